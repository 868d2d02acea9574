"""The neighbour list: every pair and wall that could overlap before it is rebuilt.

Near spheres are found in a grid of cells on the three longest axes. Where the spheres fill little
of the box around them, the grid is folded: its cells repeat, and each holds several distant places.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel, routine
from .regions import list_at_region
from .vectors import BLOCK, Vector, inner, load, lowest_bit, plus, store, times, with_entry, within
from .walls import through_wall, wall_count
from .workspace import AT_WALLS, COUNT, NOW, PAIRS, RATE, SKIN, Workspace, first_changing, radius_of

WIDTH = 2.0 + SKIN  # Of a cell.
AXIS, LOW, EXTENT = range(3)  # The columns of `Workspace.grid`.
CELLS, LAST, FOLD = range(3)  # Those of `Workspace.cells`. A cell's number is masked by FOLD.
CELLS_FROM = 150  # Up to this many spheres, looking at all is quicker than finding their cells.
FURTHEST = 2.0  # Periods. An image beyond is further away than the sphere's own nearest image.


@helper
def _lay_out(system: Workspace) -> int:
    """Choose the axes and the cells; return the number of cells."""
    count, d, grid, cells = system.tally[COUNT], len(system.origin), system.grid, system.cells
    for k in range(3):
        grid[k, AXIS] = grid[k, LOW] = grid[k, EXTENT] = 0.0
    for axis in range(d if count > CELLS_FROM else 0):
        low, high = np.inf, -np.inf
        for i in range(count):
            low, high = min(low, system.state[d * i + axis]), max(high, system.state[d * i + axis])
        k = 0 if grid[0, EXTENT] <= grid[1, EXTENT] else 1
        k = k if grid[k, EXTENT] <= grid[2, EXTENT] else 2
        if high - low > grid[k, EXTENT]:
            grid[k, AXIS], grid[k, LOW], grid[k, EXTENT] = axis, low, min(high - low, 1e15)

    most = 1 << 30  # Cells along an axis. It is halved until the grid fits its memory.
    while True:
        total = 1.0
        for k in range(3):
            cells[k, LAST] = int(grid[k, EXTENT] / WIDTH)
            cells[k, CELLS], cells[k, FOLD] = min(cells[k, LAST] + 1, most), most - 1
            total *= cells[k, CELLS]
        if total < len(system.cell_end):
            return int(total)
        most >>= 1


@helper
def _along(system: Workspace, k: int, point: Vector, shift: float) -> int:
    """The unfolded cell on the grid's axis k that holds the shifted point, or the nearest one."""
    at = (point[int(system.grid[k, AXIS])] + shift - system.grid[k, LOW]) / WIDTH
    return int(min(at, system.cells[k, LAST])) if at > 0 else 0


@helper
def _span(system: Workspace, k: int, point: Vector, reach: float) -> tuple[int, int]:
    """The unfolded cells on that axis that are within reach, with no folded one twice."""
    low = _along(system, k, point, -reach)
    return low, min(_along(system, k, point, reach) + 1, low + system.cells[k, CELLS])


@helper
def _sort_into_cells(system: Workspace) -> None:
    """A counting sort. Cell c ends at `cell_end[c + 1]`."""
    count, d, cell_end = system.tally[COUNT], len(system.origin), system.cell_end
    cells = _lay_out(system)
    for cell in range(cells + 1):
        cell_end[cell] = 0
    for i in range(count):
        center, cell = load(system.state, d * i, system.origin), 0
        for k in range(3):
            folded = _along(system, k, center, 0.0) & system.cells[k, FOLD]
            cell = cell * system.cells[k, CELLS] + folded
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


@helper
def _scan(system: Workspace, point: Vector, reach: float, least: int, found: int) -> int:
    """Append the spheres within reach of the point to `found`, and return its new length."""
    cells, (a_low, a_high) = system.cells, _span(system, 0, point, reach)
    b_low, b_high = _span(system, 1, point, reach)
    low, high = _span(system, 2, point, reach)
    while low < high:  # Twice, if these cells run over the end of a folded row.
        start = low & cells[2, FOLD]
        run = min(high - low, cells[2, CELLS] - start)
        for a in range(a_low, a_high):
            for b in range(b_low, b_high):
                row = (a & cells[0, FOLD]) * cells[1, CELLS] + (b & cells[1, FOLD])
                cell = row * cells[2, CELLS] + start
                first, end = max(system.cell_end[cell], least), system.cell_end[cell + run]
                while first < end:
                    near = within(system.sorted, first, point, reach * reach)
                    near &= (1 << min(end - first, BLOCK)) - 1
                    while near:
                        system.found[found] = system.by_cell[first + lowest_bit(near)]
                        found, near = found + 1, near & (near - 1)
                    first += BLOCK
        low += run
    return found


@helper
def gather(system: Workspace, point: Vector, reach: float, least: int) -> int:
    """Put the spheres within reach of the point in `found`, and return their number.

    Those in a slot below `least` are passed over. In a periodic cell, each image counts as one.
    """
    if not system.periodic:
        return _scan(system, point, reach, least, 0)
    d, found, low, high = len(point), 0, system.origin, system.origin
    periods = load(system.periods, d * NOW, point)
    for axis in range(d):
        if periods[axis] > 0.0:
            at, span = point[axis] / periods[axis], 0.5 + reach / periods[axis]
            low = with_entry(low, axis, max(np.ceil(at - span), -FURTHEST))
            high = with_entry(high, axis, min(np.floor(at + span), FURTHEST))
    shift = low
    while found + system.tally[COUNT] < len(system.found):
        image, beyond = plus(point, -1.0, times(shift, periods)), 0.0
        for axis in range(d):
            beyond += (periods[axis] > 0.0) * max(abs(image[axis]) - periods[axis] / 2, 0.0) ** 2
        if beyond < reach * reach:
            before, found = found, _scan(system, image, reach, least, found)
            for k in range(before, found):
                store(system.found_shifts, d * k, shift)
        axis = 0  # The next shift, as an odometer counts.
        while axis < d and not shift[axis] < high[axis]:
            shift, axis = with_entry(shift, axis, low[axis]), axis + 1
        if axis == d:
            break
        shift = with_entry(shift, axis, shift[axis] + 1.0)
    return found


@helper
def from_found(system: Workspace, k: int, point: Vector) -> Vector:
    """The line to the point from the k-th sphere that `gather` found."""
    d = len(point)
    line = plus(point, -1.0, load(system.state, d * system.found[k], point))
    if system.periodic:
        shift = load(system.found_shifts, d * k, point)
        return plus(line, -1.0, times(shift, load(system.periods, d * NOW, point)))
    return line


@helper
def set_periods(system: Workspace, size: float) -> None:
    d, periods, origin = len(system.origin), system.periods, system.origin
    store(periods, d * NOW, plus(load(periods, 0, origin), size, load(periods, d * RATE, origin)))


@helper
def _wrap(system: Workspace) -> None:
    """Bring every centre into the periodic cell."""
    d = len(system.origin)
    for i in range(system.tally[COUNT]):
        for axis in range(d):
            period = system.periods[NOW, axis]
            if abs(system.state[d * i + axis]) > period / 2 > 0.0:
                turns = np.rint(system.state[d * i + axis] / period)
                system.state[d * i + axis] -= turns * period
                system.dilation[d * i + axis] -= turns * system.periods[RATE, axis]


@helper
def _points_forward(shift: Vector) -> bool:
    """True for exactly one of a shift and its opposite, unless they are zero."""
    number = 0.0
    for periods in shift:
        number = (2 * FURTHEST + 1) * number + periods
    return number > 0.0


@helper
def _list_pairs(system: Workspace, skin: float) -> None:
    """Each pair is listed by its larger sphere, or else by the one that is sorted first."""
    frozen, d, pairs = first_changing(system), len(system.origin), system.pairs
    listed, most = np.uint64(0), np.uint64(len(pairs) - 1)
    for slot in range(system.tally[COUNT]):
        i = system.by_cell[slot]
        center, radius = load(system.state, d * i, system.origin), radius_of(system, i)
        least = slot + (not system.periodic) if system.equal else 0
        for k in range(gather(system, center, 2 * radius + skin, least)):
            # Always written and sometimes kept: a branch here would be unpredictable.
            j, ours = system.found[k], True
            pairs[listed, 0], pairs[listed, 1] = d * i, d * j
            if not system.equal:
                line, other = from_found(system, k, center), system.radii[j]
                near = inner(line, line) < (radius + other + skin) ** 2
                ours = near & ((other < radius) | ((other == radius) & (j > i)))
                system.touch[listed] = radius + other
            if system.periodic:
                shift = load(system.found_shifts, d * k, center)
                store(system.shifts, d * np.int64(listed), shift)
                if j == i:
                    ours = _points_forward(shift)
            listed = min(listed + np.uint64(ours & (max(i, j) >= frozen)), most)
    system.tally[PAIRS] = listed


@helper
def _list_walls(system: Workspace, size: float) -> None:
    d, listed = len(system.origin), 0
    for wall in range(wall_count(system)):
        for i in range(first_changing(system), system.tally[COUNT]):
            center = load(system.state, d * i, system.origin)
            near = through_wall(system, wall, center, radius_of(system, i), size)[0] > -SKIN
            system.at_walls[listed, 0], system.at_walls[listed, 1] = i, wall
            listed = min(listed + near, len(system.at_walls) - 1)
    system.tally[AT_WALLS] = listed


@helper
def remember(system: Workspace, size: float, memory: Floats) -> None:
    last = len(system.origin) * system.tally[COUNT]
    for k in range(last + 1 + system.free * system.tally[COUNT]):
        memory[k] = system.state[k]
    memory[last] = size


@helper
def has_strayed(system: Workspace, size: float, memory: Floats, distance: float) -> bool:
    """Whether anything has moved this far from where it is remembered."""
    d, frozen = len(system.origin), first_changing(system)
    last = d * system.tally[COUNT]
    now, then = system.state[d * frozen : last], memory[d * frozen : last]
    if system.periodic:  # The images move with the size as well.
        rates = load(system.periods, d * RATE, system.origin)
        distance -= abs(size - memory[last]) * math.sqrt(inner(rates, rates))
    strays = 0
    for i in range(len(now) // d):
        squared = 0.0
        for axis in range(d):
            squared += (now[d * i + axis] - then[d * i + axis]) ** 2
        if system.free:
            grown = system.radii[frozen + i] - memory[last + 1 + frozen + i]
            squared = (math.sqrt(squared) + abs(grown)) ** 2
        strays += squared > distance * distance
    return strays > 0 or abs(size - memory[last]) > distance


@routine
def list_near_pairs(system: Workspace, size: float, skin: float) -> None:
    """List once each pair whose gap is under `skin`. What is all frozen is left out."""
    if system.periodic:
        set_periods(system, size)
        _wrap(system)
    _sort_into_cells(system)
    _list_pairs(system, skin)


@kernel
def rebuild(system: Workspace, size: float) -> None:
    """List the near pairs, and each sphere at a wall."""
    list_near_pairs(system, size, SKIN)
    _list_walls(system, size)
    if system.in_region:
        list_at_region(system, size)
    remember(system, size, system.listed_at)
