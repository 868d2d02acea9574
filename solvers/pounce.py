"""POUNCE, a port of IPOPT to Rust that takes IPOPT's options."""

import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import pounce  # type: ignore[import-untyped, unused-ignore]
import pyomo.environ as pyo

from . import external
from .checks import BeyondTheBridge
from .interior import QUIET, InteriorSolver, parabola
from .logs import STDOUT, Log, silenced
from .options import option_file
from .status import Options, Session

DEFAULTS: Options = {"tol": 1e-9, "bound_relax_factor": 0.0}


def attach(model: pyo.ConcreteModel, options: Options, name: str) -> Session:
    """Only a model that the bridge cannot take, such as one with `Expr_if`, needs the program."""
    try:
        return Pounce(model, options, name)
    except BeyondTheBridge:
        chosen = Pounce.checked({**DEFAULTS, **option_file(name, options), **options})
        return external.attach(model, chosen, "pyomo:pounce")


class Pounce(InteriorSolver):
    defaults = DEFAULTS
    binding = pounce
    manual_entry = r"\n(\w+):[^\n]*\n +type: +(Number|Integer|String)(.*?)\n\n"
    manual_values = r"range: +(.*)|\n +- (\w+)"

    @staticmethod
    @functools.lru_cache(maxsize=256, typed=True)
    def _takes(key: str, value: object) -> bool:
        if key in ("output_file", "option_file_name"):  # These files are ours to open.
            return isinstance(value, str)
        problem = pounce.Problem(1, 0, parabola())
        try:  # It checks an option only as it solves.
            with silenced(STDOUT):
                for option in (QUIET | {key: value}).items():
                    problem.add_option(*option)
                problem.solve(np.zeros(1))
        except (RuntimeError, OverflowError, ValueError):
            return False
        return True

    @staticmethod
    def _logging(problem: Any, options: dict[str, Any], log: Log) -> AbstractContextManager[None]:
        must_catch = log.files or (not log.hand_over_screen() and log.is_wanted)
        return log.catching_output() if must_catch else nullcontext()  # It writes no file itself.
