"""Named instances against their records: unequal circles in strips, and equal ones in regions.

python instances.py strips TABLES
python instances.py regions TABLES

TABLES holds strips.csv (instance, n, length) with strip-instances.csv (instance, width, radii
between spaces), and regions.csv (instance, n, radius) with region-instances.csv (instance, wkt).
The rows are evenly spaced by count, and a run ends on reaching its row.
"""

import argparse
import csv
import statistics
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from common import Log, print_header, print_row

import ballpack

REACHED = 1e-6  # A result within this share of its record has reached it.


def read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def as_shrink(row: dict[str, str], instance: dict[str, str]) -> tuple[dict[str, Any], float, int]:
    """The keywords of `shrink`, the record's ratio, and the power of it that the table follows."""
    if "wkt" in instance:
        region = shapely.from_wkt(instance["wkt"])
        return {"count": int(row["n"]), "region": region}, 1 / float(row["radius"]), 1
    radii, width = np.array(instance["radii"].split(), dtype=float), float(instance["width"])
    ratio = (float(row["length"]) * width) ** 0.5 / 2 / radii.max()  # A box's is a geometric mean.
    return {"radii": radii, "sides": ["auto", width]}, ratio, 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("family", choices=("strips", "regions"))
    parser.add_argument("tables", type=Path)
    parser.add_argument("--rows", type=int, default=20)
    parser.add_argument("--time", type=float, default=60.0)
    parser.add_argument("--seed", type=int, default=7)
    arguments, log = parser.parse_args(), Log("instances")
    rows = sorted(read(arguments.tables / f"{arguments.family}.csv"), key=lambda row: int(row["n"]))
    described = read(arguments.tables / f"{arguments.family[:-1]}-instances.csv")
    instances = {each["instance"]: each for each in described}

    def measure(name: str, count: str, time: float, seed: int) -> dict[str, Any]:
        row = next(each for each in rows if (each["instance"], each["n"]) == (name, count))
        stated, record, power = as_shrink(row, instances[name])
        limits: Any = {"time": time, "seed": seed, "target": record * (1 + REACHED) ** (1 / power)}
        result = ballpack.shrink(quiet=True, **stated, **limits)
        gap = (result.ratio / record) ** power - 1
        return {"gap": gap, "after": result.provenance["found_after"]}

    print_header("instance", "n", "above the record, %", "found after, s")
    gaps, limits = [], {"time": arguments.time, "seed": arguments.seed}
    for place in np.unique(np.linspace(0, len(rows) - 1, arguments.rows).astype(int)):
        name, count = rows[place]["instance"], rows[place]["n"]
        found = log.once(measure, name=name, count=count, **limits)
        print_row(name, count, f"{100 * found['gap']:+.4f}", f"{found['after']:.1f}")
        gaps.append(found["gap"])
    spread = f"median {100 * statistics.median(gaps):+.4f}%, worst {100 * max(gaps):+.4f}%"
    print(f"\n{sum(gap <= REACHED for gap in gaps)} of {len(gaps)} reached or beaten; {spread}")


if __name__ == "__main__":
    main()
