"""Crystals for a polygon or a mesh: laid along its long edges or large faces, from its corners."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...initializers.crystals import Crystal, checkerboard, close_packed, densest
from ...initializers.depth import are_inside, has_depth_grid, once_for_each_shape
from ...initializers.room import slack
from ...initializers.sites import MOST_ROWS, count_sites, fullest_sites, rows_needed, sites
from ...packing import facets
from ...packing.problem import Problem
from ...packing.regions import Mesh, Polygon, Region
from ...packing.types import Floats, Mask, directions, norms
from .layout import Layout
from .places import thinned

PLANES = 12  # The largest planes that crystals are laid against,
LEAST_SHARE = 0.01  # if each has this share of the boundary.
FLAT_SHARE = 0.15  # A region is flat if a crystal's rows can follow this share of its boundary.
FRAMES = 6  # Ways to turn a crystal, at most.
STRAINED = 4  # The fullest strained crystals of each frame.
PARALLEL = 1 - 1e-9  # The cosine above which two directions are the same.
RESCALINGS = 4  # Rounds in which a cut's crystals are scaled towards the count.
CUT_SITES = 3e5  # Sites tested in each of those rounds, which fixes the cost of a cut.
MOST_PIECES, PIECE_CRYSTALS = 40, 30  # Pieces with a crystal of their own, and the fewest tries.


class Frame(NamedTuple):
    """A way to turn a crystal."""

    axes: Floats  # A row for each.
    flat: Mask  # The axes with a plane at right angles on both sides.
    share: float  # Of the boundary, that lies at right angles to some axis.


class Planes(NamedTuple):
    """The large flat parts of a region's boundary, the largest first. Inside, normal·u ≤ offset."""

    normals: Floats
    offsets: Floats  # At scale 1.
    frames: list[Frame]  # Those that follow most of the boundary come first.


@once_for_each_shape
def planes(region: Region) -> Planes:
    outwards = facets.normals(region.facets)
    areas, normals = norms(outwards), directions(outwards)
    heights = ((region.facets[:, 0] - region.bounds[0]) * normals).sum(axis=1)
    keys = np.column_stack([normals, heights / region.half_widths.max()]).round(5) + 0.0
    order = np.argsort(-areas, kind="stable")  # So that each plane is read from its largest facet.
    _, first, plane = np.unique(keys[order], axis=0, return_index=True, return_inverse=True)
    shares = np.bincount(plane.ravel(), areas[order]) / areas.sum()
    kept = np.argsort(-shares, kind="stable")[: min(PLANES, (shares >= LEAST_SHARE).sum())]
    chosen = order[first[kept]]
    offsets = (region.facets[chosen, 0] * normals[chosen]).sum(axis=1)
    return Planes(normals[chosen], offsets, _frames(normals[chosen], shares[kept]))


def has_flat_walls(problem: Problem) -> bool:
    """Or periodic axes. Both reward rows of spheres that reach right across."""
    container = problem.container
    if isinstance(container, Region):
        return planes(container).frames[0].share > FLAT_SHARE
    return any(len(wall.axes) == 1 for wall in container.walls)


def _frames(normals: Floats, shares: Floats) -> list[Frame]:
    """Each has an axis at right angles to a plane; in space, a second runs along another plane."""
    identity = np.eye(normals.shape[1])
    if len(identity) == 2:
        turned = [np.array([[y, -x], [x, y]]) for x, y in normals]
    else:
        turned = []
        for normal, other in itertools.product(normals, [*normals, *identity]):
            if abs(normal @ other) < 0.99:
                along = directions(np.cross(normal, other)[None])[0]
                turned.append(np.array([along, np.cross(normal, along), normal]))
    frames: list[Frame] = []
    for axes in [identity, *turned]:
        if not any((np.abs(axes @ known.axes.T).max(axis=1) > PARALLEL).all() for known in frames):
            cosines = normals @ axes.T
            flat = (cosines > PARALLEL).any(axis=0) & (cosines < -PARALLEL).any(axis=0)
            share = shares[np.abs(cosines).max(axis=1) > PARALLEL].sum()
            frames.append(Frame(axes, flat, float(share)))
    frames.sort(key=lambda frame: -round(frame.share, 9))
    return [frame for frame in frames if frame.share][:FRAMES] or frames


def layout_in(region: Region, frame: Frame, clearance: float) -> Layout:
    """Across the box, in this frame, of the centres that keep `clearance` from the boundary."""
    turned = frame.axes @ region.vertices.T
    low, high = turned.min(axis=1), turned.max(axis=1)
    inset = np.minimum(clearance, (high - low) / 2)
    return Layout(np.array([low + inset, high - inset]), frame.flat, frame=frame.axes)


def _corners(problem: Problem, region: Region, radius: float) -> Floats:
    """The centres of the spheres that touch as many planes as there are axes."""
    normals, offsets, _ = planes(region)
    groups = list(itertools.combinations(range(len(normals)), region.dimension))
    chosen = np.array(groups, dtype=np.intp).reshape(-1, region.dimension)
    chosen = chosen[np.abs(np.linalg.det(normals[chosen])) > 0.05]
    heights = offsets[chosen] * region.scale - max(radius + problem.margin, 0.0)
    corners = np.linalg.solve(normals[chosen], heights[..., None])[..., 0]
    return np.asarray(corners[problem.is_inside(corners, radius, 1e-6)])


def region_crystals(
    problem: Problem, region: Region, distance: float, rng: np.random.Generator
) -> Iterator[Crystal]:
    """Crystals without end whose sites are `distance` apart, the most promising first.

    Those at a wall keep half of that distance from it.
    """
    radius, dimension = distance / 2, region.dimension
    clearance = max(radius + problem.margin, 0.0)
    # The densest patterns, with their rows and layers along the axes in every way.
    kinds = [densest(dimension)] + [close_packed((0, 1, 2))] * (dimension == 3)
    kinds = [
        kind.turned(order) for order in itertools.permutations(range(dimension)) for kind in kinds
    ]
    kinds = [checkerboard(3)] * (dimension == 3) + kinds
    unstrained = [kind.crystal(kind.steps * radius) for kind in kinds]
    choices: list[tuple[Crystal, Floats]] = []  # A crystal with a site at the origin, and axes.
    for frame in planes(region).frames:
        layout = layout_in(region, frame, clearance)
        strained = layout.fullest_choices(distance)[:STRAINED] if frame.flat.any() else []
        yield from (layout.crystal(*choice, np.zeros(dimension)) for choice in strained)
        if (zigzag := layout.zigzag(distance)) is not None:
            yield zigzag
        crystals = [*unstrained, *(pattern.crystal(steps) for pattern, steps in strained)]
        choices += [(crystal, frame.axes) for crystal in crystals]

    from_corners = itertools.product(choices, _corners(problem, region, radius))
    is_round = not has_flat_walls(problem)
    while True:  # Two from a corner, while those last, for each at a random place.
        placed = list(itertools.islice(from_corners, 2))
        anywhere = [choices[rng.integers(len(choices))]]
        if is_round:  # Then any direction may be best, so one more is turned at random.
            anywhere.append((unstrained[0], np.linalg.qr(rng.normal(size=(dimension,) * 2))[0]))
        placed += [(each, _random_place(region, each[1], clearance, rng)) for each in anywhere]
        for (crystal, axes), site in placed:
            yield Crystal(crystal.periods, crystal.motif + axes @ site, axes)


def _random_place(
    region: Region, axes: Floats, clearance: float, rng: np.random.Generator
) -> Floats:
    """A point that is moved up to some of the planes along these axes, so that rows follow them."""
    normals, offsets, _ = planes(region)
    point = rng.uniform(region.bounds[0], region.bounds[1], region.dimension)
    for k in rng.permutation(len(normals))[: rng.integers(1, region.dimension + 2)]:
        if np.abs(axes @ normals[k]).max() > PARALLEL:
            point += (offsets[k] * region.scale - clearance - normals[k] @ point) * normals[k]
    return point


def _affordable(
    problem: Problem, crystals: Iterator[Crystal], most: int, budget: float
) -> list[Crystal]:
    """The first of them: at least one, unless the region is a mere sliver of its bounds."""
    found: list[Crystal] = []
    if isinstance(region := problem.container, Region) and not has_depth_grid(region):
        budget /= 3 + len(region.faces) ** 0.5 / 8  # Each site is then tested against the facets.
    for crystal in itertools.islice(crystals, most):
        if found and budget <= 0:
            break
        if (cost := rows_needed(problem, crystal)) < MOST_ROWS:
            found.append(crystal)
            budget -= cost
    return found


def fullest_in_region(
    problem: Problem, region: Region, distance: float, most: int, budget: float
) -> Floats:
    """The sites of the fullest of up to `most` crystals, testing about `budget` sites."""
    endless = region_crystals(problem, region, distance, np.random.default_rng(0))
    return fullest_sites(problem, _affordable(problem, endless, most, budget))


def fullest_in_pieces(
    problem: Problem, region: Region, distance: float, most: int, budget: float
) -> Floats:
    """The same, with a crystal of its own for each of the largest pieces."""
    found, parts = [], _pieces(region)
    for part in parts:
        effort = max(2 * most // len(parts), PIECE_CRYSTALS), budget * part.volume / region.volume
        found.append(fullest_in_region(problem.within(part), part, distance, *effort))
    centers = np.vstack(found)
    # Where a gap is kept between spheres, those of two pieces may be too near.
    centers = thinned(centers, distance * (1 - 1e-12)) if problem.margin < 0 else centers
    return centers[are_inside(problem, centers, 1.0, slack(problem))]


def _pieces(region: Region) -> list[Region]:
    """Each of the largest pieces with its holes, and then all the others as one."""
    faces, shells, volumes = region.faces, region.shells, region.shell_volumes
    probes = region.facets[np.unique(shells, return_index=True)[1]].mean(axis=1)

    def bounded_by(chosen: Mask) -> Region:
        if isinstance(region, Polygon):
            return Polygon(list(itertools.compress(region.rings, chosen)))
        return Mesh(region.vertices, faces[chosen[shells]])

    parts, left = [], np.ones(len(volumes), dtype=bool)
    outlines = np.argsort(-volumes)[: min(region.pieces, MOST_PIECES)]
    for outline in outlines[::-1]:  # An island comes before the piece that it lies in.
        own = np.arange(len(volumes)) == outline
        if (left & (volumes < 0)).any() or len(outlines) < region.pieces:
            own |= left & bounded_by(own).contains(probes)
        parts.append(bounded_by(own))
        left &= ~own
    return [*parts, bounded_by(left)] if left.any() else parts


def region_cut(
    problem: Problem,
    region: Region,
    count: int,
    radius: float,
    rng: np.random.Generator,
    tries: int,
    check: Callable[[], None],
) -> Floats:
    """The sites of one of `tries` crystals, scaled until it has about `count` of them."""
    best, winner = -np.inf, None
    skipped, seed = int(rng.integers(4 * tries)), rng.integers(2**63)
    for _ in range(RESCALINGS):
        endless = region_crystals(problem, region, 2 * radius, np.random.default_rng(seed))
        chosen = _affordable(problem, itertools.islice(endless, skipped, None), tries, CUT_SITES)
        if not chosen:
            break
        held = count_sites(problem, chosen, radius)
        check()
        filled = max(held.max(), 1) / count
        # A sphere that lacks a site costs far more room than a vacancy wastes.
        if (merit := radius * min(filled, 1.0) ** (4 / region.dimension)) > best:
            best, winner = merit, (chosen[held.argmax()], radius)
        radius *= (filled * count / (count + rng.choice([-0.5, 0.5]))) ** (1 / region.dimension)
    return sites(problem, *winner) if winner else np.empty((0, region.dimension))
