"""Crystals that are aligned with the flat walls, and strained to whole rows between them."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..packing.problem import Problem
from ..packing.quadric import R
from ..packing.types import Floats, Indices, Mask
from .crystals import Crystal, Pattern, patterns
from .inside import ON_THE_WALL, own_walls
from .region import bounds

STRAINS = 96  # Tried for each pattern in each orientation.
STRAIN = 0.25  # The greatest spread of their logarithms.
ALONE = 1e9  # The step along an axis that has a single row.
TURNS = 6  # Orientations of one pattern, at most.


def flat_axes(problem: Problem) -> Mask:
    """The axes that some wall is at right angles to."""
    groups = [list(wall.axes) for wall in problem.container.outer_walls]
    groups += [np.flatnonzero(wall.matrix[:R].any(axis=1)).tolist() for wall in own_walls(problem)]
    return np.isin(range(problem.dimension), [axes[0] for axes in groups if len(axes) == 1])


class Layout:
    """Rows laid across the box that holds the centres. Arrays have a line for each candidate."""

    def __init__(self, problem: Problem, radius: float = 1.0) -> None:
        self.low, high = bounds(problem, radius)
        self.spans = np.maximum(high - self.low, 0.0)
        self.flat = flat_axes(problem) | (self.spans < 1e-9)

    def orientations(self) -> Iterator[Pattern]:
        """Every pattern, turned in each way that the walls can tell apart."""
        dimension = len(self.spans)
        looks = list(zip(self.spans.round(6), self.flat, strict=True))
        longest_first = np.argsort(np.argsort(-self.spans, kind="stable"))
        orders = [np.roll(longest_first, turn) for turn in range(dimension)]
        if dimension == 3:
            orders = [np.array(order) for order in itertools.permutations(range(3))]
        for pattern in patterns(dimension):
            kinds = list(zip(pattern.rows, pattern.steps, strict=True))
            distinct = {
                tuple(sorted(zip(looks, (kinds[k] for k in order), strict=True))): order
                for order in orders
            }
            yield from map(pattern.turned, list(distinct.values())[:TURNS])

    def strains(self, pattern: Pattern, rng: np.random.Generator, count: int) -> Floats:
        """Steps at which the nearest spheres touch. The first line is unstrained."""
        spreads = np.linspace(0, STRAIN, count)[:, None] * self.flat
        steps = pattern.steps * np.exp(spreads * rng.normal(size=spreads.shape))
        return np.asarray(steps * (2 / pattern.distance(steps))[:, None])

    def rows(self, steps: Floats) -> Floats:
        """How many fit along each axis. It is a whole number where the axis is flat."""
        across: Floats = self.spans / steps
        return np.where(
            self.flat, np.floor(across * (1 + ON_THE_WALL)) + 1, np.maximum(across + 0.5, 1)
        )

    def spread(self, rows: Floats, steps: Floats) -> Floats:
        """The steps with which these rows reach from wall to wall along the flat axes."""
        whole = np.where(rows > 1, self.spans / np.maximum(rows - 1, 1), ALONE)
        return np.where(self.flat, np.maximum(whole, 1e-9), steps)

    def nodes(self, pattern: Pattern, rows: Floats, whole: bool = True) -> Floats:
        """How many nodes the box has. Rows that are not `whole` give a smooth estimate."""
        cells = (rows[:, None] - pattern.nodes) / pattern.rows
        exact = self.flat & (whole | (self.spans < 1e-9))
        held = np.where(exact, np.ceil(cells), (rows / pattern.rows)[:, None])
        return np.asarray(held.prod(axis=2).sum(axis=1))

    def crystal(self, pattern: Pattern, steps: Floats, shift: Floats) -> Crystal:
        """Its first row lies on each low flat wall. Other axes are shifted from the middle."""
        middle = self.low + self.spans / 2
        origin = np.where(self.flat, np.where(steps >= ALONE, middle, self.low), middle + shift)
        return pattern.crystal(steps).placed(origin)

    def fullest(
        self, pattern: Pattern, rng: np.random.Generator, distance: float
    ) -> tuple[Floats, Floats]:
        """Steps that keep spheres `distance` apart and leave room for no more rows; their nodes."""
        steps = self.strains(pattern, rng, STRAINS) * (distance / 2)
        steps = self.spread(self.rows(steps), steps)
        for axis in rng.permutation(np.flatnonzero(self.flat)):
            bonds = pattern.bonds[pattern.bonds[:, axis] > 0]
            others = np.delete(steps, axis, axis=1) ** 2 @ np.delete(bonds, axis, axis=1).T
            steps[:, axis] = np.sqrt(((distance**2 - others) / bonds[:, axis]).max(axis=1))
            steps = self.spread(self.rows(steps), steps)
        if not self.flat.all():  # Close up the other axes, all alike.
            fixed = (steps**2 * self.flat) @ pattern.bonds.T
            free = (steps**2 * ~self.flat) @ pattern.bonds.T
            scale = np.where(free > 0, (distance**2 - fixed) / np.maximum(free, 1e-30), 0).max(
                axis=1
            )
            steps = np.where(self.flat, steps, steps * np.sqrt(scale)[:, None])
        return steps, self.nodes(pattern, self.rows(steps))


def best_lines(scores: Floats, count: int) -> Indices:
    """The lines with the highest scores, one for each score."""
    return np.unique(-scores.round(9), return_index=True)[1][:count]
