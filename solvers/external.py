"""Any solver that Pyomo knows, by its name in `SolverFactory` or as an object.

Pyomo has three interfaces: the legacy one, APPSI, and the new `pyomo.contrib.solver`. Each takes
its options, its time limit and its last point in another way. Pyomo wraps the later two to look
like the first, but the wrappers drop any point that is not known to be feasible.
"""

import importlib.util
import inspect
import io
import logging
import math
import os
import re
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import nullcontext, redirect_stdout
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from pyomo.util.vars_from_expressions import get_vars_from_components

from ..packing.errors import InputError, SolverError, quoted
from . import factory  # noqa: F401  (A solver that calls others can then call ours.)
from .checks import NOTHING_FREE, check_components, check_continuous, set_aside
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
    ("infeasible", "locally_infeasible"): "infeasible locallyInfeasible",
    ("infeasible", "proven_infeasible"): "provenInfeasible",
    ("failed", "unbounded"): "unbounded",
    ("failed", "infeasible_or_unbounded"): "infeasibleOrUnbounded",
    ("failed", "step_too_small"): "minStepLength",
}
ENDINGS = {name: ending for ending, names in CONDITIONS.items() for name in names.split()}
# It has left a point, but Pyomo has no word for why it stopped there.
UNREPORTED = Status("limit", "unreported", "The solver does not say how it ended.")
COMPLAINT = r"(?im)^.*(?:error|exception m|unknown|invalid|not a valid|cannot|EXIT:).*$"

# These solvers transform the model themselves.
TRANSFORMED = {
    "gdpopt": {"Disjunction", "Disjunct", "LogicalConstraint"},
    "mpec": {"Complementarity"},
}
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
LEGACY_KEYWORDS = ("tee", "load_solutions", "timelimit")
# Has Linux kill this process when its parent ends, and then becomes the solver.
TIED_TO_PARENT = """import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9)
if os.getppid() == int(sys.argv[1]):
    os.execvp(sys.argv[2], sys.argv[2:])"""
# Pyomo keeps one stack of temporary files for the process, and swaps `sys.stdout` as it solves.
_solving = threading.RLock()


def attach(model: pyo.ConcreteModel, options: Options, name: str) -> Session:
    with _solving, LoggingIntercept(module="pyomo"):  # It logs a page where we raise one line.
        name, solver = _built(name) if isinstance(name, OwnSolver) else _found(name)
    for kind in (New, Appsi):
        # The user's subclass of a wrapped solver may have a `solve`, which must not be passed by.
        has_own = isinstance(solver, kind.wrapper) and type(solver).solve is not kind.wrapper.solve
        if isinstance(solver, kind.base) and not has_own:
            return kind(model, options, name, solver)
    return Legacy(model, options, name, solver)


class Legacy(Session):
    """Also a solver that calls others, such as `mindtpy`, and any object with a `solve`."""

    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str, solver: Any) -> None:
        self.model, self.options, self.name, self.solver = model, dict(options), name, solver
        self.log = ""  # Of the last solve, even one that raised, as far as the interface keeps it.
        lineage = " ".join([name, *(kind.__name__ for kind in type(solver).__mro__)]).lower()
        kin = (word for word in CLOCKS if word in lineage and self._takes("options"))
        self._family = next(kin, "")
        self._transforms = TRANSFORMED.get(re.split("[._]", name)[0], set())
        if self._family in IPOPTS:  # They would drop what is discrete.
            self.output_file = str(self.options.pop("output_file", ""))
            check_components(model, name)
            parts = (pyo.Objective, pyo.Constraint)
            free = get_vars_from_components(model, parts, include_fixed=False, active=True)
            check_continuous(free, name)
        else:
            can = getattr(solver, "has_capability", lambda capability: True)
            sets = {"SOSConstraint"} if can("sos1") else set()
            check_components(model, name, self._transforms | sets)

    def run(self, call: Call) -> Status:
        options = self._typed({**self.options, **call.options})
        time = None if call.time is None else max(call.time, 0) + 1e-3
        if time and (clock := CLOCKS.get(self._family)):
            clock = next((key for key in options if key.lower() == clock.lower()), clock)
            options[clock] = min(time, options.get(clock, math.inf))
            # Only an executable of the legacy interface takes Pyomo's limit as a time to be killed.
            time = time + GRACE if isinstance(self.solver, SystemCallSolver) else None
        caught = redirect_stdout(call.log) if call.log.files else nullcontext()
        with _solving, LoggingIntercept(module="pyomo"), set_aside(self.model) as verdict, caught:
            if verdict is not None and not (verdict is NOTHING_FREE and self._transforms):
                return verdict
            try:
                status = self._solve(options, time, call.log.is_wanted)
            except subprocess.TimeoutExpired:
                status = Status("limit", "time_limit", "Killed at the time limit, with no answer.")
            except Exception as error:
                status = self._status("error", str(error) or repr(error))
        if path := option_path(PYOMO + self.name, options):
            return replace(status, message=f"{status.message} Options were also read from {path}.")
        return status

    def _typed(self, given: Options) -> dict[str, Any]:
        """These options, over those of the solver object, in the types that the solver reads."""
        if not self._takes("options"):
            for key in given:
                raise InputError(f'the solver "{self.name}" takes no options, and so not {key}')
            return {}
        options = dict(self._own_options()) | {key: guess(given[key]) for key in given}
        if self.name == "cyipopt":  # It is the library that we use, which is strict about types.
            from .ipopt import Ipopt

            return Ipopt.checked(options)
        if not (self._family or type(self.solver).__name__ == "ASL"):
            return options
        words = ("no", "yes") if self._family in IPOPTS else (0, 1)
        return {key: words[v] if isinstance(v, bool) else v for key, v in options.items()}

    def _status(self, condition: str, message: object = None, iterations: object = None) -> Status:
        """From the name of a termination condition, and whatever else the solver has given."""
        outcome, reason = ENDINGS.get(condition, ("failed", "solver_error"))
        words = message if isinstance(message, str) else condition
        if reason == "solver_error":  # Pyomo says only that it failed. The log says why.
            words += ": " + " ".join(re.findall(COMPLAINT, self.log)[:4] or [self.log[-300:]])
        words = " ".join(words.replace("\\x3a", ":").split()).removesuffix(":")
        if reason == "iteration_limit" and re.search("(cpu|wall).?(clock.)?time", words, re.I):
            reason = "time_limit"  # AMPL's solvers have one code for all limits.
        if counted := re.search(r"^Number of Iterations\.*: (\d+)", self.log, re.MULTILINE):
            iterations = int(counted[1])
        return Status(outcome, reason, words, iterations if isinstance(iterations, int) else None)

    def _own_options(self) -> Any:
        """Those that were set on the object."""
        return getattr(self.solver, "options", None) or {}

    def _takes(self, keyword: str) -> bool:
        """Whether the solver's `solve` does. The later interfaces all take options."""
        parameters = inspect.signature(self.solver.solve).parameters
        if type(self) is Legacy and all(p.kind is not p.VAR_KEYWORD for p in parameters.values()):
            return keyword in parameters
        return keyword in (self._declared or LEGACY_KEYWORDS) or keyword == "options"

    @property
    def _declared(self) -> Collection[str]:
        """The keywords of a solver that lists them, as those that call others do."""
        return () if isinstance(self.solver, SolverBase) else getattr(self.solver, "CONFIG", ())

    def _solve(self, options: dict[str, Any], time: float | None, tee: bool) -> Status:
        """Leave the last point in the model, however the solve ends."""
        keywords: dict[str, Any] = {"tee": tee, "load_solutions": False}
        if time is not None:
            keywords |= dict.fromkeys(("timelimit", "time_limit"), math.ceil(time))
        keywords = {key: value for key, value in keywords.items() if self._takes(key)}
        if type(self.solver).__name__.startswith("GAMS"):  # Its options are keywords.
            limit = keywords.pop("timelimit", None)
            keywords |= {"add_options": [f"option reslim={limit};"] if limit else [], **options}
        elif self._declared and "options" not in self._declared:  # As are `mindtpy`'s.
            keywords |= options
        elif options:
            keywords["options"] = options
        if isinstance(self.solver, PersistentSolver):
            self.solver.set_instance(self.model)
        if is_tied := sys.platform == "linux" and isinstance(self.solver, SystemCallSolver):
            self.solver.create_command_line = self._tied_command
        try:
            results = self.solver.solve(self.model, **keywords)
        finally:
            self.log = str(getattr(self.solver, "_log", None) or "")
            if is_tied:
                del self.solver.create_command_line

        if (report := getattr(results, "solver", None)) is None:
            return UNREPORTED
        condition = str(report.termination_condition)
        if len(getattr(results, "solution", ())):
            if condition in ("other", "unknown") and str(report.status) == "aborted":
                condition = "interrupted"  # By a limit that Pyomo has no name for.
            report.status = pyo.SolverStatus.ok  # Or Pyomo would not load a last point.
            self.model.solutions.load_from(results)
        if condition in ("unknown", "None") and not self.log:
            return UNREPORTED
        message = report.message if isinstance(report.message, str) else None
        message = message or getattr(report, "termination_message", None)
        return self._status(condition, message, getattr(report, "iterations", None))

    def _tied_command(self, *arguments: Any) -> Any:
        """The command that starts the executable, which then ends with this process."""
        command = type(self.solver).create_command_line(self.solver, *arguments)
        launcher = [sys.executable, "-I", "-S", "-c", TIED_TO_PARENT, str(os.getpid())]
        command.cmd = [*launcher, *command.cmd]
        return command

    def _unwrapped(self, wrapper: Any) -> Any:
        return super(wrapper, self.solver) if isinstance(self.solver, wrapper) else self.solver


class Appsi(Legacy):
    base, wrapper = appsi.Solver, appsi.LegacySolverInterface

    @property
    def _options_name(self) -> str:
        """Such as `ipopt_options`."""
        return next(n for n in dir(self.solver) if n.endswith("_options") and n[0] != "_")

    def _own_options(self) -> Any:
        return getattr(self.solver, self._options_name)

    def _solve(self, options: dict[str, Any], time: float | None, tee: bool) -> Status:
        solver, log, logger = self.solver, io.StringIO(), logging.Logger("solver")
        logger.addHandler(logging.StreamHandler(log))
        config, own_options = solver.config, self._own_options()
        solver.config = config({"load_solution": False, "stream_solver": tee})
        solver.config.time_limit = config.time_limit if time is None else time
        if "solver_output_logger" in config:
            solver.config.solver_output_logger = logger
        setattr(solver, self._options_name, options)
        try:
            results = self._unwrapped(self.wrapper).solve(self.model)
        finally:
            solver.config, self.log = config, log.getvalue()
            setattr(solver, self._options_name, own_options)
        condition = results.termination_condition.name
        if results.best_feasible_objective is not None:
            results.solution_loader.load_vars()
            if condition == "unknown":
                return UNREPORTED
        elif condition != "error":
            # Its interface to IPOPT reads the last point, but offers only an optimal one.
            for variable, value in getattr(solver, "_primal_sol", {}).items():
                variable.set_value(value, skip_validation=True)
        return self._status(condition)


class New(Legacy):
    base, wrapper = SolverBase, LegacySolverWrapper

    def _own_options(self) -> Any:
        return self.solver.config.solver_options.value()

    def _solve(self, options: dict[str, Any], time: float | None, tee: bool) -> Status:
        results = self._unwrapped(self.wrapper).solve(
            self.model,
            tee=tee,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **({} if time is None else {"time_limit": time}),
        )
        condition, extra = results.termination_condition.name, results.extra_info.value()
        self.log = results.solver_log or ""
        if results.solution_status.name != "noSolution":
            results.solution_loader.load_solution()
            if condition == "unknown":
                return UNREPORTED
        return self._status(condition, extra.get("solver_message"), extra.get("iteration_count"))


def _found(name: str) -> tuple[str, Any]:
    """An executable's name keeps its case, as SHOT's must. Pyomo's own names are in lower case."""
    name = name.removeprefix(PYOMO)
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


def _built(own: OwnSolver) -> tuple[str, Any]:
    """The user's solver, from the object itself, or from a class or function that builds it."""
    name, given = own.removeprefix(PYOMO), own.given
    solver = given() if isinstance(given, type) or not hasattr(given, "solve") else given
    if not hasattr(solver, "solve"):
        raise InputError(f"{name} returns {quoted(solver)}, and not a solver")
    if not _is_available(solver):
        raise SolverError(f'the solver "{name}" says that it is not available')
    return name, solver


def _is_available(solver: Any) -> bool:
    available: Any = getattr(solver, "available", lambda: True)
    may_raise = "exception_flag" in inspect.signature(available).parameters
    return bool(available(exception_flag=False) if may_raise else available())
