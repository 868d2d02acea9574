"""Spheres in a table, with or without names for its columns.

Here and in `formats/`, `given` has the user's checked keywords, which always include "path",
"format", "columns" and "encoding".
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..packing.errors import InputError, located
from ..packing.limits import DIMENSIONS
from ..packing.neighbors import growth
from ..packing.types import AXES, Floats
from ..packing.units import unit_of
from .columns import Column, meanings, read_keys
from .contents import FAR, LAST_DIGITS, LENGTHS, Contents, Entry, Keywords, gather
from .coordinates import find_body, find_table
from .fields import as_number
from .table import Table, named
from .text import Line, check_rows, from_cell

# What the columns of a table without a header may be. "*" is the centre.
LAYOUTS = "*, * radius, radius *, id *, id * radius, type * radius, id type *, id type * radius"
LAST_COLUMNS = {".xyzr": "radius", ".xyzd": "diameter"}  # Which these extensions name.
NEARLY = 0.01  # Spheres that could grow or must shrink by this share are touching.
TRIAL_ROWS = 300  # Rows that usually show an overlap, which spares searching them all.
_SIDES_ALONE = re.compile(  # Three numbers or more, or a word for a box and two or more.
    r"\W*(?:[a-z ]*\b(?:box|cell|domain)\b[a-z ]*+|[.\d]++)"
    r"(?:[\s,;:x×]*+-?\.?\d[-+.\de]*+){2,8}\W*",
    re.I,
)


def read_table(lines: Sequence[Line], given: Keywords) -> Contents:
    if table := headed_table(lines, given):
        if not table.rows:
            raise lines[-1].error("no sphere follows the header; is the file cut off?")
        return read_spheres(table)
    table = find_body(lines, is_named=False)
    if not (last := LAST_COLUMNS.get(given["format"])):
        return read_spheres(guessed(table, given))
    width = len(table.columns)
    has_more = any(column.is_numeric for column in table.columns[4:5])
    if width < 4 or (has_more and not table.columns[0].has_fractions):
        raise table.rows[0].error(f"expected x, y, z and the {last}; for others, give --columns")
    return read_spheres(renamed(table, meanings(["x", "y", "z", last])))


def headed_table(lines: Sequence[Line], given: Keywords) -> Table | None:
    """The table, if the user or a header names its columns."""
    if given["columns"]:
        return named(find_body(lines, is_named=True), given["columns"])
    if (table := find_table(lines)) and given.get("dimension") == 4:  # Else w may be a weight.
        fourth = Column("w", "x4")
        return renamed(table, [fourth if c.name.lower() == "w" else c for c in table.columns])
    return table


def bare_table(rows: Sequence[Line], columns: Sequence[Column] = (), width: int = 4) -> Table:
    """Rows without a header, with these `columns` if there are any. `width` is for no rows."""
    table = Table.unnamed(rows, len(rows[0].fields()) if rows else width)
    return named(table, columns) if columns else table


def renamed(table: Table, columns: Sequence[Column], first: int = 0) -> Table:
    """With these in the place of its columns from the `first` on."""
    whole = [*table.columns[:first], *columns, *table.columns[first + len(columns) :]]
    return dataclasses.replace(table, columns=whole)


def guessed(table: Table, given: Keywords) -> Table:
    """With names for the columns of numbers. Text before them is a sphere's element or name."""
    numeric = [column.at for column in table.columns if column.is_numeric]
    first, end = min(numeric, default=0), max(numeric, default=1) + 1
    values, dimension = table.numbers(range(first, end)), given.get("dimension")
    if first and end - first > (dimension or 3) and table.columns[first].has_fractions:
        return renamed(table, meanings([*AXES[: dimension or 3]]), first)
    with located(f"line {table.rows[0].number}"):
        columns = guess_columns(values, dimension, table.notes, states_radius(table.title))
    return renamed(table, columns, first)


def guess_columns(
    values: Floats, dimension: int | None, notes: list[str], is_sized: bool = False
) -> list[Column]:
    """Those of the one layout that fits. `is_sized`: the file states the radius elsewhere."""
    width, values = values.shape[1], values.clip(-1e150, 1e150)  # No square overflows.
    is_flat = width == 2 or (width == 3 and len(values) > 3 and _are_circles(values))
    axes = " ".join(AXES[: dimension or (2 if is_flat else 3)])
    layouts = [layout.split() for layout in LAYOUTS.replace("*", axes).split(",")]
    fits = [names for names in layouts if len(names) == width and _fits(values, names)]
    ids = ["id"] if len(values) > 1 and _counts(values[:, 0]) else []
    if is_sized and not (fits or dimension) and width - len(ids) in DIMENSIONS:
        fits = [[*ids, *AXES[: width - len(ids)]]]
    if len(fits) != 1:
        raise InputError(
            f"{width} columns without a header are ambiguous; name them with --columns, such as "
            "id,x,y,z,r, or give --dimension if they are not 3-D"
        )
    names, centers = fits[0], values[:, np.isin(fits[0], AXES)]
    remedy = "if that is wrong, give --columns" + " or --dimension 2" * (not (dimension or is_flat))
    notes.append(f"there is no header; read the columns as {', '.join(names)}; {remedy}")
    if "radius" in names:
        sizes = values[:, at := names.index("radius")]
        overlap = growth(centers[:TRIAL_ROWS], sizes[:TRIAL_ROWS]) < 1 - NEARLY
        if overlap and _touch(centers, sizes / 2, NEARLY / 10):
            raise InputError(
                f"column {at + 1} may be the diameter, as such spheres would just touch; name the "
                "columns with --columns, such as x,y,z,d"
            )
    elif "type" in names and _is_size(values[:, 1]) and (values[0, 1] > 1 or growth(centers) < 1):
        names[1] = "column 2"  # It could be the radius, so none may be inferred.
    return meanings(names)


def _fits(values: Floats, names: list[str]) -> bool:
    """An id counts the rows. Or else it is whole, as a type is, before centres that are not."""
    for name, column in zip(names, values.T, strict=True):
        if name == "radius":
            if not (_is_size(column) or _touch(values[:, np.isin(names, AXES)], column, NEARLY)):
                return False
        elif name == "type" or (name == "id" and not _counts(column)):
            is_key = (len(np.unique(column)) == len(column)) == (name == "id") and column.min() >= 0
            if not is_key or (column % 1).any() or not (values[:, names.index("x")] % 1).any():
                return False
    return True


def _counts(column: Floats) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _is_size(column: Floats) -> bool:
    return bool(column[0] > 0 and np.ptp(column) <= LAST_DIGITS * column[0])


def _touch(centers: Floats, radii: Floats, share: float) -> bool:
    """Whether these are radii at which the closest two spheres touch, to within this share."""
    if radii.min() <= 0 or growth(centers[-TRIAL_ROWS:], radii[-TRIAL_ROWS:]) < 1 - share:
        return False
    return abs(growth(centers, radii) - 1) <= share


def _are_circles(values: Floats) -> bool:
    """Whether three columns are an index and a centre, or a centre and radii that just touch."""
    if _counts(values[:, 0]) and (values[:, 1:] % 1).any(axis=0).all():
        return True
    return not _is_size(values[:, 2]) and _touch(values[:, :2], values[:, 2], NEARLY / 100)


def read_spheres(table: Table, keys: Sequence[Entry] = ()) -> Contents:
    """`keys` are what the file states outside the table and its title."""
    axes = table.with_role(*AXES)
    # One row without a centre carries the sizes of a packing of no spheres.
    is_empty = len(table.rows) == 1 and not any(table.columns[at].words for at in axes)
    sizes = [at for at in table.with_role(*LENGTHS, "count") if _is_length(table, at)]
    wanted = sizes if is_empty else sorted(axes + sizes)
    numbers = dict.fromkeys(axes, np.empty(0))
    numbers |= zip(wanted, table.numbers(wanted).T, strict=True)
    entries = [
        Entry(column, numbers[at] if at in numbers else _other_value(table, at))
        for at, column in enumerate(table.columns)
        if column.name not in ("species", "element") or column.words - {"X"}  # No atom.
    ]
    largest = max((np.abs(numbers[at]).max(initial=0.0) for at in axes), default=0.0)
    contents = gather(entries, [*keys, *_from_title(table, largest)], table.rows)
    contents.notes[:0] = table.notes
    return contents


def _is_length(table: Table, at: int) -> bool:
    """Whether every cell of the column must be a number. A "container" may be a word."""
    column = table.columns[at]
    return (column.role == "radius" and column.sure) or column.is_numeric


def _other_value(table: Table, at: int) -> Any:
    """The labels; or the column's first numbers; or the one word that its cells hold."""
    column, words = table.columns[at], table.columns[at].words
    if column.role == "label" and column.sure:
        return tuple(map(from_cell, table.text(at)))
    if column.is_unit and len(units := {*map(unit_of, words)}) > 1:
        raise InputError(f"its rows are in several units; write all in {max(units)}")
    numbers = column.numbers if column.is_numeric else None
    return words.pop() if numbers is None and len(words) == 1 else numbers


def title_keys(text: str) -> list[Entry]:
    """A line that reads like a box's sides, as "cell 4 4 4" does, is a key that nothing uses. It
    then stops a container from being inferred."""
    if _SIDES_ALONE.fullmatch(text[:200]):
        return [Entry(Column(text.strip("#%/! "), "container"), text)]
    return [Entry(*key) for key in read_keys(text)]


def states_radius(title: Sequence[Line]) -> bool:
    keys = (key for line in title[:100] for key in title_keys(line.text))
    return any(key.column.role == "radius" and key.is_numeric for key in keys)


def _from_title(table: Table, largest: float) -> Iterator[Entry]:
    """The keys above a table. A bare number there is the count, or else possibly a size."""
    for line in table.title[:100]:
        if not (line.is_data(1) and line.is_numeric()):
            for key in title_keys(line.text):  # Unsure, so that a column outranks it.
                yield Entry(dataclasses.replace(key.column, sure=False), key.value)
            continue
        numbers = [n for n in map(as_number, line.fields()) if n != len(table.rows)]
        if line.alone().isdigit() and numbers and numbers[0] > FAR * largest:
            check_rows(line.count_in(line.alone()), table.rows)
        yield from (Entry(Column(f"line {line.number}", "size"), np.array(n)) for n in numbers[:2])
