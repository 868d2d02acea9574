"""The random points at which a bed begins.

Over long distances, the density of hard spheres varies far less than that of independent points.
Neither a relaxation nor small steps could even that out in a large bed, so the start has it right.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from ...packing.density import JAMMED
from ...packing.neighbors import point_tree, size_classes
from ...packing.problem import Problem
from ...packing.shape import ball_volume
from ...packing.types import Floats, Indices

PER_CELL = 14  # Independent points, which show where cells are needed. Hardly any cell is missed.
NEARLY = 0.01  # Of a radius. A sphere that is pushed off a curved wall may still overlap so much.
MOST_TRIES = 8  # For each point that is needed.
SPARE_TRIES = 500_000  # Further ones, which find even a small room within a user's walls.

Filter: TypeAlias = Callable[[Floats], Floats]


def scatter(
    problem: Problem, count: int, density: float, rng: np.random.Generator, placed: Floats
) -> Floats:
    """Centres in a closed container, for a bed of this density. The first are `placed` already."""
    d, radii, first = problem.dimension, problem.radii(count), len(placed)
    centers, periods = np.vstack([placed, np.empty((count - first, d))]), problem.container.periods
    classes = size_classes(radii[:first])
    larger = [(point_tree(placed[each], periods), radii[each]) for each in classes]
    # The variance of the number of spheres in a large volume, over its mean. This is the
    # compressibility of scaled particle theory in 2-D and 3-D, and a guess in more dimensions.
    variance = max(1 - density, 0.0) ** (d + 1) / (1 + (d - 1) * density) ** (d - 1)
    # Hard spheres crowd at a wall, by as many as would reach this share of their radius into it.
    # It is fitted to long runs.
    crowding = 1.9 * density / (JAMMED[d] + 1.6 * density)
    for group in size_classes(radii[first:]):
        many, radius = len(group), float(radii[first + group].mean())
        admits = _admitting(problem, larger, radius, (1 - crowding) * radius)
        # Independent points: those that are admitted of so many tries, or more if under half are.
        pool, tries = np.empty((0, d)), 2 * many + 1_000
        for _ in range(MOST_TRIES + SPARE_TRIES // tries):
            pool = np.vstack([pool, admits(problem.container.sample(rng, tries))])
            if 2 * len(pool) >= tries:
                break
        even = _even_points(problem, many - rng.binomial(many, variance), pool, admits, rng)
        # Where too few points are admitted, any will do: the walls will push them into place.
        rest = np.vstack([pool, problem.container.sample(rng, max(many - len(pool), 0))])
        centers[first + rng.permutation(group)] = np.vstack([even, rest[: many - len(even)]])
    return centers


def _admitting(
    problem: Problem, larger: list[tuple[cKDTree, Floats]], radius: float, distance: float
) -> Filter:
    """It keeps the points that are this far from the walls and the larger spheres, and have room
    nearby. A sphere that began in a slot too narrow for it would stay there."""

    def admits(points: Floats) -> Floats:
        admitted = problem.is_inside(points, radius)
        close = np.flatnonzero(~admitted)
        close = close[problem.is_inside(points[close], distance)]
        pushed = points[close]
        for wall in problem.walls * 2:  # Twice, for the corners of a region.
            pushed -= wall.gaps(pushed, radius).clip(max=0)[:, None] * wall.normals(pushed, radius)
        admitted[close] = problem.is_inside(pushed, radius, NEARLY * radius)
        for tree, radii in larger:
            apart, nearest = tree.query(points, distance_upper_bound=radii.max() + distance)
            admitted &= apart >= radii.take(nearest, mode="clip") + distance
        return points[admitted]

    return admits


def _even_points(
    problem: Problem, count: int, pool: Floats, admits: Filter, rng: np.random.Generator
) -> Floats:
    """Up to `count` points, with equally many tries in each cell of a grid that `pool` reaches."""
    if len(pool) <= count or not count:
        return pool[:0]
    d, low, extents = problem.dimension, pool.min(axis=0), np.ptp(pool, axis=0)
    volume = problem.container.volume_in(1.0) * problem.free_share * ball_volume(d)
    widths = extents / np.ceil(extents / (PER_CELL * volume / len(pool)) ** (1 / d))
    cells = ((pool - low) / widths * (1 - 1e-12)).astype(np.int64)
    corners = low + widths * cells[np.unique(_cell_numbers(cells), return_index=True)[1]]
    tries = 1.2 * count
    for _ in range(2):
        each = math.ceil(min(tries, MOST_TRIES * count) / len(corners))
        points = (corners[:, None] + widths * rng.random((len(corners), each, d))).reshape(-1, d)
        if len(admitted := admits(points)) >= count:
            evenly = (np.arange(count) + rng.random()) * len(admitted) / count
            return admitted.take(evenly.astype(int), axis=0)
        tries = 1.2 * count * len(points) / max(len(admitted), 1)
    return admitted


def _cell_numbers(cells: Indices) -> Indices:
    """Counted row by row. In a vast grid they overflow, and are then still almost surely unique."""
    return np.asarray(cells @ np.cumprod([1, *(cells.max(axis=0)[:0:-1] + 1)])[::-1])


def in_space(points: Floats, width: float) -> Indices:
    """An order in which points that are about `width` apart come near each other."""
    return np.argsort(_cell_numbers(((points - points.min(axis=0)) / width).astype(np.int64)))
