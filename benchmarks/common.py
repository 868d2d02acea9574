"""What the benchmarks share: tables of records, and results that survive an interruption."""

import contextlib
import csv
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import ballpack
from ballpack.experiments.records import Entry

RESULTS = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Record:
    count: int
    ratio: float
    tolerance: float  # Covers the rounding of the printed ratio.

    @property
    def entry(self) -> Entry:
        return Entry(self.ratio, self.tolerance)

    def verdict(self, ratio: float) -> str:
        return self.entry.verdict(ratio)

    def gain(self, ratio: float) -> float:
        """By how many percent `ratio` is the smaller."""
        return -self.entry.gap(ratio)


def read_records(paths: Sequence[Path]) -> dict[int, Record]:
    """Tables with the columns n, ratio and tolerance. The first to list an n has the say."""
    records: dict[int, Record] = {}
    for path in paths:
        for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()):
            count = int(row["n"])
            records.setdefault(count, Record(count, float(row["ratio"]), float(row["tolerance"])))
    return dict(sorted(records.items()))


def evenly_spaced(records: Sequence[Record], rows: int) -> list[Record]:
    return [records[k] for k in np.unique(np.linspace(0, len(records) - 1, rows).astype(int))]


class Log:
    """results/NAME.jsonl, with a line for each finished measurement. Delete it to start afresh."""

    def __init__(self, name: str) -> None:
        RESULTS.mkdir(exist_ok=True)
        self._path = RESULTS / f"{name}.jsonl"
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        self.rows: list[dict[str, Any]] = [json.loads(line) for line in lines]

    def once(self, measure: Callable[..., dict[str, Any]], /, **case: Any) -> dict[str, Any]:
        """The row of `measure(**case)`, measured now unless it was before."""
        case_of = {"measure": measure.__name__, "given": sorted(case)}  # Suites share a log.
        for row in self.rows:
            if (case_of | case).items() <= row.items():
                return row
        row = case_of | case | measure(**case)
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


def warm_up(**problem: Any) -> None:
    """Compile or load the kernels, so that no measurement pays for it."""
    ballpack.shrink(
        starts=1, quiet=True, **({"count": 5} if "radii" not in problem else {}), **problem
    )


def environment_for(python: str) -> dict[str, str]:
    """Another installation must not import this one."""
    return {k: v for k, v in os.environ.items() if k != "PYTHONPATH" or python == sys.executable}


def run_command(
    words: list[str], python: str = sys.executable, **variables: str
) -> tuple[float, float]:
    """The wall seconds, and the peak megabytes of the process and its workers together."""
    command, environment = [python, "-m", "ballpack", *words], environment_for(python) | variables
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        raise SystemExit(f"ballpack {' '.join(words)} failed")
    return time.perf_counter() - began, peak / 1e6


def search(line: str, python: str = sys.executable) -> dict[str, Any]:
    """Run a command as a user would, and check the packing that it saves."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.json")
        wall, megabytes = run_command([*shlex.split(line), "--out", str(out), "--quiet"], python)
        result = ballpack.load(out)
    figures = {name: getattr(result, name) for name in ("count", "ratio", "density")}
    history = {key: result.provenance.get(key) for key in ("found_after", "stage", "loose_spheres")}
    return (
        figures | history | {"kind": result.certificate.kind, "wall": wall, "megabytes": megabytes}
    )
