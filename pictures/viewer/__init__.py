"""One HTML page that shows one packing or many with three.js, and works offline.

This module encodes a scene as the page's data. Its lengths are in units of the largest radius,
from the middle of the picture.
"""

import base64
import html
import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion

from ...packing.errors import as_finite
from ...packing.record import Record, Rung
from ...packing.regions import Region
from ...packing.types import Floats, Indices, Mask, directions
from .. import words
from ..outlines import shown_axes, surfaces_of
from ..scene import Scene, View

LOOSE, STAYS, BURIED, IN_FRONT = 1, 2, 4, 8  # The bits of a sphere's flags.
BURY_FROM = 20_000  # Spheres. Fewer are all drawn.
CELL, OPAQUE = 4.0, 0.25  # No light passes two cubes of this many radii that are this full.
UNLISTED = "To keep the page small, contacts are counted but not drawn."
SINGLE = 1e38  # About the largest number in single precision.
MOST_FAULTS, LISTED_FAULTS = 100_000, 50  # The worst are on spheres' cards, and in the list.
MOST_FORCES = 50_000  # The strongest are drawn.
INLINE_UP_TO = 200_000  # Spheres. More would bloat a notebook.
PAIRS_UP_TO = 200_000  # Spheres on a page. Past it, contacts are counted but not listed.


def _encoded(array: NDArray[Any], kind: str = "f4") -> dict[str, str]:
    """Its type and its bytes. Whole numbers take the least room that holds them."""
    if array.dtype.kind != "f":
        kind = f"u{np.min_scalar_type(int(array.max(initial=0))).itemsize}"
    array = array.clip(-SINGLE, SINGLE) if kind == "f4" else array
    return {"type": kind, "bytes": base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()}


def _places(scene: Scene, points: Floats) -> Floats:
    """With three coordinates each, from the middle of the picture."""
    return np.pad(points - scene.frame[0].mean(axis=0), [(0, 0), (0, 3 - points.shape[1])])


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
    rows = rows if isinstance(rows, list | tuple) else ()
    rows = [row for row in rows if isinstance(row, list | tuple) and len(row) == width + 1]
    table = np.reshape([as_finite(value) for row in rows for value in row], (-1, width + 1))
    sound = np.isin(table[:, :-1], np.arange(record.count)).all(axis=1) & (table[:, -1] > 0)
    return table[sound, :-1].astype(np.intp), table[sound, -1]


def _forces(scene: Scene) -> dict[str, Any] | None:
    """Lines between centres, and from a centre to the wall, with their share of the strongest.

    Across a periodic side, a line runs from each of its two spheres to the image of the other.
    """
    record, centers = scene.record, scene.record.centers
    pairs, between = _force_rows(record, "pairs", 2)
    walled, at_wall = _force_rows(record, "walls", 1)
    if not len(shares := np.concatenate([between, between, at_wall])):
        return None
    shares, pairs = shares / shares.max(), np.vstack([pairs, pairs[:, ::-1]])
    apart = record.container.wrap(centers[pairs[:, 1]] - centers[pairs[:, 0]]) / record.radius
    # The walls bear what the other spheres leave over, which gives the direction, in corners too.
    net = np.zeros_like(centers)
    np.subtract.at(net, pairs[:, 0], directions(apart) * shares[: len(pairs), None])
    lines = np.vstack([apart, directions(net[walled[:, 0]]) * scene.radii[walled]])
    spheres = np.vstack([pairs, walled[:, [0, 0]]])
    ends = scene.centers[spheres[:, 0]] + lines[:, shown_axes(record.dimension)]
    retraces = np.isclose(ends, scene.centers[spheres[:, 1]]).all(axis=1)
    drawn = np.flatnonzero(~retraces | (spheres[:, 0] < spheres[:, 1]))
    drawn = drawn[np.argsort(shares[drawn])[-MOST_FORCES:]]
    return {"spheres": spheres[drawn], "ends": _places(scene, ends[drawn]), "shares": shares[drawn]}


def _ladder(record: Record) -> list[dict[str, Any]]:
    """For each count that was tried, the share of their full radii that the spheres reached."""
    rungs = {rung.count: rung for rung in record.ladder if rung.count > 0}
    if rungs and record.count:  # The count itself may have come from a lattice, without a start.
        rungs.setdefault(record.count, Rung(record.count, float(record.radii.sum()), 0, True))
    full = {count: count * record.radius for count in rungs}
    if record.problem.given_radii is not None:  # The radii that were left out are not kept.
        full = {n: float(record.radii[:n].sum()) for n in rungs if n <= record.count}
    return [
        {"count": rung.count, "share": share, "reached": rung.reached, "starts": rung.starts}
        for count, rung in sorted(rungs.items())
        if count in full and np.isfinite(share := rung.best_sum / full[count])
    ]


def _faults(scene: Scene) -> dict[str, Any]:
    record, faults, noun = scene.record, scene.faults, scene.record.problem.noun
    count, worst = len(faults.kinds), []
    for k in range(min(count, LISTED_FAULTS)):
        (one, other), kind, amount = faults.spheres[k], faults.kinds[k], faults.amounts[k]
        whom = "" if kind else " its own image" if one == other else f" {other}"
        by = f"{amount * record.radius:.3g}" if amount else "a rounding error"
        worst.append(f"{noun.title()} {one} {faults.names[kind]}{whom} by {by}")
    total = f"{count:,} fault{'s' * (count > 1)}"
    listed = f", of which these {len(worst)} are the worst" if count > len(worst) else ""
    if scene.is_piled:
        total = f"At least {total}"
        listed += f". The {noun}s lie piled up, so the list is partial"
    return {
        "total": total,
        "heading": f"{total}{listed}. Choose one to see it.",
        "arePartial": scene.is_piled or count > MOST_FAULTS,
        "ringed": scene.ringed,
        "worst": worst,
        **{name: column[:MOST_FAULTS] for name, column in faults._asdict().items()},
    }


def _cell(scene: Scene) -> dict[str, Any]:
    """The edges of the periodic sides. In 3-D, each has the normals of the two sides it joins."""
    edges, normals = [scene.centers[:0]], []
    for face in scene.outline.faces:
        if scene.is_flat and face.surface.kind == "periodic":
            edges.append(face.points)
        for other, seam in face.seams:
            if "periodic" in (face.surface.kind, other.kind):
                edges += list(seam)
                normals += [side.slopes(ends[0]) for ends in seam for side in (face.surface, other)]
    return {"edges": _places(scene, np.vstack(edges)), "normals": np.array(normals)}


def _walls(scene: Scene) -> dict[str, Any]:
    """The smooth walls as matrices, with those of solids first, and any region or periodic cell."""
    surfaces = sorted(surfaces_of(scene.record.problem), key=lambda each: not each.is_obstacle)
    middle, is_region = scene.frame[0].mean(axis=0), isinstance(scene.record.container, Region)
    from_page = np.eye(4)[[*range(len(middle)), 3]]  # It takes the page's (x, y, z, 1) to ours.
    from_page[:-1, -1] = middle
    rings, mesh = (scene.outline.rings, scene.outline.mesh) if is_region else ([], None)
    shell = None
    if mesh:
        shell = {"vertices": mesh.vertices - middle, "faces": mesh.faces, "creases": mesh.creases()}
    return {
        "walls": np.array([from_page.T @ surface.matrix @ from_page for surface in surfaces]),
        "solidCount": sum(surface.is_obstacle for surface in surfaces),
        "rings": [_places(scene, ring) for ring in rings],
        "mesh": shell,
        "periods": scene.periods.tolist(),
        "cell": _cell(scene) if scene.periods.any() else None,
        "origin": _places(scene, np.zeros((1, len(middle)))),
    }


def page_data(scene: Scene, list_contacts: bool) -> dict[str, Any]:
    record, (box, reach) = scene.record, scene.frame
    sizes, size_of = np.unique(record.radii, return_inverse=True)
    size_word, size_factor = words.size_word(record)
    labels = {label: rank for rank, label in enumerate(dict.fromkeys(record.labels))}
    spheres, centers, _ = scene.with_images(np.ones(record.count, dtype=bool))
    has_dots = scene.is_flat and list_contacts
    dot_of, dots = scene.contact_dots() if has_dots else (spheres[:0], centers[:0])
    flags = LOOSE * scene.loose + STAYS * scene.stays + IN_FRONT * scene.in_front
    # The spheres whose centres cannot be read off the picture.
    moved = (record.centers != record.container.wrap(record.centers)).any(axis=1)
    elsewhere = np.union1d(np.flatnonzero(moved | (record.dimension > 3)), scene.strays)
    in_file = box.mean(axis=0) * record.radius + record.offset[shown_axes(record.dimension)]
    return {
        "count": record.count,
        "noun": record.problem.noun,
        "heading": words.heading(record),
        "caption": words.caption(record),
        "remarks": scene.remarks + ([] if list_contacts else [UNLISTED]),
        "figures": words.key_figures(record),
        "density": min(record.density, 1e300),
        "flat": scene.is_flat,
        "reach": reach,
        "extent": (box[1] - box[0]).tolist(),
        "flipped": scene.is_flipped,
        "middle": in_file.tolist(),
        "elsewhere": elsewhere,
        "trueCenters": _encoded(record.coordinates[elsewhere], "f8"),
        "hasWalls": bool(record.problem.walls),
        **_walls(scene),
        "centers": _places(scene, centers),
        "imageOf": spheres[record.count :],
        "unit": record.radius,
        "sizeWord": size_word,
        "sizeFactor": size_factor,
        "sizes": _encoded(sizes, "f8"),
        "sizeOf": size_of if len(sizes) > 1 else [],
        "labels": [words.printable(label, 200) for label in labels],
        "labelOf": np.array([labels[label] for label in record.labels]),
        "flags": flags + BURIED * _buried(scene),
        "hasPale": bool(scene.pale.any()),
        "pins": scene.pins,
        "contacts": scene.contact_counts,
        "pairs": scene.contacts.pairs if list_contacts else [],
        "atWall": scene.contacts.at_wall,
        "dotOf": dot_of,
        "dots": _places(scene, dots),
        "faults": _faults(scene),
        "forces": _forces(scene),
        "showsForces": record.provenance.get("task") == "polish",
        "colorings": {by: scene.coloring(by)._asdict() for by in scene.colorings},
        "color": scene.color,
        "cut": scene.cut,
        "ladder": _ladder(record),
    }


def _page(packings: list[dict[str, Any]], title: str | None = None) -> str:
    content = {"title": title, "packings": packings}
    data = json.dumps(content, separators=(",", ":"), default=_encoded)
    # Without a "<", no text from a file can end its script element. The page never parses it.
    data, files = data.replace("<", "\\u003c"), resources.files(__name__)
    return re.sub(
        r"/\* include (\S+) \*/",
        lambda match: data if match[1] == "data" else (files / match[1]).read_text("utf-8"),
        (files / "page.html").read_text("utf-8"),
    )


def page(record: Record, view: View | None = None) -> str:
    return _page([page_data(Scene(record, view), record.count <= PAIRS_UP_TO)])


def gallery(records: Sequence[Record], title: str) -> str:
    """A page on which to step through packings of one problem by count, beside their densities."""
    records = sorted(records, key=lambda record: record.count)
    packings, spheres = [], 0
    # Framing a user's walls is slow, and the frame of the most spheres holds the others.
    framed = Scene(records[-1]) if records and records[-1].problem.constraints.walls else None
    for record in records:
        scene, spheres = Scene(record), spheres + record.count
        if framed:
            scale = framed.record.radius / record.radius
            scene.frame = (framed.frame[0] * scale, framed.frame[1] * scale)
        packings.append(page_data(scene, spheres <= PAIRS_UP_TO))
    return _page(packings, words.printable(title, 200))


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    stream.write(page(record, view).encode())
    return []


def inline_view(record: Record) -> str:
    """The page in a frame, for notebooks."""
    if record.count > INLINE_UP_TO:
        return f"<pre>{record!r} is too large to show here; save it as .html</pre>"
    return (
        f'<iframe srcdoc="{html.escape(page(record))}" sandbox="allow-scripts allow-downloads" '
        'title="A packing of spheres" style="width: 100%; height: 560px; border: 0"></iframe>'
    )
