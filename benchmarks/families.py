"""Every family against its records, on evenly spaced rows. A run ends on reaching its row."""

import argparse
import statistics
from pathlib import Path

from common import Log, evenly_spaced, print_header, print_row, read_records, warm_up

from records import run_row, stated

# The least and the greatest count, the rows, and the seconds for each.
SMALL, MIDDLE, LARGE = (2, 100, 25, 20), (101, 300, 10, 60), (301, 1000, 10, 60)
UNEQUAL = [(2, 18, 17, 10), (19, 60, 9, 60), (100, 110, 1, 120)]
BANDS = {
    "circles": [SMALL, MIDDLE, LARGE, (1001, 2600, 10, 60)],
    "square": [SMALL, MIDDLE],
    "cube": [SMALL, MIDDLE, LARGE],
    **{f"ball-{dimension}d": [SMALL, MIDDLE] for dimension in (4, 5, 6)},
    "unequal-circles": UNEQUAL,
    "unequal-spheres": UNEQUAL,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, help="a folder with a FAMILY.csv for each")
    parser.add_argument("--families", nargs="+", choices=BANDS, default=list(BANDS))
    parser.add_argument("--most", type=float, default=120.0, help="seconds, for any row")
    parser.add_argument("--rows", type=int, default=25, help="in any band, at most")
    parser.add_argument("--up-to", type=int, default=10_000, help="leave out the bands above this")
    parser.add_argument("--seed", type=int, default=7)
    arguments, log = parser.parse_args(), Log("records")

    print_header("family", "n", "rows", "seconds", "reached", "beaten", "median, %", "worst, %")
    for family in arguments.families:
        records = read_records([arguments.tables / f"{family}.csv"])
        warm_up(**stated(family, 5))
        for low, high, rows, seconds in BANDS[family]:
            if high > arguments.up_to:
                continue
            time, rows = min(seconds, arguments.most), min(rows, arguments.rows)
            chosen = evenly_spaced([r for r in records.values() if low <= r.count <= high], rows)
            ratios = {r: run_row(log, family, r, time, arguments.seed)["ratio"] for r in chosen}
            verdicts = [record.verdict(ratio) for record, ratio in ratios.items()]
            gaps = [-record.gain(ratio) for record, ratio in ratios.items()]
            tally = (len(chosen) - verdicts.count("missed"), verdicts.count("beaten"))
            spread = (f"{statistics.median(gaps):+.4f}", f"{max(gaps):+.4f}")
            print_row(family, f"{low} to {high}", len(chosen), f"{time:g}", *tally, *spread)


if __name__ == "__main__":
    main()
