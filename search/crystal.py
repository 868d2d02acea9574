"""The search for large counts: one crystal, with all threads at work on its surface."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from ..initializers.cuts import crystal_cut, usual_ratio
from ..packing.budget import Budget
from .attempts import Toolkit, initial_centers
from .cluster import Candidate
from .cooling import Recipe, cool
from .surface import Surface

CRYSTAL_FROM = 8_000  # Below this count, trying many cuts gains more than perfecting one.
SURPLUS = 0.02  # See `Recipe`. Smaller crystals gain nothing by it.
ROUNDS = 24  # In a cycle, unless time is the only limit.
SPEED = 3e3  # Seconds times this, over count^(2/3), is about the rounds that fit them.
LONGEST = 150.0  # Seconds in a cycle. Only its end gives a packing that can be saved.


class Crystal:
    """Iterating gives each cooling cycle's result. `count` may be changed on the way."""

    def __init__(self, count: int, seed: int, toolkit: Toolkit, budget: Budget) -> None:
        self.count = count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._best: Candidate | None = None

    def admit(self, candidate: Candidate) -> None:
        def room_wasted(member: Candidate) -> float:
            return member.ratio - usual_ratio(len(member.centers))

        self._best = min(candidate, self._best or candidate, key=room_wasted)

    def search(
        self, threads: Executor, starts: int | None, container: float | None
    ) -> Iterator[Candidate]:
        """Given a container, each result has as many spheres as fit it."""
        budget, surplus = self._budget, 0.0 if "surplus" in self._toolkit.without else SURPLUS
        for index in range(starts) if starts else itertools.count():
            rng = np.random.default_rng([self._seed, index])
            if self._best and abs(len(self._best.centers) / self.count - 1) < 0.02:
                centers = self._best.centers
            elif self._toolkit.initializer:
                centers = initial_centers(self.count, index, self._toolkit, "", budget, rng)
            else:
                centers = crystal_cut(self.count + int(surplus * self.count ** (2 / 3)), rng, 300)

            seconds, rounds = max(budget.remaining, 1e-3), ROUNDS
            if not starts:
                # A quick first cycle gives an answer early, if there is time for a second.
                affordable = seconds * SPEED / self.count ** (2 / 3)
                rounds = ROUNDS if index == 0 and affordable > 5 * ROUNDS else 10**6
                seconds = min(seconds, LONGEST) if seconds > 1.5 * LONGEST else seconds
            recipe = Recipe(rounds, squeeze=0.1 if index < 2 else 0.04, surplus=surplus)
            surface = Surface(centers, usual_ratio(len(centers)), budget, threads.map)
            candidate = cool(surface, self.count, recipe, seconds, rng, container)
            self.admit(candidate)
            yield candidate
