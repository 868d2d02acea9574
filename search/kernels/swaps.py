"""Swap Monte Carlo: unequal spheres trade places, which no amount of heat would make them do."""

from ...packing.types import Floats, Indices
from .compiler import helper, kernel
from .holes import among_spheres
from .system import System, entry
from .vectors import load, store
from .walls import through_wall, wall_count


@helper
def _energy(system: System, sphere: int, size: float, largest: float) -> float:
    center = load(system.state, len(system.origin) * sphere, system.origin)
    radius = entry(system.radii, sphere, 1.0)
    energy = among_spheres(system, center, radius, largest, sphere)[0]
    for wall in range(wall_count(system)):
        energy += max(through_wall(system, wall, center, radius, size)[0], 0.0) ** 2
    return energy


@helper
def _swap(system: System, i: int, j: int) -> None:
    d, x, slot_of = len(system.origin), system.state, system.slot_of
    here, there = load(x, d * i, system.origin), load(x, d * j, system.origin)
    store(x, d * i, there)
    store(x, d * j, here)
    slot_of[i], slot_of[j] = slot_of[j], slot_of[i]
    system.by_cell[slot_of[i]], system.by_cell[slot_of[j]] = i, j


@kernel
def try_swaps(system: System, size: float, largest: float, pairs: Indices, bars: Floats) -> None:
    """Swap each pair, unless that raises the energy by its bar. The grid must be fresh."""
    for trial in range(len(pairs)):
        rise = 0.0
        for sign in (-1.0, 1.0):
            for end in range(2):
                rise += sign * _energy(system, pairs[trial, end], size, largest)
            if sign < 0 or rise > bars[trial]:
                _swap(system, pairs[trial, 0], pairs[trial, 1])
