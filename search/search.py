"""The search as a runner sees it: a normalized problem goes in, and candidates come out."""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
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
from .tuning import CRYSTAL_FROM, log_uniform

__all__ = ["Search", "SearchCandidate", "Toolkit"]

PROJECTED_UP_TO = 300  # Up to this count, the finishing step soon removes the last overlaps.
GIVEN_COUNT_FACTOR = 2.0  # A given packing is built on if its count is within this factor.
MOST_OVER_USUAL = 1.06  # The ladder begins at a given count, up to this many times the usual.
LONGEST_STRIDE = 1.25  # The most spare room that the next count is chosen for, as a factor on size.
AREA_PER_SECOND = 150  # About so much of a crystal's surface gets a whole cycle in a second.


class CrystalSearch:
    """For large counts: one crystal at a time, with all threads at work on its surface.

    It yields each cycle's result. `count` may be changed on the way.
    """

    def __init__(
        self, space: SearchGeometry, count: int, seed: int, toolkit: Toolkit, budget: Budget
    ) -> None:
        self._space, self.count = space, count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._best: SearchCandidate | None = None

    def admit(self, candidate: SearchCandidate) -> None:
        def room_wasted(member: SearchCandidate) -> float:
            return member.size - self._space.usual_size(len(member.centers))

        self._best = min(candidate, self._best or candidate, key=room_wasted)

    def search(
        self, threads: Executor, workers: int, starts: int | None
    ) -> Iterator[SearchCandidate]:
        """In a closed container, each result has as many spheres as fit it."""
        budget, space = self._budget, self._space
        surplus = 0.0 if "surplus" in self._toolkit.without else tuning.SURPLUS
        cycle_seconds = space.area / AREA_PER_SECOND
        reserve = max(
            tuning.RESERVED_SHARE * budget.remaining, tuning.RESERVED_CYCLES * cycle_seconds
        )
        given = self._is_near(self._best)
        for index in range(starts) if starts else itertools.count():
            rng = np.random.default_rng([self._seed, index])
            early = index < starts // 2 if starts else budget.remaining > reserve
            quick = early and not (given and index)  # The first also gives an answer early.
            rounds = tuning.CYCLE_ROUNDS if quick or starts else 10**6
            if self._best and self._is_near(self._best) and (given or not early):
                start = self._best
                cycle = Cycle(rounds, tuning.LAST_SQUEEZE, tuning.LAST_HEAT, surplus / 4)
            else:
                start = self._cut(index, rng)
                heat = rng.uniform(*tuning.CUT_HEATS) if index else min(tuning.CUT_HEATS)
                cycle = Cycle(rounds, heat=heat, surplus=surplus)

            seconds = max(budget.remaining, 1e-3)
            if not starts and seconds > 1.5 * tuning.LONGEST_CYCLE:
                seconds = tuning.LONGEST_CYCLE
            surface = CrystalSurface(space, start, budget, threads.map)
            candidate = cool(surface, self.count, cycle, seconds, rng, space.true_size)
            self.admit(candidate)
            yield candidate

    def _is_near(self, candidate: SearchCandidate | None) -> bool:
        return candidate is not None and abs(len(candidate.centers) / self.count - 1) < 0.02

    def _cut(self, index: int, rng: np.random.Generator) -> SearchCandidate:
        """The fullest cut first, then the symmetric ones, and then others nearly as full."""
        space, check = self._space, self._budget.check
        if self._toolkit.initializer:
            attempt = SearchAttempt(
                space, self.count, index, 1, [], self._toolkit, self._budget, rng
            )
            return attempt.from_initializer()
        count = self.count + int(tuning.SURPLUS * space.area)
        is_symmetric = 0 < index <= tuning.SYMMETRIC_CUTS and space.problem.is_ball
        fewest, most = tuning.LARGE_CUT_TRIES
        tries = int(log_uniform(rng, fewest, most)) if index and not is_symmetric else most
        symmetry = index - 1 if is_symmetric else None
        return as_start(space, crystal_cut(space.problem, count, rng, tries, check, symmetry), rng)


class Search:
    """A search on its own threads, which end with its `with` block.

    A candidate's size is the open size that it achieves. In a closed container it is the factor by
    which the container would have to grow: at 1 or under, the spheres fit.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        budget: Budget,
        toolkit: Toolkit,
        workers: int,
        starts: int | None,
    ) -> None:
        self.count = 0  # The number of spheres that it is trying.
        self._problem, self._seed, self._budget, self._toolkit = problem, seed, budget, toolkit
        self._workers, self._starts = workers, starts
        self._threads = ThreadPoolExecutor(workers)
        self._running = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._running:
            self._budget.stop("failed")  # Unless it has a reason already. This halts the threads.
        self._threads.shutdown(cancel_futures=True)

    def smallest(
        self, count: int, given: Floats | None, size: float | None = None
    ) -> Iterator[SearchCandidate]:
        """Tries at the least size for `count` spheres. `size` is that of `given`."""
        # Where scaling cannot remove the last overlaps, slightly larger spheres are packed.
        problem = self._problem
        scaled = problem.scales_freely and len(problem.container.open_axes) == problem.dimension
        allowance = 0.0 if scaled or count <= PROJECTED_UP_TO else 3 * RESIDUE
        space, self.count = SearchGeometry(problem, count, allowance), count
        yield from map(space.found, self._candidates(self._engine(space, given, size)))

    def most(
        self, packed: Callable[[], int], given: Floats | None, stepping: bool
    ) -> Iterator[SearchCandidate]:
        """Tries at ever more spheres, or with `stepping` one more each time.

        `packed` tells how many spheres are certified so far.
        """
        most = self._problem.max_count
        usual = int(min(max(usual_count(self._problem), packed() + 1), most))
        first = 0 if stepping else usual
        if given is not None and len(given) <= MOST_OVER_USUAL * usual:
            first = max(first, len(given))
        self.count = int(min(max(first, packed() + 1), most))
        if packed() >= most:
            return
        space = SearchGeometry(self._problem, usual)
        engine = self._engine(space, given)
        for candidate in self._candidates(engine):
            yield (found := space.found(candidate))
            count = len(found.centers)
            if count > packed() + 1 and self._problem.equal and space.true_size:
                cluster = SoftSpheres(space, candidate.centers, candidate.size, self._budget)
                yield space.found(trimmed(cluster, space.true_size, 200).candidate(found.stage))
            if packed() >= most:
                return
            growth = min(found.size**-tuning.LADDER_STRIDE, LONGEST_STRIDE)
            aim = 0 if stepping else space.count_at(count, growth)
            self.count = engine.count = max(packed() + 1, aim)

    def _engine(
        self, space: SearchGeometry, given: Floats | None, size: float | None = None
    ) -> PopulationSearch | CrystalSearch:
        is_large = self.count >= CRYSTAL_FROM and self._problem.equal
        kind = CrystalSearch if is_large else PopulationSearch
        engine = kind(space, self.count, self._seed, self._toolkit, self._budget)
        if (
            given is not None
            and 1 / GIVEN_COUNT_FACTOR <= len(given) / max(self.count, 1) <= GIVEN_COUNT_FACTOR
        ):
            engine.admit(space.given(given, size))
        return engine

    def _candidates(self, engine: PopulationSearch | CrystalSearch) -> Iterator[SearchCandidate]:
        self._running = True
        yield from engine.search(self._threads, self._workers, self._starts)
        self._running = False
