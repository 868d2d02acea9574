"""From named values to a file's contents. Columns, keys and arrays all go through here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...packing.errors import InputError
from ...packing.limits import DIMENSIONS
from ...packing.shapes import SHAPES
from ...packing.types import Floats
from ..tables.lines import Line
from ..tables.names import Column
from .contents import Contents
from .entries import LENGTHS, SIDES, Entries, Entry
from .unread import account_for

PRINTED = 1e-5  # And by this share, one size printed to six digits and to more.
PLURALS = {"radius": "radii", "container": "containers"}
SHAPE_WORDS = {**{name: name for name in SHAPES}, "sphere": "ball", "circle": "ball"}


def gather(
    centers: Floats, entries: Entries, unit: str = "", rows: Sequence[Line] = ()
) -> Contents:
    """Every entry is used, or named in a note. `rows` are the lines of the spheres, if any."""
    contents, entries = Contents(centers), _with_capital_r(entries)
    _take_words(contents, entries)
    stated = "shape" in contents.container  # Then the file is ours, and its names are sure.
    sizes: dict[str, Any] = {}
    for role in LENGTHS:
        # A mere "height" is the container's only beside a cylinder, or its radius.
        shape = contents.container.get("shape", "cylinder" if "container" in sizes else "")
        if found := _take_lengths(entries, role, doubtful=role != "height" or shape == "cylinder"):
            values = [_value(entry, unit, rows, contents, exactly=stated) for entry in found]
            if (size := _agreed(values)) is not None:
                sizes[role] = size
            elif role in PLURALS:
                contents.doubts[role] = f"{found[0].column} and {found[1].column} disagree"
            else:
                raise InputError(f"{found[0].column} and {found[1].column} disagree; keep one")
            contents.notes += [] if stated else _how_read(found[0].column, unit)
    contents.radii, contents.gap = sizes.pop("radius", None), sizes.pop("gap", 0.0)
    if sides := [sizes.pop(role) for role in SIDES if role in sizes]:
        sizes["sides"] = sides
    contents.container |= sizes
    account_for(contents, [(entry.column, entry.value) for entry in entries])
    return contents


def _with_capital_r(entries: Entries) -> Entries:
    """Beside another radius, R is the container's."""
    if sum(entry.column.role == "radius" for entry in entries) < 2:
        return list(entries)
    container = Column("R", "container", sure=False)
    return [Entry(container, e.value) if e.column.name == "R" else e for e in entries]


def _take_words(contents: Contents, entries: Entries) -> None:
    """The shape, the labels, and the dimension of a file that pads its centres with zeros."""
    for entry in list(entries):
        column, value = entry
        word = value.lower() if isinstance(value, str) else ""
        # A "shape" of "sphere" is the particles'.
        is_shape = column.role == "container" or (column.role == "shape" and word in SHAPES)
        if is_shape and word in SHAPE_WORDS:
            contents.container["shape"] = SHAPE_WORDS[word]
        elif column.role == "label" and isinstance(value, tuple) and not contents.labels:
            contents.labels = value
        elif column.role == "dimension" and entry.is_constant and value.max() in DIMENSIONS:
            contents.container["dimension"] = int(value.max())
        else:
            continue
        entries[:] = [other for other in entries if other is not entry]


def _take_lengths(entries: Entries, role: str, doubtful: bool) -> Entries:
    """Those whose names are sure to mean this, or else, if allowed, the doubtful ones."""
    found = [entry for entry in entries if entry.column.role == role and entry.is_numeric]
    weak = [entry for entry in found if doubtful and (role == "radius" or entry.is_constant)]
    found = [entry for entry in found if entry.column.sure] or weak
    entries[:] = [entry for entry in entries if not any(entry is each for each in found)]
    return found


def _value(entry: Entry, unit: str, rows: Sequence[Line], contents: Contents, exactly: bool) -> Any:
    role, values = entry.column.role, np.atleast_1d(entry.lengths(unit))

    def error(at: int, cause: str) -> InputError:
        return rows[at].error(cause) if rows and entry.value.ndim else InputError(cause)

    allowed = values >= 0 if role in ("gap", "core") else values > 0
    for at in np.flatnonzero(~(allowed & np.isfinite(values)))[:1]:
        raise error(at, f"{entry.column} must be positive and finite, not {entry.value.flat[at]}")
    if role == "sides":
        return values.ravel().tolist()
    if role == "radius" and values.shape not in ((1,), (len(contents.centers),)):
        raise InputError(f"there are {len(contents.centers)} centres, but {values.size} radii")
    if values.min() == values.max():
        return float(values.min())
    if entry.is_constant and not exactly:
        size = min(float(values.min()), float(values.max()), key=lambda size: len(repr(size)))
        contents.notes.append(f"{entry.column} varies in its last digits only; took {size} for all")
        return size
    if role != "radius":
        at = int(np.argmax(values != values.flat[0]))
        what = PLURALS.get(role, f"values of {entry.column}")
        raise error(at, f"unequal {what}: {values.flat[at]} here, but {values.flat[0]} at first")
    return values


def _agreed(values: list[Any]) -> Any:
    """The most precise of several statements of one size, or `None` if they disagree."""
    best, *others = sorted(values, key=lambda v: (-np.ndim(v), -len(repr(np.ravel(v)[0]))))
    for other in others:
        near = np.shape(other) in ((), np.shape(best)) and np.allclose(other, best, PRINTED, 0)
        if not near and not np.array_equal(np.round(best, 8), other):  # As ASE rounds.
            return None
    return best


def _how_read(column: Column, unit: str) -> list[str]:
    what = {"radius": "the spheres' ", "container": "the container's "}.get(column.role)
    what = what + ("radius" if column.share == 1 else "diameter") if what else f"the {column.role}"
    if not column.sure:
        return [f"read {column} as {what}"]
    if column.unit != unit and column.unit:
        return [
            f"converted {column} to {unit}" if unit else f"took all lengths to be in {column.unit}"
        ]
    return []
