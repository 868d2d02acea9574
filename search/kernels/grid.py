"""A grid of cells on the three longest axes, in which near spheres are found."""

import math

import numpy as np

from .compiler import helper
from .system import COUNT, SKIN, System
from .vectors import BLOCK, Vector, load, lowest_bit, within

WIDTH = 2.0 + SKIN  # Of a cell, at the least.
AXIS, LOW, RATE, CELLS = range(4)  # The columns of `System.grid`.
FEW = 150  # Up to this many spheres, looking at all of them is quicker than finding their cells.


@helper
def _lay_out(system: System) -> int:
    """Choose the axes and the cells; return the number of cells."""
    count, d, grid = system.tally[COUNT], len(system.origin), system.grid
    for k in range(3):
        grid[k, AXIS] = grid[k, LOW] = grid[k, RATE] = 0.0  # RATE holds the extent for now.
    for axis in range(d if count > FEW else 0):
        low, high = np.inf, -np.inf
        for i in range(count):
            low, high = min(low, system.state[d * i + axis]), max(high, system.state[d * i + axis])
        k = 0 if grid[0, RATE] <= grid[1, RATE] else 1
        k = k if grid[k, RATE] <= grid[2, RATE] else 2
        if high - low > grid[k, RATE]:
            grid[k, AXIS], grid[k, LOW], grid[k, RATE] = axis, low, min(high - low, 1e12)

    width, cells = WIDTH / 1.25, math.inf
    while cells >= len(system.cell_end):
        width, cells = 1.25 * width, 1.0
        for k in range(3):
            grid[k, CELLS] = int(grid[k, RATE] / width) + 1
            cells *= grid[k, CELLS]
    for k in range(3):
        grid[k, RATE] = 1 / width
    return int(cells)


@helper
def _along(system: System, k: int, point: Vector, shift: float) -> int:
    """The cell on the grid's axis k that holds the shifted point, or the nearest one."""
    grid = system.grid
    at = (point[int(grid[k, AXIS])] + shift - grid[k, LOW]) * grid[k, RATE]
    return int(min(at, grid[k, CELLS] - 1)) if at > 0 else 0


@helper
def gather(system: System, point: Vector, reach: float, least: int) -> int:
    """Put the spheres within reach of the point in `found`, and return their number.

    Those in a slot below `least` are passed over.
    """
    rows, cells = int(system.grid[1, CELLS]), int(system.grid[2, CELLS])
    low, high = _along(system, 2, point, -reach), _along(system, 2, point, reach) + 1
    found = 0
    for a in range(_along(system, 0, point, -reach), _along(system, 0, point, reach) + 1):
        for b in range(_along(system, 1, point, -reach), _along(system, 1, point, reach) + 1):
            row = (a * rows + b) * cells
            first, end = max(system.cell_end[row + low], least), system.cell_end[row + high]
            while first < end:
                near = within(system.sorted, first, point, reach * reach)
                near &= (1 << min(end - first, BLOCK)) - 1
                while near:
                    system.found[found] = system.by_cell[first + lowest_bit(near)]
                    found, near = found + 1, near & (near - 1)
                first += BLOCK
    return found


@helper
def sort_into_cells(system: System) -> None:
    """A counting sort. Cell c ends at `cell_end[c + 1]`."""
    count, d, cell_end = system.tally[COUNT], len(system.origin), system.cell_end
    cells = _lay_out(system)
    for cell in range(cells + 1):
        cell_end[cell] = 0
    for i in range(count):
        center, cell = load(system.state, d * i, system.origin), 0
        for k in range(3):
            cell = cell * int(system.grid[k, CELLS]) + _along(system, k, center, 0.0)
        system.slot_of[i] = cell + 1
        cell_end[cell + 1] += 1
    filled = 0
    for cell in range(cells + 1):
        filled += cell_end[cell]
        cell_end[cell] = filled - cell_end[cell]
    for i in range(count):
        slot = cell_end[system.slot_of[i]]
        cell_end[system.slot_of[i]] += 1
        system.by_cell[slot], system.slot_of[i] = i, slot
        for axis in range(d):
            system.sorted[axis, slot] = system.state[d * i + axis]
