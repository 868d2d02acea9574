"""The settings of one run. Every value is checked here, wherever it came from."""

import hashlib
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...files.sizes import Sizes
from ...files.text import check_encoding
from ...initializers import INITIALIZERS
from ...packing.containers import check_size, length_or_zero
from ...packing.distributions import Distribution
from ...packing.errors import InputError, choice, positive_number, quoted, unknown, whole_number
from ...packing.function import UserFunction
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.regions import Region
from ...packing.shape import OPEN
from ...packing.units import METRES, check_unit, read_length
from ...solvers.registry import solver_name
from .options import OPTIONS, Options, keywords, options_of, tasks_taking

LARGEST = {"workers": 256, "divisions": 20}  # There are (η + 1)³ offsets to try.
LONGEST = 64  # A longer list is recorded by its length and its digest.
# These do not bear on the answer, or reach the record as the settings that they stand for.
UNRECORDED = ("out", "origin", "voxels", "left_out", "log", "logs", "watch", "problem")
LENGTHS = ("size", "length", "distance")
NUMERIC = (*LENGTHS, "positive", "share", "density", "whole", "count")
WORDS = {"density": "jammed", "formulation": "paper"}  # Each may stand for a value of its kind.
_WITH_WORD = re.compile(r"[\d.]+ ?([^\W\d]+)")  # Such as a length with a mistyped unit.
# Each of these asks for the paper's method. A grid can name its default, which suits any method.
PAPER_ONLY = {"only": None, "formulation": "paper", "patches": "auto"}


@keywords
class Settings(Options):
    """Options whose values `make_settings` has checked."""

    list_unit: str = ""  # That of the list of sizes before it was converted, once it has been read.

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
        """The settings that bear on the answer, as plain data."""
        given = self.given(name for name in OPTIONS if name not in UNRECORDED)
        return {name: plain(value) for name, value in given.items()}


def make_settings(task: str, values: Mapping[str, Any]) -> Settings:
    """A value of `None` is not given."""
    given = {name: v for name, v in values.items() if v is not None or name not in OPTIONS}
    checked = {name: check_setting(task, name, value) for name, value in given.items()}
    for name in filter(checked.__contains__, PAPER_ONLY):
        is_default = checked[name] == PAPER_ONLY[name]
        if checked.setdefault("method", "paper") != "paper" and not is_default:
            raise InputError(f"--{name} is for --method paper, not {checked['method']}")
        if is_default:
            del checked[name]
    return Settings(**checked)


def check_setting(task: str, name: str, value: Any) -> Any:
    """The value in its proper type and spelling."""
    if name not in OPTIONS:
        raise unknown(f"{task} setting", name, options_of(task))
    if name not in options_of(task):
        others = ", ".join(tasks_taking(name))
        raise InputError(f'"{name}" is no setting of {task}, only of {others}')
    kind = OPTIONS[name].kind
    if kind in NUMERIC and isinstance(value, str) and re.fullmatch(r"\s*\d*\.?\d+\s*", value):
        raise InputError(f"{name} must be a number, not the text {quoted(value)}; drop the quotes")
    if kind in LENGTHS and (length := read_length(value)):
        check_setting(task, name, float(length.value))
        return value.strip()
    if kind in LENGTHS and (found := _WITH_WORD.fullmatch(str(value))):
        raise InputError(f"{name}: {unknown('unit', found[1], METRES)}")
    match kind:
        case "sizes" if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            sides = list(value)
            lengths = [read_length(side) for side in sides]
            bare = [float(n.value) if n else side for n, side in zip(lengths, sides, strict=True)]
            checked = auto_where_open(check_size(name, bare))
            return tuple(sides[at] if n else checked[at] for at, n in enumerate(lengths))
        case "size" | "sizes" | "form" | "axes":
            return auto_where_open(check_size(name, value))
        case "distance":
            return length_or_zero(name, value)
        case "positive" | "length":
            return positive_number(name, value)
        case "unit":
            return check_unit(value)
        case "region unit":
            return check_unit(value, "px", "px90", "deg", "none")
        case "encoding":
            return check_encoding(value)
        case "names":
            return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)
        case "points":
            return _check_points(name, value)
        case "density" | "formulation" if (word := str(value).strip().lower()) == WORDS[kind]:
            return word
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
        case "choice" if isinstance(value, bool) and "on" in OPTIONS[name].choices:
            return "on" if value else "off"
        case "choice":
            noun = f"choice of {name}" if name in ("pairs", "patches", "by") else name
            spelt = {"centre": "center", "mass": "volume"}.get(str(value), value)
            return choice(noun, spelt, OPTIONS[name].choices)
        case "function":
            if not (callable(value) or (isinstance(value, str | Path) and ":" in str(value))):
                UserFunction.load(value)  # It says what is wrong.
            return value if callable(value) else str(value)
        case "initializer":
            own = callable(value) or (isinstance(value, str) and ":" in value)
            return value if own else choice(name, value, ["auto", *INITIALIZERS])
        case "solver":
            return solver_name(value)
        case "formulation" if isinstance(value, str | os.PathLike):
            return Path(value).expanduser()
        case "callable" if not callable(value):
            raise InputError(f"{name} must be a function, not {quoted(value)}")
        case "problem" if not isinstance(value, Problem):
            raise InputError(f"{name} must be what make_problem returns, not {quoted(value)}")
        case "table":
            return _check_solver_options(value)
        case "packing" if isinstance(value, Packing):
            return value
        case "region" if isinstance(value, str) and "(" in value and value.rstrip()[-1] == ")":
            return value  # WKT.
        case "region" if not isinstance(value, str | os.PathLike):
            return check_size(name, value)
        case "path" | "packing" | "region":
            if not isinstance(value, str | os.PathLike) or "\0" in str(value):
                raise InputError(f"{name} must be the path of a file, not {quoted(value)}")
            return Path(value).expanduser()
    return value  # Whatever reads it checks it.


def _check_points(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """One point, or a list of them."""
    try:
        points = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise InputError(f"{name} must be a point, X Y or X Y Z, not {quoted(value)}")
    return tuple(map(tuple, points.tolist()))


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
    if isinstance(value, str | Path):
        return value if isinstance(value, str) and ".py:" not in value else Path(value).name
    if isinstance(value, list | tuple | range) or np.ndim(value):
        if len(value) > LONGEST:
            return _digest(len(value), np.asarray(value).tobytes())
        return [plain(entry) for entry in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, int | float):
        return value if math.isfinite(value) else repr(value)
    return getattr(value, "__name__", type(value).__name__)  # A function, a module or a solver.


def _digest(length: int, content: bytes) -> str:
    return f"{length} sizes, {hashlib.sha256(content).hexdigest()[:16]}"
