"""The one reader of tables: it finds the separator, the header and the rows.

Packings, vertices, lists of sizes and sieve curves differ only in the words of their headers.
"""

import dataclasses
import functools
import itertools
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..packing.types import AXES
from ..packing.units import unit_of
from .columns import LONGEST_LINE, Column, meaning, meanings
from .fields import ONE_COLUMN, WIDE_BLANKS, count_numbers, is_number, is_total, read_cell
from .table import SAMPLE, Table, misfit
from .text import COMMENT, Line, without_comments

LONGEST_TITLE = 50  # Lines that are no comments.
SEPARATORS = (";", "\t", "|", WIDE_BLANKS, ",")  # Besides blanks.
RULE = re.compile(r"[-=+|:_\s,;]{3,}")
_LEAD = re.compile(r"^ *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=])? *", re.I)

IsHeader = Callable[[list[str]], bool]
# The names that the words of a header between blanks give to so many columns.
FitNames = Callable[[list[str], int], list[str]]


class _Header(NamedTuple):
    at: int  # Among the lines.
    names: list[str]
    mark: str | None  # The separator between them.
    separator: str | None  # That of the rows. "# x, y, z" may stand above rows that blanks divide.


def read_table(
    lines: Sequence[Line],
    is_header: IsHeader,
    fit: FitNames | None = None,
    separators: Sequence[str] = SEPARATORS,
    width: int = 0,
) -> Table | None:
    """The table under the likeliest header. `width` is that which the user has named, if any."""
    head = _head(lines, SAMPLE)
    merit = functools.partial(_merit, head)
    candidates = list(_candidates(head, is_header, separators))[-SAMPLE:]
    if not (header := max(filter(merit, candidates), key=merit, default=None)):
        return None
    line, separator, notes = lines[header.at], header.separator, list[str]()
    if fit and header.mark is None:
        names = fit(header.names, _width(lines[header.at + 1 :], separator, len(header.names)))
        header = header._replace(names=names)
    names, places = _whole_header(lines, header)
    title = lines[: places.start]
    rows = _rows(lines[places.stop :], separator, meaning(names[0]), len(names), notes)
    for above in without_comments(title):
        if rows and _are_alike(above, rows[0], separator):
            raise above.error("it looks like a row of the table, but is above the header")
    room = max(len(names), width, len(line.cells(header.mark)) if header.mark else 0)
    names = _for_each_column(names, room, rows[:SAMPLE], separator)
    columns = meanings([name or f"column {at + 1}" for at, name in enumerate(names)])
    return Table(columns, rows, separator, title, notes, line).with_units_of_cells()


def headless_table(lines: Sequence[Line], separators: Sequence[str], width: int) -> Table:
    """The table that begins at the first line with a number."""
    separator = _usual_separator(_head(lines, SAMPLE), separators)
    first = next((at for at, line in enumerate(lines) if _has_number(line, separator)), 0)
    body, notes = lines[first:], list[str]()
    if separator is None and all("\t" in line.text for line in body):
        separator = "\t"  # The blanks are then inside the cells.
    width = _width(body, separator, width)
    table = Table.unnamed(_rows(body, separator, None, width, notes), width, separator)
    return dataclasses.replace(table, title=lines[:first], notes=notes)


def _head(lines: Sequence[Line], count: int) -> Sequence[Line]:
    """The first lines, of which so many are no comments."""
    places = (at for at, line in enumerate(lines) if not COMMENT.match(line.text))
    return lines[: next(itertools.islice(places, count, None), len(lines))]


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
    return statistics.mode([len(each) for each in cells if count_numbers(each)] or [named])


def _usual_separator(lines: Sequence[Line], separators: Sequence[str]) -> str | None:
    """That of most rows, unless there is no choice."""
    if len(separators) == 1:
        return separators[0]
    rows = without_comments(lines) or lines
    marks = [mark for row in rows if _has_number(row, mark := row.separator())]
    # Titles come first, and one such as "Revision 3" has a number between blanks.
    votes = list(itertools.dropwhile(lambda mark: mark is None, marks))
    return statistics.mode(votes or marks or [rows[-1].separator()])


def _merit(lines: Sequence[Line], header: _Header) -> tuple[int, ...]:
    """The likeliest header has the most names, and of equals is the last above the first row.

    It is empty for what must be a title, a footer, or a remark between the rows.
    """
    at, names, mark, separator = header
    above = [row for row in without_comments(lines[:at]) if _has_number(row, separator)]
    below = [row for row in lines[at + 1 :] if _has_number(row, separator)]
    is_comment, named = bool(COMMENT.match(lines[at].text)), sum(map(bool, names))
    filled = [sum(map(bool, row.cells(separator, 0))) for row in above + without_comments(below)]
    width = statistics.mode(filled or [1])
    if named + (not names[0]) < min(2, width):  # pandas leaves the first name empty.
        return ()
    if any(not below or (is_comment and _are_alike(row, below[0], separator)) for row in above):
        return ()
    first_row = below[0].number if below else 0
    # Between blanks, the words of a title would count as names.
    return bool(mark) or named >= width, not is_comment, named * bool(mark), -first_row, at


def _candidates(
    lines: Sequence[Line], is_header: IsHeader, separators: Sequence[str]
) -> Iterator[_Header]:
    """The lines near the top that pass for a header, as a title or a comment may too."""
    usual = _usual_separator(lines, separators)
    separators = sorted(separators, key=lambda mark: mark != usual)
    for at, line in enumerate(_head(lines, LONGEST_TITLE)):
        marks = [m for m in separators if _may_divide(line, m) and is_header(_names(line, m))]
        marks = [mark for mark in marks if _fits(line, lines[at + 1 : at + SAMPLE], mark, usual)]
        for mark in [ONE_COLUMN] if ONE_COLUMN in marks else marks:
            yield _Header(at, _names(line, mark), mark, mark)
        if not marks:
            others = [usual] if _has_number(line, usual) else [usual, line.separator(), None]
            headers = (_Header(at, _names(line, mark), mark, usual) for mark in others)
            yield from [header for header in headers if is_header(header.names)][:1]


def _may_divide(header: Line, mark: str) -> bool:
    """Under one name, such as "Diameter, mm", the comma of "12,5" is the decimal mark."""
    if mark != ONE_COLUMN:
        return mark in header.text
    name, *others = _names(header, ",") or [""]
    return all(map(unit_of, others)) and not re.search(r"[;\t|]", name.strip("; \t"))


def _fits(header: Line, below: Sequence[Line], mark: str, usual: str | None) -> bool:
    """Whether this mark puts the cells of most rows under the header's names."""

    def fits(row: Line) -> bool:
        width = len(cells := row.fields(mark))
        has_all_marks = row.text.count(mark) == header.text.count(mark) and not is_comment
        lacks_last = has_all_marks or (all(names) and 1 < width < len(names))
        has_width = width == len(names) or (lacks_last and mark != WIDE_BLANKS)
        return has_width and bool(count_numbers(cells))

    if mark == "," and below and mark not in below[0].text:  # A title above decimal commas.
        return False
    names, is_comment = _names(header, mark), COMMENT.match(header.text)
    rows = without_comments(below) or below
    rows = [row for row in rows if _has_number(row, mark) or _has_number(row, usual)]
    return 2 * sum(map(fits, rows)) >= max(1, len(rows))


def _are_alike(one: Line, other: Line, separator: str | None) -> bool:
    """Whether two lines have their numbers in the same places, and the first is no `key: value`."""
    rows = [[cell for cell in line.cells(separator, 0) if cell] for line in (one, other)]
    ours, theirs = ([bool(read_cell(cell).digits) for cell in row] for row in rows)
    if ours != theirs or not any(ours):
        return False
    is_size = meaning(rows[0][0]).role in ("radius", "size", "container", "height")
    return not (is_size or rows[0][0].endswith(":"))


def _whole_header(lines: Sequence[Line], header: _Header) -> tuple[list[str], range]:
    """Its names with those of any second row, and the places of all its lines."""
    at, names, mark, separator = header
    top, end = at, at + 1
    if mark and at and _spans(upper := _names(lines[at - 1], mark), names):
        names, top = _joined(upper, names), at - 1
    while end < len(lines) and not COMMENT.match(lines[end].text):
        if not RULE.fullmatch(lines[end].text):
            if not _continues(names, lower := lines[end].fields(separator)):
                break
            names = _joined(names, lower)
        end += 1
    return names, range(top, end)


def _for_each_column(
    names: list[str], room: int, rows: Sequence[Line], separator: str | None
) -> list[str]:
    """With "" for a column that has no name. A header has `room` for so many."""
    sample = [row.fields(separator, len(names)) for row in rows]
    widths = [len(fields) for fields in sample if count_numbers(fields)] or [0]
    if widths[0] <= room:
        return names + [""] * (min(room, max(widths)) - len(names))
    # R leaves out the name of its first column, which counts from 1, in quotes.
    counts = all(row.text.startswith(f'"{n}"') for n, row in enumerate(rows, start=1))
    if not (counts and widths[0] == len(names) + 1):
        raise rows[0].error(misfit(len(names), widths[0]))
    return ["index", *names]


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
