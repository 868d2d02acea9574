"""A list of unequal spheres: `3 2 2`, `12x1.5 4x2.5`, or a spreadsheet's table of them."""

import itertools
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..packing.errors import InputError, choice, located, quoted
from ..packing.limits import MAX_LISTED
from ..packing.problem import as_sizes
from ..packing.types import Floats
from ..packing.units import METRES, convert, factor, unit_of
from .atomic import replacing
from .columns import Column, names_centers
from .fields import PIECES, THOUSANDS, Cell, count_numbers, is_number, plain, read_cell
from .lists.choice import SHARES, SMALL_UNITS, Reading, choose_columns, row_units
from .lists.headers import read_header
from .lists.sheet import Sheet, opened, read_sheet
from .lists.workbook import write_workbook
from .table import SAMPLE
from .text import ZIP, Line, as_cell, byte_order_mark, from_cell, read_lines, without_comments

SINGULAR = {"radii": "radius", "diameters": "diameter"}
NAMED_SIZES = 8  # The most that the first note lists one by one.
_TIMES = re.compile(r"(?<=[\d.mn\"])\s*[xX×*]\s*[øØ⌀]?\s*(?=[-+.\d])")
_ENTRY = re.compile(r"(?:[^\s,;]|,(?=\d+ ?[a-w]))+")  # With the comma of "2,5 mm".
_UNIT = re.compile(r"(?<=\d) ([^\W\dx]+)")


class Item(NamedTuple):
    """One entry of a list."""

    radius: float
    unit: str
    quantity: int
    label: str = ""


class Sizes(NamedTuple):
    radii: Floats
    labels: tuple[str, ...] = ()  # One for each sphere, or none.
    notes: tuple[str, ...] = ()  # For a file, the first says how many of which sizes were read.
    unit: str = ""
    source_unit: str = ""  # That which the list itself names, however it was converted since.

    def in_unit(self, unit: str) -> "Sizes":
        """Converted to this unit. If it has none, its numbers are taken to be in this one."""
        if factor(self.unit, unit) == 1:
            return self._replace(unit=unit)
        distinct, places = np.unique(2 * self.radii, return_inverse=True)
        diameters = np.array([convert(size, self.unit, unit) for size in distinct.tolist()])
        return self._replace(radii=diameters[places] / 2, unit=unit)


def read_sizes(
    value: object, kind: str, columns: object = None, unit: str = "", encoding: str | None = None
) -> Sizes:
    """The spheres that `value` lists, in the list's own unit.

    `kind` says whether it gives "radii" or "diameters". `columns` names the columns of a file, and
    of several columns that give one size, that in `unit` is read.
    """
    if isinstance(value, Sizes):
        return value
    share = SHARES[SINGULAR[choice("kind of size", kind, SINGULAR)]]
    columns = None if names_centers(columns) else columns  # Those are a packing's.
    if isinstance(value, str | os.PathLike | numbers.Real):
        value = [value]
    if not isinstance(value, Iterable) or isinstance(value, bytes | Mapping):
        raise InputError(f"{kind} must be a list of sizes, or a file, not {quoted(value)}")
    entries: Sequence[Any] = value if isinstance(value, range) else list(value)
    _check_total(len(entries))
    if len(entries) == 1 and names_file(entries[0]):
        return _from_file(Path(entries[0]), kind, columns, unit, encoding)
    if columns is not None:
        raise InputError(f"--columns names the columns of a file, but the {kind} are typed")
    if not any(isinstance(entry, str | os.PathLike) for entry in entries):
        if any(isinstance(entry, bool) for entry in entries):
            raise InputError(f"{kind} must be a list of numbers, not {quoted(entries)}")
        return Sizes(as_sizes(kind, list(entries)) * share)
    with located(kind):
        return _expanded(_typed_items(" ".join(map(str, entries)), share))


def write_sizes(
    path: str | os.PathLike[str],
    radii: Sequence[float] | Floats,
    labels: Sequence[str] = (),
    unit: str = "",
    source_unit: str = "",
) -> None:
    """A table of diameters, from which `read_sizes` gives back these radii and labels, in order.

    Radii that were converted from `source_unit` to `unit` are written as their source had them.
    """
    path, spheres = Path(path), zip(radii, labels or itertools.repeat(""), strict=False)
    rows = [(2 * float(r), len(list(run)), label) for (r, label), run in itertools.groupby(spheres)]
    if factor(unit, source_unit) != 1:  # Two roundings stay below the 15th digit.
        rows = [(float(f"{convert(d, unit, source_unit):.15g}"), n, name) for d, n, name in rows]
    unit, width = source_unit or unit, 3 if any(labels) else 2
    header = [f"diameter ({unit})" if unit else "diameter", "quantity", "label"][:width]
    with replacing(path) as stream:
        if path.suffix.lower() == ".xlsx":
            write_workbook(stream, [header, *rows])
            return
        mark = "\t" if path.suffix.lower() == ".tsv" else ","
        cells = [[repr(size), str(many), as_cell(label)] for size, many, label in rows]
        text = "".join(f"{mark.join(row[:width])}\n" for row in [header, *cells])
        stream.write(byte_order_mark(labels) + text.encode(errors="replace"))


def names_file(entry: object, folder: Path = Path()) -> bool:
    """Whatever is no list of numbers, and either looks like a path or exists in this folder."""
    if not isinstance(entry, str):
        return isinstance(entry, os.PathLike)
    is_list = re.fullmatch(r"[-+.,;\deEx×*X\s]*", entry)
    looks = re.search(r"\.[a-zA-Z]{2,}$|[/\\][^\d]", entry) is not None
    return not is_list and (looks or os.path.exists(folder / entry))  # noqa: PTH110


def _check_total(total: int) -> None:
    if total > MAX_LISTED:
        many = f"{total:,}" if total < 10**15 else "so many"
        raise InputError(f"{many} spheres are above the limit of {MAX_LISTED:,} for a list")


def _expanded(items: list[Item]) -> Sizes:
    """In the first unit that an item names."""
    _check_total(total := sum(item.quantity for item in items))
    if not total:
        raise InputError("the list is empty")
    units = list(dict.fromkeys(item.unit for item in items if item.unit))
    if units[1:] and not all(item.unit for item in items):
        raise InputError(f"some sizes are in {' and '.join(units)}, and others have no unit")
    unit = units[0] if units else ""
    radii = [convert(2 * item.radius, item.unit, unit) / 2 for item in items]
    labels = tuple(item.label for item in items for _ in range(item.quantity))
    notes = tuple(f"converted the sizes in {each} to {unit}" for each in units[1:])
    repeated = np.repeat(radii, [item.quantity for item in items])
    return Sizes(repeated, labels if any(labels) else (), notes, unit, unit)


def _from_file(path: Path, kind: str, columns: object, unit: str, encoding: str | None) -> Sizes:
    notes: list[str] = []
    with opened(path, encoding, notes) as data:
        may_be_typed = columns is None and not data.startswith(ZIP)
        if may_be_typed and (typed := _as_typed(read_lines(data, encoding))) is not None:
            items = []
            for line in typed:
                with located(f"line {line.number}"):
                    items += _typed_items(line.text, SHARES[SINGULAR[kind]])
        else:
            items = _table_items(read_sheet(data, encoding, _is_header, columns), kind, unit, notes)
        sizes = _expanded(items)
        notes[:0] = [_in_words(sizes, kind), *sizes.notes]
    return sizes._replace(notes=tuple(notes))


def _in_words(sizes: Sizes, kind: str) -> str:
    noun, unit = SINGULAR[kind], "inches" if sizes.unit == "in" else sizes.unit
    counts = Counter((sizes.radii / SHARES[noun]).tolist())
    words = ", ".join(f"{many:,} of {noun} {size:.10g}" for size, many in counts.items())
    if len(counts) > NAMED_SIZES:
        span = f"from {min(counts):.10g} to {max(counts):.10g}"
        words = f"{len(sizes.radii):,} in all, of {len(counts):,} {kind} {span}"
    return f"read {words}" + f"; the sizes are in {unit}" * bool(unit)


def _words(text: str) -> list[str]:
    """Each entry as one word: "4 x 2.5 mm" is "4x2.5mm"."""
    text = _UNIT.sub(lambda found: found[1] if unit_of(found[1]) else found[0], plain(text))
    return _TIMES.sub("x", text).replace(";", " ").strip("[]() ").split()


def _typed_items(text: str, share: float) -> list[Item]:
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
    _check_size(cell, size)
    many = read_cell(quantity).value if times else 1.0
    if many < 1 or not many.is_integer():
        raise InputError(f"{quoted(word)} must begin with how many there are, as in 12x1.5")
    return Item(cell.value * share, cell.unit, int(many))


def _check_size(cell: Cell, text: str) -> None:
    if cell.digits == "/" and not cell.unit:
        raise InputError(f"{quoted(text)} may be a gauge; write a decimal, or add its unit")
    if not 0 < cell.value < math.inf:
        raise InputError(f"a size must be positive and finite, not {quoted(text)}")


def _as_typed(lines: Sequence[Line]) -> list[Line] | None:
    """The lines without their comments, if they are sizes as typed, and no table."""
    if any(re.match(r"#\d+[^.,;\t\d]*[,;\t] ?\d", line.text) for line in lines):
        return None  # Rows such as "#8,0.216,2" only look like comments.
    typed = [Line(number, _bare(text)) for number, text in without_comments(lines)]
    entries = [_ENTRY.findall(" ".join(_words(line.text))) for line in typed[:SAMPLE]]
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


def _is_header(names: list[str]) -> bool:
    """One that names a size. Beside a quantity, it may have a year or a number among its names."""
    headers, numbers = [read_header(name) for name in names if name], count_numbers(names)
    has_quantity = any(h.kinds == {"quantity"} and not read_cell(h.name).digits for h in headers)
    has_size = any(h.has("diameter", "radius", "size") and not h.has("quantity") for h in headers)
    return has_size and (not numbers or (has_quantity and 4 * numbers <= len(headers)))


def _table_items(sheet: Sheet, kind: str, unit: str, notes: list[str]) -> list[Item]:
    """A size's unit is that of its cell, or else of its header, its row or the title."""
    size, quantity, label = reading = choose_columns(sheet, SINGULAR[kind], unit)
    notes += [_how_read(sheet, reading, kind)] * bool(sheet.header or sheet.used[1:]) + sheet.notes
    units = [c for c in sheet.used if row_units(c) and {*map(unit_of, row_units(c))} <= SMALL_UNITS]
    named_unit, items, total = read_header(size.name).unit, [], 0
    for line in sheet.rows:
        cells = sheet.cells(line)
        many, text = cells[quantity.at] if quantity else "", cells[size.at]
        if "".join(cells) == many and read_cell(many).value == total:
            notes.append(f"line {line.number} was taken for a total, and left out")
            continue
        value, unit, digits = sheet.cell(line, size, text)
        unit = unit or named_unit or (unit_of(cells[units[0].at]) if units else "") or sheet.unit
        with located(f"line {line.number}"):
            _check_size(Cell(value, unit, digits), text)
        count = _quantity(sheet, line, quantity, many) if quantity else 1
        notes += [f"line {line.number} has a quantity of 0, and adds no sphere"] * (not count)
        name = from_cell(cells[label.at]) if label else ""
        items.append(Item(value * SHARES[size.role], unit, count, name))
        total += count
    return items


def _how_read(sheet: Sheet, reading: Reading, kind: str) -> str:
    size, quantity, label = reading
    roles = sheet.names_for([size.read_as("size"), quantity, label])
    if not sheet.header:
        return f"there is no header; read the columns as {', '.join(roles)}"
    note = f"read {size} as {'radii' if size.role == 'radius' else 'diameters'}"
    note += f", though --{kind} was given" * (size.role != SINGULAR[kind])
    note += f", and {quantity} as the quantity" if quantity else "; each row is one sphere"
    unused = [str(c) for c, role in zip(sheet.used, roles, strict=True) if role == "skip"]
    return note + f"; not used: {', '.join(unused)}" * bool(unused)


def _quantity(sheet: Sheet, line: Line, column: Column, text: str) -> int:
    value, unit, digits = read_cell(text)
    if found := THOUSANDS.fullmatch(digits):
        # "1,200" is no whole number unless its comma parts thousands, but "1,000" is.
        may_be_decimal = found[1] in (sheet.decimal_marks(column) or ".,")
        if may_be_decimal and (found[1] == "." or value.is_integer()):
            raise line.error(f"the quantity {quoted(text)} is ambiguous; write it without a mark")
        value = float(digits.replace(found[1], ""))
    if not (value >= 0 and value.is_integer() and unit in ("", PIECES)):
        cause = f"a quantity must be a whole number, not {quoted(text)}"
        raise line.error(cause if text else "a value is missing")
    return int(value)
