"""Making one closed surface of a mesh's triangles, and turning them all the same way."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from .errors import InputError, place
from .types import Floats, Indices, Mask

CRACK = 1e-6  # Of the extent. At a leak, vertices this near are one, rounded in different ways.
SEAM = 16  # The most vertices that are welded into one.


def _first_equal(rows: Floats | Indices) -> Indices:
    """For each row, the first row that equals it."""
    order = np.lexsort(rows.T)
    fresh = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    first = np.empty(len(rows), dtype=np.intp)
    first[order] = order[fresh][fresh.cumsum() - 1]
    return first


def _edge_keys(faces: Indices) -> tuple[Indices, Mask]:
    """For each side of each face, a number that names its edge, and whether it runs upwards."""
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(start, end) << 32 | np.maximum(start, end), start < end


def welded(vertices: Floats, faces: Indices) -> tuple[Indices, Indices]:
    """The faces without repeats or cracks, and the edges at which they still leak."""
    faces, leaks = _without_repeats(_first_equal(vertices)[faces])
    if not len(loose := np.unique(leaks)):
        return faces, leaks
    # Each loose vertex is replaced by the first of those within a `CRACK` of it.
    points, crack = vertices[loose], CRACK * np.ptp(vertices, axis=0).max()
    nearest = cKDTree(points).query(points, k=SEAM, distance_upper_bound=crack)[1]
    replaced = np.arange(len(vertices))
    replaced[loose] = loose[np.min(nearest, axis=1)]
    return _without_repeats(replaced[faces])


def closed_surface(vertices: Floats, faces: Indices) -> tuple[Floats, Indices]:
    """Without repeated vertices or faces. Every edge must then have an even number of faces."""
    faces, leaks = welded(vertices, faces)
    if len(leaks):
        start, end = vertices[leaks[0]]
        raise InputError(
            f"the mesh leaks: {len(leaks):,} edges lack a triangle on one side, "
            f"such as that from {place(start)} to {place(end)}"
        )
    used = np.bincount(faces.ravel(), minlength=len(vertices)) > 0
    return vertices[used], (used.cumsum() - 1)[faces]


def _without_repeats(faces: Indices) -> tuple[Indices, Indices]:
    """The distinct faces that have three corners, and the edges at which those leak."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    if not len(faces):
        raise InputError("the mesh has no triangle with three different corners")
    copies = np.bincount(_first_equal(np.sort(faces, axis=1)), minlength=len(faces))
    distinct, unpaired = faces[copies > 0], faces[copies % 2 == 1]
    leaks = _leaks(distinct)
    # A face that comes twice is a slip, or else lies between two bodies and bounds neither.
    if len(leaks) and len(unpaired) and not len(_leaks(unpaired)):
        return unpaired, leaks[:0]
    return distinct, leaks


def _leaks(faces: Indices) -> Indices:
    keys, uses = np.unique(_edge_keys(faces)[0], return_counts=True)
    return np.column_stack(np.divmod(keys[uses % 2 == 1], 1 << 32))


def consistent_faces(faces: Indices) -> tuple[Indices, Indices]:
    """The faces, flipped so that neighbours agree, and the connected shell that each is part of."""
    from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

    count, (keys, upwards) = len(faces), _edge_keys(faces)
    order = np.argsort(keys)
    same = np.concatenate([[False], keys[order[1:]] == keys[order[:-1]], [False]])
    shared = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])  # By exactly two faces.
    one, other = order[shared], order[shared + 1]
    # Each face is two nodes of a graph, as it is and flipped. Links join those that agree.
    clash = count * (upwards[one] == upwards[other])
    starts = np.append(one // 3, one // 3 + count)
    links = np.array([starts, np.append(other // 3 + clash, other // 3 + count - clash)], np.int32)
    graph = sparse.coo_array((np.ones(len(starts), np.int8), tuple(links)), shape=(2 * count,) * 2)
    labels = connected_components(graph, directed=False)[1].reshape(2, count)
    shells = np.unique(labels.min(axis=0), return_inverse=True)[1]
    return np.where((labels[0] <= labels[1])[:, None], faces, faces[:, ::-1]), shells
