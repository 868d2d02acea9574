"""The one reader of tables: it finds the separator, the header and the rows.

Packings, vertices, lists of sizes and sieve curves differ only in the words of their headers.
"""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..packing.types import AXES
from ..packing.units import unit_of
from .columns import LONGEST_LINE, Column, meaning, meanings
from .fields import ONE_COLUMN, WIDE_BLANKS, count_numbers, is_number, read_cell
from .table import SAMPLE, Table, misfit
from .text import COMMENT, Line, without_comments

LONGEST_TITLE = 50  # Lines that are no comments.
RULE = re.compile(r"[-=+|:_\s,;]{3,}")
_LEAD = re.compile(r"^ *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=])? *", re.I)
_TOTAL = re.compile(
    r"((grand |sub-? ?)?tota(l|ls|le|al)|(zwischen|gesamt)?summe|sum|suma|gesamt|razem|yhteensä|"
    r"celkem|toplam|итого|всего|合计|合計|总计|小计|합계)( qty| quantity| mass| weight)? ?:?",
    re.I,
)
_TWO_NUMBERS = re.compile(r"[-+.,\d]+(\s+[-+.,\d]+)+")

IsHeader = Callable[[list[str]], bool]
# Given a header between blanks, its words, the rows' width, and notes to add to: the names.
FitNames = Callable[[Line, list[str], int, list[str]], list[str]]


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
        separator = ONE_COLUMN if is_alone else _find_separator(head)
    for is_header in tests:
        if header := _find_header(head, separator, is_header):
            table = _under_header(lines, header, separator, fit, width)
            _check_title(table)
            return table.with_units_of_cells()
    return None


def headless_table(lines: Sequence[Line], width: int = 0, separator: str | None = "") -> Table:
    """The table that begins at the first line with a number."""
    if separator == "":
        separator = ONE_COLUMN if width == 1 else _find_separator(_head(lines))
    first = next((at for at, line in enumerate(lines) if _has_number(line, separator)), 0)
    body = lines[first:]
    if separator is None and all("\t" in line.text for line in body):
        separator = "\t"  # The blanks are then inside the cells.
    width, notes = _width(body, separator, width), list[str]()
    table = Table.unnamed(_rows(body, separator, None, width, notes), width, separator)
    return dataclasses.replace(table, title=lines[:first], notes=notes)


def _head(lines: Sequence[Line], count: int = SAMPLE) -> Sequence[Line]:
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
    widths = Counter(len(each) for each in cells if count_numbers(each))
    return max(widths, key=widths.__getitem__, default=named)


# The separator.


def _find_separator(lines: Sequence[Line]) -> str | None:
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
    if mark == "\t" and header.text.count(mark) == row.text.count(mark):
        return len(names) == len(cells) or not COMMENT.match(header.text)
    lacks_last = mark != WIDE_BLANKS and 1 < len(cells) < len(names) and all(names)
    return len(names) == len(cells) > 1 or lacks_last


def _is_one_column(lines: Sequence[Line], is_header: IsHeader) -> bool:
    """Under one name, such as "Diameter, mm", the comma of "12,5" is the decimal mark."""
    numbers = [_has_number(line, ONE_COLUMN) for line in lines]
    first = numbers.index(True) if any(numbers) else 0
    if not first or 2 * sum(numbers) <= len(lines) - first:
        return False
    has_unit_row = first > 1 and unit_of(_bare(lines[first - 1].text))
    name, *others = _names(lines[first - 1 - bool(has_unit_row)], ",") or [""]
    is_alone = all(map(unit_of, others)) and not re.search(r"[;\t|]", name.strip("; \t"))
    return is_alone and is_header([name])


# The header.


class _Header(NamedTuple):
    at: int  # Among the lines.
    names: list[str]
    mark: str | None  # The separator between them, which may not be that of the rows.


def _candidates(
    lines: Sequence[Line], separator: str | None, is_header: IsHeader
) -> Iterator[_Header]:
    """The lines near the top that pass for a header, as a title or a comment may too."""
    for at, line in enumerate(_head(lines, LONGEST_TITLE)):
        # A comment such as "# x, y, z" may stand above rows that blanks divide.
        others = [] if _has_number(line, separator) else [line.separator(), None]
        for mark in dict.fromkeys([separator, *others]):
            if is_header(names := _names(line, mark)):
                yield _Header(at, names, mark)
                break


def _find_header(
    lines: Sequence[Line], separator: str | None, is_header: IsHeader
) -> _Header | None:
    """The candidate with the most names. Of equals, it is the last one above the first row."""
    numbered = [at for at, line in enumerate(lines) if _has_number(line, separator)]
    rows = [at for at in numbered if not COMMENT.match(lines[at].text)]
    filled = Counter(sum(map(bool, lines[at].cells(separator, 0))) for at in rows)
    width = max(filled, key=filled.__getitem__, default=1)
    found, best = None, (False, False, -1)
    for header in _candidates(lines, separator, is_header):
        above = [lines[at] for at in rows if at < header.at]
        below = next((lines[at] for at in numbered if at > header.at), None)
        is_comment = COMMENT.match(lines[header.at].text)
        if above and not below:
            break  # It is a footer.
        if is_comment and below and any(_are_alike(row, below, separator) for row in above):
            continue  # It is a remark between the rows.
        named = sum(map(bool, header.names))
        if named + (not header.names[0]) < min(2, width):  # pandas leaves the first name empty.
            continue
        # Between blanks, the words of a title would count as names.
        merit = (bool(header.mark) or named >= width, not is_comment, named * bool(header.mark))
        is_next = found and not any(found.at < at <= header.at for at in rows)
        if merit > best or (merit == best and is_next):
            found, best = header, merit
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


def _whole_header(
    lines: Sequence[Line], header: _Header, separator: str | None
) -> tuple[list[str], range]:
    """Its names with those of any second row, and the places of all its lines."""
    at, names, mark = header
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


def _under_header(
    lines: Sequence[Line], header: _Header, separator: str | None, fit: FitNames, width: int
) -> Table:
    line, notes = lines[header.at], list[str]()
    if header.mark is None:
        found = _width(lines[header.at + 1 :], separator, len(header.names))
        header = header._replace(names=fit(line, header.names, found, notes))
    names, places = _whole_header(lines, header, separator)
    rows = _rows(lines[places.stop :], separator, meaning(names[0]), len(names), notes)
    sample = [row.fields(separator, len(names)) for row in rows[:SAMPLE]]
    widths = [len(fields) for fields in sample if count_numbers(fields)] or [0]
    room = max(len(names), width, len(line.cells(header.mark)) if header.mark else 0)
    if widths[0] > room:
        # R leaves out the name of its first column, which counts from 1, in quotes.
        counts = [fields[:1] for fields in sample] == [[f"{n + 1}"] for n in range(len(sample))]
        if not (widths[0] == len(names) + 1 and counts and rows[0].text.startswith('"')):
            raise rows[0].error(misfit(len(names), widths[0]))
        names = ["index", *names]
    names += [""] * (min(room, max(widths)) - len(names))
    columns = meanings([name or f"column {place + 1}" for place, name in enumerate(names)])
    return Table(columns, rows, separator, lines[: places.start], notes, line)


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


def is_total(cells: list[str]) -> bool:
    return _TOTAL.fullmatch(next(filter(None, cells), "")) is not None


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
