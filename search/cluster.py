"""Soft spheres in a container: the kernels behind an ordinary Python object.

The spheres are pressed together by the wall. The *squeeze* is the typical overlap that results,
in radii. Soft spheres slip past each other easily, but only hard ones are a packing.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..packing.budget import Budget
from ..packing.neighbors import true_ratio
from ..packing.types import Floats, norms
from .anneal import anneal
from .energy import measure_strain
from .holes import slide_probes
from .minimize import minimize
from .system import allocate
from .trials import PATCH_SIZE, try_changes

HARDENING = 5.0  # The squeeze falls by this factor at a time. Larger steps jam in worse places.


@dataclass(frozen=True, eq=False)
class Candidate:
    """Centres, and the ρ/r that they achieve as hard spheres."""

    centers: Floats
    ratio: float
    stage: str

    @classmethod
    def of(cls, centers: Floats, stage: str) -> "Candidate":
        return cls(centers, true_ratio(centers), stage)


class Cluster:
    """The first `frozen` spheres never move. With `rigid`, neither does the wall."""

    def __init__(
        self,
        centers: Floats,
        container: float,
        budget: Budget,
        frozen: int = 0,
        rigid: bool = False,
    ) -> None:
        self._system = allocate(centers, frozen, halt=budget.halt)
        self.centers = self._system.centers[: len(centers)]  # A view: assign into it to move them.
        self.container, self.budget, self.frozen = float(container), budget, frozen
        self.energy = math.inf
        # The wall bears on about 3ρ² spheres, each with a force of twice its overlap.
        self._load = 0.0 if rigid else 6 * max(container - 1, 1) ** 2

    def relax(
        self, squeeze: float, limit: int, precision: float = 1e-3, bar: float = math.inf
    ) -> float:
        """Descend to a local minimum, and return an estimate of the hard spheres' ratio.

        The estimate undoes the squeeze as if no contact opened on the way, so it errs low.
        """
        self.budget.check()
        pressure = self._load * squeeze
        tolerance = precision * squeeze * math.sqrt(len(self.centers))
        self.energy, self.container, _ = minimize(
            self._system, self.container, pressure, tolerance, limit, bar
        )
        return self.container + 2 * self.energy / pressure if pressure else self.container

    def harden(
        self,
        squeeze: float,
        least: float,
        limit: int,
        precision: float = 1e-3,
        bar: float = math.inf,
    ) -> float:
        """Ease the squeeze down to `least`, or until the estimated ratio is above `bar`."""
        while True:
            squeeze /= HARDENING
            estimate = self.relax(squeeze, limit, precision, bar)
            if squeeze <= least or estimate > bar:
                return estimate

    def anneal(
        self, squeeze: float, hot: float, cold: float, steps: int, rng: np.random.Generator
    ) -> None:
        """Temperatures are in units of the squeeze. A crystal melts near 0.2."""
        self.budget.check()
        velocity = rng.normal(size=3 * (len(self.centers) - self.frozen) + 1)
        pressure = self._load * squeeze
        self.container = anneal(
            self._system, velocity, self.container, pressure, hot * squeeze, cold * squeeze, steps
        )

    def strain(self) -> Floats:
        """Each sphere's sum of squared overlaps."""
        strain = np.empty(len(self.centers))
        measure_strain(self._system, self.container, strain)
        return strain

    def holes(self, beside: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A hole near each of the given centres, and the energy of a sphere forced into it."""
        directions = rng.normal(size=beside.shape)
        probes, costs = (
            beside + 1.4 * directions / norms(directions)[:, None],
            np.empty(len(beside)),
        )
        slide_probes(self._system, self.container, probes, costs)
        return probes, costs

    def costs(self, points: Floats, change: int) -> Floats:
        """The energy of adding (+1) a sphere at each point, or of removing (−1) the one there."""
        self.budget.check()
        patch, costs = (
            allocate(np.zeros((PATCH_SIZE, 3)), spare=1, halt=self.budget.halt),
            np.empty(len(points)),
        )
        try_changes(self._system, patch, self.container, points, change, costs)
        return costs
