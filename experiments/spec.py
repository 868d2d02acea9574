"""One run: the inputs that it carries, and what tells it from every other run."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..files.formats.native import write_statement
from ..files.inputs import FILES, OF_REGION, read_files
from ..files.result import Result
from ..packing.function import UserFunction, as_formulation, load_rules
from ..packing.goal import Goal
from ..packing.limits import check_all_pairs
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..runners.progress import Progress
from ..runners.run import prepare, run
from ..runners.solving.survey import confirm, probe
from ..runners.statement import state
from ..runners.stating.options import CONTAINER, OPTIONS, SPHERES, TASKS, options_of
from ..runners.stating.problem import READING, read_start
from ..runners.stating.settings import Settings, plain
from ..runners.task import Task
from ..runners.workers.pool import Pool
from ..solvers.options import option_file, option_path
from ..solvers.registry import OwnSolver
from .sources import fingerprint

T = TypeVar("T")

CODE = ("constraints", "initializer", "formulation")  # The settings that may name a user's code.
# The settings that bear on how files are read, on how a start is read, and on the stated task.
FILE_KEYS = (*FILES, *OF_REGION, "columns", "encoding", "unit", "by")
START_KEYS = ("start_from", *READING, "encoding", "radius", "diameter", "dimension")
STATING_KEYS = (
    *(name for name, option in OPTIONS.items() if option.group in (CONTAINER, SPHERES)),
    *(*START_KEYS, "constraints", "formulation", "pairs", "only"),
)
DEFAULTS = {**Settings().record(), "pick": False}


def identity(task: str, record: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """What tells two runs of a task apart, from the record of their settings.

    To state a default changes nothing. So the settings that a problem can have unasked, or from
    a starting packing, are taken from the problem.
    """
    container, core = problem.container, problem.container.core_wall
    said = {key: record[key] for key in record.keys() & options_of(task)}
    return {key: value for key, value in said.items() if value != DEFAULTS.get(key)} | {
        "shape": container.shape,
        "dimension": problem.dimension,
        "core": core.radius if core else 0.0,
        "gap": problem.gap,
        "margin": problem.margin,
    }


@dataclass(frozen=True)
class RunSpec:
    """It carries all that the run needs, since its worker may share no disk with us."""

    task: type[Task]
    labels: dict[str, Any]  # Its values of the grid's keys.
    settings: Settings  # They hold the content of every file, in place of its name.
    file: str = ""  # The name of its result, which has a hash of the next two.
    identity: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)  # Of what `identity` only names.
    code: dict[str, Any] = field(default_factory=dict)  # The user's, as the settings gave it.
    untracked: tuple[str, ...] = ()  # Code that may change while its fingerprint stays.

    def state(self, **changes: Any) -> Task:
        return state(self.task, dataclasses.replace(self.settings, **changes))

    def prepare(self, pool: Pool, progress: Progress) -> None:
        """Load and compile all that it needs."""
        # The run before may have used another solver, or ended by killing a solver's process.
        solver = self.settings.solver
        for trial in [probe(pool, solver, {}) for _ in range(pool.started)]:
            confirm(solver, trial)
        prepare(self.state(), pool, progress)

    def perform(self, pool: Pool) -> Result:
        logs = self.settings.logs  # Each run has a folder of its own there.
        return run(self.state(logs=logs and Path(logs, Path(self.file).stem)), pool=pool)


class SpecMaker:
    """Each file is read once, and each problem stated once, however many runs have it."""

    def __init__(self, task: str) -> None:
        self._task = task
        self._known: dict[object, tuple[Any, Any]] = {}
        self.notes: dict[str, None] = {}  # Of the readers, in order.
        self.goals: dict[Goal, None] = {}

    def _once(self, settings: Settings, keys: tuple[str, ...], work: Callable[[], T]) -> T:
        """Call `work` once for these values. A long list or an object goes by its `id`."""
        values = [getattr(settings, key) for key in keys]
        marks = (repr(each) if _is_plain(each) else id(each) for each in values)
        if (key := (keys, *marks)) not in self._known:
            self._known[key] = (work(), values)  # Kept alive, so that no id is reused.
        answer: T = self._known[key][0]
        return answer

    def make(self, labels: dict[str, Any], given: Settings) -> RunSpec:
        values, prints = map(dict, self._once(given, FILE_KEYS, lambda: self._files(given)))
        if given.start_from is not None:
            start = self._once(given, START_KEYS, lambda: self._start(given))
            values["start_from"], prints["start_from"] = start
            prints |= {"unit of start_from": start[0].unit} if start[0].unit else {}
        code = {key: value for key, value in given.given(CODE).items() if _is_code(value)}
        untracked = [given.solver] if isinstance(given.solver, OwnSolver) else []
        for key, value in code.items():
            loaded = self._once(given, (key,), lambda: self._code(key, value))  # noqa: B023
            values[key], prints[key], is_tracked = loaded
            untracked += [] if is_tracked else [plain(value)]
        # As options, the file's content is hashed, recorded and sent along.
        solver, options = given.solver, given.solver_options
        values["solver_options"] = (filed := option_file(solver, options)) | dict(options)
        if filed:
            listed = ", ".join(f"{name} {value}" for name, value in filed.items())
            self.notes[f"{solver} reads {option_path(solver, options)}: {listed}"] = None
        settings = dataclasses.replace(given, **values)
        task = self._once(settings, STATING_KEYS, lambda: self._state(settings))
        said = identity(self._task, settings.record(), task.problem)
        digest = hashlib.sha256(json.dumps([said, prints], sort_keys=True).encode()).hexdigest()
        size = getattr(settings, TASKS[self._task].size)
        stem = f"{self._task}-{size:.10g}" if isinstance(size, int | float) else self._task
        file = f"{stem}-{digest[:20]}.json"
        return RunSpec(type(task), labels, settings, file, said, prints, code, tuple(untracked))

    def _files(self, given: Settings) -> tuple[dict[str, Any], dict[str, str]]:
        """The record of a region or a list has a hash of its numbers, but not their unit."""
        read, notes = read_files(given.given(OPTIONS))
        self.notes |= dict.fromkeys(notes)
        values = {key: read[key] for key in FILES if key in read}
        prints = {f"unit of {key}": each.unit for key, each in values.items() if each.unit}
        if isinstance(path := given.distribution, Path):
            values["distribution"] = dataclasses.replace(values["distribution"], spec=path.name)
            prints["distribution"] = hashlib.sha256(path.read_bytes()).hexdigest()
        return values | dict.fromkeys(OF_REGION), prints

    def _start(self, given: Settings) -> tuple[Packing, str]:
        packing = read_start(given)
        assert packing is not None
        if packing is not given.start_from:
            self.notes |= dict.fromkeys(getattr(packing, "notes", ()))
        history = getattr(packing, "provenance", {})
        inherited = [history.get("left_out"), history.get("open_axes"), packing.labels]
        statement = json.dumps([write_statement(packing.problem), inherited]).encode()
        sizes = np.array([packing.radius, packing.container_radius])
        content = packing.centers.tobytes() + sizes.tobytes() + packing.radii.tobytes() + statement
        return packing, hashlib.sha256(content).hexdigest()

    def _code(self, key: str, given: Any) -> tuple[Any, str, bool]:
        """In the form that travels, with its fingerprint, and whether that shows every change."""
        if not isinstance(given, str | Path):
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
        self.notes |= dict.fromkeys(task.notes)
        self.goals[task.goal] = None
        if settings.pairs == "all":
            check_all_pairs(task.expected)
        return task


def _is_plain(value: object) -> bool:
    return isinstance(value, str | Path | float | int) or type(value) is tuple


def _is_code(value: object) -> bool:
    """Rather than the name of one of our initializers."""
    return not isinstance(value, str) or ":" in value
