"""What each start and move of the search is worth: the same runs with one of them left out."""

import argparse
import itertools
import statistics
from contextlib import suppress
from typing import Any

from common import Log, print_header, print_row, warm_up

from ballpack import make_problem
from ballpack.packing.budget import Budget, Stopped
from ballpack.runners.processes.workers import available_cores
from ballpack.search.search import Search, Toolkit

# The problem, counts, seconds for a run, and what to leave out.
CUBE: dict[str, Any] = {"shape": "box"}
SUITES = {
    "small": ({}, (68, 100, 150), 1.0, ["melt", "mirrored", "relocate", "heat", "shake"]),
    "cube": (CUBE, (115, 190, 440, 780), 1.5, ["crystal", "faulted", "warm"]),
    "middle": ({}, (450, 650, 850), 4.0, ["melt", "mirrored", "crystal", "symmetric", "fivefold"]),
    "large": ({}, (1500, 2500, 4000), 4.0, ["heat", "exchange"]),
    "huge": ({}, (15_000, 25_000), 8.0, ["surplus"]),
}


def measure(suite: str, count: int, seed: int, without: str) -> dict[str, Any]:
    stated, _, seconds, _ = SUITES[suite]
    problem, toolkit = make_problem(**stated), Toolkit(without=frozenset(without.split()))
    search, ratios = Search(problem, seed, Budget(seconds), toolkit, available_cores(), None), []
    with search, suppress(Stopped):
        for candidate in search.smallest(count, None):
            ratios.append(candidate.size)
    return {"ratio": min(ratios)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=2)
    arguments, log = parser.parse_args(), Log("ablation")
    _, counts, _, parts = SUITES[arguments.suite]
    warm_up()
    print_header("left out", "mean rise of the ratio, %", "standard error")
    for part in parts:
        rises = []
        for count, seed in itertools.product(counts, range(arguments.seeds)):
            case = {"suite": arguments.suite, "count": count, "seed": seed}
            whole, less = (log.once(measure, **case, without=each)["ratio"] for each in ("", part))
            rises.append(100 * (less / whole - 1))
        error = statistics.stdev(rises) / len(rises) ** 0.5
        print_row(part, f"{statistics.mean(rises):+.3f}", f"{error:.3f}")


if __name__ == "__main__":
    main()
