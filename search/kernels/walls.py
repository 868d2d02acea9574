"""How far a sphere reaches through a wall. Walls are data, so a new one needs no compiling.

A row of `rounds` has a 1 for each of the wall's axes, then its radius as a + b·size, and then 1 for
an outer wall or −1 for an inner one. A row of `quadrics` has the symmetric Q of zᵀQz ≥ 0, where z
is the centre, the radius, the size and 1, and then the wall's `Quadric.bend`.
"""

import math

from ...packing.types import Floats
from .compiler import helper, routine
from .vectors import TINY, Vector, inner, load, plus, times
from .workspace import Workspace

# The overlap, negative where there is a gap, and its derivatives by the centre, size and radius.
Overlap = tuple[float, Vector, float, float]


@helper
def wall_count(system: Workspace) -> int:
    return len(system.rounds) + len(system.quadrics)


@helper
def through_wall(
    system: Workspace, wall: int, center: Vector, radius: float, size: float
) -> Overlap:
    if wall < len(system.rounds):
        return _through_round(system.rounds[wall], system.origin, center, radius, size)
    row = system.quadrics[wall - len(system.rounds)]
    return _through_quadric(row, system.origin, center, radius, size)


@helper
def _through_round(row: Floats, origin: Vector, u: Vector, radius: float, size: float) -> Overlap:
    fixed, rate, side = row[len(u)], row[len(u) + 1], row[len(u) + 2]
    part = times(load(row, 0, u), u)
    reach = math.sqrt(inner(part, part) + TINY)
    excess = radius - side * (fixed + rate * size)
    if side > 0 and reach < excess:  # Too wide for the wall, it overlaps the far side as well.
        both = math.sqrt(2 * (excess * excess + reach * reach))
        return both, plus(origin, 2 / both, part), -2 * rate * excess / both, 2 * excess / both
    return excess + side * reach, plus(origin, side / reach, part), -side * rate, 1.0


@helper
def _times_centre(row: Floats, origin: Vector, u: Vector) -> Vector:
    """The centre's block of Q, times u."""
    product = origin
    for axis in range(len(u)):
        product = plus(product, u[axis], load(row, axis * (len(u) + 3), u))
    return product


@routine
def _through_quadric(row: Floats, origin: Vector, u: Vector, radius: float, size: float) -> Overlap:
    """As `Quadric.gaps`, −g/√(‖∇g‖² + bend·|g|). The derivatives hold where g < 0."""
    d, width = len(u), len(u) + 3
    by_centre = _times_centre(row, origin, u)  # Half of ∇g, once the other entries of z are in.
    value = by_size = by_radius = 0.0
    for k, z in enumerate((radius, size, 1.0)):
        at = (d + k) * width
        by_centre = plus(by_centre, z, load(row, at, u))
        half = inner(load(row, at, u), u) + row[at + d] * radius + row[at + d + 1] * size
        half += row[at + d + 2]
        value += z * half
        by_radius += half * (k == 0)
        by_size += half * (k == 1)
    value += inner(u, by_centre)

    bend = row[width * width]
    inverse = 1 / math.sqrt(4 * inner(by_centre, by_centre) + bend * abs(value) + TINY)
    direct, turning = -inverse * (2 + value * bend * inverse**2), 4 * value * inverse**2 * inverse
    slope = plus(plus(origin, direct, by_centre), turning, _times_centre(row, origin, by_centre))
    by_size = direct * by_size + turning * inner(load(row, (d + 1) * width, u), by_centre)
    by_radius = direct * by_radius + turning * inner(load(row, d * width, u), by_centre)
    return -value * inverse, slope, by_size, by_radius
