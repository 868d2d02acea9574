"""Yaskov's method: raise the count λ until no start lets all λ radii grow to their full size r.

`--method paper` runs this code. `ladder.py` says which λ is next, and makes its starts. `solve_all`
has the workers take each start to a local maximum of F_λ on M_λ, and certifies what they find.
"""

from collections.abc import Callable, Sequence

from ..packing.budget import Budget
from ..packing.types import Spheres
from . import zones
from .best import Best
from .ladder import Ladder, starts_for
from .solving.client import SolverClient
from .task import Candidates, Task

Known = Sequence[Spheres]  # Packings that are tried before the initializer's starts.


def loop_for(task: Task) -> Callable[..., Candidates]:
    if zones.are_wanted(task):  # The same climb for many spheres, a patch at a time.
        return zones.climb
    return most_spheres if task.climbs and not task.settings.only else from_every_start


def most_spheres(
    task: Task, solver: SolverClient, budget: Budget, best: Best, known: Known = ()
) -> Candidates:
    """The ladder of λ."""
    ladder = Ladder(task, best, known)
    for count in ladder:  # λ
        for solved in solver.solve_all(ladder.starts(count), budget):
            yield solved
            if solved.packing:  # F_λ = λr, and the certificate agrees: λ spheres fit.
                break
        else:  # F_λ < λr from every start.
            ladder.failed(count)
    return ladder.reason


def from_every_start(
    task: Task, solver: SolverClient, budget: Budget, best: Best, known: Known = ()
) -> Candidates:
    """A task that is given its count has no ladder. The best of its local optima is the answer."""
    if task.expected not in task.job.counts:
        return "model too large"
    starts = starts_for(task, task.expected, [*task.given_starts, *known])
    yield from solver.solve_all(starts, budget)
    return "starts"
