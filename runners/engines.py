"""The compiled search, as each task uses it: what it is asked, and what the solver should finish.

Importing Numba takes a while, so `search/` is imported only where it is used.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..initializers import find_initializer, make_start, shrink_to_fit
from ..packing.budget import Budget
from ..packing.finish import CLOSE_CALL
from ..packing.problem import Problem
from ..packing.types import Spheres
from .solving.job import NOTHING, Candidate, Start
from .task import Best, Engine, Task

if TYPE_CHECKING:
    from ..search.search import Search, SearchCandidate

FINALISTS = 3  # The best candidates that the solver gets.
DISTINCT = 1e-7  # Sizes closer than this are taken for one packing.


def load_kernels(problem: Problem, count: int | None = None) -> None:
    """Load the kernels for spheres of given radii, or compile them on first use."""
    from ..search import warmup

    warmup.load_kernels(problem, count)


def open_search(task: Task, budget: Budget, starts: int | None) -> "Search":
    from ..search.search import Search, Toolkit

    settings = task.settings
    chosen = None if settings.initializer == "auto" else find_initializer(settings.initializer)
    toolkit = Toolkit(
        initializer=chosen, divisions=settings.divisions, precision=settings.precision
    )
    return Search(task.normalized.problem, settings.seed, budget, toolkit, task.workers, starts)


def _as_candidate(found: "SearchCandidate") -> Candidate:
    return Candidate(found.centers, found.stage, size=found.size, is_start=True)


def _size(candidate: Candidate) -> float:
    assert candidate.size is not None
    return candidate.size


class GivenRadii(Engine, ABC):
    """It keeps the best few distinct candidates of the count that was tried last, best first."""

    def __init__(self, task: Task) -> None:
        self.task, self.finalists = task, list[Candidate]()

    def load_kernels(self, problem: Problem) -> None:
        load_kernels(problem, self.task.expected)

    def takes_the_lead(self, candidate: Candidate) -> bool:
        kept = [other for other in self.finalists if len(other.centers) == len(candidate.centers)]
        if any(abs(_size(other) - _size(candidate)) < DISTINCT for other in kept):
            return False
        self.finalists = sorted([*kept, candidate], key=_size)[:FINALISTS]
        return self.finalists[0] is candidate


class MostSpheres(GivenRadii):
    """The ladder of λ, with the starts of each λ made by the search."""

    def candidates(self, budget: Budget, best: Best, starts: int | None) -> Iterator[Candidate]:
        task, self._fullest = self.task, list[Spheres]()
        given = next((each.centers for each in task.known_starts(best)), None)
        stated = task.normalized.stated_count
        only_walls = not task.problem.constraints.solver_only

        def packed() -> int:
            """The run accepts nothing that breaks the solver's rows, but the search must go on."""
            return len(self._fullest[0].radii) if self._fullest else task.placed(best.packing)

        with open_search(task, budget, starts) as search:
            for found in search.most(packed, given, only_walls and task.settings.ladder == "step"):
                count = len(found.centers)
                if not only_walls and found.size < 1 + CLOSE_CALL and count > packed():
                    self._fullest = [task.as_spheres(found.centers)]
                yield _as_candidate(found).but(rung=(stated(count), 1 / max(found.size, 1)))
                budget.activity = f"trying {stated(search.count):,}"

    def near_miss(self, candidate: Candidate, best: Best) -> Start | None:
        is_more = len(candidate.centers) > self.task.placed(best.packing)
        if is_more and self.takes_the_lead(candidate) and _size(candidate) < 1 + CLOSE_CALL:
            return None if self.task.job.traits.is_global else self._shrunk(candidate)
        return None

    def last_starts(self, best: Best) -> Iterator[Start]:
        task, tried = self.task, 0
        if not task.job.traits.is_global:
            more = [c for c in self.finalists[:1] if len(c.centers) > task.placed(best.packing)]
            yield from map(self._shrunk, more)
            return
        # A global solver is asked whether one more can fit, for as long as one can.
        while tried < (count := task.placed(best.packing) + 1) and count in task.job.counts:
            yield Start(Spheres(np.zeros((count, task.problem.dimension)), np.zeros(count)))
            tried = count

    def _shrunk(self, candidate: Candidate) -> Start:
        """A point of M_λ, from a candidate that does not quite fit."""
        problem = self.task.normalized.problem
        scale = 1 / max(_size(candidate), 1.0) if problem.scales_about_center else 1.0
        radii = problem.radii(len(candidate.centers))
        return Start(shrink_to_fit(problem, candidate.centers * scale, radii * scale), settled=True)

    def rough_packings(self) -> list[Spheres]:
        return self._fullest


class SmallestContainer(GivenRadii):
    def candidates(self, budget: Budget, best: Best, starts: int | None) -> Iterator[Candidate]:
        task, centers, size = self.task, None, None
        if task.given and task.given_starts:
            centers, ours, theirs = (
                task.given_starts[0].centers,
                task.problem.container,
                task.given.container,
            )
            if ours.carries_size and theirs.shape == ours.shape:
                size = task.normalized.reduce_size(theirs.scaled(task.given_scale))
        with open_search(task, budget, starts) as search:
            for found in search.smallest(task.expected, centers, size):
                self._leads = self.takes_the_lead(candidate := _as_candidate(found))
                yield candidate
                budget.activity = f"{best.starts:,} starts"

    def near_miss(self, candidate: Candidate, best: Best) -> Start | None:
        """One that the solver's last digits could take to the target."""
        task, target = self.task, self.task.settings.target or 0.0
        ratio = task.problem.closed_at(task.normalized.stated_size(_size(candidate))).ratio
        is_near = self._leads and target < ratio < target * (1 + CLOSE_CALL)
        return self._as_start(candidate) if is_near else None

    def last_starts(self, best: Best) -> Iterator[Start]:
        """Those that the solver's last digits could put first."""
        for each in self.finalists:
            if _size(each) < _size(self.finalists[0]) * (1 + CLOSE_CALL):
                yield self._as_start(each)

    def _as_start(self, candidate: Candidate) -> Start:
        return Start(self.task.as_spheres(candidate.centers), settled=True, size=candidate.size)

    def rough_packings(self) -> list[Spheres]:
        return [self.task.as_spheres(each.centers) for each in self.finalists]


class LargestRadii(Engine, ABC):
    """For `grow`. Its candidates are in the user's units, and those with radii are each a gain."""

    def __init__(self, task: Task) -> None:
        self.task, self._gains = task, list[Spheres]()
        self._start = next(iter(task.given_starts), None)

    @abstractmethod
    def _search(self, budget: Budget, starts: int | None) -> Iterator[Candidate]: ...

    def candidates(self, budget: Budget, best: Best, starts: int | None) -> Iterator[Candidate]:
        for candidate in self._search(budget, starts):
            if candidate.radii is not None:
                self._gains = [Spheres(candidate.centers, candidate.radii), *self._gains][
                    :FINALISTS
                ]
            budget.activity = f"{best.starts:,} starts"
            yield candidate

    def last_starts(self, best: Best) -> Iterator[Start]:
        for each in [best.packing] if best.packing else self._gains[:1]:
            yield Start(Spheres(each.centers, each.radii), settled=True)

    def rough_packings(self) -> list[Spheres]:
        return self._gains


class EqualRadii(LargestRadii):
    """The largest equal spheres for a container are those that shrink it most."""

    def load_kernels(self, problem: Problem) -> None:
        load_kernels(problem)

    def _search(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        task, normalized, least = self.task, self.task.normalized, math.inf
        given = normalized.reduce(self._start.centers) if self._start else None
        with open_search(task, budget, starts) as search:
            count = len(normalized.unpinned(task.expected))
            for found in search.smallest(count, given) if count else ():
                candidate = NOTHING
                if found.size < least:
                    least, centers = found.size, normalized.packing(found.centers).centers
                    radius = normalized.unit / found.size - task.problem.gap / 2
                    candidate = Candidate(centers, found.stage, np.full(task.expected, radius))
                yield candidate.but(is_start=True)

    def near_miss(self, candidate: Candidate, best: Best) -> Start | None:
        """They may need the solver's last digits to reach a target. Free radii come with theirs."""
        target, found = self.task.settings.target, best.packing
        if not (target and found and candidate.radii is not None):
            return None
        is_near = self.task.reaches(found, target * (1 - CLOSE_CALL))
        return next(self.last_starts(best)) if is_near else None


class UnequalRadii(LargestRadii):
    def __init__(self, task: Task, bounds: tuple[float, float], power: int) -> None:
        """It maximises the sum of the radii to this `power`."""
        super().__init__(task)
        self._bounds, self._power = bounds, power

    def load_kernels(self, problem: Problem) -> None:
        from ..search import grow

        grow.load_kernels(problem)

    def _search(self, budget: Budget, starts: int | None) -> Iterator[Candidate]:
        from ..search.grow import RadiusSearch

        task, settings = self.task, self.task.settings

        def initializer(count: int, index: int) -> Spheres:
            return make_start(
                settings.initializer, task.request(task.normalized.problem, count, index)
            )

        search = RadiusSearch(
            task.normalized,
            task.expected,
            task.problem.first(task.expected).constraints.pins,
            bounds=self._bounds,
            power=self._power,
            initializer=None if settings.initializer == "auto" else initializer,
            seed=settings.seed,
        )
        for found, is_start in search.candidates(self._start, budget, task.workers, starts):
            gain = found and Candidate(found.centers, "annealing and hopping", found.radii)
            yield (gain or NOTHING).but(is_start=is_start)
