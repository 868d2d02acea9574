"""Where one more sphere would overlap least."""

import math

from ..packing.types import Floats
from .compiler import kernel
from .neighbors import cell_at, rebuild, row_near
from .system import System

SLIDES = 5  # Steps for each probe. More probes find more than more steps do.
STRIDE = 0.6  # The share of its overlaps that a probe backs out of in one step.


@kernel
def slide_probes(system: System, container: float, probes: Floats, costs: Floats) -> None:
    """Let each probe sphere slide into the nearest hole, and record its energy there."""
    rebuild(system)
    points = system.sorted
    for probe in range(len(probes)):
        x, y, z = probes[probe, 0], probes[probe, 1], probes[probe, 2]
        for _ in range(SLIDES):
            inside = min(1.0, (container - 1.0) / math.sqrt(x * x + y * y + z * z + 1e-30))
            x, y, z = x * inside, y * inside, z * inside
            probes[probe, 0], probes[probe, 1], probes[probe, 2] = x, y, z
            cell = cell_at(system, x, y, z)
            cost = push_x = push_y = push_z = 0.0
            for row in range(9):
                begin, end = row_near(system, cell, row)
                for slot in range(begin, end):
                    dx, dy, dz = x - points[slot, 0], y - points[slot, 1], z - points[slot, 2]
                    squared = dx * dx + dy * dy + dz * dz
                    if squared < 4.0:
                        distance = math.sqrt(squared + 1e-30)
                        cost += (2.0 - distance) ** 2
                        push = STRIDE * (2.0 / distance - 1.0)
                        push_x += push * dx
                        push_y += push * dy
                        push_z += push * dz
            costs[probe] = cost
            x, y, z = x + push_x, y + push_y, z + push_z
