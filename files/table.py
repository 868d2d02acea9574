"""Tables in text: finding the header, matching it to the rows, and reading the columns."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..packing.errors import InputError, quoted
from ..packing.types import AXES, Floats
from .columns import UNITS, Column, meaning, meanings
from .text import CHUNK, COMMENT, Line, as_number, check_count, is_number, without_comments

SAMPLE = 200  # Rows that tell what kind of thing a column holds.
LONGEST_NAME = 3  # Words.
_RULE = re.compile(r"[-=+|:_\s]{3,}")
_TOTAL = re.compile(r'[\s,;|"]*((grand )?totals?|sum|summe|gesamt):?"?\s*([,;|\t]|\d)', re.I)
SEPARATORS = (";", "\t", ",", "|")
LONGEST_TITLE = 50  # Lines that are no comments.
LONGEST = 20_000  # Characters in a header.
_LEAD = re.compile(r"^(#+|%+|//+|!+)?( *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=]))?", re.I)

IsHeader = Callable[[Sequence[Column]], bool]
Marks = list[str | None]  # Separators. `None` is blanks.
_PLACEHOLDER = re.compile(r"(v|var|col|column|field|unnamed:?)?[ _]?\d*", re.I)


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
        """The fields of a row, which must have at least `needed` of them."""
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


def names_between_blanks(header: Line, words: list[str], width: int) -> list[str]:
    """The names of `width` columns, where the words allow just one choice, or else all they name.

    Words that are not known may be names, parts of names, or a title.
    """
    words = _with_units(words)
    phrases = _phrases(words)
    if len(phrases) < width:
        return words
    runs = [
        (known, list(run))
        for known, run in itertools.groupby(phrases, lambda name: bool(meaning(name).role))
    ]
    free = width - sum(len(run) for known, run in runs if known)
    unknown = [run for known, run in runs if not known]
    if len(phrases) == width or free < 0:
        return phrases
    if free and len(unknown) > 1:
        spaced = [name for name in re.split(r"\s{2,}", header.text.strip("#%/! ")) if name]
        if len(spaced) == width:
            return spaced
        raise header.error(
            f"the header has {len(phrases)} names for {width} columns, and they fit in more than "
            "one way; give --columns"
        )
    names: list[str] = []
    for known, run in runs:
        if known:
            names += run
        elif free:
            names += [*run[: free - 1], " ".join(run[free - 1 :])]
    return names


def _with_units(words: list[str]) -> list[str]:
    """ "x (mm)", "x / mm" and "x in mm" are one name each."""
    names: list[str] = []
    for word in words:
        unit = word[:1] in "([/" or (word.lower() in UNITS and word.lower() != "m")
        if names and (unit or names[-1].endswith(("/", " in"))):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _phrases(words: list[str]) -> list[str]:
    """ "particle id" and "container radius" are one name each."""
    phrases, at = [], 0
    while at < len(words):
        length = next((n for n in range(LONGEST_NAME, 1, -1) if _is_phrase(words[at : at + n])), 1)
        phrases.append(" ".join(words[at : at + length]))
        at += length
    return phrases


def _is_phrase(words: list[str]) -> bool:
    whole = meaning(" ".join(words))
    lettered = all(len(meaning(word).name) > 1 for word in words) or whole.role in ("x", "y", "z")
    return len(words) > 1 and lettered and whole.sure and whole.role not in ("", "other")


def match(header: Line, names: list[str], mark: str | None, below: Sequence[Line]) -> Table:
    """The table of the lines below a header, which has these `names` when split at `mark`."""
    rows, notes = _rows(below, mark, names)
    separator = mark if mark and all(mark in row.text for row in rows[:1]) else ""
    units = rows.pop(0).fields(separator) if rows and _is_units(rows[0], separator) else []
    # Cells that a spreadsheet pads the rows with are no columns.
    width = max((len(row.fields(separator)) for row in rows[:1]), default=len(names))
    if separator and rows:
        width = max(width, min(len(rows[0].cells(separator)), len(names)))
    elif mark is None:
        words, names = names, names_between_blanks(header, names, width)
        if spare := [word for word in words if word not in " ".join(names).split()]:
            notes.append(f"line {header.number}: no column is left for {quoted(' '.join(spare))}")
    if rows and width > (len(header.cells(mark)) if mark else len(names)):
        if not _has_row_names(Table.unnamed(rows, width, separator), len(names)):
            raise rows[0].error(_misfit(len(names), width))
        names = ["index", *names]
    names += [""] * (width - len(names))
    columns = meanings([name or f"column {at + 1}" for at, name in enumerate(names)])
    for at, unit in enumerate(units[: len(columns)]):
        columns[at] = dataclasses.replace(columns[at], unit=_bare(unit) or columns[at].unit)
    table = Table(columns, rows, separator, notes=notes)
    _check_fit(header, table, width, by_blanks=mark is None)
    return table


def _misfit(named: int, width: int) -> str:
    return f"{wrong_width(named, width)} If the header is wrong, give --columns"


def _rows(
    below: Sequence[Line], mark: str | None, names: list[str]
) -> tuple[list[Line], list[str]]:
    """The rows without comments or a total, and notes. In a first column of labels, "#10" stays."""
    rows, notes = [], []
    for line in below[1:] if below and _RULE.fullmatch(below[0].text) else below:
        if not COMMENT.match(line.text):
            rows.append(line)
        elif (
            mark and len(line.cells(mark)) == len(names) and any(map(is_number, line.fields(mark)))
        ):
            is_name = meaning(names[0]).role == "label" and line.text[1:2].strip()
            rows += [line] if is_name else []
            notes.append(f"line {line.number} was taken for a {'row' if is_name else 'comment'}")
    if rows and _TOTAL.match(rows[-1].text):
        notes.append(f"line {rows.pop().number} was taken for a total, and left out")
    return rows, notes


def _bare(unit: str) -> str:
    return unit.strip("()[]- ").lower()


def _is_units(line: Line, separator: str | None) -> bool:
    fields = line.fields(separator)
    has_unit = any(_bare(field) in UNITS for field in fields) or not any(map(_bare, fields))
    return has_unit and not any(map(is_number, fields))


def _has_row_names(table: Table, named: int) -> bool:
    """R leaves the name of its first column out. That column counts from 1, in quotes."""
    counts = table.samples[0] == [str(row + 1) for row in range(len(table.samples[0]))]
    return len(table.columns) == named + 1 and counts and table.rows[0].text.startswith('"')


def _check_fit(header: Line, table: Table, width: int, by_blanks: bool) -> None:
    """Refuse a header whose names would stand over other columns than those that they mean."""
    columns = table.columns
    spare = ("", "id", "other", "label")
    leading = list(itertools.takewhile(lambda at: columns[at].role in spare, range(len(columns))))
    if width < len(columns):
        if not all(column.role in spare for column in columns[width:]) or len(leading) > 1:
            raise table.rows[0].error(_misfit(len(columns), width))
    elif not by_blanks:
        return
    # Names that stand one column too far left leave a radius under the last axis.
    last = [table.sample(at) for at in table.with_role(*AXES)][-1:]
    is_shifted = any(c is not None and c.min() == c.max() > 0 and len(c) > 1 for c in last)
    for at in leading:
        is_suspect = columns[at].role == "id" or is_shifted or width < len(columns)
        if is_suspect and not table.is_whole(at):
            raise header.error(
                f"the header may not fit the rows, as {columns[at]} stands over fractions; "
                "give --columns"
            )


def _has_axes(columns: Sequence[Column]) -> bool:
    return {"x", "y"} <= {column.role for column in columns}


def find_table(
    lines: Sequence[Line], numbers: int, is_header: IsHeader = _has_axes
) -> Table | None:
    """The table under the last header above the first row of so many `numbers`."""
    at, marks = _find_header(lines, numbers, is_header)
    errors = []
    for mark in marks:
        try:
            table = match(lines[at], _names(lines[at], mark), mark, lines[at + 1 :])
            return dataclasses.replace(table, title=lines[:at])
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None


def _find_header(lines: Sequence[Line], numbers: int, is_header: IsHeader) -> tuple[int, Marks]:
    header, found, titles, has_rows = 0, Marks(), 0, False
    for at, line in enumerate(lines):
        marks = _separators(line, is_header)
        if _is_comment(line):  # It may speak of the columns, but does not outrank their header.
            if has_rows or (found and not _is_comment(lines[header])):
                continue
        else:
            is_row = line.is_data(numbers) or (found and _is_row(line, found[0]))
            if is_row or (titles := titles + 1) > LONGEST_TITLE:
                break
        has_rows |= line.is_data(numbers - 1)
        header, found = (at, marks) if marks else (header, found)
    return header, found


def _separators(line: Line, is_header: IsHeader) -> Marks:
    """The separators at which this line splits into a header. Tabs may also count as blanks."""
    marks: Marks = [mark for mark in SEPARATORS if mark in line.text]
    marks = [mark for mark in marks if is_header(meanings(_names(line, mark)))]
    if marks in ([], ["\t"]) and is_header(meanings(_names(line, None))):
        marks.append(None)
    return marks


def _is_comment(line: Line) -> bool:
    return COMMENT.match(line.text) is not None


def _is_row(line: Line, separator: str | None) -> bool:
    """Between blanks, a title such as "Revision 3" has a number too."""
    return any(map(is_number, line.fields(separator))) if separator else line.is_numeric()


def _names(line: Line, separator: str | None) -> list[str]:
    text = _LEAD.sub("", line.text[:LONGEST], count=1).lstrip(" ")
    return Line(line.number, text).fields(separator)


def find_body(lines: Sequence[Line], is_named: bool) -> Table:
    """The rows of a table that has no usable header. `is_named`: the user names its columns."""
    rows = without_comments(lines)
    widths = Counter(len(row.fields()) for row in rows[:SAMPLE] if row.is_data(2, is_named))
    if not widths:
        raise InputError("found neither a header with x and y, nor a row of numbers")
    # Of two rows, a first that is too short is a title, and a last is cut off.
    width = max(widths, key=lambda each: (widths[each], each))
    first = next(
        at
        for at, row in enumerate(rows)
        if row.is_data(2, is_named) and len(row.fields()) >= min(width, 3)
    )
    title, notes = lines[: lines.index(rows[first])], []
    if _is_numbered_header(rows[first], rows[first + 1 : first + SAMPLE]):
        notes.append(f"line {rows[first].number} was taken for a header that numbers the columns")
        first += 1
    elif rows[first].fields()[:3] == ["0", "1", "2"]:
        notes.append(f"line {rows[first].number} was taken for a sphere, not for column numbers")
    elif title and not is_named:
        _check_title(title[-1], width)
    return dataclasses.replace(Table.unnamed(rows[first:], width), title=title, notes=notes)


def _is_numbered_header(line: Line, rows: Sequence[Line]) -> bool:
    """As pandas writes it: 0, 1, 2, perhaps after an empty cell, above decimal numbers."""
    fields = line.fields()
    numbers = fields[1:] if not fields[0] else fields
    if not rows or numbers != [str(at) for at in range(len(numbers))]:
        return False
    cells = [cell for row in rows for cell in row.fields() if is_number(cell)]
    return not fields[0] or 2 * sum(not cell.lstrip("-").isdigit() for cell in cells) > len(cells)


def _check_title(line: Line, width: int) -> None:
    """Refuse to guess the columns under a line that looks like a header with other names."""
    is_comment = not without_comments([line])
    fields = Line(0, line.text.lstrip("#%/! ")).fields()
    is_key = "=" in line.text or any(map(is_number, fields))
    if len(fields) != width or is_key or all(map(_PLACEHOLDER.fullmatch, fields)):
        return
    is_sized = any(meaning(field).role in ("radius", "size") for field in fields)
    if is_sized or (line.separator() and not is_comment):
        raise line.error("the header names no columns x and y; rename them, or give --columns")


def named(table: Table, columns: Sequence[Column]) -> Table:
    if table.rows and len(columns) != len(table.columns):
        raise table.rows[0].error(
            f"it has {len(table.columns)} columns, but --columns names {len(columns)}; "
            'write "-" for one to skip'
        )
    return dataclasses.replace(table, columns=list(columns))
