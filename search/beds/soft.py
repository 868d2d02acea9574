"""Parting random points, by relaxing them as soft spheres that are too large.

Once no overlap is as deep as that excess, the true spheres are clear of each other.
All problems here are normalized, and centres come and go in the order of the problem's spheres.
"""

import math

import numpy as np

from ...packing.budget import Budget
from ...packing.density import JAMMED, density_of
from ...packing.problem import Problem
from ...packing.types import Floats
from ..cluster import SoftSpheres
from ..space import SearchCandidate, SearchGeometry
from .scatter import in_space

EXCESS = 2e-3  # The share by which the soft spheres are too large. More clears them little sooner.
RESIDUE = 1e-7  # No excess covers a wall that bounds the centres alone. This much is mended later.
STALLED = 0.7  # A relaxation has jammed if twice the iterations leave this share of its energy.

# A bed's *slack* is what each radius would have to gain, in mean radii, for this multiple of the
# density of a jam. It sets the swelling, and the iterations at that size. Both are fitted to leave
# about the gaps that hard spheres have.
OVERFULL = 1.06
SLACKS = (0.02, 0.026, 0.042, 0.15, 0.3, 0.9, 2.0)
SWELLINGS = (0.031, 0.035, 0.045, 0.085, 0.12, 0.24, 0.38)
SWOLLEN_ITERATIONS = (400, 280, 85, 32, 15, 7, 5)
MIXING = 0.12  # A mixture jams denser: by about this share, times the logarithm of `size_spread`.


def size_spread(problem: Problem, count: int) -> float:
    """The mean radius by volume, over that by number. It is 1 for equal spheres."""
    radii = problem.radii(count)
    return float(np.average(radii, weights=radii**problem.dimension) / radii.mean())


def fullness(problem: Problem, count: int) -> float:
    """The density, as a share of that at which these spheres would about jam."""
    mixing = 1 + MIXING * math.log(size_spread(problem, count))
    return density_of(problem, count) / (JAMMED[problem.dimension] * mixing)


class Bed:
    """A problem and its centres in the kernels' terms, with the spheres too large by `excess`.

    They are sorted in space, so that neighbours are also near in memory. The `size` of a closed
    container is the factor on its lengths.
    """

    def __init__(self, problem: Problem, centers: Floats, excess: float, size: float = 1.0) -> None:
        self.space = space = SearchGeometry(problem, len(centers), excess)
        self._excess, self._order = excess, in_space(centers, 3 * space.unit)
        self.unit = 1 / space.true_size if space.true_size else space.unit  # Of the kernels' size.
        self._size, radii = size / self.unit, space.radii(len(centers))
        self._radii = None if radii is None else radii[self._order]
        self._centers = space.inward(centers[self._order], self._size)

    def _found(self, size: float) -> SearchCandidate:
        """In the problem's terms and order."""
        centers = np.empty_like(self._centers)
        centers[self._order] = self._centers
        return self.space.found(SearchCandidate(centers, size, "bed"))


class SoftBed(Bed):
    """Soft spheres between walls that press from this `size`. At 0, the walls are rigid."""

    def __init__(
        self, problem: Problem, centers: Floats, budget: Budget, excess: float, size: float = 0.0
    ) -> None:
        super().__init__(problem, centers, excess, size or 1.0)
        self.soft = SoftSpheres(
            self.space, self._centers, self._size, budget, radii=self._radii, rigid=not size
        )
        self._centers = self.soft.centers  # A view of what the kernels move.

    def found(self) -> SearchCandidate:
        return self._found(self.soft.size)

    def swell(self, by: float) -> None:
        """Give every sphere this share of the mean radius more than it had at first.

        The kernels' mean radius is always 1, so the container shrinks instead.
        """
        soft, size = self.soft, self._size / (1 + by)
        soft.centers[:], soft.size = self.space.spread(soft.centers, size / soft.size), size
        if soft.radii is not None and self._radii is not None:
            soft.radii[:] = (self._radii + by) / (1 + by)

    def if_clear(self) -> SearchCandidate | None:
        """The bed, if the excess covers every overlap as far as floating point can tell."""
        if self.soft.overlaps()[1] > 0.95 * self._excess:
            return None
        found, walls = self.found(), self.space.container(self.soft.size)
        widened = max(found.size, 1.0) if self.space.true_size else 1.0
        radii = walls.radii(len(found.centers)) / widened
        return found if walls.is_inside(found.centers, radii, RESIDUE).all() else None

    def settle(self) -> Floats | None:
        """Relax the spheres between rigid walls until they are clear. `None` if they jam first."""
        soft, precision, limit, before = self.soft, 0.01, 128, math.inf
        while precision > 1e-9:
            soft.relax(self._excess, limit, precision)
            if found := self.if_clear():
                return found.centers
            if soft.iterations < limit:
                precision /= 4
            elif soft.energy > STALLED * before:
                break
            else:
                before, limit = soft.energy, 2 * limit
        return None


def swollen(problem: Problem, centers: Floats, budget: Budget) -> SoftBed:
    """The spheres at their true size, after a short relaxation at a larger one. So few touch.

    Metropolis moves would be as slow to undo too much order as to make up for too little.
    """
    (count, d), radii = centers.shape, problem.radii(len(centers))
    growth = (OVERFULL / fullness(problem, count)) ** (1 / d) - 1
    slack = growth * float(np.average(radii, weights=radii ** (d - 1)) / radii.mean())
    bed = SoftBed(problem, centers, budget, EXCESS)
    bed.swell(float(np.interp(slack, SLACKS, SWELLINGS)))
    bed.soft.relax(EXCESS, round(np.interp(slack, SLACKS, SWOLLEN_ITERATIONS)), 0.25)
    bed.swell(0.0)
    return bed
