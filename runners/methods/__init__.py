"""The ways to search. Each has `climb` for `count`, and `descend` for `shrink`."""

from ...packing.types import Floats
from ..run.run import Run
from . import paper
from .plan import solves_last


def workers(run: Run) -> int:
    """How many to start at once, so that their imports cost the method no time."""
    if run.settings.method == "paper" or run.task.problem.constraints.others:
        return min(run.workers, run.settings.starts or run.workers)
    return int(solves_last(run) and not run.settings.target)  # A target mostly ends the run first.


def search(run: Run, given: Floats | None) -> str:
    """From these centres of the frame, if any. Returns why it stopped, or raises `Stopped`."""
    if run.settings.method == "paper":
        run.facts["setup_seconds"] = run.whole.elapsed
        with run.stage(run.settings.deadline):
            method = paper.descend if run.task.opens else paper.climb
            return method(run, [] if given is None else [given])
        return "time"

    from . import fast, whole_model  # Importing Numba takes a while, and the paper does without.

    route = whole_model if run.task.problem.constraints.others else fast
    reason: str = (route.descend if run.task.opens else route.climb)(run, given)
    return reason
