"""Random beds: random points, relaxed as soft spheres that are slightly too large.

Once no overlap is as deep as that excess, the true spheres are clear of each other. To jam them,
the walls press them together, and the squeeze is then eased until the spheres are hard.
All problems here are normalized, and centres come and go in the order of the problem's spheres.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..packing.budget import Budget
from ..packing.errors import InputError
from ..packing.neighbors import size_classes
from ..packing.problem import Problem, largest_radius
from ..packing.types import Floats, Indices
from .cluster import SoftSpheres
from .space import SearchCandidate, SearchGeometry
from .starts.estimates import usual_size
from .warmup import small_like

# By dimension, about the density at which equal spheres jam, far from any wall.
JAMMED = {2: 0.84, 3: 0.64, 4: 0.46, 5: 0.31, 6: 0.20, 7: 0.13, 8: 0.08}
POOL = 40_000  # A start is picked from about this many random points, but from 2 to 32 a sphere.
DRAWS = 1_000  # Batches of random points. If none is within a user's walls, they leave no room.

EXCESS = 2e-3  # The share by which the soft spheres are too large. More clears them little sooner.
JAMMED_EXCESS = 2e-6  # The same in a jam, whose gaps must be small enough to count as contacts.
RESIDUE = 1e-7  # No excess covers a wall that bounds the centres alone. This much is mended later.
STALLED = 0.7  # A relaxation has jammed if twice the iterations leave this share of its energy.

# A jam begins with this squeeze, and so many steps of cooling from this heat. Equal spheres get the
# first figures, which keep them far from crystallising, and widely spread sizes the second.
SQUEEZE = (0.05, 0.2)
SHAKES = (300, 4000)
HEAT = (0.15, 0.1)
LOOSE = 1.05  # It begins in a container that is about this much too wide.
EASING = 4.0  # The squeeze falls by this factor at a time. Larger steps lose contacts.
ROUGH = 5e-4  # At this squeeze, the density of a jam is known to about three digits.
PRECISION = 1e-3  # Of the forces' balance. With less, the weakest contacts stay open.
ITERATIONS = (600, 4_000)  # At most, for each squeeze of a rough jam and of a finished one.
EFFORT = 8_000  # Spheres that are jammed in all, to find the count that fills a container.
FITS = 1 + 2 * JAMMED_EXCESS  # The size of a jam that fits its container, if only perfectly.
PLAY = 1e-4  # A jam that is within this share of the container's size ends that search sooner.


def scatter(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """Random centres in a closed container, spread more evenly than independent points are.

    Each class of sizes takes every kth of k times as many points, in the order of a k-d tree.
    """
    radii, centers = problem.radii(count), np.empty((count, problem.dimension))
    every = min(max(POOL // count, 2), 32)
    for group in size_classes(radii):
        points = _roomy_points(problem, every * len(group), float(radii[group].mean()), rng)
        centers[rng.permutation(group)] = points[_in_space(points)[rng.integers(every) :: every]]
    return centers


def _roomy_points(problem: Problem, count: int, radius: float, rng: np.random.Generator) -> Floats:
    """Random points this far from the walls. Where few are, the furthest tenth will do."""
    found, least = np.empty((0, problem.dimension)), None
    for draw in itertools.count():
        points = problem.container.sample(rng, max(count, 1_000))
        room = problem.room(points)
        if least is None and (inside := room[room > 0]).size:
            least = float(np.quantile(np.minimum(inside, radius), 0.9))
        if least is not None:
            found = np.vstack([found, points[room >= least]])
        if len(found) >= count or (least is None and draw > DRAWS):
            break
    if least is None:
        raise InputError("the walls leave no room for the spheres")
    return found[:count]


def _in_space(points: Floats) -> Indices:
    """An order in which near points come together."""
    return np.asarray(cKDTree(points, balanced_tree=False, compact_nodes=False).indices)


class _Bed:
    """Soft spheres, too large by the share `excess`, between walls that press from this `size`.

    Without a size the walls are rigid. That of a closed container is the factor on its lengths.
    The kernels get the spheres sorted in space, so that neighbours are also near in memory.
    """

    def __init__(
        self, problem: Problem, centers: Floats, budget: Budget, excess: float, size: float | None
    ) -> None:
        self._excess, self._order = excess, _in_space(centers)
        self.space = space = SearchGeometry(problem, len(centers), excess)
        self.unit = 1 / space.true_size if space.true_size else space.unit  # Of the kernels' size.
        radii, begin = space.radii(len(centers)), (size or 1.0) / self.unit
        radii = None if radii is None else radii[self._order]
        inward = space.inward(centers[self._order], begin)
        self.soft = SoftSpheres(space, inward, begin, budget, radii=radii, rigid=size is None)

    def found(self) -> SearchCandidate:
        centers = np.empty_like(self.soft.centers)
        centers[self._order] = self.soft.centers
        return self.space.found(SearchCandidate(centers, self.soft.size, "bed"))

    def if_clear(self) -> SearchCandidate | None:
        """The bed, if the excess covers every overlap as far as floating point can tell."""
        if self.soft.overlaps()[1] > 0.95 * self._excess:
            return None
        found, walls = self.found(), self.space.container(self.soft.size)
        widened = max(found.size, 1.0) if self.space.true_size else 1.0
        radii = walls.radii(len(found.centers)) / widened
        return found if walls.is_inside(found.centers, radii, RESIDUE).all() else None


def _room(problem: Problem) -> float:
    """The volume within the walls, in unit spheres."""
    return problem.container.volume_in(1.0) * problem.free_share


def _volume(problem: Problem, count: int) -> float:
    return float((problem.radii(count) ** problem.dimension).sum())


def may_settle(problem: Problem, count: int) -> bool:
    """Whether a closed container is roomy enough for `settle` to be worth trying."""
    most = JAMMED[problem.dimension] * (1.0 if problem.equal else 1.4)
    is_wide = largest_radius(problem) >= problem.radius * (1 - 1e-13)
    return is_wide and _volume(problem, count) < most * _room(problem)


def settle(
    problem: Problem, centers: Floats, budget: Budget, excess: float = EXCESS
) -> Floats | None:
    """Relax them in a closed container until they are clear. `None` if they jam first."""
    bed = _Bed(problem, centers, budget, excess, None)
    precision, limit, before = 0.25, 128, math.inf  # Overlaps are slight long before forces vanish.
    while precision > 1e-9:
        bed.soft.relax(excess, limit, precision)
        if found := bed.if_clear():
            return found.centers
        if bed.soft.iterations < limit:
            precision /= 2
        elif bed.soft.energy > STALLED * before:
            break
        else:
            before, limit = bed.soft.energy, 2 * limit
    return None


class Jam:
    """Random spheres, pressed together until `size`, which they need when hard, is about known.

    An open size is pressed alone. A closed container is scaled as a whole.
    """

    def __init__(
        self, problem: Problem, count: int, rng: np.random.Generator, budget: Budget
    ) -> None:
        d, problem = problem.dimension, problem.first(count)
        if problem.is_open:
            size = LOOSE * usual_size(problem, count)
            centers = scatter(problem.closed_at(size), count, rng)
        else:
            size = max(LOOSE * (_volume(problem, count) / _room(problem) / JAMMED[d]) ** (1 / d), 1)
            centers = scatter(problem, count, rng)
        self._bed = _Bed(problem, centers, budget, JAMMED_EXCESS, size)

        soft, radii = self._bed.soft, problem.radii(count)
        spread = np.average(radii, weights=radii**d) / radii.mean()  # 1 for equal spheres.
        self._squeeze, shakes, heat = (
            float(np.interp(spread, (1, 2), ends)) for ends in (SQUEEZE, SHAKES, HEAT)
        )
        soft.relax(self._squeeze, 100, 1e-2)
        # Heat would crystallise circles, and spheres of about one size beside a wall.
        if d > 2 and (spread > 1.1 or not problem.walls):
            soft.anneal(self._squeeze, heat, 0.0, int(shakes), soft.velocities(rng))
        soft.relax(self._squeeze, 200, 1e-2)
        while self._squeeze > ROUGH:
            self._ease(ITERATIONS[0])

    def _ease(self, limit: int) -> None:
        self._squeeze /= EASING
        self.size = self._bed.soft.relax(self._squeeze, limit, PRECISION) * self._bed.unit
        self._bed.soft.budget.check()  # A relaxation that was halted has no size to tell.

    @property
    def growth(self) -> float:
        """The factor on the volume of a closed container that `size` stands for."""
        return float(self._bed.space.spread(np.ones(self._bed.space.dimension), self.size).prod())

    def spread_to(self, size: float) -> Floats:
        """The centres, spread over the container of this size."""
        found, space = self._bed.found(), self._bed.space
        return found.centers if space.true_size else space.spread(found.centers, size / found.size)

    def hardened(self) -> Iterator[SearchCandidate]:
        """Ease the squeeze ever further, and yield the jams that seem to be clear."""
        self._squeeze *= EASING**3  # The last steps were cut short, so they are taken again.
        while self._squeeze > 1e-11:
            self._ease(ITERATIONS[1])
            if self._squeeze < JAMMED_EXCESS and (found := self._bed.if_clear()):
                yield found


def jammed_count(problem: Problem) -> int:
    """About how many of its spheres jam in a closed container."""
    return _count_within(problem, JAMMED[problem.dimension] * _room(problem))


def _count_within(problem: Problem, volume: float) -> int:
    """The most spheres that have no more than this volume, but at least one."""
    if problem.given_radii is None:
        return max(int(volume), 1)
    return max(int(np.searchsorted((problem.given_radii**problem.dimension).cumsum(), volume)), 1)


def fullest_jams(
    problem: Problem, rng: np.random.Generator, budget: Budget
) -> Iterator[SearchCandidate]:
    """Jams that fit a closed container with little play.

    Each jam has a density of its own. So a few are made, each with the count that those before it
    point to, and the tightest that fits is hardened.
    """
    count, tightest, capacities = jammed_count(problem), None, list[float]()
    enough = min(max(EFFORT // count, 2), 20)
    while count:
        jam = Jam(problem, count, rng, budget)
        capacities.append(_volume(problem, count) / jam.growth)
        if jam.size < FITS and (tightest is None or jam.size > tightest.size):
            tightest = jam
        is_late = len(capacities) >= enough
        if tightest and (is_late or tightest.size > 1 - PLAY):
            fitting = itertools.takewhile(lambda found: found.size < FITS, tightest.hardened())
            # One that fits by a hair may fail the certificate however hard it is. Then try another.
            yield from itertools.islice(fitting, 2)
            tightest = None
        likely = _count_within(problem, float(np.mean(capacities[1:][-4:] or capacities)))
        count = (
            min(likely, count - 1, _count_within(problem, capacities[-1])) if is_late else likely
        )


def load_kernels(problem: Problem) -> None:
    """Call the few kernels that a bed needs, which loads them from the cache or compiles them."""
    d, listed = problem.dimension, None if problem.equal else np.array([1.0, 0.9])
    small = Problem(small_like(problem.container), given_radii=listed)
    soft = _Bed(small, np.eye(2, d), Budget(None), EXCESS, 1.0).soft
    soft.relax(0.1, 1)
    soft.overlaps()
    if d > 2:
        soft.anneal(0.1, 0.1, 0.1, 1, soft.velocities(np.random.default_rng(0)))
