"""Estimates of the count or the size that a good packing achieves. A search begins there."""

import bisect
import dataclasses
import functools
import math

import numpy as np

from ...initializers.depth import known_depth, mean_half_width
from ...initializers.request import all_unit
from ...initializers.room import bounds, container_volume, has_room, own_walls, tries
from ...packing.limits import MAX_LENGTH
from ...packing.problem import DENSEST, Problem
from ...packing.regions import Region
from ...packing.shape import Container, ball_volume
from ...packing.walls import Round
from .regions import planes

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
MISFIT = 0.4  # The b of a periodic side, which loses room only as a crystal does not fit the cell.
SAMPLES = 8_000  # For the volume inside a user's walls.
GROWTH = (1.3, 4.0)  # The least and the greatest factor by which a size that is too small grows.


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
    container = problem.container
    if isinstance(container, Region):
        held = _held_by_region(container, problem.margin, radius)
    else:
        held = _held_by_round_walls(container, radius)
    return held * _share_left(problem, radius) if problem.constraints.walls else held


def _held_by_round_walls(container: Container, radius: float) -> float:
    dimension, core = container.dimension, container.core_wall
    held = _per_volume(dimension)
    for wall in container.outer_walls:
        width, outer = len(wall.axes), wall.radius / radius
        loss = (FLAT if width == 1 else CURVED)[dimension]
        remaining = outer - MISFIT / (outer + 2) if wall.periodic else _remaining(outer, loss)
        low, high = 0.0, max(remaining, _thinnest(dimension, width))
        if core and core.axes == wall.axes and core.radius > 0:
            middle = (outer + core.radius / radius) / 2
            half = max(_remaining(outer - middle, loss), _thinnest(dimension, 1))
            low, high = max(middle - half, 0.0), min(middle + half, high if half > 1 else math.inf)
        held *= ball_volume(width) * (high**width - low**width)
    return held


def _held_by_region(region: Region, margin: float, radius: float) -> float:
    """As for a ball or a cube that has as much wall for its volume."""
    dimension, half_width = region.dimension, mean_half_width(region) * region.scale / radius
    outer = max(half_width - margin / radius, 0.0)
    flat = planes(region).frames[0].share  # That of the boundary which rows can follow.
    remaining = flat * _remaining(outer, FLAT[dimension])
    remaining += (1 - flat) * _remaining(outer, CURVED[dimension])
    volume = region.volume / radius**dimension * (max(remaining, 0.0) / half_width) ** dimension
    return float(_per_volume(dimension) * volume)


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
    if problem.given_radii is None:
        return count, problem.radius
    radii = problem.radii(count)
    volumes = radii**problem.dimension
    typical = float(np.average(radii, weights=volumes))
    spread = math.sqrt(np.average((radii / typical - 1) ** 2, weights=volumes))
    radius = typical * max(math.exp(-FINER[min(problem.dimension, 3)] * spread), FINEST)
    gain = min(MIXING * spread, MOST_MIXING) * (problem.dimension == 2)
    return float(volumes.sum()) / radius**problem.dimension / (1 + gain), radius


def typical_radius(problem: Problem, count: int) -> float:
    """That of `count` equal spheres with the volume of the first `count`."""
    return float(np.mean(problem.radii(count) ** problem.dimension) ** (1 / problem.dimension))


def unlisted(problem: Problem) -> Problem:
    """The same walls, for any number of unit spheres."""
    return dataclasses.replace(problem, radius=1.0, given_radii=None, labels=())


def open_walls(problem: Problem) -> list[Round]:
    return [wall for wall in problem.container.walls if wall.radius == math.inf]


def usual_count(problem: Problem) -> int:
    """How many spheres a good packing has in a closed problem."""
    if problem.given_radii is None:
        return max(1, round(capacity(problem, 1.0))) if has_room(problem) else 0

    def is_too_many(count: int) -> bool:
        if not has_room(problem, float(problem.radii(count).max())):
            return True
        equal, radius = as_equal(problem, count)
        return count > 1 and equal > capacity(problem, radius)

    return bisect.bisect(range(1, len(problem.given_radii) + 1), False, key=is_too_many)


def least_size(problem: Problem, count: int) -> float:
    """What the largest one or two spheres need; in a region, also the volume of them all."""
    largest = np.sort(problem.radii(min(count, 2) if all_unit(problem) else count))[-2:]
    if isinstance(region := problem.container, Region):
        whole, clearance = region.closed_at(1.0), largest[-1] + max(problem.margin, 0.0)
        filled = (count / whole.volume_in(typical_radius(problem, count))) ** (1 / whole.dimension)
        unpadded = max(1 + min(problem.margin, 0.0), 0.01)  # Half a gap may reach past the wall.
        return float(max(clearance / whole.largest_sphere(), filled)) * unpadded
    least = largest.sum() if len(problem.container.outer_walls) == 1 else largest[-1]
    core = problem.container.core_wall
    if core and core.axes[0] in problem.container.open_axes:
        least = max(least, core.radius + 2 * largest[-1])
    return float(least)


def usual_size(problem: Problem, count: int) -> float:
    """The open size of a good packing of `count` spheres: a wall's radius, or a region's scale.

    If a user's walls stop the room from growing, it is a size that holds all of that room.
    """
    count = max(count, 1)
    (equal, radius), largest = as_equal(problem, count), float(problem.radii(count).max())
    bare, axes = unlisted(problem), len(problem.container.open_axes)

    @functools.cache
    def surplus(size: float) -> float:
        """About the share by which the size is too large."""
        closed = bare.closed_at(size)
        held = max(capacity(closed, radius), 1.0) if _surely_has_room(closed, largest) else 0.0
        return float((held / equal) ** (1 / axes) - 1)

    least = low = high = least_size(problem, count)
    while surplus(high) < 0:
        if high > MAX_LENGTH:
            return least
        if (reach := room_ends(bare, high)) is not None:
            return max(reach, least)
        low, high = high, high * float(np.clip(1.05 / (1 + surplus(high) + 1e-9), *GROWTH))
    precision = 1e-9 if problem.container.walls else 1e-4  # A region's guess is rougher.
    precision = 5e-3 if problem.constraints.walls else precision
    while high - low > precision * high:
        middle = (low + high) / 2
        low, high = (middle, high) if surplus(middle) < 0 else (low, middle)
    return high


def _surely_has_room(problem: Problem, radius: float) -> bool:
    """`has_room`, but a region goes by its known depth, as a close call takes long there."""
    region = problem.container
    if isinstance(region, Region) and not problem.constraints.walls:
        return known_depth(region) * region.scale >= radius + problem.margin
    return has_room(problem, radius)


def room_ends(problem: Problem, size: float) -> float | None:
    """A size that holds all of the room, if a user's walls keep it from growing past this one."""
    if not (problem.constraints.walls and open_walls(problem)):
        return None
    if not has_room(problem.closed_at(size)):
        return None
    box, wider = (bounds(problem.closed_at(each), 1.0) for each in (size, 2 * size))
    if not np.allclose(box, wider, atol=1e-4):
        return None
    corner = np.abs(box).max(axis=0, keepdims=True)
    return min(size, 1 + max(float(wall.reach(corner)[0]) for wall in open_walls(problem)))
