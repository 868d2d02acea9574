"""The ways to colour spheres. Each sorts them into a few classes that a legend can list."""

from dataclasses import dataclass

import numpy as np

from ...packing.quadric import Quadric
from ...packing.record import Record
from ...packing.types import Floats, Indices, norms
from .words import printable

# Okabe and Ito's palette, less the vermilion that is too near the red of a fault.
SHELL_COLORS = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#cc79a7"]
PALETTE = [*SHELL_COLORS, "#99dbc8", "#a6761d", "#8f7ee6", "#a3c14a", "#f7bfa0", "#8c4a86"]
# Samples of viridis, without its darkest end, where shading would not show.
SCALE = ["#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"]
FAULT, PINNED = "#d7191c", "#4a5560"
SHELL = 1.7  # The usual distance between two shells, in radii.
STEPS = 12  # Of a scale of colours.
LONGEST_KEY = 40  # Characters of a legend's entry.


@dataclass(frozen=True, eq=False)
class Coloring:
    title: str
    classes: Indices  # Each sphere's row in `colors` and `labels`.
    colors: list[str]
    labels: list[str]

    def with_class(self, spheres: Indices, color: str, label: str) -> "Coloring":
        classes = self.classes.copy()
        classes[spheres] = len(self.colors)
        return Coloring(self.title, classes, [*self.colors, color], [*self.labels, label])

    def in_use(self) -> "Coloring":
        used, classes = np.unique(self.classes, return_inverse=True)
        colors, labels = [self.colors[k] for k in used], [self.labels[k] for k in used]
        return Coloring(self.title, classes, colors, labels)


def _scale(steps: int) -> list[str]:
    anchors = np.array([list(bytes.fromhex(color[1:])) for color in SCALE])
    at = np.linspace(0, len(SCALE) - 1, steps)
    mixed = np.column_stack([np.interp(at, range(len(SCALE)), channel) for channel in anchors.T])
    return ["#" + bytes(color).hex() for color in mixed.round().astype(int).tolist()]


def _depths(record: Record) -> Floats:
    """How far each sphere would have to move to touch a wall."""
    centers, radii = record.centers, record.radii
    depths = np.full(record.count, np.inf)
    for wall in record.problem.walls:
        gaps = wall.gaps(centers, radii)
        if isinstance(wall, Quadric) and wall.bend:  # Its gaps fall short far away, so walk there.
            moved = centers
            for _ in range(3):
                moved = moved - wall.gaps(moved, radii)[:, None] * wall.normals(moved, radii)
            gaps = np.maximum(gaps, np.sign(gaps) * norms(moved - centers))
        depths = np.minimum(depths, gaps)
    return depths.clip(0)


def by_shell(record: Record) -> Coloring:
    depths, kinds = _depths(record), len(SHELL_COLORS)
    spacing = SHELL * (np.median(record.radii) + record.gap / 2) if record.count else 1.0
    steps = np.floor((depths - depths.min(initial=np.inf)) / spacing + 0.5)
    shells = np.unique(steps, return_inverse=True)[1]
    repeats = shells.max(initial=0) >= kinds
    labels = [f"{k + 1}, {k + 1 + kinds}, …" if repeats else str(k + 1) for k in range(kinds)]
    return Coloring("shell, from the wall", shells % kinds, SHELL_COLORS, labels)


def by_radius(record: Record) -> Coloring:
    reach = norms(record.centers / record.radius)
    edges = np.linspace(0, reach.max(initial=1.0), STEPS + 1)
    labels = [f"to {edge * record.radius:.3g}" for edge in edges[1:]]
    classes = np.digitize(reach, edges[1:-1])
    return Coloring("distance from the centre", classes, _scale(STEPS), labels)


def by_contacts(counts: Indices) -> Coloring:
    """In steps of one, or of more where there are many, as round a large sphere."""
    step = max(-(-int(counts.max(initial=0)) // STEPS), 1)
    most = max(int(counts.max(initial=0)) // step, STEPS // 2)
    starts = range(0, (most + 1) * step, step)
    labels = [str(k) if step == 1 else f"{k} to {k + step - 1}" for k in starts]
    return Coloring("contacts, walls included", counts // step, _scale(most + 1), labels)


def by_size(record: Record) -> Coloring:
    sizes, classes, counts = np.unique(-record.radii, return_inverse=True, return_counts=True)
    if len(sizes) <= STEPS:
        labels = [f"{-size:.6g}  (×{count:,})" for size, count in zip(sizes, counts, strict=True)]
        return Coloring("radius", classes, PALETTE[: len(sizes)], labels)
    is_wide = sizes[0] / sizes[-1] > 100  # Then even steps would put nearly all in the lowest.
    edges = (np.geomspace if is_wide else np.linspace)(-sizes[-1], -sizes[0], STEPS + 1)
    classes = np.digitize(record.radii, edges[1:-1], right=True)
    return Coloring("radius", classes, _scale(STEPS), [f"to {edge:.4g}" for edge in edges[1:]])


def by_label(record: Record) -> Coloring:
    """In the order of the list. Where there are more labels than colours, some share one."""
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(record.labels))}
    classes = np.array([ranks[label] for label in record.labels], dtype=np.intp) % len(PALETTE)
    names, labels = [label or "(none)" for label in ranks], []
    for rank, count in enumerate(np.bincount(classes)):
        sharing = ", ".join(names[rank :: len(PALETTE)][:LONGEST_KEY])
        labels.append(printable(sharing, LONGEST_KEY) + (f"  (×{count:,})" if count > 1 else ""))
    return Coloring("label", classes, PALETTE[: len(labels)], labels)
