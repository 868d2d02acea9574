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
from . import liquids, tuning
from .cluster import JITTER, SoftSpheres
from .grafting import HERD, Herd
from .hopping import GENTLE_MOVES, Move, best_of, finish, hop, moves_for, refine
from .mixtures import Mixture
from .resize import resized
from .space import SearchCandidate, SearchGeometry, family_of
from .starts.cuts import crystal_cut, faulted_cut, fivefold_cut
from .surface import CrystalSurface, Cycle, cool
from .tuning import favoured, log_uniform

# Some kinds of start.
INHERITED = "inherited"  # A given packing, or the best of another count.
REHEATED = "reheated"  # One of the best packings of this count, partly melted.
GRAFTED = "grafted"  # The best that a herd of packings comes to.
AXIAL = "axial"  # A liquid that is held to a five-fold axis.

PLANNED_SHARE = 0.9  # Of the time that is left, the most that an annealing plans for.
# In iterations, the time to make a start, relax it and drop it: elsewhere, and in a region.
START_COST = (800, 6_000)
RESIZINGS = 8  # Random tries at correcting the count of a start that took long to make.
MAX_CUBE_ASPECT = 1.5  # A box with sides within this factor gets crystals with diagonal faults.
MAX_START_SIZE = 1.02  # A start's size is at most this many times the usual, whatever sticks out.


@dataclass(frozen=True)
class Toolkit:
    """What the search may use. The ablation benchmark takes things out."""

    initializer: Callable[[Request], Spheres] | None = None  # The user's choice, if any.
    divisions: int = 6
    precision: float = 1e-6
    without: frozenset[str] = frozenset()

    def allowed(self, moves: list[Move]) -> list[Move]:
        return [move for move in moves if move.__name__ not in self.without]


def technique(space: SearchGeometry, count: int) -> str:
    """How an attempt searches on from its start. `tuning.HALVING` says what each is for."""
    if not space.problem.equal:
        if count > tuning.HOPPING_UP_TO["unequal"]:
            return "cooling"
        is_few = count * space.dimension <= tuning.SHORT_WALKS_UP_TO
        return "short walks" if is_few else "long walks"
    if count > tuning.HOPPING_UP_TO[space.family]:
        return "surface"
    return "warm hops" if space.has_shells and count >= tuning.WARM_HOPS_FROM else "hops"


def may_anneal_a_surface(problem: Problem, count: int) -> bool:
    """Whether a search for about this many equal spheres may, which needs one more kernel."""
    return count > 0.9 * tuning.HOPPING_UP_TO[family_of(problem)]


def start_kinds(space: SearchGeometry, count: int, toolkit: Toolkit) -> list[str]:
    """The kinds of start that may pay here, in the order of their first try. Some repeat."""
    problem, d = space.problem, space.dimension
    if toolkit.initializer:
        return ["initializer"]
    if not problem.equal:  # Mixtures do their own cooling.
        is_graded = count <= tuning.GRADED_UP_TO and "graded" not in toolkit.without
        return ["scattered", *["graded"] * is_graded]
    flows = count <= tuning.LIQUIDS_UP_TO[space.family]
    warms = count <= tuning.WARMED_UP_TO[space.family]
    grafts = space.is_region and count in tuning.GRAFTED_COUNTS
    has_warm_hops = technique(space, count) == "warm hops"
    is_plain = not (problem.constraints.walls or problem.container.is_periodic)
    cuts = {
        "crystal": True,
        "faulted": count >= tuning.FAULTED_FROM and _is_nearly_a_cube(space, count),
        "fivefold": problem.is_ball and d == 3 and count in tuning.FIVEFOLD_COUNTS,
    }
    applies = {
        "snapshots": space.family == "round" and d == 3 and count <= tuning.SNAPSHOTS_UP_TO,
        "mirrored": d > 3 and flows and is_plain,
        **{f"warm {cut}": cuts[cut] and warms for cut in cuts},
        "melt": flows,
        **{cut: cuts[cut] and not has_warm_hops for cut in cuts},
        AXIAL: problem.is_ball and d == 3 and count in tuning.AXIS_COUNTS,
        GRAFTED: grafts,
        REHEATED: warms and not (grafts or has_warm_hops),
    }
    kinds = [kind for kind in applies if applies[kind] and toolkit.without.isdisjoint(kind.split())]
    return kinds + [kind for kind in tuning.DRAWN_AGAIN if kind in kinds]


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
    leaders: list[SearchCandidate]  # The best packings of this count, the very best first.
    toolkit: Toolkit
    budget: Budget
    rng: np.random.Generator

    @property
    def _record(self) -> float:
        return self.leaders[0].size if self.leaders else math.inf

    @property
    def _work(self) -> int:
        """The iterations that it may spend on starts. The first are quick, for an early answer."""
        least = tuning.LEAST_WORK + liquids.quickest_cooling(self.count)
        return int(least * (2 + self.index) ** (1 / 3))

    def begin(self, kind: str) -> SearchCandidate:
        """From new starts of this kind."""
        if kind != GRAFTED:
            return self.search(self._starts(kind), fresh=True)
        draws = HERD * (bool(self.leaders) and self.rng.random() < tuning.LEADERS_SHARE)
        starts = list(dict.fromkeys(favoured(self.leaders, self.rng) for _ in range(draws)))
        steps = liquids.quickest_cooling(self.count)
        starts += [self._start("melt", steps) for _ in range(HERD - len(starts))]
        herd = Herd([self._soft(start) for start in starts], self.rng)
        rounds = int(self._work * tuning.GRAFTING_PATIENCE)
        return self._finished(*herd.improve(rounds, self.toolkit.allowed(herd.moves())))

    def improve(self, known: SearchCandidate) -> SearchCandidate:
        """From a packing of this very count, which may only need its last digits."""
        if technique(self.space, self.count) == "hops" and self._refines(known.size):
            return self._refined(self._soft(known))
        return self.search([known])

    def search(self, starts: Iterable[SearchCandidate], fresh: bool = False) -> SearchCandidate:
        """From starts of any count. Only hopping is quick enough to compare several."""
        space, rng, without = self.space, self.rng, self.toolkit.without
        if (way := technique(space, self.count)) in ("hops", "warm hops"):
            clusters = (resized(self._soft(start), self.count, 0.02, rng) for start in starts)
            cluster = best_of(clusters) if fresh else next(clusters)
            family = space.family if space.dimension <= 3 else "above 3-D"
            rule = tuning.HOPS[family if way == "hops" else way]
            hops = int(self._work * rule.patience[fresh] * self.effort)
            loss = log_uniform(rng, *rule.losses)
            moves = self.toolkit.allowed(moves_for(cluster))
            return self._finished(cluster, hop(cluster, hops, moves, loss, rng))

        # An annealing that would take longer is hurried, since only its end gives a packing.
        start, seconds = next(iter(starts)), max(PLANNED_SHARE * self.budget.remaining, 1e-3)
        if way != "surface":
            mixture = Mixture(space, self.count, without, self.budget, rng)
            effort = self.effort * (1 if way == "cooling" else tuning.WALK_LENGTH(self.index))
            return mixture.search(start, fresh, effort, seconds, self._record)
        is_early = self.effort <= tuning.ORDERING_UP_TO
        cycle = Cycle(
            rounds=tuning.SURFACE_ROUNDS * self.effort,
            squeeze=log_uniform(rng, *tuning.SURFACE_SQUEEZES),
            heat=rng.uniform(*tuning.SURFACE_HEATS) * ("heat" not in without),
            exchange="exchange" not in without,
            steps=tuning.ORDERING_STEPS if is_early else tuning.ROUND_STEPS,
        )
        return cool(CrystalSurface(space, start, self.budget), self.count, cycle, seconds, rng)

    def _finished(self, cluster: SoftSpheres, size: float) -> SearchCandidate:
        if self._refines(size):
            return self._refined(cluster)
        finish(cluster, size, self._record)
        return cluster.candidate("basin hopping")

    def _refines(self, size: float) -> bool:
        """The last digits matter only near the record and, in a closed container, near a fit.

        So the more often attempts come back to the record, the more time goes to those digits.
        """
        space, goal = self.space, min(self._record, self.space.true_size or math.inf)
        is_near = abs(size - goal) < space.barrier and "refine" not in self.toolkit.without
        share = tuning.REFINED_SHARE[space.family == "round"](self.count) * self.effort
        return is_near and self.rng.random() < share

    def _refined(self, cluster: SoftSpheres) -> SearchCandidate:
        hops = int(self._work * tuning.REFINING_PATIENCE)
        refine(cluster, hops, self.toolkit.allowed(GENTLE_MOVES), self._record, self.rng)
        return cluster.candidate("basin hopping")

    def _soft(self, start: SearchCandidate | None = None) -> SoftSpheres:
        """The spheres of this start, or else scattered ones."""
        start = start or liquids.scattered(self.space, self.count, self.rng)
        return SoftSpheres(self.space, start.centers, start.size, self.budget)

    def _starts(self, kind: str) -> Iterator[SearchCandidate]:
        """At least one, and as many as can be made and relaxed in the attempt's work."""
        if kind == "snapshots":
            yield from liquids.snapshots(self._soft(), self._work, self.rng)
        elif kind == AXIAL:
            start = liquids.walk_about_an_axis(self._soft(), self.rng)
            yield from [start] * (1 if len(start.centers) == self.count else RESIZINGS)
        elif kind == "initializer":  # Only one, since a lattice is the same for the same index.
            yield self.from_initializer()
        else:
            share = tuning.COOLING_SHARE.get(kind.split()[0], 0)
            steps = int(share * liquids.cooling_steps(self.count, self._work, self.rng))
            for _ in range(max(self._work // (steps + START_COST[self.space.is_region]), 1)):
                yield self._start(kind.removeprefix("warm "), steps)

    def _start(self, kind: str, steps: int) -> SearchCandidate:
        space, count, rng = self.space, self.count, self.rng
        match kind:
            case "scattered":
                return liquids.scattered(space, count, rng)
            case "graded":
                return liquids.graded(space, count, rng)
            case "melt":
                return liquids.cooled(self._soft(), liquids.MELT_HEATS, steps, rng)
            case "reheated":
                known = favoured(self.leaders[: tuning.PARENTS], rng)
                return liquids.cooled(self._soft(known), liquids.REHEATS, steps, rng)
            case "mirrored":
                return liquids.cooled_in_symmetry(self._soft(), steps, rng)
            case "faulted":
                centers = faulted_cut(space.problem, count, rng)
            case "crystal":
                tries = int(log_uniform(rng, *tuning.CUT_TRIES))
                centers = crystal_cut(space.problem, count, rng, tries, self.budget.check)
            case _:
                centers = fivefold_cut(count, rng)
        cut = as_start(space, centers, rng)
        return liquids.cooled(self._soft(cut), liquids.CRYSTAL_HEATS, steps, rng) if steps else cut

    def from_initializer(self) -> SearchCandidate:
        """A start from the user's initializer, or the one of the paper's that they named."""
        space, toolkit, size = self.space, self.toolkit, self.space.usual_size(self.count)
        assert toolkit.initializer
        request = Request.of(
            space.container(size),
            self.count,
            index=self.index,
            seed=int(self.rng.integers(2**32)),
            divisions=toolkit.divisions,
            precision=toolkit.precision,
            check=self.budget.check,
        )
        centers = space.inward(toolkit.initializer(request).centers, size)
        return SearchCandidate(centers + self.rng.normal(0, JITTER, centers.shape), size)


def as_start(space: SearchGeometry, centers: Floats, rng: np.random.Generator) -> SearchCandidate:
    """From centres in the problem's terms."""
    centers = space.inward(centers) + rng.normal(0, JITTER, centers.shape)
    size = min(space.size_around(centers), MAX_START_SIZE * space.usual_size(len(centers)))
    return SearchCandidate(centers, size)
