"""The 3-D ball beside release 2b3612c, in turns: the kernel, start-up and results."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from typing import Any

from common import Log, environment_for, print_header, print_row, run_command, search

# The two installations name their kernels differently.
OURS = """
from ballpack import make_problem
from ballpack.search.kernels.minimize import minimize
from ballpack.search.kernels.system import allocate
from ballpack.search.space import Space
walls = Space(make_problem(), 1).walls
make = lambda centers: allocate(centers, None, walls)
relax = lambda system, size: minimize(system, (size, 0.0, 1.0), 0.0, 100, np.inf)[2]
"""
THEIRS = """
from ballpack.search.minimize import minimize
from ballpack.search.system import allocate as make
relax = lambda system, size: minimize(system, size, 0.0, 0.0, 100, np.inf)[2]
"""
TIMING = """
def timed(centers, size):
    system, began = make(centers), time.perf_counter()
    return 1e6 / relax(system, size) * (time.perf_counter() - began)
figures = {}
for count, size in ((100, 5.55), (600, 9.8), (5000, 19.5)):
    centers = np.random.default_rng(0).uniform(1 - size, size - 1, (3 * count, 3))
    centers = centers[np.linalg.norm(centers, axis=1) < size - 1][:count]
    figures[count] = min(timed(centers, size) for _ in range(30_000 // count))
print(json.dumps(figures))
"""
START_UPS = ["--help", "count --container 4 --target 32", "shrink --count 50 --target 4.58"]
RUNS = ["shrink --count 260", "shrink --count 750", "shrink --count 4897"]


def kernel(python: str, turn: int) -> dict[str, Any]:
    code = (
        "import json, time, numpy as np" + (OURS if python == sys.executable else THEIRS) + TIMING
    )
    printed = subprocess.check_output([python, "-c", code], env=environment_for(python))
    return {"microseconds": json.loads(printed)}


def start_up(python: str, command: str, turn: int) -> dict[str, Any]:
    return {"seconds": run_command(command.split(), python)[0]}


def first_compile(stated: str) -> dict[str, Any]:
    """A first run, less a second one."""
    with tempfile.TemporaryDirectory() as cache:
        words = f"shrink {stated} --time 0.9 --quiet".split()
        cold, warm = (run_command(words, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    return {"seconds": cold - warm}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the python of an installation of 2b3612c")
    parser.add_argument("--time", type=float, default=60.0)
    parser.add_argument("--seeds", type=int, default=1)
    arguments, log = parser.parse_args(), Log("release")
    pythons = [sys.executable, arguments.other]
    for python in pythons:
        search("shrink --count 400 --starts 1", python)  # Compiles.

    print_header("case", "ours", "2b3612c")
    turns = [
        [log.once(kernel, python=p, turn=t)["microseconds"] for p in pythons] for t in range(3)
    ]
    for count in turns[0][0]:
        fastest = (min(turn[side][count] for turn in turns) for side in range(2))
        print_row(f"an iteration at n = {count}, µs", *(f"{each:.1f}" for each in fastest))
    for command in START_UPS:
        rows = [
            [log.once(start_up, python=p, command=command, turn=t) for p in pythons]
            for t in range(7)
        ]
        medians = (statistics.median(row[side]["seconds"] for row in rows) for side in range(2))
        print_row(f"`{command}`, s", *(f"{each:.2f}" for each in medians))
    for line in (
        f"{r} --time {arguments.time:g} --seed {s}" for r in RUNS for s in range(arguments.seeds)
    ):
        print_row(
            f"`{line}`", *(f"{log.once(search, line=line, python=p)['ratio']:.6f}" for p in pythons)
        )
    for stated in ("--count 50", "--radii 1 2 3 --dimension 8"):
        print_row(
            f"first compile, `{stated}`, s",
            f"{log.once(first_compile, stated=stated)['seconds']:.1f}",
            "",
        )


if __name__ == "__main__":
    main()
