"""Random beds: `fill` against other packers, at large counts, and against published figures.

The timed suites run each packer on one core, and leave out its start-up.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import Log, print_header, print_row, run_command

import ballpack

DENSITY = 0.60
RATES = (0.1, 0.2, 0.3, 0.4, 0.6)  # spheropack's growth rates. Faster ones jam on the way.
JAM_RATES = (0.02, 0.05)  # Its default, and a faster one.
SEEDS = range(3)
PATIENCE = 60  # Seconds, after which another packer has failed.
# Skoge et al. (2006) for 3 to 5 dimensions; Meer, Weeks et al. (2024) for the mixture of circles.
JAMMED = {2: 0.84, 3: 0.64, 4: 0.46, 5: 0.31}
OPENMC = """
import sys, time, numpy, openmc
count, side = int(sys.argv[1]), float(sys.argv[2])
planes = [[getattr(openmc, axis + "Plane")(s * side / 2) for s in (-1, 1)] for axis in "XYZ"]
cube = openmc.Intersection([half for low, high in planes for half in (+low, -high)])
began = time.perf_counter()
centers = openmc.model.pack_spheres(1.0, cube, num_spheres=count, seed=1)
print(time.perf_counter() - began)
numpy.save(sys.argv[3], centers)
"""


def cell(**settings: Any) -> ballpack.Result:
    return ballpack.fill(periodic=True, shape="box", quiet=True, **settings)


def ours(**settings: Any) -> dict[str, Any]:
    """The time includes the certificate."""
    began = time.perf_counter()
    bed = ballpack.fill(shape="box", quiet=True, **settings)
    return {"seconds": time.perf_counter() - began, "reached": bed.density}


def theirs(count: int, density: float | str, rate: float, seed: int) -> dict[str, Any]:
    import spheropack

    stop = spheropack.stop
    ends = [stop.Jammed() if density == "max" else stop.Pressure(1e6), stop.Timeout(PATIENCE)]
    began = time.perf_counter()
    bed = spheropack.pack(count, density=density, growth_rate=rate, stop=ends, seed=seed)
    return {"seconds": time.perf_counter() - began, "reached": bed.density}


def median(rows: list[dict[str, Any]], key: str) -> float:
    return float(statistics.median(row[key] for row in rows))


def race(log: Log, _: argparse.Namespace) -> None:
    """Against spheropack at the quickest of its rates: all at 10,000, then the best two."""
    print_header("periodic cube", "spheropack's rate", "its density", "s", "ours", "s", "times")
    rates = RATES
    for count, density in ((10_000, DENSITY), (100_000, DENSITY), (1_000, "jammed")):
        jams = density == "jammed"
        runs = {
            rate: log.once(
                theirs, count=count, density="max" if jams else density, rate=rate, seed=0
            )
            for rate in (JAM_RATES if jams else rates)
        }
        there = [
            r for r in runs if runs[r]["reached"] >= (JAMMED[3] - 1e-3 if jams else DENSITY - 1e-9)
        ]
        rates = tuple(sorted(there or runs, key=lambda rate: runs[rate]["seconds"])[:2])
        rival = runs[rates[0]]
        rows = [log.once(ours, count=count, density=density, periodic=True, seed=s) for s in SEEDS]
        print_row(
            f"{count:,} to {density}",
            rates[0],
            f"{rival['reached']:.4f}",
            f"{rival['seconds']:.2f}",
            f"{median(rows, 'reached'):.4f}",
            f"{median(rows, 'seconds'):.2f}",
            f"{rival['seconds'] / median(rows, 'seconds'):.0f}",
        )


def other_packer(name: str, count: int, density: float, python: str) -> dict[str, Any]:
    """Unit spheres in a cube with walls. `overlap` is the worst that it leaves, in radii."""
    side = (count * 4 / 3 * np.pi / density) ** (1 / 3)
    with tempfile.TemporaryDirectory() as temporary:
        folder, x = Path(temporary), side / 2 - 1
        (folder / "one.xyz").write_text("1\n\nC 0 0 0\n")
        (folder / "pack.inp").write_text(
            "tolerance 2.0\nfiletype xyz\noutput out.xyz\nstructure one.xyz\n"
            f"number {count}\ninside box {-x} {-x} {-x} {x} {x} {x}\nend structure\n"
        )
        command = {
            "Packmol": [str(Path(python).with_name("packmol")), "-i", "pack.inp"],
            "OpenMC": [python, "-I", "-c", OPENMC, str(count), str(side), "out.npy"],
        }[name]
        began = time.perf_counter()
        # Packmol's launcher starts the program itself, so the whole group must end in time.
        run = subprocess.run(["timeout", str(PATIENCE), *command], cwd=folder, capture_output=True)
        seconds = time.perf_counter() - began
        if run.returncode == 124:  # Timed out.
            return {"seconds": seconds, "overlap": None}
        run.check_returncode()
        if name == "OpenMC":
            seconds, centers = float(run.stdout.split()[-1]), np.load(folder / "out.npy")
        else:
            centers = np.loadtxt(folder / "out.xyz", skiprows=2, usecols=(1, 2, 3))
    found = ballpack.verify(ballpack.Packing.of(ballpack.make_problem(sides=[side] * 3), centers))
    return {"seconds": seconds, "overlap": max(0.0, -found.pair_gap, -found.wall_gap)}


def others(log: Log, arguments: argparse.Namespace) -> None:
    print_header("500 in a cube with walls, to 0.45", "s", "worst overlap, in radii")
    case = {"count": 500, "density": 0.45}
    print_row("ballpack", f"{log.once(ours, **case)['seconds']:.2f}", 0)
    for name, python in (("Packmol", sys.executable), ("OpenMC", arguments.openmc)):
        if python:
            row = log.once(other_packer, name=name, python=python, **case)
            overlap = "did not finish" if row["overlap"] is None else f"{row['overlap']:.1g}"
            print_row(name, f"{row['seconds']:.1f}", overlap)


def command(line: str) -> dict[str, Any]:
    """As a user runs it, start-up and the file included."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "bed.json")
        wall, megabytes = run_command(["fill", *line.split(), "--out", str(out), "--quiet"])
        history = json.loads(out.read_bytes())["provenance"]
    filling = history["found_after"] - history["setup_seconds"]
    return {"wall": wall, "megabytes": megabytes, "filling": filling}


def scaling(log: Log, _: argparse.Namespace) -> None:
    print_header("periodic cube, to 0.60", "filling, s", "whole command, s", "peak MB")
    sized = [(count, "") for count in (10_000, 100_000, 1_000_000)]
    for count, sizes in (*sized, (100_000, "--distribution lognormal:1,0.5")):
        line = f"--shape box --periodic --count {count} --density {DENSITY} {sizes}"
        row = log.once(command, line=line)
        figures = f"{row['filling']:.2f}", f"{row['wall']:.1f}", f"{row['megabytes']:.0f}"
        print_row(f"{count:,} {sizes}", *figures)


def jam(**settings: Any) -> dict[str, Any]:
    """`mixture` is a list of [how many, radius]."""
    if mixture := settings.pop("mixture", None):
        settings["radii"] = [f"{many}x{radius}" for many, radius in mixture]
    found = ballpack.analyze(cell(density="jammed", **settings))
    return {"reached": found.density, "spheres": found.packing.count} | {
        "contacts": found.contact_number,
        "rattlers": len(found.rattlers) / found.packing.count,
    }


def print_jam(name: str, reference: float, row: dict[str, Any]) -> None:
    densities = f"{reference:.4f}", f"{row['reached']:.4f}", f"{row['reached'] - reference:+.4f}"
    print_row(name, row["spheres"], *densities, f"{row['contacts']:.3f}", f"{row['rattlers']:.0%}")


def jams(log: Log, arguments: argparse.Namespace) -> None:
    """Not timed."""
    print_header("jammed", "spheres", "reference", "ours", "difference", "contacts", "rattlers")
    for dimension, reference in JAMMED.items():
        spheres = {"mixture": [[500, 1], [500, 1.4]]} if dimension == 2 else {"count": 1_000}
        print_jam(f"{dimension}-D", reference, log.once(jam, dimension=dimension, **spheres))
    for row in csv.DictReader(arguments.table.read_text().splitlines()) if arguments.table else ():
        spread, share = float(row["sigma_or_size_ratio"]), row["volume_share_of_large"]
        if row["mixture"] == "lognormal":
            count = round(2_000 * max(1, 25 * spread**2 - 10))  # The largest few hold the volume.
            spheres = {"count": count, "distribution": f"lognormal:1,{spread}"}
        else:  # About 2,000 spheres, but enough large ones, above all where they touch.
            small = spread**3 * (1 - float(share)) / float(share)  # For each large one.
            fewest = 4 if float(share) < 0.6 else 30 if float(share) < 0.75 else 100
            large = max(round(2_000 / (1 + small)), fewest)
            spheres = {"mixture": [[round(large * small), 1], [large, spread]]}
        name = f"{row['mixture']} {spread:g} {share}"
        print_jam(name, float(row["density"]), log.once(jam, **spheres))


def de_klerk(depths: Any, bulk: float) -> Any:
    """His fit to poured beds (2003), more than 0.637 diameters from the wall."""
    waves = 0.29 * np.exp(-0.6 * depths) * np.cos(2.3 * np.pi * (depths - 0.16))
    return bulk + waves + 0.15 * np.exp(-0.9 * depths)


def tube_profile(porosity: float | str) -> dict[str, Any]:
    density = porosity if porosity == "jammed" else 1 - float(porosity)
    tube = {"shape": "cylinder", "container_diameter": 10, "diameter": 1, "count": 5_000}
    found = ballpack.analyze(ballpack.fill(density=density, quiet=True, **tube))
    depths, ours = found.wall_profile.position, found.wall_profile.porosity
    fitted = (depths > 0.637) & (depths < 4.5)  # The axis itself is too thin a sample.
    bulk = float(np.mean(ours[fitted] - de_klerk(depths[fitted], 0.0)))
    curves = {"ours": ours[fitted], "his": de_klerk(depths[fitted], bulk)}
    peaks = {
        name: depths[fitted][1:-1][(curve[1:-1] > curve[:-2]) & (curve[1:-1] > curve[2:])][
            :3
        ].tolist()
        for name, curve in curves.items()
    }
    rms = float(np.sqrt(np.mean((curves["ours"] - curves["his"]) ** 2)))
    return {"mean": found.porosity, "bulk": bulk, "rms": rms} | peaks


def tube(log: Log, _: argparse.Namespace) -> None:
    """Not timed. The bulk porosity of de Klerk's curve is fitted."""
    print_header("tube 10 wide, porosity", "bulk", "rms from de Klerk", "our peaks", "his peaks")
    for porosity in (0.42, "jammed"):
        row = log.once(tube_profile, porosity=porosity)
        peaks = (", ".join(f"{at:.2f}" for at in row[name]) for name in ("ours", "his"))
        print_row(f"{row['mean']:.3f}", f"{row['bulk']:.3f}", f"{row['rms']:.3f}", *peaks)


def main() -> None:
    suites = {suite.__name__: suite for suite in (race, others, scaling, jams, tube)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=suites)
    parser.add_argument("--table", type=Path, help="jammed densities of mixtures, for `jams`")
    parser.add_argument("--openmc", metavar="PYTHON", help="a Python that has OpenMC")
    arguments = parser.parse_args()
    for periodic in (True, False):  # Load the kernels.
        for sizes in ({}, {"distribution": "uniform:1,2"}):
            ours(count=50, density=0.3, periodic=periodic, **sizes)
    for name in arguments.suites:
        suites[name](Log("beds"), arguments)


if __name__ == "__main__":
    main()
