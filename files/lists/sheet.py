"""A table that a person keeps, in text or in a workbook, such as a list or a sieve curve.

It may have headings and totals between its rows, and `--columns` answers any question about it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_LISTED
from ...packing.units import unit_of
from ..columns import column_names
from ..fields import WIDE_BLANKS, count_numbers
from ..table import Table
from ..table_reader import LONGEST_TITLE, RULE, IsHeader, headless_table, is_total, read_table
from ..text import ZIP, Line, encoding_notes, read_bytes, read_lines, without_comments
from .workbook import UNCOMPUTED, WIDEST, read_workbook

MAX_BYTES = 200 * MAX_LISTED
MAX_NOTES = 20
UNMATCHED = "?"  # The name of each column, where the words of a header do not match them.
_ERROR = re.compile("#[A-Z]")
_STATED_UNIT = re.compile(
    r"\b(?:dimensions|sizes|diameters|radii|openings|maße|units?)(?: are)?\W+(?:in )?(\w+)", re.I
)
_CHOICES = re.compile(r"(sheet(\d+):)?(all:|visible:)?(.*)", re.I | re.S)


class Row(NamedTuple):
    line: Line
    cells: list[str]  # One for each column.


@dataclass
class Sheet:
    table: Table
    rows: list[Row]
    notes: list[str]
    names: list[str]  # Those of `--columns`, if it was given.
    prefix: str = ""  # What chooses these rows of a workbook in `--columns`, as "sheet2:".
    question: str = ""  # Why the user must choose them. It leads up to a flag.

    @cached_property
    def headers(self) -> dict[int, str]:
        """The name of each column that is not wholly empty, by its place."""
        return {
            at: column.name if column.is_named else ""
            for at, column in enumerate(self.table.columns)
            if column.is_named or any(row.cells[at] for row in self.rows)
        }

    @cached_property
    def unit(self) -> str:
        """That which the title gives to every size, as "All dimensions in inches" does."""
        stated = (word for line in self.table.title for word in _STATED_UNIT.findall(line.text))
        return next(filter(None, map(unit_of, stated)), "")

    def roles(self) -> dict[int, str]:
        """What `--columns` calls each of those."""
        places = list(self.headers)
        if len(self.names) == places[-1] + 1:  # The empty ones were counted too.
            return {at: self.names[at] for at in places}
        if len(self.names) != len(places):
            raise InputError(
                f"it has {len(places)} columns, but --columns names {len(self.names)}; write skip "
                "for one that is not needed"
            )
        return dict(zip(places, self.names, strict=True))

    def flag(self, roles: dict[int, str]) -> str:
        """The flag that gives these columns these roles."""
        return f"--columns {self.prefix}" + ",".join(roles.get(at, "skip") for at in self.headers)

    def settle(self, roles: dict[int, str], doubt: str = "") -> None:
        """Refuse this reading, with its flag, if there is any doubt about it or about the rows."""
        if cause := self.question or doubt:
            raise InputError(f"{cause} {self.flag(roles)}")


@contextmanager
def opened(path: Path, encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """The file's bytes. Errors, and the notes that are added, get the file's name."""
    data = read_bytes(path, MAX_BYTES)
    guessed = encoding_notes(data, encoding)
    try:
        yield data
    except InputError as error:
        cause = str(error)
        if UNCOMPUTED in cause:
            place = cause.partition(":")[0]
            cause = f"{place}: a formula has no stored value; save the workbook in a spreadsheet"
        elif guessed and not cause.isascii():
            cause = f"({guessed[0]}) {cause}"
        raise InputError(f"{path}: {cause}") from None
    notes[MAX_NOTES:] = ["and more lines likewise"] if notes[MAX_NOTES:] else []
    notes[:] = [f"{path}: {note}" for note in notes + guessed]


def read_sheet(data: bytes, encoding: str | None, is_header: IsHeader, columns: object) -> Sheet:
    """`is_header` knows the usual names of such a table, and `columns` are the user's."""
    names = [] if columns is None else column_names(columns)
    if data.startswith(ZIP):
        return _workbook_sheet(data, is_header, names)
    return _sheet(read_lines(data, encoding), is_header, names, "")


def _workbook_sheet(data: bytes, is_header: IsHeader, names: list[str]) -> Sheet:
    """The one sheet that holds such a table, or the one that `--columns sheet2:` names."""
    sheets = read_workbook(data)
    first, *others = names or [""]
    _, number, rows, first = _CHOICES.findall(first)[0]
    if number and not 0 < int(number) <= len(sheets):
        raise InputError(f"it has no sheet {number}, but {len(sheets)} in all")
    cells = [[line.cells("\t") for line in sheet.lines[: 4 * LONGEST_TITLE]] for sheet in sheets]
    places = [at for at, each in enumerate(cells) if any(map(count_numbers, each))]
    places = [at for at in places if any(map(is_header, cells[at]))] or places
    if not (places := [int(number) - 1] if number else places):
        raise InputError("it is empty: no cell holds a number, or a formula's stored value")

    title, lines, hidden = sheets[places[0]]
    if rows.lower() == "visible:":
        lines = [line for line in lines if line.number not in hidden]
    sheet = _sheet(lines, is_header, [first, *others] if first or others else [], "\t")
    sheet.prefix = f"sheet{places[0] + 1}:" * (len(sheets) > 1) + rows
    sheet.notes += [f"read only the sheet {quoted(title)}"] * (len(sheets) > 1)
    if places[1:]:
        titles = " and ".join(quoted(sheets[at].title) for at in places[:5])
        flags = "".join(f"--columns sheet{at + 1}:, or " for at in places[1:5])
        sheet.question = f"the sheets {titles} each hold a list; give {flags}for the first,"
    elif not rows and (unseen := [row for row in sheet.rows if row.line.number in hidden]):
        sheet.question = (
            f"row {unseen[0].line.number} is hidden or filtered out; to read such rows give "
            f"--columns {sheet.prefix}all: and to leave them out give"
        )
        sheet.prefix += "visible:"
    return sheet


def _sheet(
    lines: Sequence[Line], is_header: IsHeader, names: list[str], separator: str | None
) -> Sheet:
    if len(lines) > MAX_LISTED + LONGEST_TITLE:
        raise InputError(f"its rows are above the limit of {MAX_LISTED:,} for a list")
    tests = [is_header, lambda words: any(words) and not count_numbers(words)]
    table = read_table(lines, tests, _unmatched, len(names), separator)
    table = table or headless_table(lines, len(names), separator)
    notes = [
        f"line {line.number} was taken for a title"
        for line in without_comments(table.title)
        if count_numbers(line.cells(table.separator)) or line.is_data(1)
    ]
    rows = [row for line in table.rows if (row := _row(line, table, notes))]
    sheet = Sheet(table, rows, notes + table.notes, names)
    if len(sheet.headers) > WIDEST:
        raise InputError(f"it has {len(sheet.headers):,} columns, above the limit of {WIDEST}")
    return sheet


def _unmatched(header: Line, words: list[str], width: int, notes: list[str]) -> list[str]:
    """No word is dropped, as one such as "inner" changes what a column means."""
    return words if len(words) == width else [UNMATCHED] * width


def _row(line: Line, table: Table, notes: list[str]) -> Row | None:
    """`None` for a rule, the header again, a total or a heading."""
    width, by_blanks = len(table.columns), table.separator in (None, WIDE_BLANKS)
    cells = line.cells(table.separator, width)
    filled = [cell for cell in cells if cell]
    is_misfit = any(cells[width:]) or (by_blanks and len(cells) < width)
    if RULE.fullmatch(" ".join(cells)) or (table.header and line.text == table.header.text):
        return None
    # A lone word may be a damaged size, and "#DIV/0!" is one.
    is_words = is_misfit or (len(filled) == 1 and (width > 2 or " " in filled[0]))
    is_heading = width > 1 and is_words and not count_numbers(cells) and not _ERROR.match(filled[0])
    if is_heading or is_total(cells):
        kind = "total" if is_total(cells) else "heading"
        notes.append(f"line {line.number} was taken for a {kind}, and left out")
        return None
    if is_misfit:
        raise line.error(f"expected {width} values but found {len(cells)}")
    return Row(line, cells[:width] + [""] * (width - len(cells)))
