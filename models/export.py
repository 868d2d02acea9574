"""A model as a file, for other modelling tools, and their solutions as files."""

import io
import os
import re
from pathlib import Path
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from ..packing.errors import InputError, choice
from .moves import PLACEHOLDER
from .values import set_values


def export_model(model: pyo.ConcreteModel, path: str | os.PathLike[str], comment: str = "") -> None:
    """Write the model in the form that the extension names: AMPL's .nl, or readable .txt.

    `comment` ends the first line of an .nl file.
    """
    if hasattr(model, PLACEHOLDER):
        raise InputError("this model lacks its region or its periodic images; call limit_moves")
    writers = {".nl": _nl_text, ".txt": _readable_text}
    text = writers[suffix := choice("model format", Path(path).suffix, writers)](model)
    if comment and suffix == ".nl":
        text = text.replace("\n", f"; {comment}\n", 1)
    try:
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


class Solution(NamedTuple):
    values: dict[str, float]  # By the variables' names.
    message: str  # The solver's.
    heading: str  # The first line of the .nl file.


def read_sol(path: str | os.PathLike[str]) -> Solution:
    """AMPL's .sol file, with the names from the .nl file that lies beside it."""
    nl = Path(path).with_suffix(".nl")
    try:
        text = nl.read_text(encoding="utf-8", errors="replace")
        with Path(path).open(encoding="utf-8-sig", errors="replace") as file:
            answer = parse_asl_sol_file(file)
    except OSError as error:
        need = "a .sol file is read with the .nl file of the same name"
        raise InputError(f"cannot read {error.filename}: {error.strerror}; {need}") from None
    except (PyomoException, ValueError, AssertionError, IndexError):
        raise InputError("it is cut off, or is not AMPL's .sol as text") from None
    message = " ".join(answer.message.split())
    bounds = re.search(r"^b\b.*\n((?:\d.*\n)*)", text, re.MULTILINE)  # A line for each variable.
    names = re.findall("#(.*)", bounds[1]) if bounds else []
    if not answer.primals:
        raise InputError(f"it holds no solution: {message}")
    if len(names) != len(answer.primals):
        raise InputError(f"it has {len(answer.primals)} variables, and {nl} names {len(names)}")
    values = dict(zip(names, answer.primals, strict=True))
    return Solution(values, message, text.partition("\n")[0])


def load_sol(model: pyo.ConcreteModel, path: str | os.PathLike[str]) -> str:
    """Put a solver's .sol file into the model that was exported. Returns the solver's message."""
    solution = read_sol(path)
    variables = {variable.name: variable for variable in model.component_data_objects(pyo.Var)}
    for name in solution.values.keys() - variables.keys():
        raise InputError(f'{path} is of another model: this one has no variable "{name}"')
    set_values(map(variables.get, solution.values), solution.values.values())
    return solution.message


def _nl_text(model: pyo.ConcreteModel) -> str:
    stream, as_it_is = io.StringIO(), {"linear_presolve": False, "scale_model": False}
    NLWriter().write(model, stream, symbolic_solver_labels=True, **as_it_is)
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
