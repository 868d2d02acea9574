"""The default method under constraints that only the solver can take.

The search packs within the walls alone. Its best packings are then the first starts of the paper's
method, which solves the whole model.
"""

from ...packing.finish import CLOSE_CALL
from ...packing.types import Floats
from ..run.run import Run
from . import paper
from .finalists import Finalists
from .kernels import open_search, prepare_kernels
from .plan import usual_seconds

SEARCH_SHARE = 0.1  # Of the time. The starts need not be good, as the solver will move them.
SEARCH_STARTS = 30
USUAL_LIMIT = 50.0  # Seconds, with no limit given.


def _deadlines(run: Run) -> tuple[float, float]:
    """Of the search, and of the solver."""
    prepare_kernels(run)
    now, settings = run.whole.elapsed, run.settings
    run.facts["setup_seconds"] = now
    if settings.time or settings.starts:
        return now + SEARCH_SHARE * settings.deadline, settings.deadline
    return now + max(SEARCH_SHARE * usual_seconds(run), 1.0), USUAL_LIMIT


def _starts(run: Run) -> int:
    return min(run.settings.starts or SEARCH_STARTS, SEARCH_STARTS)


def climb(run: Run, given: Floats | None) -> str:
    searched, solved = _deadlines(run)
    fullest: list[Floats] = []

    def held() -> int:
        return len(fullest[0]) if fullest else run.best.held

    with run.stage(searched), open_search(run, _starts(run)) as search:
        run.activity = "searching for starts"
        for candidate in search.most(held, given, False):
            if candidate.size < 1 + CLOSE_CALL and len(candidate.centers) > held():
                fullest = [candidate.centers]
    starts = ([] if given is None else [given]) + fullest
    with run.stage(solved):
        for centers in fullest:  # It may obey the other rows as it stands.
            run.best.offer(centers, "within the walls alone")
        return paper.climb(run, starts, ceiling=max(held(), run.task.expected) + 1)
    return "time"


def descend(run: Run, given: Floats | None) -> str:
    if run.task.expected not in run.model_counts:
        return "model too large"
    searched, solved = _deadlines(run)
    finalists = Finalists()
    with run.stage(searched), open_search(run, _starts(run)) as search:
        run.activity = "searching for starts"
        for candidate in search.smallest(run.task.expected, given):
            finalists.add(candidate)
    starts = ([] if given is None else [given]) + [each.centers for each in finalists.kept]
    with run.stage(solved):
        return paper.descend(run, starts)
    return "time"
