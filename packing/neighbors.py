"""Which spheres are near each other, in near-linear time, however much their sizes differ.

`periods` gives the length after which each axis wraps round, or 0. Distances are then those to the
nearest image, and only `image_pairs` looks further.
"""

import itertools
import math

import numpy as np
from scipy.spatial import cKDTree

from .errors import InputError
from .types import Floats, Indices, norms

# Where spheres overlap by this share of their radii, so many may pile up that listing the pairs
# would be quadratic. The worst pair is then found without listing them.
DEEP = 0.25
SHORTCUT_FROM = 2_000  # Spheres. For more, it pays to look for touching pairs first.
PILE = 8  # More spheres than this in one small cube may be such a pile.
NEARLY = 2e-3  # A gap, as a share of the radii.
BATCH = 250_000  # Pairs measured at once, which bounds the memory.
MAX_FAR_IMAGES = 1_000_000  # Pairs with an image that lies more than two cells away.


def wrapped(vectors: Floats, periods: Floats | None) -> Floats:
    """With each periodic coordinate brought into [−L/2, L/2]. No step of this rounds."""
    if periods is None or not periods.any():
        return vectors
    vectors = vectors.copy()
    for axis in np.flatnonzero(periods):
        along, period = np.fmod(vectors[..., axis], periods[axis]), periods[axis]
        other_way = along - np.copysign(period, along)
        vectors[..., axis] = np.where(abs(along) > period / 2, other_way, along)
    return vectors


def _in_cell(points: Floats, periods: Floats | None) -> Floats:
    """With each periodic coordinate in [0, L), as SciPy wants them."""
    if periods is None or not periods.any():
        return points
    points, axes = points.copy(), periods > 0
    points[:, axes] = points[:, axes] % periods[axes] % periods[axes]  # The first may round to L.
    return points


def point_tree(points: Floats, periods: Floats | None) -> cKDTree:
    """A k-d tree whose distances are those to the nearest image."""
    sides = periods if periods is not None and periods.any() else None
    return cKDTree(_in_cell(points, periods), balanced_tree=False, boxsize=sides)


def near_pairs(centers: Floats, distance: float) -> Indices:
    """Rows (i, j), i < j, of the centres at most `distance` apart, in sorted order."""
    return _ordered(cKDTree(centers).query_pairs(distance, output_type="ndarray"))


def _ordered(pairs: Indices) -> Indices:
    first, second = pairs.astype(np.intp).T
    keys = np.sort(np.minimum(first, second) << 32 | np.maximum(first, second))
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def size_classes(radii: Floats) -> list[Indices]:
    """The spheres in groups, largest first, within each of which radii differ at most twofold."""
    level = np.log2(radii.max(initial=0.0) / np.maximum(radii, 1e-300)).clip(0, 20).astype(int)
    return [np.flatnonzero(level == each) for each in np.unique(level)]


def pairs_within(
    centers: Floats, radii: Floats, clearance: float = 0.0, periods: Floats | None = None
) -> Indices:
    """Rows (i, j), i < j, of the spheres whose gap is at most `clearance`, in sorted order."""
    groups = [(group, point_tree(centers[group], periods)) for group in size_classes(radii)]
    found = [np.empty((0, 2), dtype=np.intp)]
    for (one, tree), (other, others) in itertools.combinations_with_replacement(groups, 2):
        if (distance := radii[one].max() + radii[other].max() + clearance) < 0:
            continue
        if one is other:
            pairs = one[tree.query_pairs(distance, output_type="ndarray")]
        else:
            near = tree.sparse_distance_matrix(others, distance, output_type="ndarray")
            pairs = np.column_stack([one[near["i"]], other[near["j"]]])
        found.append(pairs[pair_gaps(centers, radii, pairs, periods) <= clearance])
    return _ordered(np.vstack(found))


def image_pairs(
    centers: Floats, radii: Floats, clearance: float, periods: Floats
) -> tuple[Indices, Indices]:
    """Like `pairs_within`, with a row and a shift for each image. See `Container.near_pairs`."""
    pairs = pairs_within(centers, radii, clearance, periods)
    if not periods.any():
        return pairs, np.zeros((len(pairs), len(periods)), dtype=np.intp)
    if len(own := np.flatnonzero(2 * radii + clearance >= shortest_period(periods))):
        pairs = _ordered(np.vstack([pairs, np.column_stack([own, own])]))
    lines = centers[pairs[:, 0]] - centers[pairs[:, 1]]
    shifts = np.rint(lines / np.where(periods > 0, periods, np.inf)).astype(np.intp)
    lines -= shifts * periods

    # Further images, along each axis that is short enough to bring them within reach.
    reach = 2 * radii.max(initial=0.0) + clearance
    for axis in np.flatnonzero((periods > 0) & (periods <= 2 * reach)):
        most = int(reach / periods[axis] + 0.5)
        if len(pairs) * 2 * (most - 2) > MAX_FAR_IMAGES:
            raise InputError("the spheres are far wider than their periodic cell; check the units")
        steps = np.arange(-most, most + 1)
        along = lines[:, axis, None] - steps * periods[axis]
        squared = (norms(lines) ** 2 - lines[:, axis] ** 2)[:, None] + along**2
        near = squared <= (radii[pairs].sum(axis=1)[:, None] + clearance) ** 2
        rows, taken = np.nonzero(near | (steps == 0))
        pairs, shifts, lines = pairs[rows], shifts[rows], lines[rows]
        shifts[:, axis] += steps[taken]
        lines[:, axis] = along[rows, taken]
    # A sphere's own images come in opposite pairs, which are one contact.
    leading = shifts[np.arange(len(shifts)), (shifts != 0).argmax(axis=1)]
    kept = (pairs[:, 0] != pairs[:, 1]) | (leading > 0)
    return pairs[kept], shifts[kept]


def pair_lines(
    centers: Floats, radii: Floats, clearance: float, periods: Floats
) -> tuple[Indices, Floats]:
    """The rows (i, j) of `image_pairs`, each with the vector from that image of j to i."""
    pairs, shifts = image_pairs(centers, radii, clearance, periods)
    return pairs, centers[pairs[:, 0]] - centers[pairs[:, 1]] - shifts * periods


def pair_distances(centers: Floats, pairs: Indices, periods: Floats | None = None) -> Floats:
    distances = np.empty(len(pairs))
    for at in range(0, len(pairs), BATCH):
        first, second = pairs[at : at + BATCH].T
        distances[at : at + BATCH] = norms(wrapped(centers[first] - centers[second], periods))
    return distances


def pair_gaps(
    centers: Floats, radii: Floats, pairs: Indices, periods: Floats | None = None
) -> Floats:
    return pair_distances(centers, pairs, periods) - (radii[pairs[:, 0]] + radii[pairs[:, 1]])


def _without_twins(centers: Floats, radii: Floats) -> tuple[Indices, Indices]:
    """The largest sphere at each centre, and each of the others paired with the next larger there.

    A k-d tree is quadratic on many equal points, so those are paired off first.
    """
    order = np.lexsort([-radii, *centers.T])
    twins = np.flatnonzero((centers[order[1:]] == centers[order[:-1]]).all(axis=1)) + 1
    return np.delete(order, twins), np.column_stack([order[twins - 1], order[twins]])


def _nearest_two(
    centers: Floats, spheres: Indices, group: Indices, periods: Floats | None
) -> tuple[Indices, Floats]:
    """Each sphere paired with the group's two nearest centres, and its distance to the second."""
    tree = point_tree(centers[group], periods)
    distances, nearest = map(np.asarray, tree.query(centers[spheres], k=2))
    exists = np.isfinite(distances)  # A group of one has no second.
    pairs = np.column_stack([spheres.repeat(2)[exists.ravel()], group[nearest[exists]]])
    return pairs[pairs[:, 0] != pairs[:, 1]], distances[:, 1]


def nearest_pairs(centers: Floats, radii: Floats, periods: Floats | None = None) -> Indices:
    """Each sphere with the nearest centre of its own size class, and of each larger one."""
    centers = _in_cell(centers, periods)
    distinct, twins = _without_twins(centers, radii)
    groups, found = [distinct[group] for group in size_classes(radii[distinct])], [twins]
    for rank, group in enumerate(groups):
        found.append(_nearest_two(centers, np.concatenate(groups[rank:]), group, periods)[0])
    return np.vstack(found)


def closest_distance(centers: Floats, periods: Floats | None = None) -> float:
    """Between any two centres, or a centre and its own image."""
    pairs = nearest_pairs(centers, np.ones(len(centers)), periods)
    return float(pair_distances(centers, pairs, periods).min(initial=shortest_period(periods)))


def _may_be_piled(centers: Floats, radii: Floats, periods: Floats | None) -> bool:
    """False only if few spheres of about one size share any cube as wide as their radius."""
    centers, mixers = wrapped(centers, periods), np.random.default_rng(0).random(centers.shape[1])
    for group in size_classes(radii):
        cells = np.sort(np.floor(centers[group] / radii[group].max()) @ mixers)
        if (cells[PILE:] == cells[:-PILE]).any():
            return True
    return False


def critical_pairs(centers: Floats, radii: Floats, periods: Floats | None = None) -> Indices:
    """Pairs that include the one with the least gap, and the first to touch as all grow."""
    if len(centers) > SHORTCUT_FROM and not _may_be_piled(centers, radii, periods):
        # Most packings have pairs that nearly touch, and those are the quickest to find.
        pairs = pairs_within(centers, radii * (1 + NEARLY), 0.0, periods)
        if len(pairs):
            least = float(pair_gaps(centers, radii, pairs, periods).min())
            if least <= 2 * NEARLY * radii.min():
                return pairs
            return np.vstack([pairs, pairs_within(centers, radii, least * (1 + NEARLY), periods)])
    pairs = nearest_pairs(centers, radii, periods)
    if radii.min(initial=0.0) == radii.max(initial=0.0) or not len(pairs):
        return pairs
    gaps = pair_gaps(centers, radii, pairs, periods)
    margin = float((gaps / radii[pairs].sum(axis=1)).min())
    if margin > -1:
        pairs = np.vstack([pairs, pairs_within(centers, radii * (1 + margin), 0.0, periods)])
    if margin > -DEEP:
        return np.vstack([pairs, pairs_within(centers, radii, float(gaps.min()), periods)])
    return np.vstack([pairs, _deepest_pair(centers, radii, periods)])


def _deepest_pair(centers: Floats, radii: Floats, periods: Floats | None) -> Indices:
    """The pair with the least gap, by branch and bound over the partner's radius.

    A sphere's gap to any of a group is at least its gap to a sphere of the group's largest radius
    at the group's nearest centre. Only where that bound beats the best gap is the group halved.
    """
    in_cell = _in_cell(centers, periods)
    distinct, best = _without_twins(in_cell, radii)
    distinct = distinct[np.argsort(-radii[distinct], kind="stable")]
    pending = [(distinct, distinct)]
    while pending:
        spheres, group = pending.pop()
        pairs, second = _nearest_two(in_cell, spheres, group, periods)
        pairs = np.vstack([best, pairs])
        gaps = pair_gaps(centers, radii, pairs, periods)
        best, largest = pairs[[gaps.argmin()]], radii[group[0]]
        # Each pair is looked for from its smaller sphere, and the nearest two are done with.
        bounds = second - (radii[spheres] + largest)
        if len(spheres := spheres[(bounds < gaps.min()) & (radii[spheres] <= largest)]):
            pending += [(spheres, half) for half in np.array_split(group, 2)[::-1]]
    return best


def shortest_period(periods: Floats | None) -> float:
    """The distance from any point to its own nearest image."""
    return math.inf if periods is None else float(periods[periods > 0].min(initial=math.inf))


def growth(centers: Floats, radii: Floats | float = 1.0, periods: Floats | None = None) -> float:
    """The factor by which all the radii can grow until two spheres, or images, touch."""
    radii = np.broadcast_to(radii, len(centers))
    own = shortest_period(periods) / (2 * float(radii.max())) if len(centers) else math.inf
    pairs = critical_pairs(centers, radii, periods)
    factors = pair_distances(centers, pairs, periods) / radii[pairs].sum(axis=1)
    return float(factors.min(initial=own))
