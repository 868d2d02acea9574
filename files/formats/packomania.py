"""Packomania's ssp<n>.txt: the radius, then `index x y z [r]`, in a container of radius 1.

Lai et al. also use .txt, for `n size` and then `x y z` of unit spheres, and so do bare tables.
"""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.errors import InputError
from ...packing.record import Record
from . import csv
from .contents import Contents
from .rescale import in_unit_container
from .rows import (
    Line,
    check_rows,
    common_value,
    is_number,
    read_lines,
    read_table,
    without_comments,
    write_rows,
)

PRINTED = 1e-11  # Radii that differ by less are one radius, printed to 12 decimals and to more.


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing = in_unit_container(record)
    stream.write(f"{packing.radius}\n# {packing.count} spheres\n".encode())
    write_rows(stream, packing.centers, f"{{0}} {{1}} {{2}} {{3}} {packing.radius}\n")


def read(data: bytes) -> Contents:
    everything = read_lines(data)
    lines = without_comments(everything)
    title = next((at for at, line in enumerate(lines) if _is_data(line)), len(lines))
    if title == len(lines):
        raise InputError("it holds no numbers")
    first, *rows = lines[title:]
    radius, width = None, len(first.fields())
    if is_number(first.alone()):
        radius = first.number_in(first.alone())
    elif width == 2:
        return _lai(first, rows)
    elif width in (4, 5) and first.fields()[0] in ("0", "1"):
        rows.insert(0, first)
    else:
        return csv.read(data)

    for comment in everything[:5]:  # Ours state their count, so that a cut shows.
        if stated := re.fullmatch(r"# (\d+) spheres", comment.text):
            check_rows(comment.count_in(stated[1]), rows)
            if not rows:
                return Contents(np.empty((0, 3)), radius, 1.0)
    return _indexed(first, rows, radius)


def _is_data(line: Line) -> bool:
    """A line of mostly numbers is data, perhaps damaged. Any other before the data is a title."""
    fields = line.fields()
    return 2 * sum(map(is_number, fields)) > len(fields)


def _lai(first: Line, rows: Sequence[Line]) -> Contents:
    count, size = first.fields()
    check_rows(first.count_in(count), rows)
    note = "read as Lai et al.'s layout: unit spheres, with line 1 giving the container's radius"
    return Contents(read_table(rows, 3, range(3)), 1.0, first.number_in(size), notes=(note,))


def _indexed(first: Line, rows: Sequence[Line], radius: float | None) -> Contents:
    if not rows:
        raise first.error("no sphere follows the radius; is the file cut off?")
    if len(last := rows[-1].fields()) == 1:
        raise rows[-1].error(
            f"the last row holds its index {last[0]} alone, so one centre is missing, as in "
            "Packomania's July 2026 export; delete that row to read the others"
        )
    width = 5 if len(rows[0].fields()) >= 5 else 4
    table = read_table(rows, width, range(width))
    expected = np.arange(len(rows)) + (table[0, 0] != 0)
    for row in np.flatnonzero(table[:, 0] != expected)[:1]:
        raise rows[row].error(f"expected index {expected[row]}; is a row missing or repeated?")
    if width == 5:
        stated, radius = radius, common_value(table[:, 4], rows, "radii")
        if stated and radius and abs(stated - radius) > PRINTED:
            raise rows[0].error(
                f"unequal radii: {radius} here, but {stated} on line {first.number}"
            )
    return Contents(table[:, 1:4], radius, 1.0)
