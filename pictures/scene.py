"""What every picture of a packing shows: its spheres, their colours, contacts and faults.

Lengths are in units of the largest radius.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..packing.contacts import TOUCHING, Contacts, find_contacts, is_piled, padded, wall_contacts
from ..packing.errors import InputError, choice, quoted, whole_number
from ..packing.neighbors import nearest_pairs, pair_gaps, shortest_period, wrapped
from ..packing.record import Record
from ..packing.regions import Polygon, Region
from ..packing.types import Floats, Indices, Mask, directions, norms
from ..packing.walls import Quadric
from . import words
from .outlines import Outline, frame, images_in_cell, on_shown_axes, outline_of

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


class Coloring(NamedTuple):
    """The spheres sorted into a few classes that a legend can list."""

    title: str
    classes: Indices  # Each sphere's row in `colors` and `labels`.
    colors: list[str]
    labels: list[str]


def _scale(steps: int) -> list[str]:
    anchors = np.array([list(bytes.fromhex(color[1:])) for color in SCALE])
    at = np.linspace(0, len(SCALE) - 1, steps)
    mixed = np.column_stack([np.interp(at, range(len(SCALE)), channel) for channel in anchors.T])
    return ["#" + bytes(color).hex() for color in mixed.round().astype(int).tolist()]


def _graded(title: str, values: Floats, edges: Floats, digits: int) -> Coloring:
    labels = [f"to {edge:.{digits}g}" for edge in edges[1:]]
    return Coloring(title, np.digitize(values, edges[1:-1], right=True), _scale(STEPS), labels)


def by_shell(record: Record) -> Coloring:
    """By how far each sphere would have to move to touch a wall, or a periodic cell's side."""
    centers, radii, depths = record.centers, record.radii, np.full(record.count, np.inf)
    for wall in record.problem.walls or record.container.walls:
        gaps, moved = wall.gaps(centers, radii), centers
        if isinstance(wall, Quadric) and wall.bend:  # Its gaps are too short far away: iterate.
            for _ in range(3):
                moved = moved - wall.gaps(moved, radii)[:, None] * wall.normals(moved, radii)
            gaps = np.maximum(gaps, np.sign(gaps) * norms(moved - centers))
        depths = np.minimum(depths, gaps.clip(0))
    spacing = SHELL * (np.median(record.radii) + record.gap / 2) if record.count else 1.0
    steps = np.floor((depths - depths.min(initial=np.inf)) / spacing + 0.5)
    shells, kinds = np.unique(steps, return_inverse=True)[1], len(SHELL_COLORS)
    repeats = shells.max(initial=0) >= kinds
    labels = [f"{k + 1}, {k + 1 + kinds}, …" if repeats else str(k + 1) for k in range(kinds)]
    title = "shell, from the wall" if record.problem.walls else "shell, from the cell's sides"
    return Coloring(title, shells % kinds, SHELL_COLORS, labels)


def by_radius(record: Record) -> Coloring:
    unit = record.radius  # In which no square overflows.
    reach = unit * norms((record.centers - record.container.bounds.mean(axis=0)) / unit)
    edges = np.linspace(0, reach.max(initial=unit), STEPS + 1)
    return _graded("distance from the centre", reach, edges, 3)


def by_contacts(counts: Indices, has_walls: bool) -> Coloring:
    """In steps of one, or of more where there are many, as round a large sphere."""
    step = math.ceil(counts.max(initial=1) / STEPS)
    starts = range(0, max(counts.max(initial=0), STEPS // 2 * step) + 1, step)
    labels = [str(k) if step == 1 else f"{k} to {k + step - 1}" for k in starts]
    title = "contacts, walls included" if has_walls else "contacts"
    return Coloring(title, counts // step, _scale(len(labels)), labels)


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
    return _graded(word, sizes, edges, 4)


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


class Faults(NamedTuple):
    """What makes a packing invalid, worst first."""

    spheres: Indices  # Two that overlap, or twice the one that is at fault alone.
    amounts: Floats
    kinds: Indices  # Each fault's row in `names`. Row 0 is for pairs.
    names: list[str]  # Such as "overlaps" and "crosses the wall".


def _nearest_overlaps(record: Record) -> Contacts:
    """Some of a pile's n² pairs: the worst, and each sphere with its nearest, or its own image."""
    centers, radii, periods = padded(record)
    worst = record.certificate.worst_pair or (0, 0)
    pairs = np.unique(np.sort(np.vstack([nearest_pairs(centers, radii, periods), worst])), axis=0)
    pairs = pairs[(pair_gaps(centers, radii, pairs, periods) < 0) & (pairs[:, 0] != pairs[:, 1])]
    own = np.flatnonzero(2 * radii > shortest_period(periods))
    next_cell = np.diag(periods)[np.where(periods, periods, np.inf).argmin()]
    apart = wrapped(centers[pairs[:, 1]] - centers[pairs[:, 0]], periods)
    pairs = np.vstack([pairs, np.column_stack([own, own])])
    apart = np.vstack([apart, np.tile(next_cell, (len(own), 1))])
    return Contacts(record, pairs, apart, *wall_contacts(record, TOUCHING * record.radii))


def find_faults(record: Record, contacts: Contacts) -> Faults:
    """The overlaps of an invalid packing, and the spheres that cross a wall or left their pins."""
    centers, radii, unit = record.centers, record.radii, record.radius
    overlaps = padded(record)[1][contacts.pairs].sum(axis=1) - norms(contacts.apart)
    found = [("is too near" if record.gap else "overlaps", contacts.pairs, overlaps)]
    for wall in record.problem.walls:
        near = np.flatnonzero(~wall.admits(centers, radii, -TOUCHING * unit))
        name = f"the {wall.name}'s margin" if record.margin else f"the {wall.name}"
        name = f"“{words.printable(wall.name, 24)}”" if isinstance(wall, Quadric) else name
        depths = -wall.gaps(centers[near], radii[near]) / unit
        found.append((f"crosses {name}", np.column_stack([near, near]), depths))
    pins = record.problem.constraints.pins
    moved = np.array([i for i, pin in pins.items() if (centers[i] != pin).any()], dtype=np.intp)
    depths = np.array([math.dist(centers[i], pins[i]) / unit for i in moved])
    found.append(("is off its pin", np.column_stack([moved, moved]), depths))

    names, rows, amounts = map(list, zip(*found, strict=True))
    kinds, depths = np.repeat(range(len(rows)), list(map(len, rows))), np.concatenate(amounts)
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
        self.centers = on_shown_axes(record.problem, record.container.wrap(record.centers))
        self.radii: Floats = record.radii / record.radius
        self.periods = on_shown_axes(record.problem, record.container.periods)
        self.pins = np.array(list(record.problem.constraints.pins), dtype=np.intp)
        self.is_valid, self.is_flat = record.certificate.valid, record.dimension == 2
        self.is_flipped = isinstance(record.container, Region) and bool(record.container.page)
        self.is_piled = not self.is_valid and is_piled(record)  # Then only some faults are found.
        self.strays = np.empty(0, np.intp) if self.is_valid else self._draw_in_strays()

        self.faults = Faults(np.empty((0, 2), np.intp), np.empty(0), np.empty(0, np.intp), [])
        if not self.is_valid:
            self.faults = find_faults(record, self.contacts)
        self.at_fault = self._among(self.faults.spheres)
        # The faults that nothing may hide: all of them, unless they are many.
        are_many = self.at_fault.sum() > record.count / 10 + 2
        self.in_front = self._among(self.faults.spheres[:WORST]) if are_many else self.at_fault
        # A ring shows a sphere that is tiny, or inside another.
        self.ringed = np.flatnonzero(self._among(self.faults.spheres[:RINGED]) & self.in_front)
        self.stays = self._among(self.pins) | self.in_front  # No cut removes these.

        labelled, equal, walls = any(record.labels), record.problem.equal, record.problem.walls
        has_shells = equal and walls and not isinstance(record.container, Polygon)
        self.color = self.view.color or ("label" if labelled else "shell" if has_shells else "size")
        if self.color == "label" and not labelled:
            raise InputError('this packing has no labels to colour by; try "size" or "shell"')
        tells = {"label": labelled, "size": not equal, "shell": walls}
        self.colorings = [by for by in COLORINGS if tells.get(by, True) or by == self.color]

    def _draw_in_strays(self) -> Indices:
        """Move in the spheres that are so far outside that they would shrink the rest to a dot."""
        box, reach = frame(self.record.problem, self.centers[:0], self.radii[:0])
        away = self.centers - box.mean(axis=0)
        spread = np.quantile(norms(away - away[norms(away).argmin()]), 0.5, method="lower")
        limits = FAR * max(reach, spread) + self.radii
        strays = np.flatnonzero(norms(away) > limits)
        self.centers[strays] = box.mean(axis=0) + directions(away[strays]) * limits[strays, None]
        return strays

    @property
    def remarks(self) -> list[str]:
        told, noun = words.remarks(self.record), self.record.problem.noun
        if not self.is_valid and not self.is_flat:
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
    def contacts(self) -> Contacts:
        """In an invalid packing, they include its overlaps."""
        return _nearest_overlaps(self.record) if self.is_piled else find_contacts(self.record)

    @property
    def contact_counts(self) -> Indices:
        ends = np.append(self.contacts.pairs, self.contacts.at_wall)
        return np.bincount(ends, minlength=self.record.count)

    def _among(self, spheres: Indices) -> Mask:
        return np.bincount(spheres.ravel(), minlength=self.record.count) > 0

    @cached_property
    def loose(self) -> Mask:
        """None is, in a packing that is invalid or too large to tell."""
        is_known = self.is_valid and self.record.count <= LOOSE_UP_TO
        return self._among(self.contacts.loose if is_known else np.empty(0, np.intp))

    @property
    def pale(self) -> Mask:
        """The loose circles, if others are held. In a bed or a roomy lattice, all are loose."""
        is_told = self.is_flat and not self.loose.all()
        return self.loose if is_told else np.zeros(self.record.count, dtype=bool)

    def with_images(self, kept: Mask) -> tuple[Indices, Floats, Floats]:
        """The numbers, centres and radii of these spheres.

        Periodic images follow: in the plane, those that reach into the cell; and for a fault across
        a side, each of its spheres beside the other.
        """
        centers, periods = self.centers, self.periods
        pairs = self.faults.spheres[self.in_front[self.faults.spheres].all(axis=1)]
        one, other = np.vstack([pairs, pairs[:, ::-1]]).T
        beside = np.rint((centers[one] - centers[other]) / np.where(periods, periods, np.inf))
        rows, shifts = images_in_cell(centers, self.radii, periods * self.is_flat)
        images = np.column_stack([np.append(rows, other), np.vstack([shifts, beside])]).astype(int)
        images = np.unique(images[kept[images[:, 0]] & images[:, 1:].any(axis=1)], axis=0)
        spheres = np.append(np.flatnonzero(kept), images[:, 0])
        moved = centers[images[:, 0]] + images[:, 1:] * periods
        return spheres, np.vstack([centers[kept], moved]), self.radii[spheres]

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
        hides = record.container.core_wall or len(self.pins)
        return 0.5 if record.count >= CUT_FROM or (hides and record.dimension == 3) else 0.0

    def kept(self, cut: float) -> Mask:
        """The spheres behind a plane across y, and those that stay."""
        depth, rest = self.centers[:, 1], self.centers[~self.in_front, 1]
        plane = rest.min() + cut * np.ptp(rest) if len(rest) else 0.0
        return np.asarray((depth >= plane - 1e-9) | self.stays)

    def contact_dots(self) -> tuple[Indices, Floats]:
        """In the plane: the smaller circle at each contact, and the point of contact."""
        contacts, radii = self.contacts, self.radii
        (one, other), walled = contacts.pairs.T, contacts.at_wall
        between = contacts.apart / (radii[one] + radii[other])[:, None]
        toward, circles = np.vstack([between, contacts.toward_wall]), np.append(one, walled)
        points = wrapped(self.centers[circles] + toward * radii[circles, None], self.periods)
        return np.append(np.where(radii[one] <= radii[other], one, other), walled), points

    def coloring(self, by: str | None = None) -> Coloring:
        """With two more classes, for pins and faults, and without any class that has no sphere."""
        if (by := by or self.color) == "contacts":
            plain = by_contacts(self.contact_counts, bool(self.record.problem.walls))
        else:
            others = {"shell": by_shell, "radius": by_radius, "size": by_size, "label": by_label}
            plain = others[by](self.record)
        colors, labels = [*plain.colors, PINNED, FAULT], [*plain.labels, "pinned", "at fault"]
        classes = plain.classes.copy()
        classes[self.pins], classes[self.at_fault] = len(colors) - 2, len(colors) - 1
        used, classes = np.unique(classes, return_inverse=True)
        return Coloring(plain.title, classes, [colors[k] for k in used], [labels[k] for k in used])
