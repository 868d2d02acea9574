"""Random starts, equation (15): drop spheres in one at a time, shrinking those that do not fit."""

import numpy as np
from scipy.spatial.distance import cdist

from ..packing.problem import Problem, largest_radius
from ..packing.types import Floats, Spheres
from .request import Request, is_unit_3d_ball
from .room import has_room, points_inside, shrink_to_fit, tries, with_images

TRIES = 10_000  # After so many failures,
SHRINK = 0.9  # a sphere's radius is multiplied by this,
SMALLEST = 1e-3  # down to this share of it.
BATCHES = (20, 480, 2_500, TRIES - 3_000)  # Tries are made in bulk, but most spheres need few.
GROUP = 16  # Spheres against which the tries are tested at once.
SCARCE = 20  # If fewer tries than this fall inside the walls, points are drawn more carefully.
ROOMY = 2.5  # The ρ/r above which the paper's ball draws every centre within ρ − r.


def _clear_of(placed: Spheres, points: Floats, radius: float) -> Floats:
    """The points that overlap nothing. Each group of spheres thins them for the next."""
    for first in range(0, len(placed.radii), GROUP):
        group = slice(first, first + GROUP)
        least = (placed.radii[group, None] + radius) ** 2
        points = points[(cdist(placed.centers[group], points, "sqeuclidean") >= least).all(axis=0)]
        if not len(points):
            break
    return points


def drop_sphere(
    problem: Problem, placed: Spheres, full: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """The centre and radius, at most `full`, of one more sphere that overlaps none of `placed`."""
    radius = min(full, largest_radius(problem))
    placed = with_images(problem, placed, 2.0)
    # The paper draws centres within ρ − r. Elsewhere the first spheres can cover all that a full
    # one could reach, so a shrunken sphere may go wherever it fits.
    roomy = is_unit_3d_ball(problem) and problem.container_radius > ROOMY
    smallest = SMALLEST * radius
    while radius > smallest:
        for batch in BATCHES:
            points = tries(problem, rng, batch, full if roomy else radius)[0]
            if len(free := _clear_of(placed, points, radius)):
                return free[0], radius
        if len(points) < SCARCE:  # Hardly a try fell inside the walls.
            points = points_inside(problem, rng, BATCHES[1], radius)
            if len(free := _clear_of(placed, points, radius)):
                return free[0], radius
        radius *= SHRINK
    return problem.container_radius * np.eye(problem.dimension)[0], 0.0  # A point on the wall.


def random_spheres(request: Request) -> Spheres:
    """The largest spheres are dropped first."""
    problem, rng = request.problem, request.generator()
    centers, radii = np.zeros((request.count, problem.dimension)), np.zeros(request.count)
    order = np.argsort(-request.radii, kind="stable")
    if not (has_room(problem, 0.0) or has_room(problem)):
        return Spheres(centers, radii)
    for i, full in enumerate(request.radii[order]):
        request.check()
        centers[i], radii[i] = drop_sphere(problem, Spheres(centers[:i], radii[:i]), full, rng)
    if is_unit_3d_ball(problem):
        return Spheres(centers, radii)
    rank = np.argsort(order)
    return shrink_to_fit(problem, centers[rank], radii[rank])
