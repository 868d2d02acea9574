"""From a config to its list of runs, with everything checked before any starts."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...packing import shapes
from ...packing.errors import InputError, choice, positive_number
from ...packing.limits import MAX_RUNS, check_all_pairs
from ...packing.statement import SETTINGS
from ..settings.config import EXPERIMENT_KEYS, Config, located
from ..settings.plain import plain
from ..settings.statement import state
from ..settings.values import READING, TASKS, Settings
from .cluster import check_address
from .grid import expand
from .inputs import Inputs
from .job import Job

STATING_KEYS = ("count", *SETTINGS, "constraints", "start_from", *READING, "pairs")


@dataclass(frozen=True)
class Plan:
    task: str
    out: Path
    workers: int | None
    scheduler: str | None
    timeout: float | None
    keys: list[str]
    jobs: list[Job]
    notes: list[str]  # Of the readers of its files.


def make_plan(config: Config) -> Plan:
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

    sizes = {"count": shapes.SIZES, "shrink": ("count", "radii", "diameters")}[task]
    if not (axes | fixed).keys() & {*sizes, "start_from"}:
        raise InputError(
            f"{config.name}: {task} needs {' or '.join(sizes)} in [grid] or [settings]"
        )
    with located(config.name):
        jobs = _jobs(task, axes, fixed, config.solver_options, inputs := Inputs())
    notes = list(dict.fromkeys(inputs.notes))
    return Plan(task, out, workers, scheduler, timeout, list(axes), jobs, notes)


def _task(config: Config, first: Mapping[str, Any]) -> str:
    """Unless it is named, it is `shrink` for a count, and for a size that is left to be found."""
    listed = first.keys() & {"radii", "diameters"}
    marked = any("auto" in str(first.get(size)).lower() for size in shapes.SIZES)
    shrinks = "count" in first or marked or (listed and shapes.make_container(first).open_axes)
    return choice("task", config.top.get("task", "shrink" if shrinks else "count"), TASKS)


def _labelled(values: Sequence[Any]) -> list[tuple[Any, Any]]:
    """Each with what a row shows of it. Two files of one name are told apart by a number."""
    seen: Counter[str] = Counter()
    pairs = []
    for value in values:
        seen[str(label := plain(value))] += 1
        again = seen[str(label)] if isinstance(label, str) else 1
        pairs.append((f"{label} ({again})" if again > 1 else label, value))
    return pairs


def _jobs(
    task: str,
    axes: Mapping[str, Sequence[Any]],
    fixed: Mapping[str, Any],
    options: Mapping[str, Mapping[str, object]],
    inputs: Inputs,
) -> list[Job]:
    jobs: dict[str, Job] = {}
    for combination in itertools.product(*map(_labelled, axes.values())):
        labels = {key: label for key, (label, _) in zip(axes, combination, strict=True)}
        values = {"workers": 1, **fixed} | {
            k: v for k, (_, v) in zip(axes, combination, strict=True)
        }
        own = options.get(values.get("solver", "ipopt"), {})
        values["solver_options"] = {**own, **values.get("solver_options", {})}
        job = Job(task, labels, *inputs.read_in(Settings(**values)))
        inputs.once(job.settings, STATING_KEYS, functools.partial(_check, job, inputs.notes))
        jobs.setdefault(job.file, job)  # A value that is listed twice is run once.
    return list(jobs.values())


def _check(job: Job, notes: list[str]) -> None:
    statement = state(job.task, job.settings)
    notes += statement.notes
    if job.settings.pairs == "all":
        check_all_pairs(statement.task.expected)
