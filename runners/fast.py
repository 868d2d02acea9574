"""The default method: the compiled search finds the packings, and the solver finishes the best.

How they share the time depends on how long a solve takes, and so on the number of spheres.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future

import numpy as np

from ..packing.budget import Budget
from ..packing.finish import CLOSE_CALL
from ..packing.packing import Packing
from . import paper, zones
from .best import Best
from .engines import Engine, engine_for
from .kernels import load_for_search
from .signals import repeated
from .solving.client import SolverClient
from .solving.job import NOTHING, Candidate, Start
from .task import Candidates, Method, Task

# With no limit given, by the count of spheres.
SEARCH_SECONDS = ([20, 300], [1.0, 50.0])
SOLVER_SECONDS = ([40, 300], [4.0, 6.0])

SOLVE_UP_TO = 300  # Past this count, a solve is too long to wait for.
SOLVED_PER_SECOND = 80  # Spheres, in the solves that finish a search.
SOLVER_SHARE = 0.2  # Of the time, at most.
PROOF_SHARE = 0.7  # For a global solver, which is asked for a bound.
OVERRUN = 1.0  # Seconds past the time limit that the solver may take to finish.

POLISH_UP_TO = 2_000  # Spheres, in a polish that runs beside the search.
POLISH_NEEDS = 60.0  # Seconds of a time limit.
POLISHED_PER_SECOND = 25  # Spheres.
ROUND_SECONDS = ([300, 2_000], [2.5, 9.0])  # For one round of a polish, by the count.
SPARE = 0.7  # Seconds, for building a last round's model, and for the certificate.
# The last packing must be certified and saved within the limit. That is given this many times what
# certifying the first answer took.
FINISHING = 2.0

# Under constraints that only the solver can take. It will move the starts, so they may be rough.
SEARCH_SHARE, SEARCH_STARTS = 0.1, 30
USUAL_LIMIT = 50.0  # Seconds, with no limit given.


def method_for(task: Task) -> Method:
    """The task's own, if it has one. Else the one that its settings and its size call for."""
    if own := task.method():
        return own
    settings, load = task.settings, functools.partial(load_for_search, task)
    all_workers = min(task.workers, settings.starts or task.workers)
    has_own_rows = bool(task.problem.constraints.solver_only)
    if settings.method == "paper" or (has_own_rows and zones.are_wanted(task)):
        return Method(paper.loop_for(task), None, all_workers)
    if has_own_rows:
        return Method(search_for_starts, load, all_workers)
    if task.expected <= min(SOLVE_UP_TO, task.job.traits.largest):
        # One worker for the solver's turn, unless a target may end the run before it.
        return Method(search_and_solve, load, int(not settings.target), keeps_time=True)
    has_time = POLISH_NEEDS <= settings.deadline < math.inf
    if task.opens and has_time and task.expected <= min(POLISH_UP_TO, task.job.traits.largest):
        return Method(search_and_polish, load, 1, keeps_time=True)
    return Method(search_alone, load)


def search_and_solve(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """The solver finishes each near miss at once, and the best few packings at the end."""
    engine, limit, is_global = engine_for(task, best), task.settings.time, task.job.traits.is_global
    if limit is None:
        search_ends = usual_end(task, best)
        turn = math.inf if is_global else float(np.interp(task.expected, *SOLVER_SECONDS))
        solver_ends = search_ends + turn
    else:
        left = max(limit - budget.elapsed, 0.0)
        turn = min(SOLVER_SHARE * left, task.expected / SOLVED_PER_SECOND)
        search_ends = limit - (PROOF_SHARE * limit if task.climbs and is_global else turn)
        # A user's function is checked once more at the end, which needs that time for itself.
        solver_ends = limit if task.function else limit + OVERRUN

    def finished(starts: Iterable[Start]) -> Iterator[Candidate]:
        for start in starts:
            solved = solver.finish(start, budget)
            if task.opens and best.provenance.polish != "done":
                best.provenance.polish = _ending_in_words(solved)
            yield solved

    best.provenance.polish = "skipped: out of time" if task.opens else None
    reason = yield from _search(engine, search_ends, finished)
    with budget.until(solver_ends):
        yield from finished(engine.last_starts())
    return reason


def search_and_polish(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """Late in the search, one worker keeps polishing the best packing."""
    # The search ends a round early, so that its last find is polished too. The cores that idle
    # meanwhile count against the solver's share.
    limit, last = task.settings.deadline, float(np.interp(task.expected, *ROUND_SECONDS))
    share = SOLVER_SHARE * limit * task.workers - last * (task.workers - 1)
    begins = limit - max(min(share, limit / 2, task.expected / POLISHED_PER_SECOND), last)
    solves: list[tuple[Packing, Future[Candidate]]] = []  # Only the last is still wanted.

    def follow_the_best() -> None:
        """Begin again if the search has gained more than a polish could."""
        packing = best.packing
        if packing and (not solves or task.beats(packing, solves[-1][0], CLOSE_CALL)):
            if solves:
                solver.pool.abandon(solves.pop()[1])
            # A search whose starts are used up may end before the polish is due.
            seconds = limit - max(budget.elapsed, begins) - SPARE
            solves.append((packing, solver.polish(packing, seconds)))

    best.provenance.polish = "skipped: out of time"
    # A thread looks after it, since the search may go long without a candidate.
    with repeated(lambda: follow_the_best() if budget.elapsed >= begins else None):
        reason = yield from _search(engine_for(task, best), limit - last, None)
    follow_the_best()
    with budget.until(limit + OVERRUN) as stage:
        for _, solve in solves:
            budget.activity = f"polishing with {solver.name}"
            best.provenance.polish = "unfinished: out of time"  # Unless it comes in time.
            polished = solver.outcome(stage.wait([solve]), optional=True) or NOTHING
            words = _ending_in_words(polished)
            if not polished.facts.get("converged") and not words.startswith("failed"):
                words = "unfinished: it had not converged when its time ran out"
            best.provenance.polish = words
            yield polished.but(facts={})
    return reason


def search_alone(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """For more spheres than the solver has time for."""
    best.provenance.polish = "skipped: too large" if task.opens else None
    limit = task.settings.time
    ends = limit - min(FINISHING * best.certifying, limit / 2) if limit else usual_end(task, best)
    return _search(engine_for(task, best), ends, None)


def search_for_starts(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """The search packs within the walls alone, and the paper's method goes on from its best."""
    engine, settings = engine_for(task, best), task.settings
    search_time, solver_ends = max(SEARCH_SHARE * usual_seconds(task, best), 1.0), USUAL_LIMIT
    if settings.time or settings.starts:
        search_time, solver_ends = SEARCH_SHARE * settings.deadline, settings.deadline
    with budget.until(budget.elapsed + search_time) as stage:
        budget.activity = "searching for starts"
        for _ in engine.candidates(stage, min(settings.starts or SEARCH_STARTS, SEARCH_STARTS)):
            stage.check()
    with budget.until(solver_ends):
        for each in engine.rough if task.climbs else ():  # It may obey the other rows as it stands.
            yield Candidate(each.centers, "within the walls alone")
        return (yield from paper.loop_for(task)(task, solver, budget, best, engine.rough))
    return "time"


def _search(
    engine: Engine, ends: float, finish: Callable[[Iterable[Start]], Iterator[Candidate]] | None
) -> Candidates:
    """Until the clock shows `ends`. Near misses go to `finish`."""
    budget, record = engine.best.budget, engine.best.provenance
    with budget.until(ends) as stage:
        budget.activity = "searching"
        for candidate in engine.candidates(stage, engine.task.settings.starts):
            yield candidate
            if finish and engine.is_near_miss(candidate):
                yield from finish(itertools.islice(engine.last_starts(), 1))
            budget.activity = f"{record.starts:,} starts"
            stage.check()
    return stage.reason or "starts"


def usual_seconds(task: Task, best: Best) -> float:
    # Where the user's walls leave little room, the first answer tells more than the volume does.
    count = min(task.expected, 2 * best.placed + 1) if best.placed else task.expected
    return float(np.interp(count, *SEARCH_SECONDS))


def usual_end(task: Task, best: Best) -> float:
    """Of a search that has no time limit."""
    return math.inf if task.settings.starts else best.budget.elapsed + usual_seconds(task, best)


def _ending_in_words(solved: Candidate) -> str:
    if (status := solved.status) is None:
        return "failed: the solver gave no answer"
    if status.outcome == "converged":
        return "done"
    return f"{'unfinished' if status.outcome == 'limit' else 'failed'}: {status.message}"
