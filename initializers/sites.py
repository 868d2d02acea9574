"""The sites of a crystal that lie inside the walls.

Between round walls they are found a row at a time, so that counting them costs only a
cross-section. In a region, each site of the boxes that cover it is tested. Many crystals are
counted at once.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..packing.problem import Problem
from ..packing.regions import Region
from ..packing.types import Floats, Indices
from ..packing.walls import Quadric, R, Round
from .crystals import Crystal
from .depth import are_inside
from .room import ON_THE_WALL, has_room, hull, own_walls, slack

BATCH = 200_000  # Rows in memory at once, unless one crystal has more.
MOST_ROWS = 2e7  # For one crystal. Past it, the room is a sliver of its bounds, and is given up.
SEAM = 1.234e-7  # A periodic cell is cut open this far from its side, where no site is likely.


def ragged(lengths: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths laid end to end: each item's run, and its place in the run."""
    run = np.arange(len(lengths)).repeat(lengths)
    return run, np.arange(len(run)) - (lengths.cumsum() - lengths)[run]


class _Rows:
    """The rows of some crystals that cross the room, within the space of some outer walls."""

    def __init__(
        self, problem: Problem, crystals: Sequence[Crystal], radii: Floats, walls: Sequence[Round]
    ) -> None:
        self._problem = problem
        sizes = [len(crystal.motif) for crystal in crystals]
        # For each row, `seeds` says which point of which motif it repeats.
        self._origins = np.vstack([crystal.motif for crystal in crystals])
        self._periods = np.array([crystal.periods for crystal in crystals]).repeat(sizes, axis=0)
        self._radii = radii.repeat(sizes)
        self.seeds = np.arange(sum(sizes))
        self.columns: dict[int, Floats] = {}
        self._box = hull(problem)
        wall_of = {axis: wall for wall in walls for axis in wall.axes}
        spans = np.ptp(self._box, axis=0) / self._periods[0]
        *across, self.axis = sorted(wall_of, key=lambda axis: (spans[axis], -axis))
        for axis in across:
            self._spread(axis, *self._whole_steps(axis, *self._chord(wall_of[axis], axis)))
        low, high = self._chord(wall_of[self.axis], self.axis)
        core = problem.container.core_wall
        if core and set(core.axes) <= set(wall_of):
            low, high = self._cut(low, high, *self._along_core(core))
        for own in own_walls(problem):
            low, high = self._cut(low, high, *self._along(own))
        self.first, self.lengths = self._whole_steps(self.axis, low, high)

    def points(self) -> Floats:
        self._spread(self.axis, self.first, self.lengths)
        return np.column_stack([self.columns[axis] for axis in sorted(self.columns)])

    def _used(self, wall: Round) -> Floats | float:
        return sum((self.columns[axis] ** 2 for axis in wall.axes if axis in self.columns), 0.0)

    def _chord(self, wall: Round, axis: int) -> tuple[Floats, Floats]:
        """From where to where each row is inside the wall."""
        reach = wall.radius * (1 + ON_THE_WALL) - self._radii[self.seeds]
        half = np.where(reach < 0, -1.0, np.sqrt(np.maximum(reach**2 - self._used(wall), 0.0)))
        start, end = -half, half
        if wall.periodic:  # It acts as a wall on a crystal that does not repeat with the cell.
            repeats = 2 * wall.radius / self._periods[:, axis][self.seeds]
            whole = (np.abs(repeats - repeats.round()) < 1e-13 * repeats) & (reach >= 0)
            start = np.where(whole, -wall.radius - SEAM, start)
            end = np.where(whole, wall.radius - SEAM, end)
        low, high = self._box[:, axis]
        return np.maximum(start, low - 1e-6), np.minimum(end, high + 1e-6)

    def _whole_steps(self, axis: int, low: Floats, high: Floats) -> tuple[Floats, Indices]:
        origin, period = self._origins[:, axis][self.seeds], self._periods[:, axis][self.seeds]
        first, last = np.ceil((low - origin) / period), np.floor((high - origin) / period)
        return first, np.maximum(last - first + 1, 0).astype(np.intp)

    def _keep(self, rows: Indices) -> None:
        self.seeds = self.seeds[rows]
        self.columns = {axis: column[rows] for axis, column in self.columns.items()}

    def _spread(self, axis: int, first: Floats, lengths: Indices) -> None:
        rows, steps = ragged(lengths)
        self._keep(rows)
        origin, period = self._origins[:, axis][self.seeds], self._periods[:, axis][self.seeds]
        self.columns[axis] = origin + period * (first[rows] + steps)

    def _along_core(self, core: Round) -> tuple[float, Floats, Floats]:
        reach = np.maximum(core.radius + self._radii[self.seeds] - slack(self._problem), 0.0)
        return float(self.axis in core.axes), np.zeros_like(reach), self._used(core) - reach**2

    def _along(self, wall: Quadric) -> tuple[float, Floats, Floats]:
        """The a, b and c with which the wall is a·x² + 2b·x + c ≥ 0 along each row."""
        z = np.zeros((len(self.seeds), wall.dimension + 3))
        for axis, column in self.columns.items():
            z[:, axis] = column
        z[:, R:] = 0.0, wall.container_radius if wall.moves_with_container else 0.0, 1.0
        z[:, R] = self._radii[self.seeds]
        half = z @ wall.matrix
        rounding = (
            ON_THE_WALL / 4 * np.einsum("ik,ik->i", np.abs(z) @ np.abs(wall.matrix), np.abs(z))
        )
        constant = np.einsum("ik,ik->i", half, z) + rounding
        return wall.matrix[self.axis, self.axis], half[:, self.axis], constant

    def _cut(
        self, low: Floats, high: Floats, a: float, b: Floats, c: Floats
    ) -> tuple[Floats, Floats]:
        """Keep the pieces of each row on which a·x² + 2b·x + c ≥ 0."""
        crosses = b * b > a * c
        with np.errstate(divide="ignore", invalid="ignore"):
            q = -(b + np.copysign(np.sqrt(b * b - a * c), b))  # The form that does not cancel.
            left, right = np.sort([q / (a or -0.0), c / q], axis=0)
        if a > 0:  # A piece on each side of the roots.
            left, right = np.where(crosses, left, np.inf), np.where(crosses, right, np.inf)
            low, high = (
                np.append(low, np.maximum(low, right)),
                np.append(np.minimum(high, left), high),
            )
        else:
            whole = np.inf if a == 0 else -np.inf
            limit = np.where(c >= 0, whole, -np.inf)
            low = np.maximum(low, np.where(crosses, left, -limit))
            high = np.minimum(high, np.where(crosses, right, limit))
        pieces = np.flatnonzero(low <= high)
        self._keep(pieces % max(len(b), 1))
        return low[pieces], high[pieces]


def _spaces(problem: Problem) -> list[tuple[Round, ...]]:
    """Without a user's walls, each outer wall's axes can be counted on their own."""
    walls = problem.container.outer_walls
    return [walls] if problem.constraints.walls else [(wall,) for wall in walls]


def _blocks(region: Region, crystal: Crystal, clearance: float) -> tuple[Floats, Floats]:
    """Blocks of sites that cover the region: by point of the motif, block and axis, the first step
    and how many there are. There is one block, unless the region's own `boxes` have fewer sites."""
    frame = np.eye(region.dimension) if crystal.frame is None else crystal.frame
    low, high = region.bounds
    if crystal.frame is not None:
        turned = frame @ region.vertices.T
        low, high = turned.min(axis=1), turned.max(axis=1)
    low, high = low[None] + clearance, high[None] - clearance
    (corners, side), sides = region.boxes, 2 * region.half_widths
    half = np.abs(frame) @ (sides * side / 2)
    if 4 * len(corners) * np.prod(2 * half + crystal.periods) < np.prod(np.abs(high - low)):
        middles = (region.bounds[0] + sides * (corners + side / 2)) @ frame.T
        low, high = middles - half, middles + half
    first = np.ceil((low - 1e-6 - crystal.motif[:, None]) / crystal.periods)
    last = np.floor((high + 1e-6 - crystal.motif[:, None]) / crystal.periods)
    return first, np.maximum(last - first + 1, 0)


def _sites_in_blocks(region: Region, crystal: Crystal, clearance: float) -> Iterator[Floats]:
    """A batch at a time, or all at once where blocks may share sites."""
    first, steps = _blocks(region, crystal, max(clearance, 0.0))
    blocks, dimension = first.shape[1:]
    first, lengths = first.reshape(-1, dimension), steps.reshape(-1, dimension).astype(np.intp)
    ends = lengths.prod(axis=1).cumsum()
    batch = BATCH if blocks == 1 else ends[-1] + 1
    for at in range(0, ends[-1], batch):
        numbers = np.arange(at, min(at + batch, ends[-1]))
        block = np.searchsorted(ends, numbers, side="right")
        whole, seeds, rest = first[block], block // blocks, numbers - np.append(0, ends)[block]
        for axis in range(dimension):
            rest, step = np.divmod(rest, lengths[block, axis])
            whole[:, axis] += step
        points = crystal.motif[seeds] + whole * crystal.periods
        if blocks > 1:
            points = points[np.lexsort(points.T)]
            points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
        yield points if crystal.frame is None else points @ crystal.frame


def _count_inside(problem: Problem, found: list[tuple[Floats, Indices]], radii: Floats) -> Indices:
    """Of these sites, each with the number of its crystal, how many each crystal has inside."""
    points, owners = map(np.concatenate, zip(*found, strict=True))
    inside = are_inside(problem, points, radii[owners], slack(problem), roughly=True)
    return np.bincount(owners[inside], minlength=len(radii))


def rows_needed(problem: Problem, crystal: Crystal) -> float:
    """About how many rows it takes to count one crystal; in a region, how many sites."""
    if isinstance(region := problem.container, Region):
        steps = _blocks(region, crystal, 0.0)[1]
        return float(np.maximum(steps.prod(axis=2), 1).sum()) + len(region.vertices) / 10
    spans = np.maximum(np.ptp(hull(problem), axis=0) / crystal.periods, 1.0)
    groups = ([axis for wall in walls for axis in wall.axes] for walls in _spaces(problem))
    return len(crystal.motif) * float(
        sum(spans[axes].prod() / spans[axes].max() for axes in groups)
    )


def affordable(problem: Problem, crystals: list[Crystal], rows: float) -> list[Crystal]:
    """The first of these like crystals, with about so many rows in all."""
    cost = rows_needed(problem, crystals[0])
    return crystals[: int(rows / cost) + 2] if cost < MOST_ROWS else []


def count_sites(
    problem: Problem, crystals: Sequence[Crystal], radii: Floats | float = 1.0
) -> Indices:
    """For each crystal, how many of its sites hold a sphere of its radius inside the walls.

    In a region of thousands of facets the counts are only close.
    """
    radii, counts = np.broadcast_to(radii, len(crystals)), np.zeros(len(crystals), dtype=np.intp)
    if not len(crystals) or not (has_room(problem) or has_room(problem, 0.0)):
        return counts
    if isinstance(region := problem.container, Region):
        # Small crystals are tested together, since each test has a fixed cost.
        waiting, size = list[tuple[Floats, Indices]](), 0
        for number, crystal in enumerate(crystals):
            for points in _sites_in_blocks(region, crystal, radii[number] + problem.margin):
                waiting.append((points, np.full(len(points), number)))
                if (size := size + len(points)) >= BATCH:
                    counts += _count_inside(problem, waiting, radii)
                    waiting, size = [], 0
        return counts + _count_inside(problem, waiting, radii) if waiting else counts
    size = max(1, int(BATCH / rows_needed(problem, crystals[0])))
    for at in range(0, len(crystals), size):
        batch = slice(at, at + size)
        owners = ragged(np.array([len(crystal.motif) for crystal in crystals[batch]]))[0]
        held = np.ones(len(owners))
        for walls in _spaces(problem):
            rows = _Rows(problem, crystals[batch], radii[batch], walls)
            held *= np.bincount(rows.seeds, rows.lengths, len(owners))
        counts[batch] = np.bincount(owners, held).clip(0, 2.0**62)
    return counts


def sites(problem: Problem, crystal: Crystal, radius: float = 1.0) -> Floats:
    """The centres that `count_sites` counts."""
    none, container = np.empty((0, problem.dimension)), problem.container
    if not (has_room(problem) or has_room(problem, 0.0)):
        return none
    if isinstance(container, Region):
        batches = _sites_in_blocks(container, crystal, radius + problem.margin)
        inside = (each[are_inside(problem, each, radius, slack(problem))] for each in batches)
        return np.vstack([none, *inside])
    rows = _Rows(problem, [crystal], np.array([radius]), container.outer_walls)
    return container.wrap(rows.points())


def fullest_sites(problem: Problem, crystals: Sequence[Crystal]) -> Floats:
    """Those of the first crystal that has the most, if there is one."""
    if not crystals:
        return np.empty((0, problem.dimension))
    fullest = int(count_sites(problem, crystals).argmax()) if len(crystals) > 1 else 0
    return sites(problem, crystals[fullest])
