"""What matters among unequal spheres: swapping near sizes, and putting the smallest into holes."""

import numpy as np

from ..packing.types import Floats, Indices, Mask
from .cluster import SoftSpheres
from .resize import HARDENING_ITERATIONS, spread_out, widen_until_clear
from .tuning import Ramp, by_dimension

# A filler is at most such a share of the typical radius. Three touching circles
# leave a hole of 0.15, and four spheres one of 0.22, but few holes are so small.
FILLER_RADII = by_dimension((0.28, 0.38), (0.25, 0.42), (0.25, 0.42))
FILLER_VOLUME = 0.025  # The fillers have at most this share of the volume.
# By the number of sizes, how many of them two spheres that swap are apart, on average.
RANKS_APART = Ramp([50, 150], [1.3, 2.0])
SWAP_EVERY = 40  # Steps of molecular dynamics between two rounds of swaps.
MIXTURE_STEPS = 1_000  # Among more spheres, the steps of cooling for each unit of effort.
SIMILAR = 1.25  # Warm spheres swap only within this factor. Others have no chance.
BATCH = 1.2  # Spheres within this factor of each other look for their holes together.
SLIDES = 25  # Enough for a probe to come clear in a hole that it only just fits.
CLEARANCE = 1.02  # Probes are this much too large, since they end a little short of clear.


class SwapPartners:
    """The spheres by size, for drawing two that are worth swapping."""

    def __init__(self, radii: Floats) -> None:
        self._radii, self._order = radii, np.argsort(radii, kind="stable")
        _, self._first, self._rank, self._many = np.unique(
            radii[self._order], return_index=True, return_inverse=True, return_counts=True
        )
        self.size_count = len(self._first)

    def pairs(self, count: int, rng: np.random.Generator) -> Indices:
        one = rng.integers(len(self._order), size=count)
        apart = RANKS_APART(self.size_count)
        steps = rng.geometric(1 / apart, count) * rng.choice([-1, 1], count)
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
    cluster: SoftSpheres,
    squeeze: float,
    hot: float,
    cold: float,
    steps: int,
    rng: np.random.Generator,
    partners: SwapPartners,
) -> None:
    """Molecular dynamics, and between its steps Monte Carlo swaps of similar spheres."""
    velocity, count = cluster.velocities(rng), len(cluster.centers)
    pairs = partners.similar_pairs(20 * count, rng)
    heats = np.linspace(hot, cold, max(steps // SWAP_EVERY, 1) if len(pairs) else 1, endpoint=False)
    fall = (hot - cold) / len(heats)
    for heat in heats.tolist():
        cluster.anneal(squeeze, heat, heat - fall, steps // len(heats), velocity)
        if len(pairs):
            tried = pairs[rng.integers(len(pairs), size=2 * count)]
            cluster.try_swaps(tried, rng.exponential(heat * squeeze, len(tried)))


def fillers(radii: Floats, dimension: int, share: float) -> Mask:
    """The spheres under this share of the typical radius, if few enough to find holes later."""
    volumes, order = radii**dimension, np.argsort(radii)
    typical = np.average(radii, weights=volumes)
    few = np.empty(len(radii), dtype=bool)
    few[order] = volumes[order].cumsum() <= FILLER_VOLUME * volumes.sum()
    small: Mask = few & (radii <= share * typical)
    return small


def filled(
    cluster: SoftSpheres, radii: Floats, placed: Mask, rng: np.random.Generator
) -> SoftSpheres:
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
        cluster = SoftSpheres(space, centers[placed], size, budget, radii=radii[placed])
    return cluster


def cool_mixture(
    cluster: SoftSpheres, effort: int, seconds: float, fresh: bool, rng: np.random.Generator
) -> SoftSpheres:
    """One cooling of many unequal spheres. They have no crystal to keep, so all of them move."""
    budget = cluster.budget
    began = budget.elapsed
    cluster.relax(0.1 if fresh else 0.02, 30, precision=0.0)
    affordable = min(seconds * 30 / max(budget.elapsed - began, 1e-6), 1e9)
    steps = int(min(affordable / 2, MIXTURE_STEPS * effort))
    limit = int(np.clip(affordable / 40, 10, HARDENING_ITERATIONS))
    assert cluster.radii is not None
    hot = 0.12 if fresh else rng.uniform(0.07, 0.12)
    anneal_with_swaps(cluster, 0.02, hot, 0.02, steps, rng, SwapPartners(cluster.radii))
    cluster.harden(0.02, 1e-6, limit)
    return widen_until_clear(cluster, limit)
