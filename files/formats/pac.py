"""The .pac format of A. Müller's packings: a container, then spheres as `r x y z`."""

import re
from collections.abc import Sequence
from typing import BinaryIO

from ...packing.errors import InputError, quoted
from ...packing.record import Record
from ...packing.types import Floats
from .contents import Contents
from .rows import (
    Line,
    check_rows,
    common_value,
    read_lines,
    read_table,
    without_comments,
    write_rows,
)


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    stream.write(
        f"#PACKING\n#CONTAINER\nSphere\n1\n{record.container_radius} 0 0 0\n"
        f"#CONTENT\nSphere\n{record.count}\n".encode()
    )
    write_rows(stream, record.centers, f"{record.radius} {{1}} {{2}} {{3}}\n")


def read(data: bytes) -> Contents:
    lines = read_lines(data)
    container_at, content_at = (_find(lines, name) for name in ("CONTAINER", "CONTENT"))
    containers, _ = _section(lines[container_at:content_at] or lines[container_at:])
    if len(containers) != 1:
        raise lines[container_at].error(f"expected one container, not {len(containers)}")
    spheres, rows = _section(lines[content_at:])
    radius = common_value(spheres[:, 0], rows, "radii")
    return Contents(spheres[:, 1:] - containers[0, 1:], radius, float(containers[0, 0]))


def _find(lines: Sequence[Line], name: str) -> int:
    for index, line in enumerate(lines):
        if re.match(rf'[\s"]*#\s*{name}\b', line.text, re.IGNORECASE):
            return index
    raise InputError(f"there is no #{name} line; is the file cut off?")


def _section(lines: Sequence[Line]) -> tuple[Floats, Sequence[Line]]:
    """A shape, a count, and that many rows."""
    body = without_comments(lines[1:])
    if len(body) < 2:
        raise lines[-1].error("a shape and a count must follow; is the file cut off?")
    shape, count, *rows = body
    if shape.alone().lower() != "sphere":
        raise shape.error(f'expected "Sphere", not {quoted(shape.text)}')
    check_rows(count.count_in(count.alone()), rows)
    return read_table(rows, 4, range(4)), rows
