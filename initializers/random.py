"""Random starts, equation (15): drop spheres in one at a time, shrinking those that do not fit.

The paper draws a centre's distance μ from the middle evenly, which crowds the middle. That is
"radial". "random" draws evenly in the volume, which any container allows.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from ..packing.errors import InputError
from ..packing.problem import Problem, largest_radius
from ..packing.types import Floats, Spheres, directions
from .request import Request
from .room import has_room, points_inside, shrink_to_fit, tries, with_images

TRIES = 10_000  # After so many failures,
SHRINK = 0.9  # a sphere's radius is multiplied by this,
SMALLEST = 1e-3  # down to this share of it.
BATCHES = (20, 480, 2_500, TRIES - 3_000)  # Tries are made in bulk, but most spheres need few.
GROUP = 16  # Spheres against which the tries are tested at once.
SCARCE = 20  # If fewer tries than this fall inside the walls, points are drawn more carefully.

Draw: TypeAlias = Callable[[Problem, np.random.Generator, int, float], Floats]


def _clear_of(placed: Spheres, points: Floats, radius: float) -> Floats:
    """The points that overlap nothing. Each group of spheres thins them for the next."""
    for first in range(0, len(placed.radii), GROUP):
        group = slice(first, first + GROUP)
        least = (placed.radii[group, None] + radius) ** 2
        points = points[(cdist(placed.centers[group], points, "sqeuclidean") >= least).all(axis=0)]
        if not len(points):
            break
    return points


def _in_the_volume(problem: Problem, rng: np.random.Generator, count: int, radius: float) -> Floats:
    return tries(problem, rng, count, radius)[0]


def _by_distance(problem: Problem, rng: np.random.Generator, count: int, radius: float) -> Floats:
    """(15): the distance μ ≤ ρ − r and the angles are each drawn evenly."""
    distances = rng.uniform(0, problem.container_radius - radius, count)
    ways = directions(rng.normal(size=(count, problem.dimension)))
    if problem.dimension == 3:
        polar, azimuth = rng.uniform(0, np.pi, count), rng.uniform(0, 2 * np.pi, count)
        sine = np.sin(polar)
        ways = np.column_stack([sine * np.cos(azimuth), sine * np.sin(azimuth), np.cos(polar)])
    points: Floats = distances[:, None] * ways
    return points


def drop_sphere(
    problem: Problem,
    placed: Spheres,
    full: float,
    rng: np.random.Generator,
    draw: Draw = _in_the_volume,
) -> tuple[Floats, float]:
    """The centre and radius, at most `full`, of one more sphere that overlaps none of `placed`."""
    radius = min(full, largest_radius(problem))
    placed = with_images(problem, placed, 2.0)
    smallest = SMALLEST * radius
    while radius > smallest:
        for batch in BATCHES:
            points = draw(problem, rng, batch, radius)
            if len(free := _clear_of(placed, points, radius)):
                return free[0], radius
        if len(points) < SCARCE:  # Hardly a try fell inside the walls.
            points = points_inside(problem, rng, BATCHES[1], radius)
            if len(free := _clear_of(placed, points, radius)):
                return free[0], radius
        radius *= SHRINK
    return problem.container_radius * np.eye(problem.dimension)[0], 0.0  # A point on the wall.


def radial_spheres(request: Request) -> Spheres:
    if not request.problem.is_ball:
        raise InputError('the initializer "radial" is for a plain ball; give --initializer random')
    return random_spheres(request, _by_distance)


def random_spheres(request: Request, draw: Draw = _in_the_volume) -> Spheres:
    """The largest spheres are dropped first."""
    problem, rng = request.problem, request.generator()
    centers, radii = np.zeros((request.count, problem.dimension)), np.zeros(request.count)
    order = np.argsort(-request.radii, kind="stable")
    if not (has_room(problem, 0.0) or has_room(problem)):
        return Spheres(centers, radii)
    for i, full in enumerate(request.radii[order]):
        request.check()
        centers[i], radii[i] = drop_sphere(
            problem, Spheres(centers[:i], radii[:i]), full, rng, draw
        )
    rank = np.argsort(order)
    return shrink_to_fit(problem, centers[rank], radii[rank])
