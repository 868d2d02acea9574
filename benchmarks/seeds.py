"""How much the search depends on its seed and its time, and its race with PBTS."""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from common import Log, print_header, print_row, search, warm_up

import ballpack

# By dimension and count, the ratio that the code of Lai, Hao, Xiao and Glover (2023) found in a box
# on one core of the benchmark machine, and after how many seconds.
PBTS = {
    (3, 70): (4.063803, 27),
    (3, 110): (4.657632, 58),
    (3, 150): (5.181480, 72),
    (3, 200): (5.631636, 95),
    (2, 60): (7.690991, 7),
    (2, 110): (10.275170, 14),
    (2, 170): (12.632496, 31),
    (2, 250): (15.211071, 43),
}
PRINTED = 5e-7  # Half of their last digit.
SEEDS = range(10, 15)


def _race(dimension: int, count: int, seed: int) -> float | None:
    """Our seconds on one core, in a run that has a fifth of theirs."""
    ratio, seconds = PBTS[dimension, count]
    target = ratio + PRINTED
    stated: Any = {"dimension": dimension, "shape": "box", "workers": 1, "quiet": True}
    result = ballpack.shrink(count, time=seconds / 5, target=target, seed=seed, **stated)
    return result.provenance["found_after"] if result.ratio <= target else None


def races(dimension: int, count: int) -> dict[str, Any]:
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(_race, dimension, count, seed) for seed in SEEDS]
    return {"seconds": [run.result() for run in runs]}


def pbts(log: Log, arguments: argparse.Namespace) -> None:
    print_header("box", "n", "a tenth of its seconds", "our seconds, sorted")
    for (dimension, count), (_, seconds) in PBTS.items():
        warm_up(dimension=dimension)
        times = log.once(races, dimension=dimension, count=count)["seconds"]
        reached = [f"{each:.1f}" for each in sorted(filter(None, times))]
        ours = ", ".join(reached + ["–"] * (len(times) - len(reached)))
        print_row("square" if dimension == 2 else "cube", count, seconds / 10, ours)


def agreement(log: Log, arguments: argparse.Namespace) -> None:
    print_header("n", "our median", "the other's best", "our spread, %", "its spread, %")
    pythons = (sys.executable, arguments.other)
    for count in (260, 380, 520, 750, 1500):
        lines = [f"shrink --count {count} --time {arguments.time:g} --seed {s}" for s in SEEDS[:4]]
        turns = [[log.once(search, line=line, python=p) for p in pythons] for line in lines]
        ours, theirs = ([turn[side]["ratio"] for turn in turns] for side in range(2))
        spreads = [f"{100 * (max(side) / min(side) - 1):.3f}" for side in (ours, theirs)]
        print_row(count, f"{statistics.median(ours):.5f}", f"{min(theirs):.5f}", *spreads)


def quick(log: Log, arguments: argparse.Namespace) -> None:
    print_header("n", "3 s on one core", f"{arguments.time:g} s on two", "above, %")
    for count in range(60, 100, 3):
        short, long = (
            log.once(search, line=f"shrink --count {count} {limit}")["ratio"]
            for limit in ("--time 3 --workers 1 --seed 10", f"--time {arguments.time:g} --seed 11")
        )
        print_row(count, f"{short:.6f}", f"{long:.6f}", f"{100 * (short / long - 1):.4f}")


def main() -> None:
    suites = {suite.__name__: suite for suite in (pbts, agreement, quick)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--other", default=sys.executable, help="the python of another release")
    parser.add_argument("--time", type=float, default=60.0)
    arguments = parser.parse_args()
    warm_up()
    suites[arguments.suite](Log("seeds"), arguments)


if __name__ == "__main__":
    main()
