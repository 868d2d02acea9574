"""One start of `grow`: the model of free radii, solved to the last digit and certified."""

import dataclasses
import math

import numpy as np

from ...models import grow_model, load_start
from ...packing.finish import DIGITS, certify_radii
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from ...solvers.registry import find_solver
from ...solvers.status import Options, Status
from . import tuning
from .formulation import Attempt, solve_locally, uses_near_pairs
from .job import Candidate, Growth, Job
from .tuning import solver_options

USUAL_DENSITY = 0.6  # It only sets the unit of the model, and of its move limits.
# In typical radii. A radius keeps this far above its minimum, as the certificate may shrink it,
ABOVE_LEAST = 1e-13
AT_BOUND = 1e-11  # and one that ends this near to a bound is tried on it.


class GrowAttempt(Attempt):
    """It keeps the gap, the margin and the pins, and scales the problem by a power of two."""

    def __init__(self, job: Job, stated: Problem, growth: Growth, start: Spheres) -> None:
        count, width = len(start.radii), float(stated.container.half_widths.min())
        shares = USUAL_DENSITY * stated.container.volume_in(width) / count
        typical = min(width * shares ** (1 / stated.dimension), width, growth.max_radius or width)
        self.growth, self.unit = growth, 2.0 ** round(math.log2(typical))
        self.typical_radius = typical / self.unit
        model = grow_model(
            count,
            stated.scaled(1 / self.unit),
            pairs=[],
            objective=growth.objective,
            min_radius=growth.min_radius / self.unit,
            max_radius=growth.max_radius and growth.max_radius / self.unit,
        )
        least, self._most = model.radius[0].bounds
        model.radius.setlb(least := min(least + ABOVE_LEAST, self._most))
        radii = (start.radii / self.unit).clip(least, self._most)
        load_start(model, Spheres(start.centers / self.unit, radii))
        super().__init__(job, stated, model)
        if stated.constraints.solver_only:
            placed = dataclasses.replace(stated, given_radii=radii * self.unit)
            own = self._call_function(Packing.of(placed, start.centers), free_radii=True)
            variables = [(own.center, model.center), (own.radius, model.radius)]
            self._add_own_rows(
                {id(theirs[at]): self.unit * ours[at] for theirs, ours in variables for at in ours}
            )

    @property
    def cost(self) -> float:
        return -self.growth.value(self.spheres.radii, self.problem.dimension)

    def _radii_within(self, move: float | None) -> Floats:
        """A radius grows by at most `move` too, or else any two spheres could meet."""
        least = self.model.radius[0].lb
        most: Floats = (self.spheres.radii + (move or math.inf)).clip(least, self._most)
        for radius, bound in zip(self.model.radius.values(), most.tolist(), strict=True):
            radius.setub(bound)
        return most + float(self.problem.gap) / 2

    def solve(self, move: float | None, options: Options, reserve: float = 0.0) -> Status:
        before = self.spheres.radii
        status = super().solve(move, options, reserve)
        if move is not None:
            most = np.array([radius.ub for radius in self.model.radius.values()])
            far = self.spheres.radii - before > tuning.AT_LIMIT * (most - before)
            self.held_back |= bool((far & (most < self._most)).any())
        return status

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
        return self.growth.value(packing.radii / self.unit, packing.dimension)


def grow_from(attempt: GrowAttempt, settled: bool) -> Candidate:
    """In the stated units, like its start."""
    if find_solver(attempt.job.solver).is_global:
        status, packing = attempt.solve_globally({}), attempt.packing()
        power = attempt.problem.dimension if attempt.growth.objective == "volume" else 1
        bound = None if status.bound is None else status.bound * attempt.unit**power
        status = dataclasses.replace(status, bound=bound)
    elif settled and not attempt.problem.constraints.solver_only:
        status, packing = _to_the_last_digit(attempt, None)
    else:
        status, packing = solve_locally(attempt, settled)
        if status.outcome == "converged":
            packing = _to_the_last_digit(attempt, packing)[1]
    return Candidate(
        attempt.spheres.centers * attempt.unit if packing is None else packing.centers,
        f"{attempt.job.solver} on the model of free radii",
        attempt.spheres.radii * attempt.unit if packing is None else packing.radii,
        note=attempt.note,
        packing=packing,
        solved=True,
        status=status,
        total_radius=0.0 if packing is None else float(packing.radii.sum()),
    )


def _to_the_last_digit(attempt: GrowAttempt, best: Packing | None) -> tuple[Status, Packing | None]:
    move = tuning.FINE_MOVE if uses_near_pairs(attempt, settled=True) else None
    for done in range(tuning.ROUNDS):
        before, status = attempt.cost, attempt.solve(move, solver_options(attempt.job, tuning.LAST))
        best = max(filter(None, (best, attempt.packing())), key=attempt.value_of, default=None)
        stalled = done and abs(before - attempt.cost) < tuning.LAST_GAIN
        if stalled or not attempt.held_back or not attempt.time_left:
            break
    if status.reason == "step_too_small" and best:  # It has run out of digits.
        status = dataclasses.replace(status, outcome="converged")
    return status, best
