"""Crystals aligned with flat walls, and strained so that whole rows fit between them.

Along a periodic axis the rows are strained until the crystal repeats with the cell.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Self

import numpy as np

from ...initializers.crystals import Crystal, Pattern, patterns
from ...initializers.room import ON_THE_WALL, bounds, own_walls
from ...packing.problem import Problem
from ...packing.types import Floats, Indices, Mask
from ...packing.walls import R

STRAINS = 112  # Tried for each pattern in each orientation.
STRAIN = 0.25  # The greatest spread of their logarithms.
ALONE = 1e9  # The step along an axis that has a single row.
TURNS = 6  # Orientations of one pattern, at most.
PROMISING = 0.6  # Crystals whose box has less than this share of the most nodes are not offered.


def flat_axes(problem: Problem) -> Mask:
    """The axes that some wall is at right angles to."""
    groups = [list(wall.axes) for wall in problem.container.outer_walls]
    groups += [np.flatnonzero(wall.matrix[:R].any(axis=1)).tolist() for wall in own_walls(problem)]
    return np.isin(range(problem.dimension), [axes[0] for axes in groups if len(axes) == 1])


class Layout:
    """Rows laid across the box that holds the centres. Arrays have a line for each candidate."""

    def __init__(
        self, box: Floats, flat: Mask, sides: Floats | None = None, frame: Floats | None = None
    ) -> None:
        """`sides` are those of a periodic cell, and `frame` turns the box as it does a crystal."""
        sides = np.zeros(len(flat)) if sides is None else sides
        self.wraps, self.frame = sides > 0, frame
        self.low = np.where(self.wraps, -sides / 2, box[0])
        self.spans = np.where(self.wraps, sides, np.maximum(box[1] - box[0], 0.0))
        self.flat = flat | (self.spans < 1e-9)

    @classmethod
    def of(cls, problem: Problem, radius: float = 1.0) -> Self:
        return cls(bounds(problem, radius), flat_axes(problem), problem.container.periods)

    def orientations(self) -> Iterator[Pattern]:
        """Every pattern, turned in each way that the walls can tell apart."""
        dimension = len(self.spans)
        looks = list(zip(self.spans.round(6), self.flat, self.wraps, strict=True))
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

    def _strains(self, pattern: Pattern, rng: np.random.Generator) -> Floats:
        """Steps at which the nearest spheres touch. The first line is unstrained."""
        spreads = np.linspace(0, STRAIN, STRAINS)[:, None] * self.flat
        steps = pattern.steps * np.exp(spreads * rng.normal(size=spreads.shape))
        return np.asarray(steps * (2 / pattern.distance(steps))[:, None])

    def rows(self, pattern: Pattern, steps: Floats) -> Floats:
        """How many fit along each axis. It is a whole number where the axis is flat."""
        across: Floats = self.spans / steps
        whole = self.whole_rows(pattern, across * (1 + ON_THE_WALL), 1.0)
        return np.where(self.flat, whole, np.maximum(across + 0.5, 1))

    def whole_rows(self, pattern: Pattern, across: Floats, extra: Floats | float) -> Floats:
        """For spans of `across` steps. An `extra` of 1 rounds down, and a larger one may round up.

        A periodic axis takes whole periods of the pattern, or else a single row.
        """
        periods = np.floor(across / pattern.rows + extra - 1)
        return np.where(self.wraps, periods * pattern.rows, np.floor(across + extra)).clip(1)

    def spread(self, rows: Floats, steps: Floats) -> Floats:
        """The steps with which these rows reach from wall to wall along the flat axes."""
        intervals = np.where(self.wraps, rows, np.maximum(rows - 1, 1))
        whole = np.where(rows > 1, self.spans / intervals, ALONE)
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
        return dataclasses.replace(pattern.crystal(steps).placed(origin), frame=self.frame)

    def zigzag(self, distance: float, across: Mask | None = None) -> Crystal | None:
        """A single file along the longest axis, from side to side along the axes `across`.

        With no room at the sides it is a straight row. It is `None` where the box is so wide that
        a layer would hold more.
        """
        long = np.arange(len(self.spans)) == self.spans.argmax()
        swing = np.where(self.wraps, self.spans / 2, self.spans) * ~long
        swing *= True if across is None else across
        if swing.max() >= distance:
            return None
        step = max(distance**2 - swing @ swing, distance**2 / 4) ** 0.5
        middle, span = self.low + self.spans / 2, self.spans.max()
        periods = np.where(self.wraps, self.spans, ALONE)
        motif = np.where(long, self.low, middle) + np.outer([-0.5, 0.5], swing)
        if not self.wraps[long].any():
            periods[long], motif[1, long] = 2 * step, motif[0, long] + step
        elif swing.any() and (pairs := span // (2 * step)) > span // distance / 2:
            periods[long], motif[1, long] = span / pairs, motif[0, long] + span / pairs / 2
        else:  # A straight row can also close the cell with an odd number of spheres.
            periods[long], motif = span / max(span // distance, 1), motif[:1]
        return Crystal(periods, motif, self.frame)

    def holding(
        self, pattern: Pattern, nodes: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Steps at which the box has about so many nodes, and the share of them that it has."""
        steps, wide = self._strains(pattern, rng), max(int((self.spans > 1).sum()), 1)
        for _ in range(3):  # Between walls there is one row more than there are steps.
            held = self.nodes(pattern, np.maximum(self.spans / steps + ~self.wraps, 1), whole=False)
            steps *= (held / nodes)[:, None] ** (1 / wide)
        extra = rng.uniform(0.5, 1.5, steps.shape) + 0.5 * self.wraps  # Rounds the rows up or down.
        steps = self.spread(self.whole_rows(pattern, self.spans / steps, extra), steps)
        for _ in range(0 if self.flat.all() else 2):
            steps = self.rescaled(steps, self.nodes(pattern, self.rows(pattern, steps)) / nodes)
        return steps, self.nodes(pattern, self.rows(pattern, steps)) / nodes

    def rescaled(self, steps: Floats, filled: Floats) -> Floats:
        """Along the axes that have no flat wall, so that `filled` comes to 1."""
        scales = filled.clip(0.3, 3) ** (1 / max((~self.flat).sum(), 1))
        return np.where(self.flat, steps, steps * scales[:, None])

    def fullest_choices(
        self, distance: float, rng: np.random.Generator | None = None
    ) -> list[tuple[Pattern, Floats]]:
        """The promising patterns with their steps, those with the most nodes in the box first."""
        rng, scores = rng or np.random.default_rng(0), []
        for pattern in self.orientations():
            steps, nodes = self._fullest(pattern, rng, distance)
            scores += [(nodes[line], pattern, steps[line]) for line in best_lines(nodes, 2)]
        scores.sort(key=lambda entry: -entry[0])
        return [entry[1:] for entry in scores if entry[0] >= PROMISING * scores[0][0]]

    def _fullest(
        self, pattern: Pattern, rng: np.random.Generator, distance: float
    ) -> tuple[Floats, Floats]:
        """Steps that keep spheres `distance` apart and leave room for no more rows; their nodes."""
        steps = self._strains(pattern, rng) * (distance / 2)
        steps = self.spread(self.rows(pattern, steps), steps)
        for axis in rng.permutation(np.flatnonzero(self.flat)):
            bonds = pattern.bonds[pattern.bonds[:, axis] > 0]
            others = np.delete(steps, axis, axis=1) ** 2 @ np.delete(bonds, axis, axis=1).T
            steps[:, axis] = np.sqrt(((distance**2 - others) / bonds[:, axis]).max(axis=1))
            steps = self.spread(self.rows(pattern, steps), steps)
        if not self.flat.all():  # Close up the other axes, all alike.
            fixed = (steps**2 * self.flat) @ pattern.bonds.T
            free = (steps**2 * ~self.flat) @ pattern.bonds.T
            needed = np.where(free > 0, (distance**2 - fixed) / np.maximum(free, 1e-30), 0)
            steps = np.where(self.flat, steps, steps * np.sqrt(needed.max(axis=1, keepdims=True)))
        return steps, self.nodes(pattern, self.rows(pattern, steps))


def best_lines(scores: Floats, count: int) -> Indices:
    """The lines with the highest scores, one for each score."""
    return np.unique(-scores.round(9), return_index=True)[1][:count]
