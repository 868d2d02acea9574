"""Jams: the walls press soft spheres together, and the squeeze is eased until they are hard."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ...packing.budget import Budget, Stopped
from ...packing.contacts import TOUCHING, find_contacts
from ...packing.density import JAMMED, density_of
from ...packing.errors import InputError
from ...packing.normalized import NormalizedProblem
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats
from ..space import SearchCandidate
from ..starts.estimates import usual_size
from .scatter import scatter
from .soft import SoftBed, size_spread

JAMMED_EXCESS = 2e-6  # A jam's spheres are this much too large. Their gaps still count as contacts.

# A jam begins with this squeeze, and so many steps of cooling from this heat. Equal spheres get the
# first figures, which keep them far from crystallising, and widely spread sizes the second.
SQUEEZE = (0.05, 0.2)
SHAKES = (300, 4000)
HEAT = (0.15, 0.1)
LOOSE = 1.05  # It begins in a container that is about this much too wide.
EASING = 4.0  # The squeeze falls by this factor at a time. Larger steps lose contacts.
ROUGH = 5e-4  # At this squeeze, the density of a jam is known to about three digits.
PRECISION = 1e-3  # Of the forces' balance.
ITERATIONS = (600, 4_000)  # At most, for each squeeze of a rough jam and of a finished one.
WEDGED = 0.25  # Easing leaves 1/16 of the energy. If it leaves this share, some spheres are stuck.
KICKS = (0.3, 0.6, 1.0, 1.0)  # In radii. Those are moved at random by these, until they are free.

# Each try at hardening a jam goes back by so many steps of easing, and then has this precision.
HARDENINGS = ((3, PRECISION), (4, 1e-4), (3, 1e-5), (5, 1e-5), (6, 1e-5), (7, 1e-5), (7, 1e-5))
RIGID_UP_TO = 5_000  # Spheres. Closing the last contacts takes a time that grows as their square.
THOROUGH = 50  # After the first try, a squeeze may take so many iterations for each sphere.
MOST_WORK = 2e9  # Iterations times spheres, after which no further try is begun.

EFFORT = 8_000  # Spheres that are jammed in all, to find the count that fills a container.
FITS = 1 + 2 * JAMMED_EXCESS  # The size of a jam that fits its container, if only perfectly.
PLAY = 1e-4  # A jam that is within this share of the container's size ends that search sooner.


class Jam(SoftBed):
    """Random spheres, pressed together until `size`, which they need when hard, is about known.

    An open size is pressed alone. A closed container is scaled as a whole.
    """

    def __init__(self, stated: Problem, count: int, rng: np.random.Generator, budget: Budget):
        self.normalized = normalized = NormalizedProblem(stated)
        if not (count := len(normalized.unpinned(count))):
            raise InputError("every sphere is pinned, so there is nothing to jam")
        problem, d = normalized.problem, stated.dimension
        if problem.is_open:
            size = LOOSE * usual_size(problem, count)
        else:
            size = max(LOOSE * (density_of(problem, count) / JAMMED[d]) ** (1 / d), 1)
        centers = scatter(problem.closed_at(size), count, JAMMED[d], rng, np.empty((0, d)))
        super().__init__(problem, centers, budget, JAMMED_EXCESS, size)

        self._rng, self._work = rng, 0
        soft, spread = self.soft, size_spread(problem, count)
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

    def _ease(self, limit: int, precision: float = PRECISION) -> None:
        soft, before = self.soft, self.soft.energy
        self._squeeze /= EASING
        size = soft.relax(self._squeeze, limit, precision)
        # Overlaps that stay as the squeeze falls are of spheres wedged between fixed walls.
        for kick in KICKS:
            if not soft.energy > WEDGED * before > 0:
                break
            wedged = (strain := soft.strain()) > strain.max() / 10
            soft.centers[wedged] += self._rng.normal(0, kick, soft.centers[wedged].shape)
            size = soft.relax(self._squeeze, limit, precision)
        self._work += soft.iterations * len(soft.centers)
        soft.budget.check()  # A relaxation that was halted has no size to tell.
        self.size = size * self.unit

    @property
    def growth(self) -> float:
        """The factor on the volume of a closed container that `size` stands for."""
        return float(self.space.spread(np.ones(self.space.dimension), self.size).prod())

    def spread_to(self, size: float) -> Floats:
        """The centres, spread over the container of this size."""
        found, space = self.found(), self.space
        return found.centers if space.true_size else space.spread(found.centers, size / found.size)

    def hardened(self) -> Iterator[SearchCandidate]:
        """Ease the squeeze until the spheres seem clear. The first jam to come is the most rigid.

        The weakest contacts are the last to close. While some are missing, the jam is squeezed
        again, and is eased with its forces balanced more precisely.
        """
        count, jams = len(self.soft.centers), []
        limit = ITERATIONS[1]
        with suppress(Stopped):  # A jam that is already clear is better than none.
            for back, precision in HARDENINGS:
                self._squeeze, self.soft.energy = self._squeeze * EASING**back, math.inf
                if not (found := self._eased_until_clear(limit, precision)):
                    break
                jams.append((self._missing(found) if count <= RIGID_UP_TO else 0, found))
                if jams[-1][0] <= 0 or self._work > MOST_WORK:
                    break
                limit = max(limit, THOROUGH * count)
        if jams:
            yield min(jams, key=lambda jam: jam[0])[1]
        self.soft.budget.check()
        while found := self._eased_until_clear(limit, PRECISION):
            yield found

    def _eased_until_clear(self, limit: int, precision: float) -> SearchCandidate | None:
        while self._squeeze > 1e-11:
            self._ease(limit, precision)
            if self._squeeze < JAMMED_EXCESS and (found := self.if_clear()):
                return found
        return None

    def _missing(self, found: SearchCandidate) -> int:
        """In a closed container, every contact has the play that the jam has as a whole."""
        soft = self.soft
        play = 2 * max(1 / found.size - 1, 0.0) if soft.space.true_size else 0.0
        packing = Packing.of(soft.space.container(soft.size), found.centers)
        return missing_contacts(packing, TOUCHING + play)


def missing_contacts(packing: Packing, tolerance: float = TOUCHING) -> int:
    """How many more contacts rigidity needs, by Maxwell's count. Rattlers are left out.

    It needs one for each coordinate and one for the container's size, but none against sliding
    along a periodic axis or turning within a round wall.
    """
    contacts, container = find_contacts(packing, tolerance), packing.container
    held = np.ones(packing.count, dtype=bool)
    held[contacts.loose] = False
    present = held[contacts.pairs].all(axis=1).sum() + held[contacts.at_wall].sum()
    turns = sum(math.comb(len(wall.axes), 2) for wall in container.outer_walls)
    needed = packing.dimension * held.sum() + 1 - np.count_nonzero(container.periods) - turns
    return int(needed - present)


def jammed_count(stated: Problem) -> int:
    """About how many spheres like its own jam in a closed container."""
    problem = NormalizedProblem(stated).problem
    sample = 1 if problem.equal else int(problem.max_count)
    return max(int(min(sample * JAMMED[problem.dimension] / density_of(problem, sample), 1e18)), 1)


def fullest_jams(
    holding: Callable[[int], Problem], count: int, rng: np.random.Generator, budget: Budget
) -> Iterator[tuple[Jam, SearchCandidate]]:
    """Jams that fit a closed container with little play. `holding` gives the problem for a count.

    Each jam has a density of its own. So a few are made, each with the count that those before it
    point to, and the tightest that fits is hardened.
    """
    tightest, capacities = None, list[float]()
    enough = min(max(EFFORT // count, 2), 20)
    while count:
        jam = Jam(holding(count), count, rng, budget)
        capacities.append(max(count / jam.growth, 1.0))
        if jam.size < FITS and (tightest is None or jam.size > tightest.size):
            tightest = jam
        is_late = len(capacities) >= enough
        if tightest and (is_late or tightest.size > 1 - PLAY):
            fitting = itertools.takewhile(lambda found: found.size < FITS, tightest.hardened())
            # One that fits by a hair may fail the certificate however hard it is. Then try another.
            yield from ((tightest, found) for found in itertools.islice(fitting, 2))
            tightest = None
        likely = int(np.mean(capacities[1:][-4:] or capacities))
        count = min(likely, count - 1, int(capacities[-1])) if is_late else likely
