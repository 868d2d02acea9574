"""What an initializer is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..packing.errors import positive_number, whole_number


@dataclass(frozen=True)
class Request:
    """One start for M_λ. Lengths are in units of r."""

    count: int  # λ
    container_radius: float  # ρ
    index: int = 0  # Which start this is. The lattices give their best offset first.
    seed: int = 0
    divisions: int = 6  # η: the lattice is shifted in steps of r/η.
    precision: float = 1e-6  # ε, of the bisection for the lattice's radius.
    check: Callable[[], None] = lambda: None  # Raises once the start is no longer wanted.

    def __post_init__(self) -> None:
        whole_number("count", self.count, least=1)
        positive_number("container_radius", self.container_radius)

    def generator(self) -> np.random.Generator:
        """Random numbers that depend on the request alone, not on who serves it."""
        return np.random.default_rng([self.seed, self.count, self.index])
