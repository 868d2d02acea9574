"""Loading the Numba kernels, or compiling them on first use or ahead of it.

Importing Numba takes a while, so `search/` is imported only where it is used.
"""

import time
from collections.abc import Iterable
from concurrent import futures

from ..packing.budget import Budget
from ..packing.errors import InputError
from ..packing.problem import Problem
from .progress import Progress
from .task import Method, Task
from .workers.pool import Pool, available_cores


def load_for_search(task: Task, problem: Problem) -> None:
    from ..search import warmup

    free = bool(task.job.growth and task.job.growth.objective != "equal")
    warmup.load_kernels(problem, None if free else task.expected, free)


def load_cached(task: Task, method: Method) -> bool:
    """Load the method's kernels if that needs no compiling. Says whether it did not."""
    if method.load_kernels is None:
        return True
    from ..search import warmup

    return warmup.load_cached_kernels(task.normalized.problem, method.load_kernels)


def load_or_compile(task: Task, method: Method, budget: Budget, progress: Progress) -> float | None:
    """Returns any seconds that went into compiling, which are not charged to the budget."""
    if not method.load_kernels or load_cached(task, method):
        return None
    from ..search import warmup

    budget.activity, began = "compiling", time.monotonic()
    progress.notice(
        "Compiling the search for this kind of problem. It happens once, and is not counted in "
        "the time limit."
    )
    with budget.clock.paused(), warmup.stopping_with(budget):
        method.load_kernels(task.normalized.problem)
    return time.monotonic() - began


def _load_for_given_radii(problem: Problem) -> None:
    """In one process, since a bed shares most of its kernels with the search."""
    from ..search import beds, warmup

    warmup.load_kernels(problem)
    beds.load_kernels(problem)


def compile_ahead(dimensions: Iterable[int], progress: Progress) -> int:
    """Compile every kind of search in these dimensions, side by side. Returns how many kinds."""
    from ..search import warmup
    from ..search.kernels.cache import writable_folder
    from ..search.kernels.structs import lanes

    if not writable_folder():
        raise InputError("no folder can hold the compiled search; set NUMBA_CACHE_DIR to one")
    widths = {lanes(dimension) for dimension in dimensions}
    problems = [each for each in warmup.every_kind() if lanes(each.dimension) in widths]
    with Pool(available_cores()) as pool:
        calls = [pool.submit(_load_for_given_radii, problem) for problem in problems]
        calls += [pool.submit(warmup.load_kernels, p, None, True) for p in problems if p.equal]
        try:
            for done, call in enumerate(futures.as_completed(calls), start=1):
                call.result()
                progress.show("compiling", done, len(calls))
        finally:
            progress.clear()
    return len(calls)
