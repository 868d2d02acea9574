"""What adding or removing one unit sphere would cost, found by relaxing its surroundings alone."""

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .energy import ALWAYS, evaluate
from .grid import gather
from .minimize import minimize
from .system import COUNT, FROZEN, System
from .vectors import Vector, inner, load, plus, store

RIM = 2.3  # The width of the ring of frozen spheres that holds the relaxed ones in place.
ITERATIONS = 40


@helper
def _copy_ring(system: System, patch: System, point: Vector, reach: float, frozen: bool) -> None:
    """Append the spheres around `point` that are to be frozen, or else those that may move."""
    d, used = len(point), patch.tally[COUNT]
    for k in range(gather(system, point, reach + RIM, 0)):
        center = load(system.state, d * system.found[k], point)
        line = plus(center, -1.0, point)
        held = system.found[k] < system.tally[FROZEN] or inner(line, line) > reach**2
        if held == frozen and inner(line, line) > 0.0 and used + 2 < len(patch.by_cell):
            store(patch.state, d * used, center)
            used += 1
    patch.tally[COUNT] = used


@kernel
def try_changes(
    system: System,
    patch: System,
    size: float,
    reach: float,
    points: Floats,
    change: int,
    costs: Floats,
) -> None:
    """The change in energy if a sphere were added at (+1), or removed from (−1), each point.

    Spheres within `reach` may give way. The grid must be fresh.
    """
    for trial in range(len(points)):
        point = load(points[trial], 0, system.origin)
        patch.tally[COUNT] = 0
        for frozen in (True, False):
            patch.tally[FROZEN] = patch.tally[COUNT]
            _copy_ring(system, patch, point, reach, frozen)
        store(patch.state, len(point) * patch.tally[COUNT], point)
        patch.tally[COUNT] += change < 0
        before = evaluate(patch, size, ALWAYS, 0.0)[0]
        patch.tally[COUNT] += change
        after = minimize(patch, (size, 0.0, 1.0), 0.0, int(ITERATIONS), np.inf)[0]
        costs[trial] = after - before
