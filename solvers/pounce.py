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
from .interior import QUIET, Callbacks, InteriorSolver, parabola
from .logs import STDOUT, Log, silenced
from .options import by_trial, mend, option_file
from .status import Options, Session

DEFAULTS: dict[str, object] = {"tol": 1e-9, "bound_relax_factor": 0.0}


def attach(model: pyo.ConcreteModel, options: Options, name: str) -> Session:
    """Only a model that the bridge cannot take, such as one with `Expr_if`, needs the program."""
    try:
        return Pounce(model, options, name)
    except BeyondTheBridge:
        chosen = {**DEFAULTS, **option_file(name, options), **options}
        return external.attach(model, by_trial(chosen, _takes, _refusal), "pyomo:pounce")


class Pounce(InteriorSolver):
    defaults = QUIET | DEFAULTS

    def _checked(self, options: Options) -> dict[str, Any]:
        return by_trial(options, _takes, _refusal)

    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        return pounce.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    def _logging(
        self, problem: Any, options: dict[str, Any], log: Log
    ) -> AbstractContextManager[None]:
        must_catch = log.files or (not log.hand_over_screen() and log.is_wanted)
        return log.catching_output() if must_catch else nullcontext()  # It writes no file itself.

    def _remark(self, report: dict[str, Any], options: Options) -> str:
        wanted = options.get("linear_solver")
        used = (report.get("linear_solver") or {}).get("solver_name")
        if wanted and used and str(wanted).lower() not in used.lower():
            return f" This POUNCE lacks linear_solver={wanted}, and used {used}."
        return ""


def _complaint(options: Options) -> str:
    """POUNCE's reason for refusing these options in a tiny solve, if it does."""
    problem = pounce.Problem(1, 0, parabola())
    try:
        for key, value in {**QUIET, **options}.items():
            problem.add_option(key, value)
        problem.solve(np.zeros(1))
    except (RuntimeError, OverflowError, ValueError) as error:
        return " ".join(str(error).split("Exception message:")[-1].split())
    return ""


@functools.lru_cache(maxsize=256, typed=True)
def _takes(key: str, value: object) -> bool:
    if key in ("output_file", "option_file_name"):  # These files are ours to open.
        return isinstance(value, str)
    with silenced(STDOUT):
        return not _complaint({key: value})


def _refusal(key: str, value: object) -> InputError:
    """The option's name and type are held against the manual that POUNCE prints of itself."""
    manual, kinds = Log(False), {"Number": float, "Integer": int, "String": str}
    with suppress(OSError), manual.catching_output():
        _complaint({"print_options_documentation": "yes", "print_advanced_options": "yes"})
    entries = re.findall(r"^(\w+):.*\n +type: +(Number|Integer|String)", manual.getvalue(), re.M)
    types = {name: kinds[kind] for name, kind in entries}
    why = _complaint(mend("pounce", {key: value}, types) if types else {key: value})
    return InputError(f"POUNCE refuses the value {quoted(value)} for {key}: {why}")
