"""Guesses at what a good packing achieves, from which a search sets out."""

import bisect
import dataclasses
import functools
import math

import numpy as np

from ..packing.limits import MAX_LENGTH
from ..packing.problem import Problem
from ..packing.statement import DENSEST
from ..packing.walls import Round
from .capacity import CURVED, as_equal, capacity
from .region import bounds, has_room
from .request import all_unit, is_papers

GROWTH = (1.3, 4.0)  # The least and the greatest factor by which a size that is too small grows.


def usual_ratio(count: int) -> float:
    """The ρ/r of a good packing in the paper's ball."""
    crystal, (far, near) = float(np.cbrt(count / DENSEST[3])), CURVED[3]
    return max(1.0, crystal + far - near / (crystal + 2))


def typical_radius(problem: Problem, count: int) -> float:
    """That of `count` equal spheres with the volume of the first `count`."""
    return float(np.mean(problem.radii(count) ** problem.dimension) ** (1 / problem.dimension))


def unlisted(problem: Problem) -> Problem:
    """The same walls, for any number of unit spheres."""
    return dataclasses.replace(problem, radius=1.0, listed=None, labels=())


def open_walls(problem: Problem) -> list[Round]:
    return [wall for wall in problem.container.walls if wall.radius == math.inf]


def usual_count(problem: Problem) -> int:
    """How many spheres a good packing has in a closed problem."""
    if is_papers(problem):
        counts = range(1, int(min(problem.ratio**3 + 1, problem.most)) + 1)
        return bisect.bisect(counts, problem.ratio, key=usual_ratio)
    if problem.listed is None:
        return max(1, round(capacity(problem, 1.0))) if has_room(problem) else 0

    def is_too_many(count: int) -> bool:
        if not has_room(problem, float(problem.radii(count).max())):
            return True
        equal, radius = as_equal(problem, count)
        return count > 1 and equal > capacity(problem, radius)

    return bisect.bisect(range(1, len(problem.listed) + 1), False, key=is_too_many)


def _least_size(problem: Problem, count: int) -> float:
    """What the largest one or two spheres need."""
    largest = np.sort(problem.radii(min(count, 2) if all_unit(problem) else count))[-2:]
    least = largest.sum() if len(problem.container.outer_walls) == 1 else largest[-1]
    core = problem.container.core_wall
    if core and core.axes[0] in problem.container.open_axes:
        least = max(least, core.radius + 2 * largest[-1])
    return float(least)


def usual_size(problem: Problem, count: int) -> float:
    """The radius of the open walls around a good packing of `count` spheres.

    If a user's walls stop the room from growing, it is a size that holds all of that room.
    """
    if is_papers(problem):
        return usual_ratio(count)
    count = max(count, 1)
    (equal, radius), largest = as_equal(problem, count), float(problem.radii(count).max())
    bare, axes = unlisted(problem), len(problem.container.open_axes)

    @functools.cache
    def surplus(size: float) -> float:
        """About the share by which the size is too large."""
        closed = bare.closed_at(size)
        held = max(capacity(closed, radius), 1.0) if has_room(closed, largest) else 0.0
        return float((held / equal) ** (1 / axes) - 1)

    least = low = high = _least_size(problem, count)
    while surplus(high) < 0:
        if high > MAX_LENGTH:
            return least
        if (reach := room_ends(bare, high)) is not None:
            return max(reach, least)
        low, high = high, high * float(np.clip(1.05 / (1 + surplus(high) + 1e-9), *GROWTH))
    precision = 5e-3 if problem.constraints.walls else 1e-9
    while high - low > precision * high:
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) < 0 else (low, middle)
    return high


def room_ends(problem: Problem, size: float) -> float | None:
    """A size that holds all of the room, if a user's walls keep it from growing past this one."""
    if not problem.constraints.walls or not has_room(problem.closed_at(size)):
        return None
    box, wider = (bounds(problem.closed_at(each), 1.0) for each in (size, 2 * size))
    if not np.allclose(box, wider, atol=1e-4):
        return None
    corner = np.abs(box).max(axis=0, keepdims=True)
    return min(size, 1 + max(float(wall.reach(corner)[0]) for wall in open_walls(problem)))
