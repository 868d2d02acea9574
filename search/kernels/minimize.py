"""L-BFGS on the enthalpy, energy + pressure × size.

Under pressure the container's size is a variable too. At pressure 0 it stays fixed.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel
from .energy import ALWAYS, evaluate
from .system import COUNT, FROZEN, HISTORY, SKIN, System

SLOTS = HISTORY + 1  # The spare slot holds the step under way.
FIRST_STEP = 0.2  # About the inverse stiffness of a sphere among its neighbours.
LONGEST_STEP = 0.3  # Root mean square. Longer steps throw spheres through one another.
ARMIJO = 1e-4
BACKTRACKS = 12
WINDOW = 16  # Iterations between two looks at whether a descent is hopeless.
PATIENCE = 10.0  # It is, if this many more windows at the present rate would not suffice.

# The size to begin at, the pressure on it, and its gearing. The walls meet many spheres, and the
# square root of their number makes the size as stiff as one sphere.
Press = tuple[float, float, float]


@helper
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@helper
def add(target: Floats, scale: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] += scale * source[k]


@helper
def assign(target: Floats, scale: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] = scale * source[k]


@helper
def moving(system: System) -> slice:
    """The part of the state, or of the gradient, that is the free spheres' and the size's."""
    d = len(system.origin)
    return slice(d * system.tally[FROZEN], d * system.tally[COUNT] + 1)


@helper
def enthalpy(system: System, press: Press, leeway: float) -> float:
    """Evaluate at `state`, whose last slot is the growth of the size, times the gearing."""
    slot, (size, pressure, gearing) = len(system.origin) * system.tally[COUNT], press
    growth = float(system.state[slot]) / gearing
    energy, force = evaluate(system, size + growth, leeway)
    system.gradient[slot] = (pressure - force) / gearing if pressure > 0.0 else 0.0
    return energy + pressure * growth


@helper
def _choose_direction(system: System, gradient: Floats, made: int, stiffness: float) -> None:
    """The two-loop recursion over the latest of the `made` corrections."""
    length = len(gradient)
    direction, weights = system.direction[:length], system.weights
    oldest = max(made - HISTORY, 0)
    assign(direction, -1.0, gradient)
    for age in range(made - 1, oldest - 1, -1):
        slot = age % SLOTS
        weights[1, slot] = weights[0, slot] * dot(direction, system.steps[slot])
        add(direction, -weights[1, slot], system.changes[slot])
    for k in range(length):
        direction[k] /= stiffness
    for age in range(oldest, made):
        slot = age % SLOTS
        back = weights[0, slot] * dot(direction, system.changes[slot])
        add(direction, weights[1, slot] - back, system.steps[slot])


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
    direction = system.direction[:length]
    x[length - 1] = 0.0
    value = earlier = enthalpy(system, press, ALWAYS)
    made, stiffness, iterations = np.int64(0), 1.0 / FIRST_STEP, 0

    while iterations < limit and dot(gradient, gradient) > tolerance**2 and not system.halt[0]:
        iterations += 1
        _choose_direction(system, gradient, int(made), stiffness)
        slope = dot(direction, gradient)
        step, change = system.steps[made % SLOTS][:length], system.changes[made % SLOTS][:length]
        assign(change, -1.0, gradient)

        stride = min(1.0, LONGEST_STEP * math.sqrt(length / dot(direction, direction)))
        taken, trial = 0.0, value
        for _ in range(BACKTRACKS):
            add(x, stride - taken, direction)
            taken, trial = stride, enthalpy(system, press, SKIN / 2)
            if trial <= value + ARMIJO * stride * slope:
                break
            # The lowest point of the parabola through what is known, within reason.
            stride *= max(0.1, min(0.5, -0.5 * slope * stride / (trial - value - slope * stride)))
        if not trial < value:  # Rounding has the last word.
            add(x, -taken, direction)
            value = enthalpy(system, press, SKIN / 2)
            break
        value = trial

        assign(step, taken, direction)
        add(change, 1.0, gradient)
        curvature, squared = dot(step, change), dot(change, change)
        if curvature > 1e-6 * squared > 0.0:
            system.weights[0, made % SLOTS] = 1.0 / curvature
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
