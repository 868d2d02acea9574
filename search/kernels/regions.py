"""The overlap energy of a sphere with a polygon or a mesh.

Adding up the squared overlaps with all facets would count a flat face once for each triangle that
it is cut into. So the overlaps with shared edges are subtracted, and those with shared vertices are
added again, as in Euler's formula. The result is smooth, and depends on the surface alone. A centre
that is outside is drawn back to the nearest facet.

A point is measured against a facet by two affine maps, with four lanes each. `across` gives how far
inside each of the three edges it lies, and then its height over the facet. `along` gives how far
along each edge it lies. In the plane, a facet's two ends take the place of edges.

Each sphere keeps the facets near it, from a tree of boxes, and renews them when it has moved. The
region is stored at size 1, and points and distances are divided by the size to match.
"""

import math
from typing import NamedTuple

import numpy as np

from ...packing.facets import BRANCHES, FacetTree, normals
from ...packing.types import Floats, Indices, directions, norms
from .compiler import helper, routine
from .grid import SKIN
from .structs import Counter, Struct, Vectors, aligned, widened
from .vectors import TINY, Vector, inner, larger, root, smaller, with_entry, zeros

ZEROS = zeros(4)
HEIGHT = 3  # The last lane. Among distances, it stands for the facet's interior.
# A map has a vector for each axis and then a constant one. In `along`, two more vectors follow.
CONSTANT, LENGTHS, CORNER_WEIGHTS = 3, 4, 5
# The columns of `Facets.ranges`: a sphere's entries in `near`. The close ones come first.
FIRST, CLOSE, END = range(3)
# The columns of `Facets.reaches`. Within DEPTH of a sphere's anchor there is no facet (it is
# negative outside), and within LISTED all are in its list. Within SAME_SIDE of its `sifted_from`
# there is no facet, and within SIFTED all are among its close ones.
DEPTH, LISTED, SAME_SIDE, SIFTED = range(4)
PLAY = 0.06  # A facet this near to touching is close.
ASIDE = (1e-10 * math.pi, 1e-10 * math.e)  # Moves a ray off any edge that it would just hit.
FAR = 1e30
LISTS = (64, 20)  # Entries of `near` for each sphere and each facet. Past them, it is only slower.

# The energy, its derivatives by the centre, the size and the radius, and the deepest overlap.
Contact = tuple[float, Vector, float, float, float]


class RegionTables(NamedTuple):
    across: Floats
    along: Floats
    normals: Floats
    boxes: Floats  # The lowest and the highest corner of each node in the tree of facets.
    leaves: Indices  # The facet in each of the last nodes.
    margin: Floats  # a and b: the facets keep the spheres a + b·size away.


class Facets(Struct):
    """A region's tables, and the facets near each of so many spheres."""

    def __init__(self, tables: RegionTables, capacity: int) -> None:
        self.across, self.along, self.normals, self.boxes = (t.view(Vectors) for t in tables[:4])
        self.leaves, self.margin, lanes = tables.leaves, tables.margin, tables.normals.shape[1]
        self.origin, self.planar, self.branches = zeros(lanes), lanes == 2, BRANCHES
        # The spheres' lists, one after another, and how many entries are used.
        self.near = np.empty(LISTS[0] * capacity + LISTS[1] * len(self.across), dtype=np.int64)
        self.used: int = Counter(0)
        self.at_wall = np.empty(capacity, dtype=np.int64)  # The spheres near it,
        self.listed: int = Counter(0)  # and their number.
        self.ranges, self.reaches = np.zeros((capacity, 3), dtype=np.int64), np.zeros((capacity, 4))
        # Where each sphere was when its list was made, and when the close facets were picked.
        self.anchors, self.sifted_from = aligned(2, capacity, lanes).view(Vectors)
        super().__init__()


def region_tables(vertices: Floats, faces: Indices, margin: tuple[float, float]) -> RegionTables:
    """For a region of size 1, whose facets keep the spheres a + b·size away."""
    tree, (count, d) = FacetTree(vertices[faces]), faces.shape
    order = tree.leaves[np.sort(np.unique(tree.leaves, return_index=True)[1])]
    faces = faces[order]  # Facets that are near in space are then near in memory.
    corners = vertices[faces]
    edges = np.roll(corners, -1, axis=1) - corners
    ways, across, along = directions(edges), aligned(count, 4, 4), aligned(count, 6, 4)

    def fill(table: Floats, lane: int, way: Floats, corner: int) -> None:
        table[:, :d, lane], table[:, CONSTANT, lane] = way, -(way * corners[:, corner]).sum(axis=1)

    normal = directions(normals(corners))
    if d == 3:  # A sliver's normal is inexact or zero. Any that is square to its length will do.
        longest = ways[np.arange(count), norms(edges).argmax(axis=1)]
        flat = norms(np.cross(normal, longest)) < 0.5
        normal[flat] = np.eye(3)[np.abs(longest[flat]).argmin(axis=1)]
        normal = directions(normal - longest * (normal * longest).sum(axis=1, keepdims=True))
        along[:, LENGTHS, :3] = norms(edges)
        along[:, CORNER_WEIGHTS, :3] = 1 / np.bincount(faces.ravel())[faces]
        for k in range(3):
            fill(across, k, np.cross(normal, ways[:, k]), k)
            fill(along, k, ways[:, k], k)
    else:
        across[:, CONSTANT, 2] = FAR
        for k in range(2):
            fill(across, k, ways[:, k], k)
    fill(across, HEIGHT, normal, 0)

    boxes = np.hstack([np.reshape(level, (2 * d, -1)) for level in tree.levels]).T.reshape(-1, 2, d)
    leaves = order.argsort()[tree.leaves].astype(np.int64)
    return RegionTables(
        across, along, widened(normal), widened(boxes), leaves, np.array(margin, float)
    )


@helper
def _mapped(region: Facets, table: Vectors, facet: int, point: Vector) -> Vector:
    image: Vector = table[facet, CONSTANT]
    for axis in range(2 if region.planar else 3):
        image += point[axis] * table[facet, axis]
    return image


@helper
def _least_square(region: Facets, facet: int, point: Vector) -> float:
    """A lower bound on the squared distance from a facet, which is exact over its interior."""
    across = _mapped(region, region.across, facet, point)
    least: float = across[HEIGHT] ** 2 + min(across[0], across[1], across[2], 0.0) ** 2
    return least


@helper
def _offsets(
    region: Facets, facet: int, point: Vector
) -> tuple[Vector, Vector, Vector, Vector, int]:
    """The point by `across` and by `along`; how far it lies past the ends of each edge; its squared
    distances from the edges and the facet's plane; and which of those is that from the facet."""
    across, along, past = _mapped(region, region.across, facet, point), ZEROS, ZEROS
    if not region.planar:
        along = _mapped(region, region.along, facet, point)
        past = larger(along - region.along[facet, LENGTHS], 0.0) + smaller(along, 0.0)
    squares = with_entry(across, HEIGHT, 0.0) ** 2 + (across[HEIGHT] ** 2 + TINY) + past**2
    nearest = 2 if squares[2] < min(squares[0], squares[1]) else int(squares[1] < squares[0])
    is_over = min(across[0], across[1], across[2]) > 0.0
    return across, along, past, squares, HEIGHT if is_over else nearest


@helper
def _slope(region: Facets, facet: int, across: Vector, pull: Vector, by_along: Vector) -> Vector:
    """Σ pull·(the line from each part of the facet), whose share along the edges is given."""
    by_across, slope = across * with_entry(pull, HEIGHT, inner(pull, 1.0)), region.origin
    for axis in range(2 if region.planar else 3):
        both = by_across * region.across[facet, axis]
        if not region.planar:
            both += by_along * region.along[facet, axis]
        slope = with_entry(slope, axis, inner(both, 1.0))
    return slope


@helper
def _weighted(squares: Vector, weights: Vector, reach: float) -> tuple[float, Vector, float]:
    """For overlaps at these squared distances: the energy, each one's pull, and the radius's."""
    distances = root(squares)
    overlaps = larger(reach - distances, 0.0)
    weighted = weights * overlaps
    return inner(weighted, overlaps), -2.0 * weighted / distances, inner(weighted, 2.0)


@routine
def _near_edges(
    region: Facets, facet: int, point: Vector, reach: float
) -> tuple[float, Vector, float, float]:
    """One facet's share, with its edges and corners, of the energy and of its derivatives by the
    centre and the radius; and its squared distance."""
    across, along, past, squares, nearest = _offsets(region, facet, point)
    # Two facets share the subtraction of each edge.
    weights = with_entry(ZEROS - 0.5, HEIGHT, 0.0) + with_entry(ZEROS, nearest, 1.0)
    energy, pull, by_radius = _weighted(squares, weights, reach)
    by_along = pull * past
    if not region.planar:
        to_corners = squares + (along - past) * (along + past)
        more = _weighted(to_corners, region.along[facet, CORNER_WEIGHTS], reach)
        energy, pull, by_radius = energy + more[0], pull + more[1], by_radius + more[2]
        by_along += more[1] * along
    return energy, _slope(region, facet, across, pull, by_along), by_radius, squares[nearest]


@routine
def _walk(region: Facets, low: Vector, high: Vector, reach: float, at: int) -> tuple[int, float]:
    """Write the facets whose boxes are within reach of this box into `near`, from `at` on.

    Returns where they end, and a squared distance that all the others exceed. The tree is
    complete, and stored level by level without its root, so it can be walked without a stack.
    """
    node, beyond, first_leaf = 0, FAR, len(region.boxes) - len(region.leaves)
    while node >= 0:
        apart = larger(larger(region.boxes[node, 0] - high, low - region.boxes[node, 1]), 0.0)
        squared = inner(apart, apart)
        if not squared <= reach * reach:
            beyond = min(beyond, squared)
        elif node < first_leaf:
            node = region.branches * (node + 1)
            continue
        else:
            region.near[at], at = region.leaves[node - first_leaf], at + 1
        while node >= 0 and node % region.branches == region.branches - 1:
            node = node // region.branches - 1
        node += node >= 0
    return at, beyond


@helper
def _distance(a: Vector, b: Vector) -> float:
    return math.sqrt(inner(a - b, a - b))


@helper
def _is_inside(region: Facets, point: Vector, at: int) -> bool:
    """Whether a ray along the first axis crosses an odd number of facets. See `_walk` for `at`."""
    start, inside = with_entry(point, 1, point[1] + ASIDE[0]), False
    if not region.planar:
        start = with_entry(start, 2, point[2] + ASIDE[1])
    for k in range(at, _walk(region, start, with_entry(start, 0, FAR), 0.0, at)[0]):
        facet = region.near[k]
        across, way = _mapped(region, region.across, facet, start), region.across[facet, 0]
        ahead = -across[HEIGHT] / way[HEIGHT]
        hit = across + ahead * way
        inside ^= (ahead > 0.0) & (hit[0] > 0.0) & (hit[1] > 0.0) & (hit[2] > 0.0)
    return inside


@routine
def _survey(region: Facets, sphere: int, point: Vector, reach: float) -> None:
    """Make the point the sphere's anchor, and list the facets that may be within reach of it."""
    reaches, first = region.reaches, region.used
    inside = reaches[sphere, DEPTH] > 0.0
    if first + len(region.across) > len(region.near):  # Full, so all lists are dropped.
        first = 0
        for i in range(len(reaches)):
            reaches[i, LISTED] = reaches[i, SIFTED] = -1.0
    if not _distance(region.anchors[sphere], point) < abs(reaches[sphere, DEPTH]):
        inside = _is_inside(region, point, first)
    end, (found, least) = first, _walk(region, point, point, reach, first)
    for k in range(first, found):
        square = _least_square(region, region.near[k], point)
        region.near[end], least = region.near[k], min(least, square)
        end += square < reach * reach
    region.anchors[sphere], region.used = point, end
    reaches[sphere, DEPTH] = math.sqrt(least + TINY) * (1.0 if inside else -1.0)
    reaches[sphere, LISTED], reaches[sphere, SIFTED] = reach, -1.0
    region.ranges[sphere, FIRST], region.ranges[sphere, END] = first, end


@routine
def _sift(region: Facets, sphere: int, point: Vector, reach: float, size: float) -> None:
    """Bring the sphere's close facets up to date, and first its whole list if it has moved far."""
    reaches, ranges, near = region.reaches, region.ranges, region.near
    moved, wider = _distance(region.anchors[sphere], point), reach + PLAY / size
    if not (moved + wider < reaches[sphere, LISTED] and moved < abs(reaches[sphere, DEPTH])):
        moved = 0.0
        _survey(region, sphere, point, reach + SKIN / size)
    close = ranges[sphere, FIRST]
    for k in range(close, ranges[sphere, END]):
        facet = near[k]
        near[k], near[close] = near[close], facet
        close += _least_square(region, facet, point) < wider * wider
    region.sifted_from[sphere], ranges[sphere, CLOSE] = point, close
    reaches[sphere, SIFTED], reaches[sphere, SAME_SIDE] = wider, abs(reaches[sphere, DEPTH]) - moved


@helper
def _reach(region: Facets, radius: float, size: float) -> float:
    """How far the facets must be from the centre of a sphere of this radius."""
    reach: float = (radius + region.margin[0]) / size + region.margin[1]
    return max(reach, 0.0)


@helper
def is_at_region(region: Facets, sphere: int, center: Vector, radius: float, size: float) -> bool:
    """Whether the sphere is within SKIN of the wall, or beyond it."""
    point, reach, reaches = center * (1 / size), _reach(region, radius, size), region.reaches
    moved, skin = _distance(region.anchors[sphere], point), SKIN / size
    if not moved + reach < max(reaches[sphere, DEPTH] - skin, reaches[sphere, LISTED]):
        moved = 0.0
        _survey(region, sphere, point, reach + skin)
    return not reaches[sphere, DEPTH] - moved > reach + skin


@routine
def _way_back(region: Facets, sphere: int, point: Vector) -> tuple[float, Vector]:
    """How far a point outside is from the region, and the direction away from it."""
    reach, distance, away = 0.0, FAR, region.origin
    while distance > reach and reach < FAR:
        reach = min(1.5 * max(reach, abs(region.reaches[sphere, DEPTH])), 1.01 * distance)
        _survey(region, sphere, point, reach)
        for k in range(region.ranges[sphere, FIRST], region.ranges[sphere, END]):
            across, _, past, squares, nearest = _offsets(region, region.near[k], point)
            if squares[nearest] < distance * distance:
                distance = math.sqrt(squares[nearest])
                pull = with_entry(ZEROS, nearest, 1 / distance)
                away = _slope(region, region.near[k], across, pull, pull * past)
    return distance, away


@helper
def inlined_contact(
    region: Facets, sphere: int, center: Vector, radius: float, size: float
) -> Contact:
    """`sphere` only says whose list of facets to use and renew, so any will do for a probe."""
    point, reach = center * (1 / size), _reach(region, radius, size)
    reaches, moved = region.reaches, _distance(region.sifted_from[sphere], point)
    if not moved < min(reaches[sphere, SIFTED] - reach, reaches[sphere, SAME_SIDE]):
        _sift(region, sphere, point, reach, size)

    first, end = region.ranges[sphere, FIRST], region.ranges[sphere, CLOSE]
    energy, by_center, by_radius, deepest = 0.0, region.origin, 0.0, 0.0
    if reaches[sphere, DEPTH] < 0.0:
        distance, away = _way_back(region, sphere, point)
        deepest, end = reach + distance, first
        energy, by_center, by_radius = deepest**2, 2 * deepest * away, 2 * deepest
    for k in range(first, end):
        facet = region.near[k]
        across = _mapped(region, region.across, facet, point)
        inside, height = min(across[0], across[1], across[2]), across[HEIGHT]
        if inside * inside + height * height >= reach * reach:  # It touches no edge.
            overlap = max(reach - abs(height), 0.0) * (inside > 0.0)
            by_center -= 2 * math.copysign(overlap, height) * region.normals[facet]
            energy, by_radius = energy + overlap * overlap, by_radius + 2 * overlap
        else:
            own, slope, push, square = _near_edges(region, facet, point, reach)
            energy, by_radius = energy + own, by_radius + push
            by_center, overlap = by_center + slope, reach - math.sqrt(square)
        deepest = max(deepest, overlap)

    by_size = 2 * size * energy - inner(by_center, center) - by_radius * (radius + region.margin[0])
    return size * size * energy, size * by_center, by_size, size * by_radius, size * deepest


@routine
def region_contact(
    region: Facets, sphere: int, center: Vector, radius: float, size: float
) -> Contact:
    """The same, for the loops that gain nothing by a copy of their own."""
    return inlined_contact(region, sphere, center, radius, size)
