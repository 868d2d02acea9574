"""Soft spheres in a container: the kernels behind an ordinary Python object.

The spheres are pressed together by the walls. The *squeeze* is the typical overlap that results,
in radii. Soft spheres slip past each other easily, but only hard ones are a packing.
"""

import math

import numpy as np

from ..packing.budget import Budget
from ..packing.statement import DENSEST
from ..packing.types import Floats, Indices, directions
from .kernels.anneal import anneal
from .kernels.energy import ALWAYS, evaluate, measure_strain
from .kernels.holes import slide_probes
from .kernels.minimize import Press, minimize
from .kernels.neighbors import rebuild
from .kernels.swaps import try_swaps
from .kernels.system import allocate, rows, widened
from .kernels.trials import RIM, try_changes
from .space import Candidate, Space

HARDENING = 5.0  # The squeeze falls by this factor at a time. Larger steps jam in worse places.
SLIDES = 5  # Steps for each probe of a hole. More probes find more than more steps do.
# Near the limit of stability in 3-D, since only the end state matters. More neighbours need less.
TIME_STEP = 0.35
# By dimension, how far a change is felt. Some tens of spheres lie within it.
FELT = {2: 8.0, 3: 4.3, 4: 3.6, 5: 3.0, 6: 2.6, 7: 2.3, 8: 2.1}
# By dimension, how much colder a liquid must be to set.
FREEZING = {4: 0.95, 5: 0.88, 6: 0.72, 7: 0.62, 8: 0.54}


class Cluster:
    """The first `frozen` spheres never move. With `rigid`, neither do the walls.

    They are the first spheres of the problem, unless `radii` says otherwise.
    """

    def __init__(
        self,
        space: Space,
        centers: Floats,
        size: float,
        budget: Budget,
        *,
        radii: Floats | None = None,
        frozen: int = 0,
        rigid: bool = False,
    ) -> None:
        self.space, self.size, self.budget, self.frozen = space, float(size), budget, frozen
        self.radii = space.radii(len(centers)) if radii is None else radii
        self._system = allocate(centers, self.radii, space.walls, frozen, halt=budget.halt)
        # A view: assign into it to move them.
        self.centers = rows(self._system.state, *centers.shape)
        self.energy = math.inf
        self._load = 0.0 if rigid else space.load
        self._largest = 1.0 if self.radii is None else float(self.radii.max(initial=0.0))

    def with_centers(self, centers: Floats, rigid: bool = False) -> "Cluster":
        """Like this one, and of the same spheres if they are as many."""
        radii = self.radii if len(centers) == len(self.centers) else None
        space, size, budget = self.space, self.size, self.budget
        return Cluster(space, centers, size, budget, radii=radii, frozen=self.frozen, rigid=rigid)

    def _press(self, squeeze: float) -> Press:
        self.budget.check()
        return self.size, self._load * squeeze, self.space.gearing

    def relax(
        self, squeeze: float, limit: int, precision: float = 1e-3, bar: float = math.inf
    ) -> float:
        """Descend to a local minimum, and return an estimate of the hard spheres' size.

        The estimate undoes the squeeze as if no contact opened on the way, so it errs low.
        """
        press, tolerance = self._press(squeeze), precision * squeeze * math.sqrt(len(self.centers))
        self.energy, self.size, _ = minimize(self._system, press, tolerance, limit, bar)
        return self.size + 2 * self.energy / press[1] if press[1] else self.size

    def harden(
        self,
        squeeze: float,
        least: float,
        limit: int,
        precision: float = 1e-3,
        bar: float = math.inf,
    ) -> float:
        """Ease the squeeze down to `least`, or until the estimated size is above `bar`."""
        while True:
            squeeze /= HARDENING
            estimate = self.relax(squeeze, limit, precision, bar)
            if squeeze <= least or estimate > bar:
                return estimate

    def velocities(self, rng: np.random.Generator) -> Floats:
        """A row for each free sphere, and a last that begins with the size's."""
        free = rng.normal(size=self.centers[self.frozen :].shape)
        return np.vstack([free, np.zeros(self.space.dimension)])

    def anneal(self, squeeze: float, hot: float, cold: float, steps: int, velocity: Floats) -> None:
        """At any squeeze, a crystal melts near a temperature of 0.2, and a liquid sets near 0.1."""
        d, press, wide = self.space.dimension, self._press(squeeze), widened(velocity)
        unit = squeeze * FREEZING.get(d, 1.0) * (velocity[:-1].size + 1)
        pace = TIME_STEP * min(1.0, math.sqrt(3 / d))
        self.size = anneal(self._system, wide.ravel(), press, hot * unit, cold * unit, steps, pace)
        velocity[:] = wide[:, :d]

    def try_swaps(self, pairs: Indices, bars: Floats) -> None:
        """Swap each pair of spheres, unless that raises the energy by its bar."""
        rebuild(self._system, self.size)
        try_swaps(self._system, self.size, self._largest, pairs, bars)

    def _overlaps(self) -> tuple[Floats, float, float]:
        strain = np.zeros(len(self.centers))
        evaluate(self._system, self.size, ALWAYS, 0.0)
        return strain, *measure_strain(self._system, self.size, strain)

    def strain(self) -> Floats:
        """Each sphere's sum of squared overlaps."""
        return self._overlaps()[0]

    def candidate(self, stage: str) -> Candidate:
        return Candidate(*self.spread_apart(self.centers), stage)

    def spread_apart(self, centers: Floats) -> tuple[Floats, float]:
        """These centres, spread by as much as removes the cluster's overlaps, and their size."""
        _, among_spheres, at_walls = self._overlaps()
        factor = 1 / max(1 - among_spheres, 1e-9)
        centers = self.space.spread(centers, factor if self.space.scales else 1.0)
        return centers, (self.size + at_walls) * factor

    def holes(
        self, beside: Indices, rng: np.random.Generator, radius: float = 1.0, slides: int = SLIDES
    ) -> tuple[Floats, Floats]:
        """A hole near each of these spheres, and the energy of a sphere forced into it."""
        steps = directions(rng.normal(size=(len(beside), self.space.dimension)))
        own = 1.0 if self.radii is None else self.radii[beside, None]
        probes = widened(self.centers[beside] + (own + 0.4 * radius) * steps)
        costs = np.empty(len(beside))
        rebuild(self._system, self.size)
        slide_probes(self._system, self.size, probes, radius, self._largest, slides, costs)
        return probes[:, : self.space.dimension], costs

    def costs(self, points: Floats, change: int) -> Floats:
        """The energy of adding (+1) a sphere at each point, or of removing (−1) the one there."""
        self.budget.check()
        d, costs = self.space.dimension, np.empty(len(points))
        room = min(len(self.centers), int(1.7 * DENSEST[d] * (FELT[d] + RIM) ** d))
        patch = allocate(
            np.zeros((room, d)), None, self.space.walls, spare=2, halt=self.budget.halt
        )
        rebuild(self._system, self.size)
        try_changes(self._system, patch, self.size, FELT[d], widened(points), change, costs)
        return costs
