"""Walls. Each is a condition on one sphere at a time.

Here are a container's round walls and a user's quadrics. A region's wall is in regions.py.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from .errors import InputError, quoted
from .exact import MARGIN, UNDERFLOW, as_integers, squares
from .types import AXES, Floats, Indices, Mask, directions, norms

R, RHO, ONE = -3, -2, -1  # Where r, ρ and 1 stand in the z of a `Quadric`.


class Wall(Protocol):
    """What the certificate, and the corrections before it, ask of any wall."""

    name: str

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

    def near_gaps(self, centers: Floats, radii: Floats, within: float) -> Floats:
        """Like `gaps`, but one above `within` may be given as infinite, where that saves time."""
        return self.gaps(centers, radii)

    def admits(self, centers: Floats, radii: Floats | float, slack: float = 0.0) -> Mask:
        """Which spheres reach through it by no more than `slack`, in floating point."""
        return self.gaps(centers, radii) >= -slack

    def contacts(
        self, centers: Floats, radii: Floats, within: Floats | float
    ) -> tuple[Indices, Floats, Floats]:
        """The sphere, gap and normal of each place where a gap is at most `within`.

        In the corner of a region, one sphere has several.
        """
        gaps = self.gaps(centers, radii)
        near = np.flatnonzero(gaps <= within)
        return near, gaps[near], self.normals(centers[near], radii[near])


@dataclass(frozen=True)
class Round(Wall):
    """Equation (5) on a group of axes: ‖u‖ ≤ radius − r or, for an inner wall, ‖u‖ ≥ radius + r.

    On a single axis it is two parallel planes. An infinite radius is one that `shrink` chooses.
    """

    axes: tuple[int, ...]
    radius: float
    inner: bool = False
    periodic: bool = False  # Then it stops nothing, and only marks where its axis wraps round.
    margin: float = 0.0  # Added to each r. A `Problem` fills in its own.

    @property
    def name(self) -> str:  # type: ignore[override]
        return "core" if self.inner else "wall"

    def part(self, centers: Floats) -> Floats:
        """The coordinates that this wall bears on."""
        return centers if len(self.axes) == centers.shape[1] else centers[:, self.axes]

    def reach(self, centers: Floats) -> Floats:
        """How far each centre is from the middle, along this wall's axes."""
        return norms(self.part(centers))

    def room(self, points: Floats) -> Floats:
        return self.gaps(points, 0.0)

    def gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        if self.inner:
            return self.reach(centers) - (self.radius + self.margin + radii)
        return (self.radius - self.margin - radii) - self.reach(centers)

    def normals(self, centers: Floats, radii: Floats | float) -> Floats:
        normals = np.zeros_like(centers)
        normals[:, self.axes] = directions(self.part(centers))
        return normals if self.inner else -normals

    def is_clear(self, centers: Floats, radii: Floats) -> Mask:
        gaps = self.gaps(centers, radii)
        size = abs(self.radius) + abs(self.margin) + radii
        return np.isfinite(gaps) & (gaps > MARGIN / 2 * size + UNDERFLOW)

    def holds(
        self, centers: Floats, radii: Floats, share: Fraction, bounds: Floats | None = None
    ) -> Mask:
        """`bounds` are those of a `Placement`, for a wall that is not around the origin."""
        low, high = self.part(np.zeros((2, centers.shape[1])) if bounds is None else bounds) / 2
        u, r, radius, margin, low, high = as_integers(
            self.part(centers), radii, self.radius, self.margin, low, high
        )
        u, radius = u - (low + high), (high[0] - low[0]) or radius
        reach = squares(u) * share.denominator**2
        r, radius = r * share.numerator + margin * share.denominator, radius * share.denominator
        if self.inner:
            return np.asarray((radius + r <= 0) | (reach >= (radius + r) ** 2), dtype=bool)
        return np.asarray((radius >= r) & (reach <= (radius - r) ** 2), dtype=bool)


def symbols(dimension: int) -> list[str]:
    """The names of the entries of z."""
    return [*AXES[:dimension], "r", "rho", "1"]


@dataclass(frozen=True)
class Quadric(Wall):
    """g = Σ c·z_i·z_j ≥ 0, where z is a sphere's centre, its radius r, the container's ρ, and 1."""

    name: str
    dimension: int
    terms: tuple[tuple[int, int, float], ...]  # (i, j, c), with 0 ≤ i ≤ j, in order.
    container_radius: float = 0.0  # A `Problem` fills in its own.

    @classmethod
    def of(cls, name: str, matrix: Floats) -> Self:
        """The wall zᵀ·matrix·z ≥ 0."""
        upper = np.triu(matrix) + np.tril(matrix, -1).T
        terms = tuple((int(i), int(j), float(upper[i, j])) for i, j in np.argwhere(upper))
        return cls(name, len(matrix) - 3, terms)

    @cached_property
    def matrix(self) -> Floats:
        """The symmetric Q of g = zᵀQz."""
        upper = np.zeros((self.dimension + 3,) * 2)
        for i, j, coefficient in self.terms:
            upper[i, j] = coefficient
        return upper / 2 + upper.T / 2

    @cached_property
    def bend(self) -> float:
        """Its sharpest curvature, up to a factor. Zero for a plane."""
        return 2 * float(np.linalg.norm(self.matrix[:R, :R], 2))

    @property
    def moves_with_container(self) -> bool:
        return bool(self.matrix[RHO].any())

    def substituted(self, change: Floats) -> "Quadric":
        """The same wall in the variables w of z = change·w."""
        matrix = change.T @ self.matrix @ change
        return Quadric.of(self.name, np.ldexp(matrix, -math.frexp(np.abs(matrix).max())[1]))

    def _z(self, centers: Floats, radii: Floats | float) -> Floats:
        z = np.ones((len(centers), self.dimension + 3))
        rho = self.container_radius if self.moves_with_container else 0.0
        z[:, :R], z[:, R], z[:, RHO] = centers, radii, rho
        return z

    def _expansion(self, centers: Floats, radii: Floats | float) -> tuple[Floats, Floats]:
        """g, and its derivatives by z."""
        z = self._z(centers, radii)
        half = z @ self.matrix
        return np.einsum("ik,ik->i", half, z), 2 * half

    def gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        """g over its slope, which is the distance to first order, and is finite everywhere."""
        value, slopes = self._expansion(centers, radii)
        squared = np.einsum("ik,ik->i", slopes[:, :R], slopes[:, :R]) + self.bend * np.abs(value)
        gaps: Floats = value / np.sqrt(np.where(squared > 0, squared, 1.0))
        return gaps

    def normals(self, centers: Floats, radii: Floats | float) -> Floats:
        return directions(self._expansion(centers, radii)[1][:, :R])

    def first_root(self, centers: Floats, radii: Floats | float, entry: int) -> Floats:
        """By how much that entry of z can rise before g changes sign; infinite if it never does."""
        value, slopes = self._expansion(centers, radii)
        slope, curve = slopes[:, entry], self.matrix[entry, entry]
        with np.errstate(divide="ignore", invalid="ignore"):
            # The form of the quadratic formula that does not cancel.
            spread = np.sqrt(slope**2 * (1 + MARGIN) - 4 * curve * value)
            q = -(slope + np.copysign(spread, slope)) / 2
            roots = np.stack([q / curve, value / q])
        first: Floats = np.where(roots >= 0, roots, np.inf).min(axis=0)
        return first

    def room(self, points: Floats) -> Floats:
        gaps = self.gaps(points, 0.0)
        return np.where(gaps < 0, gaps, self.first_root(points, 0.0, R))

    def is_clear(self, centers: Floats, radii: Floats) -> Mask:
        z = np.abs(self._z(centers, radii))
        size = np.einsum("ik,ik->i", z @ np.abs(self.matrix), z)
        clear: Mask = self._expansion(centers, radii)[0] > MARGIN * size + 1e-290
        return clear

    def holds(self, centers: Floats, radii: Floats, share: Fraction) -> Mask:
        (z,) = as_integers(self._z(centers, radii))
        (coefficients,) = as_integers(np.array([term[2] for term in self.terms]))
        scales = np.full(z.shape[1], share.denominator, dtype=object)
        scales[R] = share.numerator
        z, total = z * scales, np.zeros(len(z), dtype=object)
        for (i, j, _), coefficient in zip(self.terms, coefficients, strict=True):
            total += coefficient * z[:, i] * z[:, j]
        return np.asarray(total >= 0, dtype=bool)

    def beside(self, container_radius: float) -> Self:
        """The same wall, with this value for ρ."""
        return dataclasses.replace(self, container_radius=container_radius)

    def record(self) -> dict[str, Any]:
        """As JSON holds it: {"name": "floor", "terms": {"z": 1.0, "r": -1.0}} is z − r ≥ 0."""
        names = symbols(self.dimension)
        terms = {f"{names[i]}*{names[j]}".removesuffix("*1"): c for i, j, c in self.terms}
        return {"name": self.name, "terms": terms}

    @classmethod
    def from_record(cls, record: object, dimension: int) -> Self:
        if not (isinstance(record, Mapping) and isinstance(record.get("terms"), Mapping)):
            raise InputError(f'a wall must be an object with "terms", not {quoted(record)}')
        names, matrix = symbols(dimension), np.zeros((dimension + 3,) * 2)
        for term, coefficient in record["terms"].items():
            factors = [*map(str.strip, str(term).split("*")), "1"]
            if len(factors) > 3 or not set(factors) <= set(names):
                raise InputError(f"a wall's term {quoted(term)} must be one or two of {names}")
            if type(coefficient) not in (int, float) or not abs(coefficient) < 1e308:
                raise InputError(f"a wall's term {quoted(term)} needs a finite number")
            matrix[names.index(factors[0]), names.index(factors[1])] += coefficient
        return cls.of(str(record.get("name", "wall")), matrix)
