"""One cooling cycle: from a soft, warm surface to hard spheres, in the time that there is."""

import math
from dataclasses import dataclass

import numpy as np

from .cluster import Cluster
from .mixtures import anneal_with_swaps
from .resize import sealed, trimmed
from .space import Candidate
from .surface import Surface

WARM_END = 0.003  # The squeeze of the last warm round.
LOOSE_END = 0.02  # The same where hopping follows.
COLD_END = 3e-4  # The squeeze at which the last surplus sphere goes.
SHEDDINGS = 16  # Time permitting.
STEPS = 200  # Of molecular dynamics in a round.
# Of the time, by the iterations that a relaxation can have. The rest must suffice to get hard.
WARM_SHARE = ([10, 30, 300], [0.25, 0.5, 0.75])
ITERATIONS = 300  # For each relaxation on the way to hard spheres, time permitting.


@dataclass(frozen=True)
class Recipe:
    rounds: int
    squeeze: float = 0.05  # Of the first round. More forgets more of the start.
    heat: float = 0.05
    # Extra spheres, per unit of area, carried through the warm rounds. The tightest spots decide
    # the size but show only when nearly hard, too late to find a hole for their spheres.
    surplus: float = 0.0
    exchange: bool = True


def loosened(cluster: Cluster, recipe: Recipe, rng: np.random.Generator) -> Cluster:
    """Only the warmest rounds, for a cluster so small that basin hopping can do the rest."""
    start = Candidate(cluster.centers, cluster.size, "start")
    surface = Surface(cluster.space, start, cluster.budget)
    for squeeze in np.geomspace(recipe.squeeze, LOOSE_END, recipe.rounds).tolist():
        surface.round(squeeze, recipe.heat, 2 * STEPS, recipe.exchange, rng)
    return surface.shell


def cool(
    surface: Surface,
    count: int,
    recipe: Recipe,
    seconds: float,
    rng: np.random.Generator,
    size: float | None = None,
) -> Candidate:
    """Pack `count` spheres tightly or, given a size, as many of them as will fit it."""
    budget, space = surface.shell.budget, surface.shell.space
    began = budget.elapsed
    surplus = int(recipe.surplus * space.area)
    surface.resize(count + surplus, recipe.squeeze, rng)
    before = budget.elapsed
    surface.shell.relax(recipe.squeeze, 10, precision=0.0)
    affordable = min(seconds * 10 / max(budget.elapsed - before, 1e-6), 1e9)  # In iterations.
    steps, limit = int(min(STEPS, affordable / 8)), int(np.clip(affordable / 60, 10, ITERATIONS))

    warm_seconds = seconds * float(np.interp(limit, *WARM_SHARE))
    for done in range(recipe.rounds):
        progress = max(done / max(recipe.rounds - 1, 1), (budget.elapsed - began) / warm_seconds)
        squeeze = recipe.squeeze * (WARM_END / recipe.squeeze) ** min(progress, 1.0)
        surface.round(squeeze, recipe.heat, steps + 1, recipe.exchange and progress < 0.9, rng)
        if progress >= 1:
            break

    sheddings = min(SHEDDINGS, limit // 2)
    for left in reversed(range(sheddings)):
        squeeze = COLD_END * (WARM_END / COLD_END) ** (left / sheddings)
        estimate = surface.shell.relax(squeeze, limit // 2)
        if size is None:
            surface.resize(count + surplus * left // sheddings, squeeze, rng)
        else:
            # A badly placed sphere frees more than its share of room, so shed less than that.
            excess = max(surface.count * space.expansion(estimate - size), 0)
            surface.resize(surface.count - math.ceil(excess / 6), squeeze, rng)

    if size is None:
        surface.shell.harden(COLD_END, 1e-6, limit)
        surface.shell = sealed(surface.shell, limit)
    else:
        surface.shell = trimmed(surface.shell, size, limit)
    return surface.candidate("surface annealing")


def cool_mixture(
    cluster: Cluster, effort: float, seconds: float, fresh: bool, rng: np.random.Generator
) -> Cluster:
    """The same for unequal spheres, which have no crystal to keep, so that all of them move."""
    budget = cluster.budget
    began = budget.elapsed
    cluster.relax(0.1 if fresh else 0.02, 30, precision=0.0)
    affordable = min(seconds * 30 / max(budget.elapsed - began, 1e-6), 1e9)
    steps = int(min(affordable / 2, 1e6 if seconds < math.inf else 10_000 * effort + 500))
    limit = int(np.clip(affordable / 40, 10, ITERATIONS))
    anneal_with_swaps(cluster, 0.02, 0.12 if fresh else 0.07, 0.02, steps, rng)
    cluster.harden(0.02, 1e-6, limit)
    return sealed(cluster, limit)
