"""The check that every packing passes. It knows nothing of how the packing was made.

Floating point decides what is clear by a wide margin. Exact arithmetic decides the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from .errors import InputError, positive_number
from .exact import MARGIN, are_apart
from .neighbors import critical_pairs, pair_gaps, pairs_within
from .packing import Packing
from .types import Floats, Indices

Kind = Literal["exact", "tight", "invalid"]

TIGHT = Fraction(1, 10**12)  # The share of r that a tight packing may give up.
BATCH = 50_000  # Close calls decided at once, which bounds the memory.
MAX_SPREAD = 1e100  # Of lengths in radii. Squares of more could overflow.


@dataclass(frozen=True)
class Certificate:
    """The verdict on a packing. Gaps are in its own units, and negative where it overlaps."""

    kind: Kind
    ratio: float  # The ρ/r that the centres achieve, whatever the packing claims.
    worst_pair: tuple[int, int] | None
    pair_gap: float | None  # Beyond the clearance that the problem asks for.
    worst_sphere: int | None  # The one nearest to a wall, or furthest through one.
    wall_gap: float | None
    tolerance: float = 0.0
    worst_wall: str | None = None  # "wall", "core", "pin", or the name of a user's constraint.
    # The user's constraints that `kind` does not cover. A search checks them in the model, to 1e-8.
    inexact: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        """Whether the packing is exact or tight, or within the tolerance that was asked for."""
        worst = min(self.pair_gap or 0.0, self.wall_gap or 0.0)
        return self.kind != "invalid" or (self.tolerance > 0 and -worst <= self.tolerance)

    def __bool__(self) -> bool:
        return self.valid


def verify(packing: Packing, *, tolerance: float = 0.0) -> Certificate:
    """Prove that no two spheres overlap and that all lie inside, or find the worst that do not.

    `tolerance` is the overlap to forgive in a rounded file. It affects `valid`, never `kind`.
    """
    if not isinstance(packing, Packing):
        raise InputError("verify takes a Packing; to check a file, pass it load(path)")
    if tolerance != 0:
        tolerance = positive_number("tolerance", tolerance)
    inexact = packing.problem.constraints.others
    if packing.count == 0:
        return Certificate("exact", 0.0, None, None, None, None, tolerance, None, inexact)
    lengths = (np.abs(packing.centers).max(), packing.container.half_widths.max(), packing.gap)
    if max(lengths) / MAX_SPREAD > packing.radii.min():
        raise InputError(f"cannot check lengths of more than {MAX_SPREAD:g} sphere radii")

    pairs = _Pairs(packing)
    wall_gap, worst_sphere, worst_wall = _worst_at_walls(packing)

    def fits(share: Fraction) -> bool:
        return _inside(packing, share) and pairs.are_apart(share)

    kind: Kind = "exact" if fits(Fraction(1)) else "tight" if fits(1 - TIGHT) else "invalid"
    ratio = _achieved_ratio(packing, pairs.growth)
    worst = (pairs.worst, pairs.gap, worst_sphere, wall_gap)
    return Certificate(kind, ratio, *worst, tolerance, worst_wall, inexact)


def _batches(rows: Indices) -> Iterator[Indices]:
    return (rows[at : at + BATCH] for at in range(0, len(rows), BATCH))


def _strays(packing: Packing) -> list[tuple[float, int, str]]:
    """The pinned spheres that are not on their pins, each with its distance as an overlap."""
    return [
        (-math.dist(packing.centers[sphere], pin), sphere, "pin")
        for sphere, pin in packing.problem.constraints.pins.items()
        if (packing.centers[sphere] != pin).any()
    ]


def _worst_at_walls(packing: Packing) -> tuple[float, int, str]:
    worst = _strays(packing)
    for wall in packing.problem.walls:
        gaps = wall.gaps(packing.centers, packing.radii)
        worst.append((float(gaps.min()), int(gaps.argmin()), wall.name))
    return min(worst)


def _inside(packing: Packing, share: Fraction) -> bool:
    centers, radii = packing.centers, packing.radii
    for wall in packing.problem.walls:
        close = np.flatnonzero(~wall.is_clear(centers, radii * float(share)))
        close = close[np.argsort(wall.gaps(centers[close], radii[close]))]  # A fault shows first.
        if not all(wall.holds(centers[rows], radii[rows], share).all() for rows in _batches(close)):
            return False
    return not _strays(packing)


class _Pairs:
    """The pairs' half of the certificate."""

    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        # A power of two brings r near 1 without rounding, so that no square under- or overflows.
        self._exponent = -math.frexp(packing.radius)[1]
        self._centers = np.ldexp(packing.centers, self._exponent)
        self.worst: tuple[int, int] | None = None
        self.gap: float | None = None
        self.growth = math.inf
        if packing.count > 1:
            radii = self._padded_radii(1.0)
            self._critical = critical = critical_pairs(self._centers, radii)
            gaps = pair_gaps(self._centers, radii, critical)
            one, other = sorted(critical[gaps.argmin()].tolist())
            self.worst, self.gap = (one, other), math.ldexp(gaps.min(), -self._exponent)
            self._growths = 1 + gaps / radii[critical].sum(axis=1)
            self.growth = float(self._growths.min())

    def _padded_radii(self, share: float) -> Floats:
        return np.ldexp(self._packing.radii * share + self._packing.gap / 2, self._exponent)

    def are_apart(self, share: Fraction) -> bool:
        if self.growth > 1 + MARGIN:
            return True
        if self.growth < share - MARGIN:
            return False
        # No pair is clearly too near, so each sphere has only a few close calls.
        packing = self._packing
        suspects = np.arange(packing.count)
        if packing.problem.equal:  # Then each sphere's nearest neighbour is its closest call.
            suspects = np.unique(self._critical[self._growths <= 1 + MARGIN])
        radii = self._padded_radii(float(share))[suspects] * (1 + MARGIN)
        close = suspects[pairs_within(self._centers[suspects], radii)]
        centers, radii = packing.centers, packing.radii
        return all(
            are_apart((centers[i], centers[j]), (radii[i], radii[j]), packing.gap, share).all()
            for i, j in map(np.transpose, _batches(close))
        )


def _achieved_ratio(packing: Packing, growth: float) -> float:
    """Of the least container of this shape, once the centres are scaled until two spheres touch."""
    if growth <= 0:
        return math.inf
    if not packing.problem.is_plain:  # Closing ranks could take a sphere through an inner wall.
        growth = min(growth, 1.0)
    centers, radii = packing.centers / packing.radius, packing.radii / packing.radius
    return max(
        float((wall.reach(centers) / growth + radii).max()) * (packing.container.size / wall.radius)
        for wall in packing.container.outer_walls
    )
