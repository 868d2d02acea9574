"""Reading in the files that settings name, so that a run can travel and be known by its content."""

import dataclasses
import functools
import hashlib
import inspect
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...files.formats.statement import write_statement
from ...files.sizes import read_sizes
from ...initializers.custom import import_initializer
from ...packing.packing import Packing
from ...solvers.option_file import option_file, option_path
from ..settings.statement import read_start
from ..settings.values import READING, Settings
from ..solving.function import UserFunction

T = TypeVar("T")

START_KEYS = (
    "start_from",
    *READING,
    "radius",
    "diameter",
    "dimension",
)  # They bear on its reading.


class ReadIn(NamedTuple):
    settings: Settings  # They name no file.
    fingerprints: dict[str, str]  # Of the content of those that `Settings.record` only names.
    former: dict[str, str]  # Those that version 0.1.0 took otherwise.


class Inputs:
    """Each file is read once, however many runs name it."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[Any, Any]] = {}
        self.notes: list[str] = []

    def once(self, settings: Settings, keys: tuple[str, ...], work: Callable[[], T]) -> T:
        """What `work` gave for these very values. Lists and arrays have no hash but their id."""
        values = [getattr(settings, key) for key in keys]
        if (key := (keys, *map(id, values))) not in self._known:
            self._known[key] = (work(), values)  # Holding the values keeps their ids theirs.
        answer: T = self._known[key][0]
        return answer

    def read_in(self, settings: Settings) -> ReadIn:
        values: dict[str, Any] = {}
        prints: dict[str, str] = {}
        former: dict[str, str] = {}
        for key in settings.given(["radii", "diameters"]):
            values[key] = self.once(
                settings, (key,), functools.partial(read_sizes, getattr(settings, key), key)
            )
        if (function := settings.constraints) is not None:
            own = self.once(settings, ("constraints",), lambda: UserFunction.load(function))
            values["constraints"], prints["constraints"] = own, own.fingerprint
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
        return ReadIn(dataclasses.replace(settings, **values), prints, former)

    def _start(self, settings: Settings) -> tuple[Packing, str]:
        packing = read_start(settings)
        assert packing is not None
        self.notes += () if packing is settings.start_from else getattr(packing, "notes", ())
        sizes = np.array([packing.radius, packing.container_radius])
        parts = [packing.centers.tobytes(), sizes.tobytes()]
        if not packing.problem.is_classic or packing.labels:
            history = getattr(packing, "provenance", {})
            inherited = [history.get("left_out"), history.get("open_axes"), packing.labels]
            statement = json.dumps([write_statement(packing.problem), inherited])
            parts += [packing.radii.tobytes(), statement.encode()]
        return packing, hashlib.sha256(b"".join(parts)).hexdigest()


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
