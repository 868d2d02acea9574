"""Any solver that Pyomo knows, through its `SolverFactory`."""

import math
import re
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ..packing.errors import SolverError
from .options import guess
from .status import Options, Outcome, Status, Watch

ENDINGS: dict[str, tuple[Outcome, str]] = {
    "optimal": ("converged", "solved"),
    "locallyOptimal": ("converged", "solved"),
    "globallyOptimal": ("converged", "solved"),
    "feasible": ("converged", "feasible_point"),
    "maxIterations": ("limit", "iteration_limit"),
    "maxEvaluations": ("limit", "evaluation_limit"),
    "maxTimeLimit": ("limit", "time_limit"),
    "minFunctionValue": ("limit", "objective_limit"),
    "infeasible": ("infeasible", "locally_infeasible"),
}


class Session:
    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        self._model, self._name = model, name
        self._options = {key: guess(value) for key, value in options.items()}
        with LoggingIntercept(module="pyomo"):  # Pyomo logs a page where we raise one line.
            self._solver = pyo.SolverFactory(name)
            if not self._solver.available(exception_flag=False):
                raise SolverError(
                    f'Pyomo finds no solver "{name}"; install it, with its executable on the PATH'
                )

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        limit = {} if time is None else {"timelimit": math.ceil(time)}
        with LoggingIntercept(module="pyomo"):
            try:
                report: Any = self._solver.solve(
                    self._model,
                    options={**self._options, **(options or {})},
                    tee=tee,
                    load_solutions=False,
                    **limit,
                )
                if len(report.solution) and str(report.solver.status) != "error":
                    self._model.solutions.load_from(report)
            except Exception as error:
                log = str(getattr(self._solver, "_log", None) or "")
                words = " ".join(f"{error} {log[-300:]}".split())
                return Status("failed", "solver_error", words)
        condition = str(report.solver.termination_condition)
        outcome, reason = ENDINGS.get(condition, ("failed", _snake_case(condition)))
        message = report.solver.message  # Pyomo's placeholder, unless the solver gave one.
        words = message.replace("\\x3a", ":") if isinstance(message, str) else condition
        return Status(outcome, reason, words)


def _snake_case(name: str) -> str:
    return re.sub("([A-Z])", r"_\1", name).lower()
