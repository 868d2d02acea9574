"""Molecular dynamics: heat the spheres under pressure, and let them cool into order."""

import math

from ...packing.types import Floats
from .compiler import kernel
from .energy import ALWAYS
from .minimize import Press, dot, enthalpy, moving
from .system import SKIN, System

THERMOSTAT = 10  # Steps between two rescalings of the velocities.
LEEWAY = SKIN  # Twice what is safe: noticing a rare collision late does no harm here.


@kernel
def anneal(
    system: System,
    velocity: Floats,
    press: Press,
    hot: float,
    cold: float,
    steps: int,
    time_step: float,
) -> float:
    """Lower the sum of the squared velocities from `hot` to `cold`; return the size at the end."""
    x, gradient = system.state[moving(system)], system.gradient[moving(system)]
    x[len(x) - 1] = 0.0
    for step in range(steps):
        if step % THERMOSTAT == 0:
            if system.halt[0]:
                break
            factor = math.sqrt((hot + (cold - hot) * step / steps) / dot(velocity, velocity))
            for k in range(len(x)):
                velocity[k] *= factor
        enthalpy(system, press, LEEWAY if step else ALWAYS, 0.0)
        for k in range(len(x)):
            velocity[k] -= time_step * gradient[k]
            x[k] += time_step * velocity[k]
    return press[0] + float(x[len(x) - 1]) / press[2]
