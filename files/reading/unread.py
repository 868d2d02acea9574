"""What a file holds that was not used. It is named, and may forbid inferring a size."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...packing.types import Floats
from ..tables.names import Column
from .contents import Contents

LISTED = 30  # Names in one note.
_OF_CONTAINER = re.compile(
    r"contain|box|wall|bound|enclos|vessel|outer|shell|side|height|cylind|domain|cube|^l$", re.I
)


def account_for(contents: Contents, unread: Sequence[tuple[Column, Any]]) -> None:
    if not unread:
        return
    names = list(dict.fromkeys(str(column) for column, _ in unread))
    names[LISTED:] = ["and more"] * (len(names) > LISTED)
    contents.notes.append(f"not used: {', '.join(names)}")
    centers = contents.centers
    extent = float(np.ptp(centers, axis=0).max()) if len(centers) else 0.0
    for column, value in unread:
        if _may_be_radius(column, value, extent):
            contents.doubts.setdefault("radius", f"{column} could be the spheres' size")
        if _may_be_container(column, value, extent):
            contents.doubts.setdefault("container", f"{column} could be the container")
        if _may_be_axis(column, value, centers):
            contents.notes.append(
                f"read the centres as {centers.shape[1]}-D; if {column} is a further coordinate, "
                "name the axes with --columns, as x, y, z, x4 and so on"
            )


def _may_be_radius(column: Column, value: Any, extent: float) -> bool:
    if not isinstance(value, np.ndarray) or not value.size:
        return column.role == "radius" and value is not None
    if column.role not in ("", "size", "radius") or not (value > 0).all():
        return False
    if column.role:
        return True
    counts = value.ndim == 1 and len(value) > 2 and bool((np.diff(value) == 1).all())
    return not counts and (value.ndim == 1 or (value.ndim == 0 and float(value) <= extent))


def _may_be_container(column: Column, value: Any, extent: float) -> bool:
    if not isinstance(value, np.ndarray) or not value.size:
        named = column.role == "container" or (
            column.role == "" and _OF_CONTAINER.search(column.name)
        )
        return bool(named) and isinstance(value, str | dict)
    single = value.min() == value.max() or value.size <= 16
    large = column.role == "size" and value.min() > extent / 2
    return bool(single and value.max() > 0 and (large or _OF_CONTAINER.search(column.name)))


def _may_be_axis(column: Column, value: Any, centers: Floats) -> bool:
    numbers = isinstance(value, np.ndarray) and value.ndim == 1 and value.size > 0
    return bool(column.role == "" and numbers and value.min() < 0 and centers.shape[1] < 8)
