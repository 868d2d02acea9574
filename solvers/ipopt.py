"""IPOPT as a library, from cyipopt or from CasADi. It needs no executable and no compiler."""

import contextlib
import functools
import importlib
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from .interior import QUIET, USUAL_PRINT_LEVEL, Callbacks, InteriorSolver, parabola
from .logs import Log
from .options import by_trial, mend
from .registry import SOLVERS
from .status import Options

binding = importlib.import_module(
    ".casadi_ipopt" if SOLVERS["ipopt"].library == "casadi" else "cyipopt", __package__
)

DEFAULTS: Options = {
    **QUIET,
    "tol": 1e-9,
    "bound_relax_factor": 0.0,  # Or IPOPT widens every bound by 1e-8, and the spheres overlap.
    # Our starts are good, so IPOPT should not push them far off their bounds.
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "slack_bound_push": 1e-4,
    "slack_bound_frac": 1e-4,
    "mu_strategy": "adaptive",  # A third of the iterations on these models.
}
PRINT_MANUAL: Options = {
    "print_options_documentation": "yes",
    "print_options_mode": "doxygen",
    "print_advanced_options": "yes",
}
# Choices that IPOPT accepts, and only then looks for in a library of their own.
LIBRARIES = {"HSL": r"ma\d\d|mc19", "Pardiso": "pardiso"}


class Ipopt(InteriorSolver):
    defaults = DEFAULTS

    def _checked(self, options: Options) -> dict[str, Any]:
        return checked(options)

    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        if not self.program.is_quadratic:
            callbacks.raise_where_undefined(binding.CyIpoptEvaluationError)
        return binding.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    @contextlib.contextmanager
    def _logging(self, problem: Any, options: dict[str, Any], log: Log) -> Iterator[None]:
        level = options["print_level"]
        options["print_level"] = level if log.hand_over_screen() else 0
        with contextlib.ExitStack() as stack:
            if log.is_wanted:
                options.setdefault("file_print_level", level)
                options["output_file"] = _file_name(stack.enter_context(log.scratch_file()))
                stack.callback(problem.close)  # Which closes that file.
            yield


attach = Ipopt


def checked(options: Options) -> dict[str, Any]:
    """The options with their types mended, or an error that names the one at fault."""
    mended = by_trial(options, _takes, _refusal)
    for key, value in mended.items():
        _check_library(key, value, mended)
    return mended


def _file_name(path: str) -> str | bytes:
    """On Windows, IPOPT reads a file's name in the system's code page, and not as UTF-8."""
    try:
        return path.encode("mbcs") if sys.platform == "win32" else path
    except UnicodeEncodeError:
        raise InputError(f"IPOPT cannot open {path}; set TEMP to a path of plain letters") from None


def _tiny_problem(options: Options) -> Any:
    problem = binding.Problem(1, 0, parabola())
    for key, value in {**QUIET, **options}.items():
        problem.add_option(key, value)
    return problem


@functools.cache
def _silent_problem() -> Any:
    problem = _tiny_problem({})
    problem.solve(np.zeros(1))  # Until then it ignores `print_level`, and prints each refusal.
    return problem


@functools.lru_cache(maxsize=256, typed=True)
def _takes(key: str, value: object) -> bool:
    try:
        _silent_problem().add_option(key, value)
    except (TypeError, OverflowError):
        return False
    return True


def _refusal(key: str, value: object) -> InputError:
    """With what IPOPT's manual of itself says, unless a full disk keeps that from being written."""
    refusal = f"IPOPT refuses the value {quoted(value)} for {key}"
    kinds = {"real": float, "integer": int, "string": str}
    entry = r"anchor OPT_(\w+).*?this (real|integer|string) option"
    if "EXIT" not in (manual := _printed(PRINT_MANUAL, {})):
        return InputError(refusal)
    types = {name: kinds[kind] for name, kind in re.findall(entry, manual, re.DOTALL)}
    page = _printed({}, mend("ipopt", {key: value}, types)).partition("EXIT")[2]
    allowed = re.findall(r"^\t(\S+)|^(.* <=? .*)$", page, re.MULTILINE)
    hint = ", ".join(word or span for word, span in allowed)
    return InputError(f"{refusal}; it takes {hint}" if hint else refusal)


def _printed(options: Options, afterwards: Options) -> str:
    """The log of a tiny solve, and of then setting more options."""
    log = Log(False)
    with contextlib.suppress(OSError, TypeError, OverflowError), log.scratch_file() as path:
        to_file = {"output_file": _file_name(path), "file_print_level": USUAL_PRINT_LEVEL}
        with contextlib.closing(_tiny_problem({**options, **to_file})) as problem:
            problem.solve(np.zeros(1))
            for key, value in afterwards.items():
                problem.add_option(key, value)
    return log.getvalue()


def _check_library(key: str, value: object, options: Options) -> None:
    if key not in ("linear_solver", "linear_system_scaling", "dependency_detector"):
        return
    for library, pattern in LIBRARIES.items():
        place = f"{library.lower()}lib"
        trial = {name: options[name] for name in (key, place) if name in options}
        if re.fullmatch(pattern, str(value).lower()) and not _works(*trial.items()):
            raise InputError(
                f"{key}={value} needs {library}, and this IPOPT has no {library}; "
                f"leave {key} out, or give the library's path as the option {place}"
            )


@functools.cache
def _works(*options: tuple[str, object]) -> bool:
    return bool(_tiny_problem(dict(options)).solve(np.ones(1))[1]["status"] == 0)
