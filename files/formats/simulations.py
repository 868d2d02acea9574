"""Reading the files of simulations, with the box that each states.

LAMMPS's manual defines its files under `read_data` and `dump`. The specification of extended XYZ is
the README of github.com/libAtoms/extxyz.
"""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.record import ORIGINS
from ...packing.types import AXES, Floats
from .. import layouts
from ..columns import Column, meaning, meanings
from ..contents import LAST_DIGITS, Cell, Contents, Entry, Keywords
from ..fields import is_number
from ..layouts import bare_table, read_spheres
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
LAYOUT = (
    "properties",
    "lattice",
    "pbc",
    "origin",
    "label_encoding",
    "count",
)  # These hold no size.
BOOLEANS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_STRING = r'"(?:[^"\\]|\\.)*+"'
_ARRAY = r"'[^']*+'|\{[^{}]*+\}|\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]"
_PAIR = re.compile(rf'(?<![^\s,;])({_STRING}|[^\s=",;]++)\s*=\s*({_STRING}|{_ARRAY}|\S+)')


def reader_of(lines: Sequence[Line]) -> Callable[[list[Line], Keywords], Contents] | None:
    """That of the format whose sign is among the first lines, if any is."""
    readers = {_DUMP: _read_dump, _DATA: read_lammps, _YADE: _read_yade}
    signs = (sign for sign in readers for line in lines[:50] if sign.match(line.text[:500]))
    return next(map(readers.get, signs), None)


def _numbers(line: Line, name: str, items: Sequence[str], *sizes: int) -> Floats:
    if len(items) not in sizes:
        raise line.error(f"{name} must be {' or '.join(map(str, sizes))} numbers")
    return np.array([*map(line.number_in, items)])


def _spanned(origin: Floats, edges: Floats, periodic: tuple[bool, ...] | None) -> Cell:
    """From a corner and three edges, which may lie along the axes in any order or direction."""
    along = np.abs(edges) > LAST_DIGITS * np.abs(edges).max(axis=1, keepdims=True)  # cos 90° ≠ 0.
    bounds = np.sort([origin, origin + (edges * along).sum(axis=0)], axis=0)
    bounds[:, ~along.any(axis=0)] = [[-np.inf], [np.inf]]
    periodic = periodic and tuple(along[list(periodic)].any(axis=0).tolist())
    return Cell(bounds, periodic, bool(max(*along.sum(axis=0), *along.sum(axis=1)) > 1))


def _of_frames(contents: Contents, count: int) -> Contents:
    contents.leaves_out([f"its earlier frames (it has {count} frames)"] * (count > 1))
    return contents


def _read_yade(lines: list[Line], given: Keywords) -> Contents:
    """`SpherePack.save` states the cell in a comment, by its sides."""
    line = next(line for line in lines if _YADE.match(line.text))
    sides, rows = _numbers(line, "the cell", line.text.split()[1:], 3), without_comments(lines)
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
    contents = read_spheres(
        table, layouts.title_keys(title.removeprefix("ballpack ")) if is_ours else ()
    )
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
        return _numbers(line, keyword, line.fields()[: -len(keyword.split())], len(default))

    if header.keys() & EDGES:
        edges = np.array([*map(numbers, EDGES, np.eye(3).tolist())])
        origin = numbers("abc origin", [0.0, 0.0, 0.0 if "cvec" in header else -0.5])
        return _spanned(origin, edges, None)
    bounds = np.column_stack([numbers(f"{axis}lo {axis}hi", [-0.5, 0.5]) for axis in "xyz"])
    return Cell(bounds, None, is_slanted=bool(numbers("xy xz yz", [0.0] * 3).any()))


def _atom_columns(heading: Line, table: Table) -> list[Column]:
    # A style may have an accelerator's suffix, as sphere/kk has.
    width, style = len(table.columns), heading.text.partition("#")[2].split("/")[0].strip()
    if not (style and table.rows):  # Only the third column tells a diameter from an atom's type.
        style = "atomic" if width in (5, 8) else "sphere" if table.columns[2].has_fractions else ""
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
    if words[-1] != "ATOMS" or len(counted := lines[items.get("NUMBER", slice(0))]) != 2:
        raise InputError("its last frame is damaged or has no atoms; is the file cut off?")
    heading, *rows = lines[items["ATOMS"]]
    check_rows(counted[1].count_in(counted[1].alone()), rows)
    names, scaled = heading.fields()[2:], []
    for number, axis in enumerate("xyz"):  # Plain, unwrapped, or as shares of the box.
        for name in [axis + kind for kind in ("", "u", "s", "su") if axis + kind in names][:1]:
            names[names.index(name)] = axis
            scaled += [number] * ("s" in name and not given["columns"])
    columns = given["columns"]
    contents = read_spheres(bare_table(rows, columns) if columns else Table(meanings(names), rows))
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
    return _of_frames(contents, words.count("NUMBER"))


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
        return _spanned(numbers[:, 3], numbers[:, :3], periodic)
    return Cell(numbers[:, :2].T, periodic, is_slanted=bool(numbers[:, 2:].any()))


def read_xyz(lines: Sequence[Line], given: Keywords) -> Contents:
    if not is_number(lines[0].alone().replace(",", "")):  # A bare table, such as a point cloud.
        return layouts.read_table(lines, given)
    comment, rows, frames = _last_frame(lines)
    layout, keys = _keys(comment)
    table = bare_table(rows, given["columns"])
    if "properties" in layout and not given["columns"]:
        table = Table(_properties(comment, layout["properties"]), rows)
    elif not given["columns"]:
        headed = rows and not (keys or layout) and layouts.headed_table([comment, *rows], given)
        table = headed or _plain(table, given)
    contents = read_spheres(table, keys)
    _read_cell(contents, comment, layout)
    if "label_encoding" in layout:
        contents.stated["labels"] = tuple(map(from_word, contents.stated.get("labels", ())))
    return _of_frames(contents, frames)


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


def _keys(comment: Line) -> tuple[dict[str, str], list[Entry]]:
    """The values of the `LAYOUT` keys, and what the rest of the comment says in any words."""
    layout: dict[str, str] = {}

    def take(pair: re.Match[str]) -> str:
        key, value = pair[1].strip('"').lower(), pair[2].strip("\"'")
        if key in ("origin", "measured_from") and value in ORIGINS:  # Ours, and not the cell's.
            return f"origin={value}"
        if key in LAYOUT:
            layout[key] = value
        elif (key, value) != ("sphere_radius", "column"):  # As our older files have it.
            return pair[0].replace('\\"', "")
        return ""

    return layout, layouts.title_keys(_PAIR.sub(take, comment.text))


def _read_cell(contents: Contents, comment: Line, layout: Mapping[str, str]) -> None:
    items = {key: re.findall(r"[^\s,\[\]{}]+", value.lower()) for key, value in layout.items()}
    edges = _numbers(comment, "Lattice", items.get("lattice", ["0"] * 3), 3, 9)
    edges = np.diag(edges) if len(edges) == 3 else edges.reshape(3, 3)
    flags = items.get("pbc", ["t" if edges.any() else "f"])
    if len(flags) not in (1, 3) or not BOOLEANS.keys() >= set(flags):
        raise comment.error('pbc must be true or false for each axis, as in pbc="T T F"')
    periodic = tuple(BOOLEANS[flag] for flag in flags) * (3 // len(flags))
    if not edges.any():
        if any(periodic):  # With no period, which the user must then give.
            contents.stated["periodic"] = [AXES[axis] for axis in np.flatnonzero(periodic)]
        return
    origin = _numbers(comment, "Origin", items.get("origin", ["0"] * 3), 3)
    if contents.is_ours and "origin" not in {*layout, *contents.stated}:
        origin = -edges.sum(axis=0) / 2  # Ours, from a program that does not keep the origin.
    contents.cell = _spanned(origin, edges, periodic)


def _plain(table: Table, given: Keywords) -> Table:
    """The centre follows the element, which may be a number, unless the rows show otherwise."""
    width, dimension, last = (
        len(table.columns),
        given.get("dimension", 3),
        table.columns[-1].numbers,
    )
    ends_in_size = len(last) and last.min() == last.max() > 0
    is_numbered = all(map(str.isdigit, table.columns[0].words)) and not ends_in_size
    fits = width == dimension + 1 or (width > dimension and table.columns[1].has_fractions)
    if not table.rows or (fits and (is_numbered or not table.columns[0].is_numeric)):
        return layouts.renamed(table, meanings(["element", *AXES[:dimension]]))
    return layouts.guessed(table, given)


def _properties(comment: Line, properties: str) -> list[Column]:
    triple = r"(\w+):[a-z]:(\d{1,3})(?::|$)"
    if re.sub(triple, "", properties, flags=re.I) or "pos:r:" not in properties.lower():
        raise comment.error("Properties must be name:type:size triples that include pos:R:3")
    columns = []
    for name, size in re.findall(triple, properties, re.I):
        column = meaning(name)
        if name.lower() == "pos":
            columns += meanings([*AXES[: int(size)]])
        elif column.role in AXES or size != "1":  # Z is the atomic number.
            role = "size" if column.role in ("size", "radius") else "other"
            columns += [Column(name, role)] * int(size)
        else:
            columns.append(column)
    return columns
