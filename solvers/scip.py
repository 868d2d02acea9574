"""SCIP, a global solver: beside its best solution it gives a bound that none can beat."""

import functools
import math

import pyomo.environ as pyo
import pyscipopt
from pyomo.contrib.solver.common.factory import SolverFactory

from ..packing.errors import InputError
from .options import mend
from .status import Options, Outcome, Status, Watch

DEFAULTS = {
    "display/verblevel": 0,  # A long log fills Pyomo's pipe, and the call hangs.
    "numerics/feastol": 1e-8,
}

ENDINGS: dict[str, tuple[Outcome, str]] = {
    "convergenceCriteriaSatisfied": ("converged", "solved"),
    "objectiveLimit": ("limit", "objective_limit"),
    "iterationLimit": ("limit", "node_limit"),
    "maxTimeLimit": ("limit", "time_limit"),
    "provenInfeasible": ("infeasible", "proven_infeasible"),
}


class Session:
    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        self._model = model
        self._options = {**DEFAULTS, **mend("scip", options, _option_types())}

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        try:
            report = SolverFactory("scip_direct").solve(
                self._model,
                time_limit=time,
                solver_options={**self._options, **(options or {})},
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
            )
        except ValueError as error:
            raise InputError(f"SCIP refuses the model or an option: {error}") from error
        if report.incumbent_objective is not None:
            report.solution_loader.load_vars()
        condition, bound = report.termination_condition.name, report.objective_bound
        if condition == "interrupted":  # SCIP catches Ctrl-C itself.
            raise KeyboardInterrupt
        outcome, reason = ENDINGS.get(condition, ("failed", "solver_error"))
        finite = bound is not None and math.isfinite(bound)
        return Status(outcome, reason, condition, bound=bound if finite else None)


@functools.cache
def _option_types() -> dict[str, type]:
    return {key: type(value) for key, value in pyscipopt.Model().getParams().items()}
