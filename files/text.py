"""Text as people save it: its encoding, its lines and their cells; and writing rows of it."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from ..packing.errors import InputError, located, quoted
from ..packing.limits import MAX_FILE_BYTES, MAX_STORED
from ..packing.types import Floats
from ..packing.units import unit_of
from .fields import count_numbers, is_number, plain, read_cell

ZIP = b"PK\3\4"  # How an archive begins, and so a workbook.
CHUNK = 50_000  # Rows handled at a time, which bounds the memory.
PIECE = 2**20  # Bytes. A read reserves all that it asks for.
# With more to choose from, such as cp1250 or cp949, short Western files are often misread.
ENCODINGS = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 cp932 gb18030"
WIDE_BLANKS, ONE_COLUMN = "  ", "one column"  # Separators. The second divides nothing.
# But not a spreadsheet's #DIV/0!, nor a header such as "% passing".
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%(?!(?i: ?(pass|retain|finer|cum)))|//|!)")
_FILLED = re.compile(r'[^\s,;|"`{}\[\]]')
_QUOTED = r'"(?:[^"]++|"")*+"'
_QUOTED_CELL = re.compile(rf"(?<![^,;\t|\n]) ?{_QUOTED}(?![^,;\t|\n])")
_QUOTED_WORD = re.compile(rf"(?<![^\s,;|]){_QUOTED}(?![^\s,;|])")
_DECIMAL_COMMA = re.compile(r"[-+øØ]?\d+,\d+[^,;|]*")
_BRACKETED = re.compile(r"^ *[\[{(][\[{( ]*([-+.\d][-+.,\d eE*^]*)[\]})][\]}), ]*$", re.M)
_FORMULA = re.compile(r"'*\s*[=+\-@]")  # What a spreadsheet would compute.


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as stream:  # A pipe states no size.
                data = b"".join(islice(iter(lambda: stream.read(PIECE), b""), limit // PIECE + 1))
            if len(data) <= limit:
                return data
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"cannot read {path}: it is above the limit of {limit // 10**6} MB")


def check_encoding(name: object) -> str:
    try:
        "".encode(str(name))
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quoted(name)}; give one such as cp1250") from None
    return codecs.lookup(str(name)).name


def _detect(data: bytes) -> str:
    import chardet

    # A Cyrillic letter with none beside it is likelier a Western sign, such as Ø or ×.
    may_be_cyrillic = not data.isascii() and re.search(rb"[\xc0-\xff]{2}", data)
    names = ENCODINGS.split() + ["cp1251"] * bool(may_be_cyrillic)
    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=names, compat_names=False
    )
    return found["encoding"] or "utf-8"  # It names none for a file with control characters.


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with every line ending as "\\n"."""
    try:
        text = data.decode(encoding) if encoding else data.decode(_detect(data), "replace")
    except UnicodeError:
        raise InputError(f"it is not valid {encoding}; check --encoding") from None
    # Ctrl-Z ends some old Windows files.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_notes(data: bytes, encoding: str | None = None) -> list[str]:
    """A file does not say which code page it is in, so that is a guess."""
    if encoding or data.isascii() or data.startswith(ZIP) or "utf" in (found := _detect(data)):
        return []
    return [f"it is not UTF-8, and was read as {found}; if that is wrong, give its --encoding"]


def label_notes(data: bytes, labels: Iterable[str], encoding: str | None = None) -> list[str]:
    """Those on the encoding, if any label depends on it."""
    return [] if all(map(str.isascii, labels)) else encoding_notes(data, encoding)


def read_text(path: Path, limit: int) -> str:
    data = read_bytes(path, limit)
    with located(path):
        return decode(data)


class Line(NamedTuple):
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")

    def separator(self) -> str | None:
        """The one that it seems to use: that which gives the most numbers. A tab is a blank."""
        bare = _QUOTED_WORD.sub("text", self.text) if '"' in self.text else self.text
        marks, words = [mark for mark in ";|," if mark in bare], bare.split()
        marked = (word for word in words if re.search("[;|,]", word))
        if not marks or (words[1:] and all(map(_DECIMAL_COMMA.fullmatch, marked))):
            return None
        best = max(marks, key=self.numbers)
        return None if not self.numbers(best) and count_numbers(words) else best

    def cells(self, separator: str | None = "", width: int | None = None) -> list[str]:
        """Split at `separator`: `None` is blanks, and "" whichever the line seems to use.

        If blanks give more than `width` cells, some are units, or a comment.
        """
        separator = self.separator() if separator == "" else separator
        if separator == WIDE_BLANKS:
            return re.split(r"\s{2,}", self.text.strip())
        if separator == ONE_COLUMN:
            return _split(self.text.strip(" \t;,"), "\t")
        cells = _split(self.text, separator)
        if separator is None and width is not None and len(cells) > width:
            return _with_units(cells[: cells.index("#", 1)] if "#" in cells[1:] else cells)
        return cells

    def fields(self, separator: str | None = "", width: int | None = None) -> list[str]:
        """The cells as names or numbers, without the empty ones at the end."""
        cells = (plain(cell).strip() for cell in self.cells(separator, width))
        fields = [cell.strip("\"' ") if cell.startswith(('"', "'")) else cell for cell in cells]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def numbers(self, separator: str | None) -> int:
        """How many of its cells are numbers."""
        return count_numbers(self.cells(separator))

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

    def number_in(self, field: str, *units: str) -> float:
        """The finite number in one of its cells, which may have one of these units."""
        value, unit, digits = read_cell(field)
        if not digits or (unit and unit not in units):
            raise self.error(f"{quoted(field)} is not a number" if field else "a value is missing")
        if not math.isfinite(value):
            raise self.error(f"{quoted(field)} is NaN or infinite")
        return value

    def count_in(self, field: str) -> int:
        """A stated number of spheres."""
        value = self.number_in(re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", field))
        if value < 0 or not value.is_integer():
            raise self.error(f"expected the number of spheres, not {quoted(field)}")
        check_count(int(value))
        return int(value)


def _split(text: str, separator: str | None) -> list[str]:
    """The cells of a line, without their quotes and the blanks around them."""
    if '"' in text:
        line, mark = (text, separator) if separator else (text.replace("\t", " ").strip(), " ")
        with suppress(csv.Error):  # Quotes that do not pair up are ditto marks or the like.
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True, strict=True))
            return [c if '"' + c.replace('"', '""') + '"' in line else c.strip() for c in cells]
    return [cell.strip() for cell in text.split(separator)]


def _with_units(words: list[str]) -> list[str]:
    """Between blanks, "12 mm", "x (mm)", "x / mm" and "x in mm" are one cell each."""
    cells = words[:1]
    for word in words[1:]:
        if is_number(cells[-1]):
            is_unit = word.islower() and bool(read_cell(f"{cells[-1]} {word}").unit)
        else:  # In a header, "m" is more often a mass.
            is_unit = word != "m" and bool(unit_of(word) or cells[-1].endswith(("/", " in")))
        if is_unit or word.startswith(("(", "[", "/")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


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


def read_lines(data: bytes, encoding: str | None = None) -> list[Line]:
    """The lines that are not empty, with their numbers."""
    if data.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or an archive, not a text file; save it as CSV")
    text = decode(data, encoding)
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


def write_rows(stream: BinaryIO, *columns: Any, separator: str = " ", line: str = "{}\n") -> None:
    """A column has a value for each row, or is one text for them all. An empty one is left out.

    Python prints the shortest digits that read back as the same number.
    """
    count = max(len(column) for column in columns if not isinstance(column, str))
    for at in range(0, count, CHUNK):
        cells = [
            repeat(each) if isinstance(each, str) else np.array(each[at : at + CHUNK], object)
            for each in filter(len, columns)
        ]
        rows = (separator.join(map(str, row)) for row in zip(*cells, strict=False))
        stream.write("".join(map(line.format, rows)).encode(errors="replace"))


def as_cell(text: str) -> str:
    """For a spreadsheet, which takes a leading apostrophe to mean text."""
    text = f"'{text}" if _FORMULA.match(text) else text
    special = text != text.strip() or re.search(r'[",;|\t\r\n]', text)
    return '"' + text.replace('"', '""') + '"' if special else text


def byte_order_mark(labels: Iterable[str]) -> bytes:
    """A spreadsheet takes a table for UTF-8 only if it begins with this. ASCII needs none."""
    return b"" if all(map(str.isascii, labels)) else codecs.BOM_UTF8


def from_cell(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def as_word(text: str) -> str:
    """Percent-encoded, for formats that blanks divide. A lone "%" is the empty text."""
    return quote(text, safe="+-=/:()@*<>", errors="replace") or "%"


def from_word(word: str) -> str:
    return "" if word == "%" else unquote(word)


def in_space(centers: Floats) -> Floats:
    """With z = 0 for circles."""
    return centers if centers.shape[1] == 3 else np.pad(centers, ((0, 0), (0, 1)))
