"""The lines of an SVG. Closed ones that are stroked and not filled are the cuts, and fills are then
engraving. Without such lines, the region is what is painted.

cssselect2 applies the style sheets, svgelements reads shapes, lengths, colours and transforms, and
manifold3d applies the fill rules. The tree is walked here, because svgelements' own walk misplaces
symbols and nested pages, and ignores clips.
"""

import functools
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import cssselect2
import numpy as np
import shapely
import svgelements as svg
import tinycss2
from manifold3d import CrossSection

from ...packing import units
from ...packing.errors import InputError, quoted
from .drawing import ARC_STEP, Drawing, Points, unsupported
from .faces import Network, enclosed

SHAPES = {"path": svg.Path, "line": svg.SimpleLine, "polyline": svg.Polyline, "rect": svg.Rect}
SHAPES |= {"polygon": svg.Polygon, "circle": svg.Circle, "ellipse": svg.Ellipse}
GROUPS = ("svg", "g", "a", "switch", "use")
CONTENT = ("text", "flowRoot", "image", "foreignObject")  # Drawn, but with no outline.
INHERITED = re.compile(r"(fill|stroke|marker)(-.+)?|color|visibility|clip-rule")
UNSUPPORTED = re.compile(  # Attributes, as name=value, and children, as <tag>.
    r"(mask|filter|transform-origin|translate|rotate|scale)=(?!none)|transform=.*(%|\dem|3d)|"
    r"(fill|stroke|color)=(var|context)|clipPathUnits=object|<animate|<set>"
)
ZERO = re.compile(r"\s*(0+\.?0*|\.0+)[a-z%]*\s*$")
ACROSS, DOWN = ("x", "cx", "x1", "x2", "rx", "width"), ("y", "cy", "y1", "y2", "ry", "height")
INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
LINK = "{http://www.w3.org/1999/xlink}href"


@dataclass(frozen=True, eq=False)
class Shape:
    """An element in its context. One that is drawn has its subpaths in `paths`."""

    matrix: Any
    viewport: tuple[float, ...]  # The width and height of which percentages are taken.
    style: Mapping[str, str] = field(default_factory=dict)
    groups: tuple[str, ...] = ()  # Their names.
    clips: tuple[list["Shape"], ...] = ()  # It shows only within some shape of each.
    unsupported: tuple[str, ...] = ()  # Its features, or its groups'.
    tag: str = ""
    name: str = ""
    paths: list[Points] = field(default_factory=list)

    def paint(self, part: str) -> str:
        """The colour of its "fill" or "stroke": the empty text if none shows, or "white"."""
        style = self.style
        value = style.get(part, "black" if part == "fill" and self.tag != "line" else "none")
        value = style.get("color", "black") if value.lower() == "currentcolor" else value
        is_faint = any(ZERO.match(style.get(f"{part}-{key}", "")) for key in ("opacity", "width"))
        is_hidden = style.get("visibility") in ("hidden", "collapse")
        if is_faint or is_hidden or not (color := svg.Color(value.lower())).alpha:
            return ""
        is_white = min(color.red, color.green, color.blue) >= 250
        return "white" if is_white else value  # Which may name a gradient or a pattern.

    def is_cut(self) -> bool:
        """White is the paper, so a white fill is none."""
        has_area = any(len(path) > 1 or path[0, 0] != path[0, 1] for path in self.paths)
        is_filled = has_area and self.paint("fill") not in ("", "white")
        return bool(self.paint("stroke")) and not is_filled

    def lengths(self, attributes: Mapping[str, str]) -> dict[str, float]:
        wholes = dict.fromkeys(ACROSS, self.viewport[0]) | dict.fromkeys(DOWN, self.viewport[1])
        wholes["r"] = float(np.linalg.norm(self.viewport)) / 2**0.5
        stated = {k: v for k, v in attributes.items() if k in wholes and v not in ("", "auto")}
        return {"x": 0.0, "y": 0.0} | {k: _length(v, wholes[k]) for k, v in stated.items()}


def read(data: bytes, layers: list[str], region_unit: str | None) -> Drawing:
    root, drawing = _parse(data), Drawing(layers)
    page = _page(root, drawing, region_unit)
    root.tag, root.attrib["id"] = "g", ""  # Its page is settled, and it is no layer.
    shapes = [*_Walk(root, drawing).shapes(root, page)]
    for shape in shapes:
        has_markers = any("marker" in key and value != "none" for key, value in shape.style.items())
        drawing.unused.update([shape.tag] * (shape.tag in CONTENT) + ["markers"] * has_markers)
    _Canvas(drawing, [shape for shape in shapes if shape.paths]).draw()
    return drawing


def _parse(data: bytes) -> Element:
    """Its tree, with what the style sheets and `style` attributes declare as plain attributes."""
    root, matcher = fromstring(data), cssselect2.Matcher()
    for element in root.iter():
        element.tag = element.tag.removeprefix("{http://www.w3.org/2000/svg}")
    if root.tag != "svg":
        raise InputError("it is XML, but no SVG")
    for rule in tinycss2.parse_stylesheet(" ".join(each.text or "" for each in root.iter("style"))):
        if rule.type == "at-rule" and rule.lower_at_keyword in ("media", "supports", "layer"):
            raise InputError(f"its style sheet has @{rule.at_keyword}, which is not supported")
        if rule.type == "qualified-rule":
            for selector in cssselect2.compile_selector_list(rule.prelude):
                matcher.add_selector(selector, rule.content)
    for node in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
        element = node.etree_element
        blocks = [block for _, _, pseudo, block in matcher.match(node) if not pseudo]
        parsed = map(tinycss2.parse_declaration_list, [*blocks, element.get("style", "")])
        declarations = [each for block in parsed for each in block if each.type == "declaration"]
        for each in sorted(declarations, key=lambda each: each.important):
            element.set(each.lower_name, tinycss2.serialize(each.value).strip())
    return root


def _length(text: str, whole: float) -> float:
    """In px. A percentage is one of `whole`."""
    if (text := text.strip()).endswith(("mm", "cm")):  # svgelements rounds these factors.
        return float(text[:-2]) * 96 / (25.4 if text.endswith("mm") else 2.54)
    value = svg.Length(text).value(ppi=96, relative_length=whole)
    if not isinstance(value, float | int):
        raise InputError(f"it has the length {quoted(text)}, whose unit is not supported")
    return float(value)


def _view_box(element: Element) -> tuple[float, ...]:
    return tuple(map(float, element.get("viewBox", "").replace(",", " ").split()))


def _view(element: Element, x: float, y: float, width: float, height: float) -> Any:
    """The matrix that fits an element's `viewBox` into this rectangle."""
    box, aspect = _view_box(element) or (0, 0, width, height), element.get("preserveAspectRatio")
    return svg.Matrix(svg.Viewbox.viewbox_transform(x, y, width, height, *box, aspect))


def _page(root: Element, drawing: Drawing, region_unit: str | None) -> Shape:
    """Sets the drawing's unit and page. Coordinates are the file's own, scaled to that unit."""
    box, texts = _view_box(root), [root.get(name) or "auto" for name in ("width", "height")]
    sides = np.array([np.nan if text == "auto" else _length(text, np.nan) for text in texts])  # px
    if box and np.isnan(sides).any():  # A missing side follows from the other, or from the box.
        sides = np.nan_to_num(np.fmax(*sides / box[2:]), nan=1.0) * np.array(box[2:])
    view = _view(root, 0, 0, *sides) if box else svg.Matrix()
    per_px = 1 / view.a  # The region's length of one px. With this one, the file's numbers stay.
    sized = set(re.findall("mm|cm|in|pt|pc", " ".join(texts)))
    named = sized or {each.get(INKSCAPE + "document-units", "px") for each in root} - {"px"}
    if named and not region_unit:
        version = re.match(r"0\.(\d+)", root.get(INKSCAPE + "version", ""))
        if version and int(version[1]) < 92 and not (sized and box):
            raise InputError(
                f"it is from Inkscape {version[0]}, which had 90 pixels to the inch. Add, for the "
                "size that was drawn: --region-unit px90; for 96, as it now shows: --region-unit px"
            )
        drawing.unit = units.unit_of(" ".join(named)) or "mm"  # Points, or two units, become mm.
        if not np.isclose(real := units.convert(1 / 96, "in", drawing.unit), per_px, 1e-5, 0):
            per_px = real
            drawing.notes.append(f"one of its units is {view.a * per_px:.6g} {drawing.unit}")
    elif region_unit in ("px", "px90") and not sized:
        per_px = 1.0
    scaled = per_px * np.nan_to_num([view.a, view.d, -view.e, -view.f, *sides])
    across, down, *page = (float(f"{each:.11g}") + 0.0 for each in scaled)
    drawing.page, corner = tuple(page), np.add(page[:2], page[2:])
    drawing.page_area = shapely.box(*page[:2], *corner).buffer(0)  # Empty, if it has no size.
    return Shape(svg.Matrix.scale(across, down), box[2:] or tuple(np.nan_to_num(sides, nan=100.0)))


class _Walk:
    def __init__(self, root: Element, drawing: Drawing) -> None:
        self.drawing, self.by_id = drawing, {e.get("id"): e for e in reversed([*root.iter()])}

    def shapes(self, element: Element, outer: Shape, use: Element | None = None) -> Iterator[Shape]:
        """In the order of painting. `use` is the element that refers to this one."""
        tag, own, children = element.tag, element.attrib, list(element)
        is_drawn = tag in (*SHAPES, *GROUPS, *CONTENT) or (tag == "symbol" and use is not None)
        if not is_drawn or own.get("display") == "none" or ZERO.match(own.get("opacity", "")):
            return
        here = self._entered(element, outer)
        if tag not in (*GROUPS, "symbol"):
            yield replace(here, paths=self._paths(tag, own, here) if tag in SHAPES else [])
            return
        if tag == "use":
            children = [self._target(own.get("href") or own.get(LINK))]
        elif tag == "switch":
            children = [each for each in element if "requiredExtensions" not in each.attrib][:1]
        elif tag in ("svg", "symbol"):
            here = self._nested_page(element, here, element if use is None else use)
        inner = replace(here, groups=here.groups + (here.name,) * bool(here.name))
        for child in children:
            yield from self.shapes(child, inner, element if tag == "use" else None)

    def _entered(self, element: Element, outer: Shape) -> Shape:
        self.drawing.count("entities", 1)
        own = {name: value.strip() for name, value in element.items() if value != "inherit"}
        features = [*map("=".join, own.items()), *(f"<{child.tag}>" for child in element)]
        odd, clips = [*filter(UNSUPPORTED.match, features)], outer.clips
        matrix = svg.Matrix("" if odd else own.get("transform", "")) * outer.matrix
        if element.tag == "use":
            matrix = svg.Matrix.translate(*map(outer.lengths(own).get, "xy")) * matrix
        reference = own.get("clip-path", "none")
        if reference != "none" and (clip := self._target(reference)).tag == "clipPath":
            # A clip's own clip ignores its transform.
            space = Shape(outer.matrix if element.tag == "clipPath" else matrix, outer.viewport)
            inner = self._entered(clip, space)
            clips += ([shape for child in clip for shape in self.shapes(child, inner)],)
            for shape in clips[-1]:
                odd += [*shape.unsupported, *["text as a clip"] * (shape.tag in CONTENT)]
        style = {**outer.style, **{k: v for k, v in own.items() if INHERITED.fullmatch(k)}}
        here = Shape(matrix, outer.viewport, style, outer.groups, clips, (*outer.unsupported, *odd))
        return replace(here, tag=element.tag, name=own.get(INKSCAPE + "label") or own.get("id", ""))

    def _nested_page(self, element: Element, here: Shape, use: Element) -> Shape:
        sides = {side: use.get(side, element.get(side, "100%")) for side in ("width", "height")}
        own = element.attrib | sides
        box = [here.lengths(own)[key] for key in ("x", "y", *sides)]
        if own.get("overflow") not in ("visible", "auto"):
            edge = replace(here, clips=(), paths=self._paths("rect", own, here))
            here = replace(here, clips=(*here.clips, [edge]))
        matrix = _view(element, *box) * here.matrix
        return replace(here, matrix=matrix, viewport=_view_box(element)[2:] or tuple(box[2:]))

    def _target(self, reference: str | None) -> Element:
        if found := re.fullmatch(r"""(?:url\(\s*["']?)?#(.+?)(?:["']?\s*\))?""", reference or ""):
            return self.by_id.get(found[1], Element("missing"))  # Renderers pass over a dead link.
        raise InputError(f"it refers to {quoted(reference)}, which is not supported")

    def _paths(self, tag: str, own: Mapping[str, str], here: Shape) -> list[Points]:
        sizes, paths = here.lengths(own), []
        if tag == "ellipse":  # A missing radius is the other one.
            sizes = {"rx": sizes.get("ry", 0.0), "ry": sizes.get("rx", 0.0)} | sizes
        needed = {"rect": ("width", "height"), "circle": ("r",), "ellipse": ("rx", "ry")}
        if not all(sizes.get(key, 0) > 0 for key in needed.get(tag, ())):
            return []
        shape = SHAPES[tag]({key: own[key] for key in own.keys() & {"d", "points"}} | sizes)
        for subpath in svg.Path(shape.segments(transformed=False)).as_subpaths():
            if parts := [part for segment in subpath for part in _lines_and_curves(segment)]:
                points = [parts[0][0], *(point for part in parts for point in part[1:])]
                placed = [[*here.matrix.point_in_matrix_space(point)] for point in points]
                paths.append(self.drawing.path(placed, [len(part) - 1 for part in parts]))
        return paths


def _lines_and_curves(segment: Any) -> list[list[Any]]:
    """The control points of each. An arc becomes several cubics."""
    if not isinstance(segment, svg.Arc):
        return [] if isinstance(segment, svg.Move) else [list(segment)]
    count = int(np.ceil(abs(segment.sweep) / ARC_STEP - 1e-9))
    return [*map(list, segment.as_cubic_curves(count))] or [[segment.start, segment.end]]


class _Canvas:
    """`fills` are the filled shapes that count, and `inked` those of them that are not white."""

    def __init__(self, drawing: Drawing, shapes: list[Shape]) -> None:
        self.drawing, self.shapes, self.area = drawing, shapes, functools.cache(self._area)
        self.lines = functools.cache(lambda shape: [*map(drawing.line, shape.paths)])
        self.left_out = {shape: self._why_left_out(shape) for shape in shapes}
        drawing.measure([(path, self.left_out[shape]) for shape in shapes for path in shape.paths])
        self.fills = [shape for shape in shapes if shape.paint("fill") and not self.left_out[shape]]
        self.inked = [shape for shape in self.fills if shape.paint("fill") != "white"]

    def _why_left_out(self, shape: Shape) -> str:
        self.drawing.layers.update([shape.name] * bool(shape.name))
        # Unless `--layers` is given, a shape's own name matters only if it is "frame".
        is_named = shape.name.lower() == "frame" or (shape.name and self.drawing.chosen_layers)
        if why := self.drawing.layer_left_out(*shape.groups, *[shape.name] * bool(is_named)):
            return why
        if not (shape.paint("fill") or shape.paint("stroke")):
            return "invisible"
        if shape.unsupported:
            raise unsupported(quoted(shape.unsupported[0]))
        dashes = re.findall(r"[\d.]+[a-z%]*", shape.style.get("stroke-dasharray", ""))
        return "" if all(map(ZERO.match, (2 * dashes)[1::2])) or not shape.is_cut() else "dashed"

    def _clips(self, shape: Shape) -> list[Any]:
        clips = ([self.area(each, "clip-rule") for each in clip] for clip in shape.clips)
        return [*map(shapely.union_all, clips)]

    def _area(self, shape: Shape, rule: str = "fill-rule") -> Any:
        is_even_odd = shape.style.get(rule) == "evenodd"
        fill = CrossSection.even_odd if is_even_odd else CrossSection.non_zero
        rings = fill([*map(shapely.get_coordinates, self.lines(shape))]).to_polygons()
        return shapely.intersection_all([enclosed(rings), *self._clips(shape)]).buffer(0)

    def _add(self, shape: Shape, why: str = "") -> None:
        layer = shape.name if shape.name.lower() == "outline" else [*shape.groups, ""][0]
        self.drawing.add(self.lines(shape), layer, self.left_out[shape] or why, self._clips(shape))

    def draw(self) -> None:
        for shape in filter(Shape.is_cut, self.shapes):
            self._add(shape)
        cuts = Network(self.drawing, self.drawing.used)
        uncut = [shape for shape in self.shapes if not shape.is_cut()]
        if not len(cuts.faces) and (self.inked or (self.fills and not len(cuts.loose))):
            self._paint()
            uncut, sheets = [shape for shape in uncut if self.left_out[shape]], []
        else:  # A fill round the cuts is no engraving. If it is stroked, it is the sheet.
            within = shapely.union_all(cuts.faces)
            sheets = [shape for shape in self.inked if self._lies_round(shape, within)]
            if not all(shape.paint("stroke") for shape in sheets):
                self.drawing.doubt = "a filled shape lies round its lines, and may be the sheet"
        for shape in uncut:
            self._add(shape, "" if shape in sheets else "filled shapes")

    def _lies_round(self, shape: Shape, within: Any) -> bool:
        area = self.area(shape)
        if (self._fills_page(area) and not shape.paint("stroke")) or not area.intersects(within):
            return False
        is_larger = area.area > within.area or area.convex_hull.covers(within)
        return bool(is_larger and (area - within).area > 0.01 * area.area)

    def _paint(self) -> None:
        """White is the paper: it erases, unless nothing else is painted."""
        colors = {shape.paint("fill") for shape in self.inked}
        if len(colors) > 1 and self._fills_page(self.area(self.inked[0])):
            self.drawing.doubt = "its first shape fills the page, and may be a background"
            self.drawing.add([self.area(shape).boundary for shape in self.fills], "", "")
            return
        painted, inked = shapely.Polygon(), set(self.inked or self.fills)
        for is_ink, run in itertools.groupby(self.fills, inked.__contains__):
            area = shapely.union_all([self.area(shape) for shape in run])
            painted = painted | area if is_ink else painted - area
        self.drawing.painted = painted

    def _fills_page(self, area: Any) -> bool:
        return bool((area & self.drawing.page_area).area > 0.99 * self.drawing.page_area.area)
