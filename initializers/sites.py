"""The sites of a crystal that lie inside the walls, found a row at a time.

Counting them costs only a cross-section, and many crystals are counted at once.
"""

from collections.abc import Sequence

import numpy as np

from ..packing.problem import Problem
from ..packing.quadric import Quadric, R
from ..packing.types import Floats, Indices
from ..packing.walls import Round
from .crystals import Crystal
from .inside import ON_THE_WALL, own_walls, slack
from .region import has_room, hull

BATCH = 200_000  # Rows in memory at once, unless one crystal has more.
MOST_ROWS = 2e7  # For one crystal. Past it, the room is a sliver of its bounds, and is given up.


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
        # A seed is one point of one motif. Every row descends from one.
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
        reach = wall.radius * (1 + ON_THE_WALL) - self._radii[self.seeds]
        half = np.where(reach < 0, -1.0, np.sqrt(np.maximum(reach**2 - self._used(wall), 0.0)))
        low, high = self._box[:, axis]
        return np.maximum(-half, low - 1e-6), np.minimum(half, high + 1e-6)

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


def rows_needed(problem: Problem, crystal: Crystal) -> float:
    """About how many rows it takes to count one crystal."""
    spans = np.maximum(np.ptp(hull(problem), axis=0) / crystal.periods, 1.0)
    groups = ([axis for wall in walls for axis in wall.axes] for walls in _spaces(problem))
    return len(crystal.motif) * float(
        sum(spans[axes].prod() / spans[axes].max() for axes in groups)
    )


def count_sites(
    problem: Problem, crystals: Sequence[Crystal], radii: Floats | float = 1.0
) -> Indices:
    """For each crystal, how many of its sites hold a sphere of its radius inside the walls."""
    radii, counts = np.broadcast_to(radii, len(crystals)), np.zeros(len(crystals), dtype=np.intp)
    if not len(crystals) or not (has_room(problem) or has_room(problem, 0.0)):
        return counts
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
    if not (has_room(problem) or has_room(problem, 0.0)):
        return np.empty((0, problem.dimension))
    return _Rows(problem, [crystal], np.array([radius]), problem.container.outer_walls).points()
