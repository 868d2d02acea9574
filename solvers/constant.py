"""Constraints with no free variable. They are checked here, since they mislead solvers."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import is_fixed

from ..packing.errors import InputError
from .shapes import number
from .status import Status

TOLERANCE = 1e-8  # Pinned spheres that touch miss their bound by rounding.
NOTHING_FREE = Status("converged", "solved", "No variable is free, and every constraint holds.", 0)


def first_broken(rows: Iterable[tuple[Any, float | None, float, float | None]]) -> Status | None:
    """The verdict, if a constraint's constant value lies outside its lower and upper bound."""
    for constraint, lower, value, upper in rows:
        margin = TOLERANCE * max(1.0, abs(value))
        holds = (lower is None or value + margin >= lower) and (
            upper is None or value - margin <= upper
        )
        if not holds:
            return impossible(
                f'Constraint "{constraint.name}" is broken, and nothing in it is free.'
            )
    return None


def impossible(why: str) -> Status:
    return Status("infeasible", "proven_infeasible", why, 0)


@contextmanager
def set_aside(model: pyo.ConcreteModel) -> Iterator[Status | None]:
    """Deactivate the constant constraints for a while. Gives the verdict, if they settle it."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    constant = [row for row in rows if is_fixed(row.body)]
    verdict = first_broken((row, row.lb, _value(row), row.ub) for row in constant)
    goals = model.component_data_objects(pyo.Objective, active=True)
    if verdict is None and len(constant) == len(rows) and all(is_fixed(g.expr) for g in goals):
        free_sets = next(model.component_data_objects(pyo.SOSConstraint, active=True), None)
        verdict = NOTHING_FREE if free_sets is None else None
    for row in constant:
        row.deactivate()
    try:
        yield verdict
    finally:
        for row in constant:
            row.activate()


def _value(constraint: Any) -> float:
    try:
        return number(constraint.body)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f'constraint "{constraint.name}" cannot be evaluated: {error}') from None
