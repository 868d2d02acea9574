"""Arithmetic on doubles without rounding, a whole array at a time.

A double is an integer times a power of two. Scaled by a common power of two, the inequalities
of a packing are therefore statements about integers, which Python's own integers decide.
"""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .types import Floats, Mask

Integers: TypeAlias = NDArray[Any]  # Python's, of any size.

MANTISSA = 53
# A sum of up to a hundred products is within this share of the size of its terms. Floating point
# decides what is clear by that margin.
MARGIN = 1e-14
UNDERFLOW = 1e-160  # The most that a length can lose when its square underflows.


def as_integers(*values: Floats | float) -> list[Integers]:
    """All the values, times one power of two that makes them whole."""
    parts = [np.frexp(np.atleast_1d(value)) for value in values]
    lowest = min(int(exponent.min(initial=1024)) for _, exponent in parts)
    return [
        np.ldexp(fraction, MANTISSA).astype(np.int64).astype(object)
        << (exponent - lowest).astype(object)
        for fraction, exponent in parts
    ]


def squares(rows: Integers) -> Integers:
    """The squared length of each row."""
    total: Integers = (rows * rows).sum(axis=1)
    return total


def are_apart(
    centers: tuple[Floats, Floats],
    radii: tuple[Floats, Floats],
    gap: float,
    share: Fraction,
    periods: Floats,
) -> Mask:
    """For each pair of rows, whether ‖a − b‖ ≥ share·(r_a + r_b) + gap, for every image of b."""
    a, b, r_a, r_b, clearance, sides = as_integers(*centers, *radii, gap, periods)
    lines = a - b
    for axis in np.flatnonzero(periods):
        along = lines[:, axis] % sides[axis]
        lines[:, axis] = np.minimum(along, sides[axis] - along)
    least = share.numerator * (r_a + r_b) + share.denominator * clearance
    return np.asarray(squares(lines) * share.denominator**2 >= least * least, dtype=bool)
