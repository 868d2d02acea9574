"""What passes between a search and its solver processes. The search never imports Pyomo."""

from dataclasses import dataclass
from typing import Any

from ..packing.types import Spheres
from ..solvers.status import Status

FULL = 1e-7  # A radius this near to r has reached it, as far as a solver can tell.


@dataclass(frozen=True)
class Problem:
    """M_λ in a container of this radius, in units of r; with `None`, the smallest container."""

    container_radius: float | None
    solver: str
    options: tuple[tuple[str, object], ...]
    move: float | None  # The move limit of a near-pairs model; `None` for all pairs.
    time: float | None


@dataclass(frozen=True)
class Answer:
    spheres: Spheres
    status: Status | None  # `None` when the start needed no solving.


def call_solving(name: str, *arguments: Any) -> Any:
    """Call a function of `solving`, which is imported in the worker alone."""
    from . import former_solving as solving

    return getattr(solving, name)(*arguments)
