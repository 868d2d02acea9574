"""The search for the largest radii in a fixed container.

The radii are variables of the soft energy, and a pressure enlarges them. Spheres that can change
their size slip past each other easily, so annealing finds good arrangements quickly. Each start is
annealed, and then becomes a walk of basin hopping. Successive halving picks the walks to go on.

The walks' unit of length is a typical radius.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..initializers.depth import is_sparse
from ..packing.budget import Budget, Stopped
from ..packing.normalized import NormalizedProblem
from ..packing.types import Floats, Indices, Spheres, norms
from .cluster import HARDENING, FreeRadii, SoftSpheres
from .halving import Halving
from .space import SearchGeometry
from .starts.cuts import crystal_cut
from .starts.growing import into_holes, staggered_rows
from .tuning import log_uniform

# Squeezes. A sphere's contacts share its pressure, so in the plane overlaps are a twelfth of these.
ANNEALED_AT = 1.0  # Lower, the spheres are too hard to rearrange in the time.
RELAXED_AT, JUDGED_AT = 0.1, 0.004  # Of a hop.
FINE = (0.002, 0.03)  # A fine hop begins between these. Softer spheres blur its small change.
ROUGH, LAST_DIGITS = 1e-5, 1e-12  # A candidate is hardened to one of these.
LAST_DIGITS_UP_TO = 300  # Spheres. With more, only the final packing is worth them,
HARDENED_PER_SECOND, HARDENING_SHARE = 500, 0.1  # and this much time is kept back for it.

# Temperatures. In the plane, the spheres at the walls melt near 0.02, and all has set by 0.006.
HOT = ([200, 900], [0.021, 0.013])  # By the count: a large lattice is better left as it is.
COLD = 0.006
ANNEAL_STEPS, ANNEAL_WORK = 200, 6_000_000  # For each sphere; and at most, times the count.
REHEAT_STEPS = (200, 2_000)

FROM_LATTICE = 0.8  # The share of the starts that are rows or a crystal, and not random points.
CUT_TRIES = 8
SPREAD = 2  # A walk also keeps packings of up to this many spheres more, and fewer.
AT_COUNT = 0.4  # The least share of its hops that begin at the count that is wanted.
SLACK = 0.003  # What a hop may typically lose and still be accepted, in radii.
HASTY, EXACTING = (400, 1e-2), (3_000, 1e-4)  # The iterations and the precision of a relaxation.
TURN_HOPS, TURN_WORK = 10, 6_000  # In one turn of a walk; and at most, times the count.
ALIKE = 1e-4  # Walks whose values are this near have found one packing.
UNCERTAIN = 0.5  # Times the squeeze: by how much an estimate of the value may be too low.
LEAST_GAIN = 1e-11  # A gain of a smaller share is the same packing again.

HALVING = 4  # The best quarter of each level goes on, for four times as many turns.
WAITING = 200  # Walks that are kept at each level, in case they get to go on.
FINE_EVERY, FINE_TURNS = 5, 8  # So often the best packing has a turn of fine hops, and so many.
# Turns under way in a repeatable search. It is fixed, so that workers change nothing.
IN_FLIGHT = 8


@dataclass(eq=False)
class Minimum:
    """Soft spheres at a local minimum, in the kernels' terms. The pinned ones come first."""

    centers: Floats
    radii: Floats
    value: float  # An estimate of Σ radius^power for hard spheres.
    holes: Floats | None = None  # The largest first, once they are needed.


def _to_beat(minimum: Minimum | None) -> float:
    return minimum.value + LEAST_GAIN * abs(minimum.value) if minimum else -math.inf


class RadiusSearch:
    """Maximises Σ radius^power. What it is given and what it yields are in the stated units.

    `normalized` has no walls for the `pins`, since their radii are free too. `initializer` takes a
    count and a start's number, and returns spheres of the normalized problem.
    """

    def __init__(
        self,
        normalized: NormalizedProblem,
        count: int,
        pins: Mapping[int, Sequence[float]],
        bounds: tuple[float, float],
        power: int,
        initializer: Callable[[int, int], Spheres] | None,
        seed: int,
    ) -> None:
        self.problem, self.count = normalized.problem, count
        self.initializer, self.seed, self.budget = initializer, seed, Budget(None)
        self._unit, self._pad = normalized.unit, normalized.stated.gap / 2
        self._order = np.array([*pins, *(i for i in range(count) if i not in pins)])
        self.pins = np.reshape([*pins.values()], (-1, self.problem.dimension)) / self._unit
        low, high = ((radius + self._pad) / self._unit for radius in bounds)
        # With a hair to spare, the radii that reach their upper bound can be cut to it exactly.
        self.free = FreeRadii(low, high * (1 + 1e-10), power)
        self.space = SearchGeometry(self.problem, count)
        self._size = self.space.true_size or math.nan
        # For the volume, the force on a radius grows with it. The largest must feel the squeeze.
        self.pressure = 1 / (power * max(high, 1.0) ** (power - 1))
        self.least = LAST_DIGITS if count <= LAST_DIGITS_UP_TO else ROUGH  # A candidate's squeeze.
        self._best: Minimum | None = None
        self._halving, self._unfinished = Halving[Walk](HALVING, ALIKE, WAITING), deque[Walk]()

    def candidates(
        self, given: Spheres | None, budget: Budget, workers: int, starts: int | None
    ) -> Iterator[tuple[Spheres | None, bool]]:
        """After each turn of a walk: any new best packing, and whether the walk was a new start.

        The packings overlap by a hair, which the certificate takes off the radii.
        """
        is_large = self.least == ROUGH
        kept_back = min(self.count / HARDENED_PER_SECOND, HARDENING_SHARE * budget.remaining)
        self.budget = walking = budget.stage(budget.seconds - kept_back * is_large)
        given, numbers = given and self._inward(given), itertools.islice(itertools.count(), starts)
        fresh = (Walk(self, number, None if number else given) for number in numbers)
        with ThreadPoolExecutor(workers) as threads, suppress(Stopped):
            yield from self._take_turns(fresh, threads, IN_FLIGHT if starts else 2 * workers)
        self.budget = budget
        for squeeze, least in itertools.pairwise([ROUGH, 1e-7, 1e-9, LAST_DIGITS]):
            if is_large and self._best:
                self._best = self.hardened(self._best, squeeze, least, -math.inf)
                yield self._outward(self._best) if self._best else None, False
        if walking.reason:
            budget.stop(walking.reason)

    def _take_turns(
        self, fresh: Iterator["Walk"], threads: Executor, at_once: int
    ) -> Iterator[tuple[Spheres | None, bool]]:
        """Turns are taken in the order in which they were handed out, so a run can be repeated."""
        running, fine_turns = deque[tuple[Walk | None, Future[Minimum | None]]](), 0
        try:
            for turn in itertools.count(1):
                walk = None if fine_turns and not turn % FINE_EVERY else self._next(fresh)
                if walk:
                    running.append((walk, threads.submit(walk.take_turn, _to_beat(self._best))))
                elif fine_turns and self._best:
                    running.append((None, threads.submit(Walk(self, turn).refined, self._best)))
                    fine_turns -= 1
                elif not running:
                    return
                if walk and len(running) < at_once:
                    continue
                walk, found = running[0][0], running.popleft()[1].result()
                gain = found if found and found.value > _to_beat(self._best) else None
                self._best = gain or self._best
                if walk:
                    self._put_back(walk)
                    fine_turns = FINE_TURNS if gain and self.least < ROUGH else fine_turns
                yield self._outward(gain) if gain else None, bool(walk and walk.turns == 1)
        finally:
            if running:
                self.budget.stop("time")  # This halts the threads.

    def _next(self, fresh: Iterator["Walk"]) -> "Walk | None":
        """A walk that is part way through a level, or else a promoted one, or else a new one."""
        if self._unfinished:
            return self._unfinished.popleft()
        return self._halving.promote() or next(fresh, None)

    def _put_back(self, walk: "Walk") -> None:
        level = round(math.log(walk.turns, HALVING))
        if walk.turns == HALVING**level:
            self._halving.enter(walk, level, -_to_beat(walk.best))
        else:
            self._unfinished.append(walk)

    def _inward(self, spheres: Spheres) -> Spheres:
        centers, radii = spheres.centers[self._order] / self._unit, spheres.radii[self._order]
        centers[: len(self.pins)] = self.pins
        return Spheres(centers, (radii + self._pad) / self._unit)

    def _outward(self, minimum: Minimum) -> Spheres:
        centers, back = self.space.outward(minimum.centers, self._size), self._order.argsort()
        return Spheres(centers[back] * self._unit, minimum.radii[back] * self._unit - self._pad)

    def soft(self, centers: Floats, radii: Floats, free: FreeRadii | None = None) -> SoftSpheres:
        frozen, free = len(self.pins), free or self.free
        return SoftSpheres(
            self.space, centers, self._size, self.budget, radii=radii, frozen=frozen, free=free
        )

    def hardened(
        self, start: Minimum, squeeze: float, least: float, to_beat: float
    ) -> Minimum | None:
        """Relaxed from `squeeze` down to `least`, unless its value stays under `to_beat`."""
        # Removing the last overlaps must not break the lower bound.
        free = self.free._replace(low=self.free.low + 20 * least)
        soft, care = (
            self.soft(start.centers, start.radii, free),
            EXACTING if least < ROUGH else HASTY,
        )
        while True:
            cutoff = UNCERTAIN * squeeze - to_beat
            value = -soft.relax(squeeze * self.pressure, *care, cutoff)
            if -value > cutoff or squeeze <= least:
                self.budget.check()
                return (
                    Minimum(soft.centers, np.array(soft.radii), value) if value > to_beat else None
                )
            squeeze = max(squeeze / HARDENING, least)


class Walk:
    """Basin hopping from one start.

    It holds a packing for each count near the wanted one. Adding or removing a sphere leads from
    one to the next, so that a good place for each of the two is found apart from the other.
    """

    def __init__(self, search: RadiusSearch, number: int, given: Spheres | None = None) -> None:
        self._search, self._number, self._given = search, number, given
        self._rng = np.random.default_rng([search.seed, number])
        self._hops, self.turns = min(TURN_HOPS, TURN_WORK // search.count + 1), 0
        self.best: Minimum | None = None  # Of the wanted count.
        self._minima: dict[int, Minimum] = {}
        self._spheres: dict[int, SoftSpheres] = {}  # Memory to work in, during a turn.

    def take_turn(self, to_beat: float) -> Minimum | None:
        """Hop for a while. Returns a hardened packing, if it has a new one that beats `to_beat`."""
        self._search.budget.check()
        before = self.best
        if not self.turns:
            self._begin()
        for _ in range(self._hops):
            self._hop()
        self.turns, self._spheres, best = self.turns + 1, {}, self.best
        if not best or best is before or best.value < to_beat - UNCERTAIN * JUDGED_AT:
            return None
        return self._search.hardened(best, JUDGED_AT, self._search.least, to_beat)

    def refined(self, best: Minimum) -> Minimum:
        """A turn of fine hops, which look for a packing that differs in a contact or two."""
        search, rng, best = self._search, self._rng, replace(best)  # Threads share no holes.
        for _ in range(self._hops):
            shaken = self._shaken(best, rng.uniform(0.1, 0.4))[0]
            start, squeeze = replace(best, centers=shaken), rng.uniform(*FINE)
            best = search.hardened(start, squeeze, search.least, _to_beat(best)) or best
        return best

    def _begin(self) -> None:
        search, space = self._search, self._search.space
        start = self._given or self._fresh_start()
        spheres = self._load(space.inward(start.centers), start.radii)
        if not self._given and search.free.power == 1:
            spheres.relax(ANNEALED_AT, 50)
            self._annealed(spheres, min(ANNEAL_STEPS * search.count, ANNEAL_WORK // search.count))
        self._judge(spheres)
        while search.count not in self._minima:
            nearest = min(self._minima, key=lambda count: abs(count - search.count))
            move = self._add if nearest < search.count else self._remove
            self._judge(move(self._minima[nearest]))

    def _fresh_start(self) -> Spheres:
        search, rng = self._search, self._rng
        problem, loose = search.problem, search.count - len(search.pins)
        pinned = Spheres(search.pins, np.ones(len(search.pins)))
        if search.initializer and loose:
            rest = search.initializer(loose, self._number)
        elif search.free.power > 1:  # One sphere as large as can be is not always best.
            cap = search.free.high * min(rng.uniform(0.3, 1.5), 1.0)
            return into_holes(problem, pinned, search.count, cap, rng)
        elif loose < 3 or (self._number and rng.random() > FROM_LATTICE):
            rest = Spheres(problem.container.sample(rng, loose), np.full(loose, 0.7))
        elif problem.dimension == 2 and not is_sparse(problem):
            rest = staggered_rows(problem, loose + int(rng.integers(-1, 2)), rng)
        else:
            sites = crystal_cut(problem, loose, rng, CUT_TRIES, search.budget.check)
            rest = Spheres(sites, np.full(loose, 0.9))
        return Spheres(np.vstack([search.pins, rest.centers]), np.append(pinned.radii, rest.radii))

    def _hop(self) -> None:
        search, rng, wanted = self._search, self._rng, self._search.count
        counts = [wanted] if rng.random() < AT_COUNT else list(self._minima)
        count, moves = counts[rng.integers(len(counts))], [self._shake]
        moves += [self._reheat] * (search.free.power == 1)
        moves += [self._add] * (count < wanted + SPREAD)
        moves += [self._remove] * (count > max(wanted - SPREAD, len(search.pins), 1))
        self._judge(moves[rng.integers(len(moves))](self._minima[count]))

    def _judge(self, spheres: SoftSpheres) -> None:
        """Relax them, and let them replace the minimum of their count unless they are worse."""
        count, pressure = len(spheres.centers), self._search.pressure
        present = self._minima.get(count)
        cutoff = SLACK * self._rng.exponential() - present.value if present else math.inf
        loss = spheres.relax(RELAXED_AT * pressure, *HASTY, cutoff)
        if loss < cutoff:
            least = 1.01 * JUDGED_AT * pressure
            loss = spheres.harden(RELAXED_AT * pressure, least, *HASTY, cutoff)
        if loss < cutoff or present is None:
            self._minima[count] = Minimum(spheres.centers.copy(), np.array(spheres.radii), -loss)
            if count == self._search.count and -loss > _to_beat(self.best):
                self.best = self._minima[count]

    def _add(self, minimum: Minimum) -> SoftSpheres:
        radius = self._rng.uniform(0.3, 1.0) * self._small(minimum)
        centers = np.vstack([minimum.centers, self._hole(minimum)])
        return self._load(centers, np.append(minimum.radii, radius))

    def _remove(self, minimum: Minimum) -> SoftSpheres:
        pinned = len(self._search.pins)
        sphere = (
            pinned + np.argsort(minimum.radii[pinned:])[self._early(len(minimum.radii) - pinned)]
        )
        kept = np.arange(len(minimum.radii)) != sphere
        return self._load(minimum.centers[kept], minimum.radii[kept])

    def _shake(self, minimum: Minimum) -> SoftSpheres:
        (centers, near), radii = (
            self._shaken(minimum, self._rng.uniform(0.4, 0.9)),
            minimum.radii.copy(),
        )
        radii[near] = radii[near].sum() / max(len(near), 1)
        return self._load(centers, radii)

    def _reheat(self, minimum: Minimum) -> SoftSpheres:
        steps = int(log_uniform(self._rng, *REHEAT_STEPS))
        return self._annealed(self._load(minimum.centers, minimum.radii), steps)

    def _annealed(self, spheres: SoftSpheres, steps: int) -> SoftSpheres:
        if len(spheres.centers) > spheres.frozen:
            hot = float(np.interp(self._search.count, *HOT)) * self._rng.uniform(0.6, 1.2)
            spheres.anneal(ANNEALED_AT, hot, COLD, steps, spheres.velocities(self._rng))
            spheres.relax(ANNEALED_AT / 2, 40)
        return spheres

    def _shaken(self, minimum: Minimum, by: float) -> tuple[Floats, Indices]:
        """The centres, with some tens around a hole displaced; and which those are."""
        pinned, centers = len(self._search.pins), minimum.centers.copy()
        distances = norms(centers[pinned:] - self._hole(minimum)) - minimum.radii[pinned:]
        near = pinned + np.argsort(distances)[: self._rng.integers(4, 25)]
        centers[near] += self._rng.normal(0, by, centers[near].shape)
        return centers, near

    def _hole(self, minimum: Minimum) -> Floats:
        if minimum.holes is None:
            spheres, beside = (
                self._load(minimum.centers, minimum.radii),
                np.arange(len(minimum.radii)),
            )
            points, costs = spheres.holes(beside.repeat(2), self._rng, 0.5 * self._small(minimum))
            minimum.holes = points[np.argsort(costs)]
        return np.asarray(minimum.holes[self._early(len(minimum.holes))])

    def _small(self, minimum: Minimum) -> float:
        """The radius of a sphere that is worth adding."""
        return 1.0 if self._search.free.power == 1 else 2 * max(float(minimum.radii.min()), 1e-3)

    def _early(self, length: int) -> int:
        """A random place in a list, most often near its beginning."""
        return int(length * self._rng.random() ** 3)

    def _load(self, centers: Floats, radii: Floats) -> SoftSpheres:
        if (spheres := self._spheres.get(len(radii))) is None:
            spheres = self._spheres[len(radii)] = self._search.soft(centers, radii)
        assert spheres.radii is not None
        spheres.centers[:], spheres.radii[:] = centers, radii
        return spheres
