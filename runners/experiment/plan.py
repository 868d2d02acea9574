"""From a config to its list of runs, with everything checked before any starts."""

import hashlib
import inspect
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...files.formats import load
from ...initializers.custom import import_initializer
from ...packing.errors import InputError, choice, positive_number, quoted, unknown
from ...packing.limits import MAX_RUNS
from ...packing.packing import Packing
from ..perform import check_feasible
from ..settings.config import EXPERIMENT_KEYS, Config, located
from ..settings.values import TASKS, Settings, check_size, plain


@dataclass(frozen=True)
class Job:
    """One run. It carries all that it needs, since the worker may share no disk with us."""

    task: str
    labels: dict[str, Any]  # Its values of the grid's keys.
    settings: Settings
    fingerprints: dict[str, str]  # Of its starting packing and its own initializer.

    @cached_property
    def name(self) -> str:
        """Its file's name. That changes with anything that could change its result."""
        identity = [self.task, self.settings.record() | self.fingerprints]
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
        size = getattr(self.settings, TASKS[self.task])
        return f"{self.task}-{size:.10g}-{digest}" if size else f"{self.task}-{digest}"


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
        scheduler = top.get("scheduler")
        if scheduler is not None and not (
            isinstance(scheduler, str) and re.search(r":\d+$", scheduler)
        ):
            raise InputError(
                f'scheduler must look like "tcp://127.0.0.1:8786", not {quoted(scheduler)}'
            )
    out = config.setting(task, "", "out", top.get("out", f"results/{Path(config.name).stem}"))
    workers = config.setting(task, "", "workers", top["workers"]) if "workers" in top else None

    axes: dict[str, Sequence[Any]] = {}
    for key, value in config.grid.items():
        with located(config.name, f"grid.{key}"):
            axes[key] = _expand(value)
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


def _expand(value: object) -> Sequence[Any]:
    """A list, one value, or an inclusive range: {start = 2, stop = 4, step = 0.5}."""
    if isinstance(value, Mapping):
        return _range(value)
    values = value if isinstance(value, range | list | tuple) else [value]
    values = value.tolist() if isinstance(value, np.ndarray) else values
    if not values:
        raise InputError("the list is empty")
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


def _resolve(key: str, value: Any) -> tuple[Any, str | None]:
    """What a setting refers to, and a fingerprint of its content."""
    if key == "start_from":
        packing = value if isinstance(value, Packing) else load(value)
        sizes = np.array([packing.radius, packing.container_radius])
        return packing, hashlib.sha256(packing.centers.tobytes() + sizes.tobytes()).hexdigest()
    if key == "initializer" and (callable(value) or ":" in value):
        function = value if callable(value) else import_initializer(value)
        return function, hashlib.sha256(_description(function).encode()).hexdigest()
    return value, None


def _description(function: Any) -> str:
    """A function's source and the values bound into it, without addresses in memory."""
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
    return re.sub(r" at 0x\w+", "", source + repr([cells, bound]))


def _jobs(
    task: str,
    axes: Mapping[str, Sequence[Any]],
    fixed: Mapping[str, Sequence[Any]],
    options: Mapping[str, Mapping[str, object]],
) -> list[Job]:
    resolved = {
        key: [(plain(value), *_resolve(key, value)) for value in values]
        for key, values in {**axes, **fixed}.items()
    }
    jobs: dict[str, Job] = {}
    for combination in itertools.product(*resolved.values()):
        entries = dict(zip(resolved, combination, strict=True))
        values: dict[str, Any] = {"workers": 1}
        values |= {key: value for key, (_, value, _) in entries.items()}
        own = options.get(values.get("solver", "ipopt"), {})
        values["solver_options"] = {**own, **values.get("solver_options", {})}
        settings = Settings(**values)
        check_size(settings.container, settings.count, settings.radius or 1.0)
        if settings.pairs == "all":
            check_feasible(settings)
        fingerprints = {key: digest for key, (_, _, digest) in entries.items() if digest}
        job = Job(task, {key: entries[key][0] for key in axes}, settings, fingerprints)
        jobs.setdefault(job.name, job)  # A value that is listed twice is run once.
    return list(jobs.values())
