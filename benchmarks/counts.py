"""Commands as a user runs them: the answer, the wall time, and the memory of all processes."""

import argparse
import shlex
from pathlib import Path

from common import Log, print_header, print_row, search, warm_up

HERE = Path(__file__).parent


def own(function: str) -> str:
    return f"--constraints {shlex.quote(str(HERE / 'own_walls.py'))}:{function}"


def seeded(line: str, seeds: int = 3) -> list[str]:
    return [f"{line} --seed {seed}" for seed in range(seeds)]


SUITES = {
    "small": [
        line
        for ratio, known in ((4, 32), (5, 68), (6, 122), (7, 198))
        for line in seeded(f"count --container {ratio} --time 60 --target {known}", 5)
    ],
    "large": ["count --container 10 --time 120 --target 608", "count --container 100 --time 60"],
    "shapes": [
        "count --sides 200 200 200 --time 60",
        "count --container 10 --height 40 --time 60",
        "count --container 1 --height 20000 --time 5",
        "count --sides 2 20000 --time 5",
    ],
    "constraints": [
        *seeded(f"count --container 8 {own('cube')} --time 10 --target 40"),
        *seeded(f"count --container 8 {own('off_centre_ball')} --time 60 --target 68"),
        *(f"shrink --count {n} {own('on_the_wall')} --time 10" for n in (12, 24)),
    ],
    "routes": [
        f"count --container {ratio} {own(shape)} {how}"
        for ratio, shape in ((8, "half_ball"), (11, "ellipsoid"))
        for how in ("--method paper --time 120", *seeded("--time 3"), *seeded("--time 5"))
    ],
    "polish": [f"polish {shlex.quote(str(HERE.parent / 'records/1055.npz'))} --time 38"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    suites, log = parser.parse_args().suites, Log("counts")
    warm_up()
    warm_up(dimension=2)
    print_header(
        "command", "count", "ratio", "certificate", "found by", "after, s", "wall, s", "MB"
    )
    for line in (line for suite in suites for line in SUITES[suite]):
        row = log.once(search, line=line)
        answer = (row["count"], f"{row['ratio']:.9f}", row["kind"], row["stage"])
        costs = (f"{row['found_after'] or 0:.1f}", f"{row['wall']:.1f}", f"{row['megabytes']:.0f}")
        print_row(f"`{line.replace(str(HERE.parent), '.')}`", *answer, *costs)


if __name__ == "__main__":
    main()
