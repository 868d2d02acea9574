"""The lines of a DXF. ezdxf resolves layers, linetypes, clips, and each entity's path and plane.

Blocks are placed by their matrices. ezdxf's drawing front end transforms each entity instead, which
misplaces a turned block, or a grid of them, inside a stretched one.
"""

import io
import itertools
import logging
import math
import re
from typing import Any

import numpy as np
from ezdxf import recover, xclip
from ezdxf.addons.drawing.properties import RenderContext
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from ezdxf.path import Path, make_path, tools
from scipy.interpolate import CubicSpline

from ...packing.errors import InputError, quoted
from ...pictures.dxf import UNITS
from .drawing import ARC_STEP, Drawing, unsupported
from .faces import enclosed

KNOWN = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "HATCH", "INSERT"}
ANNOTATION = re.compile(
    r"M?TEXT|ATTRIB|ATTDEF|\w*DIMENSION|\w*LEADER|TOLERANCE|ACAD_TABLE|POINT|XLINE|RAY|SOLID|"
    r"IMAGE|WIPEOUT|OLE2?FRAME|\w+UNDERLAY|SHAPE|LIGHT|VIEWPORT"
)
MARKERS = {b"LWPOLYLINE": b"AcDbPolyline", b"SPLINE": b"AcDbSpline", b"ELLIPSE": b"AcDbEllipse"}
VERSION_2000 = b"0 SECTION 2 HEADER 9 $ACADVER 1 AC1015 0 ENDSEC ".replace(b" ", b"\n")
# From a cubic's points at 0, ⅓, ⅔ and 1, to its Bézier control points.
TO_CONTROLS = np.array([[6, 0, 0, 0], [-5, 18, -9, 2], [2, -9, 18, -5], [0, 0, 0, 6]]) / 6

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # It logs each repair.


def read(data: bytes, layers: list[str], region_unit: str | None) -> Drawing:
    document = _document(data)
    stated = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
    drawing = Drawing(layers, {code: name for name, code in UNITS.items()}.get(stated))
    if stated and not (drawing.unit or region_unit):
        raise InputError(f"its unit, number {stated}, is not supported; add --region-unit none")
    layout = document.modelspace() if len(document.modelspace()) else document.active_layout()
    if not layout.is_modelspace:  # As SolidWorks saves a drawing.
        drawing.notes.append("its model space is empty; read its paper space, which may be scaled")
    walk = _Walk(layout, drawing)
    drawing.measure([(path, left_out) for path, _, left_out, _ in walk.paths])
    # Lines in one plane that is not level would be foreshortened in plan.
    if len(points := np.reshape(walk.points, (-1, 3))) > 2:
        _, spreads, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
        if spreads[2] < 1e-5 * spreads[1] and np.hypot(*axes[2, :2]) > 1e-3:
            raise unsupported("its lines in a tilted plane")
    for path, layer, left_out, clips in walk.paths:
        drawing.add(drawing.line(path), layer, left_out, clips)
    return drawing


def _document(data: bytes) -> Document:
    """ezdxf needs the subclass markers that simple exporters leave out, and no trailing blanks."""
    if data.startswith(b"AC10"):
        raise InputError("it is a DWG; save it as DXF")
    if b"EOF" not in data[-1000:]:
        raise InputError("it is cut off, or no DXF: it does not end in EOF")
    if data.startswith(b"AutoCAD Binary DXF"):
        return Document.load(binary_tags_loader(data))
    text = b"\n".join(map(bytes.rstrip, data.splitlines()))
    for kind, marker in MARKERS.items():
        if marker not in text:
            marked = b"\n".join([b"0", kind, b"100", b"AcDbEntity", b"100", marker])
            text = re.sub(rb"(?m)^ *0\n%b$" % kind, marked, text)
    # In a version before 2000, or in none, it would drop the markers.
    is_recent = b"AcDbEntity" in text and (b"$ACADVER" not in text or b"AcDbEntity" not in data)
    return recover.read(io.BytesIO(VERSION_2000 * is_recent + text))[0]


class _Walk:
    """It gathers the `paths` that show, each with its layer, any reason to leave it out, and its
    clips. `points` are those of the lines that count, in space."""

    def __init__(self, layout: Any, drawing: Drawing) -> None:
        self.context, self.drawing = RenderContext(layout.doc), drawing
        self.frozen = {layer.dxf.name.lower() for layer in layout.doc.layers if layer.is_frozen()}
        self.paths, self.points = list[Any](), list[Any]()
        self.context.set_current_layout(layout)
        for entity in layout:
            self._entity(entity, Matrix44(), [])

    def _entity(self, entity: Any, matrix: Matrix44, clips: list[Any]) -> None:
        drawing, kind = self.drawing, entity.dxftype()
        is_known = entity.dxf.is_supported("layer")  # Else it is some program's own kind.
        if ANNOTATION.fullmatch(kind):
            drawing.unused[kind] += 1
            return
        style: Any = is_known and self.context.resolve_all(entity)
        layer = style.layer if is_known else entity.graphic_properties().get("layer", "0")
        left_out = drawing.layer_left_out(layer)
        is_chosen = drawing.chosen_layers and not left_out  # It counts even if it is off.
        # ezdxf would show a block on a frozen layer.
        is_off = is_known and (not style.is_visible or layer.lower() in self.frozen)
        if is_off and (entity.dxf.invisible or not is_chosen):
            drawing.unused["hidden"] += 1
        elif feature := _odd_feature(entity):
            if not left_out:
                raise unsupported(f"{feature} on layer {quoted(layer)}")
            drawing.unused[kind] += 1
        elif kind == "INSERT":
            self.context.push_state(style)
            self._block(entity, matrix, clips)
            self.context.pop_state()
        else:
            is_dashed = any(style.linetype_pattern[1::2])
            left_out = left_out or ("HATCH" if kind == "HATCH" else "dashed" if is_dashed else "")
            for path in filter(len, _path(entity).sub_paths()):
                points = [*map(tuple, path.transform(matrix).control_vertices())]
                self.points += [] if left_out else points
                curves = drawing.path(points, path.command_codes())  # A code is a curve's degree.
                self.paths.append((curves, layer, left_out, clips))

    def _block(self, insert: Any, matrix: Matrix44, clips: list[Any]) -> None:
        if (block := insert.block()) is None or block.block.is_xref:
            raise InputError(f"the block {quoted(insert.dxf.name)} is not in this file; bind it")
        self.drawing.count("entities", insert.mcount * (len(block) + 1))
        self.drawing.unused.update("ATTRIB" for _ in insert.attribs)
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            placed, clip, inner = copy.matrix44() @ matrix, xclip.XClip(insert), clips
            if clip.has_clipping_path and clip.is_clipping_enabled:
                path = clip.get_block_clipping_path()  # An inverted one is a hole in its bounds.
                rings = [path.outer_bounds().rect_vertices()] * path.is_inverted_clip
                rings = [*map(placed.transform_vertices, [*rings, path.inner_polygon()])]
                inner = [*clips, enclosed([[point.vec2 for point in ring] for ring in rings])]
            for entity in block:
                self._entity(entity, placed, inner)


def _odd_feature(entity: Any) -> str:
    if (kind := entity.dxftype()) not in KNOWN:
        return f"a {kind}"
    if kind == "POLYLINE" and not entity.is_2d_polyline:
        return "" if entity.is_3d_polyline else "a polyface mesh"
    x, y, z = entity.dxf.extrusion  # The points of a line or a spline do not depend on it.
    is_tilted = kind not in ("LINE", "SPLINE") and math.hypot(x, y) > 1e-4 * abs(z)
    return f"a tilted {kind}" if is_tilted else ""


def _path(entity: Any) -> Path:
    """With more cubics on an arc than a picture needs. A wide polyline is its centre line."""
    dxf, angle = entity.dxf, math.tau
    match entity.dxftype():
        case "SPLINE":
            return _spline_path(entity)
        case "POLYLINE":
            # A smoothed one lists the frame of its spline too.
            entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & 16]
            if entity.is_2d_polyline and entity.has_arc:
                return _bent_path(entity, [v.format("xyb") for v in entity.vertices])
        case "LWPOLYLINE" if entity.has_arc:
            return _bent_path(entity, entity.get_points("xyb"))
        case "ARC":
            angle = math.radians((dxf.end_angle - dxf.start_angle) % 360 or 360)
        case "ELLIPSE" if abs(dxf.end_param - dxf.start_param - math.tau) < 1e-3:
            dxf.start_param, dxf.end_param = 0, math.tau  # Rounded up, it would be next to nothing.
    return make_path(entity, segments=math.ceil(angle / ARC_STEP - 1e-9))


def _bent_path(polyline: Any, rows: Any) -> Path:
    """Each row is a vertex and a bulge: the tangent of a quarter of the next arc's angle."""
    path, plane = Path(), polyline.ocs()
    for start, end in itertools.pairwise([*rows, *rows[: polyline.is_closed]]):
        cubics = math.ceil(4 * math.atan(abs(start[2])) / ARC_STEP - 1e-6)
        tools.add_2d_polyline(edge := Path(), [start, end], False, plane, 0.0, 3 * max(cubics, 1))
        path.append_path(edge)
    return path


def _spline_path(entity: Any) -> Path:
    """Span by span. `make_path` would round off the corners of any but a plain cubic spline, and
    would leave a closed one through fit points open."""
    fit, parts = np.array(entity.fit_points), 1  # Cubics for each span.
    if entity.closed and len(fit) > 2 and not len(entity.control_points):
        ring = np.vstack([fit[:-1] if np.allclose(fit[0], fit[-1], rtol=1e-12) else fit, fit[0]])
        knots = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
        points_at: Any = CubicSpline(knots, ring, bc_type="periodic")
    else:
        tool = entity.construction_tool()
        points_at, knots = tool.points, np.unique(tool.knots()[tool.degree : tool.count + 1])
        parts = 16 if len(set(tool.weights())) > 1 or tool.degree > 3 else 1
    steps = np.arange(parts * (len(knots) - 1))[:, None] + np.linspace(0, 1, 4)
    samples = [*map(tuple, points_at(np.interp(steps.ravel() / parts, range(len(knots)), knots)))]
    path = Path(samples[0])
    for _, first, second, end in TO_CONTROLS @ np.reshape(samples, (-1, 4, 3)):
        path.curve4_to(end, first, second)
    return path
