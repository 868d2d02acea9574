"""The kernel's neighbour list: every pair that could overlap before it is rebuilt."""

from typing import Any

import numpy as np

from .compiler import helper, kernel
from .system import System

SKIN = 0.6  # Pairs within 2 + SKIN are listed. Thicker means fewer rebuilds but more pairs.
REACH = 2.0 + SKIN


@helper
def has_strayed(system: System, distance: float) -> bool:
    """Whether a sphere has moved this far since the list was built. SKIN / 2 is always safe."""
    first, last = 3 * system.size[0], 3 * system.size[1]
    now, then = system.state[first:last], system.listed_at[first:last]
    strays = 0
    for i in range(len(now) // 3):
        dx = now[3 * i] - then[3 * i]
        dy = now[3 * i + 1] - then[3 * i + 1]
        dz = now[3 * i + 2] - then[3 * i + 2]
        strays += dx * dx + dy * dy + dz * dz > distance * distance
    return strays > 0


@helper
def cell_at(system: System, x: float, y: float, z: float) -> int:
    """The cell that holds a point, or the nearest one."""
    grid = system.grid
    side, last = int(grid[4]), int(grid[4]) - 3
    a = max(0, min(int((x - grid[0]) * grid[3]), last)) + 1
    b = max(0, min(int((y - grid[1]) * grid[3]), last)) + 1
    c = max(0, min(int((z - grid[2]) * grid[3]), last)) + 1
    return (a * side + b) * side + c


@helper
def row_near(system: System, cell: int, row: int) -> tuple[int, int]:
    """Where in `by_cell` one of the nine rows of three cells around `cell` begins and ends."""
    side = int(system.grid[4])
    middle = cell + ((row // 3 - 1) * side + row % 3 - 1) * side
    return system.cell_end[max(middle - 2, 0)], system.cell_end[middle + 1]


@helper
def _sort_into_cells(system: System) -> None:
    """Counting-sort the spheres into a cubic grid that has an empty border."""
    count, centers, cell_end, grid = system.size[1], system.centers, system.cell_end, system.grid
    extent = REACH
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(count):
            low, high = min(low, centers[i, axis]), max(high, centers[i, axis])
        grid[axis], extent = low, max(extent, high - low)
    inner = max(1, min(int(extent / REACH), int(len(cell_end) ** (1 / 3)) - 2))
    grid[3], grid[4] = inner / extent, inner + 2

    cells = (inner + 2) * (inner + 2) * (inner + 2)
    for cell in range(cells):
        cell_end[cell] = 0
    for i in range(count):
        system.cell_of[i] = cell_at(system, centers[i, 0], centers[i, 1], centers[i, 2])
        cell_end[system.cell_of[i]] += 1
    filled = 0
    for cell in range(cells):
        filled += cell_end[cell]
        cell_end[cell] = filled - cell_end[cell]
    for i in range(count):
        slot = cell_end[system.cell_of[i]]
        system.by_cell[slot] = i
        for axis in range(3):
            system.sorted[slot, axis] = centers[i, axis]
        cell_end[system.cell_of[i]] += 1


@kernel
def rebuild(system: System) -> None:
    """List each near pair once, leaving out pairs of frozen spheres."""
    frozen, count = system.size[0], system.size[1]
    points, pairs = system.sorted, system.pairs
    _sort_into_cells(system)
    listed, most = np.uint64(0), np.uint64(len(pairs) - 1)
    for slot in range(count):
        i, x, y, z = system.by_cell[slot], points[slot, 0], points[slot, 1], points[slot, 2]
        # Only the rows from its own onwards: spheres in the earlier ones have listed this one.
        for row in range(4, 9):
            begin, end = row_near(system, system.cell_of[i], row)
            after: Any = np.uint32(slot + 1)  # Unsigned like `begin`, or both become floats.
            for other in range(max(begin, after), end):
                j = system.by_cell[other]
                dx, dy, dz = x - points[other, 0], y - points[other, 1], z - points[other, 2]
                near = dx * dx + dy * dy + dz * dz < REACH**2
                # Always written and sometimes kept: a branch here would be unpredictable.
                pairs[listed, 0], pairs[listed, 1] = 3 * i, 3 * j
                listed += np.uint64(near & (max(i, j) >= frozen))
                listed = min(listed, most)
    system.size[2] = listed
    for k in range(3 * count):
        system.listed_at[k] = system.state[k]
