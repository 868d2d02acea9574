"""The search for small and middling counts: many starts, of which the best get more effort."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from ..packing.budget import Budget
from . import tuning
from .attempts import INHERITED, REHEATED, SearchAttempt, Toolkit, start_kinds, technique
from .halving import Halving
from .space import Candidate, SearchGeometry

SAME = 0.005  # Sizes within so many barriers belong to one packing.
KEPT = 30  # Packings at each level. Those behind them would never get their turn.
HIGHEST = 20  # Level. No search lasts long enough to give the effort of the next.
# With a limit on starts, attempt i is planned from the results before i − WINDOW, whatever the
# number of threads, so that the outcome does not depend on it.
WINDOW = 8

T = TypeVar("T")


def _favoured(ranked: list[T], rng: np.random.Generator) -> T:
    """One of these at random, and the first most often."""
    return ranked[int(len(ranked) * rng.random() ** 2)]


@dataclass(eq=False)
class Entry:
    """A start, and the best packing that has come of it."""

    count: int
    kind: str  # Of the start.
    best: Candidate | None = None
    level: int = 0  # How often it was promoted.
    owed: int = 1  # The effort that it has still to get at this level.

    @property
    def size(self) -> float:
        return self.best.size if self.best else math.inf


class Population:
    """The entries of one count. One in `one_in` is promoted, to `growth` times the effort."""

    def __init__(self, one_in: int, growth: int, same: float) -> None:
        self._halving, self._growth = Halving[Entry](one_in, same, KEPT), growth
        self.best: Candidate | None = None
        self.leading: list[tuple[float, str]] = []  # The best starts' sizes and kinds.

    @property
    def starts(self) -> int:
        return self._halving.starts

    def note(self, entry: Entry, candidate: Candidate) -> None:
        """Take an attempt's result. An entry that has had its effort joins its level."""
        if candidate.size < entry.size or not entry.best:
            entry.best = candidate
        if not self.best or candidate.size < self.best.size:
            self.best = candidate
        if entry.owed:
            return
        is_best = entry.best is self.best
        is_new = self._halving.enter(entry, entry.level, entry.size, keep_repeat=is_best)
        if is_new and not entry.level:
            self.leading = sorted([*self.leading, (entry.size, entry.kind)])[:KEPT]

    def promote(self, anyway: bool) -> Entry | None:
        if entry := self._halving.promote(anyway):
            entry.level = min(entry.level + 1, HIGHEST)
            entry.owed = self._growth**entry.level
        return entry

    def one_of_the_best(self, rng: np.random.Generator) -> Candidate:
        waiting = (entry.best for entry in self._halving.waiting)
        known = dict.fromkeys(each for each in (self.best, *waiting) if each)
        return _favoured(sorted(known, key=lambda each: each.size)[: tuning.PARENTS], rng)


Running: TypeAlias = tuple[Future[Candidate], Entry]


class PopulationSearch:
    """It yields each attempt's result. `count` may be changed on the way."""

    def __init__(
        self, space: SearchGeometry, count: int, seed: int, toolkit: Toolkit, budget: Budget
    ) -> None:
        self._space, self.count = space, count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._populations: dict[int, Population] = {}  # By count.
        self._unfinished: list[Entry] = []
        self._given: list[Candidate] = []

    def admit(self, candidate: Candidate) -> None:
        """Offer a packing of any count to build on."""
        self._given.append(candidate)

    def _population(self, rule: tuning.HalvingRule) -> Population:
        if self.count not in self._populations:
            one_in, same = round(rule.one_in(self.count)), SAME * self._space.barrier
            self._populations[self.count] = Population(one_in, rule.growth, same)
        return self._populations[self.count]

    def _ancestor(self) -> Candidate | None:
        """Of the given packings and the best of other counts, the one that promises most here."""

        def expected_size(other: Candidate) -> float:  # Guessed on the safe side.
            change = self._space.growth(len(other.centers), self.count) - 1
            return other.size + (other.size - 1) * (change + abs(change) / 3)

        others = [p.best for n, p in self._populations.items() if n != self.count and p.best]
        return min([*self._given, *others], key=expected_size, default=None)

    def _kind(
        self, population: Population, inherits: bool, index: int, rng: np.random.Generator
    ) -> str:
        """Mostly the kind of one of the best starts, so that the kinds that pay get the time."""
        kinds = start_kinds(self._space, self.count, self._toolkit)
        if (
            inherits
            and not population.starts
            and (not index or rng.random() < tuning.INHERITED_SHARE)
        ):
            return INHERITED
        kinds = [INHERITED] * inherits + [k for k in kinds if k != REHEATED or population.best]
        if population.starts < len(kinds):
            return kinds[index % len(kinds)]
        if rng.random() < tuning.ANY_KIND_SHARE:
            return str(rng.choice(kinds))
        return _favoured(population.leading[: population.starts // 3 + 1], rng)[1]

    def _plan(self, index: int, starts: int | None, threads: Executor) -> Running:
        space, budget, count = self._space, self._budget, self.count
        rng, ancestor = np.random.default_rng([self._seed, index]), self._ancestor()
        rule = tuning.HALVING[technique(space, count)]
        population = self._population(rule)
        progress = max(budget.elapsed / budget.seconds, index / (starts or math.inf))
        if entry := next((each for each in self._unfinished if each.count == count), None):
            self._unfinished.remove(entry)
        entry = entry or population.promote(anyway=progress > rule.late_from)
        entry = entry or Entry(count, self._kind(population, bool(ancestor), index, rng))
        effort = min(entry.owed, rule.longest)
        effort = min(effort, tuning.UNTIMED_EFFORT) if starts else effort
        entry.owed -= effort
        record = population.best.size if population.best else math.inf
        attempt = SearchAttempt(space, count, index, effort, record, self._toolkit, budget, rng)
        if entry.best:
            return threads.submit(attempt.improve, entry.best), entry
        if entry.kind == REHEATED:
            return threads.submit(attempt.reheat, population.one_of_the_best(rng)), entry
        if entry.kind == INHERITED and ancestor:
            return threads.submit(attempt.build_on, ancestor), entry
        return threads.submit(attempt.begin, entry.kind), entry

    def search(self, threads: Executor, workers: int, starts: int | None) -> Iterator[Candidate]:
        running: deque[Running] = deque()
        indices = iter(range(starts)) if starts else itertools.count()
        while True:
            for index in itertools.islice(indices, (WINDOW if starts else workers) - len(running)):
                running.append(self._plan(index, starts, threads))
            if not running:
                return
            done = self._budget.wait([running[0][0]] if starts else [f for f, _ in running])
            entry = next(entry for future, entry in running if future is done)
            running.remove((done, entry))
            self._populations[entry.count].note(entry, candidate := done.result())
            if entry.owed:
                self._unfinished.append(entry)
            yield candidate
