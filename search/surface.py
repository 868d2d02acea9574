"""Rearranging the surface of a crystal, at a cost that follows the surface and not the volume.

The deep core is frozen. In each round the layers above it are warmed and cooled, and spheres move
from the tightest spots to the roomiest holes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..packing.budget import Budget
from ..packing.neighbors import growth
from ..packing.types import Floats, Indices
from .cluster import FELT, Cluster
from .regions import split
from .resize import best_holes, most_strained, resized, spread_out
from .space import Candidate, Space

Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# Spheres deeper than so many times `FELT` are frozen, by the seconds that there are for each unit
# of area. Deeper gained nothing, and a thinner shell is what lets a hurried cycle reach its end.
DEPTH = ([0.005, 0.02], [0.9, 1.2])
# Up to these counts nothing is frozen, since the core gains by deforming: between round walls,
# and between flat ones, whose rows reach right across.
ALL_FREE = (1_500, 30_000)
SOFT = 0.97  # A core whose distances are above this share of 2 can be spread until it is hard.
HAIR = 1e-5  # Between fixed walls, only by this much.
REGION = 4_000  # Spheres in a region. Smaller ones lose more at their seams.
TRIAL_AREA = 5.0  # One hole and one sphere are tried for each this much area, in every round.
SLACK = 5.0  # In squeezes. A trial's frozen rim overstates the cost of a move by about this.


@dataclass(frozen=True)
class Offers:
    """Where a sphere could go or leave, and the change in energy for each."""

    holes: Floats
    hole_costs: Floats
    spheres: Indices
    sphere_costs: Floats


class Surface:
    """A packing, split into a core that is set aside and a shell that is worked on."""

    def __init__(
        self, space: Space, start: Candidate, budget: Budget, parallel: Map | None = None
    ) -> None:
        centers, size = start.centers, start.size
        free = float(np.interp(budget.seconds / space.area, *DEPTH)) * FELT[space.dimension]
        depth = np.zeros(len(centers))
        if len(centers) > ALL_FREE[space.has_flat_walls]:
            depth = space.depths(centers, size)
            hardness = min(growth(centers[depth > free]), 1.0)
            if hardness > SOFT and (space.is_uniform or hardness > 1 - HAIR):
                centers, size = centers / hardness, size / hardness
            else:  # A core that overlaps cannot be set aside.
                depth[:] = 0.0
        frozen, hidden = depth > free, depth > free + 2.5
        self.core = centers[hidden]
        anchors = centers[frozen & ~hidden]
        shell = np.vstack([anchors, centers[~frozen]])
        self.shell = Cluster(space, shell, size, budget, frozen=len(anchors))
        self._floor = (free + 1.5 if len(self.core) else np.inf, size)
        self._parallel = parallel

    @property
    def count(self) -> int:
        return len(self.core) + len(self.shell.centers)

    def candidate(self, stage: str) -> Candidate:
        shell = self.shell
        whole = np.vstack([self.core, shell.centers])
        return Candidate(*shell.spread_apart(whole), stage)

    def resize(self, count: int, squeeze: float, rng: np.random.Generator) -> None:
        """Also fetches back any sphere that a long step threw into the core, unseen by it."""
        floor, size = self._floor
        while True:
            shell = self.shell = resized(self.shell, count - len(self.core), squeeze, rng)
            lost = np.flatnonzero(shell.space.depths(shell.centers[shell.frozen :], size) > floor)
            if not len(lost):
                return
            self.shell = shell.with_centers(np.delete(shell.centers, shell.frozen + lost, axis=0))

    def round(
        self, squeeze: float, heat: float, steps: int, exchange: bool, rng: np.random.Generator
    ) -> None:
        """One round of warming, cooling and exchange."""

        def work(cluster: Cluster, rng: np.random.Generator) -> Offers:
            cluster.anneal(squeeze, heat, heat / 3, steps, cluster.velocities(rng))
            cluster.relax(squeeze, steps // 5)
            share = (len(cluster.centers) - cluster.frozen) / (len(shell.centers) - shell.frozen)
            trials = exchange * (int(share * cluster.space.area / TRIAL_AREA) + 1)
            holes = best_holes(cluster, trials, 1.0, rng)
            spheres = most_strained(cluster, trials, 0.0, rng, noise=0.6)
            leaving = cluster.centers[spheres]
            return Offers(holes, cluster.costs(holes, +1), spheres, cluster.costs(leaving, -1))

        def work_on_region(task: tuple[tuple[Indices, Indices], np.random.Generator]) -> Offers:
            (holding, moving), rng = task
            members = np.concatenate([holding, moving])
            region = Cluster(
                shell.space,
                before[members],
                shell.size,
                shell.budget,
                frozen=len(holding),
                rigid=True,
            )
            offers = work(region, rng)
            shell.centers[moving] = region.centers[len(holding) :]
            return Offers(
                offers.holes, offers.hole_costs, members[offers.spheres], offers.sphere_costs
            )

        self.shell.relax(squeeze, 30)
        self.resize(self.count, squeeze, rng)
        shell = self.shell
        if self._parallel is None:
            offers = [work(shell, rng)]
        else:
            before = shell.centers.copy()  # Regions must not see how far their neighbours have got.
            parts = 2 * (len(shell.centers) // (2 * REGION) + 1)
            regions = split(shell.centers, shell.frozen, parts, rng)
            tasks = zip(regions, rng.spawn(len(regions)), strict=True)
            offers = list(self._parallel(work_on_region, tasks))
        self._exchange(offers, SLACK * squeeze)

    def _exchange(self, offers: list[Offers], slack: float) -> None:
        """Pair the cheapest holes with the spheres that gain most by leaving."""
        holes = np.vstack([offer.holes for offer in offers])
        hole_costs = np.concatenate([offer.hole_costs for offer in offers])
        spheres = np.concatenate([offer.spheres for offer in offers])
        sphere_costs = np.concatenate([offer.sphere_costs for offer in offers])
        if not len(holes) or not len(spheres):
            return
        apart = 1.3 * FELT[holes.shape[1]]
        to = spread_out(holes, hole_costs.argsort(), apart, len(holes))
        away = spread_out(self.shell.centers[spheres], sphere_costs.argsort(), apart, len(to))
        to = to[: len(away)]
        worthwhile = hole_costs[to] + sphere_costs[away] < slack
        self.shell.centers[spheres[away[worthwhile]]] = holes[to[worthwhile]]
