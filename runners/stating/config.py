"""Config files: one TOML form for `--config` and for experiments."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...files.inputs import OF_REGION
from ...files.sizes import names_file
from ...files.text import read_text
from ...packing.containers import SHAPES, SIZES
from ...packing.errors import InputError, choice, located, quoted, unknown
from ...packing.problem import SPHERE_SETTINGS
from ...solvers.registry import solver_name
from .options import OPTIONS, TASKS, options_of
from .settings import check_setting

BACKSLASHES = "write a path with / in place of each backslash, or between single quotes"
MAX_BYTES = 5_000_000
SECTIONS = ("grid", "settings", "solver_options")
# A key of a config, and the flags that take its place.
SAID_OTHERWISE = {
    "count": {"radii", "diameters"},
    "dimension": {"sides"},
    "container": {"container_diameter"},
    "container_diameter": {"container"},
    "density": {"porosity"},
    "porosity": {"density"},
}
EXPERIMENT_KEYS = ("task", "out", "workers", "scheduler", "timeout")


@dataclass(frozen=True)
class Config:
    """A config's tables, with the keys in their standard spelling."""

    name: str  # For messages.
    folder: Path  # What its paths are relative to.
    top: dict[str, Any]
    grid: dict[str, Any]
    settings: dict[str, Any]
    solver_options: dict[str, dict[str, object]]

    def setting(self, task: str, section: str, key: str, value: Any) -> Any:
        """One checked setting. An error names the file and the key."""
        with located(self.name, f"{section}.{key}".lstrip(".")):
            value = check_setting(task, key, value)
        if isinstance(value, str) and key in ("initializer", "constraints") and ".py:" in value:
            return str(self.folder / Path(value).expanduser())
        if key in ("radii", "diameters", "distribution") and names_file(value, self.folder):
            value = Path(value).expanduser()
        return self.folder / value if isinstance(value, Path) else value


def read_config(source: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    if isinstance(source, Mapping):
        name, folder, data = "config", Path.cwd(), source
    else:
        name, folder = str(source), Path(source).absolute().parent
        try:
            data = tomllib.loads(read_text(Path(source), MAX_BYTES))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            escape = re.match("Unescaped|Invalid hex|Escaped char", str(error))
            remedy = f"; {BACKSLASHES}" if escape else ""
            raise InputError(f"{name}: not valid TOML: {error}{remedy}") from None

    with located(name):
        top = _table("the config", data)
        grid, settings, options = (_table(key, top.pop(key, {})) for key in SECTIONS)
        for key in top:
            if key not in (*EXPERIMENT_KEYS, *OPTIONS):
                raise unknown("key", key, [*SECTIONS, *EXPERIMENT_KEYS, *OPTIONS])
        for key, value in (*top.items(), *grid.items(), *settings.items()):
            _refuse_escapes(key, value)
            if key == "problem":
                raise InputError("a config takes the keys that state a problem, and no Problem")
    by_solver = {}
    for solver, table in options.items():
        with located(name, f"solver_options.{solver}"):
            if not isinstance(table, Mapping):
                raise InputError("options go in a table for their solver: [solver_options.ipopt]")
            by_solver[solver_name(solver)] = check_setting("count", "solver_options", table)
    return Config(name, folder, top, grid, settings, by_solver)


def _refuse_escapes(key: str, value: object) -> None:
    """In a Windows path between double quotes, "results\\new" has a line break in it."""
    # A list of sizes may be written over several lines, and has no letter after a break.
    control = r"[\x00-\x1f][^\W\d]" if key in ("radii", "diameters") else r"[\x00-\x1f]"
    for text in value if isinstance(value, list) else [value]:
        if isinstance(text, str) and re.search(control, text):
            raise InputError(f"{key}: {quoted(text)} holds a control character; {BACKSLASHES}")


def _table(name: str, table: object) -> dict[str, Any]:
    """The table with its keys in lower case, and a flag's hyphens as underscores."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table, such as [{name}], not {quoted(table)}")
    entries: dict[str, Any] = {}
    for key, value in table.items():
        spelling = str(key).strip().lower()
        spelling = spelling if ":" in spelling else spelling.replace("-", "_")
        if spelling in entries:
            raise InputError(f"{name} sets {spelling} twice")
        entries[spelling] = value
    return entries


def with_config(
    task: str, path: str | os.PathLike[str], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The config's settings for a single search, overridden by those `given`."""
    config = read_config(path)
    top = dict(config.top)
    with located(config.name):
        if choice("task", top.pop("task", task), TASKS) != task:
            raise InputError(f"its task is not {task}")
        if config.grid:
            raise InputError("it has a [grid], so it is an experiment; use ballpack run")
        for key in top.keys() & config.settings.keys():
            raise InputError(f"{key} is set both at the top and in [settings]")
    values = {key: config.setting(task, "", key, value) for key, value in top.items()}
    for key, value in config.settings.items():
        values[key] = config.setting(task, "settings", key, value)
    options = values.get("solver_options", {})
    flags = {key: value for key, value in given.items() if value is not None}
    values = {key: value for key, value in values.items() if not _overridden(key, value, flags)}
    values |= flags
    if "solver" in options_of(task):
        solver, tables = solver_name(values.get("solver", "ipopt")), config.solver_options
        if tables and solver not in tables and "solver" not in flags:
            raise InputError(
                f"{config.name}: no solver of this run takes [solver_options.{min(tables)}]; "
                f'write [solver_options."{solver}"], or remove the table'
            )
        values["solver_options"] = {
            **tables.get(solver, {}),
            **options,
            **check_setting(task, "solver_options", given.get("solver_options") or {}),
        }
    return values


def _overridden(key: str, value: Any, flags: Mapping[str, Any]) -> bool:
    """Whether the flags say in another way what this key of the config says."""
    if key in OF_REGION:
        return "region" not in flags and _overridden("region", None, flags)
    if key in (*SPHERE_SETTINGS, "distribution"):
        return bool(flags.keys() & {*SPHERE_SETTINGS, "distribution"})
    if key in SAID_OTHERWISE and flags.keys() & SAID_OTHERWISE[key]:
        return True
    if "region" in flags or key == "region":  # A region is a whole container.
        others = {*SIZES, "container_diameter", "shape", "core", "periodic", "dimension"}
        return key in others or (key == "region" and bool(flags.keys() & others - {"dimension"}))
    key = "container" if key == "container_diameter" else key
    named = str(flags.get("shape", "")).strip().lower()
    sizes = {name.removesuffix("_diameter") for name in flags} & set(SIZES)
    kinds = [k for k in SHAPES.values() if named in ("", k.shape) and sizes <= set(k.sizes)]
    if key == "shape":
        return SHAPES[value] not in kinds
    return key in SIZES and not any(key in kind.sizes for kind in kinds)
