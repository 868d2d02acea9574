"""Which parts of a model a solver understands. The rest is refused by name, never dropped."""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ..packing.errors import InputError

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


def check_continuous(variables: list[Any], solver: str) -> None:
    for variable in variables:
        if not variable.is_continuous():
            raise InputError(
                f'variable "{variable.name}" is not continuous, as {solver} needs; '
                'fix it, or use "scip"'
            )
