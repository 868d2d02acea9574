"""Solving a model from many starts at once, and taking what comes of each."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing

import numpy as np

from ...initializers import Request, distinct_starts, make_start, shrink_to_fit
from ...packing.problem import Problem
from ...packing.types import Floats, Spheres
from ..run.run import Run
from ..solving.calls import Answer

STARTS = 20  # ξ, when nothing else limits the search.
NEWCOMER = 0.1  # The share of its radius with which a sphere joins a packing of fewer.
RETURN_TRIP = 0.3  # Seconds for a solver's last point to come back before the limit.


def allowed_starts(run: Run, problem: Problem) -> int | None:
    """How many starts to try before giving up. `None` is until the time ends."""
    settings = run.settings
    if run.solver.traits.is_global:
        return 1  # It does not depend on its start.
    starts = settings.starts or (None if settings.time else STARTS)
    request = Request.of(problem, max(run.task.expected, 1), divisions=settings.divisions)
    distinct = distinct_starts(settings.initializer, request)
    return min(starts or distinct, distinct) if distinct else starts


def seconds_for_a_solve(run: Run) -> float | None:
    """A local solver ends by itself, or with its worker. A global one must be told when."""
    if not run.solver.traits.is_global:
        return None
    return run.budget.remaining - RETURN_TRIP if run.settings.time else run.task.global_seconds


def answers(
    run: Run, problem: Problem, count: int, starts: int | None, given: Sequence[Floats]
) -> Generator[Answer | None]:
    """Solve from each given packing, and then from the initializer's starts in this problem.

    The answers come in order, so that the number of workers changes nothing. A run that time alone
    limits cannot be repeated anyway, and takes them as they come.
    """
    settings, solver, frame = run.settings, run.solver, run.frame
    choices = {"seed": settings.seed, "divisions": settings.divisions}
    requests = (
        Request.of(problem, count, index=index, precision=settings.precision, **choices)
        for index in itertools.islice(itertools.count(), run.ladder.starts(count), starts)
    )
    solves = itertools.chain(
        (
            solver.from_start(
                frame, _resized(run, problem, centers, count), seconds_for_a_solve(run)
            )
            for centers in given
        ),
        (solver.from_request(frame, request, seconds_for_a_solve(run)) for request in requests),
    )
    in_order = bool(settings.starts or not settings.time)
    with closing(_ended(run, solves, in_order)) as ended:
        run.activity = f"λ = {frame.stated_count(count):,}, start 1"
        for done, solve in enumerate(ended, start=1):
            run.starts += 1
            yield solver.outcome(solve)
            run.activity = f"λ = {frame.stated_count(count):,}, start {done + 1}"


def _ended(run: Run, solves: Iterator[Future[Answer]], in_order: bool) -> Generator[Future[Answer]]:
    """Keep every worker busy. None has a solve waiting, which a success would make useless."""
    begun: list[Future[Answer]] = []
    try:
        while True:
            busy = [solve for solve in begun if not solve.done()]
            if ready := [solve for solve in begun[: 1 if in_order else None] if solve not in busy]:
                begun.remove(ready[0])
                yield ready[0]
                continue
            run.budget.check()
            begun += (fresh := list(itertools.islice(solves, run.workers - len(busy))))
            if not begun:
                return
            run.budget.wait(busy + fresh)
    finally:
        for solve in begun:
            run.solver.abandon(solve)


def _resized(run: Run, problem: Problem, centers: Floats, count: int) -> Spheres:
    """A start from a packing of any count. The spheres nearest to a wall go, or small ones join."""
    radii, kept = problem.radii(count), min(count, len(centers))
    if problem.equal and kept < len(centers):
        centers = centers[np.sort(np.argsort(-problem.room(centers), kind="stable")[:kept])]
    centers = centers[:kept]
    if kept < count:
        scattered = make_start("random", Request.of(problem, count, seed=run.settings.seed))
        centers = np.vstack([centers, scattered.centers[kept:]])
        radii = radii * np.where(np.arange(count) < kept, 1.0, NEWCOMER)
    return Spheres(centers, radii) if run.task.opens else shrink_to_fit(problem, centers, radii)


def take(run: Run, answer: Answer | None, model: str = "the container model") -> bool:
    """Keep the packing that came of a solve, if there is one and it is better."""
    if answer is None or answer.packing is None:
        return False
    stage = f"{run.solver.name} on {model}" if answer.status else "initializer"
    return run.best.keep(answer.packing, stage)


def settle(run: Run, count: int, answer: Answer | None) -> bool:
    """Note a solver's answer for M_λ; say whether it gave a packing of λ spheres."""
    run.ladder.note(count, answer.total_radius if answer else 0.0)
    # A bound on this model says nothing of a larger one under rows that tie spheres together.
    if answer and count == run.best.held + 1 and not run.task.problem.constraints.others:
        run.bound = answer.proof
    return take(run, answer, f"M_{run.frame.stated_count(count)}")
