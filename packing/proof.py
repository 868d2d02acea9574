"""Geometric grounds on which a count is the maximum, not merely the best found.

They look at the container alone. A user's constraints can only take room away, so they hold under
any. The arithmetic is exact, and allows for the slack of a tight packing.
"""

from fractions import Fraction

import numpy as np

from .certificate import TIGHT
from .problem import Problem


def geometric_ground(problem: Problem, count: int) -> str | None:
    """Why the first `count` + 1 spheres cannot fit, if plain geometry says so."""
    if count >= problem.most:
        return "every sphere of the list is packed"
    spheres, gap = count + 1, Fraction(problem.gap)
    radii = problem.radii(min(spheres, 2) if problem.equal else spheres)
    ordered = [
        Fraction(radius) * (1 - TIGHT) for radius in np.sort(radii)[[0, -1, -min(spheres, 2)]]
    ]
    smallest, largest, second = ordered
    walls, core = problem.container.outer_walls, problem.container.core_wall
    widths = [Fraction(wall.radius) for wall in walls]
    if min(widths) < largest or (core and widths[0] - Fraction(core.radius) < 2 * largest):
        which = "one sphere" if problem.equal else "the next sphere"
        return f"the container is {'smaller' if problem.is_ball else 'thinner'} than {which}"
    if spheres == 1:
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
    for wall, play in zip(walls, plays, strict=True):
        step = apart - 4 * (reach - play**2)
        if len(wall.axes) == 1 and count**2 * step > 4 * play**2:
            return f"the spheres lie in single file, and {spheres} of them are too long"
    if sum((2 * width - largest - second) ** 2 for width in widths) < (largest + second + gap) ** 2:
        return f"the two largest of the first {spheres} spheres do not fit together"
    return None
