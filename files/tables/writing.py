"""Writing rows, and users' text in a form that stays text."""

import re
from collections.abc import Sequence
from typing import BinaryIO
from urllib.parse import quote, unquote

import numpy as np

from ...packing.types import Floats
from .table import CHUNK

_FORMULA = re.compile(r"'*\s*[=+\-@]")  # What a spreadsheet would compute.


def slots(count: int, separator: str = " ", first: int = 1) -> str:
    """Such as "{1} {2} {3}", for `write_rows`."""
    return separator.join(f"{{{slot}}}" for slot in range(first, first + count))


def write_rows(
    stream: BinaryIO, numbers: Floats, template: str, texts: Sequence[str] | None = None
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
