"""The settings of one run. Every value is checked here, wherever it came from."""

import hashlib
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...files.sizes import Sizes
from ...files.text import check_encoding
from ...initializers import INITIALIZERS
from ...packing.containers import check_size, length_or_zero
from ...packing.distributions import Distribution
from ...packing.errors import InputError, choice, positive_number, quoted, unknown, whole_number
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.regions import Region
from ...packing.shape import OPEN
from ...packing.units import METRES, check_unit, read_length
from ...solvers.registry import solver_name
from .options import NUMBERS, OPTIONS, Options, options_of, tasks_taking

LARGEST = {"workers": 256, "divisions": 20}  # There are (η + 1)³ offsets to try.
LONGEST = 64  # A longer list is recorded by its length and its digest.
# These do not bear on the answer, or reach the record as the settings that they stand for.
UNRECORDED = ("out", "origin", "voxels", "left_out", "log", "logs", "watch", "problem")
LENGTHS = {"Size": check_size, "Length": positive_number, "Distance": length_or_zero}
WORDS = {"density": "jammed", "formulation": "paper"}  # Each may stand for a value of its option.
SPELLINGS = {"centre": "center", "mass": "volume", "True": "on", "False": "off"}  # Of choices.
# Each of these asks for the paper's method. A grid can name its default, which suits any method.
PAPER_ONLY = {"only": None, "formulation": "paper", "patches": "auto"}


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
    kind, is_text = OPTIONS[name].kind, isinstance(value, str)
    if kind in (*LENGTHS, *NUMBERS) and is_text and re.fullmatch(r"\s*\d*\.?\d+\s*", value):
        raise InputError(f"{name} must be a number, not the text {quoted(value)}; drop the quotes")
    if is_text and value.strip().lower() == WORDS.get(name):
        return WORDS[name]
    if choices := OPTIONS[name].choices:
        noun = f"choice of {name}" if name in ("pairs", "patches", "by") else name
        spelt = SPELLINGS.get(str(value))
        return choice(noun, spelt if spelt in choices else value, choices)
    match kind:
        case "Size" | "Length" | "Distance":
            return _length(name, value, LENGTHS[kind])
        case "sides" if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
            return tuple(_length("a side", side, check_size) for side in value)
        case "sides" | "shape" | "dimension" | "periodic":
            return check_size(name, value)
        case "Positive" | "precision":
            return positive_number(name, value)
        case "Share":
            if (share := positive_number(name, value)) >= 1:
                raise InputError(f"{name} is a share below 1, such as 0.45, not {share:g}")
            return share
        case "Count" | "divisions" | "seed":
            number = whole_number(name, value, least=0 if name == "seed" else 1)
            if number > LARGEST.get(name, math.inf):
                raise InputError(f"{name} must be at most {LARGEST[name]}, not {number}")
            return number
        case "Switch":
            return bool(_of_type(name, value, bool | np.bool_, "true or false"))
        case "unit":
            return check_unit(value)
        case "region_unit":
            return check_unit(value, "px", "px90", "deg", "none")
        case "encoding":
            return check_encoding(value)
        case "layers":
            return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)
        case "inside":
            return _points(name, value)
        case "initializer" if not (callable(value) or (is_text and ":" in value)):
            return choice(name, value, ["auto", *INITIALIZERS])
        case "solver":
            return solver_name(value)
        case "solver_options":
            for key, each in _of_type(name, value, Mapping, "a table of options").items():
                if not isinstance(key, str) or isinstance(each, Mapping | list | tuple | None):
                    raise InputError(f"solver option {key} must be one value, not {quoted(each)}")
            return dict(value)
        case "watch":
            return _of_type(name, value, Callable, "a function")
        case "problem":
            return _of_type(name, value, Problem, "what make_problem returns")
        case "region" if is_text and "(" in value and value.rstrip()[-1] == ")":
            return value  # WKT.
        case "region" | "formulation" if isinstance(value, str | os.PathLike):
            return check_path(name, value)
        case "region":
            return check_size(name, value)
        case "Output" | "start_from" if not (name == "start_from" and isinstance(value, Packing)):
            return check_path(name, value)
    return value  # Whatever reads it checks it.


def check_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or value == "":
        raise InputError(f"{name} must be a path, not {quoted(value)}")
    return Path(value).expanduser()


def _of_type(name: str, value: Any, wanted: Any, words: str) -> Any:
    if not isinstance(value, wanted):
        raise InputError(f"{name} must be {words}, not {quoted(value)}")
    return value


def _length(name: str, value: Any, check: Callable[[str, object], float]) -> float | str:
    """One with a unit stays text."""
    if length := read_length(value):
        check(name, float(length.value))
        return str(value).strip()
    if mistyped := re.fullmatch(r"[\d.]+ ?([^\W\d]+)", str(value)):
        raise InputError(f"{name}: {unknown('unit', mistyped[1], METRES)}")
    return "auto" if (number := check(name, value)) == OPEN else number


def _points(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """One point, or a list of them."""
    with suppress(TypeError, ValueError):
        points = np.array(value, dtype=float, ndmin=2)
        if points.ndim == 2 and points.shape[1] in (2, 3) and np.isfinite(points).all():
            return tuple(map(tuple, points.tolist()))
    raise InputError(f"{name} must be a point, X Y or X Y Z, not {quoted(value)}")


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
