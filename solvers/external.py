"""Any solver that Pyomo knows, through its `SolverFactory`."""

import importlib.util
import math
import os
import re
import subprocess
import sys
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt.solver import SystemCallSolver
from pyomo.util.vars_from_expressions import get_vars_from_components

from ..packing.errors import SolverError
from .checks import NOTHING_FREE, check_components, check_continuous, set_aside
from .options import guess, option_path
from .registry import PYOMO
from .status import Options, Outcome, Status, Watch, refuse_watch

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


# These solvers transform the model themselves.
TRANSFORMED = {
    "gdpopt": {"Disjunction", "Disjunct", "LogicalConstraint"},
    "mpec": {"Complementarity"},
}
# Has Linux kill this process when its parent ends, and then becomes the solver.
TIED_TO_PARENT = """import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9)
if os.getppid() == int(sys.argv[1]):
    os.execvp(sys.argv[2], sys.argv[2:])"""
# IPOPT's executables, each with the option that limits its time.
IPOPTS = {"ipopt": "max_cpu_time", "pounce": "max_wall_time"}
GRACE = 30  # Seconds for a solver that keeps its own time to finish an iteration and report.


class Session:
    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        self._model, self._options = model, options
        self._name, self._solver = _found(name)
        relaxes = any(kin in self._name for kin in IPOPTS)  # They drop what is discrete.
        can = getattr(self._solver, "has_capability", lambda capability: True)
        self._transforms = TRANSFORMED.get(re.split("[._]", self._name)[0], set())
        check_components(
            model,
            name,
            self._transforms | ({"SOSConstraint"} if can("sos1") and not relaxes else set()),
        )
        if relaxes:
            parts = (pyo.Objective, pyo.Constraint)
            check_continuous(
                list(get_vars_from_components(model, parts, include_fixed=False, active=True)), name
            )
        if sys.platform == "linux" and isinstance(self._solver, SystemCallSolver):
            _tie_to_this_process(self._solver)

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        refuse_watch(self._name, watch)
        chosen: dict[str, Any] = {**self._options, **(options or {})}
        chosen = {key: guess(value) for key, value in chosen.items()}
        limit = {} if time is None else {"timelimit": math.ceil(time)}
        if time is not None and self._name in IPOPTS:  # Pyomo would kill it, and lose its point.
            clock = IPOPTS[self._name]
            chosen[clock] = min(max(time, 0) + 1e-3, chosen.get(clock, math.inf))
            limit["timelimit"] += GRACE
        with LoggingIntercept(module="pyomo"), set_aside(self._model) as verdict:
            if verdict is not None and not (verdict is NOTHING_FREE and self._transforms):
                return verdict
            try:
                report: Any = self._solver.solve(
                    self._model, options=chosen, tee=tee, load_solutions=False, **limit
                )
                if len(report.solution) and str(report.solver.status) != "error":
                    self._model.solutions.load_from(report)
            except subprocess.TimeoutExpired:
                return Status("limit", "time_limit", "Killed at the time limit, with no answer.")
            except Exception as error:
                log = str(getattr(self._solver, "_log", None) or "")
                words = " ".join(f"{error} {log[-300:]}".split())
                return Status("failed", "solver_error", words)
        condition = str(report.solver.termination_condition)
        outcome, reason = ENDINGS.get(condition, ("failed", _snake_case(condition)))
        message = report.solver.message  # Pyomo's placeholder, unless the solver gave one.
        words = message.replace("\\x3a", ":") if isinstance(message, str) else condition
        if reason == "iteration_limit" and re.search("(cpu|wall).?(clock.)?time", words, re.I):
            reason = "time_limit"  # AMPL's solvers have one code for all limits.
        if path := option_path(PYOMO + self._name, chosen):
            words += f" Options were also read from {path}."
        return Status(outcome, reason, words)


def _found(name: str) -> tuple[str, Any]:
    """An executable's name keeps its case, as SHOT's must. Pyomo's own names are in lower case."""
    if name.lower() == "pounce" and importlib.util.find_spec("pyomo_pounce"):
        try:
            importlib.import_module("pyomo_pounce")  # It knows where the executable is.
        except ImportError as error:
            raise SolverError(
                f"pyomo-pounce does not load ({error}); it needs pounce-solver of its own version"
            ) from error
    known = name.lower() in pyo.SolverFactory and name not in pyo.SolverFactory
    with LoggingIntercept(module="pyomo"):  # Pyomo logs a page where we raise one line.
        for spelling in (name.lower(), name) if known else (name, name.lower()):
            solver = pyo.SolverFactory(spelling)
            if solver.available(exception_flag=False):
                return spelling, solver
    raise SolverError(
        f'Pyomo finds no solver "{name}"; install it, with its executable on the PATH'
    )


def _tie_to_this_process(solver: SystemCallSolver) -> None:
    create = solver.create_command_line

    def tied(*arguments: Any) -> Any:
        command = create(*arguments)
        launcher = [sys.executable, "-I", "-S", "-c", TIED_TO_PARENT, str(os.getpid())]
        command.cmd = [*launcher, *command.cmd]
        return command

    solver.create_command_line = tied


def _snake_case(name: str) -> str:
    return re.sub("([A-Z])", r"_\1", name).lower()
