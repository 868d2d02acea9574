"""Lines of text and their cells, as people save them."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_STORED
from ..text import decode

# Typography that word processors and spreadsheets put in the place of plain signs.
PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u200b": None, "\ufeff": None})
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|!)")  # But not a spreadsheet's #DIV/0!.
_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)(([ed]|\*\^)[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A
)
_FILLED = re.compile(r'[^\s,;"`{}\[\]]')
_QUOTED = r'"((?:[^"]++|"")*+)"'
_QUOTED_CELL = re.compile(rf"(?<![^,;\t|\n]) ?{_QUOTED}(?![^,;\t|\n])")
_BRACKETED = re.compile(r"^ *[\[{(][\[{( ]*([-+.\d][-+.,\d eE*^]*)[\]})][\]}), ]*$", re.M)


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def cells(self, separator: str | None = "") -> list[str]:
        """Split at `separator`: `None` is blanks, and "" whichever the line seems to use."""
        separator = self.separator() if separator == "" else separator
        if '"' not in self.text:
            return [part.strip() for part in self.text.split(separator)]
        found = _cell_pattern(separator).finditer(self.text)
        return [m[2].strip() if m[1] is None else m[1].replace('""', '"') for m in found]

    def fields(self, separator: str | None = "") -> list[str]:
        """The cells as names or numbers, without the empty ones at the end."""
        fields = [plain(cell).strip("\"' ") for cell in self.cells(separator)]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def separator(self) -> str | None:
        for mark in ";|":
            if mark in self.text:
                return mark
        spaced = len(self.text.split()) > 1 and not re.search(r',\s|\s,|,$|,\S*,|",|,"', self.text)
        return "," if "," in self.text and not spaced else None

    def is_numeric(self) -> bool:
        return all(map(is_number, self.fields()))

    def is_data(self, numbers: int, among_text: bool = False) -> bool:
        """A line of mostly numbers is data, perhaps damaged. Any other is a title or a header."""
        fields = self.fields()
        found = sum(map(is_number, fields))
        mostly = 2 * found >= len(fields) or (among_text and self.separator() is not None)
        return found >= numbers and mostly and not COMMENT.match(self.text)

    def alone(self) -> str:
        """The line as one value, without the empty cells that a spreadsheet pads it with."""
        return plain(self.text).strip(' \t;,"')

    def number_in(self, field: str) -> float:
        if not is_number(field):
            raise self.error(f"{quoted(field)} is not a number" if field else "a value is missing")
        if not math.isfinite(value := as_number(field)):
            raise self.error(f"{quoted(field)} is NaN or infinite")
        return value

    def count_in(self, field: str) -> int:
        """A stated number of spheres."""
        value = self.number_in(re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", field))
        if value < 0 or not value.is_integer():
            raise self.error(f"expected the number of spheres, not {quoted(field)}")
        check_count(int(value))
        return int(value)


@functools.cache
def _cell_pattern(separator: str | None) -> re.Pattern[str]:
    if separator is None:
        return re.compile(rf"{_QUOTED}(?!\S)|(\S+)")
    mark = re.escape(separator)
    return re.compile(rf"(?:^|{mark})(?: *{_QUOTED} *(?![^{mark}])|([^{mark}]*))")


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(PLAIN_SIGNS)


def is_number(field: str) -> bool:
    return len(field) < 2000 and _NUMBER.fullmatch(field) is not None


def as_number(field: str) -> float:
    """With Fortran's and Mathematica's exponents, and a decimal comma."""
    return float(field.lower().replace("d", "e").replace("*^", "e").replace(",", "."))


def check_count(count: int) -> None:
    if count > MAX_STORED:
        raise InputError(f"{count:,} spheres are above the limit of {MAX_STORED:,} for a file")


def check_rows(stated: int, rows: Sequence[Line]) -> None:
    if len(rows) != stated:
        short = len(rows) < stated
        cause = "is it cut off?" if short else f"the first extra is line {rows[stated].number}"
        raise InputError(
            f"the count is stated as {stated}, but {len(rows)} spheres follow; {cause}"
        )


def read_lines(data: bytes) -> list[Line]:
    """The lines that are not empty, with their numbers."""
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or an archive, not a text file; save it as CSV")
    text = decode(data)
    if "\0" in text:
        raise InputError("it is not a text file")
    if text.count("\n") > 3 * MAX_STORED:
        raise InputError(f"it has more lines than the limit of {MAX_STORED:,} spheres needs")
    if _BRACKETED.search(text[:10_000]):  # Rows such as {1, 2, 3}, as programs print lists.
        text = _BRACKETED.sub(r"\1", text)
    lines = [Line(at, line.strip(" ")) for at, line in _numbered(text) if _FILLED.search(line)]
    if not lines:
        raise InputError("the file is empty")
    return lines


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    """A line break inside a quoted cell ends no line."""
    if text.find('"', text.find("\n") + 1) < 0:
        yield from enumerate(text.split("\n"), start=1)
        return
    number = 1
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n"):
        yield number, line.replace("\0", "\n")
        number += 1 + line.count("\0")


def without_comments(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not COMMENT.match(line.text)]
