"""Changing the count, and ending without overlaps.

Spheres are added in the roomiest holes and removed from the tightest spots. The last overlaps go
by widening the container, or by removing more spheres.
"""

import numpy as np
from scipy.spatial import cKDTree

from ..packing.budget import Budget
from ..packing.problem import Problem
from ..packing.types import Floats, Indices
from .cluster import FELT, JITTER, SoftSpheres
from .space import SearchGeometry

SURFACE = 2.5  # The depth within which spheres are added and removed.
RESIDUE = 1e-6  # An overlap this small costs a millionth of the size to scale away.
SETTLING = 40  # The fewest iterations at a time. Shorter runs go mostly on starting afresh.
HARDENING_ITERATIONS = 300  # For each relaxation on the way to hard spheres, time permitting.
REPAIR_ITERATIONS = 1000
NOISE = 0.3  # Spread of the random factor on rankings, so that repeated tries differ.
WIDENINGS = 40  # They grow ever longer. If so many fail, fixed walls are to blame.


def spread_out(points: Floats, ranking: Indices, distance: float, most: int) -> Indices:
    """The best-ranked points, skipping any within `distance` of one already taken."""
    if not distance:
        return ranking[:most]
    tree, blocked = cKDTree(points, balanced_tree=False), np.zeros(len(points), dtype=bool)
    taken: list[int] = []
    for point in ranking:
        if len(taken) >= most:
            break
        if not blocked[point]:
            taken.append(point)
            blocked[tree.query_ball_point(points[point], distance)] = True
    return np.array(taken, dtype=np.intp)


def _movable(cluster: SoftSpheres) -> Indices:
    """A round wall leaves its holes at the surface. Between flat ones, vacancies are anywhere."""
    if cluster.space.has_flat_walls:
        return np.arange(cluster.frozen, len(cluster.centers))
    depths = cluster.space.depths(cluster.centers[cluster.frozen :], cluster.size)
    return cluster.frozen + np.flatnonzero(depths < max(depths.min(), 1.0) + SURFACE)


def best_holes(
    cluster: SoftSpheres, most: int, distance: float, rng: np.random.Generator
) -> Floats:
    """Up to `most` roomy holes, which are `distance` apart."""
    surface = _movable(cluster)
    holes, costs = cluster.holes(rng.choice(surface, 3 * len(surface) + 100), rng)
    if cluster.frozen:  # Behind a thin frozen layer, the core that is set aside looks like room.
        depths = cluster.space.depths(cluster.centers[surface], cluster.size)
        costs[cluster.space.depths(holes, cluster.size) > np.quantile(depths, 0.99) + 1] = np.inf
    ranking = np.argsort(costs * rng.lognormal(0, NOISE, len(costs)))
    return holes[spread_out(holes, ranking, distance, most)]


def most_strained(
    cluster: SoftSpheres, most: int, distance: float, rng: np.random.Generator, noise: float = NOISE
) -> Indices:
    """Up to `most` of the spheres that overlap most, which are `distance` apart."""
    surface = _movable(cluster)
    ranking = np.argsort(-cluster.strain()[surface] * rng.lognormal(0, noise, len(surface)))
    return surface[spread_out(cluster.centers[surface], ranking, distance, most)]


def resized(
    cluster: SoftSpheres, count: int, squeeze: float, rng: np.random.Generator
) -> SoftSpheres:
    """A cluster of `count` equal spheres, made by a few distant changes at a time."""
    apart = FELT[cluster.space.dimension]
    while change := count - len(cluster.centers):
        if change > 0:
            centers = np.vstack([cluster.centers, best_holes(cluster, change, apart, rng)])
        else:
            leaving = most_strained(cluster, -change, apart, rng)
            centers = np.delete(cluster.centers, leaving, axis=0)
        cluster = cluster.with_centers(centers)
        cluster.relax(squeeze, 30)
    return cluster


def _settled(cluster: SoftSpheres, centers: Floats, limit: int) -> tuple[SoftSpheres, Floats]:
    """Relax inside rigid walls for as long as that helps; return the overlaps that remain."""
    cluster, before = cluster.with_centers(centers, rigid=True), np.inf
    limit = max(limit, SETTLING)
    cluster.relax(RESIDUE, limit)
    while RESIDUE**2 < cluster.energy < before / 2:
        before = cluster.energy
        cluster.relax(RESIDUE, limit)
    return cluster, np.sqrt(cluster.strain())


def widen_until_clear(cluster: SoftSpheres, limit: int) -> SoftSpheres:
    """Move the walls out until the overlaps are gone.

    Scaling would do too, but it pays for the worst overlap again across the whole container.
    """
    for widening in range(WIDENINGS):
        cluster, overlaps = _settled(cluster, cluster.centers, limit)
        if overlaps.max() <= RESIDUE:
            break
        cluster.size += min(overlaps.max() / 2 * (4 / 3) ** max(widening - 8, 0), 1.0)
    return cluster


def trimmed(cluster: SoftSpheres, size: float, limit: int) -> SoftSpheres:
    """Remove the most squeezed of these equal spheres until the rest fit that size."""
    # What is left of the overlaps will be scaled away, which takes this much room.
    centers, cluster.size = cluster.centers, size * (1 - 2 * RESIDUE)
    hurried = limit < SETTLING  # Then a few more spheres go, in fewer passes.
    while True:
        cluster, overlaps = _settled(cluster, centers, limit)
        overlaps[: cluster.frozen] = 0.0
        if overlaps.max() <= RESIDUE or len(centers) <= cluster.frozen + 1:
            return cluster
        # Strain spreads from a tight spot along the rows, so only its peaks are to blame.
        blamed = np.flatnonzero(overlaps > overlaps.max() / (10 if hurried else 4))
        ranking, apart = np.argsort(-overlaps[blamed]), 2 * FELT[cluster.space.dimension]
        peaks = spread_out(cluster.centers[blamed], ranking, apart, len(centers) // 20 + 1)
        centers = np.delete(cluster.centers, blamed[peaks], axis=0)


def remove_overlaps(problem: Problem, centers: Floats, size: float | None = None) -> Floats:
    """Centres near these that do not overlap, for a normalized problem.

    In a closed problem they are spread or squeezed to its true size, so they overlap still if they
    needed more. An open size begins at `size`, or else around the spheres.
    """
    space = SearchGeometry(problem, len(centers), 3 * RESIDUE)
    given = space.given(centers, size)
    centers = given.centers + np.random.default_rng(0).normal(0, JITTER, centers.shape)
    begin = space.true_size or given.size
    cluster = widen_until_clear(SoftSpheres(space, centers, begin, Budget(None)), REPAIR_ITERATIONS)
    return space.outward(cluster.centers, cluster.size)
