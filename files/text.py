"""Text as people save it: its encoding, lines, cells and numbers; and writing rows of it."""

import codecs
import functools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.limits import MAX_FILE_BYTES, MAX_STORED
from ..packing.types import Floats, Indices

CHUNK = 50_000  # Rows handled at a time, which bounds the memory.
PIECE = 2**20  # Bytes. A read reserves all that it asks for.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark begins the same way.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with every line ending as "\\n"."""
    encoding = encoding or _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"it is not valid {encoding.upper()}; is the file cut off?") from None
        # A stray byte, or some code page. Which one changes labels, but never a number or a key.
        text = data.decode("utf-8", errors="replace")
        if text.replace("\ufffd", "").isascii():
            text = data.decode("cp1252", errors="replace")
    # Ctrl-Z ends some old Windows files.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def label_notes(data: bytes, labels: Iterable[str]) -> list[str]:
    """A file does not say which code page it is in, so its labels are a guess."""
    guessed = next((label for label in labels if not label.isascii()), None)
    try:
        if guessed and not data.startswith(b"PK"):  # An archive's text is always Unicode.
            data.decode(_encoding(data))
    except UnicodeDecodeError:
        return [f"it is not UTF-8; if the label {quoted(guessed)} is wrong, save it as UTF-8"]
    return []


def read_text(path: Path, limit: int) -> str:
    data = read_bytes(path, limit)
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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


def read_lines(data: bytes, encoding: str | None = None) -> list[Line]:
    """The lines that are not empty, with their numbers."""
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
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


def slots(count: int, separator: str = " ", first: int = 1) -> str:
    """Such as "{1} {2} {3}", for `write_rows`."""
    return separator.join(f"{{{slot}}}" for slot in range(first, first + count))


def write_rows(
    stream: BinaryIO, numbers: Floats | Indices, template: str, texts: Sequence[str] | None = None
) -> None:
    """One line for each row. In `template`, {0} counts from 1, {1} is a row's first number, and
    the slot after its last number is its text.

    Python prints the shortest digits that read back as the same number.
    """
    for at in range(0, len(numbers), CHUNK):
        rows = numbers[at : at + CHUNK].tolist()
        if texts:
            rows = [[*row, text] for row, text in zip(rows, texts[at : at + CHUNK], strict=True)]
        lines = [template.format(index, *row) for index, row in enumerate(rows, start=at + 1)]
        stream.write("".join(lines).encode(errors="replace"))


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
