"""Regions and periodic cells: against their records, against the box, and in a fine mesh.

python polygons.py rows TABLES/polygons.csv
python polygons.py torus TABLES/torus.csv
python polygons.py costs
python polygons.py mesh
"""

import argparse
import csv
import itertools
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import trimesh
from common import Log, evenly_spaced, print_header, print_row, search, warm_up
from scipy.spatial import ConvexHull

import ballpack
from ballpack.experiments.records import USUAL_TOLERANCE, Entry
from ballpack.initializers.sites import sites as sites_of
from ballpack.packing.budget import Budget
from ballpack.packing.problem import DENSEST, Problem, in_ball
from ballpack.packing.regions import Mesh
from ballpack.packing.types import Floats, Indices
from ballpack.search.cluster import SoftSpheres
from ballpack.search.space import SearchGeometry
from ballpack.search.starts.cuts import CUBIC

SMALL, SECONDS = 50, (20.0, 60.0)  # For a row up to this count, and for a larger one.
ITERATIONS, REPEATS = 100, 15
MESH_SPHERES, MESH_SECONDS, LATTICES = 20_000, 60, 50


class Row(NamedTuple):
    container: str
    count: int
    size: float
    precision: float  # The record lies between the size and the size plus this.

    @property
    def target(self) -> float:
        return Entry(self.size + self.precision, USUAL_TOLERANCE).threshold


def regular(corners: int, circumradius: float) -> Floats:
    angles = 2 * np.pi * np.arange(corners) / corners
    return circumradius * np.column_stack([np.sin(angles), np.cos(angles)])


def rectangle(width: float, height: float) -> list[tuple[float, float]]:
    return [(0, 0), (width, 0), (width, height), (0, height)]


def above(model: Any) -> None:
    model.above = pyo.Constraint(model.spheres, rule=lambda m, i: m.center[i, "y"] >= m.radius[i])


def above_and_right(model: Any) -> None:
    above(model)
    model.right = pyo.Constraint(model.spheres, rule=lambda m, i: m.center[i, "x"] >= m.radius[i])


# Each has size 1, as the table measures it. Curved ones are stated exactly, as a circle and walls.
CONTAINERS: dict[str, dict[str, Any]] = {
    "L": {"region": [(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]},
    "triangle": {"region": regular(3, 3**-0.5)},
    "hexagon": {"region": regular(6, 1.0)},
    "pentagon-side": {"region": regular(5, 0.5 / np.sin(np.pi / 5))},
    "pentagon-circumradius": {"region": regular(5, 1.0)},
    "right-triangle": {"region": [(0, 0), (1, 0), (0, 1)]},
    "rectangle-1x0.2": {"region": rectangle(1, 0.2)},
    "rectangle-1x0.5": {"region": rectangle(1, 0.5)},
    "semicircle": {"dimension": 2, "constraints": above},
    "quadrant": {"dimension": 2, "constraints": above_and_right},
    "torus": {"dimension": 2, "periodic": True},
}


def shrunk(container: str, count: int, target: float, seconds: float, seed: int) -> dict[str, Any]:
    per_ratio = 2 if container == "torus" else 1  # Its ratio is half of its side.
    limits = {"target": target / per_ratio, "time": seconds, "seed": seed}
    result = ballpack.shrink(count=count, quiet=True, **limits, **CONTAINERS[container])
    found = {"size": per_ratio * result.ratio, "found_after": result.provenance["found_after"]}
    return found | {"kind": result.certificate.kind}


def read_rows(table: Path) -> list[Row]:
    lines = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    if "side" in lines[0]:
        return [Row("torus", int(line["n"]), float(line["side"]), 1e-9) for line in lines]
    return [
        Row(r["container"], int(r["n"]), float(r["size"]), float(r["precision"])) for r in lines
    ]


def against_records(log: Log, arguments: argparse.Namespace) -> None:
    """A run ends on reaching its row. Of the larger counts, a few evenly spaced rows are run."""
    table = read_rows(arguments.table)
    print_header("container", "n", "rows", "seconds", "reached", "median, %", "worst, %")
    for container in arguments.containers or dict.fromkeys(row.container for row in table):
        warm_up(**CONTAINERS[container])
        for large in (False, True):
            rows = [r for r in table if r.container == container and (r.count > SMALL) == large]
            if not rows or (large and not arguments.large):
                continue
            rows = evenly_spaced(rows, arguments.large) if large else rows  # type: ignore[arg-type,assignment]
            seconds = min(SECONDS[large], arguments.most)
            case = {"container": container, "seconds": seconds, "seed": arguments.seed}
            sizes = {r: log.once(shrunk, count=r.count, target=r.target, **case) for r in rows}
            gaps = [100 * (sizes[r]["size"] / r.size - 1) for r in rows]
            reached = sum(sizes[r]["size"] <= r.target for r in rows)
            counts = f"{rows[0].count} to {rows[-1].count}"
            spread = (f"{statistics.median(gaps):+.4f}", f"{max(gaps):+.4f}")
            print_row(container, counts, len(rows), f"{seconds:g}", reached, *spread)


def holding(spheres: int, vertices: Floats, faces: Indices) -> Mesh:
    """Scaled to the volume of a crystal of so many unit spheres."""
    volume = Mesh(vertices, faces).volume_in(1.0)
    return Mesh(vertices * np.cbrt(spheres / DENSEST[3] / volume), faces)


def ring(triangles: int, spheres: int) -> Mesh:
    around = round((triangles / 6) ** 0.5)
    torus = trimesh.creation.torus(3, 1, major_sections=3 * around, minor_sections=around)
    return holding(spheres, torus.vertices, torus.faces)


def potato(triangles: int, spheres: int) -> Mesh:
    """A lumpy ball, which is not convex."""
    steps = np.arange(triangles // 2 + 2) + 0.5
    z, turns = 1 - 2 * steps / len(steps), np.pi * (1 + 5**0.5) * steps
    across = np.sqrt(1 - z * z)
    ways = np.column_stack([across * np.cos(turns), across * np.sin(turns), z])
    lumps = 1 + 0.2 * np.sin(3 * ways[:, 0]) * np.cos(4 * ways[:, 1]) + 0.1 * np.sin(5 * z)
    return holding(spheres, ways * lumps[:, None], ConvexHull(ways).simplices)


MESHES = {"ring": ring, "potato": potato}


def microseconds(problem: Problem, count: int) -> float:
    """For an iteration of a descent from warm spheres, with the rebuilding of its lists."""
    space, rng = SearchGeometry(problem, count), np.random.default_rng(0)
    start = space.inward(problem.container.sample(rng, count))
    warm, times = SoftSpheres(space, start, space.usual_size(count), Budget(None)), []
    warm.relax(0.03, 2 * ITERATIONS)
    for _ in range(REPEATS if count < 5000 else 3):
        warm.anneal(0.03, 0.1, 0.1, 20, warm.velocities(rng))
        began = time.thread_time()
        warm.relax(0.03, ITERATIONS, precision=0.0)
        times.append(1e6 * (time.thread_time() - began) / warm.iterations)
    return statistics.median(times)


def costs() -> None:
    print_header("n", "box, µs", "as a region, µs", "factor")
    for count, sides in [(100, [20] * 2), (1000, [61] * 2), (100, [9.3] * 3), (1000, [19.5] * 3)]:
        corners = np.array(list(itertools.product(*([0, side] for side in sides))), dtype=float)
        hull = ConvexHull(corners)
        region = corners[hull.vertices] if len(sides) == 2 else Mesh(corners, hull.simplices)
        stated = (ballpack.make_problem(sides=sides), ballpack.make_problem(region=region))
        box, other = (microseconds(problem, count) for problem in stated)
        print_row(f"{count} in {len(sides)}-D", f"{box:.1f}", f"{other:.1f}", f"{other / box:.2f}")

    print_header("n", "1,000 triangles, µs", "10,000", "100,000")
    for count in (2000, MESH_SPHERES):
        shapes = (potato(triangles, count) for triangles in (1000, 10_000, 100_000))
        times = (microseconds(ballpack.make_problem(region=mesh), count) for mesh in shapes)
        print_row(count, *(f"{each:.0f}" for each in times))


def in_fine_mesh(shape: str, seconds: float, seed: int) -> dict[str, Any]:
    mesh = MESHES[shape](100_000, int(1.15 * MESH_SPHERES))
    with tempfile.TemporaryDirectory() as folder:
        trimesh.Trimesh(mesh.vertices, mesh.faces).export(path := Path(folder, "mesh.ply"))
        found = search(f"count --region {path} --time {seconds} --seed {seed}")
    problem, rng = ballpack.make_problem(region=mesh), np.random.default_rng(0)
    reach, counts = float(np.linalg.norm(mesh.vertices, axis=1).max()), []
    for _ in range(LATTICES):  # Turned and shifted at random.
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        sites = sites_of(in_ball(reach + 1), CUBIC.placed(4 * rng.random(3))) @ turn
        counts.append(int(problem.is_inside(sites, 1.0).sum()))
    return found | {"lattice": max(counts)}


def meshes(log: Log, seconds: float, seed: int) -> None:
    warm_up(region=potato(100, 5))
    print_header("mesh", "spheres", f"best of {LATTICES} lattices", "gain, %", "seconds", "MB")
    for shape in MESHES:
        row = log.once(in_fine_mesh, shape=shape, seconds=seconds, seed=seed)
        gain = f"{100 * (row['count'] / row['lattice'] - 1):+.2f}"
        cost = round(row["wall"]), round(row["megabytes"])
        print_row(shape, row["count"], row["lattice"], gain, *cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("rows", "torus", "costs", "mesh"))
    parser.add_argument("table", type=Path, nargs="?", help="for rows and torus")
    parser.add_argument("--containers", nargs="+", choices=CONTAINERS)
    parser.add_argument("--large", type=int, default=3, help="rows above 50, for each container")
    parser.add_argument("--most", type=float, default=60.0, help="seconds, for any run")
    parser.add_argument("--seed", type=int, default=7)
    arguments, log = parser.parse_args(), Log("polygons")
    if arguments.part == "costs":
        costs()
    elif arguments.part == "mesh":
        meshes(log, min(MESH_SECONDS, arguments.most), arguments.seed)
    elif arguments.table:
        against_records(log, arguments)
    else:
        parser.error(f"{arguments.part} needs a table")


if __name__ == "__main__":
    main()
