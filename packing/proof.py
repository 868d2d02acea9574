"""Proofs from plain geometry that a count is the maximum, or a size the least.

They look at the container alone. A user's constraints can only take room away, so they hold under
any. For a count the arithmetic is exact, and allows for the slack of a tight packing.
"""

import math
from fractions import Fraction

import numpy as np

from .certificate import TIGHT
from .neighbors import shortest_period
from .packing import Packing
from .problem import Problem
from .shape import OPEN


def geometric_proof(problem: Problem, count: int) -> str | None:
    """Why the first `count` + 1 spheres cannot fit, if plain geometry says so."""
    noun = problem.noun
    if count >= problem.max_count:
        return f"every {noun} of the list is packed"
    spheres, gap = count + 1, Fraction(problem.gap)
    radii = problem.radii(min(spheres, 2) if problem.equal else spheres)
    extremes = np.sort(radii)[[0, -1, -min(spheres, 2)]]
    smallest, largest, second = (Fraction(radius) * (1 - TIGHT) for radius in extremes)
    container, margin = problem.container, Fraction(problem.margin)
    which = f"one {noun}" if problem.equal else f"the next {noun}"
    if 2 * largest + gap > shortest_period(container.periods):
        return f"{which} would overlap its own periodic image"
    # Each wall's radius and number of axes. What holds for the box around a region holds for it.
    walls = [(Fraction(w.radius), len(w.axes)) for w in container.outer_walls if not w.periodic]
    if not container.walls:
        walls = [((Fraction(high) - Fraction(low)) / 2, 1) for low, high in container.bounds.T]
    widths, core = [radius - margin for radius, _ in walls], container.core_wall
    too_thin = core and widths[0] - Fraction(core.radius) - margin < 2 * largest
    if too_thin or any(width < largest for width in widths):
        less = ", less its margin," if margin else ""
        return f"the container{less} is {'smaller' if problem.is_ball else 'thinner'} than {which}"
    if spheres == 1:
        return None
    if container.is_periodic:  # The arguments below need walls all round.
        furthest = sum(Fraction(period) ** 2 / 4 for period in container.periods) + sum(
            (2 * width - largest - second) ** 2 for width in widths
        )
        if furthest < (largest + second + gap) ** 2:
            return f"no two places in this cell are far enough apart for two {noun}s"
        return None

    # Spheres that fit still do when all are as small as the smallest.
    plays, apart = [width - smallest for width in widths], (2 * smallest + gap) ** 2
    too_near = "less than 2r apart" if problem.equal and not gap else "too near each other"
    reach = sum(play**2 for play in plays)  # Squared, of the furthest centre from the origin.
    # The mean squared distance between n points in a ball is at most 2n/(n − 1)·reach.
    if Fraction(2 * spheres, spheres - 1) * reach < apart:
        return f"any {spheres} centres in this container are {too_near} on average"
    # Among d + 2 vectors, two make an angle of at most 90° (Rankin, 1955).
    if spheres >= (many := problem.dimension + 2) and 2 * reach < apart:
        return f"of any {many} centres, two lie within 90° of each other and so are {too_near}"
    # Where spheres cannot pass each other, each takes up a least length of the row.
    for (_, axes), play in zip(walls, plays, strict=True):
        step = apart - 4 * (reach - play**2)
        if axes == 1 and count**2 * step > 4 * play**2:
            return f"the {noun}s lie in single file, and {spheres} of them are too long"
    if sum((2 * width - largest - second) ** 2 for width in widths) < (largest + second + gap) ** 2:
        return f"the two largest of the first {spheres} {noun}s do not fit together"
    return None


def size_proof(problem: Problem, packing: Packing) -> str | None:
    """Why no smaller open size could hold this packing's spheres, if plain geometry says so."""
    for wall, found in zip(problem.container.walls, packing.container.walls, strict=True):
        least = packing.radius + problem.clearance(wall)
        if wall.radius == OPEN and math.isclose(found.radius, least, rel_tol=TIGHT):
            return f"the container is as narrow as one {problem.noun}"
    return None
