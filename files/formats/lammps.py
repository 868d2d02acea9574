"""A LAMMPS data file. The title has the container.

Equal spheres are for `atom_style atomic`, which every reader knows. `atom_style sphere` gives each
its diameter, as granular codes and OVITO need.
"""

from typing import BinaryIO

import numpy as np

from ...packing.record import Record
from ..tables.writing import as_word, in_space, write_rows
from .statement import write_keys


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    problem = record.problem
    walls = [*record.container.half_widths.tolist(), record.radius]  # Circles lie in a slab.
    box = "".join(f"{-w} {w} {axis}lo {axis}hi\n" for axis, w in zip("xyz", walls, strict=False))
    radius = f"radius={record.radius} " if problem.equal else ""
    head = f"ballpack {radius}{write_keys(problem)}\n\n{record.count} atoms\n1 atom types\n\n{box}"
    numbers, labels = in_space(record.centers), [as_word(label) for label in record.labels]
    if suffix == "lammps-sphere" or not problem.equal:
        head += "\nAtoms # sphere\n\n" if record.count else ""
        numbers, row = np.column_stack([numbers, 2 * record.radii]), "{0} 1 {4} 1.0 {1} {2} {3}"
    else:
        head += "\nMasses\n\n1 1.0\n\nAtoms # atomic\n\n"
        row = "{0} 1 {1} {2} {3}"
    stream.write(head.encode())
    label = f" # {{{numbers.shape[1] + 1}}}" if labels else ""
    write_rows(stream, numbers, f"{row}{label}\n", labels)
