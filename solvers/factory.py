"""The bridge to IPOPT as "ballpack_ipopt" in Pyomo's factories, where it stands in for `ipopt`."""

import importlib
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.contrib.solver.solvers.asl_sol_reader import ASLSolFileData
from pyomo.contrib.solver.solvers.ipopt import IpoptSolutionLoader
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolverResults
from pyomo.repn.plugins.nl_writer import NLWriterInfo

from ..packing.errors import InputError, unknown
from .local import LastPoint, LocalSolver
from .logs import Log, LogFile
from .registry import SOLVERS, attach
from .status import Call, Options, Status

NAME = "ballpack_ipopt"
# By a status's reason, or else its outcome: the termination condition of the new interface, and
# the legacy one's with its statuses of the solver and of the solution.
ENDINGS = {
    "converged": ("convergenceCriteriaSatisfied", "optimal", "ok", "optimal"),
    "limit": ("iterationLimit", "maxIterations", "warning", "stoppedByLimit"),
    "time_limit": ("maxTimeLimit", "maxTimeLimit", "warning", "stoppedByLimit"),
    "infeasible": ("locallyInfeasible", "infeasible", "warning", "infeasible"),
    "diverging": ("unbounded", "unbounded", "warning", "unbounded"),
    "failed": ("error", "internalSolverError", "error", "error"),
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


def _answer(model: Any, given: Options, time: float | None, log: Log) -> tuple[Any, LastPoint]:
    """Solve, and put nothing in the model. As with Pyomo's `ipopt`, a log replaces its file."""
    names = {key: key.removeprefix("OF_") for key in given}
    options = {AMPL_OPTIONS.get(name, name): given[key] for key, name in names.items()}
    options.pop("", None)
    session: Any = attach(model, "ipopt", options)
    log.keep_in(session.output_file)
    for path in filter(Path.is_file, log.files):
        path.write_bytes(b"")
    with log:
        return session, session.answer(Call(time, {}, None, log))


def _ending(status: Status) -> tuple[str, str, str, str]:
    return ENDINGS.get(status.reason.removeprefix("cpu_")) or ENDINGS[status.outcome]


class NewSolver(SolverBase):  # type: ignore[misc]
    """For `pyomo.contrib.solver`, Pyomo's new interface."""

    def available(self) -> Any:
        return Availability.FullLicense if SOLVERS["ipopt"].library else Availability.NotFound

    def version(self) -> tuple[int, ...]:
        return tuple(importlib.import_module(".ipopt", __package__).Ipopt.binding.IPOPT_VERSION)

    def solve(self, model: pyo.ConcreteModel, **keywords: Any) -> Any:
        config, began = self.config(value=keywords, preserve_implicit=True), time.perf_counter()
        options = self.config.solver_options.value() | config.solver_options.value()
        log = Log(sys.stdout in config.tee, os.devnull)  # With a file, it is caught as text too.
        session, (status, x, multipliers) = _answer(model, options, config.time_limit, log)
        program = session.program
        for stream in config.tee:
            stream.write("" if stream is sys.stdout else log.getvalue())

        data, suffixes = ASLSolFileData(), session.signed(multipliers)  # As the executable's.
        data.primals, data.duals = x.tolist(), suffixes.pop("dual")
        data.var_suffixes = {name: dict(enumerate(values)) for name, values in suffixes.items()}
        order = NLWriterInfo(program.variables, program.rows, eliminated_vars=[])

        results, is_optimal = Results(), status.outcome == "converged"
        results.solver_name, results.solver_version = NAME, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.termination_condition = TerminationCondition[_ending(status)[0]]
        results.solution_status = SolutionStatus["optimal" if is_optimal else "unknown"]
        results.solution_loader = IpoptSolutionLoader(data, order, model)
        results.extra_info.iteration_count = status.iterations
        results.extra_info.solver_message = status.message
        results.timing_info.wall_time = time.perf_counter() - began
        if is_optimal and program.goal is not None:
            results.incumbent_objective = program.sign * program.objective(x)
        if not is_optimal and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class FactorySolver(OptSolver):  # type: ignore[misc]
    """For `pyomo.environ.SolverFactory`, the legacy interface."""

    def __init__(self, options: dict[str, object] | None = None, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": NAME, "options": options})
        kinds = "linear", "quadratic_objective", "quadratic_constraint"
        self._capabilities.update(dict.fromkeys(kinds, True))

    def available(self, exception_flag: bool = False) -> bool:
        if not (found := bool(NewSolver().available())) and exception_flag:
            raise ApplicationError("ballpack_ipopt needs cyipopt or casadi, and has neither")
        return found

    def _get_version(self) -> tuple[int, ...]:
        return (*NewSolver().version(), 0)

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
            logfile = logfile or Path(tempfile.mkdtemp(), "ipopt.log")
            print(f"Solver log file: '{logfile}'")
        session, last = _answer(model, given, timelimit, Log(tee, logfile))

        report, (_, condition, status, _) = _results(session, last), _ending(last.status)
        report.solver.termination_condition = pyo.TerminationCondition[condition]
        report.solver.time = time.perf_counter() - began
        if report_timing:
            print(f"      {report.solver.time:6.2f} seconds required for solver")
        if load_solutions:  # Where Pyomo would raise on a failed solve, this only warns.
            report.solver.status = pyo.SolverStatus[status.replace("error", "warning")]
            solutions = getattr(model, "solutions", ModelSolutions(model))  # A Block has none.
            solutions.load_from(report)
            report.solution.clear()
        report.solver.status = pyo.SolverStatus[status]
        return report


def _results(session: LocalSolver, last: LastPoint) -> SolverResults:
    program = session.program
    report, solution, symbols = SolverResults(), Solution(), SymbolMap(lambda part: part.name)
    solution.status = type(solution.status)[_ending(last.status)[3]]
    report.solver.message = solution.message = last.status.message
    report.solver.name, report.solver.iterations = NAME, last.status.iterations
    report.problem.sense = pyo.minimize if program.sign > 0 else pyo.maximize
    report.problem.number_of_variables = len(program.variables)
    report.problem.number_of_constraints = len(program.rows)
    report.problem.number_of_objectives = int(program.goal is not None)

    for variable, value in zip(program.variables, last.x.tolist(), strict=True):
        solution.variable[symbols.getSymbol(variable)] = {"Value": value}
    for suffix, contents in session.imports(last.multipliers):
        name = suffix.local_name
        table, key = (solution.constraint, "Dual") if name == "dual" else (solution.variable, name)
        for part, value in contents:
            table.setdefault(symbols.getSymbol(part), {})[key] = value
    solution._cuid = False
    report.solution.insert(solution)
    report._smap = symbols
    return report


SolverFactory.register(NAME, doc="IPOPT, with no executable")(NewSolver, FactorySolver)
