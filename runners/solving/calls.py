"""What a run submits to its workers, as in `pool.submit(solve, job, start)`.

Each function imports Pyomo only once it is called, so that the run itself never waits for it.

Where `constraints.solver_only` is not empty, every solve takes the solver's route: it adds
those rows of `job.function`. Then only `Candidate.packing` and what passes
`broken_row` may become a result.
"""

from pathlib import Path
from time import monotonic
from typing import Any

from ...initializers import Request, make_start
from ...packing.function import Reading, UserFunction
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from .job import Candidate, Job, Start


def solve(job: Job, start: Start) -> Candidate:
    """From one start to a local optimum of the job's model, and its packing if it makes one."""
    from .climber import Climber
    from .fixed_radii import FixedRadii, as_it_stands, prepared
    from .free_radii import FreeRadii
    from .hopper import Hopper

    began, asked = monotonic(), start.spheres
    spheres = make_start(job.initializer, asked) if isinstance(asked, Request) else asked
    if start.zone:
        found = (Climber if start.zone.patch else Hopper)(job, spheres, start.zone).climb()
    elif ready := as_it_stands(job, spheres):
        found = ready
    else:
        formulation: FixedRadii | FreeRadii
        if job.growth:
            formulation = FreeRadii(job, spheres)
        else:
            formulation = FixedRadii(job, prepared(job, start, spheres))
        status, packing = formulation.optimise(start.settled)
        status = formulation.with_all_iterations(formulation.judge_rules(status))
        found = formulation.candidate(status, packing)
    return found.but(row=_as_row(job, start, spheres, found, monotonic() - began))


def _as_row(
    job: Job, start: Start, spheres: Spheres, found: Candidate, seconds: float
) -> dict[str, Any]:
    """A line of starts.csv. Its sums are of the radii that were solved for, in the user's unit."""

    def total(radii: Floats | None) -> float | None:
        if radii is None or job.problem.is_open or start.zone:
            return None
        unit, pad = (1.0, 0.0) if job.growth else (job.normalized.unit, job.problem.gap / 2)
        return float((radii * unit - pad).clip(0).sum())

    return {
        "count": start.count if job.growth else job.normalized.stated_count(start.count),
        "sum_before": total(spheres.radii),
        "sum_after": total(found.radii),
        "fits": bool(found.packing or start.zone),
        "iterations": found.status.iterations if found.status else 0,
        "seconds": seconds,
        "outcome": found.status.reason if found.status else "no_solve",
    }


def read_constraints(
    function: UserFunction, problem: Problem, count: int | None = None, free_radii: bool = False
) -> Reading:
    """What the function adds to the stated problem, for this `count` of spheres, or for any.

    The run goes on with `dataclasses.replace(problem, constraints=reading.constraints)`.
    """
    from ...constraints.reading import read

    return read(function, problem, count, free_radii)


def broken_row(job: Job, packing: Packing) -> str | None:
    """Which of `job.function`'s rows the packing breaks, in words, or `None` if it breaks none.

    Pyomo evaluates them at the packing's own count and radii, and the solver finds any extra
    variables. A packing that is too large to check is refused. A `Candidate.packing` of the
    solver's route has passed already.
    """
    from ...constraints.checking import check_packing
    from .formulation import solve_for_extras

    if job.function is None:
        return None
    return check_packing(job.function, job.problem, packing, solve_for_extras(job))


def filtered_lattice(job: Job, count: int | None = None) -> Packing | None:
    """The best part of a lattice that obeys `job.function`, if any does. It has been checked.

    `count` is the stated one of `shrink`. Without it, the packing has as many spheres as can be.
    """
    from ...constraints.filtering import fullest_filtered, smallest_filtered
    from .formulation import solve_for_extras

    assert job.function
    if count is None:
        return fullest_filtered(job.function, job.normalized, solve_for_extras(job))
    return smallest_filtered(job.function, job.normalized, count, solve_for_extras(job))


def polish(job: Job, packing: Packing, checkpoint: Path | None = None) -> Candidate:
    """Take a packing, which may overlap slightly, to a local optimum, and find its forces.

    It ends at about the job's deadline, and keeps what it has gained by then. Each gain on the way
    is pickled to `checkpoint` as a candidate, for a caller that may be interrupted.
    """
    from .polishing import polish_container, polish_radii

    return polish_radii(job, packing) if job.growth else polish_container(job, packing, checkpoint)
