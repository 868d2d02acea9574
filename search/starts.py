"""Where a fresh attempt begins. The kinds, and how often each is drawn, follow from the problem."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..initializers import Request
from ..initializers.cuts import crystal_cut, faulted_cut, fivefold_cut
from ..packing.budget import Budget
from ..packing.types import Floats, Spheres
from .liquids import (
    JITTER,
    MELTING,
    REHEAT,
    WARM,
    cooled,
    cooled_in_symmetry,
    cooling_steps,
    log_uniform,
    scattered,
    simmered,
)
from .space import Candidate, Space

# By count, the share of crystals that are warmed first, so that their defects can gather. Between
# round walls, a large one loses more order than it regains.
WARMED = {
    "round": ([600, 1500], [0.9, 0.0]),
    "flat": ([1200, 4000], [0.7, 0.0]),
    "plane": ([600, 1100], [0.5, 0.0]),
}
# By count, the share of liquids up to 3-D that simmer. A larger one stays in its first funnel.
SIMMERED = ([120, 250], [0.75, 0.0])
WARMING = 0.4  # They get this share of a liquid's steps.
SYMMETRIC_SHARE = 0.5  # Liquids that are held to a symmetry find their order in this share.
TRIAL = 800  # Iterations. It takes about as long to make a start, relax it and drop it.
CUTS = (2, 60)  # A cut is the fullest of so many. The very fullest are few, and not always best.
CUBIC = 1.5  # A box whose sides are within this factor gets crystals with diagonal faults.
ROOMY = 1.02  # A start's size is at most this many times the usual, whatever sticks out.


@dataclass(frozen=True)
class Toolkit:
    """What the search may use. The ablation benchmark takes things out."""

    initializer: Callable[[Request], Spheres] | None = None  # The user's choice, if any.
    divisions: int = 6
    precision: float = 1e-6
    without: frozenset[str] = frozenset()


def start_weights(space: Space, count: int) -> dict[str, float]:
    """How often each kind is drawn. The ranges overlap, so that no count falls between."""

    def ramp(counts: list[int], weights: list[float]) -> float:
        return float(np.interp(count, counts, weights))

    has_symmetry = space.dimension > 3 and not space.problem.constraints.walls
    mirrored = ramp([300, 1000], [1, 0]) * has_symmetry
    if space.has_flat_walls:  # They reward a lattice at any count.
        return {
            "mirrored": mirrored / 3,
            "melt": ramp([100, 300, 1000], [1, 0.3, 0]),
            "crystal": 1.0,
            "faulted": ramp([50, 200], [0, 0.5]) * _is_nearly_a_cube(space, count),
        }
    is_3d = space.dimension == 3  # In other dimensions, cuts are as good as liquids at any count.
    return {
        "mirrored": mirrored,
        "melt": ramp([600, 1000], [1, 0]),
        "crystal": ramp([200, 800], [0.1, 2]) if is_3d else 1.5,
        "fivefold": ramp([200, 400, 900, 1400], [0, 1, 1, 0]) * (is_3d and space.problem.is_ball),
    }


def warmed_share(space: Space, count: int, toolkit: Toolkit) -> float:
    if "warm" in toolkit.without or not space.problem.equal:
        return 0.0
    return float(np.interp(count, *WARMED[space.kind]))


def _is_nearly_a_cube(space: Space, count: int) -> bool:
    container = space.container(space.usual_size(count)).container
    is_box = space.problem.is_plain and len(container.walls) == space.dimension == 3
    return is_box and bool(container.half_widths.max() < CUBIC * container.half_widths.min())


def fresh_starts(
    space: Space,
    count: int,
    index: int,
    work: int,
    toolkit: Toolkit,
    budget: Budget,
    rng: np.random.Generator,
) -> Iterator[Candidate]:
    """At least one, and as many of one kind as can be made and relaxed in `work` iterations."""
    if toolkit.initializer:
        yield from_initializer(space, count, index, toolkit, budget, rng)
        return
    if not space.problem.equal:  # Mixtures do their own cooling.
        yield scattered(space, count, rng)
        return
    weights = {k: w for k, w in start_weights(space, count).items() if k not in toolkit.without}
    chances = np.array(list(weights.values()))
    kind = rng.choice(list(weights), p=chances / chances.sum())
    if kind == "melt" and _simmers(space, count, toolkit, rng):
        yield from simmered(space, scattered(space, count, rng), work, budget, rng)
        return
    steps = cooling_steps(count, work, rng)
    if kind == "mirrored":
        steps = int(SYMMETRIC_SHARE * steps)
    elif kind != "melt":
        steps = int(WARMING * steps) * (rng.random() < warmed_share(space, count, toolkit))
    for _ in _affordable(steps, work):
        yield _start(kind, space, count, steps, budget, rng)


def reheated_starts(
    space: Space,
    given: Candidate,
    work: int,
    toolkit: Toolkit,
    budget: Budget,
    rng: np.random.Generator,
) -> Iterator[Candidate]:
    """The same from a good packing, which keeps much of its order."""
    if _simmers(space, len(given.centers), toolkit, rng):
        yield from simmered(space, given, work, budget, rng)
        return
    steps = cooling_steps(len(given.centers), work, rng)
    for _ in _affordable(steps, work):
        yield cooled(space, given, REHEAT, steps, budget, rng)


def _simmers(space: Space, count: int, toolkit: Toolkit, rng: np.random.Generator) -> bool:
    share = np.interp(count, *SIMMERED) * (space.dimension <= 3 and "simmer" not in toolkit.without)
    return bool(share and rng.random() < share)


def _affordable(steps: int, work: int) -> range:
    return range(max(work // (steps + TRIAL), 1))


def _start(
    kind: str, space: Space, count: int, steps: int, budget: Budget, rng: np.random.Generator
) -> Candidate:
    match kind:
        case "melt":
            return cooled(space, scattered(space, count, rng), MELTING, steps, budget, rng)
        case "mirrored":
            return cooled_in_symmetry(space, scattered(space, count, rng), steps, budget, rng)
        case "faulted":
            centers = faulted_cut(space.problem, count, rng)
        case "crystal":
            centers = crystal_cut(space.problem, count, rng, int(log_uniform(rng, *CUTS)))
        case _:
            centers = fivefold_cut(count, rng)
    start = as_start(space, centers, rng)
    return cooled(space, start, WARM, steps, budget, rng) if steps else start


def as_start(space: Space, centers: Floats, rng: np.random.Generator) -> Candidate:
    """From a frame's centres."""
    centers = space.inward(centers) + rng.normal(0, JITTER, centers.shape)
    size = min(space.size_around(centers), ROOMY * space.usual_size(len(centers)))
    return Candidate(centers, size, "start")


def from_initializer(
    space: Space, count: int, index: int, toolkit: Toolkit, budget: Budget, rng: np.random.Generator
) -> Candidate:
    """From the user's initializer, or the one of the paper's that they named."""
    assert toolkit.initializer
    size = space.usual_size(count)
    request = Request.of(
        space.container(size),
        count,
        index=index,
        seed=int(rng.integers(2**32)),
        divisions=toolkit.divisions,
        precision=toolkit.precision,
        check=budget.check,
    )
    centers = space.inward(toolkit.initializer(request).centers, size)
    return Candidate(centers + rng.normal(0, JITTER, centers.shape), size, "start")
