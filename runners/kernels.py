"""Loading the Numba kernels, or compiling them on first use or ahead of it."""

import time
from collections.abc import Iterable
from concurrent import futures

from ..packing.budget import Budget
from ..packing.errors import InputError
from ..packing.problem import Problem
from .progress import Progress
from .task import Method
from .workers.pool import Pool, available_cores


def load_or_compile(method: Method, problem: Problem, budget: Budget, progress: Progress) -> float:
    """Returns the seconds that went into compiling, which are not charged to the budget."""
    if (load := method.load_kernels) is None:
        return 0.0
    from ..search import warmup  # Importing Numba takes a while, so only its users do.

    if warmup.load_cached_kernels(problem, load):
        return 0.0
    budget.activity, began = "compiling", time.monotonic()
    progress.notice(
        "Compiling the search for this kind of problem. It happens once, and is not counted in "
        "the time limit."
    )
    with budget.clock.paused(), Pool(1) as pool, warmup.stopping_with(budget):
        # What the worker has not put into the cache by the time that it is needed is compiled here.
        if method.compiled_beside and warmup.has_cache():
            pool.submit(method.compiled_beside, problem)
        load(problem)
    return time.monotonic() - began


def _load_for_given_radii(problem: Problem) -> None:
    """In one process, since a bed shares most of its kernels with the search."""
    from ..search import beds, warmup

    warmup.load_kernels(problem)
    beds.load_kernels(problem)


def compile_ahead(dimensions: Iterable[int], progress: Progress) -> int:
    """Compile every kind of search in these dimensions, side by side. Returns how many kinds."""
    from ..search import grow, warmup
    from ..search.kernels.workspace import lanes

    if not warmup.has_cache():
        raise InputError("no folder can hold the compiled search; set NUMBA_CACHE_DIR to one")
    widths = {lanes(dimension) for dimension in dimensions}
    problems = [each for each in warmup.every_kind() if lanes(each.dimension) in widths]
    with Pool(available_cores()) as pool:
        calls = [pool.submit(_load_for_given_radii, problem) for problem in problems]
        calls += [pool.submit(grow.load_kernels, problem) for problem in problems if problem.equal]
        try:
            for done, call in enumerate(futures.as_completed(calls), start=1):
                call.result()
                progress.show("compiling", done, len(calls))
        finally:
            progress.clear()
    return len(calls)
