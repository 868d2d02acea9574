"""Where one more sphere would overlap least. The neighbour list must be fresh."""

import math

from ...packing.types import Floats
from .compiler import helper, kernel
from .grid import gather
from .system import System, entry
from .vectors import Vector, inner, load, plus, store
from .walls import TINY, through_wall, wall_count

STRIDE = 0.6  # The share of its overlaps that a probe backs out of in one step.


@helper
def among_spheres(
    system: System, point: Vector, radius: float, largest: float, skip: int
) -> tuple[float, Vector]:
    """The energy of a sphere at this point, and the sum of its overlaps as vectors away from them.

    `largest` bounds the others' radii. The sphere `skip` is taken to be absent.
    """
    energy, push = 0.0, system.origin
    for k in range(gather(system, point, radius + largest, 0)):
        j = system.found[k]
        line = plus(point, -1.0, load(system.state, len(point) * j, point))
        distance = math.sqrt(inner(line, line) + TINY)
        overlap = max(radius + entry(system.radii, j, 1.0) - distance, 0.0) * (j != skip)
        energy, push = energy + overlap * overlap, plus(push, overlap / distance, line)
    return energy, push


@kernel
def slide_probes(
    system: System,
    size: float,
    probes: Floats,
    radius: float,
    largest: float,
    slides: int,
    costs: Floats,
) -> None:
    """Let each probe sphere slide into the nearest hole, and record its energy there."""
    for probe in range(len(probes)):
        point = load(probes[probe], 0, system.origin)
        for _ in range(slides):
            for wall in range(wall_count(system)):
                overlap, slope, _ = through_wall(system, wall, point, radius, size)
                point = plus(point, -max(overlap, 0.0), slope)
            store(probes[probe], 0, point)
            costs[probe], push = among_spheres(system, point, radius, largest, -1)
            point = plus(point, STRIDE, push)
        point = load(probes[probe], 0, point)
        for wall in range(wall_count(system)):  # In a corner, one wall pushes it through another.
            costs[probe] += max(through_wall(system, wall, point, radius, size)[0], 0.0) ** 2
