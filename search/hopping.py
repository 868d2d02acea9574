"""Basin hopping, for counts small enough to relax whole after every move."""

import math
from collections.abc import Callable

import numpy as np

from .cluster import Candidate, Cluster

SQUEEZES = (0.002, 0.04)  # Each walk draws one. No single squeeze favours every best packing.
THRESHOLD = 0.025  # What a hop may typically lose, as a share of ρ/n, to get out of a basin.
HOPELESS = 5  # A start this many thresholds behind the record gets no walk.
JUDGED, ROUGH, FINE = 5e-4, 1e-6, 1e-9  # The last squeeze for a hop, a walk and a new record.


def relocate(cluster: Cluster, rng: np.random.Generator) -> None:
    """Move a squeezed sphere to a roomy hole."""
    count = len(cluster.centers)
    sphere = np.argmax(cluster.strain() * rng.lognormal(0, 0.7, count))
    holes, costs = cluster.holes(cluster.centers[rng.integers(count, size=20 + count // 2)], rng)
    cluster.centers[sphere] = holes[costs.argmin()]


def heat(cluster: Cluster, rng: np.random.Generator) -> None:
    """Nearly melt it, briefly."""
    cluster.anneal(0.03, rng.uniform(0.1, 0.2), 0.06, 400, rng)


Move = Callable[[Cluster, np.random.Generator], None]
MOVES: list[Move] = [relocate, heat]


def _hard_ratio(cluster: Cluster, squeeze: float, bar: float) -> float:
    """Relax, and ease the squeeze for as long as the ratio may still come out under `bar`.

    The lowest soft minimum is often not the smallest hard packing, so hops are judged on this.
    """
    estimate = cluster.relax(squeeze, 400, 1e-2, bar)
    return cluster.harden(squeeze, JUDGED, 400, 1e-2, bar) if estimate < bar else estimate


def hop(
    cluster: Cluster, hops: int, moves: list[Move], record: float, rng: np.random.Generator
) -> Candidate:
    """Walk from minimum to minimum, until `hops` in a row bring nothing new.

    `record` is the best ratio known. A walk far behind it is cut short, and a minimum that may
    beat it is hardened all the way.
    """
    squeeze = math.exp(rng.uniform(*np.log(SQUEEZES)))
    slack = THRESHOLD * cluster.container / len(cluster.centers)
    ratio = _hard_ratio(cluster, squeeze, record + HOPELESS * slack)
    if ratio > record + HOPELESS * slack:
        return Candidate.of(cluster.centers.copy(), "basin hopping")
    best = current = (ratio, cluster.centers.copy(), cluster.container)
    failures = 0
    while moves and failures < hops / (1 + max(best[0] - record, 0) / (5 * slack)):
        moves[rng.integers(len(moves))](cluster, rng)
        bar = current[0] + slack * rng.exponential()
        ratio = _hard_ratio(cluster, squeeze, bar)
        failures = 0 if ratio < best[0] - slack / 10 else failures + 1
        if ratio < bar:
            current = (ratio, cluster.centers.copy(), cluster.container)
            best = min(best, current, key=lambda state: state[0])
        _, cluster.centers[:], cluster.container = current

    _, cluster.centers[:], cluster.container = best
    if cluster.harden(JUDGED, ROUGH, 600 if best[0] < record else 60) < record * (1 - 10 * FINE):
        cluster.harden(ROUGH, FINE, 3000)
    return Candidate.of(cluster.centers.copy(), "basin hopping")
