"""Reading a container of any shape: a drawing, a polygon as text, a table of vertices or a mesh."""

import io
import itertools
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..packing.errors import InputError, place, require, unknown
from ..packing.limits import MAX_FILE_BYTES, MAX_TRIANGLES
from ..packing.regions import Mesh, Polygon, Region, as_region
from .formats.native import parse
from .text import decode, read_bytes
from .vertices import read_vertices

Read = tuple[Region, list[str]]
MAX_DRAWING_BYTES = 100_000_000
_WKT = re.compile(r"\s*(SRID=\d+;)?\s*(?=[a-z]+( +[zm]+)?\s*(\(\s*[-+.\d(a-z]|EMPTY))", re.I)


def read_region(
    value: object,
    *,
    layers: Sequence[str] | None = None,
    inside: Sequence[Sequence[float]] | None = None,
    region_unit: str | None = None,
    encoding: str | None = None,
    measured: bool = False,
) -> Read:
    """The region in a file, in WKT, or in any object that `as_region` takes; and notes on it.

    For a file or a text, the first note gives the extent, the area or volume, holes and the unit.
    """
    if not isinstance(value, str | os.PathLike):
        return _from_geometry(value) if isinstance(value, Mapping) else (as_region(value), [])
    path = Path(value)
    suffix = path.suffix.lower()
    if isinstance(value, str) and suffix not in READERS and _WKT.match(value):
        name, reader, data = "region", READERS[".wkt"][0], value.encode()
    elif suffix in READERS:
        reader, limit = READERS[suffix]
        name, data = str(value), read_bytes(path, limit)
    else:
        raise InputError(f"cannot read the region {path}: {unknown('extension', suffix, READERS)}")
    try:
        region, notes = reader(data, suffix)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    first = f"read {region}" + "; it names no unit" * (not region.unit)
    return region, [f"{name}: {note}" for note in (first, *notes)]


@contextmanager
def _library(purpose: str, *modules: str) -> Iterator[None]:
    """A damaged file can fail anywhere in a library, with any exception."""
    for module in modules:
        require(module, "region", f"reading {purpose}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is damaged, or is not {purpose} ({cause})") from None


def _read_dxf(data: bytes, suffix: str) -> Read:
    with _library("a DXF", "ezdxf", "shapely"):
        from .drawings.dxf import read_dxf
        from .drawings.outlines import outlined_region

        return outlined_region(read_dxf(data))


def _read_svg(data: bytes, suffix: str) -> Read:
    with _library("an SVG", "svgelements", "shapely"):
        from .drawings.outlines import outlined_region
        from .drawings.svg import read_svg

        return outlined_region(read_svg(data))


def _read_wkt(data: bytes, suffix: str) -> Read:
    text = re.sub(r"^\s*SRID=\d+;", "", decode(data).strip().strip('"'))
    with _library("WKT", "shapely"):
        import shapely

        for ring in re.findall(r"\(([^()]+,[^()]+)\)", text) if "POLY" in text.upper() else ():
            _check_closed([[*map(float, point.split())] for point in ring.split(",")])
        parts = re.split(r"(?<=\))\s*\n\s*(?=[A-Za-z])", text)  # One geometry on each line.
        geometries = [shapely.from_wkt(part).__geo_interface__ for part in parts]
    return _from_geometry({"type": "GeometryCollection", "geometries": geometries})


def _read_json(data: bytes, suffix: str) -> Read:
    """GeoJSON, a list of vertices or of rings, or a result whose container is a region."""
    document = parse(decode(data))
    if not isinstance(document, dict):
        return as_region(document), []
    stated = document.get("container", document)
    for kind in (Polygon, Mesh):
        if isinstance(stated, dict) and stated.get("shape") == kind.shape:
            return kind.from_record(stated | {"scale": 1.0}), []
    region, notes = _from_geometry(document)
    is_on_earth = (np.abs(region.bounds) <= [180, 90]).all()
    if is_on_earth and region.half_widths.max() < 0.01 * np.abs(region.bounds).max():
        notes.append("if these are degrees, circles will not be round on the ground; project it")
    return region, notes


def _check_closed(ring: Any) -> None:
    if list(ring[0]) != list(ring[-1]):
        start, end = (place(np.array(point[:2])) for point in (ring[0], ring[-1]))
        raise InputError(f"the outline is open from {end} to {start}")


def _polygons(geometry: Any, others: list[str]) -> Iterator[Any]:
    """The rings of each polygon in GeoJSON's form. The kinds of all else go to `others`."""
    kind = geometry.get("type")
    if kind in ("Feature", "FeatureCollection", "GeometryCollection"):
        parts = geometry.get("features") or geometry.get("geometries") or [geometry.get("geometry")]
        yield from (rings for part in parts if part for rings in _polygons(part, others))
    elif kind in ("Polygon", "MultiPolygon"):
        rings = geometry["coordinates"]
        yield from filter(None, [rings] if kind == "Polygon" else rings)
    elif kind == "LineString" and geometry["coordinates"][0] == geometry["coordinates"][-1]:
        yield [geometry["coordinates"]]
    else:
        others.append(str(kind))


def _from_geometry(geometry: Mapping[str, Any]) -> Read:
    others: list[str] = []
    with _library("GeoJSON"):
        polygons = [*_polygons(geometry, others)]
        for ring in itertools.chain(*polygons):
            _check_closed(ring)
    if not polygons:
        return as_region(geometry.get("geometry") or geometry.get("geometries", [geometry])[0]), []
    notes = [f"not used: {', '.join(dict.fromkeys(others))}"] * bool(others)
    pieces = [Polygon(rings) for rings in polygons]
    for piece in (piece for piece in pieces if piece.pieces > 1):
        raise InputError(
            f"a hole lies outside the outline that begins at {place(piece.vertices[0])}"
        )
    try:
        whole = Polygon([*itertools.chain(*polygons)]) if pieces[1:] else pieces[0]
        if whole.pieces == len(pieces):
            return whole, notes
    except InputError:
        pass
    with _library("overlapping polygons", "shapely"):
        import shapely

        united = shapely.union_all([shapely.Polygon(p.rings[0], p.rings[1:]) for p in pieces])
    return as_region(united), [*notes, "its polygons touch or overlap, and were united"]


def _read_vertices(data: bytes, suffix: str) -> Read:
    return _read_wkt(data, suffix) if _WKT.match(decode(data)) else read_vertices(data)


def _read_mesh(data: bytes, suffix: str) -> Read:
    stated = int.from_bytes(data[80:84], "little")  # A binary STL's triangles, of 50 bytes each.
    if suffix == ".stl" and len(data) == 84 + 50 * stated and stated > MAX_TRIANGLES:
        raise InputError(f"it has {stated:,} triangles, above the limit of {MAX_TRIANGLES:,}")
    is_text = suffix == ".obj" or (data.lstrip()[:5].lower() == b"solid" and b"\0" not in data)
    with _library("a mesh", "trimesh"):
        import trimesh

        stream = io.BytesIO(decode(data).encode("ascii", "replace") if is_text else data)
        mesh: Any = trimesh.load(
            stream, suffix[1:], force="mesh", process=False, skip_materials=True
        )
        vertices, faces = np.asarray(mesh.vertices), np.asarray(mesh.faces)
    if not len(faces):
        raise InputError("it has no triangles; is the file cut off, or a cloud of points?")
    return Mesh(vertices, faces), []


# By extension: the reader, and the largest file that it takes.
READERS: dict[str, tuple[Callable[[bytes, str], Read], int]] = {
    ".dxf": (_read_dxf, MAX_DRAWING_BYTES),
    ".svg": (_read_svg, MAX_DRAWING_BYTES),
    ".wkt": (_read_wkt, MAX_DRAWING_BYTES),
    **dict.fromkeys((".geojson", ".json"), (_read_json, MAX_FILE_BYTES)),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".xy"), (_read_vertices, MAX_DRAWING_BYTES)),
    **dict.fromkeys((".stl", ".obj", ".ply", ".off"), (_read_mesh, MAX_FILE_BYTES)),
}
