"""A DXF that is ready to cut: the circles and the sheet's outline, in the packing's coordinates.

All else is a mark or a text, on a layer that is off and frozen.
"""

import io
import re
from typing import Any, BinaryIO

import numpy as np
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from ..packing.containers import Ball
from ..packing.errors import InputError, quoted
from ..packing.problem import Problem
from ..packing.record import Record
from ..packing.regions import Polygon
from ..packing.types import Floats
from .scene import Scene, View
from .words import printable

MOST_CIRCLES = 100_000  # That is 60 MB, with their contacts and numbers.
UNITS = {"in": 1, "ft": 2, "mi": 3, "mm": 4, "cm": 5, "m": 6, "km": 7}  # As in $INSUNITS.
UNITS |= {"mil": 9, "yd": 10, "Å": 11, "nm": 12, "um": 13, "dm": 14}
# Each layer's colour, by AutoCAD's index.
TO_CUT = {"CONTAINER": 7, "CIRCLES": 150}
MARKS = {"CONSTRAINTS": 6, "LOOSE": 151, "PINNED": 8, "AT-FAULT": 1, "CONTACTS": 30}
MARKS |= {"LABELS": 7, "NUMBERS": 9}


def _placed(record: Record, points: Floats) -> Floats:
    """In an SVG, y runs down from the top of the page. Here it runs up from the bottom."""
    if page := getattr(record.container, "page", None):
        left, top, _, height = page
        return np.asarray((points - [left, top + height]) * [1, -1])
    return points + record.offset


def _add_container(space: Any, record: Record) -> None:
    """Its own outline, whatever the margin and a user's walls keep free."""
    container, layer = record.container, {"layer": "CONTAINER"}
    if isinstance(container, Ball):
        for wall in container.walls:
            space.add_circle((0, 0), wall.radius, layer)
        return
    if isinstance(container, Polygon):
        rings = container.rings
    else:  # In the plane, a cylinder is a rectangle, and so is its core.
        half = container.half_widths
        halves = [half, *([wall.radius, half[1]] for wall in container.walls if wall.inner)]
        rings = [np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * each for each in halves]
    for ring in rings:
        space.add_lwpolyline(_placed(record, ring), format="xy", close=True, dxfattribs=layer)


def _add_text(space: Any, text: str, at: Floats, radius: float, layer: str) -> None:
    """In a TEXT, "%%d" is a degree sign, "^I" a tab, and "\\U+00B0" a character."""
    text = printable(text, 80)
    height = radius * min(0.45, 1.7 / len(text))
    text = re.sub(r"\\(?=[UuMm]\+)", r"\\U+005C", text).replace("^", "^ ")
    text = re.sub("%{2,}", lambda run: "%%%" * len(run[0]), text)
    entity = space.add_text(text, height=height, dxfattribs={"layer": layer})
    entity.set_placement(at, align=TextEntityAlignment.MIDDLE_CENTER)


def _add_marks(space: Any, scene: Scene) -> None:
    """Points and texts, and never a circle that a careless program might cut a second time."""
    record = scene.record
    centers, unit = _placed(record, record.centers), record.radius
    for face in scene.outline.faces:
        for run in face.runs() if face.surface.kind == "own" else ():
            points = _placed(record, run * unit)
            space.add_lwpolyline(points, format="xy", dxfattribs={"layer": "CONSTRAINTS"})
    marked = {"LOOSE": centers[scene.pale], "PINNED": centers[scene.pins]}
    marked["AT-FAULT"] = centers[scene.at_fault]
    marked["CONTACTS"] = _placed(record, scene.contact_dots()[1] * unit)
    for layer, points in marked.items():
        for point in points:
            space.add_point(point, {"layer": layer})
    for i, (center, radius) in enumerate(zip(centers, record.radii, strict=True)):
        _add_text(space, str(i), center, radius, "NUMBERS")
        if record.labels and record.labels[i].strip():
            _add_text(space, record.labels[i], center, radius, "LABELS")


def check(problem: Problem, count: int, suffix: str) -> None:
    if count > MOST_CIRCLES:
        raise InputError(
            f"{count:,} circles are above the limit of {MOST_CIRCLES:,} for .dxf; use .csv"
        )


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    scene, unit = Scene(record, view), record.unit
    drawing = new("R2010", units=UNITS.get(unit, 0))
    for name, color in (TO_CUT | MARKS).items():
        layer = drawing.layers.add(name, color=color)
        if name in MARKS:
            layer.off()
            layer.freeze()  # LibreCAD would show a layer that is only off.
    space = drawing.modelspace()
    _add_container(space, record)
    for center, radius in zip(_placed(record, record.centers), record.radii, strict=True):
        space.add_circle(center, radius, {"layer": "CIRCLES"})
    _add_marks(space, scene)

    box = _placed(record, np.vstack([scene.frame[0] * record.radius, record.container.bounds]))
    low, high = box.min(axis=0), box.max(axis=0)
    space.reset_extents((*low, 0), (*high, 0))
    drawing.set_modelspace_vport(1.1 * (high - low).max(), tuple((low + high) / 2))
    drawing.write(text := io.StringIO())
    stream.write(drawing.encode(text.getvalue()))

    notes = []
    if not scene.is_valid:
        notes.append("this packing is invalid, so do not cut it; layer AT-FAULT marks its faults")
    if scene.view.cut:
        notes.append("a DXF holds every circle, so --cut was not used")
    if unit and unit not in UNITS:
        notes.append(f"DXF has no unit {quoted(unit)}, so the file declares none")
    return notes
