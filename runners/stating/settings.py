"""The settings of one run. Every value is checked here, wherever it came from."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...constraints.function import UserFunction
from ...files.sizes import Sizes
from ...initializers import INITIALIZERS
from ...packing.containers import OPEN, check_size, length_or_zero
from ...packing.distributions import Distribution
from ...packing.errors import InputError, choice, positive_number, quoted, unknown, whole_number
from ...packing.packing import Packing
from ...packing.regions import Region
from ...solvers.registry import solver_name
from .options import OPTIONS, Options, options_of

LARGEST = {"workers": 256, "divisions": 20}  # There are (η + 1)³ offsets to try.
LONGEST = 64  # A longer list is recorded by its length and its digest.
# Stated or not, these give the same record, and so an experiment's runs keep their names.
UNSAID = {"shape": "ball", "dimension": 3, "core": 0.0, "gap": 0.0, "margin": 0.0, "pick": False}
UNRECORDED = ("out", "origin", "left_out")  # They do not bear on the answer.


class Settings(Options):
    """Options whose values `make_settings` has checked."""

    @property
    def deadline(self) -> float:
        return math.inf if self.time is None else self.time

    @property
    def solver_changed(self) -> bool:
        """Whether they ask for anything but IPOPT as installed, which is known to work."""
        return self.solver != "ipopt" or bool(self.solver_options)

    def given(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of these settings that were not left to ballpack."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def record(self) -> dict[str, Any]:
        """The settings that bear on the answer, as plain data. It names an experiment's files."""
        given = self.given(name for name in OPTIONS if name not in UNRECORDED)
        values = {name: plain(value) for name, value in given.items()}
        # A start of another kind would supply another value, so then a default is worth saying.
        start = self.start_from
        inherits = isinstance(start, Packing) and not start.problem.is_equal_3d_ball
        return {name: v for name, v in values.items() if inherits or UNSAID.get(name) != v}


def make_settings(task: str, values: Mapping[str, Any]) -> Settings:
    given = {name: v for name, v in values.items() if v is not None or name not in OPTIONS}
    return Settings(**{name: check_setting(task, name, given[name]) for name in given})


def check_setting(task: str, name: str, value: Any) -> Any:
    """The value in its proper type and spelling."""
    if name not in OPTIONS:
        raise unknown(f"{task} setting", name, options_of(task))
    if task not in (tasks := OPTIONS[name].tasks):
        raise InputError(f'"{name}" is no setting of {task}, only of {", ".join(tasks)}')
    if name not in ("sides", "radii", "diameters") and _is_quoted_number(OPTIONS[name].kind, value):
        raise InputError(f"{name} must be a number, not the text {quoted(value)}; drop the quotes")
    match OPTIONS[name].kind:
        case "size" | "sizes" | "axes":
            return auto_where_open(check_size(name, value))
        case "length or zero":
            return length_or_zero(name, value)
        case "positive":
            return positive_number(name, value)
        case "density" if _is_word(value, "jammed"):
            return "jammed"
        case "density" | "share":
            if (share := positive_number(name, value)) >= 1:
                raise InputError(f"{name} is a share below 1, such as 0.45, not {share:g}")
            return share
        case "whole":
            return whole_number(name, value, least=0)
        case "count":
            if (number := whole_number(name, value, least=1)) > LARGEST.get(name, math.inf):
                raise InputError(f"{name} must be at most {LARGEST[name]}, not {number}")
            return number
        case "switch":
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {quoted(value)}")
            return bool(value)
        case "choice":
            kind = "choice of pairs" if name == "pairs" else name
            return choice(kind, "center" if value == "centre" else value, OPTIONS[name].choices)
        case "function":
            if not (callable(value) or (isinstance(value, str | Path) and ":" in str(value))):
                UserFunction.load(value)  # It says what is wrong.
            return value if callable(value) else str(value)
        case "initializer":
            own = callable(value) or (isinstance(value, str) and ":" in value)
            return value if own else choice(name, value, ["auto", *INITIALIZERS])
        case "solver":
            return solver_name(value)
        case "table":
            return _check_solver_options(value)
        case "packing" if isinstance(value, Packing):
            return value
        case "region" if _is_wkt(value):
            return value
        case "region" if not isinstance(value, str | os.PathLike):
            return check_size(name, value)
        case "path" | "packing" | "region":
            if not isinstance(value, str | os.PathLike) or "\0" in str(value):
                raise InputError(f"{name} must be the path of a file, not {quoted(value)}")
            return Path(value).expanduser()
    return value  # Whatever reads it checks it.


def _is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and value.strip().lower() == word


def _is_wkt(value: object) -> bool:
    return isinstance(value, str) and value.rstrip().endswith(")") and "(" in value


def _is_quoted_number(kind: str, value: object) -> bool:
    """As in `gap = "0.25"`. A flag's number is never text."""
    numeric = kind in ("size", "positive", "share", "density", "whole", "count") or "length" in kind
    return numeric and isinstance(value, str) and value.strip().replace(".", "", 1).isdecimal()


def auto_where_open(size: Any) -> Any:
    if isinstance(size, tuple | list):
        return tuple(map(auto_where_open, size))
    return "auto" if size == OPEN else size


def _check_solver_options(options: object) -> dict[str, object]:
    if not isinstance(options, Mapping):
        raise InputError(f"solver_options must be a table of options, not {quoted(options)}")
    for key, value in options.items():
        if not isinstance(key, str) or isinstance(value, Mapping | list | tuple | None):
            raise InputError(f"solver option {key} must be one value, not {quoted(value)}")
    return dict(options)


def plain(value: Any) -> Any:
    """A setting as JSON can hold it. Of a path only the name is kept, as results get shared."""
    if isinstance(value, Sizes):
        return _digest(len(value.radii), value.radii.tobytes() + repr(value.labels).encode())
    if isinstance(value, Region):
        return f"{value.shape}, {hashlib.sha256(value.facets.tobytes()).hexdigest()[:16]}"
    if isinstance(value, Distribution):
        return value.spec
    if hasattr(value, "ppf"):  # A distribution of SciPy's, known by its quantiles.
        return f"quantiles {np.round(value.ppf([0.1, 0.5, 0.9]), 12).tolist()}"
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, Path):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, str):
        return Path(value).name if ".py:" in value else value
    if isinstance(value, list | tuple | range) or np.ndim(value):
        if len(value) > LONGEST:
            return _digest(len(value), np.asarray(value).tobytes())
        return [plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int) else repr(value)


def _digest(length: int, content: bytes) -> str:
    return f"{length} sizes, {hashlib.sha256(content).hexdigest()[:16]}"
