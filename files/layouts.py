"""Spheres in a table or in arrays, with or without names for the columns."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ..packing.errors import InputError, whole_number
from ..packing.limits import DIMENSIONS
from ..packing.neighbors import growth
from ..packing.types import AXES, Floats, as_centers
from ..packing.units import unit_of
from .cells import Cell
from .columns import Column, meaning, meanings, read_keys
from .contents import LENGTHS, Contents, Entries, Hints, NamedValue, gather, take_centers
from .coordinates import find_body, find_table
from .fields import as_number, is_number
from .table import Table, named
from .text import Line, check_count, check_rows, from_cell, without_comments

# "*" is the centre. In a plain layout, sizes are constant and an index counts.
PLAIN = ["*", "* radius", "radius *", "index *", "index * radius"]
PLAIN += ["* radius container", "* radius container count"]
# The rest are tried where none of those fits, and only with radii that make a packing.
FURTHER = ["id *", "id * radius", "id type *", "id type * radius", "type * radius"]
FURTHER += ["* radii", "radii *", "id * radii", "id type * radii"]
NEARLY = 0.01  # Spheres that could grow or must shrink by this share are touching.
TRIAL_ROWS = 300  # Rows that usually show an overlap, which spares searching them all.
READ_IN_FULL = (*AXES, *LENGTHS, "count")
LARGEST_SIZE = 4  # Times the largest coordinate. A larger whole number above a table is its count.
LAST_COLUMNS = {".xyzr": "radius", ".xyzd": "diameter"}  # Which these extensions name.
ROWS = {"circles": 2, "discs": 2, "disks": 2, "spheres": 3, "balls": 3}  # By their dimension.
_SIDES_ALONE = re.compile(  # Three numbers or more, or a word for a box and two or more.
    r"\W*(?:[a-z ]*\b(?:box|cell|domain)\b[a-z ]*+|[.\d]++)"
    r"(?:[\s,;:x×]*+-?\.?\d[-+.\de]*+){2,8}\W*",
    re.I,
)
YADE = "##PERIODIC::"
CENTERS = re.compile(r"cent(er|re)s?|pos(itions)?|coord(inate)?s|points|xyz", re.I)


def guess_columns(values: Floats, dimension: int | None) -> tuple[list[Column], str]:
    """The columns, and the note that says so. Without a `dimension`, it is 3 where that fits."""
    width = values.shape[1]
    flat = width == 2 or (width == 3 and len(values) > 3 and _are_circles(values))
    axes = AXES[: dimension or (2 if flat else 3)]

    @cache
    def suits(name: str, at: int) -> bool:
        return name in AXES or _KINDS[name](values[:, at])

    def fitting(layouts: list[str]) -> list[list[str]]:
        named = [layout.replace("*", " ".join(axes)).split() for layout in layouts]
        return [n for n in named if len(n) == width and all(map(suits, n, range(width)))]

    fits = [names for names in fitting(PLAIN) if _holds_a_sphere(values, names)]
    fits = fits or [names for names in fitting(FURTHER) if _is_packing(values, names)]
    if len(fits) != 1 or (fits[0][0] in ("id", "index") and _may_be_radii(values, fits[0])):
        raise InputError(
            f"{width} columns without a header are ambiguous; name them with --columns, such as "
            "id,x,y,z,r, or give --dimension if they are not 3-D"
        )
    names = fits[0]
    if "radius" in names and _may_be_diameter(values, names):
        raise InputError(
            f"column {names.index('radius') + 1} may be the diameter, as such spheres would just "
            "touch; name the columns with --columns, such as x,y,z,d"
        )
    note = f"there is no header; read the columns as {', '.join(names)}"
    if "type" in names and names[-1] in AXES:
        note += "; if that type is the radius, give --columns"
    elif dimension is None and names[-1] == "z" and (values[:, -1] > 0).all():
        note += "; if they are circles with their radii, give --dimension 2"
    elif dimension is None and width == 3 and len(axes) == 3 and _counts(values[:, 0]):
        note += "; if they are numbered circles, give --dimension 2"
    return [_column(values, names, at) for at in range(width)], note


def _column(values: Floats, names: Sequence[str], at: int) -> Column:
    """A constant "type" could be the radius, so it is left unnamed. A type of 1 keeps its name if
    spheres of radius 1 would not overlap."""
    is_alone = names[at] == "type" and names[-1] in AXES and _is_size(values[:, at])
    if is_alone and (values[0, at] != 1 or _growth(values, names, at) < 1):
        return Column(f"column {at + 1}")
    return meaning(names[at])


def _counts(column: Floats) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())


def _is_whole(column: Floats) -> bool:
    return bool((column == column.round()).all() and column.min() >= 0)


def _is_size(column: Floats) -> bool:
    return bool(column[0] > 0 and np.ptp(column) <= 1e-12 * column[0])


def _are_circles(values: Floats) -> bool:
    """Whether three columns are an index and a centre, or a centre and radii that just touch."""
    fractions = (values != values.round()).any(axis=0)
    if _counts(values[:, 0]) and fractions[1:].all():
        return True
    return _KINDS["radii"](values[:, 2]) and abs(_growth(values, ["x", "y"], 2) - 1) < NEARLY / 100


_KINDS: dict[str, Callable[[Floats], bool]] = {
    "index": _counts,
    "id": lambda column: _is_whole(column) and len(np.unique(column)) == len(column),
    "type": lambda column: _is_whole(column) and len(np.unique(column)) < len(column),
    "radii": lambda column: column.min() > 0 and not _is_size(column),
    **dict.fromkeys(("radius", "container", "count"), _is_size),
}


def _growth(values: Floats, names: Sequence[str], radii: int) -> float:
    """The factor by which the spheres could grow, if this column were their radii."""
    axes = [at for at, name in enumerate(names) if name in AXES]
    if np.abs(values).max() > 1e150:
        return 0.0
    some = growth(values[-TRIAL_ROWS:, axes], values[-TRIAL_ROWS:, radii])
    return some if some < 1 - NEARLY else growth(values[:, axes], values[:, radii])


def _holds_a_sphere(values: Floats, names: list[str]) -> bool:
    return "container" not in names or values[0, -2] <= values[0, -1] or "count" in names


def _is_packing(values: Floats, names: list[str]) -> bool:
    """Whether the spheres of this layout look like a packing, which makes the layout credible."""
    first = values[:, names.index("x")]
    if names[0] in ("id", "type") and (first == first.round()).all():
        return False
    if "radii" in names:
        return abs(_growth(values, names, names.index("radii")) - 1) <= NEARLY
    return "type" not in names[:1] or _growth(values, names, len(names) - 1) >= 1 - NEARLY


def _may_be_diameter(values: Floats, names: list[str]) -> bool:
    at = names.index("radius")
    if _growth(values[:TRIAL_ROWS], names, at) >= 1 - NEARLY:
        return False
    halved = values.copy()
    halved[:, at] /= 2
    return abs(_growth(halved, names, at) - 1) <= NEARLY / 10


def _may_be_radii(values: Floats, names: list[str]) -> bool:
    """Whether a first column that counts could be the radii 1 to n of a record packing."""
    bare = names[1] == "x" and names[-1] in AXES and values[:, 0].min() > 0
    return bare and abs(_growth(values, names, 0) - 1) <= NEARLY / 10


def bare_table(rows: Sequence[Line], columns: Sequence[Column] = (), width: int = 4) -> Table:
    """Rows without a header, with these `columns` if there are any. `width` is for no rows."""
    table = Table.unnamed(rows, len(rows[0].fields()) if rows else width)
    return named(table, columns) if columns else table


def yade_cell(lines: Sequence[Line]) -> Cell | None:
    """Yade's `SpherePack.save` states a periodic cell in a comment, by its sides."""
    for line in (line for line in lines[:5] if line.text.startswith(YADE)):
        if len(sides := line.text.split()[1:]) != 3:
            raise line.error(f"{YADE} must be followed by three sides")
        return Cell(np.array([[0.0] * 3, [*map(line.number_in, sides)]]), (True,) * 3)
    return None


def read_table(lines: Sequence[Line], hints: Hints) -> Contents:
    if cell := yade_cell(lines):
        bare = bare_table(without_comments(lines))
        columns = meanings(["x", "y", "z", "radius", "clump"][: max(len(bare.columns), 4)])
        return dataclasses.replace(read_spheres(named(bare, hints.columns or columns)), cell=cell)
    if table := headed_table(lines, hints):
        if not table.rows:
            raise lines[-1].error("no sphere follows the header; is the file cut off?")
        return read_spheres(table)
    table = find_body(lines, is_named=False)
    if hints.key not in LAST_COLUMNS:
        return read_spheres(guessed(table, hints))
    if len(table.columns) < 4:
        raise table.rows[0].error(f"expected x, y, z and the {LAST_COLUMNS[hints.key]}")
    if table.columns[4:] and table.sample(4) is not None and table.is_whole(0):
        raise table.rows[0].error("an id may come before the centre; give --columns")
    table = with_centers_at(table, 0, 3)
    table.columns[3] = meaning(LAST_COLUMNS[hints.key])
    return read_spheres(table)


def headed_table(lines: Sequence[Line], hints: Hints) -> Table | None:
    """The table, if the user or a header names its columns."""
    if hints.columns:
        return named(find_body(lines, is_named=True), hints.columns)
    table = find_table(lines)
    if table and hints.dimension == 4:  # Otherwise w may as well be a weight.
        fourth = Column("w", "x4")
        table.columns[:] = [fourth if c.name.lower() == "w" else c for c in table.columns]
    return table


def guessed(table: Table, hints: Hints) -> Table:
    """With names for the columns of numbers. Text before them is a sphere's element or name."""
    numeric = [at for at in range(len(table.columns)) if table.sample(at) is not None]
    numeric = [*range(min(numeric, default=0), max(numeric, default=1) + 1)]  # Without holes.
    values, dimension = table.numbers(numeric), hints.dimension or 3
    if numeric[0] and len(numeric) > dimension and not table.is_whole(numeric[0]):
        return with_centers_at(table, numeric[0], dimension)
    try:
        found, note = guess_columns(values, hints.dimension)
    except InputError as error:
        # Under a line with the radius, the rows need none: they are centres, perhaps numbered.
        dimension = values.shape[1] - (len(values) > 1 and _counts(values[:, 0]))
        if hints.dimension or dimension not in DIMENSIONS or not states_radius(table.title):
            raise table.rows[0].error(str(error)) from None
        names = ["index"] * (values.shape[1] - dimension) + [*AXES[:dimension]]
        found, note = meanings(names), f"there is no header; read the columns as {', '.join(names)}"
    columns = [*table.columns[: numeric[0]], *found, *table.columns[numeric[-1] + 1 :]]
    return dataclasses.replace(table, columns=columns, notes=[*table.notes, note])


def states_radius(title: Sequence[Line]) -> bool:
    keys = (key for line in title[:100] for key in read_keys(line.text))
    return any(column.role == "radius" and isinstance(value, np.ndarray) for column, value in keys)


def with_centers_at(table: Table, first: int, dimension: int) -> Table:
    """Name the centre's columns, for a format that says where they are."""
    columns = list(table.columns)
    columns[first : first + dimension] = meanings(list(AXES[:dimension]))
    return dataclasses.replace(table, columns=columns)


def read_spheres(table: Table, keys: Sequence[NamedValue] = ()) -> Contents:
    """`keys` are what the file states outside the table and its title."""
    centers, unit = take_centers(entries := _entries(table))
    contents = gather(centers, [*entries, *keys, *_from_title(table, centers)], unit, table.rows)
    contents.notes[:0] = table.notes
    return contents


def _entries(table: Table) -> Entries:
    """One for each column, but for a column of the count, which is checked here."""
    axes = table.with_role(*AXES)
    # One row without a centre carries the sizes of a packing of no spheres.
    empty = len(table.rows) == 1 and not any(table.samples[at] for at in axes)
    wanted = [at for at in table.with_role(*READ_IN_FULL) if _is_wanted(table, at, empty)]
    numbers: dict[int, Floats] = dict(zip(wanted, table.numbers(wanted).T, strict=True))
    numbers |= dict.fromkeys(axes if empty else (), np.empty(0))
    entries = []
    for at, (column, cells) in enumerate(zip(table.columns, table.samples, strict=True)):
        value: object = numbers[at] if at in numbers else table.sample(at)
        if column.role == "label" and column.sure:
            value = tuple(map(from_cell, table.text(at)))[: 0 if empty else None]
        elif value is None and len(set(cells)) == 1:
            value = cells[0]
        elif column.is_unit and len(units := {*map(unit_of, cells)}) > 1:
            raise InputError(f"its rows are in several units; write all in {max(units)}")
        if column.role == "radius" and empty:
            value = np.array(np.ravel(value)[0]) if at in numbers else None  # type: ignore[call-overload]
        entry = NamedValue(column, value)
        if column.role == "count" and entry.is_constant:
            stated = table.rows[0].count_in(repr(float(entry.value[0])))
            check_rows(stated, () if empty else table.rows)
        elif column.role != "element" or set(cells) - {"X"}:  # X is no element.
            entries.append(entry)
    return entries


def _is_wanted(table: Table, at: int, empty: bool) -> bool:
    """Whether every cell of the column must be a number."""
    column = table.columns[at]
    if column.role in AXES:
        return not empty
    if column.role == "radius" and column.sure and not empty:
        return True
    cells = table.samples[at]
    whole = len(cells) >= min(len(table.rows), 200) and all(map(is_number, cells))
    return table.sample(at) is not None and (column.sure or whole)


def title_keys(text: str) -> Entries:
    """A line that reads like a box's sides, as "cell 4 4 4" does, is a key that nothing uses. It
    then stops a container from being inferred."""
    if _SIDES_ALONE.fullmatch(text[:200]):
        return [NamedValue(Column(text.strip("#%/! "), "container"), text)]
    return [NamedValue(*key) for key in read_keys(text)]


def _from_title(table: Table, centers: Floats) -> Entries:
    """The keys above a table. A bare number there is the count, or else possibly a size."""
    entries: Entries = []
    largest = LARGEST_SIZE * np.abs(centers).max(initial=0.0)
    for line in table.title[:100]:
        if not (line.is_data(1) and line.is_numeric()):
            for column, value in title_keys(line.text):  # Unsure, so that a column outranks it.
                entries.append(NamedValue(dataclasses.replace(column, sure=False), value))
            continue
        numbers = [n for n in map(as_number, line.fields()) if n != len(centers)]
        if line.alone().isdigit() and numbers and numbers[0] > largest:
            check_rows(line.count_in(line.alone()), table.rows)
        size = Column(f"line {line.number}", "size")
        entries += [NamedValue(size, np.array(number)) for number in numbers[:2]]
    return entries


def read_named(values: Mapping[str, Any], hints: Hints) -> Contents:
    """The spheres in JSON keys or NumPy arrays. Numbers come as arrays, and labels as a tuple."""
    values = {name: value for name, value in values.items() if value is not None}
    count = values.pop("count", None)
    keys = sorted(filter(CENTERS.fullmatch, values), key=lambda name: name != "centers")
    keys += [name for name in values if name.lower() in ROWS]
    keys.sort(key=lambda name: getattr(values[name], "ndim", 0) != 2)  # Not the container's centre.
    rows = values.pop(keys[0]) if keys else None
    entries = [*map(NamedValue, meanings(list(values)), values.values())]
    if rows is None and not any(entry.column.role == "y" for entry in entries):
        raise InputError('it is not a packing: "centers" is missing')
    if rows is None:
        hints.refuse_columns()
        centers, unit = take_centers(entries)
        contents = gather(centers, entries, unit)
    elif hints.columns:
        contents = read_array(rows, hints, entries)
    elif (centers := as_centers(rows)).shape[1] - 1 == ROWS.get(keys[0].lower()):
        names = [*AXES[: centers.shape[1] - 1], "radius"]
        contents = read_array(centers, Hints(columns=tuple(meanings(names))), entries)
        contents.notes.insert(0, f'read each row of "{keys[0]}" as {", ".join(names)}')
    else:
        contents = gather(centers, entries)
        beyond = contents.centers[:, 3:][:, -1:]
        if beyond.size and beyond.min() > 0 and not hints.dimension:
            cause = f'the last column of "{keys[0]}" could be the radii, unless --dimension says no'
            contents.doubts.setdefault("radius", cause)
    if count is not None:
        stated = whole_number("count", count.tolist() if hasattr(count, "tolist") else count, 0)
        if stated != (found := len(contents.centers)):
            raise InputError(f"the count is stated as {stated}, but there are {found} centres")
    return contents


def read_array(rows: Floats, hints: Hints, others: list[NamedValue] | None = None) -> Contents:
    """A table of numbers without names."""
    if not isinstance(rows, np.ndarray) or rows.ndim != 2 or not rows.size or rows.shape[1] > 100:
        raise InputError("expected a row of numbers for each sphere, all of one length")
    check_count(len(rows))
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise InputError(f"row {row} holds NaN or an infinite number")
    columns, note = (hints.columns, "") if hints.columns else guess_columns(rows, hints.dimension)
    if len(columns) != rows.shape[1]:
        raise InputError(f"it has {rows.shape[1]} columns, but --columns names {len(columns)}")
    entries = [*map(NamedValue, columns, rows.T), *(others or ())]
    centers, unit = take_centers(entries)
    contents = gather(centers, entries, unit)
    contents.notes[:0] = [note] if note else []
    return contents
