"""The search for large counts: one crystal at a time, with all threads at work on its surface."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from ..initializers.cuts import crystal_cut, symmetric_cut
from ..packing.budget import Budget
from .cooling import Recipe, cool
from .liquids import log_uniform
from .space import Candidate, Space
from .starts import Toolkit, as_start, from_initializer
from .surface import Surface

CRYSTAL_FROM = 8_000  # From this count, one crystal has work for several threads.
SURPLUS = 0.016  # See `Recipe`. Smaller crystals gain nothing by it.
ROUNDS = 60  # In a cycle, unless time is the only limit.
SPEED = 150  # The area over this is about the seconds of such a cycle.
# Where the crystal is cut decides far more than how long it is cooled. So cuts are tried until
# this share of the time is left, or the time of so many cycles, and then the best is refined.
RESERVE, RESERVED_CYCLES = 0.25, 3
REFINING = (0.02, 0.025)  # A squeeze and a heat. More would undo what the first cycle gained.
HEATS = (0.05, 0.15)  # For a new cut. The first gets the least, in case time is short.
TRIES = (20, 300)  # A later cut is the fullest of so many.
SYMMETRIC = 4  # Cuts around points of high symmetry.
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
        budget, space = self._budget, self._space
        surplus = 0.0 if "surplus" in self._toolkit.without else SURPLUS
        reserve = max(RESERVE * budget.remaining, RESERVED_CYCLES * space.area / SPEED)
        given = self._is_near(self._best)
        for index in range(starts) if starts else itertools.count():
            rng = np.random.default_rng([self._seed, index])
            early = index < starts // 2 if starts else budget.remaining > reserve
            quick = early and not (given and index)  # The first also gives an answer early.
            rounds = ROUNDS if quick or starts else 10**6
            if self._best and self._is_near(self._best) and (given or not early):
                start, recipe = self._best, Recipe(rounds, *REFINING, surplus / 4)
            else:
                start, heat = self._cut(index, rng), rng.uniform(*HEATS) if index else HEATS[0]
                recipe = Recipe(rounds, heat=heat, surplus=surplus)

            seconds = max(budget.remaining, 1e-3)
            if not starts and seconds > 1.5 * LONGEST:
                seconds = LONGEST
            surface = Surface(space, start, budget, threads.map)
            candidate = cool(surface, self.count, recipe, seconds, rng, space.true_size)
            self.admit(candidate)
            yield candidate

    def _is_near(self, candidate: Candidate | None) -> bool:
        return candidate is not None and abs(len(candidate.centers) / self.count - 1) < 0.02

    def _cut(self, index: int, rng: np.random.Generator) -> Candidate:
        """The fullest cut first, then the symmetric ones, and then others nearly as full."""
        space = self._space
        if self._toolkit.initializer:
            return from_initializer(space, self.count, index, self._toolkit, self._budget, rng)
        count = self.count + int(SURPLUS * space.area)
        if 0 < index <= SYMMETRIC and not space.has_flat_walls:
            return as_start(space, symmetric_cut(space.problem, count, rng, index - 1), rng)
        tries = int(log_uniform(rng, *TRIES)) if index else TRIES[1]
        return as_start(space, crystal_cut(space.problem, count, rng, tries), rng)
