"""From a table of spheres to its contents."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...packing.errors import InputError
from ...packing.types import AXES, Floats
from ..tables.body import find_body
from ..tables.guess import guess_columns
from ..tables.header import find_table
from ..tables.keys import read_keys
from ..tables.lines import Line, as_number, check_rows, is_number
from ..tables.names import Column, meanings
from ..tables.table import Table
from ..tables.writing import from_cell
from .contents import Contents
from .entries import LENGTHS, Entries, Entry, doubtful, take, take_centers
from .gather import gather
from .hints import Hints

READ_IN_FULL = (*AXES, *LENGTHS, "count")
LARGEST_SIZE = 4  # Times the largest coordinate. A larger whole number above a table is its count.


def headed_table(lines: Sequence[Line], hints: Hints) -> Table | None:
    """The table, if the user or a header names its columns."""
    if hints.columns:
        return named(find_body(lines, is_named=True), hints.columns)
    table = find_table(lines, lambda columns: {"x", "y"} <= {c.role for c in columns}, numbers=3)
    if table and hints.dimension == 4:  # Otherwise w may as well be a weight.
        table.columns[:] = [
            Column("w", "x4") if c.name.lower() == "w" else c for c in table.columns
        ]
    return table


def named(table: Table, columns: Sequence[Column]) -> Table:
    if table.rows and len(columns) != len(table.columns):
        raise table.rows[0].error(
            f"it has {len(table.columns)} columns, but --columns names {len(columns)}; "
            'write "-" for one to skip'
        )
    return dataclasses.replace(table, columns=list(columns))


def guessed(table: Table, hints: Hints) -> Table:
    """With names for the columns of numbers. Text before them is a sphere's element or name."""
    numeric = [at for at in range(len(table.columns)) if table.sample(at) is not None]
    numeric = [*range(min(numeric, default=0), max(numeric, default=1) + 1)]  # Without holes.
    values, dimension = table.numbers(numeric), hints.dimension or 3
    if numeric[0] and len(numeric) > dimension and not table.is_whole(numeric[0]):
        return with_centers_at(table, numeric[0], dimension)
    try:
        found, note = guess_columns(values, hints.dimension)
    except InputError as error:
        raise table.rows[0].error(str(error)) from None
    columns = [*table.columns[: numeric[0]], *found, *table.columns[numeric[-1] + 1 :]]
    return dataclasses.replace(table, columns=columns, notes=[*table.notes, note])


def with_centers_at(table: Table, first: int, dimension: int) -> Table:
    """Where the format fixes the centre's place, and nothing else."""
    columns = list(table.columns)
    columns[first : first + dimension] = meanings(list(AXES[:dimension]))
    return dataclasses.replace(table, columns=columns)


def read_spheres(table: Table, keys: Sequence[Entry] = ()) -> Contents:
    """`keys` are what the file states outside the table and its title."""
    entries, rows = _entries(table), table.rows
    centers, unit = take_centers(entries)
    for count in take(entries, "count"):
        if count.is_constant:
            check_rows(rows[0].count_in(repr(float(count.value[0]))), rows[: len(centers)])
        else:
            entries.append(count)
    contents = gather(centers, [*entries, *keys, *_from_title(table, centers)], unit, rows)
    contents.notes[:0] = table.notes
    return contents


def _entries(table: Table) -> Entries:
    axes = table.with_role(*AXES)
    # One row without a centre carries the sizes of a packing of no spheres.
    empty = len(table.rows) == 1 and not any(table.samples[at] for at in axes)
    wanted = [at for at in table.with_role(*READ_IN_FULL) if _is_wanted(table, at, empty)]
    numbers: dict[int, Floats] = dict(zip(wanted, table.numbers(wanted).T, strict=True))
    numbers |= dict.fromkeys(axes if empty else (), np.empty(0))
    entries = []
    for at, column in enumerate(table.columns):
        value: object = numbers[at] if at in numbers else table.sample(at)
        if column.role == "label" and column.sure:
            value = tuple(map(from_cell, table.text(at)))[: 0 if empty else None]
        elif value is None and len(words := set(table.samples[at])) == 1:
            value = words.pop()
        if column.role == "radius" and empty:
            value = np.array(np.ravel(value)[0]) if at in numbers else None  # type: ignore[call-overload]
        if column.role != "element" or set(table.samples[at]) - {"X"}:  # X is no element.
            entries.append(Entry(column, value))
    return entries


def _is_wanted(table: Table, at: int, empty: bool) -> bool:
    """Whether every cell of the column must be a number."""
    column = table.columns[at]
    if column.role in AXES:
        return not empty
    if column.role == "radius" and column.sure and not empty:
        return True
    cells = table.samples[at]
    whole = len(cells) >= min(len(table.rows), 200) and all(map(is_number, cells))
    return table.sample(at) is not None and (column.sure or whole)


def _from_title(table: Table, centers: Floats) -> Entries:
    """Its keys, and its bare numbers: a count, or else perhaps a size."""
    entries: Entries = []
    largest = LARGEST_SIZE * np.abs(centers).max(initial=0.0)
    for line in table.title[:100]:
        if not (line.is_data(1) and line.is_numeric()):
            entries += doubtful([Entry(*key) for key in read_keys(line.text)])
            continue
        numbers = [n for n in map(as_number, line.fields()) if n != len(centers)]
        if line.alone().isdigit() and numbers and numbers[0] > largest:
            check_rows(line.count_in(line.alone()), table.rows)
        entries += [Entry(Column(f"line {line.number}", "size"), np.array(n)) for n in numbers[:2]]
    return entries
