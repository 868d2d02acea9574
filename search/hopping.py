"""Basin hopping, for counts small enough to relax whole after every move."""

import math
from collections.abc import Iterable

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
RACING = 0.025  # The squeeze at which starts are first compared.
NEAR_FIT = 1e-4  # In a closed container, the last digits matter only this near to its size.
ITERATIONS = 400  # In one relaxation. Most end far sooner, on seeing that they are hopeless.
LAST_WALK = 0.8  # Of the time that is left. A walk that the limit cut off would be lost.
COOLING = 0.2  # A long walk ends at this share of the loss that it accepts at first.


class _Walk:
    """A cluster's present minimum, which each move begins from, and the best one noted."""

    def __init__(self, cluster: Cluster, size: float) -> None:
        self._cluster = cluster
        self._present = (size, cluster.centers.copy(), cluster.size)
        self._best = (math.inf, *self._present[1:])

    @property
    def best(self) -> float:
        return self._best[0]

    def step(
        self,
        moves: list[Move],
        squeeze: float,
        loss: float,
        precision: float,
        rng: np.random.Generator,
    ) -> float:
        """Make one move, and return the new minimum's size, or infinity if it is refused."""
        cluster = self._cluster
        present, cluster.centers[:], cluster.size = self._present
        moves[rng.integers(len(moves))](cluster, rng)
        bar = present + loss * rng.exponential()
        if not (size := cluster.relax(squeeze, ITERATIONS, precision, bar)) < bar:
            return math.inf
        self._present = (size, cluster.centers.copy(), cluster.size)
        return size

    def note(self, size: float) -> None:
        if size < self.best:
            self._best = (size, self._cluster.centers.copy(), self._cluster.size)

    def end(self) -> float:
        size, self._cluster.centers[:], self._cluster.size = self._best
        return size


def hop(
    cluster: Cluster, hops: int, moves: list[Move], scale: float, rng: np.random.Generator
) -> float:
    """Walk from one soft minimum to the next, until `hops` in a row bring nothing new.

    The lowest is often not the smallest hard packing, so each that might be is hardened. The
    cluster ends in the best, and its size is returned. A `scale` under 1 makes all of it finer.
    """
    slack = cluster.space.slack * scale
    squeeze = log_uniform(rng, *SQUEEZES) * scale**0.7
    loss = log_uniform(rng, *LOSSES[cluster.space.dimension > 3]) * slack
    size = cluster.relax(squeeze, ITERATIONS, PRECISION)
    walk, seen, failures = _Walk(cluster, size), set[int](), 0
    deadline = cluster.budget.elapsed + LAST_WALK * cluster.budget.remaining
    while True:
        if size < walk.best and (name := round(size / (ALIKE * slack))) not in seen:
            seen.add(name)
            size = cluster.harden(squeeze, JUDGED * scale, ITERATIONS, 1e-2, walk.best)
            failures *= size > walk.best - slack / 10
            walk.note(size)
        if (failures := failures + 1) > hops or not moves or cluster.budget.elapsed > deadline:
            return walk.end()
        size = walk.step(moves, squeeze, loss, PRECISION, rng)


def best_of(starts: Iterable[Cluster]) -> Cluster:
    """The one that hardens best. Most are dropped after a few iterations."""
    best: tuple[float, Cluster | None] = (math.inf, None)
    for cluster in starts:
        if (size := cluster.relax(RACING, ITERATIONS, PRECISION, best[0])) < best[0]:
            size = cluster.harden(RACING, JUDGED, ITERATIONS, PRECISION, best[0])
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
    walk = _Walk(cluster, size := cluster.relax(squeeze, ITERATIONS, 3e-2))
    walk.note(size)
    for done in progress:
        walk.note(walk.step(moves, squeeze, cluster.space.slack * hot * COOLING**done, 3e-2, rng))
    walk.end()
    cluster.harden(squeeze, JUDGED, ITERATIONS)


def finish(cluster: Cluster, size: float, record: float) -> None:
    """Harden a minimum of about this size: all the way if it may beat the record."""
    if size > record + HOPELESS * cluster.space.slack:
        return
    size = cluster.harden(JUDGED, ROUGH, 600 if size < record else 60)
    fitting = cluster.space.true_size
    if size < record * (1 - 10 * FINE) and (not fitting or abs(size / fitting - 1) < NEAR_FIT):
        cluster.harden(ROUGH, FINE, 3000)
