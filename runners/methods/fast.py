"""The default method: the compiled search finds the packings, and the solver finishes them."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ...initializers import find_initializer
from ...initializers.cuts import usual_count
from ...packing.budget import Stopped
from ...packing.finish import CLOSE_CALL
from ...packing.types import Floats, norms
from ...search.attempts import Toolkit
from ...search.cluster import Candidate, Cluster
from ...search.crystal import CRYSTAL_FROM, Crystal
from ...search.population import Population
from ...search.resize import trimmed
from ...search.warmup import has_cache, load_cached_kernels, load_kernels
from ..processes.workers import WorkerFailed
from ..run.run import Run
from .finalists import Finalists

SOLVE_UP_TO = 300  # Past this count one solve takes longer than the digits it adds are worth.
DEFAULT_SECONDS = ([20, 300], [1.0, 50.0])  # By count, when the user sets no limit.
OVERRUN = 1.0  # Seconds past the time limit that the solver may take to finish.


def search(run: Run, given: Floats | None) -> str:
    """Returns why it stopped, unless it raises `Stopped`."""
    budget, settings = run.budget, run.settings
    _prepare_kernels(run)
    run.notes["setup_seconds"] = budget.elapsed
    count = settings.count or usual_count(run.ratio)
    unlimited = settings.time is None and settings.starts is None
    if unlimited:
        budget.seconds = budget.elapsed + float(np.interp(count, *DEFAULT_SECONDS))

    # The solver's turn comes last, and time is kept back for it.
    solving = count <= min(SOLVE_UP_TO, run.solver.largest)
    if run.task == "shrink":
        run.notes["polish"] = f"skipped: {'out of time' if solving else 'too large for the solver'}"
    if solving and settings.time:
        proving = run.solver.stop_options and run.task == "count"
        budget.reserve = 0.7 * settings.time if proving else min(settings.time / 5, count / 80)

    # Starting the solver takes longer than a small search, so a plain `count` asks it about close
    # calls alone.
    plain = unlimited and run.task == "count" and not settings.solver_changed
    last_turn = solving and not plain

    finalists = Finalists(run, solving, last_turn)
    with ThreadPoolExecutor(run.workers) as threads:
        try:
            budget.stop(
                (_climb if run.task == "count" else _descend)(run, threads, given, finalists)
            )
        except Stopped:
            pass
        finally:
            budget.stop("failed")  # Unless it has a reason already. This halts the threads.

    reason = str(budget.reason)
    if last_turn and reason in ("time", "starts"):
        if settings.time is None:
            budget.seconds = (
                math.inf if settings.starts or run.solver.stop_options else budget.elapsed + 6
            )
        budget.resume(reserve=-OVERRUN)
        finalists.finish()
        run.check()
    return reason


def _prepare_kernels(run: Run) -> None:
    if load_cached_kernels():
        return
    run.activity = "compiling"
    run.progress.notice("Compiling the search kernels. This takes about 15 s, and happens once.")
    if has_cache():  # In a worker it can be stopped, and what it has finished is kept.
        try:
            run.budget.wait([run.pool.submit(load_kernels)]).result()
        except Stopped:
            run.notes["failure"] = "stopped while compiling; run once without a time limit"
            raise
        except WorkerFailed:
            run.progress.notice("The compiler's process failed; trying again.")
    load_kernels()


def _engine(run: Run, count: int, given: Floats | None) -> Population | Crystal:
    settings = run.settings
    chosen = None if settings.initializer == "auto" else find_initializer(settings.initializer)
    toolkit = Toolkit(frozenset(), chosen, settings.divisions, settings.precision)
    kind = Crystal if count >= CRYSTAL_FROM else Population
    engine = kind(count, settings.seed, toolkit, run.budget)
    if given is not None and 0.5 <= len(given) / count <= 2:
        # Judged by its outline, since a few overlaps in a good packing are soon mended.
        engine.admit(Candidate(given, float(norms(given).max()) + 1, "given"))
    return engine


def _candidates(run: Run, engine: Population | Crystal, threads: Executor) -> Iterator[Candidate]:
    starts = run.settings.starts
    if isinstance(engine, Crystal):
        return engine.search(threads, starts, run.ratio if run.task == "count" else None)
    return engine.search(threads, run.workers, starts)


def _climb(run: Run, threads: Executor, given: Floats | None, finalists: Finalists) -> str:
    """The ladder of λ, with each rung's starts made by the search."""
    stepping = run.settings.ladder == "step"
    first = 0 if stepping else usual_count(run.ratio)
    if given is not None and len(given) <= usual_count(run.ratio + 0.2):
        first = max(first, len(given))
    engine = _engine(run, max(first, run.best.count + 1), given)
    run.activity = f"λ = {engine.count:,}"
    for candidate in _candidates(run, engine, threads):
        count, excess = len(candidate.centers), candidate.ratio / run.ratio - 1
        run.note_start(count, count / max(1.0, 1 + excess))  # All radii shrunk alike.
        if not run.offer(candidate.centers, candidate.stage) and count > run.best.count:
            if count > run.best.count + 1:
                cluster = Cluster(candidate.centers, candidate.ratio, run.budget)
                run.offer(trimmed(cluster, run.ratio, 200).centers, candidate.stage)
            if finalists.add(candidate) and excess < CLOSE_CALL:
                finalists.solve([candidate])
        run.check()

        # Stride by most of the spheres that the candidate's spare room would hold, or step back.
        aim = min(int(count * (1 - 0.8 * 3 * excess)), 2 * count)
        engine.count = max(run.best.count + 1, 0 if stepping else aim)
        run.activity = f"λ = {engine.count:,}"
    return "starts"


def _descend(run: Run, threads: Executor, given: Floats | None, finalists: Finalists) -> str:
    """The search for the smallest container."""
    engine, target = _engine(run, run.best.count, given), run.settings.target or 0.0
    run.activity = "searching"
    for done, candidate in enumerate(_candidates(run, engine, threads), start=1):
        run.activity = f"{done:,} starts"
        run.notes["starts"] = done
        if candidate.ratio < run.best.ratio:
            run.offer(candidate.centers, candidate.stage)
        if finalists.add(candidate) and target < candidate.ratio < target * (1 + CLOSE_CALL):
            finalists.solve([candidate])
        run.check()
    return "starts"
