"""The global search for small and middling counts: many attempts at once, the best bred from."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import TypeAlias

import numpy as np

from ..packing.budget import Budget
from .attempts import HOPPING_UP_TO, Attempt
from .space import Candidate, Space
from .starts import Toolkit, fresh_start

SIZE = 8
QUICKEST = 3e-4  # Seconds for each sphere, in the first attempts at unequal ones.
FRESH = 0.98  # The share of new starts. Most end at once, while a member's walk is long.
SAME = 2e-7  # Sizes within this share belong to one packing.
# With a limit on starts, attempt i is planned from the results before i − WINDOW, whatever the
# number of threads, so that the outcome does not depend on it.
WINDOW = 8

Running: TypeAlias = tuple[Future[Candidate], Candidate | None]  # An attempt, and its parent.


class Population:
    """Iterating gives each attempt's result. `count` may be changed on the way."""

    def __init__(
        self, space: Space, count: int, seed: int, toolkit: Toolkit, budget: Budget
    ) -> None:
        self._space, self.count = space, count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._members: list[Candidate] = []
        self._began, self._repeatable = budget.elapsed, False

    def _promise(self, member: Candidate) -> float:
        """The size to expect of a member at the present count, guessed on the safe side."""
        if len(member.centers) == self.count:
            return member.size
        change = self._space.growth(len(member.centers), self.count) - 1
        return member.size + (member.size - 1) * (change + abs(change) / 3)

    def admit(self, candidate: Candidate, parent: Candidate | None = None) -> None:
        """A child competes with its parent first, which keeps several lineages alive."""
        rivals = [
            m for m in self._members if m is parent or abs(m.size / candidate.size - 1) < SAME
        ]
        others = [member for member in self._members if member not in rivals]
        survivor = min([*rivals, candidate], key=self._promise)
        self._members = sorted([*others, survivor], key=self._promise)[:SIZE]

    def _seconds_for_one(self) -> float:
        """Attempts grow with the time spent, which gives both early answers and long walks."""
        budget = self._budget
        wanted = max((budget.elapsed - self._began) / 2, QUICKEST * self.count)
        left = max(0.85 * budget.remaining, 1e-3)
        return left if left < 1.5 * wanted else wanted

    def _plan(self, index: int, progress: float, threads: Executor) -> Running:
        rng, count = np.random.default_rng([self._seed, index]), self.count
        members = sorted(self._members, key=self._promise)
        record = min((m.size for m in members if len(m.centers) == count), default=np.inf)
        if not self._space.problem.equal:  # One long walk beats many short ones.
            fresh, choices, effort = 0.6 if progress < 0.7 else 0.0, 3, min(0.1 + index / 20, 1.0)
        elif count <= HOPPING_UP_TO:  # Attempts are quick, and new funnels keep turning up.
            fresh, choices, effort = FRESH, SIZE, min(0.1 + index / 20, 1.0)
        else:  # Attempts are slow: survey first, then narrow down on the best.
            fresh, choices, effort = (
                (0.9 if progress < 0.4 else 0.0),
                1 + int(6 * (1 - progress)),
                progress,
            )
        # Whatever the search was given, or has just achieved at another count, is built on at once.
        inherited = bool(members) and (index == 0 or record == np.inf) and rng.random() < 0.8
        parent = None
        if inherited or (members and rng.random() > fresh):
            parent = members[
                0 if inherited else int(min(choices, len(members)) * rng.random() ** 2)
            ]

        seconds = math.inf if self._repeatable else self._seconds_for_one()

        def run() -> Candidate:
            space, toolkit, budget = self._space, self._toolkit, self._budget
            start = parent or fresh_start(space, count, index, toolkit, budget, rng)
            share = effort if parent else effort / 4
            return Attempt(space, count, share, seconds, record, toolkit, budget, rng).run(start)

        return threads.submit(run), parent

    def search(self, threads: Executor, workers: int, starts: int | None) -> Iterator[Candidate]:
        running: deque[Running] = deque()
        self._repeatable = bool(starts)
        indices = iter(range(starts)) if starts else itertools.count()
        while True:
            for index in itertools.islice(indices, (WINDOW if starts else workers) - len(running)):
                spent = self._budget.elapsed / self._budget.seconds
                running.append(self._plan(index, max(spent, index / (starts or np.inf)), threads))
            if not running:
                return
            done = self._budget.wait([running[0][0]] if starts else [f for f, _ in running])
            entry = next(entry for entry in running if entry[0] is done)
            running.remove(entry)
            candidate = done.result()
            self.admit(candidate, entry[1])
            yield candidate
