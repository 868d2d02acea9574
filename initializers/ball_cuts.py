"""Balls cut from close packings, beyond the paper's one lattice."""

import numpy as np

from ..packing.problem import in_ball
from ..packing.statement import DENSEST
from ..packing.types import Floats, Indices, norms
from .crystals import Crystal, checkerboard, densest, special_points
from .sites import count_sites, rows_needed, sites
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
ONLY_CUBIC_FROM = 8_000  # Larger balls cost too much to try the stackings that seldom win.
# A cut is judged by its spheres within these distances of a radius that lies GIVE / radius under
# the crystal's. Among random cuts, that count and the final size correlate by −0.6 to −0.8.
BLUR, GIVE = (-0.1, 0.0, 0.1, 0.2), 2.0
RIVAL = 0.15  # The share of cuts above 3-D that come from the checkerboard lattice.
OFF_CENTER = (1e-3, 0.15, 1.0, 1.0)  # Spreads of a cut's centre around a special point.


def _offsets(rng: np.random.Generator, reach: float, most: int) -> Floats:
    tries = int(np.clip(ROWS_SEARCHED / (reach + 5) ** 2 / 5, 4, most))
    return rng.random((tries, 3)) * [2, 2, 2 * LAYER]


def fullest_cut(ratio: float) -> Floats:
    """The cut from the cubic lattice that holds most at this ratio, untouched."""
    offsets = np.vstack([SPECIAL, _offsets(np.random.default_rng(0), ratio, 100)])
    reach = (ratio - 1) * (1 - 1e-12)  # Leaves room for rounding.
    fullest = max(offsets, key=lambda offset: count_within(cubic, offset, reach))
    return points_within(cubic, fullest, reach)


def symmetric_ball(count: int, rng: np.random.Generator, which: int) -> Floats:
    """A ball around a point of high symmetry. It may relax better than its fullness suggests."""
    options = [*((cubic, offset) for offset in SPECIAL), (twinned, SPECIAL[0])]
    stacking, offset = options[which % len(options)]
    return nearest_points(stacking, offset + rng.normal(0, 1e-3, 3), count)


def stacked_ball(count: int, rng: np.random.Generator, tries: int = 40) -> Floats:
    """A ball of `count` close-packed spheres, with its stacking and centre chosen by search.

    The more spheres lie just inside the surface, the fewer must be squeezed in from outside it.
    """
    reach = float(np.cbrt(count / DENSITY))
    layers: Indices = rng.choice([1, -1], 2 * int(reach) + 20, p=[0.85, 0.15]).cumsum()

    def faulted(layer: Indices) -> Indices:
        return layers[layer + len(layers) // 2] % 3

    stackings: list[Stacking] = [cubic, cubic, cubic, twinned]
    stackings += [hexagonal, faulted] * (count < ONLY_CUBIC_FROM)
    options = [
        (stackings[rng.integers(len(stackings))], offset) for offset in _offsets(rng, reach, tries)
    ]
    options += [(cubic, offset) for offset in SPECIAL if rng.random() < tries / 100]

    def fullness(option: tuple[Stacking, Floats]) -> int:
        return sum(count_within(*option, reach - GIVE / reach + step) for step in BLUR)

    return nearest_points(*max(options, key=fullness), count)


def nearest_to_origin(crystal: Crystal, count: int) -> Floats:
    """The `count` sites nearest to the origin."""
    dimension = len(crystal.periods)
    reach = (count / DENSEST[dimension]) ** (1 / dimension)
    while len(points := sites(in_ball(1 + reach, 1, dimension), crystal)) < count:
        reach *= 1 + 0.3 / dimension
    return points[np.sort(np.argsort(norms(points), kind="stable")[:count])]


def nearest_sites(dimension: int, count: int, rng: np.random.Generator, tries: int) -> Floats:
    """A ball of `count` spheres of the densest lattice, at the fullest of some centres."""
    lattice = densest(dimension).crystal()
    shifts = np.vstack([-special_points(dimension), rng.random((tries, dimension)) * 2])
    reach = (count / DENSEST[dimension]) ** (1 / dimension)
    ball = in_ball(reach + 1, 1, dimension)
    most = int(ROWS_SEARCHED / rows_needed(ball, lattice) / 10) + 2
    cuts = (nearest_to_origin(lattice.placed(shift), count) for shift in shifts[:most])
    return min(cuts, key=lambda centers: float(norms(centers).max()))


def lattice_ball(dimension: int, count: int, rng: np.random.Generator, tries: int) -> Floats:
    """The same, varied: at the fullest of a few centres, of which some are special points."""
    rival = dimension > 3 and rng.random() < RIVAL
    lattice = (checkerboard if rival else densest)(dimension).crystal()
    reach = (count / DENSEST[dimension]) ** (1 / dimension)
    ball = in_ball(reach + 1, 1, dimension)
    tries = int(np.clip(ROWS_SEARCHED / 100 / rows_needed(ball, lattice), 2, max(tries, 2)))
    special = special_points(dimension)
    near = -special[rng.integers(len(special), size=tries)] * (not rival)
    shifts = near + rng.normal(size=near.shape) * rng.choice(OFF_CENTER, (tries, 1))
    crystals = [lattice.placed(shift) for shift in shifts]
    fullness = sum(count_sites(ball, crystals, 1 + depth) for depth in (0.05, 0.2))
    return nearest_to_origin(crystals[int(np.argmax(fullness))], count)
