"""Which spheres are near each other, in near-linear time."""

import numpy as np
from scipy.spatial import cKDTree

from .types import Floats, Indices, norms


def near_pairs(centers: Floats, distance: float) -> Indices:
    """Rows (i, j), i < j, of the centres at most `distance` apart, in sorted order."""
    pairs = cKDTree(centers).query_pairs(distance, output_type="ndarray").astype(np.intp)
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]


def nearest_neighbors(centers: Floats) -> tuple[Floats, Indices]:
    """For each of two or more centres, the distance to the nearest other one, and its index."""
    # A k-d tree is quadratic on many equal points, so those are paired off first.
    order = np.lexsort(centers.T)
    repeats = np.flatnonzero((centers[order[1:]] == centers[order[:-1]]).all(axis=1))
    distinct = np.delete(order, repeats + 1)
    distance, index = np.zeros(len(centers)), np.zeros(len(centers), dtype=np.intp)
    if len(distinct) > 1:
        points = centers[distinct]
        lengths, found = map(np.asarray, cKDTree(points, balanced_tree=False).query(points, k=2))
        itself = found[:, 1] == np.arange(len(points))
        distance[distinct] = lengths[:, 1]
        index[distinct] = distinct[np.where(itself, found[:, 0], found[:, 1])]
    for one, other in ((order[repeats + 1], order[repeats]), (order[repeats], order[repeats + 1])):
        distance[one], index[one] = 0.0, other
    return distance, index


def closest_distance(centers: Floats) -> float:
    return float(nearest_neighbors(centers)[0].min()) if len(centers) > 1 else np.inf


def true_ratio(centers: Floats) -> float:
    """The ρ/r that the centres achieve when the spheres grow until two of them touch."""
    closest = closest_distance(centers)
    return 1.0 + 2.0 * float(norms(centers).max(initial=0.0)) / closest if closest else np.inf
