"""How deep points lie inside a polygon or a mesh, read from a grid in place of its facets.

Starts test millions of points. The grid settles all but those that are close calls.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeGuard, TypeVar

import numpy as np

from ..packing import facets
from ..packing.problem import Problem
from ..packing.regions import MAX_EXACT_FACETS, ROUGH, Region, RegionWall
from ..packing.shape import Container
from ..packing.types import Floats, Mask, norms

NODES = {2: 10_000, 3: 25_000}  # Of the grid, by dimension.
WORTH_A_GRID = 2_000  # Fewer points than this are tested against the facets directly.

T = TypeVar("T")


def once_for_each_shape(compute: Callable[[Region], T]) -> Callable[[Region], T]:
    """`compute` is given the region at scale 1. Its last answer serves every other scale."""
    last: list[tuple[Region, T]] = []

    @functools.wraps(compute)
    def remembered(region: Region) -> T:
        for known, answer in last[:1]:
            if known.faces is region.faces:  # Scaled copies share them.
                return answer
            other = region.resized([1.0])
            same_faces = np.array_equal(known.faces, other.faces)
            if same_faces and np.allclose(known.vertices, other.vertices, rtol=1e-14, atol=0):
                last[:] = [(other, answer)]
                return answer
        known = region.resized([1.0])
        last[:] = [(known, answer := compute(known))]
        return answer

    return remembered


@once_for_each_shape
def _grid_step(region: Region) -> float:
    spans = 2 * region.half_widths
    step = float(spans.max())
    while math.prod(spans / step + 3) < NODES[region.dimension]:
        step *= 0.95
    return step


def has_depth_grid(container: Container) -> TypeGuard[Region]:
    """Whether it is a region whose parts, and the spaces between its holes, a grid can follow."""
    return isinstance(container, Region) and _grid_step(container) < mean_half_width(container) / 2


def is_sparse(problem: Problem) -> bool:
    """Whether it is a region that fills so little of its bounds that it has smaller `boxes`."""
    return isinstance(problem.container, Region) and problem.container.boxes[1] < 1


class DepthGrid:
    """The distance to the nearest facet, negative outside, at the nodes of a regular grid."""

    def __init__(self, region: Region) -> None:
        spans, dimension = 2 * region.half_widths, region.dimension
        self.step = _grid_step(region)
        self._corner = region.bounds[0] - self.step  # A layer of nodes lies outside on each side.
        shape = (np.ceil(spans / self.step) + 3).astype(int).tolist()
        nodes = self._corner + self.step * np.indices(shape).reshape(dimension, -1).T
        self._depths = RegionWall(region).room(nodes).reshape(shape)
        # A depth changes no faster than the point moves, so interpolation errs by this at most.
        self.error = self.step * math.sqrt(dimension) / 2

    def __call__(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates  # Slow to import, and needed for regions only.

        places = ((points - self._corner) / self.step).T
        return np.asarray(map_coordinates(self._depths, places, order=1, mode="nearest"))


depth_grid = once_for_each_shape(DepthGrid)


@once_for_each_shape
def mean_half_width(region: Region) -> float:
    """d times the volume over the area: the radius of a ball, and half of the side of a cube."""
    area = norms(facets.normals(region.facets)).sum() / (region.dimension - 1)
    return float(region.dimension * region.volume / area)


@once_for_each_shape
def known_depth(region: Region) -> float:
    """A depth that some point certainly has."""
    points = region.sample(np.random.default_rng(0), 200)
    return float(RegionWall(region).room(points).max()) / ROUGH


def depths(problem: Problem, points: Floats, least: int = WORTH_A_GRID) -> Floats:
    """`problem.room`, but only close for at `least` so many points in a region, and quick."""
    region = problem.container
    if len(points) < least or not has_depth_grid(region):
        return problem.room(points)
    depth = depth_grid(region)(points / region.scale) * region.scale - problem.margin
    return np.asarray(np.min([depth, *(wall.room(points) for wall in problem.walls[1:])], axis=0))


def are_inside(
    problem: Problem, points: Floats, radii: Floats | float, slack: float, roughly: bool = False
) -> Mask:
    """`problem.is_inside`, but quicker in a region.

    `roughly` lets the grid decide the close calls too, where they would be slow: in a fine mesh.
    """
    region = problem.container
    if not has_depth_grid(region):
        return problem.is_inside(points, radii, slack)
    is_fine = len(region.faces) > MAX_EXACT_FACETS
    if len(points) < WORTH_A_GRID and not (is_fine and roughly):
        return problem.is_inside(points, radii, slack)

    grid, radii = depth_grid(region), np.broadcast_to(radii, len(points))
    depth = grid(points / region.scale) * region.scale
    needed, error = np.maximum(radii + problem.margin, 0.0), grid.error * region.scale
    if is_fine and roughly:
        inside = depth >= needed - 1e-9
    else:
        inside = depth / (ROUGH if is_fine else 1.0) > needed + error
        close = np.flatnonzero(~inside & (depth > needed - ROUGH * error))
        inside[close] = problem.walls[0].admits(points[close], radii[close], slack)
    for wall in problem.walls[1:]:
        inside[inside] = wall.admits(points[inside], radii[inside], slack)
    return np.asarray(inside)
