"""The formats of the record tables: Müller's .pac, Packomania's .txt and .pck, and others' .txt.

Packomania's files do not name their container. It is a ball of radius 1, or a cube of side 1.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from ...packing.certificate import verify
from ...packing.containers import make_container
from ...packing.errors import InputError, quoted
from ...packing.limits import DIMENSIONS
from ...packing.neighbors import closest_distance
from ...packing.packing import Packing
from ...packing.record import Record
from ...packing.types import AXES, EPSILON, Floats, norms
from ..columns import meanings
from ..contents import Contents, Hints
from ..fields import is_number
from ..layouts import headed_table, read_spheres, read_table, states_radius, yade_cell
from ..table import Table, named
from ..text import Line, check_rows, read_lines, slots, without_comments, write_rows
from .lammps import is_lammps, read_either

# By shape and dimension. A box is a cube, and its size is half of a side.
NAMES = {
    **{("ball", dimension): f"HyperSphere{dimension}d" for dimension in DIMENSIONS},
    **{("box", dimension): f"HyperCubeAA{dimension}d" for dimension in DIMENSIONS},
    **{("ball", 2): "Circle", ("ball", 3): "Sphere", ("box", 2): "SquareAA", ("box", 3): "CubeAA"},
}
KINDS = {name.lower(): kind for kind, name in NAMES.items()}
_MARK = re.compile(r"\s*\[(\d)-D (ball|box)\]$")
# Ours state their count, so that a cut shows, and their container. Older ones omit the 3-D ball.
OURS = re.compile(r"[#%] (\d+) spheres(?: in a ([2-8])-D (ball|box))?")
INSIDE = 1.05  # No coordinate of a packing in its containers is larger, even of a faulty one.
REACHES = {"ball": 1.0, "box": 0.5}
# The first letters of its files' names, which tell the shape.
PREFIXES = {"cci": "ball", "ccin": "ball", "ssp": "ball", "hsp": "ball", "csq": "box", "scu": "box"}
TOUCHING = 1e-4  # Its packings touch the wall, to this much even when printed short.
PRINTED = 1e-11  # Radii that differ by less are one radius, printed to 12 decimals and to more.


def write_pac(record: Record, stream: BinaryIO, suffix: str) -> None:
    dimension = record.dimension
    stream.write(
        f"#PACKING\n#CONTAINER\n{NAMES[record.container.shape, dimension]}\n1\n"
        f"{record.container_radius}{' 0' * dimension}\n"
        f"#CONTENT\n{NAMES['ball', dimension]}\n{record.count}\n".encode()
    )
    if record.problem.equal:
        write_rows(stream, record.centers, f"{record.radius} {slots(dimension)}\n")
    else:
        write_rows(
            stream, np.column_stack([record.radii, record.centers]), f"{slots(dimension + 1)}\n"
        )


def read_pac(data: bytes, hints: Hints) -> Contents:
    hints.refuse_columns()
    lines = read_lines(data, hints.encoding)
    container_at, content_at = (_find(lines, name) for name in ("CONTAINER", "CONTENT"))
    (shape, dimension), outer = _section(lines[container_at:content_at] or lines[container_at:])
    if len(outer.rows) != 1:
        raise lines[container_at].error(f"expected one container, not {len(outer.rows)}")
    kind, spheres = _section(lines[content_at:])
    if kind != ("ball", dimension):
        raise lines[content_at].error(f'expected "{NAMES["ball", dimension]}" to follow')
    size, *center = outer.numbers(range(dimension + 1))[0].tolist()
    contents = read_spheres(spheres)
    contents.center = tuple(center)
    contents.container = (
        {"container": size} if shape == "ball" else {"sides": [2 * size] * dimension}
    )
    return contents


def _find(lines: Sequence[Line], name: str) -> int:
    for index, line in enumerate(lines):
        if re.match(rf'[\s"]*#\s*{name}\b', line.text, re.IGNORECASE):
            return index
    raise InputError(f"there is no #{name} line; is the file cut off?")


def _section(lines: Sequence[Line]) -> tuple[tuple[str, int], Table]:
    """A shape, a count, and that many rows."""
    body = without_comments(lines[1:])
    if len(body) < 2:
        raise lines[-1].error("a shape and a count must follow; is the file cut off?")
    shape, count, *rows = body
    if (kind := KINDS.get(shape.alone().lower())) is None:
        known = '"Sphere", "Circle", "HyperSphere4d", "SquareAA" or "CubeAA"'
        raise shape.error(f"expected {known}, not {quoted(shape.text)}")
    check_rows(count.count_in(count.alone()), rows)
    return kind, Table(meanings(["radius", *AXES[: kind[1]]]), rows)


def write_pck(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Where the numbers would suggest another container, the author's line names the true one."""
    packing, shape = in_unit_container(record), record.container.shape
    rows, is_listed = packing.centers, not packing.problem.equal
    if is_listed:
        rows = np.column_stack([rows, packing.radii])[np.argsort(packing.radii, kind="stable")]
    author = " ".join(str(record.provenance.get("author", "")).split()) or "ballpack"
    if Line(2, author).is_numeric():  # It would be taken for a row.
        author = f"by {author}"
    clear = ends_in_radii(rows, packing.radius) == is_listed if len(rows) else record.dimension == 3
    if not clear or touched_shape(packing.centers, packing.radii) != shape or _MARK.search(author):
        author += f" [{record.dimension}-D {shape}]"
    stream.write(f"{packing.radius}\n{author}\n".encode(errors="replace"))
    write_rows(stream, rows, f"{slots(rows.shape[1])}\n")


def read_pck(data: bytes, hints: Hints) -> Contents:
    first, *rows = read_lines(data, hints.encoding)
    first.number_in(first.alone())
    if not rows:
        raise first.error("nothing follows the radius; is the file cut off?")
    # The author's line may be blank, and blank lines are gone.
    anonymous = len(rows[0].fields()) > 1 and all(map(is_number, rows[0].fields()))
    author = "" if anonymous else rows.pop(0).text.strip(" \t;,")
    mark = _MARK.search(author)
    dimension, shape = (int(mark[1]), mark[2]) if mark else (None, named_shape(hints.path.stem))
    contents = read_rows(first, without_comments(rows), hints, dimension, is_indexed=False)
    contents.provenance = {} if anonymous else {"author": _MARK.sub("", author)}
    return place(contents, hints.container.get("shape", shape))


def read_txt(data: bytes, hints: Hints) -> Contents:
    lines = read_lines(data, hints.encoding)
    body = without_comments(lines)
    first = next((at for at, line in enumerate(body) if line.is_data(1)), None)
    if is_lammps(lines):
        return read_either(lines, hints)
    if first is None or yade_cell(lines):
        return read_table(lines, hints)
    lead, rows = body[first], body[first + 1 :]
    is_alone = is_number(lead.alone())
    is_keyed = states_radius([line for line in lines[:100] if line.number <= lead.number])
    if not is_alone and (hints.columns or is_keyed or _has_header(lines, hints)):
        return read_table(lines, hints)
    if not is_alone and len(lead.fields()) == 2 and (contents := _counted(lead, rows)):
        return contents
    if contents := read_if_fitting(
        lines[:5], lead if is_alone else None, body[first + is_alone :], hints
    ):
        return contents
    return read_table(lines, hints)


def _has_header(lines: Sequence[Line], hints: Hints) -> bool:
    """Whether a header names the columns, so that the file is a plain table."""
    if hints.key == "packomania":
        return False
    try:
        return headed_table(lines[:1000], hints) is not None
    except InputError:
        return True


def _counted(lead: Line, rows: Sequence[Line]) -> Contents | None:
    """Read the rows under a line with the count and a size. `None` if that line is a centre."""
    width = len(rows[0].fields()) if rows else 3
    if not lead.is_numeric() or (rows and not rows[0].is_numeric()):
        return None
    count, size = map(lead.number_in, lead.fields())
    if width == 2 and count != len(rows):
        return None
    check_rows(lead.count_in(lead.fields()[0]), rows)
    values = Table.unnamed(rows, width).numbers(range(width))
    counts = len(rows) > 0 and bool((values[:, 0] - np.arange(len(rows)) == values[0, 0]).all())
    if counts and width - 1 in DIMENSIONS and size <= 1 and np.abs(values[:, 1:]).max() <= INSIDE:
        note = (
            f"read as Pfoertner's layout: line {lead.number} gives the radius, in a container of 1"
        )
        return Contents(values[:, 1:], size, {"container": 1.0}, notes=[note])
    return _of_unit_spheres(lead, values, size)


def _of_unit_spheres(lead: Line, centers: Floats, size: float) -> Contents | None:
    """Lai et al.'s layout. The size is a ball's radius, unless the spheres just fill a cube."""
    width = centers.shape[1]
    if width not in DIMENSIONS or np.abs(centers).max(initial=0.0) > 1e150:
        return None
    ball, cube = (float(at.max(initial=0.0)) + 1 for at in (norms(centers), np.abs(centers)))
    note = f"read as Lai et al.'s layout: unit spheres, with line {lead.number} giving "
    if abs(ball - size) > TOUCHING * size:
        for side, words in ((2 * size, "half of the box's side"), (size, "the box's side")):
            if abs(2 * cube - side) <= TOUCHING * side and ball > side / 2 * (1 + TOUCHING):
                return Contents(centers, 1.0, {"sides": [side] * width}, notes=[note + words])
        if width != 3 or size < 1:
            return None
    return Contents(centers, 1.0, {"container": size}, notes=[note + "the container's radius"])


def write_txt(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing = in_unit_container(record)
    container = f"{packing.dimension}-D {packing.container.shape}"
    stream.write(f"{packing.radius}\n# {packing.count} spheres in a {container}\n".encode())
    rows = packing.centers
    if not packing.problem.equal:
        rows = np.column_stack([rows, packing.radii])
    write_rows(stream, rows, f"{{0}} {slots(rows.shape[1])}\n")


def read_if_fitting(
    comments: Sequence[Line], lead: Line | None, rows: Sequence[Line], hints: Hints
) -> Contents | None:
    """`lead` is a first line of one number. `None` where the rows do not fit the layout."""
    ours = next(filter(None, (OURS.fullmatch(line.text) for line in comments)), None)
    shape = hints.container.get("shape") or (
        ours[3] or "ball" if ours else named_shape(hints.path.stem)
    )
    if lead and ours:
        check_rows(lead.count_in(ours[1]), rows)
        return place(read_rows(lead, rows, hints, int(ours[2] or 3), is_indexed=True), shape)
    is_sure = hints.key == "packomania" or named_shape(hints.path.stem) is not None
    if lead and not rows:
        raise lead.error("no sphere follows; is the file cut off?")
    if not is_sure and not _looks_indexed(lead, rows):
        return None
    if len(last := rows[-1].fields()) == 1:
        raise rows[-1].error(
            f"the last row holds its index {last[0]} alone, so one centre is missing, as in "
            "Packomania's July 2026 export; delete that row to read the others"
        )
    if lead:
        return place(read_rows(lead, rows, hints, None, is_indexed=True), shape)
    return _without_radius(rows, hints, shape, is_sure)


def _looks_indexed(lead: Line | None, rows: Sequence[Line]) -> bool:
    """Whether the first rows count from 0 or 1, and their numbers are small enough."""
    head = [row for row in rows[:20] if len(row.fields()) > 1]
    if not head or len(head[0].fields()) < 3 or not head[0].is_numeric():
        return False
    values = Table.unnamed(head, len(head[0].fields())).numbers(range(len(head[0].fields())))
    index = values[:, 0]
    counts = index[0] in (0, 1) and (index == index.round()).all() and (np.diff(index) > 0).all()
    radius = lead.number_in(lead.alone()) if lead else 0.0
    is_count = radius == len(rows) and values[:, 1:-1].any()
    return bool(counts and radius <= 1 and not is_count and np.abs(values[:, 1:]).max() <= INSIDE)


def _values(rows: Sequence[Line], is_indexed: bool) -> Floats:
    """The rows' numbers without the index, which must count up by one."""
    width = len(rows[0].fields())
    values = Table.unnamed(rows, width).numbers(range(width))
    expected = np.arange(len(rows)) + (values[0, 0] != 0)
    for row in np.flatnonzero(values[:, 0] != expected)[: int(is_indexed)]:
        raise rows[row].error(f"expected index {expected[row]}; is a row missing or repeated?")
    return values[:, int(is_indexed) :]


def _split(values: Floats, dimension: int, row: Line) -> Contents:
    if dimension not in DIMENSIONS or values.shape[1] - dimension not in (0, 1):
        raise row.error(f"{values.shape[1]} numbers make no centre in {dimension}-D; see --columns")
    radii = values[:, dimension] if values.shape[1] > dimension else None
    if radii is not None and radii.min() <= 0:
        raise row.error(f"the radii must be positive, but one is {radii.min()}")
    is_equal = radii is not None and radii.min() == radii.max()
    return Contents(values[:, :dimension], float(values[0, -1]) if is_equal else radii)


def read_rows(
    lead: Line, rows: Sequence[Line], hints: Hints, dimension: int | None, is_indexed: bool
) -> Contents:
    """Read the rows under a line with the largest radius, which shows whether they end in radii."""
    radius, dimension = lead.number_in(lead.alone()), hints.dimension or dimension
    if radius <= 0:
        raise lead.error(f"the radius must be positive, not {radius}")
    if not rows:
        return Contents(np.empty((0, dimension or 3)), radius)
    if hints.columns:
        contents = read_spheres(named(Table.unnamed(rows, len(rows[0].fields())), hints.columns))
    else:
        values = _values(rows, is_indexed)
        dimension = dimension or values.shape[1] - ends_in_radii(values, radius)
        contents = _split(values, dimension, rows[0])
    if contents.radii is None:
        contents.radii = radius
    elif abs((largest := np.max(contents.radii)) - radius) > PRINTED:
        contents.radii = None
        contents.doubts["radius"] = (
            f"the largest radius is {largest}, but line {lead.number} says {radius}"
        )
    return contents


def _without_radius(
    rows: Sequence[Line], hints: Hints, shape: str | None, is_sure: bool
) -> Contents | None:
    """Read Packomania's rows without a radius line. Unless `is_sure`, they must touch its wall."""
    index = Table.unnamed(rows, len(rows[0].fields())).numbers([0])[:, 0]
    if not is_sure and (len(rows) < 2 or (np.diff(index) != 1).any()):
        return None
    values = _values(rows, is_indexed=True)
    width = values.shape[1] - ends_in_radii(values, None)
    choices = sorted({width, values.shape[1] - (values[:, -1].min() > 0)}, key=lambda d: d != 3)
    choices = [hints.dimension] if hints.dimension else [d for d in choices if d in DIMENSIONS]
    readings = [_split(values, dimension, rows[0]) for dimension in choices]
    touching = [each for each in readings if touched_shape(each.centers, each.radii)]
    return next((place(each, shape) for each in touching or readings[: int(is_sure)]), None)


def in_unit_container(record: Record) -> Packing:
    """The packing scaled to size 1. That rounds the centres, so the radii shrink a little."""
    shape = record.container.shape
    size = record.container_radius / REACHES[shape]
    container = make_container(unit_container(shape, record.dimension))
    centers, radius, radii = record.centers / size, record.radius / size, record.radii / size
    for doublings in range(-1, 40):
        loss = EPSILON * (2**doublings * 2 - 1)
        listed = None if record.problem.equal else radii - loss
        problem = dataclasses.replace(
            record.problem.within(container), radius=radius - loss, given_radii=listed
        )
        scaled = Packing.of(problem, centers)
        if size == 1 or not record.certificate.valid or verify(scaled).kind == "exact":
            return scaled
    raise InputError("this packing cannot be scaled to a container of size 1 and stay valid")


def unit_container(shape: str, dimension: int) -> dict[str, Any]:
    sizes = {"container": 1.0} if shape == "ball" else {"sides": [1.0] * dimension}
    return sizes | {"dimension": dimension}


def touched_shape(centers: Floats, radii: Floats | float | None) -> str | None:
    """The container whose wall the spheres just reach, if there is one."""
    if not len(centers) or np.abs(centers).max() > 1:
        return None
    if radii is None:
        radii = closest_distance(centers) / 2
    reaches = {"ball": norms(centers), "box": np.abs(centers).max(axis=1)}
    if len(centers) == 1:  # Alone, it may be anywhere in the ball.
        del reaches["box"]
    touched = (s for s, at in reaches.items() if abs((at + radii).max() - REACHES[s]) <= TOUCHING)
    return next(touched, None)


def ends_in_radii(values: Floats, radius: float | None) -> bool:
    """Whether rows of a centre end in a radius. The file may state the largest."""
    (count, width), last = values.shape, values[:, -1]
    if last.min() <= 0 or width <= (2 if count > 1 else 3):
        return False
    is_constant = count > 1 and width > 3 and last.min() == last.max()
    return bool(is_constant or (radius and abs(last.max() - radius) <= PRINTED))


def place(contents: Contents, shape: str | None) -> Contents:
    """Add the unit container: the stated one, or else the one that it touches, or else the ball."""
    centers, dimension = contents.centers, contents.centers.shape[1]
    known = shape if shape in REACHES else touched_shape(centers, contents.radii)
    contents.container = unit_container(known or "ball", dimension)
    note = f"read as Packomania's layout: {dimension}-D, in {make_container(contents.container)}"
    contents.inferred += () if known else ("container",)
    if not known and np.abs(centers).max(initial=0.0) < REACHES["box"]:
        note += "; for its square or cube, give --shape box"
    contents.notes.insert(0, note)
    return contents


def named_shape(stem: str) -> str | None:
    letters = stem.lower().rstrip("0123456789_-")
    return PREFIXES.get(letters) if letters != stem.lower() else None
