"""The bridge to IPOPT as "ballpack_ipopt" in Pyomo's factories, where it stands in for `ipopt`."""

import importlib
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common import results as new
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from ..packing.errors import InputError, unknown
from ..packing.types import Floats
from .local import LastPoint, as_suffixes, store_multipliers
from .program import Program
from .registry import SOLVERS, attach
from .status import LogFile, Options

NAME = "ballpack_ipopt"
# By a status's reason, or else its outcome.
ENDINGS = {
    "converged": (SolverStatus.ok, Condition.optimal, SolutionStatus.optimal),
    "limit": (SolverStatus.warning, Condition.maxIterations, SolutionStatus.stoppedByLimit),
    "time_limit": (SolverStatus.warning, Condition.maxTimeLimit, SolutionStatus.stoppedByLimit),
    "infeasible": (SolverStatus.warning, Condition.infeasible, SolutionStatus.infeasible),
    "diverging": (SolverStatus.warning, Condition.unbounded, SolutionStatus.unbounded),
    "failed": (SolverStatus.error, Condition.internalSolverError, SolutionStatus.error),
}
ENDINGS["cpu_time_limit"] = ENDINGS["time_limit"]
# The same for the new interface: a termination condition, and the status of the solution.
NEW_ENDINGS = {
    Condition.optimal: ("convergenceCriteriaSatisfied", "optimal"),
    Condition.maxIterations: ("iterationLimit", "unknown"),
    Condition.maxTimeLimit: ("maxTimeLimit", "unknown"),
    Condition.infeasible: ("locallyInfeasible", "infeasible"),
    Condition.unbounded: ("unbounded", "unknown"),
    Condition.internalSolverError: ("error", "unknown"),
}
# Options that only IPOPT's executable has, with the library's name for each, if it has one.
AMPL_OPTIONS = {"maxit": "max_iter", "outlev": "print_level"}
AMPL_OPTIONS |= dict.fromkeys(("halt_on_ampl_error", "wantsol", "solver"), "")
# These steer how Pyomo writes and reads its files, and there are none.
FILE_KEYWORDS = {
    *("symbolic_solver_labels", "file_determinism", "io_options", "skip_trivial_constraints"),
    *("export_nonlinear_variables", "export_defined_variables", "output_fixed_variable_bounds"),
    *("show_section_timing", "use_signal_handling", "suffixes", "solnfile", "select"),
}


def _answer(
    model: Any, given: Options, time: float | None, tee: bool, logfile: LogFile
) -> tuple[Program, LastPoint]:
    """Solve as Pyomo's `ipopt` does: silent without `tee`, and with each log in a new file."""
    names = {key: key.removeprefix("OF_") for key in given}
    options = {AMPL_OPTIONS.get(name, name): given[key] for key, name in names.items()}
    options.pop("", None)
    session: Any = attach(model, "ipopt", options)
    for path in filter(None, (logfile, session.options.get("output_file"))):
        if Path(path).is_file():
            Path(path).write_bytes(b"")
    level = session.options["print_level"]
    silent = {"print_level": 0, "file_print_level": session.options.get("file_print_level", level)}
    return session.program, session.answer(
        time, tee, silent if level and not tee else {}, None, logfile
    )


def _version() -> tuple[int, ...]:
    return tuple(importlib.import_module(".ipopt", __package__).binding.IPOPT_VERSION)


class FactorySolver(OptSolver):  # type: ignore[misc]
    def __init__(self, options: dict[str, object] | None = None, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": NAME, "options": options})
        self._capabilities.update(
            dict.fromkeys(("linear", "quadratic_objective", "quadratic_constraint"), True)
        )

    def available(self, exception_flag: bool = False) -> bool:
        found = SOLVERS["ipopt"].library is not None
        if exception_flag and not found:
            raise ApplicationError("ballpack_ipopt needs cyipopt or casadi, and has neither")
        return found

    def _get_version(self) -> tuple[int, ...]:
        return (*_version(), 0)

    def has_linear_solver(self, linear_solver: str) -> bool:
        try:
            attach(pyo.ConcreteModel(), "ipopt", {"linear_solver": linear_solver})
        except InputError:
            return False
        return True

    def solve(
        self,
        model: pyo.ConcreteModel,
        *,
        tee: bool = False,
        options: dict[str, object] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        load_solutions: bool = True,
        logfile: LogFile = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        for keyword in keywords.keys() - FILE_KEYWORDS:
            known = {*FILE_KEYWORDS, *(FactorySolver.solve.__kwdefaults__ or ())}
            raise unknown("keyword", keyword, known)
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        began = time.perf_counter()
        if keepfiles:  # The log is the only file that there is to keep.
            if logfile is None:
                handle, logfile = tempfile.mkstemp(suffix="_ipopt.log")
                os.close(handle)
            print(f"Solver log file: '{logfile}'")
        report = _results(*_answer(model, given, timelimit, tee, logfile))
        report.solver.time = time.perf_counter() - began
        if report_timing:
            print(f"      {report.solver.time:6.2f} seconds required for solver")
        if load_solutions:
            _load(model, report)
        return report


def _results(program: Program, answer: LastPoint) -> SolverResults:
    status, report, solution, symbols = answer.status, SolverResults(), Solution(), SymbolMap()
    ending = ENDINGS.get(status.reason) or ENDINGS[status.outcome]
    report.solver.status, report.solver.termination_condition, solution.status = ending
    report.solver.message = solution.message = status.message
    report.solver.name, report.solver.iterations = NAME, status.iterations
    report.problem.sense = pyo.minimize if program.sign > 0 else pyo.maximize
    report.problem.number_of_variables = len(program.variables)
    report.problem.number_of_constraints = len(program.rows)
    report.problem.number_of_objectives = int(program.goal is not None)

    for variable, value in zip(program.variables, answer.x.tolist(), strict=True):
        solution.variable[symbols.getSymbol(variable, _name)] = {"Value": value}
    for suffix, contents in as_suffixes(program, answer.multipliers).items():
        table, key = (
            (solution.constraint, "Dual") if suffix == "dual" else (solution.variable, suffix)
        )
        for part, value in contents:
            table.setdefault(symbols.getSymbol(part, _name), {})[key] = value
    solution._cuid = False
    report.solution.insert(solution)
    report._smap = symbols
    return report


def _name(part: Any) -> str:
    return str(part.name)


def _load(model: pyo.ConcreteModel, report: SolverResults) -> None:
    """Where Pyomo would raise on a failed solve, this loads its last point, with a warning."""
    status = report.solver.status
    if status == SolverStatus.error:
        report.solver.status = SolverStatus.warning
    getattr(model, "solutions", ModelSolutions(model)).load_from(report)  # A Block has none.
    report.solver.status = status
    report.solution.clear()


class NewSolver(SolverBase):  # type: ignore[misc]
    """For `pyomo.contrib.solver`, Pyomo's new interface."""

    def available(self) -> Any:
        return Availability.FullLicense if SOLVERS["ipopt"].library else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return _version()

    def solve(self, model: pyo.ConcreteModel, **keywords: Any) -> Any:
        config, began = self.config(value=keywords, preserve_implicit=True), time.perf_counter()
        options = self.config.solver_options.value() | config.solver_options.value()
        with tempfile.TemporaryDirectory() as folder:
            (log := Path(folder, "log.txt")).touch()
            program, answer = _answer(
                model, options, config.time_limit, sys.stdout in config.tee, log
            )
            results = new.Results()
            results.solver_log = log.read_text(encoding="utf-8")
        for stream in config.tee:
            stream.write("" if stream is sys.stdout else results.solver_log)

        status = answer.status
        condition, solution = NEW_ENDINGS[
            (ENDINGS.get(status.reason) or ENDINGS[status.outcome])[1]
        ]
        results.termination_condition = new.TerminationCondition[condition]
        results.solution_status = new.SolutionStatus[solution]
        results.solver_name, results.solver_version, results.solver_config = (
            NAME,
            _version(),
            config,
        )
        results.solution_loader = _Loader(program, answer)
        results.extra_info.iteration_count = status.iterations
        results.extra_info.solver_message = status.message
        results.timing_info.wall_time = time.perf_counter() - began
        if solution == "optimal" and program.goal is not None:
            results.incumbent_objective = program.sign * program.objective(answer.x)
        if solution != "optimal" and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class _Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, program: Program, answer: LastPoint) -> None:
        self._program, self._answer = program, answer

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _chosen(self._program.variables, self._answer.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        duals = -self._program.sign * self._answer.multipliers.rows
        return dict(_chosen(self._program.rows, duals, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        _, lower, upper = self._answer.multipliers
        costs = 0 * self._answer.x if lower is None or upper is None else lower - upper
        return _chosen(self._program.variables, self._program.sign * costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        store_multipliers(self._program, self._answer.multipliers)


def _chosen(parts: list[Any], values: Floats, wanted: Sequence[Any] | None) -> Any:
    found = ComponentMap(zip(parts, values.tolist(), strict=True))
    return found if wanted is None else ComponentMap((part, found[part]) for part in wanted)


# This puts the first in the new factory, and the second in the legacy one.
SolverFactory.register(NAME, doc="IPOPT, with no executable")(NewSolver, FactorySolver)
