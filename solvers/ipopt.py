"""IPOPT through cyipopt, which needs neither an executable nor a compiler."""

import functools
import re
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cyipopt
import pyomo.environ as pyo
from pyomo.common.tee import capture_output

from ..packing.errors import InputError, quoted
from .options import mend
from .quadratic import QuadraticProgram
from .status import Options, Outcome, Status, Watch

DEFAULTS: Options = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "bound_relax_factor": 0.0,  # Or IPOPT widens every bound by 1e-8, and the spheres overlap.
    # Our starts are good, so IPOPT should not push them far off their bounds.
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "slack_bound_push": 1e-4,
    "slack_bound_frac": 1e-4,
    "mu_strategy": "adaptive",  # A third of the iterations on these models.
}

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
    -5: ("limit", "time_limit"),  # cyipopt's message for it is "Unknown".
    -10: ("failed", "too_few_degrees_of_freedom"),
    -11: ("failed", "invalid_problem"),
    -12: ("failed", "invalid_option"),
    -13: ("failed", "invalid_number"),
}


class _Callbacks(QuadraticProgram):
    iterations = 0
    interrupted = False
    look: Callable[[int], bool] | None = None

    def intermediate(self, mode: int, iteration: int, *figures: float) -> bool:
        self.iterations = iteration
        return not self.interrupted and (self.look is None or self.look(iteration))


class Session:
    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        self._options = {**DEFAULTS, **(_checked(options) if options else {})}
        self._program = _Callbacks(model)
        if not self._program.variables:
            raise InputError("the model has no free variable to solve for")

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        program = self._program
        lower, upper = program.variable_bounds()
        problem = cyipopt.Problem(
            len(lower), len(program.rows), program, lower, upper, program.lower, program.upper
        )
        chosen: dict[str, Any] = (
            {**self._options, **mend("ipopt", options, _option_types())}
            if options
            else dict(self._options)
        )
        if tee:
            chosen["print_level"] = chosen["print_level"] or 5
        if time is not None:
            chosen["max_wall_time"] = min(time + 1e-3, chosen.get("max_wall_time", 1e20))
        for key, value in chosen.items():
            problem.add_option(key, value)

        def look(iteration: int) -> bool:
            program.store_point(problem.get_current_iterate()["x"])
            return watch is None or watch(iteration) is not False

        program.look = look if watch else None
        warm = program.given_multipliers() if chosen.get("warm_start_init_point") == "yes" else ()
        with _interruptible(program):
            x, report = problem.solve(program.start(), *warm)
        program.store(x, report["mult_g"])
        program.store_bound_multipliers(report["mult_x_L"], report["mult_x_U"])
        outcome, reason = ENDINGS.get(report["status"], ("failed", "internal_error"))
        return Status(outcome, reason, report["status_msg"].decode(), program.iterations)


@contextmanager
def _interruptible(program: _Callbacks) -> Iterator[None]:
    """cyipopt holds back an exception until the solve ends, so Ctrl-C must end the solve."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    program.interrupted = False
    signal.signal(signal.SIGINT, lambda *_: setattr(program, "interrupted", True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if program.interrupted:
        raise KeyboardInterrupt


def _tiny_problem() -> cyipopt.Problem:
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.distance = pyo.Objective(expr=model.x**2)
    return cyipopt.Problem(1, 0, QuadraticProgram(model))


def _checked(options: Options) -> dict[str, object]:
    """The options with their types mended, once IPOPT has accepted each."""
    mended, problem = mend("ipopt", options, _option_types()), _tiny_problem()
    for key, value in mended.items():
        try:
            with capture_output(capture_fd=True) as printed:  # It prints a page on a refusal.
                problem.add_option(key, value)
        except (TypeError, OverflowError):
            page = printed.getvalue()
            allowed = re.findall(r"^\t(\S+)|^(.* <=? .*)$", page, re.MULTILINE)
            hint = ", ".join(word or span for word, span in allowed)
            raise InputError(
                f"IPOPT refuses the value {quoted(value)} for {key}; it takes {hint}"
            ) from None
    return mended


@functools.cache
def _option_types() -> dict[str, type]:
    """Every option and its type, read from the manual that IPOPT prints of itself."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "options.txt")
        problem = _tiny_problem()
        settings = {"sb": "yes", "print_level": 0, "output_file": str(path), "file_print_level": 5}
        settings |= {"print_options_documentation": "yes", "print_advanced_options": "yes"}
        for key, value in {**settings, "print_options_mode": "doxygen"}.items():
            problem.add_option(key, value)
        problem.solve([0.0])
        problem.close()
        manual = path.read_text()
    kinds = {"real": float, "integer": int, "string": str}
    entries = re.findall(r"anchor OPT_(\w+).*?this (real|integer|string) option", manual, re.DOTALL)
    return {"sb": str} | {name: kinds[kind] for name, kind in entries}
