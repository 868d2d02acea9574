"""The search for large counts: one crystal, with all threads at work on its surface."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from ..initializers.cuts import crystal_cut, symmetric_cut
from ..packing.budget import Budget
from .cooling import Recipe, cool
from .space import Candidate, Space
from .starts import Toolkit, as_start, from_initializer
from .surface import Surface

CRYSTAL_FROM = 8_000  # Below this count, trying many cuts gains more than perfecting one.
SURPLUS = 0.016  # See `Recipe`. Smaller crystals gain nothing by it.
ROUNDS = 24  # In a cycle, unless time is the only limit.
CUTS = 4  # So many get a quick cycle each, if that takes under a third of the time.
SPEED = 3.6e3  # Seconds times this, over the area, is about the rounds that fit them.
LONGEST = 150.0  # Seconds in a cycle. Only its end gives a packing that can be saved.


class Crystal:
    """Iterating gives each cooling cycle's result. `count` may be changed on the way."""

    def __init__(
        self, space: Space, count: int, seed: int, toolkit: Toolkit, budget: Budget
    ) -> None:
        self._space, self.count = space, count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._best: Candidate | None = None

    def admit(self, candidate: Candidate) -> None:
        def room_wasted(member: Candidate) -> float:
            return member.size - self._space.usual_size(len(member.centers))

        self._best = min(candidate, self._best or candidate, key=room_wasted)

    def search(self, threads: Executor, workers: int, starts: int | None) -> Iterator[Candidate]:
        """In a closed container, each result has as many spheres as fit it."""
        budget, surplus = self._budget, 0.0 if "surplus" in self._toolkit.without else SURPLUS
        affordable = budget.remaining * SPEED / self._space.area / ROUNDS
        quick = int(min(CUTS, starts / 2 if starts else affordable / 3))
        cuts = 0 if self._is_near(self._best) else quick
        for index in range(starts) if starts else itertools.count():
            rng = np.random.default_rng([self._seed, index])
            fresh = index < cuts or not self._is_near(self._best)
            start = self._best if self._best and not fresh else self._cut(index, rng)

            seconds = max(budget.remaining, 1e-3)
            if not starts and seconds > 1.5 * LONGEST:
                seconds = LONGEST
            # A quick first cycle also gives an answer early. Later ones take all their time.
            rounds = ROUNDS if starts or index < max(cuts, min(quick, 1)) else 10**6
            recipe = Recipe(rounds, squeeze=0.1 if index <= cuts else 0.04, surplus=surplus)
            surface = Surface(self._space, start, budget, threads.map)
            candidate = cool(surface, self.count, recipe, seconds, rng, self._space.true_size)
            self.admit(candidate)
            yield candidate

    def _is_near(self, candidate: Candidate | None) -> bool:
        return candidate is not None and abs(len(candidate.centers) / self.count - 1) < 0.02

    def _cut(self, index: int, rng: np.random.Generator) -> Candidate:
        """The fullest cut first, and then the symmetric ones."""
        space = self._space
        if self._toolkit.initializer:
            return from_initializer(space, self.count, index, self._toolkit, self._budget, rng)
        count = self.count + int(SURPLUS * space.area)
        if 0 < index < CUTS and not space.has_flat_walls:
            return as_start(space, symmetric_cut(space.problem, count, rng, index - 1), rng)
        return as_start(space, crystal_cut(space.problem, count, rng, 300), rng)
