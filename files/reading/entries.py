"""A named value: a column, a key or an array."""

import dataclasses
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...packing.errors import InputError
from ...packing.types import AXES, Floats
from ..tables.names import Column

SIDES = tuple(f"side {axis}" for axis in AXES)
LENGTHS = ("radius", "container", "height", "core", "gap", "sides", *SIDES)
LAST_DIGITS = 1e-12  # Sizes that differ by this share are one size, computed in two ways.


class Entry(NamedTuple):
    column: Column
    value: Any  # Numbers as an array, which for a key may have no axes; or else anything.

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.value.size > 0

    @property
    def is_constant(self) -> bool:
        return self.is_numeric and bool(np.ptp(self.value) <= LAST_DIGITS * abs(self.value.max()))

    def lengths(self, unit: str) -> Floats:
        scale = self.column.scale_to(unit)
        lengths: Floats = self.value * (self.column.share * scale.numerator) / scale.denominator
        return lengths


Entries: TypeAlias = list[Entry]


def take(entries: Entries, *roles: str) -> Entries:
    """Remove those with one of these roles, and return them."""
    taken = [entry for entry in entries if entry.column.role in roles]
    entries[:] = [entry for entry in entries if entry.column.role not in roles]
    return taken


def take_centers(entries: Entries) -> tuple[Floats, str]:
    """The axes that are named, and their unit."""
    axes: Entries = []
    for axis in AXES:
        if len(found := take(entries, axis)) > 1:
            one, other = (entry.column for entry in found[:2])
            raise InputError(
                f"{one} and {other} have the same meaning; keep one, or give --columns"
            )
        if not found:
            break
        axes += found
    if len(axes) < 2 or any(entry.column.role in AXES for entry in entries):
        raise InputError(f"no column is named {AXES[len(axes)]}; give --columns")
    shapes = {getattr(entry.value, "shape", ()) for entry in axes}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        raise InputError("x, y and any other axes must be lists of numbers, all of one length")
    unit = next((entry.column.unit for entry in axes if entry.column.unit), "")
    return np.column_stack([entry.lengths(unit) for entry in axes]), unit


def doubtful(entries: Entries) -> Entries:
    """Such as the words of a title, which yield to any column."""
    return [Entry(dataclasses.replace(column, sure=False), value) for column, value in entries]
