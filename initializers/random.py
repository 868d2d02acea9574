"""Random starts, equation (15): drop spheres in one at a time, shrinking those that do not fit."""

import numpy as np
from scipy.spatial.distance import cdist

from ..packing.types import Floats, Spheres, norms
from .request import Request

TRIES = 10_000
SHRINK = 0.9
SMALLEST = 1e-3
BATCHES = (20, 480, 2_500, TRIES - 3_000)  # Tries are made in bulk, but most spheres need few.
GROUP = 16


def points_in_ball(rng: np.random.Generator, count: int, radius: float) -> Floats:
    directions = rng.normal(size=(count, 3))
    lengths = radius * np.cbrt(rng.random(count))
    return directions * (lengths / norms(directions))[:, None]


def _clear_of(placed: Spheres, tries: Floats, radius: float) -> Floats:
    """The tries that overlap nothing. Each group of spheres thins them for the next."""
    for first in range(0, len(placed.radii), GROUP):
        group = slice(first, first + GROUP)
        least = (placed.radii[group, None] + radius) ** 2
        tries = tries[(cdist(placed.centers[group], tries, "sqeuclidean") >= least).all(axis=0)]
        if not len(tries):
            break
    return tries


def drop_sphere(
    placed: Spheres, container_radius: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """The centre and radius of one more sphere that overlaps none of `placed`."""
    radius = min(1.0, container_radius)
    while radius > SMALLEST:
        # Centres lie within ρ − r. In a small container the first spheres can cover all of that,
        # so there a shrunken sphere may go wherever it fits.
        reach = container_radius - (1.0 if container_radius > 2.5 else radius)
        for batch in BATCHES:
            free = _clear_of(placed, points_in_ball(rng, batch, reach), radius)
            if len(free):
                return free[0], radius
        radius *= SHRINK
    return np.array([container_radius, 0.0, 0.0]), 0.0  # A point on the wall always fits.


def random_spheres(request: Request) -> Spheres:
    rng = request.generator()
    centers, radii = np.empty((request.count, 3)), np.empty(request.count)
    for i in range(request.count):
        request.check()
        placed = Spheres(centers[:i], radii[:i])
        centers[i], radii[i] = drop_sphere(placed, request.container_radius, rng)
    return Spheres(centers, radii)
