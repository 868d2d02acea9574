"""The moves of basin hopping. Each disturbs a cluster, which is then relaxed and judged."""

import math
from collections.abc import Callable

import numpy as np

from ..packing.types import norms
from .cluster import FELT, Cluster
from .liquids import log_uniform
from .mixtures import Sizes, anneal_with_swaps

Move = Callable[[Cluster, np.random.Generator], None]

SHAKES = (0.2, 1.2)  # In radii, from what only shifts contacts to what changes neighbours.


def relocate(cluster: Cluster, rng: np.random.Generator) -> None:
    """Move a squeezed sphere to a roomy hole. Among unequal ones, rather a small one."""
    count, radii = len(cluster.centers), cluster.radii
    urge = cluster.strain() if radii is None else (cluster.strain() > 0) / radii
    sphere = np.argmax(urge * rng.lognormal(0, 0.7, count))
    radius = 1.0 if radii is None else float(radii[sphere])
    holes, costs = cluster.holes(rng.integers(count, size=20 + count // 2), rng, radius)
    cluster.centers[sphere] = holes[costs.argmin()]


def heat(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nearly melt it, briefly."""
    if cluster.radii is None:
        cluster.anneal(0.03, rng.uniform(0.1, 0.2), 0.06, 400, cluster.velocities(rng))
    else:
        anneal_with_swaps(cluster, 0.03, rng.uniform(0.05, 0.15), 0.02, 400, rng)


def shake(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nudge the spheres around one of them, a few or a few hundred."""
    centers = cluster.centers
    distances = norms(centers - centers[rng.integers(len(centers))])
    near = distances < FELT[cluster.space.dimension] * math.exp(rng.uniform(-0.7, 0.7))
    spread = log_uniform(rng, *SHAKES) / math.sqrt(cluster.space.dimension)
    centers[near] += rng.normal(0, spread, (near.sum(), cluster.space.dimension))


def moves_for(cluster: Cluster, without: frozenset[str], rng: np.random.Generator) -> list[Move]:
    """The moves to draw from. One that is listed more often is drawn more often."""
    shares: dict[Move, int] = {relocate: 3, shake: 2, heat: 1}
    if cluster.radii is not None:
        pairs = Sizes(cluster.radii).pairs(1000, rng)

        def swap(cluster: Cluster, rng: np.random.Generator) -> None:
            """Let two spheres of near sizes trade places."""
            pair = pairs[rng.integers(len(pairs))]
            cluster.centers[pair] = cluster.centers[pair[::-1]]

        shares = {swap: 20, relocate: 4, heat: 1}
    return [move for move in shares for _ in range(shares[move]) if move.__name__ not in without]
