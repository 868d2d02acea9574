"""Other packers, each on one core. A result is the ratio that its centres truly achieve."""

import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import circlify
import numpy as np
import spheropack

import ballpack
from ballpack.packing.problem import Problem
from ballpack.packing.types import Floats
from ballpack.search.starts.estimates import usual_size

GROWTH_RATES = (0.02, 0.003, 0.001)  # spheropack's default, and slower ones, which pack denser.
FAST_RATES = (0.1, 0.02)  # For so many spheres that the slow ones would end far from jammed.
MANY = 5_000


def achieved(problem: Problem, centers: Floats) -> float:
    """In a container of this one's proportions, once scaled until two spheres touch."""
    return ballpack.verify(ballpack.Packing.of(problem, centers)).ratio


def seconds_left(seconds: float) -> Iterator[tuple[int, float]]:
    deadline = time.monotonic() + seconds
    for run in itertools.count():
        if (left := deadline - time.monotonic()) <= 0:
            return
        yield run, left


def run_spheropack(problem: Problem, count: int, seconds: float) -> float:
    """The best of as many runs as fit the time."""
    widths, best = 2 * problem.container.half_widths, np.inf
    container = {
        "ball": lambda: (spheropack.Disk if len(widths) == 2 else spheropack.SphereContainer)(
            widths[0]
        ),
        "cylinder": lambda: spheropack.Cylinder(widths[0], widths[-1], capped=True),
        "box": lambda: spheropack.Box(widths, periodic=False),
    }[problem.container.shape]()
    rates = GROWTH_RATES if count < MANY else FAST_RATES
    warnings.simplefilter("ignore", spheropack.PackingWarning)
    for run, left in seconds_left(seconds):
        packing = spheropack.pack(
            radii=problem.radii(count),
            container=container,
            density="max",
            growth_rate=rates[run % len(rates)],
            stop=[spheropack.stop.Jammed(), spheropack.stop.Timeout(left)],
            seed=run,
        )
        best = min(best, achieved(problem, packing.positions - widths / 2))
    return best


def _packmol_region(problem: Problem, scale: float) -> str:
    x, y, *z = problem.container.half_widths * scale - 1
    if not z:
        return f"inside cylinder 0 0 -0.001 0 0 1 {x} 0.002"
    return {
        "ball": f"inside sphere 0 0 0 {x}",
        "cylinder": f"inside cylinder 0 0 {-z[0]} 0 0 1 {x} {2 * z[0]}",
        "box": f"inside box {-x} {-y} {-z[0]} {x} {y} {z[0]}",
    }[problem.container.shape]


def run_packmol(problem: Problem, count: int, seconds: float) -> float:
    """Packmol fills a given container, so shrink that after a success and grow it otherwise."""
    best, scale = np.inf, 1.12
    command = [str(Path(sys.executable).with_name("packmol")), "-i", "pack.inp"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "one.xyz").write_text("1\n\nC 0 0 0\n")
        for run, left in seconds_left(seconds):
            (folder / "pack.inp").write_text(
                f"tolerance 2.0\nprecision 1e-6\nnloop 40\nseed {run + 1}\nfiletype xyz\n"
                f"output out.xyz\nstructure one.xyz\nnumber {count}\n"
                f"{_packmol_region(problem, scale)}\nend structure\n"
            )
            try:  # The launcher starts the program itself, so the whole group must end in time.
                subprocess.run(["timeout", str(left), *command], cwd=folder, capture_output=True)
                centers = np.loadtxt(folder / "out.xyz", skiprows=2, usecols=(1, 2, 3))
                ratio = achieved(problem, centers[:, : problem.dimension])
            except (OSError, ValueError):
                continue
            best = min(best, ratio)
            scale *= 0.99 if ratio < 1.002 * scale * problem.ratio else 1.005
    return best


def run_circlify(problem: Problem, count: int, seconds: float) -> float:
    """It is deterministic, and takes areas."""
    radii = problem.radii(count)
    circles = circlify.circlify(sorted((radii**2).tolist(), reverse=True))
    return float(1 / max(circle.r for circle in circles))


RIVALS = {"spheropack": run_spheropack, "Packmol": run_packmol, "circlify": run_circlify}


def run_rival(name: str, problem: Problem, count: int, seconds: float) -> float:
    """An open problem is closed at its usual size. Only its proportions count."""
    closed = problem.closed_at(usual_size(problem, count)) if problem.is_open else problem
    return RIVALS[name](closed, count, seconds)
