"""L-BFGS and molecular dynamics on the enthalpy, energy + pressure × size.

Under pressure the container's size is a variable too. At pressure 0 it stays fixed. With free radii
it stays fixed as well, and the enthalpy is energy − pressure × Σ radius^power.
"""

import math

from ...packing.types import Floats
from .compiler import helper, kernel, routine
from .energy import ALWAYS, evaluate
from .grid import SKIN
from .history import RUN, choose_direction, note_step
from .vectors import TINY, inner
from .workspace import FIXED, RATE, Workspace

MARGIN = 0.04  # See `evaluate`. Wider keeps more pairs, and narrower sifts them more often.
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
def _scale(system: Workspace, k: int) -> float:
    """Of the k-th moving variable. See `Workspace.scales`."""
    return 1.0 if system.equal else system.scales[k]


@helper
def _moving(system: Workspace) -> tuple[int, int]:
    """Where the variables that are not frozen begin in the state, and how many they are."""
    first, count = system.lanes * system.frozen, system.count
    return first, system.lanes * count + 1 + system.free * count - first


@helper
def _begin(system: Workspace, press: Press) -> None:
    """Take the present state as the one that growth is measured from."""
    count = system.count
    system.state[system.lanes * count] = 0.0
    if system.free:
        for i in range(count):
            system.first_radii[i] = system.radii[i]
    if system.periodic:
        rates, system.dilated[0] = system.periods[RATE], 0.0
        share = rates / (system.periods[FIXED] + rates * press[0] + TINY)
        for i in range(count):
            system.dilation[i] = share * system.centers[i]


@helper
def _growth(system: Workspace, press: Press) -> float:
    """What the pressure works against: the size's growth, or what free radii's sum has lost."""
    if not system.free:
        return system.state[system.lanes * system.count] / press[2]  # type: ignore[no-any-return]
    power, lost = int(system.radius_rule[2]), 0.0
    for i in range(len(system.radii)):
        lost += system.first_radii[i] ** power - system.radii[i] ** power
    return lost


@routine
def _enthalpy(system: Workspace, press: Press, leeway: float, margin: float) -> float:
    """Evaluate at `state`, where the size's slot holds its growth times its scale."""
    (size, pressure, size_scale), growth = press, _growth(system, press)
    if system.free:
        rule, energy = system.radius_rule, pressure * growth
        for i in range(system.count):
            radius, power = system.radii[i], int(rule[2])
            excess = radius - min(max(radius, rule[0]), rule[1])  # Beyond its bounds.
            system.radius_gradient[i] = 2.0 * excess - pressure * power * radius ** (power - 1)
            energy += excess * excess
        return energy + evaluate(system, size, leeway, margin)[0]

    # A periodic cell carries its centres along. Otherwise only its faces would feel the pressure.
    frozen, count = system.frozen, system.count
    if system.periodic and pressure > 0.0:
        more, system.dilated[0] = growth - system.dilated[0], growth
        for i in range(frozen, count):
            system.centers[i] += more * system.dilation[i]
    energy, force = evaluate(system, size + growth, leeway, margin)
    if system.periodic and pressure > 0.0:
        carried = system.origin
        for i in range(frozen, count):
            carried += system.center_gradient[i] * system.dilation[i]
        force -= inner(carried, 1.0)
    system.gradient[system.lanes * count] = (pressure - force) / size_scale if pressure else 0.0
    return energy + pressure * growth


@routine
def _step(system: Workspace, press: Press, stride: float) -> float:
    """Move along the minimiser's direction, and return the enthalpy there."""
    first, length = _moving(system)
    for k in range(length):
        system.state[first + k] += stride * system.history.direction[k] * _scale(system, k)
    return _enthalpy(system, press, SKIN / 2, MARGIN)


@helper
def objective(energy: float, size: float, pressure: float) -> float:
    """An estimate of the hard spheres' size or, where the size is fixed, the energy."""
    return size + 2 * energy / pressure if pressure > 0.0 else energy


@kernel
def minimize(
    system: Workspace, press: Press, tolerance: float, limit: int, cutoff: float, window: int
) -> tuple[float, float, int]:
    """Relax the spheres; return their energy, the size and the iterations made.

    It stops when the gradient's norm is under `tolerance`, after `limit` iterations, or when the
    last `window` of them shows that the `objective` has no prospect of beating `cutoff`.
    """
    (first, length), (size, pressure, _), history = _moving(system), press, system.history
    runs, spheres = (length + RUN - 1) // RUN, length / system.lanes
    for k in range(length, runs * RUN):
        history.new[k] = 0.0
    _begin(system, press)
    value = earlier = _enthalpy(system, press, ALWAYS, MARGIN)
    made, stiffness, taken, iterations = 0, 0.0, 0.0, 0

    while iterations < limit and not system.halt[0]:
        for k in range(length):
            history.new[k] = system.gradient[first + k] * _scale(system, k)
        made, stiffness, steepness = note_step(history, runs, taken, made, stiffness)
        if not steepness > tolerance**2:
            break
        iterations += 1
        slope, squared = choose_direction(history, runs, made, stiffness)
        stride, taken, trial = min(1.0, LONGEST_STEP * math.sqrt(spheres / squared)), 0.0, value
        for _ in range(BACKTRACKS):
            taken, trial = stride, _step(system, press, stride - taken)
            if trial <= value + ARMIJO * stride * slope:
                break
            # The lowest point of the parabola through what is known, within reason.
            stride *= max(0.1, min(0.5, -0.5 * slope * stride / (trial - value - slope * stride)))
        if not trial < value:  # Rounding has the last word.
            value = _step(system, press, -taken)
            break
        value = trial

        if iterations % window == 0:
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
    first, length = _moving(system)
    _begin(system, press)
    for step in range(steps):
        factor = 1.0
        if step % THERMOSTAT == 0:
            if system.halt[0]:
                break
            squares = 0.0
            for k in range(length):
                squares += velocity[k] ** 2
            factor = math.sqrt((hot + (cold - hot) * step / steps) / squares)
        _enthalpy(system, press, LEEWAY if step else ALWAYS, 0.0)
        for k in range(length):
            pace = time_step * _scale(system, k)
            velocity[k] = moved = factor * velocity[k] - pace * system.gradient[first + k]
            system.state[first + k] += pace * moved
    return press[0] + _growth(system, press)
