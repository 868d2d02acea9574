"""What a DXF or an SVG draws: lines on layers, of which some are only annotation."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ...packing.errors import InputError, quoted, unknown
from .curves import Points, as_rows, check_edges, flatten
from .network import FLAT, digits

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
    size: float = 0.0  # The length of which all tolerances are shares.
    strokes: list[Stroke] = field(default_factory=list)
    pieces: list[Points] = field(default_factory=list)  # Of the curves that became chords.
    edges: int = 0
    painted: Any = None  # The area that an SVG fills, if that is the region and no line is.
    doubt: str = ""  # Why it can be read in several ways, whatever its lines enclose.
    layers: set[str] = field(default_factory=set)
    unused: Counter[str] = field(default_factory=Counter)  # All that is no line, by kind.
    notes: list[str] = field(default_factory=list)

    @property
    def page_area(self) -> Any:
        left, top, width, height = self.page or (0, 0, 0, 0)
        return shapely.box(left, top, left + width, top + height).buffer(0)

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
            if not self.layers:
                raise InputError("it has no layers")
            if name.casefold() not in map(str.casefold, self.layers):
                raise unknown("layer", name, self.layers)
        if not paths:
            only = f", only {listed(self.unused)}" if self.unused else ""
            raise InputError(f"it has no lines, arcs or curves{only}")
        used = np.vstack([path for path, why in paths if not why] or [path for path, _ in paths])
        # Small outlines that lie far apart are measured by their length.
        extent = np.ptp(as_rows(used.ravel()), axis=0).max()
        self.size = float(min(extent, np.abs(np.diff(used)).sum()))
        if not (self.size > 0 and all(np.isfinite(path).all() for path, _ in paths)):
            raise InputError("its coordinates are all the same, or are not finite")

    def line(self, path: Points) -> Any:
        """Chords that follow the path. Ends that differ only by rounding become one point."""
        pieces = flatten(path, FLAT * self.size).round(digits(self.size))
        self.edges += len(pieces)
        check_edges(self.edges)
        self.pieces += list(pieces[(pieces[:, ::2] != pieces[:, 1::2]).any(axis=1)])
        return shapely.linestrings(as_rows(np.append(pieces[:, 0], pieces[-1, 3])))

    def add(self, lines: Any, layer: str, left_out: str) -> None:
        """A line, or the parts that a clip has left of one."""
        parts = shapely.get_parts(lines)
        self.strokes += [Stroke(part, layer, left_out) for part in parts if part.length]


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
