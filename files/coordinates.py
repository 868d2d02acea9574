"""Tables of points, for packings and vertices: a header that names x and y, or none at all."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from statistics import multimode

from ..packing.errors import InputError, quoted
from ..packing.types import AXES
from .columns import meaning, meanings
from .fields import is_number
from .table import SAMPLE, Table, misfit, read_table, table_of
from .text import COMMENT, Line, without_comments

_SPARE = ("", "id", "other", "label")  # The roles of columns that a point can do without.
_PLACEHOLDER = re.compile(r"(v|var|col|column|field|unnamed:?)?[ _]?\d*", re.I)


def find_table(lines: Sequence[Line]) -> Table | None:
    """The table under a header that names x and y, unless the names may be over other columns."""
    table = read_table(lines, lambda names: {"x", "y"} <= {c.role for c in meanings(names)})
    if not (table and table.rows):
        return table
    if not table.with_role("x"):
        table = replace(table, columns=meanings(_fitted_names(table)))
    width = len(table.rows[0].cells(table.separator, len(table.columns)))
    if any(column.role not in _SPARE for column in table.columns[width:]):
        raise misfit(table.rows[0], len(table.columns), width, is_first=True)
    if table.separator and width >= len(table.columns):
        return table
    # Names that stand one column too far left leave a radius under the last axis.
    last = table.columns[table.with_role(*AXES)[-1]].numbers
    is_shifted = len(last) > 1 and last.min() == last.max() > 0
    for column in takewhile(lambda column: column.role in _SPARE, table.columns):
        if column.has_fractions and (is_shifted or column.role == "id" or table.separator):
            cause = f"the header may not fit the rows, as {column} stands over fractions"
            raise table.rows[0].error(f"{cause}; give --columns")
    return table


def _fitted_names(table: Table) -> list[str]:
    """Of a header with too many words, or too few. Those that are not known may be a title."""
    names, width = _phrases(table.header), len(table.columns)
    # R leaves out the name of its first column, which counts from 1, in quotes.
    if all(row.text.startswith(f'"{n}"') for n, row in enumerate(table.rows, start=1)):
        names.insert(0, "index")
    known = [name for name in names if meaning(name).role]
    if len(names) < width:
        raise misfit(table.rows[0], len(names), width, is_first=True)
    if len(names) == width or len(known) > width:
        return names
    if len(known) < width:
        raise InputError("the header's names fit its columns in more than one way; give --columns")
    spare = " ".join(name for name in names if name not in known)
    table.notes.append(f"no column is left for {quoted(spare)} in the header")
    return known


def _phrases(words: Sequence[str]) -> list[str]:
    """ "particle id" and "container radius" are one name each, but "id r" is two."""
    phrases = [words[0]]
    for word in words[1:]:
        whole = meaning(f"{phrases[-1]} {word}")
        are_words = min(len(phrases[-1]), len(word)) > 1 or whole.role in ("x", "y", "z")
        is_phrase = are_words and whole.sure and whole.role not in ("", "other")
        phrases[-1:] = [whole.name] if is_phrase else [phrases[-1], word]
    return phrases


def find_body(lines: Sequence[Line], is_named: bool) -> Table:
    """The rows of a table that has no usable header. `is_named`: the user names its columns."""
    rows = [row for row in without_comments(lines)[:SAMPLE] if row.is_data(2, is_named)]
    if not rows:
        raise InputError("found neither a header with x and y, nor a row of numbers")
    # Of two rows, a first that is too short is a title, and a last is cut off.
    width = max(multimode(len(row.fields()) for row in rows))
    first, *others = [row for row in rows if len(row.fields()) >= min(width, 3)]
    at, is_numbered = lines.index(first), _is_numbered_header(first, others)
    if at and not (is_named or is_numbered):
        _check_title(lines[at - 1], width)
    table = table_of(lines[:at], lines[at + is_numbered :], "", [""] * width)
    if is_numbered or first.fields()[:3] == ["0", "1", "2"]:
        taken = "a header that numbers the columns" if is_numbered else "a sphere, not a header"
        table.notes.append(f"line {first.number} was taken for {taken}")
    return table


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
    fields = Line(0, line.text.lstrip("#%/! ")).fields()
    is_key = "=" in line.text or any(map(is_number, fields))
    if len(fields) != width or is_key or all(map(_PLACEHOLDER.fullmatch, fields)):
        return
    is_sized = any(meaning(field).role in ("radius", "size") for field in fields)
    if is_sized or (line.separator() and not COMMENT.match(line.text)):
        raise line.error("the header names no columns x and y; rename them, or give --columns")
