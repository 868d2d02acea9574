"""The curves of a DXF's model space, through ezdxf, with every block in its place."""

import io
import itertools
import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from ezdxf import recover, units
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from scipy.interpolate import BSpline

from ...packing.errors import InputError
from ...packing.limits import MAX_EDGES
from ...packing.types import Floats
from .curves import Curve, Drawing, Edge, Points

DEEPEST = 30  # Blocks in blocks.
TEXTS = ("TEXT", "MTEXT", "ATTRIB", "ATTDEF")
MARKERS = {b"LWPOLYLINE": b"AcDbPolyline", b"SPLINE": b"AcDbSpline", b"ELLIPSE": b"AcDbEllipse"}
VERSION_2000 = b"0 SECTION 2 HEADER 9 $ACADVER 1 AC1015 0 ENDSEC ".replace(b" ", b"\n")
_BROKEN_LINE = re.compile(r"dash|cent|hidden|phantom|dot|divide|iso(0[2-9]|1\d)", re.I)


def read_dxf(data: bytes) -> Drawing:
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # It logs each repair.
    if data.startswith(b"AC10"):
        raise InputError("it is a DWG; save it as DXF")
    if b"EOF" not in data[-1000:]:
        raise InputError("it is cut off, or no DXF: it does not end in EOF")
    if data.startswith(b"AutoCAD Binary DXF"):
        document = Document.load(binary_tags_loader(data))
    else:
        document, _ = recover.read(io.BytesIO(_as_ezdxf_needs(data)))
    stated = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
    drawing = Drawing(units.decode(stated) if stated else None)
    layout = document.modelspace() if len(document.modelspace()) else document.active_layout()
    if not layout.is_modelspace:  # As SolidWorks saves a drawing.
        drawing.notes.append("its model space is empty; read its paper space, which may be scaled")
    entities = _entities(layout, Matrix44(), "0", drawing, depth=0)
    for count, (entity, matrix, layer) in enumerate(entities):
        if count > 5 * MAX_EDGES:
            raise InputError(f"it is above the limit of {5 * MAX_EDGES:,} entities")
        kind, style = entity.dxftype(), entity.dxf.get("linetype", "BYLAYER")
        if style.upper() == "BYLAYER" and document.layers.has_entry(layer):
            style = document.layers.get(layer).dxf.linetype
        if kind in TEXTS:
            x, y, _ = matrix.transform(entity.ocs().to_wcs(entity.dxf.insert))
            drawing.captions.append(complex(x, y))
        if _BROKEN_LINE.search(style) and kind != "INSERT":
            drawing.unused[f"dashed {kind}"] += 1
        elif edges := list(_edges(entity, matrix)):
            drawing.add(edges, layer)
        elif kind != "INSERT":
            drawing.unused[kind] += 1
    return drawing


def _as_ezdxf_needs(text: bytes) -> bytes:
    """Without trailing blanks, and with the subclass markers that simple exporters leave out."""
    text = b"\n".join(map(bytes.rstrip, text.splitlines()))
    for kind, marker in MARKERS.items():
        if marker not in text:
            marked = b"\n".join([b"0", kind, b"100", b"AcDbEntity", b"100", marker])
            text, found = re.subn(rb"(?m)^ *0\n%b$" % kind, marked, text)
            if found and not text.startswith(VERSION_2000):  # In older versions it drops markers.
                text = VERSION_2000 + text
    return text


def _entities(
    layout: Any, matrix: Matrix44, outer: str, drawing: Drawing, depth: int
) -> Iterator[tuple[Any, Matrix44, str]]:
    """Those that show, each with its place and its layer. Layer 0 is that of the outer block."""
    if depth > DEEPEST:
        raise InputError(f"its blocks are nested more than {DEEPEST} deep, or hold themselves")
    for entity in layout:
        if not entity.dxf.is_supported("layer"):
            drawing.unused[entity.dxftype()] += 1
            continue
        name, layers = outer if entity.dxf.layer == "0" else entity.dxf.layer, entity.doc.layers
        layer = layers.get(name) if layers.has_entry(name) else None
        is_block = entity.dxftype() == "INSERT"  # Whose own layers show, unless it is frozen.
        is_hidden = layer and (layer.is_frozen() or (layer.is_off() and not is_block))
        if is_hidden or entity.dxf.invisible:
            drawing.unused["hidden"] += 1
        elif not is_block:
            yield entity, matrix, name
        elif (block := entity.block()) is None or block.block.is_xref:
            raise InputError(f'the block "{entity.dxf.name}" is not in this file; bind it first')
        else:
            yield from ((attribute, matrix, name) for attribute in entity.attribs)
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield copy, matrix, name
                yield from _entities(block, copy.matrix44() @ matrix, name, drawing, depth + 1)


def _edges(entity: Any, matrix: Matrix44) -> Iterator[Edge]:
    def seen(point: Any) -> complex:
        x, y, _ = matrix.transform(point)
        return complex(x, y)

    def own_plane(height: float) -> tuple[complex, complex, complex]:
        """Where its own origin and axes are seen. A mirrored entity's x runs the other way."""
        origin, x, y = (seen(entity.ocs().to_wcs((*p, height))) for p in ((0, 0), (1, 0), (0, 1)))
        return origin, x - origin, y - origin

    dxf = entity.dxf
    match entity.dxftype():
        case "LINE":
            yield seen(dxf.start), seen(dxf.end)
        case "CIRCLE" | "ARC" as kind:
            origin, x, y = own_plane(dxf.center.z)
            turn = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
            center = origin + x * dxf.center.x + y * dxf.center.y
            yield _arc(center, x * dxf.radius, y * dxf.radius, *map(math.radians, turn))
        case "ELLIPSE":
            center = seen(dxf.center)
            major, minor = (
                seen(dxf.center + a) - center for a in (dxf.major_axis, entity.minor_axis)
            )
            yield _arc(center, major, minor, dxf.start_param, dxf.end_param)
        case "LWPOLYLINE":
            yield from _polyline(entity.get_points("xyb"), entity.closed, *own_plane(dxf.elevation))
        case "POLYLINE" if entity.is_2d_polyline or entity.is_3d_polyline:
            vertices = [
                v.dxf for v in entity.vertices if not v.dxf.flags & 16
            ]  # Not a spline's frame.
            rows = [(v.location.x, v.location.y, v.bulge) for v in vertices]
            yield from _polyline(rows, entity.is_closed, *own_plane(dxf.elevation.z))
        case "SPLINE":
            spline = entity.construction_tool()
            controls = np.array([*map(seen, spline.control_points)])
            yield from _spans(spline.knots(), controls, spline.weights(), spline.degree)


def _arc(center: complex, x: complex, y: complex, start: float, end: float) -> Curve:
    sweep = (end - start) % math.tau
    sweep = math.tau if sweep < 1e-9 and start != end else sweep
    return lambda t: center + x * np.cos(start + sweep * t) + y * np.sin(start + sweep * t)


def _polyline(rows: Any, closed: bool, origin: complex, x: complex, y: complex) -> Iterator[Edge]:
    """Each row is a vertex and a bulge: the tangent of a quarter of the angle of the next arc."""

    def seen(point: Any) -> Any:
        return origin + x * point.real + y * point.imag

    def arc(start: complex, end: complex, turn: complex) -> Curve:
        return lambda t: seen(start + (end - start) * np.expm1(turn * t) / np.expm1(turn))

    for (*one, bulge), (*other, _) in itertools.pairwise([*rows, *rows[: int(closed)]]):
        start, end = complex(*one), complex(*other)
        yield arc(start, end, 4j * math.atan(bulge)) if bulge else (seen(start), seen(end))


def _spans(knots: Any, controls: Points, weights: Any, degree: int) -> Iterator[Curve]:
    """A spline between its knots, at which it may have corners."""
    weights = np.array(weights) if len(weights) else np.ones(len(controls))
    weighted = controls * weights
    spline = BSpline(knots, np.column_stack([weighted.real, weighted.imag, weights]), degree)

    def span(start: float, end: float) -> Curve:
        def points(t: Floats) -> Points:
            x, y, weight = spline(start + (end - start) * t).T
            return np.asarray((x + 1j * y) / weight, dtype=np.complex128)

        return points

    ends = np.unique(knots[degree : len(controls) + 1])
    return itertools.starmap(span, itertools.pairwise(ends))
