"""A user's own packing model, solved in the rounds and patches that the tasks use."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo

from ...models.walls import add_rows
from ...packing.errors import InputError
from ...packing.problem import Problem, in_ball
from ...packing.types import Floats
from ...solvers.status import Status
from . import tuning
from .formulation import Formulation
from .job import Job
from .patches import Patches
from .tuning import solver_options

PARTS = ("spheres", "axes", "pairs", "center", "radius", "no_overlap")
SWEPT = 1e-4  # In radii. A sweep of patches that gains less than this is the last.


class OwnModel(Formulation):
    """It goes on for as long as its objective gains."""

    def __init__(self, job: Job, model: pyo.ConcreteModel) -> None:
        super().__init__(job, model)
        sizes = np.where(np.isfinite(self._most), self._most, self.spheres.radii)
        self.typical_radius = float(np.median(sizes)) or 1.0

    def in_patches(self, size: int) -> Status:
        """Sweep over the spheres that can move, with patches that fall differently each time."""
        patches, rng = Patches(self), np.random.default_rng(0)
        centers = self.model.center
        movable = np.array([not all(u.fixed for u in centers[i, :]) for i in self.model.spheres])
        options, step = (
            solver_options(self.job, tuning.FINE),
            tuning.SAFE_MOVE * self.typical_radius,
        )
        reach = (
            2 * math.sqrt(self.problem.dimension) * step / tuning.HELD
        )  # No other pair can meet.
        status = Status("converged", "solved", "No sphere can move.")
        for _ in range(tuning.ROUNDS):
            before, waiting = self.cost, movable.copy()
            while waiting.any() and self.job.time_left:
                focus = rng.choice(np.flatnonzero(waiting))
                patch = patches.nearest(patches.centers[focus], size, movable)
                most: Floats = np.minimum(patches.radii[patch] + step, self._most[patch])
                status = patches.solve(patch, step, most, reach, options)
                waiting[patch] = waiting[focus] = False
            if not self.job.time_left:
                return dataclasses.replace(status, outcome="limit", reason="time_limit")
            if abs(before - self.cost) < SWEPT * self.typical_radius:
                break
        return status


def solve(job: Job, model: pyo.ConcreteModel, patch: int | None) -> Status:
    with _borrowed(model, job):
        formulation = OwnModel(job, model)
        if patch and patch < formulation.count:
            status = formulation.in_patches(patch)
        else:
            status = formulation.in_rounds(settled=False)
        return formulation.with_all_iterations(status)


def problem_for(model: pyo.ConcreteModel, gap: float | None) -> Problem:
    """A model that was written by hand says nothing of its container, nor of any gap."""
    for name in (name for name in PARTS if not hasattr(model, name)):
        raise InputError(
            f'the model has no "{name}"; it needs {", ".join(PARTS)}, as count_model has'
        )
    if any(x.value is None for x in model.center.values()):
        raise InputError("the model has no start; give it one with load_start")
    problem = getattr(model, "problem", None) or in_ball(1.0, dimension=len(model.axes))
    return problem if gap is None else dataclasses.replace(problem, gap=gap)


@contextmanager
def _borrowed(model: pyo.ConcreteModel, job: Job) -> Iterator[None]:
    """Move limits take the place of the centres' own bounds, which meanwhile hold as rows."""
    variables = [*model.center.values()]
    rows = {k: (u.lower, u, u.upper) for k, u in enumerate(variables) if u.has_lb() or u.has_ub()}
    variables += model.radius.values() if model.radius.ctype is pyo.Var else ()
    bounds, stated = [(x.lower, x.upper) for x in variables], getattr(model, "problem", None)
    model.problem = job.problem
    add_rows(model, "center_bounds", rows)
    try:
        yield
    finally:
        model.del_component("center_bounds")
        vars(model).pop("kept_reader", None)
        model.problem = stated
        if stated is None:
            del model.problem
        for variable, own in zip(variables, bounds, strict=True):
            variable.bounds = own
