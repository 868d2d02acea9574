"""The methods in which the solver does the work: many starts, solved side by side in workers."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..initializers import Request, distinct_starts, make_start, shrink_to_fit
from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from ..search.starts.estimates import usual_size
from . import paper
from .solving.client import SolverClient
from .solving.job import Candidate, Step
from .task import Best, Candidates, Task

STARTS = 20  # ξ, when nothing else limits the search.
STRIDE_STARTS = 2  # For a λ that skips ahead: failing there only means a shorter stride.
NEWCOMER = 0.1  # The share of its radius with which a sphere joins a packing of fewer.
RETURN_TRIP = 0.3  # Seconds for a solver's last point to come back before the limit.


def climb(
    task: Task,
    solver: SolverClient,
    budget: Budget,
    best: Best,
    given: Sequence[Floats],
    ceiling: int | None = None,
) -> Candidates:
    """The paper's ladder. Each λ tries the `given` centres first, and stays under the `ceiling`."""
    problem, counts, tried = task.normalized.problem, task.model_counts, Counter[int]()
    allowed = allowed_starts(task, problem)

    def packed() -> int:
        return max(task.placed(best.packing), counts.start - 1)

    def solved(
        step: Step, count: int, given: Sequence[Floats], most: int | None
    ) -> Iterator[Candidate]:
        """A count that is tried again goes on with the starts that it has not had."""
        starts = make_starts(task, problem, count, given, tried[count], most)
        for candidate in solve_all(task, solver, budget, step, count, starts):
            tried[count] += 1
            yield as_rung(task, best, candidate)

    def for_each_start(step: Step, count: int) -> Iterator[Candidate]:
        skips = count > packed() + 1
        most = min(allowed or STRIDE_STARTS, STRIDE_STARTS) if skips else allowed
        return solved(step, count, given, most)

    def strides() -> Iterator[int]:
        """λ skips ahead twice as far after a success, and halves the gap to the lowest failure."""
        stepping = task.settings.ladder == "step" or task.solver.is_global
        stride, failed = ceiling or 1, ceiling or counts.stop
        while (held := packed()) + 1 in counts:
            budget.current.check()
            step = 1 if stepping else max(1, min(stride, (failed - held) // 2))
            yield (count := min(held + step, counts[-1]))
            stride, failed = (2 * stride, failed) if packed() >= count else (stride, held + step)

    for centers in given:
        if len(centers) > task.placed(best.packing) and len(centers) in counts:
            yield from solved(paper.maximize_radii, len(centers), [centers], 0)
    yield from paper.most_spheres(strides(), for_each_start, packed)
    return "starts" if packed() + 1 in counts else "model too large"


def descend(
    task: Task, solver: SolverClient, budget: Budget, given: Sequence[Floats]
) -> Candidates:
    """Minimise the container from each start."""
    problem, count = task.normalized.problem, task.expected
    if count not in task.model_counts:
        return "model too large"
    usual = problem.closed_at(usual_size(problem, count))
    starts = make_starts(task, usual, count, given, 0, allowed_starts(task, usual))
    yield from solve_all(task, solver, budget, paper.minimize_container, count, starts)
    return "starts"


def as_rung(task: Task, best: Best, candidate: Candidate) -> Candidate:
    """A solve of M_λ, with its place on the ladder."""
    count = len(candidate.centers)
    stated = task.normalized.stated_count(count)
    share = candidate.total_radius / float(task.normalized.problem.radii(count).sum())
    return candidate.but(
        stage=f"{task.settings.solver} on M_{stated}" if candidate.status else candidate.stage,
        rung=(stated, share),
        # That λ spheres do not fit says nothing of the best count, unless that is λ − 1.
        proof=candidate.proof if count == task.placed(best.packing) + 1 else None,
    )


def allowed_starts(task: Task, problem: Problem) -> int | None:
    """How many starts to try before giving up. `None` is until the time ends."""
    settings = task.settings
    if task.solver.is_global:
        return 1  # It does not depend on its start.
    starts = settings.starts or (None if settings.time else STARTS)
    request = Request.of(problem, max(task.expected, 1), divisions=settings.divisions)
    distinct = distinct_starts(settings.initializer, request)
    return min(starts or distinct, distinct) if distinct else starts


def make_starts(
    task: Task, problem: Problem, count: int, given: Sequence[Floats], first: int, end: int | None
) -> Iterator[Spheres | Request]:
    """The given packings, and then requests for the initializer's starts `first` to `end`."""
    settings = task.settings
    choices = settings.given(["seed", "divisions", "precision"])
    for centers in given:
        yield _resized(task, problem, centers, count)
    for index in itertools.islice(itertools.count(), first, end):
        yield Request.of(problem, count, index=index, **choices)


def _resized(task: Task, problem: Problem, centers: Floats, count: int) -> Spheres:
    """A start from a packing of any count. The spheres nearest to a wall go, or small ones join."""
    radii, kept = problem.radii(count), min(count, len(centers))
    if problem.equal and kept < len(centers):
        centers = centers[np.sort(np.argsort(-problem.room(centers), kind="stable")[:kept])]
    centers = centers[:kept]
    if kept < count:
        scattered = make_start("random", Request.of(problem, count, seed=task.settings.seed))
        centers = np.vstack([centers, scattered.centers[kept:]])
        radii = radii * np.where(np.arange(count) < kept, 1.0, NEWCOMER)
    return Spheres(centers, radii) if task.opens else shrink_to_fit(problem, centers, radii)


def solve_all(
    task: Task,
    solver: SolverClient,
    budget: Budget,
    step: Step,
    count: int,
    starts: Iterator[Spheres | Request],
) -> Iterator[Candidate]:
    """Take the step from each start, on all workers.

    The candidates come in order, so that the number of workers changes nothing. A run that time
    alone limits cannot be repeated anyway, and takes them as they come.
    """
    solves = (
        solver.submit(task.normalized, step, start, seconds_for_a_solve(task, budget))
        for start in starts
    )
    in_order = bool(task.settings.starts or not task.settings.time)
    budget.activity = f"{task.normalized.stated_count(count):,} spheres, start 1"
    for done, solve in enumerate(
        solver.ended(solves, task.workers, in_order, budget.current), start=1
    ):
        yield (solver.outcome(solve) or failed_solve(task, count)).but(is_start=True)
        budget.activity = f"{task.normalized.stated_count(count):,} spheres, start {done + 1}"


def failed_solve(task: Task, count: int) -> Candidate:
    return Candidate(np.zeros((count, task.problem.dimension)), "no solve", solved=True)


def seconds_for_a_solve(task: Task, budget: Budget) -> float | None:
    """A local solver ends by itself, or with its worker. A global one must be told when."""
    if not task.solver.is_global:
        return None
    return budget.current.remaining - RETURN_TRIP if task.settings.time else task.global_seconds
