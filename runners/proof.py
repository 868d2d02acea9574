"""Grounds on which a count is the maximum, not merely the best found."""

from fractions import Fraction

from ..packing.certificate import TIGHT
from ..solvers.status import Status

BOUND_MARGIN = 1e-5  # Of r. A solver's bound holds only within its tolerances, about 1e-8.


def geometric_ground(count: int, container: float, radius: float) -> str | None:
    """Why `count` + 1 spheres cannot fit, if plain geometry says so. The arithmetic is exact."""
    spheres = count + 1
    # Centres lie within `reach` of the origin. The slack of a tight packing is allowed for.
    reach = Fraction(container) / (Fraction(radius) * (1 - TIGHT)) - 1
    if reach < 0:
        return "the container is smaller than one sphere"
    # The mean squared distance between n points in a ball is at most 2n/(n − 1)·reach².
    if spheres > 1 and Fraction(2 * spheres, spheres - 1) * reach**2 < 4:
        return f"any {spheres} centres in this container are less than 2r apart on average"
    # Among five vectors in space, two make an angle of at most 90° (Rankin, 1955).
    if spheres >= 5 and 2 * reach**2 < 4:
        return "of any 5 centres, two lie within 90° of each other and so are less than 2r apart"
    return None


def bound_ground(count: int, solver: str, status: Status | None) -> str | None:
    """Why `count` spheres cannot fit, if a global solver's bound on F_λ says so."""
    if status is None or status.bound is None or status.bound > count - BOUND_MARGIN:
        return None
    return f"{solver} bounds F_{count} by {status.bound:.6f} r, which is less than {count} r"
