"""The shrunken lattice, equations (8)–(12): smaller spheres, so that λ of them fit.

In 3-D, sphere i of row j in layer k has the radius τ, and its centre is the offset (a, b, c) plus

    x = τ (2i + (j + k) mod 2),    y = τ √3 (j + (k mod 2)/3),    z = τ k √(8/3).

`crystals.close_packed` states that pattern, and `sites` finds those of its spheres that are inside.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..packing.problem import DENSEST, Problem
from ..packing.regions import Region
from ..packing.shape import ball_volume
from ..packing.types import Floats, Indices, Spheres, norms
from .crystals import Crystal, densest, special_points
from .depth import depths
from .random import random_spheres
from .request import Request
from .room import bounds, container_volume, has_room, shrink_to_fit
from .sites import MOST_ROWS, count_sites, rows_needed, sites

STEP_DOWN = 0.8  # τ falls by this factor until λ spheres fit, and then the bisection begins.
HOPELESS = 0.2  # An offset whose τ is below this share of the best one's is given up.
SMALLEST = 1e-6  # A lattice that needs a smaller τ has missed the room, and is given up.
SITES_IN_A_REGION = 60_000  # Over all offsets. A larger region gets fewer of them.
# In a container far too large for λ spheres, the lattice is spread out until it has this many
# sites, and this many more for each sphere. That keeps its cost in proportion to λ.
MOST_SITES = (200_000, 20)
MOST_ROWS_COUNTED = (5e6, 2e4)  # Likewise, over all offsets, before the lattice is given up.


def shrunken_lattice(request: Request) -> Spheres:
    """The lattice at the offset with the `index`-th largest τ. The largest lie innermost."""
    problem, count = request.problem, request.count
    lattice = Lattice(problem, request.divisions, count)
    radii = _remembered(
        "τ",
        (lattice.key, count, request.precision),
        lambda: lattice.largest_radii(request.precision, request.check),
    )
    choice = np.argsort(-radii, kind="stable")[request.index % max(int((radii > 0).sum()), 1)]
    if not (radius := float(radii[choice])):
        return random_spheres(request)
    while len(centers := lattice.centers(lattice.offsets[choice], radius)) < count:
        radius *= 0.99  # In a fine mesh, the bisection's counts were only close.
    centers = lattice.innermost(centers, count)
    rank = np.argsort(np.argsort(-request.radii, kind="stable"))
    return shrink_to_fit(problem, centers[rank], radius)


def full_size(problem: Problem, divisions: int, index: int, count: int) -> Floats:
    """Up to `count` unit spheres of the lattice, at the offset that holds the `index`-th most."""
    lattice = Lattice(problem, divisions, count)
    if lattice.is_too_costly(1.0, len(lattice.offsets)):
        return np.empty((0, problem.dimension))
    held = _remembered("held", lattice.key, lambda: lattice.counts(lattice.offsets).astype(float))
    offset = lattice.offsets[np.argsort(-held, kind="stable")[index % len(held)]]
    return lattice.innermost(lattice.centers(offset), count)


def offsets(divisions: int, dimension: int = 3) -> Floats:
    """(a, b, c)·r/η for a, b, c in 0..η.

    Above 3-D such a grid is too large, so the lattice's special points and η² others stand for it.
    """
    if dimension > 3:
        others = np.random.default_rng(0).random((divisions**2, dimension))
        return np.vstack([-special_points(dimension), others])
    steps = np.arange(divisions + 1) / divisions
    return np.array(list(itertools.product(steps, repeat=dimension)))


def unit_sites(problem: Problem) -> float:
    """About how many sites the densest lattice of unit spheres has in the room."""
    volume = min(container_volume(problem, 0.0), np.ptp(bounds(problem), axis=0).prod())
    return float(DENSEST[problem.dimension] * volume / ball_volume(problem.dimension))


class Lattice:
    """The densest lattice around the middle of the room, with its rows along the longest axis.

    `count` is the number of spheres that it is meant for.
    """

    def __init__(self, problem: Problem, divisions: int, count: float = math.inf) -> None:
        self.problem, self._count = problem, count
        box = bounds(problem, 1.0 if has_room(problem) else 0.0)
        order = np.argsort(np.argsort((box[0] - box[1]).round(6), kind="stable"))
        surplus = unit_sites(problem) / (MOST_SITES[0] + MOST_SITES[1] * count)
        self._spread = max(surplus, 1.0) ** (1 / problem.dimension)
        self._crystal = densest(problem.dimension).turned(order).crystal().placed(0.0, self._spread)
        self._sides = problem.container.periods

        shifts = offsets(divisions, problem.dimension)[:, order]
        if self._sides.any():  # A shift along a periodic axis gives the same packing.
            shifts = np.unique(shifts * (self._sides == 0), axis=0)
        if isinstance(problem.container, Region):
            most = int(SITES_IN_A_REGION / rows_needed(problem, self._crystal)) + 1
            shifts = np.random.default_rng(0).permutation(shifts)[:most]
        self.offsets: Floats = shifts + box.mean(axis=0)
        self.key = (problem.container, problem.walls, divisions, self._spread)

    def crystal(self, offset: Floats, radius: float) -> Crystal:
        """For spheres of this radius, τ."""
        if self._sides.any():
            return self._crystal.placed(0.0, radius).stretched_to(self._sides).placed(offset)
        return self._crystal.placed(offset, radius)

    def counts(self, shifts: Floats, radii: Floats | float = 1.0) -> Indices:
        """How many spheres of each radius the lattice has inside at each offset."""
        radii = np.broadcast_to(radii, len(shifts))
        return count_sites(self.problem, list(map(self.crystal, shifts, radii)), radii)

    def centers(self, offset: Floats, radius: float = 1.0) -> Floats:
        return sites(self.problem, self.crystal(offset, radius), radius)

    def innermost(self, centers: Floats, count: int) -> Floats:
        problem = self.problem
        depth = -norms(centers) if problem.is_ball else depths(problem, centers)
        return centers[np.argsort(-depth, kind="stable")[:count]]

    def is_too_costly(self, radius: float, crystals: int) -> bool:
        """Whether the room is so thin a part of its bounds that the rows are too many to count."""
        rows = rows_needed(self.problem, self.crystal(self.offsets[0], radius))
        least, each = MOST_ROWS_COUNTED
        return rows > MOST_ROWS or rows * crystals > least + each * self._count

    def largest_radii(self, precision: float, check: Callable[[], None]) -> Floats:
        """Bisect at every offset for the largest τ ≤ r at which `count` spheres lie inside.

        It is 0 at an offset that is given up.
        """
        low, high = np.ones((2, len(self.offsets)))
        short = np.arange(len(low))  # The offsets at which too few fit so far.
        while len(short):
            check()
            radius = low[short[0]]
            hopeless = radius < max(SMALLEST, HOPELESS * low.max())
            if hopeless or self.is_too_costly(radius, len(short)):
                low[short] = high[short] = 0.0
                break
            short = short[self.counts(self.offsets[short], low[short]) < self._count]
            low[short], high[short] = STEP_DOWN * low[short], low[short]
        while True:
            check()
            middle = (low + high) / 2
            wide = np.flatnonzero((high - low > precision) & (low < middle) & (middle < high))
            if not len(wide):
                return np.asarray(low)
            fits = self.counts(self.offsets[wide], middle[wide]) >= self._count
            low[wide[fits]], high[wide[~fits]] = middle[wide[fits]], middle[wide[~fits]]


_last: dict[str, tuple[object, Floats]] = {}


def _remembered(name: str, key: object, compute: Callable[[], Floats]) -> Floats:
    """The last answer under each name is kept, since every start for one λ needs it."""
    entry = _last.get(name)
    if entry is None or entry[0] != key:
        entry = _last[name] = key, compute()
    return entry[1]
