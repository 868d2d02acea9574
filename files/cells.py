"""The box that a simulation's file states, and how it becomes the container."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..packing.errors import InputError
from ..packing.neighbors import closest_distance
from ..packing.types import Floats

ROUNDING = 1e-12  # An edge that leans by this share of its length is upright, as cos 90° is not 0.


@dataclass(frozen=True)
class Cell:
    bounds: Floats  # The lowest and the highest corner. A side that stops nothing is infinite.
    periodic: tuple[bool, ...] | None = None  # For each axis, or `None` where the file is silent.
    is_slanted: bool = False

    @classmethod
    def spanned(cls, origin: Floats, edges: Floats, periodic: tuple[bool, ...] | None) -> Self:
        """From a corner and three edges, which may lie along the axes in any order or direction."""
        along = np.abs(edges) > ROUNDING * np.abs(edges).max(axis=1, keepdims=True)
        is_slanted = max(along.sum(axis=0).max(), along.sum(axis=1).max()) > 1
        bounds = np.sort([origin, origin + (edges * along).sum(axis=0)], axis=0)
        bounds[:, ~along.any(axis=0)] = [[-np.inf], [np.inf]]
        if periodic is not None:
            periodic = tuple(along[list(periodic)].any(axis=0).tolist())
        return cls(bounds, periodic, bool(is_slanted))

    def closed(self, centers: Floats, reaches: Floats | float | None) -> Floats:
        """Its bounds along the centres' axes, with each open side just clear of the spheres."""
        if self.is_slanted:
            raise InputError(
                "its box is slanted, and only an upright one can be checked; to check the spheres "
                "without it, give --container auto"
            )
        bounds = self.bounds[:, : centers.shape[1]]
        if not (bounds[0] < bounds[1]).all():
            raise InputError("a side of its box has no length")
        if np.isfinite(bounds).all():
            return bounds
        reach = closest_distance(centers) / 2 if reaches is None else reaches
        if not (len(centers) and np.isfinite(reach).all()):
            raise InputError("its box is open, and its spheres imply no size; give --container")
        reach = np.reshape(reach, (-1, 1)) * (1 + ROUNDING) + ROUNDING * np.abs(centers)
        around = [(centers - reach).min(axis=0), (centers + reach).max(axis=0)]
        return np.where(np.isinf(bounds), around, bounds)
