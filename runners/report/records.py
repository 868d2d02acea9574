"""A table of records, to measure results against. No search ever sees one."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from ...packing.errors import InputError, quoted
from ...packing.packing import Packing
from .sheet import read_sheet

COLUMNS = {"n": ("n", "count"), "ratio": ("ratio",)}
USUAL_TOLERANCE = 1e-9  # Where the table states none.
IMPLAUSIBLE = 0.03  # Nobody beats a table of the same problem by this share.


class Entry(NamedTuple):
    ratio: float
    tolerance: float  # Relative. It covers the rounding of the printed ratio.

    def gap(self, ratio: float) -> float:
        """By how many per cent `ratio` is the larger."""
        return 100 * (ratio / self.ratio - 1)

    def verdict(self, ratio: float) -> str:
        if ratio < self.ratio * (1 - self.tolerance):
            return "beaten"
        return "reached" if ratio <= self.ratio * (1 + self.tolerance) else "missed"


@dataclass(frozen=True)
class Records:
    name: str
    entries: Mapping[int, Entry]
    # Tables of radii 1 to n state ρ itself: the container's size over the smallest radius.
    over_smallest: bool = False

    @classmethod
    def read(cls, path: Path) -> Self:
        """Of two rows for one count, the smaller ratio is the record."""
        entries: dict[int, Entry] = {}
        for line, cells in read_sheet(path, COLUMNS):
            try:
                if not cells["ratio"]:
                    continue
                count, ratio = line.count_in(cells["n"]), line.number_in(cells["ratio"])
                tolerance = line.number_in(cells.get("tolerance") or str(USUAL_TOLERANCE))
                if ratio <= 0:
                    raise line.error(f"a ratio must be positive, not {quoted(cells['ratio'])}")
                if not 0 <= tolerance < 1:
                    raise line.error(f"a tolerance is a share below 1, not {tolerance:g}")
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            entry = Entry(ratio, tolerance)
            entries[count] = min(entry, entries.get(count, entry))
        if not entries:
            raise InputError(f"{path}: it has a header, but no records")
        return cls(path.name, entries)

    def fitted(self, packings: Sequence[Packing]) -> Self:
        """In whichever of the two units for unequal spheres lies nearer to these packings."""
        listed = [each for each in packings if each.count in self.entries and _spread(each) > 1]
        leans = [
            math.log(self.entries[each.count].ratio / each.ratio) / math.log(_spread(each))
            for each in listed
        ]
        return type(self)(self.name, self.entries, statistics.median(leans or [0]) > 0.5)

    def entry(self, packing: Packing) -> Entry | None:
        """The record for its count, in the unit of its `ratio`."""
        entry = self.entries.get(packing.count)
        if entry is None or not self.over_smallest:
            return entry
        return entry._replace(ratio=entry.ratio / _spread(packing))

    def most_within(self, ratio: float) -> int | None:
        """The record count for a container, where the table also has the next count."""
        fitting = [n for n, entry in self.entries.items() if entry.verdict(ratio) != "beaten"]
        return max(fitting) if fitting and max(fitting) + 1 in self.entries else None

    def remarks(self, gaps: Sequence[float]) -> list[str]:
        """What to know before believing these gaps, which are in per cent."""
        remarks = []
        if not gaps:
            remarks.append(f"{self.name} has no record for any of these sizes.")
        if self.over_smallest:
            remarks.append(f"The ratios of {self.name} were read as over the smallest radius.")
        if gaps and statistics.median(gaps) < -100 * IMPLAUSIBLE:
            remarks.append(f"Most results beat {self.name} by far. Is it for this problem?")
        return remarks


def _spread(packing: Packing) -> float:
    return packing.radius / float(packing.radii.min(initial=packing.radius))
