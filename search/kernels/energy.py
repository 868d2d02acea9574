"""The overlap energy: the sum of squared overlaps, between spheres and with the walls."""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild
from .system import AT_WALLS, COUNT, FROZEN, PAIRS, TOUCHING, System, entry, set_entry
from .vectors import inner, load, lowest_bit, plus, store
from .walls import TINY, through_wall

ALWAYS = -1.0  # A leeway at which the neighbour list is rebuilt whatever has moved.
WORD = np.uint64(64)  # Bits.


@helper
def _wall_energy(system: System, size: float) -> tuple[float, float]:
    """Add the walls' share to the gradient; return their energy and its force on the size."""
    d, gradient = len(system.origin), system.gradient
    energy = force = 0.0
    for k in range(system.tally[AT_WALLS]):
        i, wall = system.at_walls[k, 0], system.at_walls[k, 1]
        center, radius = load(system.state, d * i, system.origin), entry(system.radii, i, 1.0)
        overlap, slope, rate = through_wall(system, wall, center, radius, size)
        overlap = max(overlap, 0.0)
        energy += overlap * overlap
        force -= 2.0 * overlap * rate
        store(gradient, d * i, plus(load(gradient, d * i, center), 2.0 * overlap, slope))
    return energy, force


@helper
def _find_touching(system: System) -> None:
    """Pack the overlapping pairs into `touching`, and their squared distances into `pull`.

    Which they are is kept as bits for a while. A branch for each pair would be unpredictable, and
    a store whose place depends on the pair before can hold up every load that follows it.
    """
    x, pairs, origin, pull = system.state, system.pairs, system.origin, system.pull
    listed, found = np.uint64(system.tally[PAIRS]), np.uint64(0)
    for first in range(np.uint64(0), listed, WORD):
        bits = np.uint64(0)
        for pair in range(first, min(first + WORD, listed)):
            line = plus(load(x, pairs[pair, 0], origin), -1.0, load(x, pairs[pair, 1], origin))
            pull[pair] = inner(line, line)
        for pair in range(first, min(first + WORD, listed)):
            bits |= np.uint64(pull[pair] < entry(system.touch, pair, 2.0) ** 2) << (pair - first)
        while bits:
            at = first + np.uint64(lowest_bit(bits))
            system.touching[found, 0], system.touching[found, 1] = pairs[at, 0], pairs[at, 1]
            pull[found] = pull[at]
            set_entry(system.reach, found, entry(system.touch, at, 2.0))  # type: ignore[arg-type]
            found, bits = found + np.uint64(1), bits & (bits - np.uint64(1))
    system.tally[TOUCHING] = found


@helper
def _pair_energy(system: System) -> float:
    """Add the pairs' share to the gradient."""
    x, gradient, origin, pull = system.state, system.gradient, system.origin, system.pull
    _find_touching(system)

    energy = 0.0
    for k in range(system.tally[TOUCHING]):
        distance, touch = math.sqrt(pull[k] + TINY), entry(system.reach, k, 2.0)
        energy += (touch - distance) ** 2
        pull[k] = 2.0 - 2.0 * touch / distance

    for k in range(system.tally[TOUCHING]):
        i, j, strength = system.touching[k, 0], system.touching[k, 1], pull[k]
        line = plus(load(x, i, origin), -1.0, load(x, j, origin))
        store(gradient, i, plus(load(gradient, i, origin), strength, line))
        store(gradient, j, plus(load(gradient, j, origin), -strength, line))
    return energy


@kernel
def evaluate(system: System, size: float, leeway: float) -> tuple[float, float]:
    """Fill the gradient; return the energy and the force with which it pushes the size.

    The neighbour list is rebuilt first if anything has moved further than `leeway`.
    """
    if has_strayed(system, size, leeway) or leeway == ALWAYS:
        rebuild(system, size)
    d = len(system.origin)
    moving = system.gradient[d * system.tally[FROZEN] : d * system.tally[COUNT]]
    for k in range(len(moving)):
        moving[k] = 0.0
    energy, force = _wall_energy(system, size)
    return energy + _pair_energy(system), force


@kernel
def measure_strain(system: System, size: float, strain: Floats) -> tuple[float, float]:
    """Add up each sphere's squared overlaps, as `evaluate` left them.

    Returns the deepest between spheres, as a share of their radii, and the deepest with a wall.
    """
    d, among_spheres, at_walls = len(system.origin), 0.0, 0.0
    for k in range(system.tally[AT_WALLS]):
        i, wall = system.at_walls[k, 0], system.at_walls[k, 1]
        center, radius = load(system.state, d * i, system.origin), entry(system.radii, i, 1.0)
        overlap = max(through_wall(system, wall, center, radius, size)[0], 0.0)
        strain[i] += overlap * overlap
        at_walls = max(at_walls, overlap)
    for k in range(system.tally[TOUCHING]):
        share = 1.0 - 2.0 / (2.0 - system.pull[k])
        for end in range(2):
            strain[system.touching[k, end] // d] += (share * entry(system.reach, k, 2.0)) ** 2
        among_spheres = max(among_spheres, share)
    return among_spheres, at_walls
