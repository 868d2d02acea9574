"""What a DXF or an SVG draws: lines on layers, of which some are only annotation.

A path is an array of cubic Bézier curves, each a row of four complex control points. A straight
edge is a row that repeats its two ends.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import shapely

from ...packing.errors import InputError, quoted, unknown
from ...packing.limits import MAX_EDGES
from ...packing.types import Floats

Points: TypeAlias = np.typing.NDArray[np.complex128]

LIMITS = {"edges": MAX_EDGES, "entities": 5 * MAX_EDGES}
NOISE = 1e-8  # As shares of the drawing's size: points that are one,
FLAT = 5e-5  # how far a polygon may lie inside a curve,
SLIVER = 2 * FLAT  # and the width of a face between two copies of a curve.
ARC_STEP = np.pi / 16  # A cubic follows an arc of this angle to a billionth of its radius.
SHARPEST = 0.04  # The most that a piece of a curve bulges, over its length: about 14° of an arc.
SPARE = 1.02  # On the height of a bulge, so that rounding never lets the curve through.
# De Casteljau's rule: from a curve's control points to those of its two halves.
_FIRST_HALF = np.array([[8, 4, 2, 1], [0, 4, 4, 3], [0, 0, 2, 3], [0, 0, 0, 1]]) / 8
_HALVES = np.hstack([_FIRST_HALF, _FIRST_HALF[::-1, ::-1]])
# A layer is annotation if every word of its name is one of these.
_ANNOTATION = re.compile(
    r"dim(s|ension\w*)?|anno\w*|texts?|notes?|cent(er|re)(lines?|marks?)?|hatch(es|ing)?|"
    r"construct\w*|defpoints|engrav\w*|etch(ing)?|mark(s|ing)?|bend(s|ing|lines?)?|grid|bema\w*|"
    r"mittellinie\w*|hilfslinie\w*|frame|title(block)?|page|paper|background|\w*rahmen|cartouche"
)
_FILLER = re.compile(r"\w\w?|lines?|layer|block|down|iso|ansi")  # As in "A-ANNO" or "BEND_DOWN".


@dataclass
class Stroke:
    line: Any  # Shapely's.
    layer: str = ""
    left_out: str = ""  # Why, such as "dashed".


@dataclass
class Drawing:
    chosen_layers: Sequence[str] = ()
    unit: str | None = None
    page: tuple[float, ...] | None = None  # An SVG's left, top, width and height.
    page_area: Any = field(default_factory=shapely.Polygon)  # The same, as a rectangle.
    size: float = 0.0  # The length of which all tolerances are shares.
    strokes: list[Stroke] = field(default_factory=list)
    pieces: list[Points] = field(default_factory=list)  # Of the curves that became chords.
    painted: Any = None  # The area that an SVG fills, if that is the region and no line is.
    doubt: str = ""  # Why it can be read in several ways, whatever its lines enclose.
    layers: set[str] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)  # Of what has `LIMITS`.
    unused: Counter[str] = field(default_factory=Counter)  # All that is no line, by kind.
    notes: list[str] = field(default_factory=list)

    @property
    def digits(self) -> int:
        """The decimals that its coordinates keep: far finer than `NOISE`."""
        return 2 - int(np.log10(NOISE * self.size))

    @property
    def used(self) -> list[Stroke]:
        return [stroke for stroke in self.strokes if not stroke.left_out]

    def count(self, kind: str, more: int) -> None:
        self.counts[kind] += more
        if self.counts[kind] > LIMITS[kind]:
            raise InputError(f"it is above the limit of {LIMITS[kind]:,} {kind}")

    def path(self, controls: Any, degrees: Sequence[int]) -> Points:
        """The plan of lines and Bézier curves, each of which begins where the last ends."""
        self.count("edges", len(degrees))
        points, ends = np.array(controls)[:, :2] @ [1, 1j], np.cumsum(degrees)
        starts, pull = ends - degrees, np.take([0, 0, 2 / 3, 1], degrees)
        first = points[starts] + pull * (points[starts + 1] - points[starts])
        second = points[ends] + pull * (points[ends - 1] - points[ends])
        return np.column_stack([points[starts], first, second, points[ends]])

    def layer_left_out(self, *names: str) -> str:
        """Why that which lies on these layers is no outline, or else the empty text."""
        self.layers.update(names)
        if chosen := set(map(str.casefold, self.chosen_layers)):
            return "on other layers" if chosen.isdisjoint(map(str.casefold, names)) else ""
        for name in names:
            words = [w for w in re.findall(r"[^\W\d_]+", name.lower()) if not _FILLER.fullmatch(w)]
            if words and all(map(_ANNOTATION.fullmatch, words)):
                return f"on layer {quoted(name)}"
        return ""

    def measure(self, paths: list[tuple[Points, str]]) -> None:
        """Take its size from all its paths, each of which comes with any reason to leave it out."""
        for name in self.chosen_layers:
            if name.casefold() not in map(str.casefold, self.layers):
                raise unknown("layer", name, self.layers or ["none: it has no layers"])
        if not paths:
            only = f", only {listed(self.unused)}" if self.unused else ""
            raise InputError(f"it has no lines, arcs or curves{only}")
        used = np.vstack([path for path, why in paths if not why] or [path for path, _ in paths])
        # Small outlines that lie far apart are measured by their length.
        self.size = float(min(np.ptp(_xy(used), axis=(0, 1)).max(), np.abs(np.diff(used)).sum()))
        if not (self.size > 0 and all(np.isfinite(path).all() for path, _ in paths)):
            raise InputError("its coordinates are all the same, or are not finite")

    def line(self, path: Points) -> Any:
        """Chords that follow the path: its curves are halved until each is flat enough."""
        bulges = np.abs(_over_chords(path).imag).max(axis=1)
        lengths, flat = np.abs(path[:, 3] - path[:, 0]), FLAT * self.size
        if (coarse := bulges > np.clip(SHARPEST * lengths, flat / 100, flat)).any():
            self.count("edges", coarse.sum())
            halved = path.repeat(1 + coarse, axis=0)
            halved[coarse.repeat(1 + coarse)] = (path[coarse] @ _HALVES).reshape(-1, 4)
            return self.line(halved)
        path = path.round(self.digits)  # Ends that differ only by rounding become one point.
        self.pieces += list(path[(path[:, ::2] != path[:, 1::2]).any(axis=1)])
        return shapely.linestrings(_xy(np.append(path[:, 0], path[-1, 3])))

    def add(self, lines: Any, layer: str, left_out: str, clips: Sequence[Any] = ()) -> None:
        """Those parts of the lines that lie within all the clips, or on their edges."""
        for clip in clips:
            lines = shapely.intersection(lines, clip.buffer(SLIVER * self.size))
        parts = shapely.get_parts(lines)
        self.strokes += [Stroke(part, layer, left_out) for part in parts if part.length]

    def inscribed(self, rings: Any) -> list[Floats]:
        """The vertices of rings of chords, whose inside is on their left, moved in wherever a piece
        of curve bulges that way."""
        pieces, noise = np.reshape(self.pieces, (-1, 4)), NOISE * self.size
        chords = shapely.STRtree(shapely.linestrings(_xy(pieces[:, [0, 3]])))
        found = [*map(shapely.get_coordinates, rings)]
        for at in np.unique(chords.query(rings)[0]):
            ends = found[at] @ [1, 1j]
            edges = np.column_stack([ends[:-1], ends[:-1], ends[1:], ends[1:]])
            edges = edges[np.abs(np.diff(ends)) > noise]
            edge, piece = chords.query(shapely.points(_xy(edges.mean(axis=1))), "dwithin", noise)
            is_forwards = (_headings(edges[edge]) / _headings(pieces[piece])).real > 0
            edges[edge, 1:3] = np.where(is_forwards, pieces[piece, 1:3], pieces[piece, 2:0:-1])
            found[at] = _round_bulges(edges, noise) if len(edges) > 2 else found[at]
        return found


def unsupported(feature: str) -> InputError:
    remedy = "remove it, draw it as plain lines, or name the other layers with --layers"
    return InputError(f"it has {feature}, which is not supported; {remedy}")


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())


def _xy(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def _headings(path: Points) -> Points:
    return np.asarray(np.exp(1j * np.angle(path[:, 3:] - path[:, :1])))


def _over_chords(path: Points) -> Points:
    """The two inner control points: how far along the chord, and how far to the left of it."""
    return (path[:, 1:3] - path[:, :1]) / _headings(path)


def _round_bulges(ring: Points, noise: float) -> Floats:
    """Vertices that pass each bulge to the left by two corners, as high as its control points."""
    inner, starts = _over_chords(ring), ring[:, :1]
    heights = inner.imag.max(axis=1, keepdims=True)
    along = inner.real.clip(0, np.abs(ring[:, 3:] - starts))
    corners = starts + (along + 1j * SPARE * heights) * _headings(ring)
    bulges = heights[:, 0] > noise
    # Between two bulges, a point on the curve can go if the ring turns only gently left there.
    leaving, arriving = corners[:, 0] - ring[:, 0], ring[:, 0] - np.roll(corners[:, 1], 1)
    turns = np.angle(leaving * arriving.conj())
    is_smooth = bulges & np.roll(bulges, 1) & (turns >= 0) & (turns < SHARPEST)
    return _xy(np.hstack([starts, corners])[np.column_stack([~is_smooth, bulges, bulges])])
