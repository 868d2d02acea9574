"""The climb for a few hundred spheres, which all move at once: it warms them by *breathing*.

In a breath, each radius in M_λ gets a random bound near r, and the solver takes a few steps. The
spheres that swell push into the room of those that shrink, much as heat would move them. A slow
cooling orders the whole packing, and hops from one local maximum of F_λ to another then finish it.
"""

import math

import numpy as np

from ...packing.types import Indices, Spheres
from . import tuning
from .climber import Climber
from .job import Candidate, sum_of_radii


class Hopper(Climber):
    """It has one sphere more than it has packed, and keeps that one until it fits."""

    def climb(self) -> Candidate:
        if self.zone.is_fresh:
            self._cool()
        if self._lack().any():
            self._relax()
        closest = self._spheres()
        while self._progress() < 1:
            if self._lack().any():
                self._hop()
            elif self._add() is None:
                break
            else:
                self._relax()
            closest = max(closest, self._spheres(), key=sum_of_radii)
        return self._candidate().but(closest=closest)

    def _spheres(self) -> Spheres:
        return Spheres(self.patches.centers[self._all], self.patches.radii[self._all])

    @property
    def _all(self) -> Indices:
        return np.flatnonzero(self.patches.present)

    def _cool(self) -> None:
        first, last = tuning.COOLING_SPREADS
        while (done := self._progress() / tuning.COOLING_SHARE) < 1:
            self._breathe(first + (last - first) * done)

    def _breathe(self, spread: float) -> None:
        shares = self.rng.normal(1, spread, len(self._all)).clip(*tuning.BREATH_BOUNDS)
        self._solve(self._all, tuning.BREATH, shares)

    def _hop(self) -> None:
        """Move a short sphere to a gap, or take a few breaths. Unless that does well, undo it."""
        before, lack = self._now(), self._lack()
        if self.rng.random() < tuning.RELOCATING:
            self.patches.present[self._draw(lack)] = False
            if self._add() is None:
                self._go_back_to(before)
                return
            self._solve(self._all, tuning.QUICK_ROUND)
            self._breathe(tuning.COOLING_SPREADS[1])
        else:
            for spread in tuning.HOP_SPREADS:
                self._breathe(spread)
        most = lack.sum() + self.rng.exponential(tuning.HOP_LOSS)
        if self._relax(most) > most:
            self._go_back_to(before)

    def _relax(self, most: float = math.inf) -> float:
        """Towards a local maximum, while its shortfall may still get under `most`. Gives that."""
        before = lack = math.inf
        for how in tuning.RELAXING:
            self._solve(self._all, how)
            before, lack = lack, float(self._lack().sum())
            gain = before - lack
            has_settled = gain < min(tuning.SETTLED, lack / 4)
            if not lack or has_settled or lack - 2 * gain > most or self._progress() >= 1:
                break
        return lack
