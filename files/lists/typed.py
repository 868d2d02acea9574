"""Sizes as they are typed: `3 2 2`, `12x1.5 4x2.5` or `4 x 2.5 mm`."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...packing.errors import InputError, quoted
from ...packing.units import METRES, unit_of
from ..fields import Cell, is_number, plain, read_cell
from ..text import Line, without_comments

_TIMES = re.compile(r"(?<=[\d.mn\"])\s*[xX×*]\s*[øØ⌀]?\s*(?=[-+.\d])")
_ENTRY = re.compile(r"(?:[^\s,;]|,(?=\d+ ?[a-w]))+")  # With the comma of "2,5 mm".
_UNIT = re.compile(r"(?<=\d) ([^\W\dx]+)")


class Item(NamedTuple):
    """One entry of a list."""

    radius: float
    unit: str
    quantity: int
    label: str = ""


def _words(text: str) -> list[str]:
    """Each entry as one word: "4 x 2.5 mm" is "4x2.5mm"."""
    text = _UNIT.sub(lambda found: found[1] if unit_of(found[1]) else found[0], plain(text))
    return _TIMES.sub("x", text).replace(";", " ").strip("[]() ").split()


def typed_items(text: str, share: float) -> list[Item]:
    words = _words(text)
    parts: list[str] = []
    for word in words:
        # A unit shows a decimal comma.
        if re.fullmatch(r"(\d+x)?\d+,\d{1,2}[^\d,x]+(x\d+)?,?", word):
            word = word.replace(",", ".", 1)
        decimal = re.fullmatch(r"(\d+x)?\d+,\d+(\D*)", word)
        if (decimal and (decimal[1] or decimal[2] or words[1:])) or re.match(r"\d+,\d{3}x", word):
            raise InputError(
                f"the comma in {quoted(word)} is ambiguous; write decimals with a point, and "
                "put blanks between sizes"
            )
        parts += filter(None, word.split(","))
    return [_typed_item(part, share) for part in parts]


def _typed_item(word: str, share: float) -> Item:
    quantity, times, size = word.rpartition("x")
    if read_cell(quantity).unit:  # As in 2.5mm x 4.
        quantity, size = size, quantity
    cell = read_cell(size)
    if not cell.digits or cell.unit not in ("", *METRES) or (times and not is_number(quantity)):
        raise InputError(f"{quoted(word)} is not a size, such as 1.5, or 12x1.5 for twelve of them")
    check_size(cell, size)
    many = read_cell(quantity).value if times else 1.0
    if many < 1 or not many.is_integer():
        raise InputError(f"{quoted(word)} must begin with how many there are, as in 12x1.5")
    return Item(cell.value * share, cell.unit, int(many))


def check_size(cell: Cell, text: str) -> None:
    if cell.digits == "/" and not cell.unit:
        raise InputError(f"{quoted(text)} may be a gauge; write a decimal, or add its unit")
    if not 0 < cell.value < math.inf:
        raise InputError(f"a size must be positive and finite, not {quoted(text)}")


def as_typed(lines: Sequence[Line]) -> list[Line] | None:
    """The lines without their comments, if they are sizes as typed, and no table."""
    if any(re.match(r"#\d+[^.,;\t\d]*[,;\t] ?\d", line.text) for line in lines):
        return None  # Rows such as "#8,0.216,2" only look like comments.
    typed = [Line(number, _bare(text)) for number, text in without_comments(lines)]
    entries = [_ENTRY.findall(" ".join(_words(line.text))) for line in typed]
    if typed and re.match(r"\d+ ?[x×*] ?[øØ]?[\d.][^,;\t]*$", typed[0].text):
        return typed
    if not all(re.match(r"[-+.\d\[(øØ⌀]", word) for words in entries[:1] for word in words):
        return None
    have_times = all(re.search(r"x[\d.]", word) for words in entries for word in words)
    return typed if len(typed) < 2 or have_times or max(map(len, entries)) == 1 else None


def _bare(text: str) -> str:
    """Without a comment, and without a spreadsheet's quotes and empty cells."""
    text = re.sub(r"\s*(#|//).*", "", text).strip(" \t;,")
    if re.fullmatch(r'"(\d+ ?[x×*] ?)?(0,\d+|\d+,(?!\d{3}\b)\d+)[^",]*"', text):
        text = text.replace(",", ".")  # Inside one cell, a comma is a decimal mark.
    return re.sub(r'(?<![^\s,;])"([^",]*)"', r"\1", text)
