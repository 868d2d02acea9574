"""Start-up, `verify` on large files, experiments' overhead, and `--time` under a heavy load."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import Log, print_header, print_row, run_command

import ballpack
from ballpack.packing.finish import separate
from ballpack.search.starts.cuts import CUBIC, nearest_sites

# Each should end within 10% and 2 s of its limit, once the search is compiled.
LIMITED = [
    "count --region HOLES --radius 3 --time 2",
    "grow --count 50000 --sides 1 1 --objective volume --time 1",
    "table --dimension 2 --counts 1:1000 --time 5 --out OUT",
]


def measure_help() -> dict[str, Any]:
    return {"seconds": statistics.median(run_command(["--help"])[0] for _ in range(9))}


def measure_verify(spheres: int) -> dict[str, Any]:
    centers = separate(nearest_sites(CUBIC.placed(0.1), spheres))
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


def measure_limit(line: str) -> dict[str, Any]:
    """In the command, HOLES stands for a plate with 22,500 holes, and OUT for a new folder."""
    corners = np.array([[0, 0], [0, 2], [2, 2], [2, 0], [0, 0]])
    holes = [corners + 4 + 10 * np.array(at) for at in np.ndindex(150, 150)]
    rings = (", ".join(f"{x} {y}" for x, y in ring) for ring in (750 * corners, *holes))
    with tempfile.TemporaryDirectory() as folder:
        paths = {"HOLES": Path(folder, "holes.wkt"), "OUT": Path(folder, "out")}
        paths["HOLES"].write_text(f"POLYGON (({'), ('.join(rings)}))")
        return {"seconds": run_command([str(paths.get(w, w)) for w in line.split()])[0]}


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
    for line in LIMITED:
        print_row(f"`{line}`", f"{log.once(measure_limit, line=line)['seconds']:.1f} s")


if __name__ == "__main__":
    main()
