"""The data types that every layer shares."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, positive_number

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False, repr=False)
class Packing:
    """Equal spheres in a container centred on the origin. Only `verify` says that they fit."""

    centers: Floats
    radius: float
    container_radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centers", as_centers(self.centers))
        object.__setattr__(self, "radius", positive_number("radius", self.radius))
        container_radius = positive_number("container_radius", self.container_radius)
        object.__setattr__(self, "container_radius", container_radius)

    @property
    def count(self) -> int:
        return len(self.centers)

    @property
    def ratio(self) -> float:
        """ρ/r, the figure in which records are stated."""
        return self.container_radius / self.radius

    @property
    def density(self) -> float:
        """The share of the container's volume that the spheres fill."""
        return self.count / self.ratio / self.ratio / self.ratio if self.count else 0.0

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(count={self.count}, radius={self.radius!r}, "
            f"container_radius={self.container_radius!r})"
        )


@dataclass(frozen=True, eq=False)
class Spheres:
    """Spheres with a radius each, in units of r: a start for M_λ, or a solver's answer."""

    centers: Floats
    radii: Floats


@dataclass(frozen=True)
class Rung:
    """One count λ that a search tried."""

    count: int
    best_sum: float  # The best F_λ seen, in the packing's own units.
    starts: int
    reached: bool  # Whether a certified packing of λ spheres came of it.


def as_centers(value: object) -> Floats:
    """A read-only (n, 3) copy, so that a certificate cannot outlive the numbers it covers."""
    try:
        centers = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError("centers must be rows of three numbers") from None
    if centers.shape == (0,):
        centers = centers.reshape(0, 3)
    if centers.ndim != 2 or centers.shape[1] != 3:
        raise InputError(f"centers must be rows of three numbers, not of shape {centers.shape}")
    if not np.isfinite(centers).all():
        sphere = int(np.argmin(np.isfinite(centers).all(axis=1)))
        raise InputError(f"the centre of sphere {sphere} is NaN or infinite")
    centers.setflags(write=False)
    return centers


def norms(vectors: Floats) -> Floats:
    """The length of each row."""
    lengths: Floats = np.sqrt(np.einsum("...k,...k->...", vectors, vectors))
    return lengths
