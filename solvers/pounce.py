"""POUNCE, a port of IPOPT to Rust that takes IPOPT's options."""

import functools
import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pounce  # type: ignore[import-untyped, unused-ignore]
import pyomo.environ as pyo

from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from . import external
from .checks import BeyondTheBridge
from .interior import QUIET, Callbacks, InteriorSession, Parabola, with_restoration
from .options import mend, option_file
from .status import Options, Status, Watch, diverted, refuse_watch, shown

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
            self._session = external.Session(model, _mended(chosen), "pounce")

    def solve(
        self,
        time: float | None,
        tee: bool = False,
        options: Options | None = None,
        watch: Watch | None = None,
    ) -> Status:
        refuse_watch("pounce", watch)
        return self._session.solve(time, tee, _mended(options or {}))


class _Library(InteriorSession):
    name, defaults = "pounce", {**QUIET, **DEFAULTS}

    def _checked(self, options: Options) -> dict[str, Any]:
        return _mended(options)

    def _problem(self, callbacks: Callbacks, *bounds: Floats) -> Any:
        return pounce.Problem(len(bounds[0]), len(bounds[2]), callbacks, *bounds)

    @contextmanager
    def _log(self, options: dict[str, Any], tee: bool) -> Iterator[Callable[[], None]]:
        path = options.pop("output_file", None)  # The library would ignore it.
        options["print_level"] = (options["print_level"] or 5) if tee or path else 0
        if not path:
            with shown(tee) as pass_on:
                yield pass_on
            return
        with ExitStack() as stack:
            file = stack.enter_context(Path(path).open("w"))
            stack.enter_context(diverted(file, *([sys.stdout] if tee else [])))
            yield lambda: None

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
    mended = mend("pounce", options, _option_types()) if options else {}
    for key, value in mended.items():
        _check_value(key, value)
    return mended


def _print_tiny_solve(options: Options) -> str:
    problem, page = pounce.Problem(1, 0, Parabola()), io.StringIO()
    with diverted(page):
        for key, value in {**QUIET, **options}.items():
            problem.add_option(key, value)
        problem.solve(np.zeros(1))
    return page.getvalue()


@functools.lru_cache(maxsize=256)
def _check_value(key: str, value: object) -> None:
    if _option_types()[key] is str and key.endswith(("_file", "_file_name")):
        return
    try:
        _print_tiny_solve({key: value})
    except (RuntimeError, OverflowError, ValueError) as error:
        why = " ".join(str(error).split("Exception message:")[-1].split())
        raise InputError(f"POUNCE refuses the value {quoted(value)} for {key}: {why}") from None


@functools.cache
def _option_types() -> dict[str, type]:
    """Every option and its type, read from the manual that POUNCE prints of itself."""
    manual = _print_tiny_solve(
        {"print_options_documentation": "yes", "print_advanced_options": "yes"}
    )
    kinds = {"Number": float, "Integer": int, "String": str}
    entries = re.findall(r"^(\w+):.*\n +type: +(Number|Integer|String)", manual, re.MULTILINE)
    return with_restoration({"sb": str} | {name: kinds[kind] for name, kind in entries})
