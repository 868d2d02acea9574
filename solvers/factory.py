"""The bridge to IPOPT as `SolverFactory("ballpack_ipopt")`, which stands in for Pyomo's `ipopt`."""

import contextlib
import importlib
import os
import shutil
import tempfile
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from ..packing.errors import InputError, unknown
from .local import LastPoint, as_suffixes
from .program import Program
from .registry import SOLVERS, attach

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
# These steer how Pyomo writes and reads its files, and there are none.
FILE_KEYWORDS = {
    *("symbolic_solver_labels", "file_determinism", "io_options", "skip_trivial_constraints"),
    *("export_nonlinear_variables", "export_defined_variables", "output_fixed_variable_bounds"),
    *("show_section_timing", "use_signal_handling", "suffixes", "solnfile", "select"),
}


class FactorySolver(OptSolver):  # type: ignore[misc]
    def __init__(self, options: dict[str, object] | None = None, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "ballpack_ipopt", "options": options})
        self._capabilities.update(
            dict.fromkeys(("linear", "quadratic_objective", "quadratic_constraint"), True)
        )

    def available(self, exception_flag: bool = False) -> bool:
        found = SOLVERS["ipopt"].library is not None
        if exception_flag and not found:
            raise ApplicationError("ballpack_ipopt needs cyipopt or casadi, and has neither")
        return found

    def _get_version(self) -> tuple[int, ...]:
        return (*importlib.import_module(".ipopt", __package__).binding.IPOPT_VERSION, 0)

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
        logfile: str | os.PathLike[str] | None = None,
        keepfiles: bool = False,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        for keyword in keywords.keys() - FILE_KEYWORDS:
            known = {*FILE_KEYWORDS, *(FactorySolver.solve.__kwdefaults__ or ())}
            raise unknown("keyword", keyword, known)
        given = {**self.options, **(options or {}), **self._options_string_to_dict(options_string)}
        chosen = {key.removeprefix("OF_"): value for key, value in given.items() if key != "solver"}
        began = time.perf_counter()
        session: Any = attach(model, "ipopt", chosen)

        if keepfiles:  # The log is the only file that there is to keep.
            if logfile is None:
                handle, logfile = tempfile.mkstemp(suffix="_ipopt.log")
                os.close(handle)
            print(f"Solver log file: '{logfile}'")
        own_file = session.options.get("output_file")
        log = {"output_file": str(logfile)} if logfile and not own_file else {}
        answer = session.answer(timelimit, tee, log)
        if logfile and own_file and answer.status.iterations:
            with contextlib.suppress(shutil.SameFileError):
                shutil.copyfile(own_file, logfile)

        report = _results(session.program, answer)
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
    report.solver.name, report.solver.iterations = "ballpack_ipopt", status.iterations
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


pyo.SolverFactory.register("ballpack_ipopt", doc="IPOPT, with no executable")(FactorySolver)
