"""Basin hopping, for counts small enough to relax whole after every move."""

from collections.abc import Iterable

import numpy as np

from .cluster import Cluster
from .liquids import log_uniform
from .moves import Move

SQUEEZES = (0.002, 0.04)  # Each walk draws one. No single squeeze favours every best packing.
HOPELESS = 20  # A start this many slacks behind the record gets no walk.
BEHIND = 5  # One this many behind gets half a walk.
JUDGED, ROUGH, FINE = 5e-4, 1e-6, 1e-9  # The last squeeze for a hop, a walk and a new record.
# The best packings of one funnel differ in the sixth digit. So a walk draws a scale, down to this,
# for its squeezes and for what it may lose. Short walks stay coarse, as fine ones are slow.
FINEST, SHORT = 0.03, 8
NEAR_FIT = 1e-4  # In a closed container, the last digits matter only this near to its size.
ITERATIONS = 400  # In one relaxation. Most end far sooner, on seeing that they are hopeless.
LONG_SQUEEZES = (0.003, 0.025)
COOLING = 0.2  # A long walk ends at this share of the loss that it accepts at first.


class _Walk:
    """A cluster that goes back to its present minimum after each move that is refused."""

    def __init__(self, cluster: Cluster, size: float) -> None:
        self._cluster = cluster
        self._best = self._present = (size, cluster.centers.copy(), cluster.size)

    @property
    def best(self) -> float:
        return self._best[0]

    def bar(self, slack: float, rng: np.random.Generator) -> float:
        """The size under which the next minimum is accepted."""
        return self._present[0] + slack * rng.exponential()

    def judge(self, size: float, bar: float) -> None:
        cluster = self._cluster
        if size < bar:
            self._present = (size, cluster.centers.copy(), cluster.size)
            self._best = self._present if size < self.best else self._best
        _, cluster.centers[:], cluster.size = self._present

    def end(self) -> float:
        size, self._cluster.centers[:], self._cluster.size = self._best
        return size


def hop(
    cluster: Cluster, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> float:
    """Walk from minimum to minimum, until `hops` in a row bring nothing new.

    `record` is the best size known, and a walk far behind it is cut short. The cluster ends in
    the best minimum, and its size is returned.
    """
    slack, scale = cluster.space.slack, FINEST ** rng.random() if hops > SHORT else 1.0
    squeeze = log_uniform(rng, *SQUEEZES) * scale**0.7

    def hard_size(bar: float) -> float:
        """The lowest soft minimum is often not the smallest hard packing, so this is judged."""
        size = cluster.relax(squeeze, ITERATIONS, 1e-2, bar)
        return (
            cluster.harden(squeeze, JUDGED * scale, ITERATIONS, 1e-2, bar) if size < bar else size
        )

    if (size := hard_size(record + HOPELESS * slack)) > record + HOPELESS * slack:
        return size
    walk, failures = _Walk(cluster, size), 0
    while moves and failures < hops / (1 + max(walk.best - record, 0) / (BEHIND * slack)):
        moves[rng.integers(len(moves))](cluster, rng)
        size = hard_size(bar := walk.bar(slack * scale, rng))
        failures = 0 if size < walk.best - slack * scale / 10 else failures + 1
        walk.judge(size, bar)
    return walk.end()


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
    walk = _Walk(cluster, cluster.relax(squeeze, ITERATIONS, 3e-2))
    for done in progress:
        moves[rng.integers(len(moves))](cluster, rng)
        bar = walk.bar(cluster.space.slack * hot * COOLING**done, rng)
        walk.judge(cluster.relax(squeeze, ITERATIONS, 3e-2, bar), bar)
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
