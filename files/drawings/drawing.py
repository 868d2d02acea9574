"""What a DXF or an SVG draws: lines on layers, of which some are only annotation."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from ...packing.errors import InputError, quoted, unknown
from .curves import Points, as_rows, flatten

FLAT = 5e-5  # How far a polygon may lie inside a curve, as a share of the drawing's size.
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
    pieces: Points = field(default_factory=lambda: np.empty((0, 4), complex))  # Of its curves.
    painted: Any = None  # The area that an SVG fills, if that is the region and no line is.
    doubt: str = ""  # Why it can be read in several ways, whatever its lines enclose.
    layers: set[str] = field(default_factory=set)
    unused: Counter[str] = field(default_factory=Counter)  # All that is no line, by kind.
    notes: list[str] = field(default_factory=list)

    @property
    def page_area(self) -> Any:
        left, top, width, height = self.page or (0, 0, 0, 0)
        return shapely.box(left, top, left + width, top + height).buffer(0)

    def is_chosen(self, *names: str) -> bool:
        """Whether `--layers` admits what lies on these layers."""
        self.layers.update(names)
        chosen = {name.casefold() for name in self.chosen_layers}
        return not chosen or any(name.casefold() in chosen for name in names)

    def layer_left_out(self, *names: str) -> str:
        """Why that which lies on these layers is no outline, or else the empty text."""
        if not self.is_chosen(*names):
            return "on other layers"
        for name in () if self.chosen_layers else names:
            words = [w for w in re.findall(r"[^\W\d_]+", name.lower()) if not _FILLER.fullmatch(w)]
            if words and all(map(_ANNOTATION.fullmatch, words)):
                return f"on layer {quoted(name)}"
        return ""

    def add(self, lines: Any, layer: str, left_out: str) -> None:
        """A line, or the parts that a clip has left of one."""
        parts = shapely.get_parts(lines)
        self.strokes += [Stroke(part, layer, left_out) for part in parts if part.length]

    def flatten(self, paths: list[Points], left_out: Sequence[str]) -> list[Any]:
        """A line for each path. Those that are not left out give the drawing its size."""
        known = {name.casefold() for name in self.layers}
        for name in self.chosen_layers:
            if name.casefold() not in known:
                raise (
                    unknown("layer", name, self.layers) if known else InputError("it has no layers")
                )
        if not paths:
            only = f", only {listed(self.unused)}" if self.unused else ""
            raise InputError(f"it has no lines, arcs or curves{only}")
        used = np.vstack([p for p, why in zip(paths, left_out, strict=True) if not why] or paths)
        # Small outlines that lie far apart are measured by their length.
        extent = np.ptp(as_rows(used.ravel()), axis=0).max()
        self.size = float(min(extent, np.abs(np.diff(used)).sum()))
        if not (self.size > 0 and all(np.isfinite(path).all() for path in paths)):
            raise InputError("its coordinates are all the same, or are not finite")
        lines, self.pieces = flatten(paths, FLAT * self.size)
        return lines


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
