"""Points against facets, which are edges in the plane and triangles in space.

Most functions take one facet for each point: `corners` is (n, d, d), and `points` is (n, d).
`FacetTree` finds the facets that are worth asking about.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from .exact import MARGIN, UNDERFLOW, Integers, as_integers
from .types import Floats, Indices, Mask, directions, norms

BRANCHES = 4  # Of each node of the tree.
CHUNK = 16_384  # Nodes opened at once, which bounds the memory.
MAX_CELLS = 4_000_000  # Of the grid in `clear_areas`.
PADDING = 1e-12  # Of the boxes, as a share of the coordinates. It covers a scaled copy's rounding.
SLIVER = 1e-8  # A triangle narrower than this share of its length has no normal to trust.

Numbers: TypeAlias = NDArray[Any]  # Doubles, or Python's integers.


def _dot(one: Numbers, other: Numbers) -> Numbers:
    return np.asarray(sum(one[..., k] * other[..., k] for k in range(one.shape[-1])))


def determinants(rows: Numbers) -> Numbers:
    """Of 2 × 2 or 3 × 3 matrices."""
    if rows.shape[1] == 3:
        return _dot(rows[:, 0], np.cross(rows[:, 1], rows[:, 2]))
    return np.asarray(rows[:, 0, 0] * rows[:, 1, 1] - rows[:, 0, 1] * rows[:, 1, 0])


def _edges(corners: Numbers) -> list[tuple[Numbers, Numbers]]:
    """Where each of a facet's edges starts, and the vector along it."""
    ends = [(0, 1)] if corners.shape[1] == 2 else [(0, 1), (1, 2), (2, 0)]
    return [(corners[:, a], corners[:, b] - corners[:, a]) for a, b in ends]


def normals(corners: Numbers) -> Numbers:
    """To the right of an edge, or toward whoever sees a triangle run anticlockwise.

    Their length is that of the edge, or twice the area of the triangle.
    """
    along = corners[:, 1] - corners[:, 0]
    if corners.shape[1] == 2:
        return np.column_stack([along[:, 1], -along[:, 0]])
    return np.cross(along, corners[:, 2] - corners[:, 0])


def _is_over_face(rays: Numbers, normal: Numbers) -> Mask:
    """Whether the origin lies straight above or below the interior of each triangle."""
    sides = [_dot(np.cross(start, along), normal) > 0 for start, along in _edges(rays)]
    return np.asarray(np.all(sides, axis=0), dtype=bool)


def offsets(corners: Floats, points: Floats) -> Floats:
    """The vector to each point from the nearest point of its facet."""
    rays = corners - points[:, None]
    nearest, least = np.zeros_like(points), np.full(len(points), np.inf)
    for start, along in _edges(rays):
        share = (-_dot(start, along) / np.maximum(_dot(along, along), 1e-300)).clip(0, 1)
        foot = start + share[:, None] * along
        squared = _dot(foot, foot)
        nearest = np.where((squared < least)[:, None], foot, nearest)
        least = least.clip(max=squared)
    if points.shape[1] == 3:
        normal, longest = normals(corners), norms(corners[:, 1:] - corners[:, :1]).max(axis=1)
        over = _is_over_face(rays, normal) & (norms(normal) > SLIVER * longest**2)
        normal = directions(normal[over])
        nearest[over] = normal * _dot(normal, rays[over, 0])[:, None]
    return -nearest


def least_distances(corners: Floats, points: Floats) -> Floats:
    """A little less than each point's distance from its facet, whatever the rounding.

    A facet is no nearer than its nearest corner is along any one direction. So this holds even
    where a sliver of a triangle makes `offsets` inaccurate.
    """
    rays, away = points[:, None] - corners, offsets(corners, points)
    away = away / (norms(away)[:, None] + UNDERFLOW)  # Never longer than 1.
    return np.asarray((_dot(rays, away[:, None]) - MARGIN * norms(rays)).min(axis=1))


def are_clear(
    corners: Floats, points: Floats, radii: Floats, margin: float, share: Fraction
) -> Mask:
    """Whether each facet is at least share·r + margin from its point, in exact arithmetic."""
    whole, p, r, clearance = as_integers(corners, points, radii, margin)
    rays: Integers = (whole - p[:, None]) * share.denominator
    least = np.maximum(r * share.numerator + clearance * share.denominator, 0) ** 2
    clear = (_dot(rays, rays) >= least[:, None]).all(axis=1)
    for start, along in _edges(rays):
        foot, length = -_dot(start, along), _dot(along, along)
        beside = (foot > 0) & (foot < length)
        clear &= ~beside | ((_dot(start, start) - least) * length >= foot**2)
    if points.shape[1] == 3:
        normal = normals(rays)
        far = _dot(normal, rays[:, 0]) ** 2 >= least * _dot(normal, normal)
        clear &= far | ~_is_over_face(rays, normal)
    return np.asarray(clear, dtype=bool)


def sides(corners: Floats, points: Floats) -> Floats:
    """Exactly: −1 for a point on the side of its facet's normal, 1 behind it, and 0 in line."""
    with np.errstate(over="ignore", invalid="ignore"):
        rays = corners - points[:, None]
        # All the terms of a determinant add up to no more than `most`.
        value, most = determinants(rays), np.abs(rays).sum(axis=1).prod(axis=1)
        unsure = ~(np.abs(value) > MARGIN * most + 1e-290)
    signs: Floats = np.sign(value)
    if unsure.any():
        whole, p = as_integers(corners[unsure], points[unsure])
        signs[unsure] = np.sign(determinants(whole - p[:, None]))
    return signs


def are_overhead(corners: Floats, points: Floats) -> Mask:
    """Whether a ray from each point, up the last axis, passes through its facet. It is exact.

    A ray through a corner or an edge is decided as if the point lay a hair further along each
    axis, so that of two facets which meet there, only one counts it.
    """
    if points.shape[1] == 2:
        beyond = corners[:, :, 0] > points[:, :1]
        hit = beyond[:, 0] != beyond[:, 1]
        facing = np.where(beyond[hit, 0], 1, -1)
    else:
        shadow, foot = corners[:, :, :2], points[:, :2]
        crossed = [are_overhead(shadow[:, ends], foot) for ends in ([0, 1], [1, 2], [2, 0])]
        hit = crossed[0] ^ crossed[1] ^ crossed[2]
        facing = sides(shadow[hit, :2], shadow[hit, 2])
    hit[hit] = sides(corners[hit], points[hit]) == facing
    return np.asarray(hit, dtype=bool)


class FacetTree:
    """A hierarchy of bounding boxes, which is searched for many points at once."""

    def __init__(self, corners: Floats) -> None:
        count, dimension = corners.shape[:2]
        low, high = corners.min(axis=1), corners.max(axis=1)
        padding = PADDING * max(-low.min(), high.max())
        # A balanced k-d tree sorts the facets by halving. Noise breaks the ties that unbalance it.
        middles = low + high + np.random.default_rng(0).normal(0, padding, low.shape)
        order = cKDTree(middles, leafsize=1, compact_nodes=False).indices
        starts = np.array([0, count])
        while len(starts) <= max(count, BRANCHES):
            for _ in range(BRANCHES.bit_length() - 1):
                starts = np.insert(starts, range(1, len(starts)), (starts[:-1] + starts[1:]) // 2)
        filled = starts[:-1] < starts[1:]
        self.leaves = order[starts[:-1].clip(max=count - 1)]  # The facet in each.
        low = np.where(filled, low[self.leaves].T - padding, np.inf)
        high = np.where(filled, high[self.leaves].T + padding, -np.inf)
        self.levels: list[tuple[Floats, Floats]] = []
        while low.shape[1] > 1:
            low, high = (each.reshape(dimension, -1, BRANCHES).copy() for each in (low, high))
            self.levels.insert(0, (low, high))
            low, high = low.min(axis=2), high.max(axis=2)

    def search(
        self, points: Floats, reach: Floats | None, on_the_way: bool = False
    ) -> Iterator[tuple[Indices, Indices, bool]]:
        """A chunk at a time: rows of `points`, their facets, and whether those are from the leaves.

        They are the facets whose boxes are within a point's `reach`, which may shrink meanwhile; or
        with no reach, meet a ray up the last axis. `on_the_way`, each node gives a facet too.
        """
        stack = [(0, np.arange(len(points)), np.zeros(len(points), dtype=np.intp))]
        while stack:
            depth, rows, nodes = stack.pop()
            if len(nodes) > CHUNK:
                stack.append((depth, rows[CHUNK:], nodes[CHUNK:]))
                rows, nodes = rows[:CHUNK], nodes[:CHUNK]
            low, high = (corner.take(nodes, axis=1) for corner in self.levels[depth])
            at = points[rows].T[:, :, None]
            if reach is None:
                opens = (at <= high).all(axis=0) & (low[:-1] <= at[:-1]).all(axis=0)
            else:
                apart = np.maximum(np.maximum(low - at, at - high), 0.0)
                squared = np.einsum("kij,kij->ij", apart, apart)
                opens = squared < (reach[rows, None] * (1 + PADDING)) ** 2 + 1e-300
            which, branches = np.nonzero(opens)
            rows, nodes = rows[which], BRANCHES * nodes[which] + branches
            leaves = BRANCHES ** (len(self.levels) - depth - 1)  # Under each of these nodes.
            if len(nodes) and (leaves == 1 or on_the_way):
                yield rows, self.leaves[nodes * leaves + leaves // 2], leaves == 1
            if len(nodes) and leaves > 1:
                stack.append((depth + 1, rows, nodes))


def clear_areas(corners: Floats, points: Floats) -> Indices:
    """A number for each point. Those that share one are joined by a path that meets no facet.

    The paths run through the cells of a grid that no facet's box touches.
    """
    from scipy.ndimage import label  # Slow to import, and seldom needed.

    (count, dimension), low = points.shape, points.min(axis=0)
    cells = int(min(32 * count, MAX_CELLS) ** (1 / dimension))
    width = np.maximum(np.ptp(points, axis=0), 1e-300) / cells

    def cell(at: Floats) -> Indices:
        """It never falls as a coordinate rises, so rounding cannot take a point past a box."""
        with np.errstate(over="ignore"):
            return np.asarray(((at - low) / width).clip(-1, cells + 1) + 1, dtype=np.intp)

    # Each box adds ±1 at its corners, and sums along the axes then count the boxes on each cell.
    ends = cell(corners.min(axis=1)), cell(corners.max(axis=1)) + 1
    boxes = np.zeros((cells + 4,) * dimension, np.int32)
    for corner in itertools.product((0, 1), repeat=dimension):
        at = tuple(ends[end][:, axis] for axis, end in enumerate(corner))
        np.add.at(boxes, at, (-1) ** sum(corner))
    for axis in range(dimension):
        boxes = boxes.cumsum(axis, np.int32)
    areas = label(boxes == 0)[0][tuple(cell(points).T)]
    return np.where(areas, areas, -1 - np.arange(count))
