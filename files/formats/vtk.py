"""Legacy VTK: a vertex for each sphere, with its radius for ParaView's Glyph filter."""

from collections.abc import Sequence
from typing import BinaryIO

from ...packing.record import Record
from ..tables.writing import as_word, in_space, write_rows
from .statement import write_keys


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    count = record.count
    stream.write(
        f"# vtk DataFile Version 3.0\nballpack {write_keys(record.problem)}\n"
        f"ASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {count} double\n".encode()
    )
    write_rows(stream, in_space(record.centers), "{1} {2} {3}\n")
    equal = record.problem.equal
    sections = [
        f"CELLS {count} {2 * count}\n" + "".join(f"1 {index}\n" for index in range(count)),
        f"CELL_TYPES {count}\n" + "1\n" * count,
        f"POINT_DATA {count}\nSCALARS radius double 1\nLOOKUP_TABLE default\n",
        f"{record.radius}\n" * count if equal else "".join(f"{r}\n" for r in record.radii.tolist()),
        _labels(record.labels) if record.labels else "",
    ]
    stream.writelines(section.encode() for section in sections)


def _labels(labels: Sequence[str]) -> str:
    """Each sphere has its label's number, since meshio stops at an array of text. The legend is
    in the array's metadata."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    legend = "%20".join(f"{number}={as_word(label)}" for label, number in numbers.items())
    return (
        f"FIELD labels 1\nlabel 1 {len(labels)} int\n"
        + "".join(f"{numbers[label]}\n" for label in labels)
        + f"METADATA\nCOMPONENT_NAMES\n{legend}\n\n"
    )
