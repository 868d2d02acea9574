"""A table of records, to measure results against. No search ever sees one."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ..files.table import misfit, read_table
from ..files.text import read_bytes, read_lines
from ..packing.errors import InputError, located, quoted
from ..packing.goal import COUNT, RATIO, SUM_OF_RADII, Goal
from ..packing.packing import Packing
from ..packing.regions import Region
from ..packing.types import Floats, norms
from .folder import MAX_BYTES

Values = TypeVar("Values", float, Floats)

LISTED = {RATIO: "ratio", COUNT: "ratio", SUM_OF_RADII: "sum"}  # The column for the runs of a goal.
SPELLINGS = {"count": "n", "sum_of_radii": "sum"}  # As the results.csv of a table has them.
USUAL_TOLERANCE = 1e-9  # Relative for a ratio, and absolute for a sum of radii.
IMPLAUSIBLE = 0.03  # Nobody beats a table of the same problem by this share.
POLYGONS = {3: "triangle", 4: "square", 5: "pentagon", 6: "hexagon"}
CONTAINERS = ("circle", *POLYGONS.values(), "rectangle-perimeter-4")
REGULAR = 1e-6  # How nearly equal the sides of a regular polygon must be.


class Entry(NamedTuple):
    """A figure to reach. `verdict` is the one definition of "reached" and "beaten"."""

    value: float
    tolerance: float  # The share by which a result may be worse and still reach it.
    sense: int = -1  # +1 where a higher figure is better.
    cut_off: float = 0.0  # The share by which the true record may be better than `value`.

    @classmethod
    def of_sum(cls, total: float, precision: float) -> Self:
        """Published sums of radii are cut off at `precision`, and not rounded."""
        return cls(total, USUAL_TOLERANCE / total, +1, precision / total)

    @property
    def threshold(self) -> float:
        """The worst figure that reaches it."""
        return self.value - self.sense * self.tolerance * abs(self.value)

    def gap(self, value: Values) -> Values:
        """By how many per cent `value` is worse."""
        return 100 * self.sense * (self.value - value) / (abs(self.value) or 1.0) + 0.0

    def verdict(self, value: float) -> str:
        best = self.value + self.sense * max(self.tolerance, self.cut_off) * abs(self.value)
        if self.sense * (value - best) > 0:
            return "beaten"
        return "reached" if self.sense * (value - self.threshold) >= 0 else "missed"

    def first_reached(self, trace: Iterable[tuple[float, float]]) -> float | None:
        return next((spent for spent, value in trace if self.verdict(value) != "missed"), None)


@dataclass(frozen=True)
class Records:
    name: str
    entries: Mapping[tuple[str, int], Entry]  # By the container's name, if any, and the count.
    goal: Goal = RATIO  # Of the runs that are measured against it.
    # Tables of radii 1 to n state ρ itself: the container's size over the smallest radius.
    over_smallest: bool = False

    @classmethod
    def read(cls, path: Path, goal: Goal = RATIO) -> Self:
        """The better of two rows counts."""
        if goal not in LISTED:
            raise InputError(
                f"tables of records list ratios or sums of radii, but these runs are judged by "
                f"their {goal.name}; leave out --against"
            )
        data, entries = read_bytes(path, MAX_BYTES), dict[tuple[str, int], Entry]()
        with located(str(path)):
            for key, entry in _entries(data, LISTED[goal]):
                if key not in entries or entries[key].gap(entry.value) < 0:
                    entries[key] = entry
            if not entries:
                raise InputError("it has a header, but no records")
        return cls(path.name, entries, goal)

    def fitted(self, packings: Sequence[Packing]) -> Self:
        """With ratios in whichever of the two units for unequal spheres is nearer to these."""
        leans = [
            math.log(entry.value / each.ratio) / math.log(_spread(each))
            for each in packings
            if (entry := self.entries.get(("", each.count))) and entry.sense < 0 < _spread(each) - 1
        ]
        return dataclasses.replace(self, over_smallest=statistics.median(leans or [0]) > 0.5)

    def entry(self, packing: Packing) -> Entry | None:
        """The record for its count and container, in the packing's own unit."""
        if self.goal == COUNT:
            most = self.most_within(packing.ratio) if packing.problem.equal else None
            return Entry(most, 0.0, +1) if most else None
        if entry := self.entries.get(("", packing.count)):
            scale = 1 / _spread(packing) if self.over_smallest else 1.0
        else:
            container, scale = _standard_container(packing)
            entry = self.entries.get((container, packing.count))
        return entry._replace(value=entry.value * scale) if entry else None

    def most_within(self, ratio: float) -> int | None:
        """The record count for a container, where the table also has the next count."""
        fitting = [n for (_, n), entry in self.entries.items() if entry.verdict(ratio) != "beaten"]
        return max(fitting) if fitting and ("", max(fitting) + 1) in self.entries else None

    def remarks(self, gaps: Sequence[float | None]) -> Iterator[str]:
        """What to know before believing these gaps: in per cent, or `None` for want of a record."""
        known = [gap for gap in gaps if gap is not None]
        if lacking := len(gaps) - len(known):
            yield f"{self.name} has no record for {lacking} of {len(gaps)} results."
        if unknown := sorted({name for name, _ in self.entries} - {"", *CONTAINERS}):
            names, ours = ", ".join(map(quoted, unknown)), ", ".join(CONTAINERS)
            yield f"The rows of {self.name} for {names} are not used, but only those for {ours}."
        if self.over_smallest:
            yield f"The ratios of {self.name} were read as over the smallest radius."
        if known and statistics.median(known) < -100 * IMPLAUSIBLE:
            yield f"Most results beat {self.name} by far. Is it for this problem?"


def _entries(data: bytes, figure: str) -> Iterator[tuple[tuple[str, int], Entry]]:
    """That of each line that has the figure, with its container and its count."""

    def standard(words: Iterable[str]) -> list[str]:
        names = [word.lower() for word in words]
        return [n if SPELLINGS.get(n) in names else SPELLINGS.get(n, n) for n in names]

    table = read_table(read_lines(data), lambda words: {"n", figure} <= {*standard(words)})
    names = standard(table.header) if table else []
    if not (table and names.count("n") == names.count(figure) == 1):
        raise InputError(f"it needs a header with the columns n and {figure}, once each")
    slack = "precision" if figure == "sum" else "tolerance"
    for line in table.rows:
        if len(fields := line.fields(table.separator)) > len(names) and table.separator:
            raise misfit(line, len(names), len(fields))
        if not (cells := defaultdict(str, zip(names, fields, strict=False)))[figure]:
            continue
        count, value = line.count_in(cells["n"]), line.number_in(cells[figure])
        share = line.number_in(cells[slack]) if cells[slack] else USUAL_TOLERANCE
        if value <= 0 or not 0 <= share < 1:
            raise line.error(f"a {figure} must be positive, and its {slack} between 0 and 1")
        if figure == "sum":
            yield (cells["container"].lower(), count), Entry.of_sum(value, share)
        else:
            yield ("", count), Entry(value, share)


def _spread(packing: Packing) -> float:
    return packing.radius / float(packing.radii.min(initial=packing.radius))


def _standard_container(packing: Packing) -> tuple[str, float]:
    """The name that tables of sums give its container, and its size in theirs.

    Theirs are a circle of radius 1, regular polygons of side 1, and rectangles of perimeter 4.
    """
    container = packing.container
    if packing.dimension != 2 or container.core_wall or container.is_periodic:
        return "", 1.0
    if container.shape == "ball":
        return "circle", packing.container_radius
    if container.shape == "box":
        name = "rectangle-perimeter-4" if np.ptp(container.half_widths) else "square"
        return name, float(container.half_widths.sum())
    if not isinstance(container, Region):
        return "", 1.0
    edges = container.facets
    sides, spokes = norms(edges[:, 1] - edges[:, 0]), norms(edges[:, 0] - edges[:, 0].mean(axis=0))
    regular = max(np.ptp(sides), np.ptp(spokes)) < REGULAR * sides.mean()
    return POLYGONS.get(len(edges), "") if regular else "", float(sides.mean())
