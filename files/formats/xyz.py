"""Reading XYZ, plain or extended. The specification is the README of github.com/libAtoms/extxyz."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...packing.record import ORIGINS
from ...packing.types import AXES, Floats
from .. import layouts
from ..cells import Cell
from ..columns import Column, meaning, meanings
from ..contents import Contents, Entry, Keywords
from ..fields import is_number
from ..table import Table
from ..text import Line, check_rows, from_word

LAYOUT = ("properties", "lattice", "pbc", "origin", "label_encoding")  # Keys that hold no size.
BOOLEANS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_STRING = r'"(?:[^"\\]|\\.)*+"'
_ARRAY = r"'[^']*+'|\{[^{}]*+\}|\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]"
_PAIR = re.compile(rf'(?<![^\s,;])({_STRING}|[^\s=",;]++)\s*=\s*({_STRING}|{_ARRAY}|\S+)')


def read(lines: Sequence[Line], given: Keywords) -> Contents:
    if not is_number(lines[0].alone().replace(",", "")):  # A bare table, such as a point cloud.
        return layouts.read_table(lines, given)
    comment, rows, frames = _last_frame(lines)
    layout, keys = _keys(comment)
    table = layouts.bare_table(rows, given["columns"])
    if "properties" in layout and not given["columns"]:
        table = Table(_columns(comment, layout["properties"]), rows)
    elif not given["columns"]:
        headed = rows and not (keys or layout) and layouts.headed_table([comment, *rows], given)
        table = headed or _plain(table, given)
    contents = layouts.read_spheres(table, keys)
    _read_cell(contents, comment, layout)
    if "label_encoding" in layout:
        contents.stated["labels"] = tuple(map(from_word, contents.stated.get("labels", ())))
    contents.has_frames(frames)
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

    rest = _PAIR.sub(take, comment.text)
    return layout, layouts.title_keys(rest)


def _items(value: str) -> list[str]:
    """Those of an array, in any of its spellings."""
    return re.findall(r"[^\s,\[\]{}]+", value)


def _numbers(comment: Line, key: str, value: str, *sizes: int) -> Floats:
    if len(items := _items(value)) not in sizes:
        raise comment.error(f"{key} must be {' or '.join(map(str, sizes))} numbers")
    return np.array([*map(comment.number_in, items)])


def _read_cell(contents: Contents, comment: Line, layout: Mapping[str, str]) -> None:
    edges = _numbers(comment, "Lattice", layout.get("lattice", "0 0 0"), 3, 9)
    edges = np.diag(edges) if len(edges) == 3 else edges.reshape(3, 3)
    flags = _items(layout.get("pbc", str(edges.any())).lower())
    if len(flags) not in (1, 3) or not BOOLEANS.keys() >= set(flags):
        raise comment.error('pbc must be true or false for each axis, as in pbc="T T F"')
    periodic = tuple(BOOLEANS[flag] for flag in flags) * (3 // len(flags))
    if not edges.any():
        if any(periodic):  # With no period, which the user must then give.
            contents.stated["periodic"] = [AXES[axis] for axis in np.flatnonzero(periodic)]
        return
    origin = _numbers(comment, "Origin", layout.get("origin", "0 0 0"), 3)
    if contents.is_ours and "origin" not in {*layout, *contents.stated}:
        origin = -edges.sum(axis=0) / 2  # Ours, from a program that does not keep the origin.
    contents.cell = Cell.spanned(origin, edges, periodic)


def _plain(table: Table, given: Keywords) -> Table:
    """The centre follows the element, which may be a number, unless the rows show otherwise."""
    width, dimension, last = len(table.columns), given.get("dimension", 3), table.sample(-1)
    ends_in_size = last is not None and last.min() == last.max() > 0
    is_numbered = all(map(str.isdigit, table.samples[0])) and not ends_in_size
    fits = width == dimension + 1 or (width > dimension and not table.is_whole(1))
    if not table.rows or (fits and (is_numbered or table.sample(0) is None)):
        return layouts.renamed(table, meanings(["element", *AXES[:dimension]]))
    return layouts.guessed(table, given)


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
        elif column.role in AXES or size != "1":  # Z is the atomic number.
            role = "size" if column.role in ("size", "radius") else "other"
            columns += [Column(name, role)] * int(size)
        else:
            columns.append(column)
    return columns
