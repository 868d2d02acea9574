"""What the user has said about a region's file, and the flag with which to say more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...packing.errors import InputError, place
from ...packing.types import Floats

PIXELS = {"px": 96, "px90": 90}  # To the inch.


@dataclass(frozen=True)
class Choices:
    layers: Sequence[str] = ()
    inside: Sequence[Sequence[float]] = ()
    unit: str | None = None  # Of the file's numbers: a symbol, one of `PIXELS`, "deg" or "none".
    encoding: str | None = None
    measured: bool = False  # Whether any of the problem's lengths names a unit.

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
