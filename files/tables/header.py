"""Finding a header, and matching it to the rows by names and by width."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence

from ...packing.errors import InputError, quoted
from ...packing.types import AXES
from .lines import COMMENT, Line, is_number
from .names import UNITS, Column, meaning, meanings
from .table import Table, wrong_width
from .words import names_between_blanks

SEPARATORS = (";", "\t", ",", "|")
LONGEST_TITLE = 50  # Lines that are no comments.
LONGEST = 20_000  # Characters in a header.
_LEAD = re.compile(r"^(#+|%+|//+|!+)?( *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=]))?", re.I)
_RULE = re.compile(r"[-=+|:_\s]{3,}")

IsHeader = Callable[[Sequence[Column]], bool]
Marks = list[str | None]  # Separators. `None` is blanks.


def find_table(lines: Sequence[Line], is_header: IsHeader, numbers: int) -> Table | None:
    """The table under the last header above the data, which begin at a row of so many `numbers`."""
    at, marks = _find_header(lines, is_header, numbers)
    errors = []
    for mark in marks:
        try:
            return dataclasses.replace(_match(lines[at], mark, lines[at + 1 :]), title=lines[:at])
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None


def _find_header(lines: Sequence[Line], is_header: IsHeader, numbers: int) -> tuple[int, Marks]:
    header, found, titles, has_rows = 0, Marks(), 0, False
    for at, line in enumerate(lines):
        marks = _separators(line, is_header)
        if _is_comment(line):  # It may speak of the columns, but does not outrank their header.
            if has_rows or (found and not _is_comment(lines[header])):
                continue
        else:
            is_row = line.is_data(numbers) or (found and _is_row(line, found[0]))
            if is_row or (titles := titles + 1) > LONGEST_TITLE:
                break
        has_rows |= line.is_data(numbers - 1)
        header, found = (at, marks) if marks else (header, found)
    return header, found


def _separators(line: Line, is_header: IsHeader) -> Marks:
    """Those at which this line is a header. Tabs may only line the names up, like blanks."""
    marks: Marks = [mark for mark in SEPARATORS if mark in line.text]
    marks = [mark for mark in marks if is_header(meanings(_names(line, mark)))]
    if marks in ([], ["\t"]) and is_header(meanings(_names(line, None))):
        marks.append(None)
    return marks


def _is_comment(line: Line) -> bool:
    return COMMENT.match(line.text) is not None


def _is_row(line: Line, separator: str | None) -> bool:
    """Between blanks, a title such as "Revision 3" has a number too."""
    return _has_number(line, separator) if separator else line.is_numeric()


def _has_number(line: Line, separator: str | None) -> bool:
    return not _is_comment(line) and any(map(is_number, line.fields(separator)))


def _names(line: Line, separator: str | None) -> list[str]:
    text = _LEAD.sub("", line.text[:LONGEST], count=1).lstrip(" ")
    return Line(line.number, text).fields(separator)


def _match(header: Line, mark: str | None, below: Sequence[Line]) -> Table:
    names = _names(header, mark)
    rows, notes = _rows(below, meaning(names[0]).role, mark, len(names))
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
    below: Sequence[Line], first_role: str, mark: str | None, width: int
) -> tuple[list[Line], list[str]]:
    """Without comments. But in a first column of names, "#10 wire" is a name."""
    rows, notes = [], []
    for line in below[1:] if below and _RULE.fullmatch(below[0].text) else below:
        if not COMMENT.match(line.text):
            rows.append(line)
        elif mark and _has_number(Line(0, "a" + line.text), mark) and width > 1:
            if len(line.cells(mark)) != width:
                continue
            is_name = first_role not in ("x", "radius", "size") and line.text[1:2].strip()
            rows += [line] if is_name else []
            notes.append(f"line {line.number} was taken for a {'row' if is_name else 'comment'}")
    return rows, notes


def _bare(unit: str) -> str:
    return unit.strip("()[]- ").lower()


def _is_units(line: Line, separator: str | None) -> bool:
    fields = line.fields(separator)
    return sum(_bare(field) in UNITS for field in fields) > 0 and not any(map(is_number, fields))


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
