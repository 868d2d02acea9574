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
import shapely
from ezdxf import recover
from ezdxf.addons.drawing.properties import RenderContext
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from ezdxf.path import Path, from_hatch, make_path
from ezdxf.path.tools import add_2d_polyline
from ezdxf.xclip import XClip
from scipy.interpolate import BSpline, CubicSpline

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_EDGES
from ...packing.types import Floats
from ...pictures.dxf import UNITS
from .choices import Choices
from .curves import ARC_STEP, Points, check_edges, cubics
from .drawing import Drawing

MAX_NESTING = 30  # Of blocks in blocks.
MAX_ENTITIES = 5 * MAX_EDGES
LINES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "HATCH"}
ANNOTATION = re.compile(
    r"M?TEXT|ATTRIB|ATTDEF|\w*DIMENSION|\w*LEADER|TOLERANCE|ACAD_TABLE|POINT|XLINE|RAY|SOLID|"
    r"IMAGE|WIPEOUT|OLE2?FRAME|\w+UNDERLAY|SHAPE|LIGHT|VIEWPORT"
)
MARKERS = {b"LWPOLYLINE": b"AcDbPolyline", b"SPLINE": b"AcDbSpline", b"ELLIPSE": b"AcDbEllipse"}
VERSION_2000 = b"0 SECTION 2 HEADER 9 $ACADVER 1 AC1015 0 ENDSEC ".replace(b" ", b"\n")
# From a cubic's points at 0, ⅓, ⅔ and 1, to its Bézier control points.
TO_CONTROLS = np.array([[6, 0, 0, 0], [-5, 18, -9, 2], [2, -9, 18, -5], [0, 0, 0, 6]]) / 6

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # It logs each repair.


def read_dxf(data: bytes, choices: Choices) -> Drawing:
    if data.startswith(b"AC10"):
        raise InputError("it is a DWG; save it as DXF")
    if b"EOF" not in data[-1000:]:
        raise InputError("it is cut off, or no DXF: it does not end in EOF")
    if data.startswith(b"AutoCAD Binary DXF"):
        document = Document.load(binary_tags_loader(data))
    else:
        document, _ = recover.read(io.BytesIO(_as_ezdxf_needs(data)))
    stated = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
    unit = next((name for name, code in UNITS.items() if code == stated), None)
    if stated and not (unit or choices.region_unit):
        raise InputError(f"its unit, number {stated}, is not supported; add --region-unit none")
    drawing = Drawing(choices.layers, unit)
    layout = document.modelspace() if len(document.modelspace()) else document.active_layout()
    if not layout.is_modelspace:  # As SolidWorks saves a drawing.
        drawing.notes.append("its model space is empty; read its paper space, which may be scaled")
    walk = _Walk(layout, drawing)
    if walk.points and _is_tilted(np.vstack(walk.points)):
        raise InputError("it is drawn in a tilted plane, which is not supported; lay it flat")
    drawing.measure([(path, left_out) for path, left_out, _, _ in walk.paths])
    for path, left_out, layer, clips in walk.paths:
        line = drawing.line(path)
        for window, is_inverted in filter(None, clips):
            line = line - window if is_inverted else line & window
        drawing.add(line, layer, left_out)
    return drawing


def _as_ezdxf_needs(text: bytes) -> bytes:
    """Without trailing blanks, and with the subclass markers that simple exporters leave out."""
    text = b"\n".join(map(bytes.rstrip, text.splitlines()))
    is_recent = b"$ACADVER" not in text and b"AcDbEntity" in text
    for kind, marker in MARKERS.items():
        if marker not in text:
            marked = b"\n".join([b"0", kind, b"100", b"AcDbEntity", b"100", marker])
            text, found = re.subn(rb"(?m)^ *0\n%b$" % kind, marked, text)
            is_recent |= found > 0
    return VERSION_2000 * is_recent + text  # In an older version, or in none, it drops markers.


class _Walk:
    """It gathers the `paths` that show, each with any reason to leave it out, its layer and clips.

    There is a clip for each block round it: None, or a window and whether that hides its inside.
    """

    def __init__(self, layout: Any, drawing: Drawing) -> None:
        self.context, self.drawing = RenderContext(layout.doc), drawing
        self.frozen = {layer.dxf.name.lower() for layer in layout.doc.layers if layer.is_frozen()}
        self.paths: list[tuple[Points, str, str, tuple[Any, ...]]] = []
        self.points: list[Floats] = []  # Of the lines that count, in space.
        self.entities = self.edges = 0
        self.context.set_current_layout(layout)
        self._layout(layout, Matrix44(), ())

    def _layout(self, layout: Any, matrix: Matrix44, clips: tuple[Any, ...]) -> None:
        self.entities += len(layout) + 1
        if self.entities > MAX_ENTITIES:
            raise InputError(f"it is above the limit of {MAX_ENTITIES:,} entities")
        for entity in layout:
            if ANNOTATION.fullmatch(kind := entity.dxftype()):
                self.drawing.unused[kind] += 1
            else:
                self._entity(entity, kind, matrix, clips)

    def _entity(self, entity: Any, kind: str, matrix: Matrix44, clips: tuple[Any, ...]) -> None:
        is_known = entity.dxf.is_supported("layer")  # Else it is some program's own kind.
        style: Any = is_known and self.context.resolve_all(entity)
        layer = style.layer if is_known else entity.graphic_properties().get("layer", "0")
        left_out = self.drawing.layer_left_out(layer)
        is_chosen = self.drawing.chosen_layers and not left_out  # It counts even if it is off.
        # ezdxf would show a block on a frozen layer.
        is_off = is_known and (not style.is_visible or layer.lower() in self.frozen)
        if is_off and (entity.dxf.invisible or not is_chosen):
            self.drawing.unused["hidden"] += 1
        elif feature := _unsupported(entity):
            if not left_out:
                raise InputError(
                    f"it has {feature} on layer {quoted(layer)}, which is not supported; draw it "
                    "as flat lines and arcs, or name the other layers with --layers"
                )
            self.drawing.unused[kind] += 1
        elif kind == "INSERT":
            self.context.push_state(style)
            self._block(entity, matrix, clips)
            self.context.pop_state()
        else:
            is_dashed = any(style.linetype_pattern[1::2])
            left_out = left_out or "HATCH" * (kind == "HATCH") or "dashed" * is_dashed
            for path in filter(len, _paths(entity)):
                self.edges += len(path)
                check_edges(self.edges)
                points = np.array([*map(tuple, path.transform(matrix).control_vertices())])
                self.points += [points] * (not left_out)
                # The code of a line or a Bézier curve is its degree.
                self.paths.append((cubics(points, path.command_codes()), left_out, layer, clips))

    def _block(self, insert: Any, matrix: Matrix44, clips: tuple[Any, ...]) -> None:
        if (block := insert.block()) is None or block.block.is_xref:
            raise InputError(f"the block {quoted(insert.dxf.name)} is not in this file; bind it")
        if len(clips) > MAX_NESTING:
            raise InputError(f"its blocks are nested over {MAX_NESTING} deep, or hold themselves")
        if insert.mcount > MAX_ENTITIES:
            raise InputError(f"it is above the limit of {MAX_ENTITIES:,} entities")
        self.drawing.unused.update("ATTRIB" for _ in insert.attribs)
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            placed, clip, window = copy.matrix44() @ matrix, XClip(insert), None
            if clip.has_clipping_path and clip.is_clipping_enabled:
                path = clip.get_block_clipping_path()
                corners = path.inner_polygon() if path.is_inverted_clip else path.vertices
                ring = np.array([*map(tuple, placed.transform_vertices(corners))])[:, :2]
                window = shapely.Polygon(ring).buffer(0), path.is_inverted_clip
            self._layout(block, placed, (*clips, window))


def _unsupported(entity: Any) -> str:
    kind = entity.dxftype()
    if kind not in (*LINES, "INSERT"):
        return f"a {kind}"
    if kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline):
        return "a polyface mesh"
    is_spatial = kind in ("LINE", "SPLINE") or (kind == "POLYLINE" and entity.is_3d_polyline)
    x, y, z = entity.dxf.extrusion
    return f"a tilted {kind}" if not is_spatial and math.hypot(x, y) > 1e-4 * abs(z) else ""


def _is_tilted(points: Floats) -> bool:
    """Whether they lie in one plane that is not level, so that their plan is foreshortened."""
    if len(points) < 3 or not np.isfinite(points).all():
        return False
    _, spreads, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return bool(spreads[2] < 1e-5 * spreads[1] and np.hypot(*axes[2, :2]) > 1e-3)


def _paths(entity: Any) -> list[Path]:
    """With more cubics on an arc than a picture needs. A wide polyline is its centre line."""
    dxf, angle = entity.dxf, math.tau
    match entity.dxftype():
        case "HATCH":
            return [part for path in from_hatch(entity) for part in path.sub_paths()]
        case "SPLINE":
            return [_spline_path(entity)]
        case "POLYLINE":
            # A smoothed one lists the frame of its spline too.
            entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & 16]
            if entity.is_2d_polyline and entity.has_arc:
                return [_bent_path(entity, [v.format("xyb") for v in entity.vertices])]
        case "LWPOLYLINE" if entity.has_arc:
            return [_bent_path(entity, entity.get_points("xyb"))]
        case "ARC":
            angle = math.radians((dxf.end_angle - dxf.start_angle) % 360 or 360)
        case "ELLIPSE" if abs(dxf.end_param - dxf.start_param - math.tau) < 1e-3:
            dxf.start_param, dxf.end_param = 0, math.tau  # Rounded up, it would be next to nothing.
    return [make_path(entity, segments=math.ceil(angle / ARC_STEP - 1e-9))]


def _bent_path(polyline: Any, rows: Any) -> Path:
    """Edge by edge, so that each arc gets as many cubics as its angle needs.

    Each row is a vertex and a bulge: the tangent of a quarter of the next arc's angle.
    """
    path, plane = Path(), polyline.ocs()
    for start, end in itertools.pairwise([*rows, *rows[: polyline.is_closed]]):
        cubics = math.ceil(4 * math.atan(abs(start[2])) / ARC_STEP - 1e-6)
        add_2d_polyline(edge := Path(), [start, end], False, plane, 0.0, 3 * max(cubics, 1))
        path.append_path(edge)
    return path


def _spline_path(entity: Any) -> Path:
    """Span by span. `make_path` would round off the corners of any but a plain cubic spline, and
    would leave a closed one through fit points open."""
    fit = np.array(entity.fit_points)
    if entity.closed and len(fit) > 2 and not len(entity.control_points):
        ring = fit if np.allclose(fit[0], fit[-1], rtol=1e-12) else np.vstack([fit, fit[:1]])
        ring[-1] = ring[0]
        knots = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
        spline: Any = CubicSpline(knots, np.insert(ring, 3, 1.0, axis=1), bc_type="periodic")
        parts = 1
    else:
        tool = entity.construction_tool()
        weights = np.array(tool.weights() or [1.0] * tool.count)[:, None]
        controls = np.insert([*map(tuple, tool.control_points)], 3, 1.0, axis=1) * weights
        spline = BSpline(tool.knots(), controls, tool.degree)
        knots = np.unique(tool.knots()[tool.degree : tool.count + 1])
        parts = 16 if np.ptp(weights) or tool.degree > 3 else 1  # Cubics for each span.
    steps = np.arange(parts * (len(knots) - 1))[:, None] + np.linspace(0, 1, 4)
    samples = spline(np.interp(steps / parts, np.arange(len(knots)), knots))
    curves = TO_CONTROLS @ (samples[..., :3] / samples[..., 3:])
    path = Path(curves[0, 0])
    for _, first, second, end in curves:
        path.curve4_to(end, first, second)
    return path
