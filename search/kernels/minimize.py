"""L-BFGS on the enthalpy, energy + pressure × size.

Under pressure the container's size is a variable too. At pressure 0 it stays fixed.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .energy import ALWAYS, evaluate
from .system import COUNT, FROZEN, HISTORY, RUN, SKIN, Singles, System

MARGIN = 0.04  # See `evaluate`. Wider keeps more pairs, and narrower sifts them more often.
FIRST_STEP = 0.2  # About the inverse stiffness of a sphere among its neighbours.
LONGEST_STEP = 0.5  # Root mean square. Longer steps throw spheres through one another.
ARMIJO = 1e-4
BACKTRACKS = 12
WINDOW = 16  # Iterations between two looks at whether a descent is hopeless.
PATIENCE = 10.0  # It is, if this many more windows at the present rate would not suffice.

# The size to begin at, the pressure on it, and its gearing. The walls meet many spheres, and the
# square root of their number makes the size as stiff as one sphere.
Press = tuple[float, float, float]


@helper
def dot(a: Floats | Singles, b: Floats | Singles) -> float:
    total = a.dtype.type(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return float(total)


@helper
def _add_and_dot(target: Singles, scale: float, source: Singles, other: Singles) -> float:
    """target += scale·source, and then target·other, in one pass."""
    total, factor = np.float32(0), np.float32(scale)
    for k in range(len(target)):
        moved = target[k] + factor * source[k]
        target[k], total = moved, total + moved * other[k]
    return float(total)


@helper
def _advance(x: Floats, stride: float, direction: Singles) -> None:
    for k in range(len(x)):
        x[k] += stride * direction[k]


@helper
def moving(system: System) -> slice:
    """The part of the state, or of the gradient, that is the free spheres' and the size's."""
    d = len(system.origin)
    return slice(d * system.tally[FROZEN], d * system.tally[COUNT] + 1)


@helper
def enthalpy(system: System, press: Press, leeway: float, margin: float) -> float:
    """Evaluate at `state`, whose last slot is the growth of the size, times the gearing."""
    slot, (size, pressure, gearing) = len(system.origin) * system.tally[COUNT], press
    growth = float(system.state[slot]) / gearing
    energy, force = evaluate(system, size + growth, leeway, margin)
    system.gradient[slot] = (pressure - force) / gearing if pressure > 0.0 else 0.0
    return energy + pressure * growth


@helper
def _choose_direction(system: System, padded: int, made: int, stiffness: float) -> float:
    """The two-loop recursion over the latest of the `made` corrections. Returns the slope.

    Each pass also takes the inner product that the next one needs.
    """
    direction, slopes, weights = system.direction[:padded], system.slopes, system.weights
    steps, changes, oldest = system.steps, system.changes, max(made - HISTORY, 0)
    for k in range(padded):
        direction[k] = 0.0
    then = steps[(made - 1) % HISTORY] if made else slopes
    along = _add_and_dot(direction, -1.0 / stiffness, slopes, then)
    for age in range(made - 1, oldest - 1, -1):
        slot = age % HISTORY
        weights[1, slot] = weights[0, slot] * along
        then = steps[(age - 1) % HISTORY] if age > oldest else changes[slot]
        along = _add_and_dot(direction, -weights[1, slot], changes[slot], then)
    for age in range(oldest, made):
        slot = age % HISTORY
        scale = stiffness * weights[1, slot] - weights[0, slot] * along
        then = changes[(age + 1) % HISTORY] if age + 1 < made else slopes
        along = _add_and_dot(direction, scale, steps[slot], then)
    return along


@helper
def _note_step(system: System, padded: int, slot: int, taken: float) -> tuple[float, float]:
    """Keep the step and the gradient's change; return their product, and the change's square."""
    gradient, slopes = system.gradient[moving(system)], system.slopes
    step, change = system.steps[slot][:padded], system.changes[slot][:padded]
    for k in range(padded):
        step[k], change[k] = np.float32(taken) * system.direction[k], -slopes[k]
    for k in range(len(gradient)):
        slopes[k] = gradient[k]
    return _add_and_dot(change, 1.0, slopes, step), dot(change, change)


@kernel
def minimize(
    system: System, press: Press, tolerance: float, limit: int, bar: float
) -> tuple[float, float, int]:
    """Relax the spheres; return their energy, the size and the iterations made.

    It stops when the gradient's norm is under `tolerance`, after `limit` iterations, or when
    the hard spheres' size, size + 2·energy/pressure, has no prospect of beating `bar`.
    """
    x, gradient = system.state[moving(system)], system.gradient[moving(system)]
    length, (size, pressure, gearing) = len(x), press
    padded, spheres = -(-length // RUN) * RUN, length / len(system.origin)
    direction, slopes = system.direction[:padded], system.slopes[:padded]
    x[length - 1] = 0.0
    value = earlier = enthalpy(system, press, ALWAYS, MARGIN)
    for k in range(padded):
        slopes[k] = gradient[k] if k < length else 0.0
    made, stiffness, iterations = np.int64(0), 1.0 / FIRST_STEP, 0

    while iterations < limit and dot(slopes, slopes) > tolerance**2 and not system.halt[0]:
        iterations += 1
        slope = _choose_direction(system, padded, int(made), stiffness)
        stride = min(1.0, LONGEST_STEP * math.sqrt(spheres / dot(direction, direction)))
        taken, trial = 0.0, value
        for _ in range(BACKTRACKS):
            _advance(x, stride - taken, direction)
            taken, trial = stride, enthalpy(system, press, SKIN / 2, MARGIN)
            if trial <= value + ARMIJO * stride * slope:
                break
            # The lowest point of the parabola through what is known, within reason.
            stride *= max(0.1, min(0.5, -0.5 * slope * stride / (trial - value - slope * stride)))
        if not trial < value:  # Rounding has the last word.
            _advance(x, -taken, direction)
            value = enthalpy(system, press, SKIN / 2, MARGIN)
            break
        value = trial

        curvature, squared = _note_step(system, padded, int(made % HISTORY), taken)
        if curvature > 1e-6 * squared > 0.0:
            system.weights[0, made % HISTORY] = 1.0 / curvature
            stiffness = squared / curvature
            made += 1
        else:  # Not convex here, so forget the history and stride out.
            made, stiffness = np.int64(0), max(stiffness / 2, 0.01)

        if iterations % WINDOW == 0:
            hope = 2 * (value - PATIENCE * (earlier - value)) - pressure * x[length - 1] / gearing
            if pressure > 0.0 and size + hope / pressure > bar:
                break
            earlier = value

    growth = x[length - 1] / gearing
    return value - pressure * growth, size + growth, iterations
