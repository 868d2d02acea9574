"""Close packings: hexagonal layers, each in one of three positions, cut to a ball."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..packing.types import Floats, Indices, norms

ROW = math.sqrt(3)  # Between rows of unit spheres.
LAYER = 2 * math.sqrt(2 / 3)  # Between layers.
DENSITY = math.pi / math.sqrt(18)

Stacking: TypeAlias = Callable[[Indices], Indices]  # From a layer's number to its position.


def hexagonal(layers: Indices) -> Indices:
    """ABAB, the paper's lattice."""
    return layers % 2


def cubic(layers: Indices) -> Indices:
    """ABCABC, face-centred cubic."""
    return layers % 3


def twinned(layers: Indices) -> Indices:
    """CBABC: two cubic halves that mirror each other."""
    return np.abs(layers) % 3


def _rows(stacking: Stacking, offset: Floats, reach: float) -> tuple[Floats, Indices]:
    """For each row along x, its first point within `reach` of the origin, and how many follow."""
    extent = reach + float(np.abs(offset).max()) + 2
    layer = np.arange(-int(extent / LAYER), int(extent / LAYER) + 1)[:, None]
    row = np.arange(-int(extent / ROW), int(extent / ROW) + 1)[None, :]
    position = stacking(layer)
    x = row % 2 + position + offset[0]
    y = ROW * (row + position / 3) + offset[1]
    z = np.broadcast_to(LAYER * layer + offset[2], y.shape)
    squared = reach**2 - y**2 - z**2
    crossing = (squared >= 0) & (reach >= 0)
    x, half_chord = x[crossing], np.sqrt(squared[crossing])
    first, last = np.ceil((-half_chord - x) / 2), np.floor((half_chord - x) / 2)
    starts = np.column_stack([x + 2 * first, y[crossing], z[crossing]])
    return starts, (last - first + 1).astype(np.intp)


def count_within(stacking: Stacking, offset: Floats, reach: float) -> int:
    """How many centres `points_within` gives, at the cost of the cross-section only."""
    return int(_rows(stacking, offset, reach)[1].sum())


def points_within(stacking: Stacking, offset: Floats, reach: float) -> Floats:
    """The centres of close-packed unit spheres, shifted by `offset`, up to `reach` from 0."""
    starts, lengths = _rows(stacking, offset, reach)
    points = starts.repeat(lengths, axis=0)
    points[:, 0] += 2 * (np.arange(len(points)) - (lengths.cumsum() - lengths).repeat(lengths))
    return points


def nearest_points(stacking: Stacking, offset: Floats, count: int) -> Floats:
    """The `count` centres nearest to the origin."""
    points = points_within(stacking, offset, (count / DENSITY) ** (1 / 3) + 1.5)
    return points[np.sort(np.argsort(norms(points), kind="stable")[:count])]
