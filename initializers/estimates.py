"""Guesses at what a good packing achieves: a crystal's volume, less a loss at each wall."""

import bisect
import dataclasses
import functools
import math

import numpy as np
from scipy.optimize import brentq

from ..packing.limits import MAX_LENGTH
from ..packing.problem import Problem
from ..packing.shapes import ball_volume
from ..packing.statement import DENSEST
from .region import bounds, container_volume, has_room, own_walls, tries

# By dimension, the (a, b) of a loss of a − b/(c + 2) radii, where c is the radius that remains.
# They are fitted to record packings in balls and in cubes, and extrapolated where there are none.
CURVED = {
    2: (0.5, 0.5),
    3: (0.88, 1.8),
    4: (0.9, 1.5),
    5: (0.9, 1.5),
    6: (0.9, 1.5),
    7: (0.9, 1.5),
    8: (0.9, 1.5),
}
FLAT = {
    2: (0.3, 0.3),
    3: (0.4, 0.5),
    4: (0.5, 0.7),
    5: (0.55, 0.8),
    6: (0.6, 0.9),
    7: (0.6, 0.9),
    8: (0.6, 0.9),
}
MIXING = {2: 0.2, 3: 0.2}  # The density gained, for each unit of the radii's relative spread.
MOST_MIXING = 0.25
SAMPLES = 8_000  # For the volume inside a user's walls.


def usual_ratio(count: int) -> float:
    """The ρ/r of a good packing in the paper's ball."""
    crystal, (far, near) = float(np.cbrt(count / DENSEST[3])), CURVED[3]
    return max(1.0, crystal + far - near / (crystal + 2))


def _remaining(radius: float, loss: tuple[float, float]) -> float:
    """The c that solves c + a − b/(c + 2) = radius."""
    half = (radius - loss[0] + 2) / 2
    return half + math.sqrt(half * half + loss[1]) - 2


def _thinnest(dimension: int, width: int) -> float:
    """The radius that counts for a wall on `width` axes that leaves no play.

    The spheres then form a crystal in the other axes.
    """

    def per_volume(axes: int) -> float:
        return DENSEST.get(axes, 1.0) / ball_volume(axes)

    return float(
        (per_volume(dimension - width) / per_volume(dimension) / ball_volume(width)) ** (1 / width)
    )


def _held(problem: Problem, radius: float) -> float:
    """How many spheres of this radius a good packing has. It is continuous in the sizes."""
    dimension, core = problem.dimension, problem.container.core_wall
    held = DENSEST[dimension] / ball_volume(dimension)
    for wall in problem.container.outer_walls:
        width, outer = len(wall.axes), wall.radius / radius
        loss = (
            FLAT[dimension]
            if width == 1
            else np.add(
                np.multiply(CURVED[dimension], (width + 1) / (dimension + 1)),
                np.multiply(FLAT[dimension], (dimension - width) / (dimension + 1)),
            )
        )
        high = max(_remaining(outer, (loss[0], loss[1])), _thinnest(dimension, width))
        low = 0.0
        if core and core.axes == wall.axes and core.radius > 0:
            middle, half = (outer + core.radius / radius) / 2, (outer - core.radius / radius) / 2
            half = max(_remaining(half, (loss[0], loss[1])), _thinnest(dimension, 1))
            low, high = max(middle - half, 0.0), middle + half
        held *= ball_volume(width) * (high**width - low**width)
    return held * _share_left(problem, radius) if problem.constraints.walls else held


def _share_left(problem: Problem, radius: float) -> float:
    """The share of the container that the user's walls leave."""
    curved = any(wall.bend for wall in own_walls(problem))
    far, near = (CURVED if curved else FLAT)[problem.dimension]
    low, high = bounds(problem)
    remaining = _remaining(max(float((high - low).min()) / 2 / radius, 1.0), (far, near))
    loss = radius * min(far - near / (remaining + 2), 0.9)
    inside, volume = tries(problem, np.random.default_rng(0), SAMPLES, loss)
    return len(inside) / SAMPLES * volume / max(container_volume(problem, loss), 1e-300)


def _as_equal(problem: Problem, count: int) -> tuple[float, float]:
    """The number and the radius of equal spheres that take the room of the first `count`."""
    if problem.listed is None:
        return count, problem.radius
    radii = problem.radii(count)
    volumes = radii**problem.dimension
    typical = float(np.average(radii, weights=volumes))
    spread = math.sqrt(np.average((radii / typical - 1) ** 2, weights=volumes))
    gain = min(
        MIXING[min(problem.dimension, 3)] * spread,
        MOST_MIXING,
        0.95 / DENSEST[problem.dimension] - 1,
    )
    return float(volumes.sum()) / typical**problem.dimension / (1 + gain), typical


def typical_radius(problem: Problem, count: int) -> float:
    """That of `count` equal spheres with the volume of the first `count`."""
    return float(np.mean(problem.radii(count) ** problem.dimension) ** (1 / problem.dimension))


def usual_count(problem: Problem) -> int:
    """How many spheres a good packing has in a closed problem."""
    if problem.is_classic:
        counts = range(1, int(min(problem.ratio**3 + 1, problem.most)) + 1)
        return bisect.bisect(counts, problem.ratio, key=usual_ratio) * has_room(problem)
    if problem.listed is None:
        return max(1, int(_held(problem, 1.0) + 1e-6)) if has_room(problem) else 0

    def is_too_many(count: int) -> bool:
        if not has_room(problem, float(problem.radii(count).max())):
            return True
        equal, radius = _as_equal(problem, count)
        return count > 1 and equal > _held(problem, radius)

    return bisect.bisect(range(1, len(problem.listed) + 1), False, key=is_too_many)


def usual_size(problem: Problem, count: int) -> float:
    """The radius of the open walls around a good packing of `count` spheres.

    If a user's walls stop the room from growing, it is a size that holds all of that room.
    """
    if problem.is_classic:
        return usual_ratio(count)
    equal, radius = _as_equal(problem, max(count, 1))
    bare = dataclasses.replace(problem, listed=None, labels=())
    largest = np.sort(problem.radii(max(min(count, int(min(problem.most, 1e9))), 1)))[-2:]
    core = problem.container.core_wall
    hollow = core is not None and core.axes[0] in problem.container.open_axes
    least = float(
        max(largest[-1], core.radius + 2 * largest[-1]) if core and hollow else largest[-1]
    )
    if len(problem.container.outer_walls) == 1:
        least = max(least, float(largest.sum()))

    @functools.cache
    def surplus(size: float) -> float:
        closed = bare.closed_at(size)
        held = _held(closed, radius) if has_room(closed, float(largest[-1])) else 0.0
        return float(
            (max(held, 1.0) * bool(held) / equal) ** (1 / len(problem.container.open_axes)) - 1
        )

    low = high = least
    while surplus(high) < 0:
        if high > MAX_LENGTH:
            return least
        if (reach := room_ends(bare, high)) is not None:
            return max(reach, least)
        low, high = (
            high,
            high
            * (2 if surplus(high) == -1 else float(np.clip(1.05 / (1 + surplus(high)), 1.3, 4))),
        )
    precision = 3e-3 if problem.constraints.walls else 1e-9
    return high if low == high else float(brentq(surplus, low, high, rtol=precision))


def room_ends(problem: Problem, size: float) -> float | None:
    """A size that holds all of the room, if a user's walls keep it from growing past this one."""
    if not problem.constraints.walls or not has_room(problem.closed_at(size)):
        return None
    box, wider = (bounds(problem.closed_at(each), 1.0) for each in (size, 2 * size))
    if not np.allclose(box, wider, atol=1e-4):
        return None
    corner = np.abs(box).max(axis=0, keepdims=True)
    reach = max(
        wall.reach(corner)[0] for wall in problem.container.walls if wall.radius == math.inf
    )
    return float(reach + 1) if reach + 1 <= size else None
