"""Writing CSV, XYZ, LAMMPS and VTK: a row for each sphere, and the problem in columns or keys."""

from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from ...packing.record import Record
from ...packing.types import AXES, Floats
from ..text import as_cell, as_word, byte_order_mark, in_space, write_rows

LONGEST_VTK_NAME = 240  # Bytes. VTK cuts a name at 255.


def _size_columns(record: Record) -> dict[str, Any]:
    """The problem but for its spheres, under the names that a table's reader knows."""
    problem, container = record.problem, record.container
    stated: dict[str, Any] = container.record() if container.walls else {"scale": container.size}
    sides = zip(AXES, stated.get("sides", ()), strict=False)
    sizes = {
        "container": container.shape,
        "container_radius": stated.get("radius"),
        "container_height": stated.get("height"),
        **{f"side_{axis}": side for axis, side in sides},
        "core_radius": stated.get("core"),
        "region_scale": stated.get("scale", 1) != 1 and stated["scale"],
        "periodic": "".join(AXES[axis] for axis in np.flatnonzero(container.periods)),
        "gap": problem.gap,
        "margin": problem.margin,
        "origin": record.origin != "center" and record.origin,
        "unit": problem.unit,
    }
    return {name: size for name, size in sizes.items() if size}


def _size_keys(record: Record) -> str:
    """The same for a title line, where centres have three coordinates whatever the dimension."""
    keys: dict[str, Any] = {"radius": record.radius} if record.problem.equal else {}
    keys |= {} if record.dimension == 3 else {"dimension": record.dimension}
    keys |= _size_columns(record)
    return " ".join(f"{key}={value}" for key, value in keys.items()).replace("Å", "angstrom")


def _box_around(record: Record) -> Floats:
    """The lowest and the highest corner around the container. Circles lie in a slab."""
    bounds = record.container.bounds + record.offset
    return np.column_stack([bounds, [-record.radius, record.radius]])[:, :3]


def write_csv(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the container and the count, so that a missing row can be noticed."""
    mark, dimension = "\t" if suffix == ".tsv" else ",", record.dimension
    sizes = _size_columns(record) | {"count": record.count}
    if record.problem.is_equal_3d_ball:  # Its table is all numbers, as `numpy.loadtxt` needs.
        del sizes["container"]
    header = [*AXES[:dimension], "radius", *sizes, *["label"] * bool(record.labels)]
    stream.write(byte_order_mark(record.labels) + f"{mark.join(header)}\n".encode())
    stated, labels = mark.join(map(str, sizes.values())), [*map(as_cell, record.labels)]
    write_rows(stream, *record.coordinates.T, record.radii, stated, labels, separator=mark)
    if not record.count:  # One row without a centre carries the sizes.
        stream.write(f"{mark * dimension}{record.radius}{mark}{stated}\n".encode())


def write_xyz(record: Record, stream: BinaryIO, suffix: str) -> None:
    labels = [as_word(label) for label in record.labels]
    flags = " ".join("FT"[bool(period)] for period in [*record.container.periods, 0][:3])
    keys = ["Properties=species:S:1:pos:R:3:radius:R:1" + ":label:S:1" * bool(labels)]
    if record.container.is_periodic:
        low, high = _box_around(record)
        for key, numbers in (("Lattice", np.diag(high - low).ravel()), ("Origin", low)):
            keys.append(f'{key}="{" ".join(map(str, numbers.tolist()))}"')
    # OVITO would take a key "origin" for the corner of the cell.
    keys += [f'pbc="{flags}"', _size_keys(record).replace("origin=", "measured_from=")]
    keys += ["label_encoding=percent"] * bool(labels)
    stream.write(f"{record.count}\n{' '.join(keys)}\n".encode())
    write_rows(stream, "X", *in_space(record.coordinates).T, record.radii, labels)


def write_lammps(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    """Equal spheres are for `atom_style atomic`, which every reader knows. `atom_style sphere`
    gives each its diameter, as granular codes and OVITO need. The title has the container."""
    bounds = zip("xyz", *_box_around(record).tolist(), strict=True)
    box = "".join(f"{low} {high} {axis}lo {axis}hi\n" for axis, low, high in bounds)
    head = f"ballpack {_size_keys(record)}\n\n{record.count} atoms\n1 atom types\n\n{box}"
    if suffix == "lammps-sphere" or not record.problem.equal:
        style, properties = "sphere", [2 * record.radii, "1.0"]  # The diameter and the density.
    else:
        style, properties, head = "atomic", [], f"{head}\nMasses\n\n1 1.0\n"
    stream.write((f"{head}\nAtoms # {style}\n\n" if record.count else head).encode())
    ids, labels = range(1, record.count + 1), [f"# {as_word(label)}" for label in record.labels]
    write_rows(stream, ids, "1", *properties, *in_space(record.coordinates).T, labels)
    flags = " ".join("p" if period else "f" for period in [*record.container.periods, 1][:3])
    note = f'LAMMPS takes the periodic axes from its input script: write "boundary {flags}"'
    return [note] * record.container.is_periodic


def write_vtk(record: Record, stream: BinaryIO, suffix: str) -> None:
    """A vertex for each sphere, with its radius for ParaView's Glyph filter."""
    count = record.count
    numbers = {label: number for number, label in enumerate(dict.fromkeys(record.labels))}
    stream.write(
        f"# vtk DataFile Version 3.0\nballpack {_size_keys(record)}\nASCII\n"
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
    values, names = [], []
    for label, number in numbers.items():
        # Percent-encoding makes up to 12 bytes of a letter.
        step = LONGEST_VTK_NAME // (1 if len(as_word(label)) <= LONGEST_VTK_NAME else 12)
        for at in range(0, len(label) or 1, step):
            values.append(str(number))
            names.append(f"{number}={label and as_word(label[at : at + step])}\n")
    head = f"FIELD legend 1\nlegend {len(names)} 1 int\n{' '.join(values)}\n"
    return f"{head}METADATA\nCOMPONENT_NAMES\n{''.join(names)}\n" if names else ""
