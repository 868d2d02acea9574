"""The value of `--distribution`, and the table of a sieve analysis that it may name."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..packing.distributions import FORMS, Distribution, from_scipy, from_sieves, from_spec
from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from .columns import UNITS, Column
from .table import Table, find_table
from .text import Line, is_number, read_bytes, read_lines, without_comments

MAX_BYTES = 1_000_000
ROUNDED = 2.0  # Percentages that add up to within this much of 100 are a whole.
# What a column's name says that it holds. The first that matches decides, and where a table has
# several kinds of amount, the first of these is read.
KINDS = {
    "other": re.compile(r"by (number|count)|\bq[012]\b|radi(us|i)|\b(no|nr|number)\b|#"),
    "passing": re.compile(r"pass|finer|under ?size|smaller|durchgang|\bq3\b"),
    "coarser": re.compile(r"cum.*retain|retain.*cum|coarser|over ?size|larger"),
    "retained": re.compile(r"retain|r(ü|ue)ckstand"),
    "amount": re.compile(r"cum|mass|weight|\bwt\b|volume|fraction|share|percent|%"),
    "size": re.compile(r"size|opening|aperture|diam|weite|größe|^(d|dp|x)\b"),
    "sieve": re.compile(r"sieve|screen|mesh|sieb"),  # Its size, unless another column gives that.
}
AMOUNTS = ("passing", "coarser", "retained", "amount")
ADVICE = 'a sieve curve has a column "size", and a column "passing" or "retained"'


def read_distribution(
    value: object, by: str | None = None, columns: object = None, encoding: str | None = None
) -> Distribution:
    """From text such as `lognormal:1,0.3`, a sieve curve's path, or a SciPy distribution."""
    if isinstance(value, Distribution):
        return value
    if not isinstance(value, str | os.PathLike):
        return from_scipy(value, by)
    if isinstance(value, str) and not os.path.exists(value):  # noqa: PTH110
        name, colon, _ = value.partition(":")
        if name.lower() in FORMS or (colon and len(name) > 1) or not re.search(r"[./\\]", value):
            return from_spec(value, by)
    data = read_bytes(path := Path(value), MAX_BYTES)
    try:
        sizes, passing, notes = _read_curve(_find_curve(read_lines(data)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    curve = from_sieves(path.name, sizes, passing, by)
    return dataclasses.replace(curve, notes=(*(f"{path}: {n}" for n in notes), *curve.notes))


def _kind(column: Column) -> str:
    name = column.name.lower().replace("_", " ")
    kind = next((kind for kind, pattern in KINDS.items() if pattern.search(name)), "other")
    return "size" if kind == "sieve" and column.unit in UNITS else kind


def _is_header(columns: Sequence[Column]) -> bool:
    kinds = set(map(_kind, columns))
    return bool(kinds & {"size", "sieve"} and kinds.intersection(AMOUNTS))


def _find_curve(lines: list[Line]) -> Table:
    if table := find_table(lines, 2, _is_header):
        return table
    rows = without_comments(lines)
    if not rows or not all(row.is_numeric() and len(row.fields()) == 2 for row in rows):
        raise InputError(f"found no header; {ADVICE}")
    return Table([Column("size"), Column("share")], rows)


def _column(table: Table, kinds: Sequence[str]) -> int:
    """The column of the first of these kinds that the table has."""
    found = [[at for at, c in enumerate(table.columns) if _kind(c) == kind] for kind in kinds]
    first, *others = next(filter(None, found))
    if others and kinds[0] == "size":
        both = f"{table.columns[first]} and {table.columns[others[0]]}"
        raise InputError(f"both {both} may be the size of the sieves; keep one")
    return first


def _read_curve(table: Table) -> tuple[Floats, Floats, list[str]]:
    """The sieves' sizes in rising order, the share of the mass that passes each, and notes."""
    size, amount = _column(table, ("size", "sieve")), _column(table, AMOUNTS)
    if "mesh" in table.columns[size].name.lower() and _kind(table.columns[size]) == "sieve":
        raise InputError(f'{table.columns[size]} may be a mesh number; name the openings "size"')
    is_passing = _kind(table.columns[amount]) == "passing"
    rows = [_read_row(table, line, size, amount, is_passing) for line in table.rows]
    sizes, amounts = np.array(sorted(rows)).reshape(-1, 2).T
    if np.count_nonzero(sizes) < 2:
        raise InputError("a sieve curve needs two sizes or more")
    for twice in sizes[1:][np.diff(sizes) == 0]:
        raise InputError(f"the size {twice:g} is listed twice")

    column, notes = table.columns[amount], list(table.notes)
    if _kind(column) == "amount":
        notes.append("the amounts were taken for the share of the mass that passes each size")
    if unit := table.columns[size].unit:
        notes.append(f"the sizes are in {unit}, so all other lengths must be too")
    passing = _passing(column, sizes, amounts)
    return sizes[sizes > 0], passing[sizes > 0], notes


def _read_row(
    table: Table, line: Line, size: int, amount: int, is_passing: bool
) -> tuple[float, float]:
    """The pan under the finest sieve has the size 0."""
    is_pan = re.search(r"\b(pan|boden)\b", line.text, re.IGNORECASE)
    if is_pan and is_passing:
        return 0.0, 0.0
    fields = table.fields(line, max(size, amount) + 1)
    opening = 0.0 if is_pan and not is_number(fields[size]) else line.number_in(fields[size])
    share = line.number_in(fields[amount].removesuffix("%").strip())
    if min(opening, share) < 0:
        raise line.error(f"{quoted(min(opening, share))} is negative")
    return opening, share


def _passing(column: Column, sizes: Floats, amounts: Floats) -> Floats:
    """The shares that pass, from a column of any kind, in per cent or as fractions."""
    kind, total, top = _kind(column), float(amounts.sum()), float(amounts.max())
    if kind == "retained" and total:
        falls = bool((np.diff(amounts) <= 0).all())
        if falls and top in (1, 100) and total > top * (1 + ROUNDED / 100):
            raise InputError(f'{column} looks like a running total; name it "cumulative retained"')
        if re.search("%|percent", column.name + column.unit) and abs(total - 100) > ROUNDED:
            raise InputError(f"{column} adds up to {total:g}, not to 100; is the pan missing?")
        passing: Floats = (np.cumsum(amounts) - amounts) / total
        return passing
    if top > 100:
        raise InputError(f"{column} goes up to {top:g}; give per cent, or fractions of 1")
    shares = amounts / (1.0 if top <= 1 else 100.0)
    passing = 1 - shares if kind == "coarser" else shares
    for at in np.flatnonzero(np.diff(passing) < 0):
        raise InputError(f"less would pass the size {sizes[at + 1]:g} than {sizes[at]:g}; {ADVICE}")
    if passing[-1] < (1 - ROUNDED / 100 if kind == "amount" else 0.5):
        raise InputError(f"only {100 * passing[-1]:g}% would pass the coarsest sieve; {ADVICE}")
    return passing
