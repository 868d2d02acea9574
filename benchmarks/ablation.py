"""What each start and move of the search is worth: the same runs with one of them left out."""

import argparse
import itertools
import statistics
from contextlib import suppress
from typing import Any

import numpy as np
from common import Log, print_header, print_row, warm_up

from ballpack import make_problem
from ballpack.packing.budget import Budget, Stopped
from ballpack.packing.problem import shrinkable
from ballpack.runners.workers.pool import available_cores
from ballpack.search.search import Search, Toolkit

# A region whose teeth narrow, each at its own angle, so that one of them often decides its size.
TEETH = [
    [(3 * k + 2.4, 3), (3 * k + 1.5, 9 + k), (3 * k + 1.0, 9 + k), (3 * k, 3)] for k in range(5)
]
COMB = [(0, 0), (15, 0.7), *itertools.chain(*TEETH[::-1])]
# The problem, counts, seconds for a run, and what to leave out. A kind of start may decide a few
# counts and do nothing for the rest, so many counts tell more than many seeds. Parts that can stand
# in for each other are left out together.
SUITES: dict[str, tuple[dict[str, Any], range, float, str]] = {
    "small": ({}, range(42, 200, 5), 0.5, "melt shake heat"),
    "few": ({}, range(61, 120, 2), 1.0, "snapshots refine"),
    "circle": ({"dimension": 2}, range(110, 1000, 37), 1.5, "warm relocate"),
    "few-circles": ({"dimension": 2}, range(105, 400, 8), 1.0, "shake"),
    "cube": ({"shape": "box"}, range(60, 800, 37), 2.0, "crystal faulted warm relocate"),
    "5-D": ({"dimension": 5}, range(30, 200, 7), 1.0, "mirrored crystal relocate"),
    "middle": ({}, range(700, 1400, 90), 3.0, "crystal fivefold reheated"),
    "strip": ({"sides": ["auto", 5]}, range(30, 200, 15), 2.0, "proportion relocate"),
    "narrow": ({"sides": ["auto", 4.06]}, range(30, 80, 5), 4.0, "graded"),
    "axis": ({}, range(230, 620, 23), 10.0, "axial fivefold"),
    "comb": ({"region": COMB}, range(40, 160, 17), 4.0, "grafted graft insert stir"),
    "large": ({}, range(1500, 5000, 600), 3.0, "heat exchange"),
    "huge": ({}, range(12_000, 30_000, 4000), 6.0, "surplus"),
}
# The radii of the suites that have unequal ones, by count: a spread, and a few large among small.
LISTS = {
    "strip": lambda count: np.linspace(0.25, 1, count),
    "narrow": lambda count: np.resize([1.0, 0.48, 0.46, 0.44, 0.4], count),
}
ALIKE = 1e-5  # Per cent. Two runs that differ by less found the same packing.


def measure(suite: str, count: int, seed: int, without: str) -> dict[str, Any]:
    stated, _, seconds, _ = SUITES[suite]
    listed = {"radii": LISTS[suite](count)} if suite in LISTS else {}
    problem = shrinkable(make_problem(**stated, **listed))
    toolkit = Toolkit(without=frozenset(without.split("+")))
    search, ratios = Search(problem, seed, Budget(seconds), toolkit, available_cores(), None), []
    with search, suppress(Stopped):
        for candidate in search.smallest(count, None):
            ratios.append(candidate.size)
    if not ratios:
        raise SystemExit(f"no start of {count} spheres ended in {seconds:g} s; run again to resume")
    return {"ratio": min(ratios)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--parts", nargs="+", help="to leave out, in place of the suite's own")
    arguments, log = parser.parse_args(), Log("ablation")
    stated, counts, _, parts = SUITES[arguments.suite]
    warm_up(**stated, **({"radii": [1, 0.5]} if arguments.suite in LISTS else {}))
    print_header("left out", "mean rise of the ratio, %", "standard error", "worse", "better")
    for part in arguments.parts or parts.split():
        rises = []
        for count, seed in itertools.product(counts, range(arguments.seeds)):
            case = {"suite": arguments.suite, "count": count, "seed": seed}
            whole, less = (log.once(measure, **case, without=each)["ratio"] for each in ("", part))
            rises.append(100 * (less / whole - 1))
        error = statistics.stdev(rises) / len(rises) ** 0.5
        tally = (sum(sign * rise > ALIKE for rise in rises) for sign in (1, -1))
        print_row(part, f"{statistics.mean(rises):+.3f}", f"{error:.3f}", *tally)


if __name__ == "__main__":
    main()
