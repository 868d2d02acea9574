"""The paper's method: its counts, its initializers, its rule for giving up, and other rules."""

import argparse
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from common import Log, print_header, print_row, search

import ballpack
from ballpack.initializers import Request
from ballpack.runners.solving import calls, tuning
from ballpack.runners.solving.job import Job, Start
from ballpack.search.starts.first import paper_lattice

PAPER = "count --method paper --container"
TARGETS = {3: 13, 4: 32, 5: 67, 6: 119, 7: 195, 8: 293, 9: 420, 10: 587}  # By ρ/r.
BORDERLINE = {4.3: 40, 4.6: 51, 5: 67, 5.4: 85}  # By ρ/r, counts that some starts reach.
FORMULATIONS = Path(__file__).parents[1] / "examples" / "formulations"
WAVY = """
import pyomo.environ as pyo

def floor(model):
    @model.Constraint(model.spheres)
    def wavy(m, i):
        return m.center[i, "z"] - m.radius[i] >= pyo.sin(m.center[i, "x"] / 2) - 10
"""
RESTATED = "from ballpack.models.count import containment, no_overlap, total_radius as objective"


def lattice(ratio: float) -> int:
    return len(paper_lattice(ballpack.make_problem(container=ratio), 6))


def counts(log: Log, arguments: argparse.Namespace) -> None:
    print_header("ρ/r", "the lattice", "counts, by seed", "peak memory, MB")
    for ratio in arguments.ratios or (7, 10, 12, 15, 20, 40):
        lines = [f"{PAPER} {ratio:g} --time {arguments.time:g} --seed {s}" for s in arguments.seeds]
        rows = [log.once(search, line=line) for line in lines]
        found = ", ".join(f"{row['count']:,}" for row in rows)
        print_row(ratio, f"{lattice(ratio):,}", found, f"{max(r['megabytes'] for r in rows):.0f}")


def race(log: Log, arguments: argparse.Namespace) -> None:
    """The seconds to a count, in turns with any other installation."""

    def seconds(ratio: float, seed: int, python: str) -> str:
        line = (
            f"{PAPER} {ratio:g} --target {TARGETS[ratio]} --time {arguments.time:g} --seed {seed}"
        )
        row = log.once(search, line=line, python=python)
        return f"{row['found_after']:.1f}" if row["count"] >= TARGETS[ratio] else "missed"

    pythons = [sys.executable, *filter(None, [arguments.other])]
    print_header("ρ/r", "count", "seconds", *["the other's"] * bool(arguments.other))
    for ratio in arguments.ratios or TARGETS:
        turns = [[seconds(ratio, seed, python) for python in pythons] for seed in arguments.seeds]
        print_row(ratio, TARGETS[ratio], *(", ".join(side) for side in zip(*turns, strict=True)))


def workers(log: Log, arguments: argparse.Namespace) -> None:
    print_header("workers", "seconds to 5,190 at ρ/r = 20")
    for number in (1, 2):
        line = f"{PAPER} 20 --target 5190 --time {arguments.time:g} --workers {number} --seed"
        rows = [log.once(search, line=f"{line} {seed}") for seed in arguments.seeds]
        print_row(number, ", ".join(f"{r['found_after']:.1f} ({r['count']})" for r in rows))


def wavy_floor(limit: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "wavy.py")).write_text(WAVY)
        return search(f"{PAPER} 15.5 --constraints {file.as_posix()}:floor {limit}")


def constrained(log: Log, arguments: argparse.Namespace) -> None:
    print_header("the filtered lattice", "in patches", "certificate")
    first, best = (
        log.once(wavy_floor, limit=x) for x in ("--target 1", f"--time {arguments.time:g}")
    )
    print_row(first["count"], best["count"], best["kind"])


def initializers(log: Log, arguments: argparse.Namespace) -> None:
    names = ("lattice", "gaps", "random", "radial")
    print_header("ρ/r", "the plain lattice", *names)
    for ratio in arguments.ratios or (5, 7, 10, 15, 20):
        line = f"{PAPER} {ratio:g} --time {arguments.time:g} --initializer"
        tried = names if ratio < 10 else names[:3]
        print_row(
            ratio, lattice(ratio), *(log.once(search, line=f"{line} {n}")["count"] for n in tried)
        )


def _fates(ratio: float, index: int) -> tuple[bool, bool]:
    """Whether a start succeeds, and whether it does so only when it is never given up."""
    problem = ballpack.make_problem(container=ratio)
    job = Job(problem, initializer=("random", "gaps")[index % 2])
    start = Start(Request(BORDERLINE[ratio], problem, index // 2))
    if (solved := calls.solve(job, start)).packing or solved.status.reason != "given_up":
        return bool(solved.packing), False
    usual, tuning.HOPELESS, tuning.ROUNDS = (tuning.HOPELESS, tuning.ROUNDS), 0.0, 40
    patient = calls.solve(job, start)
    tuning.HOPELESS, tuning.ROUNDS = usual
    return False, bool(patient.packing)


def fates(ratio: float, starts: int) -> dict[str, Any]:
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(_fates, [ratio] * starts, range(starts)))
    return {"succeeded": sum(each[0] for each in found), "lost": sum(each[1] for each in found)}


def giving_up(log: Log, arguments: argparse.Namespace) -> None:
    print_header("ρ/r", "λ", "starts", "succeeded", "given up, but would succeed within 40 rounds")
    for ratio, count in BORDERLINE.items():
        row = log.once(fates, ratio=ratio, starts=arguments.starts)
        print_row(ratio, count, arguments.starts, row["succeeded"], row["lost"])


def study(name: str, starts: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        (restated := Path(folder, "restated.py")).write_text(RESTATED)
        file = {"paper": None, "restated": restated}.get(name, FORMULATIONS / f"{name}.py")
        how: Any = {"initializer": "random", "formulation": file, "quiet": True}
        ballpack.count(4, only=31, starts=2, **how)  # The workers have then started.
        began, result = time.perf_counter(), ballpack.count(4, only=32, starts=starts, **how)
    rows = result.provenance["start_rows"]
    return {
        "fits": sum(row["fits"] for row in rows),
        "iterations": statistics.median(row["iterations"] for row in rows),
        "seconds": time.perf_counter() - began,
    }


def formulations(log: Log, arguments: argparse.Namespace) -> None:
    print_header(
        "formulation", f"of {arguments.starts} starts, fit", "median iterations", "seconds"
    )
    for name in ("paper", "restated", "distance", "volume", "shortfall"):
        row = log.once(study, name=name, starts=arguments.starts)
        print_row(name, row["fits"], f"{row['iterations']:.0f}", f"{row['seconds']:.1f}")


def main() -> None:
    every = (counts, race, workers, constrained, initializers, giving_up, formulations)
    suites = {suite.__name__: suite for suite in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("--other", help="for race: the python of another installation")
    parser.add_argument("--ratios", type=float, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--starts", type=int, default=30)
    parser.add_argument("--time", type=float, default=60.0, help="seconds for each run")
    arguments = parser.parse_args()
    suites[arguments.suite](Log("paper"), arguments)


if __name__ == "__main__":
    main()
