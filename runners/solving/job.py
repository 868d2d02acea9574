"""What passes between a run, its method and its solver processes."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

from ...packing.certificate import Certificate
from ...packing.function import Reading as Reading
from ...packing.function import UserFunction
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from ...solvers.status import Options, Status


@dataclass(frozen=True)
class Job:
    """How a worker is to solve a model."""

    solver: str = "ipopt"
    options: Options = field(default_factory=dict)
    pairs: str = "auto"  # Or "all", or "near".
    # Seconds for one call, from when a worker begins it. A global solver needs a limit. A local
    # one that runs out of time answers with its last point.
    time: float | None = None
    function: UserFunction | None = None  # The user's constraints.


@dataclass(frozen=True)
class Growth:
    """What `grow` maximises, and the bounds on its radii, in the user's units."""

    objective: str = "sum"  # Or "volume", or "equal".
    min_radius: float = 0.0
    max_radius: float | None = None

    def value(self, radii: Floats, dimension: int) -> float:
        """The model's objective: the sum of the radii, or of their powers for a volume."""
        return float((radii ** (dimension if self.objective == "volume" else 1)).sum())


@dataclass(frozen=True, eq=False)
class Candidate:
    """Spheres of the normalized problem that a method offers. They may overlap."""

    centers: Floats
    stage: str  # What made them, for the summary.
    radii: Floats | None = None  # `None` where they are the problem's own.
    # The open size that they achieve. In a closed container, the factor by which it must grow.
    size: float | None = None
    is_start: bool = False  # Whether it is the end of one of the run's starts.
    rung: tuple[int, float] | None = None  # The stated λ that it tried, and F_λ/λr.
    facts: Mapping[str, Any] = field(default_factory=dict)  # For the provenance.
    note: str | None = None  # Something that the user must know.

    # The same in the user's units, where that is known already. The run still verifies it.
    packing: Packing | None = None
    certificate: Certificate | None = None

    # From a worker. It has made the `packing`, if any can be made, and held it against the rows
    # that only the solver can take.
    solved: bool = False
    status: Status | None = None  # Of the last solve; `None` when the start needed none.
    total_radius: float = 0.0  # F_λ, once what overlaps has been shrunk.
    proof: str | None = None  # From a global solver: why this many spheres cannot fit.

    @classmethod
    def of(cls, packing: Packing, stage: str, **rest: Any) -> Self:
        """For a packing that is in the user's units already."""
        return cls(packing.centers, stage, packing=packing, **rest)

    def but(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


Solve: TypeAlias = Callable[[Any], Candidate]  # Takes a Pyomo model that holds its start.
Step: TypeAlias = Callable[[Problem, Spheres, Solve], Candidate]  # Builds, loads and solves one.
