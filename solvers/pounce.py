"""POUNCE, a port of IPOPT to Rust that takes IPOPT's options."""

import functools
import re
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

import numpy as np
import pounce  # type: ignore[import-untyped, unused-ignore]
import pyomo.environ as pyo

from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from . import external
from .checks import BeyondTheBridge
from .interior import (
    QUIET,
    USUAL_PRINT_LEVEL,
    Callbacks,
    InteriorSession,
    Parabola,
    with_restoration,
)
from .logs import STDOUT, Log, silenced
from .options import by_trial, mend, option_file
from .status import LogFile, Options, Status, Watch, refuse_watch

DEFAULTS: Options = {"tol": 1e-9, "bound_relax_factor": 0.0}


class Session:
    """POUNCE runs in this process, and so leaves nothing behind when that is killed.

    Only a model that the bridge cannot take, such as one with `Expr_if`, goes to its executable.
    """

    def __init__(self, model: pyo.ConcreteModel, options: Options) -> None:
        self._session: _Library | external.Session
        try:
            self._session = _Library(model, options)
        except BeyondTheBridge:
            chosen = {**DEFAULTS, **option_file("pounce", options), **options}
            self._session = external.Session(model, _mended(chosen), "pyomo:pounce")

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
        logfile: LogFile = None,
    ) -> Status:
        refuse_watch("pounce", watch)
        return self._session.solve(time, tee, _mended(options or {}), logfile=logfile)


class _Library(InteriorSession):
    name, defaults = "pounce", {**QUIET, **DEFAULTS}

    def _checked(self, options: Options) -> dict[str, Any]:
        return _mended(options)

    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        return pounce.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    def _logging(
        self, problem: Any, options: dict[str, Any], log: Log
    ) -> AbstractContextManager[None]:
        if log.is_wanted:
            options["print_level"] = options["print_level"] or USUAL_PRINT_LEVEL
        must_catch = log.files or (not log.hand_over_screen() and log.is_wanted)
        return log.catching_output() if must_catch else nullcontext()  # It writes no file itself.

    def _words(self, report: dict[str, Any], options: Options) -> str:
        words = f"{report['status_msg'].replace('_', ' ').capitalize()}."
        wanted, used = (
            options.get("linear_solver"),
            (report.get("linear_solver") or {}).get("solver_name"),
        )
        if wanted and used and str(wanted).lower() not in used.lower():
            words += f" This POUNCE lacks linear_solver={wanted}, and used {used}."
        return words


def _mended(options: Options) -> dict[str, Any]:
    mended = {key: by_trial(key, value, _takes) for key, value in options.items()}
    for key in (key for key, value in mended.items() if value is None):
        types = _option_types()
        value = mend("pounce", {key: options[key]}, types)[key] if types else options[key]
        raise InputError(f"POUNCE refuses the value {quoted(value)} for {key}: {_why(key, value)}")
    return mended


def _solve_tiny(options: Options) -> None:
    problem = pounce.Problem(1, 0, Parabola())
    for key, value in options.items():
        problem.add_option(key, value)
    problem.solve(np.zeros(1))


@functools.lru_cache(maxsize=256, typed=True)
def _takes(key: str, value: object) -> bool:
    if key in ("output_file", "option_file_name"):  # These files are ours to open.
        return isinstance(value, str)
    return not _why(key, value)


def _why(key: str, value: object) -> str:
    """POUNCE's reason for refusing this option, if it does."""
    try:
        with silenced(STDOUT):
            _solve_tiny({**QUIET, key: value})
    except (RuntimeError, OverflowError, ValueError) as error:
        return " ".join(str(error).split("Exception message:")[-1].split())
    return ""


def _option_types() -> dict[str, type]:
    """Every option and its type, read from the manual that POUNCE prints of itself."""
    manual = Log(False)
    with suppress(OSError), manual.catching_output():
        _solve_tiny(
            {**QUIET, "print_options_documentation": "yes", "print_advanced_options": "yes"}
        )
    kinds = {"Number": float, "Integer": int, "String": str}
    entries = re.findall(r"^(\w+):.*\n +type: +(Number|Integer|String)", manual.getvalue(), re.M)
    return with_restoration({name: kinds[kind] for name, kind in entries})
