"""What the user says about a file, checked before the file is opened."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...packing import shapes
from ...packing.errors import InputError, positive_number, quoted
from ...packing.statement import SPHERE_SETTINGS
from ...packing.types import AXES
from ..sizes import Sizes, read_sizes
from ..tables.names import SKIPS, Column, meanings

AUTO = "auto"


@dataclass(frozen=True)
class Hints:
    key: str = ""  # The format's, in `FORMATS`.
    stem: str = ""  # The file's name, without its extension.
    columns: tuple[Column, ...] = ()
    center: tuple[float, ...] | str | None = None
    container: Mapping[str, Any] = field(default_factory=dict)  # As `make_container` takes it.
    radii: Sizes | float | str | None = None
    gap: float | None = None

    @property
    def dimension(self) -> int | None:
        return self.container.get("dimension") or len(self.container.get("sides", ())) or None

    def shape(self, stated: str | None) -> str:
        """The file's, unless the sizes given need another."""
        sizes = {name for name in shapes.SIZES if name in self.container}
        fitting = [name for name, kind in shapes.SHAPES.items() if sizes <= set(kind.sizes)]
        implied = stated if stated in fitting else next(iter(fitting), "box")
        return str(self.container.get("shape", implied))

    def refuse_columns(self) -> None:
        if self.columns:
            raise InputError("--columns has no use here, as this format says what its numbers are")


def make_hints(key: str, stem: str, given: Mapping[str, Any]) -> Hints:
    """From the keywords of `load`. `None` is one that was not given."""
    given = {name: value for name, value in given.items() if value is not None}
    container = {name: given[name] for name in shapes.SETTINGS if name in given}
    if "sides" in container:
        container["sides"] = tuple(_each(container["sides"]))
    shapes.make_container({name: value for name, value in container.items() if name != "core"})
    for name, value in container.items():
        checked = shapes.check_size(name, value)
        container[name] = value if name in shapes.SIZES else checked  # "auto" stays a word.
    gap = shapes.length_or_zero("gap", given["gap"]) if "gap" in given else None
    columns = _columns(given["columns"]) if "columns" in given else ()
    center = _center(given["center"]) if "center" in given else None
    return Hints(key, stem, columns, center, container, _radii(given), gap)


def _each(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == AUTO


def _radii(given: Mapping[str, Any]) -> Sizes | float | str | None:
    names = [name for name in SPHERE_SETTINGS if name in given]
    if len(names) > 1:
        raise InputError(f"--{names[0]} and --{names[1]} both give the spheres' size; keep one")
    for name in names:
        if name in ("radii", "diameters"):
            return read_sizes(given[name], name)
        if _is_auto(given[name]):
            return AUTO
        return positive_number(name, given[name]) / (2 if name == "diameter" else 1)
    return None


def _columns(value: object) -> tuple[Column, ...]:
    words = _each(value)
    if not all(isinstance(word, str | None) for word in words):
        raise InputError(f"columns must be names, such as id,x,y,z,r, not {quoted(value)}")
    names = [name for word in words for name in re.split(r"\s*,\s*|\s+", (word or "").strip())]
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
