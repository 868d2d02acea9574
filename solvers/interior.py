"""What IPOPT and its port POUNCE share: their options, callbacks, a solve, and its endings."""

import functools
import html
import os
import re
import signal
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder

from ..packing.errors import InputError, located, quoted
from ..packing.types import Floats
from .local import LastPoint, LocalSolver
from .logs import Log
from .options import convert, mend, option_file, option_path
from .program import Program
from .status import Call, Options, Outcome, Status, may_catch_ctrl_c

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
PRINT_MANUAL = dict.fromkeys(("print_options_documentation", "print_advanced_options"), "yes")
TYPES = {"real": float, "number": float, "integer": int, "string": str}  # As the manuals say.
MULTIPLIERS = ("mult_g", "mult_x_L", "mult_x_U")


class Callbacks:
    """A program as cyipopt wants it."""

    def __init__(self, program: Program, undefined: type[Exception] | None = None) -> None:
        """`undefined` is what the solver must be thrown where a function has no value."""
        self._after: Callable[[int], bool] | None = None
        self.iteration = 0
        self._error: BaseException | None = None
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            function = getattr(program, name)
            if undefined and not program.is_quadratic:
                function = functools.partial(_finite, function, undefined)
            setattr(self, name, function)
        self.hessianstructure = program.hessianstructure
        self.jacobianstructure: Callable[[], Any] = program.jacobianstructure
        if program.rows and not len(program.jacobianstructure()[0]):  # IPOPT insists on an entry.
            self.jacobianstructure = lambda: (np.zeros(1, dtype=int), np.zeros(1, dtype=int))
            self.jacobian = lambda x: np.zeros(1)

    def intermediate(self, alg_mod: int, iter_count: int, *figures: float, **named: float) -> bool:
        self.iteration = iter_count
        try:
            return self._error is None and (self._after is None or self._after(iter_count))
        except BaseException as error:
            self._error = error
            return False

    @contextmanager
    def serving(self, after: Callable[[int], bool]) -> Iterator[None]:
        """For one solve. `after` gets each iteration's number, and says whether to go on.

        An exception does not end a solve, so Ctrl-C too is noted here, and raised afterwards.
        """
        self._after, ours = after, may_catch_ctrl_c()
        if ours:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_error", KeyboardInterrupt()))
        try:
            yield
        finally:
            self._after = None  # No circle of references keeps the problem's memory and its files.
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._error is not None:
            raise self._error


def _finite(function: Callable[..., Any], error: type[Exception], *arguments: Any) -> Any:
    if not np.isfinite(values := function(*arguments)).all():
        raise error
    return values


class InteriorSolver(LocalSolver):
    defaults: Options
    binding: Any  # A module with a `Problem` like cyipopt's.
    # Patterns for the manual that it prints of itself. The first finds each option's name, its
    # type and the rest of its entry. The second finds in that rest what the option takes.
    manual_entry: str
    manual_values: str

    def __init__(self, model: pyo.ConcreteModel, options: Options, name: str) -> None:
        # We read the file ourselves, since IPOPT would let it beat the explicit options.
        path, filed = option_path(name, options), option_file(name, options)
        filed = {key: value for key, value in filed.items() if key not in options}
        with located(path):
            from_file = self.checked(filed)
        self.options = {**QUIET, **self.defaults, **from_file, **self.checked(options)}
        self.output_file = self.options.pop("output_file", None)
        self.is_verbose = bool(self.options["print_level"])
        listed = ", ".join(f"{key}={value}" for key, value in filed.items())
        self._footnote = f" Options from {path}: {listed}." if filed else ""
        super().__init__(model, name)

    @staticmethod
    @abstractmethod
    def _takes(key: str, value: object) -> bool:
        """Whether the option takes this value, in this type."""

    @staticmethod
    @abstractmethod
    def _logging(problem: Any, options: dict[str, Any], log: Log) -> AbstractContextManager[None]:
        """Have the solver write to `log` inside this context. It may change the options."""

    @classmethod
    def checked(cls, options: Options) -> dict[str, Any]:
        """Each value in the first type that the solver takes, or an error that names the option."""
        mended = {}
        for key, value in options.items():
            # It would take any prefix, and ignore all but that of the restoration phase.
            kinds = (int, float, str) if re.fullmatch(r"(resto\.)?[a-z]\w*", key) else ()
            typed = (convert(value, kind) for kind in kinds)
            mended[key] = next((v for v in typed if v is not None and cls._takes(key, v)), None)
            if mended[key] is None:
                raise cls._refusal(key, value)
        return mended

    @classmethod
    def _refusal(cls, key: str, value: object) -> InputError:
        """With what its manual says, unless a full disk keeps that from being written."""
        name, manual, allowed = cls.__name__, Log(False, os.devnull), []
        with suppress(OSError):
            options = {**QUIET, **PRINT_MANUAL, "print_options_mode": "doxygen"}
            cls._solve(cls.binding.Problem(1, 0, parabola()), options, manual, np.zeros(1))
        if "EXIT" in (text := html.unescape(manual.getvalue())):
            entries = re.findall(cls.manual_entry, text, re.DOTALL)
            mend(name.lower(), {key: value}, {n: TYPES[kind.lower()] for n, kind, _ in entries})
            rest = next(rest for n, _, rest in entries if n == key.removeprefix("resto."))
            allowed = ["".join(found) for found in re.findall(cls.manual_values, rest)]
        hint = f"; it takes {', '.join(allowed)}" if allowed else ""
        return InputError(f"{name.upper()} refuses the value {quoted(value)} for {key}{hint}")

    @classmethod
    def _solve(cls, problem: Any, options: dict[str, Any], log: Log, *start: Floats) -> Any:
        level = (options["print_level"] or USUAL_PRINT_LEVEL) if log.is_wanted else 0
        options = options | {"print_level": level, "option_file_name": ""}
        with cls._logging(problem, options, log):
            for key, value in options.items():
                problem.add_option(key, value)
            return problem.solve(*start)

    def _iterate(self, call: Call, start: Floats, *bounds: Floats) -> LastPoint:
        program, options = self.program, self.options | self.checked(call.options)
        if call.time is not None:
            limit = max(call.time, 0) + 1e-3
            options["max_wall_time"] = min(limit, options.get("max_wall_time", limit))

        # With no more variables than equalities, IPOPT ignores the objective or gives up, even
        # where the equalities repeat each other. Spare variables keep it optimising.
        lower, upper, least, most = bounds
        spare = max(int((least == most).sum() - (lower < upper).sum()) + 1, 0)

        def padded(values: Any, filler: float) -> Floats:
            return np.append(values, np.full(spare, filler))

        def after(iteration: int) -> bool:
            call.log.catch_up()
            if call.watch is None:
                return True
            now = problem.get_current_iterate()
            return self.goes_on(call.watch, iteration, now["x"], *map(now.get, MULTIPLIERS))

        callbacks = Callbacks(program, getattr(self.binding, "CyIpoptEvaluationError", None))
        bounds = padded(lower, -1), padded(upper, 1), least, most
        problem = self.binding.Problem(len(start) + spare, len(least), callbacks, *bounds)
        if str(options.get("nlp_scaling_method")).lower() == "user-scaling":
            factor = SuffixFinder("scaling_factor", 1.0, program.model).find
            problem.set_problem_scaling(
                1.0 if program.goal is None else float(factor(program.goal)),
                padded([factor(variable) for variable in program.variables], 1.0),
                np.array([factor(row) for row in program.rows], dtype=float),
            )
        warm: tuple[Floats, ...] = ()
        if str(options.get("warm_start_init_point")).lower() == "yes":
            of_rows, of_lower, of_upper = self.exported_multipliers()
            warm = of_rows, padded(of_lower, 0), padded(of_upper, 0)
        with callbacks.serving(after):
            x, report = self._solve(problem, options, call.log, padded(start, 0), *warm)

        unknown: Any = "failed", "internal_error", f"It ended with status {report['status']}."
        outcome, reason, words = ENDINGS.get(report["status"], unknown)
        wanted = str(options.get("linear_solver", "")).lower()
        used = (report.get("linear_solver") or {}).get("solver_name")  # Only POUNCE says.
        if used and wanted not in used.lower():
            words += f" This POUNCE lacks linear_solver={wanted}, and used {used}."
        iterations = report.get("iter_count", callbacks.iteration)
        status, own = Status(outcome, reason, words + self._footnote, iterations), len(start)
        multipliers = report["mult_g"], report["mult_x_L"][:own], report["mult_x_U"][:own]
        return LastPoint(status, x[:own], multipliers)


def parabola() -> Callbacks:
    """The smallest problem, x² with no constraints, on which options are tried."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.square = pyo.Objective(expr=model.x**2)
    return Callbacks(Program(model))
