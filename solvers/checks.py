"""What is checked before a solver sees a model. Nothing is dropped: the rest is refused by name."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import is_fixed

from ..packing.errors import InputError
from .status import Status

# By name, since some of these types would be slow to import.
UNDERSTOOD = {
    *("Block", "Objective", "Constraint", "Var", "Param", "Expression", "Suffix"),
    # These say nothing until a constraint uses them.
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "BooleanVar", "ExternalFunction", "Port"),
    *("BuildAction", "BuildCheck"),
}
TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "Complementarity": "mpec.simple_nonlinear",
    "LogicalConstraint": "core.logical_to_linear",
    "Arc": "network.expand_arcs",
    "DerivativeVar": "dae.collocation",
}
# Suffixes that may guide a solver, but do not change the problem.
HINTS = {
    *("dual", "rc", "slack", "scaling_factor", "priority", "direction"),
    *("ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out"),
}


TOLERANCE = 1e-8  # Pinned spheres that touch miss their bound by rounding.
NOTHING_FREE = Status("converged", "solved", "No variable is free, and every constraint holds.", 0)


class BeyondTheBridge(InputError):
    """Something that only a solver which reads Pyomo's own files can be given."""


def check_components(model: pyo.ConcreteModel, solver: str, also: Collection[str] = ()) -> None:
    """Refuse any active component but the usual ones, and the types that `also` names."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(f"{solver} needs a ConcreteModel, or an instance of an AbstractModel")
    # A Disjunction comes before its Disjuncts, as it is what the user wrote.
    for kind in sorted(model.collect_ctypes(active=True), key=lambda k: k.__name__, reverse=True):
        name = kind.__name__
        if name in UNDERSTOOD or name in also:
            continue
        for part in model.component_data_objects(kind, active=True):
            remedy = "deactivate it, or write it as plain constraints"
            if name in TRANSFORMATIONS:
                remedy = f'apply TransformationFactory("{TRANSFORMATIONS[name]}") first'
            elif name == "SOSConstraint":
                remedy = 'use "scip"'
            raise InputError(f'{solver} does not understand the {name} "{part.name}"; {remedy}')
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives; keep one")


def check_suffixes(model: pyo.ConcreteModel, solver: str) -> None:
    """For a solver that is sent no suffixes. Some of them, such as `sosno`, are constraints."""
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.export_enabled() and len(suffix) and suffix.local_name not in HINTS:
            raise (InputError if suffix.local_name == "sosno" else BeyondTheBridge)(
                f'{solver} does not understand the Suffix "{suffix.name}"; '
                "deactivate it, or make its direction LOCAL"
            )


def check_continuous(variables: Iterable[Any], solver: str) -> None:
    for variable in variables:
        if not variable.is_continuous():
            raise InputError(
                f'variable "{variable.name}" is not continuous, as {solver} needs; '
                'fix it, or use "scip"'
            )


def number(expression: Any) -> float:
    """The value of an expression with nothing free in it."""
    value = expression if type(expression) is float else pyo.value(expression, exception=False)
    if value is None or isinstance(value, complex) or math.isnan(value):
        raise ValueError(f"{expression} has no value")
    return float(value)


def first_broken(rows: Iterable[tuple[Any, float]]) -> Status | None:
    """The verdict, if one of these constraints has a constant value outside its bounds."""
    for row, value in rows:
        margin = TOLERANCE * max(1.0, abs(value))
        too_low = row.has_lb() and not value + margin >= row.lb
        if too_low or (row.has_ub() and not value - margin <= row.ub):
            return impossible(f'Constraint "{row.name}" is broken, and nothing in it is free.')
    return None


def impossible(why: str) -> Status:
    return Status("infeasible", "proven_infeasible", why, 0)


@contextmanager
def set_aside(model: pyo.ConcreteModel) -> Iterator[Status | None]:
    """Deactivate the constant constraints for a while. Gives the verdict, if they settle it."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    constant = [row for row in rows if is_fixed(row.body)]
    verdict = first_broken((row, _value(row)) for row in constant)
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
