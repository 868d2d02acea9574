"""A LAMMPS dump, of which the last frame is read. Its box is the simulation's, not a container."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...packing.errors import InputError
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..reading.tabular import named, read_spheres
from ..tables.lines import Line, check_rows
from ..tables.names import meanings
from ..tables.table import Table

SCALED = {f"{axis}{suffix}": axis for axis in "xyz" for suffix in ("s", "su")}


def is_dump(lines: Sequence[Line]) -> bool:
    return lines[0].text.upper().startswith("ITEM:")


def read_frames(lines: Sequence[Line], hints: Hints) -> Contents:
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
    if scaled:
        contents = _unscaled(contents, frame[2:atoms])
    if frames[1:]:
        contents.notes.insert(0, f"it holds {len(frames)} frames; read the last")
    contents.notes.append("not used: the box bounds; if they are walls, give --sides and --center")
    return contents


def _is_item(line: Line, name: str) -> bool:
    return " ".join(line.text[:40].upper().split()).startswith(f"ITEM: {name}")


def _unscaled(contents: Contents, box: Sequence[Line]) -> Contents:
    """Coordinates that are shares of the box."""
    if len(box) != 4 or len(box[1].fields()) != 2:
        raise InputError("scaled coordinates need an upright box; dump x, y and z instead")
    low, high = Table.unnamed(box[1:], 2).numbers([0, 1])[: contents.centers.shape[1]].T
    return dataclasses.replace(contents, centers=low + contents.centers * np.subtract(high, low))
