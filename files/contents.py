"""What a file states about a packing, gathered from its named columns, keys or arrays."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..packing.containers import REGIONS, SHAPES
from ..packing.errors import InputError
from ..packing.limits import DIMENSIONS
from ..packing.record import ORIGINS
from ..packing.types import AXES, Floats
from ..packing.units import unit_of
from .columns import Column
from .text import Line

Keywords = dict[str, Any]

SIDES = tuple(f"side {axis}" for axis in AXES)
LENGTHS = ("radius", "container", "height", "core", "gap", "margin", "scale", "sides", *SIDES)
OWNERS = {"radius": "the spheres'", "container": "the container's"}  # Of the two kinds of radius.
SHAPE_WORDS = {**{name: name for name in (*SHAPES, *REGIONS)}, "sphere": "ball", "circle": "ball"}
LAST_DIGITS = 1e-12  # Sizes that differ by this share are one size, computed in two ways.
PRINTED = 1e-5  # And by this share, one size printed to six digits and to more.
FAR = 4  # Times the largest coordinate. The container of a dense packing is smaller.
MAX_LISTED_NAMES = 30  # In one note.
_OF_CONTAINER = re.compile(
    r"contain|box|wall|bound|enclos|vessel|outer|shell|side|height|cylind|domain|cube|"
    r"cell|lattice|period|pbc|^l[xyz]*$",
    re.I,
)


class Cell(NamedTuple):
    """The box that a simulation's file states."""

    bounds: Floats  # The lowest and the highest corner. A side that stops nothing is infinite.
    periodic: tuple[bool, ...] | None  # For each axis, or `None` where the file is silent.
    is_slanted: bool = False


@dataclass
class Contents:
    centers: Floats
    # The problem, by the keywords of `load`, but a "radius" may be one for each sphere. There may
    # also be "labels", "constraints", and the "scale" of a region that it names but does not hold.
    stated: Keywords = field(default_factory=dict)
    cell: Cell | None = None
    is_ours: bool = False  # It names its container's shape, and then all its names are sure.
    history: dict[str, Any] = field(default_factory=dict)  # Any provenance, ladder and proof.
    claims: dict[str, Any] = field(default_factory=dict)  # What it says the proof is about.
    notes: list[str] = field(default_factory=list)
    inferred: tuple[str, ...] = ()  # As `Packing.inferred`.
    unread: list[str] = field(default_factory=list)  # What it holds besides the packing.
    # Why the "radius" or the "container" must be asked for, rather than inferred.
    doubts: dict[str, str] = field(default_factory=dict)

    def leaves_out(self, names: Sequence[str]) -> None:
        if names := list(dict.fromkeys(names)):
            names[MAX_LISTED_NAMES:] = ["and more"] * (len(names) > MAX_LISTED_NAMES)
            self.unread += names
            self.notes.append(f"not used: {', '.join(names)}")


@dataclass(eq=False)
class Entry:
    column: Column
    value: Any  # Numbers as an array, which for a key may have no axes; or else anything.

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.value, np.ndarray) and self.value.size > 0

    @property
    def is_constant(self) -> bool:
        value = self.value
        return self.is_numeric and math.isclose(value.min(), value.max(), rel_tol=LAST_DIGITS)

    def lengths(self, unit: str) -> Floats:
        scale = self.column.scale_to(unit)
        lengths: Floats = self.value * (self.column.share * scale.numerator) / scale.denominator
        return lengths


def gather(columns: list[Entry], keys: Sequence[Entry] = (), rows: Sequence[Line] = ()) -> Contents:
    """The centres are among the `columns`. Every other entry is used, or named in a note. `rows`
    are the lines of the spheres, if any."""
    axes = [entry for axis in AXES for entry in columns if entry.column.role == axis]
    unit = next((entry.column.unit for entry in axes if entry.column.unit), "")
    contents = Contents(_centers(axes, unit))
    entries = [entry for entry in [*columns, *keys] if entry not in axes]
    radii = [entry for entry in entries if entry.column.role == "radius"]
    for entry in radii:
        if entry.column.name == "R" and len(radii) > 1:
            entry.column = Column("R", "container", sure=False)
    entries = [entry for entry in entries if not _takes_word(contents, entry)]
    stated, contents.is_ours = contents.stated, "shape" in contents.stated

    unit = unit or stated.get("unit", "")
    for column in (entry.column for entry in entries if entry.column.role in LENGTHS):
        if not unit and (unit := unit_of(column.unit)):
            contents.notes.append(f"took all lengths to be in {unit}")
    stated["unit"] = unit_of(unit)
    for role in LENGTHS:
        found = [entry for entry in entries if entry.column.role == role and entry.is_numeric]
        sure = [entry for entry in found if entry.column.sure]
        if found := sure or [entry for entry in found if _is_credible(entry, contents)]:
            _take_length(contents, found, unit, rows)
            entries = [entry for entry in entries if entry not in found]
    if sides := [stated.pop(role) for role in SIDES if role in stated]:
        stated["sides"] = sides
    _account_for(contents, entries)
    return contents


def _centers(axes: list[Entry], unit: str) -> Floats:
    named = [entry.column.role for entry in axes]
    if named != list(AXES[: max(len(axes), 2)]):
        raise InputError(f"its axes are named {', '.join(named)}, not x, y, z; give --columns")
    shapes = {getattr(entry.value, "shape", ()) for entry in axes}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        raise InputError("x, y and any other axes must be lists of numbers, all of one length")
    return np.column_stack([entry.lengths(unit) for entry in axes])


def _takes_word(contents: Contents, entry: Entry) -> bool:
    """Whether it was taken as something other than a length. The first of each kind counts."""
    column, value, count = entry.column, entry.value, len(contents.centers)
    word = str(value).lower() if isinstance(value, str | bool) else ""
    number = value.max() if entry.is_constant else None
    if column.role == "count" and column.sure and number is not None:
        if number != count:
            cause = f"the count is stated as {number:.15g}, but {count} spheres follow"
            raise InputError(cause + "; is it cut off?" * bool(number > count))
        return True
    name, meant = {
        "container": ("shape", SHAPE_WORDS.get(word)),
        "shape": ("shape", word in SHAPES and word),  # A "shape" of "sphere" is the particles'.
        "periodic": ("periodic", word == "true" or (re.fullmatch(r"([xyz]|x\d)+", word) and word)),
        "origin": ("origin", word in ORIGINS and word),
        "label": ("labels", isinstance(value, tuple) and value),
        "dimension": ("dimension", number and number in DIMENSIONS and int(number)),
    }.get(column.role, ("unit", column.is_unit and unit_of(word)))
    return bool(meant) and contents.stated.setdefault(name, meant) == meant


def _is_credible(entry: Entry, contents: Contents) -> bool:
    """Whether a name that may mean something else is taken for its length."""
    column, stated, centers = entry.column, contents.stated, contents.centers
    shape = stated.get("shape", "cylinder" if "container" in stated else None)
    if column.role == "height" and shape != "cylinder":
        return False
    if column.name.lower() in ("rho", "ρ") and len(centers) > 1:  # A large one is a density.
        return entry.is_constant and bool(entry.value.min() <= FAR * np.abs(centers).max())
    return column.role == "radius" or entry.is_constant


def _take_length(contents: Contents, found: list[Entry], unit: str, rows: Sequence[Line]) -> None:
    """Take the most precise of these statements of one length, if they agree."""
    column, role = found[0].column, found[0].column.role
    values = [_length(entry, unit, rows, len(contents.centers)) for entry in found]
    best, *others = sorted(values, key=lambda v: (-np.ndim(v), -len(repr(np.ravel(v)[0]))))

    def agrees(other: Any) -> bool:
        is_near = np.shape(other) in ((), np.shape(best)) and np.allclose(other, best, PRINTED, 0)
        return is_near or np.array_equal(np.round(best, 8), other)  # As ASE rounds.

    if all(map(agrees, others)):
        contents.stated[role] = best
    elif role in OWNERS:
        contents.doubts[role] = f"{column} and {found[1].column} disagree"
    else:
        raise InputError(f"{column} and {found[1].column} disagree; keep one")
    if not (column.sure or contents.is_ours):
        size = ("radius" if column.share == 1 else "diameter") if role in OWNERS else role
        contents.notes.append(f"read {column} as {OWNERS.get(role, 'the')} {size}")
    if unit and column.unit not in ("", unit):
        contents.notes.append(f"converted {column} to {unit}")


def _length(entry: Entry, unit: str, rows: Sequence[Line], count: int) -> Any:
    """One number, but for the sides and for unequal radii."""
    column, values = entry.column, np.atleast_1d(entry.lengths(unit))
    allowed = values >= 0 if column.role in ("gap", "margin", "core") else values > 0
    for at in np.flatnonzero(~(allowed & np.isfinite(values)))[:1]:
        cause = f"{column} must be positive and finite, not {entry.value.flat[at]}"
        raise rows[at].error(cause) if rows and entry.value.ndim else InputError(cause)
    if column.role == "sides":
        return values.ravel().tolist()
    if column.role == "radius" and values.shape not in ((1,), (count,)):
        raise InputError(f"there are {count} centres, but {values.size} radii")
    if column.role != "radius" and not entry.is_constant:
        raise InputError(f"{column} must be one size, but is {values.min()} to {values.max()}")
    return values if column.role == "radius" and np.ptp(values) else float(values.flat[0])


def _account_for(contents: Contents, unread: list[Entry]) -> None:
    """Name what was not used. A size that any of it could be must not be inferred."""
    contents.leaves_out([str(entry.column) for entry in unread])
    extent = float(np.ptp(contents.centers, axis=0).max()) if len(contents.centers) else 0.0
    for entry in unread:
        column, value = entry.column, entry.value
        if _may_be_radius(entry, extent):
            contents.doubts.setdefault("radius", f"{column} could be the spheres' size")
        if _may_be_container(entry, extent):
            contents.doubts.setdefault("container", f"{column} could be the container")
        if entry.is_numeric and value.ndim == 1 and value.min() < 0 and not column.role:
            contents.notes.append(f"if {column} is a further coordinate, name it with --columns")


def _may_be_radius(entry: Entry, extent: float) -> bool:
    role, value = entry.column.role, entry.value
    if not entry.is_numeric:
        return role == "radius" and value is not None
    counts = value.ndim == 1 and len(value) > 2 and (np.diff(value) == 1).all()
    suits = value <= extent if value.ndim == 0 else value.ndim == 1 and not counts
    return bool(value.min() > 0 and (role in ("size", "radius") or (suits and not role)))


def _may_be_container(entry: Entry, extent: float) -> bool:
    role, value = entry.column.role, entry.value
    is_named = role == "container" or bool(_OF_CONTAINER.search(entry.column.name))
    if not entry.is_numeric:
        return is_named and role != "other" and isinstance(value, str | dict | list)
    is_large = role == "size" and value.min() > extent / 2
    is_few = value.min() == value.max() or value.size <= 16
    return bool(is_few and value.max() > 0 and (is_large or is_named))
