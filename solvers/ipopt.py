"""IPOPT through cyipopt, which needs neither an executable nor a compiler."""

import functools
import io
import re
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import cyipopt

from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from .callbacks import Callbacks, Parabola
from .interior import ENDINGS, QUIET, InteriorSession, with_restoration
from .log import diverted, shown
from .options import mend
from .status import Options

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
# Choices that IPOPT accepts, and only then looks for in a library of their own.
LIBRARIES = {"HSL": r"ma\d\d|mc19", "Pardiso": "pardiso"}


class Session(InteriorSession):
    name, defaults = "ipopt", DEFAULTS

    def _checked(self, options: Options) -> dict[str, Any]:
        mended = mend("ipopt", options, _option_types()) if options else {}
        for key, value in mended.items():
            _check_value(key, value)
            _check_library(key, value, mended)
        return mended

    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        if not self.program.is_quadratic:
            callbacks.raise_where_undefined(cyipopt.CyIpoptEvaluationError)
        return cyipopt.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    def _log(
        self, options: dict[str, Any], tee: bool
    ) -> AbstractContextManager[Callable[[], None]]:
        if options.get("output_file"):
            options.setdefault("file_print_level", options["print_level"] or 5)
        if tee:
            options["print_level"] = options["print_level"] or 5
        return shown(tee)

    def _words(self, report: dict[str, Any], options: Options) -> str:
        if ENDINGS.get(report["status"]) == ("limit", "time_limit"):  # Unknown to cyipopt.
            return "Maximum wall time exceeded."
        return str(report["status_msg"].decode())


def _tiny_problem(options: Options) -> cyipopt.Problem:
    problem = cyipopt.Problem(1, 0, Parabola())
    for key, value in {**QUIET, **options}.items():
        problem.add_option(key, value)
    return problem


@functools.lru_cache(maxsize=256)
def _check_value(key: str, value: object) -> None:
    page = io.StringIO()
    try:
        with diverted(page):  # It prints a page on a refusal.
            _tiny_problem({key: value})
    except (TypeError, OverflowError):
        allowed = re.findall(r"^\t(\S+)|^(.* <=? .*)$", page.getvalue(), re.MULTILINE)
        hint = ", ".join(word or span for word, span in allowed)
        raise InputError(
            f"IPOPT refuses the value {quoted(value)} for {key}; it takes {hint}"
        ) from None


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
    return bool(_tiny_problem(dict(options)).solve([1.0])[1]["status"] == 0)


@functools.cache
def _option_types() -> dict[str, type]:
    """Every option and its type, read from the manual that IPOPT prints of itself."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "options.txt")
        problem = _tiny_problem(
            {"output_file": str(path), "file_print_level": 5, "print_options_mode": "doxygen"}
            | {"print_options_documentation": "yes", "print_advanced_options": "yes"}
        )
        problem.solve([0.0])
        problem.close()
        manual = path.read_text()
    kinds = {"real": float, "integer": int, "string": str}
    entries = re.findall(r"anchor OPT_(\w+).*?this (real|integer|string) option", manual, re.DOTALL)
    return with_restoration({"sb": str} | {name: kinds[kind] for name, kind in entries})
