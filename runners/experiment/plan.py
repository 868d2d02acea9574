"""From a config to its list of runs, with everything checked before any starts."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...packing.errors import InputError, choice, positive_number
from ...packing.limits import MAX_RUNS
from ...solvers.option_file import option_file
from ..settings.config import EXPERIMENT_KEYS, Config, located
from ..settings.statement import check_feasible, state
from ..settings.values import TASKS, Settings
from .cluster import check_address
from .grid import expand
from .job import Job, resolve


@dataclass(frozen=True)
class Plan:
    task: str
    out: Path
    workers: int | None
    scheduler: str | None
    timeout: float | None
    keys: list[str]
    jobs: list[Job]


def make_plan(config: Config) -> Plan:
    top = config.top
    with located(config.name):
        for key in top.keys() - EXPERIMENT_KEYS:
            raise InputError(f"{key} belongs under [settings] or [grid]")
        for key in sorted(config.grid.keys() & config.settings.keys()):
            raise InputError(f"{key} is in both [grid] and [settings]; keep one")
        if "out" in config.grid | config.settings:
            raise InputError("out belongs at the top, and names the experiment's folder")
        sizes = config.grid | config.settings
        task = choice("task", top.get("task", "shrink" if "count" in sizes else "count"), TASKS)
        timeout = positive_number("timeout", top["timeout"]) if "timeout" in top else None
        scheduler = check_address(top["scheduler"]) if "scheduler" in top else None
    out = config.setting(task, "", "out", top.get("out", f"results/{Path(config.name).stem}"))
    workers = config.setting(task, "", "workers", top["workers"]) if "workers" in top else None

    axes: dict[str, Sequence[Any]] = {}
    for key, value in config.grid.items():
        with located(config.name, f"grid.{key}"):
            axes[key] = expand(key, value)
    if (total := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(
            f"{config.name}: the grid has {total:,} runs, above the limit of {MAX_RUNS:,}"
        )
    axes = {key: [config.setting(task, "grid", key, v) for v in axes[key]] for key in axes}
    fixed = {
        key: [config.setting(task, "settings", key, value)]
        for key, value in config.settings.items()
    }
    if not sizes.keys() & {TASKS[task], "start_from"}:
        raise InputError(f"{config.name}: {task} needs {TASKS[task]} in [grid] or [settings]")
    with located(config.name):
        jobs = _jobs(task, axes, fixed, config.solver_options)
    return Plan(task, out, workers, scheduler, timeout, list(axes), jobs)


def _jobs(
    task: str,
    axes: Mapping[str, Sequence[Any]],
    fixed: Mapping[str, Sequence[Any]],
    options: Mapping[str, Mapping[str, object]],
) -> list[Job]:
    resolved = {key: [resolve(key, v) for v in values] for key, values in {**axes, **fixed}.items()}
    jobs: dict[str, Job] = {}
    for combination in itertools.product(*resolved.values()):
        entries = dict(zip(resolved, combination, strict=True))
        values: dict[str, Any] = {"workers": 1} | {k: each.value for k, each in entries.items()}
        solver = values.get("solver", "ipopt")
        own = {**options.get(solver, {}), **values.get("solver_options", {})}
        values["solver_options"] = option_file(solver, own) | own
        settings = Settings(**values)
        stated = state(task, settings)
        if settings.pairs == "all":
            check_feasible(stated.task, settings)
        job = Job(
            task,
            {key: entries[key].label for key in axes},
            settings,
            {key: each.fingerprint for key, each in entries.items() if each.fingerprint},
            {key: each.former for key, each in entries.items() if each.former},
        )
        jobs.setdefault(job.file, job)  # A value that is listed twice is run once.
    return list(jobs.values())
