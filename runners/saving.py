"""The files that a run writes. `--out` ends holding its result, and nothing is lost on the way."""

import contextlib
import dataclasses
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.atomic import check_writable
from ..files.result import Result, load
from ..files.sizes import write_sizes
from ..packing.certificate import verify
from ..packing.errors import InputError
from ..packing.packing import Packing
from .task import ROUNDING, Task


class NotSaved(InputError):
    """The last save failed. `result` is the packing, and `rescue` any other file that has it."""

    def __init__(self, cause: Exception, result: Result, rescue: Path | None) -> None:
        where = f"is saved in {rescue} instead" if rescue else "could be saved nowhere else"
        super().__init__(f"{cause}; the packing {where}")
        self.result, self.rescue = result, rescue


def files_read(values: Mapping[str, Any]) -> dict[str, Path]:
    """The files that these settings name, by their flags. A packing may be improved in place."""
    files = {}
    for name in (
        "radii",
        "diameters",
        "region",
        "distribution",
        "config",
        "constraints",
        "initializer",
    ):
        if isinstance(value := values.get(name), str | os.PathLike):
            path = str(value).rpartition(":")[0] if ".py:" in str(value) else value
            files[f"--{name}"] = Path(path).expanduser()
    return files


def check_outputs(outputs: Iterable[str | Path | None], inputs: Mapping[str, Path]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another."""
    paths = [Path(path) for path in outputs if path]
    for path, other in itertools.combinations(paths, 2):
        if path.resolve() == other.resolve():
            raise InputError(f"two outputs would both be written to {path}; rename one")
    for path in paths:
        check_writable(path)
        for flag in (flag for flag, source in inputs.items() if _same_file(source, path)):
            raise InputError(f"{path} is the file of {flag}, and would be replaced; save elsewhere")


class Saver:
    def __init__(self, task: Task, note: Callable[[str], None]) -> None:
        path, source = task.settings.out, task.settings.start_from
        assert path
        self._path, self._task, self._note = path, task, note
        self._given = task.given if isinstance(source, Path) and _same_file(source, path) else None
        self._first = _signature(path)
        self._seen: tuple[int, ...] | None = None  # The file as last examined, or written by us.
        self._lacks: list[str] = []  # Notes on what the format left out.
        self._rivals: dict[Path, Packing] = {}  # Those kept aside for being better than ours.

    def save(self, result: Result) -> None:
        self._make_way(result)
        self._lacks = formats.save(result, self._path)
        self._seen = _signature(self._path)

    def save_last(self, make_result: Callable[[], Result]) -> Result:
        """The result is made anew once the way is clear, so that it has the notes on that."""
        for note in formats.writing_notes(self._path, self._task.problem):
            self._note(note)
        try:
            self._make_way(make_result())
            self.save(result := make_result())
        except (InputError, MemoryError) as error:
            raise NotSaved(error, result := make_result(), _rescued(result)) from None
        for note in self._lacks:
            self._note(note)
        for path, rival in self._rivals.items():
            if not self._task.beats(rival, result):
                with contextlib.suppress(OSError):
                    path.unlink()
                    self._note(f"{path} is removed again, since this result is no worse")
        return make_result()

    def _make_way(self, ours: Packing) -> None:
        """Keep the file aside if it would be a loss. Another run may have written it meanwhile."""
        signature = _signature(self._path)
        if signature is None or signature == self._seen:
            return
        was_start = self._given is not None and signature == self._first
        held = self._given if was_start else _readable(self._path)
        if held is not None and _answers_validly(self._task, _in_order(self._task, held)):
            if self._task.beats(held, ours, by=ROUNDING):
                self._rivals[kept := _kept_aside(self._path)] = held
                self._note(f"{self._path} held a better packing, which is kept as {kept}")
        elif was_start:
            kept = _kept_aside(self._path)
            self._note(f"{self._path} held the starting packing, which is kept as {kept}")
        elif held is None and signature[-1] and formats.FORMATS[self._path.suffix.lower()].reader:
            kept = _kept_aside(self._path)
            self._note(f"{self._path} held something other than a packing, which is kept as {kept}")
        self._seen = signature


def _signature(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):  # Such as a list that was typed in place.
        return False


def _readable(path: Path) -> Result | None:
    try:
        return load(path)
    except InputError:
        return None


def _in_order(task: Task, packing: Packing) -> Packing:
    """With its spheres in the order of the task's list, since some formats sort them by size."""
    wanted = task.problem.radii(packing.count)
    if task.problem.equal or len(wanted) != packing.count or packing.problem.constraints.pins:
        return packing
    order = np.argsort(packing.radii, kind="stable")[np.argsort(np.argsort(wanted, kind="stable"))]
    problem = dataclasses.replace(packing.problem, given_radii=packing.radii[order], labels=())
    return Packing.of(problem, packing.centers[order])


def _answers_validly(task: Task, packing: Packing) -> bool:
    """The last digits that a text format rounds away do not make a record worthless."""
    try:
        return (
            task.is_answered_by(packing) and verify(packing, tolerance=1e-9 * packing.radius).valid
        )
    except InputError:
        return False


def _kept_aside(path: Path) -> Path:
    """A copy beside it, under a name that no file had."""
    for number in itertools.count(1):
        kept = path.with_name(f"{path.stem[:200]}.kept-{number}{path.suffix}")
        try:
            _duplicate(path.resolve(), kept)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot keep {path} as {kept}: {error.strerror}") from None
        return kept
    raise AssertionError


def _duplicate(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy)  # Whole at once, and it needs no space. Saving breaks the link.
    except OSError:
        with source.open("rb") as old, copy.open("xb") as new:
            shutil.copyfileobj(old, new)
            new.flush()
            os.fsync(new.fileno())


def _rescued(result: Result) -> Path | None:
    for folder in (None, os.curdir):  # `None` is the folder for temporary files.
        with contextlib.suppress(OSError):
            handle, name = tempfile.mkstemp(".json", "ballpack-rescued-", folder)
            os.close(handle)
            try:
                result.save(name)
            except (InputError, MemoryError):
                Path(name).unlink()
            else:
                return Path(name)
    return None


def save_left_out(result: Result, path: Path) -> None:
    spheres = result.provenance["left_out"]
    write_sizes(
        path, np.array(spheres["radii"]), spheres["labels"], getattr(result.container, "unit", None)
    )
