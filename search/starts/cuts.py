"""Starts for the compiled search: `count` centres cut from a crystal, about 2 apart."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from ...initializers.crystals import (
    DENSITY,
    LAYER,
    Crystal,
    Stacking,
    checkerboard,
    count_within,
    cubic,
    densest,
    hexagonal,
    nearest_points,
    points_within,
    special_points,
    twinned,
)
from ...initializers.request import all_unit
from ...initializers.room import bounds
from ...initializers.sites import count_sites, rows_needed, sites
from ...packing.problem import DENSEST, Problem, in_ball
from ...packing.types import Floats, Indices, norms
from .estimates import typical_radius, usual_size
from .strained import strained_cut, with_count

# The points of highest symmetry: a sphere's centre, an octahedral and a tetrahedral hole.
SPECIAL = np.array([[0, 0, 0], [-1, 3**-0.5, -LAYER / 2], [-1, -(3**-0.5), -LAYER / 4]])
ROWS_SEARCHED = 2e6  # Over all the offsets that are tried for one cut, which fixes its cost.
ONLY_CUBIC_FROM = 8_000  # Larger balls cost too much to try the stackings that seldom win.
# A cut is judged by its spheres within these distances of a radius that lies GIVE / radius under
# the crystal's. Among random cuts, that count and the final size correlate by −0.6 to −0.8.
BLUR, GIVE = (-0.1, 0.0, 0.1, 0.2), 2.0
RIVAL = 0.15  # The share of cuts above 3-D that come from the checkerboard lattice.
OFF_CENTER = (1e-3, 0.15, 1.0, 1.0)  # Spreads of a cut's centre around a special point.

TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
STEP = 2**0.5
FEWEST_ROWS = 4
CROWDED = 2.0  # Each share of the spheres that lacks a site costs so many shares of their distance.
LUCK = 0.004  # The spread of the noise that lets a less promising crystal win.

GOLDEN = (1 + 5**0.5) / 2
DECAHEDRON_SHIFT = 0.5  # The spread of its centre. An icosahedron has just one good centre.


def crystal_cut(
    problem: Problem,
    count: int,
    rng: np.random.Generator,
    tries: int = 40,
    check: Callable[[], None] = lambda: None,
) -> Floats:
    """A piece of a crystal, whose kind, strain and place are the best of about `tries`.

    In a region of many facets that takes a while, so `check` is called on the way.
    """
    if not problem.is_ball:
        return _between_walls(problem, count, rng, tries, check, symmetric=False)
    if problem.dimension == 3:
        return _sized(problem, stacked_ball(count, rng, tries), rng)
    return _sized(problem, lattice_ball(problem.dimension, count, rng, tries), rng)


def symmetric_cut(
    problem: Problem,
    count: int,
    rng: np.random.Generator,
    which: int = 0,
    check: Callable[[], None] = lambda: None,
) -> Floats:
    """A piece around a point of high symmetry. It may relax better than its fullness suggests."""
    if not problem.is_ball:
        return _between_walls(problem, count, rng, 200, check, symmetric=True)
    if problem.dimension == 3:
        return _sized(problem, symmetric_ball(count, rng, which), rng)
    special = special_points(problem.dimension)
    center = special[which % len(special)]
    crystal = densest(problem.dimension).crystal().placed(rng.normal(-center, 1e-3))
    return _sized(problem, nearest_to_origin(crystal, count), rng)


def _sized(problem: Problem, centers: Floats, rng: np.random.Generator) -> Floats:
    """Unequal spheres take the sites at random, and as far apart as their volume needs."""
    if all_unit(problem):
        return centers
    return np.asarray(rng.permutation(centers) * typical_radius(problem, len(centers)))


def _between_walls(
    problem: Problem,
    count: int,
    rng: np.random.Generator,
    tries: int,
    check: Callable[[], None],
    symmetric: bool,
) -> Floats:
    closed = problem.closed_at(usual_size(problem, count)) if problem.is_open else problem
    centers = strained_cut(closed, count, rng, tries, check, symmetric)
    return centers if all_unit(problem) else rng.permutation(centers)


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


def faulted_cut(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """A cubic crystal with stacking faults, for a 3-D box a little too large for whole rows.

    The crystal is every other node of a grid. Beyond a diagonal plane it may go on with the other
    nodes, moved along that diagonal by a third of a step. Each such fault gains half a layer.
    """
    if problem.is_open:
        problem = problem.closed_at(usual_size(problem, count))
    low, high = bounds(problem, 1.0)
    options = []
    for sites_of, fewer, parity in itertools.product((halved, cornered), (0, 1), (0, 1)):
        rows = np.maximum((high - low) / STEP + 1.2 - fewer, FEWEST_ROWS).astype(np.intp)
        sites = sites_of(rows, parity)
        steps = (high - low) / np.maximum(np.ptp(sites, axis=0), 1.0)
        lacking = max(1 - len(sites) / count, 0)
        merit = np.hypot(*np.sort(steps)[:2]) * (1 - CROWDED * lacking) * rng.normal(1, LUCK)
        options.append((merit, low + (sites - sites.min(axis=0)) * steps))
    return with_count(problem, max(options, key=lambda option: option[0])[1], count, rng)


def halved(rows: Indices, parity: int) -> Floats:
    """One fault through the middle. Sites are in steps of the grid, so √2 apart."""
    return _slipped(rows, parity, TETRAHEDRON[:1], -0.5)


def cornered(rows: Indices, parity: int) -> Floats:
    """Four faults, which cut off every other corner of the box."""
    return _slipped(rows, parity, TETRAHEDRON, (rows.max() - 1) / 2 - 0.5)


def _slipped(rows: Indices, parity: int, diagonals: Indices, height: float) -> Floats:
    nodes = np.indices(rows.tolist()).reshape(3, -1).T
    heights = (nodes - (rows - 1) / 2) @ diagonals.T
    in_crystal = (nodes.sum(axis=1) + parity) % 2 == 0
    # A fault begins at the first layer that the crystal does not have.
    slips = heights >= np.where(heights > height, heights, np.inf)[~in_crystal].min(axis=0)
    sites: Floats = nodes + slips @ diagonals / 3
    return sites.compress(np.where(in_crystal, ~slips.any(axis=1), slips.sum(axis=1) == 1), axis=0)


def _icosahedron() -> Floats:
    """Twenty cubic grains around one sphere, each as the three steps that span it."""
    corners = np.array(
        [np.roll([0, a, b * GOLDEN], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
    )
    grains: Floats = 2 * corners[ConvexHull(corners).simplices] / norms(corners[0])
    return grains


def _decahedron() -> Floats:
    """Five cubic grains around one row of spheres, each in two halves that overlap."""
    angles = 2 * np.pi * np.arange(6) / 5
    spokes = 3**0.5 * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(6)])
    up = np.array([0.0, 0.0, 1.0])
    pairs = itertools.pairwise(spokes)
    return np.array([[a - z, b - z, 2 * z] for a, b in pairs for z in (up, -up)])


def fivefold_cut(count: int, rng: np.random.Generator) -> Floats:
    """The `count` spheres nearest to the middle of an icosahedral or a decahedral crystal."""
    icosahedral = rng.random() < 0.3
    grains = _icosahedron() if icosahedral else _decahedron()
    steps = int(np.cbrt(count / DENSITY)) + 2
    multiples = np.array(list(itertools.product(range(steps), repeat=3)))
    points: Floats = (multiples @ grains).reshape(-1, 3)
    points = points[np.unique(points.round(6), axis=0, return_index=True)[1]]
    points += rng.normal(0, 1e-3 if icosahedral else DECAHEDRON_SHIFT, 3)
    return points[np.argsort(norms(points), kind="stable")[:count]]
