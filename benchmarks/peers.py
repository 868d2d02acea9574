"""ballpack against other packers. Two of those run at a time, each on a core of its own."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from common import Log, print_header, print_row, search, warm_up
from rivals import run_rival

import ballpack

WIRES = [0.8] * 16 + [1.1] * 12 + [1.6] * 8 + [2.3] * 4
LISTS = {"40 wires": WIRES, "1 to 30": list(range(1, 31)), "two sizes": [1] * 80 + [2.5] * 20}
# The cylinders are as high as wide, and hold about that many.
SHAPES: dict[str, dict[str, Any]] = {
    "circle, 100": {"dimension": 2},
    "circle, 1000": {"dimension": 2},
    "cube, 100": {"shape": "box"},
    "cube, 1000": {"shape": "box"},
    "cylinder, 100": {"container": 5, "height": 10},
    "cylinder, 1000": {"container": 10.3, "height": 20.6},
}


def race(runs: list[tuple[str, dict[str, Any], int]], seconds: float) -> list[float]:
    with ProcessPoolExecutor(2) as pool:
        started = [
            pool.submit(run_rival, name, ballpack.make_problem(**stated), count, seconds)
            for name, stated, count in runs
        ]
    return [each.result() for each in started]


def shape_rivals(case: str, seconds: float) -> dict[str, Any]:
    count = int(case.split()[-1])
    return {
        "ratios": race([(name, SHAPES[case], count) for name in ("spheropack", "Packmol")], seconds)
    }


def time_to(case: str, ratio: float, seed: int) -> dict[str, Any]:
    """Our seconds to that ratio, start-up included. A cylinder is scaled to it, and filled."""
    count, stated = int(case.split()[-1]), SHAPES[case]
    if "height" in stated:
        sizes = f"--container {ratio} --height {2 * ratio}"
        row = search(f"count {sizes} --target {count} --time 10 --seed {seed}")
        return row | {"reached": row["count"] >= count}
    flags = " ".join(f"--{key} {value}" for key, value in stated.items())
    row = search(f"shrink --count {count} {flags} --target {ratio} --time 10 --seed {seed}")
    return row | {"reached": row["ratio"] <= ratio}


def shapes(log: Log, seconds: float) -> None:
    print_header("case", "spheropack", "Packmol", "our seconds to the better, seeds 0 to 2")
    for case in SHAPES:
        ratios = log.once(shape_rivals, case=case, seconds=seconds)["ratios"]
        rows = [log.once(time_to, case=case, ratio=min(ratios), seed=seed) for seed in range(3)]
        times = [f"{row['found_after']:.1f}" if row["reached"] else "never" for row in rows]
        print_row(case, *(f"{ratio:.5f}" for ratio in ratios), ", ".join(times))


def listed(radii: list[float]) -> str:
    return "--radii " + " ".join(f"{radii.count(r)}x{r}" for r in dict.fromkeys(radii))


def list_rivals(name: str, seconds: float) -> dict[str, Any]:
    stated, count = {"dimension": 2, "radii": LISTS[name]}, len(LISTS[name])
    return {
        "ratios": race([(rival, stated, count) for rival in ("spheropack", "circlify")], seconds)
    }


def lists(log: Log, seconds: float) -> None:
    print_header("list", "spheropack", "circlify", "ours in 2 s")
    for name, radii in LISTS.items():
        ratios = log.once(list_rivals, name=name, seconds=seconds)["ratios"]
        ours = log.once(search, line=f"shrink --dimension 2 {listed(radii)} --time 2")["ratio"]
        print_row(name, *(f"{ratio:.5f}" for ratio in (*ratios, ours)))


def wires(log: Log, seconds: float) -> None:
    print_header("limit", "ratio", "wall, s")
    long_run = f"--seed 3 --time {10 * seconds:g} --workers 1"
    for limit in ("--seed 0", "--seed 1", "--seed 2", long_run):
        row = log.once(search, line=f"shrink --dimension 2 {listed(WIRES)} {limit}")
        print_row(f"`{limit}`", f"{row['ratio']:.6f}", f"{row['wall']:.1f}")


BEDS = {count: [1] * (count * 9 // 10) + [3] * (count // 10) for count in (10_000, 100_000)}


def bed_rivals(seconds: float) -> dict[str, Any]:
    return {"ratios": race([("spheropack", {"radii": BEDS[n]}, n) for n in BEDS], seconds)}


def beds(log: Log, seconds: float) -> None:
    print_header("spheres", "spheropack's density", "ours", "certificate", "wall, s", "MB")
    for radii, ratio in zip(
        BEDS.values(), log.once(bed_rivals, seconds=seconds)["ratios"], strict=True
    ):
        row = log.once(search, line=f"shrink {listed(radii)} --time {seconds:g}")
        densities = (f"{row['density'] * (row['ratio'] / ratio) ** 3:.4f}", f"{row['density']:.4f}")
        print_row(
            len(radii), *densities, row["kind"], f"{row['wall']:.0f}", f"{row['megabytes']:.0f}"
        )


def main() -> None:
    suites = {suite.__name__: suite for suite in (shapes, lists, wires, beds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--time", type=float, default=60.0)
    arguments = parser.parse_args()
    for dimension in (2, 3):
        warm_up(dimension=dimension, **({} if arguments.suite == "shapes" else {"radii": [1, 2]}))
    suites[arguments.suite](Log("peers"), arguments.time)


if __name__ == "__main__":
    main()
