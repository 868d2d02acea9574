"""Pricing a local change: a sphere put into a hole, swapped with another, added or removed.

The neighbour list must be fresh.
"""

import math

import numpy as np

from ...packing.types import Floats, Indices
from .compiler import helper, kernel
from .minimize import Press, minimize, objective
from .neighbors import from_found, gather
from .regions import region_contact
from .vectors import TINY, Vector, inner, load, plus, store
from .walls import through_wall, wall_count
from .workspace import COUNT, FROZEN, Workspace, radius_of

STRIDE = 0.6  # The share of its overlaps that a probe backs out of in one step.
RIM = 2.3  # The width of the ring of frozen spheres that holds the relaxed ones in place.
ITERATIONS = 40  # Of a trial's relaxation.


@helper
def _among_spheres(
    system: Workspace, point: Vector, radius: float, largest: float, skip: int
) -> tuple[float, Vector]:
    """The energy of a sphere at this point, and the sum of its overlaps as vectors away from them.

    `largest` bounds the others' radii. The sphere `skip` is taken to be absent.
    """
    energy, push = 0.0, system.origin
    for k in range(gather(system, point, radius + largest, 0)):
        j, line = system.found[k], from_found(system, k, point)
        distance = math.sqrt(inner(line, line) + TINY)
        overlap = max(radius + radius_of(system, j) - distance, 0.0) * (j != skip)
        energy, push = energy + overlap * overlap, plus(push, overlap / distance, line)
    return energy, push


@helper
def _wall_energy(
    system: Workspace, sphere: int, point: Vector, radius: float, size: float
) -> float:
    """Of a sphere at this point. `sphere` is as for `region_contact`."""
    energy = 0.0
    if system.in_region:
        energy = region_contact(system, sphere, point, radius, size)[0]
    for wall in range(wall_count(system)):
        energy += max(through_wall(system, wall, point, radius, size)[0], 0.0) ** 2
    return energy


@kernel
def slide_probes(
    system: Workspace,
    size: float,
    probes: Floats,
    radius: float,
    largest: float,
    slides: int,
    costs: Floats,
) -> None:
    """Let each probe sphere slide into the nearest hole, and record its energy there."""
    d, spare = len(system.origin), system.tally[COUNT]
    for probe in range(len(probes)):
        point, energy = load(probes, d * probe, system.origin), 0.0
        for _ in range(0 if system.halt[0] else slides):
            for wall in range(wall_count(system)):
                overlap, slope, _, _ = through_wall(system, wall, point, radius, size)
                point = plus(point, -max(overlap, 0.0), slope)
            if system.in_region:
                slope = region_contact(system, spare, point, radius, size)[1]
                point = plus(point, -0.5, slope)
            store(probes, d * probe, point)
            energy, push = _among_spheres(system, point, radius, largest, -1)
            point = plus(point, STRIDE, push)
        # In a corner, one wall pushes it through another.
        costs[probe] = energy + _wall_energy(
            system, spare, load(probes, d * probe, point), radius, size
        )


@helper
def _swap(system: Workspace, i: int, j: int) -> None:
    d, x, slot_of = len(system.origin), system.state, system.slot_of
    here, there = load(x, d * i, system.origin), load(x, d * j, system.origin)
    store(x, d * i, there)
    store(x, d * j, here)
    slot_of[i], slot_of[j] = slot_of[j], slot_of[i]
    system.by_cell[slot_of[i]], system.by_cell[slot_of[j]] = i, j


@kernel
def try_swaps(
    system: Workspace, size: float, largest: float, pairs: Indices, cutoffs: Floats
) -> None:
    """Swap each pair, unless that raises the energy by more than its cutoff."""
    for trial in range(len(pairs)):
        rise = 0.0
        for sign in (-1.0, 1.0):
            for end in range(2):
                i = pairs[trial, end]
                center = load(system.state, len(system.origin) * i, system.origin)
                energy = _among_spheres(system, center, system.radii[i], largest, i)[0]
                rise += sign * (energy + _wall_energy(system, i, center, system.radii[i], size))
            if sign < 0 or rise > cutoffs[trial]:
                _swap(system, pairs[trial, 0], pairs[trial, 1])


@helper
def _copy(source: Floats, target: Floats, length: int) -> None:
    for k in range(length):
        target[k] = source[k]


@kernel
def walk(
    system: Workspace,
    press: Press,
    tolerance: float,
    limit: int,
    present: float,
    moves: Indices,
    holes: Floats,
    losses: Floats,
    kept: Floats,
) -> tuple[float, float]:
    """Make each move and relax. Go back if that raises the `objective` by more than `losses`
    allows. Returns the size and the objective at the end, as `present` is that at the start.

    A move is a sphere, and another that it swaps with or else, counting on, a row of `holes`.
    Such a hop takes less time than Python needs to call it, during which other threads must wait.
    """
    d, count = len(system.origin), system.tally[COUNT]
    size, pressure, size_scale = press
    _copy(system.state, kept, len(kept))
    for trial in range(len(moves)):
        sphere, other = moves[trial, 0], moves[trial, 1]
        if other < count:
            _swap(system, sphere, other)
        else:
            store(system.state, d * sphere, load(holes, d * (other - count), system.origin))
        cutoff = present + losses[trial]
        energy, reached, _ = minimize(
            system, (size, pressure, size_scale), tolerance, limit, cutoff
        )
        if objective(energy, reached, pressure) < cutoff:
            size, present = reached, objective(energy, reached, pressure)
            _copy(system.state, kept, len(kept))
        else:
            _copy(kept, system.state, len(kept))
    return size, present


@helper
def _copy_ring(
    system: Workspace, patch: Workspace, point: Vector, reach: float, frozen: bool
) -> None:
    """Append the spheres around `point` that are to be frozen, or else those that may move."""
    d, used = len(point), patch.tally[COUNT]
    for k in range(gather(system, point, reach + RIM, 0)):
        line = from_found(system, k, point)
        held = system.found[k] < system.tally[FROZEN] or inner(line, line) > reach**2
        if held == frozen and inner(line, line) > 0.0 and used + 2 < len(patch.by_cell):
            store(patch.state, d * used, load(system.state, d * system.found[k], point))
            used += 1
    patch.tally[COUNT] = used


@kernel
def try_changes(
    system: Workspace,
    patch: Workspace,
    size: float,
    reach: float,
    points: Floats,
    change: int,
    costs: Floats,
) -> None:
    """The change in energy if a unit sphere were added at (+1), or removed from (−1), each point.

    The spheres within `reach` are copied to `patch`, and give way there.
    """
    for trial in range(len(points)):
        point = load(points, len(system.origin) * trial, system.origin)
        patch.tally[COUNT] = 0
        for frozen in (True, False):
            patch.tally[FROZEN] = patch.tally[COUNT]
            _copy_ring(system, patch, point, reach, frozen)
        last, costs[trial] = patch.tally[COUNT], 0.0
        patch.tally[COUNT] += change < 0
        for sign, limit in ((-1, 0), (1, ITERATIONS)):  # Before the change, and after it.
            store(patch.state, len(point) * last, point)  # While it is absent, the size is there.
            costs[trial] += sign * minimize(patch, (size, 0.0, 1.0), 0.0, limit, np.inf)[0]
            patch.tally[COUNT] += change
