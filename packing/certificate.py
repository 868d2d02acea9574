"""The check that every packing passes. It knows nothing of how the packing was made.

Floating point decides what is clear by a wide margin. Exact arithmetic decides the rest.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from scipy.spatial import cKDTree

from .errors import InputError, positive_number
from .exact import compare_distances
from .neighbors import nearest_neighbors
from .types import Floats, Packing, norms

Kind = Literal["exact", "tight", "invalid"]

TIGHT = Fraction(1, 10**12)  # The share of r that a tight packing may give up.
# A computed distance is within 4 units in the last place, 9e-16, of the true one.
MARGIN = 1e-14
BATCH = 50_000  # Close calls decided at once, which bounds the memory.
MAX_SPREAD = 1e100  # Of lengths in radii. Squares of more could overflow.


@dataclass(frozen=True)
class Certificate:
    """The verdict on a packing. Gaps are in its own units, and negative where it overlaps."""

    kind: Kind
    ratio: float  # The ρ/r that the centres achieve, whatever the packing claims.
    worst_pair: tuple[int, int] | None
    pair_gap: float | None
    worst_sphere: int | None  # The one nearest to the wall, or furthest through it.
    wall_gap: float | None
    tolerance: float = 0.0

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
    if packing.count == 0:
        return Certificate("exact", 0.0, None, None, None, None, tolerance)
    if np.abs(packing.centers).max() > MAX_SPREAD * packing.radius or packing.ratio > MAX_SPREAD:
        raise InputError(f"cannot check lengths of more than {MAX_SPREAD:g} sphere radii")

    # A power of two brings r near 1 without rounding, so that no square under- or overflows.
    radius, exponent = math.frexp(packing.radius)
    centers = np.ldexp(packing.centers, -exponent)
    reach = norms(centers)
    outermost = int(reach.argmax())
    wall_gap = packing.container_radius - packing.radius - math.ldexp(reach[outermost], exponent)
    nearest = np.full(1, np.inf)
    worst_pair, pair_gap, ratio = None, None, 1.0
    if packing.count > 1:
        nearest, partner = nearest_neighbors(centers)
        one = int(nearest.argmin())
        worst_pair = (min(one, int(partner[one])), max(one, int(partner[one])))
        pair_gap = math.ldexp(nearest[one] - 2 * radius, exponent)
        ratio = 1 + 2 * float(reach[outermost]) / float(nearest[one]) if nearest[one] else math.inf

    def fits(exact_radius: Fraction) -> bool:
        return _inside(packing, exponent, reach, exact_radius) and _apart(
            packing, exponent, nearest, exact_radius
        )

    stored = Fraction(packing.radius)
    kind: Kind = "exact" if fits(stored) else "tight" if fits(stored * (1 - TIGHT)) else "invalid"
    return Certificate(kind, ratio, worst_pair, pair_gap, outermost, wall_gap, tolerance)


def _inside(packing: Packing, exponent: int, reach: Floats, radius: Fraction) -> bool:
    room = Fraction(packing.container_radius) - radius
    rounded = math.ldexp(float(room), -exponent)
    if room < 0 or reach.max() > rounded * (1 + MARGIN):
        return False
    close = packing.centers[reach >= rounded * (1 - MARGIN)]
    batches = (close[at : at + BATCH] for at in range(0, len(close), BATCH))
    return all((compare_distances(rows, np.zeros_like(rows), room) <= 0).all() for rows in batches)


def _apart(packing: Packing, exponent: int, nearest: Floats, radius: Fraction) -> bool:
    diameter = float(2 * radius / Fraction(2) ** exponent)
    if nearest.min() < diameter * (1 - MARGIN):
        return False
    # No pair is clearly too near, so each sphere has at most 12 close calls.
    close = packing.centers[nearest <= diameter * (1 + MARGIN)]
    tree = cKDTree(np.ldexp(close, -exponent), balanced_tree=False)
    pairs = tree.query_pairs(diameter * (1 + MARGIN), output_type="ndarray")
    batches = (pairs[at : at + BATCH].T for at in range(0, len(pairs), BATCH))
    return all((compare_distances(close[i], close[j], 2 * radius) >= 0).all() for i, j in batches)
