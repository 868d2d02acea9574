"""The shapes that an SVG draws, each with its place, its style and its clips.

cssselect2 applies the style sheets, and svgelements reads shapes, lengths and transforms. The tree
is walked here, because svgelements' own walk misplaces symbols and nested pages, and ignores clips.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import cssselect2
import numpy as np
import svgelements as svg
import tinycss2

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_EDGES
from .curves import ARC_STEP, Points, check_edges, cubics

MAX_NESTING = 100
SHAPES = {"path": svg.Path, "line": svg.SimpleLine, "polyline": svg.Polyline, "rect": svg.Rect}
SHAPES |= {"polygon": svg.Polygon, "circle": svg.Circle, "ellipse": svg.Ellipse}
GROUPS = ("svg", "g", "a", "switch", "use")
CONTENT = ("text", "flowRoot", "image", "foreignObject")  # Drawn, but with no outline.
INHERITED = re.compile(r"(fill|stroke|marker)(-.+)?|color|visibility|clip-rule")
UNSUPPORTED = re.compile(  # Attributes, as name=value, and children, as <tag>.
    r"(mask|filter|transform-origin|translate|rotate|scale)=(?!none)|transform=.*(%|\dem|3d)|"
    r"(fill|stroke|color)=(var|context)|clipPathUnits=object|<animate|<set>"
)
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
    unsupported: list[str] = field(default_factory=list)  # Its features, or its groups'.
    depth: int = 0
    tag: str = ""
    name: str = ""
    paths: list[Points] = field(default_factory=list)

    @property
    def has_markers(self) -> bool:
        return any("marker" in name and value != "none" for name, value in self.style.items())


def parse(data: bytes) -> Element:
    """Its tree, with what the style sheets and `style` attributes declare as plain attributes."""
    root = fromstring(data)
    for element in root.iter():
        element.tag = element.tag.removeprefix("{http://www.w3.org/2000/svg}")
    if root.tag != "svg":
        raise InputError("it is XML, but no SVG")
    matcher = cssselect2.Matcher()
    for sheet in root.iter("style"):
        for rule in tinycss2.parse_stylesheet(sheet.text or ""):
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


def length(text: str, whole: float) -> float:
    """In px. A percentage is one of `whole`."""
    text = text.strip()
    if text.endswith(("mm", "cm")):  # svgelements rounds these factors to six digits.
        return float(text[:-2]) * 96 / (25.4 if text.endswith("mm") else 2.54)
    value = svg.Length(text).value(ppi=96, relative_length=whole)
    if not isinstance(value, float | int):
        raise InputError(f"it has the length {quoted(text)}, whose unit is not supported")
    return float(value)


def is_zero(text: str | None) -> bool:
    return bool(re.fullmatch(r"\s*(0+\.?0*|\.0+)[a-z%]*\s*", text or ""))


def view_box(element: Element) -> tuple[float, ...]:
    return tuple(map(float, element.get("viewBox", "").replace(",", " ").split()))


def fit_view(element: Element, x: float, y: float, width: float, height: float) -> Any:
    """The matrix that fits an element's `viewBox` into this rectangle."""
    box, aspect = view_box(element) or (0, 0, width, height), element.get("preserveAspectRatio")
    return svg.Matrix(svg.Viewbox.viewbox_transform(x, y, width, height, *box, aspect))


class Walk:
    def __init__(self, root: Element) -> None:
        self.root, self.count, self.edges = root, 0, 0
        self.by_id = {each.get("id"): each for each in reversed([*root.iter()])}

    def shapes(self, element: Element, outer: Shape, use: Element | None = None) -> Iterator[Shape]:
        """In the order of painting. `use` is the element that refers to this one."""
        tag, own = element.tag, element.attrib
        is_drawn = tag in (*SHAPES, *GROUPS, *CONTENT) or (tag == "symbol" and use is not None)
        if not is_drawn or own.get("display") == "none" or is_zero(own.get("opacity")):
            return
        here = self._entered(element, outer)
        if tag not in (*GROUPS, "symbol"):
            yield replace(here, paths=self._paths(tag, own, here) if tag in SHAPES else [])
            return
        children = list(element)
        if tag == "use":
            children = [self._target(own.get("href") or own.get(LINK))]
        elif tag == "switch":
            children = [each for each in element if "requiredExtensions" not in each.attrib][:1]
        elif tag in ("svg", "symbol") and element is not self.root:
            here = self._nested_page(element, here, {} if use is None else use.attrib)
        inner = replace(here, groups=here.groups + (here.name,) * bool(here.name))
        for child in children:
            yield from self.shapes(child, inner, element if tag == "use" else None)

    def _entered(self, element: Element, outer: Shape) -> Shape:
        self.count += 1
        if outer.depth > MAX_NESTING or self.count > 5 * MAX_EDGES:
            raise InputError("it has too many shapes, or a `use` or a clip that refers to itself")
        own = {name: value.strip() for name, value in element.items() if value != "inherit"}
        features = [*map("=".join, own.items()), *(f"<{child.tag}>" for child in element)]
        unsupported = [*filter(UNSUPPORTED.match, features)]
        matrix = svg.Matrix("" if unsupported else own.get("transform", "")) * outer.matrix
        if element.tag == "use":
            at = _lengths(own, outer)
            matrix = svg.Matrix.translate(at["x"], at["y"]) * matrix
        here = replace(
            outer,
            matrix=matrix,
            style={**outer.style, **{k: v for k, v in own.items() if INHERITED.fullmatch(k)}},
            unsupported=outer.unsupported + unsupported,
            depth=outer.depth + 1,
            tag=element.tag,
            name="" if element is self.root else own.get(INKSCAPE + "label") or own.get("id", ""),
        )
        reference = own.get("clip-path", "none")
        if reference == "none" or (clip := self._target(reference)).tag != "clipPath":
            return here
        # A clip's own clip ignores its transform.
        matrix = outer.matrix if element.tag == "clipPath" else matrix
        inner = self._entered(clip, Shape(matrix, here.viewport, depth=here.depth))
        shapes = [shape for child in clip for shape in self.shapes(child, inner)]
        for shape in shapes:
            here.unsupported.extend(shape.unsupported + ["text as a clip"] * (shape.tag in CONTENT))
        return replace(here, clips=(*here.clips, shapes))

    def _nested_page(self, element: Element, here: Shape, use: Mapping[str, str]) -> Shape:
        own = element.attrib
        own = own | {side: use.get(side, own.get(side, "100%")) for side in ("width", "height")}
        x, y, width, height = itemgetter("x", "y", "width", "height")(_lengths(own, here))
        if own.get("overflow") not in ("visible", "auto"):
            edge = replace(here, clips=(), paths=self._paths("rect", own, here))
            here = replace(here, clips=(*here.clips, [edge]))
        matrix = fit_view(element, x, y, width, height) * here.matrix
        return replace(here, matrix=matrix, viewport=view_box(element)[2:] or (width, height))

    def _target(self, reference: str | None) -> Element:
        found = re.fullmatch(r"""(?:url\(\s*["']?)?#(.+?)(?:["']?\s*\))?""", reference or "")
        if not found:
            raise InputError(f"it refers to {quoted(reference)}, which is not supported")
        return self.by_id.get(found[1], Element("missing"))  # Renderers pass over a dead link.

    def _paths(self, tag: str, own: Mapping[str, str], here: Shape) -> list[Points]:
        sizes = _lengths(own, here)
        if tag == "ellipse":  # A missing radius is the other one.
            sizes = {"rx": sizes.get("ry", 0.0), "ry": sizes.get("rx", 0.0)} | sizes
        needed = {"rect": ("width", "height"), "circle": ("r",), "ellipse": ("rx", "ry")}
        if not all(sizes.get(key, 0) > 0 for key in needed.get(tag, ())):
            return []
        shape = SHAPES[tag]({key: own[key] for key in own.keys() & {"d", "points"}} | sizes)
        paths = []
        for subpath in svg.Path(shape.segments(transformed=False)).as_subpaths():
            if parts := [part for segment in subpath for part in _lines_and_curves(segment)]:
                points = [parts[0][0], *(point for part in parts for point in part[1:])]
                placed = np.array([[*here.matrix.point_in_matrix_space(p)] for p in points])
                paths.append(cubics(placed, [len(part) - 1 for part in parts]))
                self.edges += len(parts)
                check_edges(self.edges)
        return paths


def _lengths(attributes: Mapping[str, str], here: Shape) -> dict[str, float]:
    width, height = here.viewport
    wholes = dict.fromkeys(ACROSS, width) | dict.fromkeys(DOWN, height)
    wholes["r"] = math.hypot(width, height) / math.sqrt(2)
    stated = {k: v for k, v in attributes.items() if k in wholes and v not in ("", "auto")}
    return {"x": 0.0, "y": 0.0} | {k: length(v, wholes[k]) for k, v in stated.items()}


def _lines_and_curves(segment: Any) -> list[list[Any]]:
    """The control points of each. An arc becomes several cubics."""
    if not isinstance(segment, svg.Arc):
        return [] if isinstance(segment, svg.Move) else [list(segment)]
    count = math.ceil(abs(segment.sweep) / ARC_STEP - 1e-9)
    return [*map(list, segment.as_cubic_curves(count))] or [[segment.start, segment.end]]
