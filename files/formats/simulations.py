"""Reading LAMMPS's data files and dumps, as its manual defines them, and Yade's periodic cells."""

import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.types import Floats
from ..cells import Cell
from ..columns import Column, meanings
from ..contents import Contents, Keywords
from ..fields import is_number
from ..layouts import bare_table, read_spheres, title_keys
from ..table import Table
from ..text import Line, check_rows, from_word, without_comments

# The columns of a data file's atoms. Three more may count how often each has wrapped round.
ATOM_STYLES = {
    "atomic": "id type x y z",
    "sphere": "id type diameter density x y z",
    "charge": "id type q x y z",
    "full": "id mol type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
}
EDGES = ("avec", "bvec", "cvec")
_DUMP = re.compile(r"ITEM: (NUMBER OF|BOX BOUNDS)", re.I)
_DATA = re.compile(r"[^#]*\d\s+(xlo\s+xhi|avec)\b", re.I)
_YADE = re.compile("##PERIODIC::")


def reader_of(lines: Sequence[Line]) -> Callable[[list[Line], Keywords], Contents] | None:
    """That of the format whose sign is among the first lines, if any is."""
    readers = {_DUMP: _read_dump, _DATA: read_lammps, _YADE: _read_yade}
    signs = (sign for sign in readers for line in lines[:50] if sign.match(line.text[:500]))
    return next(map(readers.get, signs), None)


def _read_yade(lines: list[Line], given: Keywords) -> Contents:
    """`SpherePack.save` states the cell in a comment, by its sides."""
    line = next(line for line in lines if _YADE.match(line.text))
    if len(sides := [*map(line.number_in, line.text.split()[1:])]) != 3:
        raise line.error("the periodic cell needs three sides")
    rows = without_comments(lines)
    names = ["x", "y", "z", "radius", "clump"][: max(len(bare_table(rows).columns), 4)]
    contents = read_spheres(bare_table(rows, given["columns"] or meanings(names)))
    contents.cell = Cell(np.outer([0, 1], sides), (True,) * 3)
    return contents


def read_lammps(lines: list[Line], given: Keywords) -> Contents:
    """A data file has a box, but only the title of ours says whether that is periodic."""
    title = lines.pop(0).text if lines[0].number == 1 or lines[0].text[0].isalpha() else ""
    is_ours = title.startswith("ballpack ") and "container" in title
    header, sections = _parts(lines)
    if "atoms" not in header:
        raise InputError('it is no LAMMPS data file: no line after the title counts its "atoms"')
    heading, *rows = sections.pop("Atoms", [header["atoms"]])
    check_rows(header["atoms"].count_in(header["atoms"].fields()[0]), rows)
    labels = tuple(from_word(row.text.partition("#")[2].strip()) for row in rows if "#" in row.text)
    rows = [*map(_without_comment, rows)] if labels else rows
    table = bare_table(rows, given["columns"] or _atom_columns(heading, bare_table(rows, width=5)))
    contents = read_spheres(table, title_keys(title.removeprefix("ballpack ")) if is_ours else ())
    if is_ours:  # Then its ids, types and masses are only what the format demands.
        contents.notes, contents.unread, contents.stated["labels"] = [], [], labels
        sections.pop("Masses", None)
    contents.leaves_out([f"the section {quoted(name)}" for name in sections])
    contents.cell = _box(header)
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


def _read_dump(lines: list[Line], given: Keywords) -> Contents:
    """The last frame of a dump."""
    starts = [at for at, line in enumerate(lines) if line.text[:5].upper() == "ITEM:"]
    # Each item by the first word of its name. A later frame's takes the place of an earlier one's.
    words = ["".join(lines[at].text[5:].upper().split()[:1]) for at in starts]
    items = dict(zip(words, map(slice, starts, [*starts[1:], None]), strict=True))
    if words[-1] != "ATOMS" or len(counted := lines[items.get("NUMBER", slice(0))]) < 2:
        raise InputError("its last frame has no atoms; is the file cut off?")
    heading, *rows = lines[items["ATOMS"]]
    check_rows(counted[1].count_in(counted[1].alone()), rows)
    names, scaled = heading.fields()[2:], []
    for number, axis in enumerate("xyz"):  # Plain, unwrapped, or as shares of the box.
        for name in [axis + kind for kind in ("", "u", "s", "su") if axis + kind in names][:1]:
            names[names.index(name)] = axis
            scaled += [number] * ("s" in name and not given["columns"])
    columns = given["columns"]
    contents = read_spheres(bare_table(rows, columns) if columns else Table(meanings(names), rows))
    contents.has_frames(words.count("NUMBER"))
    box = lines[items.get("BOX", slice(0))]
    contents.cell = cell = _dumped_box(*box) if box else None
    if scaled:
        if cell is None or cell.is_slanted:
            raise InputError("scaled coordinates need an upright box; dump x, y and z instead")
        low, high = cell.bounds[:, scaled]
        contents.centers[:, scaled] = low + contents.centers[:, scaled] * (high - low)
    # A side that is shrink-wrapped, s or m, follows the atoms and so is no wall.
    if cell and (flags := _boundary(box[0])):
        is_open = np.isin([[*pair] for pair in flags], ["s", "m"]).T
        cell.bounds[:] = np.where(is_open, [[-np.inf], [np.inf]], cell.bounds)
    return contents


def _boundary(heading: Line) -> list[str]:
    """Two letters for each axis, such as pp or fs. Old dumps have none."""
    flags = re.findall(r"\b[pfsm]{2}\b", heading.text.lower())
    return flags if len(flags) == 3 else []


def _dumped_box(heading: Line, *rows: Line) -> Cell:
    words = heading.text.lower().split()
    width = 4 if "abc" in words else 3 if "xy" in words else 2
    if len(rows) != 3:
        raise heading.error("the box needs a line for each axis")
    numbers = Table.unnamed(rows, width).numbers(range(width))
    periodic = tuple(flags == "pp" for flags in _boundary(heading)) or None
    if width == 4:  # Each row is an edge, and one coordinate of the corner.
        return Cell.spanned(numbers[:, 3], numbers[:, :3], periodic)
    return Cell(numbers[:, :2].T, periodic, is_slanted=bool(numbers[:, 2:].any()))
