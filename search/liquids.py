"""Starts made by warming spheres until they flow, and cooling them. Slower cooling orders more."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from ..initializers.room import points_inside
from ..packing.budget import Budget
from ..packing.shape import Container
from ..packing.types import Floats, Indices
from . import tuning
from .cluster import JITTER, SoftSpheres
from .hopping import ITERATIONS, PRECISION, WALK_SHARE
from .space import SearchCandidate, SearchGeometry
from .tuning import log_uniform

MOST_ORDER = 12  # Of a symmetry.
ON_AXES = (0.0, 1.3)  # Times count^(k/d), the spheres on a mirror or an axis of k dimensions.
AXIS_JUDGED = 0.025  # The squeeze at which the minima of a walk about an axis are compared.
RESTORE_EVERY = 80  # Steps, in which rounding cannot grow into an asymmetry that matters.


def quickest_cooling(count: int) -> int:
    return tuning.COOLING_STEPS * min(count, tuning.COOLING_STEPS_UP_TO)


def cooling_steps(count: int, most: int, rng: np.random.Generator) -> int:
    return int(log_uniform(rng, min(quickest_cooling(count), most), most))


def scattered(space: SearchGeometry, count: int, rng: np.random.Generator) -> SearchCandidate:
    """Centres at random within the walls, or around the middle if those leave no room."""
    size = space.usual_size(count)
    problem = space.container(size)
    inside = points_inside(problem, rng, count, float(problem.radii(count).min()))
    rest = rng.normal(0, size / 3, (count - len(inside), space.dimension))
    centers = np.vstack([space.inward(inside, size), rest])
    return SearchCandidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")


def _pressed(
    space: SearchGeometry, start: SearchCandidate, squeeze: float, budget: Budget
) -> SoftSpheres:
    """Relaxed a little, since the deepest overlaps would fling the spheres apart."""
    cluster = SoftSpheres(space, start.centers, start.size, budget)
    cluster.relax(squeeze, 30)
    return cluster


def cooled(
    space: SearchGeometry,
    start: SearchCandidate,
    heats: tuple[float, float],
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
) -> SearchCandidate:
    """The start, cooled in so many steps from a temperature within `heats`."""
    squeeze = log_uniform(rng, *tuning.LIQUID_SQUEEZES(space.dimension))
    cluster = _pressed(space, start, squeeze, budget)
    cluster.anneal(squeeze, rng.uniform(*heats), tuning.COLD, steps, cluster.velocities(rng))
    return SearchCandidate(cluster.centers, cluster.size, "start")


def snapshots(
    space: SearchGeometry,
    start: SearchCandidate,
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Iterator[SearchCandidate]:
    """Snapshots of one liquid, while it is kept near the temperature at which it sets.

    It passes into a new basin in far fewer steps than a new liquid needs to find its order.
    """
    squeeze = log_uniform(rng, *tuning.SAMPLING_SQUEEZES)
    cluster = _pressed(space, start, squeeze, budget)
    velocity = cluster.velocities(rng)
    first = rng.uniform(*tuning.SAMPLING_HEATS[space.family])
    every = int(tuning.SAMPLE_EVERY(len(start.centers)))
    heats = np.linspace(first, tuning.SAMPLING_END * first, steps // every + 2).tolist()
    for hot, cold in itertools.pairwise(heats):
        cluster.anneal(squeeze, hot, cold, every, velocity)
        yield SearchCandidate(cluster.centers.copy(), cluster.size, "start")


def cooled_in_symmetry(
    space: SearchGeometry,
    start: SearchCandidate,
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
) -> SearchCandidate:
    """The start, cooled while it is held to a random symmetry of the container.

    Many of the best packings have one, and keeping it leaves far fewer arrangements to try. The
    result may have a few spheres more or fewer, to make up whole orbits.
    """
    orbits = Orbits(start.centers, random_symmetry(space.container(start.size).container, rng), rng)
    squeeze = log_uniform(rng, *tuning.LIQUID_SQUEEZES(space.dimension))
    cluster = _pressed(space, SearchCandidate(orbits.centers, start.size, "start"), squeeze, budget)
    orbits.cool(cluster, squeeze, rng.uniform(*tuning.SYMMETRIC_HEATS), steps, rng)
    return SearchCandidate(cluster.centers, cluster.size, "start")


def walk_about_an_axis(
    space: SearchGeometry, start: SearchCandidate, budget: Budget, rng: np.random.Generator
) -> Iterator[SearchCandidate]:
    """The best minima of a liquid in the 3-D ball that is held to a five-fold axis.

    It is cooled, and then warmed again and again. Only a sector is free, so that soon finds the
    best arrangement for the number of spheres that were put on the axis. For most such numbers it
    is worse than a plain liquid's, and for a few it is better than any of those.
    """
    order, quickest = tuning.AXIS_ORDER, quickest_cooling(len(start.centers))
    cos, sin = math.cos(2 * math.pi / order), math.sin(2 * math.pi / order)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    turns = [np.linalg.matrix_power(turn, power) for power in range(order)]
    orbits = Orbits(start.centers, turns, rng, tuning.ON_THE_AXIS)
    squeeze, steps, hot = max(tuning.AXIS_SQUEEZES), quickest, max(tuning.AXIS_HEATS)
    cluster = _pressed(space, SearchCandidate(orbits.centers, start.size, "start"), squeeze, budget)
    present = math.inf, cluster.centers, start.size
    lowest, left = math.inf, tuning.AXIS_WORK * quickest
    deadline = budget.elapsed + WALK_SHARE * budget.remaining
    while left > 0 and (lowest == math.inf or budget.elapsed < deadline):
        orbits.cool(cluster, squeeze, hot, steps, rng)
        cutoff = present[0] + rng.exponential(tuning.AXIS_LOSS * space.barrier)
        if (size := cluster.relax(AXIS_JUDGED, ITERATIONS, PRECISION, cutoff)) < cutoff:
            present = size, cluster.centers.copy(), cluster.size
            if size < lowest + tuning.AXIS_LOSS * space.barrier / 3:
                yield SearchCandidate(present[1], cluster.size, "start")
            lowest = min(lowest, size)
        cluster.centers[:], cluster.size = present[1:]
        left, squeeze = left - steps, log_uniform(rng, *tuning.AXIS_SQUEEZES)
        steps, hot = int(log_uniform(rng, *tuning.AXIS_STEPS)), rng.uniform(*tuning.AXIS_HEATS)


def random_symmetry(container: Container, rng: np.random.Generator) -> list[Floats]:
    """The powers of a random rotation or reflection that maps the container onto itself."""
    walls, order = container.outer_walls, rng.choice(tuning.SYMMETRY_ORDERS)
    blocks = []
    for wall in walls:
        for angle in 2 * np.pi / order * rng.integers(order, size=len(wall.axes) // 2):
            mirror = rng.choice([1, -1], p=[0.85, 0.15])
            cos, sin = np.cos(angle), np.sin(angle)
            blocks.append([[cos, -sin * mirror], [sin, cos * mirror]])
        blocks += [[[rng.choice([1, -1])]]] * (len(wall.axes) % 2)
    turn = block_diag(*(np.array(block, dtype=float) for block in blocks))
    if all(len(wall.axes) == 1 for wall in walls):  # Equal sides may trade places.
        sides = container.half_widths
        turn = turn[np.lexsort((rng.random(len(sides)), sides))[np.argsort(np.argsort(sides))]]
    powers = [np.eye(len(turn))]
    while not np.allclose(power := powers[-1] @ turn, powers[0]):
        powers.append(power)
    return powers if 1 < len(powers) <= MOST_ORDER else random_symmetry(container, rng)


class Orbits:
    """About as many centres as `seeds`, which the symmetry maps onto one another."""

    def __init__(
        self,
        seeds: Floats,
        powers: list[Floats],
        rng: np.random.Generator,
        on_axes: tuple[float, float] = ON_AXES,
    ) -> None:
        (count, dimension), order = seeds.shape, len(powers)
        self._powers, orbits, left = powers, list[list[Floats]](), count
        for length in (k for k in range(1, order + 1) if order % k == 0):
            onto_fixed = np.mean(powers[::length], axis=0)
            least, most = np.multiply(
                on_axes, count ** (round(onto_fixed.trace()) / dimension) / length
            )
            # A mirror that lies within a smaller orbit's would only repeat it.
            repeats = length > 1 and any(
                np.allclose(onto_fixed, np.mean(powers[::k], axis=0))
                for k in range(1, length)
                if length % k == 0
            )
            many = left / order + rng.random() if length == order else rng.uniform(least, most + 1)
            many = 0 if repeats else int(min(many, left / length + (length == order)))
            many = min(many, 1) if onto_fixed.trace() < 0.5 else many
            many = max(many, int(length == order and not orbits))
            chosen = seeds[rng.choice(count, many, replace=many > count)] @ onto_fixed
            orbits += [[seed @ power for power in powers[:length]] for seed in chosen]
            left -= many * length
        self.centers: Floats = np.concatenate(orbits)
        lengths = np.array([len(orbit) for orbit in orbits])
        self._next: Indices = np.arange(len(self.centers)) + 1
        self._next[lengths.cumsum() - 1] -= lengths

    def cool(
        self, cluster: SoftSpheres, squeeze: float, hot: float, steps: int, rng: np.random.Generator
    ) -> None:
        """Cool these orbits' spheres from this temperature, and keep them symmetric."""
        velocity = cluster.velocities(rng)
        heats = np.linspace(hot, tuning.COLD, steps // RESTORE_EVERY + 2).tolist()
        for before, after in itertools.pairwise(heats):
            self.restore(cluster.centers)
            self.restore(velocity[:-1])
            velocity[-1, 0] += 1e-9  # Where the symmetry fixes every centre, something must move.
            cluster.anneal(squeeze, before, after, RESTORE_EVERY, velocity)

    def restore(self, vectors: Floats) -> None:
        """Remove the asymmetry that rounding has fed, from centres or from velocities."""
        total, image = np.zeros_like(vectors), np.arange(len(vectors))
        for power in self._powers:
            total += vectors[image] @ power.T
            image = self._next[image]
        vectors[:] = total / len(self._powers)
