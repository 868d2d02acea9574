"""`ballpack table` against separate runs that take the same time in all.

    python benchmarks/table.py circles.csv --dimension 2 --counts 101:200 --time 600

Neither sees the records. The separate runs share one process, so they pay for no start-up.
"""

import argparse
import statistics
import tempfile
from pathlib import Path
from typing import Any

from common import Log, print_header, print_row, read_records

import ballpack


def together(counts: str, time: float, **problem: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        table = ballpack.table(counts, time=time, out=folder, **problem)
    return {"ratios": [row["ratio"] for row in table.rows]}


def alone(count: int, time: float, **problem: Any) -> dict[str, Any]:
    return {"ratio": ballpack.shrink(count, time=time, quiet=True, **problem).ratio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path, help="with n, ratio and tolerance")
    parser.add_argument("--counts", default="101:200")
    parser.add_argument("--time", type=float, default=600)
    parser.add_argument("--dimension", type=int, default=2)
    parser.add_argument("--shape", default="ball")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    problem = vars(parser.parse_args())
    records, span, seconds = (
        read_records(problem.pop("tables")),
        problem.pop("counts"),
        problem.pop("time"),
    )
    first, last = map(int, span.split(":"))
    counts, log = range(first, last + 1), Log("table")

    ballpack.shrink(first, starts=1, **problem)  # So that no measurement pays for compiling.
    ways = {
        "one table": log.once(together, counts=span, time=seconds, **problem)["ratios"],
        "separate runs": [
            log.once(alone, count=count, time=seconds / len(counts), **problem)["ratio"]
            for count in counts
        ],
    }
    print_header("how", "reached or beaten", "mean gap, %", "worst gap, %", "at n")
    for name, ratios in ways.items():
        listed = [
            (records[n], ratio) for n, ratio in zip(counts, ratios, strict=True) if n in records
        ]
        gaps = {record.count: -record.gain(ratio) for record, ratio in listed}
        reached = sum(record.verdict(ratio) != "missed" for record, ratio in listed)
        worst = max(gaps, key=gaps.__getitem__)
        mean = statistics.mean(gaps.values())
        print_row(name, f"{reached} of {len(listed)}", f"{mean:.5f}", f"{gaps[worst]:.5f}", worst)


if __name__ == "__main__":
    main()
