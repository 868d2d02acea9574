"""Molecular dynamics: heat the spheres under pressure, and let them cool into order."""

import math

from ..packing.types import Floats
from .compiler import kernel
from .minimize import add, assign, dot, enthalpy
from .neighbors import SKIN, rebuild
from .system import System

TIME_STEP = 0.35  # Near the limit of stability, since only the end state matters.
THERMOSTAT = 10  # Steps between two rescalings of the velocities.
LEEWAY = SKIN  # Twice what is safe: noticing a rare collision late does no harm here.


@kernel
def anneal(
    system: System,
    velocity: Floats,
    container: float,
    pressure: float,
    hot: float,
    cold: float,
    steps: int,
) -> float:
    """Cool from temperature `hot` to `cold`; return the container's radius at the end."""
    first, last = 3 * system.size[0], 3 * system.size[1]
    x, gradient = system.state[first : last + 1], system.gradient[first : last + 1]
    system.state[last] = velocity[len(x) - 1] = 0.0
    rebuild(system)
    for step in range(steps):
        if step % THERMOSTAT == 0:
            if system.halt[0]:
                break
            temperature = hot + (cold - hot) * step / steps
            factor = math.sqrt(temperature * len(x) / dot(velocity, velocity))
            assign(velocity, factor, velocity)
        enthalpy(system, pressure, container, LEEWAY)
        add(velocity, -TIME_STEP, gradient)
        add(x, TIME_STEP, velocity)
    return container + float(system.state[last]) / container
