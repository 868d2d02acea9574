"""What every shape has. A shape lists its walls, and all else follows from them."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..types import Floats
from ..walls import Round

OPEN = math.inf  # A size that is left out, for `shrink` to minimise.


def ball_volume(dimension: int) -> float:
    """Of a ball of radius 1."""
    return float(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1))


def in_words(size: float) -> str:
    return "auto" if size == OPEN else f"{size:.15g}"


class Container(ABC):
    """A frozen dataclass, centred on the origin. Its outer walls share out the axes."""

    shape: ClassVar[str]
    sizes: ClassVar[tuple[str, ...]]  # The settings that size it. The last one implies the shape.
    may_have_core: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def stated(cls, dimension: int, sizes: Mapping[str, Any]) -> Self:
        """From the checked values of its settings and "core". A missing size is open."""

    @property
    @abstractmethod
    def walls(self) -> tuple[Round, ...]:
        """The outer walls, and then any core."""

    @abstractmethod
    def resized(self, radii: Sequence[float]) -> Self:
        """The same shape, with these radii for its walls."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """As a result file holds it."""

    @abstractmethod
    def __str__(self) -> str:
        """Such as "a cylinder of radius 3 and height 20"."""

    @property
    def outer_walls(self) -> tuple[Round, ...]:
        return tuple(wall for wall in self.walls if not wall.inner)

    @property
    def core_wall(self) -> Round | None:
        return next((wall for wall in self.walls if wall.inner), None)

    @property
    def half_widths(self) -> Floats:
        """How far it reaches along each axis."""
        return np.array([wall.radius for wall in self.outer_walls for _ in wall.axes])

    @property
    def size(self) -> float:
        """The geometric mean of the half-widths: a ball's ρ, and half of a cube's side."""
        widths = self.half_widths
        return float(widths[0] if (widths == widths[0]).all() else np.exp(np.log(widths).mean()))

    @property
    def open_axes(self) -> tuple[int, ...]:
        return tuple(axis for wall in self.walls if wall.radius == OPEN for axis in wall.axes)

    def closed_at(self, size: float) -> Self:
        """With this radius for each open wall: half of a side, or of the height."""
        return self.resized([size if wall.radius == OPEN else wall.radius for wall in self.walls])

    def scaled(self, factor: float) -> Self:
        return self.resized([wall.radius * factor for wall in self.walls])

    def volume_in(self, radius: float) -> float:
        """Its volume, in spheres of this radius."""
        core, volume = self.core_wall, 1 / ball_volume(len(self.half_widths))
        for wall in self.outer_walls:
            volume *= ball_volume(len(wall.axes)) * math.prod(
                [wall.radius / radius] * len(wall.axes)
            )
            if core and core.axes == wall.axes:
                volume *= 1 - (max(core.radius, 0.0) / wall.radius) ** len(wall.axes)
        return volume

    def largest_sphere(self) -> float:
        """The radius of the largest sphere that it holds."""
        core = self.core_wall
        return min(
            min(wall.radius, (wall.radius - core.radius) / 2)
            if core and core.axes == wall.axes
            else wall.radius
            for wall in self.outer_walls
        )


def with_core(outer: Round, core: float | None) -> tuple[Round, ...]:
    return () if core is None else (dataclasses.replace(outer, radius=core, inner=True),)


def core_in_words(core: float | None) -> str:
    return "" if core is None else f" with a core of radius {in_words(core)}"
