"""A .txt or .dat may be anyone's. This tells the record tables' layouts from plain tables."""

from collections.abc import Sequence

import numpy as np

from ...packing.errors import InputError
from ...packing.limits import DIMENSIONS
from ...packing.types import Floats, norms
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..reading.tabular import headed_table
from ..tables.lines import Line, check_rows, is_number, read_lines, without_comments
from ..tables.table import Table
from . import csv, dump
from .packomania import INSIDE, read_if_fitting, write
from .unit import TOUCHING

__all__ = ["read", "write"]


def read(data: bytes, hints: Hints) -> Contents:
    lines = read_lines(data)
    body = without_comments(lines)
    first = next((at for at, line in enumerate(body) if line.is_data(1)), None)
    if first is None or dump.is_dump(lines):
        return csv.read_table(lines, hints)
    lead, rows = body[first], body[first + 1 :]
    is_alone = is_number(lead.alone())
    if not is_alone and (hints.columns or _has_header(lines, hints)):
        return csv.read_table(lines, hints)
    if not is_alone and len(lead.fields()) == 2 and (contents := _counted(lead, rows)):
        return contents
    if contents := read_if_fitting(
        lines[:5], lead if is_alone else None, body[first + is_alone :], hints
    ):
        return contents
    return csv.read_table(lines, hints)


def _has_header(lines: Sequence[Line], hints: Hints) -> bool:
    """One that says more than Packomania's layout does, or that stands over other rows."""
    if hints.key == "packomania":
        return False
    try:
        return headed_table(lines[:1000], hints) is not None
    except InputError:
        return True


def _counted(lead: Line, rows: Sequence[Line]) -> Contents | None:
    """After a line with the count and a size. `None` if that line is only a circle's centre."""
    width = len(rows[0].fields()) if rows else 3
    if not lead.is_numeric() or (rows and not rows[0].is_numeric()):
        return None
    count, size = map(lead.number_in, lead.fields())
    if width == 2 and count != len(rows):
        return None
    check_rows(lead.count_in(lead.fields()[0]), rows)
    values = Table.unnamed(rows, width).numbers(range(width))
    counts = len(rows) > 0 and bool((values[:, 0] - np.arange(len(rows)) == values[0, 0]).all())
    if counts and width - 1 in DIMENSIONS and size <= 1 and np.abs(values[:, 1:]).max() <= INSIDE:
        note = (
            f"read as Pfoertner's layout: line {lead.number} gives the radius, in a container of 1"
        )
        return Contents(values[:, 1:], size, {"container": 1.0}, notes=[note])
    return _of_unit_spheres(lead, values, size)


def _of_unit_spheres(lead: Line, centers: Floats, size: float) -> Contents | None:
    """Lai et al.'s layout. The size is a ball's radius, unless the spheres just fill a cube."""
    width = centers.shape[1]
    if width not in DIMENSIONS or np.abs(centers).max(initial=0.0) > 1e150:
        return None
    ball, cube = (float(at.max(initial=0.0)) + 1 for at in (norms(centers), np.abs(centers)))
    note = f"read as Lai et al.'s layout: unit spheres, with line {lead.number} giving "
    if abs(ball - size) > TOUCHING * size:
        for side, words in ((2 * size, "half of the box's side"), (size, "the box's side")):
            if abs(2 * cube - side) <= TOUCHING * side and ball > side / 2 * (1 + TOUCHING):
                return Contents(centers, 1.0, {"sides": [side] * width}, notes=[note + words])
        if width != 3 or size < 1:
            return None
    return Contents(centers, 1.0, {"container": size}, notes=[note + "the container's radius"])
