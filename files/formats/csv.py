"""A table with a row for each sphere, as spreadsheets and data frames write it."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.types import Floats
from .contents import Contents
from .rows import (
    Line,
    check_rows,
    common_value,
    is_number,
    read_lines,
    read_table,
    without_comments,
    write_rows,
)

# Each column, and what its header may look like once only its letters are left.
COLUMNS = {
    **{
        axis: rf"(c|pos|position|coord|center|centre)?{axis}(pos|coord|coordinate)?"
        for axis in "xyz"
    },
    "radius": "r|rad|radii|(sphere)?radius",
    "diameter": "diameter",
    "container": "container(radius)?|rho",
    "count": "count",
}


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the sizes and the count: a plain table, in which a lost row shows."""
    header = "x,y,z,radius,container_radius,count\n"
    sizes = f",{record.radius},{record.container_radius},{record.count}\n"
    if suffix == ".tsv":
        header, sizes = header.replace(",", "\t"), sizes.replace(",", "\t")
    stream.write(header.encode())
    write_rows(stream, record.centers, sizes[0].join(["{1}", "{2}", "{3}"]) + sizes)
    if not record.count:  # One row without a centre carries the sizes.
        stream.write((2 * sizes[0] + sizes).encode())


def read(data: bytes) -> Contents:
    lines = read_lines(data)
    for index, line in enumerate(lines):
        for separator in (";", "\t", ",", "|", None):
            if columns := _header(line, separator):
                return _with_header(line, without_comments(lines[index + 1 :]), columns, separator)
        if line.is_numeric() and len(line.fields()) >= 3:
            return _without_header(without_comments(lines[:index]), without_comments(lines[index:]))
    raise InputError("found neither a header with x, y and z, nor a row of three numbers")


def _header(line: Line, separator: str | None) -> dict[str, int] | None:
    """Where each known column is, if this line names x, y and z."""
    text = line.text.lstrip("# ") if line.text.startswith("#") else line.text
    found: list[tuple[str, int]] = []
    for position, field in enumerate(Line(line.number, text).fields(separator)):
        letters = re.sub(r"\(.*\)|\[.*\]|[^a-z0-9]", "", field[:100].lower())
        found += [(name, position) for name in COLUMNS if re.fullmatch(COLUMNS[name], letters)]
    if not {"x", "y", "z"} <= dict(found).keys():
        return None
    if len(dict(found)) < len(found):
        raise line.error("two columns have the same meaning; keep one")
    return dict(found)


def _with_header(
    header: Line, rows: Sequence[Line], columns: dict[str, int], separator: str | None
) -> Contents:
    width = len(Line(0, header.text.lstrip("# ")).fields(separator))
    if len(rows) == 1 and not any(rows[0].fields(separator)[:3]):
        columns = {name: at for name, at in columns.items() if name not in "xyz"}
    table = read_table(rows, width, list(columns.values()) or [0], separator)
    values = dict(zip(columns, table.T, strict=False))
    if "diameter" in values:
        values.setdefault("radius", values["diameter"] / 2)
    radius, container, count = (
        common_value(values[name], rows, plural) if name in values else None
        for name, plural in (("radius", "radii"), ("container", "containers"), ("count", "counts"))
    )
    centers = np.column_stack([values.get(axis, []) for axis in "xyz"])
    if count is not None:
        check_rows(rows[0].count_in(repr(count)), rows[: len(centers)])
    if not rows:
        raise header.error("no sphere follows the header; is the file cut off?")
    return Contents(centers, radius, container)


def _without_header(title: Sequence[Line], rows: Sequence[Line]) -> Contents:
    for line in title:
        fields = line.fields()
        if len(fields) >= 3 and 2 * sum(map(is_number, fields)) >= len(fields):
            rows = [line, *rows]  # It is a damaged row, not a title, and will be reported.
        elif len(fields) == len(rows[0].fields()) and line is title[-1] and line.separator():
            raise line.error("the header names no columns x, y and z; rename them")
    width = len(rows[0].fields())
    table = read_table(rows, width, range(width))
    names = _guess_columns(table)
    if names is None:
        raise rows[0].error(
            f"{width} columns without a header are ambiguous, or the radii unequal; "
            "add a header such as x,y,z,radius"
        )
    header = Line(0, " ".join(names))
    contents = _with_header(header, rows, {n: names.index(n) for n in names if n in COLUMNS}, "")
    note = f"there is no header; read the columns as {', '.join(names)}"
    return Contents(contents.centers, contents.radius, contents.container_radius, notes=(note,))


def _guess_columns(table: Floats) -> list[str] | None:
    """The one reading, if there is just one, in which sizes are constant and an index counts."""
    layouts = ["x y z", "x y z radius", "radius x y z", "index x y z", "index x y z radius"]
    layouts += ["x y z radius container", "x y z radius container count"]

    def suits(name: str, column: Floats) -> bool:
        if name == "index":
            return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())
        return name in "xyz" or bool((column == column[0]).all() and column[0] > 0)

    fitting = [
        names
        for names in map(str.split, layouts)
        if len(names) == table.shape[1] and all(map(suits, names, table.T))
    ]
    return fitting[0] if len(fitting) == 1 else None
