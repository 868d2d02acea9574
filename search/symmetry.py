"""Liquids that are cooled while held to a symmetry of the container.

Many of the best packings have one. Keeping it divides the freedom by its order, so a funnel that an
ordinary liquid would never find turns up in a few tries.
"""

import numpy as np
from scipy.linalg import block_diag

from ..packing.shapes import Container
from ..packing.types import Floats, Indices

ORDERS = (2, 2, 3, 3, 4, 5, 6)  # Of a rotation within a round wall.
MOST_ORDER = 12
ON_AXES = 1.3  # Times count^(k/d), the most spheres on a mirror or an axis of k dimensions.


def random_symmetry(container: Container, rng: np.random.Generator) -> list[Floats]:
    """The powers of a random rotation or reflection that maps the container onto itself."""
    walls, order = container.outer_walls, rng.choice(ORDERS)
    blocks = []
    for wall in walls:
        for angle in 2 * np.pi / order * rng.integers(order, size=len(wall.axes) // 2):
            mirror = rng.choice([1, -1], p=[0.85, 0.15])
            cos, sin = np.cos(angle), np.sin(angle)
            blocks.append([[cos, -sin * mirror], [sin, cos * mirror]])
        blocks += [[[rng.choice([1, -1])]]] * (len(wall.axes) % 2)
    turn = block_diag(*(np.array(block, dtype=float) for block in blocks))
    if all(len(wall.axes) == 1 for wall in walls):  # Equal sides may trade places.
        sides = container.half_widths
        turn = turn[np.lexsort((rng.random(len(sides)), sides))[np.argsort(np.argsort(sides))]]
    powers = [np.eye(len(turn))]
    while not np.allclose(power := powers[-1] @ turn, powers[0]):
        powers.append(power)
    return powers if 1 < len(powers) <= MOST_ORDER else random_symmetry(container, rng)


class Orbits:
    """About as many centres as `seeds`, which the symmetry maps onto one another."""

    def __init__(self, seeds: Floats, powers: list[Floats], rng: np.random.Generator) -> None:
        (count, dimension), order = seeds.shape, len(powers)
        self._powers, orbits, left = powers, list[list[Floats]](), count
        for length in (k for k in range(1, order + 1) if order % k == 0):
            onto_fixed = np.mean(powers[::length], axis=0)
            most = ON_AXES * count ** (round(onto_fixed.trace()) / dimension) / length
            # A mirror that lies within a smaller orbit's would only repeat it.
            repeats = length > 1 and any(
                np.allclose(onto_fixed, np.mean(powers[::k], axis=0))
                for k in range(1, length)
                if length % k == 0
            )
            many = left / order + rng.random() if length == order else rng.uniform(0, most + 1)
            many = 0 if repeats else int(min(many, left / length + (length == order)))
            many = min(many, 1) if onto_fixed.trace() < 0.5 else many
            many = max(many, int(length == order and not orbits))
            chosen = seeds[rng.choice(count, many, replace=many > count)] @ onto_fixed
            orbits += [[seed @ power for power in powers[:length]] for seed in chosen]
            left -= many * length
        self.centers: Floats = np.concatenate(orbits)
        lengths = np.array([len(orbit) for orbit in orbits])
        self._next: Indices = np.arange(len(self.centers)) + 1
        self._next[lengths.cumsum() - 1] -= lengths

    def restore(self, vectors: Floats) -> None:
        """Remove the asymmetry that rounding has fed, from centres or from velocities."""
        total, image = np.zeros_like(vectors), np.arange(len(vectors))
        for power in self._powers:
            total += vectors[image] @ power.T
            image = self._next[image]
        vectors[:] = total / len(self._powers)
