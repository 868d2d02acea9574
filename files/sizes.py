"""A list of unequal spheres: `3 2 2`, `12x1.5 4x2.5`, or a spreadsheet's table of them."""

import itertools
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..packing.errors import InputError, choice, quoted, require
from ..packing.limits import MAX_LISTED
from ..packing.problem import as_sizes
from ..packing.types import Floats
from ..packing.units import convert, unit_of
from .atomic import replacing
from .columns import UNITS, column_names, names_centers
from .lists.choice import Choice, ListColumn, Unclear, choose_columns, named_columns, read_columns
from .lists.headers import length_unit
from .lists.sheets import (
    PIECES,
    Sheet,
    SheetRow,
    check_length,
    find_sheet,
    is_total,
    read_cell,
    text_sheet,
    workbook_sheets,
)
from .text import (
    Line,
    as_cell,
    byte_order_mark,
    from_cell,
    is_number,
    label_notes,
    plain,
    read_bytes,
    read_lines,
    without_comments,
)

SHARES = {"radii": 1.0, "diameters": 0.5}
MAX_LIST_BYTES = 200 * MAX_LISTED
NAMED_SIZES = 8  # The most that the first note lists one by one.
_TIMES = re.compile(r"(?<=[\d.mn\"])\s*[xX×*]\s*[øØ⌀]?\s*(?=[-+.\d])")
_ENTRY = re.compile(r"(?:[^\s,;]|,(?=\d+ ?[a-w]))+")  # With the comma of "2,5 mm".
_UNIT = re.compile(r"(?<=\d) ([^\W\dx]+)")
_LISTLIKE = re.compile(r"[-+.,;\deEx×*X\s]*")


class Sizes(NamedTuple):
    radii: Floats
    labels: tuple[str, ...] = ()  # One for each sphere, or none.
    notes: tuple[str, ...] = ()  # For a file, the first says how many of which sizes were read.
    unit: str = ""  # Such as "mm", if the list names one.
    source_unit: str = ""

    def in_unit(self, unit: str) -> "Sizes":
        radii = np.array([convert(r, self.unit, unit) for r in self.radii.tolist()])
        return self._replace(radii=radii, unit=unit)


class Item(NamedTuple):
    """One entry of a list."""

    radius: float
    unit: str
    quantity: int
    label: str = ""


def read_sizes(
    value: object,
    kind: str,
    columns: object = None,
    unit: str | None = None,
    encoding: str | None = None,
) -> Sizes:
    """The spheres that `value` lists. `kind` says whether it gives "radii" or "diameters".

    `columns` names the columns of a file. Sizes that state a unit are converted to `unit`.
    """
    if isinstance(value, Sizes):
        return value
    share = SHARES[choice("kind of size", kind, SHARES)]
    unit = length_unit(unit or "")
    columns = None if names_centers(columns) else columns  # Those are a packing's.
    if isinstance(value, str | os.PathLike | numbers.Real):
        value = [value]
    if not isinstance(value, Iterable) or isinstance(value, bytes | Mapping):
        raise InputError(f"{kind} must be a list of sizes, or a file, not {quoted(value)}")
    if isinstance(value, range):
        _check_total(len(value))
    entries = list(value)
    _check_total(len(entries))
    if len(entries) == 1 and _is_file(entries[0]):
        return _from_file(Path(entries[0]), kind, columns, unit)
    if columns is not None:
        raise InputError(f"--columns names the columns of a file, but the {kind} are typed")
    if not any(isinstance(entry, str | os.PathLike) for entry in entries):
        if any(isinstance(entry, bool) for entry in entries):
            raise InputError(f"{kind} must be a list of numbers, not {quoted(entries)}")
        return Sizes(as_sizes(kind, entries) * share)
    try:
        return _expanded(_typed_items(" ".join(map(str, entries)), share), unit)
    except InputError as error:
        raise InputError(f"{kind}: {error}") from None


def write_sizes(
    path: str | os.PathLike[str],
    radii: Sequence[float] | Floats,
    labels: Sequence[str] = (),
    unit: str | None = None,
) -> None:
    """A table of diameters, from which `read_sizes` gives back these radii and labels, in order."""
    path, spheres = Path(path), zip(radii, labels or itertools.repeat(""), strict=False)
    header = [f"diameter ({unit})" if unit else "diameter", "quantity", "label"][: 2 + any(labels)]
    rows = [(2 * float(r), len(list(run)), label) for (r, label), run in itertools.groupby(spheres)]
    with replacing(path) as stream:
        if path.suffix.lower() != ".xlsx":
            mark = "\t" if path.suffix.lower() == ".tsv" else ","
            cells = [[repr(size), str(many), as_cell(label)] for size, many, label in rows]
            text = "".join(f"{mark.join(row[: len(header)])}\n" for row in [header, *cells])
            stream.write(byte_order_mark(labels) + text.encode(errors="replace"))
            return
        require("openpyxl", "xlsx", "writing a workbook")
        import openpyxl

        book = openpyxl.Workbook()
        book.active.append(header)
        for at, (size, many, label) in enumerate(rows, start=2):
            # openpyxl writes a number with 16 digits, so one that needs 17 goes in as text.
            book.active.append([size if float(f"{size:.16g}") == size else repr(size), many])
            if label:
                book.active.cell(at, 3, label).data_type = "s"  # Never a formula.
        book.save(stream)


def _check_total(total: int) -> None:
    if total > MAX_LISTED:
        many = f"{total:,}" if total < 10**15 else "so many"
        raise InputError(f"{many} spheres are above the limit of {MAX_LISTED:,} for a list")


def _is_file(entry: object) -> bool:
    """Whatever is no list of numbers, and either exists or looks like a path."""
    if not isinstance(entry, str):
        return isinstance(entry, os.PathLike)
    looks = re.search(r"\.[a-zA-Z]{2,}$|[/\\][^\d]", entry) is not None
    return not _LISTLIKE.fullmatch(entry) and (looks or os.path.exists(entry))  # noqa: PTH110


def _expanded(items: list[Item], unit: str) -> Sizes:
    """In `unit`, or else in the first that an item names."""
    _check_total(total := sum(item.quantity for item in items))
    if not total:
        raise InputError("the list is empty")
    units = dict.fromkeys(item.unit for item in items if item.unit)
    if len({UNITS[each] for each in units}) > 1 and not all(item.unit for item in items):
        raise InputError(f"some sizes are in {' and '.join(units)}, and others have no unit")
    own = next(iter(units), "")
    unit = (unit or own) if own else ""
    scales = {each: UNITS[each] / UNITS[unit] for each in units}
    radii = [
        item.radius * scale.numerator / scale.denominator
        for item in items
        for scale in [scales.get(item.unit or own, 1)]
    ]
    labels = tuple(item.label for item in items for _ in range(item.quantity))
    notes = tuple(f"converted the sizes in {each} to {unit}" for each in units if scales[each] != 1)
    repeated = np.repeat(radii, [item.quantity for item in items])
    return Sizes(repeated, labels if any(labels) else (), notes, unit_of(unit), unit_of(own))


def _from_file(path: Path, kind: str, columns: object, unit: str) -> Sizes:
    data = read_bytes(path, MAX_LIST_BYTES)
    names = None if columns is None else column_names(columns)
    try:
        if data.startswith(b"PK\3\4") and path.suffix.lower() not in (".ods", ".numbers"):
            items, notes = _workbook_items(data, kind, names, unit)
        else:
            items, notes = _text_items(read_lines(data), kind, names, unit)
        sizes = _expanded(items, unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = [_in_words(sizes, kind), *notes, *sizes.notes, *label_notes(data, sizes.labels)]
    return sizes._replace(notes=tuple(f"{path}: {note}" for note in notes))


def _in_words(sizes: Sizes, kind: str) -> str:
    counts = Counter((sizes.radii / SHARES[kind]).tolist())
    noun, unit = "radius" if kind == "radii" else "diameter", sizes.unit
    words = ", ".join(f"{many:,} of {noun} {size:.10g}" for size, many in counts.items())
    if len(counts) > NAMED_SIZES:
        span = f"from {min(counts):.10g} to {max(counts):.10g}"
        words = f"{len(sizes.radii):,} in all, of {len(counts):,} {kind} {span}"
    unit = "inches" if UNITS.get(unit) == UNITS["in"] else unit
    return f"read {words}" + f"; the sizes are in {unit}" * bool(unit)


# Sizes as they are typed.


def _words(text: str) -> list[str]:
    """Each entry as one word: "4 x 2.5 mm" is "4x2.5mm"."""
    text = _UNIT.sub(lambda found: found[1] if length_unit(found[1]) else found[0], plain(text))
    return _TIMES.sub("x", text).replace(";", " ").strip("[]() ").split()


def _typed_items(text: str, share: float) -> list[Item]:
    words = _words(text)
    parts: list[str] = []
    for word in words:
        if re.fullmatch(
            r"(\d+x)?\d+,\d{1,2}[^\d,x]+(x\d+)?,?", word
        ):  # A unit shows a decimal comma.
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
    if not cell.digits or cell.unit == PIECES or (times and not is_number(quantity)):
        raise InputError(f"{quoted(word)} is not a size, such as 1.5, or 12x1.5 for twelve of them")
    if cell.digits == "/" and not cell.unit:
        raise InputError(f"{quoted(word)} may be a gauge; write a decimal, or add its unit")
    if not 0 < cell.value < math.inf:
        raise InputError(f"a size must be positive and finite, not {quoted(size)}")
    many = read_cell(quantity).value if times else 1.0
    if many < 1 or not many.is_integer():
        raise InputError(f"{quoted(word)} must begin with how many there are, as in 12x1.5")
    return Item(cell.value * share, cell.unit, int(many))


def _as_typed(lines: Sequence[Line]) -> list[Line] | None:
    """The lines without their comments, if they are sizes as typed, and no table."""
    if any(re.match(r"#\d+[^.,;\t\d]*[,;\t] ?\d", line.text) for line in lines):
        return None  # Rows such as "#8,0.216,2" only look like comments.
    typed = [Line(number, _bare(text)) for number, text in without_comments(lines)]
    entries = [_ENTRY.findall(" ".join(_words(line.text))) for line in typed]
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


# Tables.


def _text_items(
    lines: list[Line], kind: str, names: list[str] | None, unit: str
) -> tuple[list[Item], list[str]]:
    check_length(len(lines))
    if names or (typed := _as_typed(lines)) is None:
        return _table_items(text_sheet(lines, len(names or ())), kind, names, unit)
    items = []
    for line in typed:
        try:
            items += _typed_items(line.text, SHARES[kind])
        except InputError as error:
            raise line.error(str(error)) from None
    return items, []


def _workbook_items(
    data: bytes, kind: str, names: list[str] | None, unit: str
) -> tuple[list[Item], list[str]]:
    """Of the one sheet that holds a list, or the one that `--columns sheet2:...` names."""
    sheets = list(workbook_sheets(data).items())
    places = [at for at, (_, rows) in enumerate(sheets) if any(row.has_number for row in rows)]
    if names and (found := re.fullmatch(r"sheet(\d+):(.*)", names[0], re.I)):
        if not 0 < int(found[1]) <= len(sheets):
            raise InputError(f"it has no sheet {found[1]}, but {len(sheets)} in all")
        places, names = [int(found[1]) - 1], [found[2], *names[1:]]
    elif len(places) > 1:
        places = [at for at in places if _names_a_size(sheets[at][1])] or places
    if not places:
        raise InputError("the list is empty: no cell holds a number, or a formula's stored value")
    title, rows = sheets[places[0]]
    try:
        sheet = find_sheet(rows)
        if places[1:]:
            columns = read_columns(sheet)
            given = ",".join(names or choose_columns(columns, SHARES[kind], unit).names(columns))
            raise Unclear("", given)
        items, notes = _table_items(sheet, kind, names, unit)
    except Unclear as error:
        cause = error.cause
        if places[1:]:
            titles = " and ".join(quoted(sheets[at][0]) for at in places[:5])
            cause = f"the sheets {titles} each hold a list; for the first of those, give"
        raise Unclear(cause, f"sheet{places[0] + 1}:" * (len(sheets) > 1) + error.names) from None
    except InputError as error:
        raise InputError(f"sheet {quoted(title)}, {error}") from None
    return items, notes + [f"read only the sheet {quoted(title)}"] * (len(sheets) > 1)


def _names_a_size(rows: list[SheetRow]) -> bool:
    try:
        columns = read_columns(find_sheet(rows))
    except InputError:
        return True
    numeric = [column for column in columns if column.is_numeric]
    return any(c.header.has("diameter", "radius", "size") or c.header.unit for c in numeric)


def _table_items(
    sheet: Sheet, kind: str, names: list[str] | None, unit: str
) -> tuple[list[Item], list[str]]:
    columns = read_columns(sheet)
    if not any(row.has_number for row in sheet.rows):
        for row in sheet.rows[:1]:
            raise row.line.error(f"found no size in {quoted(' '.join(row.filled))}")
        raise InputError("the list is empty")
    share = SHARES[kind]
    chosen = named_columns(columns, names, share) if names else choose_columns(columns, share, unit)
    items, notes = [], [*_how_read(chosen, columns, kind), *sheet.notes]
    ambiguous, total = _thousands(sheet, chosen.size), 0
    for row in sheet.rows:
        if cause := _no_item(row, chosen, total, len(columns)):
            notes.append(f"line {row.line.number} was taken for {cause}, and left out")
            continue
        items.append(item := _item(row, chosen, ambiguous))
        _check_total(total := total + item.quantity)
        if not item.quantity:
            notes.append(f"line {row.line.number} has a quantity of 0, and adds no sphere")
    return items, notes[:20] + ["and more lines likewise"] * (len(notes) > 20)


def _how_read(chosen: Choice, columns: list[ListColumn], kind: str) -> list[str]:
    names = chosen.names(columns)
    if not any(column.header.name for column in columns):
        listed = ", ".join("size" if name in ("diameter", "radius") else name for name in names)
        return [f"there is no header; read the columns as {listed}"] * (len(names) > 1)
    note = f"read {chosen.size} as {'radii' if chosen.share == 1 else 'diameters'}"
    if chosen.share != SHARES[kind]:
        note += f", though --{kind} was given"
    note += f", and {chosen.quantity} as the quantity" if chosen.quantity else ""
    note += "; each row is one sphere" * (not chosen.quantity)
    unused = [str(column) for column, name in zip(columns, names, strict=True) if name == "skip"]
    return [note + f"; not used: {', '.join(unused)}" * bool(unused)]


def _no_item(row: SheetRow, chosen: Choice, total: int, width: int) -> str:
    """What else the row is. `total` is the quantity above it."""
    size = row.cells[chosen.size.at]
    quantity = row.cells[chosen.quantity.at] if chosen.quantity else ""
    is_sum = not size and len(row.filled) == 1 and read_cell(quantity).value == total
    if is_sum or is_total(row.cells):
        return "a total"
    is_text = len(row.filled) == 1 and not row.has_number
    return "a heading" if is_text and width > 1 and (width > 2 or " " in row.filled[0]) else ""


def _thousands(sheet: Sheet, size: ListColumn) -> str:
    """The marks that may part thousands in this column, so that "1,200" is ambiguous."""
    decimals = {
        found[1]
        for text in size.texts
        if (found := re.fullmatch(r"\d*([.,])\d*", digits := read_cell(text).digits))
        and not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits)
    }
    is_comma_decimal = "," in decimals or (sheet.separator == ";" and "." not in decimals)
    return "." * ("," in decimals and "." not in decimals) + "," * (not is_comma_decimal)


def _item(row: SheetRow, chosen: Choice, thousands: str) -> Item:
    text = row.cells[chosen.size.at]
    size = read_cell(text)
    unit = size.unit or chosen.size.header.unit
    unit = unit or (length_unit(row.cells[chosen.units.at]) if chosen.units else "")
    if not size.digits or size.unit == PIECES or (size.digits == "/" and not unit):
        raise row.line.error(f"{quoted(text)} is not a number" if text else "a value is missing")
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", size.digits) and size.digits[-4] in thousands:
        raise row.line.error(f"{quoted(text)} is ambiguous; write it without a mark for thousands")
    if not 0 < size.value < math.inf:
        raise row.line.error(f"a size must be positive, not {quoted(text)}")
    quantity = _quantity(row.line, row.cells[chosen.quantity.at]) if chosen.quantity else 1
    label = from_cell(row.cells[chosen.label.at]) if chosen.label else ""
    return Item(size.value * chosen.share, unit, quantity, label)


def _quantity(line: Line, text: str) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000|[1-9]\d{0,2}\.\d{3}", text):
        raise line.error(f"the quantity {quoted(text)} is ambiguous; write it without a mark")
    value = read_cell(re.sub(r"(?<=\d),(?=\d{3}\b)", "", text)).value
    if not (value >= 0 and value.is_integer()):
        cause = f"a quantity must be a whole number, not {quoted(text)}"
        raise line.error(cause if text else "a value is missing")
    return int(value)
