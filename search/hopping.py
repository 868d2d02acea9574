"""Basin hopping: disturb a local minimum by a move, relax again, and keep or refuse the result.

It suits counts that are small enough to relax whole after every move.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..packing.types import Floats, norms
from .cluster import SoftSpheres
from .tuning import Band, Ramp, log_uniform

PRECISION, SHELL_PRECISION = 0.05, 0.02  # Of a hop's relaxation: elsewhere, and among shells.
ITERATIONS = 400  # In one relaxation. Most end far sooner, on seeing that they cannot win.
JUDGED, ROUGH, FINE = 5e-4, 1e-6, 1e-9  # The last squeeze for a hop, a walk and a new record.
# A refinement compares minima at this squeeze. A relaxation then takes thousands of iterations, and
# one that is cut short misjudges the seventh digit.
HARD, HARD_ITERATIONS = 2e-5, 2000
ALIKE = 0.01  # Minima within so many barriers are taken for one.
HOPELESS = 20  # A packing this many barriers behind the record is not worth hardening.
NEAR_FIT = 1e-4  # In a closed container, the last digits matter only this near to its size.
WALK_SHARE = 0.8  # Of the time that is left. A walk that the limit cut off would be lost.

Move = Callable[[SoftSpheres, np.random.Generator], None]
Settle = Callable[[float], float]  # Relaxes and returns the size, or gives up above this one.

SHAKES = (0.4, 1.1)  # In radii. Less falls back, and more melts.
TREMBLES, STIRRED = (0.03, 0.4), (2, 30)  # In radii, and in spheres.
# A hop that warms all spheres briefly. Many such gain more than one long cooling does.
WARMING_SQUEEZES, WARMING_HEATS, WARMING_STEPS = (0.015, 0.06), (0.08, 0.15), (130, 1200)
WARMING_END = 0.04
# By count. Shells keep their order through more heat, and the fewer they are, the more.
SHELL_HEATS = Band([40, 100, 400, 900], [0.08, 0.13, 0.13, 0.12], [0.15, 0.21, 0.17, 0.16])
# Each walk draws one, as no single squeeze favours every best packing. The second range is for a
# region, where a few spheres in a tight corner may bear the whole load.
HOP_SQUEEZES = ((0.006, 0.05), (6e-4, 0.04))
# A refinement draws a squeeze for each hop, and a loss in barriers for the whole walk.
REFINING_SQUEEZES, REFINING_LOSSES = (3e-4, 0.02), (0.025, 1.0)
# By count, the squeeze at which starts are first compared. Among few spheres, a softer one merges
# minima that differ when hard.
RACING_SQUEEZE = Ramp([100, 300], [0.006, 0.025])


def relocate(cluster: SoftSpheres, rng: np.random.Generator, probes: Floats | None = None) -> None:
    """Move a squeezed sphere to a roomy hole, near one of the `probes` or else of the spheres.

    The most promising move is seldom the best, so both choices have a large random part.
    """
    count, strain = len(cluster.centers), cluster.strain()
    sphere = np.argmax((strain + strain.mean() / 3) * rng.lognormal(0, 0.9, count))
    beside = rng.integers(count, size=20 + count // 2)
    holes, costs = cluster.holes(beside, rng) if probes is None else cluster.holes_near(probes)
    cluster.centers[sphere] = holes[(costs * rng.lognormal(0, 0.3, len(costs))).argmin()]


def heat(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Warm the spheres briefly, nearly to melting."""
    heats = SHELL_HEATS(len(cluster.centers)) if cluster.space.has_shells else WARMING_HEATS
    hot, squeeze = rng.uniform(*heats), log_uniform(rng, *WARMING_SQUEEZES)
    steps = int(log_uniform(rng, *WARMING_STEPS))
    cluster.anneal(squeeze, hot, WARMING_END, steps, cluster.velocities(rng))


def _nudges(centers: Floats, length: float, rng: np.random.Generator) -> Floats:
    return rng.normal(0, length / math.sqrt(centers.shape[1]), centers.shape)


def shake(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Nudge every sphere."""
    cluster.centers += _nudges(cluster.centers, rng.uniform(*SHAKES), rng)


def tremble(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Nudge every sphere so little that it keeps its neighbours, though not its contacts."""
    cluster.centers += _nudges(cluster.centers, log_uniform(rng, *TREMBLES), rng)


def stir(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Shake only the spheres around one, preferably a squeezed one."""
    centers, strain = cluster.centers, cluster.strain()
    sphere = np.argmax((strain + strain.mean() / 10) * rng.lognormal(0, 1.5, len(centers)))
    near = norms(centers - centers[sphere]).argsort()[: int(log_uniform(rng, *STIRRED))]
    centers[near] += _nudges(centers[near], rng.uniform(*SHAKES), rng)


GENTLE_MOVES: list[Move] = [tremble, stir, shake]  # They mostly keep a packing's arrangement.


def moves_for(cluster: SoftSpheres) -> list[Move]:
    """The moves to draw from. One that is listed more often is drawn more often."""
    space, shakes = cluster.space, [shake] * 2 * (cluster.space.dimension <= 3)
    if space.family == "round" and space.dimension == 3:  # Its holes are too small to move into.
        return [*shakes, *[heat] * 4]
    return [*shakes, *[relocate] * 4, *[heat] * (3 if space.family == "round" else 1)]


def try_move(
    cluster: SoftSpheres, move: Move, squeeze: float, cutoff: float, rng: np.random.Generator
) -> float:
    """Make the move, relax, and return the objective. Go back unless it is under the cutoff."""
    before = cluster.snapshot()
    move(cluster, rng)
    if not (objective := cluster.relax(squeeze, ITERATIONS, PRECISION, cutoff)) < cutoff:
        cluster.restore(before)
    return objective


def _walk(
    cluster: SoftSpheres,
    hops: int,
    moves: list[Move],
    settle: Settle,
    judge: Callable[[float, float], float],
    loss: float,
    rng: np.random.Generator,
) -> float:
    """Hop until so many in a row gain little. The cluster ends in the best; its size is returned.

    A hop may raise the size by about `loss`, and by ever less as those hops run out. Given a
    minimum's size and the best so far, `judge` tells the size that it counts as.
    """
    budget, gain = cluster.budget, min(loss, cluster.space.barrier) / 10
    deadline = budget.elapsed + WALK_SHARE * budget.remaining
    size = cutoff = settle(math.inf)
    present, best, left = (size, cluster.snapshot()), (math.inf, cluster.snapshot()), hops
    while True:
        if size <= cutoff:
            present = size, cluster.snapshot()
            if size < best[0] and (size := judge(size, best[0])) < best[0]:
                left = hops if size <= best[0] - gain else left
                best = size, cluster.snapshot()
        if not (left and moves) or budget.elapsed > deadline:
            cluster.restore(best[1])
            return best[0]
        cluster.restore(present[1])
        moves[rng.integers(len(moves))](cluster, rng)
        cutoff, left = present[0] + rng.exponential(loss * left / hops), left - 1
        size = settle(cutoff)


def hop(
    cluster: SoftSpheres, hops: int, moves: list[Move], loss: float, rng: np.random.Generator
) -> float:
    """Walk from one soft minimum to the next, losing about so many barriers in a hop at first.

    The lowest is often not the smallest hard packing, so each that might be is hardened.
    """
    barrier, seen = cluster.space.barrier, set[int]()
    squeeze = log_uniform(rng, *HOP_SQUEEZES[cluster.space.is_region])

    def hardened(size: float, best: float) -> float:
        if (key := round(size / (ALIKE * barrier))) in seen:
            return math.inf
        seen.add(key)
        return cluster.harden(squeeze, JUDGED, ITERATIONS, 1e-2, best)

    precision = SHELL_PRECISION if cluster.space.has_shells else PRECISION
    settle = partial(cluster.relax, squeeze, ITERATIONS, precision)
    return _walk(cluster, hops, moves, settle, hardened, loss * barrier, rng)


def hard_size(cluster: SoftSpheres, squeeze: float, cutoff: float) -> float:
    """Relax at this squeeze and harden, for the seventh digit of a size under the cutoff."""
    if (size := cluster.relax(squeeze, HARD_ITERATIONS, PRECISION, cutoff)) >= cutoff:
        return size
    return cluster.harden(squeeze, HARD, HARD_ITERATIONS, 3e-3, cutoff)


def refine(
    cluster: SoftSpheres, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> None:
    """Walk from one hard minimum to the next, and end in the best, hardened.

    One soft minimum holds many hard ones. They differ in which spheres touch and which are loose,
    and in the sixth digit of the size.
    """

    def settle(cutoff: float) -> float:
        # The start is hard already, and a soft relaxation would undo that.
        squeeze = log_uniform(rng, *REFINING_SQUEEZES) if cutoff < math.inf else JUDGED / 5
        return hard_size(cluster, squeeze, cutoff)

    loss = log_uniform(rng, *REFINING_LOSSES) * cluster.space.barrier
    _walk(cluster, hops, moves, settle, lambda size, _: size, loss, rng)
    _last_digits(cluster, cluster.harden(5 * HARD, ROUGH, 2 * HARD_ITERATIONS), record)


def best_of(starts: Iterable[SoftSpheres]) -> SoftSpheres:
    """The start that gives the smallest hard packing. Most are dropped after a few iterations."""
    best: tuple[float, SoftSpheres | None] = (math.inf, None)
    for cluster in starts:
        squeeze = RACING_SQUEEZE(len(cluster.centers))
        if (size := cluster.relax(squeeze, ITERATIONS, PRECISION, best[0])) < best[0]:
            size = cluster.harden(squeeze, JUDGED, ITERATIONS, PRECISION, best[0])
        if size < best[0] or not best[1]:
            best = (size, cluster)
    assert best[1]
    return best[1]


def finish(cluster: SoftSpheres, size: float, record: float) -> None:
    """Harden a minimum of about this size: all the way if it may beat the record."""
    if size <= record + HOPELESS * cluster.space.barrier:
        _last_digits(cluster, cluster.harden(JUDGED, ROUGH, 600 if size < record else 60), record)


def _last_digits(cluster: SoftSpheres, size: float, record: float) -> None:
    """Harden it fully if it beats the record, and those digits can matter."""
    fitting = cluster.space.true_size
    if size < record * (1 - 10 * FINE) and (not fitting or abs(size / fitting - 1) < NEAR_FIT):
        cluster.harden(ROUGH, FINE, 3000)
