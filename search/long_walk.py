"""A long walk among unequal spheres, which grows ever colder and ever harder.

Most walks begin warm, with molecular dynamics and swaps, in which the large spheres find their
arrangement. Then each round moves some small spheres into holes and swaps many of near sizes, with
a relaxation after each, all in one call of a kernel.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..packing.budget import Budget
from ..packing.types import Floats, Mask
from .cluster import Hops, SoftSpheres
from .hopping import ALIKE, ITERATIONS, JUDGED, PRECISION, finish, heat, try_move
from .mixtures import FILLER_RADII, SwapPartners, anneal_with_swaps, cool_mixture, filled, fillers
from .space import SearchCandidate, SearchGeometry
from .tuning import HOPPING_UP_TO, log_uniform

WARM_STEPS = 600  # Of molecular dynamics. They take about as long as a round of hops.
ROOMIEST = 0.15  # The share of the holes that a sphere may be moved to.
LIKE_SIZE = 0.15  # Spheres whose radii differ by about this share are tried in the same holes.
PROPORTION_EVERY = 8  # Rounds, after which the container takes the proportions that are reached.


class LongWalkRule(NamedTuple):
    last_squeeze: float  # As a share of the first.
    last_loss: float  # What a swap may lose in the end, in barriers.
    swaps: float  # In a round, for each size,
    relocations: int  # and the moves to holes.
    heated: float  # The share of the rounds that begin by warming all spheres briefly.


# The share of the walks between fixed walls in which those scale too. The others suit a container
# whose width one sphere or one row decides.
IN_PROPORTION_SHARE = 0.85
# The share of the walks that begin warm, from a known packing and from a fresh start; the part of
# such a walk that is warm; and its first and last temperature.
WARM_WALKS, WARM_PART, WARM_WALK_HEATS = (0.5, 0.8), 0.55, ((0.08, 0.13), (0.025, 0.04))
# A walk's first squeeze. Soft spheres relax sooner and rearrange more easily.
LONG_WALK_SQUEEZES = (0.05, 0.125)
# What a swap may lose at first, in barriers, in a walk that is cold throughout and in a warmed one.
FIRST_LOSSES = ((0.35, 1.2), (0.3, 0.55))
MOVE_LOSS = 6  # Another move may lose so many times as much, since swaps will win most of it back.
# By whether some walls are fixed. Then a soft packing says less of the hard one, so a walk ends
# harder and colder.
LONG_WALKS = {
    False: LongWalkRule(last_squeeze=0.8, last_loss=0.16, swaps=3.0, relocations=3, heated=0.3),
    True: LongWalkRule(last_squeeze=0.25, last_loss=0.09, swaps=1.5, relocations=10, heated=0.0),
}
MOST_SWAPS = 200  # In a round.
JUDGED_FROM = 0.5  # The share of its hops after which its minima are hardened.
LONG_WALK_ROUNDS = 45  # For each unit of effort.
MOST_ROUNDS = 0.2  # Times n³, the rounds that are worth making in one long walk.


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
        self._rule, self._without = LONG_WALKS[self._space.has_fixed_walls], without
        self._in_proportion = self._space.has_fixed_walls and "proportion" not in without
        self._in_proportion &= rng.random() < IN_PROPORTION_SHARE
        is_warm = rng.random() < WARM_WALKS[known == math.inf] and "warm" not in without
        self._warm_share = WARM_PART * is_warm

    def run(self, progress: Iterable[float]) -> SoftSpheres:
        """A round for each value of `progress`, from 0 to 1.

        The result is the best hard packing under the known size, or else the last.
        """
        rng, warm, seen = self._rng, self._warm_share, set[int]()
        first = log_uniform(rng, *LONG_WALK_SQUEEZES)
        hot, cold = (rng.uniform(*heats) for heats in WARM_WALK_HEATS)
        first_loss = log_uniform(rng, *FIRST_LOSSES[warm > 0])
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
                allowed = size + rng.exponential(MOVE_LOSS * loss)
                try_move(self._cluster, heat, squeeze, allowed, rng)
            size = self._cluster.walk(squeeze, ITERATIONS, PRECISION, self._hops(loss))
            key = round(size / (ALIKE * barrier))
            if cooled > JUDGED_FROM and size < self._best[0] and key not in seen:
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
        swaps = min(int(self._rule.swaps * (self._partners.size_count - 1)), MOST_SWAPS)
        moves = np.vstack(
            [np.column_stack([spheres, count + to]), self._partners.pairs(swaps, rng)]
        )
        losses = np.repeat([MOVE_LOSS * loss, loss], [moved, swaps])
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


@dataclass(frozen=True)
class Mixture:
    """The first `count` of a list's spheres."""

    space: SearchGeometry
    count: int
    without: frozenset[str]
    budget: Budget
    rng: np.random.Generator

    def search(
        self, start: SearchCandidate, fresh: bool, effort: int, seconds: float, record: float
    ) -> SearchCandidate:
        """The smallest spheres are left out of the search, and put into holes at its end."""
        space, rng, radii = self.space, self.rng, self.space.radii(self.count)
        assert radii is not None
        share = rng.uniform(*FILLER_RADII(space.dimension))
        carried = ~fillers(radii, space.dimension, share)
        known = carried & (np.arange(self.count) < len(start.centers))
        if not known.any():
            known[0] = carried[0] = True
        centers = start.centers[np.flatnonzero(known)]
        cluster = SoftSpheres(space, centers, start.size, self.budget, radii=radii[known])
        cluster = filled(cluster, radii[carried], known[carried], rng)

        if len(cluster.centers) > HOPPING_UP_TO["unequal"]:
            cluster = cool_mixture(cluster, effort, seconds, fresh, rng)
            return filled(cluster, radii, carried, rng).candidate("annealing with swaps")
        known_size = start.size if not fresh and len(start.centers) == self.count else math.inf
        walk = LongWalk(cluster, radii, carried, known_size, self.without, rng)
        rounds = min(LONG_WALK_ROUNDS * effort, math.ceil(MOST_ROUNDS * len(cluster.centers) ** 3))
        cluster = walk.run(self._progress(rounds, seconds))
        finish(cluster, cluster.relax(JUDGED, 400), record)
        return cluster.candidate("basin hopping")

    def _progress(self, rounds: int, seconds: float) -> Iterator[float]:
        """From 0 to 1 in the rounds of a long walk, or sooner if the time is short."""
        began = self.budget.elapsed
        for done in range(rounds):
            if (progress := max(done / rounds, (self.budget.elapsed - began) / seconds)) >= 1:
                return
            yield progress
