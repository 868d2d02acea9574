"""How the fast method divides its time between the search and the solver."""

import math
from dataclasses import dataclass

import numpy as np

from ..run.run import Run

# With no limit given, by the count of spheres.
SEARCH_SECONDS = ([20, 300], [1.0, 50.0])
SOLVER_SECONDS = ([40, 300], [4.0, 6.0])

SOLVE_UP_TO = 300  # Past this count, a solve is too long to wait for.
SOLVED_PER_SECOND = 80  # Spheres, in the solves that finish a search.
SOLVER_SHARE = 0.2  # Of the time, at most.
PROOF_SHARE = 0.7  # For a global solver, which is asked for a bound.
OVERRUN = 1.0  # Seconds past the time limit that the solver may take to finish.

POLISH_UP_TO = 2_000  # Spheres, in a polish that runs beside the search.
POLISH_NEEDS = 60.0  # Seconds of a time limit.
POLISHED_PER_SECOND = 25  # Spheres.
ROUND_SECONDS = ([300, 2_000], [2.5, 9.0])  # For one round of a polish, by the count.

# The last packing must be certified and saved within the limit. That is given this many times what
# certifying the first answer took.
FINISHING = 2.0


@dataclass(frozen=True)
class Plan:
    """Times on the run's clock."""

    search_ends: float
    solver_ends: float | None = None  # `None` where the solver has no turn.
    polish_begins: float = math.inf


def solves_last(run: Run) -> bool:
    return run.task.expected <= min(SOLVE_UP_TO, run.solver.traits.largest)


def usual_seconds(run: Run) -> float:
    # Where the user's walls leave little room, the first answer tells more than the volume does.
    count = min(run.task.expected, 2 * run.best.held + 1) if run.best.held else run.task.expected
    return float(np.interp(count, *SEARCH_SECONDS))


def make_plan(run: Run, proves: bool) -> Plan:
    """`proves` says that the solver's turn is spent on a bound."""
    limit, count, solver = run.settings.time, run.task.expected, run.solver.traits
    if limit is None:
        searched = math.inf if run.settings.starts else run.whole.elapsed + usual_seconds(run)
        turn = math.inf if solver.is_global else float(np.interp(count, *SOLVER_SECONDS))
        return Plan(searched, searched + turn if solves_last(run) else None)
    if solves_last(run):
        turn = min(SOLVER_SHARE * max(limit - run.whole.elapsed, 0.0), count / SOLVED_PER_SECOND)
        # A user's walls are checked once more at the end, which needs that time for itself.
        overrun = 0.0 if run.settings.constraints else OVERRUN
        return Plan(limit - (PROOF_SHARE * limit if proves else turn), limit + overrun)
    if run.task.opens and limit >= POLISH_NEEDS and count <= min(POLISH_UP_TO, solver.largest):
        # The search ends a round early, so that its last find is polished too. The cores that idle
        # meanwhile count against the solver's share.
        last = float(np.interp(count, *ROUND_SECONDS))
        share = SOLVER_SHARE * limit * run.workers - last * (run.workers - 1)
        turn = max(min(share, limit / 2, count / POLISHED_PER_SECOND), last)
        return Plan(limit - last, limit + OVERRUN, limit - turn)
    return Plan(limit - min(FINISHING * run.best.certifying, limit / 2))
