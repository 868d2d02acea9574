"""The settings of one search. Every value is checked here, wherever it came from."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...initializers import INITIALIZERS
from ...initializers.custom import UserInitializer
from ...packing import shapes
from ...packing.errors import InputError, choice, positive_number, quoted, unknown, whole_number
from ...packing.packing import Packing
from ...solvers.registry import solver_name
from ..solving.function import UserFunction
from .plain import plain

TASKS = {"count": "container", "shrink": "count"}  # Each task, and the size that it is given.
MAX_DIVISIONS = 20  # There are (η + 1)³ offsets to try.
MAX_WORKERS = 256
READING = ("columns", "format", "center")  # How to read the file of `start_from`.
# Stated or not, these give the same record, and so an experiment's runs keep their names.
UNSAID = {"shape": "ball", "dimension": 3, "core": 0.0, "gap": 0.0}


@dataclass(frozen=True)
class Settings:
    """docs/command-line.md describes each. `None` leaves the choice to ballpack."""

    container: float | str | None = None
    count: int | None = None
    radius: float | None = None
    method: str = "auto"
    initializer: str | UserInitializer = "auto"
    solver: str = "ipopt"
    solver_options: Mapping[str, object] = field(default_factory=dict)
    starts: int | None = None
    time: float | None = None
    target: float | None = None
    seed: int = 0
    workers: int | None = None
    start_from: Path | Packing | None = None
    out: Path | None = None
    ladder: str = "stride"
    pairs: str = "auto"
    divisions: int = 6
    precision: float = 1e-6
    height: float | str | None = None
    sides: tuple[float | str, ...] | None = None
    shape: str | None = None
    dimension: int | None = None
    core: float | None = None
    gap: float | None = None
    diameter: float | None = None
    radii: Any = None  # Whatever `read_sizes` takes or returns.
    diameters: Any = None
    constraints: str | Callable[..., object] | None = None
    columns: str | Sequence[str] | None = None
    format: str | None = None
    center: str | Sequence[float] | None = None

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
        values = {name: plain(value) for name, value in self.given(NAMES).items() if name != "out"}
        # Beside a start of another kind, the default is something to say.
        inherits = isinstance(self.start_from, Packing) and not self.start_from.problem.is_classic
        return {name: v for name, v in values.items() if inherits or UNSAID.get(name) != v}


NAMES = tuple(entry.name for entry in dataclasses.fields(Settings))


def check_setting(task: str, name: str, value: Any) -> Any:
    """The value in its proper type and spelling."""
    known = [other for other in NAMES if other != "count" or TASKS[task] == other]
    if name not in known:
        raise unknown(f"{task} setting", name, known)
    match name:
        case _ if name in shapes.SETTINGS:
            return auto_where_open(shapes.check_size(name, value))
        case "radius" | "diameter" | "time" | "target" | "precision":
            return positive_number(name, value)
        case "gap":
            return shapes.length_or_zero(name, value)
        case "radii" | "diameters" | "columns" | "format" | "center":
            return value  # Their readers check them.
        case "constraints":
            if not (callable(value) or (isinstance(value, str | Path) and ":" in str(value))):
                UserFunction.load(value)  # It says what is wrong.
            return value if callable(value) else str(value)
        case "count" | "starts":
            return whole_number(name, value, least=1)
        case "seed":
            return whole_number(name, value, least=0)
        case "workers" | "divisions":
            most = MAX_WORKERS if name == "workers" else MAX_DIVISIONS
            if (number := whole_number(name, value, least=1)) > most:
                raise InputError(f"{name} must be at most {most}, not {number}")
            return number
        case "method":
            return choice(name, value, ["auto", "paper"])
        case "ladder":
            return choice(name, value, ["stride", "step"])
        case "pairs":
            return choice("choice of pairs", value, ["auto", "all", "near"])
        case "solver":
            return solver_name(value)
        case "initializer":
            own = callable(value) or (isinstance(value, str) and ":" in value)
            return value if own else choice(name, value, ["auto", *INITIALIZERS])
        case "solver_options":
            return _check_options(value)
        case "start_from" if isinstance(value, Packing):
            return value
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be the path of a file, not {quoted(value)}")
    return Path(value).expanduser()


def auto_where_open(size: Any) -> Any:
    if isinstance(size, tuple | list):
        return tuple(map(auto_where_open, size))
    return "auto" if size == shapes.OPEN else size


def _check_options(options: object) -> dict[str, object]:
    if not isinstance(options, Mapping):
        raise InputError(f"solver_options must be a table of options, not {quoted(options)}")
    for key, value in options.items():
        if not isinstance(key, str) or isinstance(value, Mapping | list | tuple | None):
            raise InputError(f"solver option {key} must be one value, not {quoted(value)}")
    return dict(options)


def make_settings(task: str, values: Mapping[str, Any]) -> Settings:
    given = {
        name: value for name, value in values.items() if value is not None or name not in NAMES
    }
    return Settings(**{name: check_setting(task, name, given[name]) for name in given})
