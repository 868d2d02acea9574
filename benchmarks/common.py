"""What the benchmarks share: tables of records, and results that survive an interruption."""

import csv
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ballpack

RESULTS = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Record:
    count: int
    ratio: float
    tolerance: float  # Covers the rounding of the printed ratio.

    def verdict(self, ratio: float) -> str:
        if ratio < self.ratio * (1 - self.tolerance):
            return "beaten"
        return "reached" if ratio <= self.ratio * (1 + self.tolerance) else "missed"

    def gain(self, ratio: float) -> float:
        """By how many percent `ratio` is the smaller."""
        return 100 * (1 - ratio / self.ratio)


def read_records(paths: Sequence[Path]) -> dict[int, Record]:
    """Tables with the columns n, ratio and tolerance. The first to list an n has the say."""
    records: dict[int, Record] = {}
    for path in paths:
        for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
            count = int(row["n"])
            records.setdefault(count, Record(count, float(row["ratio"]), float(row["tolerance"])))
    return dict(sorted(records.items()))


class Log:
    """results/NAME.jsonl, with a line for each finished measurement. Delete it to start afresh."""

    def __init__(self, name: str) -> None:
        RESULTS.mkdir(exist_ok=True)
        self._path = RESULTS / f"{name}.jsonl"
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        self.rows: list[dict[str, Any]] = [json.loads(line) for line in lines]

    def once(self, measure: Callable[..., dict[str, Any]], /, **case: Any) -> dict[str, Any]:
        """The row of `measure(**case)`, measured now unless it was before."""
        for row in self.rows:
            if case.items() <= row.items():
                return row
        row = case | measure(**case)
        with self._path.open("a") as stream:
            print(json.dumps(row), file=stream, flush=True)
        self.rows.append(row)
        return row


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def warm_up() -> None:
    """Compile or load the kernels, so that no measurement pays for it."""
    ballpack.shrink(400, starts=1)
