"""The overlap energy: the sum of squared overlaps, between spheres and with the walls."""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild, remember, set_periods
from .regions import listed_contact
from .vectors import TINY, Vector, inner, load, lowest_bit, plus, store, times
from .walls import through_wall
from .workspace import (
    AT_REGION,
    AT_WALLS,
    COUNT,
    FROZEN,
    NOW,
    PAIRS,
    RATE,
    TOUCHING,
    Offsets,
    Shifts,
    Workspace,
    radius_of,
)

ALWAYS = -1.0  # A leeway at which the neighbour list is rebuilt whatever has moved.
WORD = np.uint64(64)  # Bits.


@helper
def _wall_energy(system: Workspace, size: float) -> tuple[float, float]:
    """Add the walls' share to the gradient; return their energy and its force on the size."""
    d, gradient = len(system.origin), system.gradient
    energy = force = 0.0
    for k in range(system.tally[AT_WALLS]):
        i, wall = system.at_walls[k, 0], system.at_walls[k, 1]
        center, radius = load(system.state, d * i, system.origin), radius_of(system, i)
        overlap, slope, by_size, by_radius = through_wall(system, wall, center, radius, size)
        overlap = max(overlap, 0.0)
        energy += overlap * overlap
        force -= 2.0 * overlap * by_size
        store(gradient, d * i, plus(load(gradient, d * i, center), 2.0 * overlap, slope))
        if system.free:
            system.radius_gradient[i] += 2.0 * overlap * by_radius
    if system.in_region:
        for k in range(system.tally[AT_REGION]):
            sphere = system.at_region[k]
            own, slope, by_size, by_radius, _ = listed_contact(system, sphere, size)
            energy, force = energy + own, force - by_size
            store(gradient, d * sphere, plus(load(gradient, d * sphere, slope), 1.0, slope))
            if system.free:
                system.radius_gradient[sphere] += by_radius
    return energy, force


@helper
def _bounds_energy(system: Workspace) -> float:
    """The energy of free radii that are out of bounds. It sets their gradient."""
    low, high, energy = system.radius_rule[0], system.radius_rule[1], 0.0
    for i in range(len(system.radii)):
        excess = system.radii[i] - min(max(system.radii[i], low), high)
        energy, system.radius_gradient[i] = energy + excess * excess, 2.0 * excess
    return energy


@helper
def _line(system: Workspace, pairs: Offsets, shifts: Shifts, pair: int) -> Vector:
    """From a pair's second centre to its first."""
    x, origin, d = system.state, system.origin, len(system.origin)
    line = plus(load(x, pairs[pair, 0], origin), -1.0, load(x, pairs[pair, 1], origin))
    if system.periodic:
        shift = load(shifts, d * np.int64(pair), origin)
        return plus(line, -1.0, times(shift, load(system.periods, d * NOW, origin)))
    return line


@helper
def _measure(
    system: Workspace, pairs: Offsets, shifts: Shifts, touch: Floats, first: int, end: int
) -> None:
    """Put these pairs' squared distances into `pull`, and bring their `touch` up to date."""
    for pair in range(first, end):
        line = _line(system, pairs, shifts, pair)
        system.pull[pair] = inner(line, line)
        if system.free:
            d = np.uint32(len(line))
            touch[pair] = system.radii[pairs[pair, 0] // d] + system.radii[pairs[pair, 1] // d]


@helper
def _sift(system: Workspace, margin: float) -> None:
    """Pack the pairs within `margin` of touching into `touching`, and measure them.

    Which they are is kept as bits for a while. A branch for each pair would be unpredictable, and
    a store whose place depends on the pair before can hold up every load that follows it.
    """
    pairs, pull, d = system.pairs, system.pull, np.uint64(len(system.origin))
    listed, found = np.uint64(system.tally[PAIRS]), np.uint64(0)
    for first in range(np.uint64(0), listed, WORD):
        bits, end = np.uint64(0), min(first + WORD, listed)
        _measure(system, pairs, system.shifts, system.touch, first, end)  # type: ignore[arg-type]
        for pair in range(first, end):
            close = pull[pair] < ((2.0 if system.equal else system.touch[pair]) + margin) ** 2
            bits |= np.uint64(close) << (pair - first)
        while bits:
            at = first + np.uint64(lowest_bit(bits))
            system.touching[found, 0], system.touching[found, 1] = pairs[at, 0], pairs[at, 1]
            pull[found] = pull[at]
            if not system.equal:
                system.reach[found] = system.touch[at]
            if system.periodic:
                store(system.touching_shifts, d * found, load(system.shifts, d * at, system.origin))
            found, bits = found + np.uint64(1), bits & (bits - np.uint64(1))
    system.tally[TOUCHING] = found


@helper
def _pair_energy(system: Workspace) -> float:
    """Also turns each pair's squared distance in `pull` into its force for each unit of length."""
    pull, energy = system.pull, 0.0
    for k in range(system.tally[TOUCHING]):
        distance = math.sqrt(pull[k] + TINY)
        overlap = max((2.0 if system.equal else system.reach[k]) - distance, 0.0)
        energy += overlap * overlap
        pull[k] = -2.0 * overlap / distance
    return energy


@helper
def _pair_forces(system: Workspace) -> float:
    """Add the pairs' share to the gradient, and return their force on the size."""
    gradient, origin, pull, d = system.gradient, system.origin, system.pull, len(system.origin)
    on_periods = origin
    for k in range(np.uint64(system.tally[TOUCHING])):
        i, j, strength = system.touching[k, 0], system.touching[k, 1], pull[k]
        line = _line(system, system.touching, system.touching_shifts, k)
        store(gradient, i, plus(load(gradient, i, origin), strength, line))
        store(gradient, j, plus(load(gradient, j, origin), -strength, line))
        if system.free:
            twice_overlap = -strength * math.sqrt(inner(line, line) + TINY)
            system.radius_gradient[i // np.uint32(d)] += twice_overlap
            system.radius_gradient[j // np.uint32(d)] += twice_overlap
        if system.periodic:
            shift = load(system.touching_shifts, d * np.int64(k), origin)
            on_periods = plus(on_periods, strength, times(shift, line))
    if system.periodic:
        return inner(on_periods, load(system.periods, d * RATE, origin))
    return 0.0


@kernel
def evaluate(system: Workspace, size: float, leeway: float, margin: float) -> tuple[float, float]:
    """Fill the gradient; return the energy and the force with which it pushes the size.

    The neighbour list is rebuilt first if anything has moved further than `leeway`, for which
    SKIN / 2 is always safe. The pairs within `margin` of touching are kept in a shorter list, which
    is all that is looked at while the spheres barely move.
    """
    if system.periodic:
        set_periods(system, size)
    if leeway == ALWAYS or not margin or has_strayed(system, size, system.sifted_at, margin / 2):
        if leeway == ALWAYS or has_strayed(system, size, system.listed_at, leeway - margin / 2):
            rebuild(system, size)
        _sift(system, margin)
        if margin:
            remember(system, size, system.sifted_at)
    else:
        first, end = np.uint64(0), np.uint64(system.tally[TOUCHING])
        _measure(system, system.touching, system.touching_shifts, system.reach, first, end)  # type: ignore[arg-type]
    d = len(system.origin)
    moving = system.gradient[d * system.tally[FROZEN] : d * system.tally[COUNT]]
    for k in range(len(moving)):
        moving[k] = 0.0
    of_bounds = _bounds_energy(system) if system.free else 0.0
    of_walls, by_walls = _wall_energy(system, size)
    energy = of_bounds + of_walls + _pair_energy(system)
    return energy, by_walls + _pair_forces(system)


@kernel
def measure_strain(system: Workspace, size: float, strain: Floats) -> tuple[float, float]:
    """Add up each sphere's squared overlaps, as the last evaluation left them.

    Returns the deepest between spheres, as a share of their radii, and the deepest with a wall.
    A region counts among the spheres, since only scaling surely moves all of its facets away.
    """
    d, among_spheres, at_walls = len(system.origin), 0.0, 0.0
    for k in range(system.tally[AT_WALLS]):
        i, wall = system.at_walls[k, 0], system.at_walls[k, 1]
        center = load(system.state, d * i, system.origin)
        overlap = max(through_wall(system, wall, center, radius_of(system, i), size)[0], 0.0)
        strain[i] += overlap * overlap
        at_walls = max(at_walls, overlap)
    if system.in_region:
        for k in range(system.tally[AT_REGION]):
            sphere = system.at_region[k]
            energy, _, _, _, overlap = listed_contact(system, sphere, size)
            strain[sphere] += energy
            reach = max(radius_of(system, sphere) + system.margin[0], TINY)
            among_spheres = max(among_spheres, overlap / reach)
    for k in range(system.tally[TOUCHING]):
        share = 1.0 - 2.0 / (2.0 - system.pull[k])
        overlap = share * (2.0 if system.equal else system.reach[k])
        for end in range(2):
            strain[system.touching[k, end] // d] += overlap**2
        among_spheres = max(among_spheres, share)
    if system.tally[PAIRS] == len(system.pairs) - 1:  # So crowded that pairs were left out.
        among_spheres = 1.0
    return among_spheres, at_walls
