"""Polygons in WKT and GeoJSON, and the local plane of a map in degrees."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from ...packing import units
from ...packing.errors import InputError, place, require
from ...packing.record import Record
from ...packing.regions import Polygon, Region, as_region

MAX_REACH = 1e6  # Metres from a map's middle. There, its plane stretches lengths by 0.4%.
MAX_STEP = 0.02  # Degrees along an edge. A longer one is divided, as it is curved on the ground.
EARTH = 6.371e6  # Its radius, in metres.


def read_wkt(text: str) -> tuple[Region, list[str]]:
    import shapely

    text = re.sub(r"^\s*SRID=\d+;", "", text.strip().strip('"'))
    # Shapely would refuse an open ring, but without its place.
    for ring in re.findall(r"\(([^()]+,[^()]+)\)", text) if "POLY" in text.upper() else ():
        _plan([[*map(float, point.split())] for point in ring.split(",")])
    parts = re.split(r"(?<=\))\s*\n\s*(?=[A-Za-z])", text)  # One geometry on each line.
    return read_geometry(shapely.GeometryCollection([*shapely.from_wkt(parts)]).__geo_interface__)


def _plan(ring: Any) -> list[Any]:
    """Without its altitudes. It must be closed."""
    if tuple(ring[0][:2]) != tuple(ring[-1][:2]):
        raise InputError(f"the outline is open from {place(ring[-1][:2])} to {place(ring[0][:2])}")
    return [point[:2] for point in ring]


def _polygons(geometry: Any, others: list[Any]) -> Iterator[Any]:
    """The rings of each polygon in GeoJSON's form. All other geometries go to `others`."""
    kind, rings = geometry.get("type"), geometry.get("coordinates")
    if kind in ("Feature", "FeatureCollection", "GeometryCollection"):
        parts = geometry.get("features") or geometry.get("geometries") or [geometry.get("geometry")]
        yield from (rings for part in parts if part for rings in _polygons(part, others))
    elif kind in ("Polygon", "MultiPolygon"):
        yield from filter(len, [rings] if kind == "Polygon" else rings)
    elif kind in ("LineString", "LinearRing") and rings[0] == rings[-1]:
        yield [rings]
    else:
        others.append(geometry)


def read_geometry(geometry: Mapping[str, Any]) -> tuple[Region, list[str]]:
    """The polygons in GeoJSON's form, which Shapely's geometries have too."""
    others: list[Any] = []
    try:
        polygons = [[*map(_plan, rings)] for rings in _polygons(geometry, others)]
    except (AttributeError, LookupError, TypeError):
        raise InputError("it is damaged: a geometry lacks its rings of coordinates") from None
    if not polygons:
        return as_region([*others, geometry][0]), []  # It is refused, by its kind.
    kinds = ", ".join(dict.fromkeys(str(other.get("type")) for other in others))
    notes = [f"not used: {kinds}"] * bool(kinds)
    with contextlib.suppress(InputError):
        whole = Polygon([ring for rings in polygons for ring in rings])
        if whole.pieces == len(polygons):
            return whole, notes
    for rings in polygons:
        if Polygon(rings).pieces > 1:
            raise InputError(f"a hole lies outside the outline that begins at {place(rings[0][0])}")
    require("shapely", "region", "uniting polygons that overlap")
    import shapely

    united = shapely.union_all([shapely.Polygon(outline, holes) for outline, *holes in polygons])
    return as_region(united), [*notes, "its polygons touch or overlap, and were united"]


def geojson_unit(document: Mapping[str, Any], region: Region, measured: bool) -> str:
    """What the numbers of GeoJSON are: "deg", a unit, or "none". Its standard says degrees, but
    programs write planar coordinates too."""
    if name := document.get("crs"):
        try:
            system = _pyproj().CRS(name["properties"]["name"])
        except (LookupError, TypeError, RuntimeError):
            raise InputError(
                'its "crs" is not supported. Add, for longitudes and latitudes: --region-unit deg; '
                "for metres: --region-unit m"
            ) from None
        if not system.is_geographic:
            if system.to_epsg() == 3857:
                raise InputError(
                    "it is in Web Mercator, whose metres are not those on the ground; save it in "
                    "degrees, or add --region-unit m"
                )
            return {"metre": "m", "foot": "ft"}.get(system.axis_info[0].unit_name, "none")
    elif not could_be_degrees(region):
        return "none"
    if measured:
        return "deg"
    # No map has a corner at latitude and longitude 0, which is open sea, and is that large.
    if not name and not region.bounds[0].any() and region.bounds[1].max() > 1:
        return "none"
    raise InputError(
        "its coordinates may be longitudes and latitudes. Add, for a map with all lengths in "
        "metres: --region-unit deg; for plain numbers: --region-unit none"
    )


def could_be_degrees(region: Region) -> bool:
    return region.dimension == 2 and bool((np.abs(region.bounds) <= [180, 90]).all())


def _pyproj() -> Any:
    require("pyproj", "region", "a map")
    import pyproj

    return pyproj


def _plane(origin: tuple[float, ...]) -> Any:
    """Metres east and north. Distances and directions from the origin are true."""
    return _pyproj().Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")


def projected(region: Region) -> tuple[Polygon, str]:
    """A polygon in degrees, on a plane about its middle; and a note on that."""
    if not (isinstance(region, Polygon) and could_be_degrees(region)):
        raise InputError("its coordinates are no longitudes and latitudes; correct --region-unit")
    require("shapely", "region", "a map")
    import shapely

    longitudes = region.vertices[:, 0]
    if np.ptp(longitudes) > 180:  # It lies across the 180th meridian.
        longitudes = longitudes % 360
    middle = (longitudes.min() + longitudes.max()) / 2, region.bounds[:, 1].mean()
    origin = tuple(np.round([(middle[0] + 180) % 360 - 180, middle[1]], 6).tolist())
    plane = _plane(origin)
    reach = np.hypot(*plane(*region.vertices.T)).max()
    if reach > MAX_REACH:
        raise InputError(
            f"as a map it reaches {reach / 1000:,.0f} km from its middle, too far for one plane; "
            "project it yourself, or if its numbers are no degrees, add --region-unit none"
        )
    rings = [shapely.LinearRing(ring).segmentize(MAX_STEP).coords for ring in region.rings]
    flat = Polygon([np.column_stack(plane(*np.transpose(r))) for r in rings], 1, "m", None, origin)
    return flat, (
        f"its degrees became metres east and north of longitude and latitude {place(origin)}; "
        f"lengths are true to {(reach / EARTH) ** 2 / 6:.1g} of themselves"
    )


def write_geojson(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    """A point for each circle: in degrees if the region is a map, and else as it is."""
    centers, unit, notes = record.centers + record.offset, record.unit, []
    if origin := getattr(record.container, "map_origin", None):
        metres = centers * float(units.factor(unit, "m"))
        centers = np.column_stack(_plane(origin)(*metres.T, inverse=True))
    else:
        notes.append("the region is no map, so the coordinates are not GeoJSON's usual degrees")
    features = []
    for i, (center, radius) in enumerate(zip(centers.tolist(), record.radii.tolist(), strict=True)):
        properties = {"index": i, "radius": radius} | ({"unit": unit} if unit else {})
        properties |= {"label": record.labels[i]} if record.labels else {}
        point = {"type": "Point", "coordinates": center}
        features.append({"type": "Feature", "geometry": point, "properties": properties})
    stream.write(json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n")
    return notes
