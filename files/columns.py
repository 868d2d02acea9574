"""A table's column; and what the name of a packing's column or key means."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import AXES, Floats
from ..packing.units import METRES, factor, unit_of
from .fields import PIECES, THOUSANDS, as_number, is_number, plain, read_cell

_THING = "(?:(?:sphere|particle|circle|ball|dis[ck]|atom|grain|bead|wire|cable|pipe|tube)s?)?"
_PLACE = "(?:c|pos|positions?|coords?|coordinates?|cent(?:er|re|roid)s?|points?|loc|location)"
_RADIUS, _DIAMETER = "(?:rad|radii|radius)", "(?:dia|diam|diameters?|diametre|durchmesser|[øØ⌀∅])"
_ROUND = "(?:sphere|circle|ball)"
_HOLDER = (
    f"(?:container|cylinder|vessel|(?:enclosing|bounding){_ROUND}?|in(?:side)?(?:a|the){_ROUND})"
)
_OF = "(?:of(?:the)?)?"
_AXIS = "(?P<axis>[xyz]|x[4-8])"

# The first pattern that matches a name's letters gives its role, the share of it that is the
# role's length, and whether the name is sure to mean that. A "size" may be anything's size.
_MEANINGS = [
    (re.compile(pattern), role, share, sure)
    for pattern, role, share, sure in [
        (f"{_THING}{_PLACE}?{_AXIS}{_PLACE}?", "{}", 1.0, True),
        (f"[prq]{_AXIS}", "{}", 1.0, False),
        (f"{_AXIS}[u0i]", "{}", 1.0, False),
        (f"{_THING}{_OF}(?:r|{_RADIUS})|{_RADIUS}{_OF}{_THING}", "radius", 1.0, True),
        (f"{_THING}{_OF}{_DIAMETER}|{_DIAMETER}{_OF}{_THING}", "radius", 0.5, True),
        (f"{_THING}o?d|dp", "radius", 0.5, False),
        (f"container|{_HOLDER}{_OF}(?:r|{_RADIUS})", "container", 1.0, True),
        (f"(?:r|{_RADIUS}){_OF}{_HOLDER}", "container", 1.0, True),
        (f"{_HOLDER}{_OF}(?:d|{_DIAMETER})|{_DIAMETER}{_OF}{_HOLDER}", "container", 0.5, True),
        ("rho|ρ", "container", 1.0, False),
        (f"{_HOLDER}height", "height", 1.0, True),
        ("height", "height", 1.0, False),
        ("(?:container|box)?sides", "sides", 1.0, True),
        (f"(?:container|box)?side{_AXIS}", "side {}", 1.0, True),
        (f"core{_RADIUS}?", "core", 1.0, False),
        ("gap", "gap", 1.0, False),
        ("margin", "margin", 1.0, False),
        ("regionscale", "scale", 1.0, True),
        ("periodic", "periodic", 1.0, True),
        ("origin", "origin", 1.0, True),
        ("(?:sum|total)(?:of)?radii|radiisum", "other", 1.0, True),
        ("(?:container)?shape", "shape", 1.0, True),
        ("dimension", "dimension", 1.0, True),
        ("count", "count", 1.0, True),
        ("quantity|qty|(?:number|num|no)of.*|n|num|number", "other", 1.0, True),
        (f"{_THING}labels?", "label", 1.0, True),
        (f"{_THING}(?:names?|description|designation)|part(?:no|number)?", "label", 1.0, False),
        (f"(?=.){_THING}(?:ids?|i|idx|index|no|nr|number|tag|type|mol)?", "id", 1.0, True),
        (".*(?:gauge|area|section).*", "other", 1.0, True),
        (f".*(?:{_DIAMETER}$|diam).*", "size", 0.5, False),
        (".*(?:radi[ui]).*", "size", 1.0, False),
        (".*(?:size|volume|sigma|scale|width).*|vol", "size", 0.0, False),
        (
            "(?:[vfi]|vel|velocit(?:y|ies)|forces?|omega|tq|mu|momenta)[xyz]?|mass(?:es)?|m|q|"
            "charges?|density|weight|species|element|symbol|colou?r|red|green|blue|t|time|"
            "(?:time)?step|frame|temp|temperature|energy|notes?|comments?|material|contacts|seed|version",
            "other",
            1.0,
            True,
        ),
    ]
]
_QUALIFIER = re.compile(f"{_RADIUS}|{_DIAMETER}|container|outer|inner")
SKIPS = ("", "-", "_", "skip")
LONGEST_LINE = 20_000  # Characters of a line.
_VALUE = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[ed][-+]?\d+)?"
_KEY = re.compile(
    r"\b(?P<words>(?:[^\W\d]\w{0,49}[ \t]){0,4}?[^\W\d]\w{0,49})(?P<unit> ?[(\[]\w{1,20}[)\]])?"
    r"(?:\s*[=:]\s*|(?:(?<=radius)|(?<=diameter))[ \t,;]+(?:of |is )?(?=\.?\d))"
    rf'(?P<value>"[^"]*"|{_VALUE}(?![\w/])|[^\s;]+)(?P<after> [^\W\d]+\b(?!\s*[=:]))?',
    re.I,
)
_BARE_KEY = re.compile(
    rf'[#%/!\s"]*([^\W\d][^\d=:,;"]{{0,40}}?)[\s,;"]+({_VALUE}(?: [a-zµ]+)?)[\s,;"]*', re.I
)
# Before "radius", these words make it something else's.
_OTHER = re.compile(r"outer|inner|big|large|shell|wall|box|max|min|mean|average|cutoff|core", re.I)


@dataclass(frozen=True)
class Column:
    """A column or a key. Its `role` is an axis, a setting, a kind of thing, or "" if unknown."""

    name: str
    role: str = ""
    share: float = 1.0  # 0.5 for a diameter, and 0 where the name does not say.
    unit: str = ""
    sure: bool = True
    kinds: frozenset[str] = frozenset()  # In a list of sizes: those of its name's words.
    at: int = 0  # In a table: its place,
    texts: tuple[str, ...] = ()  # and its first cells.

    def __str__(self) -> str:
        return quoted(self.name) if self.is_named else self.name

    @property
    def is_named(self) -> bool:
        return not re.fullmatch(r"(column|line) \d+", self.name)

    @property
    def is_unit(self) -> bool:
        return self.name.lower() in ("unit", "units")

    @cached_property
    def numbers(self) -> Floats:
        """The lengths or counts among its first cells."""
        cells, units = map(read_cell, self.texts), ("", PIECES, *METRES)
        return np.array([value for value, unit, digits in cells if digits and unit in units])

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Those that its numbers show beyond doubt."""
        written = (read_cell(text).digits for text in self.texts)
        return set("".join(itertools.filterfalse(THOUSANDS.fullmatch, written))) & {".", ","}

    @property
    def words(self) -> set[str]:
        """The distinct texts among its first cells."""
        return set(self.texts) - {""}

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) >= max(1, sum(map(bool, self.texts)))

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and bool((self.numbers != self.numbers.round()).any())

    def has(self, *kinds: str) -> bool:
        return not self.kinds.isdisjoint(kinds)

    def has_only(self, *kinds: str) -> bool:
        return self.kinds <= {*kinds, "filler"}

    def read_as(self, role: str) -> "Column":
        return dataclasses.replace(self, role=role)

    def scale_to(self, unit: str) -> Fraction:
        """The factor that brings its lengths to this unit. One without a unit is taken to agree."""
        if unit and self.unit not in ("", unit) and not {unit, self.unit} <= METRES.keys():
            raise InputError(f"{self} is in {self.unit}, and others are in {unit}; use one unit")
        return factor(self.unit, unit)


def meaning(name: str) -> Column:
    text, unit = name[:100].lower(), ""
    if inside := re.search(r"[(\[](.*?)[)\]]", text):
        if not _QUALIFIER.search(inside[1]):
            text, unit = text.replace(inside[0], " "), inside[1].strip(" .").removeprefix("in ")
    elif suffix := re.fullmatch(r"(.+?)(?:[ _]in)?(?:[\W_]+(\w+)|([mcnuµ]m))", text):
        word = (suffix[2] or suffix[3]).rpartition("_")[2]
        if unit_of(word):
            text, unit = re.sub(r"[ _]in[ _]$", "", text.removesuffix(word)), word
    letters, unit = re.sub(r"[^\w⌀∅]|_", "", text), unit_of(unit) or unit
    for pattern, role, share, sure in _MEANINGS:
        if found := pattern.fullmatch(letters):
            return Column(name, role.format(found.groupdict().get("axis")), share, unit, sure)
    return Column(name, unit=unit)


def meanings(names: list[str]) -> list[Column]:
    """Of a whole header, in which some names take their meaning from the others."""
    columns = [meaning(name) for name in names]
    pattern = re.compile(rf"(x|{_PLACE})[ _.:\[]*(\d)\]?\s*([(\[].*)?")
    numbered = {at: m for at, name in enumerate(names) if (m := pattern.fullmatch(name.lower()))}
    digits = [int(found[2]) for found in numbered.values()]
    counting = len(digits) > 1 and digits in [[*range(n, n + len(digits))] for n in (0, 1)]
    if counting and not any(column.role == "y" for column in columns):  # x1, x2, x3, or Points:0.
        for at, axis in zip(numbered, AXES, strict=False):
            columns[at] = Column(names[at], axis, unit=columns[at].unit if numbered[at][3] else "")
    lowered = [name.lower() for name in names]
    for at in range(len(names) - 2):
        if lowered[at : at + 3] == ["r", "g", "b"]:
            columns[at : at + 3] = [Column(name, "other") for name in names[at : at + 3]]
    sure = {column.role for column in columns if column.sure}
    return [
        Column(c.name, "other") if c.role in AXES and not c.sure and sure & {"x", "y"} else c
        for c in columns
    ]


def read_keys(text: str) -> Iterator[tuple[Column, Any]]:
    """Each key with its numbers, or else its text."""
    text, at = plain(text[:LONGEST_LINE]), 0
    if (bare := _BARE_KEY.fullmatch(text)) and _may_be_size(meaning(bare[1]), bare[2]):
        text = f"{bare[1]}={bare[2]}"
    while found := _KEY.search(text, at):
        column = _key(found["words"].split(), found["unit"] or "")
        after = (found["after"] or "").strip().lower()
        if after != "in" and (unit := unit_of(after)):
            column = dataclasses.replace(column, unit=unit)
        yield column, _value(found["value"].strip('",'))
        at = found.end("value")


def _may_be_size(column: Column, value: str) -> bool:
    """ "r 0.55" states something, where "Revision 3" is a title."""
    is_length = column.role in ("radius", "container", "size", "gap", "margin", "height", "core")
    return is_length or not (column.role or value.isdigit())


def _key(words: list[str], unit: str) -> Column:
    """The longest phrase that ends the words and has a sure meaning."""
    phrases = [meaning(" ".join(words[at:]) + unit) for at in range(len(words))]
    for column in phrases[:-1]:
        if column.sure and column.role not in ("", "other"):
            return column
    other = len(words) > 1 and _OTHER.fullmatch(words[-2]) and phrases[-1].role == "radius"
    return dataclasses.replace(phrases[-2], role="size") if other else phrases[-1]


def _value(text: str) -> Any:
    words = text.split()
    if not words or not all(map(is_number, words)):
        return text
    numbers = np.array([*map(as_number, words)] if words[1:] else as_number(words[0]))
    return numbers if np.isfinite(numbers).all() else text


def column_names(value: object) -> list[str]:
    """The words of `--columns`, whether commas, blanks or a list divide them."""
    words: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(word, str | None) for word in words):
        raise InputError(f"columns must be names, such as id,x,y,z,r, not {quoted(value)}")
    return [name for word in words for name in re.split(r"\s*,\s*|\s+", (word or "").strip())]


def names_centers(columns: object) -> bool:
    """Whether this `--columns` is about a packing's file, rather than a list of sizes."""
    return columns is not None and any(c.role in AXES for c in meanings(column_names(columns)))
