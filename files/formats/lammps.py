"""A LAMMPS data file for `atom_style atomic`, which every reader knows. The title has the sizes."""

from typing import BinaryIO

from ..result import Result
from .rows import write_rows


def write(result: Result, stream: BinaryIO, suffix: str) -> None:
    wall = result.container_radius
    box = "".join(f"{-wall} {wall} {axis}lo {axis}hi\n" for axis in "xyz")
    title = f"ballpack radius={result.radius} container_radius={wall}"
    sizes = f"{result.count} atoms\n1 atom types\n\n{box}"
    stream.write(f"{title}\n\n{sizes}\nMasses\n\n1 1.0\n\nAtoms # atomic\n\n".encode())
    write_rows(stream, result.centers, "{0} 1 {1} {2} {3}\n")
