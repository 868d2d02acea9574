"""The paper's method: many starts for the solver, and for `count`, a ladder of λ."""

from collections.abc import Sequence
from contextlib import closing

from ...initializers.estimates import usual_size
from ...packing.types import Floats
from ..run.run import Run
from .starts import allowed_starts, answers, settle, take

STRIDE_STARTS = 2  # For a λ that skips ahead: failing there only means a shorter stride.


def climb(run: Run, given: Sequence[Floats], ceiling: int | None = None) -> str:
    """Raise λ until no start reaches F_λ = λr. Returns why it stopped.

    λ strides ahead while that succeeds, but stays under the `ceiling`, the lowest that has failed.
    """
    counts, starts = run.model_counts, allowed_starts(run, run.frame.problem)
    stepping = run.settings.ladder == "step" or run.solver.traits.is_global
    stride, ceiling = ceiling or 1, ceiling or counts.stop
    for centers in given:
        if len(centers) > run.best.held and len(centers) in counts:
            reaches(run, len(centers), 0, [centers])

    while (held := max(run.best.held, counts.start - 1)) + 1 in counts:
        run.check()
        step = 1 if stepping else max(1, min(stride, (ceiling - held) // 2))
        tries = starts if step == 1 else min(starts or STRIDE_STARTS, STRIDE_STARTS)
        if reaches(run, min(held + step, counts[-1]), tries, given):
            stride *= 2
        elif step == 1:
            return "starts"
        else:
            ceiling = held + step
    run.check()
    return "model too large"


def reaches(run: Run, count: int, starts: int | None, given: Sequence[Floats]) -> bool:
    """Whether one of the starts takes M_λ to F_λ = λr, and the certificate agrees."""
    with closing(answers(run, run.frame.problem, count, starts, given)) as solved:
        return any(settle(run, count, answer) for answer in solved)


def descend(run: Run, given: Sequence[Floats]) -> str:
    """Minimise the container from each start. Returns why it stopped."""
    problem, count = run.frame.problem, run.task.expected
    if count not in run.model_counts:
        return "model too large"
    usual = problem.closed_at(usual_size(problem, count))
    with closing(answers(run, usual, count, allowed_starts(run, usual), given)) as solved:
        for answer in solved:
            take(run, answer)
            run.check()
    return "starts"
