"""SciPy's SLSQP, an active-set method with dense matrices: small models only."""

import time as clock
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, minimize

from ..packing.errors import InputError
from ..packing.types import Floats
from .options import mend
from .quadratic import QuadraticProgram
from .status import Options, Outcome, Status, Watch

TYPES = {"maxiter": int, "ftol": float, "disp": bool, "iprint": int}
DEFAULTS = {"maxiter": 500, "ftol": 1e-11}
MAX_ENTRIES = 50_000_000  # In the dense Jacobian, of which SLSQP keeps several copies.

ENDINGS: dict[int, tuple[Outcome, str]] = {
    0: ("converged", "solved"),
    4: ("infeasible", "locally_infeasible"),
    8: ("failed", "no_descent"),
    9: ("limit", "iteration_limit"),
    99: ("limit", "time_limit"),
}


class Session:
    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        self._options: Any = {**DEFAULTS, **mend("slsqp", options, TYPES)}
        self._program = program = QuadraticProgram(model)
        self._shape = (len(program.rows), len(program.variables))
        if not 0 < max(self._shape) * self._shape[1] <= MAX_ENTRIES:
            raise InputError(
                f"slsqp needs between 1 and {MAX_ENTRIES:,} entries in its dense matrices, and "
                f"this model has {self._shape[0]:,} × {self._shape[1]:,}; use ipopt"
            )
        # SLSQP wants sign·(g − bound) = 0 for the equalities, and ≥ 0 for each side of the rest.
        equal = program.lower == program.upper
        sides = [equal, np.isfinite(program.lower) & ~equal, np.isfinite(program.upper) & ~equal]
        self._row = np.concatenate([np.flatnonzero(side) for side in sides])
        self._sign = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
        self._bound = np.where(self._sign > 0, program.lower[self._row], program.upper[self._row])
        self._equalities = int(equal.sum())

    def _constraint(self, kind: str, part: slice) -> Any:
        program, row, sign = self._program, self._row[part], self._sign[part]

        def values(x: Floats) -> Floats:
            slack: Floats = sign * (program.constraints(x)[row] - self._bound[part])
            return slack

        def jacobian(x: Floats) -> Floats:
            dense = np.zeros(self._shape)
            dense[program.jacobianstructure()] = program.jacobian(x)
            signed: Floats = sign[:, None] * dense[row]
            return signed

        return {"type": kind, "fun": values, "jac": jacobian}

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        program, began = self._program, clock.monotonic()

        def watch_clock(x: Floats) -> None:
            if time is not None and clock.monotonic() - began > time:
                raise StopIteration

        report: Any = minimize(  # type: ignore[call-overload]
            program.objective,
            program.start(),
            jac=program.gradient,
            method="SLSQP",
            bounds=Bounds(*program.variable_bounds()),
            constraints=[
                self._constraint("eq", slice(self._equalities)),
                self._constraint("ineq", slice(self._equalities, None)),
            ],
            callback=watch_clock,
            options={**self._options, "disp": tee, **(options or {})},
        )
        multipliers = np.zeros(len(program.rows))
        np.add.at(multipliers, self._row, -self._sign * report.get("multipliers", 0.0))
        program.store(report.x, multipliers)
        outcome, reason = ENDINGS.get(report.get("status", 0), ("failed", "subproblem_failed"))
        return Status(outcome, reason, str(report.message), report.get("nit"))
