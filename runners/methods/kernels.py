"""Having the compiled search ready. Importing Numba takes a while, so only its users do."""

import time

from ...initializers import find_initializer
from ...search.search import Search, Toolkit
from ...search.warmup import has_cache, load_cached_kernels, load_kernels
from ..processes.workers import WorkerFailed
from ..run.run import Run


def prepare_kernels(run: Run) -> None:
    """Load those that the problem needs. Compiling them is not charged to the time limit."""
    problem = run.frame.problem
    if load_cached_kernels(problem):
        return
    run.activity, began = "compiling", time.monotonic()
    run.progress.notice(
        "Compiling the search for this kind of problem. It takes about 20 s, happens once, "
        "and is not counted in the time limit."
    )
    with run.whole.clock.paused():
        if has_cache():  # In a worker it can be stopped, and what it has finished is kept.
            try:
                run.whole.wait([run.pool.submit(load_kernels, problem)]).result()
            except WorkerFailed:
                run.progress.notice("The compiler's process failed; trying again.")
        load_kernels(problem)
    run.facts["compile_seconds"] = time.monotonic() - began


def open_search(run: Run, starts: int | None) -> Search:
    """Within the present stage."""
    settings = run.settings
    chosen = None if settings.initializer == "auto" else find_initializer(settings.initializer)
    toolkit = Toolkit(
        initializer=chosen, divisions=settings.divisions, precision=settings.precision
    )
    return Search(run.frame.problem, settings.seed, run.budget, toolkit, run.workers, starts)
