"""A wall is one inequality on one sphere. Every ready-made shape is a few round walls."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from .exact import MARGIN, as_integers, squares
from .types import Floats, Mask, directions, norms

UNDERFLOW = 1e-160  # The most that a length can lose when its square underflows.


class Wall(Protocol):
    @property
    def name(self) -> str: ...

    def gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        """How far each sphere is from touching it; negative where it reaches through."""

    def normals(self, centers: Floats, radii: Floats | float) -> Floats:
        """The direction in which it would push each sphere."""

    def room(self, points: Floats) -> Floats:
        """The radius at which a sphere around each point first touches; negative beyond it."""

    def is_clear(self, centers: Floats, radii: Floats) -> Mask:
        """Which spheres satisfy it by more than floating point could get wrong."""

    def holds(self, centers: Floats, radii: Floats, share: Fraction) -> Mask:
        """Which spheres satisfy it at this share of their radii, in exact arithmetic."""


@dataclass(frozen=True)
class Round:
    """Equation (5) on a group of axes: ‖u‖ ≤ radius − r or, for an inner wall, ‖u‖ ≥ radius + r.

    On a single axis it is two parallel planes. An infinite radius is one that `shrink` chooses.
    """

    axes: tuple[int, ...]
    radius: float
    inner: bool = False

    @property
    def name(self) -> str:
        return "core" if self.inner else "wall"

    def part(self, centers: Floats) -> Floats:
        """The coordinates that this wall bears on."""
        return centers if len(self.axes) == centers.shape[1] else centers[:, self.axes]

    def reach(self, centers: Floats) -> Floats:
        return norms(self.part(centers))

    def room(self, points: Floats) -> Floats:
        return self.reach(points) - self.radius if self.inner else self.radius - self.reach(points)

    def gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        if self.inner:
            return self.reach(centers) - (self.radius + radii)
        return (self.radius - radii) - self.reach(centers)

    def normals(self, centers: Floats, radii: Floats | float) -> Floats:
        normals = np.zeros_like(centers)
        normals[:, self.axes] = directions(self.part(centers))
        return normals if self.inner else -normals

    def is_clear(self, centers: Floats, radii: Floats) -> Mask:
        gaps = self.gaps(centers, radii)
        return np.isfinite(gaps) & (gaps > MARGIN / 2 * (abs(self.radius) + radii) + UNDERFLOW)

    def holds(self, centers: Floats, radii: Floats, share: Fraction) -> Mask:
        u, r, radius = as_integers(self.part(centers), radii, self.radius)
        reach = squares(u) * share.denominator**2
        r, radius = r * share.numerator, radius * share.denominator
        if self.inner:
            return np.asarray((radius + r <= 0) | (reach >= (radius + r) ** 2), dtype=bool)
        return np.asarray((radius >= r) & (reach <= (radius - r) ** 2), dtype=bool)
