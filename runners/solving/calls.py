"""What a run submits to its workers, as in `pool.submit(from_start, job, frame, start)`.

Each function imports Pyomo only once it is called, so that the run itself never waits for it.
A frame with an open size gets the container model, and any other gets M_λ.

Where `frame.stated.constraints.others` is not empty, every solve takes the solver's route: it adds
those rows of `job.function`. Then only `Answer.packing`, `Polished.packing` and what passes
`broken_row` may become a result.
"""

from ...initializers import Request
from ...initializers.custom import UserInitializer
from ...packing.frame import Frame
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.shapes import Container
from ...packing.types import Spheres
from ...solvers.status import Options, Status
from .function import UserFunction
from .job import Answer, Job, Polished, Reading

__all__ = [
    "Answer",
    "Job",
    "Polished",
    "Reading",
    "UserFunction",
    "broken_row",
    "from_initializer",
    "from_start",
    "polish",
    "probe",
    "read_constraints",
]


def from_start(job: Job, frame: Frame, start: Spheres, settled: bool = False) -> Answer:
    """Solve from these spheres of the frame, which may overlap, or break the user's rows.

    `settled` says that they are nearly a local optimum, as the search's candidates are, so that
    short moves and few pairs will do. The container model ignores the start's radii. A global
    solver needs no more of a start than its count.
    """
    from .solve import solve_from

    return solve_from(job, frame, start, settled)


def from_initializer(
    job: Job, frame: Frame, initializer: str | UserInitializer, request: Request
) -> Answer:
    """Make a start, and solve from it. The request has the frame's problem, closed if open."""
    from ...initializers import make_start

    return from_start(job, frame, make_start(initializer, request))


def probe(solver: str, options: Options) -> Status:
    """Solve a tiny model. Raises unless the solver works and takes these options."""
    from .trial import try_solver

    return try_solver(solver, options)


def read_constraints(function: UserFunction, problem: Problem, count: int | None = None) -> Reading:
    """What the function adds to the stated problem, for the `count` of `shrink`, or for any.

    The run goes on with `dataclasses.replace(problem, constraints=reading.constraints)`.
    """
    from .reading import read

    return read(function, problem, count)


def broken_row(job: Job, problem: Problem, packing: Packing) -> str | None:
    """Which of `job.function`'s rows the packing breaks, in words, or `None` if it breaks none.

    Pyomo evaluates them at the packing's own count, and the solver finds any extra variables.
    `problem` is the stated one, with its open size. Walls are read at a few counts only, so call
    this on the last packing of a run that had walls alone. An `Answer.packing` of the solver's
    route has passed already. It takes about 0.1 ms a row, for the first 20,000 spheres at most.
    """
    from .checking import first_broken

    return first_broken(job, problem, packing)


def polish(job: Job, packing: Packing, opened: Container | None = None) -> Polished:
    """Take a packing, which may overlap slightly, to a local optimum of the container model.

    `opened` is its container with the size to minimise left open, as `shrink` has it. By default
    that is a ball's radius, all the sides of a cube, the last side of any other box, and a
    cylinder's height. It ends within about `job.time`, and keeps what it has gained by then.
    """
    from .polishing import polish_packing

    return polish_packing(job, packing, opened)
