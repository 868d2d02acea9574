"""What the local solvers share: everything before and after the solver's own iterations.

Multipliers and scaling factors pass through the model's suffixes, as with Pyomo's `ipopt`.
A solver's multipliers are those of the Lagrangian f + Σ y·g, with f minimised, and are positive
for either bound. Pyomo's are instead the objective's derivatives by the bounds.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator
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
from .status import Call, Session, Status

NUDGE = 1e-6  # Enough to leave a point such as the tip of ‖u‖, and too little to spoil a start.


class Multipliers(NamedTuple):
    rows: Floats
    lower: Floats | None = None  # Of the variables' bounds, from a solver that gives them.
    upper: Floats | None = None


class Start(NamedTuple):
    """A point, and the lower and upper bounds of the variables and of the rows."""

    x: Floats
    variable_bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]


class LastPoint(NamedTuple):
    """Where a solve ended, and why."""

    status: Status
    x: Floats
    multipliers: Multipliers


class LocalSolver(Session):
    last: LastPoint  # Of the latest solve.
    moves_the_model = True

    def __init__(self, model: pyo.ConcreteModel, name: str) -> None:
        check_components(model, name)
        self.program = Program(model)
        check_continuous(self.program.variables, name)
        check_suffixes(model, name)

    @abstractmethod
    def _iterate(self, start: Start, call: Call) -> LastPoint:
        """Run the solver. Some variable is free, and constant rows have no bounds."""

    def run(self, call: Call) -> Status:
        start = self._start()
        self.last = (
            self._explained(self._iterate(start, call)) if isinstance(start, Start) else start
        )
        if self.moves_the_model:
            load(self.program, self.last.x, self.last.multipliers)
        return self.last.status

    def _start(self) -> Start | LastPoint:
        """Where the solver is to begin, or else the answer, if that needs no solver."""
        program = self.program
        lower, upper = bounds = program.variable_bounds()
        free, none = lower < upper, Multipliers(np.zeros(len(program.rows)))
        for crossed in np.flatnonzero(np.append(lower > upper, program.lower > program.upper)):
            part = describe([*program.variables, *program.rows][crossed])
            return LastPoint(
                impossible(f"The {part} has its bounds crossed."), program.point(), none
            )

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
        return Start(self._defined_near(start, free), bounds, limits)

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


def signed(program: Program, found: Multipliers) -> dict[str, list[float]]:
    """The multipliers with the names and signs of Pyomo's suffixes."""
    signs = {"dual": -1, "ipopt_zL_out": 1, "ipopt_zU_out": -1}
    return {
        name: [] if values is None else (sign * program.sign * values).tolist()
        for (name, sign), values in zip(signs.items(), found, strict=True)
    }


def as_suffixes(program: Program, found: Multipliers) -> Iterator[tuple[Any, Iterator[Any]]]:
    """Each suffix that the model imports, with the entries that it should hold."""
    for name, values in signed(program, found).items():
        suffix = _suffix(program, name)
        if suffix is not None and suffix.import_enabled():
            keys = program.rows if name == "dual" else program.variables
            yield suffix, zip(keys, values, strict=False)


def load(program: Program, x: Floats, found: Multipliers) -> None:
    program.move_to(x)
    for suffix, entries in as_suffixes(program, found):
        suffix.clear()
        suffix.update(entries)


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
