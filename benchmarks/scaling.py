"""Start-up time, `verify` on large files, and the overhead and speed-up of experiments."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import Log, print_header, print_row, run_command

import ballpack
from ballpack.initializers.crystals import cubic, nearest_points
from ballpack.packing.finish import separate


def measure_help() -> dict[str, Any]:
    return {"seconds": statistics.median(run_command(["--help"])[0] for _ in range(9))}


def measure_verify(spheres: int) -> dict[str, Any]:
    centers = separate(nearest_points(cubic, np.full(3, 0.1), spheres))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "packing.json")
        ballpack.Result(centers, 1.0, np.linalg.norm(centers, axis=1).max() + 1.001).save(path)
        seconds, megabytes = run_command(["verify", str(path)])
    return {"seconds": seconds, "megabytes": megabytes}


def measure_grid(container: float, runs: int, workers: int) -> dict[str, Any]:
    grid = {"container": container, "seed": range(runs)}
    with tempfile.TemporaryDirectory() as folder:
        config = {"out": folder, "grid": grid, "settings": {"method": "paper", "starts": 10}}
        began = time.perf_counter()
        experiment = ballpack.run(config, workers=workers, quiet=True)
        seconds = time.perf_counter() - began
    if not experiment.ok:
        raise SystemExit("a run failed")
    return {"seconds": seconds, "searching": sum(row["seconds"] for row in experiment.rows)}


def main() -> None:
    log = Log("scaling")
    print_header("case", "result")
    print_row("`--help`", f"{log.once(lambda case: measure_help(), case='help')['seconds']:.2f} s")
    for spheres in (100_000, 1_000_000):
        row = log.once(measure_verify, spheres=spheres)
        print_row(f"`verify`, {spheres:,}", f"{row['seconds']:.1f} s, {row['megabytes']:.0f} MB")

    one, two = (log.once(measure_grid, container=3, runs=40, workers=w)["seconds"] for w in (1, 2))
    print_row("40 runs", f"{one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f} times")
    # The difference leaves out what an experiment pays once, such as starting its worker.
    few, many = (log.once(measure_grid, container=2, runs=runs, workers=1) for runs in (10, 110))
    extra = (many["seconds"] - many["searching"]) - (few["seconds"] - few["searching"])
    print_row("overhead of a run", f"{extra / 100 * 1e3:.1f} ms")


if __name__ == "__main__":
    main()
