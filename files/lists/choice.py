"""Which column of a list is the size, and which the quantity. Where two could be, the user says.

The evidence is a header's words, the unit, and the numbers below it.
"""

import re
from typing import NamedTuple

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.types import Floats
from ...packing.units import METRES, unit_of
from ..columns import Column
from ..fields import PIECES, read_cell
from .headers import fold, read_header
from .sheet import Sheet

ROLES = ("diameter", "radius", "quantity", "label", "skip")
ALIASES = {"r": "radius", "name": "label"} | dict.fromkeys(["d", "dia", "od"], "diameter")
ALIASES |= dict.fromkeys(["qty", "pcs", "count", "n"], "quantity")
SHARES = {"radius": 1.0, "diameter": 0.5}  # Of a size, that is the radius.
THINGS = ("thing", "cable", "pipe", "wire")
VAGUE = ("n", "nb", "number", "num", "amount")  # Names of a quantity, or of something else.
SMALL_UNITS = {unit for unit in METRES if METRES[unit] <= METRES["in"]}  # Others give a length.
OUTER, DIAMETER, SIZE, UNNAMED = 4, 3, 2, 1  # How surely a column is the size.
SURE, SOME_COUNT, POSSIBLE = 3, 2, 1  # How surely it is the quantity.
SAME, SAME_IN_TWO_UNITS = 0.01, 0.06  # Sizes that differ by this share are one size, rounded.
COVERING = 4.0  # A length up to this many times the size may be that over an insulation.
GAUGES = re.compile(r"\b([as]wg|ga(u?ge)?|kcmil|mcm|nps|dn)(\b|\d)|\dawg|mm[²2]\b|sq\.? ?mm", re.I)


class Reading(NamedTuple):
    size: Column
    quantity: Column | None  # Without one, each row is one sphere.
    label: Column | None


def choose_columns(sheet: Sheet, usual: str, unit: str) -> Reading:
    """`usual` is the role of a size that says no more, and `unit` the one to prefer."""
    if not any(len(column.numbers) for column in sheet.columns):
        raise InputError("the list is empty: no column holds numbers")
    firsts = () if sheet.header or sheet.stated else sheet.used[0].texts[:9]
    if any(read_header(text).kinds == {"quantity"} for text in firsts):
        raise InputError("its names stand before rows; they must stand over columns")
    if sheet.stated:
        stated = sheet.stated_reading(ROLES, ALIASES | {"size": usual})
        sizes, roles = [c for c in stated if c.role in SHARES], {c.role: c for c in stated}
        if len(sizes) != 1 or sum(column.role == "quantity" for column in stated) > 1:
            raise InputError("--columns must name one diameter or radius, and at most one quantity")
        return Reading(sizes[0], roles.get("quantity"), roles.get("label"))

    def reading(size: Column, quantity: Column | None) -> Reading:
        label = _label([c for c in sheet.used if c.at not in (size.at, quantity and quantity.at)])
        others = quantity and quantity.read_as("quantity"), label and label.read_as("label")
        return Reading(size.read_as(_role(size, usual)), *others)

    size, *rivals = sizes = _sizes(sheet, usual, unit)
    if doubt := _doubt_of_size(sheet, size, rivals):
        cases = {each: f"for {each}" if rivals else "if it is the size," for each in sizes}
        raise sheet.ask(doubt, {cases[s]: reading(s, _quantities(sheet, s)[0][0]) for s in sizes})
    quantities, doubt = _quantities(sheet, size)
    if doubt:
        readings = {f"for {q or 'one sphere a row'}": reading(size, q) for q in quantities}
        raise sheet.ask(doubt, readings)
    return reading(size, quantities[0])


def _label(columns: list[Column]) -> Column | None:
    """One that is named so, or else the first of text."""
    filled = [column for column in columns if any(column.texts)]
    named = sorted((c for c in filled if c.has("label")), key=lambda c: "label" not in fold(c.name))
    texts = [c for c in filled if not (c.is_numeric or c.has("measure") or row_units(c))]
    return next(iter(named + texts), None)


def row_units(column: Column) -> set[str]:
    """Its words, if it gives a unit for each row, as a bill of materials has it."""
    if column.is_numeric or column.has("label", "id"):
        return set()
    is_named = column.has("unit") and column.has_only("unit", "size", "diameter")
    are_units = (unit_of(word) or read_header(word).kinds == {"quantity"} for word in column.words)
    return column.words if is_named or all(are_units) else set()


def _role(size: Column, usual: str) -> str:
    if size.has("radius") and not size.has("diameter"):
        return "radius"
    return "diameter" if size.has("diameter", "outer") else usual


def _size_rank(column: Column) -> int:
    """0 for a column that cannot be the size."""
    if column.has("gauge", "inner", "bore", "number") or _is_pieces(column):
        return 0
    if column.has("measure"):  # Such as "diameter ± 0.2", or "diameter tolerance".
        return UNNAMED * (column.has("diameter") and column.is_numeric)
    if column.has("diameter", "radius"):
        return OUTER if column.has("outer") else DIAMETER
    if column.has("outer") and column.has_only("outer", "size", *THINGS) and column.is_numeric:
        return OUTER if column.unit else SIZE
    if column.has("size"):
        return SIZE
    is_free = column.is_numeric and not column.has("id", "label", "part", "times")
    return UNNAMED * (is_free and column.unit in ("", *SMALL_UNITS))


def _sizes(sheet: Sheet, usual: str, unit: str) -> list[Column]:
    """The likeliest column to be the size, and then any that could give another."""

    def radii(column: Column) -> Floats:
        values: Floats = np.clip([read_cell(text).value for text in column.texts], 1e-150, 1e150)
        return values * SHARES[_role(column, usual)] * float(METRES[column.unit or common])

    def merit(c: Column) -> tuple[float, ...]:
        looks = c.has("diameter", "gauge"), c.is_numeric, bool(c.unit), c.has_fractions
        return _size_rank(c), *looks, np.nansum(radii(c))

    common = next((c.unit for c in sheet.used if c.unit and _size_rank(c) > SIZE), "mm")
    best, *others = sorted(sheet.used, key=merit, reverse=True)
    rank, same, rivals = _size_rank(best), [best], []
    for other in filter(_size_rank, others):
        ratios = radii(other) / radii(best)
        ratios, slack = ratios[ratios > 0], SAME if other.unit == best.unit else SAME_IN_TWO_UNITS
        is_length = other.unit or other.has("diameter", "radius", "outer", "layer")
        is_length = is_length or (rank < OUTER and other.has_fractions and not best.unit)
        # Without a header, only a unit or fractions tell a size from a quantity.
        is_length = is_length or not (sheet.header or best.unit or best.has_fractions)
        may_cover = rank <= SIZE or ((ratios > 1 + SAME) & (ratios < COVERING)).any()
        if _size_rank(other) > SIZE and len(ratios) and (abs(ratios - 1) <= slack).all():
            same.append(other)
        elif _size_rank(other) == rank > UNNAMED or (is_length and may_cover):
            rivals.append(other)
    return [max(same, key=lambda column: column.unit == (unit or "mm")), *rivals]


def _doubt_of_size(sheet: Sheet, size: Column, rivals: list[Column]) -> str:
    """The "size" of a wire is often its gauge, and that of a pipe is nominal."""
    rank, others = _size_rank(size), [column for column in sheet.used if column != size]
    if rivals:
        return f"it is not clear which column is the size, {size} or {rivals[0]}"
    if size.has("gauge"):
        return f"{size} is a gauge or an area, or a nominal size, and no outer diameter"
    lines = [*sheet.title, *sheet.rows[: sheet.sample_size]]
    gauge = GAUGES.search("\n".join([*sheet.header, *(line.text for line in lines)]))
    if gauge and size.is_numeric and not size.unit and rank <= SIZE:
        return f"{size} may be a gauge, as the file says {quoted(gauge[0])}"
    if not sheet.header:
        is_wordy = sum(not c.is_numeric for c in others) > 1  # Such as NYM 3 x 1.5.
        is_clear = size.unit in SMALL_UNITS or (rank and not is_wordy) or not others
        return "" if is_clear else "without a header it is not clear which column is the size"
    if not rank:
        return f"the header names no size, such as a diameter, unless it is {size}"
    is_nominal, has_pipes = "nom" in size.name.lower(), sheet.names_any("pipe")
    has_wires = not size.unit and sheet.names_any("cable", "wire", "conductor", "part")
    may_be_less = {
        DIAMETER: is_nominal and has_pipes,
        SIZE: is_nominal or has_pipes or has_wires or "/" in "".join(size.texts),
        UNNAMED: others and (not size.unit or sheet.names_any("gauge", "size", "inner")),
    }
    is_covered = any(c.has("layer") and c.is_numeric and _size_rank(c) < SIZE for c in others)
    is_outer = rank == OUTER or not (may_be_less[rank] or is_covered or size.has("measure"))
    return "" if is_outer else f"{size} may not be the outer size"


def _quantities(sheet: Sheet, size: Column) -> tuple[list[Column | None], str]:
    """Those that could be it, the likeliest first, and any doubt. `None` is one sphere a row."""
    ranks = {c: rank for c in sheet.used if c != size and (rank := _count_rank(sheet, c, size))}
    if not ranks:
        return [None], ""
    best, *others = sorted(ranks, key=lambda c: (ranks[c], c.has("number"), c.at), reverse=True)
    if ranks[best] == SURE:
        rivals = [c for c in others if ranks[c] > POSSIBLE and c.texts != best.texts]
        doubt = f"both {best} and {rivals[0]} could be the quantity" if rivals else ""
        return [best, *rivals], doubt
    if _is_metered(sheet, best):
        return [None, *others], f"{best} does not count pieces"
    if not others and _will_do(sheet, best, size):
        return [best], ""
    if best.has("conductor") or _may_be_ids(best):
        return [None, best, *others], f"{best} may number the rows, or count something else"
    return [best, *others, None], f"{best} may or may not be the quantity"


def _count_rank(sheet: Sheet, column: Column, size: Column) -> int:
    """0 for a column that cannot be the quantity."""
    is_whole, name = column.is_numeric and not column.has_fractions, fold(column.name)
    if _is_pieces(column) and _is_metered(sheet, column):  # But "weight per pcs" is no quantity.
        return POSSIBLE * (not column.has("unknown") or _says_quantity(column))
    if is_whole and _counts_what_is_sized(column, size):
        return SURE
    if column.has("part", "measure", "gauge", "diameter", "radius") or column.unit:
        return 0
    # In a list of cables, wires may be what those are made of.
    has_wires = column.has("wire") and sheet.names_any("cable", "conductor", "inner")
    if column.has("conductor") or has_wires:
        return POSSIBLE * (is_whole and not column.has("id"))
    counts = _is_pieces(column) or {"number"} < column.kinds  # As against a bare "No.".
    if counts and column.has_only("quantity", "number", "unit", *THINGS):
        return SURE
    if column.is_numeric and (counts or column.has("times")):
        return SOME_COUNT
    # A first column "No." or "Item" numbers the rows, as does one that has no name in the header.
    is_index = column.has_only("number", *THINGS) and name not in VAGUE and not name.endswith("s")
    if is_index and sheet.header and column is sheet.used[0] and _may_be_ids(column):
        return 0
    return POSSIBLE * (is_whole and not column.has("id", "label", "inner", "size"))


def _counts_what_is_sized(column: Column, size: Column) -> bool:
    """As "number of fibres" does beside "fibre diameter", whatever a fibre may be part of."""
    name, words = fold(column.name), re.findall(r"[^\W\d_]{3,}", fold(size.name))
    is_count = (column.has("number", "quantity") or name.endswith("s")) and not column.has("id")
    rests = (re.sub(rf"\b{word}\w{{0,2}}\b", "", name) for word in words if word in name)
    return is_count and any(read_header(rest).has_only("number", "quantity") for rest in rests)


def _will_do(sheet: Sheet, column: Column, size: Column) -> bool:
    """Whether a less sure column is the quantity, given that no other could be."""
    name = column.name.lower()
    if not sheet.header:
        return column.at > size.at or not _rises(column)
    if name in VAGUE:
        may_be_money = sheet.names_any("measure") or max(column.numbers) >= 1000
        return not (may_be_money or _may_be_ids(column))
    if _says_quantity(column):
        return not column.has("inner", "supply")  # Such as "qty per drum", or "pack qty".
    return name.endswith("s") and column.has_only("thing", "cable", "pipe")


def _says_quantity(column: Column) -> bool:
    return re.search("qty|quantity", column.name, re.I) is not None


def _is_pieces(column: Column) -> bool:
    has_pieces = any(read_cell(text).unit == PIECES for text in column.texts)
    return column.has("quantity") or (has_pieces and not column.has("label"))


def _is_metered(sheet: Sheet, quantity: Column) -> bool:
    """Whether some row's quantity is in metres or kilograms, by its own cell or a unit's."""
    units = [read_header(word) for column in sheet.used for word in row_units(column)]
    is_long = quantity.unit or any(each.unit not in ("", *SMALL_UNITS) for each in units)
    return bool(is_long) or any(each.has("measure") for each in [quantity, *units])


def _rises(column: Column) -> bool:
    return len(column.numbers) > 1 and bool((column.numbers[1:] > column.numbers[:-1]).all())


def _may_be_ids(column: Column) -> bool:
    """Two or three quantities often rise by chance, but not as 1, 2, 3 or from 100."""
    if not _rises(column):
        return False
    first, last, count = column.numbers[0], column.numbers[-1], len(column.numbers)
    return bool(count > 3 or last <= count or first >= 100 or column.has("thing"))
