"""One attempt at a better packing: the starts that it draws, and how it searches from them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..initializers import Request
from ..packing.budget import Budget
from ..packing.containers import Box
from ..packing.problem import Problem
from ..packing.types import Floats, Spheres
from . import tuning
from .cluster import JITTER, SoftSpheres
from .hopping import best_of, finish, gentle_moves, hop, moves_for, refine
from .insertion import Insertions
from .liquids import (
    cooled,
    cooled_in_symmetry,
    cooling_steps,
    quickest_cooling,
    scattered,
    snapshots,
    walk_about_an_axis,
)
from .mixtures import Mixture
from .resize import resized
from .space import SearchCandidate, SearchGeometry, family_of
from .starts.cuts import crystal_cut, faulted_cut, fivefold_cut
from .surface import CrystalSurface, Cycle, cool, loosened
from .tuning import log_uniform

INHERITED = "inherited"  # The kind of start that is a given packing, or the best of another count.
REHEATED = "reheated"  # The kind that is a good packing of this count, partly melted.
AXIAL = "axial"  # The kind that is a liquid, held to an axis of symmetry.
PLANNED_SHARE = 0.9  # Of the time that is left, the most that an annealing plans for.
# In iterations, the time to make a start, relax it and drop it: elsewhere, and in a region.
START_COST = (800, 6_000)
MAX_CUBE_ASPECT = 1.5  # A box with sides within this factor gets crystals with diagonal faults.
MAX_START_SIZE = 1.02  # A start's size is at most this many times the usual, whatever sticks out.


@dataclass(frozen=True)
class Toolkit:
    """What the search may use. The ablation benchmark takes things out."""

    initializer: Callable[[Request], Spheres] | None = None  # The user's choice, if any.
    divisions: int = 6
    precision: float = 1e-6
    without: frozenset[str] = frozenset()


def technique(space: SearchGeometry, count: int) -> str:
    """How an attempt searches on from its start. It is a key of `tuning.HALVING`.

    Few equal spheres get "hops", and many get "surface" annealing. Few unequal spheres get
    "long walks" of hops, and many get "cooling" with swaps.
    """
    if space.problem.equal:
        return "hops" if count <= tuning.HOPPING_UP_TO[space.family] else "surface"
    return "long walks" if count <= tuning.HOPPING_UP_TO["unequal"] else "cooling"


def may_anneal_a_surface(problem: Problem, count: int) -> bool:
    """Whether a search for about this many equal spheres may, which needs one more kernel."""
    family = family_of(problem)
    least = tuning.LOOSENED_SHARE.points[0] if family == "round" else tuning.HOPPING_UP_TO[family]
    return count > 0.9 * least


def start_kinds(space: SearchGeometry, count: int, toolkit: Toolkit) -> list[str]:
    """The kinds of start that may pay here, in the order of their first try. Some repeat."""
    problem, d = space.problem, space.dimension
    if toolkit.initializer:
        return ["initializer"]
    if not problem.equal:  # Mixtures do their own cooling.
        return ["scattered"]
    flows = count <= tuning.LIQUIDS_UP_TO[space.family]
    warms = count <= tuning.WARMED_UP_TO[space.family]
    is_plain = not (problem.constraints.walls or problem.container.is_periodic)
    cuts = {
        "crystal": True,
        "faulted": count >= tuning.FAULTED_FROM and _is_nearly_a_cube(space, count),
        "fivefold": problem.is_ball and d == 3 and count in tuning.FIVEFOLD_COUNTS,
    }
    applies = {
        "snapshots": d <= 3 and count <= tuning.SNAPSHOTS_UP_TO[space.family],
        "mirrored": d > 3 and flows and is_plain,
        **{f"warm {cut}": cuts[cut] and warms for cut in cuts},
        "melt": flows,
        **cuts,
        AXIAL: problem.is_ball and d == 3 and count in tuning.AXIS_COUNTS,
        REHEATED: warms,
    }
    kinds = [kind for kind in applies if applies[kind] and toolkit.without.isdisjoint(kind.split())]
    return kinds + [AXIAL] * (tuning.AXIS_TURNS - 1) * (AXIAL in kinds)


def _is_nearly_a_cube(space: SearchGeometry, count: int) -> bool:
    box = space.container(space.usual_size(count)).container
    if not (isinstance(box, Box) and space.dimension == 3 and space.problem.scales_about_center):
        return False
    return bool(box.half_widths.max() < MAX_CUBE_ASPECT * box.half_widths.min())


@dataclass(frozen=True)
class SearchAttempt:
    """One task for a thread: from some starts, or from a known packing, to a hard packing."""

    space: SearchGeometry
    count: int
    index: int  # Among the search's attempts.
    effort: int  # 1 for the shortest attempt.
    record: float  # The best size known for this count.
    toolkit: Toolkit
    budget: Budget
    rng: np.random.Generator

    @property
    def _work(self) -> int:
        """The iterations that it may spend on starts. The first are quick, for an early answer."""
        return int((tuning.LEAST_WORK + quickest_cooling(self.count)) * (2 + self.index) ** (1 / 3))

    def begin(self, kind: str) -> SearchCandidate:
        """From new starts of this kind."""
        return self._search(self._starts(kind), fresh=True)

    def build_on(self, given: SearchCandidate) -> SearchCandidate:
        """From a packing of any count."""
        return self._search([given], fresh=False)

    def reheat(self, known: SearchCandidate) -> SearchCandidate:
        """From starts that are made by warming a good packing, which keeps much of its order."""
        space, budget, rng = self.space, self.budget, self.rng
        steps = cooling_steps(self.count, self._work, rng)
        starts = (
            cooled(space, known, tuning.REHEATS, steps, budget, rng)
            for _ in self._affordable(steps)
        )
        return self._search(starts, fresh=True)

    def improve(self, known: SearchCandidate) -> SearchCandidate:
        """From a packing of this very count, which may only need its last digits."""
        if technique(self.space, self.count) == "hops" and self._refines(known.size):
            return self._refined(SoftSpheres(self.space, known.centers, known.size, self.budget))
        return self.build_on(known)

    def _refines(self, size: float) -> bool:
        """The last digits matter only near the record and, in a closed container, near a fit.

        So the more often attempts come back to the record, the more time goes to those digits.
        """
        space, goal = self.space, min(self.record, self.space.true_size or math.inf)
        share = tuning.REFINED_SHARE[space.family](self.count)
        is_near = abs(size - goal) < space.barrier and "refine" not in self.toolkit.without
        return is_near and self.rng.random() < share

    def _refined(self, cluster: SoftSpheres) -> SearchCandidate:
        hops = int(self._work * tuning.REFINING_PATIENCE)
        refine(cluster, hops, gentle_moves(self.toolkit.without), self.record, self.rng)
        return cluster.candidate("basin hopping")

    def _starts(self, kind: str) -> Iterator[SearchCandidate]:
        """At least one, and as many as can be made and relaxed in the attempt's work."""
        space, count, budget, rng = self.space, self.count, self.budget, self.rng
        if kind == "initializer":  # Only one, since a lattice is the same for the same index.
            yield from_initializer(space, count, self.index, self.toolkit, budget, rng)
            return
        if kind == "snapshots":
            yield from snapshots(space, scattered(space, count, rng), self._work, budget, rng)
            return
        if kind == AXIAL:
            yield from walk_about_an_axis(space, scattered(space, count, rng), budget, rng)
            return
        share = tuning.COOLING_SHARE.get(kind.split()[0], 0)
        steps = int(share * cooling_steps(count, self._work, rng))
        for _ in self._affordable(steps):
            yield self._start(kind.removeprefix("warm "), steps)

    def _affordable(self, steps: int) -> range:
        return range(max(self._work // (steps + START_COST[self.space.is_region]), 1))

    def _start(self, kind: str, steps: int) -> SearchCandidate:
        space, count, budget, rng = self.space, self.count, self.budget, self.rng
        match kind:
            case "scattered":
                return scattered(space, count, rng)
            case "melt":
                start = scattered(space, count, rng)
                return cooled(space, start, tuning.MELT_HEATS, steps, budget, rng)
            case "mirrored":
                return cooled_in_symmetry(space, scattered(space, count, rng), steps, budget, rng)
            case "faulted":
                centers = faulted_cut(space.problem, count, rng)
            case "crystal":
                tries = int(log_uniform(rng, *tuning.CUT_TRIES))
                centers = crystal_cut(space.problem, count, rng, tries, budget.check)
            case _:
                centers = fivefold_cut(count, rng)
        start = as_start(space, centers, rng)
        return cooled(space, start, tuning.CRYSTAL_HEATS, steps, budget, rng) if steps else start

    def _search(self, starts: Iterable[SearchCandidate], fresh: bool) -> SearchCandidate:
        """Only hopping is quick enough to compare several starts. The others take the first."""
        match technique(self.space, self.count):
            case "hops":
                return self._by_hops(starts, fresh)
            case "surface":
                return self._on_surface(starts)
            case _:
                mixture = Mixture(
                    self.space, self.count, self.toolkit.without, self.budget, self.rng
                )
                start, seconds = next(iter(starts)), self._seconds()
                return mixture.search(start, fresh, self.effort, seconds, self.record)

    def _on_surface(self, starts: Iterable[SearchCandidate]) -> SearchCandidate:
        is_early = self.effort <= tuning.ORDERING_UP_TO
        steps = tuning.ORDERING_STEPS if is_early else tuning.ROUND_STEPS
        cycle = self._cycle(tuning.SURFACE_ROUNDS * self.effort, steps)
        surface = CrystalSurface(self.space, next(iter(starts)), self.budget)
        return cool(surface, self.count, cycle, self._seconds(), self.rng)

    def _by_hops(self, starts: Iterable[SearchCandidate], fresh: bool) -> SearchCandidate:
        space, rng = self.space, self.rng
        clusters = (SoftSpheres(space, start.centers, start.size, self.budget) for start in starts)
        clusters = (resized(cluster, self.count, 0.02, rng) for cluster in clusters)
        cluster = best_of(clusters) if fresh else next(clusters)
        if space.family == "round" and rng.random() < tuning.LOOSENED_SHARE(self.count):
            rounds = log_uniform(rng, *tuning.LOOSENING_ROUNDS)
            cluster = loosened(cluster, self._cycle(rounds, tuning.ORDERING_STEPS), rng)
        patience = (
            tuning.PATIENCE[space.family] if space.dimension <= 3 else tuning.PATIENCE_ABOVE_3D
        )
        hops = int(self._work * patience[fresh])
        moves = moves_for(cluster, self.toolkit.without)
        if self._inserts():
            walk = Insertions(cluster, hop(cluster, 0, moves, rng), self.record, rng)
            cluster, size = walk.run(hops, self.toolkit.without)
        else:
            size = hop(cluster, hops, moves, rng)
        if self._refines(size):
            return self._refined(cluster)
        finish(cluster, size, self.record)
        return cluster.candidate("basin hopping")

    def _inserts(self) -> bool:
        applies = self.space.is_region and "insert" not in self.toolkit.without
        return applies and self.rng.random() < tuning.INSERTING_SHARE

    def _seconds(self) -> float:
        """An annealing that would take longer is hurried, since only its end gives a packing."""
        return max(PLANNED_SHARE * self.budget.remaining, 1e-3)

    def _cycle(self, rounds: float, steps: int) -> Cycle:
        rng, without = self.rng, self.toolkit.without
        return Cycle(
            rounds=int(rounds),
            squeeze=log_uniform(rng, *tuning.SURFACE_SQUEEZES),
            heat=rng.uniform(*tuning.SURFACE_HEATS) * ("heat" not in without),
            exchange="exchange" not in without,
            steps=steps,
        )


def as_start(space: SearchGeometry, centers: Floats, rng: np.random.Generator) -> SearchCandidate:
    """From centres in the problem's terms."""
    centers = space.inward(centers) + rng.normal(0, JITTER, centers.shape)
    size = min(space.size_around(centers), MAX_START_SIZE * space.usual_size(len(centers)))
    return SearchCandidate(centers, size, "start")


def from_initializer(
    space: SearchGeometry,
    count: int,
    index: int,
    toolkit: Toolkit,
    budget: Budget,
    rng: np.random.Generator,
) -> SearchCandidate:
    """From the user's initializer, or the one of the paper's that they named."""
    assert toolkit.initializer
    size = space.usual_size(count)
    request = Request.of(
        space.container(size),
        count,
        index=index,
        seed=int(rng.integers(2**32)),
        divisions=toolkit.divisions,
        precision=toolkit.precision,
        check=budget.check,
    )
    centers = space.inward(toolkit.initializer(request).centers, size)
    return SearchCandidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")
