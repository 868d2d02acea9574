"""A polygon from a table of its vertices."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..packing.errors import InputError
from ..packing.regions import Polygon
from ..packing.types import Floats
from ..packing.units import METRES
from .columns import Column
from .coordinates import find_body, find_table
from .table import Table
from .text import read_lines

_RING = re.compile(r"ring|loop|part|piece|poly|contour|outline|hole|path|shape|boundary", re.I)


def read_vertices(data: bytes, encoding: str | None = None) -> tuple[Polygon, list[str]]:
    """Rings are told apart by a column, by repeating their first vertex, or by empty lines."""
    lines = read_lines(data, encoding)
    table = find_table(lines) or find_body(lines, is_named=False)
    axes, ring = _named_columns(table) if any(table.header) else _unnamed_columns(table)
    unit = next((axis.unit for axis in axes if axis.unit in METRES), None)
    points = table.numbers([axis.at for axis in axes])
    points *= [float(axis.scale_to(unit or "")) for axis in axes]
    names = table.text(ring.at) if ring else []
    starts = [at for at in range(1, len(names)) if names[at] not in ("", names[at - 1])]
    rings = [part for group in np.split(points, starts) for part in _closed_runs(group)]
    blanks = np.flatnonzero(np.diff([row.number for row in table.rows]) > 1) + 1
    if rings[1:] or not len(blanks) or (parted := _attempt(np.split(points, blanks), unit)) is None:
        return Polygon(rings, unit=unit), table.notes
    if not parted.holes and _attempt(rings, unit):
        remedy = "remove it, or repeat each ring's first vertex at its end"
        raise table.rows[blanks[0]].error(f"the empty line above may begin a new ring; {remedy}")
    return parted, table.notes


def _attempt(rings: list[Floats], unit: str | None) -> Polygon | None:
    try:
        return Polygon(rings, unit=unit)
    except InputError:
        return None


def _named_columns(table: Table) -> tuple[list[Column], Column | None]:
    """Those of the coordinates, and that which names each vertex's ring."""
    axes = [table.columns[at] for axis in "xyz" for at in table.with_role(axis)[:1]]
    others = [column for column in table.columns if column not in axes]
    if arcs := [column for column in others if "bulge" in column.name.lower()]:
        raise InputError(f"{arcs[0]} would make arcs; save the outline as a DXF")
    rings = [column for column in others if _RING.search(column.name)]
    rings += [column for column in others if column.role == "id" and _repeats(column)]
    if unused := [str(column) for column in others if column not in rings[:1]]:
        table.notes.append(f"not used: {', '.join(unused)}")
    return axes, next(iter(rings), None)


def _unnamed_columns(table: Table) -> tuple[list[Column], Column | None]:
    numeric = [column for column in table.columns if column.is_numeric]
    if len(numeric) == 2 or (len(numeric) == 3 and len(set(numeric[2].texts)) == 1):
        return numeric, next((c for c in table.columns if not c.is_numeric and _repeats(c)), None)
    if len(numeric) == 3 and (_repeats(numeric[0]) or (np.diff(numeric[0].numbers) == 1).all()):
        ring = numeric[0] if _repeats(numeric[0]) else None
        kind = "ring" if ring else "index"
        table.notes.append(f"there is no header; read the columns as {kind}, x, y")
        return numeric[1:], ring
    raise table.rows[0].error("it is not clear which columns are x and y; add a header")


def _repeats(column: Column) -> bool:
    """Whether each of its values stays for three rows or more, as a ring's name does."""
    runs = [len(list(run)) for _, run in itertools.groupby(filter(None, column.texts))]
    return not column.has_fractions and min(runs[:-1] or runs, default=0) >= 3


def _closed_runs(points: Floats) -> Iterator[Floats]:
    """A ring ends where its first vertex comes again."""
    start = 0
    for at, point in enumerate(rows := points.tolist()):
        if at > start + 2 and point == rows[start]:
            yield points[start:at]
            start = at + 1
    if start < len(points) or not start:
        yield points[start:]
