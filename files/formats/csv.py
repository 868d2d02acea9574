"""A table with a row for each sphere, as spreadsheets, data frames and simulations write it."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.record import Record
from ...packing.types import AXES
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..reading.tabular import guessed, headed_table, read_spheres, with_centers_at
from ..tables.body import find_body
from ..tables.lines import Line, read_lines
from ..tables.names import meaning
from ..tables.writing import as_cell, slots, write_rows
from . import dump
from .statement import write_sizes

LAST_COLUMNS = {".xyzr": "radius", ".xyzd": "diameter"}  # Which these extensions name.


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the container and the count: a plain table, in which a lost row shows."""
    mark, dimension = "\t" if suffix == ".tsv" else ",", record.dimension
    sizes = write_sizes(record.problem) | {"count": record.count}
    header = [*AXES[:dimension], "radius", *sizes, *["label"] * bool(record.labels)]
    stream.write(f"{mark.join(header)}\n".encode())
    numbers, radius = record.centers, str(record.radius)
    if not record.problem.equal:
        numbers, radius = np.column_stack([numbers, record.radii]), slots(1, first=dimension + 1)
    rest = [radius, *map(str, sizes.values())]
    rest += [slots(1, first=numbers.shape[1] + 1)] if record.labels else []
    row = mark.join([slots(dimension, mark), *rest])
    write_rows(stream, numbers, f"{row}\n", [as_cell(label) for label in record.labels])
    if not record.count:  # One row without a centre carries the sizes.
        stream.write(f"{mark * dimension}{mark.join(rest)}\n".encode())


def read(data: bytes, hints: Hints) -> Contents:
    return read_table(read_lines(data), hints)


def read_table(lines: Sequence[Line], hints: Hints) -> Contents:
    if dump.is_dump(lines):
        return dump.read_frames(lines, hints)
    if table := headed_table(lines, hints):
        if not table.rows:
            raise lines[-1].error("no sphere follows the header; is the file cut off?")
        return read_spheres(table)
    table = find_body(lines, is_named=False)
    if hints.key not in LAST_COLUMNS:
        return read_spheres(guessed(table, hints))
    if len(table.columns) < 4:
        raise table.rows[0].error(f"expected x, y, z and the {LAST_COLUMNS[hints.key]}")
    if table.columns[4:] and table.sample(4) is not None and table.is_whole(0):
        raise table.rows[0].error("an id may come before the centre; give --columns")
    table = with_centers_at(table, 0, 3)
    table.columns[3] = meaning(LAST_COLUMNS[hints.key])
    return read_spheres(table)
