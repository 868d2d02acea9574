"""Crystals of unit spheres: close-packed layers, and the densest lattices up to 8-D."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..packing.types import Floats, Indices

ROW = math.sqrt(3)  # Between rows of unit spheres.
LAYER = 2 * math.sqrt(2 / 3)  # Between layers.


@dataclass(frozen=True, eq=False)
class Crystal:
    """The points of the `motif`, repeated along each axis with its period.

    In a region it may be turned: the rows of `frame` are then the directions of its axes.
    """

    periods: Floats
    motif: Floats
    frame: Floats | None = None

    def placed(self, shift: Floats | float, scale: Floats | float = 1.0) -> "Crystal":
        return Crystal(self.periods * scale, self.motif * scale + shift, self.frame)

    def stretched_to(self, sides: Floats) -> "Crystal":
        """Stretched until it repeats with a periodic cell. A side of 0 is one that has walls."""
        repeats = np.floor(sides / self.periods * (1 + 1e-14))
        scale = np.where(repeats > 0, sides / self.periods / np.maximum(repeats, 1), 1.0)
        return self.placed(0.0, scale)


@dataclass(frozen=True, eq=False)
class Pattern:
    """A crystal in whole rows: which nodes of a cell of `rows` it takes, and the rows' spacing."""

    rows: Indices
    nodes: Indices
    steps: Floats

    def crystal(self, steps: Floats | None = None) -> Crystal:
        steps = self.steps if steps is None else steps
        return Crystal(self.rows * steps, self.nodes * steps)

    def turned(self, order: Sequence[int] | Indices) -> "Pattern":
        """With its axis `order[k]` along axis k."""
        axes = list(order)
        return Pattern(self.rows[axes], self.nodes[:, axes], self.steps[axes])

    @functools.cached_property
    def bonds(self) -> Floats:
        """The squares, by axis, of the steps between nodes that may be nearest under a strain."""
        apart = np.abs(self.nodes[:, None] - self.nodes).reshape(-1, len(self.rows))
        apart = np.vstack([np.minimum(apart, self.rows - apart), np.diag(self.rows)])
        return np.asarray(np.unique(apart[apart.any(axis=1)], axis=0) ** 2, dtype=float)

    def distance(self, steps: Floats) -> Floats:
        """Between the nearest two nodes, for each row of `steps`."""
        nearest: Floats = np.sqrt((steps**2 @ self.bonds.T).min(axis=-1))
        return nearest


def _spanned(rows: Sequence[int], generators: object, steps: Sequence[float]) -> Pattern:
    """The lattice that these nodes generate."""
    nodes = np.zeros((1, len(rows)), dtype=np.intp)
    for generator in np.array(generators, dtype=np.intp).reshape(-1, len(rows)):
        multiples = np.arange(max(rows))[:, None, None] * generator
        nodes = np.unique((nodes + multiples).reshape(-1, len(rows)) % rows, axis=0)
    return Pattern(np.array(rows), nodes, np.array(steps, dtype=float))


def checkerboard(dimension: int) -> Pattern:
    """D_d. In 3-D it is the face-centred cubic lattice."""
    pairs = np.eye(dimension - 1, dimension) + np.eye(dimension - 1, dimension, 1)
    return _spanned([2] * dimension, pairs, [2**0.5] * dimension)


def centered(dimension: int) -> Pattern:
    """A grid and the middles of its cells: hexagonal rows, cubic along 110, and D4."""
    steps = {2: [1, ROW], 3: [1, 1, 2**0.5]}.get(dimension, [1.0] * dimension)
    return _spanned([2] * dimension, [1] * dimension, steps)


def stacked(base: Pattern) -> Pattern:
    """Layers of `base`, straight above one another."""
    nodes = np.pad(base.nodes, ((0, 0), (0, 1)))
    return Pattern(np.append(base.rows, 1), nodes, np.append(base.steps, 2.0))


def close_packed(positions: Sequence[int] | Indices) -> Pattern:
    """Hexagonal layers in these positions: (0, 1) is the paper's, and (0, 1, 2) the cubic one."""
    nodes = [
        [(position + row) % 2, position + 3 * row, layer]
        for layer, position in enumerate(positions)
        for row in (0, 1)
    ]
    return Pattern(np.array([2, 6, len(positions)]), np.array(nodes), np.array([1, ROW / 3, LAYER]))


@functools.cache
def densest(dimension: int) -> Pattern:
    """The hexagonal lattice, the paper's, D4, D5, E6, E7 or E8."""
    if dimension == 3:
        return close_packed((0, 1))
    if dimension <= 4:
        return centered(dimension)
    if dimension == 5:  # Layers of D4, each over the deep holes of the last.
        return _spanned([2] * 5, [[1, 1, 1, 1, 0], [1, 1, 0, 0, 1]], [1, 1, 1, 1, 2**0.5])
    if dimension == 6:  # Three hexagonal planes, glued at their holes.
        planes = np.kron(np.eye(3), [1, 3])
        return _spanned([2, 6] * 3, [*planes, [0, 2] * 3], [1, ROW / 3] * 3)
    # Construction A, on the simplex code and on the extended Hamming code.
    words = [[(place >> bit) & 1 for place in range(8 - dimension, 8)] for bit in range(3)]
    return _spanned([2] * dimension, words + [[1] * 8] * (dimension == 8), [1.0] * dimension)


@functools.cache
def special_points(dimension: int) -> Floats:
    """A point of the densest lattice, a deep hole, and the middles of its regular simplices."""
    deep_holes: dict[int, list[float]] = {
        2: [1, ROW / 3],
        3: [0, 2 * ROW / 3, LAYER / 2],
        4: [1, 1, 0, 0],
        5: [1, 0, 1, 0, 0.5**0.5],
        6: [0, 2 * ROW / 3, 0, -2 * ROW / 3, 0, 0],
        7: [1, 1, 1, 0, 0, 0, 0],
        8: [1, 1, 0, 0, 0, 0, 0, 0],
    }
    crystal = densest(dimension).crystal()
    cells = np.array(list(itertools.product((0, -1), repeat=dimension))) * crystal.periods
    points = np.vstack([*(crystal.motif + cells[:, None]), np.diag(crystal.periods)])
    simplex = [np.zeros(dimension)]
    while len(points := points[np.isclose(((points - simplex[-1]) ** 2).sum(axis=1), 4)]):
        simplex.append(points[0])
    middles = np.cumsum(simplex, axis=0) / np.arange(1, len(simplex) + 1)[:, None]
    return np.insert(middles, 1, deep_holes[dimension], axis=0)


@functools.cache
def patterns(dimension: int) -> tuple[Pattern, ...]:
    """Those that are worth aligning with flat walls, the densest first."""
    found = [densest(dimension), _spanned([1] * dimension, [], [2.0] * dimension)]  # A plain grid.
    if dimension == 3:
        found += [close_packed((0, 1, 2)), centered(3)]
    if dimension >= 3:
        found += [checkerboard(dimension), stacked(densest(dimension - 1))]
    if dimension >= 5:
        found += [centered(dimension)]
    return tuple(found)
