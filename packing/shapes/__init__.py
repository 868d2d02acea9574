"""The ready-made containers. A shape is one module and one entry in `SHAPES`."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, choice, positive_number, quoted, whole_number
from ..limits import DIMENSIONS
from .ball import Ball
from .box import Box
from .container import OPEN, Container, ball_volume
from .cylinder import Cylinder

__all__ = ["OPEN", "Ball", "Box", "Container", "Cylinder", "ball_volume", "make_container"]

SHAPES: dict[str, type[Container]] = {kind.shape: kind for kind in (Ball, Box, Cylinder)}
SIZES = tuple(dict.fromkeys(name for kind in SHAPES.values() for name in kind.sizes))
SETTINGS = ("shape", "dimension", *SIZES, "core")


def check_size(name: str, value: object) -> Any:
    """One of `SETTINGS` in its proper type. A size of "auto" is open."""
    if name == "shape":
        return choice(name, value, SHAPES)
    if name == "dimension":
        if (dimension := whole_number(name, value, least=DIMENSIONS[0])) not in DIMENSIONS:
            raise InputError(f"dimension must be at most {DIMENSIONS[-1]}, not {quoted(value)}")
        return dimension
    if name == "core":
        return length_or_zero(name, value)
    if name != "sides":
        return _size(name, value)
    listed = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    sides = list(value) if listed else [value]  # type: ignore[call-overload]
    if len(sides) not in DIMENSIONS:
        most = f"{DIMENSIONS[0]} to {DIMENSIONS[-1]}"
        raise InputError(f"sides must be {most} numbers, one for each axis, not {quoted(value)}")
    return tuple(_size("a side", side) for side in sides)


def length_or_zero(name: str, value: object) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool) and value == 0:
        return 0.0
    try:
        return positive_number(name, value)
    except InputError:
        raise InputError(
            f"{name} must be a finite number, 0 or more, not {quoted(value)}"
        ) from None


def _size(name: str, value: object) -> float:
    is_open = isinstance(value, str) and value.strip().lower() == "auto"
    return OPEN if is_open else positive_number(name, value)


def make_container(settings: Mapping[str, object]) -> Container:
    """The container that these `SETTINGS` describe. `None` is a setting that was not given."""
    given = {n: check_size(n, settings[n]) for n in SETTINGS if settings.get(n) is not None}
    implied = [kind for kind in SHAPES.values() if kind.sizes[-1] in given]
    kind = SHAPES[given["shape"]] if "shape" in given else (implied or [Ball])[-1]
    for name in SIZES:
        if name in given and name not in kind.sizes:
            takes = " and ".join(f"--{size}" for size in kind.sizes)
            raise InputError(f"--{name} does not fit a {kind.shape}, which takes {takes}")
    sides = given.get("sides", ())
    dimension = given.get("dimension", len(sides) or 3)
    if sides and len(sides) != dimension:
        raise InputError(f"{len(sides)} sides contradict dimension {dimension}")
    if sides.count(OPEN) > 1:
        raise InputError('only one side may be "auto"; for a cube, give --shape box and no sides')

    core = given.pop("core", 0.0)
    if core and not kind.may_have_core:
        raise InputError(f"a {kind.shape} has no core; state one with --constraints")
    container = kind.stated(dimension, given | ({"core": core} if core else {}))
    if core >= (radius := container.walls[0].radius):
        raise InputError(f"a core of radius {core:g} fills the container of radius {radius:g}")
    return container


def container_from_record(record: object, dimension: int) -> Container:
    """The inverse of `Container.record`. Nothing may be open, or unknown."""
    if not isinstance(record, Mapping) or "shape" not in record:
        raise InputError(f'the container must be an object with a "shape", not {quoted(record)}')
    settings = {"container" if key == "radius" else key: value for key, value in record.items()}
    for key in settings.keys() - set(SETTINGS):
        raise InputError(f"the container has an unknown key {quoted(key)}")
    container = make_container(settings | {"dimension": dimension})
    if container.open_axes:
        raise InputError(f"the container lacks a size: it is {container}")
    return container
