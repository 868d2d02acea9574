"""What the user has said about a region's file, and the flag with which to say more."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...packing.errors import InputError, place
from ...packing.types import Floats
from ...packing.units import check_unit

PIXELS = {"px": 96, "px90": 90}  # To the inch.
MAX_OFFERED = 4  # Readings of one kind that a question offers.


@dataclass
class Choices:
    layers: Any = None  # A name, or several.
    inside: Any = None  # A point, or several.
    region_unit: str | None = None  # A symbol, one of `PIXELS`, "deg" or "none".
    encoding: str | None = None
    measured: bool = False  # Whether some length of the problem names a unit.

    def __post_init__(self) -> None:
        self.layers = [self.layers] if isinstance(self.layers, str) else self.layers or []
        self.inside = [] if self.inside is None else list(self.inside)
        if self.inside and not np.ndim(self.inside[0]):
            self.inside = [self.inside]
        if self.region_unit:
            self.region_unit = check_unit(self.region_unit, *PIXELS, "deg", "none")

    def points(self, dimension: int) -> Floats:
        for point in self.inside:
            if len(point) != dimension:
                raise InputError(f"--inside needs {dimension} coordinates, not {place(point)}")
        return np.reshape(np.array(self.inside, dtype=float), (-1, dimension))


def inside_flag(point: Floats, size: float, holds: Callable[[Floats], bool]) -> str:
    """`--inside` for a part of this size, with the fewest digits at which it `holds` the point."""
    first = 1 - int(np.floor(np.log10(size)))
    roundings = (np.round(point, digits) for digits in range(first, first + 12))
    short = next(filter(holds, roundings), point)
    return " ".join(["--inside", *(np.format_float_positional(x + 0.0, trim="-") for x in short)])
