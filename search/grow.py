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
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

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


@dataclass(frozen=True, eq=False)
class RadiusLayout:
    """Soft spheres at a local minimum, in the kernels' terms. The pinned ones come first."""

    centers: Floats
    radii: Floats
    value: float  # An estimate of Σ radius^power for hard spheres.

    @property
    def to_beat(self) -> float:
        """The value that a better layout must exceed."""
        return self.value + LEAST_GAIN * abs(self.value)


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
        # For the volume, the force on a radius grows with it. The largest must feel the squeeze.
        self.pressure = 1 / (power * max(high, 1.0) ** (power - 1))
        self.best: RadiusLayout | None = None

    def candidates(
        self, given: Spheres | None, budget: Budget, workers: int, starts: int | None
    ) -> Iterator[tuple[Spheres | None, bool]]:
        """After each turn of a walk: any new best packing, and whether the walk was a new start.

        The packings overlap by a hair, which the certificate takes off the radii.
        """
        is_large = self.count > LAST_DIGITS_UP_TO
        kept_back = min(self.count / HARDENED_PER_SECOND, HARDENING_SHARE * budget.remaining)
        self.budget = walking = budget.stage(budget.seconds - kept_back * is_large)
        with suppress(Stopped):
            yield from self._walk(given and self._inward(given), workers, starts)
        self.budget = budget
        for squeeze, least in itertools.pairwise([ROUGH, 1e-7, 1e-9, LAST_DIGITS]):
            if is_large and self.best:
                self.best = self.hardened(self.best, squeeze, least, -math.inf)
                yield self._outward(self.best) if self.best else None, False
        if walking.reason:
            budget.stop(walking.reason)

    def _walk(
        self, given: Spheres | None, workers: int, starts: int | None
    ) -> Iterator[tuple[Spheres | None, bool]]:
        """Turns are taken in the order in which they were handed out, so a run can be repeated."""
        numbers = itertools.islice(itertools.count(), starts)
        walks = WalkQueue(Walk(self, number, None if number else given) for number in numbers)
        fine: Walk | None = None  # It hops from the best packing, and is due while it is here.
        running: deque[tuple[Walk, Future[RadiusLayout | None]]] = deque()
        threads = ThreadPoolExecutor(workers)
        try:
            for turn in itertools.count(1):
                while len(running) < (IN_FLIGHT if starts else 2 * workers):
                    walk = fine if fine and not turn % FINE_EVERY else walks.next() or fine
                    if walk is None:
                        break
                    fine = None if walk is fine else fine
                    to_beat = self.best.to_beat if self.best else -math.inf
                    running.append((walk, threads.submit(walk.take_turn, to_beat)))
                if not running:
                    return
                walk, future = running.popleft()
                found, is_start = future.result(), walk.turns == 1 and not walk.is_fine
                if found and (self.best is None or found.value > self.best.to_beat):
                    self.best = found
                    if not walk.is_fine and self.count <= LAST_DIGITS_UP_TO:
                        fine = Walk.around(found, self, turn)
                if not walk.is_fine:
                    walks.put_back(walk)
                elif walk.best is self.best and walk.turns < FINE_TURNS:
                    fine = walk
                yield self._outward(found) if found and found is self.best else None, is_start
        finally:
            if running:
                self.budget.stop("time")  # This halts the threads.
            threads.shutdown(cancel_futures=True)

    def _inward(self, spheres: Spheres) -> Spheres:
        centers, radii = spheres.centers[self._order] / self._unit, spheres.radii[self._order]
        centers[: len(self.pins)] = self.pins
        return Spheres(centers, (radii + self._pad) / self._unit)

    def _outward(self, layout: RadiusLayout) -> Spheres:
        centers, back = self.space.outward(layout.centers, self._size), self._order.argsort()
        return Spheres(centers[back] * self._unit, layout.radii[back] * self._unit - self._pad)

    @property
    def _size(self) -> float:
        assert self.space.true_size
        return self.space.true_size

    def soft(self, centers: Floats, radii: Floats, free: FreeRadii | None = None) -> SoftSpheres:
        frozen, free = len(self.pins), free or self.free
        return SoftSpheres(
            self.space, centers, self._size, self.budget, radii=radii, frozen=frozen, free=free
        )

    def hardened(
        self, start: Spheres | RadiusLayout, squeeze: float, least: float, to_beat: float
    ) -> RadiusLayout | None:
        """Relaxed from `squeeze` down to `least`, unless its value stays under `to_beat`."""
        free = self.free  # Removing the last overlaps must not break the lower bound.
        soft = self.soft(start.centers, start.radii, free._replace(low=free.low + 20 * least))
        while True:
            cutoff = UNCERTAIN * squeeze - to_beat
            loss = soft.relax(
                squeeze * self.pressure, *(EXACTING if least < ROUGH else HASTY), cutoff
            )
            if loss > cutoff or squeeze <= least:
                self.budget.check()
                return (
                    RadiusLayout(soft.centers, np.array(soft.radii), -loss)
                    if -loss > to_beat
                    else None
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
        self.is_fine, self.turns = False, 0
        self.best = RadiusLayout(np.empty(0), np.empty(0), -math.inf)  # Of the wanted count.
        self._layouts: dict[int, RadiusLayout] = {}
        self._holes: dict[int, Floats] = {}  # Of those layouts, the largest first.
        self._spheres: dict[int, SoftSpheres] = {}  # Memory to work in, during a turn.

    @classmethod
    def around(cls, layout: RadiusLayout, search: RadiusSearch, number: int) -> "Walk":
        """A walk of fine hops."""
        walk = cls(search, number)
        walk.is_fine, walk.best = True, layout
        return walk

    def take_turn(self, to_beat: float) -> RadiusLayout | None:
        """Hop for a while. Returns a hardened packing, if it has a new one that beats `to_beat`."""
        before, count = self.best, self._search.count
        least = LAST_DIGITS if count <= LAST_DIGITS_UP_TO else ROUGH
        if not (self.turns or self.is_fine):
            self._begin()
        for _ in range(min(TURN_HOPS, TURN_WORK // count + 1)):
            if self.is_fine:
                self._fine_hop(least)
            else:
                self._hop()
        self.turns, self._spheres, self._holes = self.turns + 1, {}, {}
        if self.best is before or self.best.value < to_beat - UNCERTAIN * JUDGED_AT:
            return None
        return (
            self.best
            if self.is_fine
            else self._search.hardened(self.best, JUDGED_AT, least, to_beat)
        )

    def _begin(self) -> None:
        search, space = self._search, self._search.space
        start = self._given or self._fresh_start()
        spheres = self._load(space.inward(start.centers), start.radii)
        if not self._given and search.free.power == 1:
            spheres.relax(ANNEALED_AT, 50)
            self._anneal(spheres, min(ANNEAL_STEPS * search.count, ANNEAL_WORK // search.count))
        self._judge(spheres)
        while search.count not in self._layouts:
            nearest = min(self._layouts, key=lambda count: abs(count - search.count))
            move = self._add if nearest < search.count else self._remove
            self._judge(move(self._layouts[nearest]))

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
            rest = Spheres(
                crystal_cut(problem, loose, rng, CUT_TRIES, search.budget.check),
                np.full(loose, 0.9),
            )
        return Spheres(np.vstack([search.pins, rest.centers]), np.append(pinned.radii, rest.radii))

    def _hop(self) -> None:
        search, rng, wanted = self._search, self._rng, self._search.count
        count = (
            wanted
            if rng.random() < AT_COUNT
            else list(self._layouts)[rng.integers(len(self._layouts))]
        )
        moves = [self._shake]
        moves += [self._reheat] * (search.free.power == 1)
        moves += [self._add] * (count < wanted + SPREAD)
        moves += [self._remove] * (count > max(wanted - SPREAD, len(search.pins), 1))
        self._judge(moves[rng.integers(len(moves))](self._layouts[count]))

    def _fine_hop(self, least: float) -> None:
        """Look for a packing that differs from the best in a contact or two."""
        best, rng = self.best, self._rng
        centers = self._displaced(best, self._around_a_hole(best), rng.uniform(0.1, 0.4))
        start, squeeze = Spheres(centers, best.radii), rng.uniform(*FINE)
        self.best = self._search.hardened(start, squeeze, least, best.to_beat) or best

    def _judge(self, spheres: SoftSpheres) -> None:
        """Relax them, and let them replace the layout of their count unless they are worse."""
        count, pressure = len(spheres.centers), self._search.pressure
        present = self._layouts.get(count)
        cutoff = SLACK * self._rng.exponential() - present.value if present else math.inf
        loss = spheres.relax(RELAXED_AT * pressure, *HASTY, cutoff)
        if loss < cutoff:
            least = 1.01 * JUDGED_AT * pressure
            loss = spheres.harden(RELAXED_AT * pressure, least, *HASTY, cutoff)
        if loss < cutoff or present is None:
            layout = RadiusLayout(spheres.centers.copy(), np.array(spheres.radii), -loss)
            self._layouts[count] = layout
            self._holes.pop(count, None)
            if count == self._search.count and layout.value > self.best.value:
                self.best = layout

    def _add(self, layout: RadiusLayout) -> SoftSpheres:
        radius = self._rng.uniform(0.3, 1.0) * self._small(layout)
        centers = np.vstack([layout.centers, self._hole(layout)])
        return self._load(centers, np.append(layout.radii, radius))

    def _remove(self, layout: RadiusLayout) -> SoftSpheres:
        pinned = len(self._search.pins)
        sphere = pinned + np.argsort(layout.radii[pinned:])[self._early(len(layout.radii) - pinned)]
        kept = np.arange(len(layout.radii)) != sphere
        return self._load(layout.centers[kept], layout.radii[kept])

    def _shake(self, layout: RadiusLayout) -> SoftSpheres:
        near, radii = self._around_a_hole(layout), layout.radii.copy()
        radii[near] = radii[near].sum() / max(len(near), 1)
        return self._load(self._displaced(layout, near, self._rng.uniform(0.4, 0.9)), radii)

    def _reheat(self, layout: RadiusLayout) -> SoftSpheres:
        spheres = self._load(layout.centers, layout.radii)
        self._anneal(spheres, int(math.exp(self._rng.uniform(*np.log(REHEAT_STEPS)))))
        return spheres

    def _anneal(self, spheres: SoftSpheres, steps: int) -> None:
        if len(spheres.centers) > spheres.frozen:
            hot = float(np.interp(self._search.count, *HOT)) * self._rng.uniform(0.6, 1.2)
            spheres.anneal(ANNEALED_AT, hot, COLD, steps, spheres.velocities(self._rng))
            spheres.relax(ANNEALED_AT / 2, 40)

    def _displaced(self, layout: RadiusLayout, which: Indices, by: float) -> Floats:
        centers = layout.centers.copy()
        centers[which] += self._rng.normal(0, by, (len(which), centers.shape[1]))
        return centers

    def _around_a_hole(self, layout: RadiusLayout) -> Indices:
        """Some tens of unpinned spheres at most."""
        pinned = len(self._search.pins)
        distances = norms(layout.centers[pinned:] - self._hole(layout)) - layout.radii[pinned:]
        return pinned + np.argsort(distances)[: self._rng.integers(4, 25)]

    def _hole(self, layout: RadiusLayout) -> Floats:
        if (count := len(layout.radii)) not in self._holes:
            spheres, beside = self._load(layout.centers, layout.radii), np.arange(2 * count) % count
            points, costs = spheres.holes(beside, self._rng, 0.5 * self._small(layout))
            self._holes[count] = points[np.argsort(costs)]
        hole: Floats = self._holes[count][self._early(2 * count)]
        return hole

    def _small(self, layout: RadiusLayout) -> float:
        """The radius of a sphere that is worth adding."""
        return 1.0 if self._search.free.power == 1 else 2 * max(float(layout.radii.min()), 1e-3)

    def _early(self, length: int) -> int:
        """A random place in a list, most often near its beginning."""
        return int(length * self._rng.random() ** 3)

    def _load(self, centers: Floats, radii: Floats) -> SoftSpheres:
        if (spheres := self._spheres.get(len(radii))) is None:
            spheres = self._spheres[len(radii)] = self._search.soft(centers, radii)
        assert spheres.radii is not None
        spheres.centers[:], spheres.radii[:] = centers, radii
        return spheres


class WalkQueue:
    """Whose turn is next: a walk that is part way through a level, a promoted one, or a new one."""

    def __init__(self, fresh: Iterator[Walk]) -> None:
        self._fresh, self._unfinished = fresh, deque[Walk]()
        self._halving = Halving[Walk](HALVING, ALIKE, WAITING)

    def next(self) -> Walk | None:
        if self._unfinished:
            return self._unfinished.popleft()
        return self._halving.promote() or next(self._fresh, None)

    def put_back(self, walk: Walk) -> None:
        level = round(math.log(walk.turns, HALVING))
        if walk.turns == HALVING**level:
            self._halving.enter(walk, level, -walk.best.value)
        else:
            self._unfinished.append(walk)
