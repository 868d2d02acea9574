"""A table that a person keeps, in text or in a workbook, such as a list or a sieve curve.

It may have headings and totals between its rows. A reading of it is some of its columns, each with
a role. `--columns` states a reading, and so answers any question about the table.
"""

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_LISTED
from ...packing.types import Floats
from ...packing.units import METRES, unit_of
from ..columns import column_names
from ..fields import ONE_COLUMN, PIECES, WIDE_BLANKS, count_numbers, is_total, read_cell
from ..table import Table
from ..table_reader import LONGEST_TITLE, RULE, SEPARATORS, IsHeader, headless_table, read_table
from ..text import ZIP, Line, encoding_notes, read_bytes, read_lines, without_comments
from .headers import Header, read_header
from .workbook import UNCOMPUTED, WIDEST, read_workbook

MAX_BYTES = 200 * MAX_LISTED
MAX_NOTES = 20
MAX_ANSWERS = 8  # Flags in one question.
EVIDENCE = 2000  # Rows that tell what a column holds.
UNMATCHED = "?"  # The name of each column, where the words of a header do not match them.
_STATED_UNIT = re.compile(
    r"\b(?:dimensions|sizes|diameters|radii|openings|maße|units?)(?: are)?\W+(?:in )?(\w+)", re.I
)
_PREFIXES = re.compile(r"(?:sheet(\d+):)?(all:|visible:)?(.*)", re.I | re.S)


@dataclass(frozen=True, eq=False)
class SheetColumn(Header):
    at: int
    texts: list[str]  # Its first cells.
    role: str = ""  # In a reading: its word in `--columns`.

    def __str__(self) -> str:
        return quoted(self.name) if self.name.strip(UNMATCHED) else f"column {self.at + 1}"

    def read_as(self, role: str) -> "SheetColumn":
        return dataclasses.replace(self, role=role)

    @cached_property
    def values(self) -> Floats:
        """NaN where a cell is neither a length nor a count."""
        cells, units = map(read_cell, self.texts), ("", PIECES, *METRES)
        return np.array([n if abs(n) < 1e150 and unit in units else np.nan for n, unit, _ in cells])

    @cached_property
    def any_unit(self) -> str:
        """That of its header, or else of its cells."""
        units = (read_cell(text).unit for text in self.texts)
        return self.unit or next((unit for unit in units if unit in (PIECES, *METRES)), "")

    @property
    def numbers(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) >= max(1, sum(map(bool, self.texts)))

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and not (self.numbers % 1).any()


@dataclass
class Sheet:
    table: Table
    rows: list[tuple[Line, list[str]]]  # With a cell for each column.
    notes: list[str]
    names: list[str]  # Those of `--columns`, if it was given.
    prefix: str = ""  # What chooses these rows of a workbook in `--columns`, as "sheet2:".

    @cached_property
    def columns(self) -> list[SheetColumn]:
        """Those that are not wholly empty."""
        rows = [cells for _, cells in self.rows[:EVIDENCE] if count_numbers(cells)]
        headers = (read_header(column.name * column.is_named) for column in self.table.columns)
        return [
            SheetColumn(**vars(header), at=at, texts=[cells[at] for cells in rows])
            for at, header in enumerate(headers)
            if header.name or any(cells[at] for _, cells in self.rows)
        ]

    @property
    def has_header(self) -> bool:
        return any(column.name for column in self.columns)

    def names_any(self, *kinds: str) -> bool:
        return any(column.has(*kinds) for column in self.columns)

    @cached_property
    def unit(self) -> str:
        """That which the title gives to every size, as "All dimensions in inches" does."""
        stated = (word for line in self.table.title for word in _STATED_UNIT.findall(line.text))
        return next(filter(None, map(unit_of, stated)), "")

    def stated_reading(self) -> list[SheetColumn]:
        """That of `--columns`, which may count the empty columns or not."""
        if len(self.names) == len(self.columns):
            return list(map(SheetColumn.read_as, self.columns, self.names))
        if self.columns and len(self.names) == self.columns[-1].at + 1:
            return [column.read_as(self.names[column.at]) for column in self.columns]
        raise InputError(
            f"it has {len(self.columns)} columns, but --columns names {len(self.names)}; write "
            "skip for one that is not needed"
        )

    def ask(self, cause: str, readings: Mapping[str, Iterable[SheetColumn | None]]) -> InputError:
        """A refusal that ends in the flag for each reading. Its key says when that is right."""
        flags = {}
        for case, reading in readings.items():
            roles = {column.at: column.role for column in reading if column}
            flags[case] = self.prefix + ",".join(roles.get(c.at, "skip") for c in self.columns)
        return _question(cause, flags)


def _question(cause: str, flags: Mapping[str, str]) -> InputError:
    """They come with the likeliest first, and the message ends in it."""
    answers = [f"{case} give --columns {flag}" for case, flag in flags.items()]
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
    names = [] if columns is None else column_names(columns)
    if data.startswith(ZIP):
        return _workbook_sheet(data, is_header, ",".join(names))
    return _sheet(read_lines(data, encoding), is_header, names, [])


def _workbook_sheet(data: bytes, is_header: IsHeader, flag: str) -> Sheet:
    """The one sheet that holds such a table, or the one that `--columns sheet2:` names."""
    sheets = dict(enumerate(read_workbook(data), start=1))
    chosen, rows, names = _PREFIXES.findall(flag)[0]
    if chosen and int(chosen) not in sheets:
        raise InputError(f"it has no sheet {chosen}, but {len(sheets)} in all")
    tops = {n: [line.cells("\t") for line in sheets[n].lines[: 4 * LONGEST_TITLE]] for n in sheets}
    filled = [n for n in sheets if any(map(count_numbers, tops[n]))]
    headed = [n for n in filled if any(map(is_header, tops[n]))]
    if not (numbers := [int(chosen)] if chosen else headed or filled):
        raise InputError("it is empty: no cell holds a number, or a formula's stored value")
    if numbers[1:]:
        flags = {f"for {quoted(sheets[n].title)}": f"sheet{n}:{flag}" for n in numbers}
        raise _question(f"{len(numbers)} sheets each hold a list", flags)

    title, lines, hidden = sheets[numbers[0]]
    if rows.lower() == "visible:":
        lines = [line for line in lines if line.number not in hidden]
    sheet = _sheet(lines, is_header, names.split(",") if names else [], ["\t"])
    sheet.prefix = f"sheet{numbers[0]}:" * (len(sheets) > 1) + rows
    sheet.notes += [f"read only the sheet {quoted(title)}"] * (len(sheets) > 1)
    if not rows and (unseen := hidden & {line.number for line, _ in sheet.rows}):
        ways = {"to leave them out": "visible:", "to read such rows": "all:"}
        flags = {case: sheet.prefix + way + names for case, way in ways.items()}
        raise _question(f"row {min(unseen)} is hidden or filtered out", flags)
    return sheet


def _sheet(lines: Sequence[Line], is_header: IsHeader, names: list[str], known: list[str]) -> Sheet:
    """`known` has the separator, if that is known."""
    if len(lines) > MAX_LISTED + LONGEST_TITLE:
        raise InputError(f"its rows are above the limit of {MAX_LISTED:,} for a list")
    known, width = known or [ONE_COLUMN] * (len(names) == 1), len(names)
    table = (
        read_table(lines, is_header, _unmatched, known or [*SEPARATORS, ONE_COLUMN], width)
        or read_table(lines, _is_words, _unmatched, known or SEPARATORS, width)
        or headless_table(lines, known or SEPARATORS, width)
    )
    notes = [
        f"line {line.number} was taken for a title"
        for line in without_comments(table.title)
        if count_numbers(line.cells(table.separator)) or line.is_data(1)
    ]
    rows = [(line, cells) for line in table.rows if (cells := _cells(line, table, notes))]
    sheet = Sheet(table, rows, notes + table.notes, names)
    if len(sheet.columns) > WIDEST:
        raise InputError(f"it has {len(sheet.columns):,} columns, above the limit of {WIDEST}")
    return sheet


def _is_words(names: list[str]) -> bool:
    return any(names) and not count_numbers(names)


def _unmatched(words: list[str], width: int) -> list[str]:
    """No word is dropped, as one such as "inner" changes what a column means."""
    return words if len(words) == width else [UNMATCHED] * width


def _cells(line: Line, table: Table, notes: list[str]) -> list[str] | None:
    """`None` for a rule, the header again, a total or a heading."""
    width, by_blanks = len(table.columns), table.separator in (None, WIDE_BLANKS)
    cells = line.cells(table.separator, width)
    filled = [cell for cell in cells if cell]
    is_misfit = any(cells[width:]) or (by_blanks and len(cells) < width)
    if RULE.fullmatch(" ".join(cells)) or (table.header and line.text == table.header.text):
        return None
    # A lone word may be a damaged size, and "#DIV/0!" is one.
    is_text = is_misfit or (len(filled) == 1 and (width > 2 or " " in filled[0]))
    is_heading = width > 1 and is_text and not re.match("#[A-Z]", filled[0])
    if is_total(cells) or (is_heading and not count_numbers(cells)):
        kind = "total" if is_total(cells) else "heading"
        notes.append(f"line {line.number} was taken for a {kind}, and left out")
        return None
    if is_misfit:
        raise line.error(f"expected {width} values but found {len(cells)}")
    return cells[:width] + [""] * (width - len(cells))
