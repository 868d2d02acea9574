"""Curves in the plane, as complex numbers, and polygons that stay on one side of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...packing.errors import InputError
from ...packing.limits import MAX_EDGES
from ...packing.types import Floats

Points: TypeAlias = NDArray[np.complex128]
Curve: TypeAlias = Callable[[Floats], Points]  # Smooth, for parameters from 0 to 1.
Edge: TypeAlias = tuple[complex, complex] | Curve

THIRDS = np.linspace(0, 1, 4)
# From four points of a cubic, at THIRDS, to its Bézier control points.
TO_CONTROLS = np.array([[6, 0, 0, 0], [-5, 18, -9, 2], [2, -9, 18, -5], [0, 0, 0, 6]]).T / 6
SHARPEST = 0.04  # The most that a piece of a curve bulges, over its length: about 14° of an arc.
SPARE = 1.02  # On a bulge, as a piece of a curve is not quite a cubic.
DEEPEST = 16  # Halvings of a curve.


@dataclass
class Stroke:
    """Edges that were drawn as one: a line, an arc, a polyline or a subpath."""

    edges: list[Edge]
    layer: str = ""


@dataclass
class Drawing:
    unit: str | None = None
    strokes: list[Stroke] = field(default_factory=list)
    captions: list[complex] = field(default_factory=list)  # Where there is text.
    unused: Counter[str] = field(default_factory=Counter)  # What was passed over, by kind.
    page: tuple[float, float] | None = None  # Its width and height.
    notes: list[str] = field(default_factory=list)
    edges: int = 0

    def add(self, edges: list[Edge], layer: str) -> None:
        self.edges += len(edges)
        check_edges(self.edges)
        self.strokes += [Stroke(edges, layer)] * bool(edges)


def check_edges(count: int) -> None:
    if count > MAX_EDGES:
        raise InputError(f"its outlines are above the limit of {MAX_EDGES:,} edges")


def as_rows(points: Points | Sequence[complex]) -> Floats:
    return np.column_stack([np.real(points), np.imag(points)])


def rough(edge: Edge) -> Points:
    """A few of its points, from one end to the other."""
    return np.array(edge) if isinstance(edge, tuple) else edge(np.linspace(0, 1, 9))


def flatten(edges: Sequence[Edge], tolerance: float) -> Points:
    """Rows of four control points. Each row's piece of curve lies within their convex hull, and
    within `tolerance` of its chord. A straight edge repeats its ends."""
    pieces = []
    for edge in edges:
        if isinstance(edge, tuple):
            pieces.append(np.repeat(edge, 2)[None])
            continue
        knots = np.linspace(0, 1, 3)
        for _ in range(DEEPEST):
            samples = edge((knots[:-1, None] + np.diff(knots)[:, None] * THIRDS).ravel())
            controls = samples.reshape(-1, 4) @ TO_CONTROLS
            controls[:, [0, 3]] = samples.reshape(-1, 4)[:, [0, 3]]
            bulges, lengths = np.abs(_over_chords(controls).imag).max(axis=1), _lengths(controls)
            coarse = bulges > np.clip(SHARPEST * lengths, tolerance / 100, tolerance)
            if not coarse.any():
                break
            knots = np.sort(np.append(knots, (knots[:-1] + knots[1:])[coarse] / 2))
        pieces.append(controls)
    return np.vstack(pieces).astype(np.complex128)


def _lengths(pieces: Points) -> Floats:
    lengths: Floats = np.abs(pieces[:, 3] - pieces[:, 0])
    return lengths


def _headings(pieces: Points) -> Points:
    headings: Points = np.exp(1j * np.angle(pieces[:, 3:] - pieces[:, :1]))
    return headings


def _over_chords(pieces: Points) -> Points:
    """The two inner control points: how far along the chord, and how far to the left of it."""
    return (pieces[:, 1:3] - pieces[:, :1]) / _headings(pieces)


def backwards(pieces: Points) -> Points:
    return pieces[::-1, ::-1]


def chords(pieces: Points) -> Points:
    """The ends of the pieces, in order."""
    return pieces[:, [0, 3]].ravel()


def left_of(pieces: Points, noise: float) -> Points:
    """The vertices of a ring that nowhere lies to the right of this closed curve.

    Where the curve bulges to the right, its chord will do. Where it bulges to the left, the ring
    goes round it, at the height of the higher control point.
    """
    inner = _over_chords(pieces)
    heights = inner.imag.max(axis=1, keepdims=True)
    bulges = heights[:, 0] > noise / 1000
    points = pieces.copy()
    points[:, 1:3] = pieces[:, :1] + (inner.real + 1j * SPARE * heights) * _headings(pieces)
    kept = np.column_stack([np.ones_like(bulges), bulges, bulges, np.zeros_like(bulges)])
    kept[:, 3] = np.abs(pieces[:, 3] - np.roll(pieces[:, 0], -1)) > noise  # Before a gap.
    # Between two bulges, a point on the curve can go if the ring turns only gently left there.
    turns = np.angle(
        (points[:, 1] - points[:, 0]) * (points[:, 0] - np.roll(points[:, 2], 1)).conj()
    )
    is_smooth = bulges & np.roll(bulges & ~kept[:, 3], 1) & (turns >= 0) & (turns < SHARPEST)
    kept[:, 0] = ~is_smooth
    vertices: Points = points[kept]
    return vertices
