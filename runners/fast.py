"""The default method: the compiled search finds the packings, and the solver finishes the best.

Under constraints that only the solver can take, the search packs within the walls alone, and its
best packings become the first starts of the paper's method.
"""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..packing.budget import POLL, Budget
from ..packing.finish import CLOSE_CALL
from ..packing.packing import Packing
from ..packing.problem import Problem
from . import paper, zones
from .solving.client import SolverClient
from .solving.job import NOTHING, Candidate, Start
from .task import Best, Candidates, Method, Task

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
    """The task's own, if it has one. Else the one that its settings and constraints call for."""
    if own := task.method():
        return own
    all_workers = min(task.workers, task.settings.starts or task.workers)
    has_own_rows = bool(task.problem.constraints.solver_only)
    if task.settings.method == "paper" or (has_own_rows and zones.are_wanted(task)):
        return Method(paper.loop_for(task), None, all_workers, stopped_at_the_limit=True)
    load, beside = task.engine().load_kernels, _load_later_kernels if task.workers > 1 else None
    if has_own_rows:
        return Method(search_then_solve, load, all_workers, beside)
    # One worker for the solver's turn, unless a target may end the run before it.
    return Method(search, load, int(solves_last(task) and not task.settings.target), beside)


def search(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """The solver finishes each near miss at once, and the best few packings at the end."""
    engine, schedule = task.engine(), make_schedule(task, budget, best)
    skipped = f"skipped: {'out of time' if schedule.solver_ends else 'too large'}"
    facts = {"polish": skipped} if task.opens else {}  # Whether a size has its last digits.

    def finished(start: Start) -> Candidate:
        solved = solver.finish(start, budget)
        if facts.get("polish", "done") != "done":
            facts["polish"] = _ending_in_words(solved)
        return solved.but(facts=dict(facts))

    with PolishBeside(task, solver, budget, best, schedule.polish_begins) as polish:
        with budget.until(schedule.search_ends) as stage:
            budget.activity = "searching"
            for candidate in engine.candidates(stage, best, task.settings.starts):
                yield candidate.but(facts=dict(facts))
                if solves_last(task) and (start := engine.near_miss(candidate, best)):
                    yield finished(start)
                budget.activity = stage.activity
                stage.check()
        if schedule.solver_ends:
            with budget.until(schedule.solver_ends):
                yield from map(finished, engine.last_starts(best) if solves_last(task) else ())
                yield from polish.finish()
    return stage.reason or "starts"


def search_then_solve(task: Task, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
    """Under constraints that only the solver can take, the search supplies its first starts."""
    engine, settings = task.engine(), task.settings
    search_time, solver_ends = max(SEARCH_SHARE * usual_seconds(task, best), 1.0), USUAL_LIMIT
    if settings.time or settings.starts:
        search_time, solver_ends = SEARCH_SHARE * settings.deadline, settings.deadline
    with budget.until(budget.elapsed + search_time) as stage:
        budget.activity = "searching for starts"
        for _ in engine.candidates(
            stage, best, min(settings.starts or SEARCH_STARTS, SEARCH_STARTS)
        ):
            stage.check()
    with budget.until(solver_ends):
        packings = engine.rough_packings()
        for each in packings if task.climbs else ():  # It may obey the other rows as it stands.
            yield Candidate(each.centers, "within the walls alone")
        return (yield from paper.loop_for(task)(task, solver, budget, best, packings))
    return "time"


def _load_later_kernels(problem: Problem) -> None:
    from ..search import warmup

    warmup.load_later_kernels(problem)


@dataclass(frozen=True)
class Schedule:
    """How the time is divided between the search and the solver. All are on the run's clock."""

    search_ends: float
    solver_ends: float | None = None  # `None` where the solver has no turn.
    polish_begins: float = math.inf


def solves_last(task: Task) -> bool:
    return task.expected <= min(SOLVE_UP_TO, task.job.traits.largest)


def usual_seconds(task: Task, best: Best) -> float:
    # Where the user's walls leave little room, the first answer tells more than the volume does.
    packed = task.placed(best.packing)
    count = min(task.expected, 2 * packed + 1) if packed else task.expected
    return float(np.interp(count, *SEARCH_SECONDS))


def make_schedule(task: Task, budget: Budget, best: Best) -> Schedule:
    """Divide the time."""
    settings, count, now = task.settings, task.expected, budget.elapsed
    proves = task.climbs and task.job.traits.is_global  # Then its turn is spent on a bound.
    if (limit := settings.time) is None:
        searched = math.inf if settings.starts else now + usual_seconds(task, best)
        turn = math.inf if task.job.traits.is_global else float(np.interp(count, *SOLVER_SECONDS))
        return Schedule(searched, searched + turn if solves_last(task) else None)
    if solves_last(task):
        turn = min(SOLVER_SHARE * max(limit - now, 0.0), count / SOLVED_PER_SECOND)
        # A user's function is checked once more at the end, which needs that time for itself.
        overrun = 0.0 if task.function else OVERRUN
        return Schedule(limit - (PROOF_SHARE * limit if proves else turn), limit + overrun)
    if task.opens and limit >= POLISH_NEEDS and count <= min(POLISH_UP_TO, task.job.traits.largest):
        # The search ends a round early, so that its last find is polished too. The cores that idle
        # meanwhile count against the solver's share.
        last = float(np.interp(count, *ROUND_SECONDS))
        share = SOLVER_SHARE * limit * task.workers - last * (task.workers - 1)
        turn = max(min(share, limit / 2, count / POLISHED_PER_SECOND), last)
        return Schedule(limit - last, limit + OVERRUN, limit - turn)
    return Schedule(limit - min(FINISHING * best.certifying, limit / 2))


def _ending_in_words(solved: Candidate) -> str:
    if (status := solved.status) is None:
        return "failed: the solver gave no answer"
    if status.outcome == "converged":
        return "done"
    return f"{'unfinished' if status.outcome == 'limit' else 'failed'}: {status.message}"


class PolishBeside:
    """From the time `begins` on, it keeps one worker polishing the best packing.

    A thread looks after that, since the search may go long without a candidate.
    """

    def __init__(
        self, task: Task, solver: SolverClient, budget: Budget, best: Best, begins: float
    ) -> None:
        self._task, self._solver, self._budget, self._best = task, solver, budget, best
        self._begins = begins
        self._start: Packing | None = None
        self._solve: Future[Candidate] | None = None
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._tend)

    def __enter__(self) -> Self:
        if self._begins < math.inf:
            self._solver.warm(1)
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()
        if self._thread.is_alive():
            self._thread.join()

    def _tend(self) -> None:
        while not self._over.wait(2 * POLL):
            if self._budget.elapsed >= self._begins:
                self._follow_the_best()

    def _follow_the_best(self) -> None:
        """Begin again if the search has gained more than a polish could."""
        task, packing = self._task, self._best.packing
        if not packing or (self._start and not task.beats(packing, self._start, CLOSE_CALL)):
            return
        if self._solve:
            self._solver.pool.abandon(self._solve)
        # A search whose starts are used up may end before the polish is due.
        seconds = task.settings.deadline - max(self._budget.elapsed, self._begins) - SPARE
        self._start, self._solve = packing, self._solver.polish(packing, seconds)

    def finish(self) -> Iterator[Candidate]:
        """The polished packing, once the search is over."""
        self.__exit__()
        if self._begins < math.inf:
            self._follow_the_best()
        if self._solve is None:
            return
        self._budget.activity = f"polishing with {self._solver.name}"
        yield NOTHING.but(facts={"polish": "unfinished: out of time"})  # Unless it comes in time.
        solve = self._budget.current.wait([self._solve])
        polished = self._solver.outcome(solve, optional=True) or NOTHING
        words = _ending_in_words(polished)
        if not polished.facts.get("converged") and not words.startswith("failed"):
            words = "unfinished: it had not converged when its time ran out"
        yield polished.but(facts={"polish": words})
