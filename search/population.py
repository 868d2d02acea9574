"""The search for small and middling counts: many starts, of which the best get more effort."""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..packing.budget import Budget
from . import tuning
from .attempts import INHERITED, REHEATED, SearchAttempt, Toolkit, start_kinds, technique
from .halving import Halving
from .space import SearchCandidate, SearchGeometry

SAME_SIZE = 0.005  # Sizes within so many barriers belong to one packing.
MAX_WAITING = 30  # Packings at each level. Those behind them would never get their turn.
MAX_LEVEL = 20  # No search lasts long enough to give the effort of the next.
# With a limit on starts, attempt i is planned from the results before i − WINDOW, whatever the
# number of threads, so that the outcome does not depend on it.
WINDOW = 8


@dataclass(eq=False)
class Member:
    """A start, and the best packing that has come of it."""

    count: int
    kind: str  # Of the start.
    best: SearchCandidate | None = None
    level: int = 0  # How often it was promoted.
    owed: int = 1  # The effort that it has still to get at this level.

    @property
    def size(self) -> float:
        return self.best.size if self.best else math.inf


class Population:
    """The members of one count. One in `one_in` is promoted, to `growth` times the effort."""

    def __init__(self, one_in: int, growth: int, same: float) -> None:
        self.halving, self._growth = Halving[Member](one_in, same, MAX_WAITING), growth
        self.best: SearchCandidate | None = None
        self.leading: list[tuple[float, str]] = []  # The best starts' sizes and kinds.

    def note(self, member: Member, candidate: SearchCandidate) -> None:
        """Take an attempt's result. A member that has had its effort joins its level."""
        if candidate.size < member.size or not member.best:
            member.best = candidate
        if not self.best or candidate.size < self.best.size:
            self.best = candidate
        if member.owed:
            return
        is_best = member.best is self.best
        is_new = self.halving.enter(member, member.level, member.size, keep_repeat=is_best)
        if is_new and not member.level:
            self.leading = sorted([*self.leading, (member.size, member.kind)])[:MAX_WAITING]

    def promote(self, anyway: bool) -> Member | None:
        if member := self.halving.promote(anyway):
            member.level = min(member.level + 1, MAX_LEVEL)
            member.owed = self._growth**member.level
        return member

    @property
    def leaders(self) -> list[SearchCandidate]:
        """The best packings, of which no two are alike."""
        known = dict.fromkeys([self.best, *(member.best for member in self.halving.waiting)])
        return sorted(filter(None, known), key=lambda each: each.size)[:MAX_WAITING]


@dataclass
class PopulationSearch:
    """It yields each attempt's result. `count` may be changed on the way."""

    space: SearchGeometry
    count: int
    seed: int
    toolkit: Toolkit
    budget: Budget
    given: SearchCandidate | None  # A packing of any count to build on.
    _populations: dict[int, Population] = field(default_factory=dict)  # By count.
    _unfinished: list[Member] = field(default_factory=list)
    _turns: Iterator[int] = field(default_factory=itertools.count)  # Each kind gets a first try.

    def _ancestor(self) -> SearchCandidate | None:
        """Of the given packing and the best of other counts, the one that promises most here."""

        def expected_size(other: SearchCandidate) -> float:  # Guessed on the safe side.
            change = self.space.growth(len(other.centers), self.count) - 1
            return other.size + (other.size - 1) * (change + abs(change) / 3)

        others = [each.best for count, each in self._populations.items() if count != self.count]
        return min(filter(None, [self.given, *others]), key=expected_size, default=None)

    def _kind(self, any_kind: float, index: int, rng: np.random.Generator) -> str:
        """Often the kind of one of the best starts, so that the kinds that pay get the time."""
        population, inherits = self._populations[self.count], bool(self._ancestor())
        starts, kinds = (
            population.halving.starts,
            start_kinds(self.space, self.count, self.toolkit),
        )
        if inherits and not starts and (not index or rng.random() < tuning.INHERITED_SHARE):
            return INHERITED
        kinds = [kind for kind in kinds if population.best or kind != REHEATED]
        kinds = [INHERITED] * inherits + kinds
        if starts < len(kinds):
            return kinds[next(self._turns) % len(kinds)]
        if rng.random() < any_kind:
            return str(rng.choice(kinds))
        return tuning.favoured(population.leading[: starts // 3 + 1], rng)[1]

    def _plan(self, index: int, starts: int | None) -> tuple[Member, Callable[[], SearchCandidate]]:
        """Whose turn it is, and its attempt."""
        space, budget, count = self.space, self.budget, self.count
        rng, rule = (
            np.random.default_rng([self.seed, index]),
            tuning.HALVING[technique(space, count)],
        )
        new = Population(round(rule.one_in(count)), rule.growth, SAME_SIZE * space.barrier)
        population = self._populations.setdefault(count, new)
        progress = max(budget.elapsed / budget.seconds, index / (starts or math.inf))
        if member := next((each for each in self._unfinished if each.count == count), None):
            self._unfinished.remove(member)
        member = member or population.promote(anyway=progress > rule.late_from)
        member = member or Member(count, self._kind(rule.any_kind, index, rng))
        effort = min(member.owed, rule.longest, tuning.UNTIMED_EFFORT if starts else rule.longest)
        member.owed -= effort
        leaders = population.leaders
        attempt = SearchAttempt(space, count, index, effort, leaders, self.toolkit, budget, rng)
        if member.best:
            return member, partial(attempt.improve, member.best)
        if member.kind == INHERITED and (ancestor := self._ancestor()):
            return member, partial(attempt.search, [ancestor])
        return member, partial(attempt.begin, member.kind)

    def search(
        self, threads: Executor, workers: int, starts: int | None
    ) -> Iterator[SearchCandidate]:
        running: dict[Future[SearchCandidate], Member] = {}
        indices = iter(range(starts)) if starts else itertools.count()
        while True:
            for index in itertools.islice(indices, (WINDOW if starts else workers) - len(running)):
                member, attempt = self._plan(index, starts)
                running[threads.submit(attempt)] = member
            if not running:
                return
            member = running.pop(done := self.budget.wait([*running][: 1 if starts else None]))
            self._populations[member.count].note(member, candidate := done.result())
            if member.owed:
                self._unfinished.append(member)
            yield candidate
