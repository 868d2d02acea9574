"""Every problem as one problem: make a single number, the size, as small as the spheres allow.

For `shrink` that is the open size. For `count` the whole container scales with it, and the spheres
fit once it is back at its true size. The kernels' unit of length is the spheres' mean radius.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..initializers.estimates import usual_size
from ..initializers.region import bounds
from ..packing.problem import Problem
from ..packing.types import Floats, norms
from . import walls

# The pressure times the volume, for each sphere and unit of squeeze. With it, the squeeze is about
# the overlap of two spheres, and a crystal melts at a temperature of 0.2 squeezes.
VIRIAL = 2.6
SLACK = 0.075  # What a hop may typically lose to leave a basin, in volumes for one sphere.
BEARING = 0.6  # The share of the spheres near a wall that push on it.


@dataclass(frozen=True, eq=False)
class Candidate:
    """Centres, and the size that they achieve as hard spheres."""

    centers: Floats
    size: float
    stage: str


class Space:
    """A frame's problem, for about `count` spheres. They are made larger by the share `margin`."""

    def __init__(self, problem: Problem, count: int, margin: float = 0.0) -> None:
        self.problem, self.dimension, self._count = problem, problem.dimension, count
        self._mean_radius = float(problem.radii(count).mean())
        self.unit = self._mean_radius * (1 + margin)
        self.usual_size = functools.cache(self._usual_size)
        self._origin = np.zeros(self.dimension)
        self.true_size: float | None = None  # Of a closed problem.
        if problem.is_open:
            self.walls = walls.with_open_size(problem, self.unit)
        elif problem.constraints.walls:
            low, high = bounds(problem)
            self._origin = (low + high) / 2
            self.true_size = max(float((high - low).max()) / 2 / self.unit, 1.0)
            self.walls = walls.scaled_about(self._origin, problem, self.unit, self.true_size)
        else:
            self.true_size = float(problem.container.half_widths.max()) / self.unit
            self.walls = walls.scaled_about_origin(problem, self.unit, self.true_size)

        # For each axis, how fast its wall moves with the size.
        outer = self.walls[0][self.walls[0][:, -1] > 0]
        rates = outer[:, -2] @ outer[:, :-3] if len(outer) else np.ones(self.dimension)
        self._moving = rates > 0
        size = self.usual_size(count)
        # The force on the size at a squeeze of 1, and see `Press` for its gearing.
        self.load = VIRIAL * count * int(self._moving.sum()) / size
        self.slack = SLACK * VIRIAL / self.load
        near_walls = min(float(rates.sum()) / size, float(rates.max()) ** 2)
        self.gearing = math.sqrt(max(BEARING * count * near_walls, 1.0))
        # The share of the spheres that lie at a wall is about this. In a 3-D ball, the area is ρ².
        widths = np.where(self._moving, rates * size, self.container(size).container.half_widths)
        self.area = BEARING * count * min(float((1 / widths).sum()), 1.0)

    @property
    def scales(self) -> bool:
        """Whether spreading the centres along the moving axes keeps them within a larger size."""
        return self.problem.is_plain or not self.problem.is_open

    @property
    def is_uniform(self) -> bool:
        """Whether the container keeps its proportions at every size."""
        return self.scales and bool(self._moving.all())

    @property
    def has_flat_walls(self) -> bool:
        return any(len(wall.axes) == 1 for wall in self.problem.container.walls)

    @property
    def kind(self) -> str:
        """What most decides how to search: "plane", or else "flat" or "round" for the walls."""
        return "plane" if self.dimension == 2 else "flat" if self.has_flat_walls else "round"

    def radii(self, count: int) -> Floats | None:
        """`None` where all are 1."""
        return None if self.problem.equal else self.problem.radii(count) / self._mean_radius

    def growth(self, count: int, other: int) -> float:
        """The factor on the size that gives `other` spheres the density of `count`."""
        volumes = [self.volume(each) for each in (count, other)]
        return float((volumes[1] / volumes[0]) ** (1 / self._moving.sum()))

    def expansion(self, change: float) -> float:
        """The share by which the volume grows with this change of the size."""
        return float(change * self.load / VIRIAL / self._count)

    def volume(self, count: int) -> float:
        radii = self.radii(count)
        return count if radii is None else float((radii**self.dimension).sum())

    def count_at(self, count: int, growth: float) -> int:
        """The inverse of `growth`."""
        volume = self.volume(count) * growth ** int(self._moving.sum())
        radii = self.radii(int(min(self.problem.most, 2**31)))
        fitting = (
            volume if radii is None else np.searchsorted((radii**self.dimension).cumsum(), volume)
        )
        return int(min(fitting, self.problem.most))

    def _usual_size(self, count: int) -> float:
        if self.true_size is None:
            return usual_size(self.problem, count) / self.unit
        return self.true_size * self.growth(self._count, count)

    def container(self, size: float) -> Problem:
        """The closed problem that `outward` puts spheres of this size into."""
        return self.problem.closed_at(size * self.unit) if self.true_size is None else self.problem

    def spread(self, centers: Floats, factor: float) -> Floats:
        return centers * np.where(self._moving, factor, 1.0)

    def outward(self, centers: Floats, size: float) -> Floats:
        """From the kernels' terms to the frame's. A closed container returns to its true size."""
        factor = self.true_size / size if self.true_size else 1.0
        return self.spread(centers, factor) * self.unit + self._origin

    def inward(self, centers: Floats, size: float | None = None) -> Floats:
        """The inverse. Without a size, the spheres keep their distances."""
        factor = size / self.true_size if size and self.true_size else 1.0
        return self.spread((centers - self._origin) / self.unit, factor)

    def found(self, candidate: Candidate) -> Candidate:
        """In the frame's terms, where the size of a closed problem is 1."""
        centers = self.outward(candidate.centers, candidate.size)
        radii = self.problem.radii(len(centers))
        for wall in self.problem.container.outer_walls:
            if not self._moving[wall.axes[0]]:  # Where it leaves no play, a margin cannot help.
                play = np.maximum(wall.radius - radii, 0.0) / np.maximum(
                    wall.reach(centers), 1e-300
                )
                centers[:, wall.axes] *= np.minimum(play, 1.0)[:, None]
        size = candidate.size / self.true_size if self.true_size else candidate.size * self.unit
        return Candidate(centers, size, candidate.stage)

    def size_around(self, centers: Floats) -> float:
        """The least size at which the round walls hold them, or else the usual one."""
        radii, d = self.radii(len(centers)), self.dimension
        sizes = [
            float((norms(centers * row[:d]) + (1.0 if radii is None else radii)).max()) / row[-2]
            for row in self.walls[0]
            if row[-2] and row[-1] > 0
        ]
        return float(max(sizes, default=self.usual_size(len(centers))))

    def depths(self, centers: Floats, size: float) -> Floats:
        """How far each centre is from the nearest wall."""
        frame = self.outward(centers, size)
        return np.asarray(self.container(size).wall_gaps(frame, 0.0).min(axis=0) / self.unit)
