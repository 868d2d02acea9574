"""The moves of basin hopping. Each disturbs a cluster, which is then relaxed and judged."""

import math
from collections.abc import Callable

import numpy as np

from ..packing.types import Floats, directions, norms
from .cluster import Cluster
from .liquids import log_uniform
from .mixtures import Sizes, anneal_with_swaps

Move = Callable[[Cluster, np.random.Generator], None]

SHAKES = (0.4, 1.1)  # In radii, for all spheres at once. Less falls back, and more melts.
TREMBLES, STIRRED = (0.03, 0.4), (2, 30)  # In radii, and in spheres.
ROW_WIDTHS, ROW_LENGTHS = (0.8, 2.5), (3.0, 15.0)  # To either side, in radii.


def relocate(cluster: Cluster, rng: np.random.Generator) -> None:
    """Move a sphere to a roomy hole. Rather a squeezed one, and among unequal ones a small one.

    The best move is seldom the likeliest, so both choices are much left to chance.
    """
    count, radii, strain = len(cluster.centers), cluster.radii, cluster.strain()
    urge = strain + strain.mean() if radii is None else (strain > 0) / radii
    sphere = np.argmax(urge * rng.lognormal(0, 0.7, count))
    radius = 1.0 if radii is None else float(radii[sphere])
    holes, costs = cluster.holes(rng.integers(count, size=20 + count // 2), rng, radius)
    noise = rng.lognormal(0, 0.3 * (radii is None), len(costs))
    cluster.centers[sphere] = holes[(costs * noise).argmin()]


def heat(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nearly melt it, briefly."""
    if cluster.radii is None:
        cluster.anneal(0.03, rng.uniform(0.1, 0.2), 0.06, 400, cluster.velocities(rng))
    else:
        anneal_with_swaps(cluster, 0.03, rng.uniform(0.05, 0.15), 0.02, 400, rng)


def _nudges(count: int, length: float, dimension: int, rng: np.random.Generator) -> Floats:
    return rng.normal(0, length / math.sqrt(dimension), (count, dimension))


def shake(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nudge every sphere."""
    count, dimension = cluster.centers.shape
    cluster.centers += _nudges(count, rng.uniform(*SHAKES), dimension, rng)


def tremble(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nudge every sphere so little that it keeps its neighbours, though not its contacts."""
    count, dimension = cluster.centers.shape
    cluster.centers += _nudges(count, log_uniform(rng, *TREMBLES), dimension, rng)


def stir(cluster: Cluster, rng: np.random.Generator) -> None:
    """Shake only the spheres around one, rather a squeezed one."""
    (count, dimension), strain = cluster.centers.shape, cluster.strain()
    sphere = np.argmax((strain + strain.mean() / 10) * rng.lognormal(0, 1.5, count))
    by_distance = norms(cluster.centers - cluster.centers[sphere]).argsort()
    near = by_distance[: int(log_uniform(rng, *STIRRED))]
    cluster.centers[near] += _nudges(len(near), rng.uniform(*SHAKES), dimension, rng)


def slide(cluster: Cluster, rng: np.random.Generator) -> None:
    """Push a row along itself, which carries a vacancy or a dislocation a long way."""
    count, dimension = cluster.centers.shape
    seen = cluster.centers - cluster.centers[rng.integers(count)]
    neighbor = norms(seen).argsort()[min(rng.integers(1, 2 * dimension + 1), count - 1)]
    (way,) = directions(seen[[neighbor]])
    along = seen @ way
    row = norms(seen - along[:, None] * way) < log_uniform(rng, *ROW_WIDTHS)
    row &= abs(along) < log_uniform(rng, *ROW_LENGTHS)
    cluster.centers[row] += way * rng.uniform(1, 2) + _nudges(row.sum(), 0.15, dimension, rng)


def gentle_moves(without: frozenset[str]) -> list[Move]:
    """Those that mostly keep a packing's arrangement."""
    return [move for move in (tremble, stir, shake) if move.__name__ not in without]


def moves_for(cluster: Cluster, without: frozenset[str], rng: np.random.Generator) -> list[Move]:
    """The moves to draw from. One that is listed more often is drawn more often."""
    dimension = cluster.space.dimension
    shares: dict[Move, int] = {relocate: 4, shake: 2 * (dimension <= 3), slide: int(dimension == 2)}
    if cluster.radii is not None:
        pairs = Sizes(cluster.radii).pairs(1000, rng)

        def swap(cluster: Cluster, rng: np.random.Generator) -> None:
            """Let two spheres of near sizes trade places."""
            pair = pairs[rng.integers(len(pairs))]
            cluster.centers[pair] = cluster.centers[pair[::-1]]

        shares = {swap: 20, relocate: 4, heat: 1}
    return [move for move in shares for _ in range(shares[move]) if move.__name__ not in without]
