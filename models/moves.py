"""Move limits, which let a model leave out the pairs that are far apart."""

import math

import numpy as np
import pyomo.environ as pyo

from ..packing.neighbors import pairs_within
from ..packing.types import Floats, Indices, norms


def reachable_pairs(centers: Floats, move: float, radius: float | Floats = 1.0) -> Indices:
    """The pairs that could meet if every coordinate changed by at most `move`.

    `radius` is one for all the spheres or one for each, with half of any gap added.
    """
    radii = np.broadcast_to(np.asarray(radius, dtype=float), len(centers))
    pairs = pairs_within(centers, radii, 2 * math.sqrt(centers.shape[1]) * move)
    least = np.maximum(np.abs(centers[pairs[:, 0]] - centers[pairs[:, 1]]) - 2 * move, 0)
    return pairs.compress(norms(least) < radii[pairs].sum(axis=1), axis=0)


def limit_moves(model: pyo.ConcreteModel, centers: Floats, move: float) -> None:
    """Keep every coordinate within `move` of where it is in `centers`."""
    for variable, value in zip(model.center.values(), centers.ravel().tolist(), strict=True):
        variable.bounds = (value - move, value + move)
