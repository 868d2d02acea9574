"""Surface annealing: rearranging the outside of a crystal, at a cost that follows its area.

The deep core is frozen. In each round the layers above it are warmed and cooled, and spheres move
from the tightest spots to the roomiest holes. A cycle is some rounds, ever less soft, and then the
way to hard spheres.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..packing.budget import Budget
from ..packing.neighbors import closest_distance
from ..packing.types import Floats, Indices, directions
from . import resize, tuning
from .cluster import FELT, SoftSpheres
from .resize import best_holes, most_strained, resized, spread_out
from .space import SearchCandidate, SearchGeometry

NEARLY_HARD = 0.97  # A core whose distances are above this share of 2 can be spread apart.
FIXED_WALL_SLACK = 1e-5  # Between fixed walls, a core can be spread only by this share.
OVERSTATED = 5.0  # In squeezes. A trial's frozen rim overstates the cost of a move by about this.
FETCHES = 10  # Tries to get spheres out of the core. One that stays spoils only this candidate.
SHEDDINGS = 16  # The steps in which surplus spheres are removed, time permitting.
RESIZING_COST, ENDING_COST = 40, 25  # In iterations, and in relaxations.
FEWEST_ITERATIONS = 16  # For a relaxation, however short the time.
PATCH = 4_000  # Spheres in a patch. Smaller ones lose more at their seams.
SEAM = 1.3  # Spheres this near a border stay frozen, so that two patches cannot collide.
SEEN_BEYOND = 2.4  # A patch sees its neighbours' spheres up to this far beyond the border.

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Patch: TypeAlias = tuple[Indices, Indices]  # The spheres that hold it in place, and that move.


@dataclass(frozen=True)
class Cycle:
    """How one cycle is run. `tuning` says what each figure trades."""

    rounds: int
    squeeze: float = 0.05  # Of the first round.
    heat: float = 0.05
    surplus: float = 0.0
    exchange: bool = True  # Whether spheres are moved to holes.
    steps: int = tuning.ROUND_STEPS


class Offers(NamedTuple):
    """Where a sphere could go or leave, and the change in energy for each."""

    holes: Floats
    hole_costs: Floats
    spheres: Indices
    sphere_costs: Floats


class CrystalSurface:
    """A packing, split into a core that is set aside and a shell that is worked on."""

    def __init__(
        self,
        space: SearchGeometry,
        start: SearchCandidate,
        budget: Budget,
        parallel: Map | None = None,
    ) -> None:
        centers, size = start.centers, start.size
        free = tuning.FREE_DEPTH(budget.seconds / space.area) * FELT[space.dimension]
        depth, periodic = np.zeros(len(centers)), space.problem.container.is_periodic
        all_free = tuning.ALL_FREE_FLAT if space.has_flat_walls else tuning.ALL_FREE_ROUND
        if len(centers) > all_free and not periodic:
            depth = space.depths(centers, size)
            hardness = min(closest_distance(centers[depth > free]) / 2, 1.0)
            if hardness > NEARLY_HARD and (space.is_uniform or hardness > 1 - FIXED_WALL_SLACK):
                centers, size = centers / hardness, size / hardness
            else:  # A core that overlaps cannot be set aside.
                depth[:] = 0.0
        frozen, hidden = depth > free, depth > free + 2.5
        self.core = centers[hidden]
        anchors = centers[frozen & ~hidden]
        shell = np.vstack([anchors, centers[~frozen]])
        self.shell = SoftSpheres(space, shell, size, budget, frozen=len(anchors))
        self._floor = (free + 1.5 if len(self.core) else np.inf, size)
        self._scale = 1.0  # Of the frozen spheres' distances. See `compress`.
        # A patch would not see its neighbours across a periodic face.
        self._parallel = None if periodic else parallel

    @property
    def count(self) -> int:
        return len(self.core) + len(self.shell.centers)

    def resize(self, count: int, squeeze: float, rng: np.random.Generator) -> None:
        """Add or remove spheres. Any that a long step threw into the core are put in anew."""
        floor, size = self._floor
        for fetches_left in reversed(range(FETCHES if len(self.core) else 1)):
            shell = self.shell = resized(self.shell, count - len(self.core), squeeze, rng)
            if not fetches_left:
                return
            lost = np.flatnonzero(shell.space.depths(shell.centers[shell.frozen :], size) > floor)
            if not len(lost):
                return
            self.shell = shell.with_centers(np.delete(shell.centers, shell.frozen + lost, axis=0))

    def compress(self, squeeze: float) -> None:
        """Scale everything, so that the frozen spheres give way as they would under this squeeze.

        Around a core that did not, the walls would close in unevenly: in a ring, the inner one
        would even draw back.
        """
        if not (self.shell.frozen and self.shell.space.is_uniform):
            return
        factor = (1 - tuning.CORE_STRAIN * squeeze) / self._scale
        self._scale *= factor
        self.core *= factor
        self.shell.centers *= factor
        self.shell.size *= factor
        self._floor = (self._floor[0], self._floor[1] * factor)

    def excess(self, estimate: float, size: float) -> float:
        """About how many spheres are too many for this size, given the shell's estimated hard size.

        It is negative if there is room for more.
        """
        frozen_share = (len(self.core) + self.shell.frozen) / self.count
        return self.count * self.shell.space.expansion(estimate / self._scale**frozen_share - size)

    def round(
        self,
        squeeze: float,
        heat: float,
        steps: int,
        exchange: bool,
        rng: np.random.Generator,
        size: float | None = None,
    ) -> None:
        """One round of warming, cooling and exchange.

        Given a size to fit, spheres come or go until a few are too many. Their gaps can still heal.
        """

        def work(cluster: SoftSpheres, rng: np.random.Generator) -> Offers:
            cluster.anneal(squeeze, heat, heat / 3, steps, cluster.velocities(rng))
            cluster.relax(squeeze, steps // 5)
            share = (len(cluster.centers) - cluster.frozen) / (len(shell.centers) - shell.frozen)
            trials = exchange * (int(share * cluster.space.area / tuning.TRIAL_AREA) + 1)
            holes = best_holes(cluster, trials, 1.0, rng)
            spheres = most_strained(cluster, trials, 0.0, rng, noise=0.6)
            leaving = cluster.centers[spheres]
            return Offers(holes, cluster.costs(holes, +1), spheres, cluster.costs(leaving, -1))

        def work_on_patch(task: tuple[Patch, np.random.Generator]) -> Offers:
            (holding, moving), rng = task
            members = np.concatenate([holding, moving])
            where = shell.space, before[members], shell.size, shell.budget
            offers = work(patch := SoftSpheres(*where, frozen=len(holding), rigid=True), rng)
            shell.centers[moving] = patch.centers[len(holding) :]
            return offers._replace(spheres=members[offers.spheres])

        self.compress(squeeze)
        estimate, wanted = self.shell.relax(squeeze, 30), tuning.WARM_EXCESS * self.shell.space.area
        leaving = (self.excess(estimate, size) - wanted) / 2 if size else 0
        if squeeze < tuning.ADDING_UNTIL:
            leaving = max(leaving, 0)
        self.resize(self.count - int(leaving), squeeze, rng)
        shell = self.shell
        if self._parallel is None:
            offers = [work(shell, rng)]
        else:
            before = shell.centers.copy()  # Patches must not see how far their neighbours have got.
            parts = 2 * (len(shell.centers) // (2 * PATCH) + 1)
            held, moving = np.split(np.arange(len(before)), [shell.frozen])
            patches = split(before, (held, moving), parts, rng)
            tasks = zip(patches, rng.spawn(len(patches)), strict=True)
            offers = list(self._parallel(work_on_patch, tasks))
        self._exchange(
            Offers(*map(np.concatenate, zip(*offers, strict=True))), OVERSTATED * squeeze
        )

    def _exchange(self, offers: Offers, tolerance: float) -> None:
        """Pair the cheapest holes with the spheres that gain most by leaving."""
        holes, hole_costs, spheres, sphere_costs = offers
        if not len(holes) or not len(spheres):
            return
        apart = 1.3 * FELT[holes.shape[1]]
        to = spread_out(holes, hole_costs.argsort(), apart, len(holes))
        away = spread_out(self.shell.centers[spheres], sphere_costs.argsort(), apart, len(to))
        to = to[: len(away)]
        worthwhile = hole_costs[to] + sphere_costs[away] < tolerance
        self.shell.centers[spheres[away[worthwhile]]] = holes[to[worthwhile]]


def split(centers: Floats, patch: Patch, parts: int, rng: np.random.Generator) -> list[Patch]:
    """Cut a patch into some that threads can work on at once, at new places each time."""
    holding, moving = patch
    if parts == 1 or len(moving) < 2:
        return [patch] if len(moving) else []
    # A random direction, drawn towards the patch's longest, which keeps the seam short.
    spread = np.cov(centers[moving].T)
    normal = directions(spread @ spread @ rng.normal(size=len(spread)))
    border = np.quantile(centers[moving] @ normal, parts // 2 / parts)
    patches = []
    for side, share in ((-1, parts // 2), (1, parts - parts // 2)):
        held, free = (side * (centers[each] @ normal - border) for each in patch)
        seam = moving[(free > -SEEN_BEYOND) & (free <= SEAM)]
        half = (np.concatenate([holding[held > -SEEN_BEYOND], seam]), moving[free > SEAM])
        patches += split(centers, half, share, rng)
    return patches


def cool(
    surface: CrystalSurface,
    count: int,
    cycle: Cycle,
    seconds: float,
    rng: np.random.Generator,
    size: float | None = None,
) -> SearchCandidate:
    """In so many seconds, pack `count` spheres tightly or, given a size, as many as will fit it."""
    budget, space = surface.shell.budget, surface.shell.space
    began, surplus = budget.elapsed, int(cycle.surplus * space.area)
    surface.resize(count + surplus, cycle.squeeze, rng)
    pace = _timed_relax(surface.shell, cycle.squeeze, 10, precision=0.0)[1]

    steps = int(min(cycle.steps, seconds / pace / 8))
    warm_seconds = seconds * tuning.WARM_SHARE(seconds / pace)
    for done in range(cycle.rounds):
        progress = max(done / max(cycle.rounds - 1, 1), (budget.elapsed - began) / warm_seconds)
        squeeze = cycle.squeeze * (tuning.WARM_END / cycle.squeeze) ** min(progress, 1.0)
        surface.round(squeeze, cycle.heat, steps + 1, cycle.exchange and progress < 0.9, rng, size)
        if progress >= 1:
            break
    surface.compress(0.0)

    def affordable(sheddings: int) -> float:
        """The iterations for each relaxation, if so many sheddings and the ending are to fit."""
        iterations = (began + seconds - budget.elapsed) / pace - sheddings * RESIZING_COST
        return min(iterations / (sheddings / 2 + ENDING_COST), resize.HARDENING_ITERATIONS)

    for left in reversed(range(SHEDDINGS)):
        if (limit := affordable(left + 1)) < FEWEST_ITERATIONS and left:
            continue
        squeeze = tuning.COLD_END * (tuning.WARM_END / tuning.COLD_END) ** (left / SHEDDINGS)
        estimate, pace = _timed_relax(
            surface.shell, squeeze, int(max(limit, FEWEST_ITERATIONS)) // 2
        )
        if size is None:
            surface.resize(count + surplus * left // SHEDDINGS, squeeze, rng)
        else:
            # A badly placed sphere frees more than its share of room, so shed less than that.
            leaving = math.ceil(max(surface.excess(estimate, size), 0) / 6)
            surface.resize(surface.count - leaving, squeeze, rng)

    limit = int(max(affordable(0), FEWEST_ITERATIONS))
    if size is None:
        surface.shell.harden(tuning.COLD_END, 1e-6, limit)
        surface.shell = resize.widen_until_clear(surface.shell, limit)
    else:
        surface.shell = resize.trimmed(surface.shell, size, limit)
    return surface.shell.candidate("surface annealing", surface.core)


def _timed_relax(
    cluster: SoftSpheres, squeeze: float, limit: int, precision: float = 1e-3
) -> tuple[float, float]:
    """The estimated hard size, and the seconds that an iteration took."""
    before = cluster.budget.elapsed
    estimate = cluster.relax(squeeze, limit, precision)
    return estimate, max(cluster.budget.elapsed - before, 1e-6) / max(cluster.iterations, 10)
