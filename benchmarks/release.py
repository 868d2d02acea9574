"""This checkout beside another installation, in turns: the kernel, start-up and small calls."""

import argparse
import statistics
import subprocess
import sys
import tempfile
from typing import Any

import trimesh
from common import Log, environment_for, print_header, print_row, run_command

KERNEL = """
import sys, time, numpy as np
from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.search import cluster, space
# Release 640d4d7 has other names for these two.
Spheres = getattr(cluster, "SoftSpheres", None) or cluster.Cluster
Geometry = getattr(space, "SearchGeometry", None) or space.Space
count = int(sys.argv[1])
size, geometry = (count / 0.6) ** (1 / 3), Geometry(make_problem(), count)
centers = np.random.default_rng(0).uniform(1 - size, size - 1, (3 * count, 3))
centers = centers[np.linalg.norm(centers, axis=1) < size - 1][:count]
def timed():
    spheres, began = Spheres(geometry, centers, size, Budget(None)), time.perf_counter()
    spheres.relax(0.02, 100, 0.0)
    return 1e4 * (time.perf_counter() - began)
print(min(timed() for _ in range(100_000 // count)))
"""
SMALL_CALLS = """
import time, ballpack
began = time.perf_counter()
for seed in range(20):
    ballpack.shrink(5, starts=2, seed=seed, quiet=True)
print(time.perf_counter() - began)
"""
START_UPS = ["--help", "count --container 4 --target 32", "shrink --count 50 --target 4.58"]
FIRST_RUNS = [
    "shrink --count 50 --starts 2",
    "shrink --count 50 --dimension 2 --starts 2",
    "shrink --radii 1 2 3 4 5 6 7 --dimension 2 --starts 2",
    "count --region MESH --starts 2",
    "compile",
]


def script(python: str, code: str, argument: int, turn: int) -> dict[str, Any]:
    command = [python, "-P", "-c", code, str(argument)]
    return {"figure": float(subprocess.check_output(command, env=environment_for(python)))}


def start_up(python: str, command: str, turn: int) -> dict[str, Any]:
    return {"figure": run_command(command.split(), python)[0]}


def first_run(python: str, command: str, turn: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as cache:
        trimesh.creation.icosphere(2, 4.3).export(mesh := f"{cache}/ball.stl")
        words = [mesh if word == "MESH" else word for word in command.split()]
        return {"figure": run_command(words, python, NUMBA_CACHE_DIR=cache)[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the python of the other installation")
    pythons, log = [sys.executable, parser.parse_args().other], Log("release")

    def compare(label: str, measure: Any, turns: int, **case: Any) -> None:
        rows = [
            [log.once(measure, python=p, turn=t, **case) for p in pythons] for t in range(turns)
        ]
        medians = (statistics.median(row[side]["figure"] for row in rows) for side in range(2))
        print_row(label, *(f"{median:.2f}" for median in medians))

    for python in pythons:
        run_command(["shrink", "--count", "400", "--starts", "1", "--quiet"], python)  # Compiles.
    print_header("case", "this one", "the other")
    for count in (100, 600, 5000):
        compare(f"an iteration at n = {count}, µs", script, 3, code=KERNEL, argument=count)
    for command in START_UPS:
        compare(f"`{command}`, s", start_up, 5, command=command)
    compare("twenty small calls from Python, s", script, 1, code=SMALL_CALLS, argument=0)
    for command in FIRST_RUNS:
        turns = 1 if command == "compile" else 3
        compare(f"`{command}` with nothing compiled, s", first_run, turns, command=command)


if __name__ == "__main__":
    main()
