"""From one count to another: spheres go into the roomiest holes, or leave the tightest spots."""

import numpy as np
from scipy.spatial import cKDTree

from ..packing.types import Floats, Indices, norms
from .cluster import Cluster

APART = 5.0  # Changes this far apart hardly feel each other.
SURFACE = 2.5  # The depth within which spheres are added and removed.
RESIDUE = 1e-6  # An overlap this small costs a millionth of the ratio to scale away.
SETTLING = 40  # The fewest iterations at a time. Shorter runs go mostly on starting afresh.
NOISE = 0.3  # Spread of the random factor on rankings, so that repeated tries differ.


def spread_out(points: Floats, ranking: Indices, distance: float, most: int) -> Indices:
    """The best-ranked points, skipping any within `distance` of one already taken."""
    tree, blocked = cKDTree(points, balanced_tree=False), np.zeros(len(points), dtype=bool)
    taken: list[int] = []
    for point in ranking:
        if len(taken) >= most:
            break
        if not blocked[point]:
            taken.append(point)
            blocked[tree.query_ball_point(points[point], distance)] = True
    return np.array(taken, dtype=np.intp)


def _at_surface(cluster: Cluster) -> Indices:
    reach = norms(cluster.centers[cluster.frozen :])
    return cluster.frozen + np.flatnonzero(reach > reach.max() - SURFACE)


def best_holes(cluster: Cluster, most: int, distance: float, rng: np.random.Generator) -> Floats:
    surface = _at_surface(cluster)
    beside = cluster.centers[rng.choice(surface, 3 * len(surface) + 100)]
    holes, costs = cluster.holes(beside, rng)
    ranking = np.argsort(costs * rng.lognormal(0, NOISE, len(costs)))
    return holes[spread_out(holes, ranking, distance, most)]


def most_strained(
    cluster: Cluster, most: int, distance: float, rng: np.random.Generator, noise: float = NOISE
) -> Indices:
    surface = _at_surface(cluster)
    ranking = np.argsort(-cluster.strain()[surface] * rng.lognormal(0, noise, len(surface)))
    return surface[spread_out(cluster.centers[surface], ranking, distance, most)]


def resized(cluster: Cluster, count: int, squeeze: float, rng: np.random.Generator) -> Cluster:
    """A cluster of `count` spheres, made by a few distant changes at a time."""
    while change := count - len(cluster.centers):
        if change > 0:
            centers = np.vstack([cluster.centers, best_holes(cluster, change, APART, rng)])
        else:
            leaving = most_strained(cluster, -change, APART, rng)
            centers = np.delete(cluster.centers, leaving, axis=0)
        cluster = Cluster(centers, cluster.container, cluster.budget, cluster.frozen)
        cluster.relax(squeeze, 30)
    return cluster


def _settle(centers: Floats, container: float, like: Cluster, limit: int) -> tuple[Cluster, Floats]:
    """Relax inside a rigid wall for as long as that helps; return the overlaps that remain."""
    cluster, before = Cluster(centers, container, like.budget, like.frozen, rigid=True), np.inf
    limit = max(limit, SETTLING)
    cluster.relax(RESIDUE, limit)
    while RESIDUE**2 < cluster.energy < before / 2:
        before = cluster.energy
        cluster.relax(RESIDUE, limit)
    return cluster, np.sqrt(cluster.strain())


def sealed(cluster: Cluster, limit: int) -> Cluster:
    """Move the wall out until the overlaps are gone.

    Scaling would do too, but it pays for the worst overlap again across the whole container.
    """
    container = cluster.container
    while True:
        cluster, overlaps = _settle(cluster.centers, container, cluster, limit)
        if overlaps.max() <= RESIDUE:
            return cluster
        container += overlaps.max() / 2


def trimmed(cluster: Cluster, container: float, limit: int) -> Cluster:
    """Remove the most squeezed spheres until the rest fit the container."""
    # What is left of the overlaps will be scaled away, which takes this much room.
    centers, container = cluster.centers, container * (1 - 2 * RESIDUE)
    hurried = limit < SETTLING  # Then a few more spheres go, in fewer passes.
    while True:
        cluster, overlaps = _settle(centers, container, cluster, limit)
        overlaps[: cluster.frozen] = 0.0
        if overlaps.max() <= RESIDUE or len(centers) <= cluster.frozen + 1:
            return cluster
        # Strain spreads from a tight spot along the rows, so only its peaks are to blame.
        blamed = np.flatnonzero(overlaps > overlaps.max() / (10 if hurried else 4))
        ranking = np.argsort(-overlaps[blamed])
        peaks = spread_out(cluster.centers[blamed], ranking, 2 * APART, len(centers) // 20 + 1)
        centers = np.delete(cluster.centers, blamed[peaks], axis=0)
