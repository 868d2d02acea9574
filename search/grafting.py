"""Grafting: several packings of one region improve side by side, and take parts from each other.

The lobes of an irregular region hardly depend on one another, so no single packing is likely to
have them all at their best. One tight lobe then decides the size, while spheres elsewhere lie
loose. So all packings are held at a fixed size just under the best, where only the lobes that are
too tight have any energy, as in the search of Lai, Lin, Hao and Wu (2024).
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from ..initializers.room import points_inside
from ..packing.types import Floats, norms
from . import hopping
from .cluster import SoftSpheres
from .hopping import Move, stir, try_move
from .space import SearchCandidate
from .tuning import log_uniform

HERD = 12  # Packings.
SHORTFALLS = (2e-5, 3e-3)  # Each round draws the share by which its size is under the best.
LOSSES = (0.02, 0.4)  # Each herd draws what a move may lose, as a share of the energy.
JUDGED_PER_ROUND = 3  # The packings with the least energy are hardened.
PLACES = 8  # For each sphere, the random points from which holes are sought.
SAME_PLACE = 0.5  # Two packings agree on a sphere that both have within this distance.
# A graft leaves this share of the spheres unlike the donor's. Otherwise all would soon be alike.
UNLIKE = 0.15
SMALLEST_GRAFT = 4  # Spheres.


class Herd:
    """Packings of one count in one region, which begin as these starts."""

    def __init__(self, starts: list[SoftSpheres], rng: np.random.Generator) -> None:
        self._best, self._size, self._rng = starts[0], math.inf, rng
        for start in starts:
            self._judge(start)
        self._members = [start.snapshot() for start in starts]
        space, count = self._best.space, len(self._best.centers)
        places = points_inside(space.container(self._size), rng, PLACES * count, 0.5)
        places = np.vstack([space.inward(places, self._size), self._best.centers[:1]])
        self._places = SearchCandidate(places, self._size)

    def moves(self) -> list[Move]:
        """Those of one round, for each packing."""
        return [*[self.graft] * 4, *[stir] * 3, *[self.insert] * 3]

    def improve(self, patience: int, moves: list[Move]) -> tuple[SoftSpheres, float]:
        """Until so many rounds in a row gain nothing. Returns the best packing and its size."""
        spheres = self._best.with_centers(self._best.centers, rigid=True)
        budget, rng, left = spheres.budget, self._rng, patience
        loss = log_uniform(rng, *LOSSES)
        deadline = budget.elapsed + hopping.WALK_SHARE * budget.remaining
        while left and budget.elapsed < deadline:
            before, shortfall, energies = self._size, log_uniform(rng, *SHORTFALLS), []
            spheres.size = before * (1 - shortfall)
            for number, member in enumerate(self._members):
                spheres.centers[:] = _scaled(member, spheres)
                energy = spheres.relax(3 * shortfall, hopping.ITERATIONS, hopping.PRECISION)
                for move in moves:
                    squeeze = math.sqrt(energy / len(spheres.centers)) + 1e-12
                    cutoff = energy * (1 + rng.exponential(loss))
                    reached = try_move(spheres, move, squeeze, cutoff, rng)
                    energy = reached if reached < cutoff else energy
                self._members[number] = spheres.snapshot()
                energies.append(energy)
            for number in np.argsort(energies)[:JUDGED_PER_ROUND].tolist():
                self._judge(spheres.with_centers(self._members[number].centers))
            left = patience if self._size < before - spheres.space.barrier / 100 else left - 1
        return self._best, self._size

    def _judge(self, cluster: SoftSpheres) -> None:
        if (size := hopping.hard_size(cluster, hopping.JUDGED, self._size)) < self._size:
            self._best, self._size = cluster, size

    def graft(self, spheres: SoftSpheres, rng: np.random.Generator) -> None:
        """Around a squeezed sphere, replace the nearest by as many of another packing's."""
        centers, donor = spheres.centers, self._members[rng.integers(len(self._members))]
        count, theirs, strain = len(centers), _scaled(donor, spheres), spheres.strain()
        differs = np.asarray(cKDTree(theirs).query(centers)[0] > SAME_PLACE)
        chances = (strain + strain.mean() / 3) * differs / rng.exponential(size=count)
        middle = rng.normal(centers[chances.argmax()], 2.0)
        distances = norms(centers - middle), norms(theirs - middle)
        leaving, coming = (each.argsort() for each in distances)
        most = count - 1 - int(differs[leaving][::-1].cumsum().searchsorted(UNLIKE * count))
        if most <= SMALLEST_GRAFT:
            return
        # Of some numbers of spheres, take that at which the two fit together best.
        largest = int(log_uniform(rng, SMALLEST_GRAFT, most))
        numbers, (own, other) = np.arange(largest * 3 // 4, largest + 1), np.sort(distances)
        seams = np.minimum(own[numbers] - other[numbers - 1], other[numbers] - own[numbers - 1])
        number = numbers[seams.argmax()]
        centers[leaving[:number]] = theirs[coming[:number]]

    def insert(self, spheres: SoftSpheres, rng: np.random.Generator) -> None:
        """Move a squeezed sphere to a roomy hole, even in a piece that is still empty."""
        count, places = len(spheres.centers), _scaled(self._places, spheres)
        hopping.relocate(spheres, rng, places[rng.integers(len(places), size=count // 2 + 10)])


def _scaled(packing: SearchCandidate, spheres: SoftSpheres) -> Floats:
    """Its centres, spread out to the size that these spheres have."""
    return spheres.space.spread(packing.centers, spheres.size / packing.size)
