"""The overlap energy: the sum of squared overlaps, between spheres and with the walls."""

import math

import numpy as np
from numpy.typing import NDArray

from ...packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild, remember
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
def _measure(system: System, pairs: NDArray[np.uint32], first: int, end: int) -> None:
    """Put these pairs' squared distances into `pull`."""
    x, origin = system.state, system.origin
    for pair in range(first, end):
        line = plus(load(x, pairs[pair, 0], origin), -1.0, load(x, pairs[pair, 1], origin))
        system.pull[pair] = inner(line, line)


@helper
def _sift(system: System, margin: float) -> None:
    """Pack the pairs within `margin` of touching into `touching`, and measure them.

    Which they are is kept as bits for a while. A branch for each pair would be unpredictable, and
    a store whose place depends on the pair before can hold up every load that follows it.
    """
    pairs, pull = system.pairs, system.pull
    listed, found = np.uint64(system.tally[PAIRS]), np.uint64(0)
    for first in range(np.uint64(0), listed, WORD):
        bits, end = np.uint64(0), min(first + WORD, listed)
        _measure(system, pairs, first, end)  # type: ignore[arg-type]
        for pair in range(first, end):
            close = pull[pair] < (entry(system.touch, pair, 2.0) + margin) ** 2
            bits |= np.uint64(close) << (pair - first)
        while bits:
            at = first + np.uint64(lowest_bit(bits))
            system.touching[found, 0], system.touching[found, 1] = pairs[at, 0], pairs[at, 1]
            pull[found] = pull[at]
            set_entry(system.reach, found, entry(system.touch, at, 2.0))  # type: ignore[arg-type]
            found, bits = found + np.uint64(1), bits & (bits - np.uint64(1))
    system.tally[TOUCHING] = found


@helper
def _pair_energy(system: System) -> float:
    """Add the pairs' share to the gradient. They must have been measured."""
    x, gradient, origin, pull = system.state, system.gradient, system.origin, system.pull
    energy = 0.0
    for k in range(system.tally[TOUCHING]):
        distance = math.sqrt(pull[k] + TINY)
        overlap = max(entry(system.reach, k, 2.0) - distance, 0.0)
        energy += overlap * overlap
        pull[k] = -2.0 * overlap / distance

    for k in range(system.tally[TOUCHING]):
        i, j, strength = system.touching[k, 0], system.touching[k, 1], pull[k]
        line = plus(load(x, i, origin), -1.0, load(x, j, origin))
        store(gradient, i, plus(load(gradient, i, origin), strength, line))
        store(gradient, j, plus(load(gradient, j, origin), -strength, line))
    return energy


@kernel
def evaluate(system: System, size: float, leeway: float, margin: float) -> tuple[float, float]:
    """Fill the gradient; return the energy and the force with which it pushes the size.

    The neighbour list is rebuilt first if anything has moved further than `leeway`, for which
    SKIN / 2 is always safe. The pairs within `margin` of touching are kept in a shorter list, which
    is all that is looked at while the spheres barely move.
    """
    if leeway == ALWAYS or not margin or has_strayed(system, size, system.sifted_at, margin / 2):
        if leeway == ALWAYS or has_strayed(system, size, system.listed_at, leeway - margin / 2):
            rebuild(system, size)
        _sift(system, margin)
        if margin:
            remember(system, size, system.sifted_at)
    else:
        _measure(system, system.touching, 0, system.tally[TOUCHING])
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
