"""IPOPT as a library, from cyipopt or from CasADi. It needs no executable and no compiler."""

import contextlib
import functools
import importlib
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..packing.errors import InputError
from .interior import QUIET, InteriorSolver, parabola
from .logs import Log
from .registry import SOLVERS
from .status import Options

DEFAULTS: Options = {
    "tol": 1e-9,
    "bound_relax_factor": 0.0,  # Or IPOPT widens every bound by 1e-8, and the spheres overlap.
    # Our starts are good, so IPOPT should not push them far off their bounds.
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "slack_bound_push": 1e-4,
    "slack_bound_frac": 1e-4,
    "mu_strategy": "adaptive",  # A third of the iterations on these models.
}
# IPOPT accepts these choices, and only as it solves looks for them in a library of their own.
CHOOSERS = ("linear_solver", "linear_system_scaling", "dependency_detector")
LIBRARIES = {"HSL": r"ma\d\d|mc19", "Pardiso": "pardiso"}


class Ipopt(InteriorSolver):
    defaults = DEFAULTS
    binding = importlib.import_module(
        ".casadi_ipopt" if SOLVERS["ipopt"].library == "casadi" else "cyipopt", __package__
    )
    manual_entry = r"anchor OPT_(\w+).*?this (real|integer|string) option(.*?)</blockquote>"
    manual_values = r"is (.*) and its default|\n - (\w+):|values: (.*)"

    @staticmethod
    @functools.lru_cache(maxsize=256, typed=True)
    def _takes(key: str, value: object) -> bool:
        try:  # Until it has solved, a problem ignores `print_level`, and prints each refusal.
            _tried()[0].add_option(key, value)
        except (TypeError, OverflowError):
            return False
        return True

    @staticmethod
    @contextlib.contextmanager
    def _logging(problem: Any, options: dict[str, Any], log: Log) -> Iterator[None]:
        level = options["print_level"]
        options["print_level"] = level if log.hand_over_screen() else 0
        with contextlib.ExitStack() as stack:
            if log.is_wanted:
                options.setdefault("file_print_level", level)
                options["output_file"] = _file_name(stack.enter_context(log.scratch_file()))
                stack.callback(problem.close)  # Which closes that file.
            yield

    @classmethod
    def checked(cls, options: Options) -> dict[str, Any]:
        mended = super().checked(options)
        for key in mended.keys() & CHOOSERS:
            for library, pattern in LIBRARIES.items():
                place = f"{library.lower()}lib"
                trial = [(name, mended[name]) for name in (key, place) if name in mended]
                if re.fullmatch(pattern, mended[key].lower()) and not _tried(*trial)[1]:
                    raise InputError(
                        f"{key}={mended[key]} needs {library}, and this IPOPT has no {library}; "
                        f"leave {key} out, or give the library's path as the option {place}"
                    )
        return mended


attach = Ipopt


@functools.cache
def _tried(*options: tuple[str, object]) -> tuple[Any, bool]:
    """A tiny problem that has been solved under these options, and whether that succeeded."""
    problem = Ipopt.binding.Problem(1, 0, parabola())
    report = Ipopt._solve(problem, QUIET | dict(options), Log(False), np.ones(1))[1]
    return problem, report["status"] == 0


def _file_name(path: str) -> str | bytes:
    """On Windows, IPOPT reads a file's name in the system's code page, and not as UTF-8."""
    try:
        return path.encode("mbcs") if sys.platform == "win32" else path
    except UnicodeEncodeError:
        raise InputError(f"IPOPT cannot open {path}; set TEMP to a path of plain letters") from None
