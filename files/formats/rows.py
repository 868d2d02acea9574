"""Lines of numbers as people save them. Every text format is read and written through here."""

import csv
import math
import re
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_STORED
from ...packing.types import Floats
from ..text import decode
from .contents import check_count

CHUNK = 50_000  # Rows handled at a time, which bounds the memory.
# Typography that word processors and spreadsheets put in the place of plain signs.
PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u200b": None, "\ufeff": None})
_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A
)
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # But not a spreadsheet's #DIV/0! or #N/A.
_FILLED = re.compile(r'[^\s,;"]')


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def fields(self, separator: str | None = "") -> list[str]:
        """Split at `separator`: `None` is blanks, and "" whichever the line seems to use."""
        separator = self.separator() if separator == "" else separator
        parts = self.text.split(separator)
        if separator and '"' in self.text and len(self.text) < csv.field_size_limit():
            parts = next(csv.reader([self.text], delimiter=separator, skipinitialspace=True))
        fields = [part.strip().strip("\"'").strip() for part in parts]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def separator(self) -> str | None:
        for mark in ";|":
            if mark in self.text:
                return mark
        spaced = len(self.text.split()) > 1 and not re.search(r",\s|\s,|,$|,\S*,", self.text)
        return "," if "," in self.text and not spaced else None

    def is_numeric(self) -> bool:
        return all(is_number(field) for field in self.fields())

    def alone(self) -> str:
        """The line as one value, without the empty cells that a spreadsheet pads it with."""
        return self.text.strip(' \t;,"')

    def number_in(self, field: str) -> float:
        if not is_number(field):
            raise self.error(f"{quoted(field)} is not a number" if field else "a value is missing")
        value = float(field.lower().replace("d", "e").replace(",", "."))
        if not math.isfinite(value):
            raise self.error(f"{quoted(field)} is NaN or infinite")
        return value

    def count_in(self, field: str) -> int:
        """A stated number of spheres."""
        value = self.number_in(re.sub(r"(?<=\d),(?=\d{3}\b)", "", field))
        if value < 0 or not value.is_integer():
            raise self.error(f"expected the number of spheres, not {quoted(field)}")
        check_count(int(value))
        return int(value)


def is_number(field: str) -> bool:
    return len(field) < 2000 and _NUMBER.fullmatch(field) is not None


def read_lines(data: bytes) -> list[Line]:
    """The lines that are not empty, with their numbers."""
    text = decode(data)
    if "\0" in text:
        raise InputError("it is not a text file")
    if text.count("\n") > 3 * MAX_STORED:
        raise InputError(f"it has more lines than the limit of {MAX_STORED:,} spheres needs")
    if not text.isascii():
        text = text.translate(PLAIN_SIGNS)
    numbered = enumerate(text.split("\n"), start=1)
    lines = [Line(number, line.strip(" ")) for number, line in numbered if _FILLED.search(line)]
    if not lines:
        raise InputError("the file is empty")
    return lines


def without_comments(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not _COMMENT.match(line.text)]


def read_table(
    lines: Sequence[Line], width: int, columns: Sequence[int], separator: str | None = ""
) -> Floats:
    """These columns of lines that have `width` fields each."""
    check_count(len(lines))
    table = np.empty((len(lines), len(columns)))
    for at in range(0, len(lines), CHUNK):
        chunk = lines[at : at + CHUNK]
        clean = _read_clean(chunk, width, columns, separator)
        table[at : at + CHUNK] = (
            [_read_row(line, width, columns, separator) for line in chunk]
            if clean is None
            else clean
        )
    return table


def _read_clean(
    lines: Sequence[Line], width: int, columns: Sequence[int], separator: str | None
) -> Floats | None:
    """The fast way, for lines that need neither mending nor an explanation."""
    mark = lines[0].separator() if separator == "" else separator
    if any(len(line.text.split(mark)) != width or '"' in line.text for line in lines):
        return None
    try:
        texts = [line.text for line in lines]
        table = np.loadtxt(texts, delimiter=mark, usecols=columns, comments=None, ndmin=2)
    except ValueError:
        return None
    return table if np.isfinite(table).all() else None


def _read_row(line: Line, width: int, columns: Sequence[int], separator: str | None) -> list[float]:
    fields = line.fields(separator)
    if separator and line.text.count(separator) == width - 1:  # Its last cells may be empty.
        fields += [""] * (width - len(fields))
    if not max(columns) < len(fields) <= width:
        cause = "is the file cut off?" if len(fields) < width else "is there a stray separator?"
        raise line.error(f"expected {width} values but found {len(fields)}; {cause}")
    return [line.number_in(fields[column]) for column in columns]


def check_rows(stated: int, rows: Sequence[Line]) -> None:
    if len(rows) != stated:
        cause = (
            "is it cut off?"
            if len(rows) < stated
            else f"the first extra is line {rows[stated].number}"
        )
        raise InputError(
            f"the count is stated as {stated}, but {len(rows)} spheres follow; {cause}"
        )


def common_value(values: Floats, rows: Sequence[Line], what: str) -> float | None:
    """The one value that a column must hold."""
    for row in np.flatnonzero(values != values[:1])[:1]:
        raise rows[row].error(
            f"unequal {what}: {values[row]} here, but {values[0]} on line {rows[0].number}"
        )
    return float(values[0]) if len(values) else None


def write_rows(stream: BinaryIO, centers: Floats, template: str) -> None:
    """One line for each centre. In `template`, {0} counts from 1, and {1} to {3} are x, y, z.

    Python prints the shortest digits that read back as the same number.
    """
    for at in range(0, len(centers), CHUNK):
        rows = centers[at : at + CHUNK].tolist()
        lines = [template.format(index, *row) for index, row in enumerate(rows, start=at + 1)]
        stream.write("".join(lines).encode())
