"""A table whose header is missing, or says nothing: where its rows begin, and how wide they are."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from ...packing.errors import InputError
from .lines import Line, is_number, without_comments
from .names import meaning
from .table import SAMPLE, Table

_PLACEHOLDER = re.compile(r"(v|var|col|column|field|unnamed:?)?[ _]?\d*", re.I)


def find_body(lines: Sequence[Line], is_named: bool) -> Table:
    """`is_named` says that the user names the columns, so that any header may be passed over."""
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
    """A line of names as wide as the rows is a header, and says more than a guess could."""
    is_comment = not without_comments([line])
    fields = Line(0, line.text.lstrip("#%/! ")).fields()
    if len(fields) != width or "=" in line.text or all(map(_PLACEHOLDER.fullmatch, fields)):
        return
    is_sized = any(meaning(field).role in ("radius", "size") for field in fields)
    if is_sized or (line.separator() and not is_comment):
        raise line.error("the header names no columns x and y; rename them, or give --columns")
