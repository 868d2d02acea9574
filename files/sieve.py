"""The value of `--distribution`, and the table of a sieve analysis that it may name."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..packing.distributions import FORMS, Distribution, from_scipy, from_sieves, from_spec
from ..packing.errors import InputError, quoted
from ..packing.types import Floats
from ..packing.units import convert
from .columns import Column
from .fields import NUMBERED, Cell, count_numbers, plain, read_cell
from .lists.headers import fold, read_header
from .lists.sheet import Sheet, opened, read_sheet
from .text import Line

ROUNDED = 0.02  # Shares that differ by no more are the same, but for their rounding.
NOMINAL = 0.06  # Openings that differ by this share are one sieve, named in two units.
# What a column's name says that it holds. The first that matches decides.
KINDS = {
    # A specification's limits, the mass of the sieve itself, and what is no length or mass.
    "skip": r"limit|spec(?!imen)|target|lower|upper|\bm(in|ax)|soll|grenz|gross|tare|empty|brutto|"
    r"(mass|weight|wt\.?) of (the )?sieve|sieve (mass|weight|wt)\b(?! ret)|\+|with sieve|"
    r"\bin[ck]l|sieb mit|sieve (and )?(soil|sample)|radi(us|i)|\bq[12]\b|\bphi\b",
    "passing": r"pass|pasa|finer|under ?size|smaller|durchgang|tamisat|проход|\bq[03]\b",
    "cumulative": r"([ck]um|total|summe).*(ret[ae.]|ckstand|refus)|(ret[ae.]|ckstand|refus).*"
    r"([ck]um|summe)|coarser|over ?size|larger",
    "retained": r"ret[ae][in]|\bret\b|ckstand|refus|остат",
    "amount": r"cum|mass|weight|\bwt\b|volume|share|percent|%|fraction(?!.*m\W*$)",
    "mesh": r"mesh|\b(no|nr|number)\b|#",
    "sieve": r"^(?!.*(open|apert|weite)).*(sieve|screen|sieb|tami[sz]|сит|class|fraction)",
    "size": r"size|open|apert|abert|ouvert|diam|weite|grosse|^(d|dp|x)\b|размер",
}
SIZES = ("size", "sieve", "mesh")  # Of several kinds in a table, the first is read.
AMOUNTS = ("passing", "cumulative", "retained", "amount")
PAN = re.compile(r"\b(pan|bottom|receiver|base|fond|fondo|поддон)\b|boden|schale", re.I)
# The opening in mm of each US sieve, by its number (ASTM E11).
US_SIEVES: dict[float, float] = {
    **{3.5: 5.6, 4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4, 16: 1.18},
    **{18: 1.0, 20: 0.85, 25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25},
    **{70: 0.212, 80: 0.18, 100: 0.15, 120: 0.125, 140: 0.106, 170: 0.09, 200: 0.075},
    **{230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038, 450: 0.032, 500: 0.025, 635: 0.02},
}


class Reading(NamedTuple):
    sieves: Column  # Its role is one of `SIZES`.
    amounts: Column  # Its role is one of `AMOUNTS`.


class Curve(NamedTuple):
    sizes: Floats  # In rising order.
    passing: Floats
    unit: str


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
    path, notes = Path(value), list[str]()
    with opened(path, encoding, notes) as data:
        sheet = read_sheet(data, encoding, _is_header, columns)
        sieves, amounts = reading = _choose_columns(sheet, by)
        sizes, passing, unit = _curve(sheet, reading)
        if _is_by_number(amounts):
            if by == "volume":
                raise InputError(f"{amounts} is by number, and not by volume as --by says")
            by = "number"
        curve = from_sieves(path.name, sizes, passing, by)
        holds = "passing" if amounts.role == "amount" else amounts.role
        kind = "US sieves" if sieves.role == "mesh" else "the sieves" + f", in {unit}" * bool(unit)
        notes.append(f"read {sieves} as {kind}, and {amounts} as {holds}, by {by or 'mass'}")
        notes += sheet.notes
    return dataclasses.replace(curve, unit=unit, notes=(*notes, *curve.notes))


def _kind(name: str) -> str:
    words = fold(name[:200]).replace("_", " ")
    kind = next((kind for kind in KINDS if re.search(KINDS[kind], words)), "")
    is_length = bool(read_header(name).unit)
    return "size" if kind in (*SIZES, "") and is_length else kind or "skip"


def _is_header(names: list[str]) -> bool:
    kinds = set(map(_kind, names))
    return bool(kinds & {*SIZES} and kinds & {*AMOUNTS}) and not count_numbers(names)


def _is_by_number(column: Column) -> bool:
    return re.search(r"\b(number|count|anzahl|q0)\b", fold(column.name)) is not None


def _choose_columns(sheet: Sheet, by: str | None) -> Reading:
    """Other columns of the same kind must agree, as inches do with mm, or grams with per cent."""
    columns = [column.read_as(_kind(column.name)) for column in sheet.used]
    if sheet.stated:
        columns = sheet.stated_reading(KINDS, {})
    elif len(columns) == 2 and not sheet.header:
        columns = list(map(Column.read_as, columns, ("size", "amount")))
    columns = [column for column in columns if re.search(r"\d", "".join(column.texts))]
    sieves, amounts = (
        next(filter(None, ([c for c in columns if c.role == role] for role in roles)), [])
        for roles in (SIZES, AMOUNTS)
    )
    if not sieves or not amounts:
        raise InputError(
            'found no header above numbers; a sieve curve has a column "size", and a column '
            '"passing" or "retained", or give --columns size,passing'
        )
    amounts = [column for column in amounts if _is_by_number(column) == (by == "number")] or amounts
    if sheet.stated:
        return Reading(sieves[0], amounts[0])
    size, amount = first = Reading(sieves[0].read_as("size"), amounts[0])
    if _may_be_mesh(sheet, sieves[0], first):
        readings = {"for US sieves": Reading(size.read_as("mesh"), amount), "for openings": first}
        raise sheet.ask(f"{size} may hold a mesh number or an opening", readings)
    others = {f"for {column}": Reading(column, amount) for column in sieves[1:]}
    others |= {f"for {column}": Reading(size, column) for column in amounts[1:]}
    if rivals := {case: other for case, other in others.items() if not _agree(sheet, first, other)}:
        case = f"for {size} with {amount}"
        raise sheet.ask("its columns give different curves", {case: first, **rivals})
    return first


def _may_be_mesh(sheet: Sheet, sieves: Column, as_openings: Reading) -> bool:
    """Whether the column's bare numbers may name sieves, rather than measure them."""
    cells = [cell for cell in map(read_cell, sieves.texts) if cell.digits]
    bare = [cell.value for cell in cells if cell.digits != "/" and not cell.unit]
    is_named = sieves.role == "mesh" or len(bare) < len(cells)  # As beside 3/8" or #4.
    least = 1 if is_named else 3 if sieves.role == "sieve" else np.inf
    may_be_numbers = bare and all(least <= n <= max(US_SIEVES) and not n % 0.5 for n in bare)
    if read_header(sieves.name).unit or sheet.unit or not may_be_numbers:
        return False
    # If more passes the higher numbers, they are not those of finer sieves.
    return is_named or as_openings.amounts.role == "retained" or not _tried(sheet, as_openings)


def _agree(sheet: Sheet, one: Reading, other: Reading) -> bool:
    ours, theirs = _tried(sheet, one), _tried(sheet, other)
    if not (ours and theirs and len(ours.sizes) == len(theirs.sizes)):
        return False
    sizes = theirs.sizes * convert(1.0, theirs.unit, ours.unit)
    same_sizes = np.allclose(ours.sizes, sizes, rtol=NOMINAL, atol=0)
    return same_sizes and np.allclose(ours.passing, theirs.passing, rtol=0, atol=ROUNDED / 2)


def _tried(sheet: Sheet, reading: Reading) -> Curve | None:
    try:
        return _curve(dataclasses.replace(sheet, notes=[]), reading)
    except InputError:
        return None


def _curve(sheet: Sheet, reading: Reading) -> Curve:
    entries = list(_entries(sheet, reading))
    units = {size.unit for size, _, _ in entries if size.value}
    unit = read_header(reading.sieves.name).unit or sheet.unit
    if not unit and "" in units and len(units) > 2:
        raise InputError("some sizes have different units, and others have none")
    unit = unit or (max(units, default="") if len(units - {""}) < 2 else "mm")
    amounts: dict[float, float] = {}
    for cell, amount, is_implied in sorted(entries, key=lambda entry: entry[2]):
        if (size := convert(cell.value, cell.unit, unit)) in amounts and not is_implied:
            raise InputError(f"the size {size:g} is listed twice")
        amounts.setdefault(size, amount)
    if len(amounts.keys() - {0}) < 2:
        raise InputError("a sieve curve needs two sizes or more")
    sizes, totals = np.array(sorted(amounts.items())).T
    return Curve(sizes[sizes > 0], _passing(sheet, reading, sizes, totals)[sizes > 0], unit)


def _entries(sheet: Sheet, reading: Reading) -> Iterator[tuple[Cell, float, bool]]:
    """Each opening, its amount, and whether it is only implied. The pan has the size 0.

    "<1" and the class "0.5-1" imply the sieve 1, which may have a row of its own too.
    """
    sieves, amounts = reading
    on_sieve, is_below = amounts.role in ("retained", "cumulative"), False
    for line in sheet.rows:
        cells = [*map(plain, sheet.cells(line))]
        text, written = cells[sieves.at], cells[amounts.at]
        is_finer = text.startswith(("<", "≤"))
        is_pan = bool(PAN.search(" ".join(cells))) and not read_cell(text).value > 0
        is_pan |= is_finer and on_sieve
        is_below |= is_pan and line != sheet.rows[0]
        if is_below and not is_pan and not re.match(r"\W*(\d|no\b)", text, re.I):
            sheet.notes.append(f"line {line.number} is below the pan, and was left out")
        elif not written.strip("-— ") or (is_pan and not on_sieve):
            sheet.notes += [f"line {line.number} has no amount, and was left out"] * (not is_pan)
        else:
            amount = sheet.cell(line, amounts, written, "%", "g").value
            ends = [Cell(0.0)] if is_pan else _ends(sheet, sieves, line, text)
            if min(amount, ends[0].value) < 0:
                raise line.error(f"{quoted(min(amount, ends[0].value))} is negative")
            yield (ends[0], amount, False) if on_sieve else (ends[-1], amount, is_finer)
            yield from ((top, 0.0, True) for top in ends[1:] if on_sieve)


def _ends(sheet: Sheet, sieves: Column, line: Line, text: str) -> list[Cell]:
    """The opening in a cell, or the lower and the upper end of a class."""
    text = re.sub(r"^(\d+) ?(mesh|#)$", r"#\1", text.lstrip("<>≤≥ "), flags=re.I)
    if both := re.fullmatch(r"(.+)\((.+)\)", text):  # As in "No. 4 (4.75 mm)".
        text = max(both.groups(), key=lambda part: read_cell(part).unit in ("mm", "um")).strip()
    parts = re.split(r"(?<=\S) *(?:-|to|\.\.+) *", text, maxsplit=1)
    ends = []
    for part in [text] if read_cell(text).digits or count_numbers(parts) < 2 else parts:
        cell = sheet.cell(line, sieves, part, NUMBERED)
        is_bare = not cell.unit and (sieves.role == "mesh" or cell.digits == "/")
        if is_bare and cell.value < min(US_SIEVES):  # The coarse sieves go by inches.
            cell = cell._replace(unit="in")
        elif is_bare or cell.unit == NUMBERED:
            if cell.value not in US_SIEVES:
                raise line.error(f"{quoted(part)} is no US sieve; write its opening instead")
            cell = Cell(US_SIEVES[cell.value], "mm")
        ends.append(cell)
    ends[0] = ends[0]._replace(unit=ends[0].unit or ends[-1].unit)
    return sorted(ends, key=lambda cell: convert(cell.value, cell.unit, ends[0].unit))


def _passing(sheet: Sheet, reading: Reading, sizes: Floats, amounts: Floats) -> Floats:
    """The shares that pass, from amounts of any kind: masses, per cent or fractions."""

    def ask(cause: str, role: str = "retained") -> InputError:
        return sheet.ask(cause, {f"if {column} is {role},": [reading.sieves, column.read_as(role)]})

    column, total, top = reading.amounts, amounts.sum(), amounts.max()
    written = " ".join([column.name, *column.texts]).lower()
    is_percent = re.search("%|per ?cent", written)
    if not total:
        raise InputError(f"{column} holds nothing but 0")
    if column.role == "retained":
        falls = (np.diff(amounts) <= 0).all()
        if falls and top in (1, 100) and total > top * (1 + ROUNDED) and not sheet.stated:
            raise ask("the amounts look like a running total", "cumulative")
        if is_percent and min(abs(total / 100 - 1), abs(total - 1)) > ROUNDED:
            raise InputError(f"{column} adds up to {total:g}, not to 100; is the pan missing?")
        return np.asarray((np.cumsum(amounts) - amounts) / total)
    is_mass = not is_percent and re.search(r"(\b|\d|_)(k?g|gm|grams?|lbs?)\b", written)
    if top > 100 * (1 + 1e-9) and not is_mass:
        raise InputError(f'{column} goes up to {top:g}; give per cent, or add "(g)" to its name')
    shares: Floats = (amounts / (top if is_mass else 1.0 if top <= 1 else 100.0)).clip(max=1)
    passing = 1 - shares if column.role == "cumulative" else shares
    for at in np.flatnonzero(np.diff(passing) < 0):
        raise ask(f"less would pass the size {sizes[at + 1]:g} than {sizes[at]:g}")
    if column.role == "amount" and is_mass and "cum" not in written:
        raise ask("it is not clear whether the amounts are a running total")
    if passing[-1] < (1 - ROUNDED if column.role == "amount" else 0.5):
        raise ask(f"only {100 * passing[-1]:g}% would pass the coarsest sieve")
    return passing
