"""From a config to its list of runs, with everything checked before any starts."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..packing.errors import InputError, choice, located, positive_number, quoted, unknown
from ..packing.limits import MAX_RUNS
from ..runners.stating.config import EXPERIMENT_KEYS, Config
from ..runners.stating.options import CONTAINER, TASKS, options_of, tasks_taking
from ..runners.stating.problem import read_problem
from ..runners.stating.settings import make_settings, plain
from ..solvers.registry import PYOMO, solver_name
from .runs import SWEPT, Row, as_label
from .spec import RunSpec, SpecMaker
from .study import common_goal

LISTS = ("sides", "radii", "diameters")  # Settings whose one value is a list.
CLOSING = ("container", "container_diameter", "height", "sides", "region")  # They give a size.

Axes: TypeAlias = dict[str, Sequence[Any]]  # The values of each key of a grid.


@dataclass(frozen=True)
class ExperimentPlan:
    task: str
    out: Path
    workers: int | None
    scheduler: str | None
    runs: list[RunSpec]
    notes: list[str]  # Of the readers of its files.


def make_plan(config: Config) -> ExperimentPlan:
    top, axes = config.top, Axes()
    for key, value in _flattened(config.grid):
        with located(config.name, f"grid.{key}"):
            axes[_spelled(key)] = _expanded(key, value)
    with located(config.name):
        for key in top.keys() - EXPERIMENT_KEYS:
            raise InputError(f"{key} belongs under [settings] or [grid]")
        for key in sorted(config.grid.keys() & config.settings.keys()):
            raise InputError(f"{key} is in both [grid] and [settings]; keep one")
        if "out" in axes | config.settings:
            raise InputError("out belongs at the top, and names the experiment's folder")
        if (total := math.prod(map(len, axes.values()))) > MAX_RUNS:
            raise InputError(f"the grid has {total:,} runs, above the limit of {MAX_RUNS:,}")
        timeout = positive_number("timeout", top["timeout"]) if "timeout" in top else None
        scheduler = check_address(top.get("scheduler"))
        task = _task(config, {key: values[0] for key, values in axes.items()} | config.settings)

    out = config.setting(task, "", "out", top.get("out", f"results/{Path(config.name).stem}"))
    workers = config.setting(task, "", "workers", top["workers"]) if "workers" in top else None
    axes = {key: [_checked(config, task, key, value) for value in axes[key]] for key in axes}
    # A stored config may give `ladder` to a task that never read it, and now refuses it.
    taken = [key for key in config.settings if key != "ladder" or key in options_of(task)]
    fixed = {key: config.setting(task, "settings", key, config.settings[key]) for key in taken}

    maker, specs = SpecMaker(task), dict[str, RunSpec]()
    with located(config.name):
        if TASKS[task].size in CLOSING and not (axes | fixed).keys() & {*CLOSING, "start_from"}:
            raise InputError(f"{task} needs {' or '.join(CLOSING)} in [grid] or [settings]")
        _check_options_are_taken(config, axes, axes.get("solver", [fixed.get("solver", "ipopt")]))
        for labels, values in _combinations(config, axes, fixed):
            spec = replace(maker.make(make_settings(task, values)), labels=labels, timeout=timeout)
            specs.setdefault(spec.file, spec)  # A run that the grid gives twice is made once.
        lists = [spec.settings.left_out for spec in specs.values() if spec.settings.left_out]
        if len(set(lists)) < len(lists):
            raise InputError("several runs would write one left_out; each result file has its own")
    goal = common_goal({spec.goal for spec in specs.values()}, list(axes))
    runs = [replace(spec, goal=goal) for spec in specs.values()]
    return ExperimentPlan(task, out, workers, scheduler, runs, list(dict.fromkeys(maker.notes)))


def _flattened(grid: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads `solver_options.ipopt.tol = […]` as tables within tables. Here it is one key."""
    for key, value in grid.items():
        is_nested = key.partition(".")[0] == "solver_options" and not SWEPT.fullmatch(key)
        if is_nested and isinstance(value, Mapping):
            yield from _flattened({f"{key}.{name}": each for name, each in value.items()})
        else:
            yield key, value


def _spelled(key: str) -> str:
    if key.startswith("solver_options.") and not SWEPT.fullmatch(key):
        raise InputError("name the solver and its option, as in solver_options.ipopt.tol")
    return SWEPT.sub(lambda swept: f"solver_options.{solver_name(swept[1])}.{swept[2]}", key)


def _expanded(key: str, value: object) -> Sequence[Any]:
    """A list, one value, or an inclusive range: {start = 2, stop = 4, step = 0.5}."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    value = _range(value) if isinstance(value, Mapping) else value
    values = value if isinstance(value, range | list | tuple) else [value]
    if not values:
        raise InputError("the list is empty")
    if key in LISTS and any(isinstance(each, int | float) for each in values):
        raise InputError(
            "each value is itself a list, so give a list of lists, such as [[4, 4, 4], [4, 4, 6]], "
            "or put the one list under [settings]"
        )
    return values


def _range(table: Mapping[str, Any]) -> list[int | float]:
    for key in table.keys() - {"start", "stop", "step"}:
        raise unknown("range key", key, ["start", "stop", "step"])
    ends: list[Any] = [table.get("start"), table.get("stop"), table.get("step", 1)]
    if not all(type(end) in (int, float) and abs(end) < 1e300 for end in ends):
        raise InputError("a range needs numbers for start and stop, and may have a step")
    # In decimals, so that steps of 0.1 land on 2.3 and not beside it.
    start, stop, step = (Decimal(str(end)) for end in ends)
    if step == 0 or (stop - start) / step < 0:
        raise InputError("the range is empty: its step does not lead from start to stop")
    if (length := int((stop - start) / step) + 1) > MAX_RUNS:
        raise InputError(f"the range has {length:,} values, above the limit of {MAX_RUNS:,} runs")
    kind = int if all(isinstance(end, int) for end in ends) else float
    return [kind(start + index * step) for index in range(length)]


def _task(config: Config, first: Mapping[str, Any]) -> str:
    """The task that is named, or else the one that the first run's settings imply."""
    if "task" in config.top:
        return choice("task", config.top["task"], TASKS)
    for tasks in map(tasks_taking, first):
        if len(tasks) == 1:  # As for `density`, which only `fill` takes.
            return tasks[0]
    is_open = any("auto" in str(first.get(size)).lower() for size in CLOSING if size != "region")
    if first.keys() & {"radii", "diameters"} and "region" not in first:
        container = {key: first[key] for key in first.keys() & options_of("count", CONTAINER)}
        is_open = read_problem(make_settings("count", container)).problem.is_open
    return "shrink" if is_open or "count" in first else "count"


def _checked(config: Config, task: str, key: str, value: Any) -> Any:
    if swept := SWEPT.fullmatch(key):
        return config.setting(task, "grid", "solver_options", {swept[2]: value})[swept[2]]
    return config.setting(task, "grid", key, value)


def _check_options_are_taken(config: Config, axes: Axes, solvers: Sequence[str]) -> None:
    """Options that reach no solver, or only one of two IPOPTs, would spoil a comparison."""
    owners = [*config.solver_options, *(m[1] for m in map(SWEPT.fullmatch, axes) if m)]
    for owner, other in itertools.product(owners, solvers):
        if owner not in solvers:
            raise InputError(
                f"no solver of this experiment takes solver_options.{owner}; remove that, or name "
                f"one of its solvers: {', '.join(map(quoted, solvers))}"
            )
        if other not in owners and other.removeprefix(PYOMO) == owner.removeprefix(PYOMO):
            raise InputError(
                f"solver_options.{owner} does not reach {other}; give that its own table, "
                f'which may be empty: [solver_options."{other}"]'
            )


def _combinations(config: Config, axes: Axes, fixed: Row) -> Iterator[tuple[Row, Row]]:
    """The labels and the settings of each run. A swept option reaches its own solver alone."""
    every = (itertools.product(*each) for each in (map(_labels, axes.values()), axes.values()))
    for shown, chosen in zip(*every, strict=True):
        labels = dict(zip(axes, shown, strict=True))
        values = {"workers": 1, **fixed} | dict(zip(axes, chosen, strict=True))
        solver = values.get("solver", "ipopt")
        options = config.solver_options.get(solver, {}) | values.get("solver_options", {})
        for swept in filter(None, map(SWEPT.fullmatch, axes)):
            value = values.pop(swept[0])
            if swept[1] == solver:
                options[swept[2]] = value
            else:
                labels[swept[0]] = None
        yield labels, values | {"solver_options": options or None}


def _labels(values: Sequence[Any]) -> Iterator[object]:
    """For results.csv. A number tells two files of one name apart."""
    seen: Counter[object] = Counter()
    for label in map(as_label, map(plain, values)):
        seen[label] += 1
        yield f"{label} ({seen[label]})" if seen[label] > 1 else label


def check_address(scheduler: object) -> str | None:
    if scheduler is None or (isinstance(scheduler, str) and re.search(r":\d+$", scheduler)):
        return scheduler
    raise InputError(f'scheduler must look like "tcp://127.0.0.1:8786", not {quoted(scheduler)}')
