"""The bridge to IPOPT as `SolverFactory("ballpack_ipopt")`."""

import importlib.util
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from .registry import attach

CONDITIONS = {
    "converged": (SolverStatus.ok, TerminationCondition.locallyOptimal),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "failed": (SolverStatus.error, TerminationCondition.error),
}


class FactorySolver:
    """What Pyomo's users expect of a solver object."""

    def __init__(self, options: dict[str, object] | None = None) -> None:
        self.options = dict(options or {})

    def available(self, exception_flag: bool = False) -> bool:
        return importlib.util.find_spec("cyipopt") is not None

    def license_is_valid(self) -> bool:
        return True

    def solve(
        self,
        model: pyo.ConcreteModel,
        *,
        tee: bool = False,
        options: dict[str, object] | None = None,
        timelimit: float | None = None,
    ) -> SolverResults:
        chosen = {"print_level": 5 if tee else 0, **self.options, **(options or {})}
        status = attach(model, "ipopt", chosen).solve(timelimit)
        report = SolverResults()
        report.solver.status, report.solver.termination_condition = CONDITIONS[status.outcome]
        if status.reason.endswith("time_limit"):
            report.solver.termination_condition = TerminationCondition.maxTimeLimit
        report.solver.message = status.message
        return report

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        """Nothing is held between solves."""


pyo.SolverFactory.register("ballpack_ipopt", doc="IPOPT for quadratic models")(FactorySolver)
