"""Extended XYZ, as ASE and OVITO read it, and plain XYZ."""

import re
from typing import BinaryIO

from ...packing.record import Record
from .contents import Contents
from .rows import Line, check_rows, common_value, read_lines, read_table, write_rows


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    stream.write(
        f'{record.count}\nProperties=species:S:1:pos:R:3:radius:R:1 pbc="F F F" '
        f"sphere_radius={record.radius} container_radius={record.container_radius}\n".encode()
    )
    write_rows(stream, record.centers, f"X {{1}} {{2}} {{3}} {record.radius}\n")


def read(data: bytes) -> Contents:
    first, *rows = read_lines(data)
    count = first.count_in(first.alone())
    # The comment may be blank, and blank lines are gone.
    comment = Line(first.number + 1, "")
    if rows and (rows[0].number == comment.number or "=" in rows[0].text):
        comment = rows.pop(0)
    check_rows(count, rows)
    pairs = re.findall(r'(\w{1,50})\s*=\s*("[^"]*"|[^\s;]+)', comment.text[:100_000])
    keys = {key.lower(): value.strip('",') for key, value in pairs}

    columns, width = {"pos": 1}, max(len(rows[0].fields()), 4) if rows else 4
    if "properties" in keys:
        columns, width = _columns(comment, keys["properties"])
    wanted = [columns["pos"] + axis for axis in range(3)]
    table = read_table(
        rows, width, [*wanted, *([columns["radius"]] if "radius" in columns else [])]
    )
    radius, container = (
        comment.number_in(keys[key]) if key in keys else None
        for key in ("sphere_radius" if "sphere_radius" in keys else "radius", "container_radius")
    )
    if "radius" in columns and rows:
        stated, radius = radius, common_value(table[:, 3], rows, "radii")
        if stated not in (None, radius):
            raise rows[0].error(f"unequal radii: {radius} here, but {stated} in the comment line")
    return Contents(table[:, :3], radius, container)


def _columns(comment: Line, properties: str) -> tuple[dict[str, int], int]:
    """Where each property begins, and the width of a row."""
    columns, width = {}, 0
    if re.fullmatch(r"(\w+:[a-z]:\d{1,3}(:|$))+", properties.lower()):
        for name, size in re.findall(r"(\w+):[a-z]:(\d+)", properties.lower()):
            columns["radius" if name == "radii" else name], width = width, width + int(size)
    if "pos" not in columns or "pos:r:3" not in properties.lower():
        raise comment.error("Properties must be name:type:size triples that include pos:R:3")
    return columns, width
