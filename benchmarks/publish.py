"""Enter the saved rows of records.py and families.py in records/, and draw docs/records.png."""

import argparse
import csv
from pathlib import Path
from typing import Any

from common import RESULTS, Log, Record, read_records
from matplotlib.figure import Figure

import ballpack
from records import FAMILIES, is_weak

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "records"
COLUMNS = ["family", "n", "published", "tolerance", "ours", "verdict", "seed", "time", "file"]
MOST_BYTES = 12_800_000
POLISH_SECONDS = 4
POLISHED_UP_TO = 20_000  # IPOPT takes no more spheres.
COLORS = {"beaten": "tab:green", "reached": "tab:blue", "missed": "tab:red"}

Entry = dict[str, Any]


def entered(record: Record, row: dict[str, Any], old: Entry | None) -> Entry:
    """A packing that beats its row is polished and kept.

    One that is there already stays, since git would store both. Delete its file to replace it.
    """
    family, ratio, name = row["family"], row["ratio"], ""
    if old and ((FOLDER / old["file"]).exists() if old["file"] else float(old["ours"]) <= ratio):
        return old
    room = MOST_BYTES - sum(path.stat().st_size for path in FOLDER.rglob("*.npz"))
    if record.verdict(ratio) == "beaten" and (RESULTS / row["file"]).stat().st_size < room:
        packing = ballpack.load(RESULTS / row["file"])
        if packing.count <= POLISHED_UP_TO:
            packing = ballpack.polish(packing, time=POLISH_SECONDS, quiet=True)
        ratio = packing.ratio * packing.radius
        name = f"{record.count}.npz" if family == "ball" else f"{family}/{record.count}.npz"
        (FOLDER / name).parent.mkdir(exist_ok=True)
        packing.save(FOLDER / name)
    figures = (record.count, record.ratio, record.tolerance, ratio, record.verdict(ratio))
    return dict(zip(COLUMNS, (family, *figures, row["seed"], row["time"], name), strict=True))


def draw(entries: list[Entry], path: Path) -> None:
    figure = Figure(figsize=(10, 8), layout="constrained")
    for family, axes in zip(FAMILIES, figure.subplots(3, 3).flat, strict=True):
        for verdict, color in COLORS.items():
            rows = [e for e in entries if (e["family"], e["verdict"]) == (family, verdict)]
            rows = [e for e in rows if not (family == "ball" and is_weak(int(e["n"])))]
            gains = [100 * (1 - float(e["ours"]) / float(e["published"])) for e in rows]
            axes.plot([int(e["n"]) for e in rows], gains, "o", color=color, ms=4, label=verdict)
        axes.set(title=family, xscale="log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("")
        axes.axhline(0, color="black", linewidth=0.8, zorder=1)
        axes.grid(alpha=0.3)
    figure.supxlabel("spheres, n")
    figure.supylabel("container smaller than the published one by, %")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, help="a folder: FAMILY.csv, and published.csv (ball)")
    tables, index = parser.parse_args().tables, FOLDER / "index.csv"
    entries = {(e["family"], int(e["n"])): e for e in csv.DictReader(index.read_text().split())}
    for row in sorted(Log("records").rows, key=lambda row: row["ratio"]):
        family, count = key = row["family"], row["count"]
        table = tables / f"{'published' if family == 'ball' else family}.csv"
        entries[key] = entered(read_records([table])[count], row, entries.get(key))
    with index.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(entries[key] for key in sorted(entries))
    draw(list(entries.values()), ROOT / "docs/records.png")


if __name__ == "__main__":
    main()
