"""The overlap energy: the sum of squared overlaps, between spheres and with the walls."""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild
from .system import AT_WALLS, COUNT, FROZEN, PAIRS, TOUCHING, System, entry
from .vectors import inner, load, plus, store
from .walls import TINY, through_wall

ALWAYS = -1.0  # A leeway at which the neighbour list is rebuilt whatever has moved.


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
def _pair_energy(system: System) -> float:
    """Add the pairs' share to the gradient, in three passes without a branch."""
    x, gradient, pairs, origin = system.state, system.gradient, system.pairs, system.origin
    touching, pull = system.touching, system.pull

    found = np.uint64(0)
    for pair in range(system.tally[PAIRS]):
        line = plus(load(x, pairs[pair, 0], origin), -1.0, load(x, pairs[pair, 1], origin))
        squared = inner(line, line)
        touching[found], pull[found] = pair, squared
        found += np.uint64(squared < entry(system.touch, pair, 2.0) ** 2)
    system.tally[TOUCHING] = found

    energy = 0.0
    for k in range(system.tally[TOUCHING]):
        distance, touch = math.sqrt(pull[k] + TINY), entry(system.touch, touching[k], 2.0)
        energy += (touch - distance) ** 2
        pull[k] = 2.0 - 2.0 * touch / distance

    for k in range(system.tally[TOUCHING]):
        i, j, strength = pairs[touching[k], 0], pairs[touching[k], 1], pull[k]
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
        pair, share = system.touching[k], 1.0 - 2.0 / (2.0 - system.pull[k])
        for end in range(2):
            strain[system.pairs[pair, end] // d] += (share * entry(system.touch, pair, 2.0)) ** 2
        among_spheres = max(among_spheres, share)
    return among_spheres, at_walls
