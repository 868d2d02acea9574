"""Packomania's submission format: the radius, the author, then `x y z`, in a container of 1."""

from typing import BinaryIO

from ...packing.record import Record
from .contents import Contents
from .rescale import in_unit_container
from .rows import read_lines, read_table, without_comments, write_rows


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing = in_unit_container(record)
    author = " ".join(str(record.provenance.get("author", "")).split()) or "ballpack"
    stream.write(f"{packing.radius}\n{author}\n".encode(errors="replace"))
    write_rows(stream, packing.centers, "{1} {2} {3}\n")


def read(data: bytes) -> Contents:
    first, *rows = read_lines(data)
    radius = first.number_in(first.alone())
    if not rows:
        raise first.error("nothing follows the radius; is the file cut off?")
    # The author's line may be blank, and blank lines are gone.
    anonymous = rows[0].is_numeric() and len(rows[0].fields()) == 3
    provenance = {} if anonymous else {"author": rows.pop(0).text.strip(" \t;,")}
    return Contents(read_table(without_comments(rows), 3, range(3)), radius, 1.0, provenance)
