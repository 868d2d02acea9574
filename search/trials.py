"""What adding or removing one sphere would cost, found by relaxing its surroundings alone."""

import numpy as np

from ..packing.types import Floats
from .compiler import helper, kernel
from .energy import evaluate
from .minimize import minimize
from .neighbors import rebuild
from .system import System

RELAXED = 5.0  # Spheres this near may give way. Further is more exact, at a cubic cost.
ANCHORED = RELAXED + 2.3  # Spheres this near hold those in place.
ITERATIONS = 40
PATCH_SIZE = 500  # More than a ball of radius ANCHORED holds, even when squeezed.


@helper
def _copy_ring(system: System, patch: System, point: Floats, frozen: bool) -> None:
    """Append the spheres around `point` that are to be frozen, or else those that may move."""
    centers, used = system.centers, patch.size[1]
    for i in range(system.size[1]):
        dx, dy, dz = centers[i, 0] - point[0], centers[i, 1] - point[1], centers[i, 2] - point[2]
        squared = dx * dx + dy * dy + dz * dz
        if squared >= ANCHORED**2 or squared == 0.0 or used == PATCH_SIZE:
            continue
        if (i < system.size[0] or squared > RELAXED**2) == frozen:
            for axis in range(3):
                patch.centers[used, axis] = centers[i, axis]
            used += 1
    patch.size[1] = used


@kernel
def try_changes(
    system: System, patch: System, container: float, points: Floats, change: int, costs: Floats
) -> None:
    """The change in energy if a sphere were added at (+1), or removed from (−1), each point."""
    for trial in range(len(points)):
        patch.size[1] = 0
        for frozen in (True, False):
            patch.size[0] = patch.size[1]
            _copy_ring(system, patch, points[trial], frozen)
        for axis in range(3):
            patch.centers[patch.size[1], axis] = points[trial, axis]
        patch.size[1] += change < 0
        rebuild(patch)
        before = evaluate(patch, container, np.inf)[0]
        patch.size[1] += change
        after = minimize(patch, container, 0.0, 0.0, int(ITERATIONS), np.inf)[0]
        costs[trial] = after - before
