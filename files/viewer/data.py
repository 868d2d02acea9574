"""A scene as the page reads it. Places are in radii, from the middle of the frame."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_erosion

from ...packing.record import Record, Rung
from ...packing.types import Floats, Indices, Mask, directions
from ..pictures import words
from ..pictures.scene import Scene
from ..pictures.surfaces import shown_axes, surfaces_of

LOOSE, STAYS, BURIED = 1, 2, 4  # The bits of a sphere's flags.
BURY_FROM = 20_000  # Spheres. Fewer are all drawn.
CELL, OPAQUE = 4.0, 0.25  # No light passes two cubes of this many radii that are this full.
UNLISTED = "To keep the page small, contacts are counted but not drawn."
SINGLE = 1e38  # About the largest number in single precision.
MOST_FORCES = 50_000  # The strongest are drawn.


def _array(values: ArrayLike, kind: str | None = None) -> dict[str, str]:
    """Its type and its bytes. Whole numbers take the least room that holds them."""
    array = np.clip(values, -SINGLE, SINGLE) if kind == "f4" else np.asarray(values)
    kind = kind or f"u{np.min_scalar_type(int(array.max(initial=0))).itemsize}"
    return {"type": kind, "bytes": base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()}


def _in_space(points: Floats) -> Floats:
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _buried(scene: Scene) -> Mask:
    """The spheres that cannot be seen from outside."""
    if scene.record.count >= BURY_FROM and scene.record.dimension == 3:
        cells = (scene.centers - scene.centers.min(axis=0)) // CELL
        if (cells.max(axis=0) + 1).prod() < scene.record.count:
            at = tuple(cells.astype(np.intp).T)
            filled = np.zeros([axis.max() + 1 for axis in at])
            np.add.at(filled, at, 4 / 3 * np.pi * (scene.radii / CELL) ** 3)
            return np.asarray(binary_erosion(filled > OPAQUE, iterations=2)[at])
    return np.zeros(scene.record.count, dtype=bool)


def _force_rows(record: Record, key: str, width: int) -> tuple[Indices, Floats]:
    """The spheres and the force of each row that makes sense. A file may hold anything here."""
    forces = record.provenance.get("forces")
    rows = forces.get(key) if isinstance(forces, Mapping) else None
    sound = [
        row
        for row in (rows if isinstance(rows, list | tuple) else ())
        if isinstance(row, list | tuple)
        and len(row) == width + 1
        and all(isinstance(value, int | float) and not isinstance(value, bool) for value in row)
        and all(0 <= sphere < record.count and sphere % 1 == 0 for sphere in row[:-1])
        and 0 < row[-1] < 1e300
    ]
    table = np.array(sound, dtype=float).reshape(-1, width + 1)
    return table[:, :-1].astype(np.intp), table[:, -1]


def _forces(scene: Scene, middle: Floats) -> dict[str, Any] | None:
    """Lines between centres, and from a centre to the wall, with their share of the strongest."""
    record = scene.record
    (pairs, between), (walled, at_wall) = (
        _force_rows(record, "pairs", 2),
        _force_rows(record, "walls", 1),
    )
    strengths, walled = np.concatenate([between, at_wall]), walled[:, 0]
    if not len(strengths):
        return None
    # The walls bear what the other spheres leave over, which gives the direction, in corners too.
    centers, net = record.centers / record.radius, np.zeros_like(record.centers)
    pushes = directions(centers[pairs[:, 0]] - centers[pairs[:, 1]])
    pushes *= (between / strengths.max())[:, None]
    np.add.at(net, pairs[:, 0], pushes)
    np.add.at(net, pairs[:, 1], -pushes)
    outward = directions(net[walled])[:, shown_axes(record.dimension)] * scene.radii[walled, None]
    ends = np.vstack([scene.centers[pairs[:, 1]], scene.centers[walled] + outward]) - middle
    spheres = np.vstack([pairs, np.column_stack([walled, walled])])
    strongest = np.argsort(strengths)[-MOST_FORCES:]
    return {
        "spheres": _array(spheres[strongest]),
        "ends": _array(_in_space(ends[strongest]), "f4"),
        "shares": _array(strengths[strongest] / strengths.max(), "f4"),
    }


def _ladder(record: Record) -> list[dict[str, Any]]:
    rungs = {rung.count: rung for rung in record.ladder if rung.count > 0}
    if rungs and record.count:  # The count itself may have come from a lattice, without a start.
        rungs.setdefault(record.count, Rung(record.count, float(record.radii.sum()), 0, True))
    full = {count: count * record.radius for count in rungs}
    if record.problem.listed is not None:  # The radii of spheres that were left out are not kept.
        full = {n: float(record.radii[:n].sum()) for n in rungs if n <= record.count}
    return [
        {"count": rung.count, "share": share, "reached": rung.reached, "starts": rung.starts}
        for count, rung in sorted(rungs.items())
        if count in full and np.isfinite(share := rung.best_sum / full[count])
    ]


def page_data(scene: Scene, list_contacts: bool) -> dict[str, Any]:
    record, touches, (box, reach) = scene.record, scene.touches, scene.frame
    middle = box.mean(axis=0)
    surfaces = sorted(surfaces_of(record.problem), key=lambda surface: not surface.is_obstacle)
    walls = np.zeros((len(surfaces), 4, 4))
    for wall, surface in zip(walls, surfaces, strict=True):
        used = [*range(len(middle)), 3]
        wall[np.ix_(used, used)] = surface.seen_from(middle).matrix
    colorings = {by: scene.coloring(by) for by in scene.colorings}
    sizes, size_of = np.unique(record.radii, return_inverse=True)
    labels = {label: rank for rank, label in enumerate(dict.fromkeys(record.labels))}
    toward = touches.toward_wall[:, shown_axes(record.dimension)]
    return {
        "count": record.count,
        "noun": words.noun(record),
        "heading": words.heading(record),
        "remarks": words.remarks(record) + ([] if list_contacts else [UNLISTED]),
        "figures": words.key_figures(record),
        "density": min(record.density, 1e300),
        "flat": scene.is_flat,
        "reach": reach,
        "extent": (box[1] - box[0]).tolist(),
        "walls": _array(walls, "f4"),
        "solidCount": sum(surface.is_obstacle for surface in surfaces),
        "centers": _array(_in_space(scene.centers - middle), "f4"),
        "unit": record.radius,
        "sizes": sizes.tolist(),
        "sizeOf": _array(size_of if len(sizes) > 1 else []),
        "labels": [words.printable(label, 200) for label in labels],
        "labelOf": _array([labels[label] for label in record.labels]),
        "flags": _array(LOOSE * touches.loose + STAYS * scene.stays + BURIED * _buried(scene)),
        "pins": list(map(int, record.problem.constraints.pins)),
        "contacts": _array(touches.counts),
        "pairs": _array(touches.pairs if list_contacts else []),
        "atWall": _array(touches.at_wall),
        "towardWall": _array(toward if scene.is_flat and list_contacts else [], "f4"),
        "forces": _forces(scene, middle),
        "showsForces": record.provenance.get("task") == "polish",
        "colorings": {
            by: vars(each) | {"classes": _array(each.classes)} for by, each in colorings.items()
        },
        "color": scene.color,
        "cut": scene.cut,
        "ladder": _ladder(record),
    }
