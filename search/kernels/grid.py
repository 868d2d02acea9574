"""Finding the spheres near a point, in a grid of cells on the three longest axes.

Where the spheres fill little of the box around them, the grid is folded: its cells repeat, and
each holds several distant places.
"""

import numpy as np

from .compiler import helper, routine
from .structs import Struct, Vectors
from .vectors import Vector, larger, load, pop_bit, smaller, under, zeros

SKIN = 0.6  # Whatever is this near is listed. Thicker means fewer rebuilds but more pairs.
WIDTH = 2.0 + SKIN  # Of a cell.
CELLS_FROM = 150  # Up to this many spheres, looking at all is quicker than finding their cells.
CELLS_PER_SPHERE = 8  # Bounds the grid's memory when the spheres are only a thin shell.
AT_ONCE = 16  # Spheres that are measured together. A row of three cells holds about as many.
BLOCK = zeros(AT_ONCE)
AXIS, LOW, EXTENT = range(3)  # The columns of `Grid.axes`.
CELLS, LAST, FOLD = range(3)  # Those of `Grid.cells`. A cell's number is masked by FOLD.


class Grid(Struct):
    def __init__(self, centers: Vectors, most_found: int) -> None:
        capacity, self.lanes = centers.shape
        self.centers = centers
        self.axes, self.cells = np.zeros((3, 3)), np.zeros((3, 3), dtype=np.int64)
        self.cell_end = np.empty(CELLS_PER_SPHERE * capacity + 64, dtype=np.uint32)
        self.slot_of, self.by_cell = np.empty((2, capacity), dtype=np.uint32)
        self.sorted = np.zeros((self.lanes, capacity + AT_ONCE))  # The centres, as columns.
        self.found = np.empty(most_found, dtype=np.uint32)
        super().__init__()


@helper
def _lay_out(grid: Grid, count: int) -> int:
    """Choose the axes and the cells; return the number of cells."""
    axes, cells = grid.axes, grid.cells
    low = high = grid.centers[0]
    for i in range(count if count > CELLS_FROM else 0):
        low, high = smaller(grid.centers[i], low), larger(grid.centers[i], high)
    for k in range(3):
        axes[k, AXIS] = axes[k, LOW] = axes[k, EXTENT] = 0.0
    for axis in range(grid.lanes):
        k = 0 if axes[0, EXTENT] <= axes[1, EXTENT] else 1
        k = k if axes[k, EXTENT] <= axes[2, EXTENT] else 2
        extent = high[axis] - low[axis]
        if extent > axes[k, EXTENT]:
            axes[k, AXIS], axes[k, LOW], axes[k, EXTENT] = axis, low[axis], min(extent, 1e15)

    most = 1 << 30  # Cells along an axis. It is halved until the grid fits its memory.
    while True:
        total = 1.0
        for k in range(3):
            cells[k, LAST] = int(axes[k, EXTENT] / WIDTH)
            cells[k, CELLS], cells[k, FOLD] = min(cells[k, LAST] + 1, most), most - 1
            total *= cells[k, CELLS]
        if total < len(grid.cell_end):
            return int(total)
        most >>= 1


@helper
def _along(grid: Grid, k: int, point: Vector, shift: float) -> int:
    """The unfolded cell on the grid's axis k that holds the shifted point, or the nearest one."""
    at = (point[int(grid.axes[k, AXIS])] + shift - grid.axes[k, LOW]) / WIDTH
    return int(min(at, grid.cells[k, LAST])) if at > 0 else 0


@helper
def _span(grid: Grid, k: int, point: Vector, reach: float) -> tuple[int, int]:
    """The unfolded cells on that axis that are within reach, with no folded one twice."""
    if not grid.cells[k, LAST]:
        return 0, 1
    low = _along(grid, k, point, -reach)
    return low, min(_along(grid, k, point, reach) + 1, low + grid.cells[k, CELLS])


@routine
def sort_into_cells(grid: Grid, count: int) -> None:
    """A counting sort. Cell c ends at `cell_end[c + 1]`."""
    cells, cell_end = _lay_out(grid, count), grid.cell_end
    for cell in range(cells + 1):
        cell_end[cell] = 0
    for i in range(count):
        cell = 0
        for k in range(3 if cells > 1 else 0):
            folded = _along(grid, k, grid.centers[i], 0.0) & grid.cells[k, FOLD]
            cell = cell * grid.cells[k, CELLS] + folded
        grid.slot_of[i] = cell + 1
        cell_end[cell + 1] += 1
    filled = 0
    for cell in range(cells + 1):
        filled += cell_end[cell]
        cell_end[cell] = filled - cell_end[cell]
    for i in range(count):
        slot = cell_end[grid.slot_of[i]]
        cell_end[grid.slot_of[i]] += 1
        grid.by_cell[slot], grid.slot_of[i] = i, slot
        for axis in range(grid.lanes):
            grid.sorted[axis, slot] = grid.centers[i][axis]


@routine
def scan(grid: Grid, point: Vector, reach: float, least: int, found: int) -> int:
    """Append the spheres within reach of the point to `found`, and return its new length.

    Those in a slot below `least` are passed over.
    """
    cells, (a_low, a_high) = grid.cells, _span(grid, 0, point, reach)
    b_low, b_high = _span(grid, 1, point, reach)
    low, high = _span(grid, 2, point, reach)
    while low < high:  # Twice, if these cells run over the end of a folded row.
        start = low & cells[2, FOLD]
        run = min(high - low, cells[2, CELLS] - start)
        for a in range(a_low, a_high):
            for b in range(b_low, b_high):
                row = (a & cells[0, FOLD]) * cells[1, CELLS] + (b & cells[1, FOLD])
                cell = row * cells[2, CELLS] + start
                end = grid.cell_end[cell + run]
                for first in range(max(grid.cell_end[cell], least), end, AT_ONCE):
                    squares = BLOCK
                    for axis in range(grid.lanes):
                        offset = axis * (len(grid.by_cell) + AT_ONCE) + first
                        squares += (load(grid.sorted, offset, BLOCK) - point[axis]) ** 2
                    near = under(squares, reach * reach) & ((1 << min(end - first, AT_ONCE)) - 1)
                    while near:
                        place, near = pop_bit(near)
                        grid.found[found], found = grid.by_cell[first + place], found + 1
        low += run
    return found
