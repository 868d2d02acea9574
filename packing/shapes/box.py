"""A wall on each axis alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..walls import Round
from .container import OPEN, Container, in_words


@dataclass(frozen=True)
class Box(Container):
    sides: tuple[float, ...]

    shape = "box"
    sizes = ("sides",)
    may_have_core = False

    @classmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        return cls(sizes.get("sides", (OPEN,) * dimension))

    @property
    def walls(self) -> tuple[Round, ...]:
        return tuple(Round((axis,), side / 2) for axis, side in enumerate(self.sides))

    def resized(self, radii: Sequence[float]) -> Self:
        return type(self)(tuple(2 * radius for radius in radii))

    def record(self) -> dict[str, Any]:
        return {"shape": self.shape, "sides": list(self.sides)}

    def __str__(self) -> str:
        return f"a box of sides {' × '.join(map(in_words, self.sides))}"
