"""Plain tables with a row for each sphere, and VTK."""

from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from ...packing.record import Record
from ...packing.types import AXES
from ..contents import Contents, Hints
from ..layouts import read_table
from ..text import as_cell, as_word, byte_order_mark, in_space, read_lines, slots, write_rows
from .lammps import is_lammps, read_either
from .statement import size_columns, size_keys

LONGEST_VTK_NAME = 240  # Bytes. VTK cuts a name at 255.


def read_rows(data: bytes, hints: Hints) -> Contents:
    """A plain table, or a LAMMPS file under any name."""
    lines = read_lines(data, hints.encoding)
    return read_either(lines, hints) if is_lammps(lines) else read_table(lines, hints)


def write_csv(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the container and the count, so that a missing row can be noticed."""
    mark, dimension = "\t" if suffix == ".tsv" else ",", record.dimension
    sizes = size_columns(record) | {"count": record.count}
    if record.problem.is_equal_3d_ball:  # Its table is all numbers, as `numpy.loadtxt` needs.
        del sizes["container"]
    header = [*AXES[:dimension], "radius", *sizes, *["label"] * bool(record.labels)]
    stream.write(byte_order_mark(record.labels) + f"{mark.join(header)}\n".encode())
    rest = [*map(str, sizes.values()), *[slots(1, first=dimension + 2)] * bool(record.labels)]
    row = mark.join([slots(dimension + 1, mark), *rest])
    numbers = np.column_stack([record.coordinates, record.radii])
    write_rows(stream, numbers, f"{row}\n", [as_cell(label) for label in record.labels])
    if not record.count:  # One row without a centre carries the sizes.
        stream.write(f"{mark * dimension}{record.radius}{mark}{mark.join(rest)}\n".encode())


def write_vtk(record: Record, stream: BinaryIO, suffix: str) -> None:
    """A vertex for each sphere, with its radius for ParaView's Glyph filter."""
    count, rows = record.count, np.arange(record.count)[:, None]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(record.labels))}
    stream.write(
        f"# vtk DataFile Version 3.0\nballpack {size_keys(record)}\nASCII\n"
        f"DATASET UNSTRUCTURED_GRID\n{_legend(numbers)}POINTS {count} double\n".encode()
    )
    write_rows(stream, in_space(record.coordinates), "{1} {2} {3}\n")
    stream.write(f"CELLS {count} {2 * count}\n".encode())
    write_rows(stream, rows, "1 {1}\n")
    stream.write(f"CELL_TYPES {count}\n".encode() + b"1\n" * count)
    stream.write(f"POINT_DATA {count}\nSCALARS radius double 1\nLOOKUP_TABLE default\n".encode())
    write_rows(stream, record.radii[:, None], "{1}\n")
    if numbers:  # Not an array of text, at which meshio stops.
        stream.write(f"FIELD labels 1\nlabel 1 {count} int\n".encode())
        write_rows(stream, np.array([[numbers[label]] for label in record.labels]), "{1}\n")


def _legend(numbers: Mapping[str, int]) -> str:
    """An array with a component for each label, named such as "0=power". A label that is too long
    for one name goes on in the next, under the same number."""
    entries = []
    for label, number in numbers.items():
        parts = [""]
        for letter in map(as_word, label):
            parts += [""] * (len(parts[-1] + letter) > LONGEST_VTK_NAME)
            parts[-1] += letter
        entries += [(number, f"{number}={part}") for part in parts]
    if not entries:
        return ""
    values, names = zip(*entries, strict=True)
    head = f"FIELD legend 1\nlegend {len(entries)} 1 int\n{' '.join(map(str, values))}\n"
    return "\n".join([f"{head}METADATA\nCOMPONENT_NAMES", *names, "\n"])
