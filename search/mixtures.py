"""The search for unequal spheres: an annealing in which they grow ever colder and ever harder.

Up to some hundreds of spheres, it is made of hops. A round moves a few small spheres into holes and
swaps many of near sizes, with a relaxation after each. More spheres get molecular dynamics, during
which similar ones swap places.
"""

import itertools
import math

import numpy as np

from ..packing.budget import Budget
from ..packing.types import Floats, Indices, Mask
from .cluster import Hops, SoftSpheres
from .hopping import ALIKE, ITERATIONS, JUDGED, finish
from .resize import HARDENING_ITERATIONS, spread_out, widen_until_clear
from .space import SearchCandidate, SearchGeometry
from .tuning import HOPPING_UP_TO, Band, Ramp, log_uniform

# A filler is at most such a share of the typical radius. Three touching circles leave a hole of
# 0.15, and four spheres one of 0.22, but few holes are so small.
FILLER_RADII = (0.28, 0.38)
FILLER_VOLUME = 0.025  # The fillers have at most this share of the volume.
BATCH = 1.2  # Spheres within this factor of each other look for their holes together.
SLIDES = 25  # Enough for a probe to come clear in a hole that it only just fits.
CLEARANCE = 1.02  # Probes are this much too large, since they end a little short of clear.

# An annealing by hops. A pair is a range that each draws from.
ROUNDS, MOST_ROUNDS = 32, 0.12  # For each unit of effort; and times n³, the most that are of use.
STAGES = 16  # Each has one squeeze and one loss.
FILLED_FROM, TRUE_FROM = 13, 14  # From these stages, all spheres are there, in the true container.
MOST_SKIPPED = 7  # Stages, from a known packing. A walk that begins later stays where it is.
PATIENCE = 0.55  # A stage ends early once nothing has moved for this share of its rounds.
STIRRED, GAINED = 0.5, 0.05  # In barriers: a change in a round, or a new low, that is a movement.
# Soft spheres rearrange easily, but their best arrangement is not that of hard ones. The squeeze
# falls with a power of the progress, and so mostly near the end.
LAST_SQUEEZE, POWER = 0.002, 2.4
# Ranges by count. No one schedule suits every list. Few spheres get many annealings, of which the
# luckiest counts, so those differ more.
FIRST_SQUEEZES = Band([25, 60, 150], [0.018, 0.04, 0.08], [0.27, 0.27, 0.14])
FIRST_LOSSES = Band([60, 150], [0.45, 0.45], [1.65, 0.85])  # Of a swap, in barriers.
LAST_LOSSES = Band([25, 60], [0.06, 0.06], [0.3, 0.08])
# A move to a hole may lose so many times as much, since swaps win some of it back.
MOVE_LOSSES = Band([60, 150], [2.0, 2.0], [7.0, 2.0])
JUDGED_FROM = Ramp([25, 60], [7, 10])  # By count, the stage from which minima are hardened.
SCALING_SHARE = 0.85  # The other annealings suit a width that one sphere or one row decides.

# A round of hops.
SWAPS, RELOCATIONS, PRECISION = 300, 16, 0.03
APART = 0.27  # Times the root of the number of sizes: the mean steps between two that swap.
ROOMIEST = 0.15  # The share of the holes that a sphere may be moved to.
LIKE_SIZE = 0.2  # Spheres whose radii differ by about this share are tried in the same holes.

# An annealing by molecular dynamics.
STEPS, SWAP_EVERY = 1_000, 40  # For each unit of effort, and between two rounds of swaps.
SQUEEZE, HEATS, COLD = 0.02, (0.07, 0.12), 0.02
SIMILAR = 1.25  # Warm spheres swap only within this factor. Others have no chance.


def _partners(radii: Floats, count: int, apart: float, rng: np.random.Generator) -> Indices:
    """At most `count` pairs of unequal spheres, with about `apart` steps of size between them."""
    order = np.argsort(radii)
    _, first, ranks, many = np.unique(radii[order], True, True, True)
    one = rng.integers(len(radii), size=count)
    other = ranks[one] + rng.geometric(1 / max(apart, 1.0), count) * rng.choice([-1, 1], count)
    one, other = (each[(other >= 0) & (other < len(first))] for each in (one, other))
    return order.take(np.column_stack([one, first[other] + rng.integers(many[other])]))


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


class Mixture:
    """The first `count` of a list's spheres. The smallest are not carried at first."""

    def __init__(
        self,
        space: SearchGeometry,
        count: int,
        without: frozenset[str],
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._without, self._budget, self._rng = space, without, budget, rng
        self._radii = np.asarray(space.radii(count))
        self._carried = ~fillers(self._radii, space.dimension, rng.uniform(*FILLER_RADII))
        self._best: tuple[float, SoftSpheres | None] = (math.inf, None)

    def search(
        self, start: SearchCandidate, fresh: bool, effort: float, seconds: float, record: float
    ) -> SearchCandidate:
        rng, radii, carried = self._rng, self._radii, self._carried
        known = carried & (np.arange(len(radii)) < len(start.centers))
        if not known.any():
            known[0] = carried[0] = True
        centers = start.centers[np.flatnonzero(known)]
        cluster = SoftSpheres(self._space, centers, start.size, self._budget, radii=radii[known])
        cluster = filled(cluster, radii[carried], known[carried], rng)

        if len(cluster.centers) > HOPPING_UP_TO["unequal"]:
            cluster = self._by_dynamics(cluster, fresh, effort, seconds)
            return filled(cluster, radii, carried, rng).candidate("annealing with swaps")
        rounds = min(ROUNDS * effort, MOST_ROUNDS * len(cluster.centers) ** 3)
        first = 0 if fresh else rng.integers(MOST_SKIPPED + 1)
        cluster = self._by_hops(cluster, int(first), math.ceil(rounds / STAGES), seconds)
        finish(cluster, cluster.relax(JUDGED, ITERATIONS), record)
        return cluster.candidate("basin hopping")

    def _by_dynamics(
        self, cluster: SoftSpheres, fresh: bool, effort: float, seconds: float
    ) -> SoftSpheres:
        """There is no crystal to keep, so all of the spheres move."""
        rng, radii, began = self._rng, np.asarray(cluster.radii), self._budget.elapsed
        cluster.relax(0.1 if fresh else SQUEEZE, 30, precision=0.0)
        affordable = min(seconds * 30 / max(self._budget.elapsed - began, 1e-6), 1e9)
        steps = int(min(affordable / 2, STEPS * effort))
        limit = int(np.clip(affordable / 40, 10, HARDENING_ITERATIONS))
        pairs, velocity = _partners(radii, 20 * len(radii), 2.0, rng), cluster.velocities(rng)
        pairs = pairs[np.ptp(np.log(radii[pairs]), axis=1) < math.log(SIMILAR)]
        rounds = max(steps // SWAP_EVERY, 1) if len(pairs) else 1
        heats = np.linspace(max(HEATS) if fresh else rng.uniform(*HEATS), COLD, rounds + 1)
        for before, heat in itertools.pairwise(heats.tolist()):
            cluster.anneal(SQUEEZE, before, heat, steps // rounds, velocity)
            tried = pairs[rng.integers(len(pairs), size=min(2 * len(radii), len(pairs)))]
            cluster.try_swaps(tried, rng.exponential(heat * SQUEEZE, len(tried)))
        cluster.harden(SQUEEZE, 1e-6, limit)
        return widen_until_clear(cluster, limit)

    def _by_hops(
        self, cluster: SoftSpheres, first: int, rounds: int, seconds: float
    ) -> SoftSpheres:
        """So many rounds at each stage from the `first`. Returns the best packing on the way."""
        space, rng, budget = self._space, self._rng, self._budget
        count = len(cluster.centers)
        bands = FIRST_SQUEEZES, FIRST_LOSSES, LAST_LOSSES, MOVE_LOSSES
        soft, hot, cold, factor = (log_uniform(rng, *band(count)) for band in bands)
        may_scale = space.has_fixed_walls and "proportion" not in self._without
        true_from = TRUE_FROM if may_scale and rng.random() < SCALING_SHARE else 0
        size, end, seen = cluster.size, budget.elapsed + seconds, set[int]()
        for stage in range(first, STAGES):
            done = (stage + 0.5) / STAGES
            squeeze = soft * (LAST_SQUEEZE / soft) ** (done**POWER)
            loss = hot * (cold / hot) ** done
            if stage == FILLED_FROM and len(self._radii) <= HOPPING_UP_TO["unequal"]:
                cluster = filled(cluster, self._radii, self._carried, rng)
                self._carried[:] = True
            cluster = _within(space.in_proportion(size) if stage < true_from else space, cluster)
            radii, size = self._radii[self._carried], cluster.relax(squeeze, ITERATIONS, PRECISION)
            pairs = _partners(radii, 5 * SWAPS, APART * math.sqrt(len(set(radii))), rng)
            deadline = budget.elapsed + (end - budget.elapsed) / (STAGES - stage)
            lowest, idle = size, 0
            for _ in range(rounds):
                if budget.elapsed > deadline or idle >= PATIENCE * rounds:
                    break
                hops = self._hops(cluster, pairs, loss, factor * loss)
                before, size = size, cluster.walk(squeeze, PRECISION, hops)
                is_stirred = abs(size - before) > STIRRED * space.barrier
                idle = 0 if is_stirred or size < lowest - GAINED * space.barrier else idle + 1
                lowest = min(lowest, size)
                key = round(size / (ALIKE * space.barrier))
                if stage >= JUDGED_FROM(count) and size < self._best[0] and key not in seen:
                    seen.add(key)
                    self._judge(_within(space, cluster), squeeze)
        return self._best[1] or filled(cluster, self._radii, self._carried, rng)

    def _hops(self, cluster: SoftSpheres, pairs: Indices, loss: float, move_loss: float) -> Hops:
        """A round's moves. Small spheres are the likeliest to find a better hole."""
        rng, radii = self._rng, self._radii[self._carried]
        count, moved = len(radii), RELOCATIONS * ("relocate" not in self._without)
        radius = radii[np.argmin(radii**2 * rng.exponential(size=count))]
        holes, costs = cluster.holes(rng.integers(count, size=20 + count), rng, radius)
        to = costs.argsort()[(ROOMIEST * len(costs) * rng.random(moved) ** 2).astype(np.intp)]
        likeness = np.exp(-((np.log(radii / radius) / LIKE_SIZE) ** 2)).cumsum()
        spheres = likeness.searchsorted(likeness[-1] * rng.random(moved))
        swaps = pairs[rng.integers(len(pairs), size=min(SWAPS, 12 * count, len(pairs)))]
        losses = rng.exponential(np.repeat([move_loss, loss], [moved, len(swaps)]))
        losses *= cluster.space.barrier
        return Hops(np.vstack([np.column_stack([spheres, count + to]), swaps]), holes, losses)

    def _judge(self, cluster: SoftSpheres, squeeze: float) -> None:
        """Keep the minimum if it is the best once it is hard and has all of its spheres."""
        best = self._best[0]
        if cluster.harden(squeeze, JUDGED, ITERATIONS, 1e-2, best) < best:
            whole = filled(cluster, self._radii, self._carried, self._rng)
            if (size := whole.harden(20 * JUDGED, JUDGED, ITERATIONS, 1e-2, best)) < best:
                self._best = size, whole


def _within(space: SearchGeometry, spheres: SoftSpheres) -> SoftSpheres:
    return SoftSpheres(space, spheres.centers, spheres.size, spheres.budget, radii=spheres.radii)
