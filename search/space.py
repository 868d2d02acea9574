"""Every problem as one problem: make a single number, the size, as small as the spheres allow.

For `shrink` that is the open size. For `count` the whole container scales with it, and the spheres
fit once it is back at its true size. The kernels' unit of length is the spheres' mean radius.
"""

import copy
import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..initializers.depth import depths, mean_half_width
from ..initializers.room import bounds
from ..packing.problem import Problem
from ..packing.regions import Region
from ..packing.shape import Container
from ..packing.types import Floats, norms
from . import tuning
from .boundary import boundary_of, circumradius
from .starts.estimates import usual_size
from .starts.regions import has_flat_walls

# The pressure times the volume, for each sphere and unit of squeeze. With it, the squeeze is about
# the overlap of two spheres, and a crystal melts at a temperature of 0.2 squeezes.
VIRIAL = 2.6
BEARING = 0.6  # The share of the spheres near a wall that push on it.


@dataclass(frozen=True, eq=False)
class SearchCandidate:
    """Centres, and the size that they achieve as hard spheres. Those of a start may overlap."""

    centers: Floats
    size: float
    stage: str = "start"


def family_of(problem: Problem) -> str:
    """What most decides how to search: "plane", or else "flat" or "round" for the walls."""
    return "plane" if problem.dimension == 2 else "flat" if has_flat_walls(problem) else "round"


def _middle_and_reach(problem: Problem, least: float) -> tuple[Floats, float]:
    """The point that the container scales about, and how far it reaches from there."""
    container, middle = problem.container, np.zeros(problem.dimension)
    if problem.constraints.walls and not (problem.is_open or isinstance(container, Region)):
        low, high = bounds(problem)
        middle = np.where(container.periods > 0, 0.0, (low + high) / 2)
        return middle, max(float((high - low).max()) / 2, least)
    if not isinstance(container, Region):
        return middle, float(container.half_widths.max())
    if not (problem.constraints.walls and problem.is_open):
        middle = (container.vertices.min(axis=0) + container.vertices.max(axis=0)) / 2
    return middle, circumradius(container, middle)


def _share_beside_core(container: Container) -> float:
    if not (core := container.core_wall):
        return 1.0
    outer = next(wall for wall in container.outer_walls if core.axes[0] in wall.axes)
    return float(1 - max(core.radius / outer.radius, 0.0) ** len(core.axes))


class SearchGeometry:
    """A normalized problem in the kernels' terms, for about `count` spheres.

    The spheres are made larger by the share `allowance`, so that the last overlaps do not matter.
    """

    def __init__(self, problem: Problem, count: int, allowance: float = 0.0) -> None:
        self.problem, self.dimension, self._count = problem, problem.dimension, count
        self.family = family_of(problem)
        self._mean_radius = float(problem.radii(count).mean())
        self.unit = self._mean_radius * (1 + allowance)
        self.usual_size = functools.cache(self._usual_size)
        self.is_region = isinstance(problem.container, Region)
        # In a round 3-D container, equal spheres lie in shells.
        self.has_shells = self.family == "round" and self.dimension == 3 and not self.is_region
        self.has_flat_walls = has_flat_walls(problem)
        # The kernels' origin, and the container's reach from it. An open region's are at scale 1.
        self._middle, reach = _middle_and_reach(problem, self.unit)
        self.true_size = None if problem.is_open else reach / self.unit
        # The problem's open size, for each unit of the kernels' size.
        self._open_unit = self.unit / (reach if self.is_region else 1.0)
        widest = 1.0 if problem.equal else problem.radius / self._mean_radius
        self.walls = boundary_of(problem, self.unit, self._middle, self.true_size, widest)
        # Whether spreading the centres along the moving axes keeps them within a larger size.
        self.scales = problem.scales_freely or not problem.is_open
        self._moving = self.walls.rates > 0
        self._calibrate(self.usual_size(count))

    def _calibrate(self, size: float) -> None:
        """Set the scales of force, size and cost that follow from the container's shape."""
        count, d, rates = self._count, self.dimension, self.walls.rates
        wrapping = self.problem.container.periods > 0
        # The force on the size at a squeeze of 1.
        self.load = VIRIAL * count * int(self._moving.sum()) / size
        self.barrier = tuning.BARRIER * VIRIAL / self.load  # As a change of the size.

        container = self.container(size).container
        if isinstance(container, Region):
            at_walls = bearing = d * self.unit / (mean_half_width(container) * container.scale)
        else:
            widths = np.where(self._moving, rates * size, container.half_widths)
            at_walls, bearing = float((1 / widths).sum()), float(rates[~wrapping].sum()) / size
            # A core, or a user's walls, leave fewer spheres in the interior, and as many at walls.
            left = max(self.container(size).free_share * _share_beside_core(container), 1e-9)
            at_walls, bearing = at_walls / left, bearing / left
        # About so many spheres lie at a wall. In a 3-D ball, the area is ρ².
        self.area = BEARING * count * min(at_walls, 1.0)
        # See `Press`. Moving a wall strains the spheres at it, and a period strains all a little.
        stiffness = BEARING * count * min(bearing, float(rates.max()) ** 2)
        stiffness += 2 * count * int((wrapping & self._moving).sum()) ** 2 / d / size**2
        self.size_scale = math.sqrt(max(stiffness, 1.0))

    def in_proportion(self, size: float) -> Self:
        """Like this open container at this size, except that its fixed walls scale with it too.

        Between fixed walls, soft spheres make rows that hard ones cannot. Here the walls close in
        as the spheres give way, so soft packings rank as they will when they are hard.
        """
        other, rounds = copy.copy(self), self.walls.rounds.copy()
        rounds[:, -3:-1] = np.outer(rounds[:, -3] / size + rounds[:, -2], [0, 1])
        if (periods := self.walls.periods) is not None:
            periods = np.outer([0, 1], periods[0] / size + periods[1])
        other.walls = self.walls._replace(rounds=rounds, periods=periods)
        other._moving = other.walls.rates > 0
        other._calibrate(size)
        return other

    @property
    def is_uniform(self) -> bool:
        """Whether the container keeps its proportions at every size."""
        return self.scales and bool(self._moving.all())

    @property
    def has_fixed_walls(self) -> bool:
        """Whether it is open along some axes only, as a strip is, and has no user's wall."""
        return self.problem.is_open and self.scales and not self.is_uniform

    def radii(self, count: int) -> Floats | None:
        """`None` where all are 1."""
        return None if self.problem.equal else self.problem.radii(count) / self._mean_radius

    def growth(self, count: int, other: int) -> float:
        """The factor on the size that gives `other` spheres the density of `count`."""
        return float((self._volume(other) / self._volume(count)) ** (1 / self._moving.sum()))

    def expansion(self, change: float) -> float:
        """The share by which the volume grows with this change of the size."""
        return float(change * self.load / VIRIAL / self._count)

    def _volume(self, count: int) -> float:
        radii = self.radii(count)
        return count if radii is None else float((radii**self.dimension).sum())

    def count_at(self, count: int, growth: float) -> int:
        """The inverse of `growth`."""
        volume = self._volume(count) * growth ** int(self._moving.sum())
        radii = self.radii(int(min(self.problem.max_count, 2**31)))
        volumes = None if radii is None else (radii**self.dimension).cumsum()
        fitting = volume if volumes is None else np.searchsorted(volumes, volume)
        return int(min(fitting, self.problem.max_count))

    def _usual_size(self, count: int) -> float:
        if self.true_size is None:
            return usual_size(self.problem, count) / self._open_unit
        return self.true_size * self.growth(self._count, count)

    def container(self, size: float) -> Problem:
        """The closed problem that `outward` puts spheres of this size into."""
        problem = self.problem
        return problem.closed_at(size * self._open_unit) if self.true_size is None else problem

    def spread(self, centers: Floats, factor: float) -> Floats:
        return centers * np.where(self._moving, factor, 1.0)

    def _origin(self, size: float) -> Floats:
        return self._middle if self.true_size else self._middle * size * self._open_unit

    def outward(self, centers: Floats, size: float) -> Floats:
        """From the kernels' terms to the problem's. A closed container returns to its true size."""
        factor = self.true_size / size if self.true_size else 1.0
        centers = self.spread(centers, factor) * self.unit + self._origin(size)
        if self.walls.periods is None:
            return centers
        return self.container(size).container.wrap(centers)

    def inward(self, centers: Floats, size: float | None = None) -> Floats:
        """The inverse. Without a size, the spheres keep their distances, and an open region is
        taken to be of the usual size."""
        factor = size / self.true_size if size and self.true_size else 1.0
        origin = self._origin(size or (self.usual_size(len(centers)) if self.is_region else 0.0))
        return self.spread((centers - origin) / self.unit, factor)

    def given(self, centers: Floats, size: float | None = None) -> SearchCandidate:
        """A packing of the problem's, at its open `size` or else at that of its outline.

        A few overlaps in a good packing are soon mended, so they are not held against it.
        """
        problem = self.problem
        if size is None and problem.container.carries_size:
            size = problem.size_needed(centers, problem.radii(len(centers)))
        if size is None or self.true_size:
            centers = self.inward(centers)
            return SearchCandidate(centers, self.size_around(centers), "given")
        size /= self._open_unit
        return SearchCandidate(self.inward(centers, size), size, "given")

    def found(self, candidate: SearchCandidate) -> SearchCandidate:
        """In the problem's terms, where the size of a closed problem is 1."""
        centers = self.outward(candidate.centers, candidate.size)
        radii = self.problem.radii(len(centers))
        for wall in self.problem.container.outer_walls:
            # Where a fixed wall leaves no play, an allowance cannot help.
            if not (self._moving[wall.axes[0]] or wall.periodic):
                play = np.maximum(wall.radius - radii, 0.0)
                share = play / np.maximum(wall.reach(centers), 1e-300)
                centers[:, wall.axes] *= np.minimum(share, 1.0)[:, None]
        size = candidate.size
        size = size / self.true_size if self.true_size else size * self._open_unit
        return SearchCandidate(centers, size, candidate.stage)

    def size_around(self, centers: Floats) -> float:
        """The least size at which the round walls hold them, or else the usual one."""
        radii, d = self.radii(len(centers)), self.dimension
        sizes = [
            float((norms(centers * row[:d]) + (1.0 if radii is None else radii)).max()) / row[-2]
            for row in self.walls.rounds
            if row[-2] and row[-1] > 0
        ]
        return float(max(sizes, default=self.usual_size(len(centers))))

    def depths(self, centers: Floats, size: float) -> Floats:
        """How far each centre is from the nearest wall; infinite if there is none."""
        problem, centers = self.container(size), self.outward(centers, size)
        if isinstance(problem.container, Region):
            return depths(problem, centers, least=0) / self.unit
        return np.asarray(problem.wall_gaps(centers, 0.0).min(axis=0, initial=np.inf) / self.unit)
