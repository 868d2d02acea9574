"""A model as a file, for other modelling tools."""

import io
import os
from pathlib import Path

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from ..packing.errors import InputError, choice
from .moves import PLACEHOLDER


def export_model(model: pyo.ConcreteModel, path: str | os.PathLike[str]) -> None:
    """Write the model in the form that the extension names: AMPL's .nl, or readable .txt."""
    if hasattr(model, PLACEHOLDER):
        raise InputError("this model lacks its region or its periodic images; call limit_moves")
    writers = {".nl": _nl_text, ".txt": _readable_text}
    text = writers[choice("model format", Path(path).suffix, writers)](model)
    try:
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _nl_text(model: pyo.ConcreteModel) -> str:
    stream = io.StringIO()
    NLWriter().write(
        model, stream, symbolic_solver_labels=True, linear_presolve=False, scale_model=False
    )
    return stream.getvalue()


def _readable_text(model: pyo.ConcreteModel) -> str:
    lines = [f"# {model.local_name}", "", "variables"]
    for variable in model.component_data_objects(pyo.Var):
        low = "-inf" if variable.lb is None else variable.lb
        high = "inf" if variable.ub is None else variable.ub
        domain = f"= {variable.value}" if variable.fixed else f"in [{low}, {high}]"
        lines.append(f"  {variable.name} {domain}")
    lines += ["", "parameters"]
    for parameter in model.component_objects(pyo.Param):
        if parameter.mutable:
            lines += [f"  {entry.name} = {entry.value}" for entry in parameter.values()]
    for objective in model.component_data_objects(pyo.Objective, active=True):
        sense = "minimize" if objective.is_minimizing() else "maximize"
        lines += ["", sense, f"  {objective.name}: {objective.expr}"]
    lines += ["", "subject to"]
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    lines += [f"  {constraint.name}: {constraint.expr}" for constraint in constraints]
    return "\n".join(lines) + "\n"
