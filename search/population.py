"""The global search for small and middling counts: many attempts at once, the best bred from."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from typing import NamedTuple, TypeAlias

import numpy as np

from ..packing.budget import Budget
from .archive import Archive, Member
from .attempts import Attempt, is_for_hopping
from .liquids import quickest_cooling
from .space import Candidate, Space
from .starts import Toolkit, fresh_starts, reheated_starts, warmed_share

QUICKEST = 3e-4  # Seconds for each sphere, in the first attempts at unequal ones.
WARMING = 20  # Attempts, over which the effort rises to full. The first answers come at once.
FRESH_EFFORT = 0.25  # A new start gets this share of a member's effort.
INHERITED = 0.8  # The share of attempts at a new count that begin from the best of another.
REHEATED = 0.4  # This share as many of the members are warmed again as crystals are at first.
# By count, the most iterations for an attempt. Each gets one quick cooling more than the last.
WORK = ([20, 100, 300, 600, 1500], [10e3, 40e3, 100e3, 80e3, 40e3])
FRESH = ([0.0, 0.5, 1.0], [0.6, 0.4, 0.1])  # The share of new starts in hopping, by progress.
# The share of refinements in hopping, by progress, and a factor on it by count. Among many spheres
# they are slow, and better funnels are still to be found.
REFINED = ([0.0, 0.5, 1.0], [0.1, 0.35, 0.7])
FEWER = {"round": ([150, 300], [1, 0.1]), "flat": ([300, 800], [1, 0.1])}
FEWER["plane"] = FEWER["flat"]
# With a limit on starts, attempt i is planned from the results before i − WINDOW, whatever the
# number of threads, so that the outcome does not depend on it.
WINDOW = 8

Running: TypeAlias = tuple[Future[Candidate], Member | None]  # An attempt, and its parent.


class Policy(NamedTuple):
    fresh: float  # The share of new starts.
    choices: int  # A parent is one of so many best members,
    tiring: bool  # less those that have had their chances.
    effort: float
    refined: float = 0.0  # The share of refinements, which is taken before all else.


def policy(space: Space, count: int, index: int, progress: float) -> Policy:
    warmed = min((index + 2) / WARMING, 1.0)
    if not space.problem.equal:  # One long walk beats many short ones.
        return Policy(0.6 if progress < 0.7 else 0.0, 3, False, warmed)
    if is_for_hopping(space, count):  # New funnels keep turning up.
        refined = np.interp(progress, *REFINED) * np.interp(count, *FEWER[space.kind])
        return Policy(float(np.interp(progress, *FRESH)), 2, True, warmed, float(refined))
    # Attempts are slow: survey first, then narrow down on the best.
    return Policy(0.85 if progress < 0.4 else 0.0, 1 + int(6 * (1 - progress)), False, progress)


class Population:
    """Iterating gives each attempt's result. `count` may be changed on the way."""

    def __init__(
        self, space: Space, count: int, seed: int, toolkit: Toolkit, budget: Budget
    ) -> None:
        self._space, self.count = space, count
        self._seed, self._toolkit, self._budget = seed, toolkit, budget
        self._archive, self._began = Archive(space), budget.elapsed

    def admit(self, candidate: Candidate) -> None:
        self._archive.admit(candidate, self.count)

    def _seconds_for_one(self) -> float:
        """Attempts grow with the time spent, which gives both early answers and long walks."""
        budget = self._budget
        wanted = max((budget.elapsed - self._began) / 2, QUICKEST * self.count)
        left = max(0.85 * budget.remaining, 1e-3)
        return left if left < 1.5 * wanted else wanted

    def _plan(self, index: int, starts: int | None, threads: Executor) -> Running:
        space, toolkit, budget, count = self._space, self._toolkit, self._budget, self.count
        rng, record = np.random.default_rng([self._seed, index]), self._archive.record(count)
        progress = max(budget.elapsed / budget.seconds, index / (starts or math.inf))
        fresh, choices, tiring, effort, refined = policy(space, count, index, progress)
        work = int(min(quickest_cooling(count) * (2 + index), np.interp(count, *WORK)))
        refines = index and refined and "refine" not in toolkit.without and rng.random() < refined
        if refines and (leader := self._archive.to_refine(count)):
            leader.refinements += 1
            attempt = Attempt(space, count, effort, work, False, 0.0, record, toolkit, budget, rng)
            return threads.submit(attempt.refine, leader.candidate), leader

        members, parent = self._archive.ranked(count, tiring), None
        # Whatever the search was given, or has just achieved at another count, is built on at once.
        if members and index == 0:
            parent, effort = members[0], 1.0 if tiring else effort
        elif members and record == math.inf and rng.random() < INHERITED:
            parent = members[0]
        elif members and rng.random() > fresh:
            parent = members[int(min(choices, len(members)) * rng.random() ** 2)]
        if parent:
            parent.visits += 1
        reheats = parent and index and rng.random() < REHEATED * warmed_share(space, count, toolkit)
        seconds = math.inf if starts else self._seconds_for_one()
        effort *= 1.0 if parent else FRESH_EFFORT
        fresh = not parent or bool(reheats)
        attempt = Attempt(space, count, effort, work, fresh, seconds, record, toolkit, budget, rng)
        if not parent:
            begin = fresh_starts(space, count, index, work, toolkit, budget, rng)
        elif reheats:
            begin = reheated_starts(space, parent.candidate, work, toolkit, budget, rng)
        else:
            begin = iter([parent.candidate])
        return threads.submit(attempt.run, begin), None if reheats else parent

    def search(self, threads: Executor, workers: int, starts: int | None) -> Iterator[Candidate]:
        running: deque[Running] = deque()
        indices = iter(range(starts)) if starts else itertools.count()
        while True:
            for index in itertools.islice(indices, (WINDOW if starts else workers) - len(running)):
                running.append(self._plan(index, starts, threads))
            if not running:
                return
            done = self._budget.wait([running[0][0]] if starts else [f for f, _ in running])
            entry = next(entry for entry in running if entry[0] is done)
            running.remove(entry)
            self._archive.admit(candidate := done.result(), self.count, entry[1])
            yield candidate
