"""The default method: the compiled search finds the packings, and the solver finishes the best.

Under constraints that only the solver can take, the search packs within the walls alone, and its
best packings become the first starts of the paper's method.
"""

import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..initializers import find_initializer, shrink_to_fit
from ..packing.budget import POLL, Budget
from ..packing.finish import CLOSE_CALL
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from . import multistart, paper
from .solving.client import SolverClient
from .solving.job import Candidate, Step
from .task import Best, Candidates, Method, Task

if TYPE_CHECKING:
    from ..search.search import Search, SearchCandidate

# With no limit given, by the count of spheres.
SEARCH_SECONDS = ([20, 300], [1.0, 50.0])
SOLVER_SECONDS = ([40, 300], [4.0, 6.0])

SOLVE_UP_TO = 300  # Past this count, a solve is too long to wait for.
SOLVED_PER_SECOND = 80  # Spheres, in the solves that finish a search.
SOLVER_SHARE = 0.2  # Of the time, at most.
PROOF_SHARE = 0.7  # For a global solver, which is asked for a bound.
OVERRUN = 1.0  # Seconds past the time limit that the solver may take to finish.
FINALISTS = 3  # The best candidates that the solver gets.
DISTINCT = 1e-7  # Sizes closer than this are taken for one packing.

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


def method(
    task: Task, candidates: Callable[[Any, SolverClient, Budget, Best], Candidates]
) -> Method:
    """A method of these candidates, with the kernels and the workers that the task needs."""
    if task.problem.constraints.solver_only:
        processes = task.solver_processes
    else:  # One for the solver's turn, unless a target may end the run before it.
        processes = int(solves_last(task) and not task.settings.target)
    load = functools.partial(load_kernels, count=task.expected)
    return Method(candidates, load, processes, _load_later_kernels if task.workers > 1 else None)


def climb(
    task: Task, solver: SolverClient, budget: Budget, best: Best, given: Floats | None
) -> Candidates:
    """The ladder of λ, with the starts of each λ made by the search."""
    problem, proves = task.normalized.problem, task.solver.is_global
    schedule, finalists = make_schedule(task, budget, best, proves), Finalists()

    def packed() -> int:
        return task.placed(best.packing)

    def solved(start: Spheres) -> Candidate:
        candidate = _solved(task, solver, budget, paper.maximize_radii, start)
        return multistart.as_rung(task, best, candidate)

    def solved_from(candidate: Candidate) -> Candidate:
        """M_λ, from a candidate that does not quite fit."""
        scale = 1 / max(_size(candidate), 1.0) if problem.scales_about_center else 1.0
        radii = problem.radii(len(candidate.centers))
        return solved(shrink_to_fit(problem, candidate.centers * scale, radii * scale))

    with budget.until(schedule.search_ends) as searching, open_search(task, searching) as search:
        budget.activity = "searching"
        for found in search.most(packed, given, task.settings.ladder == "step"):
            count, candidate = len(found.centers), as_candidate(found)
            yield candidate.but(rung=(task.normalized.stated_count(count), 1 / max(found.size, 1)))
            leads = count > packed() and schedule.solver_ends and finalists.add(candidate)
            if leads and found.size < 1 + CLOSE_CALL and not proves:
                yield solved_from(candidate)
            searching.check()
            budget.activity = f"trying {task.normalized.stated_count(search.count):,}"
    if schedule.solver_ends:
        with budget.until(schedule.solver_ends):
            # A global solver is asked whether one more can fit, for as long as one can.
            while proves and (count := packed() + 1) in task.model_counts:
                yield solved(Spheres(np.zeros((count, problem.dimension)), np.zeros(count)))
                if packed() < count:
                    break
            if not proves and finalists.kept and len(finalists.kept[0].centers) > packed():
                yield solved_from(finalists.kept[0])
    return searching.reason or "starts"


def descend(
    task: Task,
    solver: SolverClient,
    budget: Budget,
    best: Best,
    given: Candidate | None,
    is_near_target: Callable[[float], bool],
) -> Candidates:
    """Ever smaller containers. The solver gets a size that `is_near_target` at once."""
    schedule, finalists = make_schedule(task, budget, best, proves=False), Finalists()
    radii = task.normalized.problem.radii(task.expected)
    ending = {"polish": f"skipped: {'out of time' if schedule.solver_ends else 'too large'}"}

    def solved_from(candidate: Candidate) -> Candidate:
        start = Spheres(candidate.centers, radii)
        solved = _solved(task, solver, budget, paper.minimize_container, start, candidate.size)
        if ending["polish"] != "done":
            ending["polish"] = _ending_in_words(solved)
        return solved.but(facts=dict(ending))

    with PolishBeside(task, solver, budget, best, schedule.polish_begins) as polish:
        with budget.until(schedule.search_ends) as stage, open_search(task, stage) as search:
            budget.activity = "searching"
            start = (given.centers, given.size) if given else (None, None)
            for found in search.smallest(task.expected, *start):
                yield (candidate := as_candidate(found)).but(facts=dict(ending))
                budget.activity = f"{best.starts:,} starts"
                leads = solves_last(task) and finalists.add(candidate)
                if leads and is_near_target(found.size):
                    yield solved_from(candidate)
                stage.check()
        if schedule.solver_ends:
            with budget.until(schedule.solver_ends):
                yield from map(solved_from, finalists.near_the_lead())
                yield from polish.finish()
    return stage.reason or "starts"


def climb_with_solver(
    task: Task, solver: SolverClient, budget: Budget, best: Best, given: Sequence[Floats]
) -> Candidates:
    """`climb`, under constraints that only the solver can take."""
    search_ends, solver_ends = shares_with_solver(task, budget, best)
    fullest: list[Floats] = []

    def packed() -> int:
        return len(fullest[0]) if fullest else task.placed(best.packing)

    with budget.until(search_ends) as stage, open_search(task, stage, few_starts(task)) as search:
        budget.activity = "searching for starts"
        for found in search.most(packed, next(iter(given), None), False):
            if found.size < 1 + CLOSE_CALL and len(found.centers) > packed():
                fullest = [found.centers]
    with budget.until(solver_ends):
        for centers in fullest:  # It may obey the other rows as it stands.
            yield Candidate(centers, "within the walls alone")
        ceiling = max(packed(), task.expected) + 1
        return (
            yield from multistart.climb(task, solver, budget, best, [*given, *fullest], ceiling)
        )
    return "time"


def descend_with_solver(
    task: Task, solver: SolverClient, budget: Budget, best: Best, given: Sequence[Floats]
) -> Candidates:
    """`descend`, under constraints that only the solver can take."""
    if task.expected not in task.model_counts:
        return "model too large"
    (search_ends, solver_ends), finalists = shares_with_solver(task, budget, best), Finalists()
    with budget.until(search_ends) as stage, open_search(task, stage, few_starts(task)) as search:
        budget.activity = "searching for starts"
        for found in search.smallest(task.expected, next(iter(given), None)):
            finalists.add(as_candidate(found))
    with budget.until(solver_ends):
        starts = [*given, *(candidate.centers for candidate in finalists.kept)]
        return (yield from multistart.descend(task, solver, budget, starts))
    return "time"


def load_kernels(problem: Problem, count: int | None = None) -> None:
    """Load the search's kernels, or compile them on first use."""
    from ..search import warmup  # Importing Numba takes a while, so only its users do.

    warmup.load_kernels(problem, count)


def _load_later_kernels(problem: Problem) -> None:
    from ..search import warmup

    warmup.load_later_kernels(problem)


def open_search(task: Task, budget: Budget, starts: int | None = None) -> "Search":
    from ..search.search import Search, Toolkit

    settings = task.settings
    chosen = None if settings.initializer == "auto" else find_initializer(settings.initializer)
    toolkit = Toolkit(
        initializer=chosen, divisions=settings.divisions, precision=settings.precision
    )
    problem, starts = task.normalized.problem, starts or settings.starts
    return Search(problem, settings.seed, budget, toolkit, task.workers, starts)


def as_candidate(found: "SearchCandidate") -> Candidate:
    return Candidate(found.centers, found.stage, size=found.size, is_start=True)


@dataclass(frozen=True)
class Schedule:
    """How the time is divided between the search and the solver. All are on the run's clock."""

    search_ends: float
    solver_ends: float | None = None  # `None` where the solver has no turn.
    polish_begins: float = math.inf


def solves_last(task: Task) -> bool:
    return task.expected <= min(SOLVE_UP_TO, task.solver.largest)


def usual_seconds(task: Task, best: Best) -> float:
    # Where the user's walls leave little room, the first answer tells more than the volume does.
    packed = task.placed(best.packing)
    count = min(task.expected, 2 * packed + 1) if packed else task.expected
    return float(np.interp(count, *SEARCH_SECONDS))


def make_schedule(task: Task, budget: Budget, best: Best, proves: bool) -> Schedule:
    """Divide the time. With `proves`, the solver's turn is spent on a bound."""
    settings, count, now = task.settings, task.expected, budget.elapsed
    if (limit := settings.time) is None:
        searched = math.inf if settings.starts else now + usual_seconds(task, best)
        turn = math.inf if task.solver.is_global else float(np.interp(count, *SOLVER_SECONDS))
        return Schedule(searched, searched + turn if solves_last(task) else None)
    if solves_last(task):
        turn = min(SOLVER_SHARE * max(limit - now, 0.0), count / SOLVED_PER_SECOND)
        # A user's function is checked once more at the end, which needs that time for itself.
        overrun = 0.0 if task.function else OVERRUN
        return Schedule(limit - (PROOF_SHARE * limit if proves else turn), limit + overrun)
    if task.opens and limit >= POLISH_NEEDS and count <= min(POLISH_UP_TO, task.solver.largest):
        # The search ends a round early, so that its last find is polished too. The cores that idle
        # meanwhile count against the solver's share.
        last = float(np.interp(count, *ROUND_SECONDS))
        share = SOLVER_SHARE * limit * task.workers - last * (task.workers - 1)
        turn = max(min(share, limit / 2, count / POLISHED_PER_SECOND), last)
        return Schedule(limit - last, limit + OVERRUN, limit - turn)
    return Schedule(limit - min(FINISHING * best.certifying, limit / 2))


def shares_with_solver(task: Task, budget: Budget, best: Best) -> tuple[float, float]:
    """When the search ends, and when the solver does."""
    now, settings = budget.elapsed, task.settings
    if settings.time or settings.starts:
        return now + SEARCH_SHARE * settings.deadline, settings.deadline
    return now + max(SEARCH_SHARE * usual_seconds(task, best), 1.0), USUAL_LIMIT


def few_starts(task: Task) -> int:
    return min(task.settings.starts or SEARCH_STARTS, SEARCH_STARTS)


class Finalists:
    """The best few distinct candidates, of the count that was tried last. The best is first."""

    def __init__(self) -> None:
        self.kept: list[Candidate] = []

    def add(self, candidate: Candidate) -> bool:
        """Returns whether it takes the lead."""
        kept = [other for other in self.kept if len(other.centers) == len(candidate.centers)]
        if any(abs(_size(other) - _size(candidate)) < DISTINCT for other in kept):
            return False
        self.kept = sorted([*kept, candidate], key=_size)[:FINALISTS]
        return self.kept[0] is candidate

    def near_the_lead(self) -> list[Candidate]:
        """Those that the solver's last digits could put first."""
        return [each for each in self.kept if _size(each) < _size(self.kept[0]) * (1 + CLOSE_CALL)]


def _size(candidate: Candidate) -> float:
    assert candidate.size is not None
    return candidate.size


def _solved(
    task: Task,
    solver: SolverClient,
    budget: Budget,
    step: Step,
    start: Spheres,
    size: float | None = None,
) -> Candidate:
    """Solve from a start that is nearly a local optimum. If that fails, the run goes on."""
    budget.activity = f"solving for {len(start.radii):,} with {solver.name}"
    seconds = multistart.seconds_for_a_solve(task, budget)
    solve = budget.current.wait([solver.submit(task.normalized, step, start, seconds, True, size)])
    return solver.outcome(solve, optional=True) or multistart.failed_solve(task, len(start.radii))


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
        self._start, self._solve = packing, self._solver.polish(task.problem, packing, seconds)

    def finish(self) -> Iterator[Candidate]:
        """The polished packing, once the search is over."""
        self.__exit__()
        if self._begins < math.inf:
            self._follow_the_best()
        if self._solve is None:
            return
        self._budget.activity = f"polishing with {self._solver.name}"
        nothing = multistart.failed_solve(self._task, 0)
        yield nothing.but(facts={"polish": "unfinished: out of time"})  # Unless it comes in time.
        solve = self._budget.current.wait([self._solve])
        polished = self._solver.outcome(solve, optional=True) or nothing
        words = _ending_in_words(polished)
        if not polished.facts.get("converged") and not words.startswith("failed"):
            words = "unfinished: it had not converged when its time ran out"
        yield polished.but(facts={"polish": words})
