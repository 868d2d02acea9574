"""Matching a header to the rows below it, by names and by width."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from ...packing.errors import quoted
from ...packing.types import AXES
from .lines import COMMENT, Line, is_number
from .names import UNITS, meaning, meanings
from .table import Table, wrong_width
from .words import names_between_blanks

_RULE = re.compile(r"[-=+|:_\s]{3,}")
_TOTAL = re.compile(r'[\s,;|"]*((grand )?totals?|sum|summe|gesamt):?"?\s*([,;|\t]|\d)', re.I)


def match(header: Line, names: list[str], mark: str | None, below: Sequence[Line]) -> Table:
    """`mark` is the separator at which the header has these `names`."""
    rows, notes = _rows(below, mark, names)
    separator = mark if mark and all(mark in row.text for row in rows[:1]) else ""
    units = rows.pop(0).fields(separator) if rows and _is_units(rows[0], separator) else []
    if mark is None and all(_is_one_value(row) for row in rows[:2]) and not _has_axes(names):
        names, separator = [" ".join(names)], ";"  # A comma in a single column is a decimal one.
    # Cells that a spreadsheet pads the rows with are no columns.
    width = max((len(row.fields(separator)) for row in rows[:1]), default=len(names))
    if separator and rows:
        width = max(width, min(len(rows[0].cells(separator)), len(names)))
    elif mark is None:
        words, names = names, names_between_blanks(header, names, width)
        if spare := [word for word in words if word not in " ".join(names).split()]:
            notes.append(f"line {header.number}: no column is left for {quoted(' '.join(spare))}")
    if rows and width > (len(header.cells(mark)) if mark else len(names)):
        if not _has_row_names(Table.unnamed(rows, width, separator), len(names)):
            raise rows[0].error(_misfit(len(names), width))
        names = ["index", *names]
    names += [""] * (width - len(names))
    columns = meanings([name or f"column {at + 1}" for at, name in enumerate(names)])
    for at, unit in enumerate(units[: len(columns)]):
        columns[at] = dataclasses.replace(columns[at], unit=_bare(unit) or columns[at].unit)
    table = Table(columns, rows, separator, notes=notes)
    _check_fit(header, table, width, by_blanks=mark is None)
    return table


def _is_one_value(row: Line) -> bool:
    first, *rest = row.alone().split() or [""]
    return is_number(first) and all(word.lower() in UNITS for word in rest)


def _has_axes(names: list[str]) -> bool:
    return any(column.role == "y" for column in meanings(names))


def _misfit(named: int, width: int) -> str:
    return f"{wrong_width(named, width)} If the header is wrong, give --columns"


def _rows(
    below: Sequence[Line], mark: str | None, names: list[str]
) -> tuple[list[Line], list[str]]:
    """Without comments. But in a first column of names, "#10 wire" is a name."""
    naming = ("label",) if _has_axes(names) else ("label", "gauge", "id", "")
    rows, notes = [], []
    for line in below[1:] if below and _RULE.fullmatch(below[0].text) else below:
        if not COMMENT.match(line.text):
            rows.append(line)
        elif (
            mark and len(line.cells(mark)) == len(names) and any(map(is_number, line.fields(mark)))
        ):
            is_name = meaning(names[0]).role in naming and line.text[1:2].strip()
            rows += [line] if is_name else []
            notes.append(f"line {line.number} was taken for a {'row' if is_name else 'comment'}")
    if rows and _TOTAL.match(rows[-1].text):
        notes.append(f"line {rows.pop().number} was taken for a total, and left out")
    return rows, notes


def _bare(unit: str) -> str:
    return unit.strip("()[]- ").lower()


def _is_units(line: Line, separator: str | None) -> bool:
    fields = line.fields(separator)
    has_unit = any(_bare(field) in UNITS for field in fields) or not any(map(_bare, fields))
    return has_unit and not any(map(is_number, fields))


def _has_row_names(table: Table, named: int) -> bool:
    """R leaves the name of its first column out. That column counts from 1, in quotes."""
    counts = table.samples[0] == [str(row + 1) for row in range(len(table.samples[0]))]
    return len(table.columns) == named + 1 and counts and table.rows[0].text.startswith('"')


def _check_fit(header: Line, table: Table, width: int, by_blanks: bool) -> None:
    """Refuse a header whose names would stand over other columns than those that they mean."""
    columns = table.columns
    spare = ("", "id", "other", "label")
    leading = list(itertools.takewhile(lambda at: columns[at].role in spare, range(len(columns))))
    if width < len(columns):
        if not all(column.role in spare for column in columns[width:]) or len(leading) > 1:
            raise table.rows[0].error(_misfit(len(columns), width))
    elif not by_blanks:
        return
    # Names that stand one column too far left leave a radius under the last axis.
    last = [table.sample(at) for at in table.with_role(*AXES)][-1:]
    is_shifted = any(c is not None and c.min() == c.max() > 0 and len(c) > 1 for c in last)
    for at in leading:
        is_suspect = columns[at].role == "id" or is_shifted or width < len(columns)
        if is_suspect and not table.is_whole(at):
            raise header.error(
                f"the header may not fit the rows, as {columns[at]} stands over fractions; "
                "give --columns"
            )
