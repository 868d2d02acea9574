"""DXF for CAD: circles and their container in the packing's own units, on a layer for each kind."""

import io
import re
from typing import Any, BinaryIO

import numpy as np
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.types import Floats, norms
from .room import Face
from .scene import Scene, View
from .words import printable

MOST_CIRCLES = 100_000  # That is 60 MB, with their contacts and numbers.
# Each layer's colour, by AutoCAD's index.
LAYERS = {
    "CONTAINER": 7,
    "CIRCLES": 150,
    "CIRCLES-LOOSE": 151,
    "CIRCLES-PINNED": 8,
    "CIRCLES-AT-FAULT": 1,
    "CONTACTS": 30,
    "LABELS": 7,
    "NUMBERS": 9,
}


def _literal(text: str) -> str:
    """In a TEXT, "%%d" is a degree sign, "^I" a tab, and "\\U+00B0" a character."""
    text = re.sub(r"\\(?=[UuMm]\+)", r"\\U+005C", printable(text, 80)).replace("^", "^ ")
    return re.sub("%{2,}", lambda run: "%%%" * len(run[0]), text)


def _on_corner(point: Floats, face: Face, faces: list[Face]) -> Floats:
    """A cut lies on a chord. Newton's method moves it onto both walls, so that outlines close."""
    others = [each.surface for each in faces if each.surface is not face.surface]
    if not others:
        return point
    distances = [abs(s.values(point)) / (norms(s.slopes(point)) + 1e-300) for s in others]
    corner, both = point, (face.surface, others[np.argmin(distances)])
    for _ in range(4):
        slopes, values = [s.slopes(corner) for s in both], [s.values(corner) for s in both]
        corner = corner - np.linalg.lstsq(slopes, values)[0]
    return corner if norms(corner - point) < norms(np.diff(face.pieces, axis=1)).max() else point


def _add_wall(space: Any, face: Face, faces: list[Face], unit: float) -> None:
    center, _, bends, _, level = face.surface.normal_form
    is_circle = bends.all() and np.isclose(bends[0], bends[1], rtol=1e-12, atol=0)
    radius, layer = np.sqrt(-level / bends[0]) * unit if is_circle else 0, {"layer": "CONTAINER"}
    runs = face.runs()
    is_closed = norms(runs[0][0] - runs[-1][-1]) <= 1e-9 * np.ptp(face.points, axis=0).max()
    is_whole = bool(is_closed) and len(runs) == 1
    if is_closed and not is_whole:  # An ellipse's two ends are one stretch.
        runs = [np.vstack([runs[-1], runs[0][1:]]), *runs[1:-1]]
    for run in runs:
        if not is_whole:
            run[[0, -1]] = [_on_corner(end, face, faces) for end in run[[0, -1]]]
        if face.surface.is_flat:
            space.add_line(run[0] * unit, run[-1] * unit, layer)
        elif not is_circle:
            space.add_lwpolyline(
                (run[:-1] if is_whole else run) * unit, close=is_whole, dxfattribs=layer
            )
        elif is_whole:
            space.add_circle(center * unit, radius, layer)
        else:
            angles = np.degrees(np.unwrap(np.angle((run - center) @ [1, 1j])))
            space.add_arc(center * unit, radius, angles.min(), angles.max(), dxfattribs=layer)


def _add_text(space: Any, text: str, at: Floats, radius: float, layer: str) -> None:
    height = radius * min(0.45, 1.7 / len(printable(text, 80)))
    entity = space.add_text(_literal(text), height=height, dxfattribs={"layer": layer})
    entity.set_placement(at, align=TextEntityAlignment.MIDDLE_CENTER)


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    if record.dimension != 2:
        remedy = ".stl or .glb" if record.dimension == 3 else ".png or .html"
        raise InputError(f".dxf holds circles, but this is {record.dimension}-D; use {remedy}")
    if record.count > MOST_CIRCLES:
        raise InputError(
            f"{record.count:,} circles are above the limit of {MOST_CIRCLES:,} for .dxf; use .csv"
        )
    scene, drawing = Scene(record, view), new("R2010", units=0)
    space, kept = drawing.modelspace(), scene.kept(scene.cut)
    for name, color in LAYERS.items():
        drawing.layers.add(name, color=color)
    if any(record.labels):
        drawing.layers.get("NUMBERS").off()
    for face in scene.faces:
        _add_wall(space, face, scene.faces, record.radius)

    pinned = np.isin(np.arange(record.count), list(record.problem.constraints.pins))
    kinds = np.select(
        [scene.faults, pinned, scene.touches.loose], ["-AT-FAULT", "-PINNED", "-LOOSE"], ""
    )
    centers, radii = record.centers, record.radii
    for i in np.flatnonzero(kept):
        space.add_circle(centers[i], radii[i], {"layer": f"CIRCLES{kinds[i]}"})
        _add_text(space, str(i), centers[i], radii[i], "NUMBERS")
        if record.labels and record.labels[i].strip():
            _add_text(space, record.labels[i], centers[i], radii[i], "LABELS")
    for point in scene.contact_points(kept)[0] * record.radius:
        space.add_point(point, {"layer": "CONTACTS"})
    box = scene.frame[0] * record.radius
    drawing.set_modelspace_vport(1.1 * np.ptp(box, axis=0).max(), tuple(box.mean(axis=0)))
    drawing.write(text := io.StringIO())
    stream.write(drawing.encode(text.getvalue()))
