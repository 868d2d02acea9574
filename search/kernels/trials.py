"""Pricing a local change: a sphere put into a hole, swapped with another, added or removed."""

import math

from ...packing.types import Floats, Indices
from .compiler import kernel, routine
from .minimize import WINDOW, Press, minimize, objective
from .neighbors import from_found, gather, locate
from .regions import region_contact
from .vectors import TINY, Vector, inner, load, store
from .walls import through_wall
from .workspace import Workspace, radius_of

STRIDE = 0.6  # The share of its overlaps that a probe backs out of in one step.
RIM = 2.3  # The width of the ring of frozen spheres that holds the relaxed ones in place.
ITERATIONS = 40  # Of the relaxation around a sphere that is added or removed.
# A swap is tried only if this share of it, made without relaxing, costs no more than that share of
# the loss allowed. That spares nine descents in ten, and misses few swaps that would be kept.
PREVIEW = 0.12
HASTY, HOP_ITERATIONS = 4, 400  # The `window` and the `limit` of a descent in a walk.


@routine
def _wall_energy(
    system: Workspace, sphere: int, point: Vector, radius: float, size: float
) -> float:
    """Of a sphere at this point. `sphere` is as for `region_contact`."""
    energy = 0.0
    if system.in_region:
        energy = region_contact(system.region, sphere, point, radius, size)[0]
    for wall in range(system.walls.count):
        energy += max(through_wall(system.walls, wall, point, radius, size)[0], 0.0) ** 2
    return energy


@kernel
def slide_probes(
    system: Workspace, size: float, probes: Floats, radius: float, slides: int, costs: Floats
) -> None:
    """Let each probe sphere slide into the nearest hole, and record its energy there."""
    d, spare = system.lanes, system.count
    locate(system, size)
    for probe in range(len(probes)):
        point, energy, push = load(probes, d * probe, system.origin), 0.0, system.origin
        for _ in range(0 if system.halt[0] else slides):
            point += STRIDE * push
            for wall in range(system.walls.count):
                overlap, slope, _, _ = through_wall(system.walls, wall, point, radius, size)
                point -= max(overlap, 0.0) * slope
            if system.in_region:
                point -= 0.5 * region_contact(system.region, spare, point, radius, size)[1]
            energy, push = 0.0, system.origin
            for k in range(gather(system, point, radius + system.largest[0], 0)):
                line = from_found(system, k, point)
                distance = math.sqrt(inner(line, line) + TINY)
                overlap = max(radius + radius_of(system, system.grid.found[k]) - distance, 0.0)
                energy, push = energy + overlap * overlap, push + overlap / distance * line
        store(probes, d * probe, point)
        # In a corner, one wall pushes it through another.
        costs[probe] = energy + _wall_energy(system, spare, point, radius, size)


@routine
def _swap_cost(system: Workspace, size: float, i: int, j: int, share: float) -> float:
    """The rise in energy if two spheres traded this share of the difference of their radii."""
    rise = 0.0
    for _ in range(2):
        center, radius = system.centers[i], system.radii[i]
        change = share * (system.radii[j] - radius)
        for k in range(gather(system, center, radius + max(change, 0.0) + system.largest[0], 0)):
            other, line = system.grid.found[k], from_found(system, k, center)
            overlap = radius + system.radii[other] - math.sqrt(inner(line, line))
            more = max(overlap + change, 0.0) ** 2 - max(overlap, 0.0) ** 2
            rise += more * ((other != i) & (other != j))
        rise += _wall_energy(system, i, center, radius + change, size)
        rise -= _wall_energy(system, i, center, radius, size)
        i, j = j, i
    return rise


@kernel
def try_swaps(system: Workspace, size: float, pairs: Indices, cutoffs: Floats) -> None:
    """Swap each pair, unless that raises the energy by more than its cutoff."""
    centers, slot_of = system.centers, system.grid.slot_of
    locate(system, size)
    for trial in range(len(pairs)):
        i, j = pairs[trial, 0], pairs[trial, 1]
        if _swap_cost(system, size, i, j, 1.0) <= cutoffs[trial]:
            centers[i], centers[j] = centers[j], centers[i]
            slot_of[i], slot_of[j] = slot_of[j], slot_of[i]
            system.grid.by_cell[slot_of[i]], system.grid.by_cell[slot_of[j]] = i, j


@kernel
def walk(
    system: Workspace, press: Press, tolerance: float, moves: Indices, holes: Floats, losses: Floats
) -> tuple[float, float]:
    """Make each move among unequal spheres under pressure, and relax. Go back if that raises the
    `objective` by more than `losses` allows. Returns the size and the objective at the end.

    A move is a sphere, and another that it swaps with or else, counting on, a row of `holes`.
    Such a hop takes less time than Python needs to call it, during which other threads must wait.
    """
    (_, pressure, size_scale), centers, count = press, system.centers, system.count
    energy, size, _ = minimize(system, press, tolerance, HOP_ITERATIONS, math.inf, HASTY)
    present = objective(energy, size, pressure)
    locate(system, size)
    for trial in range(len(moves)):
        sphere, other, allowed = (
            moves[trial, 0],
            moves[trial, 1],
            PREVIEW * losses[trial] * pressure,
        )
        if other < count and _swap_cost(system, size, sphere, other, PREVIEW) > allowed:
            continue
        for i in range(count):
            system.kept[i] = centers[i]
        if other < count:
            centers[sphere], centers[other] = centers[other], centers[sphere]
        else:
            centers[sphere] = load(holes, system.lanes * (other - count), system.origin)
        cutoff, press = present + losses[trial], (size, pressure, size_scale)
        energy, reached, _ = minimize(system, press, tolerance, HOP_ITERATIONS, cutoff, HASTY)
        if objective(energy, reached, pressure) < cutoff:
            size, present = reached, objective(energy, reached, pressure)
        else:
            for i in range(count):
                centers[i] = system.kept[i]
        locate(system, size)
    return size, present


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
    locate(system, size)
    for trial in range(len(points)):
        point, used = load(points, system.lanes * trial, system.origin), 0
        found = gather(system, point, reach + RIM, 0)
        for ring in range(2):  # First the frozen spheres, and then those that may move.
            patch.frozen = used
            for k in range(found):
                other, line = system.grid.found[k], from_found(system, k, point)
                moves = other >= system.frozen and inner(line, line) <= reach**2
                if moves == ring and inner(line, line) > 0.0 and used + 2 < len(patch.centers):
                    patch.centers[used], used = system.centers[other], used + 1
        patch.count, costs[trial] = used + (change < 0), 0.0
        for is_after in range(2):
            patch.centers[used] = point  # While it is absent, the size is there.
            relaxed = minimize(
                patch, (size, 0.0, 1.0), 0.0, is_after * ITERATIONS, math.inf, WINDOW
            )
            costs[trial] = relaxed[0] - costs[trial]
            patch.count += change
