"""An .xlsx workbook as the lines of tables, and a table as a workbook."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

from ...packing.errors import InputError, quoted, require
from ...packing.units import unit_of
from ..text import Line

WIDEST = 200  # Columns that are read.
MAX_UNPACKED = 100_000_000  # Bytes.
UNCOMPUTED = "#UNCOMPUTED!"  # In the place of a formula whose value was never stored.
_ILLEGAL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # In XML.


class Worksheet(NamedTuple):
    title: str
    lines: list[Line]  # Quoted cells between tabs.
    hidden: set[int]  # The numbers of the lines that are hidden, or filtered out.


def read_workbook(data: bytes) -> list[Worksheet]:
    """Its visible sheets. A formula gives its stored value."""
    require("openpyxl", "xlsx", "reading a workbook")
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).filelist
        if sum(part.file_size for part in parts) > MAX_UNPACKED:
            raise InputError(f"unpacked, it is above the limit of {MAX_UNPACKED // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions that it does not know.
            book = values = openpyxl.load_workbook(io.BytesIO(data))
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if any(cell.data_type == "f" for sheet in sheets for cell in _cells(sheet)):
                values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        return [_worksheet(sheet, values[sheet.title]) for sheet in sheets]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail in zipfile, in XML or in openpyxl.
        cause = f"it is damaged, or no .xlsx workbook ({quoted(str(error))})"
        raise InputError(f"{cause}; save it as .xlsx or CSV") from None


def _cells(sheet: Any) -> list[Any]:
    """Those in use. The public iterators would make every empty cell above the last one."""
    return [c for c in sheet._cells.values() if c.value is not None and c.column <= WIDEST]


def _worksheet(sheet: Any, values: Any) -> Worksheet:
    rows: dict[int, dict[int, str]] = defaultdict(dict)
    cells = [(cell, values.cell(cell.row, cell.column)) for cell in _cells(sheet)]
    # A program that computes no formulas stores nothing for each of them, or else 0.
    is_computed = any(stored.value for cell, stored in cells if cell.data_type == "f")
    for cell, stored in cells:
        is_missing = stored.value is None or (stored.value == 0 and not is_computed)
        is_uncomputed = cell.data_type == "f" and stored.data_type == "n" and is_missing
        if text := UNCOMPUTED if is_uncomputed else _as_shown(stored):
            rows[cell.row][cell.column] = '"' + text.replace('"', '""') + '"'
    columns = range(1, max(map(max, rows.values()), default=0) + 1)
    lines = [Line(at, "\t".join(rows[at].get(c, "") for c in columns)) for at in sorted(rows)]
    hidden = {at for at, row in sheet.row_dimensions.items() if row.hidden}
    return Worksheet(sheet.title, lines, hidden)


def _as_shown(cell: Any) -> str:
    """With every digit, and with the unit that its number format shows."""
    if not isinstance(cell.value, int | float):
        text = "" if cell.value is None else str(cell.value).strip()
        return re.sub("_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), text)
    positive = cell.number_format.split(";")[0]
    literals = re.findall(r'\\(.)|"([^"]*)"|([mcµ]m)$', positive)
    shown = "".join(map("".join, literals)).strip(" Ø⌀")
    if positive.endswith("%") and "%" not in shown:
        return f"{100 * cell.value:.15g}%"
    return f"{cell.value} {unit_of(shown)}".strip()


def write_workbook(stream: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    require("openpyxl", "xlsx", "writing a workbook")
    import openpyxl

    book = openpyxl.Workbook()
    for row, values in enumerate(rows, start=1):
        for column, value in enumerate(values, start=1):
            # openpyxl writes a number with 16 digits, so one that needs 17 goes in as text.
            if not isinstance(value, str) and float(f"{value:.16g}") == value:
                book.active.cell(row, column, value)
            elif text := _ILLEGAL.sub(lambda sign: f"_x{ord(sign[0]):04X}_", str(value)):
                book.active.cell(row, column, text).data_type = "s"  # Never a formula.
    book.save(stream)
