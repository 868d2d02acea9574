"""The settings of one search. Every value is checked here, wherever it came from."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...initializers import INITIALIZERS
from ...initializers.custom import UserInitializer
from ...packing.errors import InputError, choice, positive_number, quoted, unknown, whole_number
from ...packing.limits import MAX_COUNT, MAX_RATIO
from ...packing.packing import Packing
from ...solvers.registry import solver_name

TASKS = {"count": "container", "shrink": "count"}  # Each task, and the size that it is given.
MAX_DIVISIONS = 20  # There are (η + 1)³ offsets to try.
MAX_WORKERS = 256
RADII = (1e-150, 1e150)  # Within these, no length that the search makes under- or overflows.


@dataclass(frozen=True)
class Settings:
    """docs/command-line.md describes each. `None` leaves the choice to ballpack."""

    container: float | None = None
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

    @property
    def solver_changed(self) -> bool:
        """Whether the solver is anything but IPOPT as installed, which is known to work."""
        return self.solver != "ipopt" or bool(self.solver_options)

    def record(self) -> dict[str, Any]:
        """The settings that bear on the answer, as plain data."""
        values = {name: getattr(self, name) for name in NAMES if name != "out"}
        return {name: plain(value) for name, value in values.items() if value is not None}


NAMES = tuple(entry.name for entry in dataclasses.fields(Settings))


def plain(value: Any) -> Any:
    """A setting as JSON can hold it. Of a path only the name is kept, as results get shared."""
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, Path):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, str) and ".py:" in value:
        return Path(value).name
    value = value.item() if hasattr(value, "item") else value
    finite = isinstance(value, float) and abs(value) < float("inf")
    return value if finite or isinstance(value, str | int) else repr(value)


def check_setting(task: str, name: str, value: Any) -> Any:
    """The value in its proper type and spelling."""
    if name not in NAMES or (name in TASKS.values() and name != TASKS[task]):
        known = [other for other in NAMES if other not in TASKS.values()]
        raise unknown(f"{task} setting", name, [TASKS[task], *known])
    match name:
        case "container" | "radius" | "time" | "target" | "precision":
            return positive_number(name, value)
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
    settings = Settings(**{name: check_setting(task, name, given[name]) for name in given})
    if getattr(settings, TASKS[task]) is None and settings.start_from is None:
        raise InputError(f"{task} needs a {TASKS[task]}; give --{TASKS[task]}")
    check_size(settings.container, settings.count, settings.radius or 1.0)
    return settings


def check_size(container: float | None, count: int | None, radius: float) -> None:
    if not RADII[0] <= radius <= RADII[1]:
        raise InputError(f"radius {radius:g} is outside {RADII[0]:g} to {RADII[1]:g}; change units")
    if container is not None and container / radius > MAX_RATIO * (1 + 1e-12):
        raise InputError(
            f"container/radius is {container / radius:.10g}, above the limit of {MAX_RATIO:g}"
        )
    if count is not None and count > MAX_COUNT[3]:
        raise InputError(f"count {quoted(count)} is above the limit of {MAX_COUNT[3]:,} spheres")
