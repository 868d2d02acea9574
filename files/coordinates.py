"""Tables of points, for packings and vertices: a header that names x and y, or none at all."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence

from ..packing.errors import InputError, quoted
from ..packing.types import AXES
from .columns import meaning, meanings
from .fields import is_number
from .table import SAMPLE, Table, misfit
from .table_reader import read_table
from .text import Line, without_comments

LONGEST_NAME = 3  # Words.
_PLACEHOLDER = re.compile(r"(v|var|col|column|field|unnamed:?)?[ _]?\d*", re.I)


def find_table(lines: Sequence[Line]) -> Table | None:
    """The table under a header that names x and y."""
    notes: list[str] = []
    table = read_table(lines, _has_axes, lambda words, width: _fitted_names(words, width, notes))
    if table and table.rows:
        _check_fit(table)
        table.notes.extend(notes)
    return table


def _has_axes(names: list[str]) -> bool:
    return {"x", "y"} <= {column.role for column in meanings(names)}


def _fitted_names(words: list[str], width: int, notes: list[str]) -> list[str]:
    """Words that are not known may be names, parts of names, or a title."""
    phrases = _phrases(words)
    known = [name for name in phrases if meaning(name).role]
    if len(phrases) <= width or len(known) > width:
        return words if len(phrases) < width else phrases
    if len(known) < width:
        raise InputError("the header's names fit its columns in more than one way; give --columns")
    spare = " ".join(name for name in phrases if name not in known)
    notes.append(f"no column is left for {quoted(spare)} in the header")
    return known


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


def _check_fit(table: Table) -> None:
    """Refuse a header whose names would stand over other columns than those that they mean."""
    columns, first = table.columns, table.rows[0]
    width = len(first.cells(table.separator, len(columns)))
    spare = ("", "id", "other", "label")
    leading = list(itertools.takewhile(lambda at: columns[at].role in spare, range(len(columns))))
    if width < len(columns):
        if not all(column.role in spare for column in columns[width:]) or len(leading) > 1:
            raise first.error(misfit(len(columns), width))
    elif table.separator:
        return
    # Names that stand one column too far left leave a radius under the last axis.
    last = [table.sample(at) for at in table.with_role(*AXES)][-1:]
    is_shifted = any(c is not None and c.min() == c.max() > 0 and len(c) > 1 for c in last)
    for at in leading:
        is_suspect = columns[at].role == "id" or is_shifted or width < len(columns)
        if is_suspect and not table.is_whole(at):
            raise (table.header or first).error(
                f"the header may not fit the rows, as {columns[at]} stands over fractions; "
                "give --columns"
            )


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
    table = Table.unnamed(rows[first:], width).with_units_of_cells()
    return dataclasses.replace(table, title=title, notes=notes)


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
