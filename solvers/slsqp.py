"""SciPy's SLSQP, an active-set method with dense matrices: small models only."""

import time as clock
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, minimize

from ..packing.errors import InputError
from ..packing.types import Floats
from .interior import stops
from .local import LastPoint, LocalSolver, Multipliers, Start
from .options import mend
from .program import Program
from .status import Call, Options, Outcome, Status

TYPES = {"maxiter": int, "ftol": float, "disp": bool, "iprint": int}
DEFAULTS = {"maxiter": 500, "ftol": 1e-11}
MAX_ENTRIES = 50_000_000  # In the dense Jacobian, of which SLSQP keeps several copies.
UNDEFINED = 1e30  # The objective where a row has no value, so that the line search steps back.

ENDINGS: dict[int, tuple[Outcome, str]] = {
    0: ("converged", "solved"),
    4: ("infeasible", "locally_infeasible"),
    8: ("failed", "no_descent"),
    9: ("limit", "iteration_limit"),
}


class _Stopped(Exception):
    """Carries the last point out of SciPy, whose own way to stop differs between its versions."""


class Slsqp(LocalSolver):
    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        self._options = {**DEFAULTS, **mend("slsqp", options, TYPES)}
        super().__init__(model, name)
        rows, columns = len(self.program.rows), len(self.program.variables)
        if max(rows, columns) * columns > MAX_ENTRIES:
            raise InputError(
                f"slsqp takes at most {MAX_ENTRIES:,} entries in its dense matrices, and "
                f"this model has {rows:,} × {columns:,}; use ipopt"
            )

    def _objective(self, x: Floats) -> float:
        value = self.program.objective(x)
        return value if np.isfinite(value + self.program.constraints(x).sum()) else UNDEFINED

    def _iterate(self, start: Start, call: Call) -> LastPoint:
        print(f"SLSQP, on {len(start.x)} variables", file=call.log)
        program, sides = self.program, _Sides(self.program, *start.row_bounds)
        began, iterations, none = clock.monotonic(), 0, Multipliers(np.zeros(len(program.rows)))

        def after_iteration(x: Floats) -> None:
            nonlocal iterations
            iterations += 1
            value = program.sign * program.objective(x)
            print(f"iteration {iterations}: objective {value}", file=call.log)
            if call.watch is not None:
                program.move_to(x)
                if stops(call.watch, iterations):
                    raise _Stopped(x, "stopped", "Stopped by the watch function")
            if call.time is not None and clock.monotonic() - began > call.time:
                raise _Stopped(x, "time_limit", "Time limit reached")

        options = {**self._options, **mend("slsqp", call.options, TYPES)}
        try:
            report: Any = minimize(  # type: ignore[call-overload]
                self._objective,
                start.x,
                jac=program.gradient,
                method="SLSQP",
                bounds=Bounds(*start.variable_bounds),
                constraints=sides.constraints(),
                callback=after_iteration,
                options=options,
            )
        except _Stopped as stop:
            x, reason, words = stop.args
            print(words, end="\n\n", file=call.log)
            return LastPoint(Status("limit", reason, words, iterations), x, none)
        outcome, reason = ENDINGS.get(report.status, ("failed", "subproblem_failed"))
        words = str(report.message)
        if self._objective(report.x) == UNDEFINED:
            outcome, reason, words = "failed", "invalid_number", "A function has no finite value."
        print(words, end="\n\n", file=call.log)
        status = Status(outcome, reason, words, report.nit)
        return LastPoint(status, report.x, sides.by_row(report.multipliers))


attach = Slsqp


class _Sides:
    """SLSQP wants sign·(g − bound) = 0 for the equalities, and ≥ 0 for each side of the rest."""

    def __init__(self, program: Program, lower: Floats, upper: Floats) -> None:
        equal = lower == upper
        sides = [equal, np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal]
        self._program, self._equalities = program, int(equal.sum())
        self._row = np.concatenate([np.flatnonzero(side) for side in sides])
        self._sign = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
        self._bound = np.where(self._sign > 0, lower[self._row], upper[self._row])

    def constraints(self) -> list[Any]:
        return [
            self._constraint("eq", slice(self._equalities)),
            self._constraint("ineq", slice(self._equalities, None)),
        ]

    def by_row(self, multipliers: Floats) -> Multipliers:
        rows = np.zeros(len(self._program.rows))
        np.add.at(rows, self._row, -self._sign * multipliers)
        return Multipliers(rows)

    def _constraint(self, kind: str, part: slice) -> Any:
        program, row, sign = self._program, self._row[part], self._sign[part]

        def values(x: Floats) -> Floats:
            slack: Floats = sign * (program.constraints(x)[row] - self._bound[part])
            return slack if program.is_quadratic else np.nan_to_num(slack, posinf=0, neginf=0)

        def jacobian(x: Floats) -> Floats:
            dense = np.zeros((len(program.rows), len(x)))
            dense[program.jacobianstructure()] = program.jacobian(x)
            signed: Floats = sign[:, None] * dense[row]
            return signed

        return {"type": kind, "fun": values, "jac": jacobian}
