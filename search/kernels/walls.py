"""How far a sphere reaches through a wall. Walls are data, so a new one needs no compiling.

A row of `rounds` has a 1 for each of the wall's axes, then its radius as a + b·size, and then 1 for
an outer wall or −1 for an inner one. A row of `quadrics` has the symmetric Q of zᵀQz ≥ 0, where z
is the centre, the radius, the size and 1, and then the wall's `Quadric.bend`.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, routine
from .structs import Counter, Struct, Vectors, aligned, lanes, widened
from .vectors import TINY, Vector, inner, resized, with_entry, zeros

# The overlap, negative where there is a gap, and its derivatives by the centre, size and radius.
Overlap = tuple[float, Vector, float, float]


class Walls(Struct):
    def __init__(self, rounds: Floats, quadrics: Floats) -> None:
        d = rounds.shape[1] - 3
        self.axes, self.rounds = widened(rounds[:, :d]).view(Vectors), rounds[:, d:].copy()
        self.lanes, self.wide = lanes(d), zeros(width := lanes(lanes(d) + 3))
        used = np.append(np.arange(d), self.lanes + np.arange(3))  # Of z, with spare coordinates.
        self.quadrics = aligned(len(quadrics), width, width).view(Vectors)
        self.quadrics[:, used[:, None], used] = quadrics[:, :-1].reshape(-1, d + 3, d + 3)
        self.bends = quadrics[:, -1].copy()
        self.count: int = Counter(len(rounds) + len(quadrics))
        super().__init__()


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
def _times(walls: Walls, wall: int, z: Vector, rows: int) -> Vector:
    """Q times z, of which only so many entries are not zero."""
    product = walls.wide
    for k in range(rows):
        product += z[k] * walls.quadrics[wall, k]
    return product


@routine
def _through_quadric(walls: Walls, wall: int, u: Vector, radius: float, size: float) -> Overlap:
    """As `Quadric.gaps`, −g/√(‖∇g‖² + bend·|g|). The derivatives hold where g < 0."""
    d, bend = walls.lanes, walls.bends[wall]
    z = with_entry(resized(u, walls.wide), d, radius)
    z = with_entry(with_entry(z, d + 1, size), d + 2, 1.0)
    half = _times(walls, wall, z, d + 3)  # Of g's derivative by z.
    value, normal = inner(z, half), resized(half, u)
    inverse = 1 / math.sqrt(4 * inner(normal, normal) + bend * abs(value) + TINY)
    slope = 4 * value * inverse**2 * _times(walls, wall, resized(normal, z), d)
    slope = inverse * (slope - (2 + value * bend * inverse**2) * half)
    return -value * inverse, resized(slope, u), slope[d + 1], slope[d]
