"""The global search for small and middling counts: many attempts at once, the best bred from."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import TypeAlias

import numpy as np

from ..packing.budget import Budget
from .attempts import HOPPING_UP_TO, Toolkit, attempt, fresh_start
from .cluster import Candidate

SIZE = 8
FRESH = 0.98  # The share of new starts. Most end at once, while a member's walk is long.
SAME = 1e-6  # Ratios this close belong to one packing.
# With a limit on starts, attempt i is planned from the results before i − WINDOW, whatever the
# number of threads, so that the outcome does not depend on it.
WINDOW = 8

Running: TypeAlias = tuple[Future[Candidate], Candidate | None]  # An attempt, and its parent.


class Population:
    """Iterating gives each attempt's result. `count` may be changed on the way."""

    def __init__(self, count: int, seed: int, toolkit: Toolkit, budget: Budget) -> None:
        self.count = count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._members: list[Candidate] = []

    def _promise(self, member: Candidate) -> float:
        """The ratio to expect of a member at the present count, guessed on the safe side."""
        change = math.cbrt(self.count / len(member.centers)) - 1
        return member.ratio + (member.ratio - 1) * (change + abs(change) / 3)

    def admit(self, candidate: Candidate, parent: Candidate | None = None) -> None:
        """A child competes with its parent first, which keeps several lineages alive."""
        rivals = [m for m in self._members if m is parent or abs(m.ratio - candidate.ratio) < SAME]
        others = [member for member in self._members if member not in rivals]
        survivor = min([*rivals, candidate], key=self._promise)
        self._members = sorted([*others, survivor], key=self._promise)[:SIZE]

    def _plan(self, index: int, progress: float, threads: Executor) -> Running:
        rng, count = np.random.default_rng([self._seed, index]), self.count
        members = sorted(self._members, key=self._promise)
        record = min((m.ratio for m in members if len(m.centers) == count), default=np.inf)
        if count <= HOPPING_UP_TO:  # Attempts are quick, and new funnels keep turning up.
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

        def run() -> Candidate:
            toolkit, budget = self._toolkit, self._budget
            start = parent.centers if parent else fresh_start(count, index, toolkit, budget, rng)
            share = effort if parent else effort / 4
            return attempt(start, count, share, record, toolkit, budget, rng)

        return threads.submit(run), parent

    def search(self, threads: Executor, workers: int, starts: int | None) -> Iterator[Candidate]:
        running: deque[Running] = deque()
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
