"""The .pac format of A. Müller's packings: a container, then spheres as a radius and a centre."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.limits import DIMENSIONS
from ...packing.record import Record
from ...packing.types import AXES
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..reading.tabular import read_spheres
from ..tables.lines import Line, check_rows, read_lines, without_comments
from ..tables.names import meanings
from ..tables.table import Table
from ..tables.writing import slots, write_rows

# By shape and dimension. A box is a cube, and its size is half of a side.
NAMES = {
    **{("ball", dimension): f"HyperSphere{dimension}d" for dimension in DIMENSIONS},
    **{("box", dimension): f"HyperCubeAA{dimension}d" for dimension in DIMENSIONS},
    **{("ball", 2): "Circle", ("ball", 3): "Sphere", ("box", 2): "SquareAA", ("box", 3): "CubeAA"},
}
KINDS = {name.lower(): kind for kind, name in NAMES.items()}


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    dimension = record.dimension
    stream.write(
        f"#PACKING\n#CONTAINER\n{NAMES[record.container.shape, dimension]}\n1\n"
        f"{record.container_radius}{' 0' * dimension}\n"
        f"#CONTENT\n{NAMES['ball', dimension]}\n{record.count}\n".encode()
    )
    if record.problem.equal:
        write_rows(stream, record.centers, f"{record.radius} {slots(dimension)}\n")
    else:
        write_rows(
            stream, np.column_stack([record.radii, record.centers]), f"{slots(dimension + 1)}\n"
        )


def read(data: bytes, hints: Hints) -> Contents:
    hints.refuse_columns()
    lines = read_lines(data)
    container_at, content_at = (_find(lines, name) for name in ("CONTAINER", "CONTENT"))
    (shape, dimension), outer = _section(lines[container_at:content_at] or lines[container_at:])
    if len(outer.rows) != 1:
        raise lines[container_at].error(f"expected one container, not {len(outer.rows)}")
    kind, spheres = _section(lines[content_at:])
    if kind != ("ball", dimension):
        raise lines[content_at].error(f'expected "{NAMES["ball", dimension]}" to follow')
    size, *center = outer.numbers(range(dimension + 1))[0].tolist()
    contents = read_spheres(spheres)
    contents.centers = contents.centers - center
    contents.container = (
        {"container": size} if shape == "ball" else {"sides": [2 * size] * dimension}
    )
    return contents


def _find(lines: Sequence[Line], name: str) -> int:
    for index, line in enumerate(lines):
        if re.match(rf'[\s"]*#\s*{name}\b', line.text, re.IGNORECASE):
            return index
    raise InputError(f"there is no #{name} line; is the file cut off?")


def _section(lines: Sequence[Line]) -> tuple[tuple[str, int], Table]:
    """A shape, a count, and that many rows."""
    body = without_comments(lines[1:])
    if len(body) < 2:
        raise lines[-1].error("a shape and a count must follow; is the file cut off?")
    shape, count, *rows = body
    if (kind := KINDS.get(shape.alone().lower())) is None:
        known = '"Sphere", "Circle", "HyperSphere4d", "SquareAA" or "CubeAA"'
        raise shape.error(f"expected {known}, not {quoted(shape.text)}")
    check_rows(count.count_in(count.alone()), rows)
    return kind, Table(meanings(["radius", *AXES[: kind[1]]]), rows)
