"""Reading a container of any shape: a drawing, a polygon as text, a table of vertices or a mesh."""

import importlib.metadata
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..packing.errors import InputError, require, unknown
from ..packing.limits import MAX_FILE_BYTES
from ..packing.regions import Mesh, Polygon, Region, as_region
from ..packing.units import check_unit
from .drawings import maps
from .drawings.choices import PIXELS, Choices
from .formats.native import parse
from .text import decode, read_bytes
from .vertices import read_vertices

if TYPE_CHECKING:
    from .drawings.faces import Faces

Read = tuple[Region, list[str]]
MAX_DRAWING_BYTES = 100_000_000
DRAWINGS = (".dxf", ".svg")
MESHES = (".stl", ".obj", ".ply", ".off", ".3mf")
JSON = (".geojson", ".json")
SUFFIXES = (*DRAWINGS, *MESHES, *JSON, ".wkt", ".csv", ".tsv", ".txt", ".dat", ".xy")
_FOR_MESHES = ("trimesh", "manifold3d", "shapely", "lxml", "networkx")
_WKT = re.compile(r"\s*(SRID=\d+;)?\s*(?=[a-z]+( +[zm]+)?\s*(\(\s*[-+.\d(a-z]|EMPTY))", re.I)
# The errors by which the libraries reject a file.
_REJECTIONS = re.compile(r"DXF\w+Error|ParseError|GEOSException|BadZipFile|XMLSyntaxError|CRSError")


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
    `measured` says that some length of the problem names a unit, so that GeoJSON is in degrees.
    """
    choices = _choices(layers, inside, region_unit, encoding, measured)
    if not isinstance(value, str | os.PathLike):
        if isinstance(value, Mapping):
            return _from_geojson(value, choices)
        if hasattr(value, "faces") and hasattr(value, "vertices") and not isinstance(value, Region):
            with _libraries("a mesh", *_FOR_MESHES):
                from .drawings.solids import read_mesh_object

                return _as_chosen(*read_mesh_object(value, choices), replace(choices, inside=()))
        return _as_chosen(as_region(value), [], choices)
    suffix = Path(value).suffix.lower()
    if isinstance(value, str) and suffix not in SUFFIXES and _WKT.match(value):
        name, suffix, data = "region", ".wkt", value.encode()
    else:
        name, data = str(value), _file_bytes(Path(value))
    with _named(name):
        region, notes = _read(data, suffix, choices)
    first = f"read {region}" + "; it names no unit" * (not region.unit and not region_unit)
    return region, [f"{name}: {note}" for note in (first, *notes)]


def read_faces(path: Path, **choices: Any) -> "Faces":
    """All that a drawing holds, even if it is a question which part is the region."""
    data, chosen = _file_bytes(path), _choices(**choices)
    with _named(str(path)):
        faces = _faces(data, path.suffix.lower(), chosen)
    if chosen.unit:
        faces.drawing.unit = None if chosen.unit == "none" else chosen.unit
    return faces


def _choices(
    layers: Sequence[str] | None = None,
    inside: Any = None,
    region_unit: str | None = None,
    encoding: str | None = None,
    measured: bool = False,
) -> Choices:
    unit = check_unit(region_unit, *PIXELS, "deg", "none") if region_unit else None
    points = (
        [] if inside is None else [inside] if len(inside) and not np.ndim(inside[0]) else inside
    )
    names = [layers] if isinstance(layers, str) else layers or ()
    return Choices(names, points, unit, encoding, measured)


def _file_bytes(path: Path) -> bytes:
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise InputError(f"cannot read the region {path}: {unknown('extension', suffix, SUFFIXES)}")
    return read_bytes(path, MAX_FILE_BYTES if suffix in MESHES + JSON else MAX_DRAWING_BYTES)


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@contextmanager
def _libraries(purpose: str, *modules: str) -> Iterator[None]:
    """A library may fail with any exception. The file is blamed only if the library rejects it."""
    for module in modules:
        require(module, "region", f"reading {purpose}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        kind, cause = type(error).__name__, " ".join(str(error).split())[:120]
        if _REJECTIONS.fullmatch(kind) and "Topology" not in cause:
            raise InputError(f"it is damaged, or is not {purpose} ({cause or kind})") from None
        used = " and ".join(f"{each} {importlib.metadata.version(each)}" for each in modules[:2])
        raise InputError(
            f"reading it with {used} failed ({kind}: {cause}); if it opens in other programs, "
            "upgrade what reads it"
        ) from None


def _read(data: bytes, suffix: str, choices: Choices) -> Read:
    if suffix in DRAWINGS:
        faces = _faces(data, suffix, choices)
        with _libraries("a drawing", "shapely"):
            return _as_chosen(faces.region(), faces.notes(), Choices(unit=choices.unit))
    if suffix in MESHES:
        with _libraries("a mesh", *_FOR_MESHES):
            from .drawings.solids import read_mesh

            return _as_chosen(*read_mesh(data, suffix, choices), replace(choices, inside=()))
    text = decode(data, choices.encoding)
    if suffix in JSON:
        return _from_json(parse(text), choices)
    if suffix == ".wkt" or _WKT.match(text):
        with _libraries("WKT", "shapely"):
            return _as_chosen(*maps.read_wkt(text), choices)
    return _as_chosen(*read_vertices(data, choices.encoding), choices)


def _faces(data: bytes, suffix: str, choices: Choices) -> "Faces":
    is_dxf = suffix == ".dxf"
    needs = (
        ("a DXF", "ezdxf", "shapely", "PIL")
        if is_dxf
        else ("an SVG", "svgelements", "shapely", "cssselect2")
    )
    with _libraries(*needs):
        from .drawings.faces import Faces

        if is_dxf:
            from .drawings.dxf import read_dxf

            return Faces(read_dxf(data, choices), choices.points(2))
        from .drawings.svg import read_svg

        return Faces(read_svg(data, choices), choices.points(2))


def _from_json(document: Any, choices: Choices) -> Read:
    """GeoJSON, a list of vertices or of rings, or a result whose container is a region."""
    if not isinstance(document, dict):
        return _as_chosen(as_region(document), [], choices)
    stated = document.get("container", document)
    for kind in (Polygon, Mesh):
        if isinstance(stated, dict) and stated.get("shape") == kind.shape:
            return _as_chosen(kind.from_record(stated | {"scale": 1.0}), [], choices)
    return _from_geojson(document, choices)


def _from_geojson(document: Mapping[str, Any], choices: Choices) -> Read:
    region, notes = maps.read_geometry(document)
    unit = choices.unit or maps.geojson_unit(document, region, choices.measured)
    return _as_chosen(region, notes, replace(choices, unit=unit))


def _as_chosen(region: Region, notes: list[str], choices: Choices) -> Read:
    """Only the parts that `--inside` names, with numbers that are what `--region-unit` says."""
    if choices.layers:
        raise InputError("--layers is for a DXF or an SVG; this region has no layers")
    if len(choices.inside):
        with _libraries(
            "a region's parts", *(_FOR_MESHES if region.dimension == 3 else ["shapely"])
        ):
            region = _part(region, choices)
    if choices.unit == "deg":
        region, note = maps.projected(region)
        return region, [*notes, note]
    if choices.unit in PIXELS:
        return region.in_unit("mm", factor=25.4 / PIXELS[choices.unit]), notes
    if choices.unit:
        return region.in_unit(None if choices.unit == "none" else choices.unit, factor=1), notes
    return region, notes


def _part(region: Region, choices: Choices) -> Region:
    if isinstance(region, Polygon):
        from .drawings.faces import faces_of

        return faces_of(region, choices.points(2)).region()
    from .drawings.solids import solid_region

    return solid_region(region.vertices, region.faces, region.unit, choices.points(3))[0]
