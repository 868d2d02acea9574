"""A table of text, and the numbers in its columns. `table_reader` finds one in a file."""

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..packing.errors import quoted
from ..packing.types import Floats
from ..packing.units import METRES, convert
from .columns import Column
from .fields import WIDE_BLANKS, Cell, read_cell
from .text import CHUNK, Line, check_count

SAMPLE = 200  # Rows that tell the separator, and what kind of thing a column holds.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # Or a decimal of three places.


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    rows: Sequence[Line]
    separator: str | None = ""  # As `Line.cells` takes it.
    title: Sequence[Line] = ()  # What came before the header.
    notes: list[str] = field(default_factory=list)
    header: Line | None = None

    @classmethod
    def unnamed(cls, rows: Sequence[Line], width: int, separator: str | None = "") -> "Table":
        return cls([Column(f"column {at + 1}") for at in range(width)], rows, separator)

    def with_role(self, *roles: str) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.role in roles]

    def with_units_of_cells(self) -> "Table":
        """A column whose name gives no unit has the first that its cells give."""
        pairs = zip(self.columns, self.samples, strict=True)
        columns = [dataclasses.replace(c, unit=c.unit or _first_unit(cells)) for c, cells in pairs]
        return dataclasses.replace(self, columns=columns)

    @cached_property
    def samples(self) -> list[list[str]]:
        """The first cells of each column that are not empty."""
        rows = [row.fields(self.separator, len(self.columns)) for row in self.rows[:SAMPLE]]
        return [[r[at] for r in rows if r[at:] and r[at]] for at in range(len(self.columns))]

    def sample(self, column: int) -> Floats | None:
        """The first numbers of a column, or `None` if it is mostly text."""
        cells = [*map(read_cell, self.samples[column])]
        numbers = [cell.value for cell in cells if cell.digits and cell.unit in ("", *METRES)]
        return np.array(numbers) if numbers and 2 * len(numbers) >= len(cells) else None

    def is_whole(self, column: int) -> bool:
        """Whether it holds no fraction, as a column of ids must not."""
        return (numbers := self.sample(column)) is None or bool((numbers == numbers.round()).all())

    def text(self, column: int) -> list[str]:
        """The cells as they were written."""
        rows = (row.cells(self.separator, len(self.columns)) for row in self.rows)
        return ["".join(cells[column : column + 1]) for cells in rows]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns of every row. A row that has another width, or no number, is an error."""
        check_count(len(self.rows))
        table = np.empty((len(self.rows), len(columns)))
        for at in range(0, len(self.rows), CHUNK):
            chunk = self.rows[at : at + CHUNK]
            clean = self._read_clean(chunk, columns)
            table[at : at + CHUNK] = (
                [self._read_row(line, columns) for line in chunk] if clean is None else clean
            )
        return table

    def _read_clean(self, lines: Sequence[Line], columns: Sequence[int]) -> Floats | None:
        """The fast way, for lines that need neither mending nor an explanation."""
        mark = lines[0].separator() if self.separator == "" else self.separator
        mark = None if mark == WIDE_BLANKS else mark
        texts, width = [line.text for line in lines], len(self.columns)
        if any(len(text.split(mark)) != width or '"' in text for text in texts):
            return None
        if mark == ";" and not any("." in text for text in texts):
            texts = [text.replace(",", ".") for text in texts]
        try:
            table = np.loadtxt(texts, delimiter=mark, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None
        return table if np.isfinite(table).all() else None

    def _read_row(self, line: Line, columns: Sequence[int]) -> list[float]:
        width, needed = len(self.columns), max(columns, default=0) + 1
        fields = line.fields(self.separator, width)
        if self.separator in (None, "", WIDE_BLANKS):
            # Between blanks, a missing cell leaves no trace, and shifts those after it.
            if any(self.sample(at) is not None for at in range(len(fields), width)):
                needed = width
        elif len(fields) < width <= len(line.cells(self.separator)):  # The last are empty.
            fields += [""] * (width - len(fields))
        if not needed <= len(fields) <= width:
            raise line.error(wrong_width(width, len(fields)))
        cells = [self.cell(line, at, fields[at]) for at in columns]
        return [
            convert(cell.value, cell.unit, self.columns[at].unit or self._unit)
            if cell.unit
            else cell.value
            for at, cell in zip(columns, cells, strict=True)
        ]

    def cell(self, line: Line, column: int, text: str, *units: str) -> Cell:
        """The finite number in a cell. It may have the unit of a length, or one of `units`."""
        cell = read_cell(text)
        if not cell.digits or (cell.unit and cell.unit not in METRES and cell.unit not in units):
            raise line.error(f"{quoted(text)} is not a number" if text else "a value is missing")
        if not math.isfinite(cell.value):
            raise line.error(f"{quoted(text)} is NaN or infinite")
        found, usual = _THOUSANDS.fullmatch(cell.digits), ".," if self.separator == ";" else "."
        if found and found[1] not in (self.decimal_marks[column] or usual):
            raise line.error(
                f"{quoted(text)} is ambiguous; write it without a mark for thousands, or with one "
                "more decimal"
            )
        return cell

    @cached_property
    def decimal_marks(self) -> list[set[str]]:
        """Those that each column's numbers show beyond doubt, or else those of the others."""
        shown = [{*map(_decimal_mark, cells)} - {""} for cells in self.samples]
        return [marks or set().union(*shown) for marks in shown]

    @cached_property
    def _unit(self) -> str:
        return _first_unit([cell for cells in self.samples for cell in cells])


def _decimal_mark(text: str) -> str:
    digits = read_cell(text).digits
    return "" if _THOUSANDS.fullmatch(digits) else re.sub("[^.,]", "", digits)


def _first_unit(cells: list[str]) -> str:
    return next((unit for cell in cells if (unit := read_cell(cell).unit) in METRES), "")


def wrong_width(expected: int, found: int) -> str:
    cause = "is the file cut off?" if found < expected else "is there a stray separator?"
    return f"expected {expected} values but found {found}; {cause}"


def misfit(named: int, width: int) -> str:
    return f"{wrong_width(named, width)} If the header is wrong, give --columns"


def named(table: Table, columns: Sequence[Column]) -> Table:
    if table.rows and len(columns) != len(table.columns):
        raise table.rows[0].error(
            f"it has {len(table.columns)} columns, but --columns names {len(columns)}; "
            'write "-" for one to skip'
        )
    return dataclasses.replace(table, columns=list(columns)).with_units_of_cells()
