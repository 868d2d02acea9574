"""Any solver that Pyomo knows, by its name in `SolverFactory` or as an object."""

import contextlib
import importlib.util
import inspect
import math
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt.solver import SystemCallSolver
from pyomo.util.vars_from_expressions import get_vars_from_components

from ..packing.errors import InputError, SolverError, quoted
from . import factory  # noqa: F401  (A solver that calls others can then call ours.)
from .checks import NOTHING_FREE, check_components, check_continuous, set_aside
from .interfaces import Report, interface
from .logs import Log
from .options import guess, option_path
from .registry import PYOMO, OwnSolver
from .status import Call, Options, Outcome, Session, Status

# The termination conditions of all three interfaces. Any other is the solver's error.
CONDITIONS: dict[tuple[Outcome, str], str] = {
    ("converged", "solved"): "optimal locallyOptimal globallyOptimal convergenceCriteriaSatisfied",
    ("converged", "feasible_point"): "feasible",
    ("limit", "iteration_limit"): "maxIterations iterationLimit",
    ("limit", "evaluation_limit"): "maxEvaluations",
    ("limit", "time_limit"): "maxTimeLimit",
    ("limit", "objective_limit"): "minFunctionValue objectiveLimit",
    ("limit", "stopped"): "userInterrupt resourceInterrupt interrupted",
    ("limit", "unreported"): "unreported",
    ("infeasible", "locally_infeasible"): "infeasible locallyInfeasible",
    ("infeasible", "proven_infeasible"): "provenInfeasible",
    ("failed", "unbounded"): "unbounded",
    ("failed", "infeasible_or_unbounded"): "infeasibleOrUnbounded",
    ("failed", "step_too_small"): "minStepLength",
}
ENDINGS = {name: ending for ending, names in CONDITIONS.items() for name in names.split()}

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
# The option that limits a solver's time. Pyomo's own limit is ignored by some of its interfaces,
# and others kill the solver at it, which loses the last point.
CLOCKS = {
    "ipopt": "max_cpu_time",
    "pounce": "max_wall_time",
    "gurobi": "TimeLimit",
    "cplex": "timelimit",
    "baron": "MaxTime",
}
IPOPTS = ("ipopt", "pounce")
GRACE = 30  # Seconds for a solver that keeps its own time to finish an iteration and report.
COMPLAINT = re.compile(
    r"^.*(error|exception m|unknown|invalid|not a valid|cannot|EXIT:).*$", re.I | re.M
)
# Pyomo keeps one stack of temporary files for the process, and swaps `sys.stdout` as it solves.
_solving = threading.RLock()


class External(Session):
    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        self._model, self._options = model, dict(options)
        with _solving, LoggingIntercept(module="pyomo"):  # It logs a page where we raise one line.
            self._name, solver = _found(name)
        self._interface = interface(solver)
        lineage = " ".join([self._name, *(kind.__name__ for kind in type(solver).__mro__)]).lower()
        kin = (word for word in CLOCKS if word in lineage and self._interface.takes_options)
        self._family = next(kin, "")
        relaxes = self._family in IPOPTS  # They drop what is discrete.
        if relaxes:
            self.output_file = str(self._options.pop("output_file", ""))
        can = getattr(solver, "has_capability", lambda capability: True)
        self._transforms = TRANSFORMED.get(re.split("[._]", self._name)[0], set())
        sets = {"SOSConstraint"} if can("sos1") and not relaxes else set()
        check_components(model, self._name, self._transforms | sets)
        if relaxes:
            parts = (pyo.Objective, pyo.Constraint)
            free = get_vars_from_components(model, parts, include_fixed=False, active=True)
            check_continuous(list(free), self._name)

    def run(self, call: Call) -> Status:
        chosen = self._typed({**self._options, **call.options})
        time = None if call.time is None else self._limit_time(chosen, max(call.time, 0) + 1e-3)
        with _solving, LoggingIntercept(module="pyomo"), set_aside(self._model) as verdict:
            if verdict is not None and not (verdict is NOTHING_FREE and self._transforms):
                return verdict
            status = _status(self._report(chosen, time, call.log), self._interface.log)
        if path := option_path(PYOMO + self._name, chosen):
            return replace(status, message=f"{status.message} Options were also read from {path}.")
        return status

    def _typed(self, given: Options) -> dict[str, Any]:
        """These options, over those of the solver object, in the types that the solver reads."""
        if not self._interface.takes_options:
            for key in given:
                raise InputError(f'the solver "{self._name}" takes no options, and so not {key}')
            return {}
        options = self._interface.own_options | {key: guess(given[key]) for key in given}
        solver = self._interface.solver
        if self._name == "cyipopt":  # It is the library that we use, which is strict about types.
            from .ipopt import checked

            return checked(options)
        if not (self._family or type(solver).__name__ == "ASL"):
            return options
        words = ("no", "yes") if self._family in IPOPTS else (0, 1)
        return {key: words[v] if isinstance(v, bool) else v for key, v in options.items()}

    def _limit_time(self, options: dict[str, Any], time: float) -> float | None:
        """Set the solver's own limit, if it is known. Returns the limit to give to Pyomo."""
        if not (clock := CLOCKS.get(self._family)):
            return time
        clock = next((key for key in options if key.lower() == clock.lower()), clock)
        options[clock] = min(time, options.get(clock, math.inf))
        # Only an executable of the legacy interface takes Pyomo's limit as a time to be killed at.
        return time + GRACE if isinstance(self._interface.solver, SystemCallSolver) else None

    def _report(self, options: dict[str, Any], time: float | None, log: Log) -> Report:
        solver = self._interface.solver
        caught = contextlib.redirect_stdout(log) if log.files else contextlib.nullcontext()
        try:
            with caught, _tied_to_this_process(solver):
                return self._interface.solve(self._model, options, time, log.is_wanted)
        except subprocess.TimeoutExpired:
            return Report("maxTimeLimit", "Killed at the time limit, with no answer.")
        except Exception as error:
            return Report("error", str(error) or repr(error))


attach = External


def _status(report: Report, log: str) -> Status:
    outcome, reason = ENDINGS.get(report.condition, ("failed", "solver_error"))
    words = report.message if isinstance(report.message, str) else report.condition
    if reason == "solver_error":  # Pyomo says only that it failed. The log says why.
        complaints = [found[0] for found in COMPLAINT.finditer(log)]
        words += ": " + " ".join(complaints[:4] or [log[-300:]])
    words = " ".join(words.replace("\\x3a", ":").split()).removesuffix(":")
    if reason == "iteration_limit" and re.search("(cpu|wall).?(clock.)?time", words, re.I):
        reason = "time_limit"  # AMPL's solvers have one code for all limits.
    counted = re.search(r"^Number of Iterations\.*: (\d+)", log, re.MULTILINE)
    iterations = int(counted[1]) if counted else report.iterations
    return Status(outcome, reason, words, iterations if isinstance(iterations, int) else None)


def _found(name: str) -> tuple[str, Any]:
    """An executable's name keeps its case, as SHOT's must. Pyomo's own names are in lower case."""
    given, name = name.given if isinstance(name, OwnSolver) else None, name.removeprefix(PYOMO)
    if given is not None:
        return name, _built(name, given)
    if name.lower() == "pounce" and importlib.util.find_spec("pyomo_pounce"):
        try:
            importlib.import_module("pyomo_pounce")  # It knows where the executable is.
        except ImportError as error:
            raise SolverError(
                f"pyomo-pounce does not load ({error}); it needs pounce-solver of its own version"
            ) from error
    known = name.lower() in pyo.SolverFactory and name not in pyo.SolverFactory
    for spelling in (name.lower(), name) if known else (name, name.lower()):
        if _is_available(solver := pyo.SolverFactory(spelling)):
            return spelling, solver
    raise SolverError(
        f'Pyomo finds no solver "{name}" that runs; install it, with its executable on the PATH, '
        "and its licence if it needs one"
    )


def _built(name: str, given: Any) -> Any:
    """The user's solver, from the object itself, or from a class or function that builds it."""
    solver = given() if isinstance(given, type) or not hasattr(given, "solve") else given
    if not hasattr(solver, "solve"):
        raise InputError(f"{name} returns {quoted(solver)}, and not a solver")
    if not _is_available(solver):
        raise SolverError(f'the solver "{name}" says that it is not available')
    return solver


def _is_available(solver: Any) -> bool:
    available: Any = getattr(solver, "available", lambda: True)
    may_raise = "exception_flag" in inspect.signature(available).parameters
    return bool(available(exception_flag=False) if may_raise else available())


@contextlib.contextmanager
def _tied_to_this_process(solver: Any) -> Iterator[None]:
    if sys.platform != "linux" or not isinstance(solver, SystemCallSolver):
        yield
        return
    create = solver.create_command_line

    def tied(*arguments: Any) -> Any:
        command = create(*arguments)
        launcher = [sys.executable, "-I", "-S", "-c", TIED_TO_PARENT, str(os.getpid())]
        command.cmd = [*launcher, *command.cmd]
        return command

    solver.create_command_line = tied
    try:
        yield
    finally:
        del solver.create_command_line
