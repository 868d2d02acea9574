"""`Result`, which a search returns, and `load`, which reads one from anyone's file."""

import filecmp
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..packing import containers as shapes
from ..packing.errors import InputError, as_finite, choice, located, positive_number, quoted
from ..packing.problem import size_setting
from ..packing.record import ORIGINS, Record
from ..packing.types import AXES
from . import formats
from .atomic import keep_aside, signature, together
from .columns import SKIPS, Column, column_names, meanings, names_centers
from .completion import complete
from .contents import AUTO, Hints
from .formats.native import with_checked_proof
from .inputs import in_one_unit, read_files
from .sizes import Sizes
from .text import label_notes, read_bytes


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


class Source(NamedTuple):
    """The file that a packing was read from."""

    signature: tuple[int, ...] | None
    unread: Sequence[str]  # What it holds besides the packing.

    def is_at(self, path: Path) -> bool:
        return self.signature is not None and signature(path) == self.signature

    def check_replaceable(self, path: Path) -> None:
        if self.unread and self.is_at(path):
            raise InputError(
                f"{path} is the input, and would lose {', '.join(self.unread)}; save elsewhere"
            )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A packing with its certificate and its history. Only a loaded one can be invalid."""

    source: Source = field(default=Source(None, ()), kw_only=True)

    def save(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        origin: str | None = None,
        *,
        voxels: int | None = None,
        quiet: bool = False,
    ) -> None:
        """Write it atomically, in the format that is named, or else that of the extension.

        With `origin="corner"`, a box's coordinates are written from its lowest corner. `voxels` is
        the length of an image's longest side. Notes on what the file lacks are printed, unless
        `quiet`. The file that it was read from is kept aside before it is replaced.
        """
        path, placed = Path(path), self if origin is None else self.with_origin(origin)
        self.source.check_replaceable(path)
        with together() as written:
            notes = formats.save(placed, path, format, voxels=voxels)
            if self.source.is_at(path) and not filecmp.cmp(list(written)[-1], path, shallow=False):
                notes.append(f"{path} was the input, which is kept as {keep_aside(path)}")
        if not quiet:
            tell(notes)

    def _repr_html_(self) -> str:
        from ..pictures.viewer import inline_view

        return inline_view(self)


def load(
    path: str | os.PathLike[str],
    *,
    radius: float | str | None = None,
    container: float | str | None = None,
    columns: str | Sequence[str | None] | None = None,
    format: str | None = None,
    center: Sequence[float | str] | str | None = None,
    diameter: float | str | None = None,
    radii: object = None,
    diameters: object = None,
    dimension: int | None = None,
    shape: str | None = None,
    sides: Sequence[float | str] | None = None,
    height: float | str | None = None,
    core: float | str | None = None,
    gap: float | str | None = None,
    margin: float | str | None = None,
    region: object = None,
    periodic: object = None,
    container_diameter: float | str | None = None,
    origin: str | None = None,
    unit: str | None = None,
    region_unit: str | None = None,
    layers: Sequence[str] | None = None,
    inside: object = None,
    encoding: str | None = None,
) -> Result:
    """Read a packing, valid or not: its `certificate` says which.

    `columns`, `format`, `center` and `origin` settle what the file leaves open. The other keywords
    state the problem, in the place of the file's own sizes. A size that neither gives, or that is
    "auto", is inferred from the centres. `notes` lists each guess, and all that was not used.
    """
    given = dict(locals())
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    file, key = Path(path), formats.format_key(Path(path), "read", format)
    given, notes = read_files(given)
    hints = _hints(key, file, in_one_unit(given)[0])  # Again below, once the file's unit is known.
    state, data = signature(file), read_bytes(file)
    with located(path):
        contents = formats.read(data, hints)
        contents.notes += [*label_notes(data, contents.labels, encoding), *notes]
    del data  # Its memory is free for the certificate.

    given, notes = in_one_unit(given, contents.unit)
    contents.notes += notes
    if not (contents.unit or unit or region is not None) and "unit" in given:
        contents.notes.append(f"it states no unit; took its numbers to be in {given['unit']}")
    contents.convert(given.get("unit", ""))
    hints = _hints(key, file, given)
    with located(path):
        result = with_checked_proof(complete(Result, contents, hints), contents.claims)
        vars(result)["source"] = Source(state, contents.unread)
        if "boundary" in result.inferred:
            _ = result.certificate  # It asks, if walls and periodic sides give different verdicts.
    return result


def _hints(key: str, path: Path, given: Mapping[str, Any]) -> Hints:
    """From the keywords of `load`, whose lengths are numbers by now."""
    container = {name: given[name] for name in shapes.SETTINGS if name in given}
    shapes.make_container({k: v for k, v in container.items() if k not in ("core", "periodic")})
    if diameter := container.pop("container_diameter", None):
        container["container"] = diameter if shapes.is_auto(diameter) else diameter / 2
    for name in container.keys() - set(shapes.SIZES):  # In those, "auto" stays a word.
        container[name] = shapes.check_size(name, container[name])
    is_listed = bool(given.keys() & {"radii", "diameters"})
    is_ours = "columns" in given and (names_centers(given["columns"]) or not is_listed)
    return Hints(
        key,
        path,
        columns=_columns(given["columns"]) if is_ours else (),
        center=_center(given["center"]) if "center" in given else None,
        container=container,
        radii=_radii(given),
        origin=choice("origin", given["origin"], ORIGINS) if "origin" in given else None,
        encoding=given.get("encoding"),
        **{n: shapes.length_or_zero(n, given[n]) for n in given.keys() & {"gap", "margin"}},
    )


def _radii(given: Mapping[str, Any]) -> Sizes | float | str | None:
    if (name := size_setting(given)) is None:
        return None
    if isinstance(size := given[name], Sizes):
        return size
    share = 0.5 if name == "diameter" else 1.0
    return AUTO if shapes.is_auto(size) else positive_number(name, size) * share


def _columns(value: object) -> tuple[Column, ...]:
    names = ["x4" if name.lower() == "w" else name for name in column_names(value)]
    columns = [
        Column(f"column {at + 1}", "other") if c.name.lower() in SKIPS else replace(c, sure=True)
        for at, c in enumerate(meanings(names))
    ]
    if not set(AXES[:2]) <= {column.role for column in columns}:
        raise InputError(
            f"columns must name x, y and any other axes, as in id,x,y,z,r, not {quoted(value)}; "
            'write "-" for one to skip'
        )
    return tuple(columns)


def _center(value: Any) -> tuple[float, ...] | str:
    point = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if len(point) == 1 and shapes.is_auto(point[0]):
        return AUTO
    if not all(abs(as_finite(x)) < 1e150 for x in point):
        raise InputError(f'center must be a number for each axis, or "auto", not {quoted(value)}')
    return tuple(map(float, point))
