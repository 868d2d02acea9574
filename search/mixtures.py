"""The moves that matter among unequal spheres: swapping near sizes, and filling holes."""

import numpy as np

from ..packing.types import Floats, Indices, Mask
from .cluster import Cluster
from .resize import spread_out

RANKS_APART = 2.0  # The mean number of sizes between two spheres that swap.
SWAP_EVERY = 40  # Steps of molecular dynamics between two rounds of swaps.
SIMILAR = 1.25  # Warm spheres swap only within this factor. Others have no chance.
FILLER_VOLUME = 0.025  # The fillers have at most this share of the volume.
BATCH = 1.2  # Spheres within this factor of each other look for their holes together.
SLIDES = 25  # Enough for a probe to come clear in a hole that it only just fits.
CLEARANCE = 1.02  # Probes are this much too large, since they end a little short of clear.


class Sizes:
    """The spheres by size, for drawing two that are worth swapping."""

    def __init__(self, radii: Floats) -> None:
        self._radii, self._order = radii, np.argsort(radii, kind="stable")
        _, self._first, self._rank, self._many = np.unique(
            radii[self._order], return_index=True, return_inverse=True, return_counts=True
        )

    def pairs(self, count: int, rng: np.random.Generator) -> Indices:
        one = rng.integers(len(self._order), size=count)
        steps = rng.geometric(1 / RANKS_APART, count) * rng.choice([-1, 1], count)
        rank, top = self._rank[one], len(self._first) - 1
        rank = np.where((rank + steps >= 0) & (rank + steps <= top), rank + steps, rank - steps)
        rank = rank.clip(0, top)
        other = self._first[rank] + rng.integers(self._many[rank])
        return np.asarray(self._order[np.column_stack([one, other])])

    def similar_pairs(self, count: int, rng: np.random.Generator) -> Indices:
        pairs = self.pairs(count, rng)
        factor = self._radii[pairs].max(axis=1) / self._radii[pairs].min(axis=1)
        return np.asarray(pairs[(factor > 1) & (factor < SIMILAR)])


def anneal_with_swaps(
    cluster: Cluster, squeeze: float, hot: float, cold: float, steps: int, rng: np.random.Generator
) -> None:
    assert cluster.radii is not None
    velocity, count = cluster.velocities(rng), len(cluster.centers)
    pairs = Sizes(cluster.radii).similar_pairs(20 * count, rng)
    heats = np.linspace(hot, cold, max(steps // SWAP_EVERY, 1) if len(pairs) else 1, endpoint=False)
    fall = (hot - cold) / len(heats)
    for heat in heats.tolist():
        cluster.anneal(squeeze, heat, heat - fall, steps // len(heats), velocity)
        if len(pairs):
            tried = pairs[rng.integers(len(pairs), size=2 * count)]
            cluster.try_swaps(tried, rng.exponential(heat * squeeze, len(tried)))


def fillers(radii: Floats, dimension: int, share: float) -> Mask:
    """The spheres so few, and under this share of the typical radius, that they will find holes."""
    volumes, order = radii**dimension, np.argsort(radii)
    typical = np.average(radii, weights=volumes)
    few = np.empty(len(radii), dtype=bool)
    few[order] = volumes[order].cumsum() <= FILLER_VOLUME * volumes.sum()
    small: Mask = few & (radii <= share * typical)
    return small


def filled(cluster: Cluster, radii: Floats, placed: Mask, rng: np.random.Generator) -> Cluster:
    """All of these spheres: the `placed` ones are the cluster's, and the rest go into holes."""
    centers, placed = np.zeros((len(radii), cluster.space.dimension)), placed.copy()
    centers[placed] = cluster.centers
    while not placed.all():
        radius = float(radii[~placed].max())
        waiting = np.flatnonzero(~placed & (radii * BATCH >= radius))
        waiting = waiting[np.argsort(-radii[waiting])]
        beside = rng.integers(
            len(cluster.centers), size=4 * len(waiting) + min(4 * len(radii), 400)
        )
        holes, costs = cluster.holes(beside, rng, radius * CLEARANCE, SLIDES)
        clear = costs <= ((CLEARANCE - 1) * radius) ** 2
        # Without a clear hole they must squeeze in, a few at a time.
        ranking = np.flatnonzero(clear) if clear.any() else costs.argsort()[: len(costs) // 8 + 1]
        taken = spread_out(holes, ranking, 2 * radius, len(waiting))
        centers[waiting[: len(taken)]], placed[waiting[: len(taken)]] = holes[taken], True
        space, size, budget = cluster.space, cluster.size, cluster.budget
        budget.check()
        cluster = Cluster(space, centers[placed], size, budget, radii=radii[placed])
    return cluster
