"""The search as a runner sees it: a normalized problem goes in, and candidates come out."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.types import Floats
from . import tuning
from .attempts import SearchAttempt, Toolkit, as_start
from .cluster import SoftSpheres
from .population import PopulationSearch
from .resize import RESIDUE, trimmed
from .space import SearchCandidate, SearchGeometry
from .starts.cuts import crystal_cut
from .starts.estimates import usual_count
from .surface import CrystalSurface, Cycle, cool

__all__ = ["Search", "SearchCandidate", "Toolkit"]

PROJECTED_UP_TO = 300  # Up to this count, the finishing step soon removes the last overlaps.
GIVEN_COUNT_FACTOR = 2.0  # A given packing is built on if its count is within this factor.
MOST_OVER_USUAL = 1.06  # The ladder begins at a given count, up to this many times the usual.
LONGEST_STRIDE = 1.25  # The most spare room that the next count is chosen for, as a factor on size.
AREA_PER_SECOND = 150  # About so much of a crystal's surface gets a whole cycle in a second.


@dataclass
class CrystalSearch:
    """For large counts: one crystal at a time, with all threads at work on its surface.

    It yields each cycle's result. `count` may be changed on the way.
    """

    space: SearchGeometry
    count: int
    seed: int
    toolkit: Toolkit
    budget: Budget
    given: SearchCandidate | None

    def search(
        self, threads: Executor, workers: int, starts: int | None
    ) -> Iterator[SearchCandidate]:
        """In a closed container, each result has as many spheres as fit it."""

        def room_wasted(candidate: SearchCandidate) -> float:
            return candidate.size - space.usual_size(len(candidate.centers))

        def is_near(candidate: SearchCandidate | None) -> bool:
            return candidate is not None and abs(len(candidate.centers) / self.count - 1) < 0.02

        budget, space, best, given = self.budget, self.space, self.given, is_near(self.given)
        surplus = tuning.SURPLUS * ("surplus" not in self.toolkit.without)
        reserve = tuning.RESERVED_CYCLES * space.area / AREA_PER_SECOND
        reserve = max(reserve, tuning.RESERVED_SHARE * budget.remaining)
        for index in range(starts) if starts else itertools.count():
            rng = np.random.default_rng([self.seed, index])
            early = index < starts // 2 if starts else budget.remaining > reserve
            quick = early and not (given and index)  # The first also gives an answer early.
            rounds = tuning.CYCLE_ROUNDS if quick or starts else 10**6
            if best and is_near(best) and (given or not early):
                start, cycle = (
                    best,
                    Cycle(rounds, tuning.LAST_SQUEEZE, tuning.LAST_HEAT, surplus / 4),
                )
            else:
                heat = rng.uniform(*tuning.CUT_HEATS) if index else min(tuning.CUT_HEATS)
                start, cycle = self._cut(index, rng), Cycle(rounds, heat=heat, surplus=surplus)

            seconds = max(budget.remaining, 1e-3)
            if not starts and seconds > 1.5 * tuning.LONGEST_CYCLE:
                seconds = tuning.LONGEST_CYCLE
            surface = CrystalSurface(space, start, budget, threads.map)
            candidate = cool(surface, self.count, cycle, seconds, rng, space.true_size)
            best = min(candidate, best or candidate, key=room_wasted)
            yield candidate

    def _cut(self, index: int, rng: np.random.Generator) -> SearchCandidate:
        """The fullest cut first, then the symmetric ones, and then others nearly as full."""
        space, toolkit, budget = self.space, self.toolkit, self.budget
        if toolkit.initializer:
            attempt = SearchAttempt(space, self.count, index, 1, [], toolkit, budget, rng)
            return attempt.from_initializer()
        count, (fewest, most) = (
            self.count + int(tuning.SURPLUS * space.area),
            tuning.LARGE_CUT_TRIES,
        )
        tries = int(tuning.log_uniform(rng, fewest, most)) if index else most
        symmetry = index - 1 if 0 < index <= tuning.SYMMETRIC_CUTS else None
        centers = crystal_cut(space.problem, count, rng, tries, budget.check, symmetry)
        return as_start(space, centers, rng)


@dataclass
class Search:
    """A search on its own threads, which end with its `with` block.

    A candidate's size is the open size that it achieves. In a closed container it is the factor by
    which the container would have to grow: at 1 or under, the spheres fit.
    """

    problem: Problem
    seed: int
    budget: Budget
    toolkit: Toolkit
    workers: int
    starts: int | None
    count: int = 0  # The number of spheres that it is trying.

    def __enter__(self) -> Self:
        self._threads, self._running = ThreadPoolExecutor(self.workers), False
        return self

    def __exit__(self, *error: object) -> None:
        if self._running:
            self.budget.stop("failed")  # Unless it has a reason already. This halts the threads.
        self._threads.shutdown(cancel_futures=True)

    def smallest(
        self, count: int, given: Floats | None, size: float | None = None
    ) -> Iterator[SearchCandidate]:
        """Tries at the least size for `count` spheres. `size` is that of `given`."""
        # Where scaling cannot remove the last overlaps, slightly larger spheres are packed.
        problem = self.problem
        scaled = problem.scales_freely and len(problem.container.open_axes) == problem.dimension
        allowance = 0.0 if scaled or count <= PROJECTED_UP_TO else 3 * RESIDUE
        space, self.count = SearchGeometry(problem, count, allowance), count
        yield from map(space.found, self._candidates(space, given, size))

    def most(
        self, packed: Callable[[], int], given: Floats | None, stepping: bool
    ) -> Iterator[SearchCandidate]:
        """Tries at ever more spheres, or with `stepping` one more each time.

        `packed` tells how many spheres are certified so far.
        """
        if packed() >= (most := self.problem.max_count):
            return
        usual = int(min(max(usual_count(self.problem), packed() + 1), most))
        first = 0 if stepping else usual
        if given is not None and len(given) <= MOST_OVER_USUAL * usual:
            first = max(first, len(given))
        space, self.count = (
            SearchGeometry(self.problem, usual),
            int(min(max(first, packed() + 1), most)),
        )
        for candidate in self._candidates(space, given, None):
            yield (found := space.found(candidate))
            count = len(found.centers)
            if count > packed() + 1 and self.problem.equal and space.true_size:
                cluster = SoftSpheres(space, candidate.centers, candidate.size, self.budget)
                yield space.found(trimmed(cluster, space.true_size, 200).candidate(found.stage))
            if packed() >= most:
                return
            growth = min(found.size**-tuning.LADDER_STRIDE, LONGEST_STRIDE)
            self.count = max(packed() + 1, 0 if stepping else space.count_at(count, growth))

    def _candidates(
        self, space: SearchGeometry, given: Floats | None, size: float | None
    ) -> Iterator[SearchCandidate]:
        """Each is for the `count` of its time."""
        known, factor = None, GIVEN_COUNT_FACTOR
        if given is not None and self.count / factor <= len(given) <= self.count * factor:
            known = space.given(given, size)
        is_large = self.count >= tuning.CRYSTAL_FROM and self.problem.equal
        kind = CrystalSearch if is_large else PopulationSearch
        engine = kind(space, self.count, self.seed, self.toolkit, self.budget, known)
        self._running = True
        for candidate in engine.search(self._threads, self.workers, self.starts):
            yield candidate
            engine.count = self.count
        self._running = False
