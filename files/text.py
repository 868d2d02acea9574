"""Text as people save it: its encoding and its lines; and writing rows of it."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from ..packing.errors import InputError, located, quoted
from ..packing.limits import MAX_FILE_BYTES, MAX_STORED
from ..packing.types import Floats
from .fields import QUOTED, as_number, is_number, plain, separator_of, split, with_units

ZIP = b"PK\3\4"  # How an archive begins, and so a workbook.
CHUNK = 50_000  # Rows handled at a time, which bounds the memory.
PIECE = 2**20  # Bytes. A read reserves all that it asks for.
# With more to choose from, such as cp1250 or cp949, short Western files are often misread.
ENCODINGS = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 cp1251 cp932 gb18030"
# But not a spreadsheet's #DIV/0!, nor a header such as "% passing".
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%(?!(?i: ?(pass|retain|finer|cum)))|//|!)")
_FILLED = re.compile(r'[^\s,;|"`{}\[\]]')
_QUOTED_CELL = re.compile(rf"(?<![^,;\t|\n]) ?{QUOTED}(?![^,;\t|\n])")
_BRACKETED = re.compile(r"^ *[\[{(][\[{( ]*([-+.\d][-+.,\d eE*^]*)[\]})][\]}), ]*$", re.M)
_FORMULA = re.compile(r"'*\s*[=+\-@]")  # What a spreadsheet would compute.


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as stream:
                parts = [stream.read(size)]
                while size <= limit and (more := stream.read(PIECE)):  # A pipe states no size.
                    parts.append(more)
                    size += len(more)
            if size <= limit:
                return b"".join(parts)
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

    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=ENCODINGS.split(), compat_names=False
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

    def cells(self, separator: str | None = "", width: int | None = None) -> list[str]:
        """Split at `separator`: `None` is blanks, and "" whichever the line seems to use.

        If blanks give more than `width` cells, some are units, or a comment.
        """
        separator = self.separator() if separator == "" else separator
        cells = split(self.text, separator)
        if separator is None and width is not None and len(cells) > width:
            return with_units(cells[: cells.index("#", 1)] if "#" in cells[1:] else cells)
        return cells

    def fields(self, separator: str | None = "", width: int | None = None) -> list[str]:
        """The cells as names or numbers, without the empty ones at the end."""
        cells = (plain(cell).strip() for cell in self.cells(separator, width))
        fields = [cell.strip("\"' ") if cell.startswith(('"', "'")) else cell for cell in cells]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def separator(self) -> str | None:
        return separator_of(self.text)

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
