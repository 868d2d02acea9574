"""Writing a plain table with a row for each sphere, and VTK."""

from collections.abc import Mapping
from typing import BinaryIO

from ...packing.record import Record
from ...packing.types import AXES
from ..text import as_cell, as_word, byte_order_mark, in_space, write_rows
from .statement import size_columns, size_keys

LONGEST_VTK_NAME = 240  # Bytes. VTK cuts a name at 255.


def write_csv(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the container and the count, so that a missing row can be noticed."""
    mark, dimension = "\t" if suffix == ".tsv" else ",", record.dimension
    sizes = size_columns(record) | {"count": record.count}
    if record.problem.is_equal_3d_ball:  # Its table is all numbers, as `numpy.loadtxt` needs.
        del sizes["container"]
    header = [*AXES[:dimension], "radius", *sizes, *["label"] * bool(record.labels)]
    stream.write(byte_order_mark(record.labels) + f"{mark.join(header)}\n".encode())
    stated, labels = mark.join(map(str, sizes.values())), [*map(as_cell, record.labels)]
    write_rows(stream, *record.coordinates.T, record.radii, stated, labels, separator=mark)
    if not record.count:  # One row without a centre carries the sizes.
        stream.write(f"{mark * dimension}{record.radius}{mark}{stated}\n".encode())


def write_vtk(record: Record, stream: BinaryIO, suffix: str) -> None:
    """A vertex for each sphere, with its radius for ParaView's Glyph filter."""
    count = record.count
    numbers = {label: number for number, label in enumerate(dict.fromkeys(record.labels))}
    stream.write(
        f"# vtk DataFile Version 3.0\nballpack {size_keys(record)}\nASCII\n"
        f"DATASET UNSTRUCTURED_GRID\n{_legend(numbers)}POINTS {count} double\n".encode()
    )
    write_rows(stream, *in_space(record.coordinates).T)
    stream.write(f"CELLS {count} {2 * count}\n".encode())
    write_rows(stream, "1", range(count))
    stream.write(f"CELL_TYPES {count}\n".encode() + b"1\n" * count)
    stream.write(f"POINT_DATA {count}\nSCALARS radius double 1\nLOOKUP_TABLE default\n".encode())
    write_rows(stream, record.radii)
    if numbers:  # Not an array of text, at which meshio stops.
        stream.write(f"FIELD labels 1\nlabel 1 {count} int\n".encode())
        write_rows(stream, [numbers[label] for label in record.labels])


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
