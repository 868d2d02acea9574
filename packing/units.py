"""Units of length, and lengths as people write them: `85mm`, `2.5 cm`, `1 3/4"`.

A unit is its symbol, such as "mm", and the empty text is no unit. A conversion is exact, and is
rounded once: 0.3 in is the same number as 7.62 mm.
"""

import math
import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

from .errors import InputError, quoted, unknown

# Each symbol, its size in metres, and its other spellings. A plural "s" is understood.
_UNITS = {
    "pm": ("1e-12", "picometre picometer"),
    "Å": ("1e-10", "angstrom ångström"),
    "nm": ("1e-9", "nanometre nanometer нм"),
    "um": ("1e-6", "μm micron micrometre micrometer мкм"),
    "mm": ("1e-3", "millimetre millimeter мм 毫米"),
    "cm": ("1e-2", "centimetre centimeter см 厘米"),
    "dm": ("1e-1", "decimetre decimeter дм"),
    "m": ("1", "metre meter mtr lfm м 米"),
    "km": ("1e3", "kilometre kilometer км"),
    "mil": ("0.0000254", "thou"),
    "in": ("0.0254", "inch inches zoll \" '' ” ′′"),
    "ft": ("0.3048", "foot feet ' ′"),
    "yd": ("0.9144", "yard"),
    "mi": ("1609.344", "mile"),
}
METRES = {symbol: Fraction(size) for symbol, (size, _) in _UNITS.items()}
_SYMBOLS = {
    spelling.lower(): symbol
    for symbol, (_, others) in _UNITS.items()
    for spelling in (symbol, *others.split())
}
_LENGTH = re.compile(
    r"(?:(?:(?P<whole>\d{1,9})[ -])?(?P<fraction>\d{1,9}/[1-9]\d{0,8})"
    r"|(?P<decimal>[-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[-+]?\d{1,2})?))"
    r" ?(?P<unit>[^\d\s.,/-]+\.?)",
    re.IGNORECASE | re.ASCII,
)


class Length(NamedTuple):
    value: Fraction
    unit: str

    def to(self, unit: str) -> float:
        return float(self.value * factor(self.unit, unit))


def unit_of(word: str) -> str:
    """The symbol of the unit that this word names, or "" if it names none."""
    spelling = unicodedata.normalize("NFKC", word).strip().rstrip(".").lower()
    return _SYMBOLS.get(spelling) or _SYMBOLS.get(re.sub(r"(?<=...)s$", "", spelling), "")


def check_unit(word: object, *others: str) -> str:
    """The symbol of a unit that the user named. `others` are further words to accept."""
    text = str(word).strip()
    if symbol := text.lower() if text.lower() in others else unit_of(text):
        return symbol
    raise unknown("unit", word, [*METRES, *others])


def factor(source: str, target: str) -> Fraction:
    """What turns a length in `source` into one in `target`; 1 if either is no unit."""
    if source == target or not (source and target):
        return Fraction(1)
    if source not in METRES or target not in METRES:
        raise InputError(f"cannot convert {quoted(source)} to {quoted(target)}; use one unit")
    return METRES[source] / METRES[target]


def convert(value: float, source: str, target: str) -> float:
    """`value` is taken as the decimal that it prints as, which is what its author wrote."""
    scale = factor(source, target)
    if scale == 1 or not 1e-200 < abs(value) < 1e200:
        return value * float(scale) if math.isfinite(value) else value
    return float(Fraction(repr(float(value))) * scale)


def read_length(text: object) -> Length | None:
    """A number with its unit, or `None` for anything else, a bare number included."""
    if not isinstance(text, str):
        return None
    found = _LENGTH.fullmatch(plain_fractions(text).strip())
    if not found or not (unit := unit_of(found["unit"])):
        return None
    return Length(int(found["whole"] or 0) + Fraction(found["fraction"] or found["decimal"]), unit)


def plain_fractions(text: str) -> str:
    """With "1½" written as "1 1/2"."""
    if text.isascii():
        return text
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)
    text = re.sub("[¼-¾⅐-⅞]", lambda found: unicodedata.normalize("NFKC", found[0]), text)
    return text.replace("⁄", "/")
