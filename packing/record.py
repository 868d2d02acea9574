"""A packing together with its certificate and its history: all that a file can hold."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from .certificate import Certificate, verify
from .errors import InputError, choice
from .packing import Packing
from .shape import Container
from .types import Floats

ORIGINS = ("center", "corner")


def check_origin(origin: object, container: Container) -> str:
    if (origin := choice("origin", origin, ORIGINS)) == "corner" and container.shape != "box":
        raise InputError(f"--origin corner is for a box, and this container is a {container.shape}")
    return origin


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
    origin: str = "center"  # Files measure its coordinates from there. `centers` never change.

    @property
    def offset(self) -> Floats:
        """What a file adds to each centre: half of each side, from a box's lowest corner."""
        is_corner = self.origin == "corner"
        return self.container.half_widths if is_corner else np.zeros(self.dimension)

    @property
    def coordinates(self) -> Floats:
        """The centres as a file has them."""
        if self.origin == "center":
            return self.centers
        if self.placement and np.array_equal(self.placement.bounds.mean(axis=0), self.offset):
            return self.placement.coordinates
        return self.centers + self.offset

    def with_origin(self, origin: str) -> Self:
        """The same packing, whose files are to measure from there."""
        other = copy.copy(self)
        vars(other)["origin"] = check_origin(origin, self.container)
        return other

    @cached_property
    def certificate(self) -> Certificate:
        """Always computed from the numbers, never taken from a file."""
        return verify(self)

    @classmethod
    def certified(cls, packing: Packing, certificate: Certificate, *history: Any) -> Self:
        """For a packing that has just been verified, so that it need not be again."""
        sizes = (packing.radius, packing.container_radius)
        record = cls(
            packing.centers, *sizes, *history, problem=packing.problem, inferred=packing.inferred
        )
        vars(record).update(certificate=certificate, placement=packing.placement)
        return record
