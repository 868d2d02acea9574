"""Which count λ the paper's method tries next, and from which starts."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..initializers import distinct_starts, shrink_to_fit
from ..initializers.gaps import with_gaps_filled
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from .best import Best
from .solving.job import Start
from .task import Task

STARTS = 20  # ξ, when nothing else limits the search.
ABOVE_USUAL = 1.02  # λ does not skip past this many times what a good packing usually holds.


class Ladder:
    """λ skips half way to the lowest failure, or at first to what a good packing usually holds.

    A skip gets a single start, since failing there only means a shorter one. The next λ above the
    best packing gets all of its starts, and if they fail, the climb is over.
    """

    def __init__(self, task: Task, best: Best, known: Sequence[Spheres]) -> None:
        self._task, self._best, self._counts = task, best, task.job.counts
        self._known = [*best.known_starts, *known]
        self._is_as_printed = task.settings.ladder == "step" or task.job.traits.is_global
        self._ceiling = min(int(ABOVE_USUAL * task.expected) + 2, self._counts.stop)
        self._is_over = False

    @property
    def _packed(self) -> int:
        return max(self._task.placed(self._best.packing), self._counts.start - 1)

    def __iter__(self) -> Iterator[int]:
        for known in self._known:  # One that was not accepted as it stood may only need mending.
            if self._packed + 1 < len(known.radii) < self._counts.stop:
                yield len(known.radii)
        target = self._task.settings.target
        furthest = len(self._task.normalized.unpinned(math.ceil(target))) if target else math.inf
        while not self._is_over and (packed := self._packed) + 1 in self._counts:
            half_way = min((packed + self._ceiling) // 2, furthest)
            yield packed + 1 if self._is_as_printed else max(int(half_way), packed + 1)

    def failed(self, count: int) -> None:
        self._ceiling, self._is_over = min(count, self._ceiling), count == self._packed + 1

    @property
    def reason(self) -> str:
        """Why it has ended."""
        return "starts" if self._packed + 1 in self._counts else "model too large"

    def starts(self, count: int) -> Iterator[Start]:
        """First the last rung with its gaps filled, unless the user wants fresh starts alone.

        A count that is tried again goes on with the initializer's starts that it has not had.
        """
        task, known, last = self._task, self._known, self._best.packing
        if last and task.settings.initializer == "auto" and not self._is_as_printed:
            known = [*known, task.as_spheres(task.normalized.reduce(last.centers))]
        tried = self._best.ladder.get(task.normalized.stated_count(count), (0.0, 0))[1]
        if count == self._packed + 1:
            return starts_for(task, count, known, tried)
        exact = [each for each in known if len(each.radii) == count]
        return itertools.islice(starts_for(task, count, exact or known[-1:], tried), 1)


def starts_for(task: Task, count: int, known: Sequence[Spheres], first: int = 0) -> Iterator[Start]:
    """The known packings, and then requests for the initializer's starts from the `first` on."""
    problem = task.start_problem
    for each in known:
        yield Start(each if task.free_radii else _resized(task, problem, each.centers, count))
    for index in itertools.islice(itertools.count(), first, _allowed_starts(task)):
        yield Start(task.request(problem, count, index))


def _allowed_starts(task: Task) -> int | None:
    """How many starts to try before giving up. `None` is until the time ends."""
    settings = task.settings
    if task.job.traits.is_global:
        return 1  # It does not depend on its start.
    starts = settings.starts or (None if settings.time else STARTS)
    request = task.request(task.start_problem, max(task.expected, 1))
    distinct = distinct_starts(settings.initializer, request)
    return min(starts or distinct, distinct) if distinct else starts


def _resized(task: Task, problem: Problem, centers: Floats, count: int) -> Spheres:
    """A start from a packing of any count. Those nearest to a wall go, or the gaps are filled."""
    if problem.equal and count < len(centers):
        centers = centers[np.sort(np.argsort(-problem.room(centers), kind="stable")[:count])]
    spheres = task.as_spheres(centers[:count])
    if len(centers) < count:
        rng, radii = np.random.default_rng([task.settings.seed, count]), problem.radii(count)
        spheres = with_gaps_filled(problem, spheres, radii[len(centers) :], rng)
    return spheres if task.opens else shrink_to_fit(problem, spheres.centers, spheres.radii)
