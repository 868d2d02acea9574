"""What a run submits to its workers, as in `pool.submit(from_start, job, normalized, step, start)`.

Each function imports Pyomo only once it is called, so that the run itself never waits for it.

Where `constraints.solver_only` is not empty, every solve takes the solver's route: it adds
those rows of `job.function`. Then only `Candidate.packing` and what passes
`broken_row` may become a result.
"""

from pathlib import Path

from ...initializers import Request
from ...initializers.request import UserInitializer
from ...packing.function import UserFunction
from ...packing.normalized import NormalizedProblem
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.shape import Container
from ...packing.types import Spheres
from ...solvers.status import Options, Status
from .job import Candidate, Growth, Job, Reading, Step

__all__ = [
    "Candidate",
    "Growth",
    "Job",
    "Reading",
    "UserFunction",
    "broken_row",
    "filtered_lattice",
    "from_start",
    "grow",
    "polish",
    "probe",
    "read_constraints",
]


def from_start(
    job: Job,
    normalized: NormalizedProblem,
    step: Step,
    start: Spheres | Request,
    settled: bool = False,
    size: float | None = None,
    initializer: str | UserInitializer = "auto",
) -> Candidate:
    """Solve from these spheres of the normalized problem. They may overlap, or break any row.

    A request is first made a start by the `initializer`; its problem is closed if that was open.
    `settled` says that they are nearly a local optimum, as the search's candidates are, so that
    short moves and few pairs will do. The container model ignores the start's radii. A global
    solver needs no more of a start than its count. `size` is the start's open size, which a region
    or a periodic cell needs.
    """
    from ...initializers import make_start
    from ...models.values import size_of
    from .fixed_radii import solve_from

    if isinstance(start, Request):
        if normalized.problem.container.carries_size:
            size = size_of(start.problem.container, normalized.problem)
        start = make_start(initializer, start)
    return solve_from(job, normalized, step, start, settled, size)


def grow(
    job: Job,
    problem: Problem,
    start: Spheres | Request,
    growth: Growth,
    settled: bool = False,
    initializer: str | UserInitializer = "auto",
) -> Candidate:
    """Likewise for free radii. Here all is in the units of the stated `problem`, pins included."""
    from ...initializers import make_start
    from .free_radii import GrowAttempt, grow_from

    spheres = make_start(initializer, start) if isinstance(start, Request) else start
    return grow_from(GrowAttempt(job, problem, growth, spheres), settled)


def probe(solver: str, options: Options) -> Status:
    """Solve a tiny model. Raises unless the solver works and takes these options."""
    from .fixed_radii import try_solver

    return try_solver(solver, options)


def read_constraints(
    function: UserFunction, problem: Problem, count: int | None = None, free_radii: bool = False
) -> Reading:
    """What the function adds to the stated problem, for this `count` of spheres, or for any.

    The run goes on with `dataclasses.replace(problem, constraints=reading.constraints)`.
    """
    from ...constraints.reading import read

    return read(function, problem, count, free_radii)


def broken_row(job: Job, problem: Problem, packing: Packing) -> str | None:
    """Which of `job.function`'s rows the packing breaks, in words, or `None` if it breaks none.

    Pyomo evaluates them at the packing's own count and radii, and the solver finds any extra
    variables. `problem` is the stated one, with its open size. A packing that is too large to
    check is refused. A `Candidate.packing` of the solver's route has passed already.
    """
    from ...constraints.checking import check_packing
    from .formulation import solve_for_extras

    if job.function is None:
        return None
    return check_packing(job.function, problem, packing, solve_for_extras(job))


def filtered_lattice(
    job: Job, normalized: NormalizedProblem, count: int | None = None
) -> Packing | None:
    """The best part of a lattice that obeys `job.function`, if any does. It has been checked.

    `count` is the stated one of `shrink`. Without it, the packing has as many spheres as can be.
    """
    from ...constraints.filtering import fullest_filtered, smallest_filtered
    from .formulation import solve_for_extras

    assert job.function
    if count is None:
        return fullest_filtered(job.function, normalized, solve_for_extras(job))
    return smallest_filtered(job.function, normalized, count, solve_for_extras(job))


def polish(
    job: Job,
    packing: Packing,
    opened: Container | None = None,
    growth: Growth | None = None,
    checkpoint: Path | None = None,
) -> Candidate:
    """Take a packing, which may overlap slightly, to a local optimum, and find its forces.

    With `growth` its radii grow, and otherwise its container shrinks. `opened` is the container
    with the size to minimise left open; by default, the one that `Container.opened` chooses. It
    ends within about `job.time`, and keeps what it has gained by then. Each gain on the way is
    pickled to `checkpoint` as a candidate, for a caller that may be interrupted.
    """
    from .polishing import polish_container, polish_radii

    if growth:
        return polish_radii(job, packing, growth)
    return polish_container(job, packing, opened or packing.container.opened(), checkpoint)
