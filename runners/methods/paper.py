"""The paper's method: many starts for the solver, and for `count`, a ladder of λ."""

import itertools
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import closing

import numpy as np

from ...initializers import LATTICE_FROM, Request
from ...initializers.custom import shrink_to_fit
from ...initializers.cuts import usual_ratio
from ...initializers.random import points_in_ball
from ...packing.finish import separate
from ...packing.types import Floats, Spheres, norms
from ..problem import Answer
from ..proof import bound_ground
from ..run.run import Run

STARTS = 20  # ξ, when nothing else limits the search.
STRIDE_STARTS = 2  # For a λ that skips ahead: failing there only means a shorter stride.
ALL_PAIRS_UP_TO = 80  # Past this count, several near-pairs solves are faster than one of all pairs.
MOVE = 0.25  # The move limit. A larger one needs fewer rounds, each with more pairs.
NEARLY = 1e-4  # Radii this near to r are worth the finishing step.


def move_limit(run: Run, count: int, move: float = MOVE) -> float | None:
    """`None` where the model is to have all pairs."""
    near = count > ALL_PAIRS_UP_TO if run.settings.pairs == "auto" else run.settings.pairs == "near"
    return move if near else None


def total_radius(spheres: Spheres, ratio: float) -> float:
    """F_λ of a solver's answer, after shrinking whatever it left overlapping."""
    return float(shrink_to_fit(spheres.centers, ratio, spheres.radii.clip(0, 1)).radii.sum())


def _starts(run: Run, ratio: float) -> int | None:
    """How many starts to try before giving up. `None` is until the time ends."""
    settings = run.settings
    if run.solver.stop_options:
        return 1  # A global solver does not depend on its start.
    starts = settings.starts or (None if settings.time else STARTS)
    by_size = "lattice" if ratio >= LATTICE_FROM else "random"
    if (by_size if settings.initializer == "auto" else settings.initializer) in ("lattice", "gaps"):
        offsets = (settings.divisions + 1) ** 3
        return min(starts or offsets, offsets)
    return starts


def _answers(
    run: Run, count: int, ratio: float, starts: int | None, given: Spheres | None
) -> Generator[Answer | None]:
    """Solve from each start in parallel. The answers come in order, so workers change nothing."""
    settings, move = run.settings, move_limit(run, count)
    requests = (
        Request(count, ratio, index, settings.seed, settings.divisions, settings.precision)
        for index in itertools.islice(itertools.count(), run.starts_made(count), starts)
    )
    solves = itertools.chain(
        (run.solve("from_start", move, start) for start in [given] if start),
        (run.solve("from_initializer", move, settings.initializer, r) for r in requests),
    )
    running: deque[Future[Answer]] = deque()
    try:
        for done in itertools.count():
            run.activity = f"λ = {count:,}, start {done + 1}"
            running.extend(itertools.islice(solves, 2 * run.workers - len(running)))
            if not running:
                return
            yield run.answer(running[0])
            running.popleft()
    finally:
        for solve in reversed(running):
            run.pool.abandon(solve)


def _resized(centers: Floats, count: int, ratio: float, seed: int) -> Spheres:
    """A start for M_λ from a packing of another count. Added spheres begin small."""
    added = points_in_ball(np.random.default_rng(seed), max(count - len(centers), 0), ratio - 1)
    kept = centers[np.argsort(norms(centers), kind="stable")[:count]]
    radii = np.concatenate([np.ones(len(kept)), np.full(len(added), 0.1)])
    return shrink_to_fit(np.vstack([kept, added]), ratio, radii)


def settle(run: Run, count: int, answer: Answer | None) -> bool:
    """Note a solver's answer for M_λ; say whether it gave a packing of λ spheres."""
    run.note_start(count, total_radius(answer.spheres, run.ratio) if answer else 0.0)
    if answer is None:
        return False
    if count == run.best.count + 1:
        run.bound = bound_ground(count, run.settings.solver, answer.status)
    stage = f"{run.settings.solver} on M_{count}" if answer.status else "initializer"
    return bool(
        answer.spheres.radii.min() > 1 - NEARLY and run.offer(answer.spheres.centers, stage)
    )


def _reach(run: Run, count: int, starts: int | None, given: Floats | None) -> bool:
    start = None if given is None else _resized(given, count, run.ratio, run.settings.seed)
    with closing(_answers(run, count, run.ratio, starts, start)) as answers:
        return any(settle(run, count, answer) for answer in answers)


def climb(run: Run, given: Floats | None) -> str:
    """Raise λ until no start reaches F_λ = λr. Returns why it stopped."""
    starts, stride = _starts(run, run.ratio), 1
    ceiling = run.solver.largest + 1  # The lowest λ that has failed.
    if given is not None and run.best.count < len(given) < ceiling:
        _reach(run, len(given), 0, given)
    while True:
        run.check()
        held = run.best.count
        if held >= run.solver.largest:
            return "model too large"
        if run.settings.ladder == "step" or run.solver.stop_options:
            stride = 1
        count = held + max(1, min(stride, (ceiling - held) // 2))
        tries = starts if count == held + 1 else min(starts or STRIDE_STARTS, STRIDE_STARTS)
        if _reach(run, count, tries, given):
            stride *= 2
        elif count == held + 1:
            return "starts"
        else:
            ceiling = count


def descend(run: Run, given: Floats | None) -> str:
    """Minimise the container from each start. Returns why it stopped."""
    count, ratio = run.best.count, usual_ratio(run.best.count)
    if count > run.solver.largest:
        return "model too large"
    start = None
    if given is not None:
        centers = _resized(
            given, count, max(ratio, norms(given).max() + 1), run.settings.seed
        ).centers
        start = Spheres(separate(centers, 1.0) if len(given) >= count else centers, np.ones(count))
    with closing(_answers(run, count, ratio, _starts(run, ratio), start)) as answers:
        for answer in answers:
            if answer:
                run.offer(answer.spheres.centers, f"{run.settings.solver} on the container model")
            run.check()
    return "starts"
