"""LAMMPS's data files and dumps, as its manual defines them under `read_data` and `dump`."""

import itertools
import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.record import Record
from ...packing.types import Floats
from ..cells import Cell
from ..columns import Column, meanings
from ..contents import Contents, Hints
from ..fields import is_number
from ..layouts import bare_table, read_spheres, title_keys
from ..table import Table
from ..text import Line, as_word, check_rows, from_word, in_space, write_rows
from .statement import box_around, size_keys

OURS = "ballpack "  # A title that begins so states the problem.
# The columns of a data file's atoms. Three more may count how often each has wrapped round.
ATOM_STYLES = {
    "atomic": "id type x y z",
    "sphere": "id type diameter density x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
}
EDGES = ("avec", "bvec", "cvec")
HEAD = 50  # Lines within which a file shows what it is.
_SIGN = re.compile(r"ITEM: (NUMBER OF|BOX BOUNDS)|^[^#]*\d\s+(xlo\s+xhi|avec)\b", re.I)


def write(record: Record, stream: BinaryIO, suffix: str) -> list[str]:
    """Equal spheres are for `atom_style atomic`, which every reader knows. `atom_style sphere`
    gives each its diameter, as granular codes and OVITO need. The title has the container."""
    bounds = zip("xyz", *box_around(record).tolist(), strict=True)
    box = "".join(f"{low} {high} {axis}lo {axis}hi\n" for axis, low, high in bounds)
    head = f"{OURS}{size_keys(record)}\n\n{record.count} atoms\n1 atom types\n\n{box}"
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


def is_lammps(lines: Sequence[Line]) -> bool:
    """Whether these are a dump or a data file, whatever the file is called."""
    return any(_SIGN.search(line.text[:500]) for line in lines[:HEAD])


def read(lines: list[Line], hints: Hints) -> Contents:
    is_dump = any(_is_item(line, "") for line in lines[:HEAD])
    return _read_dump(lines, hints) if is_dump else _read_data(lines, hints)


def _read_data(lines: list[Line], hints: Hints) -> Contents:
    """A data file has a box, but only the title of ours says whether that is periodic."""
    title = lines.pop(0).text if lines[0].number == 1 or lines[0].text[0].isalpha() else ""
    is_ours = title.startswith(OURS) and "container" in title
    header, sections = _parts(lines)
    if "atoms" not in header:
        raise InputError('it is no LAMMPS data file: no line after the title counts its "atoms"')
    heading, *rows = sections.pop("Atoms", [header["atoms"]])
    check_rows(header["atoms"].count_in(header["atoms"].fields()[0]), rows)
    comments = [row.text.partition("#")[2].strip() for row in rows]
    if any("#" in row.text for row in rows):
        rows = [*map(_without_comment, rows)]
    table = bare_table(rows, hints.columns or _atom_columns(heading, bare_table(rows, width=5)))
    contents = read_spheres(table, title_keys(title.removeprefix(OURS)) if is_ours else ())
    if is_ours:  # Then its ids, types and masses are only what the format demands.
        contents.notes, contents.unread = [], []
        contents.labels = tuple(map(from_word, comments)) if any(comments) else ()
        sections.pop("Masses", None)
    contents.leaves_out([f"the section {quoted(name)}" for name in sections])
    contents.cell, contents.may_be_flat = _box(header), True
    return contents


def _without_comment(line: Line) -> Line:
    return Line(line.number, line.text.partition("#")[0].strip())


def _parts(lines: Sequence[Line]) -> tuple[dict[str, Line], dict[str, Sequence[Line]]]:
    """The header's lines by their keywords, and each section, heading first, by its name."""
    lines = [line for line in lines if line.text.lstrip()[0] != "#"]
    starts = [at for at, line in enumerate(lines) if line.text.lstrip()[0].isalpha()]
    header = {
        " ".join(itertools.dropwhile(is_number, line.fields())): line
        for line in map(_without_comment, lines[: min(starts, default=None)])
    }
    spans = itertools.pairwise([*starts, len(lines)])
    return header, {_without_comment(lines[at]).alone(): lines[at:end] for at, end in spans}


def _box(header: dict[str, Line]) -> Cell:
    def numbers(keyword: str, default: Sequence[float]) -> Floats:
        if (line := header.get(keyword)) is None:
            return np.array(default)
        if len(values := line.fields()[: -len(keyword.split())]) != len(default):
            raise line.error(f'"{keyword}" must follow {len(default)} numbers')
        return np.array([*map(line.number_in, values)])

    if header.keys() & EDGES:
        edges = np.array([*map(numbers, EDGES, np.eye(3).tolist())])
        origin = numbers("abc origin", [0.0, 0.0, 0.0 if "cvec" in header else -0.5])
        return Cell.spanned(origin, edges, None)
    bounds = np.column_stack([numbers(f"{axis}lo {axis}hi", [-0.5, 0.5]) for axis in "xyz"])
    return Cell(bounds, None, is_slanted=bool(numbers("xy xz yz", [0.0] * 3).any()))


def _atom_columns(heading: Line, table: Table) -> list[Column]:
    # A style may have an accelerator's suffix, as sphere/kk has.
    width, style = len(table.columns), heading.text.partition("#")[2].split("/")[0].strip()
    if not (style and table.rows):  # Only the third column tells a diameter from an atom's type.
        style = "atomic" if width in (5, 8) else "" if table.is_whole(2) else "sphere"
    names = ATOM_STYLES.get(style, "").split()
    if not names or width - len(names) not in (0, 3):
        raise heading.error(
            f"the atoms' style is not one of {', '.join(ATOM_STYLES)}; name their {width} "
            "columns, as in --columns id,type,diameter,skip,x,y,z"
        )
    return meanings(names) + [Column("image flags", "other")] * (width - len(names))


def _read_dump(lines: Sequence[Line], hints: Hints) -> Contents:
    """The last frame of a dump."""
    items = [at for at, line in enumerate(lines) if line.text[:5].upper() == "ITEM:"]
    frames = [at for at in items if _is_item(lines[at], "NUMBER OF ATOMS")]
    if not (frames and _is_item(heading := lines[items[-1]], "ATOMS")):
        raise InputError("its last frame has no atoms; is the file cut off?")
    rows, stated = lines[items[-1] + 1 :], lines[frames[-1] + 1]
    check_rows(stated.count_in(stated.alone()), rows)
    names, scaled = _coordinates_named(heading.fields()[2:])
    table = bare_table(rows, hints.columns) if hints.columns else Table(meanings(names), rows)
    contents = read_spheres(table)
    contents.has_frames(len(frames))
    boxes = [at for at in items if at > frames[-1] and _is_item(lines[at], "BOX BOUNDS")]
    cell = _dumped_box(*lines[boxes[0] : boxes[0] + 4]) if boxes else None
    if scaled and not hints.columns:
        if cell is None or cell.is_slanted:
            raise InputError("scaled coordinates need an upright box; dump x, y and z instead")
        low, high = cell.bounds[:, scaled]
        contents.centers[:, scaled] = low + contents.centers[:, scaled] * (high - low)
    if cell:  # A side that is shrink-wrapped, s or m, follows the atoms and so is no wall.
        for axis, flags in enumerate(_boundary(lines[boxes[0]])):
            for side in (side for side in (0, 1) if flags[side] in "sm"):
                cell.bounds[side, axis] = (-np.inf, np.inf)[side]
        contents.cell, contents.may_be_flat = cell, True
    return contents


def _coordinates_named(names: list[str]) -> tuple[list[str], list[int]]:
    """With one column named for each axis; and the axes that are given as shares of the box."""
    scaled = []
    for number, axis in enumerate("xyz"):
        for name in [axis + kind for kind in ("", "u", "s", "su") if axis + kind in names][:1]:
            names[names.index(name)] = axis
            scaled += [number] * ("s" in name)
    return names, scaled


def _boundary(heading: Line) -> list[str]:
    """Two letters for each axis, such as pp or fs. Old dumps have none."""
    return re.findall(r"\b[pfsm]{2}\b", heading.text.lower())[:3]


def _dumped_box(heading: Line, *rows: Line) -> Cell:
    words = heading.text.lower().split()
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    if len(rows) < 3:
        raise heading.error("the box needs a line for each axis; is the file cut off?")
    numbers = Table.unnamed(rows, width).numbers(range(width))
    periodic = tuple(flags == "pp" for flags in _boundary(heading))
    stated = periodic if len(periodic) == 3 else None
    if width == 4:  # Each row is an edge, and one coordinate of the corner.
        return Cell.spanned(numbers[:, 3], numbers[:, :3], stated)
    return Cell(numbers[:, :2].T, stated, is_slanted=bool(numbers[:, 2:].any()))


def _is_item(line: Line, name: str) -> bool:
    return " ".join(line.text[:40].upper().split()).startswith(f"ITEM: {name}".strip())
