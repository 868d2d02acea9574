"""From a config to its list of runs, with everything checked before any starts."""

import dataclasses
import functools
import hashlib
import inspect
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..files.formats.native import write_statement
from ..files.inputs import FILES, OF_REGION, read_files
from ..files.result import Result
from ..files.sieve import read_distribution
from ..initializers.request import import_initializer
from ..packing import containers as shapes
from ..packing.distributions import Distribution
from ..packing.errors import InputError, choice, positive_number, quoted, unknown
from ..packing.function import UserFunction
from ..packing.limits import MAX_RUNS, check_all_pairs
from ..packing.packing import Packing
from ..runners.progress import Progress
from ..runners.run import prepare, run
from ..runners.solving.survey import confirm, probe
from ..runners.statement import state
from ..runners.stating.config import EXPERIMENT_KEYS, Config, located
from ..runners.stating.options import CONTAINER, OPTIONS, RULES, SPHERES, TASKS, tasks_taking
from ..runners.stating.problem import READING, read_start
from ..runners.stating.settings import Settings, plain
from ..runners.workers.pool import Pool
from ..solvers.options import option_file, option_path

T = TypeVar("T")

LISTS = ("sides", "radii", "diameters")  # Settings whose one value is a list.
CLOSING = ("container", "container_diameter", "height", "sides", "region")  # They give a size.
# The settings that bear on how a starting packing is read, and those that state a run's task.
START_KEYS = ("start_from", *READING, "radius", "diameter", "dimension")
STATING_KEYS = (
    *(name for name, option in OPTIONS.items() if option.group in (CONTAINER, SPHERES, RULES)),
    *("start_from", *READING, "pairs"),
)


def expand(key: str, value: object) -> Sequence[Any]:
    """A list, one value, or an inclusive range: {start = 2, stop = 4, step = 0.5}."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, Mapping):
        value = _range(value)
    values = value if isinstance(value, range | list | tuple) else [value]
    if not values:
        raise InputError("the list is empty")
    if key in LISTS and any(isinstance(each, int | float) for each in values):
        raise InputError(
            "each value is itself a list, so give a list of lists, such as [[4, 4, 4], [4, 4, 6]], "
            "or put the one list under [settings]"
        )
    return values


def _range(table: Mapping[str, object]) -> list[int | float]:
    for key in table.keys() - {"start", "stop", "step"}:
        raise unknown("range key", key, ["start", "stop", "step"])
    ends = [table.get("start"), table.get("stop"), table.get("step", 1)]
    if not all(type(end) in (int, float) and abs(end) < 1e300 for end in ends):  # type: ignore[arg-type]
        raise InputError("a range needs numbers for start and stop, and may have a step")
    # In decimals, so that steps of 0.1 land on 2.3 and not beside it.
    start, stop, step = (Decimal(str(end)) for end in ends)
    if step == 0 or (stop - start) / step < 0:
        raise InputError("the range is empty: its step does not lead from start to stop")
    if (length := int((stop - start) / step) + 1) > MAX_RUNS:
        raise InputError(f"the range has {length:,} values, above the limit of {MAX_RUNS:,} runs")
    kind = int if all(isinstance(end, int) for end in ends) else float
    return [kind(start + index * step) for index in range(length)]


class LoadedSettings(NamedTuple):
    settings: Settings  # They hold the content of every file, in place of its name.
    fingerprints: dict[str, str]  # Hashes of the content that `Settings.record` only names.
    former: dict[str, str]  # Hashes by which older results are named; see `ResultStore`.


class Inputs:
    """Each file is read once, however many runs name it."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[Any, Any]] = {}
        self.notes: list[str] = []

    def once(self, settings: Settings, keys: tuple[str, ...], work: Callable[[], T]) -> T:
        """Call `work` once for these values. They go by `id`, since lists cannot be hashed."""
        values = [getattr(settings, key) for key in keys]
        if (key := (keys, *map(id, values))) not in self._known:
            self._known[key] = (work(), values)  # Kept alive, so that no id is reused.
        answer: T = self._known[key][0]
        return answer

    def read_in(self, settings: Settings) -> LoadedSettings:
        values: dict[str, Any] = {}
        prints: dict[str, str] = {}
        former: dict[str, str] = {}
        read = functools.partial(read_files, settings.given(OPTIONS))
        files, notes = self.once(
            settings, (*FILES, *OF_REGION, "columns", "encoding", "unit"), read
        )
        self.notes += [note for note in notes if note not in self.notes]
        values |= {key: files[key] for key in files.keys() & {"region", "radii", "diameters"}}
        values |= dict.fromkeys(OF_REGION)
        if isinstance(sieves := settings.distribution, Path):
            curve = self.once(settings, ("distribution",), lambda: _sieve_curve(sieves))
            values["distribution"], prints["distribution"] = curve
        if (function := settings.constraints) is not None:
            loaded = self.once(settings, ("constraints",), lambda: UserFunction.load(function))
            values["constraints"], prints["constraints"] = loaded, loaded.fingerprint
        if settings.start_from is not None:
            start = self.once(settings, START_KEYS, lambda: self._start(settings))
            values["start_from"], prints["start_from"] = start
        if callable(given := settings.initializer) or ":" in given:
            found = self.once(settings, ("initializer",), lambda: _initializer(given))
            values["initializer"], prints["initializer"], former["initializer"] = found
        # As options, the file's content is hashed, recorded and sent along.
        solver, options = settings.solver, settings.solver_options
        values["solver_options"] = (filed := option_file(solver, options)) | dict(options)
        if filed:
            listed = ", ".join(f"{name} {value}" for name, value in filed.items())
            self.notes.append(f"{solver} reads {option_path(solver, options)}: {listed}")
        return LoadedSettings(dataclasses.replace(settings, **values), prints, former)

    def _start(self, settings: Settings) -> tuple[Packing, str]:
        packing = read_start(settings)
        assert packing is not None
        self.notes += () if packing is settings.start_from else getattr(packing, "notes", ())
        sizes = np.array([packing.radius, packing.container_radius])
        parts = [packing.centers.tobytes(), sizes.tobytes()]
        if not packing.problem.is_equal_3d_ball or packing.labels:
            history = getattr(packing, "provenance", {})
            inherited = [history.get("left_out"), history.get("open_axes"), packing.labels]
            statement = json.dumps([write_statement(packing.problem), inherited])
            parts += [packing.radii.tobytes(), statement.encode()]
        return packing, hashlib.sha256(b"".join(parts)).hexdigest()


def _sieve_curve(path: Path) -> tuple[Distribution, str]:
    curve = dataclasses.replace(read_distribution(path), spec=path.name)
    return curve, hashlib.sha256(path.read_bytes()).hexdigest()


def _initializer(given: Any) -> tuple[Any, str, str]:
    """The function, the fingerprint of its whole file, and that of the function alone."""
    function = given if callable(given) else import_initializer(given)
    return function, UserFunction.load(given, "initializer").fingerprint, _alone(function)


def _alone(function: Any) -> str:
    """Of its source and the values bound into it, without addresses in memory."""
    inner = getattr(function, "func", function)  # Inside a functools.partial.
    try:
        source = inspect.getsource(inner if inspect.isroutine(inner) else type(inner))
    except (OSError, TypeError):
        code = getattr(inner, "__code__", None)
        source = repr((code.co_code, code.co_consts, code.co_names) if code else inner)
    cells = [cell.cell_contents for cell in getattr(inner, "__closure__", None) or ()]
    bound = [
        getattr(function, name, None) for name in ("args", "keywords", "__defaults__", "__dict__")
    ]
    return hashlib.sha256(
        re.sub(r" at 0x\w+", "", source + repr([cells, bound])).encode()
    ).hexdigest()


@dataclass(frozen=True)
class RunSpec:
    """One run. It carries all that it needs, since its worker may share no disk with us."""

    task: str
    labels: dict[str, Any]  # Its values of the grid's keys.
    settings: Settings
    fingerprints: dict[str, str] = field(default_factory=dict)  # See `LoadedSettings`.
    former: dict[str, str] = field(default_factory=dict)
    live_initializer: str | None = None  # The name of one that was given as a Python object.

    @cached_property
    def file(self) -> str:
        identity = json.dumps(
            [self.task, self.settings.record() | self.fingerprints], sort_keys=True
        )
        size = getattr(self.settings, TASKS[self.task].size)
        stem = f"{self.task}-{size:.10g}" if isinstance(size, int | float) else self.task
        return f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"

    @property
    def former_file(self) -> str | None:
        fingerprints = self.fingerprints | self.former
        return dataclasses.replace(self, fingerprints=fingerprints).file if self.former else None

    @property
    def untracked_function(self) -> str | None:
        """The name of a user's function that may have changed without changing `file`."""
        constraints = self.settings.constraints
        if isinstance(constraints, UserFunction) and not constraints.is_self_contained:
            return constraints.name
        return self.live_initializer

    def prepare(self, pool: Pool, progress: Progress) -> None:
        """Load and compile all that it needs."""
        # The run before may have used another solver, or ended by killing a solver's process.
        solver = self.settings.solver
        for trial in [probe(pool, solver, {}) for _ in range(pool.started)]:
            confirm(solver, trial)
        prepare(state(self.task, self.settings), pool, progress)

    def perform(self, pool: Pool) -> Result:
        return run(state(self.task, self.settings), pool=pool)


@dataclass(frozen=True)
class ExperimentPlan:
    task: str
    out: Path
    workers: int | None
    scheduler: str | None
    timeout: float | None
    keys: list[str]
    runs: list[RunSpec]
    notes: list[str]  # Of the readers of its files.


def make_plan(config: Config) -> ExperimentPlan:
    top = config.top
    with located(config.name):
        for key in top.keys() - EXPERIMENT_KEYS:
            raise InputError(f"{key} belongs under [settings] or [grid]")
        for key in sorted(config.grid.keys() & config.settings.keys()):
            raise InputError(f"{key} is in both [grid] and [settings]; keep one")
        if "out" in config.grid | config.settings:
            raise InputError("out belongs at the top, and names the experiment's folder")
        timeout = positive_number("timeout", top["timeout"]) if "timeout" in top else None
        scheduler = check_address(top["scheduler"]) if "scheduler" in top else None

    axes: dict[str, Sequence[Any]] = {}
    for key, value in config.grid.items():
        with located(config.name, f"grid.{key}"):
            axes[key] = expand(key, value)
    with located(config.name):
        if (total := math.prod(map(len, axes.values()))) > MAX_RUNS:
            raise InputError(f"the grid has {total:,} runs, above the limit of {MAX_RUNS:,}")
        task = _task(config, {key: values[0] for key, values in axes.items()} | config.settings)
    out = config.setting(task, "", "out", top.get("out", f"results/{Path(config.name).stem}"))
    workers = config.setting(task, "", "workers", top["workers"]) if "workers" in top else None
    axes = {key: [config.setting(task, "grid", key, v) for v in axes[key]] for key in axes}
    fixed = {key: config.setting(task, "settings", key, v) for key, v in config.settings.items()}

    if task == "count" and not (axes | fixed).keys() & {*CLOSING, "start_from"}:
        raise InputError(
            f"{config.name}: count needs {' or '.join(CLOSING)} in [grid] or [settings]"
        )
    with located(config.name):
        runs = _runs(task, axes, fixed, config.solver_options, inputs := Inputs())
        lists = [spec.settings.left_out for spec in runs if spec.settings.left_out]
        if len(set(lists)) < len(lists):
            raise InputError(
                "several runs would write the same left_out; leave it out, as each result file "
                'has that list under "left_out"'
            )
    notes = list(dict.fromkeys(inputs.notes))
    return ExperimentPlan(task, out, workers, scheduler, timeout, list(axes), runs, notes)


def _task(config: Config, first: Mapping[str, Any]) -> str:
    """The task that is named, or else the one that the first run's settings imply."""
    if "task" in config.top:
        return choice("task", config.top["task"], TASKS)
    for key in first.keys() & OPTIONS.keys():
        if len(tasks_taking(key)) == 1:  # Such as `density`, which only `fill` takes.
            return tasks_taking(key)[0]
    marked = any("auto" in str(first.get(size)).lower() for size in CLOSING if size != "region")
    listed = first.keys() & {"radii", "diameters"} and "region" not in first
    shrinks = "count" in first or marked or (listed and shapes.make_container(first).open_axes)
    return "shrink" if shrinks else "count"


def _labelled(values: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each value with its label in results.csv. A number tells two files of one name apart."""
    seen: Counter[str] = Counter()
    pairs = []
    for value in values:
        seen[str(label := plain(value))] += 1
        again = seen[str(label)] if isinstance(label, str) else 1
        pairs.append((f"{label} ({again})" if again > 1 else label, value))
    return pairs


def _runs(
    task: str,
    axes: Mapping[str, Sequence[Any]],
    fixed: Mapping[str, Any],
    options: Mapping[str, Mapping[str, object]],
    inputs: Inputs,
) -> list[RunSpec]:
    runs: dict[str, RunSpec] = {}
    for combination in itertools.product(*map(_labelled, axes.values())):
        labels = {key: label for key, (label, _) in zip(axes, combination, strict=True)}
        values = {"workers": 1, **fixed} | {
            k: v for k, (_, v) in zip(axes, combination, strict=True)
        }
        own = options.get(values.get("solver", "ipopt"), {})
        values["solver_options"] = {**own, **values.get("solver_options", {})}
        live = plain(given) if callable(given := values.get("initializer")) else None
        spec = RunSpec(task, labels, *inputs.read_in(Settings(**values)), live)
        inputs.once(spec.settings, STATING_KEYS, functools.partial(_check, spec, inputs.notes))
        runs.setdefault(spec.file, spec)  # A value that is listed twice is run once.
    return list(runs.values())


def _check(spec: RunSpec, notes: list[str]) -> None:
    task = state(spec.task, spec.settings)
    notes += task.notes
    if spec.settings.pairs == "all":
        check_all_pairs(task.expected)


def check_address(scheduler: object) -> str:
    if isinstance(scheduler, str) and re.search(r":\d+$", scheduler):
        return scheduler
    raise InputError(f'scheduler must look like "tcp://127.0.0.1:8786", not {quoted(scheduler)}')
