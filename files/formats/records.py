"""The formats of the record tables: Müller's .pac, Packomania's .txt and .pck, and others' .txt.

Packomania's files do not name their container. It is a ball of radius 1, or a cube of side 1.
"""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from ...packing.certificate import verify
from ...packing.containers import make_container
from ...packing.errors import InputError, quoted
from ...packing.limits import DIMENSIONS
from ...packing.neighbors import closest_distance
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.record import Record
from ...packing.types import AXES, Floats, norms
from ..columns import meaning, meanings
from ..contents import Contents, Hints, NamedValue, gather
from ..fields import is_number
from ..layouts import bare_table, headed_table, read_spheres, read_table, states_radius, yade_cell
from ..table import Table
from ..text import Line, check_rows, without_comments, write_rows

# By shape and dimension. A box is a cube, and its size is half of a side.
NAMES = {
    **{("ball", dimension): f"HyperSphere{dimension}d" for dimension in DIMENSIONS},
    **{("box", dimension): f"HyperCubeAA{dimension}d" for dimension in DIMENSIONS},
    **{("ball", 2): "Circle", ("ball", 3): "Sphere", ("box", 2): "SquareAA", ("box", 3): "CubeAA"},
}
KINDS = {name.lower(): kind for kind, name in NAMES.items()}
_MARK = re.compile(r"\s*\[(?P<dimension>\d)-D (?P<shape>ball|box)\]$")
# Ours state their count, so that a cut shows, and their container. Older ones omit the 3-D ball.
OURS = re.compile(r"[#%] (\d+) spheres(?: in a (?P<dimension>[2-8])-D (?P<shape>ball|box))?")
Mark: TypeAlias = re.Match[str]  # Of either pattern.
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
    write_rows(stream, record.radii, *record.centers.T)


def read_pac(lines: Sequence[Line], hints: Hints) -> Contents:
    hints.refuse_columns()
    container_at, content_at = (_find(lines, name) for name in ("CONTAINER", "CONTENT"))
    (shape, dimension), outer = _section(lines[container_at:content_at] or lines[container_at:])
    if len(outer.rows) != 1:
        raise lines[container_at].error(f"expected one container, not {len(outer.rows)}")
    kind, spheres = _section(lines[content_at:])
    if kind != ("ball", dimension):
        raise lines[content_at].error(f'expected "{NAMES["ball", dimension]}" to follow')
    size, *center = outer.numbers(range(dimension + 1))[0].tolist()
    container = _sizes(shape, dimension, size)
    return dataclasses.replace(read_spheres(spheres), container=container, center=tuple(center))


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
    """Unless the numbers show the container, the author's line names it."""
    (packing, rows), shape = _in_unit_container(record), record.container.shape
    rows = rows[np.argsort(packing.radii, kind="stable")]
    author = " ".join(str(record.provenance.get("author", "")).split()) or "ballpack"
    if Line(2, author).is_numeric():  # It would be taken for a row.
        author = f"by {author}"
    is_clear = _touched_shape(packing.centers, packing.radii) == shape and not _MARK.search(author)
    if not is_clear or _ends_in_radii(rows, packing.radius) == packing.problem.equal:
        author += f" [{record.dimension}-D {shape}]"
    stream.write(f"{packing.radius}\n{author}\n".encode(errors="replace"))
    write_rows(stream, *rows.T)


def write_txt(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing, rows = _in_unit_container(record)
    container = f"{packing.dimension}-D {packing.container.shape}"
    stream.write(f"{packing.radius}\n# {packing.count} spheres in a {container}\n".encode())
    write_rows(stream, range(1, len(rows) + 1), *rows.T)


def _in_unit_container(record: Record) -> tuple[Packing, Floats]:
    """The packing at size 1, and its rows. Scaling rounds the centres, so the radii may shrink."""
    reach = REACHES[record.container.shape]
    size, container = record.container_radius / reach, record.container.opened().closed_at(reach)
    listed = None if record.problem.equal else record.radii / size
    problem = Problem(container, record.radius / size, given_radii=listed)
    packing = Packing.of(problem, record.centers / size)
    if size != 1 and record.certificate.valid and verify(packing).kind != "exact":
        from ...packing.finish import certify_radii  # Slow to import, and only for writing.

        if (shrunk := certify_radii(problem, packing.centers, packing.radii)) is None:
            raise InputError("this packing cannot be scaled to size 1 and stay valid")
        packing = shrunk[0]
    columns = [packing.centers] if problem.equal else [packing.centers, packing.radii]
    return packing, np.column_stack(columns)


def read_pck(lines: Sequence[Line], hints: Hints) -> Contents:
    first, *rows = lines
    first.number_in(first.alone())
    if not rows:
        raise first.error("nothing follows the radius; is the file cut off?")
    # The author's line may be blank, and blank lines are gone.
    anonymous = len(rows[0].fields()) > 1 and rows[0].is_numeric()
    author = "" if anonymous else rows.pop(0).text.strip(" \t;,")
    mark = _MARK.search(author)
    contents = _under_radius(first, without_comments(rows), hints, mark)
    contents.provenance = {} if anonymous else {"author": _MARK.sub("", author)}
    return _placed(contents, hints, mark and mark["shape"])


def read_txt(lines: Sequence[Line], hints: Hints) -> Contents:
    body = [*itertools.dropwhile(lambda line: not line.is_data(1), without_comments(lines))]
    contents = None
    if body and is_number(body[0].alone()):
        contents = _packomania(lines[:5], body[0], body[1:], hints)
    elif body and not _says_what_it_is(lines, body[0], hints):
        contents = _counted(body[0], body[1:]) or _packomania([], None, body, hints)
    return contents or read_table(lines, hints)


def _says_what_it_is(lines: Sequence[Line], first_row: Line, hints: Hints) -> bool:
    """Whether the user, a title or a header makes the file a plain table."""
    title = [line for line in lines[:100] if line.number <= first_row.number]
    if hints.columns or yade_cell(lines) or states_radius(title):
        return True
    try:
        return hints.key != "packomania" and headed_table(lines[:1000], hints) is not None
    except InputError:
        return True


def _numbers(rows: Sequence[Line]) -> Floats:
    table = bare_table(rows, width=3)
    return table.numbers(range(len(table.columns)))


def _counted(lead: Line, rows: Sequence[Line]) -> Contents | None:
    """Pfoertner's and Lai et al.'s layouts, which begin with the count and a size."""
    if len(lead.fields()) != 2 or not all(line.is_numeric() for line in [lead, *rows[:1]]):
        return None
    count, size = map(lead.number_in, lead.fields())
    if rows and len(rows[0].fields()) == 2 and count != len(rows):  # Then it is a centre.
        return None
    check_rows(lead.count_in(lead.fields()[0]), rows)
    values = _numbers(rows)
    width, note = values.shape[1], f"read as {{}}'s layout: line {lead.number} gives {{}}".format
    is_indexed = bool(rows) and (np.diff(values[:, 0]) == 1).all() and width - 1 in DIMENSIONS
    if is_indexed and size <= 1 and np.abs(values[:, 1:]).max() <= INSIDE:
        notes = [note("Pfoertner", "the radius, in a container of 1")]
        return Contents(values[:, 1:], size, {"container": 1.0}, notes=notes)
    if width not in DIMENSIONS or np.abs(values).max(initial=0.0) > 1e150:
        return None
    # The size is a ball's radius, unless the unit spheres just fill a cube.
    ball, cube = (float(at.max(initial=0.0)) + 1 for at in (norms(values), np.abs(values)))
    if abs(ball - size) > TOUCHING * size:
        for half, words in ((size, "half of the box's side"), (size / 2, "the box's side")):
            if abs(cube - half) <= TOUCHING * half and ball > half * (1 + TOUCHING):
                notes = [note("Lai et al.", f"{words}, for unit spheres")]
                return Contents(values, 1.0, _sizes("box", width, half), notes=notes)
        if width != 3 or size < 1:
            return None
    notes = [note("Lai et al.", "the container's radius, for unit spheres")]
    return Contents(values, 1.0, {"container": size}, notes=notes)


def _packomania(
    comments: Sequence[Line], lead: Line | None, rows: Sequence[Line], hints: Hints
) -> Contents | None:
    """`lead` is a first line of one number. `None` where the rows do not fit the layout."""
    if lead and (ours := next(filter(None, (OURS.fullmatch(c.text) for c in comments)), None)):
        check_rows(lead.count_in(ours[1]), rows)
        return _placed(_under_radius(lead, rows, hints, ours), hints, ours["shape"] or "ball")
    is_sure = hints.key == "packomania" or _named_shape(hints.path.stem) is not None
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
        return _placed(_under_radius(lead, rows, hints, None), hints)

    # Without the radius, the rows may be read in two ways. The spheres then touch the wall in one.
    values = _numbers(rows)
    if not is_sure and (len(rows) < 2 or (np.diff(values[:, 0]) != 1).any()):
        return None
    values = _without_index(values, rows)
    endings = (_ends_in_radii(values, None), values[:, -1].min() > 0)
    choices = sorted({values.shape[1] - bool(each) for each in endings}, key=lambda d: d != 3)
    choices = [hints.dimension] if hints.dimension else [d for d in choices if d in DIMENSIONS]
    readings = [_split(values, dimension, rows) for dimension in choices]
    touching = [each for each in readings if _touched_shape(each.centers, each.radii)]
    return next((_placed(each, hints) for each in touching or readings[: int(is_sure)]), None)


def _looks_indexed(lead: Line | None, rows: Sequence[Line]) -> bool:
    """Whether the first rows count from 0 or 1, and their numbers are small enough."""
    head = [row for row in rows[:20] if len(row.fields()) > 1]
    if not head or len(head[0].fields()) < 3 or not head[0].is_numeric():
        return False
    index = (values := _numbers(head))[:, 0]
    counts = index[0] in (0, 1) and (index == index.round()).all() and (np.diff(index) > 0).all()
    radius = lead.number_in(lead.alone()) if lead else 0.0
    is_count = radius == len(rows) and values[:, 1:-1].any()
    return bool(counts and radius <= 1 and not is_count and np.abs(values[:, 1:]).max() <= INSIDE)


def _without_index(values: Floats, rows: Sequence[Line]) -> Floats:
    expected = np.arange(len(rows)) + (values[0, 0] != 0)
    for row in np.flatnonzero(values[:, 0] != expected)[:1]:
        raise rows[row].error(f"expected index {expected[row]}; is a row missing or repeated?")
    return values[:, 1:]


def _split(values: Floats, dimension: int, rows: Sequence[Line]) -> Contents:
    """Rows of a centre, and perhaps a radius."""
    if (width := values.shape[1]) - dimension not in (0, 1) or dimension not in DIMENSIONS:
        raise rows[0].error(f"{width} numbers make no centre in {dimension}-D; see --columns")
    radii = [NamedValue(meaning("radius"), column) for column in values.T[dimension:]]
    return gather(values[:, :dimension], radii, rows=rows)


def _under_radius(lead: Line, rows: Sequence[Line], hints: Hints, ours: Mark | None) -> Contents:
    """The rows under a line with the largest radius, which shows whether they end in radii."""
    radius = lead.number_in(lead.alone())
    dimension = hints.dimension or (ours and int(ours["dimension"] or 3))
    if radius <= 0:
        raise lead.error(f"the radius must be positive, not {radius}")
    if not rows:
        return Contents(np.empty((0, dimension or 3)), radius)
    if hints.columns:
        contents = read_spheres(bare_table(rows, hints.columns))
    else:
        values = _numbers(rows) if hints.key == ".pck" else _without_index(_numbers(rows), rows)
        dimension = dimension or values.shape[1] - _ends_in_radii(values, radius)
        contents = _split(values, dimension, rows)
    if contents.radii is None:
        contents.radii = radius
    elif abs((largest := np.max(contents.radii)) - radius) > PRINTED:
        doubt = f"the largest radius is {largest}, but line {lead.number} says {radius}"
        contents.radii, contents.doubts["radius"] = None, doubt
    return contents


def _sizes(shape: str, dimension: int, reach: float) -> dict[str, Any]:
    return {"container": reach} if shape == "ball" else {"sides": [2 * reach] * dimension}


def _touched_shape(centers: Floats, radii: Floats | float | None) -> str | None:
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


def _ends_in_radii(values: Floats, radius: float | None) -> bool:
    """Whether rows of a centre end in a radius. The file may state the largest."""
    (count, width), last = values.shape, values[:, -1]
    if last.min() <= 0 or width <= (2 if count > 1 else 3):
        return False
    is_constant = count > 1 and width > 3 and last.min() == last.max()
    return bool(is_constant or (radius and abs(last.max() - radius) <= PRINTED))


def _placed(contents: Contents, hints: Hints, stated: str | None = None) -> Contents:
    """Add the unit container: the one that is named, or that it touches, or else the ball."""
    centers, dimension = contents.centers, contents.centers.shape[1]
    named = hints.container.get("shape") or stated or _named_shape(hints.path.stem)
    known = named if named in REACHES else _touched_shape(centers, contents.radii)
    shape = known or "ball"
    contents.container = _sizes(shape, dimension, REACHES[shape]) | {"dimension": dimension}
    note = f"read as Packomania's layout: {dimension}-D, in {make_container(contents.container)}"
    contents.inferred += () if known else ("container",)
    if not known and np.abs(centers).max(initial=0.0) < REACHES["box"]:
        note += "; for its square or cube, give --shape box"
    contents.notes.insert(0, note)
    return contents


def _named_shape(stem: str) -> str | None:
    letters = stem.lower().rstrip("0123456789_-")
    return PREFIXES.get(letters) if letters != stem.lower() else None
