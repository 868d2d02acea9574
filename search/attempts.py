"""One attempt at a better packing: a start, fresh or inherited, and the search that suits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..initializers import INITIALIZERS, Request
from ..initializers.cuts import crystal_cut, symmetric_cut, usual_ratio
from ..initializers.fivefold import fivefold_cut
from ..initializers.random import points_in_ball
from ..packing.budget import Budget
from ..packing.types import Floats, Spheres, norms
from .cluster import Candidate, Cluster
from .cooling import Recipe, cool
from .hopping import MOVES, hop
from .resize import resized
from .surface import Surface

HOPPING_UP_TO = 300  # Past this count, relaxing everything after one move is too slow.
MELT_SQUEEZES = (0.02, 0.06)
CUTS: dict[str, Callable[[int, np.random.Generator], Floats]] = {
    "crystal": crystal_cut,
    "symmetric": symmetric_cut,
    "fivefold": fivefold_cut,
}


@dataclass(frozen=True)
class Toolkit:
    """What the search may use. The ablation benchmark takes things out."""

    without: frozenset[str] = frozenset()
    initializer: Callable[[Request], Spheres] | None = None  # The user's choice, if any.
    divisions: int = 6
    precision: float = 1e-6


def start_weights(count: int) -> dict[str, float]:
    """How often each kind of start is drawn. The ranges overlap, so that no count falls between."""

    def ramp(counts: list[int], weights: list[float]) -> float:
        return float(np.interp(count, counts, weights))

    return {
        "melt": ramp([600, 1000], [1, 0]),
        "crystal": ramp([200, 800], [0.03, 1.5]),
        "symmetric": ramp([300, 800, 8000], [0, 1, 0.3]),
        "fivefold": ramp([200, 400, 900, 1400], [0, 1, 1, 0]),
        # The paper's three take as long to make as twenty melts, so they are drawn seldom.
        **dict.fromkeys(INITIALIZERS, ramp([30, 150], [0.01, 0.001]) * (count <= HOPPING_UP_TO)),
    }


def initial_centers(
    count: int, index: int, toolkit: Toolkit, kind: str, budget: Budget, rng: np.random.Generator
) -> Floats:
    """Centres from the user's initializer, or else from the named one of the paper's."""
    seed = int(rng.integers(2**32))
    request = Request(
        count, usual_ratio(count), index, seed, toolkit.divisions, toolkit.precision, budget.check
    )
    centers = (toolkit.initializer or INITIALIZERS[kind])(request).centers
    return centers + rng.normal(0, 1e-4, centers.shape)  # Coincident centres would never part.


def _melted(count: int, budget: Budget, rng: np.random.Generator) -> Floats:
    """A liquid, cooled slowly enough to settle into shells."""
    container = usual_ratio(count)
    cluster = Cluster(points_in_ball(rng, count, container - 1), container, budget)
    squeeze = rng.uniform(*MELT_SQUEEZES)
    cluster.relax(squeeze, 30)
    cluster.anneal(
        squeeze, rng.uniform(0.1, 0.17), 0.04, int(rng.uniform(15, 50) * min(count, 400)), rng
    )
    return cluster.centers


def fresh_start(
    count: int, index: int, toolkit: Toolkit, budget: Budget, rng: np.random.Generator
) -> Floats:
    weights = {k: w for k, w in start_weights(count).items() if k not in toolkit.without}
    kind = str(
        rng.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values()))
    )
    if toolkit.initializer or kind in INITIALIZERS:
        return initial_centers(count, index, toolkit, kind, budget, rng)
    return _melted(count, budget, rng) if kind == "melt" else CUTS[kind](count, rng)


def attempt(
    centers: Floats,
    count: int,
    effort: float,
    record: float,
    toolkit: Toolkit,
    budget: Budget,
    rng: np.random.Generator,
) -> Candidate:
    """Search on from `centers`, whatever their number. An `effort` of 1 is a full attempt."""
    container = min(float(norms(centers).max()) + 1, usual_ratio(len(centers)) + 0.1)
    if count <= HOPPING_UP_TO:
        cluster = resized(Cluster(centers, container, budget), count, 0.02, rng)
        moves = [move for move in MOVES if move.__name__ not in toolkit.without]
        return hop(cluster, int(effort * min(count, 30)), moves, record, rng)
    recipe = Recipe(
        rounds=3 + int(40 * effort),
        squeeze=math.exp(rng.uniform(math.log(0.03), math.log(0.15))),
        heat=0.0
        if "heat" in toolkit.without
        else rng.uniform(0.04, np.interp(count, [1e3, 8e3], [0.14, 0.08])),
        exchange="exchange" not in toolkit.without,
    )
    seconds = max(budget.remaining, 1e-3)
    return cool(Surface(centers, container, budget), count, recipe, seconds, rng)
