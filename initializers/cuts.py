"""Balls cut from close packings, beyond the paper's one lattice, and what such a ball holds."""

import bisect

import numpy as np

from ..packing.types import Floats, Indices
from .stacking import (
    DENSITY,
    LAYER,
    Stacking,
    count_within,
    cubic,
    hexagonal,
    nearest_points,
    points_within,
    twinned,
)

# The points of highest symmetry: a sphere's centre, an octahedral and a tetrahedral hole.
SPECIAL = np.array([[0, 0, 0], [-1, 3**-0.5, -LAYER / 2], [-1, -(3**-0.5), -LAYER / 4]])
ROWS_SEARCHED = 2e6  # Over all the offsets that are tried for one cut, which fixes its cost.


def usual_ratio(count: int) -> float:
    """A first guess at the ρ/r of a good packing: a crystal's volume, and a loss at the wall."""
    crystal = float(np.cbrt(count / DENSITY))
    return max(1.0, crystal + 0.88 - 1.8 / (crystal + 2))


def usual_count(ratio: float) -> int:
    """The inverse of `usual_ratio`."""
    return bisect.bisect(range(1, int(ratio**3) + 2), ratio, key=usual_ratio)


def _offsets(rng: np.random.Generator, reach: float, most: int) -> Floats:
    tries = int(np.clip(ROWS_SEARCHED / (reach + 5) ** 2 / 5, 4, most))
    return rng.random((tries, 3)) * [2, 2, 2 * LAYER]


def fullest_cut(ratio: float) -> Floats:
    """The cut from the cubic lattice that holds most at this ratio, untouched."""
    offsets = np.vstack([SPECIAL, _offsets(np.random.default_rng(0), ratio, 100)])
    reach = (ratio - 1) * (1 - 1e-12)  # Leaves room for rounding.
    fullest = max(offsets, key=lambda offset: count_within(cubic, offset, reach))
    return points_within(cubic, fullest, reach)


def symmetric_cut(count: int, rng: np.random.Generator, which: int | None = None) -> Floats:
    """A ball around a point of high symmetry. It may relax better than its fullness suggests."""
    options = [*((cubic, offset) for offset in SPECIAL), (twinned, SPECIAL[0])]
    stacking, offset = options[rng.integers(len(options)) if which is None else which]
    return nearest_points(stacking, offset + rng.normal(0, 1e-3, 3), count)


def crystal_cut(count: int, rng: np.random.Generator, tries: int = 40) -> Floats:
    """A ball of `count` close-packed spheres, with its stacking and centre chosen by search.

    The more spheres lie just inside the surface, the fewer must be squeezed in from outside it.
    """
    reach = float(np.cbrt(count / DENSITY))
    layers: Indices = rng.choice([1, -1], 2 * int(reach) + 20, p=[0.85, 0.15]).cumsum()

    def faulted(layer: Indices) -> Indices:
        return layers[layer + len(layers) // 2] % 3

    stackings: list[Stacking] = [cubic, cubic, cubic, twinned, hexagonal, faulted]
    options = [(stackings[rng.integers(6)], offset) for offset in _offsets(rng, reach, tries)]
    options += [(cubic, offset) for offset in SPECIAL if rng.random() < tries / 100]

    def fullness(option: tuple[Stacking, Floats]) -> int:
        return sum(count_within(*option, reach - depth) for depth in (0.1, 0.2, 0.3))

    return nearest_points(*max(options, key=fullness), count)
