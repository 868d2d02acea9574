"""Cubic Bézier curves, as rows of four complex control points, and polygons that follow them.

A straight edge is a row that repeats its two ends.
"""

from collections.abc import Sequence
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


def cubics(controls: Floats, degrees: Sequence[int]) -> Points:
    """The plan of a path of lines and Bézier curves, each of which begins where the last ends."""
    points, ends = controls[:, 0] + 1j * controls[:, 1], np.cumsum(degrees)
    starts, pull = ends - degrees, np.take([0, 0, 2 / 3, 1], degrees)
    first = points[starts] + pull * (points[starts + 1] - points[starts])
    second = points[ends] + pull * (points[ends - 1] - points[ends])
    return np.column_stack([points[starts], first, second, points[ends]])


def _headings(curves: Points) -> Points:
    return np.asarray(np.exp(1j * np.angle(curves[:, 3:] - curves[:, :1])))


def _over_chords(curves: Points) -> Points:
    """The two inner control points: how far along the chord, and how far to the left of it."""
    return (curves[:, 1:3] - curves[:, :1]) / _headings(curves)


def flatten(curves: Points, tolerance: float) -> Points:
    """The curves in pieces, each of which lies within `tolerance` of its chord."""
    check_edges(len(curves))
    bulges = np.abs(_over_chords(curves).imag).max(axis=1)
    lengths = np.abs(curves[:, 3] - curves[:, 0])
    coarse = bulges > np.clip(SHARPEST * lengths, tolerance / 100, tolerance)
    if not coarse.any():
        return curves
    pieces = curves.repeat(1 + coarse, axis=0)
    pieces[coarse.repeat(1 + coarse)] = (curves[coarse] @ _HALVES).reshape(-1, 4)
    return flatten(pieces, tolerance)


def inscribed(ring: Any, pieces: Points, chords: Any, noise: float) -> Floats:
    """The vertices of a ring of chords whose inside is on its left, moved in wherever a piece of
    curve bulges that way. `chords` is an `STRtree` of the pieces' chords."""
    vertices: Floats = shapely.get_coordinates(ring)
    is_long = np.hypot(*np.diff(vertices, axis=0).T) > noise
    if is_long.sum() < 3 or not len(chords.query(ring)):
        return vertices
    edges = cubics(vertices, [1] * len(is_long))[is_long]
    edge, piece = chords.query(shapely.points(as_rows(edges.mean(axis=1))), "dwithin", noise)
    is_forwards = (_headings(edges[edge]) / _headings(pieces[piece])).real > 0
    edges[edge, 1:3] = np.where(is_forwards, pieces[piece, 1:3], pieces[piece, 2:0:-1])
    # The ring goes round a bulge by two corners, at the height of the higher control point.
    inner, starts = _over_chords(edges), edges[:, :1]
    heights = inner.imag.max(axis=1, keepdims=True)
    along = inner.real.clip(0, np.abs(edges[:, 3:] - starts))
    corners = starts + (along + 1j * SPARE * heights) * _headings(edges)
    bulges = heights[:, 0] > noise
    # Between two bulges, a point on the curve can go if the ring turns only gently left there.
    leaving, arriving = corners[:, 0] - edges[:, 0], edges[:, 0] - np.roll(corners[:, 1], 1)
    turns = np.angle(leaving * arriving.conj())
    is_smooth = bulges & np.roll(bulges, 1) & (turns >= 0) & (turns < SHARPEST)
    return as_rows(np.hstack([starts, corners])[np.column_stack([~is_smooth, bulges, bulges])])
