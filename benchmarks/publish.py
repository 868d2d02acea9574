"""Turn the saved rows of records.py into docs/records.md's table, its plot, and records/."""

import argparse
import re
import shutil
from pathlib import Path
from typing import Any

from common import RESULTS, Log, Record, read_records
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

import ballpack
from records import COLUMNS, cells, is_weak

ROOT = Path(__file__).parents[1]
SMALLEST = 301  # Up to 300 spheres the aim is to match the records, not to beat them.
MOST_BYTES = 10_000_000

Outcome = tuple[Record, dict[str, Any]]


def write_table(outcomes: list[Outcome], page: Path) -> None:
    """Replace the page's last table, which has a line for every run."""
    lines = [COLUMNS, ["---"] * len(COLUMNS), *(cells(*outcome) for outcome in outcomes)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    page.write_text(re.sub(r"(^\|.*\n)+\Z", table, page.read_text("utf-8"), flags=re.M), "utf-8")


def draw_gains(outcomes: list[Outcome], path: Path) -> None:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="spheres, n", ylabel="container smaller by, %")
    for weak, label, style in ((False, "rows", "o"), (True, "weak rows at round n", "x")):
        chosen = [(record, row) for record, row in outcomes if is_weak(record.count) == weak]
        gains = [record.gain(row["ratio"]) for record, row in chosen]
        axes.plot([record.count for record, _ in chosen], gains, style, markersize=5, label=label)
    axes.axhline(0, color="black", linewidth=1, label="published record")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=130)


def keep_packings(outcomes: list[Outcome], folder: Path) -> None:
    """The best run for each beaten row, smallest first, until the folder is full."""
    folder.mkdir(exist_ok=True)
    index, room, seen = ["n,published,tolerance,ours,seed,time"], MOST_BYTES, set()
    for record, row in sorted(outcomes, key=lambda pair: (pair[0].count, pair[1]["ratio"])):
        source = RESULTS / row["file"]
        if record.count in seen or record.verdict(ballpack.load(source).ratio) != "beaten":
            continue
        if (room := room - source.stat().st_size) < 0:
            break
        seen.add(record.count)
        shutil.copyfile(source, folder / f"{record.count}.npz")
        figures = (record.count, record.ratio, record.tolerance, row["ratio"], row["seed"])
        index.append(",".join(map(str, (*figures, row["time"]))))
    (folder / "index.csv").write_text("\n".join(index) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="CSV with n, ratio and tolerance")
    records = read_records([parser.parse_args().table])
    rows = [row for row in Log("records").rows if row["family"] == "ball"]
    rows.sort(key=lambda row: (row["count"], row["time"], row["seed"]))
    outcomes = [(records[row["count"]], row) for row in rows if row["count"] >= SMALLEST]
    write_table(outcomes, ROOT / "docs/records.md")
    draw_gains(outcomes, ROOT / "docs/records.png")
    keep_packings(outcomes, ROOT / "records")


if __name__ == "__main__":
    main()
