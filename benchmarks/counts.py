"""`count` as a user runs it: the count, the wall time, and the memory of all its processes."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from common import Log, print_header, print_row, warm_up

import ballpack


def run_command(words: list[str]) -> tuple[float, float]:
    """The wall seconds, and the peak megabytes of the process and its workers together."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "ballpack", *words], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        raise SystemExit(f"ballpack {' '.join(words)} failed")
    return time.perf_counter() - began, peak / 1e6


def measure(flags: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.json")
        wall, megabytes = run_command(["count", *flags.split(), "--out", str(out)])
        result = ballpack.load(out)
    history = result.provenance
    return {
        "count": result.count,
        "certificate": result.certificate.kind,
        "found_after": history["found_after"],
        "setup": history["setup_seconds"],
        "wall": wall,
        "megabytes": megabytes,
    }


def cases(suite: str) -> list[str]:
    paper = "--method paper --container"
    return {
        "paper": [
            *(f"{paper} 3 --seed {seed}" for seed in range(5)),
            f"{paper} 5 --time 120 --target 67",
            f"{paper} 10 --time 600 --target 580",
        ],
        "initializers": [
            f"{paper} {ratio} --initializer {name} --time {seconds}"
            for ratio, seconds in ((3, 5), (5, 15), (10, 45))
            for name in ("lattice", "gaps", "random")
        ],
        "small": [f"--container 3 --seed {seed}" for seed in range(5)]
        + [
            f"--container {ratio} --time 60 --target {known} --seed {seed}"
            for ratio, known in ((4, 32), (5, 68), (6, 122), (7, 198))
            for seed in range(5)
        ]
        + ["--container 10 --time 120 --target 604"],
        "large": [f"--container {ratio} --time 60" for ratio in (12, 20, 50, 100)],
    }[suite]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["paper", "initializers", "small", "large", "versus"])
    suite, log = parser.parse_args().suite, Log("counts")
    warm_up()
    if suite == "versus":
        return versus(log)
    print_header("flags", "count", "certificate", "found after, s", "wall, s", "MB")
    for flags in cases(suite):
        row = log.once(measure, flags=flags)
        times = (f"{row['found_after']:.1f}", f"{row['wall']:.1f}", f"{row['megabytes']:.0f}")
        print_row(f"`{flags}`", row["count"], row["certificate"], *times)
    return None


def versus(log: Log) -> None:
    """How much sooner the default method finds what the paper's finds in its time."""
    print_header("ρ/r", "count", "paper, s", "auto, s (seeds 0 to 4)", "factor at the median")
    for ratio in (5, 6):
        slow = log.once(measure, flags=f"--method paper --container {ratio} --time 60")
        flags = f"--container {ratio} --time 60 --target {slow['count']}"
        fast = [log.once(measure, flags=f"{flags} --seed {seed}") for seed in range(5)]
        paper, *auto = [row["found_after"] - row["setup"] for row in (slow, *fast)]
        times = ", ".join(f"{seconds:.2f}" for seconds in auto)
        print_row(ratio, slow["count"], f"{paper:.1f}", times, f"{paper / sorted(auto)[2]:.0f}")


if __name__ == "__main__":
    main()
