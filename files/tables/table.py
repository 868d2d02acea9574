"""Rows of cells under named columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...packing.types import Floats
from .lines import Line, as_number, check_count, is_number
from .names import Column

CHUNK = 50_000  # Rows handled at a time, which bounds the memory.
SAMPLE = 200  # Rows that tell what kind of thing a column holds.


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    rows: Sequence[Line]
    separator: str | None = ""  # As `Line.cells` takes it.
    title: Sequence[Line] = ()  # What came before the header.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def unnamed(cls, rows: Sequence[Line], width: int, separator: str | None = "") -> "Table":
        return cls([Column(f"column {at + 1}") for at in range(width)], rows, separator)

    def with_role(self, *roles: str) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.role in roles]

    @cached_property
    def samples(self) -> list[list[str]]:
        """The first cells of each column that are not empty."""
        rows = [row.fields(self.separator) for row in self.rows[:SAMPLE]]
        return [[r[at] for r in rows if r[at:] and r[at]] for at in range(len(self.columns))]

    def sample(self, column: int) -> Floats | None:
        """The first numbers of a column, or `None` if it is mostly text."""
        cells = self.samples[column]
        numbers = [as_number(cell) for cell in cells if is_number(cell)]
        return np.array(numbers) if numbers and 2 * len(numbers) >= len(cells) else None

    def is_whole(self, column: int) -> bool:
        """Whether it holds no fraction, as a column of ids must not."""
        return (numbers := self.sample(column)) is None or bool((numbers == numbers.round()).all())

    def text(self, column: int) -> list[str]:
        """The cells as they were written."""
        return ["".join(row.cells(self.separator)[column : column + 1]) for row in self.rows]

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
        texts, width = [line.text for line in lines], len(self.columns)
        if any(len(text.split(mark)) != width or '"' in text for text in texts):
            return None
        try:
            table = np.loadtxt(texts, delimiter=mark, usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None
        return table if np.isfinite(table).all() else None

    def fields(self, line: Line, needed: int) -> list[str]:
        """Those of a row that has at least this many."""
        fields, width = line.fields(self.separator), len(self.columns)
        if self.separator and len(line.cells(self.separator)) >= width:  # The last may be empty.
            fields += [""] * (width - len(fields))
        # Between blanks, a missing cell leaves no trace, and shifts those after it.
        if not self.separator and not all(map(self._is_text, range(len(fields), width))):
            needed = width
        if not needed <= len(fields) <= width:
            raise line.error(wrong_width(width, len(fields)))
        return fields

    def _is_text(self, column: int) -> bool:
        return self.sample(column) is None

    def _read_row(self, line: Line, columns: Sequence[int]) -> list[float]:
        fields = self.fields(line, max(columns, default=0) + 1)
        return [line.number_in(fields[column]) for column in columns]


def wrong_width(expected: int, found: int) -> str:
    cause = "is the file cut off?" if found < expected else "is there a stray separator?"
    return f"expected {expected} values but found {found}; {cause}"
