"""Reading a container of any shape: a drawing, a polygon as text, a table of vertices or a mesh."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..packing.containers import REGIONS
from ..packing.errors import InputError, install_command, located, place, unknown
from ..packing.limits import MAX_FILE_BYTES
from ..packing.regions import Polygon, Region, as_region
from ..packing.units import check_unit
from .drawings import maps
from .formats.native import parse
from .text import decode, read_bytes
from .vertices import read_vertices

Read = tuple[Region, list[str]]
MAX_DRAWING_BYTES = 100_000_000
DRAWINGS, JSON = (".dxf", ".svg"), (".geojson", ".json")
MESHES = (".stl", ".obj", ".ply", ".off", ".3mf")
SUFFIXES = (*DRAWINGS, *MESHES, *JSON, ".wkt", ".csv", ".tsv", ".txt", ".dat", ".xy")
PIXELS = {"px": 96, "px90": 90}  # To the inch.
LIBRARIES = ("numpy", "ezdxf", "svgelements", "trimesh", "manifold3d", "pyproj", "shapely")
_WKT = re.compile(r"\s*(SRID=\d+;)?\s*(?=[a-z]+( +[zm]+)?\s*(\(\s*[-+.\d(a-z]|EMPTY))", re.I)
# The errors by which the libraries reject a file.
_REJECTIONS = re.compile(r"DXF\w+Error|ParseError|GEOSException|BadZipFile|XMLSyntaxError")


def read_region(value: Any, **choices: Any) -> Read:
    """The region in a file, in WKT, or in what `as_region` takes; and notes. See `Reader`.

    For a file or a text, the first note gives the extent, the area or volume, holes and the unit.
    """
    reader, is_text = Reader(**choices), isinstance(value, str | os.PathLike)
    suffix = Path(value).suffix.lower() if is_text else ""
    if reader.layers and suffix not in DRAWINGS:
        raise InputError("--layers is for a DXF or an SVG; this region has no layers")
    if not is_text:
        return reader.in_unit(*reader.parts(as_region(value), []))
    if suffix in SUFFIXES:
        limit = MAX_FILE_BYTES if suffix in MESHES + JSON else MAX_DRAWING_BYTES
        name, data = value, read_bytes(Path(value), limit)
    elif _WKT.match(str(value)):
        name, data = "region", str(value).encode()
    else:
        raise InputError(f"cannot read {value}: {unknown('extension', suffix, SUFFIXES)}")
    with reading(name):
        region, notes = reader.in_unit(*reader.read(data, suffix))
    first = f"read {region}" + "; it names no unit" * (not (region.unit or reader.region_unit))
    return region, [f"{name}: {note}" for note in (first, *notes)]


@contextmanager
def reading(name: object) -> Iterator[None]:
    """A library may fail with any exception. The file is blamed only if the library rejects it."""
    with located(name), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except ModuleNotFoundError as error:
            raise InputError(f"it needs {error.name}; run {install_command('region')}") from None
        except RecursionError:
            raise InputError("it is nested too deeply, or a part of it refers to itself") from None
        except Exception as error:
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"
            if _REJECTIONS.match(cause) and "Topology" not in cause:
                raise InputError(f"it is damaged, or is not what its name says ({cause})") from None
            used = ", ".join(f"{x} {metadata.version(x)}" for x in LIBRARIES if x in sys.modules)
            remedy = "if it opens in other programs, upgrade what reads it"
            raise InputError(f"reading it with {used} failed ({cause}); {remedy}") from None


@dataclass
class Reader:
    """It reads a region by what the user has said of it. Libraries are imported when needed."""

    layers: Any = None  # A name, or several.
    inside: Any = None  # A point, or several.
    region_unit: str | None = None  # A symbol, one of `PIXELS`, "deg" or "none".
    encoding: str | None = None
    measured: bool = False  # Whether some length of the problem names a unit.

    def __post_init__(self) -> None:
        self.layers = [self.layers] if isinstance(self.layers, str) else self.layers or []
        self.inside = [] if self.inside is None else list(self.inside)
        self.inside = [self.inside] if self.inside and not np.ndim(self.inside[0]) else self.inside
        self.region_unit = self.region_unit and check_unit(self.region_unit, *PIXELS, "deg", "none")

    def points(self, dimension: int) -> Any:
        for point in self.inside:
            if len(point) != dimension:
                raise InputError(f"--inside needs {dimension} coordinates, not {place(point)}")
        return np.array(self.inside, dtype=float)

    def faces(self, data: bytes, suffix: str) -> Any:
        """All that a drawing holds, even if it is a question which part is the region."""
        from .drawings.faces import Faces

        read = import_module(f".drawings{suffix}", __package__).read
        return Faces(read(data, self.layers, self.region_unit), self.points(2))

    def read(self, data: bytes, suffix: str) -> Read:
        if suffix in DRAWINGS:
            faces = self.faces(data, suffix)
            return faces.region(), faces.notes()
        if suffix in MESHES:
            from .drawings import meshes

            return meshes.region(*meshes.read(data, suffix, self.encoding), self.points(3))
        text = decode(data, self.encoding)
        if suffix == ".wkt" or _WKT.match(text):
            return self.parts(*maps.read_wkt(text))
        if suffix not in JSON:
            return self.parts(*read_vertices(data, self.encoding))
        if not isinstance(document := parse(text), dict):  # A list of vertices, or of rings.
            return self.parts(as_region(document), [])
        stated = document.get("container", document)  # Of a result.
        if isinstance(stated, dict) and (kind := REGIONS.get(str(stated.get("shape")))):
            return self.parts(kind.from_record(stated | {"scale": 1.0}), [])
        region, notes = maps.read_geometry(document)
        if not self.region_unit:
            self.region_unit = maps.geojson_unit(document.get("crs"), region, self.measured)
        return self.parts(region, notes)

    def parts(self, region: Region, notes: list[str]) -> Read:
        """Only those that `--inside` names, if it is given."""
        if not self.inside:
            return region, notes
        from .drawings import faces, meshes

        if isinstance(region, Polygon):
            return faces.parts_at(region, self.points(2)), notes
        return meshes.region(region.vertices, region.faces, region.unit, self.points(3))

    def in_unit(self, region: Region, notes: list[str]) -> Read:
        """With numbers that are what `--region-unit` says."""
        if (unit := self.region_unit) == "deg":
            region, note = maps.projected(region)
            return region, [*notes, note]
        if unit in PIXELS:
            return region.in_unit("mm", factor=25.4 / PIXELS[unit]), notes
        return region.in_unit(None if unit == "none" else unit, factor=1) if unit else region, notes
