"""A problem as files hold it: in JSON, or as the columns or keys of a text file."""

from collections.abc import Mapping
from typing import Any

from ...packing.errors import InputError, quoted
from ...packing.problem import Constraints, Problem
from ...packing.quadric import Quadric
from ...packing.shapes import check_size, container_from_record
from ...packing.types import AXES, as_centers
from ..reading.contents import Contents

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


def write_sizes(problem: Problem) -> dict[str, Any]:
    """The container and the gap, under the names that a table's reader knows."""
    if problem.is_classic:
        return {"container_radius": problem.container_radius}
    record = problem.container.record()
    sides = zip(AXES, record.get("sides", ()), strict=False)
    sizes = {
        "container": record["shape"],
        "container_radius": record.get("radius"),
        "container_height": record.get("height"),
        **{f"side_{axis}": side for axis, side in sides},
        "core_radius": record.get("core"),
        "gap": problem.gap,
    }
    return {name: size for name, size in sizes.items() if size}


def write_keys(problem: Problem) -> str:
    """The same for a title line, where centres have three coordinates whatever the dimension."""
    flat = {} if problem.dimension == 3 else {"dimension": problem.dimension}
    return " ".join(f"{key}={value}" for key, value in (flat | write_sizes(problem)).items())


def read_statement(document: Mapping[str, Any], contents: Contents) -> None:
    """The inverse of `write_statement`, but for the gap, which is read as any length is."""
    count, dimension = contents.centers.shape
    if document.get("dimension") is not None:
        stated = check_size("dimension", document["dimension"])
        contents.centers = as_centers(contents.centers if count else [], dimension := stated)
    if isinstance(record := document.get("container"), Mapping):
        record = container_from_record({"shape": "ball", **record}, dimension).record()
        sizes = {"container" if key == "radius" else key: size for key, size in record.items()}
        contents.container = sizes
    contents.constraints = _constraints(document, dimension, count)


def _constraints(document: Mapping[str, Any], dimension: int, count: int) -> Constraints:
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
