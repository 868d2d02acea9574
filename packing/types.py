"""The arrays that every layer shares."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .limits import DIMENSIONS

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

AXES = ("x", "y", "z", "x4", "x5", "x6", "x7", "x8")
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Spheres:
    """Spheres with a radius each, in units of r: a start for M_λ, or a solver's answer."""

    centers: Floats
    radii: Floats
    problem: Any = field(default=None, kw_only=True)  # The `Problem` they are in, for a picture.


def as_centers(value: object, dimension: int | None = None) -> Floats:
    """A read-only (n, d) copy, so that a certificate cannot outlive the numbers it covers."""
    widths = [dimension] if dimension else DIMENSIONS
    rows = f"rows of {dimension or f'{DIMENSIONS[0]} to {DIMENSIONS[-1]}'} numbers"
    try:
        centers = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"centers must be {rows}, all of one length") from None
    if centers.shape == (0,):
        centers = centers.reshape(0, dimension or 3)
    if centers.ndim != 2 or centers.shape[1] not in widths:
        raise InputError(f"centers must be {rows}, not of shape {centers.shape}")
    if not np.isfinite(centers).all():
        sphere = int(np.argmin(np.isfinite(centers).all(axis=1)))
        raise InputError(f"the centre of sphere {sphere} is NaN or infinite")
    centers.setflags(write=False)
    return centers


def norms(vectors: Floats) -> Floats:
    """The length of each row."""
    lengths: Floats = np.sqrt(np.einsum("...k,...k->...", vectors, vectors))
    return lengths


def directions(vectors: Floats) -> Floats:
    """Each row at length 1. A row of zeros stays one."""
    return vectors / np.maximum(norms(vectors), 1e-300)[..., None]
