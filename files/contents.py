"""What a file states about a packing, gathered from its named columns, keys or arrays."""

import dataclasses
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..packing import containers as shapes
from ..packing.containers import REGIONS, SHAPES
from ..packing.errors import InputError
from ..packing.limits import DIMENSIONS
from ..packing.problem import Constraints
from ..packing.record import ORIGINS, Rung
from ..packing.types import AXES, Floats
from ..packing.units import factor, unit_of
from .cells import Cell
from .columns import Column
from .sizes import Sizes
from .text import Line

AUTO = "auto"
SIDES = tuple(f"side {axis}" for axis in AXES)
LENGTHS = ("radius", "container", "height", "core", "gap", "margin", "scale", "sides", *SIDES)
LAST_DIGITS = 1e-12  # Sizes that differ by this share are one size, computed in two ways.
PRINTED = 1e-5  # And by this share, one size printed to six digits and to more.
PLURALS = {"radius": "radii", "container": "containers"}
SHAPE_WORDS = {**{name: name for name in (*SHAPES, *REGIONS)}, "sphere": "ball", "circle": "ball"}
FAR = 4  # Times the largest coordinate. The container of a dense packing is smaller.
MAX_LISTED_NAMES = 30  # In one note.
_OF_CONTAINER = re.compile(
    r"contain|box|wall|bound|enclos|vessel|outer|shell|side|height|cylind|domain|cube|"
    r"cell|lattice|period|pbc|^l[xyz]*$",
    re.I,
)


@dataclass
class Contents:
    centers: Floats
    radii: Floats | float | None = None  # One for each sphere, or one for all.
    container: dict[str, Any] = field(default_factory=dict)  # As `make_container` takes it.
    gap: float = 0.0
    margin: float = 0.0
    origin: str | None = None  # What its coordinates are measured from, if it says.
    center: tuple[float, ...] | None = None  # Its container's, if it says.
    cell: Cell | None = None
    may_be_flat: bool = False  # Whether its program writes circles as spheres with z = 0.
    is_ours: bool = False  # It names its container's shape, and then all its names are sure.
    unit: str = ""
    scale: float = 1.0  # Of a region that the file names, but does not hold.
    labels: tuple[str, ...] = ()
    constraints: Constraints = field(default_factory=Constraints)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    proof: str | None = None
    claims: Mapping[str, Any] = field(default_factory=dict)  # What it says the proof is about.
    notes: list[str] = field(default_factory=list)
    inferred: tuple[str, ...] = ()  # As `Packing.inferred`.
    unread: list[str] = field(default_factory=list)  # What it holds besides the packing.
    # Why the "radius" or the "container" must be asked for, rather than inferred.
    doubts: dict[str, str] = field(default_factory=dict)

    def convert(self, unit: str) -> None:
        """Bring its lengths to this unit. If it has none, they stay as they are."""
        scale, former, self.unit = float(factor(self.unit, unit)), self.unit, unit
        if scale == 1:
            return
        self.notes.append(f"converted it from {former} to {unit}, which rounds its last digits")
        self.centers, self.constraints = self.centers * scale, self.constraints.scaled(scale)
        self.gap, self.margin = self.gap * scale, self.margin * scale
        self.radii = None if self.radii is None else self.radii * scale
        self.cell = self.cell and dataclasses.replace(self.cell, bounds=self.cell.bounds * scale)
        self.ladder, self.proof = (), None
        for name in self.container.keys() & {*shapes.SIZES, "core"}:
            self.container[name] = np.multiply(self.container[name], scale).tolist()
        if "region" in self.container:
            self.container["region"] = self.container["region"].in_unit(unit)

    def leaves_out(self, names: Sequence[str]) -> None:
        if names := list(dict.fromkeys(names)):
            names[MAX_LISTED_NAMES:] = ["and more"] * (len(names) > MAX_LISTED_NAMES)
            self.unread += names
            self.notes.append(f"not used: {', '.join(names)}")

    def has_frames(self, count: int) -> None:
        if count > 1:
            self.unread.append("its earlier frames")
            self.notes.insert(0, f"it holds {count} frames; read the last")


@dataclass(frozen=True)
class Hints:
    key: str = ""  # The format's, in `FORMATS`.
    path: Path = field(default_factory=Path)
    columns: tuple[Column, ...] = ()
    center: tuple[float, ...] | str | None = None
    container: Mapping[str, Any] = field(default_factory=dict)  # As `make_container` takes it.
    radii: Sizes | float | str | None = None
    gap: float | None = None
    margin: float | None = None
    origin: str | None = None
    encoding: str | None = None

    @property
    def dimension(self) -> int | None:
        if "region" in self.container:
            return int(self.container["region"].dimension)
        return self.container.get("dimension") or len(self.container.get("sides", ())) or None

    @property
    def restate(self) -> bool:
        """Whether they state any part of the problem, in the place of the file."""
        return bool(self.container or self.radii or (self.gap, self.margin) != (None, None))

    def shape(self, stated: str | None) -> str:
        """The shape to use: the file's, unless the sizes that the user gave imply another."""
        sizes = {name for name in shapes.SIZES if name in self.container}
        fitting = [name for name, kind in shapes.SHAPES.items() if sizes <= set(kind.sizes)]
        if self.container.get("periodic"):
            fitting = [name for name in fitting if name != "ball"]
        implied = stated if stated in fitting else next(iter(fitting), "box")
        return str(self.container.get("shape", implied))

    def refuse_columns(self) -> None:
        if self.columns:
            raise InputError("--columns has no use here, as this format says what its numbers are")


class NamedValue(NamedTuple):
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


Entries: TypeAlias = list[NamedValue]


def take_centers(entries: Entries) -> tuple[Floats, str]:
    """Remove the axes from the entries, and return the centres and their unit."""
    axes = [entry for axis in AXES for entry in entries if entry.column.role == axis]
    entries[:] = [entry for entry in entries if entry.column.role not in AXES]
    for (one, _), (other, _) in itertools.pairwise(axes):
        if one.role == other.role:
            cause = f"{one} and {other} have the same meaning"
            raise InputError(f"{cause}; keep one, or give --columns")
    named = [entry.column.role for entry in axes]
    if missing := [axis for axis in AXES[: max(len(axes), 2)] if axis not in named]:
        raise InputError(f"no column is named {missing[0]}; give --columns")
    shapes = {getattr(entry.value, "shape", ()) for entry in axes}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        raise InputError("x, y and any other axes must be lists of numbers, all of one length")
    unit = next((entry.column.unit for entry in axes if entry.column.unit), "")
    return np.column_stack([entry.lengths(unit) for entry in axes]), unit


def gather(
    centers: Floats, entries: Entries, unit: str = "", rows: Sequence[Line] = ()
) -> Contents:
    """Every entry is used, or named in a note. `rows` are the lines of the spheres, if any."""
    contents, entries = Contents(centers), [_as_meant(e, entries, centers) for e in entries]
    entries = [entry for entry in entries if not _takes_word(contents, entry)]
    unit = unit or contents.unit
    for column, _ in entries:
        if not unit and column.role in LENGTHS and unit_of(column.unit):
            unit = column.unit
            contents.notes.append(f"took all lengths to be in {unit}")
    contents.unit = unit_of(unit)
    contents.is_ours = "shape" in contents.container
    sizes: dict[str, Any] = {}
    for role in LENGTHS:
        # A mere "height" is the container's only beside a cylinder, or its radius.
        shape = contents.container.get("shape", "cylinder" if "container" in sizes else "")
        if found := _take_lengths(entries, role, doubtful=role != "height" or shape == "cylinder"):
            values = [_value(entry, unit, rows, contents) for entry in found]
            if (size := _agreed(values)) is not None:
                sizes[role] = size
            elif role in PLURALS:
                contents.doubts[role] = f"{found[0].column} and {found[1].column} disagree"
            else:
                raise InputError(f"{found[0].column} and {found[1].column} disagree; keep one")
            contents.notes += [] if contents.is_ours else _how_read(found[0].column, unit)
    contents.radii, contents.gap = sizes.pop("radius", None), sizes.pop("gap", 0.0)
    contents.margin, contents.scale = sizes.pop("margin", 0.0), sizes.pop("scale", 1.0)
    if sides := [sizes.pop(role) for role in SIDES if role in sizes]:
        sizes["sides"] = sides
    contents.container |= sizes
    _account_for(contents, entries)
    return contents


def _as_meant(entry: NamedValue, entries: Entries, centers: Floats) -> NamedValue:
    """Beside another radius, R is the container's. A large rho may be a density."""
    column, value = entry
    if column.name == "R" and sum(each.column.role == "radius" for each in entries) > 1:
        column = Column("R", "container", sure=False)
    elif column.name.lower() in ("rho", "ρ") and entry.is_numeric and len(centers) > 1:
        is_far = value.min() > FAR * np.abs(centers).max()
        column = Column(column.name, "size") if is_far else column
    return NamedValue(column, value)


def _takes_word(contents: Contents, entry: NamedValue) -> bool:
    """Whether it was taken as the shape, periodic axes, unit, origin, labels or dimension."""
    column, value = entry
    word = value.lower() if isinstance(value, str) else ""
    # A "shape" of "sphere" is the particles'.
    is_shape = column.role == "container" or (column.role == "shape" and word in SHAPES)
    if is_shape and word in SHAPE_WORDS:
        contents.container["shape"] = SHAPE_WORDS[word]
    elif column.role == "periodic" and re.fullmatch(r"([xyz]|x\d)+", word):
        contents.container["periodic"] = word
    elif column.role == "periodic" and (value is True or word == "true"):
        contents.container["periodic"] = True
    elif column.is_unit and unit_of(word):
        contents.unit = unit_of(word)
    elif column.role == "origin" and word in ORIGINS:
        contents.origin = word
    elif column.role == "label" and isinstance(value, tuple) and not contents.labels:
        contents.labels = value
    elif column.role == "dimension" and entry.is_constant and value.max() in DIMENSIONS:
        contents.container["dimension"] = int(value.max())
    else:
        return False
    return True


def _take_lengths(entries: Entries, role: str, doubtful: bool) -> Entries:
    """Remove and return the entries with this role: the sure ones, or else any `doubtful` ones."""
    found = [entry for entry in entries if entry.column.role == role and entry.is_numeric]
    weak = [entry for entry in found if doubtful and (role == "radius" or entry.is_constant)]
    found = [entry for entry in found if entry.column.sure] or weak
    entries[:] = [entry for entry in entries if not any(entry is each for each in found)]
    return found


def _value(entry: NamedValue, unit: str, rows: Sequence[Line], contents: Contents) -> Any:
    role, values = entry.column.role, np.atleast_1d(entry.lengths(unit))

    def error(at: int, cause: str) -> InputError:
        return rows[at].error(cause) if rows and entry.value.ndim else InputError(cause)

    allowed = values >= 0 if role in ("gap", "margin", "core") else values > 0
    for at in np.flatnonzero(~(allowed & np.isfinite(values)))[:1]:
        raise error(at, f"{entry.column} must be positive and finite, not {entry.value.flat[at]}")
    if role == "sides":
        return values.ravel().tolist()
    if role == "radius" and values.shape not in ((1,), (len(contents.centers),)):
        raise InputError(f"there are {len(contents.centers)} centres, but {values.size} radii")
    if values.min() == values.max():
        return float(values.min())
    if role == "radius":
        return values
    if entry.is_constant:
        return float(values.flat[0])
    at = int(np.argmax(values != values.flat[0]))
    what = PLURALS.get(role, f"values of {entry.column}")
    raise error(at, f"unequal {what}: {values.flat[at]} here, but {values.flat[0]} at first")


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
    return [f"converted {column} to {unit}"] if unit and column.unit not in ("", unit) else []


def _account_for(contents: Contents, unread: Entries) -> None:
    contents.leaves_out([str(column) for column, _ in unread])
    centers = contents.centers
    extent = float(np.ptp(centers, axis=0).max()) if len(centers) else 0.0
    for entry in unread:
        column, value = entry
        if _may_be_radius(entry, extent):
            contents.doubts.setdefault("radius", f"{column} could be the spheres' size")
        if _may_be_container(entry, extent):
            contents.doubts.setdefault("container", f"{column} could be the container")
        is_signed = entry.is_numeric and value.ndim == 1 and value.min() < 0
        if is_signed and not column.role and centers.shape[1] < len(AXES):
            contents.notes.append(
                f"read the centres as {centers.shape[1]}-D; if {column} is a further coordinate, "
                "name the axes with --columns, as x, y, z, x4 and so on"
            )


def _may_be_radius(entry: NamedValue, extent: float) -> bool:
    column, value = entry
    if not entry.is_numeric:
        return column.role == "radius" and value is not None
    if column.role not in ("", "size", "radius") or not (value > 0).all():
        return False
    if column.role:
        return True
    counts = value.ndim == 1 and len(value) > 2 and bool((np.diff(value) == 1).all())
    return not counts and (value.ndim == 1 or (value.ndim == 0 and float(value) <= extent))


def _may_be_container(entry: NamedValue, extent: float) -> bool:
    column, value = entry
    if not entry.is_numeric:
        named = column.role in ("", "periodic") and _OF_CONTAINER.search(column.name)
        return bool(named or column.role == "container") and isinstance(value, str | dict | list)
    single = value.min() == value.max() or value.size <= 16
    large = column.role == "size" and value.min() > extent / 2
    return bool(single and value.max() > 0 and (large or _OF_CONTAINER.search(column.name)))
