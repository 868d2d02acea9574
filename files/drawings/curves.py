"""Cubic Bézier curves, as rows of four complex control points, and polygons that follow them.

A straight edge is a row that repeats its two ends.
"""

from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from ...packing.errors import InputError
from ...packing.limits import MAX_EDGES
from ...packing.types import Floats

Points: TypeAlias = NDArray[np.complex128]

ARC_STEP = np.pi / 16  # A cubic follows an arc of this angle to a billionth of its radius.
SHARPEST = 0.04  # The most that a piece of a curve bulges, over its length: about 14° of an arc.
SPARE = 1.02  # On the height of a bulge, so that rounding never lets the curve through.
# De Casteljau's rule: from a curve's control points to those of its two halves.
_FIRST_HALF = np.array([[8, 4, 2, 1], [0, 4, 4, 3], [0, 0, 2, 3], [0, 0, 0, 1]]) / 8
_HALVES = np.hstack([_FIRST_HALF, _FIRST_HALF[::-1, ::-1]])


def check_edges(count: int) -> None:
    if count > MAX_EDGES:
        raise InputError(f"its outlines are above the limit of {MAX_EDGES:,} edges")


def as_rows(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def as_points(rows: Floats) -> Points:
    return np.asarray(rows[..., 0] + 1j * rows[..., 1])


def straight(vertices: Points) -> Points:
    """The edges from each vertex to the next."""
    return np.column_stack([vertices[:-1], vertices[:-1], vertices[1:], vertices[1:]])


def _headings(curves: Points) -> Points:
    return np.asarray(np.exp(1j * np.angle(curves[:, 3:] - curves[:, :1])))


def _over_chords(curves: Points) -> Points:
    """The two inner control points: how far along the chord, and how far to the left of it."""
    return (curves[:, 1:3] - curves[:, :1]) / _headings(curves)


def flatten(paths: list[Points], tolerance: float) -> tuple[list[Any], Points]:
    """A line of chords within `tolerance` of each path, and the pieces of curve over the chords."""
    pieces = np.vstack(paths)
    owners = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    while True:
        check_edges(len(pieces))
        bulges = np.abs(_over_chords(pieces).imag).max(axis=1)
        lengths = np.abs(pieces[:, 3] - pieces[:, 0])
        coarse = bulges > np.clip(SHARPEST * lengths, tolerance / 100, tolerance)
        if not coarse.any():
            break
        halves = (pieces[coarse] @ _HALVES).reshape(-1, 4)
        pieces, owners = pieces.repeat(1 + coarse, axis=0), owners.repeat(1 + coarse)
        pieces[coarse.repeat(1 + coarse)] = halves
    # Ends that differ only by rounding become one point.
    pieces = pieces.round(6 - int(np.log10(tolerance)))
    lasts = np.flatnonzero(np.diff(owners, append=-1))
    vertices = np.insert(pieces[:, 0], lasts + 1, pieces[lasts, 3])
    lines = shapely.linestrings(as_rows(vertices), indices=np.insert(owners, lasts, owners[lasts]))
    return list(lines), pieces[bulges > 1e-7 * tolerance]


def inscribed(polygon: Any, pieces: Points, chords: Any, noise: float) -> list[Floats]:
    """The rings of a polygon of chords, moved in wherever a piece of curve bulges into it.

    `chords` is an `STRtree` of the pieces' chords.
    """
    rings = []
    for ring in shapely.get_rings(shapely.reverse(shapely.normalize(polygon))):  # Inside is left.
        edges = straight(as_points(shapely.get_coordinates(ring)))
        edges = edges[np.abs(edges[:, 3] - edges[:, 0]) > noise]
        if len(edges) > 2:
            edge, piece = chords.query(
                shapely.points(as_rows(edges.mean(axis=1))), "dwithin", noise
            )
            along = (_headings(edges[edge]) / _headings(pieces[piece])).real > 0
            edges[edge, 1:3] = np.where(along, pieces[piece, 1:3], pieces[piece, 2:0:-1])
            rings.append(as_rows(_left_of(edges, noise) if len(edge) else edges[:, 0]))
    return rings


def _left_of(pieces: Points, noise: float) -> Points:
    """The vertices of a ring that nowhere lies to the right of this closed curve.

    Where the curve bulges to the right, its chord will do. Where it bulges to the left, the ring
    goes round it, at the height of the higher control point.
    """
    inner = _over_chords(pieces)
    heights = inner.imag.max(axis=1, keepdims=True)
    along = inner.real.clip(0, np.abs(pieces[:, 3:] - pieces[:, :1]))
    bulges = heights[:, 0] > noise
    points = pieces[:, :3].copy()
    points[:, 1:] = pieces[:, :1] + (along + 1j * SPARE * heights) * _headings(pieces)
    # Between two bulges, a point on the curve can go if the ring turns only gently left there.
    turns = np.angle(
        (points[:, 1] - points[:, 0]) * (points[:, 0] - np.roll(points[:, 2], 1)).conj()
    )
    is_smooth = bulges & np.roll(bulges, 1) & (turns >= 0) & (turns < SHARPEST)
    vertices: Points = points[np.column_stack([~is_smooth, bulges, bulges])]
    return vertices
