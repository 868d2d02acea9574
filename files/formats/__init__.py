"""The table of formats, and what each has a place for."""

import importlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ...packing.errors import InputError, choice, require, unknown
from ...packing.limits import DIMENSIONS
from ...packing.problem import Problem
from ...packing.record import Record, check_origin
from ..atomic import replacing
from ..contents import Contents, Hints
from ..text import read_lines
from . import lammps
from .statement import as_written

# Every format has a place for the paper's problem. These are the parts beyond it.
BOX, CUBE, CYLINDER = "a box of unequal sides", "a square or a cube", "a cylinder"
CORE, GAP, MARGIN, CONSTRAINTS = "a core", "a gap", "a margin", "your own constraints"
UNEQUAL, LABELS, REGION = "unequal radii", "labels", "a region"
PERIODIC, CORNER = "a periodic cell", "coordinates from the corner"

RECORD_TABLES = frozenset({CUBE, UNEQUAL})
READY_MADE = RECORD_TABLES | {BOX, CYLINDER, CORE, GAP, MARGIN, LABELS, PERIODIC, CORNER}
EVERYTHING = READY_MADE | {CONSTRAINTS, REGION}


@dataclass(frozen=True)
class Format:
    """`reader(lines, hints)` and `writer(record, stream, key)` are named with their modules, which
    are imported on first use. A writer may return notes. Its module may have a function
    `check(problem, count, key)`, which refuses what is past the format's limits."""

    reader: str = ""
    writer: str = ""
    holds: frozenset[str] = EVERYTHING
    drops: str = ""  # A part that it leaves out with a note, and does not refuse.
    dimensions: Sequence[int] = DIMENSIONS
    picture: bool = False  # Then the writer also takes a `View`.
    needs: tuple[str, ...] = ()  # A library, and the extra that installs it.
    by_lines: bool = True  # Or else the reader takes the file's bytes.


def _table(reader: str, writer: str, dimensions: Sequence[int] = (2, 3)) -> Format:
    return Format(reader, writer, READY_MADE, REGION, dimensions)


def _record_table(name: str) -> Format:
    return Format(f".records.read_{name}", f".records.write_{name}", RECORD_TABLES, LABELS)


def _picture(module: str, *needs: str, dimensions: Sequence[int] = DIMENSIONS) -> Format:
    return Format("", f"...pictures.{module}.write", EVERYTHING, "", dimensions, True, needs)


_LAMMPS = _table(".lammps.read", ".lammps.write")
# By extensions. A key without a dot is a name that only `format=` chooses.
_BY_KEYS = {
    ".json": Format(".native.read", ".native.write", by_lines=False),
    ".csv .tsv": _table("..layouts.read_table", ".particles.write_csv", DIMENSIONS),
    ".xyz .extxyz": _table(".xyz.read", ".xyz.write"),
    ".npz": Format(".native.read_npz", ".native.write_npz", by_lines=False),
    ".pac": _record_table("pac"),
    ".txt packomania": _record_table("txt"),
    ".pck": _record_table("pck"),
    ".dat": Format(".records.read_txt"),
    ".sol": Format(".ampl.read", by_lines=False),
    ".npy": Format(".native.read_npz", by_lines=False),
    ".xyzr .xyzd .dump .lammpstrj lammps-dump table": Format("..layouts.read_table"),
    ".data .lmp .lammps": _LAMMPS,
    "lammps-sphere": replace(_LAMMPS, reader=""),
    "lammps-atomic": replace(_LAMMPS, reader="", holds=READY_MADE - {UNEQUAL}),
    ".vtk": _table("", ".particles.write_vtk"),
    ".geo": Format("", ".gmsh.write", EVERYTHING - {CONSTRAINTS}, LABELS, (2, 3)),
    ".geojson": Format("", "..drawings.maps.write_geojson", EVERYTHING, dimensions=[2]),
    ".html": _picture("viewer"),
    ".png .svg .pdf": _picture("figure", "matplotlib", "plot"),
    ".dxf": _picture("dxf", "ezdxf", "dxf", dimensions=[2]),
    ".glb .gltf .stl": _picture("mesh", "trimesh", "mesh", dimensions=[3]),
    ".tif .tiff": _picture("voxels", "tifffile", "plot", dimensions=[2, 3]),
    ".raw": _picture("voxels", dimensions=[2, 3]),
}
FORMATS = {key: entry for keys, entry in _BY_KEYS.items() for key in keys.split()}


def _parts_of(problem: Problem, origin: str) -> list[str]:
    container = problem.container
    even = (container.half_widths == container.half_widths[0]).all()
    shapes = {"ball": None, "box": CUBE if even else BOX, "cylinder": CYLINDER}
    parts = [
        shapes.get(container.shape, REGION),
        container.core_wall and CORE,
        container.is_periodic and PERIODIC,
        problem.gap and GAP,
        problem.margin and MARGIN,
        problem.constraints and CONSTRAINTS,
        not problem.equal and UNEQUAL,
        problem.labels and LABELS,
        origin == "corner" and CORNER,
    ]
    return [part for part in parts if isinstance(part, str)]


def format_key(path: Path, purpose: Literal["read", "write"], format: str | None = None) -> str:
    """The key in `FORMATS` of the format that is named, or else of the path's extension."""
    usable = [key for key, f in FORMATS.items() if (f.reader if purpose == "read" else f.writer)]
    known = [key for key in usable if key.startswith(".")]
    key = path.suffix.lower()
    if format is not None:
        names = {key.lstrip("."): key for key in FORMATS}
        key = names[choice("format", str(format).lstrip("."), names)]
    if key not in usable:
        only = f"{key} is only {'written' if purpose == 'read' else 'read'}; use {', '.join(known)}"
        cause = only if key in FORMATS else unknown("extension", key, known)
        raise InputError(f"cannot {purpose} {path}: {cause}")
    if needs := FORMATS[key].needs:
        require(needs[0], needs[1], f"writing {key}")
    return key


def _function(name: str) -> Any:
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(module, __name__), function, None)


def check_holds(
    path: Path,
    problem: Problem,
    format: str | None = None,
    origin: str = "center",
    count: int = 0,
    voxels: int | None = None,
) -> list[str]:
    """Refuse a format that has no place for some part of this problem, which may be open, or for
    so many spheres. Returns a note on any part that the file will merely lack."""
    key = format_key(path, "write", format)
    entry, parts = FORMATS[key], _parts_of(problem, check_origin(origin, problem.container))
    lacking = [part for part in parts if part not in {*entry.holds, entry.drops}]
    if problem.dimension not in entry.dimensions:
        only = " and ".join(f"{dimension}-D" for dimension in entry.dimensions)
        lacking.insert(0, f"a {problem.dimension}-D packing (it is for {only})")
    if lacking:
        raise InputError(
            f"cannot write {path}: {key} has no place for {' or '.join(lacking)}; "
            "use .json or .npz, which hold everything"
        )
    if voxels is not None and entry.writer != FORMATS[".raw"].writer:
        raise InputError(f"--voxels is for .tif and .raw, not for {path}")
    if check := _function(f"{entry.writer.rpartition('.')[0]}.check"):
        check(problem, count, key)
    note = f"{key} has no place for {entry.drops}, so {path} has none"
    if entry.drops == REGION and entry.reader:
        note += "; give --region to read it, or use .json"
    return [note] if entry.drops in parts else []


def read(data: bytes, hints: Hints) -> Contents:
    """A LAMMPS file is known by its lines, whatever it is called."""
    reader: Callable[[Any, Hints], Contents] = _function(FORMATS[hints.key].reader)
    if not FORMATS[hints.key].by_lines:
        return reader(data, hints)
    lines = read_lines(data, hints.encoding)
    return (lammps.read if lammps.is_lammps(lines) else reader)(lines, hints)


def save(record: Record, path: Path, format: str | None = None, **view: Any) -> list[str]:
    """Returns notes on what the file lacks. `view` has the fields of a picture's `View`."""
    problem, key = record.problem, format_key(path, "write", format)
    notes = check_holds(path, problem, format, record.origin, record.count, view.get("voxels"))
    entry, views = FORMATS[key], []
    if key == ".svg" and getattr(record.container, "page", None):  # It lies over its source.
        entry = _picture("svg")
    if entry.picture:
        from ...pictures.scene import View  # Only a picture is worth its import.

        views.append(View(**view))
    else:
        record, moved = as_written(record)
        notes += moved
        if not record.certificate.valid:
            notes.append("this packing is invalid; see ballpack verify --repair")
    with replacing(path) as stream:
        notes += _function(entry.writer)(record, stream, key, *views) or []
    return notes


def holds_only(path: Path, record: Record) -> bool:
    """Whether the file is just what we would write for this record, so that it holds no more."""
    key, stream = path.suffix.lower(), io.BytesIO()
    _function(FORMATS[key].writer)(record, stream, key)
    return stream.getvalue() == path.read_bytes()
