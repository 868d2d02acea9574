"""ballpack against spheropack and Packmol. Each is scored by the true ratio of its centres."""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import spheropack
from common import Log, print_header, print_row, warm_up

import ballpack
from ballpack.initializers.cuts import usual_ratio
from ballpack.packing.neighbors import true_ratio
from ballpack.runners.processes.workers import available_cores

GROWTH_RATES = (0.02, 0.003, 0.001)  # spheropack's default, and slower ones, which pack denser.


def run_spheropack(count: int, seconds: float, core: int) -> float:
    """The best of as many runs as fit the time."""
    deadline, best = time.monotonic() + seconds, np.inf
    warnings.simplefilter("ignore", spheropack.PackingWarning)
    for run in itertools.count(core * 10**6):
        if (left := deadline - time.monotonic()) <= 0:
            break
        packing = spheropack.pack(
            n=count,
            container=spheropack.SphereContainer(2.0),
            density="max",
            growth_rate=GROWTH_RATES[run % len(GROWTH_RATES)],
            stop=[spheropack.stop.Jammed(), spheropack.stop.Timeout(left)],
            seed=run,
        )
        best = min(best, true_ratio(packing.positions - 1.0))  # Its container is centred on 1.
    return best


def run_packmol(count: int, seconds: float, core: int) -> float:
    """Packmol fills a given container, so shrink that after a success and grow it otherwise."""
    deadline, best, ratio = time.monotonic() + seconds, np.inf, 1.12 * usual_ratio(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "one.xyz").write_text("1\n\nC 0 0 0\n")
        for run in itertools.count(core * 10**6 + 1):
            if (left := deadline - time.monotonic()) <= 0:
                break
            (folder / "pack.inp").write_text(
                f"tolerance 2.0\nprecision 1e-6\nnloop 40\nseed {run}\nfiletype xyz\n"
                f"output out.xyz\nstructure one.xyz\nnumber {count}\n"
                f"inside sphere 0 0 0 {ratio - 1}\nend structure\n"
            )
            command = [str(Path(sys.executable).with_name("packmol")), "-i", "pack.inp"]
            try:
                subprocess.run(command, cwd=folder, capture_output=True, timeout=left, check=False)
            except subprocess.TimeoutExpired:
                break
            achieved = true_ratio(np.loadtxt(folder / "out.xyz", skiprows=2, usecols=(1, 2, 3)))
            best = min(best, achieved)
            ratio *= 0.99 if achieved < 1.002 * ratio else 1.005
    return best


def measure_peer(peer: str, count: int, seconds: float) -> dict[str, Any]:
    runner, cores = {"spheropack": run_spheropack, "packmol": run_packmol}[peer], available_cores()
    with ProcessPoolExecutor(cores) as pool:
        return {"ratio": min(pool.map(runner, [count] * cores, [seconds] * cores, range(cores)))}


def measure_ours(count: int, seconds: float, seed: int, target: float) -> dict[str, Any]:
    result = ballpack.shrink(count, time=seconds, seed=seed, target=target, quiet=True)
    return {"ratio": true_ratio(result.centers), "needed": result.provenance["seconds"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", type=float, default=60.0)
    parser.add_argument("--counts", nargs="+", type=int, default=[50, 100, 200, 400])
    parser.add_argument("--peers", nargs="+", default=["spheropack", "packmol"])
    arguments, log = parser.parse_args(), Log("peers")
    warm_up()
    print_header(
        "n", "peer", f"its ratio in {arguments.time:g} s", "our seconds to reach it, seeds 0 to 4"
    )
    for peer, count in itertools.product(arguments.peers, arguments.counts):
        case = {"count": count, "seconds": arguments.time}
        target = log.once(measure_peer, peer=peer, **case)["ratio"]
        ours = [log.once(measure_ours, **case, seed=seed, target=target) for seed in range(5)]
        times = [f"{row['needed']:.2f}" if row["ratio"] <= target else "never" for row in ours]
        print_row(count, peer, f"{target:.6f}", ", ".join(times))


if __name__ == "__main__":
    main()
