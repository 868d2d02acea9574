"""A packing together with its certificate and its history: all that a file can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from .certificate import Certificate, verify
from .packing import Packing


@dataclass(frozen=True)
class Rung:
    """One count λ that a search tried."""

    count: int
    best_sum: float  # The best F_λ seen, in the packing's own units.
    starts: int
    reached: bool  # Whether a certified packing of λ spheres came of it.


@dataclass(frozen=True, eq=False, repr=False)
class Record(Packing):
    provenance: Mapping[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    proof: str | None = None  # Why one more sphere cannot fit, where that is known.
    notes: tuple[str, ...] = ()  # What a reader had to infer, or a search has to tell.

    @cached_property
    def certificate(self) -> Certificate:
        """Always computed from the numbers, never taken from a file."""
        return verify(self)

    @classmethod
    def certified(cls, packing: Packing, certificate: Certificate, *history: Any) -> Self:
        """For a packing that has just been verified, so that it need not be again."""
        sizes = (packing.radius, packing.container_radius)
        record = cls(packing.centers, *sizes, *history, problem=packing.problem)
        vars(record)["certificate"] = certificate
        return record
