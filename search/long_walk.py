"""A long walk among unequal spheres, which grows ever colder and ever harder.

Most walks begin warm, with molecular dynamics and swaps, in which the large spheres find their
arrangement. Then each round moves some small spheres into holes and swaps many of near sizes, with
a relaxation after each, all in one call of a kernel.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..packing.types import Floats, Mask
from . import tuning
from .cluster import Hops, SoftSpheres
from .hopping import ALIKE, ITERATIONS, JUDGED, PRECISION, heat, try_move
from .mixtures import SwapPartners, anneal_with_swaps, filled
from .space import SearchGeometry
from .tuning import log_uniform

WARM_STEPS = 600  # Of molecular dynamics. They take about as long as a round of hops.
ROOMIEST = 0.15  # The share of the holes that a sphere may be moved to.
LIKE_SIZE = 0.15  # Spheres whose radii differ by about this share are tried in the same holes.
PROPORTION_EVERY = 8  # Rounds, after which the container takes the proportions that are reached.


def _within(space: SearchGeometry, spheres: SoftSpheres) -> SoftSpheres:
    return SoftSpheres(space, spheres.centers, spheres.size, spheres.budget, radii=spheres.radii)


class LongWalk:
    """Of all the `radii`, the cluster has those that are `carried`. The rest go into holes whenever
    a packing is judged. `known` is the size that its start had as a hard packing, if it was one."""

    def __init__(
        self,
        cluster: SoftSpheres,
        radii: Floats,
        carried: Mask,
        known: float,
        without: frozenset[str],
        rng: np.random.Generator,
    ) -> None:
        self._cluster, self._radii, self._carried, self._rng = cluster, radii, carried, rng
        self._space, self._partners = cluster.space, SwapPartners(radii[carried])
        self._best: tuple[float, SoftSpheres | None] = (known, None)
        self._rule, self._without = tuning.LONG_WALKS[self._space.has_fixed_walls], without
        self._in_proportion = self._space.has_fixed_walls and "proportion" not in without
        self._in_proportion &= rng.random() < tuning.IN_PROPORTION_SHARE
        is_warm = rng.random() < tuning.WARM_WALKS[known == math.inf] and "warm" not in without
        self._warm_share = tuning.WARM_PART * is_warm

    def run(self, progress: Iterable[float]) -> SoftSpheres:
        """A round for each value of `progress`, from 0 to 1.

        The result is the best hard packing under the known size, or else the last.
        """
        rng, warm, seen = self._rng, self._warm_share, set[int]()
        first = log_uniform(rng, *tuning.LONG_WALK_SQUEEZES)
        hot, cold = (rng.uniform(*heats) for heats in tuning.WARM_WALK_HEATS)
        first_loss = log_uniform(rng, *tuning.FIRST_LOSSES[warm > 0])
        size, squeeze = min(self._best[0], self._cluster.size), first
        self._take_proportions(size, squeeze)
        for number, done in enumerate(progress):
            if done < warm:
                now = hot * (cold / hot) ** (done / warm)
                anneal_with_swaps(self._cluster, first, now, now, WARM_STEPS, rng, self._partners)
                continue
            if not number % PROPORTION_EVERY:
                self._take_proportions(size, squeeze)
            cooled, barrier = (done - warm) / (1 - warm), self._cluster.space.barrier
            squeeze = first * self._rule.last_squeeze**cooled
            loss = barrier * first_loss * (self._rule.last_loss / first_loss) ** cooled
            if rng.random() < self._rule.heated and "heat" not in self._without:
                allowed = size + rng.exponential(tuning.MOVE_LOSS * loss)
                try_move(self._cluster, heat, squeeze, allowed, rng)
            size = self._cluster.walk(squeeze, ITERATIONS, PRECISION, self._hops(loss))
            key = round(size / (ALIKE * barrier))
            if cooled > tuning.JUDGED_FROM and size < self._best[0] and key not in seen:
                seen.add(key)
                self._judge(squeeze)
        self._judge(squeeze)
        return self._best[1] or self._completed(self._cluster)

    def _take_proportions(self, size: float, squeeze: float) -> None:
        if self._in_proportion:
            self._cluster = _within(self._space.in_proportion(size), self._cluster)
        self._cluster.relax(squeeze, ITERATIONS, PRECISION)

    def _hops(self, loss: float) -> Hops:
        """A round's moves. Small spheres are the likeliest to find a better hole."""
        cluster, rng, radii = self._cluster, self._rng, self._radii[self._carried]
        count, moved = len(radii), self._rule.relocations * ("relocate" not in self._without)
        radius = radii[np.argmax((cluster.strain() > 0) / radii**2 / rng.exponential(size=count))]
        holes, costs = cluster.holes(rng.integers(count, size=20 + count), rng, radius)
        to = costs.argsort()[(ROOMIEST * len(costs) * rng.random(moved) ** 2).astype(np.intp)]
        likeness = np.exp(-((np.log(radii / radius) / LIKE_SIZE) ** 2))
        spheres = rng.choice(count, moved, p=likeness / likeness.sum())
        swaps = min(int(self._rule.swaps * (self._partners.size_count - 1)), tuning.MOST_SWAPS)
        moves = np.vstack(
            [np.column_stack([spheres, count + to]), self._partners.pairs(swaps, rng)]
        )
        losses = np.repeat([tuning.MOVE_LOSS * loss, loss], [moved, swaps])
        return Hops(moves, holes, rng.exponential(losses))

    def _completed(self, cluster: SoftSpheres) -> SoftSpheres:
        return filled(_within(self._space, cluster), self._radii, self._carried, self._rng)

    def _judge(self, squeeze: float) -> None:
        """Keep the present minimum if it is the best once it is hard and has all of its spheres."""
        hard, best = _within(self._cluster.space, self._cluster), self._best[0]
        if hard.harden(squeeze, JUDGED, ITERATIONS, 1e-2, best) < best:
            whole = self._completed(hard)
            whole.relax(4 * JUDGED, ITERATIONS, 1e-2, best)
            if (size := whole.relax(JUDGED, ITERATIONS, 1e-2, best)) < best:
                self._best = size, whole
