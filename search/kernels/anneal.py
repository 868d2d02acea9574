"""Molecular dynamics: heat the spheres under pressure, and let them cool into order."""

import math

from ...packing.types import Floats
from .compiler import kernel
from .energy import ALWAYS
from .minimize import Press, add, assign, dot, enthalpy, moving
from .system import SKIN, System

# Near the limit of stability in 3-D, since only the end state matters. More neighbours need less.
TIME_STEP = 0.35
THERMOSTAT = 10  # Steps between two rescalings of the velocities.
LEEWAY = SKIN  # Twice what is safe: noticing a rare collision late does no harm here.


@kernel
def anneal(
    system: System, velocity: Floats, press: Press, hot: float, cold: float, steps: int
) -> float:
    """Cool from temperature `hot` to `cold`; return the size at the end."""
    x, gradient = system.state[moving(system)], system.gradient[moving(system)]
    time_step = TIME_STEP * min(1.0, math.sqrt(3 / len(system.origin)))
    x[len(x) - 1] = 0.0
    for step in range(steps):
        if step % THERMOSTAT == 0:
            if system.halt[0]:
                break
            temperature = hot + (cold - hot) * step / steps
            factor = math.sqrt(temperature * len(x) / dot(velocity, velocity))
            assign(velocity, factor, velocity)
        enthalpy(system, press, LEEWAY if step else ALWAYS)
        add(velocity, -time_step, gradient)
        add(x, time_step, velocity)
    return press[0] + float(x[len(x) - 1]) / press[2]
