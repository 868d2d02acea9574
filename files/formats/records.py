"""The formats of the record tables: Müller's .pac, Packomania's .txt and .pck, and others' .txt.

Packomania's files do not name their container. It is a ball of radius 1, or a cube of side 1.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from ...packing.certificate import verify
from ...packing.errors import InputError, quoted
from ...packing.limits import DIMENSIONS
from ...packing.neighbors import closest_distance
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.record import Record
from ...packing.types import AXES, Floats, norms
from ..columns import meanings
from ..contents import Contents, Entry, Keywords, gather
from ..fields import is_number
from ..layouts import bare_table, headed_table, read_spheres, read_table, states_radius
from ..table import Table
from ..text import Line, check_rows, without_comments, write_rows

NAMES = {  # Müller's, by shape and dimension.
    **{("ball", dimension): f"HyperSphere{dimension}d" for dimension in DIMENSIONS},
    **{("box", dimension): f"HyperCubeAA{dimension}d" for dimension in DIMENSIONS},
    **{("ball", 2): "Circle", ("ball", 3): "Sphere", ("box", 2): "SquareAA", ("box", 3): "CubeAA"},
}
# Ours state their container, and a .txt its count. Older ones omit the 3-D ball.
PCK_MARK = re.compile(r"\s*\[(?P<dimension>\d)-D (?P<shape>ball|box)\]$")
TXT_MARK = re.compile(r"[#%] (\d+) spheres(?: in a (?P<dimension>[2-8])-D (?P<shape>ball|box))?")
UNIT = {"ball": 1.0, "box": 0.5}  # Packomania's containers. A cube's size is half of a side.
# The first letters of its files' names, which tell the shape.
PREFIXES = {"cci": "ball", "ccin": "ball", "ssp": "ball", "hsp": "ball", "csq": "box", "scu": "box"}
INSIDE = 1.05  # No coordinate of a packing in its containers is larger, even of a faulty one.
TOUCHING = 1e-4  # Its packings touch the wall, to this share even when printed short.
PRINTED = 1e-11  # Radii that differ by less are one radius, printed to 12 decimals and to more.


def write_pac(record: Record, stream: BinaryIO, suffix: str) -> None:
    dimension = record.dimension
    stream.write(
        f"#PACKING\n#CONTAINER\n{NAMES[record.container.shape, dimension]}\n1\n"
        f"{record.container_radius}{' 0' * dimension}\n"
        f"#CONTENT\n{NAMES['ball', dimension]}\n{record.count}\n".encode()
    )
    write_rows(stream, record.radii, *record.centers.T)


def write_txt(record: Record, stream: BinaryIO, suffix: str) -> None:
    packing, rows = _at_unit_size(record)
    container = f"{packing.dimension}-D {packing.container.shape}"
    stream.write(f"{packing.radius}\n# {packing.count} spheres in a {container}\n".encode())
    write_rows(stream, range(1, len(rows) + 1), *rows.T)


def write_pck(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Unless the numbers show the container, the author's line names it."""
    (packing, rows), shape = _at_unit_size(record), record.container.shape
    author = " ".join(str(record.provenance.get("author", "")).split()) or "ballpack"
    if Line(2, author).is_numeric():  # It would be taken for a row.
        author = f"by {author}"
    is_clear = _touched(packing.centers, packing.radii) == shape
    if (
        not is_clear
        or PCK_MARK.search(author)
        or _dimension(rows, packing.radius) != record.dimension
    ):
        author += f" [{record.dimension}-D {shape}]"
    stream.write(f"{packing.radius}\n{author}\n".encode(errors="replace"))
    write_rows(stream, *rows[np.argsort(packing.radii, kind="stable")].T)


def _at_unit_size(record: Record) -> tuple[Packing, Floats]:
    """The packing at size 1, and its rows. Scaling rounds the centres, so the radii may shrink."""
    reach = UNIT[record.container.shape]
    size, container = record.container_radius / reach, record.container.opened().closed_at(reach)
    listed = None if record.problem.equal else record.radii / size
    problem = Problem(container, record.radius / size, given_radii=listed)
    packing = Packing.of(problem, record.centers / size)
    if size != 1 and record.certificate.valid and verify(packing).kind != "exact":
        from ...packing.finish import certify_radii  # Slow to import, and only for writing.

        if (shrunk := certify_radii(problem, packing.centers, packing.radii)) is None:
            raise InputError("this packing cannot be scaled to size 1 and stay valid")
        packing = shrunk[0]
    return packing, np.column_stack([packing.centers, *[packing.radii] * (not problem.equal)])


def read_pac(lines: Sequence[Line], given: Keywords) -> Contents:
    if given["columns"]:
        raise InputError("--columns has no use here, as this format says what its numbers are")
    rest = itertools.dropwhile(lambda line: "CONTAINER" not in line.text.upper(), lines)
    body = [line for line in without_comments([*rest]) if not line.alone().startswith("#")]
    if len(body) < 5 or body[1].number_in(body[1].alone()) != 1:
        raise InputError("expected one #CONTAINER, and then the #CONTENT; is the file cut off?")
    (shape, dimension), outer = _section(*body[:3])
    kind, spheres = _section(*body[3:])
    if kind != ("ball", dimension):
        raise body[3].error(f'expected "{NAMES["ball", dimension]}"')
    size, *center = outer.numbers(range(dimension + 1))[0].tolist()
    contents = read_spheres(spheres)
    contents.stated |= _sizes(shape, dimension, size) | {"center": center}
    return contents


def _section(shape: Line, count: Line, *rows: Line) -> tuple[tuple[str, int], Table]:
    kinds = {name.lower(): kind for kind, name in NAMES.items()}
    if (kind := kinds.get(shape.alone().lower())) is None:
        known = '"Sphere", "Circle", "HyperSphere4d", "SquareAA" or "CubeAA"'
        raise shape.error(f"expected {known}, not {quoted(shape.text)}")
    check_rows(count.count_in(count.alone()), rows)
    return kind, Table(meanings(["radius", *AXES[: kind[1]]]), rows)


def read_pck(lines: Sequence[Line], given: Keywords) -> Contents:
    lead, *rows = lines
    if not rows:
        raise lead.error("nothing follows the radius; is the file cut off?")
    # The author's line may be blank, and blank lines are gone.
    is_anonymous = len(rows[0].fields()) > 1 and rows[0].is_numeric()
    author = "" if is_anonymous else rows.pop(0).text.strip(" \t;,")
    contents = _packomania(lead, without_comments(rows), given, PCK_MARK.search(author))
    contents.history = {"provenance": {"author": PCK_MARK.sub("", author)} if author else {}}
    return contents


def read_txt(lines: Sequence[Line], given: Keywords) -> Contents:
    """A record table's layout, if the numbers fit one, and else a plain table."""
    body = [*itertools.dropwhile(lambda line: not line.is_data(1), without_comments(lines))]
    is_said, contents = given["format"] == "packomania", None
    is_sure = is_said or bool(_named_shape(given))
    if body and is_number(first := body[0].alone()):
        lead, *rows = body
        if mark := next(filter(None, (TXT_MARK.fullmatch(line.text) for line in lines[:5])), None):
            check_rows(lead.count_in(mark[1]), rows)
        elif not rows:
            raise lead.error("no sphere follows; is the file cut off?")
        is_radius = lead.number_in(first) <= 1 and not first.isdigit()
        if mark or is_sure or (is_radius and _are_numbered(rows)):
            contents = _packomania(lead, rows, given, mark)
    elif body and not (given["columns"] or states_radius(lines[: lines.index(body[0])])):
        is_headed = not is_said and headed_table(lines[:1000], given)
        contents = None if is_headed else _counted(*body) or _bare_packomania(body, given, is_sure)
    return contents or read_table(lines, given)


def _named_shape(given: Keywords) -> str | None:
    name = re.fullmatch(r"([a-z]+)[-_\d]+", given["path"].stem.lower())
    return PREFIXES.get(name[1]) if name else None


def _numbers(rows: Sequence[Line], is_numbered: bool = False) -> Floats:
    """Those of the rows, but for any index, which must count them."""
    if is_numbered and len(last := rows[-1].fields()) == 1:
        raise rows[-1].error(
            f"the last row holds its index {last[0]} alone, so one centre is missing, as in "
            "Packomania's July 2026 export; delete that row to read the others"
        )
    table = bare_table(rows, width=3)
    values = table.numbers(range(len(table.columns)))
    if not is_numbered:
        return values
    expected = np.arange(len(rows)) + (values[0, 0] != 0)
    for row in np.flatnonzero(values[:, 0] != expected)[:1]:
        raise rows[row].error(f"expected index {expected[row]}; is a row missing or repeated?")
    return values[:, 1:]


def _are_numbered(rows: Sequence[Line]) -> bool:
    """Whether the first rows count up from 0 or 1, and would lie in a container of size 1."""
    head = [row for row in rows[:20] if len(row.fields()) > 1]
    if not head or len(head[0].fields()) < 3 or not head[0].is_numeric():
        return False
    index = (values := _numbers(head))[:, 0]
    counts = index[0] in (0, 1) and not (index % 1).any() and (np.diff(index) > 0).all()
    return bool(counts and np.abs(values[:, 1:]).max() <= INSIDE)


def _counted(lead: Line, *rows: Line) -> Contents | None:
    """Pfoertner's and Lai et al.'s layouts, which begin with the count and a size."""
    if len(lead.fields()) != 2 or not all(line.is_numeric() for line in [lead, *rows[:1]]):
        return None
    count, size = map(lead.number_in, lead.fields())
    if rows and len(rows[0].fields()) == 2 and count != len(rows):  # Then it is a centre.
        return None
    check_rows(lead.count_in(lead.fields()[0]), rows)
    if size <= 1 and _are_numbered(rows):
        note = f"read as Pfoertner's layout: line {lead.number} gives the radius, in a ball of 1"
        return Contents(_numbers(rows, True), {"radius": size, "container": 1.0}, notes=[note])
    dimension = (centers := _numbers(rows)).shape[1]
    shape = _touched(centers, 1.0, {"ball": size, "box": size})
    if not shape and _touched(centers, 1.0, {"box": size / 2}):  # Then it is the whole side.
        shape, size = "box", size / 2
    if not (shape := shape or ("ball" if dimension == 3 and size >= 1 else None)):
        return None
    note = f"read as Lai et al.'s layout: line {lead.number} sizes a {shape}, for unit spheres"
    return Contents(centers, {"radius": 1.0} | _sizes(shape, dimension, size), notes=[note])


def _bare_packomania(rows: Sequence[Line], given: Keywords, is_sure: bool) -> Contents | None:
    """Without a first line, numbered rows are Packomania's only if the spheres touch its wall."""
    is_counted = _are_numbered(rows) and rows[-1].number_in(rows[-1].fields()[0]) <= len(rows)
    if not (is_sure or (is_counted and rows[1:])):
        return None
    contents = _packomania(None, rows, given, None)
    is_touching = _touched(contents.centers, contents.stated.get("radius"))
    return contents if is_sure or is_touching else None


def _packomania(lead: Line | None, rows: Sequence[Line], given: Keywords, mark: Any) -> Contents:
    """The `lead` is any line with the largest radius, and `mark` any match of a mark of ours."""
    radius = lead.number_in(lead.alone()) if lead else 0.0
    if lead and radius <= 0:
        raise lead.error(f"the radius must be positive, not {radius}")
    if mark:
        given = {"dimension": int(mark["dimension"] or 3), "shape": mark["shape"] or "ball"} | given
    contents = _spheres(rows, radius, given)
    stated, dimension = contents.stated, contents.centers.shape[1]
    if lead and abs((largest := np.max(stated.setdefault("radius", radius))) - radius) > PRINTED:
        contents.doubts["radius"] = f"its largest radius is {largest}, but it begins with {radius}"
        del stated["radius"]

    shape = given.get("shape") or _named_shape(given)
    shape = shape if shape in UNIT else _touched(contents.centers, stated.get("radius"))
    stated |= _sizes(shape or "ball", dimension, UNIT[shape or "ball"])
    contents.inferred += () if shape else ("container",)
    where = shape or "ball; for its square or cube, give --shape box"
    contents.notes.insert(0, f"read as Packomania's layout: {dimension}-D, in its unit {where}")
    return contents


def _spheres(rows: Sequence[Line], radius: float, given: Keywords) -> Contents:
    if not rows:
        return Contents(np.empty((0, given.get("dimension", 3))))
    if given["columns"]:
        return read_spheres(bare_table(rows, given["columns"]))
    values = _numbers(rows, is_numbered=given["format"] != ".pck")
    width, dimension = values.shape[1], given.get("dimension") or _dimension(values, radius)
    if width - dimension not in (0, 1) or dimension not in DIMENSIONS:
        raise rows[0].error(f"{width} numbers make no centre in {dimension}-D; see --columns")
    return gather([*map(Entry, meanings([*AXES[:dimension], "radius"]), values.T)], rows=rows)


def _dimension(values: Floats, radius: float) -> int:
    """That of rows of a centre, which may end in a radius. `radius` is the largest, or else 0."""
    (count, width), last = values.shape, values[:, -1]
    is_constant = count > 1 and width > 3 and last.min() == last.max()
    agrees = not radius or is_constant or abs(last.max() - radius) <= PRINTED
    return int(width - (agrees and last.min() > 0 and width > (2 if count > 1 else 3)))


def _sizes(shape: str, dimension: int, size: float) -> Keywords:
    sizes = {"container": size} if shape == "ball" else {"sides": [2 * size] * dimension}
    return {**sizes, "dimension": dimension}


def _touched(centers: Floats, radii: Any, sizes: Mapping[str, float] = UNIT) -> str | None:
    """The shape whose wall the spheres just reach at its size, if there is one."""
    if not len(centers) or np.abs(centers).max() > max(sizes.values()):
        return None
    radii = closest_distance(centers) / 2 if radii is None else radii
    ball, box = ((each + radii).max() for each in (norms(centers), np.abs(centers).max(axis=1)))
    # Spheres that reach no further than a cube's inner ball are no sign of a cube.
    reaches = {"ball": ball, "box": box if ball > box * (1 + TOUCHING) else 0.0}
    return next((s for s, size in sizes.items() if abs(reaches[s] / size - 1) <= TOUCHING), None)
