"""Basin hopping, for counts small enough to relax whole after every move."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .cluster import Cluster
from .liquids import log_uniform
from .moves import Move

SQUEEZES = (0.006, 0.05)  # Each walk draws one. No single squeeze favours every best packing.
LONG_SQUEEZES = (0.003, 0.025)  # A long walk hardens only its last minimum, so it is less soft.
# And what it may typically lose in a hop, in slacks. Above 3-D, walks that lose more find more.
LOSSES = {False: (0.5, 6.0), True: (3.0, 40.0)}
PRECISION = 0.05  # Of a hop's relaxation.
ALIKE = 0.01  # Minima within so many slacks are taken for one.
HOPELESS = 20  # A packing this many slacks behind the record is not worth hardening.
JUDGED, ROUGH, FINE = 5e-4, 1e-6, 1e-9  # The last squeeze for a hop, a walk and a new record.
# By count, the squeeze at which starts are first compared. Among few spheres, a softer one merges
# minima that differ when hard.
RACING = ([100, 300], [0.006, 0.025])
NEAR_FIT = 1e-4  # In a closed container, the last digits matter only this near to its size.
ITERATIONS = 400  # In one relaxation. Most end far sooner, on seeing that they are hopeless.
LAST_WALK = 0.8  # Of the time that is left. A walk that the limit cut off would be lost.
COOLING = 0.2  # A long walk ends at this share of the loss that it accepts at first.
# A refinement draws a squeeze for each hop, and a loss for the walk. It judges at HARD, where a
# relaxation takes thousands of iterations: one that is cut short misjudges the seventh digit.
FINE_SQUEEZES, FINE_LOSSES, HARD, SLOW = (1e-4, 0.02), (0.003, 0.5), 2e-5, 2000

Settle = Callable[[float], float]  # Relaxes and returns the size, or gives up above this one.


class _Walk:
    """A cluster's present minimum, which each move begins from, and the best one noted."""

    def __init__(self, cluster: Cluster, size: float) -> None:
        self._cluster = cluster
        self._present = (size, cluster.centers.copy(), cluster.size)
        self._best = (math.inf, *self._present[1:])
        self._deadline = cluster.budget.elapsed + LAST_WALK * cluster.budget.remaining

    @property
    def best(self) -> float:
        return self._best[0]

    @property
    def is_late(self) -> bool:
        return self._cluster.budget.elapsed > self._deadline

    def step(
        self, moves: list[Move], settle: Settle, loss: float, rng: np.random.Generator
    ) -> float:
        """Make one move, and return the new minimum's size, or infinity if it is refused."""
        cluster = self._cluster
        present, cluster.centers[:], cluster.size = self._present
        moves[rng.integers(len(moves))](cluster, rng)
        bar = present + loss * rng.exponential()
        if not (size := settle(bar)) < bar:
            return math.inf
        self._present = (size, cluster.centers.copy(), cluster.size)
        return size

    def note(self, size: float) -> None:
        if size < self.best:
            self._best = (size, self._cluster.centers.copy(), self._cluster.size)

    def end(self) -> float:
        size, self._cluster.centers[:], self._cluster.size = self._best
        return size


def hop(cluster: Cluster, hops: int, moves: list[Move], rng: np.random.Generator) -> float:
    """Walk from one soft minimum to the next, until `hops` in a row bring nothing new.

    The lowest is often not the smallest hard packing, so each that might be is hardened. The
    cluster ends in the best, and its size is returned.
    """
    slack, squeeze = cluster.space.slack, log_uniform(rng, *SQUEEZES)
    loss = log_uniform(rng, *LOSSES[cluster.space.dimension > 3]) * slack
    settle = partial(cluster.relax, squeeze, ITERATIONS, PRECISION)
    walk, seen, failures = _Walk(cluster, size := settle()), set[int](), 0
    while True:
        if size < walk.best and (name := round(size / (ALIKE * slack))) not in seen:
            seen.add(name)
            size = cluster.harden(squeeze, JUDGED, ITERATIONS, 1e-2, walk.best)
            failures *= size > walk.best - slack / 10
            walk.note(size)
        if (failures := failures + 1) > hops or not moves or walk.is_late:
            return walk.end()
        size = walk.step(moves, settle, loss, rng)


def refine(
    cluster: Cluster, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> None:
    """Walk from one hard minimum to the next, and end in the best, hardened.

    One soft minimum holds many hard ones. They differ in which spheres touch and which are loose,
    and in the sixth digit of the size.
    """

    def settle(bar: float) -> float:
        squeeze = log_uniform(rng, *FINE_SQUEEZES)
        size = cluster.relax(squeeze, SLOW, PRECISION, bar)
        return cluster.harden(squeeze, HARD, SLOW, 1e-2, bar) if size < bar else size

    loss, failures = log_uniform(rng, *FINE_LOSSES) * cluster.space.slack, 0
    walk = _Walk(cluster, size := cluster.harden(JUDGED, HARD, SLOW))
    walk.note(size)
    while (failures := failures + 1) <= hops and moves and not walk.is_late:
        size = walk.step(moves, settle, loss, rng)
        failures *= size > walk.best - loss / 10
        walk.note(size)
    walk.end()
    _last_digits(cluster, cluster.harden(5 * HARD, ROUGH, 2 * SLOW), record)


def best_of(starts: Iterable[Cluster]) -> Cluster:
    """The one that hardens best. Most are dropped after a few iterations."""
    best: tuple[float, Cluster | None] = (math.inf, None)
    for cluster in starts:
        squeeze = float(np.interp(len(cluster.centers), *RACING))
        if (size := cluster.relax(squeeze, ITERATIONS, PRECISION, best[0])) < best[0]:
            size = cluster.harden(squeeze, JUDGED, ITERATIONS, PRECISION, best[0])
        if size < best[0] or not best[1]:
            best = (size, cluster)
    assert best[1]
    return best[1]


def anneal_by_hops(
    cluster: Cluster,
    moves: list[Move],
    hot: float,
    progress: Iterable[float],
    rng: np.random.Generator,
) -> None:
    """A long walk that may lose `hot` slacks in a hop at first, and ever less.

    It makes one hop for each value of `progress`, from 0 to 1, and ends in its best minimum.
    """
    squeeze = rng.uniform(*LONG_SQUEEZES)
    settle = partial(cluster.relax, squeeze, ITERATIONS, 3e-2)
    walk = _Walk(cluster, size := settle())
    walk.note(size)
    for done in progress:
        walk.note(walk.step(moves, settle, cluster.space.slack * hot * COOLING**done, rng))
    walk.end()
    cluster.harden(squeeze, JUDGED, ITERATIONS)


def finish(cluster: Cluster, size: float, record: float) -> None:
    """Harden a minimum of about this size: all the way if it may beat the record."""
    if size <= record + HOPELESS * cluster.space.slack:
        _last_digits(cluster, cluster.harden(JUDGED, ROUGH, 600 if size < record else 60), record)


def _last_digits(cluster: Cluster, size: float, record: float) -> None:
    fitting = cluster.space.true_size
    if size < record * (1 - 10 * FINE) and (not fitting or abs(size / fitting - 1) < NEAR_FIT):
        cluster.harden(ROUGH, FINE, 3000)
