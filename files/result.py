"""`Result`, which a search returns, and `load`, which reads one from anyone's file."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..packing import containers as shapes
from ..packing.errors import InputError, choice, positive_number, quoted
from ..packing.problem import SPHERE_SETTINGS
from ..packing.record import ORIGINS, Record
from ..packing.types import AXES
from . import formats
from .columns import SKIPS, Column, column_names, meanings, names_centers
from .completion import complete
from .contents import AUTO, Hints
from .formats.native import with_checked_proof
from .regions import read_region
from .sizes import Sizes, read_sizes
from .text import label_notes, read_bytes

CONTAINER_KEYWORDS = (*shapes.SETTINGS, "container_diameter", "periodic", "region")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A packing with its certificate and its history. Only a loaded one can be invalid."""

    def save(
        self, path: str | os.PathLike[str], format: str | None = None, origin: str | None = None
    ) -> None:
        """Write it atomically, in the format that is named, or else that of the extension.

        With `origin="corner"`, a box's coordinates are written from its lowest corner.
        """
        placed = self if origin is None else self.with_origin(origin)
        formats.save(placed, Path(path), format)

    def _repr_html_(self) -> str:
        from ..pictures.viewer import inline_view

        return inline_view(self)


def load(
    path: str | os.PathLike[str],
    *,
    radius: float | str | None = None,
    container: float | str | None = None,
    columns: str | Sequence[str | None] | None = None,
    format: str | None = None,
    center: Sequence[float] | str | None = None,
    diameter: float | None = None,
    radii: object = None,
    diameters: object = None,
    dimension: int | None = None,
    shape: str | None = None,
    sides: Sequence[float | str] | None = None,
    height: float | str | None = None,
    core: float | None = None,
    gap: float | None = None,
    margin: float | None = None,
    region: object = None,
    periodic: object = None,
    container_diameter: float | str | None = None,
    origin: str | None = None,
) -> Result:
    """Read a packing, valid or not: its `certificate` says which.

    `columns`, `format`, `center` and `origin` settle what the file leaves open. The other keywords
    state the problem, in the place of the file's own sizes. A size that neither gives, or that is
    "auto", is inferred from the centres. `notes` lists each guess, and all that was not used.
    """
    given = dict(locals())
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    file = Path(path)
    region_notes: list[str] = []
    if region is not None:
        given["region"], region_notes = read_region(region)
    hints = _hints(formats.format_key(file, "read", format), file.stem, given)
    data = read_bytes(file)
    try:
        contents = formats.read(data, hints)
        contents.notes += [*label_notes(data, contents.labels), *region_notes]
        del data  # Its memory is free for the certificate.
        return with_checked_proof(complete(Result, contents, hints), contents.figures)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _hints(key: str, stem: str, given: Mapping[str, Any]) -> Hints:
    """From the keywords of `load`, checked before the file is opened."""
    given = {name: value for name, value in given.items() if value is not None}
    container = {name: given[name] for name in CONTAINER_KEYWORDS if name in given}
    if "sides" in container:
        container["sides"] = tuple(_each(container["sides"]))
    shapes.make_container({k: v for k, v in container.items() if k not in ("core", "periodic")})
    if diameter := container.pop("container_diameter", None):
        container["container"] = diameter if _is_auto(diameter) else diameter / 2
    for name, value in container.items():
        checked = shapes.check_size(name, value)
        container[name] = value if name in shapes.SIZES else checked  # "auto" stays a word.
    gap, margin = (
        shapes.length_or_zero(name, given[name]) if name in given else None
        for name in ("gap", "margin")
    )
    is_listed = bool(given.keys() & {"radii", "diameters"})
    is_ours = "columns" in given and (names_centers(given["columns"]) or not is_listed)
    return Hints(
        key,
        stem,
        columns=_columns(given["columns"]) if is_ours else (),
        center=_center(given["center"]) if "center" in given else None,
        container=container,
        radii=_radii(given),
        gap=gap,
        margin=margin,
        origin=choice("origin", given["origin"], ORIGINS) if "origin" in given else None,
    )


def _each(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == AUTO


def _radii(given: Mapping[str, Any]) -> Sizes | float | str | None:
    names = [name for name in SPHERE_SETTINGS if name in given]
    if len(names) > 1:
        raise InputError(f"--{names[0]} and --{names[1]} both give the spheres' size; keep one")
    unit = getattr(given.get("region"), "unit", None)
    for name in names:
        if name in ("radii", "diameters"):
            return read_sizes(given[name], name, given.get("columns"), unit)
        if _is_auto(given[name]):
            return AUTO
        return positive_number(name, given[name]) / (2 if name == "diameter" else 1)
    return None


def _columns(value: object) -> tuple[Column, ...]:
    names = column_names(value)
    names = ["x4" if name.lower() == "w" else name for name in names]
    columns = [
        Column(f"column {at + 1}", "other")
        if column.name.lower() in SKIPS
        else Column(column.name, column.role, column.share, column.unit)
        for at, column in enumerate(meanings(names))
    ]
    if not set(AXES[:2]) <= {column.role for column in columns}:
        raise InputError(
            f"columns must name x, y and any other axes, as in id,x,y,z,r, not {quoted(value)}; "
            'write "-" for one to skip'
        )
    return tuple(columns)


def _center(value: object) -> tuple[float, ...] | str:
    point = _each(value)
    if len(point) == 1 and _is_auto(point[0]):
        return AUTO
    real = all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in point)
    if not real or not all(abs(x) < 1e150 and math.isfinite(x) for x in point):
        raise InputError(f'center must be a number for each axis, or "auto", not {quoted(value)}')
    return tuple(map(float, point))
