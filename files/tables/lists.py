"""A spreadsheet's list of things to pack: a size, and perhaps a quantity and a label."""

import dataclasses
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_LISTED
from .header import LONGEST_TITLE, find_table
from .lines import Line, is_number, without_comments
from .names import UNITS, Column, meaning
from .table import Table
from .writing import from_cell

_ROLES = ("radius", "size", "gauge", "quantity", "count")
_ADVICE = "add a header, such as diameter,quantity,label"


class Row(NamedTuple):
    radius: float
    quantity: int
    label: str = ""


def check_total(total: int) -> None:
    if total > MAX_LISTED:
        many = f"{total:,}" if total < 10**15 else "so many"
        raise InputError(f"{many} spheres are above the limit of {MAX_LISTED:,} for a list")


def find_list(lines: Sequence[Line]) -> Table | None:
    """`None` where the lines are bare sizes, as they would be typed."""
    rows = without_comments(lines)
    if len(rows) > MAX_LISTED + LONGEST_TITLE:  # Refused before any of them is read.
        raise InputError(f"{len(rows):,} rows are above the limit of {MAX_LISTED:,} for a list")
    if all(re.match(r'"?\d+\s*[x×*]\s*[.\d]', row.text, re.I) for row in rows[:1]):
        return None
    if not is_number(lines[0].alone()) and (table := find_table(lines, _is_header, numbers=2)):
        dropped = [line for line in table.title if line.is_data(1)]
        table.notes.extend(f"line {line.number} was taken for a title" for line in dropped)
        return table
    widths = {len(row.fields()) for row in rows[:2]}
    if widths == {1} or (len(rows) == 1 and all(map(is_number, rows[0].fields()))):
        return None
    if not any(map(is_number, rows[0].fields())):
        raise rows[0].error("the header names no size; call that column radius or diameter")
    return _guess(Table.unnamed(rows, len(rows[0].fields())))


def _is_header(columns: Sequence[Column]) -> bool:
    named = any(column.role in _ROLES for column in columns)
    return named and not any(re.search(r"(^|[,;])[\d.]+($|[,;])", c.name) for c in columns)


def _guess(table: Table) -> Table:
    """Without a header, a size is told from a quantity by its fractions."""
    numeric = [at for at in range(len(table.columns)) if table.sample(at) is not None]
    sizes = numeric if len(numeric) == 1 else [at for at in numeric if not table.is_whole(at)]
    if len(sizes) != 1 or len(numeric) > 2 or len(table.columns) > len(numeric) + 1:
        raise table.rows[0].error(f"it is not clear which column is the size; {_ADVICE}")
    names = [
        "size" if at in sizes else "quantity" if at in numeric else "label"
        for at in range(len(table.columns))
    ]
    table.notes.append(f"there is no header; read the columns as {', '.join(names)}")
    return dataclasses.replace(table, columns=[*map(meaning, names)])


def read_list(table: Table, kind: str, share: float) -> list[Row]:
    """`share` of a size is the radius, unless the header says otherwise. Adds to the notes."""
    size, quantity = _size_column(table, share), _quantity_column(table)
    label, column = _label_column(table, size, quantity), table.columns[size]
    if column.share and column.share != share:
        what = "radii" if column.share == 1 else "diameters"
        table.notes.append(f"read {column} as {what}, as its name says, though --{kind} was given")
    elif column.role == "size" and column.name != "size":
        table.notes.append(f"read {column} as the {kind}")
    if unused := [
        str(c) for at, c in enumerate(table.columns) if at not in (size, quantity, label)
    ]:
        each = "; each row is one sphere" if quantity is None else ""
        table.notes.append(f"not used: {', '.join(unused)}{each}")

    rows, total, unit = [], 0, column.unit
    for line in table.rows:
        fields = table.fields(line, max(size, quantity or 0) + 1)
        value, own = _length(line, fields[size], table.separator)
        unit = unit or own
        scale = dataclasses.replace(column, unit=own or column.unit).scale_to(unit)
        many = 1 if quantity is None else _quantity(line, fields[quantity])
        if not many:
            table.notes.append(f"line {line.number} has a quantity of 0, and adds no sphere")
        check_total(total := total + many)
        text = "" if label is None else "".join(line.cells(table.separator)[label : label + 1])
        radius = value * scale.numerator / scale.denominator * (column.share or share)
        rows.append(Row(radius, many, from_cell(text)))
    if unit:
        table.notes.append(f"the sizes are in {unit}, and so is every other length")
    return rows


def _size_column(table: Table, share: float) -> int:
    def rank(column: Column) -> tuple[bool, bool, bool, bool]:
        outer = re.search(r"outer|outside|overall|external|\bo\.?d\b", column.name, re.I)
        return bool(outer), column.role == "radius", column.share > 0, column.share == share

    inner = re.compile(r"inner|inside|internal|bend|volume|\bvol\b", re.I)
    found = [
        at for at in table.with_role("radius", "size") if not inner.search(table.columns[at].name)
    ]
    gauges = [table.columns[at] for at in table.with_role("gauge")]
    if not found:
        cause = f"{gauges[0]} is a gauge or an area, not a length" if gauges else "no size is named"
        raise InputError(f"{cause}; add a column called diameter or radius, with the outer size")
    ranks = {at: rank(table.columns[at]) for at in found}
    best, *rivals = [at for at in found if ranks[at] == max(ranks.values())]
    if rivals:
        one, other = table.columns[best], table.columns[rivals[0]]
        raise InputError(f'both {one} and {other} could be the size; keep one, or call it "outer"')
    return best


def _quantity_column(table: Table) -> int | None:
    found = table.with_role("quantity", "count")
    found = [at for at in found if table.columns[at].sure] or found
    if len(found) > 1:
        one, other = (table.columns[at] for at in found[:2])
        raise InputError(f"both {one} and {other} could be the quantity; keep one")
    for at in found:
        cells = table.samples[at]
        if (
            not table.columns[at].sure
            and cells[1:]
            and cells == [*map(str, range(1, len(cells) + 1))]
        ):
            raise InputError(f"{table.columns[at]} may number the rows; call it quantity, or id")
    return next(iter(found), None)


def _label_column(table: Table, size: int, quantity: int | None) -> int | None:
    named = sorted(table.with_role("label"), key=lambda at: not table.columns[at].sure)
    texts = [at for at in table.with_role("id", "", "gauge", "size", "other") if table.samples[at]]
    texts = [at for at in texts if table.sample(at) is None and at not in (size, quantity)]
    if texts and not named:
        table.notes.append(f"took {table.columns[texts[0]]} for the labels")
    return next(iter(named + texts), None)


def _length(line: Line, field: str, separator: str | None) -> tuple[float, str]:
    """A size, and the unit that its cell may give, as in "2.5 mm"."""
    number, unit = field, ""
    if (found := re.fullmatch(r"(.*[\d.]) ?([^\d\s.]+)", field)) and found[2].lower() in UNITS:
        number, unit = found[1], found[2].lower()
    if separator == "," and re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise line.error(
            f"the comma in {quoted(field)} is ambiguous; write it with a point, or none"
        )
    if (value := line.number_in(number)) <= 0:
        raise line.error(f"a size must be positive, not {quoted(field)}")
    return value, unit


def _quantity(line: Line, field: str) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", field):
        raise line.error(f"the quantity {quoted(field)} is ambiguous; write it without a point")
    value = line.number_in(re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", field))
    if value < 0 or not value.is_integer():
        raise line.error(f"a quantity must be a whole number, not {quoted(field)}")
    return int(value)
