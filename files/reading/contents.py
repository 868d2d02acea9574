"""What a reader found in a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...packing.problem import Constraints
from ...packing.record import Rung
from ...packing.types import Floats


@dataclass
class Contents:
    centers: Floats
    radii: Floats | float | None = None  # One for each sphere, or one for all.
    container: dict[str, Any] = field(default_factory=dict)  # As `make_container` takes it.
    gap: float = 0.0
    labels: tuple[str, ...] = ()
    constraints: Constraints = field(default_factory=Constraints)
    provenance: Mapping[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    proof: str | None = None
    notes: list[str] = field(default_factory=list)
    # Why the "radius" or the "container" must be asked for, rather than inferred.
    doubts: dict[str, str] = field(default_factory=dict)
