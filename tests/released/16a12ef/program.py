"""A user's program that follows the manual of 16a12ef. It writes into the working folder."""

import io
import json
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import ballpack
import ballpack.solvers.factory
from ballpack.cli import main
from ballpack.initializers import Request, Spheres, make_start
from ballpack.models import (
    break_symmetry,
    count_model,
    export_model,
    grow_model,
    limit_moves,
    load_start,
    reachable_pairs,
    read_solution,
    shrink_model,
)
from ballpack.solvers import Status, solve

BRIEF = {"starts": 1, "workers": 1, "quiet": True}
SHEET = [[0, 0], [8, 0], [8, 4], [4, 4], [4, 8], [0, 8]]
HOLE = [[1, 1], [3, 1], [3, 3], [1, 3]]


def blob(count, container_radius, rng):
    return rng.normal(0, container_radius / 2, (count, 3)), np.full(count, 0.5)


def floor_and_pin(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i] - 1

    assert list(model.axes) == ["x", "y"]
    assert model.container_radius is not None
    model.center[0, "x"].fix(0.25)
    model.center[0, "y"].fix(0.5)


def counting():
    Path("base.toml").write_text("seed = 5\n[solver_options.ipopt]\nmax_iter = 400\n")
    most = ballpack.count(
        container=5, radius=2, method="paper", initializer=blob, solver="ipopt",
        solver_options={"tol": 1e-9}, starts=8, time=100, target=6, seed=1, workers=1,
        ladder="step", pairs="all", divisions=2, precision=1e-5, config="base.toml",
        out="most.json", quiet=True,
    )  # fmt: skip
    assert isinstance(most, ballpack.Result)
    assert (most.count, most.radius, most.container_radius, most.ratio) == (6, 2, 5, 2.5)
    assert (most.centers.shape, most.proof, most.gap, most.margin) == ((6, 3), None, 0, 0)
    assert abs(most.density - 6 / 2.5**3) < 1e-12
    assert all(r.best_sum > 0 and r.starts > 0 and r.reached == (r.count < 7) for r in most.ladder)
    assert most.provenance.keys() >= {
        *("task", "method", "solver", "seed", "settings", "versions", "stage", "stopped"),
        *("seconds", "found_after", "solves", "trace", "iterations"),
    }
    assert "iframe" in most._repr_html_()
    assert ballpack.count(container=2, radius=1, quiet=True).proof

    ring = ballpack.count(container=3.01, core=1, diameter=2, dimension=2, **BRIEF)
    assert (ring.count, ring.container.radius, ring.container.core) == (6, 3.01, 1)
    Path("wires.csv").write_text("label,diameter,quantity\npower,3,3\nsense,1,2\n")
    some = ballpack.count(diameters="wires.csv", sides=[6.1, 3], left_out="rest.csv", **BRIEF)
    assert (list(some.labels), some.provenance["left_out"]["rows"]) == (["power"] * 2, [2, 3, 4])
    assert ballpack.make_problem(diameters="rest.csv").radius == 1.5


def shrinking_growing_and_filling():
    smallest = ballpack.shrink(count=6, radius=2, start_from="most.json", **BRIEF)
    assert smallest.ratio < 2.4143
    assert smallest.provenance.keys() >= {"polish", "contacts", "wall_contacts", "loose_spheres"}
    smallest.save("six.csv")

    tray = ballpack.shrink(radii=[3, 2, 2, 1], sides=[8, "auto"], gap=0.1, **BRIEF)
    assert (tray.count, tray.dimension, tray.gap, tray.radius) == (4, 2, 0.1, 3)
    assert (list(tray.radii), tray.container.shape) == ([3, 2, 2, 1], "box")
    assert (tray.container.sides[0], tray.container_radius) == (8, 4)
    assert tray.provenance["trace"][-1][1] == tray.ratio
    tray.save("tray.json")
    tray.save("tray.data", format="lammps-sphere")
    tray.save("tray.csv", origin="corner")
    assert abs(ballpack.load("tray.csv").centers - tray.centers).max() < 1e-14

    held = ballpack.shrink(count=3, dimension=2, constraints=floor_and_pin, **BRIEF)
    assert (held.certificate.kind, held.certificate.inexact) == ("exact", ())
    assert held.centers[0].tolist() == [0.25, 0.5]

    circles = ballpack.grow(count=2, sides=[1, 1], objective="sum", max_radius=0.5, **BRIEF)
    assert abs(circles.sum_of_radii - (2 - 2**0.5)) < 1e-6

    sizes = stats.uniform(0.9, 0.2)
    bed = ballpack.fill(count=30, periodic=True, density=0.4, distribution=sizes, quiet=True)
    assert (bed.count, bed.certificate.valid) == (30, True)
    assert abs(bed.density - 0.4) < 1e-6
    assert ballpack.analyze(bed, tolerance=1e-3).summary()
    bed.save("bed.xyz")


def checking():
    loaded = ballpack.load("six.csv", radius=2, container=4)
    assert (loaded.certificate.kind, loaded.container_radius) == ("invalid", 4)
    close = ballpack.Packing(centers=[[0, 0, 0], [1.9999, 0, 0]], radius=1, container_radius=4)
    certificate = ballpack.verify(close, tolerance=1e-3)
    assert isinstance(certificate, ballpack.Certificate)
    assert (certificate.kind, certificate.valid, bool(certificate)) == ("invalid", True, True)
    assert (certificate.worst_pair, certificate.worst_sphere, certificate.ratio) == ((0, 1), 1, 3)
    assert certificate.pair_gap < 0 < certificate.wall_gap
    assert ballpack.repair(close, shrink_radii=True).radius < 1
    ballpack.show(ballpack.repair(close), "two.html", color="contacts", cut=0.3)

    square = ballpack.make_problem(sides=[4, 4], radii=[1, 0.5], labels=["a", "b"])
    outside = ballpack.verify(ballpack.Packing.of(square, [[1.5, 0], [-1, -1]]))
    assert (outside.kind, outside.worst_sphere, outside.wall_gap) == ("invalid", 0, -0.5)
    assert outside.worst_wall
    pipe = ballpack.make_problem(shape="cylinder", container=3, height=2, core=1, radius=1)
    assert ballpack.Packing.of(pipe, [[2, 0, 0]]).container.height == 2
    sheet = ballpack.make_problem(region=[SHEET, HOLE], radius=1.5, margin=0.5)
    assert sheet.container.scale == 1
    assert ballpack.verify(ballpack.Packing.of(sheet, [[6, 2], [2, 6]])).kind == "exact"

    Path("theirs.txt").write_text("1 0 1 1 2\n2 0 3 3 2\n")
    reading = {"columns": "id,-,x,y,d", "format": "table", "sides": [4, 4]}
    theirs = ballpack.load("theirs.txt", center=[2, 2], **reading)
    assert theirs.centers.tolist() == [[-1, -1], [1, 1]]
    assert (ballpack.load("theirs.txt", origin="corner", **reading).centers == theirs.centers).all()
    Path("bare.csv").write_text("x,y,z\n-1,0,0\n1,0,0\n")
    bare = ballpack.load("bare.csv")
    assert abs(bare.ratio - 2) < 1e-9
    assert (bare.certificate.kind, bool(bare.notes)) == ("exact", True)

    polished = ballpack.polish(theirs, time=100, solver="ipopt", quiet=True)
    assert abs(polished.ratio - 1 - 0.5**0.5) < 1e-6
    assert polished.provenance.keys() >= {"gain", "converged", "optimality", "forces"}
    assert ballpack.repair([[0, 0, 0], [1.9, 0, 0]], radius=1).certificate.valid
    assert ballpack.repair([[1, 1], [3, 3]], sides=[4, 4], origin="corner").centers[0, 0] == -1
    assert ballpack.repair("tray.json").count == 4
    ballpack.show("tray.json", "tray.html", color="size")


def modelling():
    request = Request(count=4, container_radius=3, index=0, seed=0, divisions=2, precision=1e-6)
    starts = [make_start(name, request) for name in ("auto", "lattice", "gaps", "random", blob)]
    start = Spheres(centers=starts[0].centers, radii=starts[0].radii / 2)
    pairs = reachable_pairs(centers=start.centers, move=1.0, radius=1)
    model = count_model(count=4, container_radius=3, radius=1, pairs=pairs)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    load_start(model, start)
    limit_moves(model=model, centers=start.centers, move=1.0)
    status = solve(model=model, solver="ipopt", options={"max_iter": 200}, time=100)
    assert isinstance(status, Status)
    assert (status.outcome, status.reason, status.bound) == ("converged", "solved", None)
    assert status.message
    assert status.iterations > 0
    assert read_solution(model).radii.min() > 0.999
    assert (list(model.axes), list(model.spheres)) == (["x", "y", "z"], [0, 1, 2, 3])
    assert all(model.no_overlap[i, j] in model.dual for i, j in model.pairs)

    model = shrink_model(count=4, radius=1, pairs=None)
    load_start(model, start)
    pyo.assert_optimal_termination(pyo.SolverFactory("ballpack_ipopt").solve(model))
    assert abs(pyo.value(model.container_radius) - 1 - 1.5**0.5) < 1e-6
    model = count_model(3, 2)
    break_symmetry(model)
    export_model(model, "three.txt")
    assert Path("three.txt").read_text()

    problem = ballpack.make_problem(sides=[6, 6])
    model = count_model(3, problem)
    load_start(model, make_start("random", Request.of(problem, 3)))
    assert solve(model, "ipopt").outcome == "converged"
    assert read_solution(model).centers.shape == (3, 2)
    two = ballpack.Packing.of(problem, [[0.1, -1.5], [-0.1, 1.5]])
    model = shrink_model(2, ballpack.make_problem(sides=[2.5, "auto"]))
    load_start(model, two)
    solve(model, "ipopt")
    assert abs(pyo.value(model.open_size) - 1 - 3.75**0.5 / 2) < 1e-6
    model = grow_model(2, problem, objective="sum", min_radius=0.5, max_radius=1.2)
    load_start(model, two)
    solve(model, "ipopt")
    assert abs(read_solution(model).radii - 1.2).max() < 1e-6


def experimenting():
    Path("records.csv").write_text("n,ratio,tolerance\n2,2,1e-6\n3,2.1547005384,1e-6\n")
    config = {"out": "runs", "grid": {"count": [2, 3]}, "settings": {"dimension": 2, "starts": 2}}
    assert ballpack.run(config, dry_run=True).rows[0]["status"] == "pending"
    experiment = ballpack.run(config, workers=1, quiet=True)
    assert (experiment.ok, experiment.out.name) == (True, "runs")
    assert experiment.rows[0].keys() >= {
        *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
        *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
        "packed_in",
    }
    ballpack.report("runs", format="svg", against="records.csv", tolerance=1e-5, out="report")
    assert {"summary.md", "summary.tex", "gap.svg"} <= {p.name for p in Path("report").iterdir()}

    table = ballpack.table(
        "2:3", out="table", dimension=2, time=4, against="records.csv", workers=1, quiet=True
    )
    assert [row["count"] for row in table.rows] == [2, 3]
    assert table.rows[0].keys() >= {
        *("ratio", "density", "size", "runs", "seconds", "record", "gap", "verdict")
    }
    assert ballpack.load("table/3.json").count == 3


def failing():
    assert issubclass(ballpack.InputError, ValueError)
    assert issubclass(ballpack.InputError, ballpack.BallpackError)
    assert issubclass(ballpack.SolverError, ballpack.BallpackError)
    assert issubclass(ballpack.Interrupted, KeyboardInterrupt)


def commanding():
    shutil.copy("most.json", "start.json")
    Path("grid.toml").write_text('out = "results"\ngrid.container = [1]\nsettings.starts = 1')
    brief = "--starts 1 --workers 1 --quiet"
    lines = (
        "count --container 5 --target 6 --radius 2 --method auto --initializer gaps --solver ipopt "
        "--solver-option tol=1e-9 --time 100 --seed 1 --start-from start.json --ladder stride "
        f"--pairs near --divisions 2 --precision 1e-5 --config base.toml {brief} --out a.json",
        f"count --shape cylinder --container 1 --height 4.1 --diameter 2 {brief} --json",
        f"count --sides 6.1 3 --diameters wires.csv --pick --left-out rest.csv {brief}",
        f"shrink --diameters 2x3 2 --sides 6 auto --gap 0.1 --origin corner {brief} --out b.json",
        "shrink --start-from theirs.txt --columns id,-,x,y,d --format table --center auto "
        f"--shape box {brief} --json",
        f"grow --count 2 --container-diameter 2 --dimension 2 --objective equal {brief} --json",
        "fill --count 2 --porosity 0.9 --periodic --distribution uniform:1,2 --quiet --json",
        "polish theirs.txt --columns id - x y d --sides 4 4 --center 2 2 --time 100 --json",
        "verify theirs.txt --columns id,-,x,y,d --container 3 --center 2 2 --dimension 2 --json",
        "verify a.json --radius 2 --container 6 --tolerance 1e-9 --repair c.xyz",
        "convert b.json b.data --to lammps-sphere",
        "convert b.json b.vtk",
        "convert bed.xyz bed.geo",
        "convert b.json b.dxf",
        "show c.xyz --out c.html --color shell --cut 0.5",
        "show b.json",
        "analyze bed.xyz",
        "export --count 3 --container 5 --radius 2 --out m.nl",
        "run grid.toml --dry-run --workers 1 --quiet",
        "solvers slsqp",
    )
    for line in lines:
        with redirect_stdout(output := io.TextIOWrapper(io.BytesIO(), "utf-8")):
            assert main(shlex.split(line)) == 0, line
        if "--json" in line:
            output.seek(0)
            assert json.load(output)["count"] == 2, line
    assert main(["verify", "six.csv", "--container", "4"]) == 1
    assert main(["verify", "missing.json"]) == 2


for part in (
    counting, shrinking_growing_and_filling, checking, modelling, experimenting, failing, commanding
):  # fmt: skip
    part()
