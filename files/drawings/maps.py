"""Polygons in WKT and GeoJSON, and the local plane of a map in degrees."""

import contextlib
import json
import re
from typing import Any, BinaryIO

import numpy as np

from ...packing import units
from ...packing.errors import InputError, place, require
from ...packing.record import Record
from ...packing.regions import Polygon, Region, as_region, closed_plan, polygons_of

MAX_REACH = 1e6  # Metres from a map's middle. There, its plane stretches lengths by 0.4%.
MAX_STEP = 0.02  # Degrees along an edge. A longer one is divided, as it is curved on the ground.
EARTH = 6.371e6  # Its radius, in metres.
IN_DEGREES = "Add, for longitudes and latitudes, with all lengths in metres: --region-unit deg"


def read_wkt(text: str) -> tuple[Region, list[str]]:
    import shapely

    text = re.sub(r"^\s*SRID=\d+;", "", text.strip().strip('"'))
    # Shapely would refuse an open ring, but without its place.
    for ring in re.findall(r"\(([^()]+,[^()]+)\)", text) if "POLY" in text.upper() else ():
        closed_plan([[*map(float, point.split())] for point in ring.split(",")])
    parts = re.split(r"(?<=\))\s*\n\s*(?=[A-Za-z])", text)  # One geometry on each line.
    return read_geometry(shapely.GeometryCollection([*shapely.from_wkt(parts)]).__geo_interface__)


def read_geometry(geometry: Any) -> tuple[Region, list[str]]:
    polygons, others = polygons_of(geometry)
    notes = [f"not used: {', '.join(others)}"] * bool(others)
    with contextlib.suppress(InputError):
        whole = Polygon([ring for rings in polygons for ring in rings])
        if whole.pieces == len(polygons):
            return whole, notes
    for rings in polygons:
        if Polygon(rings).pieces > 1:
            raise InputError(f"a hole lies outside the outline that begins at {place(rings[0][0])}")
    import shapely

    united = shapely.union_all([shapely.Polygon(outline, holes) for outline, *holes in polygons])
    return as_region(united), [*notes, "its polygons touch or overlap, and were united"]


def geojson_unit(crs: Any, region: Region, measured: bool) -> str | None:
    """Its standard says "deg", but programs write planar coordinates too."""
    if crs:
        import pyproj

        try:
            system = pyproj.CRS(crs["properties"]["name"])
        except (LookupError, TypeError, RuntimeError):
            planar = "for metres: --region-unit m"
            raise InputError(f'its "crs" is not supported. {IN_DEGREES}; {planar}') from None
        if system.is_projected and system.to_epsg() == 3857:
            remedy = "save it in degrees, or add --region-unit m"
            raise InputError(f"Web Mercator's metres are not those on the ground; {remedy}")
        if not system.is_geographic:
            return {"metre": "m", "foot": "ft"}.get(system.axis_info[0].unit_name)
    # No map has a corner at latitude and longitude 0, which is open sea, and is that large.
    is_at_zero = not region.bounds[0].any() and region.bounds[1].max() > 1
    if not crs and ((np.abs(region.bounds) > [180, 90]).any() or (is_at_zero and not measured)):
        return None
    if not measured:
        raise InputError(f"it may be a map. {IN_DEGREES}; for plain numbers: --region-unit none")
    return "deg"


def _plane(origin: tuple[float, ...]) -> Any:
    """Metres east and north. Distances and directions from the origin are true."""
    require("pyproj", "region", "a map")
    import pyproj

    return pyproj.Proj(proj="aeqd", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")


def projected(region: Region) -> tuple[Polygon, str]:
    """A polygon in degrees, on a plane about its middle; and a note on that."""
    import shapely

    if not (isinstance(region, Polygon) and (np.abs(region.bounds) <= [360, 90]).all()):
        raise InputError("its coordinates are no longitudes and latitudes; correct --region-unit")
    east = min(region.vertices[:, 0], region.vertices[:, 0] % 360, key=np.ptp)  # It may cross 180°.
    middle = ((east.min() + east.max()) / 2 + 180) % 360 - 180, region.bounds[:, 1].mean()
    plane = _plane(origin := tuple(np.round(middle, 6).tolist()))
    if (reach := np.hypot(*plane(*region.vertices.T)).max()) > MAX_REACH:
        raise InputError(
            f"as a map it reaches {reach / 1000:,.0f} km from its middle, too far for one plane; "
            "project it yourself, or if its numbers are no degrees, add --region-unit none"
        )
    rings = [shapely.LinearRing(ring).segmentize(MAX_STEP).xy for ring in region.rings]
    flat = Polygon([np.column_stack(plane(*ring)) for ring in rings], 1, "m", None, origin)
    return flat, (
        f"its degrees became metres east and north of longitude and latitude {place(origin)}; "
        f"lengths are true to {(reach / EARTH) ** 2 / 6:.1g} of themselves"
    )


def write_geojson(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    """A point for each circle: in degrees if the region is a map, and else as it is."""
    centers, unit, features = record.coordinates, record.unit, []
    if origin := getattr(record.container, "map_origin", None):
        metres = centers * float(units.factor(unit, "m"))
        centers = np.column_stack(_plane(origin)(*metres.T, inverse=True))
    for i, (center, radius) in enumerate(zip(centers.tolist(), record.radii.tolist(), strict=True)):
        properties = {"index": i, "radius": radius} | ({"unit": unit} if unit else {})
        properties |= {"label": record.labels[i]} if record.labels else {}
        point = {"type": "Point", "coordinates": center}
        features.append({"type": "Feature", "geometry": point, "properties": properties})
    stream.write(json.dumps({"type": "FeatureCollection", "features": features}).encode() + b"\n")
    return [] if origin else ["the region is no map, so the coordinates are not GeoJSON's degrees"]
