"""What a search returns and what `load` reads."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..packing.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A packing with its certificate and its history. Only a loaded one can be invalid."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically, in the format that the extension names."""
        from .formats import save  # The formats import this class.

        save(self, Path(path))

    def _repr_html_(self) -> str:
        from .viewer import inline_view

        return inline_view(self)
