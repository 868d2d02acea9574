"""What a cell means: a number as people and programs write it, perhaps with a unit."""

import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..packing.units import plain_fractions, unit_of

PIECES, NUMBERED = "pieces", "#"  # The units of "4 pcs" or "4x", and of "#4" or "No. 4".
PIECE_WORDS = (
    "pcs pc pieces ea copies off nos units stück stk stck unidades uds piezas pezzi pz stuks "
    "kpl szt ks adet darab db шт 个 本 個 개"
)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # Or a decimal of three places.
# Typography that word processors and spreadsheets put in the place of plain signs.
_PLAIN_SIGNS = str.maketrans(
    "−–\u00a0\u202f０１２３４５６７８９．－", "--  0123456789.-", "\u200b\ufeff"
)
_OTHER_UNITS = {"%": "%", "g": "g", **dict.fromkeys(["x", "×", *PIECE_WORDS.split()], PIECES)}
_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)(([ed]|\*\^)[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A
)
_CELL = re.compile(
    r"(')?(?:[~≈] ?|(?:ca|approx)\.? ?)?(?:[øØ⌀∅Φφ] ?|(?P<times>[x×]) ?|(?P<no>#|N[oO]\.?) ?)?"
    r"(?:(?:(?P<whole>\d{1,3})[ -])?(?P<over>\d{1,2})/(?P<under>2|4|8|16|32|64)"
    r"|(?P<number>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|[-+]?[\d.,]+(?:[eE][-+]?\d+)?))"
    r" ?(?P<unit>[^\d\s]*?)(?(1)'?)"
)
_TOTAL = re.compile(
    r"((grand |sub-? ?)?tota(l|ls|le|al)|(zwischen|gesamt)?summe|sum|suma|gesamt|razem|yhteensä|"
    r"celkem|toplam|итого|всего|合计|合計|总计|小计|합계)( qty| quantity| mass| weight)? ?:?",
    re.I,
)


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
    if is_number(text := plain(text).strip()):
        return Cell(as_number(text), "", text)
    if not (found := _CELL.fullmatch(plain_fractions(text[:100]))):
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
    return Cell(as_number(digits), NUMBERED if found["no"] else unit, digits)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(read_cell(cell).digits) for cell in cells)


def is_total(cells: Iterable[str]) -> bool:
    return _TOTAL.fullmatch(next(filter(None, cells), "")) is not None
