"""The overlap energy: the sum of squared overlaps, between spheres and with the wall."""

import math

import numpy as np

from ..packing.types import Floats
from .compiler import helper, kernel
from .neighbors import has_strayed, rebuild
from .system import System

ONE, TWO = np.uint32(1), np.uint32(2)  # Keep offsets unsigned.
TINY = 1e-30  # Keeps coincident centres from dividing by zero.


@helper
def _wall_energy(system: System, container: float) -> tuple[float, float]:
    """Start the gradient with the wall's share; return its energy and its outward force."""
    first, last = 3 * system.size[0], 3 * system.size[1]
    x, gradient = system.state[first:last], system.gradient[first:last]
    energy = force = 0.0
    for i in range(len(x) // 3):
        distance = math.sqrt(x[3 * i] ** 2 + x[3 * i + 1] ** 2 + x[3 * i + 2] ** 2 + TINY)
        overlap = max(distance + 1.0 - container, 0.0)
        energy += overlap * overlap
        force += 2.0 * overlap
        pull = 2.0 * overlap / distance
        gradient[3 * i] = pull * x[3 * i]
        gradient[3 * i + 1] = pull * x[3 * i + 1]
        gradient[3 * i + 2] = pull * x[3 * i + 2]
    return energy, force


@helper
def _pair_energy(system: System) -> float:
    """Add the pairs' share to the gradient, in three passes without a branch."""
    x, gradient, pairs = system.state, system.gradient, system.pairs
    touching, pull = system.touching, system.pull

    found = np.uint64(0)
    for pair in range(system.size[2]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        dx, dy, dz = x[i] - x[j], x[i + ONE] - x[j + ONE], x[i + TWO] - x[j + TWO]
        squared = dx * dx + dy * dy + dz * dz
        touching[found] = pair
        pull[found] = squared
        found += np.uint64(squared < 4.0)
    system.size[3] = found

    energy = 0.0
    for k in range(system.size[3]):
        distance = math.sqrt(pull[k] + TINY)
        energy += (2.0 - distance) ** 2
        pull[k] = 2.0 - 4.0 / distance

    for k in range(system.size[3]):
        i, j = pairs[touching[k], 0], pairs[touching[k], 1]
        dx = pull[k] * (x[i] - x[j])
        dy = pull[k] * (x[i + ONE] - x[j + ONE])
        dz = pull[k] * (x[i + TWO] - x[j + TWO])
        gradient[i] += dx
        gradient[i + ONE] += dy
        gradient[i + TWO] += dz
        gradient[j] -= dx
        gradient[j + ONE] -= dy
        gradient[j + TWO] -= dz
    return energy


@kernel
def evaluate(system: System, container: float, leeway: float) -> tuple[float, float]:
    """Fill the gradient; return the energy and the total force on the wall.

    The neighbour list is rebuilt first if a sphere has moved further than `leeway`.
    """
    if has_strayed(system, leeway):
        rebuild(system)
    energy, force = _wall_energy(system, container)
    return energy + _pair_energy(system), force


@kernel
def measure_strain(system: System, container: float, strain: Floats) -> float:
    """Fill in each sphere's squared overlaps; return the deepest overlap of all."""
    rebuild(system)
    evaluate(system, container, 0.0)
    x = system.state
    deepest = 0.0
    for i in range(system.size[1]):
        distance = math.sqrt(x[3 * i] ** 2 + x[3 * i + 1] ** 2 + x[3 * i + 2] ** 2)
        overlap = max(distance + 1.0 - container, 0.0)
        strain[i] = overlap * overlap
        deepest = max(deepest, overlap)
    for k in range(system.size[3]):
        overlap = 2.0 - 4.0 / (2.0 - system.pull[k])
        strain[system.pairs[system.touching[k], 0] // 3] += overlap * overlap
        strain[system.pairs[system.touching[k], 1] // 3] += overlap * overlap
        deepest = max(deepest, overlap)
    return deepest
