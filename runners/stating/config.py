"""Config files: one TOML form for `--config` and for experiments."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...files.inputs import LISTS, OF_REGION
from ...files.sizes import names_file
from ...files.text import read_text
from ...packing.containers import SHAPES, SIZES
from ...packing.errors import InputError, choice, located, quoted, unknown
from ...packing.problem import SPHERE_SETTINGS
from ...solvers.registry import solver_name
from .options import OPTIONS, TASKS, FilePath, options_of
from .settings import check_setting

BACKSLASHES = "write a path with / in place of each backslash, or between single quotes"
MAX_BYTES = 5_000_000
SECTIONS = ("grid", "settings", "solver_options")
EXPERIMENT_KEYS = ("task", "out", "workers", "scheduler", "timeout")
SPHERE_SIZES = {*SPHERE_SETTINGS, "distribution"}
PRIMITIVE = {*SIZES, "container_diameter", "shape", "core", "periodic"}
SAID_OTHERWISE = [  # Any of the flags on the left takes the place of the keys on the right.
    (SPHERE_SIZES, SPHERE_SIZES),
    ({"radii", "diameters"}, {"count"}),
    ({"density", "porosity"}, {"density", "porosity"}),
    ({"container", "container_diameter"}, {"container", "container_diameter"}),
    ({"sides"}, {"dimension"}),
    ({"region"}, {*PRIMITIVE, "dimension"}),
    (PRIMITIVE, {"region", *OF_REGION}),
]


class Config(NamedTuple):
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
            # In a Windows path between double quotes, "results\new" has a line break in it. A list
            # of sizes may be written over several lines, but has no letter after a break.
            control = r"[\x00-\x1f][^\W\d]" if key in LISTS else r"[\x00-\x1f]"
            if isinstance(value, str) and re.search(control, value):
                raise InputError(f"{quoted(value)} holds a control character; {BACKSLASHES}")
            value = check_setting(task, key, value)
        if isinstance(value, str) and key in ("initializer", "constraints") and ".py:" in value:
            return str(self.folder / Path(value).expanduser())
        if key in (*LISTS, "distribution") and names_file(value, self.folder):
            value = Path(value).expanduser()
        return self.folder / value if isinstance(value, Path) else value


def read_config(source: FilePath | Mapping[str, Any]) -> Config:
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
        if "problem" in top | grid | settings:
            raise InputError("a config takes the keys that state a problem, and no Problem")
    by_solver = {}
    for solver, table in options.items():
        with located(name, f"solver_options.{solver}"):
            if not isinstance(table, Mapping):
                raise InputError("options go in a table for their solver: [solver_options.ipopt]")
            by_solver[solver_name(solver)] = check_setting("count", "solver_options", table)
    return Config(name, folder, top, grid, settings, by_solver)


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


def with_config(task: str, path: FilePath, given: Mapping[str, Any]) -> dict[str, Any]:
    """The config's settings for a single search, overridden by those `given`."""
    config = read_config(path)
    with located(config.name):
        if choice("task", config.top.pop("task", task), TASKS) != task:
            raise InputError(f"its task is not {task}")
        if config.grid:
            raise InputError("it has a [grid], so it is an experiment; use ballpack run")
        for key in config.top.keys() & config.settings.keys():
            raise InputError(f"{key} is set both at the top and in [settings]")
    flags = {key: value for key, value in given.items() if value is not None}
    values = {}
    for key, value in (config.top | config.settings).items():
        value = config.setting(task, "" if key in config.top else "settings", key, value)
        if not _is_overridden(key, value, flags):
            values[key] = value
    if "solver" in options_of(task):
        solver, tables = solver_name((values | flags).get("solver", "ipopt")), config.solver_options
        if tables and solver not in tables and "solver" not in flags:
            raise InputError(
                f"{config.name}: no solver of this run takes [solver_options.{min(tables)}]; "
                f'write [solver_options."{solver}"], or remove the table'
            )
        own = check_setting(task, "solver_options", flags.get("solver_options", {}))
        flags["solver_options"] = tables.get(solver, {}) | values.get("solver_options", {}) | own
    return values | flags


def _is_overridden(key: str, value: Any, flags: Mapping[str, Any]) -> bool:
    """Whether the flags say this in another way, or ask for a shape that has no place for it."""
    if any(key in keys and flags.keys() & others for others, keys in SAID_OTHERWISE):
        return True
    key, named = key.removesuffix("_diameter"), str(flags.get("shape", "")).strip().lower()
    sizes = {name.removesuffix("_diameter") for name in flags} & set(SIZES)
    kinds = [k for k in SHAPES.values() if named in ("", k.shape) and sizes <= set(k.sizes)]
    if key == "shape":
        return SHAPES[value] not in kinds
    return key in SIZES and not any(key in kind.sizes for kind in kinds)
