"""Signs of sums of squares of doubles, without rounding, a whole array at a time.

A double is an integer times a power of two. Scaled by a common power of two, the inequalities
of a packing are therefore statements about integers, which Python's own integers decide.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .types import Floats

MANTISSA = 53


def compare_distances(a: Floats, b: Floats, length: Fraction) -> NDArray[np.intp]:
    """For each row, the sign of ‖a − b‖² − length²."""
    fraction, exponent = np.frexp(np.stack([a, b]))
    integer = np.ldexp(fraction, MANTISSA).astype(np.int64)
    lowest = int(exponent.min(initial=0))
    whole = integer.astype(object) << (exponent - lowest).astype(object)
    difference = whole[0] - whole[1]
    squared = (difference * difference).sum(axis=1)

    bound = (length * 2 ** (MANTISSA - lowest)) ** 2
    floor = bound.numerator // bound.denominator
    ceiling = -(-bound.numerator // bound.denominator)
    signs: NDArray[np.intp] = (squared > floor).astype(np.intp) - (squared < ceiling)
    return signs
