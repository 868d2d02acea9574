"""The files that a run writes. `--out` ends holding its result, and nothing is lost on the way."""

import dataclasses
import io
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files import formats
from ..files.atomic import check_writable, keep_aside, signature, together
from ..files.result import Result, load
from ..files.sizes import write_sizes
from ..packing.certificate import verify
from ..packing.errors import InputError
from ..packing.packing import Packing
from ..packing.record import check_origin
from ..packing.shape import Container
from ..pictures.voxels import voxel_counts
from .stating.options import OPTIONS
from .task import ROUNDING, Task

LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
# The settings that may name a file to read, but for a packing, which may be improved in place.
INPUTS = "radii diameters region distribution config constraints initializer formulation"


class NotSaved(InputError):
    """The last save failed. `result` is the packing, and `rescue` any other file that has it."""

    def __init__(self, cause: Exception, result: Result, rescue: Path | None) -> None:
        where = f"is saved in {rescue} instead" if rescue else "could be saved nowhere else"
        super().__init__(f"{cause}; the packing {where}")
        self.result, self.rescue = result, rescue


def files_read(values: Mapping[str, Any]) -> dict[str, Path]:
    """The files that these settings name, by their flags."""
    files = {}
    for name in INPUTS.split():
        if isinstance(value := values.get(name), str | os.PathLike):
            path = str(value).rpartition(":")[0] if ".py:" in str(value) else value
            files[f"--{name}"] = Path(path).expanduser()
    return files


def check_outputs(outputs: Iterable[str | Path | None], inputs: Mapping[str, Path]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another."""
    paths = [Path(path) for path in outputs if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"two outputs would both be written to {paths[-1]}; rename one")
    for path in paths:
        check_writable(path)
        for flag, source in inputs.items():
            if path.exists() and signature(source) == signature(path):
                raise InputError(f"{path}, the file of {flag}, would be replaced; save elsewhere")


def check_saving(task: Task) -> None:
    """Refuse, before the search, whatever would stop its files from being saved."""
    settings, inputs = task.settings, files_read(task.settings.given(OPTIONS))
    check_origin(task.origin, task.problem.container)
    check_outputs([settings.out, settings.left_out], inputs)
    if settings.out:
        how = (task.origin, task.expected, settings.voxels)
        formats.check_holds(settings.out, task.problem, None, *how)
        if settings.voxels:  # It refuses too many.
            voxel_counts(task.problem, task.expected, settings.voxels)
        if isinstance(task.given, Result):
            task.given.source.check_replaceable(settings.out)
    elif settings.voxels:
        raise InputError("--voxels is for an image; give --out FILE.tif")
    if settings.left_out:
        if task.problem.given_radii is None:
            raise InputError("--left-out is for a list of sizes; give --diameters or --radii")
        if settings.left_out.suffix.lower() not in LIST_SUFFIXES:
            raise InputError(f"--left-out is a list; end its name in {', '.join(LIST_SUFFIXES)}")
        if isinstance(settings.start_from, Path):
            check_outputs([settings.left_out], {"--start-from": settings.start_from})


class Saver:
    """It saves `--out` and `--left-out` together, so that the two always agree."""

    def __init__(self, task: Task, note: Callable[[str], None]) -> None:
        self._path, self._task, self._note = task.settings.out, task, note
        self._seen: tuple[int, ...] | None = None  # The file as last examined, or written by us.
        self._rivals: dict[Path, Packing] = {}  # Those kept aside for being better than ours.

    def save(self, result: Result) -> list[str]:
        """Returns notes on what the format left out."""
        self._make_way(result)
        settings, path = self._task.settings, self._path
        with together():
            notes = formats.save(result, path, voxels=settings.voxels) if path else []
            if settings.left_out:
                rest, units = result.provenance["left_out"], (result.unit, settings.list_unit)
                write_sizes(settings.left_out, np.array(rest["radii"]), rest["labels"], *units)
        self._seen = signature(path) if path else None
        return notes

    def save_last(self, make_result: Callable[[], Result]) -> Result:
        """The result is made anew at the end, so that it has the notes on saving it."""
        result = make_result()
        try:
            for note in self.save(result):
                self._note(note)
        except (InputError, MemoryError) as error:
            raise NotSaved(error, make_result(), _rescued(result)) from None
        for path, rival in self._rivals.items():
            if not self._task.beats(rival, result):
                with suppress(OSError):
                    path.unlink()
                    self._note(f"{path} is removed again, since this result is no worse")
        return make_result()

    def _make_way(self, ours: Packing) -> None:
        """Keep the file aside if it would be a loss. Another run may have written it meanwhile."""
        path = self._path
        if not path or (state := signature(path)) in (None, self._seen):
            return
        given = self._task.given
        start = given if isinstance(given, Result) and given.source.is_at(path) else None
        held = start or _readable(path, self._task.problem.container)
        answers = held is not None and _answers_validly(self._task, held)
        if start and not (answers and _holds_only(path, start)):
            self._note(f"{path} held the starting packing, which is kept as {keep_aside(path)}")
        elif held and answers and self._task.beats(held, ours, by=ROUNDING):
            self._rivals[kept := keep_aside(path)] = held
            self._note(f"{path} held a better packing, which is kept as {kept}")
            if (rest := self._task.settings.left_out) and rest.exists():
                self._rivals[kept := keep_aside(rest)] = held
                self._note(f"the list of what that left out is kept as {kept}")
        elif held is None and path.stat().st_size and formats.FORMATS[path.suffix.lower()].reader:
            kept = keep_aside(path)
            self._note(f"{path} held something other than a packing, which is kept as {kept}")
        self._seen = state


def _holds_only(path: Path, result: Result) -> bool:
    """Whether the file is just what we would write for this result, so that it holds no more."""
    formats.write(result, stream := io.BytesIO(), path.suffix.lower())
    return stream.getvalue() == path.read_bytes()


def _readable(path: Path, container: Container) -> Result | None:
    """A table only names its region, so it is read with ours if it cannot be without."""
    for region in [None] if container.walls or container.open_axes else [None, container]:
        with suppress(InputError):
            return load(path, region=region)
    return None


def _answers_validly(task: Task, packing: Packing) -> bool:
    """Neither the last digits that a format rounds away, nor its sorting the spheres by size, make
    a record worthless."""
    wanted, problem = task.problem.radii(packing.count), packing.problem
    if not (task.problem.equal or problem.constraints.pins) and len(wanted) == packing.count:
        order = np.argsort(packing.radii)[np.argsort(np.argsort(wanted))]
        problem = dataclasses.replace(problem, given_radii=packing.radii[order])
        packing = Packing.of(problem, packing.centers[order])
    tolerance = 1e-9 * packing.radius
    with suppress(InputError):
        return task.is_answered_by(packing) and verify(packing, tolerance=tolerance).valid
    return False


def _rescued(result: Result) -> Path | None:
    for folder in (None, os.curdir):  # `None` is the folder for temporary files.
        with suppress(OSError):
            handle, name = tempfile.mkstemp(".json", "ballpack-rescued-", folder)
            os.close(handle)
            with suppress(InputError, MemoryError):
                formats.save(result, Path(name))
                return Path(name)
            Path(name).unlink()
    return None
