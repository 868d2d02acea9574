"""Dividing a line into cells, and the number in a cell. Every table's cells are read here."""

import csv
import functools
import math
import re
from typing import NamedTuple

from ..packing.units import plain_fractions, unit_of

# Separators. `None` is any blanks, and `ONE_COLUMN` divides nothing.
WIDE_BLANKS, ONE_COLUMN = "  ", "one column"
PIECES, NUMBERED = "pieces", "#"  # The units of "4 pcs" or "4x", and of "#4" or "No. 4".
PIECE_WORDS = (
    "pcs pc pieces ea copies off nos units stück stk stck unidades uds piezas pezzi pz stuks "
    "kpl szt ks adet darab db шт 个 本 個 개"
)
QUOTED = r'"(?:[^"]++|"")*+"'
# Typography that word processors and spreadsheets put in the place of plain signs.
_PLAIN_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
    | dict(zip("０１２３４５６７８９．－", "0123456789.-", strict=True))
)
_OTHER_UNITS = {"%": "%", "g": "g", **dict.fromkeys(["x", "×", *PIECE_WORDS.split()], PIECES)}
_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)(([ed]|\*\^)[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A
)
_CELL = re.compile(
    r"(?:[~≈] ?|(?:ca|approx)\.? ?)?(?:[øØ⌀∅Φφ] ?|(?P<times>[x×]) ?|(?P<numbered>#|N[oO]\.?) ?)?"
    r"(?:(?:(?P<whole>\d{1,3})[ -])?(?P<over>\d{1,2})/(?P<under>2|4|8|16|32|64)"
    r"|(?P<number>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[-+]?[\d.,]+(?:[eE][-+]?\d+)?))"
    r" ?(?P<unit>[^\d\s]*)"
)
_TOTAL = re.compile(
    r"((grand |sub-? ?)?tota(l|ls|le|al)|(zwischen|gesamt)?summe|sum|suma|gesamt|razem|yhteensä|"
    r"celkem|toplam|итого|всего|合计|合計|总计|小计|합계)( qty| quantity| mass| weight)? ?:?",
    re.I,
)
_QUOTED_WORD = re.compile(rf"(?<![^\s,;|]){QUOTED}(?![^\s,;|])")
_DECIMAL_COMMA = re.compile(r"[-+øØ]?\d+,\d+[^,;|]*")


class Cell(NamedTuple):
    value: float = math.nan
    unit: str = ""  # That of a length; or `PIECES`, `NUMBERED`, "%" or "g".
    digits: str = ""  # The number as it was written; "/" for a fraction, and "" for other text.


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN_SIGNS)


def is_number(field: str) -> bool:
    return len(field) < 2000 and _NUMBER.fullmatch(field) is not None


def as_number(field: str) -> float:
    """With Fortran's and Mathematica's exponents, and a decimal comma."""
    return float(field.lower().replace("d", "e").replace("*^", "e").replace(",", "."))


@functools.lru_cache(maxsize=4096)
def read_cell(text: str) -> Cell:
    """A number with any unit, such as `Ø2,5 mm`, `1 1/2"`, `4 pcs` or `35%`."""
    if is_number(text):
        return Cell(as_number(text), "", text)
    if not (found := _CELL.fullmatch(plain_fractions(plain(text[:100])).strip().lstrip("'"))):
        return Cell()
    word = found["unit"] or found["times"] or ""
    unit = unit_of(word) or _OTHER_UNITS.get(word.lower().rstrip("."), "")
    digits = re.sub("[ '’]", "", found["number"] or "")
    if re.fullmatch(r"\d{1,3}(,\d{3})+\.\d+|\d{1,3}(\.\d{3})+,\d+", digits):  # As in 1,250.5.
        digits = digits.replace(re.findall("[.,]", digits)[0], "")
    if (word and not unit) or not (found["over"] or is_number(digits)):
        return Cell()
    if found["over"]:
        return Cell(int(found["whole"] or 0) + int(found["over"]) / int(found["under"]), unit, "/")
    return Cell(as_number(digits), NUMBERED if found["numbered"] else unit, digits)


def count_numbers(cells: list[str]) -> int:
    return sum(bool(read_cell(cell).digits) for cell in cells)


def is_total(cells: list[str]) -> bool:
    return _TOTAL.fullmatch(next(filter(None, cells), "")) is not None


def split(text: str, separator: str | None) -> list[str]:
    """The cells of a line, without their quotes and the blanks around them."""
    if separator == WIDE_BLANKS:
        return re.split(r"\s{2,}", text.strip())
    if separator == ONE_COLUMN:
        text, separator = text.strip(" \t;,"), "\t"
    if '"' in text:
        line = text if separator else text.replace("\t", " ").strip()
        try:
            cells = next(
                csv.reader([line], delimiter=separator or " ", skipinitialspace=True, strict=True)
            )
        except csv.Error:  # Its quotes do not pair up, so they are ditto marks or the like.
            pass
        else:
            return [c if '"' + c.replace('"', '""') + '"' in line else c.strip() for c in cells]
    return [cell.strip() for cell in text.split(separator)]


def with_units(words: list[str]) -> list[str]:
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


def separator_of(text: str) -> str | None:
    """The one that this line seems to use: that which gives the most numbers. A tab is a blank."""
    bare = _QUOTED_WORD.sub("text", text) if '"' in text else text
    marks, words = [mark for mark in ";|," if mark in bare], bare.split()
    marked = (word for word in words if re.search("[;|,]", word))
    if not marks or (words[1:] and all(map(_DECIMAL_COMMA.fullmatch, marked))):
        return None
    numbers = {mark: count_numbers(split(text, mark)) for mark in marks}
    best = max(marks, key=numbers.__getitem__)
    return None if not numbers[best] and count_numbers(words) else best
