"""What a search returns and what `load` reads."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..packing.errors import InputError, positive_number, quoted
from ..packing.record import Record
from . import formats
from .formats.contents import complete
from .text import read_bytes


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
    path: str | os.PathLike[str], *, radius: float | None = None, container: float | None = None
) -> Result:
    """Read a packing, valid or not: its `certificate` says which.

    `radius` and `container` take the place of the file's own. What neither gives is inferred
    from the centres, and listed in `notes`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes the path of a file, not {quoted(path)}")
    radius = None if radius is None else positive_number("radius", radius)
    container = None if container is None else positive_number("container", container)
    reader, data = formats.find_format(Path(path), "read"), read_bytes(Path(path))
    try:
        return Result(**vars(complete(reader.read(data), radius, container)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
