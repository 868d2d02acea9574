"""SciPy's SLSQP, an active-set method with dense matrices: small models only."""

import time as clock
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, minimize

from ..packing.errors import InputError
from ..packing.types import Floats, Indices
from .local import LastPoint, LocalSolver
from .options import mend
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

    def _constraint(self, kind: str, rows: Indices, signs: Floats, bounds: Floats) -> Any:
        """sign·(g − bound) of these rows, which is to be = 0 or ≥ 0."""
        program = self.program

        def values(x: Floats) -> Any:
            slack = signs * (program.constraints(x)[rows] - bounds)
            return slack if program.is_quadratic else np.nan_to_num(slack, posinf=0, neginf=0)

        def jacobian(x: Floats) -> Any:
            dense = np.zeros((len(program.rows), len(x)))
            dense[program.jacobianstructure()] = program.jacobian(x)
            return signs[:, None] * dense[rows]

        return {"type": kind, "fun": values, "jac": jacobian}

    def _iterate(self, call: Call, start: Floats, *bounds: Floats) -> LastPoint:
        print(f"SLSQP, on {len(start)} variables", file=call.log)
        program, began, iterations = self.program, clock.monotonic(), 0

        def after_iteration(x: Floats) -> None:
            nonlocal iterations
            iterations += 1
            value = program.sign * program.objective(x)
            print(f"iteration {iterations}: objective {value}", file=call.log)
            if call.watch is not None and not self.goes_on(call.watch, iterations, x):
                raise _Stopped(x, "stopped", "Stopped by the watch function")
            if call.time is not None and clock.monotonic() - began > call.time:
                raise _Stopped(x, "time_limit", "Time limit reached")

        # SLSQP takes the equalities first, and then each side of the other rows.
        lower, upper, least, most = bounds
        equal = least == most
        side, rows = np.nonzero([equal, np.isfinite(least) & ~equal, np.isfinite(most) & ~equal])
        signs, limits = np.where(side < 2, 1.0, -1.0), np.where(side < 2, least[rows], most[rows])
        constraints = [
            self._constraint(kind, rows[part], signs[part], limits[part])
            for kind, part in (("eq", side == 0), ("ineq", side > 0))
        ]
        try:
            report: Any = minimize(  # type: ignore[call-overload]
                self._objective,
                start,
                jac=program.gradient,
                method="SLSQP",
                bounds=Bounds(lower, upper),
                constraints=constraints,
                callback=after_iteration,
                options={**self._options, **mend("slsqp", call.options, TYPES)},
            )
        except _Stopped as stop:
            x, reason, words = stop.args
            last = LastPoint(Status("limit", reason, words, iterations), x)
        else:
            outcome, reason = ENDINGS.get(report.status, ("failed", "subproblem_failed"))
            status = Status(outcome, reason, str(report.message), report.nit)
            if self._objective(report.x) == UNDEFINED:
                status = Status("failed", "invalid_number", "A function has no value.", report.nit)
            multipliers: Any = np.bincount(rows, -signs * report.multipliers, len(least))
            last = LastPoint(status, report.x, [multipliers])
        print(last.status.message, end="\n\n", file=call.log)
        return last


attach = Slsqp
