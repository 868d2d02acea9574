"""Random beds: `fill` against other packers, at large counts, and against published figures.

The timed suites run each packer on one core, and leave out its start-up. The suite `contact`
redraws the plot in docs/beds.md.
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
from ballpack.packing.neighbors import pair_gaps, pairs_within

DENSITIES = (0.1, 0.3, 0.45, 0.6)
FREEZING = 0.49
# spheropack's growth rates, down to its default. At 0.3 it jams before 0.6, and g is 6 to 35% high.
RATES = (0.2, 0.1, 0.05, 0.02)
JAM_RATE = 0.02  # At 0.05 its jams are looser than ours.
SEEDS = range(3)
PATIENCE = 120  # Seconds, after which another packer has failed.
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


def closed_form(dimension: int, density: Any) -> Any:
    """g at contact: Carnahan and Starling's in 3-D, and Henderson's in the plane."""
    return (1 - {2: 7 / 16, 3: 1 / 2}[dimension] * density) / (1 - density) ** dimension


def g_at_contact(centers: Any, side: float, density: float) -> float:
    """Of spheres of diameter 1 in a periodic cube: a line through ln g, taken to no gap."""
    count, d = centers.shape
    reach = min(0.25, 0.5 / (1 + 2 ** (d - 1) * density * closed_form(d, density)))
    radii, periods, edges = np.full(count, 0.5), np.full(d, side), np.linspace(0, reach, 13)
    gaps = pair_gaps(centers, radii, pairs_within(centers, radii, reach, periods), periods)
    pairs = np.histogram(gaps, edges)[0]
    g = pairs / (count * 2 ** (d - 1) * density * np.diff((1 + edges) ** d))
    return float(np.exp(np.polyfit((edges[1:] + edges[:-1]) / 2, np.log(g), 1, w=pairs**0.5)[-1]))


def measured(began: float, centers: Any, side: float, density: float) -> dict[str, Any]:
    seconds = time.process_time() - began
    is_fluid = density < FREEZING or centers.shape[1] == 2
    g = g_at_contact(centers, side, density) if is_fluid else None
    return {"seconds": seconds, "reached": density, "g": g}


def ours(**settings: Any) -> dict[str, Any]:
    """The time includes the certificate."""
    began = time.process_time()
    bed = cell(diameter=1, **settings)
    return measured(began, bed.centers, bed.container.periods[0], bed.density)


def theirs(count: int, density: float | str, rate: float, seed: int) -> dict[str, Any]:
    import spheropack

    stop = spheropack.stop
    ends = [stop.Jammed() if density == "max" else stop.Pressure(1e6), stop.Timeout(PATIENCE)]
    began = time.process_time()
    bed = spheropack.pack(count, density=density, growth_rate=rate, stop=ends, seed=seed)
    side = 0.5 / bed.radii[0]
    return measured(began, bed.positions * side, side, bed.density)


def median(rows: list[dict[str, Any]], key: str) -> float:
    return float(statistics.median(row[key] for row in rows))


def race(log: Log, _: argparse.Namespace) -> None:
    """Against spheropack, at its quickest rate that reaches the density and, below freezing, has
    g at contact within 5% of the closed form."""
    print_header("periodic cube", "its rate", "its density", "s", "our density", "s", "times")
    for count, density in (*((100_000, each) for each in DENSITIES), (1_000, "jammed")):
        jams = density == "jammed"
        for rate in [JAM_RATE] if jams else RATES:
            asked = {"count": count, "density": "max" if jams else density}
            rival = log.once(theirs, **asked, rate=rate, seed=0)
            is_there = rival["reached"] >= (JAMMED[3] - 1e-3 if jams else density - 1e-9)
            if is_there and (
                not rival["g"] or abs(rival["g"] / closed_form(3, density) - 1) < 0.05
            ):
                break
        rows = [log.once(ours, count=count, density=density, seed=seed) for seed in SEEDS]
        print_row(
            f"{count:,} to {density}",
            rate,
            f"{rival['reached']:.4f}",
            f"{rival['seconds']:.2f}",
            f"{median(rows, 'reached'):.4f}",
            f"{median(rows, 'seconds'):.2f}",
            f"{rival['seconds'] / median(rows, 'seconds'):.1f}",
        )


def order(density: float) -> dict[str, Any]:
    found = ballpack.analyze(cell(count=20_000, density=density))
    return {"overall": found.q6, "local": float(np.nanmean(found.bond_order.local))}


def contact(log: Log, _: argparse.Namespace) -> None:
    """Not timed. g at contact of 20,000 spheres, as the mean of 8 seeds; and Q6 above freezing."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.3), layout="constrained")
    print_header("dimension", "density", "closed form", "ours", "off by", "standard error")
    panels = {
        3: ("spheres", "Carnahan and Starling", (0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45)),
        2: ("circles", "Henderson", (0.1, 0.2, 0.35, 0.5, 0.6, 0.65)),
    }
    for axes, (d, (title, authors, densities)) in zip(
        figure.subplots(1, 2), panels.items(), strict=True
    ):
        means, errors = [], []
        for density in densities:
            case = {"count": 20_000, "dimension": d, "density": density}
            found = [log.once(ours, **case, seed=seed)["g"] for seed in range(8)]
            means.append(statistics.mean(found))
            errors.append(statistics.stdev(found) / len(found) ** 0.5)
            exact = closed_form(d, density)
            shares = f"{means[-1] / exact - 1:+.1%}", f"{errors[-1] / exact:.1%}"
            print_row(d, density, f"{exact:.3f}", f"{means[-1]:.3f}", *shares)
        x = np.linspace(0, densities[-1] + 0.01)
        axes.plot(x, y := closed_form(d, x), color="0.3", linewidth=1, label=authors)
        axes.fill_between(x, 0.95 * y, 1.05 * y, color="0.9", label="within 5% of that")
        axes.errorbar(densities, means, errors, fmt="o", markersize=4, label="ballpack fill")
        axes.set(title=title, xlabel="density", ylabel="g at contact", xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/contact.png", dpi=100)

    print_header("density", "Q6", "mean local Q6")
    for density in (0.5, 0.55, 0.6, 0.63):
        row = log.once(order, density=density)
        print_row(density, f"{row['overall']:.3f}", f"{row['local']:.3f}")


def walled(count: int, density: float) -> dict[str, Any]:
    began = time.perf_counter()
    ballpack.fill(count, shape="box", density=density, quiet=True)
    return {"seconds": time.perf_counter() - began}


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
    print_row("ballpack", f"{log.once(walled, **case)['seconds']:.2f}", 0)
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
    print_header("periodic cube", "filling, s", "whole command, s", "peak MB")
    cases = [(count, 0.6, "") for count in (10_000, 100_000)]
    cases += [(100_000, 0.6, "--distribution lognormal:1,0.5")]
    for count, density, sizes in (*cases, *((1_000_000, each, "") for each in DENSITIES)):
        line = f"--shape box --periodic --count {count} --density {density} {sizes}"
        row = log.once(command, line=line)
        figures = f"{row['filling']:.2f}", f"{row['wall']:.1f}", f"{row['megabytes']:.0f}"
        print_row(f"{count:,} to {density} {sizes}", *figures)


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
    suites = {suite.__name__: suite for suite in (contact, race, others, scaling, jams, tube)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=suites)
    parser.add_argument("--table", type=Path, help="jammed densities of mixtures, for `jams`")
    parser.add_argument("--openmc", metavar="PYTHON", help="a Python that has OpenMC")
    arguments = parser.parse_args()
    for periodic in (True, False):  # Load the kernels.
        for sizes in ({}, {"distribution": "uniform:1,2"}):
            ballpack.fill(50, shape="box", density=0.3, periodic=periodic, quiet=True, **sizes)
    for name in arguments.suites:
        suites[name](Log("beds"), arguments)


if __name__ == "__main__":
    main()
