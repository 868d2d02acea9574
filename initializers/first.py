"""The first answers of a run: quick, and valid as they stand."""

from collections.abc import Callable, Iterable

import numpy as np

from ..packing.finish import certify
from ..packing.frame import Frame
from ..packing.limits import MAX_LENGTH
from ..packing.problem import Problem
from ..packing.types import EPSILON, Floats
from .ball_cuts import fullest_cut, nearest_sites
from .estimates import open_walls, room_ends, unlisted, usual_count, usual_size
from .inside import slack
from .listed import pack_listed
from .plain import Offer, paper_offers, plain_offers
from .region import bounds
from .stacking import cubic, nearest_points

CONTACTS = {2: 3, 3: 6, 4: 12, 5: 20, 6: 36, 7: 63, 8: 120}  # For each sphere of a lattice.
MOST_CONTACTS = 300_000  # Certifying a perfect fit that has more takes too long,
LEAST_GAIN = 1e-3  # and so does any that gains a smaller share of the spheres.
STACKINGS_UP_TO = 40.0  # In a larger 3-D ball, only the cubic one and the paper's are tried.
FIRST_GROWTH = 0.04  # A size that is too small grows by this share, and then by twice as much.
BISECTIONS = 4
LARGE = 20_000  # Each try for a longer list takes a while, so a rougher answer must do.


def _roomy(problem: Problem) -> float:
    """A distance between centres that rounding cannot bring below 2."""
    return 2 + 256 * EPSILON * (16 + float(np.abs(bounds(problem, 1.0)).max()))


def _best(problem: Problem, offers: Callable[[float], Iterable[Offer]]) -> Floats:
    """The fullest offer. Spheres touch only where that pays, and the certificate agrees."""
    roomy = _roomy(problem)

    def fullest(distance: float) -> Floats:
        count, build = max(offers(distance), key=lambda offer: offer[0], default=(0, None))
        return build() if count and build else np.empty((0, problem.dimension))

    if usual_count(problem) * CONTACTS[problem.dimension] > MOST_CONTACTS:
        return fullest(roomy)
    touching = fullest(2.0)
    if problem.is_inside(apart := touching * (roomy / 2), 1.0).all():
        return apart
    apart = fullest(roomy)
    gains = len(touching) > len(apart) * (1 + LEAST_GAIN)
    return touching if gains and certify(Frame(problem), touching) else apart


def _rescaled(problem: Problem, first: Callable[[Problem, int], Floats], divisions: int) -> Floats:
    """For the first spheres of a list, whose largest radius may be under 1."""
    frame = Frame(problem)
    return first(frame.problem, divisions) * frame.unit


def paper_lattice(problem: Problem, divisions: int) -> Floats:
    """The most that the paper's lattice holds with no optimisation."""
    if problem.radius != 1:
        return _rescaled(problem, paper_lattice, divisions)
    return _fitting(
        problem,
        _best(unlisted(problem), lambda distance: paper_offers(problem, distance, divisions)),
    )


def _fitting(problem: Problem, centers: Floats) -> Floats:
    """Listed spheres in the places of unit ones, up to the first that a wall would not have."""
    if problem.listed is None:
        return centers
    centers = centers[: len(problem.listed)]
    inside = problem.is_inside(centers, problem.radii(len(centers)), max(slack(problem), 1e-9))
    return centers if inside.all() else centers[: inside.argmin()]


def fullest_start(problem: Problem, divisions: int) -> Floats:
    """The most spheres that any plain arrangement holds. Of a list, they are the first."""
    if problem.radius != 1:
        return _rescaled(problem, fullest_start, divisions)
    equal = unlisted(problem)
    if not problem.equal:
        return _longest_prefix(problem, _fitting(problem, fullest_start(equal, divisions)))
    if equal.is_classic and problem.ratio > STACKINGS_UP_TO:
        return _fitting(
            problem, max(fullest_cut(problem.ratio), paper_lattice(equal, divisions), key=len)
        )
    centers = _best(equal, lambda distance: plain_offers(equal, distance, divisions))
    if equal.is_classic:
        centers = max(fullest_cut(problem.ratio), centers, key=len)
    return _fitting(problem, centers)


def _longest_prefix(problem: Problem, best: Floats) -> Floats:
    """Bisect for the most that `pack_listed` places."""
    most = int(min(problem.most, 1.2 * usual_count(problem) + 2))
    count = most
    while most - len(best) > len(best) * (0.1 if most > LARGE else 0.01):
        if (centers := pack_listed(problem, count)) is None:
            most = count - 1
        else:
            best = centers
        count = (len(best) + most + 1) // 2
    return best


def smallest_start(problem: Problem, count: int) -> Floats | None:
    """Centres for `count` spheres that need only a small open size.

    There are none if a user's walls leave too little room for a plain arrangement at any size.
    """
    problem = problem.first(count)
    if problem.radius != 1:
        frame = Frame(problem)
        found = smallest_start(frame.problem, count)
        return None if found is None else found * frame.unit
    if problem.is_classic:
        return nearest_points(cubic, np.zeros(3), count)
    if problem.is_ball and problem.equal:
        return nearest_sites(problem.dimension, count, np.random.default_rng(0), tries=8)

    def attempt(size: float) -> Callable[[], Floats] | None:
        closed = problem.closed_at(size)
        if not problem.equal and (centers := pack_listed(closed, count)) is not None:
            return lambda: centers
        closed = unlisted(closed)
        if usual_count(closed) < count / 3:
            return None
        offers = plain_offers(closed, _roomy(closed), None)
        return next((build for held, build in offers if held >= count), None)

    low = size = usual_size(problem, count)
    growth = FIRST_GROWTH
    while (best := attempt(size)) is None:
        if size > MAX_LENGTH or room_ends(problem, size) is not None:
            return _last_resort(problem.closed_at(size), count)
        low, size, growth = size, size * (1 + growth), min(2 * growth, 1.0)
    for _ in range(0 if count > LARGE and not problem.equal else BISECTIONS):
        if size - low < 0.01 * size:
            break
        if smaller := attempt(middle := (low + size) / 2):
            best, size = smaller, middle
        else:
            low = middle
    return _least_reaching(problem, best(), count)


def _last_resort(problem: Problem, count: int) -> Floats | None:
    centers = fullest_start(problem, 6)
    return centers[:count] if len(centers) >= count else None


def _least_reaching(problem: Problem, centers: Floats, count: int) -> Floats:
    if len(centers) > count:
        reach = np.max([wall.reach(centers) for wall in open_walls(problem)], axis=0)
        centers = centers[np.sort(np.argsort(reach, kind="stable")[:count])]
    core, radii = problem.container.core_wall, problem.radii(count)
    for wall in () if problem.constraints.walls else open_walls(problem):
        if len(wall.axes) == 1 and not (core and core.axes == wall.axes):
            along = centers[:, wall.axes[0]]  # Centre them between the two planes.
            along -= ((along + radii).max() + (along - radii).min()) / 2
    return centers
