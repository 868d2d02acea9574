"""A list of unequal spheres: `3 2 2`, `12x1.5 4x2.5`, or a spreadsheet's table of them."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..packing.errors import InputError, choice, quoted
from ..packing.limits import MAX_LISTED
from ..packing.statement import as_sizes
from ..packing.types import Floats
from .tables.lines import Line, as_number, is_number, plain, read_lines, without_comments
from .tables.lists import Row, check_total, find_list, read_list
from .text import label_notes, read_bytes

SHARES = {"radii": 1.0, "diameters": 0.5}
MAX_LIST_BYTES = 200 * MAX_LISTED
_TIMES = re.compile(r"(?<=[\d.])\s*[xX×*]\s*(?=[-+.\d])")
_LISTLIKE = re.compile(r"[-+.,;\deEx×*X\s]*")


class Sizes(NamedTuple):
    radii: Floats
    labels: tuple[str, ...] = ()  # One for each sphere, or none.
    notes: tuple[str, ...] = ()


def read_sizes(value: object, kind: str) -> Sizes:
    """The spheres that `value` lists. `kind` says whether it gives "radii" or "diameters"."""
    share = SHARES[choice("kind of size", kind, SHARES)]
    if isinstance(value, str | os.PathLike | numbers.Real):
        value = [value]
    if not isinstance(value, Iterable) or isinstance(value, bytes | Mapping):
        raise InputError(f"{kind} must be a list of sizes, or a file, not {quoted(value)}")
    if isinstance(value, range):
        check_total(len(value))
    items = list(value)
    check_total(len(items))
    if not any(isinstance(item, str | os.PathLike) for item in items):
        if any(isinstance(item, bool) for item in items):
            raise InputError(f"{kind} must be a list of numbers, not {quoted(items)}")
        return Sizes(as_sizes(kind, items) * share)
    if len(items) == 1 and _is_file(items[0]):
        return _from_file(Path(items[0]), kind)
    try:
        return _expanded(_from_words(" ".join(map(str, items)), share), [])
    except InputError as error:
        raise InputError(f"{kind}: {error}") from None


def _is_file(item: object) -> bool:
    """Whatever is no list of numbers, and either exists or looks like a path."""
    if not isinstance(item, str):
        return True
    looks = re.search(r"\.[a-zA-Z]{2,}$|[/\\][^\d]", item) is not None
    return not _LISTLIKE.fullmatch(item) and (looks or os.path.exists(item))  # noqa: PTH110


def _from_file(path: Path, kind: str) -> Sizes:
    data = read_bytes(path, MAX_LIST_BYTES)
    try:
        lines = read_lines(data)
        if table := find_list(lines):
            rows = read_list(table, kind, SHARES[kind])
            return _expanded(rows, table.notes + label_notes(data, (r.label for r in rows)), path)
        return _expanded(_from_lines(without_comments(lines), SHARES[kind]), [])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_lines(lines: list[Line], share: float) -> list[Row]:
    rows = []
    for line in lines:
        try:
            rows += _from_words(line.text.replace('"', ""), share)
        except InputError as error:
            raise line.error(str(error)) from None
    return rows


def _from_words(text: str, share: float) -> list[Row]:
    words = _TIMES.sub("x", plain(text)).replace(";", " ").strip("[]() ").split()
    for word in words:
        decimal = re.fullmatch(r"(\d+x)?\d+,\d+", word)
        if (decimal and (decimal[1] or len(words) > 1)) or re.match(r"\d{1,3},\d{3}x", word):
            raise InputError(
                f"the comma in {quoted(word)} is ambiguous; write decimals with a point, and "
                "put blanks between sizes"
            )
    return [_from_word(part, share) for word in words for part in word.split(",") if part]


def _from_word(word: str, share: float) -> Row:
    quantity, times, size = word.rpartition("x")
    if not is_number(size) or (times and not is_number(quantity)):
        raise InputError(f"{quoted(word)} is not a size, such as 1.5, or 12x1.5 for twelve of them")
    if not 0 < as_number(size) < np.inf:
        raise InputError(f"a size must be positive and finite, not {quoted(size)}")
    many = as_number(quantity) if times else 1.0
    if many < 1 or not many.is_integer():
        raise InputError(f"{quoted(word)} must begin with how many there are, as in 12x1.5")
    return Row(as_number(size) * share, int(many))


def _expanded(rows: list[Row], notes: list[str], path: Path | None = None) -> Sizes:
    check_total(total := sum(row.quantity for row in rows))
    if not total:
        raise InputError("the list is empty")
    radii = np.repeat([row.radius for row in rows], [row.quantity for row in rows])
    labels = tuple(row.label for row in rows for _ in range(row.quantity))
    return Sizes(radii, labels if any(labels) else (), tuple(f"{path}: {note}" for note in notes))
