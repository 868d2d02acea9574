"""A round wall on all axes but the last, and one on the last alone. With a core, a pipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..walls import Round
from .container import OPEN, Container, core_in_words, in_words, with_core


@dataclass(frozen=True)
class Cylinder(Container):
    radius: float
    height: float
    dimension: int = 3
    core: float | None = None

    shape = "cylinder"
    sizes = ("container", "height")

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        radius, height = (sizes.get(name, OPEN) for name in cls.sizes)
        return cls(radius, height, dimension, sizes.get("core"))

    @property
    def walls(self) -> tuple[Round, ...]:
        last = self.dimension - 1
        side = Round(tuple(range(last)), self.radius)
        return (side, Round((last,), self.height / 2), *with_core(side, self.core))

    def resized(self, radii: Sequence[float]) -> Self:
        return type(self)(radii[0], 2 * radii[1], self.dimension, *radii[2:])

    def record(self) -> dict[str, Any]:
        sizes = {"radius": self.radius, "height": self.height, "core": self.core or 0.0}
        return {"shape": self.shape, **sizes}

    def __str__(self) -> str:
        noun = "cylinder" if self.dimension == 3 else f"cylinder in {self.dimension}-D"
        sizes = f"radius {in_words(self.radius)} and height {in_words(self.height)}"
        return f"a {noun} of {sizes}{core_in_words(self.core)}"
