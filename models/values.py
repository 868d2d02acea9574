"""Moving numbers between NumPy and a model's variables."""

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.problem import Problem, in_ball
from ..packing.shapes import OPEN
from ..packing.types import Spheres


def problem_of(model: pyo.ConcreteModel) -> Problem:
    """What the model states, at the present value of ρ. One written by hand is a ball's."""
    problem: Problem = getattr(model, "problem", None) or in_ball(OPEN, 1.0, len(model.axes))
    if getattr(model.container_radius, "ctype", None) is pyo.Var:
        return problem
    others = [wall.radius for wall in problem.container.walls[1:]]
    return problem.within(problem.container.resized([pyo.value(model.container_radius), *others]))


def load_start(model: pyo.ConcreteModel, start: Spheres | Packing) -> None:
    """Warm-start the variables of either model. Fixed variables keep their values."""
    centers, radii = np.asarray(start.centers, dtype=float), np.asarray(start.radii, dtype=float)
    if len(centers) != len(model.spheres):
        raise InputError(
            f"the start has {len(centers)} spheres, but the model has {len(model.spheres)}"
        )
    if centers.size != len(model.center):
        raise InputError(
            f"the start is {centers.shape[-1]}-D, but the model is {len(model.axes)}-D"
        )
    values = list(zip(model.center.values(), centers.ravel(), strict=True))
    if model.radius.ctype is pyo.Var:
        values += zip(model.radius.values(), radii, strict=True)
    if hasattr(model, "container_radius") and (problem := problem_of(model)).is_open:
        size = getattr(model, "open_size", model.container_radius)
        values.append((size, problem.size_needed(centers, radii)))
    for variable, value in values:
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def read_solution(model: pyo.ConcreteModel) -> Spheres:
    """The spheres as the variables stand. They are a solver's word, not yet a packing."""
    centers = [[pyo.value(model.center[i, k]) for k in model.axes] for i in model.spheres]
    radii = [pyo.value(model.radius[i]) for i in model.spheres]
    return Spheres(np.array(centers, dtype=float), np.array(radii, dtype=float))
