"""The default method: the compiled search finds the packings, and the solver finishes the best."""

import math

from ...packing.finish import CLOSE_CALL
from ...packing.types import Floats
from ..run.run import Run
from ..tasks import Shrink
from .finalists import Finalists, prove, solve_container_model, solve_count_model
from .kernels import open_search, prepare_kernels
from .plan import Plan, make_plan, solves_last
from .polisher import Polisher


def _planned(run: Run, proves: bool) -> Plan:
    prepare_kernels(run)
    run.facts["setup_seconds"] = run.whole.elapsed
    return make_plan(run, proves)


def climb(run: Run, given: Floats | None) -> str:
    """The ladder of λ, with each rung's starts made by the search. Returns why it stopped."""
    best, proves = run.best, run.solver.traits.is_global
    plan, finalists = _planned(run, proves), Finalists()
    with run.stage(plan.search_ends) as searching, open_search(run, run.settings.starts) as search:
        run.activity = "searching"
        for candidate in search.most(lambda: best.held, given, run.settings.ladder == "step"):
            count, size = len(candidate.centers), candidate.size
            run.starts += 1
            run.ladder.note(count, run.frame.problem.radii(count).sum() / max(size, 1.0))
            if count > best.held:
                near = size < 1 + CLOSE_CALL
                fits = near and best.offer(candidate.centers, candidate.stage)
                leads = not fits and plan.solver_ends and finalists.add(candidate)
                if leads and near and not proves:
                    solve_count_model(run, candidate)
            run.check()
            run.activity = f"λ = {run.frame.stated_count(search.count):,}"

    if plan.solver_ends:
        with run.stage(plan.solver_ends):
            if proves:
                prove(run)
            elif finalists and len(finalists.leader.centers) > best.held:
                solve_count_model(run, finalists.leader)
            run.check()
    return searching.reason or "starts"


def descend(run: Run, given: Floats | None) -> str:
    """The search for the smallest container. Returns why it stopped."""
    task, best, target = run.task, run.best, run.settings.target or 0.0
    assert isinstance(task, Shrink)
    plan, finalists = _planned(run, proves=False), Finalists()
    run.facts["polish"] = f"skipped: {'out of time' if plan.solver_ends else 'too large'}"
    with Polisher(run, plan) as polisher:
        with (
            run.stage(plan.search_ends) as searching,
            open_search(run, run.settings.starts) as search,
        ):
            run.activity = "searching"
            for candidate in search.smallest(task.expected, given):
                run.starts += 1
                run.facts["starts"], run.activity = run.starts, f"{run.starts:,} starts"
                if candidate.size < (
                    task.open_size(best.found.packing) if best.found else math.inf
                ):
                    best.offer(candidate.centers, candidate.stage)
                leads = solves_last(run) and finalists.add(candidate)
                if leads and target < task.ratio_at(candidate.size) < target * (1 + CLOSE_CALL):
                    solve_container_model(run, candidate)
                run.check()

        if plan.solver_ends:
            with run.stage(plan.solver_ends):
                for candidate in finalists.near_the_lead():
                    solve_container_model(run, candidate)
                polisher.finish()
                run.check()
    return searching.reason or "starts"
