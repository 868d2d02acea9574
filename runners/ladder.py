"""Which count λ the paper's method tries next, and from which starts."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..initializers import Request, distinct_starts, make_start, shrink_to_fit
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from .solving.job import Start
from .task import Best, Task

STARTS = 20  # ξ, when nothing else limits the search.
STRIDE_STARTS = 2  # For a λ that skips ahead: failing there only means a shorter stride.
NEWCOMER = 0.1  # The share of its radius with which a sphere joins a packing of fewer.


class Ladder:
    """λ skips ahead twice as far after a success, and halves the gap to the lowest failure."""

    def __init__(self, task: Task, best: Best, known: Sequence[Spheres]) -> None:
        self._task, self._best, self._counts = task, best, task.job.counts
        self._known = [*task.known_starts(best), *known]
        self._stride, self._lowest_failure = 1, self._counts.stop
        if task.problem.constraints.solver_only and task.settings.method != "paper":
            # More than fit within the walls alone will not fit under further constraints.
            most = max([task.expected, self._packed, *(len(each.radii) for each in known)]) + 1
            self._stride = self._lowest_failure = most
        self._is_over = False
        self._rechecking: Spheres | None = None

    @property
    def _packed(self) -> int:
        return max(self._task.placed(self._best.packing), self._counts.start - 1)

    def __iter__(self) -> Iterator[int]:
        for known in self._known:
            count = len(known.radii)
            if count > self._task.placed(self._best.packing) and count in self._counts:
                self._rechecking = known
                yield count
        self._rechecking = None
        stepping = self._task.settings.ladder == "step" or self._task.job.traits.is_global
        while not self._is_over and (packed := self._packed) + 1 in self._counts:
            half_way = (self._lowest_failure - packed) // 2
            step = 1 if stepping else max(1, min(self._stride, half_way))
            yield (count := min(packed + step, self._counts[-1]))
            if self._packed >= count:
                self._stride *= 2

    def failed(self, count: int) -> None:
        if self._rechecking is None:
            self._lowest_failure, self._is_over = count, count == self._packed + 1

    @property
    def reason(self) -> str:
        """Why it has ended."""
        return "starts" if self._packed + 1 in self._counts else "model too large"

    def starts(self, count: int) -> Iterator[Start]:
        """A count that is tried again goes on with the starts that it has not had."""
        if self._rechecking is not None:
            return starts_for(self._task, count, [self._rechecking], 0, 0, with_given=False)
        tried = self._best.ladder.get(self._task.normalized.stated_count(count), (0.0, 0))[1]
        most = STRIDE_STARTS if count > self._packed + 1 else None
        return starts_for(self._task, count, self._known, tried, most, with_given=False)


def starts_for(
    task: Task,
    count: int,
    known: Sequence[Spheres],
    first: int = 0,
    most: int | None = None,
    with_given: bool = True,
) -> Iterator[Start]:
    """The known packings, and then requests for the initializer's starts from the `first` on."""
    problem, choices = task.start_problem, task.settings.given(["seed", "divisions", "precision"])
    for each in [*task.given_starts, *known] if with_given else known:
        yield Start(each if task.free_radii else _resized(task, problem, each.centers, count))
    limits = [limit for limit in (most, _allowed_starts(task)) if limit is not None]
    for index in itertools.islice(itertools.count(), first, min(limits, default=None)):
        yield Start(Request.of(problem, count, index=index, **choices))


def _allowed_starts(task: Task) -> int | None:
    """How many starts to try before giving up. `None` is until the time ends."""
    settings = task.settings
    if task.job.traits.is_global:
        return 1  # It does not depend on its start.
    starts = settings.starts or (None if settings.time else STARTS)
    request = Request.of(task.start_problem, max(task.expected, 1), divisions=settings.divisions)
    distinct = distinct_starts(settings.initializer, request)
    return min(starts or distinct, distinct) if distinct else starts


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
