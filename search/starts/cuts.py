"""Starts for the compiled search: `count` centres cut from a crystal, about 2 apart."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from ...initializers.crystals import (
    LAYER,
    Crystal,
    checkerboard,
    close_packed,
    densest,
    special_points,
)
from ...initializers.request import all_unit
from ...initializers.room import bounds
from ...initializers.sites import affordable, count_sites, sites
from ...initializers.stacking import worthiest_sites
from ...packing.problem import DENSEST, Problem, in_ball
from ...packing.types import Floats, Indices, norms
from ..tuning import Ramp
from .estimates import typical_radius, usual_size
from .strained import strained_cut, with_count

CUBIC = close_packed((0, 1, 2)).crystal()
# Its points of highest symmetry: a sphere's centre, an octahedral and a tetrahedral hole.
SPECIAL = np.array([[0, 0, 0], [-1, 3**-0.5, -LAYER / 2], [-1, -(3**-0.5), -LAYER / 4]])
# The rows of all the lattices that are tried for one ball, which fix its cost: in the search, and
# for a first answer.
LATTICE_ROWS, FIRST_ROWS = 2e4, 2e5
# By count, the offsets of a stacking for each try. Few spheres have few cuts, and many cost much.
OFFSETS = Ramp([50, 1_500, 8_000, 30_000, 300_000], [0.1, 3.0, 1.0, 0.15, 0.03])
# Some depths of a site in the crystal's own ball, and its worth at each: a fit to the sizes that
# cuts of 750 to 5,000 spheres reach. Sites near the surface need not be squeezed in from outside.
# The dip is for those that lie between the outer shell and the next, and belong to neither. The
# first depth takes in so many sites that there are always enough.
WORTHS = np.array([[-0.5, 0.5, 1.6, 2.0, 2.55, 3.1], [0.0, 0.0, 1.0, 1.0, 0.62, 0.96]])
WORTH_NOISE = 0.08  # The fit is rough, so each cut varies it by this share.
DEPTHS = (0.05, 0.2)  # A lattice is judged by its spheres that are this far inside.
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
    symmetry: int | None = None,
) -> Floats:
    """A piece of a crystal, whose kind, strain and place are the best of about `tries`.

    In a region of many facets that takes a while, so `check` is called on the way. A ball may lie
    around a numbered point of high `symmetry`, and then relax better than its fullness suggests.
    """
    if not problem.is_ball:
        closed = problem.closed_at(usual_size(problem, count)) if problem.is_open else problem
        centers = strained_cut(closed, count, rng, tries, check)
        return centers if all_unit(problem) else rng.permutation(centers)
    ball = _ball_of(count, d := problem.dimension)
    if symmetry is None and d == 3:
        worths = WORTHS * rng.normal(1, [[0.0], [WORTH_NOISE]], WORTHS.shape)
        offsets = math.ceil(tries * OFFSETS(count))
        centers = _nearest(worthiest_sites(ball, worths, offsets, rng, check), count)
    elif symmetry is None:
        centers = nearest_sites(_fullest(ball, rng, tries), count)
    else:
        crystals = [densest(d).crystal().placed(-point) for point in special_points(d)]
        crystals = [*map(CUBIC.placed, SPECIAL), _twinned(ball)] if d == 3 else crystals
        crystal = crystals[symmetry % len(crystals)].placed(rng.normal(0, 1e-3, d))
        centers = nearest_sites(crystal, count)
    # Unequal spheres take the sites at random, and as far apart as their volume needs.
    centers *= typical_radius(problem, count)
    return centers if all_unit(problem) else rng.permutation(centers)


def _ball_of(count: float, dimension: int) -> Problem:
    """One that holds about so many sites of the densest lattice."""
    return in_ball(1 + (count / DENSEST[dimension]) ** (1 / dimension), 1, dimension)


def nearest_sites(crystal: Crystal, count: int) -> Floats:
    """The `count` sites nearest to the origin."""
    surplus = 1.03
    while len(points := sites(_ball_of(surplus * count, len(crystal.periods)), crystal)) < count:
        surplus *= 1.35
    return _nearest(points, count)


def _nearest(points: Floats, count: int) -> Floats:
    return points[np.sort(np.argsort(norms(points), kind="stable")[:count])]


def smallest_ball(dimension: int, count: int) -> Floats:
    """Of `count` spheres of the densest lattice, around the best of a few centres."""
    shifts = [*-special_points(dimension), *2 * np.random.default_rng(0).random((8, dimension))]
    crystals = [densest(dimension).crystal().placed(shift) for shift in shifts]
    crystals = affordable(_ball_of(count, dimension), crystals, FIRST_ROWS)
    return min((nearest_sites(each, count) for each in crystals), key=lambda x: norms(x).max())


def _fullest(ball: Problem, rng: np.random.Generator, tries: int) -> Crystal:
    """A lattice around the best of a few centres, of which some are special points."""
    rival = ball.dimension > 3 and rng.random() < RIVAL
    lattice = (checkerboard if rival else densest)(ball.dimension).crystal()
    near = -rng.choice(special_points(ball.dimension), tries) * (not rival)
    shifts = near + rng.normal(size=near.shape) * rng.choice(OFF_CENTER, (tries, 1))
    crystals = affordable(ball, [*map(lattice.placed, shifts)], LATTICE_ROWS)
    return crystals[np.argmax(sum(count_sites(ball, crystals, 1 + depth) for depth in DEPTHS))]


def _twinned(ball: Problem) -> Crystal:
    """Two cubic halves that mirror each other, as far as the ball reaches."""
    half = int(ball.ratio / LAYER) + 4
    return close_packed(np.r_[0:half, half:0:-1] % 3).crystal()


def faulted_cut(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """A cubic crystal with stacking faults, for a 3-D box a little too large for whole rows.

    The crystal is every other node of a grid. Beyond a diagonal plane it may go on with the other
    nodes, moved along that diagonal by a third of a step. Each such fault gains half a layer.
    """
    if problem.is_open:
        problem = problem.closed_at(usual_size(problem, count))
    low, high = bounds(problem, 1.0)
    options = []
    for faults, fewer, parity in itertools.product((1, 4), (0, 1), (0, 1)):
        rows = np.maximum((high - low) / STEP + 1.2 - fewer, FEWEST_ROWS).astype(np.intp)
        sites = slipped(rows, parity, faults)
        steps = (high - low) / np.maximum(np.ptp(sites, axis=0), 1.0)
        lacking = max(1 - len(sites) / count, 0)
        merit = np.hypot(*np.sort(steps)[:2]) * (1 - CROWDED * lacking) * rng.normal(1, LUCK)
        options.append((merit, low + (sites - sites.min(axis=0)) * steps))
    return with_count(problem, max(options, key=lambda option: option[0])[1], count, rng)


def slipped(rows: Indices, parity: int, faults: int) -> Floats:
    """Sites in steps of the grid, so √2 apart.

    One fault runs through the middle, or four cut off every other corner of the box.
    """
    diagonals, height = TETRAHEDRON[:faults], (faults > 1) * (rows.max() - 1) / 2 - 0.5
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
    steps = int(_ball_of(count, 3).ratio) + 1
    multiples = np.array(list(itertools.product(range(steps), repeat=3)))
    points: Floats = (multiples @ grains).reshape(-1, 3)
    points = points[np.unique(points.round(6), axis=0, return_index=True)[1]]
    points += rng.normal(0, 1e-3 if icosahedral else DECAHEDRON_SHIFT, 3)
    return _nearest(points, count)
