"""One run, and the name of its file. That changes with anything that could change its result."""

import dataclasses
import hashlib
import inspect
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...files.formats.statement import write_statement
from ...files.result import load
from ...initializers.custom import import_initializer
from ...packing.packing import Packing
from ..settings.plain import plain
from ..settings.values import TASKS, Settings
from ..solving.function import UserFunction


class Input(NamedTuple):
    """A setting's value, with whatever file it names read in."""

    label: Any  # What a row shows.
    value: Any
    fingerprint: str | None = None  # Of its content, where the settings record only a name.
    former: str | None = None  # The fingerprint that version 0.1.0 took, if that differs.


@dataclass(frozen=True)
class Job:
    """It carries all that it needs, since the worker may share no disk with us."""

    task: str
    labels: dict[str, Any]  # Its values of the grid's keys.
    settings: Settings
    fingerprints: dict[str, str] = field(default_factory=dict)
    former: dict[str, str] = field(default_factory=dict)

    @cached_property
    def file(self) -> str:
        identity = [self.task, self.settings.record() | self.fingerprints]
        digest = _digest(json.dumps(identity, sort_keys=True).encode())[:16]
        size = getattr(self.settings, TASKS[self.task])
        return f"{self.task}-{size:.10g}-{digest}.json" if size else f"{self.task}-{digest}.json"

    @property
    def former_file(self) -> str | None:
        fingerprints = self.fingerprints | self.former
        return dataclasses.replace(self, fingerprints=fingerprints).file if self.former else None


def resolve(key: str, value: Any) -> Input:
    if key == "start_from":
        packing = value if isinstance(value, Packing) else load(value)
        return Input(plain(value), packing, _of_packing(packing))
    if key == "initializer" and (callable(value) or ":" in value):
        function = value if callable(value) else import_initializer(value)
        whole = UserFunction.load(value, key).fingerprint
        return Input(plain(value), function, whole, _of_function_alone(function))
    return Input(plain(value), value)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _of_packing(packing: Packing) -> str:
    sizes = np.array([packing.radius, packing.container_radius])
    parts = [packing.centers.tobytes(), sizes.tobytes()]
    if not packing.problem.is_classic:
        statement: Mapping[str, Any] = write_statement(packing.problem)
        parts += [packing.radii.tobytes(), json.dumps([statement, packing.labels]).encode()]
    return _digest(*parts)


def _of_function_alone(function: Any) -> str:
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
    return _digest(re.sub(r" at 0x\w+", "", source + repr([cells, bound])).encode())
