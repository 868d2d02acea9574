"""The one reader of tables. It finds the separator, the header and the rows, and reads the cells.

Packings, vertices, lists of sizes and sieve curves differ only in the words of their headers.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile, islice, zip_longest
from statistics import mean, mode
from typing import ClassVar

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import AXES, Floats
from ..packing.units import METRES, convert, unit_of
from .columns import LONGEST_LINE, Column, meaning, meanings
from .fields import THOUSANDS, Cell, count_numbers, is_number, is_total, read_cell
from .text import CHUNK, COMMENT, ONE_COLUMN, WIDE_BLANKS, Line, check_count, without_comments

SAMPLE = 200  # Rows that tell the separator, and what kind of thing a column holds.
MOST = 0.6  # The share of rows that shows a separator to be right. The rest may be remarks.
LONGEST_TITLE = 50  # Lines that are no comments.
SEPARATORS = (";", "\t", "|", WIDE_BLANKS, ",", None)
_RULE = re.compile(r'[-=+|:_\s,;"]{3,}$')
_COMMENT_OR_RULE = re.compile(f"{COMMENT.pattern}|{_RULE.pattern}")
_LEAD = re.compile(r"^ *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=])? *", re.I)

IsHeader = Callable[[list[str]], bool]
Separators = Sequence[str | None]


@dataclass(eq=False)
class Table:
    """Rows of text. It gives each column its place, its first cells and any unit in them."""

    columns: list[Column]
    rows: Sequence[Line]
    separator: str | None = ""  # As `Line.cells` takes it.
    title: Sequence[Line] = ()  # What came before the header.
    notes: list[str] = field(default_factory=list)
    header: Sequence[str] = ()  # Its names. The columns have them only if they fit the rows.
    sample_size: ClassVar[int] = SAMPLE

    def __post_init__(self) -> None:
        columns, self.columns = self.columns, []
        rows = [row.cells(self.separator, len(columns)) for row in self.rows[: self.sample_size]]
        for at, column in enumerate(columns):
            texts = tuple(cells[at] if at < len(cells) else "" for cells in rows)
            units = (cell.unit for cell in map(read_cell, texts) if cell.unit in METRES)
            unit = column.unit or next(units, "")
            self.columns.append(replace(column, at=at, texts=texts, unit=unit))

    @classmethod
    def unnamed(cls, rows: Sequence[Line], width: int) -> "Table":
        return cls([Column(f"column {at + 1}") for at in range(width)], rows)

    def with_role(self, *roles: str) -> list[int]:
        return [column.at for column in self.columns if column.role in roles]

    def fits(self, cells: list[str]) -> bool:
        """A row may end early. But between blanks, a missing number would shift those after it."""
        may_shift = self.separator in (None, "", WIDE_BLANKS)
        is_short = may_shift and any(each.is_numeric for each in self.columns[len(cells) :])
        return not (is_short or any(cells[len(self.columns) :]))

    def cells(self, line: Line, needed: int = 0) -> list[str]:
        """One for each column. The row must have so many."""
        width = len(self.columns)
        if len(cells := line.cells(self.separator, width)) < needed or not self.fits(cells):
            raise misfit(line, width, len(cells))
        return cells[:width] + [""] * (width - len(cells))

    def cell(self, line: Line, column: Column, text: str, *units: str) -> Cell:
        """The finite number in a cell. It may have the unit of a length, or one of `units`."""
        line.number_in(text, *METRES, *units)
        cell, usual = read_cell(text), ".," if self.separator == ";" else "."
        found = THOUSANDS.fullmatch(cell.digits)
        if found and found[1] not in (self.decimal_marks(column) or usual):
            remedy = "write it without a mark for thousands, or with one more decimal"
            raise line.error(f"{quoted(text)} is ambiguous; {remedy}")
        return cell

    def decimal_marks(self, column: Column) -> set[str]:
        """Those that the column shows, or else those of the others."""
        return column.decimal_marks or set().union(*(each.decimal_marks for each in self.columns))

    def text(self, at: int) -> list[str]:
        """The cells of a column, as they were written."""
        return [self.cells(line)[at] for line in self.rows]

    def numbers(self, places: Sequence[int]) -> Floats:
        """These columns of every row, each in its own unit."""
        check_count(len(self.rows))
        table = np.empty((len(self.rows), len(places)))
        for at in range(0, len(self.rows), CHUNK):
            chunk = self.rows[at : at + CHUNK]
            if (clean := self._read_clean(chunk, places)) is None:
                clean = np.array([list(self._read_row(line, places)) for line in chunk])
            table[at : at + CHUNK] = clean
        return table

    def _read_clean(self, lines: Sequence[Line], places: Sequence[int]) -> Floats | None:
        """The fast way, for lines that need neither mending nor an explanation."""
        mark = lines[0].separator() if self.separator == "" else self.separator
        mark = None if mark == WIDE_BLANKS else mark
        texts, width = [line.text for line in lines], len(self.columns)
        if any(len(text.split(mark)) != width or '"' in text for text in texts):
            return None
        if mark == ";" and not any("." in text for text in texts):
            texts = [text.replace(",", ".") for text in texts]
        try:
            table = np.loadtxt(texts, delimiter=mark, usecols=places, comments=None, ndmin=2)
        except ValueError:
            return None
        return table if np.isfinite(table).all() else None

    def _read_row(self, line: Line, places: Sequence[int]) -> Iterator[float]:
        cells = self.cells(line, max(places, default=0) + 1)
        for column in (self.columns[at] for at in places):
            value, unit, _ = self.cell(line, column, cells[column.at])
            if unit and not column.unit:
                raise line.error(f"{column} has a unit here, but none in its first rows")
            yield convert(value, unit, column.unit) if unit else value


def misfit(line: Line, expected: int, found: int, is_first: bool = False) -> InputError:
    """The refusal of a row that has too few cells, or too many."""
    cause = "is the file cut off?" if found < expected else "is there a stray separator?"
    remedy = " If the header is wrong, give --columns" * is_first
    return line.error(f"expected {expected} values but found {found}; {cause}{remedy}")


def named(table: Table, columns: Sequence[Column]) -> Table:
    if table.rows and len(columns) != len(table.columns):
        cause = f"it has {len(table.columns)} columns, but --columns names {len(columns)}"
        raise table.rows[0].error(f"{cause}; write skip for one that is not needed")
    return replace(table, columns=list(columns))


def read_table(
    lines: Sequence[Line], is_header: IsHeader, separators: Separators = SEPARATORS
) -> Table | None:
    """The table under a line whose names `is_header` accepts.

    Each separator is tried on the first lines. It must put most rows under the names.
    """
    head, usual = _head(lines, SAMPLE), _usual_separator(lines, separators)
    text = "".join(line.text for line in head)

    def merit(mark: str | None) -> tuple[float, ...]:
        table = _under_header(head, is_header, mark)
        if not (table and any(column.is_named for column in table.columns)):
            return 0, mark == usual
        rows = (row.cells(mark, len(table.columns)) for row in table.rows[:SAMPLE])
        if not any(fits := [count_numbers(cells) > 0 and table.fits(cells) for cells in rows]):
            return 0, mark == usual
        divides = mark is not None and mark in head[len(table.title)].text
        order = mark == ONE_COLUMN, divides and mark == usual, divides or mark is None
        # If the first row does not fit, it may be the true header, under a title.
        return min(MOST, mean(fits)), fits[0], *order

    present = [each for each in separators if each in (usual, ONE_COLUMN) or (each or " ") in text]
    if table := _under_header(lines, is_header, max(present, key=merit)):
        for line in without_comments(table.title):
            if table.rows and _are_alike(line, table.rows[0], table.separator):
                raise line.error("it looks like a row of the table, but is above the header")
    return table


def headless(lines: Sequence[Line], separators: Separators) -> Table:
    """The table that begins at the first line with a number."""
    separator = _usual_separator(lines, separators)
    first = next((at for at, line in enumerate(lines) if line.numbers(separator)), 0)
    if separator is None and all("\t" in line.text for line in lines[first:]):
        separator = "\t"  # The blanks are then inside the cells.
    return table_of(lines[:first], lines[first:], separator)


def table_of(
    title: Sequence[Line],
    body: Sequence[Line],
    separator: str | None,
    names: Sequence[str] = (),
    room: int = 0,
) -> Table:
    """It is as wide as most rows. A header with separators has `room` for so many columns."""
    sample = [row for row in _sample(body) if row.numbers(separator)]
    cells = mode([len(row.cells(separator, len(names))) for row in sample] or [len(names)])
    filled = max([len(names), *(len(row.fields(separator, len(names))) for row in sample)])
    width = min(max(cells, room), filled)
    fitting = dict(enumerate(names)) if len(names) <= width <= max(room, len(names)) else {}
    columns = meanings([fitting.get(at) or f"column {at + 1}" for at in range(width)])
    rows, notes = _rows(body, separator, columns)
    return Table(columns, rows, separator, title, notes, names)


def _head(lines: Sequence[Line], count: int) -> Sequence[Line]:
    """The first lines, of which so many are no comments."""
    places = (at for at, line in enumerate(lines) if not COMMENT.match(line.text))
    return lines[: next(islice(places, count, None), len(lines))]


def _sample(lines: Sequence[Line]) -> list[Line]:
    """The first lines that may be rows: they have a digit, and are no comments but for "#8"."""
    rows = [line for line in _head(lines, SAMPLE) if re.search(r"\d", line.text)]
    return [row for row in rows if not COMMENT.match(row.text) or row.text[1:2].isdigit()][:SAMPLE]


def _usual_separator(lines: Sequence[Line], separators: Separators) -> str | None:
    """That of most rows, unless there is no choice."""
    if len(separators) == 1:
        return separators[0]
    marks = [mark for row in _sample(lines) if row.numbers(mark := row.separator())]
    # Titles come first, and one such as "Revision 3" has a number between blanks.
    votes = list(dropwhile(lambda mark: mark is None, marks))
    return mode(votes or marks or [lines[-1].separator()])


def _under_header(lines: Sequence[Line], is_header: IsHeader, mark: str | None) -> Table | None:
    """A title or a comment may pass for a header too. The true one has the most names, and of
    equals it is the last above the first row."""
    top = [line for line in _head(lines, LONGEST_TITLE) if not _RULE.match(line.text)]
    rows = [row for row in _sample(lines) if row.numbers(mark)]
    width = mode([sum(map(bool, row.cells(mark, 0))) for row in rows] or [1])
    headers = {}
    for at, line in enumerate(top):
        own, (names, last) = mark, _names(top[at : at + 3], mark)
        if len(names) == 1 and not is_header(names):  # Such as "# x, y, z" above blanks.
            own = line.separator()
            names, last = _names(top[at : at + 3], own)
        if len(names) < min(2, width) or not is_header(names):
            continue
        if mark == ONE_COLUMN and (names[1:] or not all(map(unit_of, line.fields(",")[1:]))):
            continue  # Only under one name, such as "Diameter, mm", is "12,5" one number.
        below, is_comment = sum(row.number > last.number for row in rows), COMMENT.match(line.text)
        is_remark = is_comment and any(_are_alike(row, rows[-1], mark) for row in rows[:-below])
        if (below and not is_remark) or not rows:
            # Between blanks, the words of a title would count as names.
            named = sum(map(bool, names)) if own else 0
            merit = bool(own) or len(names) >= width, not is_comment, named, below, at
            headers[merit] = line, last, names
    if not headers:
        return None
    line, last, names = headers[max(headers)]
    title, body = lines[: lines.index(line)], lines[lines.index(last) + 1 :]
    return table_of(title, body, mark, names, len(line.cells(mark)) if mark else 0)


def _names(lines: Sequence[Line], mark: str | None) -> tuple[list[str], Line]:
    """Those of the first line, with any units or "inner" and "outer" below; and their last line."""
    text, last = lines[0].text[:LONGEST_LINE], lines[0]
    if COMMENT.match(text) and not text.startswith("# of "):
        text = text.lstrip("#%/!")
    names = Line(0, _LEAD.sub("", text, count=1)).fields(mark, 0)
    for line in lines[1:]:
        lower = [cell.strip("()[]- ") for cell in line.fields(mark)]
        pairs = list(zip_longest(names, lower, fillvalue=""))
        units = [bool(unit_of(cell)) or cell in ("%", "g", "kg", "pcs") for cell in lower if cell]
        is_units = any(units) and (bool(mark) or all(units))
        # One name is merged over several columns, and another over both rows.
        across, down = (any(pair[k] and not pair[1 - k] for pair in pairs) for k in (1, 0))
        is_more = is_units or (down and (across or lower[:1] == [""]))
        is_title = sum(map(bool, names)) < min(2, len(lower))
        if not is_more or is_title or count_numbers(lower) or COMMENT.match(line.text):
            break
        names, last, merged = [], line, ""
        for above, under in pairs:
            merged = above or (merged if under else "")
            bracketed = f"({under})" if is_units and under and " " not in under else under
            names.append(f"{merged} {bracketed}".strip())
    return names, last


def _are_alike(one: Line, other: Line, separator: str | None) -> bool:
    """Whether two lines have their numbers in the same places, and the first is no `key: value`."""
    rows = [[cell for cell in line.cells(separator, 0) if cell] for line in (one, other)]
    ours, theirs = ([bool(read_cell(cell).digits) for cell in row] for row in rows)
    if ours != theirs or not any(ours):
        return False
    is_size = meaning(rows[0][0]).role in ("radius", "size", "container", "height")
    return not (is_size or rows[0][0].endswith(":"))


def _rows(
    lines: Sequence[Line], separator: str | None, columns: Sequence[Column]
) -> tuple[list[Line], list[str]]:
    """The lines without comments, rules and a last total; and notes.

    A line such as "#8,2.36,200" is a row, unless "#8" stands where the others have a number.
    """
    firsts = (line.cells(separator)[0] for line in without_comments(lines[:SAMPLE]))
    is_named = any(c.is_named and c.role not in (*AXES, "radius", "id") for c in columns[:1])
    has_names, width = is_named or not any(map(is_number, firsts)), len(columns)
    rows, notes = [], []
    for line in lines:
        if not _COMMENT_OR_RULE.match(line.text):
            rows.append(line)
            continue
        cells = line.cells(separator, width)
        has_width = not any(cells[width:]) if separator else len(cells) == width
        if has_width and count_numbers(cells[1:]):
            if has_names and re.match(r"#\d+(?![.,\d])|# \d+$", cells[0]):
                rows.append(line)
            elif has_names and separator and re.match(r"#[^\W\d]", cells[0]):
                raise line.error('it may be a row or a comment; remove the "#", or add a blank')
            else:
                notes.append(f"line {line.number} was taken for a comment")
    if rows and is_total(rows[-1].cells(separator)):
        notes.append(f"line {rows.pop().number} was taken for a total, and left out")
    return rows, notes
