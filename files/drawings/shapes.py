"""The shapes that an SVG draws, each with its place, its style and its clips.

cssselect2 applies the style sheets, and svgelements reads shapes, lengths and transforms. The tree
is walked here, because svgelements' own walk misplaces symbols and nested pages, and ignores clips.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree.ElementTree import Element

import cssselect2
import numpy as np
import svgelements as svg
import tinycss2

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_EDGES
from .curves import ARC_STEP, Points, check_edges

MAX_NESTING = 100
SHAPES = {
    "path": svg.Path,
    "rect": svg.Rect,
    "circle": svg.Circle,
    "ellipse": svg.Ellipse,
    "line": svg.SimpleLine,
    "polyline": svg.Polyline,
    "polygon": svg.Polygon,
}
GROUPS = ("svg", "g", "a", "switch", "use")
CONTENT = ("text", "flowRoot", "image", "foreignObject")  # Drawn, but with no outline.
INHERITED = re.compile(r"(fill|stroke)(-.+)?|color|visibility|clip-rule")
UNSUPPORTED = ("mask", "filter", "transform-origin", "translate", "rotate", "scale")
ACROSS, DOWN = ("x", "cx", "x1", "x2", "rx", "width"), ("y", "cy", "y1", "y2", "ry", "height")
INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
LINK = "{http://www.w3.org/1999/xlink}href"


@dataclass(frozen=True, eq=False)
class Shape:
    """An element in its context. One that is drawn has its subpaths in `paths`."""

    matrix: Any
    viewport: tuple[float, float]  # Of which percentages are taken.
    style: Mapping[str, str] = field(default_factory=dict)
    groups: tuple[str, ...] = ()  # Their names.
    clips: tuple[list["Shape"], ...] = ()  # It shows only within some shape of each.
    depth: int = 0
    tag: str = ""
    name: str = ""
    paths: list[Points] = field(default_factory=list)


def tag_of(element: Element) -> str:
    return element.tag.removeprefix("{http://www.w3.org/2000/svg}")


def apply_styles(root: Element) -> None:
    """Write what the style sheets and `style` attributes declare into plain attributes."""
    matcher = cssselect2.Matcher()
    for sheet in (each.text or "" for each in root.iter() if tag_of(each) == "style"):
        for rule in tinycss2.parse_stylesheet(sheet, skip_comments=True, skip_whitespace=True):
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


def length(text: str, whole: float) -> float:
    """In px. A percentage is one of `whole`."""
    text = text.strip()
    if text.endswith(("mm", "cm")):  # svgelements rounds these factors to six digits.
        return float(text[:-2]) * 96 / (25.4 if text.endswith("mm") else 2.54)
    value = svg.Length(text).value(ppi=96, relative_length=whole)
    if not isinstance(value, float | int):
        raise InputError(f"it has the length {quoted(text)}, whose unit is not supported")
    return float(value)


def view_box(element: Element) -> list[float]:
    return [*map(float, element.get("viewBox", "").replace(",", " ").split())]


def fit_view(element: Element, x: float, y: float, width: float, height: float) -> Any:
    """The matrix that fits an element's `viewBox` into this rectangle."""
    box, aspect = view_box(element) or [0, 0, width, height], element.get("preserveAspectRatio")
    return svg.Matrix(svg.Viewbox.viewbox_transform(x, y, width, height, *box, aspect))


class Walk:
    def __init__(self, root: Element) -> None:
        self.root, self.count, self.edges = root, 0, 0
        self.by_id = {each.get("id"): each for each in reversed([*root.iter()])}

    def shapes(self, element: Element, outer: Shape, use: Element | None = None) -> Iterator[Shape]:
        """In the order of painting. `use` is the element that refers to this one."""
        tag, own = tag_of(element), element.attrib
        if tag not in (*SHAPES, *GROUPS, *CONTENT) and not (tag == "symbol" and use is not None):
            return
        if own.get("display") == "none" or is_zero(own.get("opacity")):
            return
        self.count += 1
        if outer.depth > MAX_NESTING or self.count > 5 * MAX_EDGES:
            raise InputError("it has too many shapes, or a `use` that refers to itself")
        here = self._entered(element, outer, use)
        if tag in SHAPES:
            yield replace(here, paths=self._paths(element, here))
        elif tag in CONTENT:
            yield here
        else:
            children = [self._target(own.get("href") or own.get(LINK))] if tag == "use" else element
            if tag == "switch":
                children = [each for each in element if "requiredExtensions" not in each.attrib][:1]
            inner = replace(here, groups=here.groups + (here.name,) * bool(here.name))
            for child in children:
                yield from self.shapes(child, inner, element if tag == "use" else None)

    def _entered(self, element: Element, outer: Shape, use: Element | None) -> Shape:
        tag, own = tag_of(element), element.attrib
        style = {k: v.strip() for k, v in own.items() if INHERITED.fullmatch(k) and v != "inherit"}
        style |= {name: name for name in UNSUPPORTED if own.get(name, "none") != "none"}
        if any(re.match("animate|set$", tag_of(child)) for child in element):
            style["animation"] = "animation"
        if re.search(r"%|\dem|3d", transform := own.get("transform", "")):
            raise InputError(f"it has the transform {quoted(transform)}, which is not supported")
        if any(name.startswith("marker") and value != "none" for name, value in own.items()):
            style["marker"] = "marker"
        here = replace(
            outer,
            matrix=svg.Matrix(transform) * outer.matrix,
            style={**outer.style, **style},
            depth=outer.depth + 1,
            tag=tag,
            name="" if element is self.root else own.get(INKSCAPE + "label") or own.get("id", ""),
        )
        if tag == "use":
            at = _lengths(own, here)
            here = replace(here, matrix=svg.Matrix.translate(at["x"], at["y"]) * here.matrix)
        if own.get("clip-path", "none") != "none":
            user = outer if tag == "clipPath" else here  # A clip's clip ignores its transform.
            here = replace(here, clips=(*here.clips, *self._clips(own["clip-path"], user)))
        if tag not in ("svg", "symbol") or element is self.root:
            return here
        sizes = {
            k: v for k, v in (use.items() if use is not None else ()) if k in ("width", "height")
        }
        at = _lengths({"width": "100%", "height": "100%", **own, **sizes}, here)
        if own.get("overflow") not in ("visible", "auto"):
            window = Element("rect", {k: repr(at[k]) for k in ("x", "y", "width", "height")})
            edge = replace(here, clips=(), paths=self._paths(window, here))
            here = replace(here, clips=(*here.clips, [edge]))
        view = fit_view(element, at["x"], at["y"], at["width"], at["height"])
        width, height = view_box(element)[2:] or (at["width"], at["height"])
        return replace(here, matrix=view * here.matrix, viewport=(width, height))

    def _target(self, reference: str | None) -> Element:
        found = re.fullmatch(r"""(?:url\(\s*["']?)?#(.+?)(?:["']?\s*\))?""", reference or "")
        if not found:
            raise InputError(f"it refers to {quoted(reference)}, which is not supported")
        return self.by_id.get(found[1], Element("missing"))  # Renderers pass over a dead link.

    def _clips(self, reference: str, user: Shape) -> list[list[Shape]]:
        clip = self._target(reference)
        if tag_of(clip) != "clipPath":
            return []
        if clip.get("clipPathUnits") == "objectBoundingBox":
            raise InputError('it has clipPathUnits="objectBoundingBox", which is not supported')
        if user.depth > MAX_NESTING:
            raise InputError("it has a clip that refers to itself")
        inner = self._entered(clip, replace(user, style={}, clips=(), depth=user.depth + 1), None)
        shapes = [shape for child in clip for shape in self.shapes(child, inner)]
        if any(shape.tag in CONTENT for shape in shapes):
            raise InputError("it has text as a clip, which is not supported")
        return [shapes]

    def _paths(self, element: Element, here: Shape) -> list[Points]:
        tag, matrix = tag_of(element), here.matrix
        given = {key: value for key, value in element.items() if key in ("d", "points")}
        sizes = _lengths(element.attrib, here)
        if tag == "ellipse":  # A missing radius is the other one.
            sizes = {"rx": sizes.get("ry", 0.0), "ry": sizes.get("rx", 0.0)} | sizes
        needed = {"rect": ("width", "height"), "circle": ("r",), "ellipse": ("rx", "ry")}
        if not all(sizes.get(key, 0) > 0 for key in needed.get(tag, ())):
            return []
        shape = SHAPES[tag](given | sizes)
        paths = []
        for subpath in svg.Path(shape.segments(transformed=False)).as_subpaths():
            rows = [row for segment in subpath for row in _curves(segment)]
            if rows:
                x, y = np.real(rows), np.imag(rows)
                across, down = complex(matrix.a, matrix.b), complex(matrix.c, matrix.d)
                paths.append(x * across + y * down + complex(matrix.e, matrix.f))
        self.edges += sum(map(len, paths))
        check_edges(self.edges)
        return paths


def is_zero(text: str | None) -> bool:
    return bool(re.fullmatch(r"\s*(0+\.?0*|\.0+)[a-z%]*\s*", text or ""))


def _lengths(attributes: Mapping[str, str], here: Shape) -> dict[str, float]:
    width, height = here.viewport
    wholes = dict.fromkeys(ACROSS, width) | dict.fromkeys(DOWN, height)
    wholes["r"] = math.hypot(width, height) / math.sqrt(2)
    stated = {k: v for k, v in attributes.items() if k in wholes and v not in ("", "auto")}
    return {"x": 0.0, "y": 0.0} | {k: length(v, wholes[k]) for k, v in stated.items()}


def _curves(segment: Any) -> list[Any]:
    """Rows of four control points."""
    if isinstance(segment, svg.Move):
        return []
    start, end = complex(*segment.start), complex(*segment.end)
    if isinstance(segment, svg.Arc) and segment.sweep:
        cubics = segment.as_cubic_curves(math.ceil(abs(segment.sweep) / ARC_STEP - 1e-9))
        return [row for cubic in cubics for row in _curves(cubic)]
    if isinstance(segment, svg.CubicBezier):
        return [[start, complex(*segment.control1), complex(*segment.control2), end]]
    if isinstance(segment, svg.QuadraticBezier):
        pull = 2 * complex(*segment.control)
        return [[start, (start + pull) / 3, (end + pull) / 3, end]]
    return [[start, start, end, end]]
