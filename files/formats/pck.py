"""Packomania's submission format: the radius, the author, then centres, in a container of size 1.

Unequal spheres go from the smallest up, each with its radius, and line 1 has the largest.
"""

import re
from typing import BinaryIO

import numpy as np

from ...packing.record import Record
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..tables.lines import is_number, read_lines, without_comments
from ..tables.writing import slots, write_rows
from .packomania import read_rows
from .unit import ends_in_radii, in_unit_container, named_shape, place, touched_shape

_MARK = re.compile(r"\s*\[(\d)-D (ball|box)\]$")


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Where the numbers would suggest another container, the author's line names the true one."""
    packing, shape = in_unit_container(record), record.container.shape
    rows, is_listed = packing.centers, not packing.problem.equal
    if is_listed:
        rows = np.column_stack([rows, packing.radii])[np.argsort(packing.radii, kind="stable")]
    author = " ".join(str(record.provenance.get("author", "")).split()) or "ballpack"
    clear = ends_in_radii(rows, packing.radius) == is_listed if len(rows) else record.dimension == 3
    if not clear or (touched_shape(packing.centers, packing.radii) or "ball") != shape:
        author += f" [{record.dimension}-D {shape}]"
    stream.write(f"{packing.radius}\n{author}\n".encode(errors="replace"))
    write_rows(stream, rows, f"{slots(rows.shape[1])}\n")


def read(data: bytes, hints: Hints) -> Contents:
    first, *rows = read_lines(data)
    first.number_in(first.alone())
    if not rows:
        raise first.error("nothing follows the radius; is the file cut off?")
    # The author's line may be blank, and blank lines are gone.
    anonymous = len(rows[0].fields()) > 1 and all(map(is_number, rows[0].fields()))
    author = "" if anonymous else rows.pop(0).text.strip(" \t;,")
    mark = _MARK.search(author)
    dimension, shape = (int(mark[1]), mark[2]) if mark else (None, named_shape(hints.stem))
    contents = read_rows(first, without_comments(rows), hints, dimension, is_indexed=False)
    contents.provenance = {} if anonymous else {"author": _MARK.sub("", author)}
    return place(contents, hints.container.get("shape", shape))
