"""The check that every packing passes. It knows nothing of how the packing was made.

Floating point decides what is clear by a wide margin. Exact arithmetic decides the rest.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from .containers import Box, length_or_zero
from .errors import InputError
from .exact import MARGIN, are_apart
from .neighbors import critical_pairs, pair_gaps, pairs_within, shortest_period
from .packing import Packing
from .types import EPSILON, Floats, Indices, norms
from .units import read_length
from .walls import Round, Wall

Kind = Literal["exact", "tight", "invalid"]

TIGHT = Fraction(1, 10**12)  # The share of r that a tight packing may give up.
BATCH = 50_000  # Cases decided in exact arithmetic at once, which bounds the memory.
NEAR = 0.05  # Radii. The least gap to a wall is first sought within this.
MAX_SPREAD = 1e100  # Of lengths in radii. Squares of more could overflow.


@dataclass(frozen=True)
class Certificate:
    """The verdict on a packing. Gaps are in its own units, and negative where it overlaps."""

    kind: Kind
    ratio: float  # The ρ/r that the centres achieve, whatever the packing claims.
    worst_pair: tuple[int, int] | None  # (i, i) is a sphere and its own periodic image.
    pair_gap: float | None  # Beyond the clearance that the problem asks for.
    worst_sphere: int | None  # The one nearest to a wall, or furthest through one.
    wall_gap: float | None
    tolerance: float = 0.0
    worst_wall: str | None = None  # "wall", "core", "pin", or the name of a user's constraint.
    # The user's constraints that `kind` does not cover. A search checks them in the model, to 1e-8.
    inexact: tuple[str, ...] = ()
    # What the file did not state, and was chosen to suit the centres. `kind` does not check it.
    inferred: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        """Whether the packing is exact or tight, or within the tolerance that was asked for."""
        worst = min(self.pair_gap or 0.0, self.wall_gap or 0.0)
        return self.kind != "invalid" or (self.tolerance > 0 and -worst <= self.tolerance)

    @property
    def caveat(self) -> str:
        """In words, what was inferred and so not checked. A boundary is checked both ways."""
        if not (names := [f"the {name}" for name in self.inferred if name != "boundary"]):
            return ""
        verb = "were" if names[1:] else "was"
        return f"{' and '.join(names)} {verb} inferred from the centres, and so not checked"

    def __bool__(self) -> bool:
        return self.valid


def verify(packing: Packing, *, tolerance: float | str = 0.0) -> Certificate:
    """Prove that no two spheres overlap and that all lie inside, or find the worst that do not.

    `tolerance` is the overlap to forgive in a rounded file. It affects `valid`, never `kind`.
    """
    if not isinstance(packing, Packing):
        raise InputError("verify takes a Packing; to check a file, pass it load(path)")
    if length := read_length(tolerance):
        if not packing.unit:
            raise InputError("the tolerance has a unit, but the packing has none; give --unit")
        tolerance = length.to(packing.unit)
    tolerance = length_or_zero("tolerance", tolerance)
    certificate = _certificate(packing, tolerance)
    if "boundary" in packing.inferred and isinstance(box := packing.container, Box):
        other = Box(box.sides, () if box.periodic else tuple(range(box.dimension)))
        rival = dataclasses.replace(packing, problem=packing.problem.within(other))
        if _certificate(rival.placed(packing.placement), tolerance).valid != certificate.valid:
            raise InputError(
                "it does not say whether its box has walls or periodic sides, and the verdict "
                "depends on that; give --periodic, or --shape box for walls"
            )
    return certificate


def _certificate(packing: Packing, tolerance: float) -> Certificate:
    unchecked = (packing.problem.constraints.solver_only, packing.inferred)
    if packing.count == 0:
        return Certificate("exact", 0.0, None, None, None, None, tolerance, None, *unchecked)
    extents = np.abs(packing.centers).max(), np.abs(packing.container.bounds).max()
    if max(*extents, packing.gap, packing.margin) / MAX_SPREAD > packing.radii.min():
        raise InputError(f"cannot check lengths of more than {MAX_SPREAD:g} sphere radii")

    pairs = _Pairs(packing)
    wall_gaps = [_least_gaps(packing, wall) for wall in packing.problem.walls]
    wall_gap, worst_sphere, worst_wall = _worst_at_walls(packing, wall_gaps)

    def fits(share: Fraction) -> bool:
        return _inside(packing, wall_gaps, share) and pairs.are_apart(share)

    kind: Kind = "exact" if fits(Fraction(1)) else "tight" if fits(1 - TIGHT) else "invalid"
    ratio = _achieved_ratio(packing, pairs.growth, wall_gaps)
    worst = (pairs.worst, pairs.gap, worst_sphere, wall_gap)
    return Certificate(kind, ratio, *worst, tolerance, worst_wall, *unchecked)


def _batches(rows: Indices) -> Iterator[Indices]:
    return (rows[at : at + BATCH] for at in range(0, len(rows), BATCH))


def _least_gaps(packing: Packing, wall: Wall) -> Floats:
    """Each sphere's gap to the wall. One that is not the least, in length or in radii, may be
    infinite instead."""
    centers, radii = packing.centers, packing.radii
    gaps = wall.near_gaps(centers, radii, NEAR * (packing.radius + packing.margin))
    is_near = gaps <= NEAR * (radii + packing.margin)
    return gaps if is_near.any() or np.isfinite(gaps).all() else wall.gaps(centers, radii)


def _off_their_pins(packing: Packing) -> list[tuple[float, int, str]]:
    """The pinned spheres that are not on their pins, each with its distance as an overlap."""
    return [
        (-math.dist(packing.centers[sphere], pin), sphere, "pin")
        for sphere, pin in packing.problem.constraints.pins.items()
        if (packing.centers[sphere] != pin).any()
    ]


def _worst_at_walls(
    packing: Packing, wall_gaps: list[Floats]
) -> tuple[float, int, str] | tuple[None, None, None]:
    worst = _off_their_pins(packing)
    for wall, gaps in zip(packing.problem.walls, wall_gaps, strict=True):
        worst.append((float(gaps.min()), int(gaps.argmin()), wall.name))
    return min(worst) if worst else (None, None, None)


def _inside(packing: Packing, wall_gaps: list[Floats], share: Fraction) -> bool:
    centers, radii, placed = packing.centers, packing.radii, packing.placement

    def holds(wall: Wall, rows: Indices) -> bool:
        if placed and isinstance(wall, Round):
            return all(wall.holds(placed.coordinates[rows], radii[rows], share, placed.bounds))
        return all(wall.holds(centers[rows], radii[rows], share))

    for wall, gaps in zip(packing.problem.walls, wall_gaps, strict=True):
        if not holds(wall, np.array([gaps.argmin()])):
            return False
        close = np.flatnonzero(~wall.is_clear(centers, radii * float(share)))
        if not all(holds(wall, rows) for rows in _batches(close)):
            return False
    return not _off_their_pins(packing)


class _Pairs:
    """The pairs' half of the certificate."""

    def __init__(self, packing: Packing) -> None:
        self._packing = packing
        self._given = packing.placement.coordinates if packing.placement else packing.centers
        # A power of two brings r near 1 without rounding, so that no square under- or overflows.
        self._exponent = -math.frexp(packing.radius)[1]
        self._centers = np.ldexp(packing.container.wrap(self._given), self._exponent)
        self._periods = periods = np.ldexp(packing.container.periods, self._exponent)
        # Wrapping a distance rounds it by a share of the cell's size, not of its own.
        self._blur = 4 * EPSILON * float(norms(periods))

        radii = self._padded_radii(1.0)
        pairs = critical_pairs(self._centers, radii, periods)
        gaps = pair_gaps(self._centers, radii, pairs, periods)
        if periods.any():
            pairs = np.vstack([pairs, [[radii.argmax()] * 2]])
            gaps = np.append(gaps, shortest_period(periods) - 2 * radii.max())
        self._critical, self._growths = pairs, 1 + gaps / radii[pairs].sum(axis=1)
        self._doubt = MARGIN + self._blur / float(radii.min())
        self.growth = float(self._growths.min(initial=math.inf))
        self.worst: tuple[int, int] | None = None
        self.gap: float | None = None
        if len(pairs):
            one, other = sorted(pairs[gaps.argmin()].tolist())
            self.worst, self.gap = (one, other), math.ldexp(gaps.min(), -self._exponent)

    def _padded_radii(self, share: float) -> Floats:
        return np.ldexp(self._packing.radii * share + self._packing.gap / 2, self._exponent)

    def are_apart(self, share: Fraction) -> bool:
        if self.growth > 1 + self._doubt:
            return True
        if self.growth < share - Fraction(self._doubt):
            return False
        packing, periods = self._packing, self._packing.container.periods
        widest = 2 * Fraction(packing.radius) * share + Fraction(packing.gap)
        if widest > shortest_period(periods):
            return False
        # No pair is clearly too near, so each sphere has only a few close calls.
        suspects = np.arange(packing.count)
        if packing.problem.equal:  # Then each sphere's nearest neighbour is its closest call.
            suspects = np.unique(self._critical[self._growths <= 1 + 2 * self._doubt])
        radii = self._padded_radii(float(share))[suspects] * (1 + MARGIN)
        close = suspects[pairs_within(self._centers[suspects], radii, self._blur, self._periods)]
        centers, radii, gap = self._given, packing.radii, packing.gap
        return all(
            are_apart((centers[i], centers[j]), (radii[i], radii[j]), gap, share, periods).all()
            for i, j in map(np.transpose, _batches(close))
        )


def _achieved_ratio(packing: Packing, growth: float, wall_gaps: list[Floats]) -> float:
    """The ratio of the least container of this shape, once the centres are scaled to just fit."""
    if growth <= 0:
        return math.inf
    if not packing.problem.scales_freely:  # Moving inwards could cross an inner wall.
        growth = min(growth, 1.0)
    container, reaches = packing.container, packing.radii + packing.margin
    if not container.walls:  # A region is scaled along with the centres.
        growth = min(growth, float((1 + wall_gaps[0] / reaches).min()))
        return packing.ratio / growth if growth > 0 else math.inf
    centers, reaches = packing.centers / packing.radius, reaches / packing.radius
    return max(
        packing.ratio / growth
        if wall.periodic
        else float((wall.reach(centers) / growth + reaches).max()) * (container.size / wall.radius)
        for wall in container.outer_walls
    )
