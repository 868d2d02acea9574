"""Starts made by warming spheres until they flow, and cooling them. Slower cooling orders more."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from ..initializers.room import points_inside
from ..packing.shape import Container
from ..packing.types import Floats, Indices
from .cluster import JITTER, SoftSpheres
from .hopping import hop
from .space import SearchCandidate, SearchGeometry
from .tuning import Ramp, by_dimension, log_uniform

# With more dimensions, softer liquids order sooner.
SQUEEZES = by_dimension((0.015, 0.07), (0.025, 0.09), (0.03, 0.15))
MELT_HEATS = (0.12, 0.18)  # The temperature at which a liquid begins,
CRYSTAL_HEATS = (0.09, 0.19)  # a crystal, from what keeps its order to what melts it,
REHEATS = (0.1, 0.15)  # a good packing,
SYMMETRIC_HEATS = (0.12, 0.25)  # and a liquid that is held to a symmetry.
COLD = 0.06  # The temperature at which nothing more happens.
COOLING_STEPS, COOLING_STEPS_UP_TO = 15, 400  # The quickest cooling, for each of so many spheres.
GRADING_BLURS = (0.02, 0.3)  # In a graded start, radii that differ by this share are mixed.

SAMPLING_SQUEEZES, SAMPLING_HEATS = (0.012, 0.07), (0.11, 0.135)
SAMPLING_END = 0.75  # Sampling ends at this share of its first temperature.
SAMPLE_EVERY = Ramp([100, 300], [350, 1400])  # Steps, by count. Fewer give the same minimum again.

ORDERS, MOST_ORDER = (2, 2, 3, 3, 4, 5, 6), 12  # Of a rotation in a round wall, and of a symmetry.
# Times count^(k/d), the spheres on a mirror or an axis of k dimensions. 1.15 reach across a ball.
ON_AXES, ON_THE_AXIS = (0.0, 1.3), (0.62, 1.0)
AXIS_HEATS, AXIS_STEPS = (0.13, 0.2), (250, 1_200)  # Of a hop in a walk about an axis.
AXIS_HOPS, AXIS_LOSS = 22, 24.0
RESTORE_EVERY = 80  # Steps, in which rounding cannot grow into an asymmetry that matters.


def quickest_cooling(count: int) -> int:
    return COOLING_STEPS * min(count, COOLING_STEPS_UP_TO)


def cooling_steps(count: int, most: int, rng: np.random.Generator) -> int:
    return int(log_uniform(rng, min(quickest_cooling(count), most), most))


def scattered(space: SearchGeometry, count: int, rng: np.random.Generator) -> SearchCandidate:
    """Centres at random within the walls, or around the middle if those leave no room."""
    size = space.usual_size(count)
    problem = space.container(size)
    inside = points_inside(problem, rng, count, float(problem.radii(count).min()))
    rest = rng.normal(0, size / 3, (count - len(inside), space.dimension))
    centers = np.vstack([space.inward(inside, size), rest])
    return SearchCandidate(centers + rng.normal(0, JITTER, centers.shape), size)


def graded(space: SearchGeometry, count: int, rng: np.random.Generator) -> SearchCandidate:
    """Unequal spheres, scattered in about the order of their sizes along the longest axis.

    Where a few sizes differ widely, each may pack best among its like, and no annealing sorts them.
    """
    start, sizes = scattered(space, count, rng), np.log(space.problem.radii(count))
    ranks = rng.normal(sizes, log_uniform(rng, *GRADING_BLURS)).argsort().argsort()
    along = start.centers[:, np.ptp(start.centers, axis=0).argmax()]
    return SearchCandidate(start.centers[along.argsort()][ranks], start.size)


def cooled(
    cluster: SoftSpheres, heats: tuple[float, float], steps: int, rng: np.random.Generator
) -> SearchCandidate:
    """In so many steps, from a temperature within `heats`."""
    squeeze = log_uniform(rng, *SQUEEZES(cluster.space.dimension))
    cluster.relax(squeeze, 30)  # The deepest overlaps would fling the spheres apart.
    cluster.anneal(squeeze, rng.uniform(*heats), COLD, steps, cluster.velocities(rng))
    return cluster.snapshot()


def snapshots(
    liquid: SoftSpheres, steps: int, rng: np.random.Generator
) -> Iterator[SearchCandidate]:
    """Snapshots of one liquid, while it is kept near the temperature at which it sets.

    It passes into a new basin in far fewer steps than a new liquid needs to find its order.
    """
    liquid.relax(squeeze := log_uniform(rng, *SAMPLING_SQUEEZES), 30)
    velocity, every = liquid.velocities(rng), int(SAMPLE_EVERY(len(liquid.centers)))
    heats = rng.uniform(*SAMPLING_HEATS) * np.linspace(1, SAMPLING_END, steps // every + 2)
    for hot, cold in itertools.pairwise(heats.tolist()):
        liquid.anneal(squeeze, hot, cold, every, velocity)
        yield liquid.snapshot()


def cooled_in_symmetry(seeds: SoftSpheres, steps: int, rng: np.random.Generator) -> SearchCandidate:
    """A liquid that is cooled while it is held to a random symmetry of the container.

    Many of the best packings have one, and keeping it leaves far fewer arrangements to try. The
    result may have a few spheres more or fewer, to make up whole orbits.
    """
    powers = random_symmetry(seeds.space.container(seeds.size).container, rng)
    orbits = Orbits(seeds.centers, powers, rng)
    orbits.cool(cluster := seeds.with_centers(orbits.centers), SYMMETRIC_HEATS, steps, rng)
    return cluster.snapshot()


def walk_about_an_axis(seeds: SoftSpheres, rng: np.random.Generator) -> SearchCandidate:
    """The best minimum of a liquid in the 3-D ball that is held to a five-fold axis.

    It is cooled, and then warmed again and again. Only a sector is free, so that soon finds the
    best arrangement for the number of spheres that were put on the axis. For most such numbers it
    is worse than a plain liquid's, and for a few it is better than any of those.
    """

    def warm(cluster: SoftSpheres, rng: np.random.Generator) -> None:
        orbits.cool(cluster, AXIS_HEATS, int(log_uniform(rng, *AXIS_STEPS)), rng)

    turns = [block_diag(_rotation(2 * math.pi * k / 5), [1.0]) for k in range(5)]
    orbits = Orbits(seeds.centers, turns, rng, ON_THE_AXIS)
    cluster = seeds.with_centers(orbits.centers)
    orbits.cool(cluster, MELT_HEATS, quickest_cooling(len(seeds.centers)), rng)
    hop(cluster, AXIS_HOPS, [warm], AXIS_LOSS, rng)
    return cluster.snapshot()


def _rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def random_symmetry(container: Container, rng: np.random.Generator) -> list[Floats]:
    """The powers of a random rotation or reflection that maps the container onto itself."""
    walls, order = container.outer_walls, rng.choice(ORDERS)
    blocks = []
    for wall in walls:
        for angle in 2 * np.pi / order * rng.integers(order, size=len(wall.axes) // 2):
            blocks.append(_rotation(angle) * [1, rng.choice([1, -1], p=[0.85, 0.15])])
        blocks += [rng.choice([1.0, -1.0], (1, 1))] * (len(wall.axes) % 2)
    turn = block_diag(*blocks)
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
        widths: dict[int, int] = {}  # Of the mirror or axis that has the orbits of each length.
        for length in (k for k in range(1, order + 1) if order % k == 0):
            onto_fixed = np.mean(powers[::length], axis=0)
            width = round(onto_fixed.trace())
            if length == order:
                many = max(int(left / order + rng.random()), int(not orbits))
            elif any(length % k == 0 and widths[k] == width for k in widths):
                continue  # It is a shorter orbit's, over again.
            else:
                least, most = np.multiply(on_axes, count ** (width / dimension) / length)
                many = int(min(rng.uniform(least, most + 1), left / length, left if width else 1))
            chosen = seeds[rng.choice(count, many, replace=many > count)] @ onto_fixed
            orbits += [[seed @ power for power in powers[:length]] for seed in chosen]
            widths[length], left = width, left - many * length
        self.centers: Floats = np.concatenate(orbits)
        lengths = np.array([len(orbit) for orbit in orbits])
        self._next: Indices = np.arange(len(self.centers)) + 1
        self._next[lengths.cumsum() - 1] -= lengths

    def cool(
        self, cluster: SoftSpheres, hot: tuple[float, float], steps: int, rng: np.random.Generator
    ) -> None:
        """As `cooled` does, but keep these orbits' spheres symmetric."""
        cluster.relax(squeeze := log_uniform(rng, *SQUEEZES(cluster.space.dimension)), 30)
        velocity = cluster.velocities(rng)
        heats = np.linspace(rng.uniform(*hot), COLD, steps // RESTORE_EVERY + 2).tolist()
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
