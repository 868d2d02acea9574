"""The overlap energy: the sum of squared overlaps, between spheres and with the walls."""

import math

from ...packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild, remember, set_periods
from .regions import inlined_contact, region_contact
from .vectors import TINY, Vector, inner, load, pop_bit, store, under, zeros
from .walls import through_wall
from .workspace import NOW, RATE, WORD, Pairs, Workspace, radius_of

ALWAYS = -1.0  # A leeway at which the neighbour list is rebuilt whatever has moved.
ONE_WORD = zeros(WORD)


@helper
def _wall_energy(system: Workspace, size: float) -> tuple[float, float]:
    """Add the walls' share to the gradient; return their energy and its force on the size."""
    energy = force = 0.0
    for k in range(system.at_walls.used):
        i, wall = system.at_walls.ends[k, 0], system.at_walls.ends[k, 1]
        center, radius = system.centers[i], radius_of(system, i)
        overlap, slope, by_size, by_radius = through_wall(system.walls, wall, center, radius, size)
        overlap = max(overlap, 0.0)
        energy, force = energy + overlap * overlap, force - 2.0 * overlap * by_size
        system.center_gradient[i] += 2.0 * overlap * slope
        if system.free:
            system.radius_gradient[i] += 2.0 * overlap * by_radius
    if system.in_region:
        for k in range(system.region.listed):
            i, region = system.region.at_wall[k], system.region
            center, radius = system.centers[i], radius_of(system, i)
            own, slope, by_size, by_radius, _ = inlined_contact(region, i, center, radius, size)
            energy, force = energy + own, force - by_size
            system.center_gradient[i] += slope
            if system.free:
                system.radius_gradient[i] += by_radius
    return energy, force


@helper
def _line(system: Workspace, pairs: Pairs, k: int) -> Vector:
    """From a pair's second centre to its first."""
    line: Vector = system.centers[pairs.ends[k, 0]] - system.centers[pairs.ends[k, 1]]
    if system.periodic:
        line -= load(pairs.shifts, system.lanes * k, line) * system.periods[NOW]
    return line


@helper
def _measure(system: Workspace, pairs: Pairs, first: int, end: int) -> None:
    """Put these pairs' squared distances into `pull`, and bring their `reach` up to date."""
    for k in range(first, end):
        line = _line(system, pairs, k)
        system.pull[k] = inner(line, line)
        if system.free:
            pairs.reach[k] = system.radii[pairs.ends[k, 0]] + system.radii[pairs.ends[k, 1]]


@helper
def _sift(system: Workspace, margin: float) -> None:
    """Pack the pairs within `margin` of touching into `touching`, and measure them.

    Which they are is kept as bits for a while. A branch for each pair would be unpredictable, and
    a store whose place depends on the pair before can hold up every load that follows it.
    """
    pairs, touching, d, found = system.pairs, system.touching, system.lanes, 0
    for first in range(0, system.pairs.used, WORD):
        end = min(first + WORD, system.pairs.used)
        _measure(system, pairs, first, end)
        reach = ONE_WORD + 2.0 if system.equal else load(pairs.reach, first, ONE_WORD)
        close = under(load(system.pull, first, ONE_WORD), (reach + margin) ** 2)
        close &= ~(-2 << (end - first - 1))
        while close:
            place, close = pop_bit(close)
            at = first + place
            touching.ends[found, 0], touching.ends[found, 1] = pairs.ends[at, 0], pairs.ends[at, 1]
            system.pull[found] = system.pull[at]
            if not system.equal:
                touching.reach[found] = pairs.reach[at]
            if system.periodic:
                store(touching.shifts, d * found, load(pairs.shifts, d * at, system.origin))
            found += 1
    system.touching.used = found


@helper
def _pair_energy(system: Workspace) -> float:
    """Also turns each pair's squared distance in `pull` into its force for each unit of length."""
    pull, energy = system.pull, 0.0
    for k in range(system.touching.used):
        distance = math.sqrt(pull[k] + TINY)
        overlap = max((2.0 if system.equal else system.touching.reach[k]) - distance, 0.0)
        energy += overlap * overlap
        pull[k] = -2.0 * overlap / distance
    return energy


@helper
def _pair_forces(system: Workspace) -> float:
    """Add the pairs' share to the gradient, and return their force on the size."""
    touching, on_periods = system.touching, system.origin
    for k in range(system.touching.used):
        i, j, line = touching.ends[k, 0], touching.ends[k, 1], _line(system, touching, k)
        strength, push = system.pull[k], system.pull[k] * line
        system.center_gradient[i] += push
        system.center_gradient[j] -= push
        if system.free:
            twice_overlap = -strength * math.sqrt(inner(line, line) + TINY)
            system.radius_gradient[i] += twice_overlap
            system.radius_gradient[j] += twice_overlap
        if system.periodic:
            on_periods += load(touching.shifts, system.lanes * k, line) * push
    return inner(on_periods, system.periods[RATE]) if system.periodic else 0.0


@kernel
def evaluate(system: Workspace, size: float, leeway: float, margin: float) -> tuple[float, float]:
    """Fill the centres' gradient, and add to that of free radii. Return the energy, and the force
    with which it pushes the size.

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
        _measure(system, system.touching, 0, system.touching.used)
    for i in range(system.frozen, system.count):
        system.center_gradient[i] = system.origin
    of_walls, by_walls = _wall_energy(system, size)
    return of_walls + _pair_energy(system), by_walls + _pair_forces(system)


@kernel
def measure_strain(system: Workspace, size: float, strain: Floats) -> tuple[float, float]:
    """Add up each sphere's squared overlaps, as the last evaluation left them.

    Returns the deepest between spheres, as a share of their radii, and the deepest with a wall.
    A region counts among the spheres, since only scaling surely moves all of its facets away.
    """
    among_spheres = at_walls = 0.0
    for k in range(system.at_walls.used):
        i, wall = system.at_walls.ends[k, 0], system.at_walls.ends[k, 1]
        overlap = through_wall(system.walls, wall, system.centers[i], radius_of(system, i), size)[0]
        strain[i] += max(overlap, 0.0) ** 2
        at_walls = max(at_walls, overlap)
    if system.in_region:
        for k in range(system.region.listed):
            i, region = system.region.at_wall[k], system.region
            radius = radius_of(system, i)
            contact = region_contact(region, i, system.centers[i], radius, size)
            strain[i] += contact[0]
            among_spheres = max(among_spheres, contact[4] / max(radius + region.margin[0], TINY))
    for k in range(system.touching.used):
        share = 1.0 - 2.0 / (2.0 - system.pull[k])
        overlap = share * (2.0 if system.equal else system.touching.reach[k])
        for end in range(2):
            strain[system.touching.ends[k, end]] += overlap**2
        among_spheres = max(among_spheres, share)
    if system.pairs.used == len(system.pairs.ends) - 1:  # So crowded that pairs were left out.
        among_spheres = 1.0
    return among_spheres, at_walls
