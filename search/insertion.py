"""Moving the most squeezed spheres into the roomiest holes, in a container of a fixed size.

In an irregular region, one tight corner may decide the size while spheres elsewhere lie loose.
Under pressure, soft spheres then rank packings by the average corner and not by the worst. At a
fixed size just under the best, only the corners that are too tight have any energy. The idea is
from the tabu search of Lai, Lin, Hao and Wu (2024).
"""

import math

import numpy as np

from ..initializers.room import points_inside
from ..packing.types import Floats, norms
from . import tuning
from .cluster import Hops, SoftSpheres
from .hopping import ITERATIONS, JUDGED, PRECISION, WALK_SHARE, stir, try_move
from .tuning import log_uniform

PLACES, PROBES = 8, 1.5  # For each sphere: random places, and those of them tried in a round.
MOVES, HOLES = 10, 8  # In a round: the moves, and the roomiest holes that they lead to.
CLEAR = 1e-14  # With less energy than this, the spheres fit.
PROGRESS = 0.98  # A round counts as a gain if it leaves this share of the lowest energy.
NEAR_LOWEST = 1.3  # A minimum is hardened if its energy is within this factor of the lowest,
SAME_ENERGY = 0.005  # unless an earlier one had the same, to this share.
TABU = 1.2  # No sphere is moved to within this distance of a place that was cleared.


class Insertions:
    """A walk from a minimum of this hard `size`, in a container a little under it or the record."""

    def __init__(
        self, cluster: SoftSpheres, size: float, record: float, rng: np.random.Generator
    ) -> None:
        space, self._rng, self._best = cluster.space, rng, (cluster, size)
        shortfall = log_uniform(rng, *tuning.SHORTFALLS)
        aim = min(size, record) * (1 - shortfall)
        self._loss = log_uniform(rng, *tuning.INSERTION_LOSSES)
        places = points_inside(space.container(aim), rng, PLACES * len(cluster.centers), 0.5)
        centers = space.spread(cluster.centers, aim / cluster.size)
        self._places = np.vstack([space.inward(places, aim), centers[:1]])
        self._cleared: Floats | None = None
        self._spheres = SoftSpheres(space, centers, aim, cluster.budget, rigid=True)
        self._energy = self._spheres.relax(shortfall, ITERATIONS, PRECISION)

    def run(self, patience: int, without: frozenset[str]) -> tuple[SoftSpheres, float]:
        """Until so many rounds in a row bring no gain. Returns the best packing and its size."""
        budget, rng = self._spheres.budget, self._rng
        deadline = budget.elapsed + WALK_SHARE * budget.remaining
        if rng.random() < tuning.CLEARING_SHARE and "tabu" not in without:
            self._clear_the_tightest_place()
        lowest, failures, seen = self._energy, 0, set[int]()
        while failures < patience and self._energy > CLEAR and budget.elapsed < deadline:
            if rng.random() < tuning.STIRRED_ROUNDS and "stir" not in without:
                allowed = self._energy * (1 + rng.exponential(self._loss))
                try_move(self._spheres, stir, self._squeeze, allowed, rng)
            self._insert(MOVES, self._loss * self._energy)
            failures = 0 if self._energy < PROGRESS * lowest else failures + 1
            lowest = min(lowest, self._energy)
            key = round(math.log(self._energy + CLEAR) / SAME_ENERGY)
            if self._energy <= NEAR_LOWEST * lowest and key not in seen:
                seen.add(key)
                self._judge()
        if self._energy <= CLEAR:
            self._judge()
        return self._best

    @property
    def _squeeze(self) -> float:
        return math.sqrt(self._energy / len(self._spheres.centers)) + CLEAR

    def _holes(self) -> Floats:
        """The roomiest, the best first."""
        tried = self._rng.integers(len(self._places), size=int(PROBES * len(self._spheres.centers)))
        holes, costs = self._spheres.holes_near(self._places[tried])
        if self._cleared is not None:
            costs[norms(holes - self._cleared) < TABU] = np.inf
        return holes[costs.argsort()[:HOLES]]

    def _insert(self, moves: int, loss: float) -> None:
        """Each moves a sphere, drawn by its share of the energy, to one of the holes."""
        spheres, rng, holes = self._spheres, self._rng, self._holes()
        count, strain = len(spheres.centers), spheres.strain()
        moved = (strain / rng.exponential(size=(moves, count))).argmax(axis=1)
        pairs = np.column_stack([moved, count + rng.integers(len(holes), size=moves)])
        hops = Hops(pairs, holes, rng.exponential(loss, moves))
        self._energy = spheres.walk(self._squeeze, ITERATIONS, PRECISION, hops)

    def _clear_the_tightest_place(self) -> None:
        """A sphere in a pocket that is a hair too small has little energy, so no move of it would
        be accepted. Here it must go, and the pocket is tabu from then on."""
        spheres = self._spheres
        tightest = spheres.strain().argmax()
        self._cleared = spheres.centers[tightest].copy()
        spheres.centers[tightest] = self._holes()[0]
        self._energy = spheres.relax(self._squeeze, ITERATIONS, PRECISION)

    def _judge(self) -> None:
        hard, best = self._spheres.with_centers(self._spheres.centers), self._best[1]
        if (size := hard.harden(5 * JUDGED, JUDGED / 5, ITERATIONS, 1e-2, best)) < best:
            self._best = hard, size
