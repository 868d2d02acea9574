"""A packing together with its certificate and its history."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..packing.certificate import Certificate, verify
from ..packing.types import Packing, Rung


@dataclass(frozen=True, eq=False, repr=False)
class Result(Packing):
    """What a search returns and what `load` reads. Only a loaded one can be invalid."""

    provenance: Mapping[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    proof: str | None = None  # Why one more sphere cannot fit, where that is known.
    notes: tuple[str, ...] = ()  # What `load` had to infer.

    @cached_property
    def certificate(self) -> Certificate:
        """Always computed from the numbers, never taken from a file."""
        return verify(self)

    @classmethod
    def certified(cls, packing: Packing, certificate: Certificate, *history: Any) -> "Result":
        """For a packing that has just been verified, so that it need not be again."""
        result = cls(packing.centers, packing.radius, packing.container_radius, *history)
        vars(result)["certificate"] = certificate
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it atomically, in the format that the extension names."""
        from .formats import save  # The formats import this class.

        save(self, Path(path))

    def _repr_html_(self) -> str:
        from .viewer import inline_view

        return inline_view(self)
