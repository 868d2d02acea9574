"""Warming spheres until they flow, and cooling them into order. Slower cooling finds more of it."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..initializers.region import points_inside
from ..packing.budget import Budget
from .cluster import Cluster
from .space import Candidate, Space
from .symmetry import Orbits, random_symmetry

SQUEEZES = {False: (0.015, 0.07), True: (0.03, 0.15)}  # Above 3-D, softer liquids order sooner.
MELTING = (0.12, 0.18)  # The temperature at which a liquid begins.
WARM = (0.09, 0.19)  # For a packing that has order already, from what keeps it to what melts it.
REHEAT = (0.08, 0.15)  # For a good packing.
FROZEN = 0.06  # The temperature at which nothing more happens.
STEPS = 15  # For each sphere in the quickest cooling, up to
STEPS_UP_TO = 400  # this many spheres.
SYMMETRIC_HEATS = (0.12, 0.25)  # Liquids that are held to a symmetry find their order at more heat.
SIMMER_SQUEEZES = (0.01, 0.05)
# Where simmering begins, by whether it is between round walls. Others freeze at more heat.
SIMMERING = {True: (0.12, 0.14), False: (0.13, 0.18)}
SETTING = 0.75  # It ends at this share of that temperature.
SNAPSHOT = 250  # Steps between two. Many fewer give the same minimum again.
SPELL = 80  # Steps in which an asymmetry cannot grow from rounding to anything that matters.
JITTER = 1e-7  # Coincident centres would never part, nor a perfect row buckle.


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def quickest_cooling(count: int) -> int:
    return STEPS * min(count, STEPS_UP_TO)


def cooling_steps(count: int, most: int, rng: np.random.Generator) -> int:
    return int(log_uniform(rng, min(quickest_cooling(count), most), most))


def scattered(space: Space, count: int, rng: np.random.Generator) -> Candidate:
    """Centres at random within the walls, or around the middle if those leave no room."""
    size = space.usual_size(count)
    problem = space.container(size)
    inside = points_inside(problem, rng, count, float(problem.radii(count).min()))
    rest = rng.normal(0, size / 3, (count - len(inside), space.dimension))
    centers = np.vstack([space.inward(inside, size), rest])
    return Candidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")


def _pressed(space: Space, start: Candidate, squeeze: float, budget: Budget) -> Cluster:
    """Rid of the deepest overlaps, which would fling the spheres apart."""
    cluster = Cluster(space, start.centers, start.size, budget)
    cluster.relax(squeeze, 30)
    return cluster


def cooled(
    space: Space,
    start: Candidate,
    heats: tuple[float, float],
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Candidate:
    """From a temperature within `heats`."""
    squeeze = log_uniform(rng, *SQUEEZES[space.dimension > 3])
    cluster = _pressed(space, start, squeeze, budget)
    cluster.anneal(squeeze, rng.uniform(*heats), FROZEN, steps, cluster.velocities(rng))
    return Candidate(cluster.centers, cluster.size, "start")


def simmered(
    space: Space, start: Candidate, steps: int, budget: Budget, rng: np.random.Generator
) -> Iterator[Candidate]:
    """Snapshots of one liquid, while it is kept near the temperature at which it sets.

    It passes into a new basin in far fewer steps than a new liquid needs to find its order.
    """
    squeeze = log_uniform(rng, *SIMMER_SQUEEZES)
    cluster = _pressed(space, start, squeeze, budget)
    velocity = cluster.velocities(rng)
    first = rng.uniform(*SIMMERING[space.kind == "round"])
    heats = np.linspace(first, SETTING * first, steps // SNAPSHOT + 2).tolist()
    for hot, cold in itertools.pairwise(heats):
        cluster.anneal(squeeze, hot, cold, SNAPSHOT, velocity)
        yield Candidate(cluster.centers.copy(), cluster.size, "start")


def cooled_in_symmetry(
    space: Space, start: Candidate, steps: int, budget: Budget, rng: np.random.Generator
) -> Candidate:
    """It may have a few spheres more or fewer, to make up whole orbits."""
    orbits = Orbits(start.centers, random_symmetry(space.container(start.size).container, rng), rng)
    squeeze = log_uniform(rng, *SQUEEZES[space.dimension > 3])
    cluster = _pressed(space, Candidate(orbits.centers, start.size, "start"), squeeze, budget)
    velocity = cluster.velocities(rng)
    spells = steps // SPELL + 1
    heats = np.linspace(rng.uniform(*SYMMETRIC_HEATS), FROZEN, spells + 1).tolist()
    for hot, cold in itertools.pairwise(heats):
        orbits.restore(cluster.centers)
        orbits.restore(velocity[:-1])
        velocity[-1, 0] += 1e-9  # Where the symmetry fixes every centre, something must still move.
        cluster.anneal(squeeze, hot, cold, SPELL, velocity)
    return Candidate(cluster.centers, cluster.size, "start")
