"""Legacy VTK: a vertex for each sphere, with its radius for ParaView's Glyph filter."""

from typing import BinaryIO

from ...packing.record import Record
from .rows import write_rows


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    count = record.count
    stream.write(
        f"# vtk DataFile Version 3.0\nballpack container_radius={record.container_radius}\n"
        f"ASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {count} double\n".encode()
    )
    write_rows(stream, record.centers, "{1} {2} {3}\n")
    sections = [
        f"CELLS {count} {2 * count}\n" + "".join(f"1 {index}\n" for index in range(count)),
        f"CELL_TYPES {count}\n" + "1\n" * count,
        f"POINT_DATA {count}\nSCALARS radius double 1\nLOOKUP_TABLE default\n",
        f"{record.radius}\n" * count,
    ]
    stream.writelines(section.encode() for section in sections)
