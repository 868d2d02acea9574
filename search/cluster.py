"""Soft spheres in a container: the kernels behind an ordinary Python object.

The spheres are pressed together by the walls. The *squeeze* is the typical overlap that results,
in radii. Soft spheres slip past each other easily, but only hard ones are a packing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..packing.budget import Budget
from ..packing.problem import DENSEST
from ..packing.types import Floats, Indices, directions
from .kernels.energy import ALWAYS, evaluate, measure_strain
from .kernels.minimize import WINDOW, Press, anneal, minimize
from .kernels.structs import lanes, widened
from .kernels.trials import RIM, slide_probes, try_changes, try_swaps, walk
from .kernels.workspace import FreeRadii, Workspace, rows
from .space import SearchCandidate, SearchGeometry

__all__ = ["FELT", "HARDENING", "JITTER", "FreeRadii", "Hops", "SoftSpheres"]

HARDENING = 5.0  # The squeeze falls by this factor at a time. Larger steps jam in worse places.
JITTER = 1e-7  # Added to a start. Coincident centres would never part, nor a perfect row buckle.
SLIDES = 5  # Steps for each probe of a hole. More probes find more than more steps do.
# Near the limit of stability in 3-D, since only the end state matters. More neighbours need less.
TIME_STEP = 0.35
# By dimension, how far a change is felt. Some tens of spheres lie within it.
FELT = {2: 8.0, 3: 4.3, 4: 3.6, 5: 3.0, 6: 2.6, 7: 2.3, 8: 2.1}
TRIALS_AT_ONCE = 16  # Between two looks at the clock. In 8-D, all of them would take seconds.
# By dimension, how much colder a liquid must be to set.
FREEZING = {4: 0.95, 5: 0.88, 6: 0.72, 7: 0.62, 8: 0.54}


class Hops(NamedTuple):
    """Each move is a sphere, and another that it swaps with or else, counting on, a hole."""

    moves: Indices
    holes: Floats
    losses: Floats


class SoftSpheres:
    """The first `frozen` spheres never move. With `rigid`, neither do the walls.

    They are the first spheres of the problem, unless `radii` says otherwise. With `free` the
    radii are variables and the walls are fixed.

    `relax` and `harden` return the *objective*, which is to be made small: the size that hard
    spheres would need. Within rigid walls it is the energy, and with free radii it is minus the sum
    of the radii's power.
    """

    def __init__(
        self,
        space: SearchGeometry,
        centers: Floats,
        size: float,
        budget: Budget,
        *,
        radii: Floats | None = None,
        frozen: int = 0,
        rigid: bool = False,
        free: FreeRadii | None = None,
    ) -> None:
        self.space, self.size, self.budget, self.frozen = space, float(size), budget, frozen
        radii = space.radii(len(centers)) if radii is None else radii
        self._system = Workspace(centers, radii, space.walls, frozen, halt=budget.halt, free=free)
        # Views: assign into them to move the spheres, or to change free radii.
        self.radii = None if radii is None else self._system.radii
        self.centers = rows(self._system.state, *centers.shape)
        self.energy, self.iterations = math.inf, 0  # Of the last relaxation.
        self._free = free
        self._load = 1.0 if free else 0.0 if rigid else space.load  # Pressure over squeeze.
        if not free:
            self._precondition()

    def with_centers(self, centers: Floats, rigid: bool = False) -> "SoftSpheres":
        """Like this one, and of the same spheres if they are as many."""
        radii = self.radii if len(centers) == len(self.centers) else None
        where, frozen = (self.space, centers, self.size, self.budget), self.frozen
        return SoftSpheres(*where, radii=radii, frozen=frozen, rigid=rigid, free=self._free)

    def _precondition(self) -> None:
        """Give each sphere a mass like its number of contacts, which grows with its surface.

        Where sizes differ widely, descents are then shorter, and molecular dynamics stays stable.
        """
        if self.radii is not None:
            d, spans = self.space.dimension, (1 + self.radii[self.frozen :]) / 2
            masses = np.maximum(spans, 1.0) ** (d - 1)
            # The size can be no stiffer than if every sphere touched a wall on each axis.
            heaviest = max(d * len(spans) / self.space.size_scale**2, 1.0)
            of_size = min(float(np.mean(masses * spans**2)), heaviest) if len(spans) else 1.0
            masses = np.append(masses.repeat(lanes(d)), of_size)
            self._system.scales[: len(masses)] = masses**-0.5

    def _press(self, squeeze: float) -> Press:
        self.budget.check()
        return self.size, self._load * squeeze, self.space.size_scale

    def _tolerance(self, squeeze: float, precision: float) -> float:
        return precision * squeeze * math.sqrt(len(self.centers))

    def relax(
        self, squeeze: float, limit: int, precision: float = 1e-3, cutoff: float = math.inf
    ) -> float:
        """Descend to a local minimum, and return an estimate of the objective.

        The estimate undoes the squeeze as if no contact opened on the way, so it errs low. The
        descent ends after `limit` iterations, or once the estimate cannot get under `cutoff`.
        """
        press, tolerance = self._press(squeeze), self._tolerance(squeeze, precision)
        # The kernel adds what free radii lose to the size that it began at.
        offset = (
            self.size + float((self._system.radii**self._free.power).sum()) if self._free else 0.0
        )
        self.energy, size, self.iterations = minimize(
            self._system, press, tolerance, limit, cutoff + offset, WINDOW
        )
        self.size = self.size if self._free else size
        return size - offset + 2 * self.energy / press[1] if press[1] else self.energy

    def harden(
        self,
        squeeze: float,
        least: float,
        limit: int,
        precision: float = 1e-3,
        cutoff: float = math.inf,
    ) -> float:
        """Ease the squeeze down to `least`, or until the objective is above `cutoff`."""
        while True:
            squeeze /= HARDENING
            estimate = self.relax(squeeze, limit, precision, cutoff)
            if squeeze <= least or estimate > cutoff:
                return estimate

    def velocities(self, rng: np.random.Generator) -> Floats:
        """A row for each moving sphere, and then zeros for the size and any free radii."""
        d, moving = self.space.dimension, rng.normal(size=self.centers[self.frozen :].shape)
        rest = 1 + bool(self._free) * len(self.centers) // lanes(d)
        return np.vstack([moving, np.zeros((rest, d))])

    def anneal(self, squeeze: float, hot: float, cold: float, steps: int, velocity: Floats) -> None:
        """At any squeeze, a crystal melts near a temperature of 0.2, and a liquid sets near 0.1."""
        d, press, wide = self.space.dimension, self._press(squeeze), widened(velocity)
        unit = squeeze * FREEZING.get(d, 1.0) * (self.centers[self.frozen :].size + 1)
        pace = TIME_STEP * min(1.0, math.sqrt(3 / d))
        size = anneal(self._system, wide.ravel(), press, hot * unit, cold * unit, steps, pace)
        self.size = self.size if self._free else size
        velocity[:] = wide[:, :d]

    def try_swaps(self, pairs: Indices, cutoffs: Floats) -> None:
        """Swap each pair of spheres, unless that raises the energy by its cutoff."""
        try_swaps(self._system, self.size, pairs, cutoffs)

    def walk(self, squeeze: float, precision: float, hops: Hops) -> float:
        """Like `relax` after each hop, which is undone if the objective rises by its loss."""
        press, tolerance = self._press(squeeze), self._tolerance(squeeze, precision)
        holes = widened(hops.holes)
        self.size, present = walk(self._system, press, tolerance, hops.moves, holes, hops.losses)
        return present

    def overlaps(self) -> tuple[Floats, float, float]:
        """Each sphere's sum of squared overlaps; the deepest between two spheres, as a share of
        their radii; and the deepest with a wall."""
        strain = np.zeros(len(self.centers))
        evaluate(self._system, self.size, ALWAYS, 0.0)
        return strain, *measure_strain(self._system, self.size, strain)

    def strain(self) -> Floats:
        """Each sphere's sum of squared overlaps."""
        return self.overlaps()[0]

    def snapshot(self) -> SearchCandidate:
        return SearchCandidate(self.centers.copy(), self.size)

    def restore(self, snapshot: SearchCandidate) -> None:
        self.centers[:], self.size = snapshot.centers, snapshot.size

    def candidate(self, stage: str, core: Floats | None = None) -> SearchCandidate:
        """Spread by as much as removes the overlaps, with any `core` that was set aside."""
        _, among_spheres, at_walls = self.overlaps()
        factor = 1 / max(1 - among_spheres, 1e-9)
        centers = self.centers if core is None else np.vstack([core, self.centers])
        centers = self.space.spread(centers, factor if self.space.scales else 1.0)
        return SearchCandidate(centers, (self.size + at_walls) * factor, stage)

    def holes(
        self, beside: Indices, rng: np.random.Generator, radius: float = 1.0, slides: int = SLIDES
    ) -> tuple[Floats, Floats]:
        """A hole near each of these spheres, and the energy of a sphere forced into it."""
        steps = directions(rng.normal(size=(len(beside), self.space.dimension)))
        own = 1.0 if self.radii is None else self.radii[beside, None]
        return self.holes_near(self.centers[beside] + (own + 0.4 * radius) * steps, radius, slides)

    def holes_near(
        self, points: Floats, radius: float = 1.0, slides: int = SLIDES
    ) -> tuple[Floats, Floats]:
        """The same, near each of these points."""
        probes, costs = widened(points), np.empty(len(points))
        if self._free:
            self._system.largest[0] = self._system.radii.max(initial=0.0)
        slide_probes(self._system, self.size, probes, radius, slides, costs)
        return probes[:, : self.space.dimension], costs

    def costs(self, points: Floats, change: int) -> Floats:
        """The energy of adding (+1) a sphere at each point, or of removing (−1) the one there."""
        d, costs, points = self.space.dimension, np.empty(len(points)), widened(points)
        room = min(len(self.centers), int(1.7 * DENSEST[d] * (FELT[d] + RIM) ** d))
        patch = Workspace(
            np.zeros((room, d)), None, self.space.walls, spare=2, halt=self.budget.halt
        )
        for first in range(0, len(points), TRIALS_AT_ONCE):
            self.budget.check()
            some = slice(first, first + TRIALS_AT_ONCE)
            try_changes(self._system, patch, self.size, FELT[d], points[some], change, costs[some])
        return costs
