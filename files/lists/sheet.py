"""A table that a person keeps, in text or in a workbook, such as a list or a sieve curve.

It may have headings and totals between its rows. A reading of it is some of its columns, each with
a role. `--columns` states a reading, and so answers any question about the table.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...packing.errors import InputError, choice, quoted
from ...packing.limits import MAX_LISTED
from ...packing.units import unit_of
from ..columns import SKIPS, Column, column_names
from ..fields import count_numbers, is_total
from ..table import SAMPLE, SEPARATORS, IsHeader, Table, headless, misfit, read_table
from ..text import ONE_COLUMN, WIDE_BLANKS, ZIP, Line, encoding_notes, read_bytes, read_lines
from .headers import read_header
from .workbook import UNCOMPUTED, WIDEST, read_workbook

MAX_BYTES = 200 * MAX_LISTED
MAX_NOTES = 20
MAX_ANSWERS = 8  # Flags in one question.
_STATED_UNIT = re.compile(
    r"\b(?:dimensions|sizes|diameters|radii|openings|maße|units?)(?: are)?\W+(?:in )?(\w+)", re.I
)


@dataclass(eq=False)
class Sheet(Table):
    stated: Sequence[str] = ()  # The names of `--columns`, if it was given.
    prefix: str = ""  # What chooses these rows of a workbook in `--columns`, as "sheet2:".
    sample_size = 2000

    @cached_property
    def used(self) -> list[Column]:
        """The columns that are not empty."""
        return [column for column in self.columns if column.is_named or any(column.texts)]

    @cached_property
    def unit(self) -> str:
        """That which the title gives to every size, as "All dimensions in inches" does."""
        stated = (word for line in self.title for word in _STATED_UNIT.findall(line.text))
        return next(filter(None, map(unit_of, stated)), "")

    def names_any(self, *kinds: str) -> bool:
        return any(column.has(*kinds) for column in self.columns)

    def stated_reading(self, roles: Iterable[str], aliases: Mapping[str, str]) -> list[Column]:
        """That of `--columns`, which may count the empty columns or not."""
        columns = self.used if len(self.stated) == len(self.used) else self.columns
        if len(self.stated) != len(columns):
            cause = f"it has {len(self.used)} columns, but --columns names {len(self.stated)}"
            raise InputError(f"{cause}; write skip for one that is not needed")
        names = ("skip" if name in SKIPS else aliases.get(name, name) for name in self.stated)
        return [*map(Column.read_as, columns, (choice("column", name, roles) for name in names))]

    def names_for(self, reading: Iterable[Column | None]) -> list[str]:
        roles = {column.at: column.role for column in reading if column}
        return [roles.get(column.at, "skip") for column in self.used]

    def ask(self, cause: str, readings: Mapping[str, Iterable[Column | None]]) -> InputError:
        """A refusal that ends in the flag for each reading. Its key says when that is right."""
        flags = {case: ",".join(self.names_for(reading)) for case, reading in readings.items()}
        return _question(cause, flags, self.prefix)


def _question(cause: str, flags: Mapping[str, str], prefix: str) -> InputError:
    """They come with the likeliest first, and the message ends in it."""
    answers = [f"{case} give --columns {prefix}{flag}" for case, flag in flags.items()]
    return InputError(f"{cause}; {' and '.join(reversed(answers[:MAX_ANSWERS]))}")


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
    names = [] if columns is None else [name.lower() for name in column_names(columns)]
    if data.startswith(ZIP):
        return _workbook_sheet(data, is_header, ",".join(names))
    known = [ONE_COLUMN] if len(names) == 1 else []
    return _sheet(read_lines(data, encoding), is_header, names, known)


def _workbook_sheet(data: bytes, is_header: IsHeader, flag: str) -> Sheet:
    """The one sheet that holds such a table, or the one that `--columns sheet2:` names."""
    sheets = {f"sheet{n}:": sheet for n, sheet in enumerate(read_workbook(data), start=1)}
    chosen, rows, names = re.findall(r"(sheet\d+:)?(all:|visible:)?(.*)", flag)[0]
    tops = {n: [line.cells("\t") for line in sheets[n].lines[:SAMPLE]] for n in sheets}
    filled = [n for n in sheets if any(map(count_numbers, tops[n]))]
    headed = [n for n in filled if any(map(is_header, tops[n]))]
    if not (keys := [choice("sheet", chosen, sheets)] if chosen else headed or filled):
        raise InputError("it is empty: no cell holds a number, or a formula's stored value")
    if keys[1:]:
        flags = {f"for {quoted(sheets[key].title)}": key + flag for key in keys}
        raise _question(f"{len(keys)} sheets each hold a list", flags, "")

    title, lines, hidden = sheets[keys[0]]
    if rows == "visible:":
        lines = [line for line in lines if line.number not in hidden]
    sheet = _sheet(lines, is_header, names.split(",") if names else [], ["\t"])
    sheet.prefix = keys[0] * (len(sheets) > 1) + rows
    sheet.notes += [f"read only the sheet {quoted(title)}"] * (len(sheets) > 1)
    if not rows and (unseen := hidden & {line.number for line in sheet.rows}):
        flags = {"to leave them out": f"visible:{names}", "to read such rows": f"all:{names}"}
        raise _question(f"row {min(unseen)} is hidden or filtered out", flags, sheet.prefix)
    return sheet


def _sheet(lines: Sequence[Line], is_header: IsHeader, names: list[str], known: list[str]) -> Sheet:
    """`known` has the separator, if that is known."""
    if len(lines) > MAX_LISTED + SAMPLE:
        raise InputError(f"its rows are above the limit of {MAX_LISTED:,} for a list")
    table = (
        read_table(lines, is_header, known or [*SEPARATORS, *[ONE_COLUMN] * (not names)])
        or read_table(lines, lambda words: not count_numbers(words), known or SEPARATORS)
        or headless(lines, known or SEPARATORS)
    )
    if (width := len(table.columns)) > WIDEST:
        raise InputError(f"it has {width:,} columns, above the limit of {WIDEST}")
    if table.header and table.separator and not (names or any(c.is_named for c in table.columns)):
        raise misfit(table.rows[0], len(table.header), width, is_first=True)
    for line in table.title:
        if line.is_data(1, among_text=True):
            table.notes.append(f"line {line.number} was taken for a title")
    rows = []
    for line in table.rows:
        if kind := _aside(line, table):
            table.notes.append(f"line {line.number} was taken for {kind}, and left out")
        else:
            rows.append(line)
    columns = [read_header(column.name) if column.is_named else column for column in table.columns]
    return Sheet(columns, rows, table.separator, table.title, table.notes, table.header, names)


def _aside(line: Line, table: Table) -> str:
    """What the line is, if it is no row."""
    cells, width = [cell for cell in line.cells(table.separator, 0) if cell], len(table.columns)
    if is_total(cells) or count_numbers(cells):
        return "a total" * is_total(cells)
    if line.fields(table.separator, 0) == table.header:
        return "the header again"
    # A lone word may be a damaged size, and "#DIV/0!" is one.
    is_phrase = len(cells) == 1 and (width > 2 or " " in cells[0])
    is_misfit = table.separator in (None, WIDE_BLANKS) and len(cells) != width
    is_heading = width > 1 and (is_phrase or is_misfit)
    return "a heading" if is_heading and not re.match("#[A-Z]", "".join(cells)) else ""
