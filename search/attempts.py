"""One attempt at a better packing: from a start, fresh or inherited, the search that suits it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..packing.budget import Budget
from .cluster import Cluster
from .cooling import Recipe, cool, cool_mixture, loosened
from .hopping import JUDGED, anneal_by_hops, best_of, finish, hop, refine
from .liquids import log_uniform
from .mixtures import anneal_with_swaps, filled, fillers
from .moves import gentle_moves, moves_for
from .resize import resized
from .space import Candidate, Space
from .starts import Toolkit
from .surface import Surface

# Past these counts, working on the surface alone gains more than relaxing all after each move.
# Flat walls strain a crystal right through, and in the plane its defects reach far inside.
HOPPING_UP_TO = {"round": 1_000, "flat": 1_200, "plane": 4_000, "unequal": 300}
# By count, the share of walks between round walls that follow some rounds of surface annealing, and
# how short those walks are.
LOOSENED, SHORT_WALK = ([120, 300], [0.0, 0.8]), 20
# For each iteration of work, the hops in vain that end a walk from a known packing and from a fresh
# start. Above 3-D, walks find more than new starts do.
PATIENCE = {False: (0.003, 0.001), True: (0.005, 0.008)}
FINE_PATIENCE = 0.001  # The same for a refinement.
ROUNDS = (10, 60)  # Of surface annealing, at no effort and at full effort.
FEW_ROUNDS = (4, 24)  # Before a walk.
FIRST_SQUEEZES = (0.03, 0.11)
HEATS = (0.04, 0.115)  # Of a surface. More loses more order than it regains.
# A filler is at most such a share of the typical radius, in the plane and above it. Three touching
# circles leave a hole of 0.15, and four spheres one of 0.22, but few holes are so small.
FILLERS = ((0.2, 0.35), (0.25, 0.42))
HOT = {True: (1.0, 2.0), False: (0.4, 1.2)}  # How a walk begins, if its start is fresh or not.
LONGEST = 2  # Times n³, the hops that are worth making in one walk among unequal spheres.
UNTIMED = 50  # Hops for each sphere at full effort, where there is no time to go by.


def is_for_hopping(space: Space, count: int) -> bool:
    return count <= HOPPING_UP_TO[space.kind if space.problem.equal else "unequal"]


@dataclass(frozen=True)
class Attempt:
    """An `effort` of 1 is a full attempt. `record` is the best size known for this count."""

    space: Space
    count: int
    effort: float
    work: int
    fresh: bool
    seconds: float  # For unequal spheres, whose attempts can use any time. Infinite with `starts`.
    record: float
    toolkit: Toolkit
    budget: Budget
    rng: np.random.Generator

    def run(self, starts: Iterable[Candidate]) -> Candidate:
        """Search on from a start of any count. Only hopping is quick enough to race several."""
        space, rng = self.space, self.rng
        if not space.problem.equal:
            return self._on_mixture(next(iter(starts)))
        if not is_for_hopping(space, self.count):
            return self._on_surface(next(iter(starts)))
        clusters = (Cluster(space, start.centers, start.size, self.budget) for start in starts)
        clusters = (resized(cluster, self.count, 0.02, rng) for cluster in clusters)
        cluster = best_of(clusters) if self.fresh else next(clusters)
        hops = int(self.work * PATIENCE[space.dimension > 3][self.fresh])
        if space.kind == "round" and rng.random() < np.interp(self.count, *LOOSENED):
            cluster = loosened(cluster, self._recipe(log_uniform(rng, *FEW_ROUNDS)), rng)
            hops = min(hops, SHORT_WALK)
        moves = moves_for(cluster, self.toolkit.without, rng)
        finish(cluster, hop(cluster, hops, moves, rng), self.record)
        return cluster.candidate("basin hopping")

    def refine(self, start: Candidate) -> Candidate:
        """Look for the last digits of a good packing of this very count."""
        cluster = Cluster(self.space, start.centers, start.size, self.budget)
        moves = gentle_moves(self.toolkit.without)
        refine(cluster, int(self.work * FINE_PATIENCE), moves, self.record, self.rng)
        return cluster.candidate("basin hopping")

    def _recipe(self, rounds: float) -> Recipe:
        rng, without = self.rng, self.toolkit.without
        return Recipe(
            rounds=int(rounds),
            squeeze=log_uniform(rng, *FIRST_SQUEEZES),
            heat=rng.uniform(*HEATS) * ("heat" not in without),
            exchange="exchange" not in without,
        )

    def _on_surface(self, start: Candidate) -> Candidate:
        recipe = self._recipe(float(np.interp(self.effort, [0, 1], ROUNDS)))
        surface = Surface(self.space, start, self.budget)
        return cool(surface, self.count, recipe, max(self.budget.remaining, 1e-3), self.rng)

    def _on_mixture(self, start: Candidate) -> Candidate:
        """The fillers sit out the search, and are put into holes at its end."""
        space, rng, radii = self.space, self.rng, self.space.radii(self.count)
        assert radii is not None
        carried = ~fillers(radii, space.dimension, rng.uniform(*FILLERS[space.dimension > 2]))
        known = carried & (np.arange(self.count) < len(start.centers))
        if not known.any():
            known[0] = carried[0] = True
        centers = start.centers[np.flatnonzero(known)]
        cluster = Cluster(space, centers, start.size, self.budget, radii=radii[known])
        cluster = filled(cluster, radii[carried], known[carried], rng)

        fresh = start.stage == "start"
        if not is_for_hopping(space, len(cluster.centers)):
            cluster = cool_mixture(cluster, self.effort, self.seconds, fresh, rng)
            return filled(cluster, radii, carried, rng).candidate("annealing with swaps")
        if fresh:
            cluster.relax(0.05, 50)
            anneal_with_swaps(cluster, 0.03, 0.15, 0.02, 50 * len(cluster.centers), rng)
        moves, hot = moves_for(cluster, self.toolkit.without, rng), rng.uniform(*HOT[fresh])
        anneal_by_hops(cluster, moves, hot, self._progress(len(cluster.centers)), rng)
        cluster = filled(cluster, radii, carried, rng)
        finish(cluster, cluster.relax(JUDGED, 400), self.record)
        return cluster.candidate("basin hopping")

    def _progress(self, count: int) -> Iterator[float]:
        """From 0 to 1 in the attempt's seconds, or else in hops that follow its effort."""
        timed, began = self.seconds < math.inf, self.budget.elapsed
        hops = LONGEST * count**3 if timed else int(self.effort * UNTIMED * count)
        for done in range(hops):
            if (progress := max(done / hops, (self.budget.elapsed - began) / self.seconds)) >= 1:
                return
            yield progress
