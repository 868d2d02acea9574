"""`ballpack grow` against a table of the best known sums of radii.

    python benchmarks/grow.py TABLE.csv headline      # 26 and 32 circles, ten seeds each
    python benchmarks/grow.py TABLE.csv rows --container square --counts 51:200 --rows 12 --time 60
    python benchmarks/grow.py TABLE.csv rivals        # beside plain multistart and SCIP
    python benchmarks/grow.py TABLE.csv publish       # put what beat its row into records/

Each run is a command of its own, so its seconds include starting Python. It ends on reaching its
row, or with `--beat` on beating it. Runs are saved as they end, and are not made again.
"""

import argparse
import csv
import functools
import math
import shlex
import statistics
from collections import Counter
from pathlib import Path
from typing import Any

from common import RESULTS, Log, evenly_spaced, print_header, print_row, run_command

import ballpack
from ballpack.experiments.records import Entry, Records
from ballpack.packing.goal import SUM_OF_RADII

FOLDER = Path(__file__).parents[1] / "records" / "sum-of-radii"
MOST_BYTES = 1_000_000
COLUMNS = ["container", "n", "published", "precision", "ours", "seed", "time", "file"]
CLEARLY = 1e-6  # A narrower win may be a slip in copying the table.
METHODS = {
    "grow": "",
    "multistart with IPOPT": "--method paper --initializer random",
    "SCIP": "--method paper --solver scip",
}


def polygon(corners: int) -> str:
    """The flag for a regular polygon of side 1 that stands on one side."""
    reach = 0.5 / math.sin(math.pi / corners)
    angles = [math.pi * (2 * (k % corners) + 1) / corners for k in range(corners + 1)]
    points = ", ".join(f"{reach * math.sin(a)!r} {-reach * math.cos(a)!r}" for a in angles)
    return f"--region 'POLYGON (({points}))'"


CONTAINERS = {
    "square": "--sides 1 1",
    "circle": "--container 1 --dimension 2",
    "triangle": polygon(3),
    "pentagon": polygon(5),
}


def grown(
    container: str, count: int, target: float, time: float, seed: int, method: str
) -> dict[str, Any]:
    name = f"grow/{container}-{count}-{method.split()[0]}-{seed}-{time:g}-{target:.9f}.json"
    (RESULTS / name).parent.mkdir(exist_ok=True)
    line = f"grow --count {count} {CONTAINERS[container]} {METHODS[method]} --quiet"
    limits = ["--target", repr(target), "--time", str(time), "--seed", str(seed)]
    wall, _ = run_command([*shlex.split(line), *limits, "--out", str(RESULTS / name)])
    result = ballpack.load(RESULTS / name)
    assert result.certificate.kind == "exact"
    return {"sum": result.sum_of_radii, "wall": wall, "file": name}


class Bench:
    def __init__(self, table: Path, beat: bool) -> None:
        self.entries = Records.read(table, SUM_OF_RADII).entries
        self.log, self._beat = Log("grow"), beat

    def run(
        self, container: str, count: int, time: float, seed: int, method: str = "grow"
    ) -> dict[str, Any]:
        entry = self.entries[container, count]
        target = clear_win(entry) if self._beat else entry.threshold
        compile_kernels(container)
        case = {"container": container, "count": count, "time": time, "seed": seed}
        row = self.log.once(grown, target=target, method=method, **case)
        return row | {"verdict": entry.verdict(row["sum"]), "gap": entry.gap(row["sum"])}


def clear_win(entry: Entry) -> float:
    return entry.value * (1 + entry.cut_off) + CLEARLY


@functools.cache
def compile_kernels(container: str) -> None:
    run_command(shlex.split(f"grow --count 3 {CONTAINERS[container]} --starts 1 --quiet"))


def headline(bench: Bench, given: argparse.Namespace) -> None:
    print_header("circles", "seeds that reach the row within 3 s", "median s", "worst s")
    for count in (26, 32):
        rows = [bench.run("square", count, 10, given.seed + seed) for seed in range(10)]
        walls = [math.inf if row["verdict"] == "missed" else row["wall"] for row in rows]
        quick = sum(wall <= 3 for wall in walls)
        print_row(count, f"{quick} of 10", f"{statistics.median(walls):.1f}", f"{max(walls):.1f}")


def rows(bench: Bench, given: argparse.Namespace) -> None:
    first, last = map(int, given.counts.split(":"))
    counts = sorted(
        n for name, n in bench.entries if name == given.container and first <= n <= last
    )
    made = []
    print_header("n", "sum of radii", "gap, %", "verdict", "seconds")
    for count in evenly_spaced(counts, given.rows or len(counts)):
        made.append(row := bench.run(given.container, count, given.time, given.seed))
        figures = (f"{row['sum']:.12f}", f"{row['gap']:z.5f}", row["verdict"], f"{row['wall']:.1f}")
        print_row(count, *figures)
    verdicts = Counter(row["verdict"] for row in made)
    gap, wall = (statistics.median(row[key] for row in made) for key in ("gap", "wall"))
    print(f"\n{given.container}: {dict(verdicts)}; median gap {gap:z.5f}%, median {wall:.1f} s")


def rivals(bench: Bench, given: argparse.Namespace) -> None:
    """A cell has the seconds to the row, or else the gap when the time ran out."""
    print_header("circles", *METHODS)
    for count in (10, 20, 26, 32, 50):
        made = [bench.run("square", count, given.time, given.seed, method) for method in METHODS]
        cells = [
            f"{row['gap']:.2g}% short" if row["verdict"] == "missed" else f"{row['wall']:.1f} s"
            for row in made
        ]
        print_row(count, *cells)


def publish(bench: Bench, given: argparse.Namespace) -> None:
    """The smallest first. A file that is there already stays, since git would store both."""
    FOLDER.mkdir(exist_ok=True)
    index = FOLDER / "index.csv"
    listed = list(csv.DictReader(index.read_text().splitlines())) if index.exists() else []
    listed = [entry for entry in listed if (FOLDER / entry["file"]).exists()]
    for row in sorted(bench.log.rows, key=lambda row: (row["count"], -row["sum"])):
        container, count = key = row["container"], row["count"]
        entry, path = bench.entries[key], FOLDER / f"{container}-{count}.npz"
        room = MOST_BYTES - sum(each.stat().st_size for each in FOLDER.glob("*.npz"))
        if row["sum"] >= clear_win(entry) and not path.exists() and 25 * count + 2_000 < room:
            # A run that ends at its target has not had its last digits.
            packing = ballpack.grow(start_from=RESULTS / row["file"], starts=1, quiet=True)
            packing.save(path)
            figures = (entry.value, f"{entry.value * entry.cut_off:.0e}", packing.sum_of_radii)
            values = (*key, *figures, row["seed"], row["time"], path.name)
            listed.append(dict(zip(COLUMNS, values, strict=True)))
    with index.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(listed, key=lambda entry: (entry["container"], int(entry["n"]))))
    print(f"{len(listed)} packings are in {FOLDER}")


def main() -> None:
    modes = {mode.__name__: mode for mode in (headline, rows, rivals, publish)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path, help="with the columns container, n, sum and precision")
    parser.add_argument("mode", choices=modes)
    parser.add_argument("--container", choices=CONTAINERS, default="square")
    parser.add_argument("--counts", default="1:50", metavar="FIRST:LAST")
    parser.add_argument("--rows", type=int, help="this many of them, evenly spaced")
    parser.add_argument("--time", type=float, default=20, help="for each run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--beat", action="store_true", help="go on until the row is beaten")
    given = parser.parse_args()
    modes[given.mode](Bench(given.table, given.beat), given)


if __name__ == "__main__":
    main()
