"""A LAMMPS data file for `atom_style atomic`, which every reader knows. The title has the sizes."""

from typing import BinaryIO

from ...packing.record import Record
from .rows import write_rows


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    wall = record.container_radius
    box = "".join(f"{-wall} {wall} {axis}lo {axis}hi\n" for axis in "xyz")
    title = f"ballpack radius={record.radius} container_radius={wall}"
    sizes = f"{record.count} atoms\n1 atom types\n\n{box}"
    stream.write(f"{title}\n\n{sizes}\nMasses\n\n1 1.0\n\nAtoms # atomic\n\n".encode())
    write_rows(stream, record.centers, "{0} 1 {1} {2} {3}\n")
