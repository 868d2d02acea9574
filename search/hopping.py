"""Basin hopping, for counts small enough to relax whole after every move."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .cluster import Cluster
from .mixtures import Sizes, anneal_with_swaps
from .space import VIRIAL

SQUEEZES = (0.002, 0.04)  # Each walk draws one. No single squeeze favours every best packing.
THRESHOLD = 0.075  # What a hop may typically lose to get out of a basin, in volumes for one sphere.
HOPELESS = 5  # A start this many thresholds behind the record gets no walk.
WALK_SQUEEZES = (0.003, 0.025)
COLD = 0.25  # In thresholds, the loss that a long walk ends at.
JUDGED, ROUGH, FINE = 5e-4, 1e-6, 1e-9  # The last squeeze for a hop, a walk and a new record.


def relocate(cluster: Cluster, rng: np.random.Generator) -> None:
    """Move a squeezed sphere to a roomy hole. Among unequal ones, rather a small one."""
    count, radii = len(cluster.centers), cluster.radii
    urge = cluster.strain() if radii is None else (cluster.strain() > 0) / radii
    sphere = np.argmax(urge * rng.lognormal(0, 0.7, count))
    radius = 1.0 if radii is None else float(radii[sphere])
    holes, costs = cluster.holes(rng.integers(count, size=20 + count // 2), rng, radius)
    cluster.centers[sphere] = holes[costs.argmin()]


def heat(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nearly melt it, briefly."""
    if cluster.radii is None:
        cluster.anneal(0.03, rng.uniform(0.1, 0.2), 0.06, 400, cluster.velocities(rng))
    else:
        anneal_with_swaps(cluster, 0.03, rng.uniform(0.05, 0.15), 0.02, 400, rng)


Move = Callable[[Cluster, np.random.Generator], None]


def moves_for(cluster: Cluster, without: frozenset[str], rng: np.random.Generator) -> list[Move]:
    """The moves to draw from. One that is listed more often is drawn more often."""
    moves: list[Move] = [relocate, heat]
    if cluster.radii is not None:
        pairs = Sizes(cluster.radii).pairs(1000, rng)

        def swap(cluster: Cluster, rng: np.random.Generator) -> None:
            """Let two spheres of near sizes trade places."""
            pair = pairs[rng.integers(len(pairs))]
            cluster.centers[pair] = cluster.centers[pair[::-1]]

        moves += [relocate] * 3 + [swap] * 20
    return [move for move in moves if move.__name__ not in without]


def _hard_size(cluster: Cluster, squeeze: float, bar: float) -> float:
    """Relax, and ease the squeeze for as long as the size may still come out under `bar`.

    The lowest soft minimum is often not the smallest hard packing, so hops are judged on this.
    """
    estimate = cluster.relax(squeeze, 400, 1e-2, bar)
    return cluster.harden(squeeze, JUDGED, 400, 1e-2, bar) if estimate < bar else estimate


def hop(
    cluster: Cluster, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> float:
    """Walk from minimum to minimum, until `hops` in a row bring nothing new.

    `record` is the best size known, and a walk far behind it is cut short. The cluster ends in
    the best minimum, and its size is returned.
    """
    squeeze = math.exp(rng.uniform(*np.log(SQUEEZES)))
    slack = THRESHOLD * VIRIAL / cluster.space.load
    size = _hard_size(cluster, squeeze, record + HOPELESS * slack)
    if size > record + HOPELESS * slack:
        return size
    best = current = (size, cluster.centers.copy(), cluster.size)
    failures = 0
    while moves and failures < hops / (1 + max(best[0] - record, 0) / (5 * slack)):
        moves[rng.integers(len(moves))](cluster, rng)
        bar = current[0] + slack * rng.exponential()
        size = _hard_size(cluster, squeeze, bar)
        failures = 0 if size < best[0] - slack / 10 else failures + 1
        if size < bar:
            current = (size, cluster.centers.copy(), cluster.size)
            best = min(best, current, key=lambda state: state[0])
        _, cluster.centers[:], cluster.size = current
    size, cluster.centers[:], cluster.size = best
    return size


def anneal_by_hops(
    cluster: Cluster,
    moves: list[Move],
    hot: float,
    progress: Iterable[float],
    rng: np.random.Generator,
) -> None:
    """A long walk that may lose `hot` thresholds in a hop at first, and ever less.

    It makes one hop for each value of `progress`, from 0 to 1, and ends in its best minimum.
    """
    squeeze, slack = rng.uniform(*WALK_SQUEEZES), THRESHOLD * VIRIAL / cluster.space.load
    best = current = (cluster.relax(squeeze, 400, 3e-2), cluster.centers.copy(), cluster.size)
    for done in progress:
        moves[rng.integers(len(moves))](cluster, rng)
        bar = current[0] + slack * hot * (COLD / hot) ** done * rng.exponential()
        if (size := cluster.relax(squeeze, 400, 3e-2, bar)) < bar:
            current = (size, cluster.centers.copy(), cluster.size)
            best = min(best, current, key=lambda state: state[0])
        _, cluster.centers[:], cluster.size = current
    _, cluster.centers[:], cluster.size = best
    cluster.harden(squeeze, JUDGED, 400)


def finish(cluster: Cluster, size: float, record: float) -> None:
    """Harden a minimum of about this size: all the way if it may beat the record."""
    if size > record + HOPELESS * THRESHOLD * VIRIAL / cluster.space.load:
        return
    if cluster.harden(JUDGED, ROUGH, 600 if size < record else 60) < record * (1 - 10 * FINE):
        cluster.harden(ROUGH, FINE, 3000)
