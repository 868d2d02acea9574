"""Random beds, at a given density or jammed.

A bed begins as random points (scatter.py). They are parted as soft spheres (soft.py), and then
shuffled as hard ones until they are a sample of the hard-sphere fluid (metropolis.py). A jam is
pressed together instead (jams.py). The problems here are as the user stated them.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from ...packing.budget import Budget
from ...packing.certificate import verify
from ...packing.density import JAMMED, density_of
from ...packing.errors import InputError
from ...packing.finish import Certified, certify
from ...packing.neighbors import size_classes
from ...packing.normalized import NormalizedProblem
from ...packing.problem import Problem, check_open, largest_radius
from ...packing.shape import Container
from ...packing.types import Floats, Indices
from ..space import SearchCandidate
from ..warmup import small_like
from .jams import JAMMED_EXCESS, Jam, fullest_jams
from .metropolis import HardSpheres, shuffled
from .scatter import scatter
from .soft import SoftBed, swollen

TRIES = 4  # Jams that may fail the certificate. If so many do, more will not help.
COARSE = 0.3  # The largest spheres are placed first, while they are at most this share of all.
DENSEST_MIXTURE = 1.4  # Times the density at which equal spheres jam. Few mixtures get past it.


def at_density(
    problem: Problem, count: int, asked: Container, rng: np.random.Generator, budget: Budget
) -> Certified | None:
    """A bed in a closed container. `asked` is that container, with any size that was left open."""
    closed, centers = NormalizedProblem(problem), None
    if not (loose := len(closed.unpinned(count))):
        return _certified(closed, np.empty((0, problem.dimension)))
    most = JAMMED[problem.dimension] * (1.0 if problem.equal else DENSEST_MIXTURE)
    is_wide = largest_radius(problem) >= problem.radius * (1 - 1e-13)
    if is_wide and density_of(closed.problem, loose) < most:
        centers = _fluid(closed.problem, loose, rng, budget)
    if centers is None:
        spread = _from_jam(closed, count, asked, rng, budget)
        centers = shuffled(closed.problem, spread, rng, budget)
    return _certified(closed, centers)


def _fluid(problem: Problem, count: int, rng: np.random.Generator, budget: Budget) -> Floats | None:
    """Scatter, part and shuffle the spheres of a normalized problem. `None` if they jam.

    Large spheres hardly move among many small ones. So they are made a fluid of their own first,
    and the smaller ones begin in its pores.
    """
    (order, stages), centers = _stages(problem, count), np.empty((0, problem.dimension))
    for stage, end in stages:
        points = scatter(stage, end, density_of(stage, end), rng, centers)
        if (parted := swollen(stage, points, budget).settle()) is None:
            return None
        centers = shuffled(stage, parted, rng, budget)
    return centers[order.argsort()]


def _stages(problem: Problem, count: int) -> tuple[Indices, list[tuple[Problem, int]]]:
    """The order in which the spheres are placed, and the problem and the count of each stage."""
    classes = size_classes(radii := problem.radii(count))
    order, ends = np.concatenate(classes), np.cumsum([len(group) for group in classes])
    if not problem.equal:
        problem = dataclasses.replace(problem, given_radii=radii[order])
    counts = [*ends[ends <= COARSE * count].tolist(), count]
    return order, [(problem.first(each), each) for each in counts]


def _from_jam(
    closed: NormalizedProblem,
    count: int,
    asked: Container,
    rng: np.random.Generator,
    budget: Budget,
) -> Floats:
    """Close to jamming, a jam is made and then given more room."""
    pressed = problem = closed.stated
    with suppress(InputError):  # An open size is pressed alone, where that can be done.
        check_open(problem.within(asked))
        pressed = problem.within(asked)
    jam, density = Jam(pressed, count, rng, budget), density_of(problem, count)
    wanted = jam.normalized.reduce_size(problem.container) if pressed.is_open else 1.0
    if jam.size <= wanted:
        centers = SoftBed(closed.problem, jam.spread_to(wanted), budget, JAMMED_EXCESS).settle()
        if centers is not None:
            return centers
    if pressed.is_open:
        reached = density_of(pressed.closed_at(jam.normalized.stated_size(jam.size)), count)
    else:
        reached = density / jam.growth
    # The density that is named is rounded down, so that it can be asked for.
    digit = 10.0 ** (math.floor(math.log10(reached)) - 2)
    reached = math.floor(min(reached, density * (1 - 1e-9)) / digit) * digit
    raise InputError(
        f"a random bed of these spheres jammed at density {reached:.3g} (porosity "
        f"{1 - reached:.4g}), so it cannot reach {density:.4g}; ask for less, or for "
        "--density jammed"
    )


def jammed(
    holding: Callable[[int], Problem], count: int, rng: np.random.Generator, budget: Budget
) -> Certified | None:
    """A rigid bed. `holding` gives the problem with any count.

    An open size closes in on `count` spheres. In a closed container, `count` is a first guess.
    """
    if is_open := holding(count).is_open:
        jam = Jam(holding(count), count, rng, budget)
        jams: Iterator[tuple[Jam, SearchCandidate]] = ((jam, found) for found in jam.hardened())
    else:
        jams = fullest_jams(holding, count, rng, budget)
    for each, found in itertools.islice(jams, TRIES):
        if certified := _certified(each.normalized, found.centers, found.size if is_open else None):
            return certified
    return None


def _certified(
    normalized: NormalizedProblem, centers: Floats, size: float | None = None
) -> Certified | None:
    """They are clear as they are, except beside a wall that takes no account of the radius."""
    packing = normalized.packing(centers, size)
    if (certificate := verify(packing)).kind == "exact":
        return packing, certificate
    return certify(normalized, centers, size)


def load_kernels(problem: Problem) -> None:
    """Call the few kernels that a bed needs, which loads them from the cache or compiles them."""
    d, rng = problem.dimension, np.random.default_rng(0)
    stages = _stages(problem, 1 if problem.equal else int(problem.max_count))[1]
    for is_equal in {stage.equal for stage, _ in stages}:
        listed = None if is_equal else np.array([1.0, 0.9])
        small = Problem(small_like(problem.container), given_radii=listed)
        soft = SoftBed(small, np.eye(2, d), Budget(None), JAMMED_EXCESS, 1.0).soft
        soft.relax(0.1, 1)
        soft.overlaps()
        if d > 2:
            soft.anneal(0.1, 0.1, 0.1, 1, soft.velocities(rng))
        HardSpheres(small, np.eye(2, d)).shuffle(1, 1, rng, Budget(None))
