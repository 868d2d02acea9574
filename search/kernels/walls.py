"""How far a sphere reaches through a wall. Walls are data, so a new one needs no compiling.

A row of `rounds` has a 1 for each of the wall's axes, then its radius as a + b·size, and then 1 for
an outer wall or −1 for an inner one. A row of `quadrics` has the symmetric Q of zᵀQz ≥ 0, where z
is the centre, the radius, the size and 1, and then the wall's `Quadric.bend`.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, routine
from .structs import Struct, Vectors, widened
from .vectors import TINY, Vector, inner

# The overlap, negative where there is a gap, and its derivatives by the centre, size and radius.
Overlap = tuple[float, Vector, float, float]


class Walls(Struct):
    def __init__(self, rounds: Floats, quadrics: Floats) -> None:
        self.dimension = np.array([d := rounds.shape[1] - 3])
        self.axes, self.rounds = widened(rounds[:, :d]).view(Vectors), rounds[:, d:].copy()
        # Each Q's columns for the centre, the corner that has nothing of the centre, and the bend.
        q = quadrics[:, :-1].reshape(-1, d + 3, d + 3)
        self.rows, self.corners = (
            widened(q[:, :, :d]).view(Vectors),
            q[:, d:, d:].reshape(-1, 3).copy(),
        )
        self.bends = quadrics[:, -1].copy()
        super().__init__()


@helper
def wall_count(walls: Walls) -> int:
    return len(walls.rounds) + len(walls.bends)


@helper
def through_wall(walls: Walls, wall: int, u: Vector, radius: float, size: float) -> Overlap:
    if wall >= len(walls.rounds):
        return _through_quadric(walls, wall - len(walls.rounds), u, radius, size)
    fixed, rate, side = walls.rounds[wall, 0], walls.rounds[wall, 1], walls.rounds[wall, 2]
    part = walls.axes[wall] * u
    reach, excess = math.sqrt(inner(part, part) + TINY), radius - side * (fixed + rate * size)
    if side > 0 and reach < excess:  # Too wide for the wall, it overlaps the far side as well.
        both = math.sqrt(2 * (excess * excess + reach * reach))
        return both, 2 / both * part, -2 * rate * excess / both, 2 * excess / both
    return excess + side * reach, side / reach * part, -side * rate, 1.0


@helper
def _times_centre(walls: Walls, wall: int, u: Vector) -> Vector:
    """The centre's block of Q, times u."""
    product: Vector = u[0] * walls.rows[wall, 0]
    for axis in range(1, walls.dimension[0]):
        product += u[axis] * walls.rows[wall, axis]
    return product


@helper
def _half_slope(walls: Walls, wall: int, k: int, u: Vector, radius: float, size: float) -> float:
    """Half of g's derivative by the radius, the size or the 1, for k from 0 to 2."""
    row, corners = 3 * wall + k, walls.corners
    rest: float = corners[row, 0] * radius + corners[row, 1] * size + corners[row, 2]
    return inner(walls.rows[wall, walls.dimension[0] + k], u) + rest


@routine
def _through_quadric(walls: Walls, wall: int, u: Vector, radius: float, size: float) -> Overlap:
    """As `Quadric.gaps`, −g/√(‖∇g‖² + bend·|g|). The derivatives hold where g < 0."""
    d, bend = walls.dimension[0], walls.bends[wall]
    of_radius, of_size = walls.rows[wall, d], walls.rows[wall, d + 1]
    by_centre = _times_centre(walls, wall, u) + radius * of_radius + size * of_size
    by_centre += walls.rows[wall, d + 2]  # Half of ∇g.
    by_radius = _half_slope(walls, wall, 0, u, radius, size)
    by_size = _half_slope(walls, wall, 1, u, radius, size)
    value = inner(u, by_centre) + radius * by_radius + size * by_size
    value += _half_slope(walls, wall, 2, u, radius, size)

    inverse = 1 / math.sqrt(4 * inner(by_centre, by_centre) + bend * abs(value) + TINY)
    direct, turning = -inverse * (2 + value * bend * inverse**2), 4 * value * inverse**2 * inverse
    slope = direct * by_centre + turning * _times_centre(walls, wall, by_centre)
    by_size = direct * by_size + turning * inner(of_size, by_centre)
    return (
        -value * inverse,
        slope,
        by_size,
        direct * by_radius + turning * inner(of_radius, by_centre),
    )
