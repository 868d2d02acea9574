"""The compiled search, as each task uses it: what it is asked, and what the solver should finish.

Importing Numba takes a while, so `search/` is imported only where it is used.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from ..initializers import find_initializer, make_start, shrink_to_fit
from ..packing.budget import Budget
from ..packing.finish import CLOSE_CALL
from ..packing.problem import largest_radius
from ..packing.types import Spheres
from .best import Best
from .solving.job import NOTHING, Candidate, Growth, Start
from .task import Task

if TYPE_CHECKING:
    from ..search.search import Search

FINALISTS = 3  # The best candidates that the solver gets.
DISTINCT = 1e-7  # Sizes closer than this are taken for one packing.


def engine_for(task: Task, best: Best) -> "Engine":
    kind = LargestRadii if task.free_radii else SmallestContainer if task.opens else MostSpheres
    return kind(task, best)


def open_search(task: Task, budget: Budget, starts: int | None) -> "Search":
    from ..search.search import Search, Toolkit

    settings = task.settings
    chosen = None if settings.initializer == "auto" else find_initializer(settings.initializer)
    toolkit = Toolkit(initializer=chosen, **settings.given(["divisions", "precision"]))
    return Search(task.normalized.problem, settings.seed, budget, toolkit, task.workers, starts)


def _size(candidate: Candidate) -> float:
    return cast(float, candidate.size)


class Engine(ABC):
    def __init__(self, task: Task, best: Best) -> None:
        self.task, self.best = task, best
        self.finalists: list[Candidate] = []  # The best few that differ, best first.
        # Packings within the walls, which know nothing of the rows that only the solver can take.
        self.rough: list[Spheres] = []

    @abstractmethod
    def candidates(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        """It ends after so many `starts`, or with the budget."""

    @abstractmethod
    def last_starts(self) -> Iterator[Start]:
        """What the solver should finish if the search ended now, the most promising first."""

    @abstractmethod
    def is_near_miss(self, latest: Candidate) -> bool:
        """Whether it leads, and is so near to success that the solver should finish it at once."""

    def _rank(self, latest: Candidate) -> None:
        """By size, among the finalists of its own count."""
        kept = [other for other in self.finalists if len(other.centers) == len(latest.centers)]
        if all(abs(_size(other) - _size(latest)) >= DISTINCT for other in kept):
            self.finalists = sorted([*kept, latest], key=_size)[:FINALISTS]


class MostSpheres(Engine):
    """The ladder of λ, with the starts of each λ made by the search."""

    def candidates(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        task, stated = self.task, self.task.normalized.stated_count
        given = next((each.centers for each in self.best.known_starts), None)
        only_walls = not task.problem.constraints.solver_only

        def packed() -> int:
            """The run accepts nothing that breaks the solver's rows, but the search must go on."""
            return len(self.rough[0].radii) if self.rough else self.best.placed

        with open_search(task, budget, starts) as search:
            for found in search.most(packed, given, only_walls and task.settings.ladder == "step"):
                count, size = len(found.centers), found.size
                if not only_walls and size < 1 + CLOSE_CALL and count > packed():
                    self.rough = [task.as_spheres(found.centers)]
                rung = (stated(count), 1 / max(size, 1))
                yield Candidate(found.centers, found.stage, size=size, is_start=True, rung=rung)
                self.best.budget.activity = f"trying {stated(search.count):,}"

    def is_near_miss(self, latest: Candidate) -> bool:
        if len(latest.centers) > self.best.placed and not self.task.job.traits.is_global:
            self._rank(latest)
        return latest in self.finalists[:1] and _size(latest) < 1 + CLOSE_CALL

    def last_starts(self) -> Iterator[Start]:
        problem, job, tried = self.task.normalized.problem, self.task.job, 0
        for each in self.finalists[:1]:
            if (count := len(each.centers)) > self.best.placed:  # Shrunk, it is a point of M_λ.
                scale = 1 / max(_size(each), 1.0) if problem.scales_about_center else 1.0
                spheres = shrink_to_fit(problem, each.centers * scale, problem.radii(count) * scale)
                yield Start(spheres, settled=True)
        while job.traits.is_global:  # It is asked whether one more can fit, for as long as one can.
            if (count := self.best.placed + 1) <= tried or count not in job.counts:
                return
            yield Start(Spheres(np.zeros((count, problem.dimension)), np.zeros(count)))
            tried = count


class SmallestContainer(Engine):
    def candidates(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        task, ours, size = self.task, self.task.problem.container, None
        centers = next((each.centers for each in task.given_starts), None)
        if task.given and ours.carries_size and task.given.container.shape == ours.shape:
            size = task.normalized.reduce_size(task.given.container.scaled(task.given_scale))
        with open_search(task, budget, starts) as search:
            for found in search.smallest(task.expected, centers, size):
                candidate = Candidate(found.centers, found.stage, size=found.size, is_start=True)
                self._rank(candidate)
                self.rough = [task.as_spheres(each.centers) for each in self.finalists]
                yield candidate

    def is_near_miss(self, latest: Candidate) -> bool:
        task, target = self.task, self.task.settings.target or 0.0
        ratio = task.problem.closed_at(task.normalized.stated_size(_size(latest))).ratio
        return latest is self.finalists[0] and target < ratio < target * (1 + CLOSE_CALL)

    def last_starts(self) -> Iterator[Start]:
        """Those that the solver's last digits could put first."""
        for each, spheres in zip(self.finalists, self.rough, strict=True):
            if _size(each) < _size(self.finalists[0]) * (1 + CLOSE_CALL):
                yield Start(spheres, settled=True, size=each.size)


class LargestRadii(Engine):
    """For `grow`. Its candidates are in the user's units, and those with radii are each a gain."""

    def __init__(self, task: Task, best: Best) -> None:
        super().__init__(task, best)
        self._growth = cast(Growth, task.job.growth)
        self._given = next(iter(task.given_starts), None)
        self._are_equal = self._growth.objective == "equal"

    def candidates(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        for candidate in (self._equal if self._are_equal else self._unequal)(budget, starts):
            if candidate.radii is not None:
                self.rough = [Spheres(candidate.centers, candidate.radii), *self.rough][:FINALISTS]
            yield candidate

    def is_near_miss(self, latest: Candidate) -> bool:
        """Equal radii may need the solver's last digits. Unequal ones come with theirs."""
        target, packing = self.task.settings.target, self.best.packing
        if target and packing and self._are_equal and latest.radii is not None:
            return self.task.reaches(packing, target * (1 - CLOSE_CALL))
        return False

    def last_starts(self) -> Iterator[Start]:
        for each in [self.best.packing] if self.best.packing else self.rough[:1]:
            yield Start(Spheres(each.centers, each.radii), settled=True)

    def _equal(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        """The largest equal spheres for a container are those that shrink it most."""
        task, normalized, least = self.task, self.task.normalized, math.inf
        centers = normalized.reduce(self._given.centers) if self._given else None
        with open_search(task, budget, starts) as search:
            count = len(normalized.unpinned(task.count))
            for found in search.smallest(count, centers) if count else ():
                gain = NOTHING
                if found.size < least:
                    least, placed = found.size, normalized.packing(found.centers).centers
                    radius = normalized.unit / least - task.problem.gap / 2
                    gain = Candidate(placed, found.stage, np.full(task.count, radius))
                yield gain.but(is_start=True)

    def _unequal(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        from ..search.grow import RadiusSearch

        task, settings, growth = self.task, self.task.settings, self._growth

        def initializer(count: int, index: int) -> Spheres:
            request = task.request(task.normalized.problem, count, index)
            return make_start(settings.initializer, request)

        largest = min(largest_radius(task.problem), growth.max_radius or math.inf)
        search = RadiusSearch(
            task.normalized,
            task.count,
            task.problem.first(task.count).constraints.pins,
            bounds=(growth.min_radius, largest),
            power=task.problem.dimension if growth.objective == "volume" else 1,
            initializer=None if settings.initializer == "auto" else initializer,
            seed=settings.seed,
        )
        for found, is_start in search.candidates(self._given, budget, task.workers, starts):
            gain = found and Candidate(found.centers, "annealing and hopping", found.radii)
            yield (gain or NOTHING).but(is_start=is_start)
