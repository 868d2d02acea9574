"""The file of `--out`. It ends holding this run's result, and no packing is lost on the way."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from ...files.formats import writing_notes
from ...files.result import Result, load
from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.packing import Packing
from ..tasks import Task
from ..tasks.task import ROUNDING


class NotSaved(InputError):
    """The last save failed. `result` is the packing, and `rescue` any other file that has it."""

    def __init__(self, cause: Exception, result: Result, rescue: Path | None) -> None:
        where = f"is saved in {rescue} instead" if rescue else "could be saved nowhere else"
        super().__init__(f"{cause}; the packing {where}")
        self.result, self.rescue = result, rescue


class Saver:
    def __init__(
        self,
        path: Path,
        task: Task,
        note: Callable[[str], None],
        source: object = None,
        given: Packing | None = None,
    ) -> None:
        """`given` is the starting packing, and `source` where it came from."""
        self._path, self._task, self._note = path, task, note
        self._given = given if isinstance(source, Path) and _same_file(source, path) else None
        self._first = _signature(path)
        self._seen: tuple[int, ...] | None = None  # The file as last examined, or written by us.
        self._rivals: dict[Path, Packing] = {}  # Those kept aside for being better than ours.

    def save(self, result: Result) -> None:
        self._make_way(result)
        result.save(self._path)
        self._seen = _signature(self._path)

    def save_last(self, make_result: Callable[[], Result]) -> Result:
        """The result is made anew once the way is clear, so that it has the notes on that."""
        for note in writing_notes(self._path, self._task.problem):
            self._note(note)
        try:
            self._make_way(make_result())
            self.save(result := make_result())
        except (InputError, MemoryError) as error:
            raise NotSaved(error, result := make_result(), _rescued(result)) from None
        for path, rival in self._rivals.items():
            if not self._task.beats(rival, result):
                with contextlib.suppress(OSError):
                    path.unlink()
                    self._note(f"{path} is removed again, since this result is no worse")
        return make_result()

    def _make_way(self, ours: Packing) -> None:
        """Keep the file aside if it would be a loss. Another run may have written it meanwhile."""
        signature = _signature(self._path)
        if signature in (None, self._seen):
            return
        was_start = self._given is not None and signature == self._first
        held = self._given if was_start else _readable(self._path)
        if held is not None and _answers_validly(self._task, held):
            if self._task.beats(held, ours, by=ROUNDING):
                self._rivals[kept := _kept_aside(self._path)] = held
                self._note(f"{self._path} held a better packing, which is kept as {kept}")
        elif was_start:
            kept = _kept_aside(self._path)
            self._note(f"{self._path} held the starting packing, which is kept as {kept}")
        self._seen = signature


def _signature(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _readable(path: Path) -> Result | None:
    try:
        return load(path)
    except InputError:
        return None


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
