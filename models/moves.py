"""Move limits, which let a model leave out the pairs that are far apart."""

import math

import numpy as np
import pyomo.environ as pyo

from ..packing.neighbors import near_pairs
from ..packing.types import Floats, Indices, norms


def reachable_pairs(centers: Floats, move: float, radius: float = 1.0) -> Indices:
    """The pairs that could meet if every coordinate changed by at most `move`."""
    pairs = near_pairs(centers, 2 * radius + 2 * math.sqrt(3) * move)
    least = np.maximum(np.abs(centers[pairs[:, 0]] - centers[pairs[:, 1]]) - 2 * move, 0)
    return pairs[norms(least) < 2 * radius]


def limit_moves(model: pyo.ConcreteModel, centers: Floats, move: float) -> None:
    """Keep every coordinate within `move` of where it is in `centers`."""
    for variable, value in zip(model.center.values(), centers.ravel().tolist(), strict=True):
        variable.bounds = (value - move, value + move)
