"""`Result`, which a search returns, and `load`, which reads one from anyone's file."""

import filecmp
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..packing.containers import SETTINGS, check_size, is_auto, length_or_zero, make_container
from ..packing.errors import InputError, as_finite, choice, located, quoted
from ..packing.record import ORIGINS, Record
from . import formats
from .atomic import keep_aside, signature, together
from .columns import SKIPS, Column, column_names, meanings, names_centers
from .completion import complete
from .contents import Keywords
from .formats.native import proof_stands
from .inputs import LISTS, in_one_unit, read_files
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
    keywords = dict(locals())
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    file, key = Path(path), formats.format_key(Path(path), "read", format)
    keywords, notes = read_files(keywords)
    given = _checked(in_one_unit(keywords)[0])  # Again below, once the file's unit is known.
    given |= {"path": file, "format": key, "columns": _columns(keywords), "encoding": encoding}
    state, data = signature(file), read_bytes(file)
    with located(path):
        contents = formats.read(data, given)
    contents.notes += [*label_notes(data, contents.stated.get("labels", ()), encoding), *notes]
    del data  # Its memory is free for the certificate.

    keywords, notes = in_one_unit(keywords, own := contents.stated.get("unit", ""))
    contents.notes += notes
    if not (own or unit or region is not None) and "unit" in keywords:
        contents.notes.append(f"it states no unit; took its numbers to be in {keywords['unit']}")
    with located(path):
        result = complete(Result, contents, _checked(keywords), keywords.get("unit", ""))
        if result.proof and not proof_stands(result, contents.claims):
            note = "its proof was dropped, as the packing or the problem is not the one it is about"
            vars(result).update(proof=None, ladder=(), notes=(*result.notes, note))
        vars(result)["source"] = Source(state, contents.unread)
        if "boundary" in result.inferred:
            _ = result.certificate  # It asks, if walls and periodic sides give different verdicts.
    return result


def _checked(keywords: Keywords) -> Keywords:
    """Those that state the problem, as `Contents.stated` has them. A radius of `None` is auto."""
    given = {name: keywords[name] for name in SETTINGS if name in keywords}
    container = make_container(given | {"core": None, "periodic": None})
    if given.keys() & {"dimension", "sides", "region"}:
        given["dimension"] = container.dimension
    if diameter := given.pop("container_diameter", None):
        given["container"] = diameter if is_auto(diameter) else diameter / 2
    for name, value in keywords.items():
        if name in ("shape", "periodic"):
            given[name] = check_size(name, value)
        elif name in ("core", "gap", "margin"):
            given[name] = length_or_zero(name, value)
        elif name in ("radius", "diameter"):
            share = 0.5 if name == "diameter" else 1.0
            given["radius"] = None if is_auto(value) else check_size(name, value) * share
        elif name in LISTS:
            given |= {"radius": value.radii} | ({"labels": value.labels} if value.labels else {})
        elif name in ("origin", "center"):
            given[name] = choice(name, value, ORIGINS) if name == "origin" else _center(value)
    return given


def _columns(keywords: Keywords) -> list[Column]:
    """Those of `--columns`, unless that is about a list of sizes."""
    value = keywords.get("columns")
    if value is None or (keywords.keys() & LISTS and not names_centers(value)):
        return []
    names = ["x4" if name.lower() == "w" else name for name in column_names(value)]
    columns = [
        Column(f"column {at + 1}", "other") if c.name.lower() in SKIPS else replace(c, sure=True)
        for at, c in enumerate(meanings(names))
    ]
    if not {"x", "y"} <= {column.role for column in columns}:
        raise InputError(f"columns must name x, y and any other axes, not {quoted(value)}")
    return columns


def _center(value: Any) -> tuple[float, ...] | str:
    point = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if len(point) == 1 and is_auto(point[0]):
        return "auto"
    if not all(abs(as_finite(x)) < 1e150 for x in point):
        raise InputError(f'center must be a number for each axis, or "auto", not {quoted(value)}')
    return tuple(map(float, point))
