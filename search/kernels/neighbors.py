"""The kernel's neighbour list: every pair and wall that could overlap before it is rebuilt."""

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .grid import gather, sort_into_cells
from .system import AT_WALLS, COUNT, FROZEN, PAIRS, SKIN, System, entry, set_entry
from .vectors import inner, load, plus
from .walls import through_wall, wall_count


@helper
def remember(system: System, size: float, memory: Floats) -> None:
    last = len(system.origin) * system.tally[COUNT]
    for k in range(last):
        memory[k] = system.state[k]
    memory[last] = size


@helper
def has_strayed(system: System, size: float, memory: Floats, distance: float) -> bool:
    """Whether anything has moved this far from where it is remembered."""
    d = len(system.origin)
    first, last = d * system.tally[FROZEN], d * system.tally[COUNT]
    now, then = system.state[first:last], memory[first:last]
    strays = 0
    for i in range(len(now) // d):
        squared = 0.0
        for axis in range(d):
            squared += (now[d * i + axis] - then[d * i + axis]) ** 2
        strays += squared > distance * distance
    return strays > 0 or abs(size - memory[last]) > distance


@helper
def _list_pairs(system: System) -> None:
    """Each pair is listed by its larger sphere, or else by the one that is sorted first."""
    frozen, d, pairs = system.tally[FROZEN], len(system.origin), system.pairs
    equal = entry(system.radii, 0, 0.0) == 0.0
    listed, most = np.uint64(0), np.uint64(len(pairs) - 1)
    for slot in range(system.tally[COUNT]):
        i = system.by_cell[slot]
        center, radius = load(system.state, d * i, system.origin), entry(system.radii, i, 1.0)
        for k in range(gather(system, center, 2 * radius + SKIN, slot + 1 if equal else 0)):
            j = system.found[k]
            line = plus(center, -1.0, load(system.state, d * j, center))
            other = entry(system.radii, j, 1.0)
            near = inner(line, line) < (radius + other + SKIN) ** 2
            ours = equal | (near & ((other < radius) | ((other == radius) & (j > i))))
            # Always written and sometimes kept: a branch here would be unpredictable.
            pairs[listed, 0], pairs[listed, 1] = d * i, d * j
            set_entry(system.touch, listed, radius + other)  # type: ignore[arg-type]
            listed = min(listed + np.uint64(ours & (max(i, j) >= frozen)), most)
    system.tally[PAIRS] = listed


@helper
def _list_walls(system: System, size: float) -> None:
    d, listed = len(system.origin), 0
    for wall in range(wall_count(system)):
        for i in range(system.tally[FROZEN], system.tally[COUNT]):
            center, radius = load(system.state, d * i, system.origin), entry(system.radii, i, 1.0)
            near = through_wall(system, wall, center, radius, size)[0] > -SKIN
            system.at_walls[listed, 0], system.at_walls[listed, 1] = i, wall
            listed = min(listed + near, len(system.at_walls) - 1)
    system.tally[AT_WALLS] = listed


@kernel
def rebuild(system: System, size: float) -> None:
    """List each near pair once, and each sphere at a wall. What is all frozen is left out."""
    sort_into_cells(system)
    _list_pairs(system)
    _list_walls(system, size)
    remember(system, size, system.listed_at)
