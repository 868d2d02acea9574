"""Multipliers and scaling factors, to and from a model's suffixes, as with Pyomo's `ipopt`.

A solver's multipliers are those of the Lagrangian f + Σ y·g, with f minimised, and are positive
for either bound. Pyomo's are instead the objective's derivatives by the bounds.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder

from ..packing.types import Floats
from .program import Program


class Multipliers(NamedTuple):
    rows: Floats
    lower: Floats | None = None  # Of the variables' bounds, from a solver that gives them.
    upper: Floats | None = None


def as_suffixes(program: Program, found: Multipliers) -> dict[str, list[tuple[Any, float]]]:
    """What each suffix should hold, of those that the model imports."""
    contents = {}
    for name, keys, sign, values in (
        ("dual", program.rows, -1, found.rows),
        ("ipopt_zL_out", program.variables, 1, found.lower),
        ("ipopt_zU_out", program.variables, -1, found.upper),
    ):
        suffix = _suffix(program, name)
        if suffix is not None and suffix.import_enabled():
            signed = [] if values is None else (sign * program.sign * values).tolist()
            contents[name] = list(zip(keys, signed, strict=False))
    return contents


def store(program: Program, found: Multipliers) -> None:
    for name, contents in as_suffixes(program, found).items():
        suffix = _suffix(program, name)
        suffix.clear()
        suffix.update(contents)


def warm_start(program: Program) -> tuple[Floats, Floats, Floats]:
    """The multipliers that the model exports. As in AMPL, a bound's is 1 if none is given."""

    def given(name: str, keys: list[Any], sign: float, otherwise: float) -> Floats:
        suffix = _suffix(program, name)
        if suffix is None or not suffix.export_enabled() or not len(suffix):
            return np.full(len(keys), otherwise)
        return np.array([sign * program.sign * suffix.get(key, 0.0) for key in keys], dtype=float)

    return (
        given("dual", program.rows, -1, 0.0),
        given("ipopt_zL_in", program.variables, 1, 1.0),
        given("ipopt_zU_in", program.variables, -1, 1.0),
    )


def scaling(program: Program) -> tuple[float, Floats, Floats]:
    """The factors of the objective, the variables and the rows."""
    factor = SuffixFinder("scaling_factor", 1.0, program.model).find
    return (
        1.0 if program.goal is None else float(factor(program.goal)),
        np.array([factor(variable) for variable in program.variables], dtype=float),
        np.array([factor(row) for row in program.rows], dtype=float),
    )


def _suffix(program: Program, name: str) -> Any:
    suffix = program.model.component(name)
    return suffix if isinstance(suffix, pyo.Suffix) and suffix.active else None
