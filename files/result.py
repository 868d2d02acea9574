"""What a search returns and what `load` reads."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..packing.errors import InputError, quoted
from ..packing.record import Record
from . import formats
from .reading.complete import complete
from .reading.hints import make_hints
from .text import label_notes, read_bytes


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A packing with its certificate and its history. Only a loaded one can be invalid."""

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write it atomically, in the format that is named, or else that of the extension."""
        formats.save(self, Path(path), format)

    def _repr_html_(self) -> str:
        from .viewer import inline_view

        return inline_view(self)


def load(
    path: str | os.PathLike[str],
    *,
    radius: float | str | None = None,
    container: float | str | None = None,
    columns: str | Sequence[str | None] | None = None,
    format: str | None = None,
    center: Sequence[float] | str | None = None,
    diameter: float | None = None,
    radii: object = None,
    diameters: object = None,
    dimension: int | None = None,
    shape: str | None = None,
    sides: Sequence[float | str] | None = None,
    height: float | str | None = None,
    core: float | None = None,
    gap: float | None = None,
) -> Result:
    """Read a packing, valid or not: its `certificate` says which.

    `columns`, `format` and `center` settle what the file leaves open. The other keywords state
    the problem, in the place of the file's own sizes. A size that neither gives, or that is "auto",
    is inferred from the centres. `notes` lists each guess, and all that was not used.
    """
    given = dict(locals())
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    file = Path(path)
    hints = make_hints(formats.format_key(file, "read", format), file.stem, given)
    reader, data = formats.find_format(file, "read", format), read_bytes(file)
    try:
        contents = reader.read(data, hints)
        contents.notes += label_notes(data, contents.labels)
        return Result(**vars(complete(contents, hints)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
