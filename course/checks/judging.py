"""What the checks share. They try an answer out, so that any correct way of writing it passes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from ballpack.initializers import Spheres
from ballpack.models import count_model, load_start, read_solution
from ballpack.packing.problem import Problem

TOLERANCE = 1e-9  # Rounding only: the trial points are well inside or well outside.


class Unanswered(Exception):
    """The exercise's `...` is still there."""


class Mistake(Exception):
    """Its message is a hint for the student."""


def given(answer: Any) -> Any:
    if answer is ...:
        raise Unanswered
    expect(answer is not None, "The answer is None. Is a `return` missing?")
    return answer


def expect(condition: Any, hint: str) -> None:
    if not condition:
        raise Mistake(hint)


def rules_of(add: Callable[..., Any], problem: Problem, count: int) -> pyo.ConcreteModel:
    """A model in which only what the student's function adds is in force."""
    model = count_model(count, problem)
    for constraint in model.component_objects(pyo.Constraint):
        constraint.deactivate()
    if add(model) is ...:
        raise Unanswered
    return model


def allows(model: pyo.ConcreteModel, centers: ArrayLike, radii: ArrayLike = 1.0) -> bool:
    """Whether these circles obey the model's constraints, bounds and fixed centres."""
    centers = np.asarray(centers, dtype=float)
    load_start(model, Spheres(centers, np.full(len(centers), radii)))
    rows = model.component_data_objects(pyo.Constraint, active=True)
    slacks = [min(row.lslack(), row.uslack()) for row in rows]
    slacks += [x.value - x.lb for x in model.center.values() if x.has_lb()]
    slacks += [x.ub - x.value for x in model.center.values() if x.has_ub()]
    in_place = np.allclose(read_solution(model).centers, centers)
    return in_place and min(slacks, default=0) >= -TOLERANCE
