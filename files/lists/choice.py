"""Which column of a list is the size, and which the quantity. Where two could be, the user says.

The evidence is a header's words, the unit, and the numbers below it.
"""

import difflib
import re
from typing import NamedTuple

import numpy as np

from ...packing.errors import InputError, quoted, unknown
from ...packing.types import Floats
from ...packing.units import METRES, unit_of
from ..fields import PIECES, read_cell
from .headers import Header, fold, read_header
from .sheet import EVIDENCE, Sheet, SheetColumn

ROLES = ("diameter", "radius", "size", "quantity", "label", "skip")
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
    size: SheetColumn
    quantity: SheetColumn | None  # Without one, each row is one sphere.
    label: SheetColumn | None


def choose_columns(sheet: Sheet, usual: str, unit: str) -> Reading:
    """`usual` is the role of a size that says no more, and `unit` the one to prefer."""
    if not any(len(column.numbers) for column in sheet.columns):
        raise InputError("the list is empty: no column holds numbers")
    if sheet.names:
        return _stated(sheet, usual)

    def reading(size: SheetColumn, quantity: SheetColumn | None) -> Reading:
        label = _label([column for column in sheet.columns if column not in (size, quantity)])
        others = quantity and quantity.read_as("quantity"), label and label.read_as("label")
        return Reading(size.read_as(_role(size, usual)), *others)

    sizes, doubt = _sizes(sheet, usual, unit) if sheet.has_header else _headless_sizes(sheet)
    if doubt := doubt or _doubt_of_gauge(sheet, sizes[0]):
        cases = {size: f"for {size}" if sizes[1:] else "if it is the size," for size in sizes}
        raise sheet.ask(doubt, {cases[s]: reading(s, _quantities(sheet, s)[0][0]) for s in sizes})
    quantities, doubt = _quantities(sheet, sizes[0])
    if doubt:
        readings = {f"for {q or 'one sphere a row'}": reading(sizes[0], q) for q in quantities}
        raise sheet.ask(doubt, readings)
    return reading(sizes[0], quantities[0])


def _stated(sheet: Sheet, usual: str) -> Reading:
    """The words of `--columns` are read as a header's are, so that "od" and "qty" will do."""
    sizes, quantities, labels = [], [], []
    for column in sheet.stated_reading():
        word = read_header(column.role)
        if word.has("diameter", "radius", "size") and not word.has("inner"):
            sizes.append(column.read_as(_role(word, usual)))
        elif word.kinds == {"quantity"} or word.name.lower() in VAGUE:
            quantities.append(column)
        elif word.kinds == {"label"}:
            labels.append(column)
        elif word.name != "skip" and difflib.get_close_matches(fold(word.name), ROLES, cutoff=0.75):
            raise unknown("column", word.name, ROLES)
    if len(sizes) != 1 or quantities[1:]:
        raise InputError("--columns must name one diameter or radius, and at most one quantity")
    return Reading(sizes[0], next(iter(quantities), None), next(iter(labels), None))


def _label(columns: list[SheetColumn]) -> SheetColumn | None:
    """One that is named so, or else the first of text."""
    filled = [column for column in columns if any(column.texts)]
    named = sorted((c for c in filled if c.has("label")), key=lambda c: "label" not in fold(c.name))
    texts = [c for c in filled if not (c.is_numeric or c.has("measure") or row_units(c))]
    return next(iter(named + texts), None)


def row_units(column: SheetColumn) -> set[str]:
    """Its words, if it gives a unit for each row, as a bill of materials has it."""
    words = set(column.texts) - {""}
    is_named = column.has("unit") and column.has_only("unit", "size", "diameter")
    is_units = is_named or all(unit_of(w) or read_header(w).kinds == {"quantity"} for w in words)
    return words if is_units and not (column.is_numeric or column.has("label", "id")) else set()


# The size. `_sizes` gives the columns that could be it, the likeliest first, and any doubt.


def _role(column: Header, usual: str) -> str:
    if column.has("radius") and not column.has("diameter"):
        return "radius"
    return "diameter" if column.has("diameter", "outer") else usual


def _rank(column: SheetColumn) -> int:
    """0 for a column that cannot be the size."""
    if column.has("gauge", "inner", "bore", "quantity", "number") or column.any_unit == PIECES:
        return 0
    if column.has("measure"):  # Such as "diameter ± 0.2", or "diameter tolerance".
        return UNNAMED * (column.has("diameter") and column.is_numeric)
    if column.has("diameter", "radius"):
        return OUTER if column.has("outer") else DIAMETER
    if column.has("outer") and column.has_only("outer", "size", *THINGS) and column.is_numeric:
        return OUTER if column.any_unit else SIZE
    if column.has("size"):
        return SIZE
    is_free = column.is_numeric and not column.has("id", "label", "part", "times")
    return UNNAMED * (is_free and column.any_unit in ("", *SMALL_UNITS))


def _sizes(sheet: Sheet, usual: str, unit: str) -> tuple[list[SheetColumn], str]:
    if not (ranks := {column: rank for column in sheet.columns if (rank := _rank(column))}):
        return _without_size(sheet)
    common = next((c.any_unit for c in ranks if ranks[c] > SIZE and c.any_unit), "mm")

    def radii(column: SheetColumn) -> Floats:
        metres = float(METRES[column.any_unit or common])
        return column.values * SHARES[_role(column, usual)] * metres

    def merit(column: SheetColumn) -> tuple[int, int, float]:
        looks = 2 if column.any_unit else not column.is_whole
        return ranks[column], looks, np.nansum(radii(column))

    def agrees(other: SheetColumn) -> bool:
        slack = SAME if other.any_unit == best.any_unit else SAME_IN_TWO_UNITS
        misfits = np.abs(radii(other) - radii(best)) - slack * radii(best)
        return ranks[other] > SIZE and not (np.isnan(misfits).all() or (misfits > 0).any())

    def is_rival(other: SheetColumn) -> bool:
        """One that is named as surely, or a length that may be the size over a covering."""
        is_length = bool(other.any_unit) or other.has("diameter", "radius", "outer", "layer")
        is_length |= ranks[best] < OUTER and not (other.is_whole or best.any_unit)
        covers = (radii(other) > (1 + SAME) * radii(best)) & (radii(other) < COVERING * radii(best))
        is_near = ranks[best] <= SIZE or bool(covers.any())
        return ranks[other] == ranks[best] > UNNAMED or (is_length and is_near)

    best, *others = sorted(ranks, key=merit, reverse=True)
    if rivals := [other for other in others if is_rival(other) and not agrees(other)]:
        return [best, *rivals], f"both {best} and {rivals[0]} could be the size"
    size = max([best, *filter(agrees, others)], key=lambda c: c.any_unit == (unit or "mm"))
    return [size], "" if _is_outer_size(sheet, size) else f"{size} may not be the outer size"


def _is_outer_size(sheet: Sheet, size: SheetColumn) -> bool:
    """The "size" of a wire is often its gauge, and that of a pipe is nominal."""
    rank, is_nominal = _rank(size), "nom" in size.name.lower()
    is_covered = any(c.has("layer") and c.is_numeric and _rank(c) < SIZE for c in sheet.columns)
    if rank == OUTER or is_covered or size.has("measure"):
        return rank == OUTER
    if rank == DIAMETER:
        return not (is_nominal and sheet.names_any("pipe"))
    if rank == SIZE:
        is_gauge = not size.any_unit and sheet.names_any("cable", "wire", "conductor", "part")
        return not (is_gauge or is_nominal or sheet.names_any("pipe") or "/" in "".join(size.texts))
    is_only_length = size.any_unit and not sheet.names_any("gauge", "size", "inner")
    return bool(is_only_length) or len(sheet.columns) == 1


def _doubt_of_gauge(sheet: Sheet, size: SheetColumn) -> str:
    """Bare numbers that are not called a diameter may be gauges, if anything speaks of those."""
    lines = [*sheet.table.title, *filter(None, [sheet.table.header]), *sheet.table.rows[:EVIDENCE]]
    is_bare = size.is_numeric and not size.any_unit and _rank(size) <= SIZE
    found = is_bare and GAUGES.search("\n".join(line.text for line in lines))
    return f"{size} may be a gauge, as the file says {quoted(found[0])}" if found else ""


def _without_size(sheet: Sheet) -> tuple[list[SheetColumn], str]:
    def merit(c: SheetColumn) -> tuple[bool, ...]:
        return c.has("diameter", "radius"), c.has("gauge"), c.is_numeric, not c.is_whole

    if (best := max(sheet.columns, key=merit)).has("gauge"):
        return [best], f"{best} is a gauge or an area, or a nominal size, and no outer diameter"
    return [best], f"the header names no size, such as a diameter, unless it is {best}"


def _headless_sizes(sheet: Sheet) -> tuple[list[SheetColumn], str]:
    """A size is told from a quantity by its unit, or its fractions."""
    numeric = [column for column in sheet.columns if column.is_numeric] or sheet.columns
    if any(read_header(text).kinds == {"quantity"} for text in sheet.columns[0].texts[:9]):
        raise InputError("its names stand before rows; turn it, so that they stand over columns")
    lengths = [column for column in numeric if column.any_unit in METRES or not column.is_whole]
    size, *others = lengths or [column for column in numeric if not column.any_unit] or numeric
    is_clear = not others and (size.any_unit in ("", *SMALL_UNITS) or len(numeric) == 1)
    is_wordy = len(sheet.columns) > len(numeric) + 1 and not size.any_unit  # Such as NYM 3 x 1.5.
    doubt = f"without a header it is not clear which column is the size, {size} or another"
    return [size, *others], "" if is_clear and not is_wordy else doubt


# The quantity. `_quantities` does likewise, and `None` stands for one sphere in each row.


def _quantities(sheet: Sheet, size: SheetColumn) -> tuple[list[SheetColumn | None], str]:
    columns = [column for column in sheet.columns if column is not size]
    ranks = {column: rank for column in columns if (rank := _count_rank(sheet, column, size))}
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


def _count_rank(sheet: Sheet, column: SheetColumn, size: SheetColumn) -> int:
    """0 for a column that cannot be the quantity."""
    is_pieces = column.has("quantity") or (column.any_unit == PIECES and not column.has("label"))
    is_number_of = column.has("number") and column.kinds != {"number"}  # As against a bare "No.".
    if is_pieces and _is_metered(sheet, column):  # But "weight per pcs" is no quantity at all.
        return POSSIBLE * (not column.has("unknown") or _says_quantity(column))
    if _counts_what_is_sized(column, size):
        return SURE
    if column.has("part", "measure", "gauge", "diameter", "radius") or column.any_unit in METRES:
        return 0
    # In a list of cables, wires may be what those are made of.
    has_wires = column.has("wire") and sheet.names_any("cable", "conductor", "inner")
    if column.has("conductor") or has_wires:
        return POSSIBLE * (column.is_whole and not column.has("id"))
    if (is_pieces or is_number_of) and column.has_only("quantity", "number", "unit", *THINGS):
        return SURE
    if column.is_numeric and (is_pieces or is_number_of or column.has("times")):
        return SOME_COUNT
    is_free = column.is_whole and not column.has("id", "label", "inner", "size")
    return POSSIBLE * (is_free and not _numbers_the_rows(sheet, column))


def _will_do(sheet: Sheet, column: SheetColumn, size: SheetColumn) -> bool:
    """Whether a less sure column is the quantity, given that no other could be."""
    name = column.name.lower()
    if not sheet.has_header:
        return column.at > size.at or not _rises(column)
    if name in VAGUE:
        may_be_money = sheet.names_any("measure") or max(column.numbers) >= 1000
        return not (may_be_money or _may_be_ids(column))
    if _says_quantity(column):
        return not column.has("inner", "supply")  # Such as "qty per drum", or "pack qty".
    return name.endswith("s") and column.has_only("thing", "cable", "pipe")


def _says_quantity(column: SheetColumn) -> bool:
    return re.search("qty|quantity", column.name, re.I) is not None


def _counts_what_is_sized(column: SheetColumn, size: SheetColumn) -> bool:
    """As "number of fibres" does beside "fibre diameter", whatever a fibre may be part of."""
    name, words = fold(column.name), re.findall(r"[^\W\d_]{3,}", fold(size.name))
    is_count = column.is_whole and (column.has("number", "quantity") or name.endswith("s"))
    rests = (re.sub(rf"\b{word}\w{{0,2}}\b", "", name) for word in words if word in name)
    is_theirs = any(read_header(rest).has_only("number", "quantity") for rest in rests)
    return is_count and is_theirs and not column.has("id")


def _is_metered(sheet: Sheet, quantity: SheetColumn) -> bool:
    """Whether some row's quantity is in metres or kilograms, by its own cell or a unit's."""
    own = {quantity.unit, *(read_cell(text).unit for text in quantity.texts)} & METRES.keys()
    words = [word for column in sheet.columns for word in row_units(column)]
    is_long = any(unit_of(word) not in ("", *SMALL_UNITS) for word in words)
    is_weighed = any(name.has("measure") for name in [quantity, *map(read_header, words)])
    return bool(own) or is_long or is_weighed


def _numbers_the_rows(sheet: Sheet, column: SheetColumn) -> bool:
    """As a first column "No." or "Item" does, or one that has no name in the header."""
    name = column.name.lower()
    is_index = column.has_only("number", *THINGS) and name not in VAGUE and not name.endswith("s")
    has_ids = _rises(column) if column.has(*THINGS) else _may_be_ids(column)
    return sheet.has_header and column is sheet.columns[0] and is_index and has_ids


def _rises(column: SheetColumn) -> bool:
    return len(column.numbers) > 1 and bool((np.diff(column.numbers) > 0).all())


def _may_be_ids(column: SheetColumn) -> bool:
    """Two or three quantities often rise by chance, but not as 1, 2, 3 or from 100."""
    numbers = column.numbers
    return _rises(column) and (len(numbers) > 3 or numbers[-1] <= len(numbers) or numbers[0] >= 100)
