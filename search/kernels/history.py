"""The memory of L-BFGS. It only chooses where to look, for which single precision will do."""

import numpy as np
from numba import float32

from .compiler import helper, routine
from .structs import Struct, Vectors, aligned
from .vectors import inner, zeros

KEPT = 4  # Corrections. More save a few iterations, but each iteration costs more.
FIRST_STEP = 0.2  # About the inverse stiffness of a sphere among its neighbours.
RUN = 32  # Entries that are handled at once. The rows are padded with zeros to whole runs.
NOTHING = zeros(RUN, float32)
# The rows: the gradient now and before, the direction, and each correction's two parts.
NEW, GRADIENT, DIRECTION, STEPS, CHANGES = 0, 1, 2, 3, 3 + KEPT


class History(Struct):
    def __init__(self, length: int) -> None:
        rows = aligned(CHANGES + KEPT, -(-length // RUN), RUN, kind=np.float32)
        self.rows = rows.view(Vectors)
        self.new, self.direction = rows[NEW].ravel(), rows[DIRECTION].ravel()
        self.weights = np.empty((2, KEPT))
        super().__init__()


@routine
def note_step(
    history: History, runs: int, taken: float, made: int, stiffness: float
) -> tuple[int, float, float]:
    """Take in the `new` gradient, after a step of this length, or of none at the start.

    Returns the corrections made so far, the stiffness, and the gradient's square.
    """
    rows, slot = history.rows, made % KEPT
    products = changes = slopes = NOTHING
    for k in range(runs):
        new, step = rows[NEW, k], taken * rows[DIRECTION, k]
        change = new - rows[GRADIENT, k]
        rows[GRADIENT, k], rows[STEPS + slot, k], rows[CHANGES + slot, k] = new, step, change
        products, changes, slopes = products + step * change, changes + change**2, slopes + new**2
    curvature, squared, steepness = inner(products, 1.0), inner(changes, 1.0), inner(slopes, 1.0)
    if not taken:
        return 0, 1.0 / FIRST_STEP, steepness
    if not curvature > 1e-6 * squared > 0.0:  # Not convex, so forget the history and stride out.
        return 0, max(stiffness / 2, 1e-9), steepness
    history.weights[0, slot] = 1.0 / curvature
    return made + 1, squared / curvature, steepness


@helper
def _add(history: History, runs: int, scale: float, source: int, other: int) -> float:
    """Add a multiple of one row to the direction, and return its product with another."""
    rows, products = history.rows, NOTHING
    for k in range(runs):
        rows[DIRECTION, k] = moved = rows[DIRECTION, k] + scale * rows[source, k]
        products += moved * rows[other, k]
    return inner(products, 1.0)


@routine
def choose_direction(
    history: History, runs: int, made: int, stiffness: float
) -> tuple[float, float]:
    """The two-loop recursion. Returns the slope along the direction, and the direction's square.

    Each pass also takes the inner product that the next one needs.
    """
    weights, oldest = history.weights, max(made - KEPT, 0)
    for k in range(runs):
        history.rows[DIRECTION, k] = NOTHING
    then = STEPS + (made - 1) % KEPT if made else GRADIENT
    along = _add(history, runs, -1.0 / stiffness, GRADIENT, then)
    for back in range(1, made - oldest + 1):
        slot = (made - back) % KEPT
        weights[1, slot] = weights[0, slot] * along
        then = STEPS + (slot - 1) % KEPT if made - back > oldest else CHANGES + slot
        along = _add(history, runs, -weights[1, slot], CHANGES + slot, then)
    for age in range(oldest, made):
        slot = age % KEPT
        scale = stiffness * weights[1, slot] - weights[0, slot] * along
        then = CHANGES + (age + 1) % KEPT if age + 1 < made else GRADIENT
        along = _add(history, runs, scale, STEPS + slot, then)
    return along, _add(history, runs, 0.0, GRADIENT, DIRECTION)
