"""The formats with a row for each sphere: CSV, extended XYZ, LAMMPS and VTK."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np

from ...packing.errors import InputError
from ...packing.record import ORIGINS, Record
from ...packing.types import AXES, Floats
from ..columns import Column, meaning, meanings, read_keys
from ..contents import Contents, Hints, NamedValue
from ..layouts import guessed, headed_table, read_spheres, read_table, with_centers_at
from ..table import Table, named
from ..text import (
    Line,
    as_cell,
    as_word,
    byte_order_mark,
    check_rows,
    from_word,
    in_space,
    is_number,
    read_lines,
    slots,
    without_comments,
    write_rows,
)
from .statement import size_columns, size_keys

# In the place of a number, so that a reader that knows only the paper's problem stops.
IN_COLUMN = "column"
ENCODING = "label_encoding"
_LAYOUT = re.compile(
    f"(properties|pbc|lattice)=.*|origin=\\[.*|sphere_radius={IN_COLUMN}|{ENCODING}=percent",
    re.I | re.S,
)
SCALED = {f"{axis}{suffix}": axis for axis in "xyz" for suffix in ("s", "su")}
# The columns of a LAMMPS data file's atoms. Three more may count how often each has wrapped round.
ATOM_STYLES = {
    "atomic": "id type x y z",
    "sphere": "id type diameter density x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
}
LONGEST_VTK_NAME = 240  # Bytes. VTK cuts a name at 255.


def write_csv(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Every row repeats the container and the count, so that a missing row can be noticed."""
    mark, dimension = "\t" if suffix == ".tsv" else ",", record.dimension
    sizes = size_columns(record) | {"count": record.count}
    header = [*AXES[:dimension], "radius", *sizes, *["label"] * bool(record.labels)]
    stream.write(byte_order_mark(record.labels) + f"{mark.join(header)}\n".encode())
    numbers, radius = record.coordinates, str(record.radius)
    if not record.problem.equal:
        numbers, radius = np.column_stack([numbers, record.radii]), slots(1, first=dimension + 1)
    rest = [radius, *map(str, sizes.values())]
    rest += [slots(1, first=numbers.shape[1] + 1)] if record.labels else []
    row = mark.join([slots(dimension, mark), *rest])
    write_rows(stream, numbers, f"{row}\n", [as_cell(label) for label in record.labels])
    if not record.count:  # One row without a centre carries the sizes.
        stream.write(f"{mark * dimension}{mark.join(rest)}\n".encode())


def write_xyz(record: Record, stream: BinaryIO, suffix: str) -> None:
    problem, labels = record.problem, [as_word(label) for label in record.labels]
    keys = [f"sphere_radius={record.radius if problem.is_equal_3d_ball else IN_COLUMN}"]
    keys += [f"radius={record.radius}"] if problem.equal and not problem.is_equal_3d_ball else []
    keys += [size_keys(record), *[f"{ENCODING}=percent"] * bool(labels)]
    properties = "species:S:1:pos:R:3:radius:R:1" + ":label:S:1" * bool(labels)
    head = f"{record.count}\nProperties={properties} {_cell_keys(record)} {' '.join(keys)}\n"
    stream.write(head.encode())
    numbers, radius = in_space(record.coordinates), str(record.radius)
    if labels or not problem.equal:
        numbers, radius = np.column_stack([numbers, record.radii]), "{4}" + " {5}" * bool(labels)
    write_rows(stream, numbers, f"X {{1}} {{2}} {{3}} {radius}\n", labels)


def _box(record: Record) -> Floats:
    """The lowest and the highest corner around the container. Circles lie in a slab."""
    bounds = record.container.bounds + record.offset
    return np.column_stack([bounds, [-record.radius, record.radius]])[:, :3]


def _cell_keys(record: Record) -> str:
    flags = " ".join("FT"[bool(period)] for period in [*record.container.periods, 0][:3])
    if "T" not in flags:
        return f'pbc="{flags}"'
    low, high = _box(record)
    lattice, origin = (" ".join(map(str, v.ravel().tolist())) for v in (np.diag(high - low), low))
    return f'Lattice="{lattice}" Origin="{origin}" pbc="{flags}"'


def _read_cell(contents: Contents, keys: Sequence[NamedValue]) -> None:
    values = {key.column.name.lower(): key.value for key in keys if str(key.value) not in ORIGINS}
    if not isinstance(lattice := values.get("lattice"), np.ndarray) or not lattice.any():
        return
    flags = str(values.get("pbc", "T T T")).upper().split()
    sides = lattice[::4] if lattice.shape == (9,) else np.zeros(3)
    if np.abs(lattice).sum() > sides.sum() * (1 + 1e-12):
        _slanted(contents, is_periodic=any(flag[0] in "T1" for flag in flags))
        return
    low = values.get("origin")
    low = low if isinstance(low, np.ndarray) and low.shape == (3,) else np.zeros(3)
    if "shape" in contents.container and "origin" not in values and contents.origin is None:
        low = -sides / 2  # Ours, from a program that does not keep the origin.
    contents.cell = np.array([low, low + sides])
    contents.periodic = tuple(flag[0] in "T1" for flag in flags)


def _slanted(contents: Contents, is_periodic: bool) -> None:
    checked = ", so no sphere is checked against another's image" * is_periodic
    contents.notes.append(f"not used: its box, which is slanted{checked}")


def read_xyz(data: bytes, hints: Hints) -> Contents:
    lines = read_lines(data)
    if not is_number(lines[0].alone().replace(",", "")):  # A bare table, such as a point cloud.
        return read_table(lines, hints)
    comment, rows, frames = _last_frame(lines)
    keys = [NamedValue(*key) for key in read_keys(comment.text)]
    words = {key.column.name.lower(): key.value for key in keys if isinstance(key.value, str)}
    properties = words.get("properties")
    table = Table.unnamed(rows, len(rows[0].fields()) if rows else 4)
    if hints.columns:
        table = named(table, hints.columns)
    elif properties:
        table = Table(_columns(comment, properties), rows)
    elif rows:
        table = (not keys and headed_table([comment, *rows], hints)) or _plain(table, hints)
    else:
        table = with_centers_at(table, 1, 3)
    others = [key for key in keys if not _LAYOUT.fullmatch(f"{key.column.name}={key.value}")]
    contents = read_spheres(table, others)
    _read_cell(contents, keys)
    if ENCODING in words:
        contents.labels = tuple(map(from_word, contents.labels))
    contents.notes[:0] = [f"it holds {frames} frames; read the last"] * (frames > 1)
    return contents


def _last_frame(lines: Sequence[Line]) -> tuple[Line, Sequence[Line], int]:
    """The last frame's comment and rows, and the number of frames."""
    at = frames = 0
    while True:
        count = lines[at].count_in(lines[at].alone())
        comment = Line(lines[at].number + 1, "")  # It may be blank, and blank lines are gone.
        at, frames = at + 1, frames + 1
        if at < len(lines) and (lines[at].number == comment.number or "=" in lines[at].text):
            comment, at = lines[at], at + 1
        if at + count >= len(lines) or not lines[at + count].alone().isdigit():
            check_rows(count, lines[at:])
            return comment, lines[at:], frames
        at += count


def _plain(table: Table, hints: Hints) -> Table:
    """The centre follows the element, which may be a number, unless the rows show otherwise."""
    width, dimension, last = len(table.columns), hints.dimension or 3, table.sample(-1)
    element = dataclasses.replace(table, columns=[Column("element", "element"), *table.columns[1:]])
    if table.sample(0) is None:
        return (
            with_centers_at(element, 1, 3)
            if width == 4 == dimension + 1
            else guessed(element, hints)
        )
    is_numbered = width > dimension and all(map(str.isdigit, table.samples[0]))
    ends_in_size = last is not None and last.min() == last.max() > 0
    if is_numbered and not ends_in_size and (width == dimension + 1 or not table.is_whole(1)):
        return with_centers_at(element, 1, dimension)
    return guessed(table, hints)


def _columns(comment: Line, properties: str) -> list[Column]:
    triples = re.findall(r"(\w+):[a-z]:(\d{1,3})(?::|$)", properties, re.I)
    well_formed = re.fullmatch(r"(\w+:[a-z]:\d{1,3}(:|$))+", properties, re.I)
    if not well_formed or not re.search(r"\bpos:r:[23]\b", properties, re.I):
        raise comment.error("Properties must be name:type:size triples that include pos:R:3")
    columns = []
    for name, size in triples:
        column = meaning(name)
        if name.lower() == "pos":
            columns += [meaning(axis) for axis in AXES[: int(size)]]
        elif name.lower() == "species":
            columns += [Column(name, "element")] * int(size)
        elif column.role in AXES or size != "1":  # Z is the atomic number.
            columns += [
                Column(name, "size" if column.role in ("size", "radius") else "other")
            ] * int(size)
        else:
            columns.append(column)
    return columns


def read_rows(data: bytes, hints: Hints) -> Contents:
    """A plain table, or a LAMMPS dump under any name."""
    lines = read_lines(data)
    return read_dump(lines, hints) if is_dump(lines) else read_table(lines, hints)


def is_dump(lines: Sequence[Line]) -> bool:
    return lines[0].text.upper().startswith("ITEM:")


def read_dump(lines: Sequence[Line], hints: Hints) -> Contents:
    """The last frame of a LAMMPS dump."""
    items = [at for at, line in enumerate(lines) if line.text[:5].upper() == "ITEM:"]
    frames = [at for at in items if _is_item(lines[at], "NUMBER OF ATOMS")]
    frame = lines[frames[-1] :] if frames else []
    atoms = next((at for at, line in enumerate(frame) if _is_item(line, "ATOMS")), None)
    if atoms is None or not _is_item(lines[items[-1]], "ATOMS"):
        raise InputError("its last frame has no atoms; is the file cut off?")
    rows, names = frame[atoms + 1 :], frame[atoms].fields()[2:]
    check_rows(frame[1].count_in(frame[1].alone()), rows)
    scaled = not hints.columns and not {"x", "xu"} & set(names) and bool(SCALED.keys() & set(names))
    table = Table(meanings([SCALED.get(n, n) if scaled else n for n in names]), rows)
    if hints.columns:
        table = named(Table.unnamed(rows, len(rows[0].fields()) if rows else 0), hints.columns)
    contents = read_spheres(table)
    _read_bounds(contents, frame[2:atoms])
    if scaled:  # Coordinates that are shares of the box.
        if contents.cell is None:
            raise InputError("scaled coordinates need an upright box; dump x, y and z instead")
        low, high = contents.cell[:, : contents.centers.shape[1]]
        contents.centers = low + contents.centers * (high - low)
    if frames[1:]:
        contents.notes.insert(0, f"it holds {len(frames)} frames; read the last")
    return contents


def _read_bounds(contents: Contents, lines: Sequence[Line]) -> None:
    at = next((at for at, line in enumerate(lines) if _is_item(line, "BOX BOUNDS")), len(lines))
    if len(rows := lines[at + 1 : at + 4]) < 3:
        return
    periodic = tuple(flag == "pp" for flag in lines[at].text.lower().split()[-3:])
    width = len(rows[0].fields())
    bounds = Table.unnamed(rows, width).numbers(range(width))
    if width < 2 or bounds[:, 2:].any():
        _slanted(contents, any(periodic))
    else:
        contents.cell, contents.periodic = bounds[:, :2].T, periodic


def _is_item(line: Line, name: str) -> bool:
    return " ".join(line.text[:40].upper().split()).startswith(f"ITEM: {name}")


def read_lammps(data: bytes, hints: Hints) -> Contents:
    """A data file. It has a box, but only the title of ours says whether that is periodic."""
    lines = read_lines(data)
    if is_dump(lines):
        return read_dump(lines, hints)
    title = lines[0].text if lines[0].text.startswith("ballpack ") else ""
    sections = [at for at, line in enumerate(lines) if at and line.text[0].isalpha()]
    head = "\n".join(line.text for line in lines[: min(sections, default=len(lines))])
    if not (stated := re.search(r"^\s*(\d+)\s+atoms\b", head, re.M)):
        raise InputError('it is no LAMMPS data file: no line gives the number of "atoms"')
    at = next((at for at in sections if re.match(r"Atoms\b", lines[at].text)), len(lines))
    rows = without_comments(lines[at + 1 : next((end for end in sections if end > at), None)])
    check_rows(lines[0].count_in(stated[1]), rows)
    has_comments = any("#" in row.text for row in rows)
    labels = [from_word(row.text.partition("# ")[2]) for row in rows if title and has_comments]
    if has_comments:
        rows = [Line(row.number, row.text.partition("#")[0].strip()) for row in rows]
    table = Table.unnamed(rows, len(rows[0].fields()) if rows else 5)
    if hints.columns:
        table = named(table, hints.columns)
    else:
        table = Table(_atom_columns(lines[at] if rows else lines[0], table), rows)
    keys = [NamedValue(*key) for key in read_keys(title.removeprefix("ballpack "))]
    contents = read_spheres(table, keys)
    contents.labels = tuple(labels)
    if title:  # Then every column is ours, and none needs a note.
        contents.notes.clear()
    bounds = [re.search(rf"(\S+)\s+(\S+)\s+{axis}lo\s+{axis}hi", head) for axis in "xyz"]
    tilts = re.search(r"(\S+)\s+(\S+)\s+(\S+)\s+xy\s+xz\s+yz", head)
    if "avec" in head or (tilts and any(map(lines[0].number_in, tilts.groups()))):
        _slanted(contents, is_periodic=False)
    else:  # A bound that is left out is ±0.5.
        pairs = [[*map(lines[0].number_in, b.groups())] if b else [-0.5, 0.5] for b in bounds]
        contents.cell = np.array(pairs).T
    return contents


def _atom_columns(heading: Line, table: Table) -> list[Column]:
    width, style = len(table.columns), heading.text.partition("#")[2].strip()
    if not style:  # Only the third column tells a sphere's diameter from an atom's type.
        style = "atomic" if width in (5, 8) else "" if table.is_whole(2) else "sphere"
    names = ATOM_STYLES.get(style, "").split()
    if not names or width - len(names) not in (0, 3):
        raise heading.error(
            f"the atoms' style is not one of {', '.join(ATOM_STYLES)}; name their {width} "
            "columns, as in --columns id,type,diameter,skip,x,y,z"
        )
    return meanings(names) + [Column("image flags", "other")] * (width - len(names))


def write_lammps(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    """Equal spheres are for `atom_style atomic`, which every reader knows. `atom_style sphere`
    gives each its diameter, as granular codes and OVITO need. The title has the container."""
    problem, periods = record.problem, [*record.container.periods, 1][:3]
    bounds = zip("xyz", *_box(record).tolist(), strict=True)
    box = "".join(f"{low} {high} {axis}lo {axis}hi\n" for axis, low, high in bounds)
    radius = f"radius={record.radius} " if problem.equal else ""
    head = f"ballpack {radius}{size_keys(record)}\n\n{record.count} atoms\n1 atom types\n\n{box}"
    numbers, labels = in_space(record.coordinates), [as_word(label) for label in record.labels]
    if suffix == "lammps-sphere" or not problem.equal:
        head += "\nAtoms # sphere\n\n" if record.count else ""
        numbers, row = np.column_stack([numbers, 2 * record.radii]), "{0} 1 {4} 1.0 {1} {2} {3}"
    else:
        head += "\nMasses\n\n1 1.0\n\nAtoms # atomic\n\n"
        row = "{0} 1 {1} {2} {3}"
    stream.write(head.encode())
    label = f" # {{{numbers.shape[1] + 1}}}" if labels else ""
    write_rows(stream, numbers, f"{row}{label}\n", labels)
    flags = " ".join("p" if period else "f" for period in periods)
    note = f'LAMMPS takes the periodic axes from its input script: write "boundary {flags}"'
    return [note] * record.container.is_periodic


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
