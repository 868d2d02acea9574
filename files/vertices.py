"""A polygon from a table of its vertices."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..packing.errors import InputError
from ..packing.regions import Polygon
from ..packing.types import Floats
from ..packing.units import METRES
from .coordinates import find_body, find_table
from .table import Table
from .text import read_lines

_RING = re.compile(r"ring|loop|part|piece|poly|contour|outline|hole|path|shape|boundary", re.I)


def read_vertices(data: bytes, encoding: str | None = None) -> tuple[Polygon, list[str]]:
    """Rings are told apart by a column, by repeating their first vertex, or by empty lines."""
    lines = read_lines(data, encoding)
    table = find_table(lines)
    table = table or find_body(lines, is_named=False)
    axes, ring, notes = _vertex_columns(table)
    unit = next((table.columns[at].unit for at in axes if table.columns[at].unit in METRES), None)
    points = table.numbers(axes) * [float(table.columns[at].scale_to(unit or "")) for at in axes]
    names = table.text(ring) if ring is not None else [""] * len(points)
    starts = [at for at in range(1, len(names)) if names[at] not in ("", names[at - 1])]
    rings = [part for group in np.split(points, starts) for part in _closed_runs(group)]
    blanks = np.flatnonzero(np.diff([row.number for row in table.rows]) > 1) + 1
    if rings[1:] or not len(blanks) or (parted := _attempt(np.split(points, blanks), unit)) is None:
        return Polygon(rings, unit=unit), [*table.notes, *notes]
    if not parted.holes and _attempt(rings, unit):
        raise table.rows[blanks[0]].error(
            "the empty line above may or may not begin a new ring; remove it, or repeat each "
            "ring's first vertex at its end"
        )
    return parted, [*table.notes, *notes]


def _attempt(rings: list[Floats], unit: str | None) -> Polygon | None:
    try:
        return Polygon(rings, unit=unit)
    except InputError:
        return None


def _vertex_columns(table: Table) -> tuple[list[int], int | None, list[str]]:
    """Those of the coordinates, that which names each vertex's ring, and notes."""

    def repeats(at: int) -> bool:
        runs = [len(list(run)) for _, run in itertools.groupby(table.samples[at])]
        return table.is_whole(at) and min(runs[:-1] or runs, default=0) >= 3

    columns = range(len(table.columns))
    if axes := [at for axis in "xyz" for at in table.with_role(axis)[:1]]:
        others = [at for at in columns if at not in axes]
        for at in (at for at in others if "bulge" in table.columns[at].name.lower()):
            raise InputError(f"{table.columns[at]} would make arcs; save the outline as a DXF")
        named = [at for at in others if _RING.search(table.columns[at].name)]
        ring = next(iter(named + [at for at in table.with_role("id") if repeats(at)]), None)
        unused = [str(table.columns[at]) for at in others if at != ring]
        return axes, ring, [f"not used: {', '.join(unused)}"] * bool(unused)
    numeric = [at for at in columns if table.sample(at) is not None]
    if len(numeric) == 2 or (len(numeric) == 3 and len(set(table.samples[numeric[2]])) == 1):
        return numeric, next((at for at in columns if at not in numeric and repeats(at)), None), []
    first = table.numbers(numeric[:1]).ravel()
    if len(numeric) == 3 and ((np.diff(first) == 1).all() or repeats(numeric[0])):
        ring = numeric[0] if repeats(numeric[0]) else None
        kind = "index" if ring is None else "ring"
        return numeric[1:], ring, [f"there is no header; read the columns as {kind}, x, y"]
    raise table.rows[0].error("it is not clear which columns are x and y; add a header")


def _closed_runs(points: Floats) -> Iterator[Floats]:
    """A ring ends where its first vertex comes again."""
    start = 0
    for at, point in enumerate(rows := points.tolist()):
        if at > start + 2 and point == rows[start]:
            yield points[start:at]
            start = at + 1
    if start < len(points) or not start:
        yield points[start:]
