"""Basin hopping: disturb a local minimum by a move, relax again, and keep or refuse the result.

It suits counts that are small enough to relax whole after every move.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..packing.types import Floats, norms
from . import tuning
from .cluster import SoftSpheres
from .tuning import log_uniform

PRECISION = 0.05  # Of a hop's relaxation.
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


def relocate(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Move a squeezed sphere to a roomy hole.

    The most promising move is seldom the best, so both choices have a large random part.
    """
    count, strain = len(cluster.centers), cluster.strain()
    sphere = np.argmax((strain + strain.mean()) * rng.lognormal(0, 0.7, count))
    holes, costs = cluster.holes(rng.integers(count, size=20 + count // 2), rng)
    cluster.centers[sphere] = holes[(costs * rng.lognormal(0, 0.3, len(costs))).argmin()]


def heat(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Warm the spheres briefly, nearly to melting."""
    squeeze, hot = log_uniform(rng, *tuning.WARMING_SQUEEZES), rng.uniform(*tuning.WARMING_HEATS)
    steps = int(log_uniform(rng, *tuning.WARMING_STEPS))
    cluster.anneal(squeeze, hot, tuning.WARMING_END, steps, cluster.velocities(rng))


def _nudges(count: int, length: float, dimension: int, rng: np.random.Generator) -> Floats:
    return rng.normal(0, length / math.sqrt(dimension), (count, dimension))


def shake(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Nudge every sphere."""
    count, dimension = cluster.centers.shape
    cluster.centers += _nudges(count, rng.uniform(*tuning.SHAKES), dimension, rng)


def tremble(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Nudge every sphere so little that it keeps its neighbours, though not its contacts."""
    count, dimension = cluster.centers.shape
    cluster.centers += _nudges(count, log_uniform(rng, *tuning.TREMBLES), dimension, rng)


def stir(cluster: SoftSpheres, rng: np.random.Generator) -> None:
    """Shake only the spheres around one, preferably a squeezed one."""
    (count, dimension), strain = cluster.centers.shape, cluster.strain()
    sphere = np.argmax((strain + strain.mean() / 10) * rng.lognormal(0, 1.5, count))
    by_distance = norms(cluster.centers - cluster.centers[sphere]).argsort()
    near = by_distance[: int(log_uniform(rng, *tuning.STIRRED))]
    cluster.centers[near] += _nudges(len(near), rng.uniform(*tuning.SHAKES), dimension, rng)


def gentle_moves(without: frozenset[str]) -> list[Move]:
    """The moves that mostly keep a packing's arrangement."""
    return [move for move in (tremble, stir, shake) if move.__name__ not in without]


def moves_for(cluster: SoftSpheres, without: frozenset[str]) -> list[Move]:
    """The moves to draw from. One that is listed more often is drawn more often."""
    dimension = cluster.space.dimension
    heats = 3 if cluster.space.family == "round" else 1
    shares: dict[Move, int] = {relocate: 4, shake: 2 * (dimension <= 3), heat: heats}
    return [move for move in shares for _ in range(shares[move]) if move.__name__ not in without]


def try_move(
    cluster: SoftSpheres, move: Move, squeeze: float, cutoff: float, rng: np.random.Generator
) -> None:
    """Make the move and relax. Go back unless the objective ends under the cutoff."""
    before = cluster.centers.copy(), cluster.size
    move(cluster, rng)
    if not cluster.relax(squeeze, ITERATIONS, PRECISION, cutoff) < cutoff:
        cluster.centers[:], cluster.size = before


class _Walk:
    """A cluster's present minimum, which each move begins from, and the best one noted."""

    def __init__(self, cluster: SoftSpheres, size: float) -> None:
        self._cluster = cluster
        self._present = (size, cluster.centers.copy(), cluster.size)
        self._best = (math.inf, *self._present[1:])
        self._deadline = cluster.budget.elapsed + WALK_SHARE * cluster.budget.remaining

    @property
    def best(self) -> float:
        return self._best[0]

    @property
    def is_late(self) -> bool:
        return self._cluster.budget.elapsed > self._deadline

    def step(
        self, moves: list[Move], settle: Settle, loss: float, rng: np.random.Generator
    ) -> float:
        """Make one move, and return the new minimum's size, or infinity if it is refused."""
        present = self.resume()
        moves[rng.integers(len(moves))](self._cluster, rng)
        cutoff = present + loss * rng.exponential()
        if not (size := settle(cutoff)) < cutoff:
            return math.inf
        self.stay(size)
        return size

    def stay(self, size: float) -> None:
        """Make the cluster's minimum, which has this size, the present one."""
        self._present = (size, self._cluster.centers.copy(), self._cluster.size)

    def resume(self) -> float:
        """Put the cluster back in the present minimum, and return its size."""
        size, self._cluster.centers[:], self._cluster.size = self._present
        return size

    def note(self, size: float) -> None:
        if size < self.best:
            self._best = (size, self._cluster.centers.copy(), self._cluster.size)

    def end(self) -> float:
        size, self._cluster.centers[:], self._cluster.size = self._best
        return size


def hop(cluster: SoftSpheres, hops: int, moves: list[Move], rng: np.random.Generator) -> float:
    """Walk from one soft minimum to the next, until `hops` in a row bring nothing new.

    The lowest is often not the smallest hard packing, so each that might be is hardened. The
    cluster ends in the best, and its size is returned.
    """
    barrier = cluster.space.barrier
    squeeze = log_uniform(rng, *tuning.HOP_SQUEEZES[cluster.space.is_region])
    loss = log_uniform(rng, *tuning.HOP_LOSSES(cluster.space.dimension)) * barrier
    settle = partial(cluster.relax, squeeze, ITERATIONS, PRECISION)
    walk, seen, failures = _Walk(cluster, size := settle()), set[int](), 0
    while True:
        if size < walk.best and (key := round(size / (ALIKE * barrier))) not in seen:
            seen.add(key)
            size = cluster.harden(squeeze, JUDGED, ITERATIONS, 1e-2, walk.best)
            if size <= walk.best - barrier / 10:
                failures = 0
            walk.note(size)
        if (failures := failures + 1) > hops or not moves or walk.is_late:
            return walk.end()
        size = walk.step(moves, settle, loss, rng)


def refine(
    cluster: SoftSpheres, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> None:
    """Walk from one hard minimum to the next, and end in the best, hardened.

    One soft minimum holds many hard ones. They differ in which spheres touch and which are loose,
    and in the sixth digit of the size.
    """

    def settle(cutoff: float) -> float:
        squeeze = log_uniform(rng, *tuning.REFINING_SQUEEZES)
        size = cluster.relax(squeeze, HARD_ITERATIONS, PRECISION, cutoff)
        return (
            cluster.harden(squeeze, HARD, HARD_ITERATIONS, 1e-2, cutoff) if size < cutoff else size
        )

    loss, failures = log_uniform(rng, *tuning.REFINING_LOSSES) * cluster.space.barrier, 0
    walk = _Walk(cluster, size := cluster.harden(JUDGED, HARD, HARD_ITERATIONS))
    walk.note(size)
    while (failures := failures + 1) <= hops and moves and not walk.is_late:
        size = walk.step(moves, settle, loss, rng)
        if size <= walk.best - loss / 10:
            failures = 0
        walk.note(size)
    walk.end()
    _last_digits(cluster, cluster.harden(5 * HARD, ROUGH, 2 * HARD_ITERATIONS), record)


def best_of(starts: Iterable[SoftSpheres]) -> SoftSpheres:
    """The start that gives the smallest hard packing. Most are dropped after a few iterations."""
    best: tuple[float, SoftSpheres | None] = (math.inf, None)
    for cluster in starts:
        squeeze = tuning.RACING_SQUEEZE(len(cluster.centers))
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
