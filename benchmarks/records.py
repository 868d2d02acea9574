"""`shrink` against a table of records."""

import argparse
import statistics
from pathlib import Path
from typing import Any

from common import (
    RESULTS,
    Log,
    Record,
    evenly_spaced,
    print_header,
    print_row,
    read_records,
    warm_up,
)

import ballpack

COLUMNS = ["n", "published", "ours", "gain", "verdict", "seed", "seconds"]
FAMILIES: dict[str, dict[str, Any]] = {
    "ball": {},
    "circles": {"dimension": 2},
    "square": {"dimension": 2, "shape": "box"},
    "cube": {"shape": "box"},
    **{f"ball-{dimension}d": {"dimension": dimension} for dimension in (4, 5, 6)},
    "unequal-circles": {"dimension": 2},
    "unequal-spheres": {},
}


def stated(family: str, count: int) -> dict[str, Any]:
    listed = {"radii": list(range(1, count + 1))} if family.startswith("unequal") else {}
    return FAMILIES[family] | listed


def is_weak(count: int) -> bool:
    """Packomania's rows at round counts above 1000 have had far less work than their neighbours."""
    return count > 1000 and count % 1000 == 0


def measure(
    family: str, count: int, time: float, seed: int, target: float | None
) -> dict[str, Any]:
    problem = stated(family, count)
    scale = count if "radii" in problem else 1  # Those tables give ρ itself.
    goal: Any = {"target": target / scale} if target else {}
    result = ballpack.shrink(count, time=time, seed=seed, quiet=True, **problem, **goal)
    name = f"{family}-{count}-{time:g}s-seed{seed}.npz"
    result.save(RESULTS / name)
    return {
        "ratio": result.ratio * scale,
        "certificate": result.certificate.kind,
        "seconds": result.provenance["seconds"],
        "file": name,
    }


def run_row(
    log: Log, family: str, record: Record, time: float, seed: int, until_reached: bool = True
) -> dict[str, Any]:
    target = record.entry.threshold if until_reached else None
    return log.once(measure, family=family, count=record.count, time=time, seed=seed, target=target)


def cells(record: Record, row: dict[str, Any]) -> list[str]:
    ratio = row["ratio"]
    ratios = [f"{record.ratio:.9f}", f"{ratio:.9f}", f"{record.gain(ratio):+.4f}%"]
    verdict = record.verdict(ratio) + (" (weak row)" if is_weak(record.count) else "")
    return [str(record.count), *ratios, verdict, str(row["seed"]), f"{row['seconds']:.1f}"]


def summarize(label: str, outcomes: list[tuple[Record, float]]) -> None:
    if outcomes:
        verdicts = [record.verdict(ratio) for record, ratio in outcomes]
        gains = [record.gain(ratio) for record, ratio in outcomes]
        tally = ", ".join(f"{verdicts.count(v)} {v}" for v in ("beaten", "reached", "missed"))
        spread = f"median gain {statistics.median(gains):.3f}%, least {min(gains):.4f}%"
        print(f"\n{label}: {tally}; {spread}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path, help="CSV with n, ratio and tolerance")
    parser.add_argument("--family", choices=FAMILIES, default="ball")
    parser.add_argument("--rows", type=int, help="so many, evenly spaced, in place of all")
    parser.add_argument("--between", nargs=2, type=int, default=(2, 100), metavar=("LOW", "HIGH"))
    parser.add_argument("--only", nargs="+", type=int, help="these counts, in place of a range")
    parser.add_argument("--time", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--until-reached", action="store_true", help="end a run at its row's ratio")
    arguments = parser.parse_args()
    records, log = read_records(arguments.tables), Log("records")
    low, high = arguments.between

    chosen = [records[n] for n in arguments.only or records if arguments.only or low <= n <= high]

    warm_up(**stated(arguments.family, 5))
    print_header(*COLUMNS)
    outcomes = []
    for record in evenly_spaced(chosen, arguments.rows or len(chosen)):
        row = run_row(
            log, arguments.family, record, arguments.time, arguments.seed, arguments.until_reached
        )
        print_row(*cells(record, row))
        outcomes.append((record, row["ratio"]))
    summarize("rows", [outcome for outcome in outcomes if not is_weak(outcome[0].count)])
    summarize("round-numbered rows", [outcome for outcome in outcomes if is_weak(outcome[0].count)])


if __name__ == "__main__":
    main()
