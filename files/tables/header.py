"""Finding the header among the titles and comments above a table."""

import dataclasses
import re
from collections.abc import Callable, Sequence

from ...packing.errors import InputError
from .lines import COMMENT, Line, is_number
from .matching import match
from .names import Column, meanings
from .table import Table

SEPARATORS = (";", "\t", ",", "|")
LONGEST_TITLE = 50  # Lines that are no comments.
LONGEST = 20_000  # Characters in a header.
_LEAD = re.compile(r"^(#+|%+|//+|!+)?( *(ITEM: *ATOMS|(columns?|fields?|variables) *[:=]))?", re.I)

IsHeader = Callable[[Sequence[Column]], bool]
Marks = list[str | None]  # Separators. `None` is blanks.


def find_table(lines: Sequence[Line], is_header: IsHeader, numbers: int) -> Table | None:
    """The table under the last header above the data, which begin at a row of so many `numbers`."""
    at, marks = _find_header(lines, is_header, numbers)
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


def _find_header(lines: Sequence[Line], is_header: IsHeader, numbers: int) -> tuple[int, Marks]:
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
    """Those at which this line is a header. Tabs may only line the names up, like blanks."""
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
