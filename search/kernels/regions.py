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

import numpy as np

from ...packing.facets import FacetTree, normals
from ...packing.types import Floats, Indices, directions, norms
from .compiler import helper, routine
from .vectors import TINY, Vector, inner, larger, load, over, plus, root, store, times, with_entry
from .workspace import (
    AT_REGION,
    COUNT,
    FACETS,
    SKIN,
    RegionTables,
    Workspace,
    first_changing,
    radius_of,
    widened,
)

ZEROS: Vector = (0.0, 0.0, 0.0, 0.0)
ONES: Vector = (1.0, 1.0, 1.0, 1.0)
HEIGHT = 3  # The last lane. Among distances, it stands for the facet's interior.
SHARED_EDGES = (-0.5, -0.5, -0.5, 0.0)  # Two facets share the subtraction of each edge.
# A map has a vector for each axis and then a constant one. In `along`, two more vectors follow.
CONSTANT, LENGTHS, CORNER_WEIGHTS = 3, 4, 5
# The columns of `facet_ranges`: a sphere's entries in `near_facets`. The close ones come first.
FIRST, CLOSE, END = range(3)
# The columns of `facet_reaches`. Within DEPTH of a sphere's anchor there is no facet (it is
# negative outside), and within LISTED all are in its list. Within SAME_SIDE of its `sifted_from`
# there is no facet, and within SIFTED all are among its close ones.
DEPTH, LISTED, SAME_SIDE, SIFTED = range(4)
PLAY = 0.06  # A facet this near to touching is close.
ASIDE = (1e-10 * math.pi, 1e-10 * math.e)  # Moves a ray off any edge that it would just hit.
FAR = 1e30

# The energy, its derivatives by the centre, the size and the radius, and the deepest overlap.
Contact = tuple[float, Vector, float, float, float]


def region_tables(vertices: Floats, faces: Indices, margin: tuple[float, float]) -> RegionTables:
    """For a region of size 1, whose facets keep the spheres a + b·size away."""
    tree, (count, d) = FacetTree(vertices[faces]), faces.shape
    order = tree.leaves[np.sort(np.unique(tree.leaves, return_index=True)[1])]
    faces = faces[order]  # Facets that are near in space are then near in memory.
    corners = vertices[faces]
    edges = np.roll(corners, -1, axis=1) - corners
    ways, across, along = directions(edges), np.zeros((count, 4, 4)), np.zeros((count, 6, 4))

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

    boxes = np.hstack([np.reshape(level, (2 * d, -1)) for level in tree.levels]).T
    return RegionTables(
        across=widened(across.reshape(-1, 4)).reshape(count, -1),
        along=widened(along.reshape(-1, 4)).reshape(count, -1),
        normals=widened(normal),
        boxes=widened(boxes.reshape(-1, d)).reshape(len(boxes), -1),
        leaves=order.argsort()[tree.leaves].astype(np.int64),
        margin=np.array(margin, dtype=float),
    )


@helper
def _vector(table: Floats, facet: int, which: int) -> Vector:
    return load(table, table.shape[1] * facet + 4 * which, ZEROS)


@helper
def _mapped(system: Workspace, table: Floats, facet: int, point: Vector) -> Vector:
    image = _vector(table, facet, CONSTANT)
    for axis in range(2 if system.planar else 3):
        image = plus(image, point[axis], _vector(table, facet, axis))
    return image


@helper
def _least_square(across: Vector) -> float:
    """A lower bound on the squared distance from a facet, which is exact over its interior."""
    return across[HEIGHT] ** 2 + min(across[0], across[1], across[2], 0.0) ** 2


@helper
def _offsets(
    system: Workspace, facet: int, point: Vector
) -> tuple[Vector, Vector, Vector, Vector, int]:
    """The point by `across` and by `along`; how far it lies past the ends of each edge; its squared
    distances from the edges and the facet's plane; and which of those is that from the facet."""
    across, along, past = _mapped(system, system.across, facet, point), ZEROS, ZEROS
    if not system.planar:
        along = _mapped(system, system.along, facet, point)
        beyond = larger(plus(along, -1.0, _vector(system.along, facet, LENGTHS)), ZEROS)
        past = plus(beyond, -1.0, larger(plus(ZEROS, -1.0, along), ZEROS))
    sideways = with_entry(across, HEIGHT, 0.0)
    squares = plus(times(sideways, sideways), across[HEIGHT] ** 2 + TINY, ONES)
    squares = plus(squares, 1.0, times(past, past))
    nearest = 2 if squares[2] < min(squares[0], squares[1]) else int(squares[1] < squares[0])
    is_over = min(across[0], across[1], across[2]) > 0.0
    return across, along, past, squares, HEIGHT if is_over else nearest


@helper
def _slope(system: Workspace, facet: int, across: Vector, pull: Vector, by_along: Vector) -> Vector:
    """Σ pull·(the line from each part of the facet), whose share along the edges is given."""
    by_across, slope = times(across, with_entry(pull, HEIGHT, inner(pull, ONES))), system.origin
    for axis in range(2 if system.planar else 3):
        both = times(by_across, _vector(system.across, facet, axis))
        if not system.planar:
            both = plus(both, 1.0, times(by_along, _vector(system.along, facet, axis)))
        slope = with_entry(slope, axis, inner(both, ONES))
    return slope


@helper
def _weighted(squares: Vector, weights: Vector, reach: float) -> tuple[float, Vector, float]:
    """For overlaps at these squared distances: the energy, each one's pull, and the radius's."""
    distances = root(squares)
    overlaps = larger(plus(plus(ZEROS, reach, ONES), -1.0, distances), ZEROS)
    weighted = times(weights, overlaps)
    pull = over(plus(ZEROS, -2.0, weighted), distances)
    return inner(weighted, overlaps), pull, 2 * inner(weighted, ONES)


@routine
def _near_edges(
    system: Workspace, facet: int, point: Vector, reach: float
) -> tuple[float, Vector, float, float]:
    """One facet's share, with its edges and corners, of the energy and of its derivatives by the
    centre and the radius; and its squared distance."""
    across, along, past, squares, nearest = _offsets(system, facet, point)
    weights = plus(SHARED_EDGES, 1.0, with_entry(ZEROS, nearest, 1.0))
    energy, pull, by_radius = _weighted(squares, weights, reach)
    by_along = times(pull, past)
    if not system.planar:
        to_corners = plus(squares, 1.0, times(plus(along, -1.0, past), plus(along, 1.0, past)))
        more = _weighted(to_corners, _vector(system.along, facet, CORNER_WEIGHTS), reach)
        energy, pull, by_radius = energy + more[0], plus(pull, 1.0, more[1]), by_radius + more[2]
        by_along = plus(by_along, 1.0, times(more[1], along))
    return energy, _slope(system, facet, across, pull, by_along), by_radius, squares[nearest]


@routine
def _walk(system: Workspace, low: Vector, high: Vector, reach: float, at: int) -> tuple[int, float]:
    """Write the facets whose boxes are within reach of this box into `near_facets`, from `at` on.

    Returns where they end, and a squared distance that all the others exceed. The tree is
    complete, and stored level by level without its root, so it can be walked without a stack.
    """
    d, first_leaf = len(low), len(system.boxes) - len(system.leaves)
    node, beyond = 0, FAR
    while node >= 0:
        below = plus(load(system.boxes, 2 * d * node, low), -1.0, high)
        above = plus(low, -1.0, load(system.boxes, 2 * d * node + d, low))
        apart = larger(larger(below, above), system.origin)
        squared = inner(apart, apart)
        if not squared <= reach * reach:
            beyond = min(beyond, squared)
        elif node < first_leaf:
            node = system.branches * (node + 1)
            continue
        else:
            system.near_facets[at], at = system.leaves[node - first_leaf], at + 1
        while node >= 0 and node % system.branches == system.branches - 1:
            node = node // system.branches - 1
        node += node >= 0
    return at, beyond


@helper
def _moved(points: Floats, sphere: int, point: Vector) -> float:
    line = plus(point, -1.0, load(points, len(point) * sphere, point))
    return math.sqrt(inner(line, line))


@helper
def _is_inside(system: Workspace, point: Vector, at: int) -> bool:
    """Whether a ray along the first axis crosses an odd number of facets. See `_walk` for `at`."""
    start, inside = with_entry(point, 1, point[1] + ASIDE[0]), False
    if not system.planar:
        start = with_entry(start, 2, point[2] + ASIDE[1])
    for k in range(at, _walk(system, start, with_entry(start, 0, FAR), 0.0, at)[0]):
        facet = system.near_facets[k]
        across, way = _mapped(system, system.across, facet, start), _vector(system.across, facet, 0)
        ahead = -across[HEIGHT] / way[HEIGHT]
        hit = plus(across, ahead, way)
        inside ^= (ahead > 0.0) & (hit[0] > 0.0) & (hit[1] > 0.0) & (hit[2] > 0.0)
    return inside


@routine
def _survey(system: Workspace, sphere: int, point: Vector, reach: float) -> None:
    """Make the point the sphere's anchor, and list the facets that may be within reach of it."""
    reaches, first = system.facet_reaches, system.tally[FACETS]
    inside = reaches[sphere, DEPTH] > 0.0
    if first + len(system.across) > len(system.near_facets):  # Full, so all lists are dropped.
        first = 0
        for i in range(len(reaches)):
            reaches[i, LISTED] = reaches[i, SIFTED] = -1.0
    if not _moved(system.anchors, sphere, point) < abs(reaches[sphere, DEPTH]):
        inside = _is_inside(system, point, first)
    end, (found, least) = first, _walk(system, point, point, reach, first)
    for k in range(first, found):
        facet = system.near_facets[k]
        square = _least_square(_mapped(system, system.across, facet, point))
        system.near_facets[end], least = facet, min(least, square)
        end += square < reach * reach
    store(system.anchors, len(point) * sphere, point)
    reaches[sphere, DEPTH] = math.sqrt(least + TINY) * (1.0 if inside else -1.0)
    reaches[sphere, LISTED], reaches[sphere, SIFTED] = reach, -1.0
    system.facet_ranges[sphere, FIRST], system.facet_ranges[sphere, END] = first, end
    system.tally[FACETS] = end


@routine
def _sift(system: Workspace, sphere: int, point: Vector, reach: float, size: float) -> None:
    """Bring the sphere's close facets up to date, and first its whole list if it has moved far."""
    reaches, ranges, near = system.facet_reaches, system.facet_ranges, system.near_facets
    moved, wider = _moved(system.anchors, sphere, point), reach + PLAY / size
    if not (moved + wider < reaches[sphere, LISTED] and moved < abs(reaches[sphere, DEPTH])):
        moved = 0.0
        _survey(system, sphere, point, reach + SKIN / size)
    close = ranges[sphere, FIRST]
    for k in range(close, ranges[sphere, END]):
        facet = near[k]
        near[k], near[close] = near[close], facet
        close += _least_square(_mapped(system, system.across, facet, point)) < wider * wider
    store(system.sifted_from, len(point) * sphere, point)
    ranges[sphere, CLOSE], reaches[sphere, SIFTED] = close, wider
    reaches[sphere, SAME_SIDE] = abs(reaches[sphere, DEPTH]) - moved


@helper
def _reach(system: Workspace, radius: float, size: float) -> float:
    """How far the facets must be from the centre of a sphere of this radius."""
    return max(float((radius + system.margin[0]) / size + system.margin[1]), 0.0)


@helper
def list_at_region(system: Workspace, size: float) -> None:
    """List the spheres that are near the region's wall, or beyond it."""
    d, listed, reaches = len(system.origin), 0, system.facet_reaches
    for slot in range(system.tally[COUNT]):
        i = system.by_cell[slot]
        if i >= first_changing(system):
            point = plus(system.origin, 1 / size, load(system.state, d * i, system.origin))
            reach, moved = (
                _reach(system, radius_of(system, i), size),
                _moved(system.anchors, i, point),
            )
            if not moved + reach < max(reaches[i, DEPTH] - SKIN / size, reaches[i, LISTED]):
                moved = 0.0
                _survey(system, i, point, reach + SKIN / size)
            system.at_region[listed] = i
            listed += not reaches[i, DEPTH] - moved > reach + SKIN / size
    system.tally[AT_REGION] = listed


@routine
def _way_back(system: Workspace, sphere: int, point: Vector) -> tuple[float, Vector]:
    """How far a point outside is from the region, and the direction away from it."""
    reach, distance, away = 0.0, FAR, system.origin
    while distance > reach and reach < FAR:
        reach = min(1.5 * max(reach, abs(system.facet_reaches[sphere, DEPTH])), 1.01 * distance)
        _survey(system, sphere, point, reach)
        for k in range(system.facet_ranges[sphere, FIRST], system.facet_ranges[sphere, END]):
            facet = system.near_facets[k]
            across, _, past, squares, nearest = _offsets(system, facet, point)
            if squares[nearest] < distance * distance:
                distance = math.sqrt(squares[nearest])
                pull = with_entry(ZEROS, nearest, 1 / distance)
                away = _slope(system, facet, across, pull, times(pull, past))
    return distance, away


@helper
def region_contact(
    system: Workspace, sphere: int, center: Vector, radius: float, size: float
) -> Contact:
    """`sphere` only says whose list of facets to use and renew, so any will do for a probe."""
    point, reach = plus(system.origin, 1 / size, center), _reach(system, radius, size)
    reaches, moved = system.facet_reaches, _moved(system.sifted_from, sphere, point)
    if not moved < min(reaches[sphere, SIFTED] - reach, reaches[sphere, SAME_SIDE]):
        _sift(system, sphere, point, reach, size)

    first, end = system.facet_ranges[sphere, FIRST], system.facet_ranges[sphere, CLOSE]
    energy, by_center, by_radius, deepest = 0.0, system.origin, 0.0, 0.0
    if reaches[sphere, DEPTH] < 0.0:
        distance, away = _way_back(system, sphere, point)
        deepest, end = reach + distance, first
        energy, by_center, by_radius = deepest**2, plus(by_center, 2 * deepest, away), 2 * deepest
    for k in range(first, end):
        facet = system.near_facets[k]
        across = _mapped(system, system.across, facet, point)
        inside, height = min(across[0], across[1], across[2]), across[HEIGHT]
        if inside * inside + height * height >= reach * reach:  # It touches no edge.
            overlap = max(reach - abs(height), 0.0) * (inside > 0.0)
            normal = load(system.normals, len(point) * facet, point)
            by_center = plus(by_center, -2 * math.copysign(overlap, height), normal)
            energy, by_radius = energy + overlap * overlap, by_radius + 2 * overlap
        else:
            own, slope, push, square = _near_edges(system, facet, point, reach)
            energy, by_radius = energy + own, by_radius + push
            by_center, overlap = plus(by_center, 1.0, slope), reach - math.sqrt(square)
        deepest = max(deepest, overlap)

    by_size = 2 * size * energy - inner(by_center, center) - by_radius * (radius + system.margin[0])
    by_center = plus(system.origin, size, by_center)
    return size * size * energy, by_center, by_size, size * by_radius, size * deepest


@helper
def listed_contact(system: Workspace, sphere: int, size: float) -> Contact:
    center = load(system.state, len(system.origin) * sphere, system.origin)
    return region_contact(system, sphere, center, radius_of(system, sphere), size)
