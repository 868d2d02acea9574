"""The search for unequal spheres: an annealing in which they grow ever colder and ever harder.

It begins with molecular dynamics, during which similar spheres swap places and the large ones find
their arrangement. Up to some hundreds of spheres, rounds of hops follow. Each moves a few small
spheres into holes and swaps many of near sizes, with a relaxation after each.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..packing.budget import Budget
from ..packing.types import Floats, Indices, Mask
from .cluster import Hops, SoftSpheres
from .hopping import ALIKE, ITERATIONS, JUDGED, finish
from .resize import HARDENING_ITERATIONS, spread_out, widen_until_clear
from .space import SearchCandidate, SearchGeometry
from .tuning import HOPPING_UP_TO, log_uniform

# A filler is at most such a share of the typical radius. Three touching circles leave a hole of
# 0.15, and four spheres one of 0.22, but few holes are so small.
FILLER_RADII, FILLER_VOLUME = (
    (0.25, 0.4),
    0.025,
)  # All fillers have at most this share of the volume.
BATCH = 1.2  # Spheres within this factor of each other look for their holes together.
SLIDES = 25  # Enough for a probe to come clear in a hole that it only just fits.
CLEARANCE = 1.02  # Probes are this much too large, since they end a little short of clear.

# Molecular dynamics.
SIMILAR = 1.25  # Warm spheres swap only within this factor. Others have no chance.
SWAP_EVERY = 40  # Steps between two rounds of swaps.
WARM_STEPS = 600  # They take about as long as a round of hops.
COOLING_STEPS = 1_000  # For each unit of effort, where no hops follow.

# The course of an annealing. A pair is a range that each draws from.
ROUNDS, MOST_ROUNDS = 45, 0.2  # For each unit of effort; and times n³, the most that are of use.
SQUEEZES, LAST_SQUEEZE = (0.08, 0.14), 0.002  # Soft spheres rearrange easily, but mislead.
LOSSES, LAST_LOSS = (0.4, 0.8), 0.06  # What a swap may lose, in barriers.
HEAT = 0.18
QP, TP = 2.4, 1.0
WARM_UNTIL, FILLED_FROM, TRUE_FROM = 0.12, 0.65, 0.88  # Shares of its course.
JUDGED_FROM = 0.88
STAGES = 16  # At each, fixed walls that scale take the proportions that are reached.
SCALING_SHARE = 0.85  # The other annealings suit a width that one sphere or one row decides.
RESUMED_SHARE, RESUMED_FROM = 0.3, (0.3, 0.6)

# A round of hops.
SWAPS, RELOCATIONS = 200, 12
APART = 1.8
PRECISION = 0.03
MOVE_LOSS = 2  # A move to a hole may lose so many times as much, since swaps win some of it back.
ROOMIEST = 0.15  # The share of the holes that a sphere may be moved to.
LIKE_SIZE = 0.15  # Spheres whose radii differ by about this share are tried in the same holes.


def swap_partners(radii: Floats, count: int, apart: float, rng: np.random.Generator) -> Indices:
    """At most `count` pairs of unequal spheres, with about `apart` steps of size between them."""
    order = np.argsort(radii)
    _, first, ranks, many = np.unique(radii[order], True, True, True)
    one = rng.integers(len(radii), size=count)
    other = ranks[one] + rng.geometric(1 / max(apart, 1.0), count) * rng.choice([-1, 1], count)
    one, other = (each[(other >= 0) & (other < len(first))] for each in (one, other))
    return order.take(np.column_stack([one, first[other] + rng.integers(many[other])]))


def _anneal_with_swaps(
    cluster: SoftSpheres,
    squeeze: float,
    hot: float,
    cold: float,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Molecular dynamics, and between its steps Monte Carlo swaps of similar spheres."""
    radii = np.asarray(cluster.radii)
    velocity, count = cluster.velocities(rng), len(radii)
    pairs = swap_partners(radii, 20 * count, 1.3 if count < 100 else 2.0, rng)
    pairs = pairs[np.ptp(np.log(radii[pairs]), axis=1) < math.log(SIMILAR)]
    rounds = max(steps // SWAP_EVERY, 1) if len(pairs) else 1
    for before, heat in itertools.pairwise(np.linspace(hot, cold, rounds + 1).tolist()):
        cluster.anneal(squeeze, before, heat, steps // rounds, velocity)
        if len(pairs):
            tried = pairs[rng.integers(len(pairs), size=2 * count)]
            cluster.try_swaps(tried, rng.exponential(heat * squeeze, len(tried)))


def fillers(radii: Floats, dimension: int, share: float) -> Mask:
    """The spheres under this share of the typical radius, if few enough to find holes later."""
    volumes, order = radii**dimension, np.argsort(radii)
    typical = np.average(radii, weights=volumes)
    few = np.empty(len(radii), dtype=bool)
    few[order] = volumes[order].cumsum() <= FILLER_VOLUME * volumes.sum()
    small: Mask = few & (radii <= share * typical)
    return small


def filled(
    cluster: SoftSpheres, radii: Floats, placed: Mask, rng: np.random.Generator
) -> SoftSpheres:
    """All of these spheres: the `placed` ones are the cluster's, and the rest go into holes."""
    centers, placed = np.zeros((len(radii), cluster.space.dimension)), placed.copy()
    centers[placed] = cluster.centers
    while not placed.all():
        radius = float(radii[~placed].max())
        waiting = np.flatnonzero(~placed & (radii * BATCH >= radius))
        waiting = waiting[np.argsort(-radii[waiting])]
        beside = rng.integers(
            len(cluster.centers), size=4 * len(waiting) + min(4 * len(radii), 400)
        )
        holes, costs = cluster.holes(beside, rng, radius * CLEARANCE, SLIDES)
        clear = costs <= ((CLEARANCE - 1) * radius) ** 2
        # Without a clear hole they must squeeze in, a few at a time.
        ranking = np.flatnonzero(clear) if clear.any() else costs.argsort()[: len(costs) // 8 + 1]
        taken = spread_out(holes, ranking, 2 * radius, len(waiting))
        centers[waiting[: len(taken)]], placed[waiting[: len(taken)]] = holes[taken], True
        space, size, budget = cluster.space, cluster.size, cluster.budget
        budget.check()
        cluster = SoftSpheres(space, centers[placed], size, budget, radii=radii[placed])
    return cluster


def _within(space: SearchGeometry, spheres: SoftSpheres) -> SoftSpheres:
    return SoftSpheres(space, spheres.centers, spheres.size, spheres.budget, radii=spheres.radii)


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
        """The smallest spheres are left out at first, and put into holes later."""
        space, rng, radii = self.space, self.rng, self.space.radii(self.count)
        assert radii is not None
        carried = ~fillers(radii, space.dimension, rng.uniform(*FILLER_RADII))
        known = carried & (np.arange(self.count) < len(start.centers))
        if not known.any():
            known[0] = carried[0] = True
        centers = start.centers[np.flatnonzero(known)]
        cluster = SoftSpheres(space, centers, start.size, self.budget, radii=radii[known])
        cluster = filled(cluster, radii[carried], known[carried], rng)

        if len(cluster.centers) > HOPPING_UP_TO["unequal"]:
            cluster = self._cooled(cluster, fresh, effort, seconds)
            return filled(cluster, radii, carried, rng).candidate("annealing with swaps")
        rounds = min(ROUNDS * effort, math.ceil(MOST_ROUNDS * len(cluster.centers) ** 3))
        first = rng.uniform(*RESUMED_FROM) * (not fresh and rng.random() < RESUMED_SHARE)
        course = (first + (1 - first) * done for done in self._progress(rounds, seconds))
        cluster = self._annealed(cluster, radii, carried, course)
        finish(cluster, cluster.relax(JUDGED, ITERATIONS), record)
        return cluster.candidate("basin hopping")

    def _cooled(
        self, cluster: SoftSpheres, fresh: bool, effort: int, seconds: float
    ) -> SoftSpheres:
        """Many spheres. They have no crystal to keep, so all of them move."""
        began = self.budget.elapsed
        cluster.relax(0.1 if fresh else 0.02, 30, precision=0.0)
        affordable = min(seconds * 30 / max(self.budget.elapsed - began, 1e-6), 1e9)
        steps = int(min(affordable / 2, COOLING_STEPS * effort))
        limit = int(np.clip(affordable / 40, 10, HARDENING_ITERATIONS))
        hot = 0.12 if fresh else self.rng.uniform(0.07, 0.12)
        _anneal_with_swaps(cluster, 0.02, hot, 0.02, steps, self.rng)
        cluster.harden(0.02, 1e-6, limit)
        return widen_until_clear(cluster, limit)

    def _progress(self, rounds: int, seconds: float) -> Iterator[float]:
        """From 0 to 1 in so many rounds, or sooner if the time is short."""
        began = self.budget.elapsed
        for done in range(rounds):
            if (progress := max(done / rounds, (self.budget.elapsed - began) / seconds)) >= 1:
                return
            yield progress

    def _annealed(
        self, cluster: SoftSpheres, radii: Floats, carried: Mask, course: Iterator[float]
    ) -> SoftSpheres:
        """The best hard packing of all `radii` on the way. The cluster has the `carried` ones."""
        space, rng, without = self.space, self.rng, self.without
        soft, hot = log_uniform(rng, *SQUEEZES), log_uniform(rng, *LOSSES)
        scales = (
            space.has_fixed_walls and rng.random() < SCALING_SHARE and "proportion" not in without
        )
        best, least, seen, size = None, math.inf, set[int](), cluster.size
        for _, rounds in itertools.groupby(course, lambda done: int(STAGES * done)):
            for number, done in enumerate(rounds):
                squeeze = soft * (LAST_SQUEEZE / soft) ** (done**QP)
                loss = hot * (LAST_LOSS / hot) ** (done**TP)
                if not number:
                    if done >= FILLED_FROM and len(radii) <= HOPPING_UP_TO["unequal"]:
                        cluster, carried = filled(cluster, radii, carried, rng), radii > 0
                    cluster = _within(
                        space.in_proportion(size) if scales and done < TRUE_FROM else space, cluster
                    )
                    size = cluster.relax(squeeze, ITERATIONS, PRECISION)
                    pairs = swap_partners(
                        radii[carried],
                        20 * SWAPS,
                        APART * math.sqrt(len(set(radii[carried])) / 50),
                        rng,
                    )
                if done < WARM_UNTIL and "warm" not in without:
                    _anneal_with_swaps(cluster, squeeze, HEAT * loss, HEAT * loss, WARM_STEPS, rng)
                    continue
                size = cluster.walk(
                    squeeze, ITERATIONS, PRECISION, self._hops(cluster, pairs, loss)
                )
                key = round(size / (ALIKE * space.barrier))
                if done >= JUDGED_FROM and size < least and key not in seen:
                    seen.add(key)
                    whole = filled(_within(space, cluster), radii, carried, rng)
                    if (hard := whole.harden(squeeze, JUDGED, ITERATIONS, 1e-2, least)) < least:
                        best, least = whole, hard
        return best or filled(_within(space, cluster), radii, carried, rng)

    def _hops(self, cluster: SoftSpheres, pairs: Indices, loss: float) -> Hops:
        """A round's moves. Small spheres are the likeliest to find a better hole."""
        radii = np.asarray(cluster.radii)
        rng, count, moved = (
            self.rng,
            len(radii),
            int(RELOCATIONS) * ("relocate" not in self.without),
        )
        radius = radii[np.argmin(radii**2 * rng.exponential(size=count))]
        holes, costs = cluster.holes(rng.integers(count, size=20 + count), rng, radius)
        to = costs.argsort()[(ROOMIEST * len(costs) * rng.random(moved) ** 2).astype(np.intp)]
        likeness = np.exp(-((np.log(radii / radius) / LIKE_SIZE) ** 2)).cumsum()
        spheres = likeness.searchsorted(likeness[-1] * rng.random(moved))
        first = rng.integers(max(len(pairs) - SWAPS, 1))
        moves = np.vstack([np.column_stack([spheres, count + to]), pairs[first : first + SWAPS]])
        losses = rng.exponential(loss * cluster.space.barrier, len(moves))
        losses[:moved] *= MOVE_LOSS
        return Hops(moves, holes, losses)
