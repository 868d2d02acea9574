"""One iteration of the compiled minimiser against NumPy with SciPy's L-BFGS-B."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # One core each, and more only slow SciPy down here.

import time

import numpy as np
from common import print_header, print_row
from scipy import optimize

from ballpack.initializers.cuts import usual_ratio
from ballpack.initializers.random import points_in_ball
from ballpack.packing.types import Floats, Indices, norms
from ballpack.search.minimize import minimize
from ballpack.search.system import allocate

ITERATIONS, REPEATS = 100, 30


def energy(x: Floats, first: Indices, second: Indices, container: float) -> tuple[float, Floats]:
    centers = x.reshape(-1, 3)
    lines = centers.take(first, axis=0) - centers.take(second, axis=0)
    distance, reach = norms(lines), norms(centers)
    overlap, outside = np.maximum(2 - distance, 0), np.maximum(reach + 1 - container, 0)
    pulls, gradient = (
        lines * (-2 * overlap / distance)[:, None],
        centers * (2 * outside / reach)[:, None],
    )
    for axis in range(3):
        gradient[:, axis] += np.bincount(first, pulls[:, axis], len(centers))
        gradient[:, axis] -= np.bincount(second, pulls[:, axis], len(centers))
    return overlap @ overlap + outside @ outside, gradient.ravel()


def main() -> None:
    print_header("n", "kernel, µs", "NumPy and SciPy, µs", "factor")
    for count in (100, 600):
        container = 0.98 * usual_ratio(count)
        system = allocate(points_in_ball(np.random.default_rng(0), count, container - 1))
        minimize(system, container, 0.0, 0.0, 100, np.inf)
        start = system.centers[:count].copy()
        ours, theirs = [], []
        for _ in range(REPEATS):  # In turns, so that the machine's noise falls on both.
            system = allocate(start)
            began = time.perf_counter()
            made = minimize(system, container, 0.0, 0.0, ITERATIONS, np.inf)[2]
            ours.append((time.perf_counter() - began) / made)

            # The kernel also pays for rebuilding its list. NumPy is handed the list for free.
            first, second = (system.pairs[: system.size[2]].T // 3).astype(np.intp).copy()
            options = {"maxiter": ITERATIONS, "ftol": 0, "gtol": 0}
            began = time.perf_counter()
            report = optimize.minimize(
                energy, start.ravel(), (first, second, container), "L-BFGS-B", True, options=options
            )
            theirs.append((time.perf_counter() - began) / report.nit)
        fast, slow = 1e6 * np.median(ours), 1e6 * np.median(theirs)
        print_row(count, f"{fast:.1f}", f"{slow:.0f}", f"{slow / fast:.1f}")


if __name__ == "__main__":
    main()
