"""Packings that do not lie around the origin, where every container is centred."""

import numpy as np

from ...packing.errors import InputError
from ...packing.shapes import Container
from ...packing.types import Floats, norms

AWAY = 1.25  # A packing is clearly off centre when that makes it reach this many times further.
ROUNDS = 100  # Each adds the sphere that sticks out most. A few more than the dimension suffice.


def middle(centers: Floats, radii: Floats) -> Floats:
    """Of the box around the spheres."""
    point: Floats = (
        (centers - radii[:, None]).min(axis=0) + (centers + radii[:, None]).max(axis=0)
    ) / 2
    return point


def find_center(container: Container, centers: Floats, radii: Floats) -> Floats:
    """That of the smallest container of this shape around the spheres."""
    if not len(centers):
        return np.zeros(centers.shape[1])
    center = middle(centers, radii)
    for wall in container.outer_walls:
        if len(axes := list(wall.axes)) > 1:
            center[axes] += _enclosing(centers[:, axes] - center[axes], radii)
    # A perfect fit around a round point needs that point to the last digit.
    rounded = center.round(6 - int(np.log10(radii.max())))
    return min(rounded, center, key=lambda point: _reach(container, centers - point, radii))


def _enclosing(centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest ball around the spheres."""
    from scipy.optimize import NonlinearConstraint, minimize  # Slow to import, and seldom needed.

    unit = float((norms(centers) + radii).max())
    centers, radii = centers / unit, radii / unit
    ball = np.zeros(centers.shape[1] + 1)  # Its centre, and then its radius.
    held: list[int] = []

    def size(ball: Floats) -> float:
        return float(ball[-1])

    def room(ball: Floats) -> Floats:
        room: Floats = ball[-1] - radii[held] - norms(centers[held] - ball[:-1])
        return room

    for _ in range(ROUNDS):
        if (furthest := int((norms(centers - ball[:-1]) + radii).argmax())) in held:
            break
        held.append(furthest)
        start, inside = np.append(ball[:-1], 2.0), NonlinearConstraint(room, 0, np.inf)
        ball = minimize(size, start, method="SLSQP", constraints=inside, tol=1e-15).x
    return ball[:-1] * unit


def _reach(container: Container, centers: Floats, radii: Floats) -> float:
    """The geometric mean, over the axes, of how far the spheres reach."""
    walls = container.outer_walls
    logs = [np.log((wall.reach(centers) + radii).max()) * len(wall.axes) for wall in walls]
    return float(np.exp(sum(logs) / centers.shape[1]))


def lies_away(container: Container, centers: Floats, radii: Floats) -> list[str]:
    """A note, if they are clearly off centre at a wall that is open or does not hold them."""
    if not len(centers):
        return []
    point = middle(centers, radii)
    for wall in container.outer_walls:
        reach = (wall.reach(centers) + radii).max()
        centred = (wall.reach(centers - point) + radii).max()
        if reach > AWAY * centred and not reach * (1 - 1e-3) <= wall.radius < np.inf:
            return [
                f"the spheres lie away from the origin, around ({in_words(point, 3)}); if their "
                "container does too, give its centre with --center, or --center auto"
            ]
    return []


def as_point(center: tuple[float, ...], dimension: int) -> Floats:
    if len(center) != dimension:
        raise InputError(f"--center needs {dimension} numbers here, not {len(center)}")
    return np.array(center)


def in_words(point: Floats, digits: int) -> str:
    return ", ".join(f"{x + 0.0:.{digits}g}" for x in point)
