"""L-BFGS and molecular dynamics on the enthalpy, energy + pressure × size.

Under pressure the container's size is a variable too. At pressure 0 it stays fixed. With free radii
it stays fixed as well, and the enthalpy is energy − pressure × Σ radius^power.
"""

import math

import numpy as np

from ...packing.types import Floats
from .compiler import helper, kernel, routine
from .energy import ALWAYS, evaluate
from .workspace import COUNT, FIXED, FROZEN, HISTORY, RATE, RUN, SKIN, Singles, Workspace

MARGIN = 0.04  # See `evaluate`. Wider keeps more pairs, and narrower sifts them more often.
FIRST_STEP = 0.2  # About the inverse stiffness of a sphere among its neighbours.
LONGEST_STEP = 0.5  # Root mean square. Longer steps throw spheres through one another.
ARMIJO = 1e-4
BACKTRACKS = 12
WINDOW = 16  # Iterations between two looks at whether a descent is hopeless.
PATIENCE = 10.0  # It is, if this many more windows at the present rate would not suffice.
THERMOSTAT = 10  # Steps of molecular dynamics between two rescalings of the velocities.
LEEWAY = SKIN  # In molecular dynamics. Twice what is safe: a rare collision may be noticed late.

# The size to begin at, the pressure on it, and its scale. The walls meet many spheres, and a
# scale of the square root of their number makes the size as stiff as one sphere.
Press = tuple[float, float, float]


@helper
def _dot(a: Floats | Singles, b: Floats | Singles) -> float:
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
def _scale(system: Workspace, k: int) -> float:
    """Of the k-th moving variable. See `Workspace.scales`."""
    return 1.0 if system.equal else system.scales[k]


@helper
def _step(system: Workspace, x: Floats, stride: float) -> None:
    """Move along the minimiser's direction."""
    for k in range(len(x)):
        x[k] += stride * system.direction[k] * _scale(system, k)


@helper
def _moving(system: Workspace) -> slice:
    """The part of the state, or of the gradient, that is not frozen."""
    d, count = len(system.origin), system.tally[COUNT]
    return slice(d * system.tally[FROZEN], d * count + 1 + system.free * count)


@helper
def _begin(system: Workspace, press: Press) -> None:
    """Take the present state as the one that growth is measured from."""
    d, count = len(system.origin), system.tally[COUNT]
    system.state[d * count] = 0.0
    if system.free:
        for i in range(count):
            system.first_radii[i] = system.radii[i]
    if system.periodic and press[1] > 0.0:
        system.dilated[0] = 0.0
        for axis in range(d):
            rate = system.periods[RATE, axis]
            share = rate / (system.periods[FIXED, axis] + rate * press[0]) if rate else 0.0
            for i in range(count):
                system.dilation[d * i + axis] = share * system.state[d * i + axis]


@helper
def _growth(system: Workspace, press: Press) -> float:
    """What the pressure works against: the size's growth, or what free radii's sum has lost."""
    if not system.free:
        return float(system.state[len(system.origin) * system.tally[COUNT]]) / press[2]
    power, lost = int(system.radius_rule[2]), 0.0
    for i in range(len(system.radii)):
        lost += system.first_radii[i] ** power - system.radii[i] ** power
    return lost


@routine
def _enthalpy(system: Workspace, press: Press, leeway: float, margin: float) -> float:
    """Evaluate at `state`, where the size's slot holds its growth times its scale."""
    d, (size, pressure, size_scale) = len(system.origin), press
    slot, growth = d * system.tally[COUNT], _growth(system, press)
    if system.free:
        energy, power = evaluate(system, size, leeway, margin)[0], int(system.radius_rule[2])
        for i in range(len(system.radii)):
            system.radius_gradient[i] -= pressure * power * system.radii[i] ** (power - 1)
        return energy + pressure * growth

    # A periodic cell carries its centres along. Otherwise only its faces would feel the pressure.
    centers = slice(d * system.tally[FROZEN], slot)
    if system.periodic and pressure > 0.0:
        x, dilation, more = (
            system.state[centers],
            system.dilation[centers],
            growth - system.dilated[0],
        )
        for k in range(len(x)):
            x[k] += more * dilation[k]
        system.dilated[0] = growth
    energy, force = evaluate(system, size + growth, leeway, margin)
    if system.periodic and pressure > 0.0:
        force -= _dot(system.gradient[centers], system.dilation[centers])
    system.gradient[slot] = (pressure - force) / size_scale if pressure > 0.0 else 0.0
    return energy + pressure * growth


@helper
def _choose_direction(system: Workspace, padded: int, made: int, stiffness: float) -> float:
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
def _note_step(system: Workspace, padded: int, slot: int, taken: float) -> tuple[float, float]:
    """Keep the step and the gradient's change; return their product, and the change's square."""
    gradient, slopes = system.gradient[_moving(system)], system.slopes
    step, change = system.steps[slot][:padded], system.changes[slot][:padded]
    for k in range(padded):
        step[k], change[k] = np.float32(taken) * system.direction[k], -slopes[k]
    for k in range(len(gradient)):
        slopes[k] = gradient[k] * _scale(system, k)
    return _add_and_dot(change, 1.0, slopes, step), _dot(change, change)


@helper
def objective(energy: float, size: float, pressure: float) -> float:
    """An estimate of the hard spheres' size or, where the size is fixed, the energy."""
    return size + 2 * energy / pressure if pressure > 0.0 else energy


@kernel
def minimize(
    system: Workspace, press: Press, tolerance: float, limit: int, cutoff: float
) -> tuple[float, float, int]:
    """Relax the spheres; return their energy, the size and the iterations made.

    It stops when the gradient's norm is under `tolerance`, after `limit` iterations, or when
    the `objective` has no prospect of beating `cutoff`.
    """
    x, gradient = system.state[_moving(system)], system.gradient[_moving(system)]
    length, (size, pressure, _) = len(x), press
    padded, spheres = -(-length // RUN) * RUN, length / len(system.origin)
    direction, slopes = system.direction[:padded], system.slopes[:padded]
    _begin(system, press)
    value = earlier = _enthalpy(system, press, ALWAYS, MARGIN)
    for k in range(padded):
        slopes[k] = gradient[k] * _scale(system, k) if k < length else 0.0
    made, stiffness, iterations = np.int64(0), 1.0 / FIRST_STEP, 0

    while iterations < limit and _dot(slopes, slopes) > tolerance**2 and not system.halt[0]:
        iterations += 1
        slope = _choose_direction(system, padded, int(made), stiffness)
        stride = min(1.0, LONGEST_STEP * math.sqrt(spheres / _dot(direction, direction)))
        taken, trial = 0.0, value
        for _ in range(BACKTRACKS):
            _step(system, x, stride - taken)
            taken, trial = stride, _enthalpy(system, press, SKIN / 2, MARGIN)
            if trial <= value + ARMIJO * stride * slope:
                break
            # The lowest point of the parabola through what is known, within reason.
            stride *= max(0.1, min(0.5, -0.5 * slope * stride / (trial - value - slope * stride)))
        if not trial < value:  # Rounding has the last word.
            _step(system, x, -taken)
            value = _enthalpy(system, press, SKIN / 2, MARGIN)
            break
        value = trial

        curvature, squared = _note_step(system, padded, int(made % HISTORY), taken)
        if curvature > 1e-6 * squared > 0.0:
            system.weights[0, made % HISTORY] = 1.0 / curvature
            stiffness = squared / curvature
            made += 1
        else:  # Not convex here, so forget the history and stride out.
            made, stiffness = np.int64(0), max(stiffness / 2, 1e-9)

        if iterations % WINDOW == 0:
            growth = _growth(system, press)
            hope = value - PATIENCE * (earlier - value) - pressure * growth
            if objective(hope, size + growth, pressure) > cutoff:
                break
            earlier = value

    growth = _growth(system, press)
    return value - pressure * growth, size + growth, iterations


@kernel
def anneal(
    system: Workspace,
    velocity: Floats,
    press: Press,
    hot: float,
    cold: float,
    steps: int,
    time_step: float,
) -> float:
    """Lower the sum of the squared velocities from `hot` to `cold`; return the size at the end."""
    x, gradient = system.state[_moving(system)], system.gradient[_moving(system)]
    _begin(system, press)
    for step in range(steps):
        if step % THERMOSTAT == 0:
            if system.halt[0]:
                break
            factor = math.sqrt((hot + (cold - hot) * step / steps) / _dot(velocity, velocity))
            for k in range(len(x)):
                velocity[k] *= factor
        _enthalpy(system, press, LEEWAY if step else ALWAYS, 0.0)
        for k in range(len(x)):
            velocity[k] -= time_step * gradient[k] * _scale(system, k)
            x[k] += time_step * velocity[k] * _scale(system, k)
    return press[0] + _growth(system, press)
