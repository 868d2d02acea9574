"""Columns without a header. They are read only where one layout fits, and a note says which."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ...packing.errors import InputError
from ...packing.neighbors import growth
from ...packing.types import AXES, Floats
from .names import Column, meaning

# "*" is the centre. In a plain layout, sizes are constant and an index counts.
PLAIN = ["*", "* radius", "radius *", "index *", "index * radius"]
PLAIN += ["* radius container", "* radius container count"]
# The rest are tried where none of those fits, and only with radii that make a packing.
FURTHER = ["id *", "id * radius", "id type *", "id type * radius", "type * radius"]
FURTHER += ["* radii", "radii *", "id * radii", "id type * radii"]
NEARLY = 0.01  # Spheres that could grow or must shrink by this share are touching.
FEW = 300  # Rows that usually show an overlap, which spares searching them all.


def guess_columns(values: Floats, dimension: int | None) -> tuple[list[Column], str]:
    """The columns, and the note that says so. Without a `dimension`, it is 3 where that fits."""
    width = values.shape[1]
    flat = width == 2 or (width == 3 and len(values) > 3 and _is_numbered(values))
    axes = AXES[: dimension or (2 if flat else 3)]

    @cache
    def suits(name: str, at: int) -> bool:
        return name in AXES or _KINDS[name](values[:, at])

    def fitting(layouts: list[str]) -> list[list[str]]:
        named = [layout.replace("*", " ".join(axes)).split() for layout in layouts]
        return [n for n in named if len(n) == width and all(map(suits, n, range(width)))]

    fits = [names for names in fitting(PLAIN) if _holds_a_sphere(values, names)]
    fits = fits or [names for names in fitting(FURTHER) if _is_packing(values, names)]
    if len(fits) != 1 or (fits[0][0] in ("id", "index") and _may_be_radii(values, fits[0])):
        raise InputError(
            f"{width} columns without a header are ambiguous; name them with --columns, such as "
            "id,x,y,z,r, or give --dimension if they are not 3-D"
        )
    names = fits[0]
    if "radius" in names and _may_be_diameter(values, names):
        raise InputError(
            f"column {names.index('radius') + 1} may be the diameter, as such spheres would just "
            "touch; name the columns with --columns, such as x,y,z,d"
        )
    note = f"there is no header; read the columns as {', '.join(names)}"
    if "type" in names and names[-1] in AXES:
        note += "; if that type is the radius, give --columns"
    elif dimension is None and names[-1] == "z" and (values[:, -1] > 0).all():
        note += "; if they are circles with their radii, give --dimension 2"
    elif dimension is None and width == 3 and len(axes) == 3 and _counts(values[:, 0]):
        note += "; if they are numbered circles, give --dimension 2"
    return [_column(values, names, at) for at in range(width)], note


def _column(values: Floats, names: Sequence[str], at: int) -> Column:
    """One type for all may as well be a radius. A 1 passes, where the verdict is the same."""
    is_alone = names[at] == "type" and names[-1] in AXES and _is_size(values[:, at])
    if is_alone and (values[0, at] != 1 or _growth(values, names, at) < 1):
        return Column(f"column {at + 1}")
    return meaning(names[at])


def _counts(column: Floats) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _is_whole(column: Floats) -> bool:
    return bool((column == column.round()).all() and column.min() >= 0)


def _is_size(column: Floats) -> bool:
    return bool(column[0] > 0 and np.ptp(column) <= 1e-12 * column[0])


def _is_numbered(values: Floats) -> bool:
    """Whether the first column counts, and is the only one without fractions."""
    fractions = (values != values.round()).any(axis=0)
    return _counts(values[:, 0]) and bool(fractions[1:].all())


_KINDS: dict[str, Callable[[Floats], bool]] = {
    "index": _counts,
    "id": lambda column: _is_whole(column) and len(np.unique(column)) == len(column),
    "type": lambda column: _is_whole(column) and len(np.unique(column)) < len(column),
    "radii": lambda column: column.min() > 0 and not _is_size(column),
    **dict.fromkeys(("radius", "container", "count"), _is_size),
}


def _growth(values: Floats, names: Sequence[str], radii: int) -> float:
    """By which the spheres could grow, with this column for their radii."""
    axes = [at for at, name in enumerate(names) if name in AXES]
    if np.abs(values).max() > 1e150:
        return 0.0
    some = growth(values[-FEW:, axes], values[-FEW:, radii])
    return some if some < 1 - NEARLY else growth(values[:, axes], values[:, radii])


def _holds_a_sphere(values: Floats, names: list[str]) -> bool:
    return "container" not in names or values[0, -2] <= values[0, -1] or "count" in names


def _is_packing(values: Floats, names: list[str]) -> bool:
    """Whole coordinates could be ids, and any positive column radii, so more evidence is needed."""
    first = values[:, names.index("x")]
    if names[0] in ("id", "type") and (first == first.round()).all():
        return False
    if "radii" in names:
        return abs(_growth(values, names, names.index("radii")) - 1) <= NEARLY
    return "type" not in names[:1] or _growth(values, names, len(names) - 1) >= 1 - NEARLY


def _may_be_diameter(values: Floats, names: list[str]) -> bool:
    at = names.index("radius")
    if _growth(values[:FEW], names, at) >= 1 - NEARLY:
        return False
    halved = values.copy()
    halved[:, at] /= 2
    return abs(_growth(halved, names, at) - 1) <= NEARLY / 10


def _may_be_radii(values: Floats, names: list[str]) -> bool:
    """As in the records for radii 1 to n."""
    bare = names[1] == "x" and names[-1] in AXES and values[:, 0].min() > 0
    return bare and abs(_growth(values, names, 0) - 1) <= NEARLY / 10
