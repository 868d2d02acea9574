"""How many spheres a good packing has: a crystal's share of the volume, less a loss at walls."""

import math

import numpy as np

from ..packing.problem import Problem
from ..packing.shapes import ball_volume
from ..packing.statement import DENSEST
from .inside import container_volume, own_walls
from .region import bounds, tries

# By dimension, the (a, b) of a loss of a − b/(c + 2) radii, where c is the radius that remains.
# They are fitted to record packings: in balls up to 6-D, in squares and in cubes. The rest follow
# the trend, and the best plain crystals.
CURVED = {2: (0.77, 2.1), 3: (0.88, 1.8), 4: (0.68, 0.6), 5: (0.7, 0.53), 6: (0.79, 0.69)}
CURVED |= {7: (0.85, 0.75), 8: (0.92, 0.85)}
FLAT = {2: (0.5, 0.69), 3: (0.46, 0.44), 4: (0.52, 0.35), 5: (0.56, 0.35), 6: (0.62, 0.35)}
FLAT |= {7: (0.66, 0.35), 8: (0.7, 0.35)}
# Small spheres fill the room that large ones leave at a wall, so a list loses there as much as
# spheres of its typical radius times exp(−FINER·spread) would. Fitted to records for radii 1 to n.
FINER = {2: 2.0, 3: 3.6}
FINEST = 0.4
MIXING = 0.22  # In the plane, a mixture is also denser: by this share for each unit of spread,
MOST_MIXING = 0.06  # up to this.
SAMPLES = 8_000  # For the volume inside a user's walls.


def _remaining(radius: float, loss: tuple[float, float]) -> float:
    """The c that solves c + a − b/(c + 2) = radius."""
    half = (radius - loss[0] + 2) / 2
    return half + math.sqrt(half * half + loss[1]) - 2


def _per_volume(dimension: int) -> float:
    return float(DENSEST.get(dimension, 1.0) / ball_volume(dimension))


def _thinnest(dimension: int, width: int) -> float:
    """The c of a wall on `width` axes that leaves no play, so that the others hold a crystal."""
    volume = _per_volume(dimension - width) / _per_volume(dimension)
    return float((volume / ball_volume(width)) ** (1 / width))


def capacity(problem: Problem, radius: float) -> float:
    """For spheres of this radius. It is continuous in the container's sizes."""
    dimension, core = problem.dimension, problem.container.core_wall
    held = _per_volume(dimension)
    for wall in problem.container.outer_walls:
        width, outer = len(wall.axes), wall.radius / radius
        loss = (FLAT if width == 1 else CURVED)[dimension]
        low, high = 0.0, max(_remaining(outer, loss), _thinnest(dimension, width))
        if core and core.axes == wall.axes and core.radius > 0:
            middle = (outer + core.radius / radius) / 2
            half = max(_remaining(outer - middle, loss), _thinnest(dimension, 1))
            low, high = max(middle - half, 0.0), min(middle + half, high if half > 1 else math.inf)
        held *= ball_volume(width) * (high**width - low**width)
    return held * _share_left(problem, radius) if problem.constraints.walls else held


def _share_left(problem: Problem, radius: float) -> float:
    """The share of the container that the user's walls leave."""
    curved = any(wall.bend for wall in own_walls(problem))
    loss = (CURVED if curved else FLAT)[problem.dimension]
    half_width = max(float(np.ptp(bounds(problem), axis=0).min()) / 2 / radius, 1.0)
    lost = radius * (half_width - _remaining(half_width, loss))
    inside, volume = tries(problem, np.random.default_rng(0), SAMPLES, lost)
    return len(inside) / SAMPLES * volume / max(container_volume(problem, lost), 1e-300)


def as_equal(problem: Problem, count: int) -> tuple[float, float]:
    """The number and the radius of equal spheres that need the room of the first `count`."""
    if problem.listed is None:
        return count, problem.radius
    radii = problem.radii(count)
    volumes = radii**problem.dimension
    typical = float(np.average(radii, weights=volumes))
    spread = math.sqrt(np.average((radii / typical - 1) ** 2, weights=volumes))
    radius = typical * max(math.exp(-FINER[min(problem.dimension, 3)] * spread), FINEST)
    gain = min(MIXING * spread, MOST_MIXING) * (problem.dimension == 2)
    return float(volumes.sum()) / radius**problem.dimension / (1 + gain), radius
