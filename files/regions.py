"""Reading a container of any shape: a drawing, a polygon as text, a table of vertices or a mesh."""

import importlib.metadata
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..packing.errors import InputError, require, unknown
from ..packing.limits import MAX_FILE_BYTES
from ..packing.regions import Mesh, Polygon, Region, as_region
from .drawings import maps
from .drawings.choices import PIXELS, Choices
from .formats.native import parse
from .text import decode, read_bytes
from .vertices import read_vertices

if TYPE_CHECKING:
    from .drawings.faces import Faces

Read = tuple[Region, list[str]]
MAX_DRAWING_BYTES = 100_000_000
DRAWINGS = {".dxf": "a DXF", ".svg": "an SVG"}
MESHES = (".stl", ".obj", ".ply", ".off", ".3mf")
JSON = (".geojson", ".json")
SUFFIXES = (*DRAWINGS, *MESHES, *JSON, ".wkt", ".csv", ".tsv", ".txt", ".dat", ".xy")
_LIBRARIES = {
    "a DXF": ("ezdxf", "shapely", "PIL"),
    "an SVG": ("svgelements", "shapely", "cssselect2"),
    "a mesh": ("trimesh", "manifold3d", "shapely", "lxml", "networkx"),
}
_WKT = re.compile(r"\s*(SRID=\d+;)?\s*(?=[a-z]+( +[zm]+)?\s*(\(\s*[-+.\d(a-z]|EMPTY))", re.I)
# The errors by which the libraries reject a file.
_REJECTIONS = re.compile(r"DXF\w+Error|ParseError|GEOSException|BadZipFile|XMLSyntaxError|CRSError")


def read_region(value: Any, **given: Any) -> Read:
    """The region in a file, in WKT, or in what `as_region` takes; and notes. See `Choices`.

    For a file or a text, the first note gives the extent, the area or volume, holes and the unit.
    """
    choices = Choices(**given)
    suffix = Path(value).suffix.lower() if isinstance(value, str | os.PathLike) else None
    if choices.layers and suffix not in DRAWINGS:
        raise InputError("--layers is for a DXF or an SVG; this region has no layers")
    if suffix is None:
        return _with_unit(*_chosen_parts(as_region(value), [], choices), choices.region_unit)
    if isinstance(value, str) and suffix not in SUFFIXES and _WKT.match(value):
        name, suffix, data = "region", ".wkt", value.encode()
    else:
        name, data = str(value), _file_bytes(Path(value))
    with _named(name):
        region, notes = _with_unit(*_from_bytes(data, suffix, choices), choices.region_unit)
    first = f"read {region}" + "; it names no unit" * (not (region.unit or choices.region_unit))
    return region, [f"{name}: {note}" for note in (first, *notes)]


def read_faces(path: Path, **given: Any) -> "Faces":
    """All that a drawing holds, even if it is a question which part is the region."""
    data, choices = _file_bytes(path), Choices(**given)
    with _named(str(path)), _libraries(DRAWINGS[path.suffix.lower()]):
        faces = _faces(data, path.suffix.lower(), choices)
    if choices.region_unit:
        faces.drawing.unit = None if choices.region_unit == "none" else choices.region_unit
    return faces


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
def _libraries(purpose: str) -> Iterator[None]:
    """A library may fail with any exception. The file is blamed only if the library rejects it."""
    modules = _LIBRARIES.get(purpose, ("shapely",))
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


def _faces(data: bytes, suffix: str, choices: Choices) -> "Faces":
    from .drawings.faces import Faces

    if suffix == ".dxf":
        from .drawings.dxf import read_dxf as read
    else:
        from .drawings.svg import read_svg as read
    return Faces(read(data, choices), choices.points(2))


def _from_bytes(data: bytes, suffix: str, choices: Choices) -> Read:
    if suffix in DRAWINGS:
        with _libraries(DRAWINGS[suffix]):
            faces = _faces(data, suffix, choices)
            return faces.region(), faces.notes()
    if suffix in MESHES:
        with _libraries("a mesh"):
            from .drawings.meshes import read_mesh
            from .drawings.solids import solid_region

            return solid_region(*read_mesh(data, suffix, choices.encoding), choices.points(3))
    text = decode(data, choices.encoding)
    if suffix in JSON:
        return _from_json(parse(text), choices)
    if suffix == ".wkt" or _WKT.match(text):
        with _libraries("WKT"):
            return _chosen_parts(*maps.read_wkt(text), choices)
    return _chosen_parts(*read_vertices(data, choices.encoding), choices)


def _from_json(document: Any, choices: Choices) -> Read:
    """GeoJSON, a list of vertices or of rings, or a result whose container is a region."""
    if not isinstance(document, dict):
        return _chosen_parts(as_region(document), [], choices)
    stated = document.get("container", document)
    for kind in (Polygon, Mesh):
        if isinstance(stated, dict) and stated.get("shape") == kind.shape:
            return _chosen_parts(kind.from_record(stated | {"scale": 1.0}), [], choices)
    region, notes = maps.read_geometry(document)
    unit = None if choices.region_unit else maps.geojson_unit(document, region, choices.measured)
    return _with_unit(*_chosen_parts(region, notes, choices), unit)


def _chosen_parts(region: Region, notes: list[str], choices: Choices) -> Read:
    """Only those that `--inside` names, if it is given."""
    if not choices.inside:
        return region, notes
    with _libraries("a mesh" if isinstance(region, Mesh) else "a polygon"):
        if isinstance(region, Polygon):
            from .drawings.faces import faces_of

            return faces_of(region, choices.points(2)).region(), notes
        from .drawings.solids import solid_region

        return solid_region(region.vertices, region.faces, region.unit, choices.points(3))


def _with_unit(region: Region, notes: list[str], unit: str | None) -> Read:
    """With numbers that are what `--region-unit` says."""
    if unit == "deg":
        region, note = maps.projected(region)
        return region, [*notes, note]
    if unit in PIXELS:
        return region.in_unit("mm", factor=25.4 / PIXELS[unit]), notes
    return region.in_unit(None if unit == "none" else unit, factor=1) if unit else region, notes
