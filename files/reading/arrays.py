"""From named arrays, as JSON and NumPy hold them, to a file's contents."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...packing.errors import InputError, whole_number
from ...packing.types import Floats, as_centers
from ..tables.guess import guess_columns
from ..tables.lines import check_count
from ..tables.names import meanings
from .contents import Contents
from .entries import Entry, take_centers
from .gather import gather
from .hints import Hints

CENTERS = re.compile(r"cent(er|re)s|pos(itions)?|coord(inate)?s|points|xyz", re.I)


def read_named(values: Mapping[str, Any], hints: Hints) -> Contents:
    """Numbers come as arrays, and labels as a tuple."""
    values = {name: value for name, value in values.items() if value is not None}
    count = values.pop("count", None)
    keys = sorted(filter(CENTERS.fullmatch, values), key=lambda name: name != "centers")
    rows = values.pop(keys[0]) if keys else None
    entries = [*map(Entry, meanings(list(values)), values.values())]
    if rows is None and not any(entry.column.role == "y" for entry in entries):
        raise InputError('it is not a packing: "centers" is missing')
    if rows is None:
        hints.refuse_columns()
        centers, unit = take_centers(entries)
        contents = gather(centers, entries, unit)
    elif hints.columns:
        contents = read_array(rows, hints, entries)
    else:
        contents = gather(as_centers(rows), entries)
        beyond = contents.centers[:, 3:][:, -1:]
        if beyond.size and beyond.min() > 0 and not hints.dimension:
            cause = f'the last column of "{keys[0]}" could be the radii, unless --dimension says no'
            contents.doubts.setdefault("radius", cause)
    if count is not None:
        stated = whole_number(
            "count", count.tolist() if hasattr(count, "tolist") else count, least=0
        )
        if stated != (found := len(contents.centers)):
            raise InputError(f"the count is stated as {stated}, but there are {found} centres")
    return contents


def read_array(rows: Floats, hints: Hints, others: list[Entry] | None = None) -> Contents:
    """A table of numbers without names."""
    if not isinstance(rows, np.ndarray) or rows.ndim != 2 or not rows.size or rows.shape[1] > 100:
        raise InputError("expected a row of numbers for each sphere, all of one length")
    check_count(len(rows))
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise InputError(f"row {row} holds NaN or an infinite number")
    if hints.columns and len(hints.columns) != rows.shape[1]:
        raise InputError(
            f"it has {rows.shape[1]} columns, but --columns names {len(hints.columns)}"
        )
    columns, note = (hints.columns, "") if hints.columns else guess_columns(rows, hints.dimension)
    entries = [*map(Entry, columns, rows.T), *(others or ())]
    centers, unit = take_centers(entries)
    contents = gather(centers, entries, unit)
    contents.notes[:0] = [note] if note else []
    return contents
