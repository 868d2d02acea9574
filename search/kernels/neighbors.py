"""The neighbour list: every pair and wall that could overlap before it is rebuilt."""

import math

from ...packing.types import Floats
from .compiler import helper, routine
from .grid import SKIN, scan, sort_into_cells
from .regions import is_at_region
from .vectors import (
    TINY,
    Vector,
    floor,
    inner,
    larger,
    load,
    magnitude,
    smaller,
    store,
    under,
    with_entry,
)
from .walls import through_wall
from .workspace import FIXED, NOW, RATE, Workspace, first_changing, radius_of

FURTHEST = 2.0  # Periods. An image beyond is further away than the sphere's own nearest image.


@helper
def _in_periods(system: Workspace, lengths: Vector) -> Vector:
    """It is 0 along an axis that does not wrap."""
    periods: Vector = system.periods[NOW]
    return lengths * (periods / (periods**2 + TINY))


@routine
def _gather_images(system: Workspace, point: Vector, reach: float, least: int) -> int:
    periods, found = system.periods[NOW], 0
    shift = low = 0 - smaller(floor(0.5 + _in_periods(system, reach - point)), FURTHEST)
    high = smaller(floor(0.5 + _in_periods(system, reach + point)), FURTHEST)
    wraps = _in_periods(system, periods)
    while found + system.count < len(system.grid.found):
        image = point - shift * periods
        beyond = wraps * larger(magnitude(image) - 0.5 * periods, 0.0)
        if inner(beyond, beyond) < reach * reach:
            before, found = found, scan(system.grid, image, reach, least, found)
            for k in range(before, found):
                store(system.found_shifts, system.lanes * k, shift)
        axis = 0  # The next shift, as an odometer counts.
        while axis < system.lanes and not shift[axis] < high[axis]:
            shift, axis = with_entry(shift, axis, low[axis]), axis + 1
        if axis == system.lanes:
            break
        shift = with_entry(shift, axis, shift[axis] + 1.0)
    return found


@helper
def gather(system: Workspace, point: Vector, reach: float, least: int) -> int:
    """As `scan` does, from the start of `found`. In a periodic cell, each image counts as one."""
    if system.periodic:
        return _gather_images(system, point, reach, least)
    return scan(system.grid, point, reach, least, 0)


@helper
def from_found(system: Workspace, k: int, point: Vector) -> Vector:
    """The line to the point from the k-th sphere that `gather` found."""
    line: Vector = point - system.centers[system.grid.found[k]]
    if system.periodic:
        line -= load(system.found_shifts, system.lanes * k, point) * system.periods[NOW]
    return line


@helper
def set_periods(system: Workspace, size: float) -> None:
    system.periods[NOW] = system.periods[FIXED] + size * system.periods[RATE]


@helper
def locate(system: Workspace, size: float) -> None:
    """Make `gather` ready. It brings every centre into a periodic cell."""
    if system.periodic:
        set_periods(system, size)
        for i in range(system.count):
            turns = floor(0.5 + _in_periods(system, system.centers[i]))
            system.centers[i] -= turns * system.periods[NOW]
            system.dilation[i] -= turns * system.periods[RATE]
    sort_into_cells(system.grid, system.count)


@routine
def list_near_pairs(system: Workspace, size: float, skin: float) -> None:
    """List once each pair whose gap is under `skin`. What is all frozen is left out.

    A pair is listed by its larger sphere, or else by the one that is sorted first.
    """
    locate(system, size)
    frozen, pairs, listed = first_changing(system), system.pairs, 0
    for slot in range(system.count):
        i = system.grid.by_cell[slot]
        center, radius = system.centers[i], radius_of(system, i)
        least = slot + (not system.periodic) if system.equal else 0
        for k in range(gather(system, center, 2 * radius + skin, least)):
            # Always written and sometimes kept: a branch here would be unpredictable.
            j, ours = system.grid.found[k], True
            pairs.ends[listed, 0], pairs.ends[listed, 1] = i, j
            if not system.equal:
                line, other = from_found(system, k, center), system.radii[j]
                near = inner(line, line) < (radius + other + skin) ** 2
                ours = near & ((other < radius) | ((other == radius) & (j > i)))
                pairs.reach[listed] = radius + other
            if system.periodic:
                shift = load(system.found_shifts, system.lanes * k, center)
                store(pairs.shifts, system.lanes * listed, shift)
                if j == i:  # Of a shift and its opposite, take the one whose last step is forward.
                    ours = under(system.origin, shift) > under(shift, 0.0)
            listed = min(listed + (ours & (max(i, j) >= frozen)), len(pairs.ends) - 1)
    system.pairs.used = listed


@helper
def remember(system: Workspace, size: float, memory: Floats) -> None:
    last = system.lanes * system.count
    for k in range(last + 1 + system.free * system.count):
        memory[k] = system.state[k]
    memory[last] = size


@routine
def has_strayed(system: Workspace, size: float, memory: Floats, distance: float) -> bool:
    """Whether anything has moved this far from where it is remembered."""
    d, last, strays = system.lanes, system.lanes * system.count, 0
    if system.periodic:  # The images move with the size as well.
        rates = system.periods[RATE]
        distance -= abs(size - memory[last]) * math.sqrt(inner(rates, rates))
    for i in range(first_changing(system), system.count):
        squared = 0.0
        for axis in range(d):
            squared += (system.state[d * i + axis] - memory[d * i + axis]) ** 2
        if system.free:
            squared = (math.sqrt(squared) + abs(system.radii[i] - memory[last + 1 + i])) ** 2
        strays += squared > distance * distance
    return strays > 0 or abs(size - memory[last]) > distance


@routine
def rebuild(system: Workspace, size: float) -> None:
    """List the near pairs, and each sphere at a wall."""
    list_near_pairs(system, size, SKIN)
    listed = 0
    for wall in range(system.walls.count):
        for i in range(first_changing(system), system.count):
            contact = through_wall(
                system.walls, wall, system.centers[i], radius_of(system, i), size
            )
            system.at_walls.ends[listed, 0], system.at_walls.ends[listed, 1] = i, wall
            listed = min(listed + (contact[0] > -SKIN), len(system.at_walls.ends) - 1)
    system.at_walls.used, listed = listed, 0
    if system.in_region:
        for slot in range(system.count):
            i = system.region.at_wall[listed] = int(system.grid.by_cell[slot])
            if i >= first_changing(system):
                center, radius = system.centers[i], radius_of(system, i)
                listed += is_at_region(system.region, i, center, radius, size)
        system.region.listed = listed
    remember(system, size, system.listed_at)
