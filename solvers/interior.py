"""What IPOPT and its port POUNCE share: their options, a solve, and its endings."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..packing.errors import InputError
from ..packing.types import Floats
from . import suffixes
from .callbacks import Callbacks
from .local import Answer, LocalSession, Task
from .option_file import option_file, option_path
from .status import Options, Outcome, Status
from .suffixes import Multipliers

ENDINGS: dict[int, tuple[Outcome, str]] = {
    0: ("converged", "solved"),
    1: ("converged", "acceptable_level"),
    2: ("infeasible", "locally_infeasible"),
    3: ("failed", "step_too_small"),
    4: ("failed", "diverging"),
    5: ("limit", "stopped"),
    6: ("converged", "feasible_point"),
    -1: ("limit", "iteration_limit"),
    -2: ("failed", "restoration_failed"),
    -3: ("failed", "step_computation_failed"),
    -4: ("limit", "cpu_time_limit"),
    -5: ("limit", "time_limit"),
    -10: ("failed", "too_few_degrees_of_freedom"),
    -11: ("failed", "invalid_problem"),
    -12: ("failed", "invalid_option"),
    -13: ("failed", "invalid_number"),
}
QUIET: Options = {"print_level": 0, "sb": "yes", "option_file_name": ""}


class InteriorSession(LocalSession):
    defaults: Options

    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        # We read the file ourselves, since IPOPT would let it beat the explicit options.
        path, filed = option_path(self.name, options), option_file(self.name, options)
        filed = {key: value for key, value in filed.items() if key not in options}
        try:
            from_file = self._checked(filed)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.options = {**self.defaults, **from_file, **self._checked(options)}
        listed = ", ".join(f"{key}={value}" for key, value in filed.items())
        self._footnote = f" Options from {path}: {listed}." if filed else ""
        super().__init__(model)

    @abstractmethod
    def _checked(self, options: Options) -> dict[str, Any]:
        """The options with their types mended, or an error that names the one at fault."""

    @abstractmethod
    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        """A `Problem` like cyipopt's, from the variables' bounds and the rows'."""

    @abstractmethod
    def _log(
        self, options: dict[str, Any], tee: bool
    ) -> AbstractContextManager[Callable[[], None]]:
        """Set the options that give the log. Inside the context, a call passes it on."""

    @abstractmethod
    def _words(self, report: dict[str, Any], options: Options) -> str:
        """How the solve ended."""

    def _iterate(self, task: Task) -> Answer:
        program = self.program
        options = {**self.options, **self._checked(task.options), "option_file_name": ""}
        if task.time is not None:
            options["max_wall_time"] = min(
                max(task.time, 0) + 1e-3, options.get("max_wall_time", 1e20)
            )

        if options.get("output_file"):
            _check_writable(options["output_file"])

        # With no more variables than equalities, IPOPT ignores the objective or gives up, even
        # where the equalities repeat each other. Spare variables keep it optimising.
        (lower, upper), (least, most) = task.variable_bounds, task.row_bounds
        spare = max(int((least == most).sum() - (lower < upper).sum()) + 1, 0)

        def padded(values: Floats, filler: float) -> Floats:
            return np.append(values, np.full(spare, filler))

        callbacks = Callbacks(program, task.watch)
        problem = self._problem(callbacks, padded(lower, -1), padded(upper, 1), least, most)
        if str(options.get("nlp_scaling_method")).lower() == "user-scaling":
            of_goal, of_variables, of_rows = suffixes.scaling(program)
            problem.set_problem_scaling(of_goal, padded(of_variables, 1), of_rows)
        warm: tuple[Floats, ...] = ()
        if str(options.get("warm_start_init_point")).lower() == "yes":
            of_rows, of_lower, of_upper = suffixes.warm_start(program)
            warm = of_rows, padded(of_lower, 0), padded(of_upper, 0)

        with self._log(options, task.tee) as pass_on, callbacks.serving(problem, pass_on):
            for key, value in options.items():
                problem.add_option(key, value)
            x, report = problem.solve(padded(task.start, 0), *warm)
        outcome, reason = ENDINGS.get(report["status"], ("failed", "internal_error"))
        words = self._words(report, options) + self._footnote
        status = Status(outcome, reason, words, report.get("iter_count", callbacks.iteration))
        own = slice(len(lower))
        found = Multipliers(report["mult_g"], report["mult_x_L"][own], report["mult_x_U"][own])
        return Answer(status, x[own], found)


def _check_writable(path: str) -> None:
    try:
        Path(path).open("a").close()
    except OSError as error:
        raise InputError(f"cannot write the output_file {path}: {error.strerror}") from None


def with_restoration(types: dict[str, type]) -> dict[str, type]:
    """Any option can be set for the restoration phase alone."""
    return types | {f"resto.{key}": kind for key, kind in types.items()}
