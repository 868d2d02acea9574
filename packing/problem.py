"""The one statement of a problem: spheres with their radii, each inside some walls."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from .quadric import RHO, Quadric
from .shapes import Ball, Container
from .types import EPSILON, Floats, Mask
from .walls import Wall


@dataclass(frozen=True)
class Constraints:
    """What a user's function added to the model."""

    walls: tuple[Quadric, ...] = ()
    pins: Mapping[int, tuple[float, ...]] = field(default_factory=dict)  # Centres, by sphere.
    # The names of all else. Only the Pyomo model can check those, so no file can.
    others: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.walls or self.pins or self.others)


@dataclass(frozen=True, eq=False)
class Problem:
    """Any number of spheres of one `radius`, or else the `listed` ones, whose largest it is.

    The container of a problem for `shrink` has an open size.
    """

    container: Container
    radius: float = 1.0
    gap: float = 0.0  # The least clearance between two spheres. The walls need none.
    listed: Floats | None = None
    labels: tuple[str, ...] = ()  # One for each listed sphere, or none.
    constraints: Constraints = field(default_factory=Constraints)

    def __post_init__(self) -> None:
        if self.listed is not None:
            listed = np.array(self.listed, dtype=np.float64)
            listed.setflags(write=False)
            object.__setattr__(self, "listed", listed)
            object.__setattr__(self, "radius", float(listed.max()) if len(listed) else self.radius)

    @property
    def dimension(self) -> int:
        return len(self.container.half_widths)

    @property
    def container_radius(self) -> float:
        """ρ: a ball's or a cylinder's radius, and half of a box's first side."""
        return self.container.walls[0].radius

    @property
    def ratio(self) -> float:
        """The container's size over the largest radius, the figure in which records are stated."""
        return self.container.size / self.radius

    @cached_property
    def equal(self) -> bool:
        return self.listed is None or bool((self.listed == self.radius).all())

    @property
    def is_open(self) -> bool:
        return bool(self.container.open_axes)

    @property
    def is_plain(self) -> bool:
        """Whether it has outer walls alone, so that a packing stays one when all is scaled."""
        return not self.constraints and self.container.core_wall is None

    @property
    def is_ball(self) -> bool:
        """Whether its only wall is one round wall on all the axes."""
        return self.is_plain and len(self.container.walls) == 1

    @property
    def is_classic(self) -> bool:
        """Whether it is the paper's problem: equal spheres in a plain 3-D ball."""
        return self.is_ball and self.dimension == 3 and self.equal and not self.gap

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        own = (wall.beside(self.container_radius) for wall in self.constraints.walls)
        return (*self.container.walls, *own)

    @property
    def most(self) -> float:
        """How many spheres there are to pack."""
        return math.inf if self.listed is None else len(self.listed)

    def radii(self, count: int) -> Floats:
        """Those of the first `count` spheres."""
        return np.full(count, self.radius) if self.listed is None else self.listed[:count]

    def first(self, count: int) -> Self:
        """The same problem for its first `count` spheres alone."""
        pins = {sphere: at for sphere, at in self.constraints.pins.items() if sphere < count}
        return dataclasses.replace(
            self,
            listed=None if self.listed is None else self.listed[:count],
            labels=self.labels[:count],
            constraints=dataclasses.replace(self.constraints, pins=pins),
        )

    def within(self, container: Container) -> Self:
        return dataclasses.replace(self, container=container)

    def closed_at(self, size: float) -> Self:
        """With this radius for each open wall."""
        return self.within(self.container.closed_at(size))

    def size_needed(self, centers: Floats, radii: Floats) -> float:
        """The least open size that holds these spheres, with room for the rounding."""
        opened = [wall for wall in self.container.walls if wall.radius == math.inf]
        reaches = [wall.reach(centers / self.radius) * self.radius for wall in opened]
        size = max(float((reach + radii).max() if len(radii) else self.radius) for reach in reaches)
        size *= 1 + 8 * EPSILON * any(reach.any() for reach in reaches)
        for wall in self.constraints.walls if self.container_radius == math.inf else ():
            if wall.moves_with_container:
                through = wall.beside(size).gaps(centers, radii) < 0
                rise = wall.beside(size).first_root(centers[through], radii[through], RHO)
                if len(rise := rise[np.isfinite(rise)]):
                    size = (size + float(rise.max())) * (1 + 256 * EPSILON)
        return size

    def wall_gaps(self, centers: Floats, radii: Floats | float) -> Floats:
        """A row for each wall, of each sphere's gap to it."""
        return np.array([wall.gaps(centers, radii) for wall in self.walls])

    def is_inside(self, centers: Floats, radii: Floats | float, slack: float = 0.0) -> Mask:
        """Which spheres reach through no wall by more than `slack`, in floating point."""
        return np.asarray(self.wall_gaps(centers, radii).min(axis=0) >= -slack)

    def room(self, points: Floats) -> Floats:
        """The largest radius that the walls leave around each point; negative outside."""
        room: Floats = np.min([wall.room(points) for wall in self.walls], axis=0)
        return room


def in_ball(container_radius: float, radius: float = 1.0, dimension: int = 3) -> Problem:
    """The paper's problem."""
    return Problem(Ball(container_radius, dimension), radius)
