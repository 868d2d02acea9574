"""What passes between a run, its method and its solver processes."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from time import monotonic
from typing import Any, Self

import numpy as np

from ...initializers import Request
from ...initializers.request import UserInitializer
from ...packing.certificate import Certificate
from ...packing.function import Reading, UserFunction
from ...packing.limits import MAX_ALL_PAIRS
from ...packing.normalized import NormalizedProblem
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Mask, Spheres
from ...solvers.registry import Solver, find_solver
from ...solvers.status import Options, Status


@dataclass(frozen=True)
class Growth:
    """What `grow` maximises, and the bounds on its radii, in the user's units."""

    objective: str = "sum"  # Or "volume", or "equal".
    min_radius: float = 0.0
    max_radius: float | None = None


@dataclass(frozen=True)
class Job:
    """What a worker is to solve, and how.

    A problem with an open size asks for the container model, and one with a `growth` for that of
    free radii. Any other asks for M_λ.
    """

    problem: Problem  # In the user's units.
    solver: str = "ipopt"
    options: Options = field(default_factory=dict)
    growth: Growth | None = None
    pairs: str = "auto"  # Or "all", or "near".
    initializer: str | UserInitializer = "auto"  # It answers a start that is a `Request`.
    function: UserFunction | None = None  # The user's constraints,
    reading: Reading | None = None  # and what they were found to add.
    rules: Mapping[str, UserFunction] = field(default_factory=dict)  # The user's formulation.
    gives_up: bool = True  # Whether a start of M_λ may be dropped before it is a local maximum.
    log: bool = False  # Whether the solver's log is shown,
    logfile: Path | None = None  # and where it is kept.
    watch: Callable[[Any, int], object] | None = None  # Gets the model, and the iteration's number.
    # On the clock that all processes share. A solver that runs out of time gives its last point.
    deadline: float = math.inf

    def within(self, seconds: float) -> Self:
        return dataclasses.replace(self, deadline=monotonic() + seconds)

    @property
    def time_left(self) -> float:
        return max(self.deadline - monotonic(), 0.0)

    @cached_property
    def normalized(self) -> NormalizedProblem:
        return NormalizedProblem(self.problem)

    @cached_property
    def traits(self) -> Solver:
        """What its solver can do."""
        return find_solver(self.solver)

    @cached_property
    def is_alike(self) -> bool:
        """Whether any two of the unpinned spheres may change places, so that any one may leave."""
        return self.normalized.problem.equal and (self.reading is None or self.reading.is_alike)

    @cached_property
    def counts(self) -> range:
        """The numbers of unpinned spheres for which the solver can be given a model."""
        pins = () if self.growth else self.problem.constraints.pins  # Their radii grow too.

        def unpinned(count: float) -> float:
            return count - sum(sphere < count for sphere in pins)

        most = min(
            self.traits.largest, math.inf if self.growth else unpinned(self.problem.max_count)
        )
        fewest, most = 1.0, min(most, MAX_ALL_PAIRS) if self.pairs == "all" else most
        if (reading := self.reading) and reading.constraints.solver_only:
            fewest = max(fewest, unpinned(reading.fewest))
            most = min(most, unpinned(reading.most or math.inf))
        return range(int(fewest), int(most) + 1)


@dataclass(frozen=True)
class Zone:
    """How a start of many spheres is to be solved a patch at a time."""

    movable: Mask | None  # The others only hold these in place. `None` stands for all.
    patch: int | None  # How many move at once, or `None` for all.
    seed: int
    # The climb ends at either of these.
    seconds: float
    rounds: float
    is_fresh: bool = False  # Whether its spheres come from an initializer, and have no order yet.


@dataclass(frozen=True)
class Start:
    """Where a solve begins. The spheres may overlap, or break any row.

    They are those of the normalized problem, but in the user's units where the radii are free. The
    container model ignores their radii, and a global solver needs no more than their number.
    """

    spheres: Spheres | Request  # The problem of a request is closed, even where the job's is open.
    # Whether they are nearly a local optimum, as the search's are, so that short moves will do.
    settled: bool = False
    size: float | None = None  # Their open size, which a region or a periodic cell needs.
    zone: Zone | None = None

    @property
    def count(self) -> int:
        spheres = self.spheres
        return spheres.count if isinstance(spheres, Request) else len(spheres.radii)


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
    proof: str | None = None  # From a global solver: why this many spheres cannot fit.
    closest: Spheres | None = None  # The point of M_λ with the highest F_λ, for λ one sphere more.
    row: Mapping[str, Any] | None = None  # What became of its start, for a study of the starts.

    @classmethod
    def of(cls, packing: Packing, stage: str, **rest: Any) -> Self:
        """For a packing that is in the user's units already."""
        return cls(packing.centers, stage, packing=packing, **rest)

    def but(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


def sum_of_radii(spheres: Spheres) -> float:
    """F_λ."""
    return float(spheres.radii.sum())


NOTHING = Candidate(np.empty((0, 0)), "no solve", solved=True)  # From a start that gave none.
