"""Yaskov's method: raise the count λ until no start lets all λ radii grow to their full size r.

`--method paper` runs this code. `multistart` hands in what makes it quick: the counts to try, the
starts for each, the worker processes, and a `solve` that keeps only the near pairs.

The models are imported where they are used, since only a worker needs Pyomo.
"""

from collections.abc import Callable, Iterable, Iterator

from ..packing.problem import Problem
from ..packing.types import Spheres
from .solving.job import Candidate, Solve, Step


def most_spheres(
    counts: Iterable[int],
    for_each_start: Callable[[Step, int], Iterable[Candidate]],
    packed: Callable[[], int],
) -> Iterator[Candidate]:
    """The ladder of λ. `packed()` is the most spheres that have been certified to fit."""
    for count in counts:  # λ
        for candidate in for_each_start(maximize_radii, count):
            yield candidate
            if packed() >= count:  # F_λ = λr, so λ spheres fit.
                break
        if packed() == count - 1:  # F_λ < λr from every start, so λ − 1 is the answer.
            return


def maximize_radii(problem: Problem, start: Spheres, solve: Solve) -> Candidate:
    """From one start to a local maximum of F_λ on M_λ."""
    from ..models import count_model, load_start

    model = count_model(len(start.radii), problem, pairs=[])  # `solve` adds the pairs.
    load_start(model, start)
    return solve(model)


def minimize_container(problem: Problem, start: Spheres, solve: Solve) -> Candidate:
    """The same step for `shrink`, where the radii are fixed and the container varies."""
    from ..models import load_start, shrink_model

    model = shrink_model(len(start.radii), problem, pairs=[])
    load_start(model, start)
    return solve(model)
