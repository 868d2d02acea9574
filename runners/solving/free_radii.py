"""One start of `grow`: the model of free radii, solved to the last digit and certified."""

import dataclasses
import math

import numpy as np

from ...constraints.rows import quietly
from ...models import grow_model, load_start
from ...packing.finish import DIGITS, certify_radii
from ...packing.function import as_formulation
from ...packing.packing import Packing
from ...packing.types import Floats, Spheres
from ...solvers.status import Status
from . import tuning
from .formulation import Formulation
from .job import Candidate, Job
from .tuning import solver_options

USUAL_DENSITY = 0.6  # It only sets the unit of the model, and of its move limits.
# In typical radii. A radius keeps this far above its minimum, as the certificate may shrink it,
ABOVE_LEAST = 1e-13
AT_BOUND = 1e-11  # and one that ends this near to a bound is tried on it.


class FreeRadii(Formulation):
    """It keeps the gap, the margin and the pins, and scales the problem by a power of two."""

    def __init__(self, job: Job, start: Spheres) -> None:
        assert job.growth
        stated, growth = dataclasses.replace(job.problem, given_radii=None, labels=()), job.growth
        count, width = len(start.radii), float(stated.container.half_widths.min())
        shares = USUAL_DENSITY * stated.container.volume_in(width) / count
        typical = min(width * shares ** (1 / stated.dimension), width, growth.max_radius or width)
        # The user's own rules may hold lengths, so they get the user's unit.
        self.growth, self.unit = growth, 1.0 if job.rules else 2.0 ** round(math.log2(typical))
        self.typical_radius = typical / self.unit
        with quietly():
            model = grow_model(
                count,
                stated.scaled(1 / self.unit),
                pairs=[],
                objective=growth.objective,
                min_radius=growth.min_radius / self.unit,
                max_radius=growth.max_radius and growth.max_radius / self.unit,
                formulation=as_formulation(job.rules),
            )
        least, most = model.radius[0].bounds
        model.radius.setlb(least := min(least + ABOVE_LEAST, most))
        radii = (start.radii / self.unit).clip(least, most)
        load_start(model, Spheres(start.centers / self.unit, radii))
        super().__init__(job, model)
        self.stated = stated
        if stated.constraints.solver_only:
            placed = dataclasses.replace(stated, given_radii=radii * self.unit)
            own = self._call_function(Packing.of(placed, start.centers), free_radii=True)
            variables = [(own.center, model.center), (own.radius, model.radius)]
            self._add_own_rows(
                {id(theirs[at]): self.unit * ours[at] for theirs, ours in variables for at in ours}
            )

    def packing(self) -> Packing | None:
        growth, centers = self.growth, self.spheres.centers * self.unit
        radii = (self.spheres.radii * self.unit).clip(growth.min_radius, growth.max_radius)
        if growth.objective == "equal":
            radii = np.full_like(radii, radii.min())
        snapped = radii.copy()
        for bound in filter(None, (growth.min_radius, growth.max_radius)):
            snapped[np.abs(radii - bound) < AT_BOUND * self.unit] = bound
        # A perfect fit at a bound has no room for rounding, unless it lies on round numbers.
        rounded = self.spheres.centers.round(DIGITS - 2) * self.unit
        trials = [(centers, radii)]
        if not np.array_equal(snapped, radii):
            trials += [(centers, snapped), (rounded, snapped)]
        found = [certified[0] for trial in trials if (certified := self._certified(*trial))]
        found.sort(key=self.value_of, reverse=True)
        allowed = (each for each in found if each.radii.min() >= growth.min_radius)
        return next(filter(self._obeys, allowed), None)

    def _certified(self, centers: Floats, radii: Floats) -> tuple[Packing, object] | None:
        centers = centers.copy()
        for sphere, pin in self.stated.constraints.pins.items():
            centers[sphere] = pin
        return certify_radii(self.stated, centers, radii)

    def value_of(self, packing: Packing) -> float:
        if not hasattr(self.model, "own_objective"):
            return float((packing.radii**self._power).sum())
        load_start(self.model, packing)
        value = -self.cost
        self.go_back_to(self.spheres)
        return value

    @property
    def _power(self) -> int:
        return self.problem.dimension if self.growth.objective == "volume" else 1

    def optimise(self, settled: bool) -> tuple[Status, Packing | None]:
        is_local = not self.job.traits.is_global
        if is_local and settled and not self.problem.constraints.solver_only:
            return self._to_the_last_digit(None)
        status, packing = super().optimise(settled)
        if is_local and status.outcome == "converged":
            packing = self._to_the_last_digit(packing)[1]
        return status, packing

    def _to_the_last_digit(self, best: Packing | None) -> tuple[Status, Packing | None]:
        move = tuning.FINE_MOVE if self.uses_near_pairs(settled=True) else None
        for done in range(tuning.ROUNDS):
            before, status = self.cost, self.solve(move, solver_options(self.job, tuning.LAST))
            best = max(filter(None, (best, self.packing())), key=self.value_of, default=None)
            stalled = done and abs(before - self.cost) < tuning.LAST_GAIN
            if stalled or not self.held_back or not self.job.time_left:
                break
        if status.reason == "step_too_small" and best:  # It has run out of digits.
            status = dataclasses.replace(status, outcome="converged")
        return status, best

    def candidate(self, status: Status, packing: Packing | None) -> Candidate:
        """In the stated units, like its start."""
        bound = None if status.bound is None else status.bound * self.unit**self._power
        return Candidate(
            self.spheres.centers * self.unit if packing is None else packing.centers,
            f"{self.job.solver} on the model of free radii",
            self.spheres.radii * self.unit if packing is None else packing.radii,
            note=self.remark,
            packing=packing,
            solved=True,
            status=dataclasses.replace(status, bound=bound),
        )
