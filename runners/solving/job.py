"""What passes between a run and its solver processes."""

from dataclasses import dataclass, field

from ...packing.certificate import Certificate
from ...packing.packing import Packing
from ...packing.problem import Constraints
from ...packing.types import Spheres
from ...solvers.status import Options, Status
from .function import UserFunction


@dataclass(frozen=True)
class Job:
    """How to solve. The frame that goes with it says what: M_λ, or else its open size."""

    solver: str = "ipopt"
    options: Options = field(default_factory=dict)
    pairs: str = "auto"  # Or "all", or "near".
    # Seconds for one call, from when a worker begins it. A global solver needs a limit. A local
    # one that runs out of time answers with its last point.
    time: float | None = None
    function: UserFunction | None = None  # The user's constraints.


@dataclass(frozen=True)
class Answer:
    """Where a solve ended."""

    spheres: Spheres  # The frame's. They are the solver's word, and may overlap.
    status: Status | None  # `None` when the start needed no solving.
    # Certified, in the user's units, and checked against the rows that only the solver can take.
    packing: Packing | None = None
    total_radius: float = 0.0  # F_λ in the frame's unit, once what overlaps has been shrunk.
    proof: str | None = None  # From a global solver: why this many spheres cannot fit.


@dataclass(frozen=True)
class Reading:
    """What a user's function adds to the model. With `constraints.others`, it needs the solver."""

    constraints: Constraints
    route: str  # For the summary: which route a run takes, and which constraint decided it.
    # The solver's route takes stated counts in this range: the function may name a sphere that a
    # smaller model lacks, or need all the pairs.
    fewest: int = 1
    most: int | None = None


@dataclass(frozen=True)
class Polished:
    """A valid packing, no worse than a valid one that was given."""

    packing: Packing
    certificate: Certificate
    gain: float  # The share by which the open size fell. An invalid packing may need more.
    converged: bool
    # The largest force left unbalanced on a sphere, or carried across a gap (times that gap in
    # radii), over the largest contact force. `None` if the solver gives no multipliers.
    optimality: float | None
    # {"pairs": [[i, j, force], ...], "walls": [[i, force], ...]}, in the stated numbering. The
    # forces on the open walls add up to 1.
    forces: dict[str, list[list[float]]] | None
    status: Status | None  # Of the last solve.
