"""The time that `--method paper` takes to reach a count, beside another installation's."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from typing import Any

from common import Log, environment_for, print_header, print_row

TARGETS = {5: 67, 6: 119, 10: 587}  # By ρ/r.


def measure(python: str, ratio: int, seed: int, workers: int, limit: float) -> dict[str, Any]:
    """A run that misses its target counts as its whole time."""
    flags = f"--container {ratio} --target {TARGETS[ratio]} --seed {seed} --workers {workers}"
    command = [python, "-m", "ballpack", "count", "--method", "paper", *flags.split()]
    environment = environment_for(python)
    with tempfile.TemporaryDirectory() as folder:
        command += ["--time", str(limit), "--json"]
        ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if not ran.stdout:
        raise SystemExit(f"{' '.join(command)} failed: {ran.stderr}")
    result = json.loads(ran.stdout)
    reached = result["count"] >= TARGETS[ratio]
    seconds = result["provenance"]["found_after"] if reached else limit
    return {"count": result["count"], "reached": reached, "seconds": seconds}


def listed(rows: list[dict[str, Any]]) -> str:
    return ", ".join(f"{'' if row['reached'] else '>'}{row['seconds']:.1f}" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", help="the python of the installation to compare with")
    parser.add_argument("--ratios", type=int, nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--time", type=float, default=300.0, help="seconds for each run")
    arguments, log = parser.parse_args(), Log("paper")
    pythons = [sys.executable, *filter(None, [arguments.other])]
    shared = {"workers": arguments.workers, "limit": arguments.time}

    compared = ["the other's seconds", "times as fast"] if arguments.other else []
    print_header("ρ/r", "count", "seconds", *compared)
    for ratio in arguments.ratios:
        runs: list[list[dict[str, Any]]] = [[] for _ in pythons]
        for seed in range(arguments.seeds):  # In turn, so that a busy spell slows both.
            for rows, python in zip(runs, pythons, strict=True):
                rows.append(log.once(measure, python=python, ratio=ratio, seed=seed, **shared))
        ours, *others = (statistics.mean(row["seconds"] for row in rows) for rows in runs)
        print_row(ratio, TARGETS[ratio], *map(listed, runs), *(f"{t / ours:.1f}" for t in others))


if __name__ == "__main__":
    main()
