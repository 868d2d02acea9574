"""The one reader of tables: it finds the separator, the header and the rows.

Packings, vertices, lists of sizes and sieve curves differ only in the words of their headers.
"""

import bisect
import dataclasses
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..packing.errors import quoted
from ..packing.types import AXES, Floats
from ..packing.units import METRES, convert, unit_of
from .columns import LONGEST_LINE, Column, meaning, meanings
from .fields import ONE_COLUMN, WIDE_BLANKS, Cell, count_numbers, is_number, read_cell
from .text import CHUNK, COMMENT, Line, check_count, without_comments

SAMPLE = 200  # Rows that tell the separator, and what kind of thing a column holds.
LONGEST_TITLE = 50  # Lines that are no comments.
RULE = re.compile(r"[-=+|:_\s,;]{3,}")
_LEAD = re.compile(r"^ *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=])? *", re.I)
_TOTAL = re.compile(
    r"((grand |sub-? ?)?tota(l|ls|le|al)|(zwischen|gesamt)?summe|sum|suma|gesamt|razem|yhteensä|"
    r"celkem|toplam|итого|всего|合计|合計|总计|小计|합계)( qty| quantity| mass| weight)? ?:?",
    re.I,
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # Or a decimal of three places.
_TWO_NUMBERS = re.compile(r"[-+.,\d]+(\s+[-+.,\d]+)+")

IsHeader = Callable[[list[str]], bool]
# Given a header between blanks, its words, the rows' width, and notes to add to: the names.
FitNames = Callable[[Line, list[str], int, list[str]], list[str]]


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


def is_total(cells: list[str]) -> bool:
    return _TOTAL.fullmatch(next(filter(None, cells), "")) is not None


def named(table: Table, columns: Sequence[Column]) -> Table:
    if table.rows and len(columns) != len(table.columns):
        raise table.rows[0].error(
            f"it has {len(table.columns)} columns, but --columns names {len(columns)}; "
            'write "-" for one to skip'
        )
    return dataclasses.replace(table, columns=list(columns)).with_units_of_cells()


def read_table(
    lines: Sequence[Line],
    tests: Sequence[IsHeader],
    fit: FitNames,
    width: int = 0,
    separator: str | None = "",
) -> Table | None:
    """The table under a header that passes the first of these `tests` that any line passes.

    `width` is the number of columns if the user has named them, and `separator` "" if not known.
    """
    head = _head(lines)
    if separator == "":
        is_alone = width == 1 or _is_one_column(head, tests[0])
        separator = ONE_COLUMN if is_alone else find_separator(head)
    for is_header in tests:
        if found := _find_header(head, separator, is_header):
            at, names, mark = found
            table = _under_header(lines, at, names, mark, separator, fit, width)
            _check_title(table)
            return table.with_units_of_cells()
    return None


def headless_table(lines: Sequence[Line], width: int = 0, separator: str | None = "") -> Table:
    """The table that begins at the first line with a number."""
    if separator == "":
        separator = ONE_COLUMN if width == 1 else find_separator(_head(lines))
    first = next((at for at, line in enumerate(lines) if _has_number(line, separator)), 0)
    body = lines[first:]
    if separator is None and all("\t" in line.text for line in body):
        separator = "\t"  # The blanks are then inside the cells.
    width, notes = _width(body, separator, width), list[str]()
    table = Table.unnamed(_rows(body, separator, None, width, notes), width, separator)
    return dataclasses.replace(table, title=lines[:first], notes=notes)


def _head(lines: Sequence[Line]) -> Sequence[Line]:
    """The lines that are evidence."""
    places = (at for at, line in enumerate(lines) if not COMMENT.match(line.text))
    return lines[: next(itertools.islice(places, SAMPLE, None), len(lines))]


def _has_number(line: Line, separator: str | None) -> bool:
    return bool(count_numbers(line.cells(separator)))


def _names(line: Line, separator: str | None) -> list[str]:
    text = line.text[:LONGEST_LINE]
    if COMMENT.match(text) and not text.startswith("# of "):
        text = text.lstrip("#%/!")
    return Line(0, _LEAD.sub("", text, count=1)).fields(separator, 0)


def _width(rows: Sequence[Line], separator: str | None, named: int) -> int:
    """That of most rows."""
    rows = without_comments(rows[:SAMPLE]) or rows[:SAMPLE]
    cells = (row.cells(separator, named) for row in rows)
    widths = Counter(len(each) for each in cells if count_numbers(each))
    return max(widths, key=widths.__getitem__, default=named)


# The separator.


def find_separator(lines: Sequence[Line]) -> str | None:
    """One that divides a header and the row below it alike, or else that of most rows."""
    lines = [line for line in lines if not RULE.fullmatch(line.text)]
    rows = without_comments(lines) or lines
    marks = [mark for row in rows if _has_number(row, mark := row.separator())]
    # Titles come first, and one such as "Revision 3" has a number between blanks.
    votes = Counter(itertools.dropwhile(lambda mark: mark is None, marks))
    for mark in sorted((";", "\t", "|", WIDE_BLANKS, ","), key=lambda mark: -votes[mark]):
        if any(_is_above(upper, lower, mark) for upper, lower in itertools.pairwise(lines)):
            return mark
    if not marks:  # There is at most a header.
        return lines[-1].separator() if lines else None
    return max([None, *votes], key=lambda mark: votes[mark])


def _is_above(header: Line, row: Line, mark: str) -> bool:
    """Whether this mark makes them names, and numbers below those."""
    if mark not in row.text or mark not in header.text:
        return False
    if mark == "," and re.search(r"\w(\t|  )\s*\w", header.text):  # As in "OD, mm   Qty".
        return False
    names, cells = _names(header, mark), row.fields(mark)
    is_cut = any(_TWO_NUMBERS.fullmatch(cell) and not read_cell(cell).digits for cell in cells)
    is_prose = COMMENT.match(row.text) and not read_cell(cells[0]).digits
    if count_numbers(names) or not count_numbers(cells) or is_cut or is_prose:
        return False
    is_short = mark != WIDE_BLANKS and 1 < len(cells) < len(names) and all(names)
    is_padded = mark == "\t" and header.text.count(mark) == row.text.count(mark)
    return (
        len(names) == len(cells) > 1 or is_short or (is_padded and not COMMENT.match(header.text))
    )


def _is_one_column(lines: Sequence[Line], is_header: IsHeader) -> bool:
    """Under one name, such as "Diameter, mm", the comma of "12,5" is the decimal mark."""
    numbers = [_has_number(line, ONE_COLUMN) for line in lines]
    first = numbers.index(True) if any(numbers) else 0
    if not first or 2 * sum(numbers) <= len(lines) - first:
        return False
    has_unit_row = first > 1 and unit_of(_bare(lines[first - 1].text))
    name, *others = _names(lines[first - 1 - bool(has_unit_row)], ",") or [""]
    return (
        is_header([name])
        and all(map(unit_of, others))
        and not re.search(r"[;\t|]", name.strip("; \t"))
    )


# The header.


def _find_header(
    lines: Sequence[Line], separator: str | None, is_header: IsHeader
) -> tuple[int, list[str], str | None] | None:
    """Its place, its names, and the separator between those.

    A title or a comment may pass for one too. The header is the fullest, and the last of equals.
    """
    numbered = [at for at, line in enumerate(lines) if _has_number(line, separator)]
    rows = [at for at in numbered if not COMMENT.match(lines[at].text)]
    filled = Counter(sum(map(bool, lines[at].cells(separator, 0))) for at in rows)
    width = max(filled, key=filled.__getitem__, default=1)
    found, best, titles = None, (False, False, -1), 0
    for at, line in enumerate(lines):
        is_comment = bool(COMMENT.match(line.text))
        above = [lines[row] for row in rows if row < at]
        place = bisect.bisect(numbered, at)
        below = lines[numbered[place]] if place < len(numbered) else None
        if (titles := titles + (not is_comment)) > LONGEST_TITLE or (above and not below):
            break
        if is_comment and below and any(_are_alike(row, below, separator) for row in above):
            continue
        # A header may have another separator than its rows, as "# x, y, z" above blanks has.
        others = [] if _has_number(line, separator) else [line.separator(), None]
        for mark in [separator, *others]:
            if is_header(names := _names(line, mark)):
                break
        else:
            continue
        named = sum(map(bool, names))
        merit = (bool(mark) or named >= width, not is_comment, named if mark else 0)
        is_next = found and not any(found[0] < row <= at for row in rows)
        if named + (not names[0]) >= min(2, width) and (
            merit > best or (merit == best and is_next)
        ):
            found, best = (at, names, mark), merit
    return found


def _are_alike(one: Line, other: Line, separator: str | None) -> bool:
    """Whether two lines have their numbers in the same places, and the first is no `key: value`."""
    rows = [[cell for cell in line.cells(separator, 0) if cell] for line in (one, other)]
    ours, theirs = ([bool(read_cell(cell).digits) for cell in row] for row in rows)
    if ours != theirs or not any(ours):
        return False
    is_size = meaning(rows[0][0]).role in ("radius", "size", "container", "height")
    return not (is_size or rows[0][0].endswith(":"))


def _check_title(table: Table) -> None:
    for line in without_comments(table.title) if table.rows else ():
        if _are_alike(line, table.rows[0], table.separator):
            raise line.error("it looks like a row of the table, but is above the header")


def _under_header(
    lines: Sequence[Line],
    at: int,
    names: list[str],
    mark: str | None,
    separator: str | None,
    fit: FitNames,
    width: int,
) -> Table:
    header, top, start, notes = lines[at], at, at + 1, list[str]()
    if mark is None:
        names = fit(header, names, _width(lines[start:], separator, len(names)), notes)
    elif at and _spans(upper := _names(lines[at - 1], mark), names):
        names, top = _joined(upper, names), at - 1
    while start < len(lines) and not COMMENT.match(lines[start].text):
        lower = lines[start].fields(separator)
        if not RULE.fullmatch(lines[start].text):
            if not _continues(names, lower):
                break
            names = _joined(names, lower)
        start += 1

    rows = _rows(lines[start:], separator, meaning(names[0]), len(names), notes)
    sample = [row.fields(separator, len(names)) for row in rows[:SAMPLE]]
    widths = [len(fields) for fields in sample if count_numbers(fields)] or [0]
    room = max(len(names), width, len(header.cells(mark)) if mark else 0)
    if widths[0] > room:
        # R leaves out the name of its first column, which counts from 1, in quotes.
        counts = [fields[:1] for fields in sample] == [[f"{n + 1}"] for n in range(len(sample))]
        if not (widths[0] == len(names) + 1 and counts and rows[0].text.startswith('"')):
            raise rows[0].error(misfit(len(names), widths[0]))
        names = ["index", *names]
    names += [""] * (min(room, max(widths)) - len(names))
    columns = meanings([name or f"column {place + 1}" for place, name in enumerate(names)])
    return Table(columns, rows, separator, lines[:top], notes, header)


def _spans(upper: list[str], lower: list[str]) -> bool:
    """Whether a name of the upper row is merged over several columns, and one over both rows."""
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    across, down = (any(pair[k] and not pair[1 - k] for pair in pairs) for k in (1, 0))
    return across and down and sum(map(bool, upper)) > 1 and not count_numbers(upper)


def _continues(names: list[str], lower: list[str]) -> bool:
    """Whether the row below a header is more of it: units, or "inner" and "outer"."""
    is_units = any(unit_of(_bare(cell)) or _bare(cell) in ("%", "g") for cell in lower)
    return (is_units or lower[:1] == [""] or _spans(names, lower)) and not count_numbers(lower)


def _bare(unit: str) -> str:
    return unit.strip("()[]- ")


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    is_units = any(unit_of(_bare(cell)) for cell in lower)
    names, spanning = [], ""
    for above, under in itertools.zip_longest(upper, lower, fillvalue=""):
        spanning = above or (spanning if under else "")
        if is_units and " " not in _bare(under):
            under = f"({_bare(under)})" if _bare(under) else ""
        names.append(f"{spanning} {under}".strip())
    return names


# The rows.


def _rows(
    lines: Sequence[Line], separator: str | None, first: Column | None, width: int, notes: list[str]
) -> list[Line]:
    """Without comments and a last total. `first` is the first column, if it has a name.

    A line such as "#8,2.36,200" is a row, unless "#8" stands where the others have a number.
    """
    sample = (line.cells(separator)[0] for line in without_comments(lines[:SAMPLE]))
    is_named = first and first.role not in (*AXES, "radius", "id")
    has_names = is_named or not any(map(is_number, sample))
    rows = []
    for line in lines:
        if not COMMENT.match(line.text):
            rows.append(line)
        elif len(cells := line.cells(separator, width)) == width and count_numbers(cells[1:]):
            if has_names and re.match(r"#\d+(?![.,\d])|# \d+$", cells[0]):
                rows.append(line)
            elif has_names and separator and re.match(r"#[^\W\d]", cells[0]):
                raise line.error('it may be a row or a comment; remove the "#", or add a blank')
            else:
                notes.append(f"line {line.number} was taken for a comment")
    if rows and is_total(rows[-1].cells(separator)):
        notes.append(f"line {rows.pop().number} was taken for a total, and left out")
    return rows
