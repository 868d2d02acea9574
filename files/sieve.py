"""The value of `--distribution`, and the table of a sieve analysis that it may name."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..packing.distributions import FORMS, Distribution, from_scipy, from_sieves, from_spec
from ..packing.errors import InputError, choice, quoted
from ..packing.types import Floats
from ..packing.units import convert
from .columns import SKIPS
from .fields import NUMBERED, Cell, count_numbers, plain, read_cell
from .lists.headers import fold, read_header
from .lists.sheet import Sheet, opened, read_sheet
from .text import Line

ROUNDED = 0.02  # Shares that differ by no more are the same, but for their rounding.
NOMINAL = 0.06  # Openings that differ by this share are one sieve, named in two units.
MOST_OFFERED = 8  # Flags in one message.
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
BY_NUMBER = re.compile(r"\b(number|count|anzahl|q0)\b")
PAN = re.compile(r"\b(pan|bottom|receiver|base|fond|fondo|поддон)\b|boden|schale", re.I)
# The opening in mm of each US sieve, by its number (ASTM E11).
US_SIEVES: dict[float, float] = {
    **{3.5: 5.6, 4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4, 16: 1.18},
    **{18: 1.0, 20: 0.85, 25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25},
    **{70: 0.212, 80: 0.18, 100: 0.15, 120: 0.125, 140: 0.106, 170: 0.09, 200: 0.075},
    **{230: 0.063, 270: 0.053, 325: 0.045, 400: 0.038, 450: 0.032, 500: 0.025, 635: 0.02},
}
ADVICE = 'a sieve curve has a column "size", and a column "passing" or "retained"'


class Reading(NamedTuple):
    """The places and the kinds of the two columns that are read."""

    size: int
    sieve: str  # One of `SIZES`.
    amount: int
    kind: str  # One of `AMOUNTS`.

    @property
    def roles(self) -> dict[int, str]:
        return {self.size: self.sieve, self.amount: self.kind}


class Curve(NamedTuple):
    sizes: Floats  # In rising order.
    passing: Floats
    unit: str
    notes: list[str]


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
        curve = _distribution(sheet, by, path.name)
        notes += sheet.notes
    return dataclasses.replace(curve, notes=(*notes, *curve.notes))


def _kind(name: str) -> str:
    words = fold(name[:200]).replace("_", " ")
    kind = next((kind for kind in KINDS if re.search(KINDS[kind], words)), "")
    is_length = bool(read_header(name).unit)
    return "size" if kind in (*SIZES, "") and is_length else kind or "skip"


def _is_header(names: list[str]) -> bool:
    kinds = set(map(_kind, names))
    return bool(kinds & {*SIZES} and kinds & {*AMOUNTS}) and not count_numbers(names)


def _distribution(sheet: Sheet, by: str | None, spec: str) -> Distribution:
    reading, *others = _readings(sheet, by)
    sheet.settle(reading.roles)
    if not sheet.names:
        reading = _with_openings(sheet, reading)
        _check_agree(sheet, reading, others)
    sizes, passing, unit, notes = _curve(sheet, reading)
    size, amount = sheet.table.columns[reading.size], sheet.table.columns[reading.amount]
    if BY_NUMBER.search(fold(amount.name)):
        if by == "volume":
            raise InputError(f"{amount} is by number, and not by volume as --by says")
        by = "number"
    holds = "passing" if reading.kind == "amount" else reading.kind
    sieves = "US sieves" if reading.sieve == "mesh" else "the sieves" + f", in {unit}" * bool(unit)
    sheet.notes[:0] = [
        f"read {size} as {sieves}, and {amount} as {holds}, by {by or 'mass'}",
        *notes,
    ]
    return dataclasses.replace(from_sieves(spec, sizes, passing, by), unit=unit)


# Which columns.


def _readings(sheet: Sheet, by: str | None) -> list[Reading]:
    """The likeliest, and those with another column of the same kind."""
    headers = sheet.headers
    if sheet.names:
        roles = {at: "skip" if name in SKIPS else name for at, name in sheet.roles().items()}
        kinds = {at: choice("column", name, KINDS) for at, name in roles.items()}
    elif len(headers) == 2 and not any(headers.values()):
        kinds = dict(zip(headers, ("size", "amount"), strict=True))
    else:
        kinds = {at: _kind(name) for at, name in headers.items()}
    used = [at for at in kinds if any(re.search(r"\d", row.cells[at]) for row in sheet.rows)]
    sieves, amounts = (
        next(filter(None, ([at for at in used if kinds[at] == kind] for kind in wanted)), [])
        for wanted in (SIZES, AMOUNTS)
    )
    if not sieves or not amounts:
        raise InputError(f"found no header above numbers; {ADVICE}, or give --columns size,passing")
    counted = [at for at in amounts if BY_NUMBER.search(fold(headers[at]))]
    amounts = [at for at in amounts if (at in counted) == (by == "number")] or amounts
    pairs = [(size, amounts[0]) for size in sieves] + [(sieves[0], at) for at in amounts[1:]]
    return [Reading(size, kinds[size], amount, kinds[amount]) for size, amount in pairs]


def _with_openings(sheet: Sheet, reading: Reading) -> Reading:
    """The reading that takes bare numbers for openings. If they may name sieves, it asks."""
    cells = [cell for row in sheet.rows if (cell := read_cell(row.cells[reading.size])).digits]
    bare = [cell.value for cell in cells if cell.digits != "/" and not cell.unit]
    openings, numbers = reading._replace(sieve="size"), reading._replace(sieve="mesh")
    is_named = reading.sieve == "mesh" or len(bare) < len(cells)  # As beside 3/8" or #4.
    least = 1 if is_named else 3 if reading.sieve == "sieve" else np.inf
    has_unit = read_header(sheet.headers[reading.size]).unit or sheet.unit
    if has_unit or not bare or any(not least <= n <= max(US_SIEVES) or n % 0.5 for n in bare):
        return openings
    if not is_named and reading.kind != "retained" and _tried(sheet, openings):
        return openings  # More passes the higher numbers, as it would not pass finer sieves.
    raise InputError(
        f"{sheet.table.columns[reading.size]} may hold a mesh number or an opening; for openings "
        f"give {sheet.flag(openings.roles)} and for US sieves give {sheet.flag(numbers.roles)}"
    )


def _check_agree(sheet: Sheet, reading: Reading, others: list[Reading]) -> None:
    """Ask, unless the other columns say the same, as inches beside mm or grams beside per cent."""
    for other in others:
        ours, theirs = _tried(sheet, reading), _tried(sheet, other)
        if ours and theirs and len(ours.sizes) == len(theirs.sizes):
            sizes = theirs.sizes * convert(1.0, theirs.unit, ours.unit)
            shift = np.abs(ours.passing - theirs.passing).max()
            if np.allclose(ours.sizes, sizes, rtol=NOMINAL, atol=0) and shift <= ROUNDED / 2:
                continue
        one, two = (
            sheet.table.columns[at] for at in sorted(reading.roles.keys() ^ other.roles.keys())
        )
        flags = " or ".join(sheet.flag(each.roles) for each in [reading, *others][:MOST_OFFERED])
        raise InputError(f"{one} and {two} give different curves; give {flags}")


def _tried(sheet: Sheet, reading: Reading) -> Curve | None:
    try:
        return _curve(sheet, reading)
    except InputError:
        return None


# The curve.


def _curve(sheet: Sheet, reading: Reading) -> Curve:
    notes: list[str] = []
    entries = list(_entries(sheet, reading, notes))
    units = {size.unit for size, _ in entries if size.value}
    unit = read_header(sheet.headers[reading.size]).unit or sheet.unit
    if not unit and "" in units and len(units) > 2:
        raise InputError("some sizes have different units, and others have none")
    unit = unit or (max(units, default="") if len(units - {""}) < 2 else "mm")
    amounts: dict[float, float] = {}
    for cell, amount in entries:
        if (size := convert(cell.value, cell.unit, unit)) in amounts and amount is not None:
            raise InputError(f"the size {size:g} is listed twice")
        amounts.setdefault(size, amount or 0.0)
    sizes = np.array(sorted(amounts))
    if np.count_nonzero(sizes) < 2:
        raise InputError("a sieve curve needs two sizes or more")
    passing = _passing(sheet, reading, sizes, np.array([amounts[size] for size in sizes]))
    return Curve(sizes[sizes > 0], passing[sizes > 0], unit, notes)


def _entries(
    sheet: Sheet, reading: Reading, notes: list[str]
) -> Iterator[tuple[Cell, float | None]]:
    """Each opening with its amount. The pan has the size 0.

    The upper ends of classes such as "2-4" come last, with no amount of their own.
    """
    on_sieve, tops, is_below = reading.kind in ("retained", "cumulative"), [], False
    for line, cells in sheet.rows:
        text, written = plain(cells[reading.size]), cells[reading.amount]
        is_pan = bool(PAN.search(" ".join(cells))) and not read_cell(text).value > 0
        is_pan |= text.startswith(("<", "≤")) and (on_sieve or _is_listed(sheet, reading, text))
        is_empty = not plain(written).strip("-— ")
        if is_below and not is_pan and not re.match(r"\W*(\d|no\b)", text, re.I):
            notes.append(f"line {line.number} is below the pan, and was left out")
            continue
        is_below |= is_pan and line != sheet.rows[0].line
        if is_empty or (is_pan and not on_sieve):
            notes += [f"line {line.number} has no amount, and was left out"] * (not is_pan)
            continue
        amount = sheet.table.cell(line, reading.amount, written, "%", "g").value
        ends = [Cell(0.0)] if is_pan else _ends(sheet, reading, line, text)
        if min(amount, ends[0].value) < 0:
            raise line.error(f"{quoted(min(amount, ends[0].value))} is negative")
        yield ends[0 if on_sieve else -1], amount
        tops += ends[1:] if on_sieve else []
    yield from ((top, None) for top in tops)


def _is_listed(sheet: Sheet, reading: Reading, text: str) -> bool:
    """Whether the sieve of "<0.063" has a row of its own too."""
    size = read_cell(text[1:]).value
    return any(read_cell(row.cells[reading.size]).value == size for row in sheet.rows)


def _ends(sheet: Sheet, reading: Reading, line: Line, text: str) -> list[Cell]:
    """The opening in a cell, or the lower and the upper end of a class."""
    text = re.sub(r"^(\d+) ?(mesh|#)$", r"#\1", text.lstrip("<>≤≥ "), flags=re.I)
    if both := re.fullmatch(r"(.+)\((.+)\)", text):  # As in "No. 4 (4.75 mm)".
        metric = [part for part in both.groups() if read_cell(part).unit in ("mm", "um")]
        text = (metric or both.groups())[0].strip()
    parts = (
        [text]
        if read_cell(text).digits
        else re.split(r"(?<=\S) *(?:-|to|\.\.+) *", text, maxsplit=1)
    )
    ends = []
    for part in parts if all(read_cell(part).digits for part in parts) else [text]:
        cell = sheet.table.cell(line, reading.size, part, NUMBERED)
        is_bare = not cell.unit and (reading.sieve == "mesh" or cell.digits == "/")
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
    column, total, top = sheet.table.columns[reading.amount], amounts.sum(), amounts.max()
    written = f"{column.name} {' '.join(sheet.table.samples[reading.amount])}".lower()
    is_percent = bool(re.search("%|per ?cent", written))
    if not total:
        raise InputError(f"{column} holds nothing but 0")
    if reading.kind == "retained":
        falls = bool((np.diff(amounts) <= 0).all())
        if falls and top in (1, 100) and total > top * (1 + ROUNDED) and not sheet.names:
            flag = sheet.flag(reading._replace(kind="cumulative").roles)
            raise InputError(f"{column} looks like a running total; if it is one, give {flag}")
        if is_percent and min(abs(total / 100 - 1), abs(total - 1)) > ROUNDED:
            raise InputError(f"{column} adds up to {total:g}, not to 100; is the pan missing?")
        passing: Floats = (np.cumsum(amounts) - amounts) / total
        return passing
    is_mass = not is_percent and re.search(r"(\b|\d|_)(k?g|gm|grams?|lbs?)\b", written)
    if top > 100 * (1 + 1e-9) and not is_mass:
        raise InputError(f'{column} goes up to {top:g}; give per cent, or add "(g)" to its name')
    shares = (amounts / (top if is_mass else 1.0 if top <= 1 else 100.0)).clip(max=1)
    passing = 1 - shares if reading.kind == "cumulative" else shares
    flag = sheet.flag(reading._replace(kind="retained").roles)
    advice = f"if {column} is what stays on each sieve, give {flag}"
    for at in np.flatnonzero(np.diff(passing) < 0):
        raise InputError(f"less would pass the size {sizes[at + 1]:g} than {sizes[at]:g}; {advice}")
    if reading.kind == "amount" and is_mass and "cum" not in written:
        raise InputError(f"it is not clear whether {column} is a running total; {advice}")
    if passing[-1] < (1 - ROUNDED if reading.kind == "amount" else 0.5):
        raise InputError(f"only {100 * passing[-1]:g}% would pass the coarsest sieve; {advice}")
    return passing
