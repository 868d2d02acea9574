"""Extended XYZ, as ASE and OVITO read it, and plain XYZ. Of several frames, the last is read."""

import dataclasses
import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.record import Record
from ...packing.types import AXES
from ..reading.contents import Contents
from ..reading.entries import Entry
from ..reading.hints import Hints
from ..reading.tabular import guessed, headed_table, named, read_spheres, with_centers_at
from ..tables.keys import read_keys
from ..tables.lines import Line, check_rows, is_number, read_lines
from ..tables.names import Column, meaning
from ..tables.table import Table
from ..tables.writing import as_word, from_word, in_space, write_rows
from . import csv
from .statement import write_keys

# In the place of a number, so that a reader that knows only the paper's problem stops.
IN_COLUMN = "column"
ENCODING = "label_encoding"
_LAYOUT = re.compile(f"properties=.*|pbc=F F F|sphere_radius={IN_COLUMN}|{ENCODING}=percent", re.I)


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    problem, labels = record.problem, [as_word(label) for label in record.labels]
    keys = [f"sphere_radius={record.radius if problem.is_classic else IN_COLUMN}"]
    keys += [f"radius={record.radius}"] if problem.equal and not problem.is_classic else []
    keys += [write_keys(problem), *[f"{ENCODING}=percent"] * bool(labels)]
    properties = "species:S:1:pos:R:3:radius:R:1" + ":label:S:1" * bool(labels)
    stream.write(f'{record.count}\nProperties={properties} pbc="F F F" {" ".join(keys)}\n'.encode())
    numbers, radius = in_space(record.centers), str(record.radius)
    if labels or not problem.equal:
        numbers, radius = np.column_stack([numbers, record.radii]), "{4}" + " {5}" * bool(labels)
    write_rows(stream, numbers, f"X {{1}} {{2}} {{3}} {radius}\n", labels)


def read(data: bytes, hints: Hints) -> Contents:
    lines = read_lines(data)
    if not is_number(lines[0].alone().replace(",", "")):  # A bare table, such as a point cloud.
        return csv.read_table(lines, hints)
    comment, rows, frames = _last_frame(lines)
    keys = [Entry(*key) for key in read_keys(comment.text)]
    words = {key.column.name.lower(): key.value for key in keys if isinstance(key.value, str)}
    properties = words.get("properties")
    table = Table.unnamed(rows, len(rows[0].fields()) if rows else 4)
    if hints.columns:
        table = named(table, hints.columns)
    elif properties:
        table = Table(_columns(comment, properties), rows)
    elif rows:
        table = (not keys and headed_table([comment, *rows], hints)) or _plain(table, hints)
    else:
        table = with_centers_at(table, 1, 3)
    keys = [key for key in keys if not _LAYOUT.fullmatch(f"{key.column.name}={key.value}")]
    contents = read_spheres(table, keys)
    if ENCODING in words:
        contents.labels = tuple(map(from_word, contents.labels))
    contents.notes[:0] = [f"it holds {frames} frames; read the last"] * (frames > 1)
    return contents


def _last_frame(lines: Sequence[Line]) -> tuple[Line, Sequence[Line], int]:
    """Its comment, its rows, and the number of frames."""
    at = frames = 0
    while True:
        count = lines[at].count_in(lines[at].alone())
        comment = Line(lines[at].number + 1, "")  # It may be blank, and blank lines are gone.
        at, frames = at + 1, frames + 1
        if at < len(lines) and (lines[at].number == comment.number or "=" in lines[at].text):
            comment, at = lines[at], at + 1
        if at + count >= len(lines) or not lines[at + count].alone().isdigit():
            check_rows(count, lines[at:])
            return comment, lines[at:], frames
        at += count


def _plain(table: Table, hints: Hints) -> Table:
    """The centre follows the element, which may be a number, unless the rows show otherwise."""
    width, dimension, last = len(table.columns), hints.dimension or 3, table.sample(-1)
    element = dataclasses.replace(table, columns=[Column("element", "element"), *table.columns[1:]])
    if table.sample(0) is None:
        return (
            with_centers_at(element, 1, 3)
            if width == 4 == dimension + 1
            else guessed(element, hints)
        )
    is_numbered = width > dimension and all(map(str.isdigit, table.samples[0]))
    ends_in_size = last is not None and last.min() == last.max() > 0
    if is_numbered and not ends_in_size and (width == dimension + 1 or not table.is_whole(1)):
        return with_centers_at(element, 1, dimension)
    return guessed(table, hints)


def _columns(comment: Line, properties: str) -> list[Column]:
    triples = re.findall(r"(\w+):[a-z]:(\d{1,3})(?::|$)", properties, re.I)
    well_formed = re.fullmatch(r"(\w+:[a-z]:\d{1,3}(:|$))+", properties, re.I)
    if not well_formed or not re.search(r"\bpos:r:[23]\b", properties, re.I):
        raise comment.error("Properties must be name:type:size triples that include pos:R:3")
    columns = []
    for name, size in triples:
        column = meaning(name)
        if name.lower() == "pos":
            columns += [meaning(axis) for axis in AXES[: int(size)]]
        elif name.lower() == "species":
            columns += [Column(name, "element")] * int(size)
        elif column.role in AXES or size != "1":  # Z is the atomic number.
            columns += [
                Column(name, "size" if column.role in ("size", "radius") else "other")
            ] * int(size)
        else:
            columns.append(column)
    return columns
