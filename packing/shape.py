"""What every container answers. The containers themselves are in containers.py and regions.py."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .neighbors import image_pairs, wrapped
from .types import Floats, Indices
from .walls import Round, Wall

OPEN = math.inf  # A size that is left out, for `shrink` to minimise.


def ball_volume(dimension: int) -> float:
    """Of a ball of radius 1."""
    return float(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1))


class Container(ABC):
    """The space that the spheres must stay in. It never changes once made."""

    shape: ClassVar[str]  # Its name in a result file.
    sizes: ClassVar[tuple[str, ...]]  # The settings that size it. The last one implies the shape.
    dimension: int

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """Two rows: the lowest and the highest corner of the box around it."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The one figure that `shrink` makes smaller, and that `ratio` divides by the radius."""

    @property
    @abstractmethod
    def lengths(self) -> tuple[float, ...]:
        """The numbers that size it: the radius of each of `walls`, or a region's scale."""

    @abstractmethod
    def resized(self, lengths: Sequence[float]) -> Self:
        """The same shape, with these `lengths`."""

    @abstractmethod
    def opened(self) -> Self:
        """With the size left open that `shrink` would most naturally minimise."""

    @abstractmethod
    def size_needed(self, centers: Floats, radii: Floats, margin: float) -> float:
        """An open size that holds these spheres: the least one, unless `carries_size`."""

    @abstractmethod
    def boundary(self, margin: float = 0.0) -> tuple[Wall, ...]:
        """The walls that stop a sphere, each keeping it `margin` away."""

    @abstractmethod
    def inset(self, margin: float) -> tuple[Self, float]:
        """With its walls moved in by `margin`, and the margin still to keep if they cannot move."""

    @abstractmethod
    def volume_in(self, radius: float) -> float:
        """Its volume, in spheres of this radius. Unlike `volume`, it does not overflow."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Points drawn uniformly from inside it."""

    @abstractmethod
    def largest_sphere(self) -> float:
        """No sphere of a greater radius fits."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """As a result file holds it."""

    @abstractmethod
    def describe(self, diameters: bool = False) -> str:
        """Such as "a cylinder of radius 3 and height 20", or of "diameter 6"."""

    def __str__(self) -> str:
        return self.describe()

    @property
    def half_widths(self) -> Floats:
        """Half of its extent along each axis."""
        half: Floats = self.bounds[1] / 2 - self.bounds[0] / 2
        return half

    @property
    def volume(self) -> float:
        """An area, in the plane."""
        return self.volume_in(self.size) * ball_volume(self.dimension) * self.size**self.dimension

    @property
    def walls(self) -> tuple[Round, ...]:
        """The round walls that give it its shape, periodic ones included. A region has none."""
        return ()

    @property
    def outer_walls(self) -> tuple[Round, ...]:
        return tuple(wall for wall in self.walls if not wall.inner)

    @property
    def core_wall(self) -> Round | None:
        return next((wall for wall in self.walls if wall.inner), None)

    @property
    def open_axes(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.half_widths == OPEN).tolist())

    @property
    def carries_size(self) -> bool:
        """Whether its open size does not follow from the centres, so must be given with them."""
        return bool((self.periods == OPEN).any())

    def closed_at(self, size: float) -> Self:
        """With this for each open length: a radius, half of a side or the height, or a scale."""
        return self.resized([float(size) if length == OPEN else length for length in self.lengths])

    def scaled(self, factor: float) -> Self:
        return self.resized([length * float(factor) for length in self.lengths])

    @property
    def periods(self) -> Floats:
        """For each axis, the length after which it wraps round, or 0 if it does not."""
        periods = np.zeros(self.dimension)
        for wall in self.walls:
            if wall.periodic:
                periods[list(wall.axes)] = 2 * wall.radius
        return periods

    @property
    def is_periodic(self) -> bool:
        return any(wall.periodic for wall in self.walls)

    def wrap(self, centers: Floats) -> Floats:
        """Each centre's image in [−L/2, L/2] along the periodic axes, without rounding."""
        return wrapped(centers, self.periods)

    def near_pairs(
        self, centers: Floats, radii: Floats, clearance: float = 0.0
    ) -> tuple[Indices, Indices]:
        """Rows (i, j), i ≤ j, of the spheres whose gap is at most `clearance`, and their shifts.

        Sphere i is near the image of j at `centers[j] + shift * periods`. In a small periodic
        cell a pair may come several times, and a sphere may be near its own image.
        """
        return image_pairs(centers, radii, clearance, self.periods)
