"""What the local solvers share: everything before and after the solver's own iterations."""

import dataclasses
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from ..packing.types import Floats
from . import suffixes
from .components import check_components, check_continuous, check_suffixes
from .constant import NOTHING_FREE, first_broken, impossible
from .program import Program
from .reading import describe
from .status import Options, Status, Watch
from .suffixes import Multipliers

NUDGE = 1e-6  # Enough to leave a point such as the tip of ‖u‖, and too little to spoil a start.


class Task(NamedTuple):
    """One solve. Bounds are pairs of lower and upper ones."""

    start: Floats
    variable_bounds: tuple[Floats, Floats]
    row_bounds: tuple[Floats, Floats]
    time: float | None
    tee: bool
    options: Options
    watch: Watch | None


class Answer(NamedTuple):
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
    def _iterate(self, task: Task) -> Answer:
        """Run the solver. Some variable is free, and constant rows have no bounds."""

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        status, x, multipliers = self.answer(time, tee, options or {}, watch)
        self.program.move_to(x)
        suffixes.store(self.program, multipliers)
        return status

    def answer(
        self, time: float | None, tee: bool, options: Options, watch: Watch | None = None
    ) -> Answer:
        """Solve, and put nothing in the model."""
        program = self.program
        lower, upper = bounds = program.variable_bounds()
        free, none = lower < upper, Multipliers(np.zeros(len(program.rows)))
        for crossed in np.flatnonzero(lower > upper):
            why = f'Variable "{program.variables[crossed].name}" has its bounds crossed.'
            return Answer(impossible(why), program.point(), none)
        for crossed in np.flatnonzero(program.lower > program.upper):
            why = f'Constraint "{program.rows[crossed].name}" has its bounds crossed.'
            return Answer(impossible(why), program.point(), none)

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
            return Answer(verdict or NOTHING_FREE, start, none)

        limits = np.where(varies, program.lower, -np.inf), np.where(varies, program.upper, np.inf)
        task = Task(self._defined_near(start, free), bounds, limits, time, tee, options, watch)
        return self._explained(self._iterate(task))

    def _defined_near(self, start: Floats, free: NDArray[np.bool_]) -> Floats:
        """A lattice has a centre at the origin, where a user's √(x² + y² + z²) has no slope."""
        if self.program.is_quadratic or self.program.undefined(start) is None:
            return start
        nudged = start + NUDGE * free * np.random.default_rng(0).uniform(0.5, 1, len(start))
        return nudged if self.program.undefined(nudged) is None else start

    def _explained(self, answer: Answer) -> Answer:
        failed = answer.status.outcome in ("failed", "infeasible") and not self.program.is_quadratic
        culprit = self.program.undefined(answer.x) if failed else None
        if culprit is None:
            return answer
        words = f"{answer.status.message} At the last point, {describe(culprit)} is undefined."
        status = dataclasses.replace(
            answer.status, outcome="failed", reason="invalid_number", message=words
        )
        return answer._replace(status=status)
