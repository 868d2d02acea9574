"""The paper's container: one round wall on all the axes. With a core, a shell or a ring."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..walls import Round
from .container import OPEN, Container, core_in_words, in_words, with_core


@dataclass(frozen=True)
class Ball(Container):
    radius: float
    dimension: int = 3
    core: float | None = None

    shape = "ball"
    sizes = ("container",)

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        return cls(sizes.get("container", OPEN), dimension, sizes.get("core"))

    @property
    def walls(self) -> tuple[Round, ...]:
        wall = Round(tuple(range(self.dimension)), self.radius)
        return (wall, *with_core(wall, self.core))

    def resized(self, radii: Sequence[float]) -> Self:
        return type(self)(radii[0], self.dimension, *radii[1:])

    def record(self) -> dict[str, Any]:
        return {"shape": self.shape, "radius": self.radius, "core": self.core or 0.0}

    def __str__(self) -> str:
        noun = {2: "circle", 3: "container"}.get(self.dimension, f"ball in {self.dimension}-D")
        return f"a {noun} of radius {in_words(self.radius)}{core_in_words(self.core)}"
