"""Packomania's files, such as ssp13.txt: perhaps the radius, then an index, a centre and perhaps
a radius in each row, in a container of size 1."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.limits import DIMENSIONS
from ...packing.record import Record
from ...packing.types import Floats
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..reading.tabular import named, read_spheres
from ..tables.lines import Line, check_rows
from ..tables.table import Table
from ..tables.writing import slots, write_rows
from .unit import PRINTED, ends_in_radii, in_unit_container, named_shape, place, touched_shape

# Ours state their count, so that a cut shows, and any container but the 3-D ball.
OURS = re.compile(r"[#%] (\d+) spheres(?: in a ([2-8])-D (ball|box))?")
INSIDE = 1.05  # No coordinate of a packing in its containers is larger, even of a faulty one.


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing, problem = in_unit_container(record), record.problem
    comment, numbers, radius = f"# {packing.count} spheres", packing.centers, f" {packing.radius}"
    if not problem.is_classic:
        if not problem.equal:
            numbers = np.column_stack([numbers, packing.radii])
        # Rows of that width would pass for spheres in a ball. This mark stops such a reader.
        mark, radius = "%" if numbers.shape[1] == 3 else "#", ""
        comment = f"{mark}{comment[1:]} in a {packing.dimension}-D {packing.container.shape}"
    stream.write(f"{packing.radius}\n{comment}\n".encode())
    write_rows(stream, numbers, f"{{0}} {slots(numbers.shape[1])}{radius}\n")


def read_if_fitting(
    comments: Sequence[Line], lead: Line | None, rows: Sequence[Line], hints: Hints
) -> Contents | None:
    """`lead` is a first line of one number. `None` where the rows do not fit the layout."""
    ours = next(filter(None, (OURS.fullmatch(line.text) for line in comments)), None)
    shape = hints.container.get("shape") or (ours[3] or "ball" if ours else named_shape(hints.stem))
    if lead and ours:
        check_rows(lead.count_in(ours[1]), rows)
        return place(read_rows(lead, rows, hints, int(ours[2] or 3), is_indexed=True), shape)
    is_sure = hints.key == "packomania" or named_shape(hints.stem) is not None
    if lead and not rows:
        raise lead.error("no sphere follows; is the file cut off?")
    if not is_sure and not _looks_indexed(lead, rows):
        return None
    if len(last := rows[-1].fields()) == 1:
        raise rows[-1].error(
            f"the last row holds its index {last[0]} alone, so one centre is missing, as in "
            "Packomania's July 2026 export; delete that row to read the others"
        )
    if lead:
        return place(read_rows(lead, rows, hints, None, is_indexed=True), shape)
    return _without_radius(rows, hints, shape, is_sure)


def _looks_indexed(lead: Line | None, rows: Sequence[Line]) -> bool:
    """Whether the first rows count from 0 or 1, and their numbers are small enough."""
    head = [row for row in rows[:20] if len(row.fields()) > 1]
    if not head or len(head[0].fields()) < 3 or not head[0].is_numeric():
        return False
    values = Table.unnamed(head, len(head[0].fields())).numbers(range(len(head[0].fields())))
    index = values[:, 0]
    counts = index[0] in (0, 1) and (index == index.round()).all() and (np.diff(index) > 0).all()
    radius = lead.number_in(lead.alone()) if lead else 0.0
    is_count = radius == len(rows) and values[:, 1:-1].any()
    return bool(counts and radius <= 1 and not is_count and np.abs(values[:, 1:]).max() <= INSIDE)


def _values(rows: Sequence[Line], is_indexed: bool) -> Floats:
    """Without the index, which must count."""
    width = len(rows[0].fields())
    values = Table.unnamed(rows, width).numbers(range(width))
    expected = np.arange(len(rows)) + (values[0, 0] != 0)
    for row in np.flatnonzero(values[:, 0] != expected)[: int(is_indexed)]:
        raise rows[row].error(f"expected index {expected[row]}; is a row missing or repeated?")
    return values[:, int(is_indexed) :]


def _split(values: Floats, dimension: int, row: Line) -> Contents:
    if dimension not in DIMENSIONS or values.shape[1] - dimension not in (0, 1):
        raise row.error(f"{values.shape[1]} numbers make no centre in {dimension}-D; see --columns")
    radii = values[:, dimension] if values.shape[1] > dimension else None
    if radii is not None and radii.min() <= 0:
        raise row.error(f"the radii must be positive, but one is {radii.min()}")
    is_equal = radii is not None and radii.min() == radii.max()
    return Contents(values[:, :dimension], float(values[0, -1]) if is_equal else radii)


def read_rows(
    lead: Line, rows: Sequence[Line], hints: Hints, dimension: int | None, is_indexed: bool
) -> Contents:
    """Under a line with the largest radius, which tells a last coordinate from a radius."""
    radius, dimension = lead.number_in(lead.alone()), hints.dimension or dimension
    if radius <= 0:
        raise lead.error(f"the radius must be positive, not {radius}")
    if not rows:
        return Contents(np.empty((0, dimension or 3)), radius)
    if hints.columns:
        contents = read_spheres(named(Table.unnamed(rows, len(rows[0].fields())), hints.columns))
    else:
        values = _values(rows, is_indexed)
        dimension = dimension or values.shape[1] - ends_in_radii(values, radius)
        contents = _split(values, dimension, rows[0])
    if contents.radii is None:
        contents.radii = radius
    elif abs((largest := np.max(contents.radii)) - radius) > PRINTED:
        contents.radii = None
        contents.doubts["radius"] = (
            f"the largest radius is {largest}, but line {lead.number} says {radius}"
        )
    return contents


def _without_radius(
    rows: Sequence[Line], hints: Hints, shape: str | None, is_sure: bool
) -> Contents | None:
    """Only a packing that touches one of its containers can be told from any numbered table."""
    index = Table.unnamed(rows, len(rows[0].fields())).numbers([0])[:, 0]
    if not is_sure and (len(rows) < 2 or (np.diff(index) != 1).any()):
        return None
    values = _values(rows, is_indexed=True)
    width = values.shape[1] - ends_in_radii(values, None)
    choices = sorted({width, values.shape[1] - (values[:, -1].min() > 0)}, key=lambda d: d != 3)
    choices = [hints.dimension] if hints.dimension else [d for d in choices if d in DIMENSIONS]
    readings = [_split(values, dimension, rows[0]) for dimension in choices]
    touching = [each for each in readings if touched_shape(each.centers, each.radii)]
    return next((place(each, shape) for each in touching or readings[: int(is_sure)]), None)
