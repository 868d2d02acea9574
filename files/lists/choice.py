"""Which column of a list is the size, and which the quantity. Where two could be, the user says.

The evidence is a header's words, the unit, and the numbers below it.
"""

import difflib
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...packing.errors import InputError, quoted, unknown
from ...packing.types import Floats
from ...packing.units import METRES, unit_of
from ..fields import PIECES, Cell, count_numbers, read_cell
from .headers import Header, fold, read_header
from .sheet import UNMATCHED, Sheet

ROLES = ("diameter", "radius", "size", "quantity", "label", "skip")
THINGS = ("thing", "cable", "pipe", "wire")
NO_SIZES = ("id", "label", "part", "times")
VAGUE = ("n", "nb", "number", "num", "amount")  # Names of a quantity, or of something else.
OUTER, PLAIN, QUALIFIED, SIZE, UNNAMED = 5, 4, 3, 2, 1  # How surely a header names the size.
SAME, SAME_IN_TWO_UNITS = 0.02, 0.06  # Sizes that differ by this share are one size, rounded.
COVERING = 4.0  # A length up to this many times the size may be that over an insulation.
SURE_QUANTITY = re.compile("qty|quantity", re.I)  # Unlike "pcs", it is never part of another name.
EVIDENCE = 2000  # Rows.
GAUGES = re.compile(r"\b([as]wg|ga(u?ge)?|kcmil|mcm|nps|dn)(\b|\d)|\dawg|mm[²2]\b|sq\.? ?mm", re.I)


@dataclass(frozen=True, eq=False)
class ListColumn:
    at: int
    header: Header
    texts: list[str]
    values: Floats  # NaN where a cell is no number.
    unit: str  # The header's, or else that of its cells.

    def __str__(self) -> str:
        name = self.header.name
        return quoted(name) if name.strip(UNMATCHED) else f"column {self.at + 1}"

    @property
    def numbers(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) >= max(1, sum(map(bool, self.texts)))

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.numbers == self.numbers.round()).all())

    @property
    def rises(self) -> bool:
        return len(self.numbers) > 1 and bool((np.diff(self.numbers) > 0).all())

    @property
    def counts(self) -> bool:
        return self.rises and self.numbers[0] in (0, 1) and bool((np.diff(self.numbers) == 1).all())

    @property
    def may_be_ids(self) -> bool:
        """Two or three small quantities often rise by chance."""
        is_telling = self.counts or len(self.numbers) > 3 or (self.numbers >= 100).all()
        return self.rises and bool(is_telling)

    def share(self, default: float) -> float:
        """Of its values, that is the radius."""
        if self.is_radius:
            return 1.0
        return 0.5 if self.header.has("diameter", "outer") else default

    @property
    def is_radius(self) -> bool:
        return self.header.has("radius") and not self.header.has("diameter")


class Choice(NamedTuple):
    size: ListColumn
    share: float  # Of the size, that is the radius.
    quantity: ListColumn | None
    label: ListColumn | None
    units: ListColumn | None = None  # One that gives the unit of each row's size.

    @property
    def roles(self) -> dict[int, str]:
        """As `--columns` would say it."""
        roles = {self.label: "label", self.quantity: "quantity"}
        roles[self.size] = "radius" if self.share == 1 else "diameter"
        return {column.at: role for column, role in roles.items() if column}


class Finding(NamedTuple):
    """The likeliest column for a role."""

    column: ListColumn | None
    doubt: str = ""  # It leads up to the flag that confirms the column.
    rival: ListColumn | None = None  # Another that could have the role.


def choose_columns(sheet: Sheet, share: float, unit: str) -> Choice:
    """`share` is what the flag says of a size, and `unit` the one to prefer."""
    rows = [row.cells for row in sheet.rows[:EVIDENCE] if count_numbers(row.cells)]
    columns = [_column(at, name, [row[at] for row in rows]) for at, name in sheet.headers.items()]
    if sheet.names:
        sheet.settle((chosen := _named_columns(sheet, columns, share)).roles)
        return chosen
    if not any(column.is_numeric for column in columns):
        raise InputError("the list is empty: no column holds numbers")
    is_headed = any(column.header.name for column in columns)
    size, quantity = (_size(columns, share, unit), None) if is_headed else _without_header(columns)
    assert size.column
    quantity = quantity or _quantity(size.column, columns)

    def choice(size: ListColumn, quantity: ListColumn | None) -> Choice:
        label = _label([column for column in columns if column not in (size, quantity)])
        return Choice(size, size.share(share), quantity, label, _size_units(columns, size))

    chosen = choice(size.column, quantity.column)
    doubt = size.doubt or quantity.doubt or _doubt_of_gauge(sheet, size.column)
    if size.rival or quantity.rival:
        role, (best, _, rival) = ("size", size) if size.rival else ("quantity", quantity)
        other = choice(size.rival, chosen.quantity) if size.rival else choice(chosen.size, rival)
        doubt = f"both {best} and {rival} could be the {role}; for {rival} give "
        doubt += f"{sheet.flag(other.roles)} and for {best} give"
    sheet.settle(chosen.roles, doubt)
    return chosen


def _column(at: int, name: str, texts: list[str]) -> ListColumn:
    cells = [
        cell if cell.unit in ("", PIECES, *METRES) else Cell() for cell in map(read_cell, texts)
    ]
    values = np.array([cell.value if abs(cell.value) < 1e150 else np.nan for cell in cells])
    header = read_header(name)
    unit = header.unit or next((cell.unit for cell in cells if cell.unit), "")
    return ListColumn(at, header, texts, values, unit)


def _doubt_of_gauge(sheet: Sheet, size: ListColumn) -> str:
    """Bare numbers that are not called a diameter may be gauges, if anything speaks of those."""
    if size.unit or _rank(size) > SIZE or not size.is_numeric:
        return ""
    lines = [*sheet.table.title, *filter(None, [sheet.table.header]), *sheet.table.rows[:EVIDENCE]]
    for found in filter(None, (GAUGES.search(line.text) for line in lines)):
        cause = f"{size} may be a gauge, as the file says {quoted(found[0])}"
        return f"{cause}; if it is the outer size, give"
    return ""


def _named_columns(sheet: Sheet, columns: list[ListColumn], share: float) -> Choice:
    found: dict[str, list[ListColumn]] = {"size": [], "quantity": [], "label": []}
    for column, name in zip(columns, sheet.roles().values(), strict=True):
        header = read_header(name)
        if header.has("diameter", "radius", "size") and not header.has("inner"):
            found["size"].append(column)
            share = 0.5 if header.has("diameter") else 1.0 if header.has("radius") else share
        elif header.kinds == {"quantity"} or name.lower() in VAGUE:
            found["quantity"].append(column)
        elif header.kinds == {"label"}:
            found["label"].append(column)
        elif name != "skip" and difflib.get_close_matches(name.lower(), ROLES, cutoff=0.75):
            raise unknown("column", name, ROLES)
    if len(found["size"]) != 1 or found["quantity"][1:]:
        raise InputError(
            "--columns must name one diameter or radius, and at most one quantity, as in "
            "label,skip,diameter,quantity"
        )
    size, quantity, label = (next(iter(each), None) for each in found.values())
    assert size
    return Choice(size, share, quantity, label, _size_units(columns, size))


def _rank(column: ListColumn) -> int:
    """0 for a column that cannot be the size."""
    header = column.header
    if header.has("gauge", "inner", "bore", "quantity", "number") or column.unit == PIECES:
        return 0
    if header.has("measure"):  # Such as "diameter ± 0.2", or "diameter tolerance".
        return UNNAMED * (header.has("diameter") and column.is_numeric)
    if header.has("diameter", "radius"):
        is_plain = header.has_only("diameter", "radius", "size", *THINGS)
        return OUTER if header.has("outer") else PLAIN if is_plain else QUALIFIED
    if header.has("outer") and header.has_only("outer", "size", *THINGS) and column.is_numeric:
        return OUTER if column.unit else SIZE
    if header.has("size"):
        return SIZE
    is_long = METRES.get(column.unit, 0) > METRES["in"]
    return UNNAMED * (column.is_numeric and not is_long and not header.has(*NO_SIZES))


def _size(columns: list[ListColumn], share: float, unit: str) -> Finding:
    def radii(column: ListColumn) -> Floats:
        known = column.unit if column.unit in METRES else common
        return column.values * column.share(share) * float(METRES[known])

    def agree(one: ListColumn, other: ListColumn) -> bool:
        slack = SAME / 2 if one.unit == other.unit else SAME_IN_TWO_UNITS
        misfits = np.abs(radii(one) - radii(other)) - slack * radii(other)
        return not np.isnan(misfits).all() and not (misfits > 0).any()

    def merit(column: ListColumn) -> tuple[int, bool, bool, float]:
        typical = np.nan_to_num(radii(column)).sum()
        return _rank(column), bool(column.unit), not column.is_whole and not column.unit, typical

    common = next((c.unit for c in columns if _rank(c) > SIZE and c.unit), "mm")
    ranked = sorted(filter(_rank, columns), key=merit, reverse=True)
    if not ranked:
        return _without_size(columns)
    best, *others = ranked
    same = [c for c in others if _rank(c) > SIZE and agree(c, best)]
    for other in (column for column in others if column not in same):
        if _is_rival(other, best, radii(other) / radii(best)):
            return Finding(best, rival=other)
    best = max([best, *same], key=lambda c: (c.unit == (unit or "mm"), _rank(c)))
    doubt = f"{best} may not be the outer size; if it is, give"
    return Finding(best, "" if _is_outer_size(best, columns) else doubt)


def _is_rival(other: ListColumn, best: ListColumn, ratios: Floats) -> bool:
    """Whether another column could be the size too. `ratios` are its values over the best's."""
    is_length = _rank(other) > SIZE or bool(other.unit) or other.header.has("outer", "layer")
    is_larger = (ratios > 1 + SAME) & (ratios < COVERING)
    if is_length and is_larger.any():
        return True
    if _rank(other) == _rank(best):
        letters = [re.split(r"\W", column.header.name)[0] for column in (other, best)]
        return letters != ["d", "D"] and (is_length or not best.unit)  # A bearing's bore is d.
    if _rank(best) <= SIZE:
        return is_length or not (other.is_whole or best.unit)
    if _rank(best) == OUTER:
        return False
    if _rank(other) > SIZE:
        return other.is_radius != best.is_radius
    return not (other.is_whole or best.unit) and bool(is_larger.all())


def _is_outer_size(column: ListColumn, columns: list[ListColumn]) -> bool:
    """The "size" of a wire is often its gauge, and that of a pipe its nominal bore."""
    kinds = {kind for each in columns for kind in each.header.kinds}
    is_covered = any(c.header.has("layer") and c.is_numeric and _rank(c) < SIZE for c in columns)
    if column.header.has("measure") or (is_covered and _rank(column) < OUTER):
        return column.header.has("layer") and _rank(column) > SIZE
    if _rank(column) == UNNAMED:
        return len(columns) == 1 or bool(column.unit and not kinds & {"gauge", "size", "inner"})
    if _rank(column) == SIZE:
        is_nominal = "pipe" in kinds or "nom" in column.header.name.lower()
        is_gauge = not column.unit and bool(kinds & {"cable", "wire", "conductor", "part"})
        return not (is_nominal or is_gauge or any("/" in text for text in column.texts))
    return _rank(column) == OUTER or not ("pipe" in kinds and "nom" in column.header.name.lower())


def _without_size(columns: list[ListColumn]) -> Finding:
    numeric = [column for column in columns if column.is_numeric]
    for gauge in (column for column in columns if column.header.has("gauge")):
        if not any(column.header.has("diameter", "radius") for column in numeric):
            cause = f"{gauge} is a gauge or an area, or else a nominal size, and no outer diameter"
            if not gauge.is_numeric:
                raise InputError(f"{cause}; add a column with that")
            return Finding(gauge, f"{cause}; add that, or if it is one after all, give")
    best = max(numeric, key=lambda c: (c.header.has("diameter", "radius"), not c.is_whole))
    is_counted = any(_counts_what_is_sized(column, best) for column in numeric)
    is_alone = [c for c in numeric if c.header.has("diameter", "radius")] == [best]
    if is_counted and is_alone and not best.header.has("conductor", "part"):
        return Finding(best)  # Such as "drum diameter" beside "number of drums".
    return Finding(best, f"the header names no size, such as a diameter; if it is {best}, give")


def _quantity(size: ListColumn, everything: list[ListColumn]) -> Finding:
    """Without such a column, each row is one sphere."""
    columns = [column for column in everything if column is not size]
    sure, named, possible, metered = (
        [column for column in columns if _counting(column, size, everything) == kind]
        for kind in ("sure", "named", "possible", "metered")
    )
    if sure:
        best = max(sure, key=lambda column: column.numbers.sum())
        return Finding(best, rival=next((c for c in sure + named if c.texts != best.texts), None))
    if not (found := named + possible):
        doubts = (f"{c} does not count pieces; if each row is one, give" for c in metered)
        return Finding(None, next(doubts, ""))
    best = max(found, key=lambda column: column.header.has("quantity", "number", "times"))
    name = best.header.name.lower()
    if best.header.has("conductor"):
        return Finding(None, f"{best} may be the quantity, or count cores; for the latter, give")
    # A vague name will do where no other column could be the quantity.
    is_priced = any(column.header.has("measure") for column in columns)
    is_vague = name in VAGUE and not (best.may_be_ids or is_priced) and best.numbers.max() < 1000
    is_plural = name.endswith("s") and best.header.has_only("thing", "cable", "pipe")
    # Not "qty per drum", nor "pack qty".
    is_named = SURE_QUANTITY.search(name) and not best.header.has("inner", "supply")
    if len(found) == 1 and (is_vague or is_plural or is_named):
        return Finding(best)
    cause = "may number the rows" if best.counts else "may or may not be the quantity"
    return Finding(best, f"{best} {cause}; if it is no quantity, put skip for that word in")


def _counting(column: ListColumn, size: ListColumn, columns: list[ListColumn]) -> str:
    """As the quantity, it is "sure", "named" as some count, "possible", "metered", or else ""."""
    header, kinds = column.header, {kind for each in columns for kind in each.header.kinds}
    # The wires of a cable and the balls of a bearing are no things to pack.
    things = [t for t in THINGS if t != "wire" or not kinds & {"cable", "conductor", "inner"}]
    counts = header.has("quantity") or (column.unit == PIECES and not header.has("label"))
    if counts and _is_metered(column, columns):
        is_plain = header.has_only("quantity", "measure", "unit", *THINGS)
        return "metered" * bool(is_plain or SURE_QUANTITY.search(header.name))
    if _counts_what_is_sized(column, size):
        return "sure"
    if header.has("part", "measure", "gauge", "diameter", "radius") or column.unit in METRES:
        return ""
    if counts and header.has_only("quantity", "number", "unit", *things):
        return "sure"
    if header.has("conductor") or (header.has("wire") and "wire" not in things):
        return "possible" * (column.is_whole and not header.has("id"))
    if _counts_something(header) and header.has_only("number", *things):
        return "sure"
    if column.is_numeric and (counts or header.has("times") or _counts_something(header)):
        return "named"
    is_free = column.is_whole and not header.has("id", "label", "inner", "size")
    return "possible" * (is_free and not _names_the_rows(column, columns))


def _counts_what_is_sized(column: ListColumn, size: ListColumn) -> bool:
    """As "number of fibres" does beside "fibre diameter", whatever a fibre may be part of."""
    header, name = column.header, fold(column.header.name)
    is_count = header.has("number", "quantity") or name.endswith("s")
    if not (column.is_whole and is_count) or header.has("id"):
        return False
    words = re.findall(r"[^\W\d_]{3,}", fold(size.header.name))
    rests = (re.sub(rf"\b{word}\w{{0,2}}\b", "", name) for word in words if word in name)
    return any(read_header(rest).has_only("number", "quantity") for rest in rests)


def _counts_something(header: Header) -> bool:
    """Such as "number of sets" or "number required", as against a bare "No."."""
    return header.has("number") and header.kinds != {"number"}


def _names_the_rows(column: ListColumn, columns: list[ListColumn]) -> bool:
    """Whether it is a first column of row numbers, or of types such as a bearing's 6204."""
    name = column.header.name.lower().strip(". ")
    if name in VAGUE or column is not columns[0]:
        return False
    if column.header.kinds <= {*THINGS} and name and not name.endswith("s"):
        return column.rises or column.numbers.min() >= 100
    is_index = name in ("", "#", "no", "nr", "№", "unnamed: 0")
    if is_index and column.rises and (column.numbers[0] <= 1 or len(column.numbers) > 3):
        return True
    return column.counts and len(column.numbers) > 3


def _unit_columns(columns: list[ListColumn]) -> list[ListColumn]:
    """Those that give a unit for each row, as a bill of materials has."""
    return [
        column
        for column in columns
        if not column.is_numeric
        and not column.header.has("label", "id")
        and any(column.texts)
        and (
            (column.header.has("unit") and column.header.has_only("unit", "size", "diameter"))
            or all(_is_unit(text) for text in column.texts if text)
        )
    ]


def _is_unit(text: str) -> bool:
    return bool(unit_of(text)) or read_header(text).kinds == {"quantity"}


def _is_small_unit(text: str) -> bool:
    return 0 < METRES.get(unit_of(text), 0) <= METRES["in"]


def _size_units(columns: list[ListColumn], size: ListColumn) -> ListColumn | None:
    found = (c for c in _unit_columns(columns) if all(_is_small_unit(t) for t in c.texts if t))
    return None if size.unit else next(found, None)


def _is_metered(quantity: ListColumn, columns: list[ListColumn]) -> bool:
    """Whether some row's quantity is in metres or kilograms, by its own cell or a unit's."""
    if quantity.unit in METRES or quantity.header.has("measure"):
        return True
    texts = {text for column in _unit_columns(columns) for text in column.texts}
    return any(read_cell(text).unit in METRES for text in quantity.texts) or any(
        (unit_of(text) and not _is_small_unit(text)) or read_header(text).has("measure")
        for text in texts
    )


def _without_header(columns: list[ListColumn]) -> tuple[Finding, Finding]:
    """A size is told from a quantity by its unit, or its fractions."""
    numeric = [column for column in columns if column.is_numeric]
    if any(read_header(text).kinds == {"quantity"} for text in columns[0].texts[:9]):
        raise InputError("its names stand before rows; turn it, so that they stand over columns")
    sizes = [c for c in numeric if _is_small_unit(c.unit)]
    sizes = sizes or [c for c in numeric if not c.is_whole and not c.unit]
    size = (sizes or [c for c in numeric if not c.unit] or numeric)[0]
    counts = [c for c in numeric if c is not size and c.is_whole and c.unit in ("", PIECES)]
    quantity = counts[-1] if counts else None
    numbers_rows = quantity and not quantity.unit and quantity.rises and quantity.at < size.at
    is_clear = len(sizes) == 1 and len(numeric) == 1 + len(counts) <= 2 and not numbers_rows
    is_wordy = len(columns) > len(numeric) + 1 and not size.unit  # Such as NYM 3 x 1.5.
    if (is_clear or len(numeric) == 1) and not is_wordy:
        return Finding(size), Finding(quantity)
    doubt = "it is not clear which column is the size; add a header, or adapt"
    return Finding(size, doubt), Finding(quantity)


def _label(columns: list[ListColumn]) -> ListColumn | None:
    """One that is named so, or else the first of text."""
    named = [column for column in columns if column.header.has("label") and any(column.texts)]
    named.sort(key=lambda column: "label" not in column.header.name.lower())
    texts = [c for c in columns if any(c.texts) and not c.is_numeric]
    texts = [c for c in texts if c not in _unit_columns(columns) and not c.header.has("measure")]
    return next(iter(named + texts), None)
