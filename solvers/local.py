"""What the local solvers share: everything before and after the solver's own iterations.

Multipliers pass through the model's suffixes, as with Pyomo's `ipopt`. A solver's multipliers are
those of the Lagrangian f + Σ y·g, with f minimised, and are positive for either bound. Pyomo's are
instead the objective's derivatives by the bounds.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ..packing.types import Floats
from . import checks
from .program import Program, describe
from .status import Call, Session, Status, Watch

NUDGE = 1e-6  # Enough to leave a point such as the tip of ‖u‖, and too little to spoil a start.
# The suffixes for the multipliers of the rows, the lower bounds and the upper ones, with signs.
SUFFIXES = {"dual": -1, "ipopt_zL_out": 1, "ipopt_zU_out": -1}


class LastPoint(NamedTuple):
    """Where a solve ended, and why."""

    status: Status
    x: Floats
    multipliers: Sequence[Floats] = ()  # In the order of `SUFFIXES`, as far as the solver has them.


class LocalSolver(Session):
    def __init__(self, model: pyo.ConcreteModel, name: str) -> None:
        checks.check_components(model, name)
        self.program = Program(model)
        checks.check_continuous(self.program.variables, name)
        checks.check_suffixes(model, name)

    @abstractmethod
    def _iterate(self, call: Call, start: Floats, *bounds: Floats) -> LastPoint:
        """Run the solver. `bounds` are the variables' lower and upper ones, and then the rows'."""

    def run(self, call: Call) -> Status:
        status, x, multipliers = self.answer(call)
        self.load(x, multipliers)
        return status

    def answer(self, call: Call) -> LastPoint:
        """Solve, and put nothing in the model."""
        program = self.program
        (lower, upper), start = program.variable_bounds(), program.point()
        for crossed in np.flatnonzero(np.append(lower > upper, program.lower > program.upper)):
            part = describe([*program.variables, *program.rows][crossed])
            return LastPoint(checks.impossible(f"The {part} has its bounds crossed."), start)

        # Equal bounds hold a variable too, and bounds may change from one solve to the next.
        free = lower < upper
        start = np.where(free, start, lower)
        program.hold(~free)
        rows, columns = program.jacobianstructure()
        varies = np.bincount(rows[free[columns]], minlength=len(program.rows)) > 0
        values = program.constraints(start)
        verdict = checks.first_broken((program.rows[i], values[i]) for i in np.flatnonzero(~varies))
        if verdict or not free.any():
            return LastPoint(verdict or checks.NOTHING_FREE, start)

        # A lattice has a centre at the origin, where a user's √(x² + y² + z²) has no slope.
        if self._undefined(start) is not None:
            nudged = start + NUDGE * free * np.random.default_rng(0).uniform(0.5, 1, len(start))
            start = nudged if self._undefined(nudged) is None else start
        limits = np.where(varies, program.lower, -np.inf), np.where(varies, program.upper, np.inf)
        status, x, multipliers = self._iterate(call, start, lower, upper, *limits)
        if status.outcome in ("failed", "infeasible") and (row := self._undefined(x)) is not None:
            words = f"{status.message} At the last point, {describe(row)} is undefined."
            status = Status("failed", "invalid_number", words, status.iterations)
        return LastPoint(status, x, multipliers)

    def _undefined(self, x: Floats) -> Any:
        return None if self.program.is_quadratic else self.program.undefined(x)

    def load(self, x: Floats, multipliers: Sequence[Floats] = ()) -> None:
        self.program.move_to(x)
        for suffix, entries in self.imports(multipliers):
            suffix.clear()
            suffix.update(entries)

    def signed(self, multipliers: Sequence[Floats]) -> dict[str, list[float]]:
        """The multipliers with the names and signs of Pyomo's suffixes. A row always has one."""
        known = zip(SUFFIXES, multipliers or [np.zeros(len(self.program.rows))], strict=False)
        return {name: (SUFFIXES[name] * self.program.sign * y).tolist() for name, y in known}

    def imports(self, multipliers: Sequence[Floats]) -> Iterator[tuple[Any, Iterator[Any]]]:
        """Each suffix that the model imports, with the entries that it should hold."""
        for name, suffix, parts in self._suffixes("_out"):
            if suffix is not None and suffix.import_enabled():
                yield suffix, zip(parts, self.signed(multipliers).get(name, ()), strict=False)

    def exported_multipliers(self) -> Iterator[Floats]:
        """For a warm start. As in AMPL, the bounds' are 1 if none are given."""
        for name, suffix, parts in self._suffixes("_in"):
            if suffix is not None and suffix.export_enabled() and len(suffix):
                given = np.array([suffix.get(part, 0.0) for part in parts], dtype=float)
                yield SUFFIXES[name] * self.program.sign * given
            else:
                yield np.full(len(parts), 0.0 if name == "dual" else 1.0)

    def _suffixes(self, ending: str) -> Iterator[tuple[str, Any, list[Any]]]:
        """Each of `SUFFIXES`, the model's own if it has one, and the parts that it is about."""
        program = self.program
        for name in SUFFIXES:
            suffix = program.model.component(name.replace("_out", ending))
            is_active = isinstance(suffix, pyo.Suffix) and suffix.active
            parts = program.rows if name == "dual" else program.variables
            yield name, suffix if is_active else None, parts

    def goes_on(self, watch: Watch, iteration: int, x: Floats, *multipliers: Floats) -> bool:
        """Show the iterate to `watch`. Only a False stops the solve, and not a None."""
        self.load(x, multipliers)
        verdict = watch(iteration)
        return not isinstance(verdict, bool | np.bool_) or bool(verdict)
