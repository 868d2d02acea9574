"""What every picture of a packing shows: its spheres, their colours, contacts and faults.

Lengths are in units of the largest radius.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..packing.contacts import TOUCHING, find_contacts, is_piled, wall_contacts
from ..packing.errors import InputError, choice, quoted, whole_number
from ..packing.neighbors import image_pairs, nearest_pairs, pair_gaps, shortest_period, wrapped
from ..packing.record import Record
from ..packing.regions import Polygon, Region
from ..packing.types import Floats, Indices, Mask, directions, norms
from ..packing.walls import Quadric, Wall
from . import words
from .outlines import Outline, frame, images_in_cell, outline_of, periods_of, shown_axes

# Okabe and Ito's palette, less the vermilion that is too near the red of a fault.
SHELL_COLORS = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#cc79a7"]
PALETTE = [*SHELL_COLORS, "#99dbc8", "#a6761d", "#8f7ee6", "#a3c14a", "#f7bfa0", "#8c4a86"]
# Samples of viridis, without its darkest end, where shading would not show.
SCALE = ["#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725"]
FAULT, PINNED = "#d7191c", "#4a5560"
SHELL = 1.7  # The usual distance between two shells, in radii.
STEPS = 12  # Of a scale of colours.
LONGEST_KEY = 40  # Characters of a legend's entry.
OVERLAP = 1e-12  # Radii. A tight packing may overlap by this much.
LOOSE_UP_TO = 200_000  # Spheres. Among more, finding the loose ones takes gigabytes.
COLORINGS = ("shell", "contacts", "radius", "size", "label")
CUT_FROM = 200  # From this count, a picture is cut open unless told otherwise.
SAME = 1e-5  # Sizes that differ by less than this share are one size in a legend.
WORST = 3  # Faults that stand out from the rest, where there are many.
RINGED = 50  # The most faults that get a ring round their spheres.
FAR = 1.5  # A sphere is drawn no further away than this many times the reach of the rest.
THIN = 6.0  # Radii. A container that is thinner than this has no inside to show.


@dataclass(frozen=True, eq=False)
class Coloring:
    """The spheres sorted into a few classes that a legend can list."""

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
    """How far each sphere would have to move to touch a wall, or a periodic cell's side."""
    centers, radii = record.centers, record.radii
    depths = np.full(record.count, np.inf)
    for wall in record.problem.walls or record.container.walls:
        gaps = wall.gaps(centers, radii)
        if isinstance(wall, Quadric) and wall.bend:  # Its gaps are too short far away: iterate.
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
    title = "shell, from the wall" if record.problem.walls else "shell, from the cell's sides"
    return Coloring(title, shells % kinds, SHELL_COLORS, labels)


def by_radius(record: Record) -> Coloring:
    reach = norms((record.centers - record.container.bounds.mean(axis=0)) / record.radius)
    edges = np.linspace(0, reach.max(initial=1.0), STEPS + 1)
    labels = [f"to {edge * record.radius:.3g}" for edge in edges[1:]]
    classes = np.digitize(reach, edges[1:-1])
    return Coloring("distance from the centre", classes, _scale(STEPS), labels)


def by_contacts(counts: Indices, has_walls: bool) -> Coloring:
    """In steps of one, or of more where there are many, as round a large sphere."""
    step = max(-(-int(counts.max(initial=0)) // STEPS), 1)
    most = max(int(counts.max(initial=0)) // step, STEPS // 2)
    starts = range(0, (most + 1) * step, step)
    labels = [str(k) if step == 1 else f"{k} to {k + step - 1}" for k in starts]
    return Coloring(
        "contacts" + ", walls included" * has_walls, counts // step, _scale(most + 1), labels
    )


def by_size(record: Record) -> Coloring:
    """A colour for each size if there are few, and else a scale."""
    word, factor = words.size_word(record)
    sizes = factor * record.radii
    # A solver leaves sizes that are meant to be equal a few digits apart.
    kinds, classes = np.empty(0), np.full(record.count, -1)
    while (classes < 0).any() and len(kinds) <= STEPS:
        kinds = np.append(kinds, sizes[classes < 0].max())
        classes[(classes < 0) & (sizes >= kinds[-1] * (1 - SAME))] = len(kinds) - 1
    if len(kinds) <= STEPS:
        counts = np.bincount(classes)
        labels = [f"{size:.6g}  (×{count:,})" for size, count in zip(kinds, counts, strict=True)]
        return Coloring(word, classes, PALETTE[: len(kinds)], labels)
    is_wide = sizes.max() / sizes.min() > 100  # Then even steps would put nearly all in the lowest.
    edges = (np.geomspace if is_wide else np.linspace)(sizes.min(), sizes.max(), STEPS + 1)
    classes = np.digitize(sizes, edges[1:-1], right=True)
    return Coloring(word, classes, _scale(STEPS), [f"to {edge:.4g}" for edge in edges[1:]])


def by_label(record: Record) -> Coloring:
    """In the order of the list. Where there are more labels than colours, some share one."""
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(record.labels))}
    classes = np.array([ranks[label] for label in record.labels], dtype=np.intp) % len(PALETTE)
    names, labels = [label or "(none)" for label in ranks], []
    for rank, count in enumerate(np.bincount(classes)):
        sharing = ", ".join(names[rank :: len(PALETTE)][:LONGEST_KEY])
        times = f"  (×{count:,})" if count > 1 else ""
        labels.append(words.printable(sharing, LONGEST_KEY) + times)
    return Coloring("label", classes, PALETTE[: len(labels)], labels)


@dataclass(frozen=True, eq=False)
class Touches:
    """The contacts, which in an invalid packing include its overlaps."""

    pairs: Indices
    shifts: Indices  # For each pair, which periodic image of the second sphere is meant.
    at_wall: Indices  # The sphere of each contact with a wall,
    toward_wall: Floats  # and the direction in which it lies.
    loose: Mask  # None is, in a packing that is invalid or too large to tell.
    is_partial: bool = False  # In a pile, each sphere has only its nearest overlap.

    @property
    def counts(self) -> Indices:
        ends = np.concatenate([self.pairs.ravel(), self.at_wall])
        return np.bincount(ends, minlength=len(self.loose))


@dataclass(frozen=True, eq=False)
class Faults:
    """What makes a packing invalid, worst first."""

    spheres: Indices  # Two that overlap, or twice the one that is at fault alone.
    amounts: Floats
    kinds: Indices  # Each fault's row in `names`. Row 0 is for pairs.
    names: list[str]  # Such as "overlaps" and "crosses the wall".


def _padded(record: Record) -> tuple[Floats, Floats, Floats]:
    """The centres, the radii with half of the gap, and the periods."""
    lengths = record.centers, record.radii + record.gap / 2, record.container.periods
    centers, radii, periods = (each / record.radius for each in lengths)
    return centers, radii, periods


def _nearest_overlaps(record: Record) -> tuple[Indices, Indices]:
    """Some of a pile's n² pairs, and their shifts: the worst, and each sphere with its nearest."""
    centers, radii, periods = _padded(record)
    pairs = np.vstack(
        [nearest_pairs(centers, radii, periods), record.certificate.worst_pair or (0, 0)]
    )
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    pairs = pairs[(pair_gaps(centers, radii, pairs, periods) < 0) & (pairs[:, 0] != pairs[:, 1])]
    shifts = _nearest_shifts(centers, pairs, periods)
    own = np.flatnonzero(2 * radii > shortest_period(periods))
    next_cell = np.arange(record.dimension) == np.where(periods, periods, np.inf).argmin()
    pairs = np.vstack([pairs, np.column_stack([own, own])])
    return pairs, np.vstack([shifts, np.tile(next_cell, (len(own), 1))])


def _nearest_shifts(centers: Floats, pairs: Indices, periods: Floats) -> Indices:
    """For each pair, the shift in periods that brings the second sphere nearest to the first."""
    apart = centers[pairs[:, 0]] - centers[pairs[:, 1]]
    return np.rint(apart / np.where(periods, periods, np.inf)).astype(np.intp)


def _separations(record: Record, touches: Touches) -> Floats:
    """For each pair, the vector from its first centre to the image of its second."""
    (centers, _, periods), (one, other) = _padded(record), touches.pairs.T
    apart: Floats = centers[other] + touches.shifts * periods - centers[one]
    return apart


def find_touches(record: Record) -> Touches:
    loose = np.zeros(record.count, dtype=bool)
    if 0 < record.count <= LOOSE_UP_TO and record.certificate.valid:
        found = find_contacts(record)
        loose[found.loose] = True
        return Touches(found.pairs, found.shifts, found.at_wall, -found.wall_pushes, loose)
    at_wall, pushes = wall_contacts(record)
    if not record.certificate.valid and is_piled(record):
        return Touches(*_nearest_overlaps(record), at_wall, -pushes, loose, is_partial=True)
    centers, radii, periods = _padded(record)
    pairs, shifts = image_pairs(centers, radii * (1 + TOUCHING / 2), 0.0, periods)
    return Touches(pairs, shifts, at_wall, -pushes, loose)


def _crossing(wall: Wall, record: Record) -> str:
    if isinstance(wall, Quadric):
        return f"crosses “{words.printable(wall.name, 24)}”"
    return f"crosses the {wall.name}'s margin" if record.margin else f"crosses the {wall.name}"


def find_faults(record: Record, touches: Touches) -> Faults:
    """The overlaps of an invalid packing, and the spheres that cross a wall or left their pins."""
    centers, radii, unit = record.centers, record.radii, record.radius
    names = ["is too near" if record.gap else "overlaps"]
    rows = [touches.pairs]
    amounts = [_padded(record)[1][touches.pairs].sum(axis=1) - norms(_separations(record, touches))]
    for wall in record.problem.walls:
        near = np.flatnonzero(~wall.admits(centers, radii, -TOUCHING * unit))
        names.append(_crossing(wall, record))
        rows.append(np.column_stack([near, near]))
        amounts.append(-wall.gaps(centers[near], radii[near]) / unit)
    pins = record.problem.constraints.pins
    moved = np.array([i for i, pin in pins.items() if (centers[i] != pin).any()], dtype=np.intp)
    names.append("is off its pin")
    rows.append(np.column_stack([moved, moved]))
    amounts.append(np.array([math.dist(centers[i], pins[i]) / unit for i in moved]))

    kinds = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    depths = np.concatenate(amounts)
    # The worst counts even if it is too fine for floating point, since the certificate found one.
    worst = np.argsort(-depths, kind="stable")[: max((depths > OVERLAP).sum(), 1)]
    return Faults(np.vstack(rows)[worst], depths[worst].clip(0), kinds[worst], names)


@dataclass(frozen=True)
class View:
    """The options of `show`. Where one is `None`, the picture chooses."""

    color: str | None = None  # One of `COLORINGS`.
    cut: float | None = None  # The share of the packing to cut away.
    resolution: int | None = None  # The least number of triangles on each sphere of a model.
    voxels: int | None = None  # Along the longest side of a voxel image.

    def __post_init__(self) -> None:
        if self.color is not None:
            object.__setattr__(self, "color", choice("colouring", self.color, COLORINGS))
        if self.cut is not None and not (isinstance(self.cut, int | float) and 0 <= self.cut <= 1):
            raise InputError(f"cut must be a number from 0 to 1, not {quoted(self.cut)}")
        for name in ("resolution", "voxels"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), least=1)


class Scene:
    """A packing in two or three dimensions, with its colours and marks."""

    def __init__(self, record: Record, view: View | None = None) -> None:
        self.record, self.view = record, view or View()
        centers = record.container.wrap(record.centers)
        self.centers: Floats = centers[:, shown_axes(record.dimension)] / record.radius
        self.radii: Floats = record.radii / record.radius
        self.strays = self._draw_in_strays()
        self.is_flat = record.dimension == 2
        self.is_flipped = isinstance(record.container, Region) and bool(record.container.page)
        labelled, equal = any(record.labels), record.problem.equal
        has_shells = equal and record.problem.walls and not isinstance(record.container, Polygon)
        self.color = self.view.color or ("label" if labelled else "shell" if has_shells else "size")
        if self.color == "label" and not labelled:
            raise InputError('this packing has no labels to colour by; try "size" or "shell"')
        offered = {"label": labelled, "size": not equal or self.color == "size"}
        offered["shell"] = bool(record.problem.walls) or self.color == "shell"
        self.colorings = [by for by in COLORINGS if offered.get(by, True)]

    def _draw_in_strays(self) -> Indices:
        """Move in the spheres that are so far outside that they would shrink the rest to a dot."""
        if self.record.certificate.valid:
            return np.empty(0, np.intp)
        box, reach = frame(self.record.problem, self.centers[:0], self.radii[:0])
        away = self.centers - box.mean(axis=0)
        spread = np.quantile(norms(away - away[norms(away).argmin()]), 0.5, method="lower")
        limits = FAR * max(reach, spread) + self.radii
        strays = np.flatnonzero(norms(away) > limits)
        self.centers[strays] = box.mean(axis=0) + directions(away[strays]) * limits[strays, None]
        return strays

    @property
    def remarks(self) -> list[str]:
        told, noun = words.remarks(self.record), words.noun(self.record)
        if self.faults and not self.is_flat:
            told.append("The worst faults are ringed, and drawn in front of the other spheres.")
        if len(self.strays):
            one, many = f"{noun.title()} {self.strays[0]} lies", f"{len(self.strays):,} {noun}s lie"
            told.append(f"{many if len(self.strays) > 1 else one} much further out than is drawn.")
        return told

    @cached_property
    def frame(self) -> tuple[Floats, float]:
        """The box round all that is drawn, and how far that reaches from the box's middle."""
        return frame(self.record.problem, *self.with_images(np.ones(self.record.count, bool))[1:])

    @cached_property
    def outline(self) -> Outline:
        return outline_of(self.record.problem, self.frame[0])

    @cached_property
    def touches(self) -> Touches:
        return find_touches(self.record)

    @cached_property
    def faults(self) -> Faults | None:
        return None if self.record.certificate.valid else find_faults(self.record, self.touches)

    @cached_property
    def at_fault(self) -> Mask:
        return np.isin(np.arange(self.record.count), self.faults.spheres if self.faults else [])

    @cached_property
    def in_front(self) -> Mask:
        """The faults that nothing may hide: all of them, unless they are many."""
        if not self.faults or self.at_fault.sum() <= self.record.count / 10 + 2:
            return self.at_fault
        return np.isin(np.arange(self.record.count), self.faults.spheres[:WORST])

    @property
    def ringed(self) -> Indices:
        """The spheres of the worst faults. A ring shows one that is tiny, or inside another."""
        worst = np.unique(self.faults.spheres[:RINGED]) if self.faults else self.strays
        return worst[self.in_front[worst]]

    @cached_property
    def pale(self) -> Mask:
        """The loose circles, if others are held. In a bed or a roomy lattice, all are loose."""
        is_told = self.is_flat and not self.touches.loose.all()
        return self.touches.loose if is_told else np.zeros(self.record.count, dtype=bool)

    def with_images(self, kept: Mask) -> tuple[Indices, Floats, Floats]:
        """The numbers, centres and radii of these spheres.

        Periodic images follow: in the plane, those that reach into the cell; and for a fault across
        a side, each of its spheres beside the other.
        """
        periods = periods_of(self.record.problem)
        rows, shifts = images_in_cell(self.centers, self.radii, periods * self.is_flat)
        if self.faults and periods.any():
            pairs = self.faults.spheres[self.in_front[self.faults.spheres].all(axis=1)]
            pairs = np.vstack([pairs, pairs[:, ::-1]])
            rows = np.append(rows, pairs[:, 1])
            shifts = np.vstack([shifts, _nearest_shifts(self.centers, pairs, periods)])
        images = np.unique(np.column_stack([rows, shifts])[kept[rows] & shifts.any(axis=1)], axis=0)
        spheres = np.append(np.flatnonzero(kept), images[:, 0])
        centers = np.vstack(
            [self.centers[kept], self.centers[images[:, 0]] + images[:, 1:] * periods]
        )
        return spheres, centers, self.radii[spheres]

    @property
    def cut(self) -> float:
        """The share to cut away: the view's, or else half where that uncovers something."""
        if self.view.cut is not None:
            return self.view.cut
        record, (low, high) = self.record, self.frame[0]
        if self.is_flat or not record.count or (high - low).min() < THIN * self.radii.mean():
            return 0.0
        # A cell's sides show as much as a cut would, and a cut would hide a region's shape.
        if record.container.periods.all() or isinstance(record.container, Region):
            return 0.0
        hides = record.container.core_wall is not None or record.problem.constraints.pins
        return 0.5 if record.count >= CUT_FROM or (hides and record.dimension == 3) else 0.0

    def kept(self, cut: float) -> Mask:
        """The spheres behind a plane across y. Faults and pins stay, so that they are seen."""
        depth = self.centers[:, 1]
        rest = depth[~self.in_front]
        low, high = (rest.min(), rest.max()) if len(rest) else (0.0, 0.0)
        kept: Mask = (depth >= low + cut * (high - low) - 1e-9) | self.stays
        return kept

    @cached_property
    def stays(self) -> Mask:
        """The spheres that no cut removes: pins, and the faults that are in front."""
        stays = self.in_front.copy()
        stays[list(self.record.problem.constraints.pins)] = True
        return stays

    def contact_dots(self) -> tuple[Indices, Floats]:
        """In the plane: the smaller circle at each contact, and the point of contact."""
        touches, radii = self.touches, self.radii
        (one, other), apart = touches.pairs.T, _separations(self.record, touches)
        is_first = radii[one] <= radii[other]
        toward = apart * (np.where(is_first, 1, -1) / (radii[one] + radii[other]))[:, None]
        circles = np.append(np.where(is_first, one, other), touches.at_wall)
        points = (
            self.centers[circles] + np.vstack([toward, touches.toward_wall]) * radii[circles, None]
        )
        return circles, wrapped(points, periods_of(self.record.problem))

    def coloring(self, by: str | None = None) -> Coloring:
        by, record = by or self.color, self.record
        if by == "contacts":
            plain = by_contacts(self.touches.counts, bool(record.problem.walls))
        else:
            plain = {
                "shell": by_shell,
                "radius": by_radius,
                "size": by_size,
                "label": by_label,
            }[by](record)
        pinned = np.array(list(record.problem.constraints.pins), dtype=np.intp)
        marked = plain.with_class(pinned, PINNED, "pinned")
        return marked.with_class(np.flatnonzero(self.at_fault), FAULT, "at fault").in_use()
