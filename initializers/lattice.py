"""The shrunken lattice, equations (8)–(12): smaller spheres, so that λ of them fit."""

import itertools
from collections.abc import Callable

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats, Indices, Spheres, norms
from .crystals import Crystal, densest, special_points
from .feasible import shrink_to_fit
from .inside import ON_THE_WALL
from .random import random_spheres
from .region import bounds, has_room
from .request import Request, is_papers
from .sites import MOST_ROWS, count_sites, rows_needed, sites
from .stacking import hexagonal, points_within

STEP_DOWN = 0.8  # τ falls by this factor until λ spheres fit, and then the bisection begins.
HOPELESS = 0.2  # An offset whose τ is below this share of the best one's is given up.
SMALLEST = 1e-6  # A lattice that needs a smaller τ has missed the room, and is given up.


def offset_count(dimension: int, divisions: int) -> int:
    return int(
        (divisions + 1) ** dimension if dimension <= 3 else len(offsets(divisions, dimension))
    )


def offsets(divisions: int, dimension: int = 3) -> Floats:
    """(a, b, c)·r/η for a, b, c in 0..η.

    Above 3-D such a grid is too large, so the lattice's special points and η² others stand for it.
    """
    if dimension > 3:
        others = np.random.default_rng(0).random((divisions**2, dimension))
        return np.vstack([-special_points(dimension), others])
    steps = np.arange(divisions + 1) / divisions
    return np.array(list(itertools.product(steps, repeat=dimension)))


class Lattice:
    """The densest lattice around the middle of the room, with its rows along the longest axis."""

    def __init__(self, problem: Problem, divisions: int) -> None:
        self.problem = problem
        box = bounds(problem, 1.0 if has_room(problem) else 0.0)
        order = np.argsort(np.argsort((box[0] - box[1]).round(6), kind="stable"))
        self.crystal = densest(problem.dimension).turned(order).crystal()
        self.offsets: Floats = offsets(divisions, problem.dimension)[:, order] + box.mean(axis=0)

    def _placed(self, offset: Floats, radius: float) -> Crystal:
        return self.crystal.placed(offset, radius)

    def counts(self, shifts: Floats, radii: Floats | float = 1.0) -> Indices:
        """How many spheres of each radius, τ, the lattice has inside at each offset."""
        radii = np.broadcast_to(radii, len(shifts))
        return count_sites(self.problem, list(map(self._placed, shifts, radii)), radii)

    def centers(self, offset: Floats, radius: float = 1.0) -> Floats:
        if is_papers(self.problem):  # The same sites, in the order that seeded runs rely on.
            reach = self.problem.container_radius / radius * (1 + ON_THE_WALL) - 1
            return radius * points_within(hexagonal, offset / radius, reach)
        return sites(self.problem, self._placed(offset, radius), radius)

    def innermost(self, centers: Floats, count: int) -> Floats:
        depth = -norms(centers) if self.problem.is_ball else self.problem.room(centers)
        return centers[np.argsort(-depth, kind="stable")[:count]]

    def largest_radii(self, count: int, precision: float, check: Callable[[], None]) -> Floats:
        """Bisect at every offset for the largest τ ≤ r at which `count` spheres lie inside."""
        low, high = np.ones((2, len(self.offsets)))
        short = np.arange(len(low))
        while len(short := short[self.counts(self.offsets[short], low[short]) < count]):
            check()
            low[short], high[short] = STEP_DOWN * low[short], low[short]
            radius = low[short[0]]
            rows = rows_needed(self.problem, self._placed(self.offsets[0], radius))
            if radius < max(SMALLEST, HOPELESS * low.max()) or rows > MOST_ROWS:
                low[short] = high[short] = 0.0
                break
        while True:
            check()
            middle = (low + high) / 2
            wide = np.flatnonzero((high - low > precision) & (low < middle) & (middle < high))
            if not len(wide):
                return np.asarray(low)
            fits = self.counts(self.offsets[wide], middle[wide]) >= count
            low[wide[fits]], high[wide[~fits]] = middle[wide[fits]], middle[wide[~fits]]


_last: dict[str, tuple[object, Floats]] = {}


def remembered(name: str, key: object, compute: Callable[[], Floats]) -> Floats:
    """The last answer under each name is kept, since every start for one λ needs it."""
    entry = _last.get(name)
    if entry is None or entry[0] != key:
        entry = _last[name] = key, compute()
    return entry[1]


def full_size(problem: Problem, divisions: int, index: int, count: int) -> Floats:
    """Up to `count` unit spheres of the lattice, at the offset that holds the `index`-th most."""
    lattice = Lattice(problem, divisions)
    held = remembered(
        "held", (problem.walls, divisions), lambda: lattice.counts(lattice.offsets).astype(float)
    )
    offset = lattice.offsets[np.argsort(-held, kind="stable")[index % len(held)]]
    return lattice.innermost(lattice.centers(offset), count)


def shrunken_lattice(request: Request) -> Spheres:
    """The lattice at the offset with the `index`-th largest τ. The largest lie innermost."""
    problem, count = request.problem, request.count
    lattice = Lattice(problem, request.divisions)
    key = (problem.walls, count, request.divisions, request.precision)
    radii = remembered(
        "τ", key, lambda: lattice.largest_radii(count, request.precision, request.check)
    )
    choice = np.argsort(-radii, kind="stable")[request.index % max(int((radii > 0).sum()), 1)]
    if not (radius := float(radii[choice])):
        return random_spheres(request)
    centers = lattice.innermost(lattice.centers(lattice.offsets[choice], radius), count)
    if is_papers(problem):
        return Spheres(centers, np.full(count, radius))
    rank = np.argsort(np.argsort(-request.radii, kind="stable"))
    return shrink_to_fit(problem, centers[rank], radius)
