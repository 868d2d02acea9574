"""The table of formats, and what each has a place for."""

import importlib
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

from ...packing.errors import InputError, choice, require, unknown
from ...packing.goal import FREE_RADII, goal_of
from ...packing.limits import DIMENSIONS
from ...packing.problem import Problem
from ...packing.record import Record, check_origin
from ..atomic import replacing
from ..contents import Contents, Keywords
from ..text import read_lines
from . import simulations

# Every format has a place for equal spheres in a ball or a cube. These are the parts beyond that.
PARTS: dict[str, Callable[[Problem], object]] = {
    "a box of unequal sides": lambda p: (
        p.container.shape == "box" and len({*p.container.lengths}) > 1
    ),
    "a cylinder": lambda p: p.container.shape == "cylinder",
    "a region": lambda p: not p.container.walls,
    "a core": lambda p: p.container.core_wall,
    "a periodic cell": lambda p: p.container.is_periodic,
    "a gap": lambda p: p.gap,
    "a margin": lambda p: p.margin,
    "your own constraints": lambda p: p.constraints,
    "unequal radii": lambda p: not p.equal,
    "labels": lambda p: p.labels,
}
CORNER, OWN = "coordinates from the corner", ["your own constraints"]
NOT_IN_RECORDS = {*PARTS, CORNER} - {"unequal radii", "labels"}


class Format(NamedTuple):
    """`reader(lines, given)` and `writer(record, stream, key)` are named with their modules, which
    are imported on first use. A writer may return notes. Its module may have a function
    `check(problem, count, key)`, which refuses what is past the format's limits."""

    reader: str = ""
    writer: str = ""
    refuses: Collection[str] = ()
    drops: str = ""  # A part that it leaves out with a note.
    dimensions: Collection[int] = DIMENSIONS
    picture: bool = False  # Then the writer also takes a `View`.
    needs: tuple[str, ...] = ()  # A library, and the extra that installs it.
    by_lines: bool = True  # Or else the reader takes the file's bytes.


def _picture(module: str, *needs: str, dimensions: Collection[int] = DIMENSIONS) -> Format:
    return Format("", f"...pictures.{module}.write", (), "", dimensions, True, needs)


_LAMMPS = Format(".simulations.read_lammps", ".particles.write_lammps", OWN, "a region", (2, 3))
# By extensions. A key without a dot is a name that only `format=` chooses.
_BY_KEYS = {
    ".json": Format(".native.read", ".native.write", by_lines=False),
    ".csv .tsv": Format("..layouts.read_table", ".particles.write_csv", OWN, "a region"),
    ".xyz .extxyz": Format(
        ".simulations.read_xyz", ".particles.write_xyz", OWN, "a region", (2, 3)
    ),
    ".npz": Format(".native.read_npz", ".native.write_npz", by_lines=False),
    ".pac": Format(".records.read_pac", ".records.write_pac", NOT_IN_RECORDS, "labels"),
    ".txt packomania": Format(".records.read_txt", ".records.write_txt", NOT_IN_RECORDS, "labels"),
    ".pck": Format(".records.read_pck", ".records.write_pck", NOT_IN_RECORDS, "labels"),
    ".dat": Format(".records.read_txt"),
    ".sol": Format(".ampl.read", by_lines=False),
    ".npy": Format(".native.read_npz", by_lines=False),
    ".xyzr .xyzd .dump .lammpstrj lammps-dump table": Format("..layouts.read_table"),
    ".data .lmp .lammps": _LAMMPS,
    "lammps-sphere": _LAMMPS._replace(reader=""),
    "lammps-atomic": _LAMMPS._replace(reader="", refuses=[*OWN, "unequal radii"]),
    ".vtk": Format("", ".particles.write_vtk", OWN, "a region", (2, 3)),
    ".geo": Format("", ".gmsh.write", OWN, "labels", (2, 3)),
    ".geojson": Format("", "..drawings.maps.write_geojson", dimensions=[2]),
    ".html": _picture("viewer"),
    ".png .svg .pdf": _picture("figure", "matplotlib", "plot"),
    ".dxf": _picture("dxf", "ezdxf", "dxf", dimensions=[2]),
    ".glb .gltf .stl": _picture("mesh", "trimesh", "mesh", dimensions=[3]),
    ".tif .tiff": _picture("voxels", "tifffile", "plot", dimensions=[2, 3]),
    ".raw": _picture("voxels", dimensions=[2, 3]),
}
FORMATS = {key: entry for keys, entry in _BY_KEYS.items() for key in keys.split()}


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
    entry = FORMATS[key := format_key(path, "write", format)]
    parts = [part for part, has in PARTS.items() if has(problem)]
    parts += [CORNER] * (check_origin(origin, problem.container) == "corner")
    lacking = [part for part in parts if part in entry.refuses]
    if problem.dimension not in entry.dimensions:
        only = " and ".join(f"{dimension}-D" for dimension in entry.dimensions)
        lacking.insert(0, f"a {problem.dimension}-D packing (it is for {only})")
    if lacking:
        cause = f"{key} has no place for {' or '.join(lacking)}"
        raise InputError(f"cannot write {path}: {cause}; use .json or .npz, which hold everything")
    if voxels is not None and entry.writer != FORMATS[".raw"].writer:
        raise InputError(f"--voxels is for .tif and .raw, not for {path}")
    if check := _function(f"{entry.writer.rpartition('.')[0]}.check"):
        check(problem, count, key)
    note = f"{key} has no place for {entry.drops}, so {path} has none; .json holds everything"
    return [note] if entry.drops in parts else []


def read(data: bytes, given: Keywords) -> Contents:
    """A simulation's file is known by its lines, whatever it is called."""
    entry = FORMATS[given["format"]]
    content: Any = read_lines(data, given["encoding"]) if entry.by_lines else data
    reader = (entry.by_lines and simulations.reader_of(content)) or _function(entry.reader)
    return reader(content, given)


def save(record: Record, path: Path, format: str | None = None, **view: Any) -> list[str]:
    """Returns notes on what the file lacks. `view` has the fields of a picture's `View`."""
    voxels = view.get("voxels")
    notes = check_holds(path, record.problem, format, record.origin, record.count, voxels)
    with replacing(path) as stream:
        return notes + write(record, stream, format_key(path, "write", format), **view)


def write(record: Record, stream: BinaryIO, key: str, **view: Any) -> list[str]:
    is_cut = key == ".svg" and getattr(record.container, "page", None)  # It lies over its source.
    entry = _picture("svg") if is_cut else FORMATS[key]
    if entry.picture:
        from ...pictures.scene import View  # Only a picture is worth its import.

        return _function(entry.writer)(record, stream, key, View(**view)) or []
    record, notes = _as_written(record)
    if not record.certificate.valid:
        notes.append("this packing is invalid; see ballpack verify --repair")
    return [*notes, *(_function(entry.writer)(record, stream, key) or [])]


def _as_written(record: Record) -> tuple[Record, list[str]]:
    """The record whose certificate is that of its `coordinates`, and notes on any change.

    Moving the origin rounds the centres. If that would spoil a valid packing, its radii shrink.
    """
    notes = []
    if record.origin == "corner" and record.problem.constraints:
        notes = ["your constraints are stated from the centre, and so are this file's coordinates"]
        record = record.with_origin("center")
    centers = record.coordinates - record.offset  # Unlike adding the offset, this is exact.
    placed = record.placement
    if record.coordinates is placed.coordinates if placed else (centers == record.centers).all():
        return record, notes
    rounded, cause = replace(record, centers=centers), "moving the origin rounded the coordinates"
    before, after = record.certificate.kind, rounded.certificate.kind
    if before in (after, "invalid") or after == "exact":
        return rounded, notes
    if after == "tight" and goal_of(record) not in FREE_RADII:
        return rounded, [*notes, f"{cause}, so the file is tight, not exact"]
    from ...packing.finish import certify_radii  # Slow to import, and seldom needed here.

    if (shrunk := certify_radii(record.problem, centers, record.radii)) is None:
        raise InputError(f"{cause} to an invalid packing; save it from its own origin")
    mended = Record.certified(*shrunk, record.provenance).with_origin(record.origin)
    return mended, [*notes, f"{cause}, so the radii gave up their last digits"]
