"""Pyomo's interfaces to solvers: the legacy one, APPSI, and the new `pyomo.contrib.solver`.

Each takes its options, its time limit and its last point in another way. Pyomo wraps the later two
to look like the first, but the wrappers drop any point that is not known to be feasible.
"""

import inspect
import io
import logging
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

LEGACY_KEYWORDS = ("tee", "load_solutions", "timelimit")


class Report(NamedTuple):
    condition: str  # The name of one of Pyomo's termination conditions.
    message: object = None  # Text, if the solver gave any.
    iterations: object = None  # A number, if the solver gave one.


# It has left a point, but Pyomo has no word for why it stopped there.
UNREPORTED = Report("unreported", "The solver does not say how it ended.")


class Legacy:
    """Also a solver that calls others, such as `mindtpy`, and any object with a `solve`."""

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        self.log = ""  # Of the last solve, even one that raised, as far as the interface keeps it.

    @property
    def own_options(self) -> dict[str, Any]:
        """Those that were set on the object."""
        return dict(getattr(self.solver, "options", None) or {})

    @property
    def takes_options(self) -> bool:
        return type(self) is not Legacy or self._takes("options")

    def _takes(self, keyword: str) -> bool:
        """Whether the solver's `solve` does."""
        parameters = inspect.signature(self.solver.solve).parameters
        if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
            return keyword in parameters
        return keyword in (self._declared or LEGACY_KEYWORDS) or keyword == "options"

    @property
    def _declared(self) -> Collection[str]:
        """The keywords of a solver that lists them, as those that call others do."""
        return () if isinstance(self.solver, SolverBase) else getattr(self.solver, "CONFIG", ())

    def solve(self, model: Any, options: dict[str, Any], time: float | None, tee: bool) -> Report:
        """Leave the last point in the model, however the solve ends."""
        keywords: dict[str, Any] = {"tee": tee, "load_solutions": False}
        if time is not None:
            keywords |= dict.fromkeys(("timelimit", "time_limit"), max(math.ceil(time), 1))
        keywords = {key: value for key, value in keywords.items() if self._takes(key)}
        if type(self.solver).__name__.startswith("GAMS"):  # Its options are keywords.
            limit = keywords.pop("timelimit", None)
            keywords |= {"add_options": [f"option reslim={limit};"] if limit else [], **options}
        elif self._declared and "options" not in self._declared:  # As are `mindtpy`'s.
            keywords |= options
        elif options:
            keywords["options"] = options
        if isinstance(self.solver, PersistentSolver):
            self.solver.set_instance(model)

        try:
            results = self.solver.solve(model, **keywords)
        finally:
            self.log = str(getattr(self.solver, "_log", None) or "")
        if (report := getattr(results, "solver", None)) is None:
            return UNREPORTED
        condition = str(report.termination_condition)
        if len(getattr(results, "solution", ())):
            if condition in ("other", "unknown") and str(report.status) == "aborted":
                condition = "interrupted"  # By a limit that Pyomo has no name for.
            report.status = pyo.SolverStatus.ok  # Or Pyomo would not load a last point.
            model.solutions.load_from(results)
        if condition in ("unknown", "None") and not self.log:
            return UNREPORTED
        message = report.message if isinstance(report.message, str) else None
        message = message or getattr(report, "termination_message", None)
        return Report(condition, message, getattr(report, "iterations", None))


class Appsi(Legacy):
    @property
    def own_options(self) -> dict[str, Any]:
        return dict(getattr(self.solver, self._options_name))

    @property
    def _options_name(self) -> str:
        """Such as `ipopt_options`."""
        return next(n for n in dir(self.solver) if n.endswith("_options") and n[0] != "_")

    def solve(self, model: Any, options: dict[str, Any], time: float | None, tee: bool) -> Report:
        solver, log, logger = self.solver, io.StringIO(), logging.Logger("solver")
        logger.addHandler(logging.StreamHandler(log))
        config, own_options = solver.config, self.own_options
        solver.config = config({"load_solution": False, "stream_solver": tee})
        solver.config.time_limit = config.time_limit if time is None else time
        if "solver_output_logger" in config:
            solver.config.solver_output_logger = logger
        setattr(solver, self._options_name, options)
        try:
            results = _unwrapped(solver, appsi.LegacySolverInterface).solve(model)
        finally:
            solver.config, self.log = config, log.getvalue()
            setattr(solver, self._options_name, own_options)
        if results.best_feasible_objective is not None:
            results.solution_loader.load_vars()
            if results.termination_condition.name == "unknown":
                return UNREPORTED
        elif results.termination_condition.name != "error":
            # Its interface to IPOPT reads the last point, but offers only an optimal one.
            for variable, value in getattr(solver, "_primal_sol", {}).items():
                variable.set_value(value, skip_validation=True)
        return Report(results.termination_condition.name)


class New(Legacy):
    @property
    def own_options(self) -> dict[str, Any]:
        return dict(self.solver.config.solver_options.value())

    def solve(self, model: Any, options: dict[str, Any], time: float | None, tee: bool) -> Report:
        results = _unwrapped(self.solver, LegacySolverWrapper).solve(
            model,
            tee=tee,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **({} if time is None else {"time_limit": time}),
        )
        if results.solution_status.name != "noSolution":
            results.solution_loader.load_solution()
            if results.termination_condition.name == "unknown":
                return UNREPORTED
        extra, self.log = results.extra_info.value(), results.solver_log or ""
        message, iterations = extra.get("solver_message"), extra.get("iteration_count")
        return Report(results.termination_condition.name, message, iterations)


def _unwrapped(solver: Any, wrapper: Any) -> Any:
    return super(wrapper, solver) if isinstance(solver, wrapper) else solver


def interface(solver: Any) -> Legacy:
    for wrapper in (LegacySolverWrapper, appsi.LegacySolverInterface):
        if isinstance(solver, wrapper) and type(solver).solve is not wrapper.solve:
            return Legacy(solver)  # The user's subclass has a `solve` that must not be passed by.
    if isinstance(solver, SolverBase):
        return New(solver)
    return Appsi(solver) if isinstance(solver, appsi.Solver) else Legacy(solver)
