"""What every drawing of a packing has in common. Lengths are in its largest radius."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...packing.errors import InputError, choice, quoted
from ...packing.record import Record
from ...packing.types import Floats, Mask
from . import colors, marks
from .room import Face, faces_within, frame
from .surfaces import shown_axes, surfaces_of

COLORINGS = ("shell", "contacts", "radius", "size", "label")
CUT_FROM = 200  # From this count, a picture is cut open unless told otherwise.
THIN = 6.0  # Radii. A room that is thinner than this has no inside to show.


@dataclass(frozen=True)
class View:
    """How to colour the spheres, and the share of them to cut away. `None` chooses."""

    color: str | None = None
    cut: float | None = None

    def __post_init__(self) -> None:
        if self.color is not None:
            object.__setattr__(self, "color", choice("colouring", self.color, COLORINGS))
        if self.cut is not None and not (isinstance(self.cut, int | float) and 0 <= self.cut <= 1):
            raise InputError(f"cut must be a number from 0 to 1, not {quoted(self.cut)}")


class Scene:
    """A packing in two or three dimensions, with its colours and marks."""

    def __init__(self, record: Record, view: View | None = None) -> None:
        self.record, self.view = record, view or View()
        self.centers: Floats = record.centers[:, shown_axes(record.dimension)] / record.radius
        self.radii: Floats = record.radii / record.radius
        self.is_flat = record.dimension == 2
        labelled, equal = any(record.labels), record.problem.equal
        self.color = self.view.color or ("label" if labelled else "shell" if equal else "size")
        if self.color == "label" and not labelled:
            raise InputError('this packing has no labels to colour by; try "size" or "shell"')
        offered = {"label": labelled, "size": not equal or self.color == "size"}
        self.colorings = [by for by in COLORINGS if offered.get(by, True)]

    @cached_property
    def frame(self) -> tuple[Floats, float]:
        return frame(self.record.problem, self.centers, self.radii)

    @cached_property
    def faces(self) -> list[Face]:
        return faces_within(surfaces_of(self.record.problem), self.frame[0])

    @cached_property
    def touches(self) -> marks.Touches:
        return marks.touches(self.record)

    @cached_property
    def faults(self) -> Mask:
        return marks.faults(self.record)

    @property
    def cut(self) -> float:
        if self.view.cut is not None:
            return self.view.cut
        record, (low, high) = self.record, self.frame[0]
        if self.is_flat or not record.count or (high - low).min() < THIN * self.radii.mean():
            return 0.0
        hides = record.container.core_wall is not None or record.problem.constraints.pins
        return 0.5 if record.count >= CUT_FROM or (hides and record.dimension == 3) else 0.0

    def kept(self, cut: float) -> Mask:
        """The spheres behind a plane across y. Faults and pins stay, so that they are seen."""
        depth = self.centers[:, 1]
        low, high = (depth.min(), depth.max()) if len(depth) else (0.0, 0.0)
        kept: Mask = (depth >= low + cut * (high - low) - 1e-9) | self.stays
        return kept

    @cached_property
    def stays(self) -> Mask:
        """Where most spheres are at fault, as in a rounded file, none need stay."""
        stays: Mask = self.faults & (self.faults.sum() <= self.record.count / 10 + 2)
        stays[list(self.record.problem.constraints.pins)] = True
        return stays

    def contact_points(self, kept: Mask) -> tuple[Floats, Floats]:
        """In the plane: where these circles touch, and the radius of the smaller at each point."""
        touches, centers, radii = self.touches, self.centers, self.radii
        one, other = touches.pairs[kept[touches.pairs].all(axis=1)].T
        share = (radii[one] / (radii[one] + radii[other]))[:, None]
        shown = kept[touches.at_wall]
        walled, toward = touches.at_wall[shown], touches.toward_wall[shown]
        points = [
            centers[one] + share * (centers[other] - centers[one]),
            centers[walled] + radii[walled, None] * toward,
        ]
        return np.vstack(points), np.append(np.minimum(radii[one], radii[other]), radii[walled])

    def coloring(self, by: str | None = None) -> colors.Coloring:
        by, record = by or self.color, self.record
        if by == "contacts":
            plain = colors.by_contacts(self.touches.counts)
        else:
            plain = {
                "shell": colors.by_shell,
                "radius": colors.by_radius,
                "size": colors.by_size,
                "label": colors.by_label,
            }[by](record)
        pinned = np.array(list(record.problem.constraints.pins), dtype=np.intp)
        marked = plain.with_class(pinned, colors.PINNED, "pinned")
        return marked.with_class(np.flatnonzero(self.faults), colors.FAULT, "at fault").in_use()
