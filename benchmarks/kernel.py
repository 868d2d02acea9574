"""The minimiser's speed: against NumPy with SciPy's L-BFGS-B, and with a user's walls."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # One core each, and more only slow SciPy down here.

import time
from typing import Any

import numpy as np
import own_walls
from common import print_header, print_row
from scipy import optimize

import ballpack
from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.types import Floats, Indices, norms
from ballpack.search.kernels.minimize import WINDOW, minimize
from ballpack.search.kernels.workspace import Workspace, rows
from ballpack.search.liquids import scattered
from ballpack.search.space import SearchGeometry

ITERATIONS, REPEATS = 100, 30
SQUEEZED = 0.98  # Of the usual size, so that the spheres stay jammed.
CUBE = {"sides": [own_walls.CUBE_SIDE] * 3}
SAME_SHAPES = {
    "cube, 40": (40, CUBE, {"container": 8, "constraints": own_walls.cube}),
    "ball, 68": (68, {"container": 5}, {"container": 8, "constraints": own_walls.off_centre_ball}),
}


class Trial:
    """The same descent again and again, from a start that is past its first wild steps."""

    def __init__(self, count: int, **stated: Any) -> None:
        problem = ballpack.count(target=1, quiet=True, **stated).problem
        self._space = space = SearchGeometry(NormalizedProblem(problem).problem, count)
        self.size = SQUEEZED * space.usual_size(count)
        self.start = scattered(space, count, np.random.default_rng(0)).centers
        self.start = rows(self.run()[1].state, count, 3)

    def run(self) -> tuple[float, Workspace]:
        """The seconds for an iteration, and the system at the end."""
        system, began = Workspace(self.start, None, self._space.walls), time.perf_counter()
        made = minimize(system, (self.size, 0.0, 1.0), 0.0, ITERATIONS, np.inf, WINDOW)[2]
        return (time.perf_counter() - began) / made, system


def energy(x: Floats, first: Indices, second: Indices, container: float) -> tuple[float, Floats]:
    centers = x.reshape(-1, 3)
    lines = centers.take(first, axis=0) - centers.take(second, axis=0)
    distance, reach = norms(lines), norms(centers)
    overlap, outside = np.maximum(2 - distance, 0), np.maximum(reach + 1 - container, 0)
    pulls = lines * (-2 * overlap / distance)[:, None]
    gradient = centers * (2 * outside / reach)[:, None]
    for axis in range(3):
        gradient[:, axis] += np.bincount(first, pulls[:, axis], len(centers))
        gradient[:, axis] -= np.bincount(second, pulls[:, axis], len(centers))
    return overlap @ overlap + outside @ outside, gradient.ravel()


def in_turns_with_scipy(trial: Trial) -> tuple[float, float]:
    """The kernel also pays for rebuilding its list. NumPy is handed the list for free."""
    ours, system = trial.run()
    first, second = system.pairs.ends[: system.pairs.used].T.astype(np.intp).copy()
    options, began = {"maxiter": ITERATIONS, "ftol": 0, "gtol": 0}, time.perf_counter()
    report = optimize.minimize(
        energy, trial.start.ravel(), (first, second, trial.size), "L-BFGS-B", True, options=options
    )
    return ours, (time.perf_counter() - began) / report.nit


def main() -> None:
    print_header("n", "kernel, µs", "NumPy and SciPy, µs", "factor")
    for count, ratio in ((100, 5.64), (600, 9.96)):
        trial = Trial(count, container=ratio)
        fast, slow = 1e6 * np.median([in_turns_with_scipy(trial) for _ in range(REPEATS)], axis=0)
        print_row(count, f"{fast:.1f}", f"{slow:.0f}", f"{slow / fast:.1f}")

    print_header("shape and n", "ready-made, µs", "as constraints, µs", "share of the speed")
    for name, (count, *ways) in SAME_SHAPES.items():
        trials = [Trial(count, **way) for way in ways]
        made, own = 1e6 * np.median([[t.run()[0] for t in trials] for _ in range(REPEATS)], axis=0)
        print_row(name, f"{made:.2f}", f"{own:.2f}", f"{made / own:.2f}")


if __name__ == "__main__":
    main()
