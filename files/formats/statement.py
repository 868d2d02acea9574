"""A problem as JSON holds it."""

from collections.abc import Mapping
from typing import Any

from ...packing.errors import InputError, quoted
from ...packing.problem import Constraints, Problem
from ...packing.quadric import Quadric
from ...packing.types import as_centers

CONSTRAINT_KEYS = ("walls", "pins", "model_constraints")


def write_statement(problem: Problem) -> dict[str, Any]:
    """All but the spheres' sizes and labels."""
    own = problem.constraints
    pins = [{"sphere": int(at), "center": [*map(float, own.pins[at])]} for at in sorted(own.pins)]
    lists = ([wall.record() for wall in own.walls], pins, list(own.others))
    return {
        "dimension": problem.dimension,
        "gap": float(problem.gap),
        "container": problem.container.record(),
        **{key: value for key, value in zip(CONSTRAINT_KEYS, lists, strict=True) if value},
    }


def read_constraints(document: Mapping[str, Any], dimension: int, count: int) -> Constraints:
    walls, pins, others = (_listed(document, key) for key in CONSTRAINT_KEYS)
    pinned = dict(_pin(pin, dimension, count) for pin in pins)
    if len(pinned) < len(pins):
        raise InputError('a sphere is in "pins" twice')
    quadrics = tuple(Quadric.from_record(wall, dimension) for wall in walls)
    return Constraints(quadrics, pinned, tuple(map(str, others)))


def _listed(document: Mapping[str, Any], key: str) -> list[Any]:
    if not isinstance(value := document.get(key) or [], list):
        raise InputError(f'"{key}" must be a list, not {quoted(value)}')
    return value


def _pin(pin: object, dimension: int, count: int) -> tuple[int, tuple[float, ...]]:
    if not isinstance(pin, Mapping) or type(pin.get("sphere")) is not int or "center" not in pin:
        raise InputError(f'a pin must be an object with "sphere" and "center", not {quoted(pin)}')
    if not 0 <= pin["sphere"] < count:
        raise InputError(f"sphere {pin['sphere']} is pinned, but there are {count} spheres")
    return pin["sphere"], tuple(as_centers([pin["center"]], dimension)[0].tolist())
