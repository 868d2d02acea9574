"""What the page and the pictures have in common: the colours, the cut, and the faults to mark."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...packing.contacts import TOUCHING
from ...packing.errors import InputError, choice, quoted
from ...packing.neighbors import near_pairs, nearest_neighbors
from ...packing.record import Record
from ...packing.types import Indices, norms

# Okabe and Ito's palette, less the vermilion that is too near the red of a fault.
SHELL_COLORS = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#cc79a7"]
# Samples of viridis, without its darkest end, where shading would not show.
SCALE = ["#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"]
FAULT = "#d7191c"
SHELL = 1.7  # The usual distance between two shells, in radii.
RINGS = 12  # Steps of colour by distance from the centre.
COLORINGS = ("shell", "contacts", "radius", "size", "label")
CUT_FROM = 200  # From this count, a picture is cut open unless told otherwise.


@dataclass(frozen=True)
class View:
    color: str | None = None
    cut: float | None = None

    def __post_init__(self) -> None:
        color = choice("colouring", "shell" if self.color is None else self.color, COLORINGS)
        object.__setattr__(self, "color", color)
        if self.cut is not None and not (isinstance(self.cut, int | float) and 0 <= self.cut <= 1):
            raise InputError(f"cut must be a number from 0 to 1, not {quoted(self.cut)}")

    def cut_for(self, count: int) -> float:
        return (0.5 if count >= CUT_FROM else 0.0) if self.cut is None else self.cut


@dataclass(frozen=True)
class Coloring:
    title: str
    classes: Indices  # Each sphere's row in `colors` and `labels`.
    colors: list[str]
    labels: list[str]


def _scale(steps: int) -> list[str]:
    anchors = np.array([list(bytes.fromhex(color[1:])) for color in SCALE])
    at = np.linspace(0, len(SCALE) - 1, steps)
    mixed = np.column_stack([np.interp(at, range(len(SCALE)), channel) for channel in anchors.T])
    return ["#" + bytes(color).hex() for color in mixed.round().astype(int).tolist()]


def faults(record: Record) -> NDArray[np.bool_]:
    """The spheres of an invalid packing that overlap another or cross the wall."""
    if record.certificate.valid:
        return np.zeros(record.count, dtype=bool)
    centers = record.centers / record.radius
    nearest = nearest_neighbors(centers)[0] if record.count > 1 else np.full(1, np.inf)
    gaps = np.minimum(nearest - 2, record.ratio - 1 - norms(centers))
    marked: NDArray[np.bool_] = gaps <= max(gaps.min(), -1e-12)
    return marked


def coloring(record: Record, by: str) -> Coloring:
    centers = record.centers / record.radius
    reach = norms(centers)
    if by == "shell":
        depth = ((reach.max(initial=0.0) - reach) / SHELL + 0.5).astype(np.intp)
        kinds = len(SHELL_COLORS)
        repeats = depth.max(initial=0) >= kinds
        labels = [f"{k + 1}, {k + 1 + kinds}, …" if repeats else str(k + 1) for k in range(kinds)]
        return Coloring("shell, from the wall", depth % kinds, SHELL_COLORS, labels)
    if by == "radius":
        edges = np.linspace(0, max(reach.max(initial=0.0), 1.0), RINGS + 1)
        labels = [f"to {edge * record.radius:.3g}" for edge in edges[1:]]
        return Coloring(
            "distance from the centre", np.digitize(reach, edges[1:-1]), _scale(RINGS), labels
        )

    # Heavily overlapping spheres have no contacts to speak of, and could have n² pairs.
    apart = np.flatnonzero(nearest_neighbors(centers)[0] > 1) if record.count > 1 else np.arange(0)
    pairs = apart[near_pairs(centers[apart], 2 + TOUCHING)]
    touches = np.bincount(pairs.ravel(), minlength=record.count) + (
        reach >= record.ratio - 1 - TOUCHING
    )
    return Coloring(
        "contacts, the wall included", touches.clip(0, 12), _scale(13), list(map(str, range(13)))
    )


def key_figures(record: Record) -> list[tuple[str, str]]:
    figures = [
        ("spheres", f"{record.count:,}"),
        ("radius", f"{record.radius:.12g}"),
        ("container", f"{record.container_radius:.12g}"),
        ("ρ/r", f"{record.ratio:.12g}"),
        ("density", f"{record.density:.5f}"),
        ("certificate", record.certificate.kind),
    ]
    if not record.certificate.valid:
        worst = min(record.certificate.pair_gap or 0.0, record.certificate.wall_gap or 0.0)
        figures.append(("worst overlap", f"{abs(worst):.3e}"))
    elif record.proof or "task" in record.provenance:
        figures.append(
            ("standing", f"the maximum: {record.proof}" if record.proof else "best found")
        )
    told = [key for key in ("method", "solver", "seed", "author") if key in record.provenance]
    return figures + [(key, str(record.provenance[key])[:200]) for key in told]
