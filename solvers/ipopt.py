"""IPOPT as a library, from cyipopt or from CasADi. It needs no executable and no compiler."""

import contextlib
import functools
import importlib
import io
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from .interior import ENDINGS, QUIET, Callbacks, InteriorSession, Parabola, with_restoration
from .options import mend
from .registry import SOLVERS
from .status import Options, diverted, shown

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
    "file_print_level": 5,
    "print_options_documentation": "yes",
    "print_options_mode": "doxygen",
    "print_advanced_options": "yes",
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
            callbacks.raise_where_undefined(binding.CyIpoptEvaluationError)
        return binding.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    def _log(
        self, options: dict[str, Any], tee: bool
    ) -> contextlib.AbstractContextManager[Callable[[], None]]:
        if options.get("output_file"):
            options.setdefault("file_print_level", options["print_level"] or 5)
            options["output_file"] = _file_name(options["output_file"])
        if tee:
            options["print_level"] = options["print_level"] or 5
        return shown(tee)

    def _words(self, report: dict[str, Any], options: Options) -> str:
        if ENDINGS.get(report["status"]) == ("limit", "time_limit"):  # Unknown to cyipopt.
            return "Maximum wall time exceeded."
        return str(report["status_msg"].decode())


def _file_name(path: str) -> str | bytes:
    """On Windows, IPOPT reads a file's name in the system's code page, and not as UTF-8."""
    try:
        return path.encode("mbcs") if sys.platform == "win32" else path
    except UnicodeEncodeError:
        raise InputError(f"IPOPT cannot open {path}; choose a path of plain letters") from None


def _tiny_problem(options: Options) -> Any:
    problem = binding.Problem(1, 0, Parabola())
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
        refusal = f"IPOPT refuses the value {quoted(value)} for {key}"
        raise InputError(f"{refusal}; it takes {hint}" if hint else refusal) from None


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


@functools.cache
def _option_types() -> dict[str, type]:
    """Every option and its type, read from the manual that IPOPT prints of itself."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "options.txt")
        # IPOPT may be unable to spell a folder such as José's, so the file is opened from within.
        is_plain = folder.isascii()
        with contextlib.nullcontext() if is_plain else contextlib.chdir(folder):
            name = str(path) if is_plain else path.name
            problem = _tiny_problem({**PRINT_MANUAL, "output_file": name})
            problem.solve(np.zeros(1))
            problem.close()
        manual = path.read_text(encoding="latin-1")
    kinds = {"real": float, "integer": int, "string": str}
    entries = re.findall(r"anchor OPT_(\w+).*?this (real|integer|string) option", manual, re.DOTALL)
    return with_restoration({"sb": str} | {name: kinds[kind] for name, kind in entries})
