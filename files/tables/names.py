"""What the name of a column or a key means, in its usual spellings and units."""

import re
from dataclasses import dataclass
from fractions import Fraction

from ...packing.errors import InputError, quoted
from ...packing.types import AXES

_NANOMETRES: dict[str, Fraction | int] = {
    "pm": Fraction(1, 1000),
    "å angstrom angstroms": Fraction(1, 10),
    "nm": 1,
    "um µm μm micron microns micrometre micrometer": 10**3,
    "mm millimetre millimetres millimeter millimeters": 10**6,
    "cm": 10**7,
    "m metre metres meter meters": 10**9,
    "km": 10**12,
    "mil mils thou": 25_400,
    'in inch inches "': 25_400_000,
    "ft feet": 304_800_000,
}
UNITS = {unit: Fraction(size) for units, size in _NANOMETRES.items() for unit in units.split()}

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
        ("(?:container)?shape", "shape", 1.0, True),
        ("dimension", "dimension", 1.0, True),
        ("count", "count", 1.0, True),
        (
            f"{_THING}(?:quantit(?:y|ies)|qty|count|amount|pcs|pieces|copies|anzahl)",
            "quantity",
            1.0,
            True,
        ),
        ("(?:number|num|no)of.*|howmany|menge|stück|stückzahl", "quantity", 1.0, True),
        ("n|num|number", "quantity", 1.0, False),
        (f"{_THING}labels?", "label", 1.0, True),
        (f"{_THING}(?:names?|description|designation)|part(?:no|number)?", "label", 1.0, False),
        (f"(?=.){_THING}(?:ids?|i|idx|index|no|nr|number|tag|type|mol)?", "id", 1.0, True),
        (".*(?:awg|swg|gauge|gage|area|section|mm2|mm²|sqmm|kcmil).*", "gauge", 1.0, True),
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
_QUALIFIER = re.compile(f"{_RADIUS}|{_DIAMETER}|container|outer|inner|awg|swg|gauge|mm2|mm²")
SKIPS = ("", "-", "_", "skip")


@dataclass(frozen=True)
class Column:
    """A column or a key. Its `role` is an axis, a setting, a kind of thing, or "" if unknown."""

    name: str
    role: str = ""
    share: float = 1.0  # 0.5 for a diameter, and 0 where the name does not say.
    unit: str = ""
    sure: bool = True

    def __str__(self) -> str:
        return quoted(self.name) if not re.fullmatch(r"(column|line) \d+", self.name) else self.name

    def scale_to(self, unit: str) -> Fraction:
        """The factor that brings its lengths to this unit. One without a unit is taken to agree."""
        if not (unit and self.unit) or unit == self.unit:
            return Fraction(1)
        if unit not in UNITS or self.unit not in UNITS:
            raise InputError(f"{self} is in {self.unit}, and others are in {unit}; use one unit")
        return UNITS[self.unit] / UNITS[unit]


def meaning(name: str) -> Column:
    text, unit = name[:100].lower(), ""
    if inside := re.search(r"[(\[](.*?)[)\]]", text):
        if not _QUALIFIER.search(inside[1]):
            text, unit = text.replace(inside[0], " "), inside[1].strip(" .").removeprefix("in ")
    elif suffix := re.fullmatch(r"(.+?)(?:[ _]in)?(?:[\W_]+(\w+)|([mcnuµ]m))", text):
        word = (suffix[2] or suffix[3]).rpartition("_")[2]
        if word in UNITS:
            text, unit = re.sub(r"[ _]in[ _]$", "", text.removesuffix(word)), word
    letters = re.sub(r"[^\w⌀∅]|_", "", text)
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
