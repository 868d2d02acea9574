"""What the local solvers share: everything before and after the solver's own iterations.

Multipliers and scaling factors pass through the model's suffixes, as with Pyomo's `ipopt`.
A solver's multipliers are those of the Lagrangian f + Σ y·g, with f minimised, and are positive
for either bound. Pyomo's are instead the objective's derivatives by the bounds.
"""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.suffix import SuffixFinder

from ..packing.types import Floats
from .checks import (
    NOTHING_FREE,
    check_components,
    check_continuous,
    check_suffixes,
    first_broken,
    impossible,
)
from .program import Program, describe
from .status import LogFile, Options, Status, Watch

NUDGE = 1e-6  # Enough to leave a point such as the tip of ‖u‖, and too little to spoil a start.


class Multipliers(NamedTuple):
    rows: Floats
    lower: Floats | None = None  # Of the variables' bounds, from a solver that gives them.
    upper: Floats | None = None


class SolveInputs(NamedTuple):
    """What one solve is given. Bounds are pairs of lower and upper ones."""

    start: Floats
    variable_bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    time: float | None
    tee: bool
    options: Options
    watch: Watch | None
    logfile: LogFile


class LastPoint(NamedTuple):
    """Where a solve ended, and why."""

    status: Status
    x: Floats
    multipliers: Multipliers


class LocalSession(ABC):
    name: str

    def __init__(self, model: pyo.ConcreteModel) -> None:
        check_components(model, self.name)
        self.program = Program(model)
        check_continuous(self.program.variables, self.name)
        check_suffixes(model, self.name)

    @abstractmethod
    def _iterate(self, inputs: SolveInputs) -> LastPoint:
        """Run the solver. Some variable is free, and constant rows have no bounds."""

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
        logfile: LogFile = None,
    ) -> Status:
        status, x, multipliers = self.answer(time, tee, options or {}, watch, logfile)
        self.program.move_to(x)
        store_multipliers(self.program, multipliers)
        return status

    def answer(
        self, time: float | None, tee: bool, options: Options, watch: Watch | None, logfile: LogFile
    ) -> LastPoint:
        """Solve, and put nothing in the model."""
        program = self.program
        lower, upper = bounds = program.variable_bounds()
        free, none = lower < upper, Multipliers(np.zeros(len(program.rows)))
        for crossed in np.flatnonzero(lower > upper):
            why = f'Variable "{program.variables[crossed].name}" has its bounds crossed.'
            return LastPoint(impossible(why), program.point(), none)
        for crossed in np.flatnonzero(program.lower > program.upper):
            why = f'Constraint "{program.rows[crossed].name}" has its bounds crossed.'
            return LastPoint(impossible(why), program.point(), none)

        # Equal bounds hold a variable too, and bounds may change from one solve to the next.
        start = np.where(free, program.point(), lower)
        program.hold(~free)
        rows, columns = program.jacobianstructure()
        varies = np.bincount(rows[free[columns]], minlength=len(program.rows)) > 0
        values = program.constraints(start)
        verdict = first_broken(
            (program.rows[i], program.lower[i], values[i], program.upper[i])
            for i in np.flatnonzero(~varies)
        )
        if verdict or not free.any():
            return LastPoint(verdict or NOTHING_FREE, start, none)

        limits = np.where(varies, program.lower, -np.inf), np.where(varies, program.upper, np.inf)
        inputs = SolveInputs(
            self._defined_near(start, free), bounds, limits, time, tee, options, watch, logfile
        )
        return self._explained(self._iterate(inputs))

    def _defined_near(self, start: Floats, free: NDArray[np.bool_]) -> Floats:
        """A lattice has a centre at the origin, where a user's √(x² + y² + z²) has no slope."""
        if self.program.is_quadratic or self.program.undefined(start) is None:
            return start
        nudged = start + NUDGE * free * np.random.default_rng(0).uniform(0.5, 1, len(start))
        return nudged if self.program.undefined(nudged) is None else start

    def _explained(self, answer: LastPoint) -> LastPoint:
        failed = answer.status.outcome in ("failed", "infeasible") and not self.program.is_quadratic
        culprit = self.program.undefined(answer.x) if failed else None
        if culprit is None:
            return answer
        words = f"{answer.status.message} At the last point, {describe(culprit)} is undefined."
        status = dataclasses.replace(
            answer.status, outcome="failed", reason="invalid_number", message=words
        )
        return answer._replace(status=status)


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


def store_multipliers(program: Program, found: Multipliers) -> None:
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
