"""The table of formats. A format is one module and one line in `FORMATS`."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Literal

from ...packing.errors import InputError, choice, require, unknown
from ...packing.limits import DIMENSIONS
from ...packing.problem import Problem
from ...packing.record import Record
from ..atomic import replacing
from .holds import EVERYTHING, LABELS, READY_MADE, RECORD_TABLES, UNEQUAL, parts_of


@dataclass(frozen=True)
class Format:
    """A module with `write(record, stream, suffix)`, `read(data, hints)`, or both."""

    module: str
    holds: frozenset[str] = EVERYTHING
    dimensions: Sequence[int] = DIMENSIONS
    reads: bool = True
    writes: bool = True
    picture: bool = False  # Then `write` also takes a `view`.
    needs: tuple[str, str] | None = None  # A library, and the extra that installs it.


def _picture(module: str, *needs: str, dimensions: Sequence[int] = DIMENSIONS) -> Format:
    library = (needs[0], needs[1]) if needs else None
    return Format(module, dimensions=dimensions, reads=False, picture=True, needs=library)


def _each(names: str, entry: Format) -> dict[str, Format]:
    return dict.fromkeys(names.split(), entry)


# By extension. A key without a dot is a name that only `format=` chooses.
FORMATS = {
    ".json": Format(".native"),
    **_each(".csv .tsv", Format(".csv", READY_MADE)),
    **_each(".xyz .extxyz", Format(".xyz", READY_MADE, (2, 3))),
    ".npz": Format(".npz"),
    ".pac": Format(".pac", RECORD_TABLES),
    **_each(".txt packomania", Format(".text", RECORD_TABLES)),
    ".pck": Format(".pck", RECORD_TABLES),
    ".dat": Format(".text", writes=False),
    ".npy": Format(".npz", writes=False),
    **_each(".xyzr .xyzd .dump .lammpstrj lammps-dump table", Format(".csv", writes=False)),
    **_each(".data .lmp .lammps", Format(".lammps", READY_MADE, (2, 3), reads=False)),
    "lammps-sphere": Format(".lammps", READY_MADE, (2, 3), reads=False),
    "lammps-atomic": Format(".lammps", READY_MADE - {UNEQUAL}, (2, 3), reads=False),
    ".vtk": Format(".vtk", READY_MADE, (2, 3), reads=False),
    ".html": _picture("..viewer"),
    **_each(".png .svg .pdf", _picture("..pictures.figure", "matplotlib", "plot")),
    ".dxf": _picture("..pictures.dxf", "ezdxf", "dxf", dimensions=[2]),
    **_each(".glb .gltf .stl", _picture("..pictures.mesh", "trimesh", "mesh", dimensions=[3])),
}
Purpose = Literal["read", "write"]


def format_key(path: Path, purpose: Purpose, format: str | None = None) -> str:
    """The key in `FORMATS` of the format that is named, or else of the path's extension."""
    usable = [key for key, entry in FORMATS.items() if getattr(entry, f"{purpose}s")]
    extensions = [key for key in usable if key.startswith(".")]
    key = path.suffix.lower()
    if format is not None:
        names = {key.lstrip("."): key for key in FORMATS}
        key = names[choice("format", str(format).lstrip("."), names)]
    if key not in FORMATS:
        raise InputError(f"cannot {purpose} {path}: {unknown('extension', key, extensions)}")
    if key not in usable:
        only = "written" if purpose == "read" else "read"
        raise InputError(
            f"cannot {purpose} {path}: {key} is only {only}; use {', '.join(extensions)}"
        )
    if needs := FORMATS[key].needs:
        require(*needs, f"writing {key}")
    return key


def find_format(path: Path, purpose: Purpose, format: str | None = None) -> ModuleType:
    return importlib.import_module(FORMATS[format_key(path, purpose, format)].module, __name__)


def check_holds(path: Path, problem: Problem, format: str | None = None) -> None:
    """Refuse a format that has no place for some part of this problem, which may be open."""
    key = format_key(Path(path), "write", format)
    entry = FORMATS[key]
    lacking = [part for part in parts_of(problem) if part not in {*entry.holds, LABELS}]
    if problem.dimension not in entry.dimensions:
        only = " and ".join(f"{dimension}-D" for dimension in entry.dimensions)
        lacking.insert(0, f"a {problem.dimension}-D packing (it is for {only})")
    if lacking:
        raise InputError(
            f"cannot write {path}: {key} has no place for {' or '.join(lacking)}; "
            "use .json or .npz, which hold everything"
        )


def writing_notes(path: Path, problem: Problem, format: str | None = None) -> list[str]:
    """Labels are no part of the geometry, so a format without them is written all the same."""
    key = format_key(Path(path), "write", format)
    lost = problem.labels and LABELS not in FORMATS[key].holds
    return [f"{key} has no place for labels, so {path} has none"] if lost else []


def save(record: Record, path: Path, format: str | None = None) -> None:
    check_holds(path, record.problem, format)
    writer = find_format(path, "write", format)
    with replacing(path) as stream:
        writer.write(record, stream, format_key(path, "write", format))
