"""The first answers of a run: quick, and valid as they stand."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ..packing.finish import certify
from ..packing.frame import Frame
from ..packing.problem import Problem
from ..packing.types import Floats
from .ball_cuts import fullest_cut, nearest_sites
from .estimates import unlisted, usual_count
from .growing import LARGE, grown
from .inside import slack
from .listed import pack_listed
from .plain import Offer, paper_offers, plain_offers, roomy_distance
from .stacking import cubic, nearest_points

CONTACTS = {2: 3, 3: 6, 4: 12, 5: 20, 6: 36, 7: 63, 8: 120}  # For each sphere of a lattice.
MOST_CONTACTS = 300_000  # Certifying a perfect fit that has more takes too long.
PERFECT_UP_TO = 2_000  # The count up to which spheres may fit a fixed size of `shrink` perfectly.
DIVISIONS = 6
STACKINGS_UP_TO = 40.0  # In a larger 3-D ball, only the cubic one and the paper's are tried.


def _best(problem: Problem, offers: Callable[[float], Iterable[Offer]]) -> Floats:
    """The fullest offer. Spheres touch only where that pays, and the certificate agrees."""
    roomy = roomy_distance(problem)

    def fullest(distance: float) -> Floats:
        count, build = max(offers(distance), key=lambda offer: offer[0], default=(0, None))
        return build() if count and build else np.empty((0, problem.dimension))

    if usual_count(problem) * CONTACTS[problem.dimension] > MOST_CONTACTS:
        return fullest(roomy)
    touching = fullest(2.0)
    if problem.is_inside(apart := touching * (roomy / 2), 1.0).all():
        return apart
    apart = fullest(roomy)
    return touching if len(touching) > len(apart) and certify(Frame(problem), touching) else apart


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

    fullest = functools.partial(fullest_start, divisions=DIVISIONS)
    # Only a size that is fixed can make a perfect fit worth having.
    scales = problem.is_plain and len(problem.container.open_axes) == problem.dimension
    if problem.equal and not scales and count <= PERFECT_UP_TO:
        centers = grown(problem, count, True, fullest)
        if centers is None or certify(Frame(problem), centers):
            return centers
    return grown(problem, count, False, fullest)
