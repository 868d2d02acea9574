"""What a run is to do: the inputs that it carries, and the hash that tells it from every other."""

import ast
import dataclasses
import hashlib
import importlib.util
import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from ..files.formats.native import write_statement
from ..files.inputs import FILES, OF_REGION, read_files
from ..packing.function import UserFunction, as_formulation, load_rules
from ..packing.goal import Goal
from ..packing.limits import check_all_pairs
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..runners.statement import state
from ..runners.stating.options import CONTAINER, OPTIONS, SPHERES, TASKS, options_of
from ..runners.stating.problem import READING, read_start
from ..runners.stating.settings import Settings, plain
from ..runners.task import Task
from ..solvers.options import option_file, option_path
from ..solvers.registry import OwnSolver

# The settings that state a problem. All others say how to solve it.
PROBLEM_KEYS = [name for name, option in OPTIONS.items() if option.group in (CONTAINER, SPHERES)]
PROBLEM_KEYS += ["constraints", "only"]
# Those that bear on how files are read, on how a start is read, and on the stated task.
FILE_KEYS = (*FILES, *OF_REGION, "columns", "encoding", "unit", "by")
START_KEYS = ("start_from", *READING, "encoding", "radius", "diameter", "dimension")
STATING_KEYS = (*PROBLEM_KEYS, *START_KEYS, "formulation", "pairs")
PLAIN_TYPES = (str, float, int, tuple, type(Path()))
DEFAULTS = {**Settings().record(), "pick": False}

# A new version of these makes no run again. Each result records the versions that made it.
LIBRARIES = {*sys.stdlib_module_names, "ballpack", "numba", "numpy", "pyomo", "scipy"}
# The names by which code reads a file or its environment, or runs code that it does not name.
LOOKS_OUTSIDE = re.compile(
    r"(^|_|^im)(open|load|read)|from(file|txt|regex)|memmap|os\.environ|getenv"
    r"|^(eval|exec|__import__|import_module|run_path|subprocess)$"
)


@dataclass(frozen=True)
class RunSpec:
    """It carries all that the run needs, since its worker may share no disk with us."""

    task: type[Task]
    goal: Goal
    settings: Settings  # They hold the content of every file, in place of its name.
    file: str = ""  # The name of its result, which has a hash of the next two.
    identity: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)  # Of what `identity` only names.
    untracked: tuple[str, ...] = ()  # Code that may change while its fingerprint stays.
    labels: dict[str, Any] = field(default_factory=dict)  # Its values of the grid's keys.
    timeout: float | None = None

    def state(self, **changes: Any) -> Task:
        return state(self.task, dataclasses.replace(self.settings, **changes))


def identity(task: str, record: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """What tells two runs of a task apart, from the record of their settings.

    To state a default changes nothing. So the settings that a problem can have unasked, or from
    a starting packing, are taken from the problem.
    """
    container, core = problem.container, problem.container.core_wall
    said = {key: record[key] for key in record.keys() & options_of(task)}
    said = {key: value for key, value in said.items() if value != DEFAULTS.get(key)}
    said |= {"shape": container.shape, "dimension": problem.dimension, "gap": problem.gap}
    return said | {"core": core.radius if core else 0.0, "margin": problem.margin}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class SpecMaker:
    """Each file is read once, and each problem stated once, however many runs have it."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._known: dict[object, tuple[Any, Any]] = {}
        self.notes: list[str] = []  # Of the readers. They may repeat.

    def _once(self, work: Callable[[Settings], Any], settings: Settings, *keys: str) -> Any:
        """Call `work` once for these values of the keys. A list or an object goes by its `id`."""
        values = [getattr(settings, key) for key in keys]
        marks = (repr(v) if type(v) in PLAIN_TYPES else id(v) for v in values)
        if (key := (keys, *marks)) not in self._known:
            self._known[key] = (work(settings), values)  # Kept alive, so that no id is reused.
        return self._known[key][0]

    def make(self, given: Settings) -> RunSpec:
        values, prints = map(dict, self._once(self._files, given, *FILE_KEYS))
        if given.start_from is not None:
            values["start_from"], prints["start_from"] = self._once(self._start, given, *START_KEYS)
        # The record of a region, a list or a start has a hash of its numbers, but not their unit.
        prints["units"] = repr([each.unit for each in values.values() if each is not None])
        untracked = [given.solver] if isinstance(given.solver, OwnSolver) else []
        for key, code in given.given(["constraints", "initializer", "formulation"]).items():
            if not isinstance(code, str) or ":" in code:  # Else it names one of our initializers.
                values[key], prints[key], tracked = self._once(partial(self._code, key), given, key)
                untracked += [] if tracked else [plain(code)]
        # As options, the file's content is hashed, recorded and sent along.
        solver, options = given.solver, given.solver_options
        if filed := option_file(solver, options):
            listed = ", ".join(f"{name} {value}" for name, value in filed.items())
            self.notes.append(f"{solver} reads {option_path(solver, options)}: {listed}")
        settings = dataclasses.replace(given, **values, solver_options=filed | dict(options))
        task = self._once(self._state, settings, *STATING_KEYS)
        said = identity(self._task, settings.record(), task.problem)
        size = getattr(settings, TASKS[self._task].size)
        stem = f"{self._task}-{size:.10g}" if isinstance(size, int | float) else self._task
        file = f"{stem}-{digest(json.dumps([said, prints], sort_keys=True).encode())[:20]}.json"
        return RunSpec(type(task), task.goal, settings, file, said, prints, tuple(untracked))

    def _files(self, given: Settings) -> tuple[dict[str, Any], dict[str, str]]:
        read, notes = read_files(given.given(OPTIONS))
        self.notes += notes
        values, prints = {key: read[key] for key in FILES if key in read}, {}
        if isinstance(path := given.distribution, Path):
            values["distribution"] = dataclasses.replace(values["distribution"], spec=path.name)
            prints["distribution"] = digest(path.read_bytes())
        return values | dict.fromkeys(OF_REGION), prints

    def _start(self, given: Settings) -> tuple[Packing, str]:
        packing = read_start(given)
        assert packing is not None
        self.notes += () if packing is given.start_from else getattr(packing, "notes", ())
        history = getattr(packing, "provenance", {})
        inherited = [history.get("left_out"), history.get("open_axes"), packing.labels]
        statement = json.dumps([write_statement(packing.problem), inherited]).encode()
        return packing, digest(ball_bytes(packing) + packing.radii.tobytes() + statement)

    def _code(self, key: str, settings: Settings) -> tuple[Any, str, bool]:
        """In the form that travels, with its fingerprint, and whether that shows every change."""
        if not isinstance(given := getattr(settings, key), str | Path):
            return given, f"object {len(self._known)}", False
        if key == "formulation":
            loaded: Any = as_formulation(load_rules(given))
            loaded.__name__ = plain(given)
            return loaded, *fingerprint(given)
        loaded = UserFunction.load(given, key)
        _ = loaded.function  # A file that lacks it is refused now.
        # This process may hold an older import of a module, so each worker imports it by name.
        return loaded if loaded.path else given, *fingerprint(given)

    def _state(self, settings: Settings) -> Task:
        task = state(self._task, settings)
        self.notes += task.notes
        if settings.pairs == "all":
            check_all_pairs(task.expected)
        return task


def ball_bytes(packing: Packing) -> bytes:
    """All that there is to a packing of equal spheres in a ball."""
    sizes = np.array([packing.radius, packing.container_radius])
    return packing.centers.tobytes() + sizes.tobytes()


def fingerprint(reference: str | Path) -> tuple[str, bool]:
    """Of the text of "FILE.py", "FILE.py:FUNCTION" or "module:function", and of all it imports.

    Also whether that is all that the code depends on: not if it reads a file, for example.
    """
    source, name = str(reference), ""
    if not source.lower().endswith(".py"):
        source, _, name = source.rpartition(":")
    is_file = source.lower().endswith(".py")
    files = [Path(source).expanduser()] if is_file else _files_of(source, Path.cwd())
    texts, is_complete = [], bool(files)
    for file in files:  # The list grows as imports are found.
        texts.append(file.read_bytes())
        if file.suffix != ".py" or {"site-packages", "dist-packages"} & set(file.parts):
            continue
        for word, is_module in _words(texts[-1]):
            is_complete &= not LOOKS_OUTSIDE.search(word)
            if is_module and word.partition(".")[0] not in LIBRARIES:
                found = _files_of(word, file.parent)
                is_complete &= bool(found)
                files += [each for each in found if each not in files]
    return digest(b"\0".join([*texts, name.encode()]))[:16], is_complete


def _words(source: bytes) -> Iterator[tuple[str, bool]]:
    """Each name in the code, and whether it is that of a module that the code imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Python will say so, if the file is ever imported.
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from ((alias.name, True) for alias in names)
            case ast.ImportFrom(module, names, level):
                yield module or "", not level  # A relative one is in a package that is hashed.
                yield from ((alias.name, False) for alias in names)
            case ast.Attribute(ast.Name("os"), "environ"):
                yield "os.environ", False
            case ast.Name(name) | ast.Attribute(attr=name):
                yield name, False


def _files_of(module: str, beside: Path) -> list[Path]:
    """Those of its whole top-level package, in that folder and wherever Python finds it."""
    top, files = module.partition(".")[0], []
    on_path = importlib.util.find_spec(top) if top.isidentifier() and top != "__main__" else None
    for spec in filter(None, (PathFinder.find_spec(top, [str(beside)]), on_path)):
        for folder in spec.submodule_search_locations or ():
            files += sorted(Path(folder).rglob("*.py"))
        if spec.has_location and spec.origin:
            files.append(Path(spec.origin))
    return list(dict.fromkeys(file.resolve() for file in files))
