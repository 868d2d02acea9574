"""What IPOPT and its port POUNCE share: their options, callbacks, a solve, and its endings."""

import signal
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError
from ..packing.types import Floats
from .local import LastPoint, LocalSolver, Multipliers, Start, load, scaling, warm_start
from .logs import Log
from .options import option_file, option_path
from .program import Program
from .status import Call, Options, Outcome, Status, Watch, may_catch_ctrl_c

# By IPOPT's status, with the words of its log.
ENDINGS: dict[int, tuple[Outcome, str, str]] = {
    0: ("converged", "solved", "Optimal solution found."),
    1: ("converged", "acceptable_level", "Solved to acceptable level."),
    2: ("infeasible", "locally_infeasible", "Converged to a point of local infeasibility."),
    3: ("failed", "step_too_small", "Search direction is becoming too small."),
    4: ("failed", "diverging", "Iterates diverging; problem might be unbounded."),
    5: ("limit", "stopped", "Stopping optimization at current point as requested by user."),
    6: ("converged", "feasible_point", "Feasible point for square problem found."),
    -1: ("limit", "iteration_limit", "Maximum number of iterations exceeded."),
    -2: ("failed", "restoration_failed", "Restoration failed."),
    -3: ("failed", "step_computation_failed", "Error in step computation."),
    -4: ("limit", "cpu_time_limit", "Maximum CPU time exceeded."),
    -5: ("limit", "time_limit", "Maximum wallclock time exceeded."),
    -10: ("failed", "too_few_degrees_of_freedom", "Problem has too few degrees of freedom."),
    -11: ("failed", "invalid_problem", "Problem has inconsistent bounds or constraint sides."),
    -12: ("failed", "invalid_option", "Invalid option encountered."),
    -13: ("failed", "invalid_number", "Invalid number in NLP function or derivative detected."),
}
QUIET: dict[str, object] = {"print_level": 0, "sb": "yes", "option_file_name": ""}
USUAL_PRINT_LEVEL = 5
FUNCTIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")


class Callbacks:
    def __init__(self, program: Program, watch: Watch | None, log: Log) -> None:
        self.iteration = 0
        self._program, self._watch, self._log = program, watch, log
        self._problem: Any = None
        self._error: BaseException | None = None
        for name in (*FUNCTIONS, "jacobianstructure", "hessianstructure"):
            setattr(self, name, getattr(program, name))
        if program.rows and not len(program.jacobianstructure()[0]):  # IPOPT insists on an entry.
            self.jacobianstructure = lambda: (np.zeros(1, dtype=int), np.zeros(1, dtype=int))
            self.jacobian = lambda x: np.zeros(1)

    def raise_where_undefined(self, error: type[Exception]) -> None:
        def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
            def call(*arguments: Any) -> Any:
                values = function(*arguments)
                if not np.isfinite(values).all():
                    raise error
                return values

            return call

        for name in FUNCTIONS:
            setattr(self, name, guarded(getattr(self, name)))

    def intermediate(self, alg_mod: int, iter_count: int, *figures: float, **named: float) -> bool:
        """Called after each iteration. False ends the solve."""
        self.iteration = iter_count
        self._log.catch_up()
        if self._watch is not None and self._error is None:
            try:
                iterate = self._problem.get_current_iterate()
                load(self._program, iterate["x"], _multipliers(self._program, iterate))
                if stops(self._watch, iter_count):
                    return False
            except BaseException as error:
                self._error = error
        return self._error is None

    @contextmanager
    def serving(self, problem: Any) -> Iterator[None]:
        """An exception does not end a solve, so Ctrl-C is noted here, and raised afterwards."""
        self._problem, ours = problem, may_catch_ctrl_c()
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_error", KeyboardInterrupt()))
        try:
            yield
        finally:
            self._problem = None  # No circle of references keeps its memory and its files.
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._error is not None:
            raise self._error


class InteriorSolver(LocalSolver):
    defaults: Options

    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        # We read the file ourselves, since IPOPT would let it beat the explicit options.
        path, filed = option_path(name, options), option_file(name, options)
        filed = {key: value for key, value in filed.items() if key not in options}
        try:
            from_file = self._checked(filed)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.options: dict[str, Any] = {**self.defaults, **from_file, **self._checked(options)}
        self.output_file = self.options.pop("output_file", None)
        self.is_verbose = bool(self.options["print_level"])
        listed = ", ".join(f"{key}={value}" for key, value in filed.items())
        self._footnote = f" Options from {path}: {listed}." if filed else ""
        super().__init__(model, name)

    @abstractmethod
    def _checked(self, options: Options) -> dict[str, Any]:
        """The options with their types mended, or an error that names the one at fault."""

    @abstractmethod
    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        """A `Problem` like cyipopt's, from the variables' bounds and the rows'."""

    @abstractmethod
    def _logging(
        self, problem: Any, options: dict[str, Any], log: Log
    ) -> AbstractContextManager[None]:
        """Set the options by which the solver writes to `log` inside this context."""

    def _remark(self, report: dict[str, Any], options: Options) -> str:
        """What else there is to say of a solve."""
        return ""

    def _iterate(self, start: Start, call: Call) -> LastPoint:
        program, log = self.program, call.log
        options = {**self.options, **self._checked(call.options), "option_file_name": ""}
        options["print_level"] = (
            (options["print_level"] or USUAL_PRINT_LEVEL) if log.is_wanted else 0
        )
        if call.time is not None:
            limit = max(call.time, 0) + 1e-3
            options["max_wall_time"] = min(limit, options.get("max_wall_time", limit))

        # With no more variables than equalities, IPOPT ignores the objective or gives up, even
        # where the equalities repeat each other. Spare variables keep it optimising.
        (lower, upper), (least, most) = start.variable_bounds, start.row_bounds
        spare = max(int((least == most).sum() - (lower < upper).sum()) + 1, 0)

        def padded(values: Floats, filler: float) -> Floats:
            return np.append(values, np.full(spare, filler))

        callbacks = Callbacks(program, call.watch, log)
        problem = self._problem(callbacks, padded(lower, -1), padded(upper, 1), least, most)
        if str(options.get("nlp_scaling_method")).lower() == "user-scaling":
            of_goal, of_variables, of_rows = scaling(program)
            problem.set_problem_scaling(of_goal, padded(of_variables, 1), of_rows)
        warm: tuple[Floats, ...] = ()
        if str(options.get("warm_start_init_point")).lower() == "yes":
            of_rows, of_lower, of_upper = warm_start(program)
            warm = of_rows, padded(of_lower, 0), padded(of_upper, 0)

        with self._logging(problem, options, log), callbacks.serving(problem):
            for key, value in options.items():
                problem.add_option(key, value)
            x, report = problem.solve(padded(start.x, 0), *warm)
        unknown: Any = "failed", "internal_error", f"It ended with status {report['status']}."
        outcome, reason, words = ENDINGS.get(report["status"]) or unknown
        words += self._remark(report, options) + self._footnote
        status = Status(outcome, reason, words, report.get("iter_count", callbacks.iteration))
        return LastPoint(status, x[: len(lower)], _multipliers(program, report))


def _multipliers(program: Program, report: dict[str, Floats]) -> Multipliers:
    own = slice(len(program.variables))  # Without the spare variables.
    return Multipliers(report["mult_g"], report["mult_x_L"][own], report["mult_x_U"][own])


def parabola() -> Callbacks:
    """The smallest problem, x² with no constraints, on which options are tried."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.square = pyo.Objective(expr=model.x**2)
    return Callbacks(Program(model), None, Log(False))


def stops(watch: Watch, iteration: int) -> bool:
    """A function that returns nothing lets the solve go on."""
    verdict = watch(iteration)
    return isinstance(verdict, bool | np.bool_) and not verdict
