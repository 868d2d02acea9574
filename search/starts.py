"""Where a fresh attempt begins. The kinds, and how often each is drawn, follow from the problem."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..initializers import Request
from ..initializers.cuts import crystal_cut, curved_hexagonal, symmetric_cut
from ..initializers.fivefold import fivefold_cut
from ..initializers.region import points_inside
from ..packing.budget import Budget
from ..packing.types import Floats, Spheres
from .cluster import Cluster
from .space import Candidate, Space
from .symmetry import Orbits, random_symmetry

MELT_SQUEEZES = (0.02, 0.06)
MELT_HEATS = (0.1, 0.17)  # Just under melting.
FROZEN = 0.04  # The temperature at which nothing more happens.
MELT_STEPS = (15, 50)  # For each sphere, up to
MELT_COUNT = 400  # this many.
SYMMETRIC_STEPS = (4, 15)  # Liquids that are held to a symmetry find their order sooner,
SYMMETRIC_HEATS = (0.12, 0.25)  # and at more heat.
SPELL = 80  # Steps in which an asymmetry cannot grow from rounding to anything that matters.
MIRRORED = (0.3, 1.5)  # How often they are drawn, in the plane and above it.
JITTER = 1e-7  # Coincident centres would never part, nor a perfect row buckle.
ROOMY = 1.02  # A start's size is at most this many times the usual, whatever sticks out.


@dataclass(frozen=True)
class Toolkit:
    """What the search may use. The ablation benchmark takes things out."""

    initializer: Callable[[Request], Spheres] | None = None  # The user's choice, if any.
    divisions: int = 6
    precision: float = 1e-6
    without: frozenset[str] = frozenset()


def start_weights(space: Space, count: int) -> dict[str, float]:
    """How often each kind is drawn. The ranges overlap, so that no count falls between."""

    def ramp(counts: list[int], weights: list[float]) -> float:
        return float(np.interp(count, counts, weights))

    if not space.problem.equal:
        return {"melt": 1.0}
    mirrored = (
        MIRRORED[space.dimension > 2]
        * ramp([300, 1000], [1, 0])
        * (not space.problem.constraints.walls)
    )
    if space.has_flat_walls:  # They reward a lattice at any count.
        return {"mirrored": mirrored, "melt": ramp([100, 300, 1000], [1, 0.3, 0]), "crystal": 1.0}
    weights = {
        "mirrored": mirrored,
        "melt": ramp([600, 1000], [1, 0]),
        "crystal": ramp([200, 800], [0.03 if space.dimension == 3 else 0.5, 1.5]),
        "symmetric": ramp([300, 800, 8000], [0 if space.dimension == 3 else 0.3, 1, 0.3]),
    }
    if space.problem.is_ball and space.dimension == 2:
        weights["rings"] = ramp([300, 1000], [0.1, 0.5])
    if space.problem.is_ball and space.dimension == 3:
        weights["fivefold"] = ramp([200, 400, 900, 1400], [0, 1, 1, 0])
    return weights


def fresh_start(
    space: Space, count: int, index: int, toolkit: Toolkit, budget: Budget, rng: np.random.Generator
) -> Candidate:
    if toolkit.initializer:
        return from_initializer(space, count, index, toolkit, budget, rng)
    weights = {k: w for k, w in start_weights(space, count).items() if k not in toolkit.without}
    chances = np.array(list(weights.values()))
    match rng.choice(list(weights), p=chances / chances.sum()):
        case "melt":
            return _melted(space, count, budget, rng)
        case "mirrored":
            return _melted_in_symmetry(space, count, budget, rng)
        case "crystal":
            centers = crystal_cut(space.problem, count, rng)
        case "symmetric":
            centers = symmetric_cut(space.problem, count, rng)
        case "rings":
            centers = curved_hexagonal(count, rng)
        case _:
            centers = fivefold_cut(count, rng)
    return as_start(space, centers, rng)


def as_start(space: Space, centers: Floats, rng: np.random.Generator) -> Candidate:
    """From a frame's centres."""
    centers = space.inward(centers) + rng.normal(0, JITTER, centers.shape)
    size = min(space.size_around(centers), ROOMY * space.usual_size(len(centers)))
    return Candidate(centers, size, "start")


def from_initializer(
    space: Space, count: int, index: int, toolkit: Toolkit, budget: Budget, rng: np.random.Generator
) -> Candidate:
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
    return Candidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")


def scattered(space: Space, count: int, rng: np.random.Generator) -> Candidate:
    """Centres at random within the walls, or around the middle if those leave no room."""
    size = space.usual_size(count)
    problem = space.container(size)
    inside = points_inside(problem, rng, count, float(problem.radii(count).min()))
    rest = rng.normal(0, size / 3, (count - len(inside), space.dimension))
    centers = np.vstack([space.inward(inside, size), rest])
    return Candidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")


def _melted(space: Space, count: int, budget: Budget, rng: np.random.Generator) -> Candidate:
    """A liquid, cooled slowly enough to settle into shells. Mixtures do their own cooling."""
    start = scattered(space, count, rng)
    if not space.problem.equal:
        return start
    cluster = Cluster(space, start.centers, start.size, budget)
    squeeze, steps = rng.uniform(*MELT_SQUEEZES), rng.uniform(*MELT_STEPS) * min(count, MELT_COUNT)
    cluster.relax(squeeze, 30)
    cluster.anneal(squeeze, rng.uniform(*MELT_HEATS), FROZEN, int(steps), cluster.velocities(rng))
    return Candidate(cluster.centers, cluster.size, "start")


def _melted_in_symmetry(
    space: Space, count: int, budget: Budget, rng: np.random.Generator
) -> Candidate:
    """It may have a few spheres more or fewer, to make up whole orbits."""
    start = scattered(space, count, rng)
    orbits = Orbits(start.centers, random_symmetry(space.container(start.size).container, rng), rng)
    cluster = Cluster(space, orbits.centers, start.size, budget)
    squeeze, velocity = rng.uniform(*MELT_SQUEEZES), cluster.velocities(rng)
    cluster.relax(squeeze, 30)
    spells = int(rng.uniform(*SYMMETRIC_STEPS) * min(count, MELT_COUNT) / SPELL) + 1
    heats = np.linspace(rng.uniform(*SYMMETRIC_HEATS), FROZEN, spells + 1).tolist()
    for hot, cold in itertools.pairwise(heats):
        orbits.restore(cluster.centers)
        orbits.restore(velocity[:-1].reshape(cluster.centers.shape))
        velocity[-1] += 1e-9  # Where the symmetry fixes every centre, something must still move.
        cluster.anneal(squeeze, hot, cold, SPELL, velocity)
    return Candidate(cluster.centers, cluster.size, "start")
