"""What an SVG means. Closed lines that are stroked and not filled are the cuts, and fills are then
engraving. Without such lines, the region is what is painted."""

import functools
import itertools
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
import svgelements as svg

from ...packing import units
from ...packing.errors import InputError, quoted
from .choices import PIXELS, Choices
from .drawing import Drawing
from .network import SLIVER, Network
from .shapes import CONTENT, INKSCAPE, Shape, Walk, fit_view, is_zero, length, parse, view_box


def read_svg(data: bytes, choices: Choices) -> Drawing:
    root, drawing = parse(data), Drawing(choices.layers)
    shapes = [*Walk(root).shapes(root, _page(root, drawing, choices.region_unit))]
    drawing.unused.update(shape.tag for shape in shapes if shape.tag in CONTENT)
    drawing.unused.update("markers" for shape in shapes if shape.has_markers)
    canvas = _Canvas(drawing, [shape for shape in shapes if shape.paths])
    cuts = Network([stroke.line for stroke in drawing.strokes if not stroke.left_out], drawing.size)
    is_all_white = canvas.fills and not (canvas.inked or len(cuts.loose))
    if not len(cuts.faces) and (canvas.inked or is_all_white):
        canvas.paint()
    else:
        canvas.cut(shapely.union_all(cuts.faces))
    return drawing


def _unit(root: Element, stated: str | None) -> tuple[str | None, bool]:
    """The real unit that it names, if `--region-unit` states none; and whether its size has one."""
    sized = set(re.findall("mm|cm|in|pt|pc", root.get("width", "") + root.get("height", "")))
    named = sized or {each.get(INKSCAPE + "document-units", "px") for each in root} - {"px"}
    if stated or not named:
        return None, bool(sized)
    version = re.match(r"0\.(\d+)", root.get(INKSCAPE + "version", ""))
    if version and int(version[1]) < 92 and not (sized and view_box(root)):
        raise InputError(
            f"it is from Inkscape {version[0]}, which had 90 pixels to the inch. Add, for the size "
            "that was drawn: --region-unit px90; for 96, as programs now show it: --region-unit px"
        )
    unit = units.unit_of(named.pop())
    return unit if unit and not named else "mm", bool(sized)  # Points, or two units, become mm.


def _page(root: Element, drawing: Drawing, stated_unit: str | None) -> Shape:
    """Sets the drawing's unit and page. Coordinates are the file's own, scaled to that unit."""
    drawing.unit, is_sized = _unit(root, stated_unit)
    box, texts = view_box(root), [root.get(name) or "auto" for name in ("width", "height")]
    sides = np.array([np.nan if text == "auto" else length(text, np.nan) for text in texts])  # px
    if box and np.isnan(sides).any():  # A missing side follows from the other, or from the box.
        sides = np.nan_to_num(np.fmax(*sides / box[2:]), nan=1.0) * np.array(box[2:])
    view = fit_view(root, 0, 0, *sides) if box else svg.Matrix()
    per_px = 1 / view.a  # The region's length of one px. With this one, the file's numbers stay.
    if drawing.unit:
        real = float(units.factor("in", drawing.unit) / 96)
        if not np.isclose(real, per_px, rtol=1e-5, atol=0):
            per_px = real
            drawing.notes.append(f"one of its units is {view.a * per_px:.6g} {drawing.unit}")
    elif stated_unit in PIXELS and not is_sized:
        per_px = 1.0

    def tidy(*lengths: float) -> tuple[float, ...]:
        return tuple(float(f"{each * per_px:.11g}") + 0.0 for each in lengths)

    drawing.page = tidy(-view.e, -view.f, *np.nan_to_num(sides))
    viewport = box[2:] or tuple(np.nan_to_num(sides, nan=100.0))
    return Shape(svg.Matrix.scale(*tidy(view.a, view.d)), viewport)


def _paint(shape: Shape, part: str) -> str:
    """The colour of its "fill" or "stroke": the empty text if none shows, "white", or another."""
    style = shape.style
    value = style.get(part, "black" if part == "fill" and shape.tag != "line" else "none")
    value = style.get("color", "black") if value.lower() == "currentcolor" else value
    is_hidden = style.get("visibility") in ("hidden", "collapse") or value.lower() == "none"
    if is_hidden or is_zero(style.get(f"{part}-opacity")) or is_zero(style.get(f"{part}-width")):
        return ""
    if value.startswith(("url", "var", "context")):  # Such as a gradient or a pattern.
        return value
    color = svg.Color(value)
    if color.value is None or not color.alpha:
        return ""
    return "white" if min(color.red, color.green, color.blue) >= 250 else str(color.hexrgb)


def _is_cut(shape: Shape) -> bool:
    """White is the paper, so a white fill is none."""
    has_area = any(len(path) > 1 or path[0, 0] != path[0, 1] for path in shape.paths)
    is_filled = has_area and _paint(shape, "fill") not in ("", "white")
    return bool(_paint(shape, "stroke")) and not is_filled


class _Canvas:
    """It adds shapes to the drawing, within their clips: the cuts at once, and the rest when it is
    told to `cut` or to `paint`. `fills` are the filled shapes that count, and `inked` those of them
    that are not white."""

    def __init__(self, drawing: Drawing, shapes: list[Shape]) -> None:
        self.drawing, self.area = drawing, functools.cache(self._area)
        self.lines = functools.cache(lambda shape: [*map(drawing.line, shape.paths)])
        self.left_out = {shape: self._why_left_out(shape) for shape in shapes}
        drawing.measure([(path, self.left_out[shape]) for shape in shapes for path in shape.paths])
        self.fills = [s for s in shapes if _paint(s, "fill") and not self.left_out[s]]
        self.inked = [shape for shape in self.fills if _paint(shape, "fill") != "white"]
        self.uncut = [*itertools.filterfalse(_is_cut, shapes)]
        for shape in filter(_is_cut, shapes):
            self._add(shape)

    def _why_left_out(self, shape: Shape) -> str:
        is_frame = shape.name.lower() == "frame"  # A shape's other names say nothing.
        self.drawing.layers.update([shape.name] * bool(shape.name))
        named = [shape.name] if is_frame or self.drawing.chosen_layers else []
        if why := self.drawing.layer_left_out(*shape.groups, *filter(None, named)):
            return why
        if not (_paint(shape, "fill") or _paint(shape, "stroke")):
            return "invisible"
        if shape.unsupported:
            raise InputError(
                f"it uses {quoted(shape.unsupported[0])}, which is not supported; remove it, or "
                "name the other groups with --layers"
            )
        dashes = re.findall(r"[\d.]+[a-z%]*", shape.style.get("stroke-dasharray", ""))
        has_gaps = not all(map(is_zero, (2 * dashes)[1::2]))
        return "dashed" if has_gaps and _is_cut(shape) else ""

    def _clipped(self, geometry: Any, shape: Shape) -> Any:
        for clip in shape.clips:
            window = shapely.union_all([self.area(each, "clip-rule") for each in clip])
            if not window.buffer(SLIVER * self.drawing.size).covers(geometry):
                geometry &= window
        return geometry

    def _area(self, shape: Shape, rule: str = "fill-rule") -> Any:
        """What its fill covers."""
        rings = [np.array([*line.coords, line.coords[0]]) for line in self.lines(shape)]
        edges = np.vstack([np.empty((0, 2, 2)), *(np.stack([r[:-1], r[1:]], 1) for r in rings)])
        lines = shapely.union_all([shapely.MultiLineString(rings)])
        faces = shapely.get_parts(shapely.polygonize([lines]))
        # A face's winding number counts the edges that cross a ray from it, by their direction.
        points = shapely.get_coordinates(shapely.point_on_surface(faces))
        rays = shapely.box(*points.T, edges[..., 0].max(initial=0.0) + 1, points[:, 1])
        face, edge = shapely.STRtree(shapely.linestrings(edges)).query(rays)
        (x0, y0), (x1, y1) = (edges[edge] - points[face, None]).transpose(1, 2, 0)
        crossings = ((y1 > 0).astype(int) - (y0 > 0)) * ((x0 * y1 - x1 * y0) * (y1 - y0) > 0)
        windings = np.bincount(face, crossings, len(faces))
        is_filled = windings % 2 == 1 if shape.style.get(rule) == "evenodd" else windings != 0
        return self._clipped(shapely.union_all(faces[is_filled]), shape)

    def _add(self, shape: Shape, left_out: str = "") -> None:
        layer = shape.name if shape.name.lower() == "outline" else [*shape.groups, ""][0]
        lines = [self._clipped(line, shape) for line in self.lines(shape)]
        self.drawing.add(lines, layer, self.left_out[shape] or left_out)

    def cut(self, enclosed: Any) -> None:
        """A fill round the cuts is no engraving. If it is stroked, it is the sheet."""
        around = [shape for shape in self.inked if self._lies_round(shape, enclosed)]
        if not all(_paint(shape, "stroke") for shape in around):
            self.drawing.doubt = "a filled shape lies round its lines, and may be the sheet"
        for shape in self.uncut:
            self._add(shape, "" if shape in around else "filled shapes")

    def _lies_round(self, shape: Shape, enclosed: Any) -> bool:
        area = self.area(shape)
        is_background = self._fills_page(area) and not _paint(shape, "stroke")
        if is_background or not area.intersects(enclosed):
            return False
        is_larger = area.area > enclosed.area or area.convex_hull.covers(enclosed)
        return bool(is_larger and (area - enclosed).area > 0.01 * area.area)

    def paint(self) -> None:
        """White is the paper: it erases, unless nothing else is painted."""
        colors = {_paint(shape, "fill") for shape in self.inked}
        if len(colors) > 1 and self._fills_page(self.area(self.inked[0])):
            self.drawing.doubt = "its first shape fills the page, and may be a background"
            self.drawing.add([self.area(shape).boundary for shape in self.fills], "", "")
            return
        painted, inked = shapely.Polygon(), set(self.inked or self.fills)
        for is_ink, run in itertools.groupby(self.fills, inked.__contains__):
            area = shapely.union_all([self.area(shape) for shape in run])
            painted = painted | area if is_ink else painted - area
        parts = [part for part in shapely.get_parts(painted) if part.area]
        self.drawing.painted = shapely.MultiPolygon(parts)
        for shape in filter(self.left_out.get, self.uncut):
            self._add(shape)

    def _fills_page(self, area: Any) -> bool:
        page = self.drawing.page_area
        return bool((area & page).area > 0.99 * page.area)
