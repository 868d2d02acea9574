"""The shapes of an SVG, through svgelements, in the page's own coordinates and unit."""

import io
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import svgelements as svg

from ...packing.errors import InputError
from .curves import Drawing, Edge

# The unit to work in, and how many of it a page's unit is.
PAGE_UNITS = {"mm": ("mm", 1), "cm": ("cm", 1), "in": ("in", 1), "pt": ("mm", 25.4 / 72)}
PIXELS = {"mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96.0}  # In each unit.
UNDRAWN = ("marker", "mask", "pattern", "clipPath", "metadata")
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"


def read_svg(data: bytes) -> Drawing:
    root = ElementTree.fromstring(data)
    if root.tag.rpartition("}")[2] != "svg":
        raise InputError("it is XML, but no SVG")
    drawing, scale = _page(root)
    for element in root.iter():
        element[:] = [child for child in element if child.tag.rpartition("}")[2] not in UNDRAWN]
        if element is not root and (name := element.get(_LABEL) or element.get("id")):
            element.set("layer", name)
    for group in root.iter():  # Each shape's layer names all the groups that it is in.
        for child in group:
            child.set("layer", f"{group.get('layer', '')} {child.get('layer', '')}".strip())
    document = svg.SVG.parse(io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise")
    for element in document.elements():
        if not isinstance(element, svg.Shape | svg.Text | svg.Image):
            continue
        matrix, values = element.transform * svg.Matrix.scale(scale), element.values
        if isinstance(element, svg.Text):
            drawing.captions.append(complex(matrix.point_in_matrix_space((element.x, element.y))))
        if not isinstance(element, svg.Shape):
            drawing.unused[values["tag"]] += 1
        elif values.get("visibility") == "hidden":
            drawing.unused["hidden"] += 1
        elif values.get("stroke-dasharray", "none") not in ("none", "0") and not _is_filled(values):
            drawing.unused["dashed"] += 1
        else:
            _add_shape(drawing, element, matrix)
    return drawing


def _page(root: ElementTree.Element) -> tuple[Drawing, float]:
    """An empty drawing, and the length of one user unit. The root is left without a scale."""
    box = [*map(float, re.findall(r"[-+.\deE]+", root.attrib.pop("viewBox", "")))][2:]
    sizes = [re.fullmatch(r"([.\deE+]+) ?([a-z]*)", root.get(n, "")) for n in ("width", "height")]
    drawing, scale = Drawing(), 1.0
    if sizes[0] and sizes[0][2] in PAGE_UNITS:
        drawing.unit, factor = PAGE_UNITS[sizes[0][2]]
        page = [float(size[1]) * factor for size in sizes if size and size[2] == sizes[0][2]]
        box = box or [length * PIXELS[drawing.unit] for length in page]
        scale = min(length / units for length, units in zip(page, box, strict=False))
        if not np.isclose(scale, 1, rtol=1e-5):
            drawing.notes.append(
                f"by the page's size, one of its units is {scale:.6g} {drawing.unit}"
            )
        else:
            scale = 1.0
    box = box or [float(size[1]) for size in sizes if size]
    if len(box) == 2:
        drawing.page = box[0] * scale, box[1] * scale
        root.attrib.update(width=str(box[0]), height=str(box[1]), viewBox=f"0 0 {box[0]} {box[1]}")
    drawing.notes.append(
        "y runs down in an SVG and up in ballpack's files, so they show it mirrored"
    )
    return drawing, scale


def _is_filled(values: Any) -> bool:
    """By its own word: black, which the default is, shows in few drawings on purpose."""
    return values.get("fill", "black") not in ("none", "black")


def _add_shape(drawing: Drawing, shape: Any, matrix: Any) -> None:
    def seen(x: Any, y: Any) -> Any:
        return (matrix.a + 1j * matrix.b) * x + (matrix.c + 1j * matrix.d) * y + shift

    def edge(segment: Any) -> Edge:
        if isinstance(segment, svg.Linear):
            return seen(*segment.start), seen(*segment.end)
        return lambda t: seen(*np.asarray(segment.npoint(t)).T)

    shift, layer = complex(matrix.e, matrix.f), shape.values.get("layer", "")
    if isinstance(shape, svg.Rect) and shape.fill == "white" and shape.stroke.value is None:
        layer += " background"
    subpaths = [*svg.Path(shape.segments(transformed=False)).as_subpaths()]
    for subpath in subpaths:
        drawn = [segment for segment in subpath if not isinstance(segment, svg.Move)]
        if drawn and _is_filled(shape.values) and len(drawn) > 1:  # A fill closes it.
            drawn.append(svg.Line(drawn[-1].end, drawn[0].start))
        # The first ring of a path with holes is surely no frame.
        drawing.add([*map(edge, drawn)], f"{layer} outline".strip() if subpaths[1:] else layer)
