"""Which spheres are near each other, in near-linear time, however much their sizes differ."""

import itertools
import math

import numpy as np
from scipy.spatial import cKDTree

from .types import Floats, Indices, norms

# Where spheres overlap by this share of their radii, so many may pile up that listing the pairs
# would be quadratic. Past FEW spheres, the worst pair is then sought among nearest neighbours.
DEEP = 0.25
FEW = 2_000


def near_pairs(centers: Floats, distance: float) -> Indices:
    """Rows (i, j), i < j, of the centres at most `distance` apart, in sorted order."""
    return _ordered(cKDTree(centers).query_pairs(distance, output_type="ndarray"))


def _ordered(pairs: Indices) -> Indices:
    pairs = np.sort(pairs.astype(np.intp), axis=1)
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]


def size_classes(radii: Floats) -> list[Indices]:
    """The spheres in groups, largest first, within each of which radii differ at most twofold."""
    level = np.log2(radii.max(initial=0.0) / np.maximum(radii, 1e-300)).clip(0, 20).astype(int)
    return [np.flatnonzero(level == each) for each in np.unique(level)]


def pairs_within(centers: Floats, radii: Floats, clearance: float = 0.0) -> Indices:
    """Rows (i, j), i < j, of the spheres whose gap is at most `clearance`, in sorted order."""
    groups = [
        (group, cKDTree(centers[group], balanced_tree=False)) for group in size_classes(radii)
    ]
    found = [np.empty((0, 2), dtype=np.intp)]
    for (one, tree), (other, others) in itertools.combinations_with_replacement(groups, 2):
        if (distance := radii[one].max() + radii[other].max() + clearance) < 0:
            continue
        if one is other:
            found.append(one[tree.query_pairs(distance, output_type="ndarray")])
        else:
            near = tree.sparse_distance_matrix(others, distance, output_type="ndarray")
            found.append(np.column_stack([one[near["i"]], other[near["j"]]]))
    pairs = np.vstack(found)
    return _ordered(pairs[pair_gaps(centers, radii, pairs) <= clearance])


def pair_gaps(centers: Floats, radii: Floats, pairs: Indices) -> Floats:
    first, second = pairs.T
    gaps: Floats = norms(centers[first] - centers[second]) - (radii[first] + radii[second])
    return gaps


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


def nearest_pairs(centers: Floats, radii: Floats) -> Indices:
    """Each sphere with the nearest centre of its own size class, and of each larger one."""
    groups, found = size_classes(radii), [np.empty((0, 2), dtype=np.intp)]
    for rank, group in enumerate(groups):
        if len(group) > 1:
            found.append(np.column_stack([group, group[nearest_neighbors(centers[group])[1]]]))
        if rank + 1 < len(groups):
            smaller = np.concatenate(groups[rank + 1 :])
            distinct = group[np.unique(centers[group], axis=0, return_index=True)[1]]
            nearest = cKDTree(centers[distinct]).query(centers[smaller])[1]
            found.append(np.column_stack([smaller, distinct[nearest]]))
    return np.vstack(found)


def critical_pairs(centers: Floats, radii: Floats) -> Indices:
    """Pairs that include the one with the least gap, and the first to touch as all grow."""
    pairs = nearest_pairs(centers, radii)
    if radii.min(initial=0.0) == radii.max(initial=0.0) or not len(pairs):
        return pairs
    gaps = pair_gaps(centers, radii, pairs)
    margin = float((gaps / radii[pairs].sum(axis=1)).min())
    if margin > -1:
        pairs = np.vstack([pairs, pairs_within(centers, radii * (1 + margin))])
    if margin > -DEEP or len(centers) <= FEW:
        pairs = np.vstack([pairs, pairs_within(centers, radii, float(gaps.min()))])
    return pairs


def growth(centers: Floats, radii: Floats | float = 1.0) -> float:
    """The factor by which all the radii can grow until two spheres touch."""
    if len(centers) < 2:
        return math.inf
    if np.min(radii) == np.max(radii):
        return closest_distance(centers) / (2 * float(np.max(radii)))
    radii = np.asarray(radii)
    first, second = critical_pairs(centers, radii).T
    return float((norms(centers[first] - centers[second]) / (radii[first] + radii[second])).min())


def true_ratio(centers: Floats) -> float:
    """The ρ/r of a ball that equal spheres achieve when they grow until two of them touch."""
    factor = growth(centers)
    return 1.0 + float(norms(centers).max(initial=0.0)) / factor if factor else math.inf
