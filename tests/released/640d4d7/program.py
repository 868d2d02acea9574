"""A user's program, written against 640d4d7. It uses the names, flags and keys new in that."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import ballpack
from ballpack.cli import main
from ballpack.initializers import Request, make_start
from ballpack.models import count_model, load_start, read_solution, shrink_model
from ballpack.solvers import solve

WIRES = Path(sys.argv[0]).with_name("wires.csv")


def floor_and_pin(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i] - 1

    assert list(model.axes) == ["x", "y"]
    assert model.container_radius is not None
    model.center[0, "x"].fix(0.25)
    model.center[0, "y"].fix(0.5)


def searching():
    brief = {"starts": 2, "workers": 1, "quiet": True}
    tray = ballpack.shrink(radii=[3, 2, 2, 1], sides=[8, "auto"], gap=0.1, **brief)
    assert (tray.count, tray.dimension, tray.gap, tray.radius) == (4, 2, 0.1, 3)
    assert (list(tray.radii), tray.container.shape) == ([3, 2, 2, 1], "box")
    assert (tray.container.sides[0], tray.container_radius) == (8, 4)
    assert tray.provenance.keys() >= {"trace", "iterations", "contacts", "loose_spheres"}
    assert tray.provenance["trace"][-1][1] == tray.ratio
    tray.save("tray.json")
    tray.save("tray.data", format="lammps-sphere")

    ring = ballpack.count(container=3.01, core=1, diameter=2, dimension=2, **brief)
    assert (ring.count, ring.container.radius, ring.container.core) == (6, 3.01, 1)
    some = ballpack.count(diameters=WIRES, sides=[6.1, 3], **brief)
    assert (list(some.labels), some.provenance["left_out"]["rows"]) == (["power"] * 2, [2, 3, 4])

    held = ballpack.shrink(3, dimension=2, constraints=floor_and_pin, **brief)
    assert (held.certificate.kind, held.certificate.inexact) == ("exact", ())
    assert held.centers[0].tolist() == [0.25, 0.5]
    assert held.problem.dimension == 2


def checking():
    square = ballpack.make_problem(sides=[4, 4], radii=[1, 0.5], labels=["a", "b"])
    certificate = ballpack.verify(ballpack.Packing.of(square, [[1.5, 0], [-1, -1]]))
    assert (certificate.kind, certificate.worst_sphere, certificate.wall_gap) == (
        "invalid",
        0,
        -0.5,
    )
    assert certificate.worst_wall
    pipe = ballpack.make_problem(shape="cylinder", container=3, height=2, core=1, radius=1)
    assert ballpack.Packing.of(pipe, [[2, 0, 0]]).container.height == 2

    Path("theirs.txt").write_text("1 0 1 1 2\n2 0 3 3 2\n")
    theirs = ballpack.load(
        "theirs.txt", columns="id,-,x,y,d", format="table", sides=[4, 4], center=[2, 2]
    )
    assert theirs.centers.tolist() == [[-1, -1], [1, 1]]
    polished = ballpack.polish(theirs, time=100, solver="ipopt", quiet=True)
    assert abs(polished.ratio - 1 - 0.5**0.5) < 1e-6
    assert polished.provenance.keys() >= {"gain", "ratio_before", "optimality", "forces"}
    assert polished.provenance["converged"]
    assert ballpack.repair([[0, 0, 0], [1.9, 0, 0]], radius=1).certificate.valid
    assert ballpack.repair("tray.json").count == 4
    ballpack.show("tray.json", "tray.html", color="size")


def modelling():
    problem = ballpack.make_problem(sides=[6, 6])
    model = count_model(3, problem)
    load_start(model, make_start("random", Request.of(problem, 3)))
    assert solve(model, "ipopt").outcome == "converged"
    assert read_solution(model).centers.shape == (3, 2)
    model = shrink_model(2, ballpack.make_problem(sides=[2.5, "auto"]))
    load_start(model, ballpack.Packing.of(problem, np.array([[0.1, -1.5], [-0.1, 1.5]])))
    solve(model, "ipopt")
    assert abs(pyo.value(model.open_size) - 1 - 3.75**0.5 / 2) < 1e-6


def experimenting():
    Path("records.csv").write_text("n,ratio,tolerance\n2,2,1e-6\n3,2.1547005384,1e-6\n")
    config = {"out": "runs", "grid": {"count": [2, 3]}, "settings": {"dimension": 2, "starts": 2}}
    experiment = ballpack.run(config, workers=1, quiet=True)
    assert list(experiment.rows[0])[:16] == [
        *("count", "ratio", "seconds", "status", "file", "density", "certificate", "maximum"),
        *("message", "stage", "stopped", "found_after", "solves", "iterations", "outcomes"),
        "packed_in",
    ]
    report = ballpack.report("runs", format="svg", against="records.csv", tolerance=1e-5, out="r")
    assert [(row["record"], round(row["gap"], 4)) for row in report.rows] == [
        (2, 0),
        (2.1547005384, 0),
    ]
    assert all(row["goal"] and row["time_to_target"] is not None for row in report.rows)
    assert {"summary.md", "summary.tex", "gap.svg"} <= {path.name for path in report.files}

    table = ballpack.table(
        "2:3", out="table", dimension=2, time=4, against="records.csv", workers=1, quiet=True
    )
    assert [(row["count"], row["file"]) for row in table.rows] == [(2, "2.json"), (3, "3.json")]
    assert table.rows[0].keys() >= {
        *("ratio", "density", "size", "runs", "seconds", "record", "gap", "verdict")
    }


def commanding():
    for line in (
        "count --shape cylinder --container 1 --height 4.1 --diameter 2 --starts 1 --json",
        "shrink --diameters 2x3 2 --sides 6 auto --gap 0.1 --starts 1 --workers 1 --out a.json",
        "shrink --start-from theirs.txt --columns id,-,x,y,d --format table --center auto "
        "--shape box --starts 1 --workers 1 --json",
        "polish theirs.txt --columns id - x y d --sides 4 4 --center 2 2 --time 100 --json",
        "verify theirs.txt --columns id,-,x,y,d --container 3 --center 2 2 --dimension 2 --json",
        "convert a.json a.data --to lammps-sphere",
        "convert a.json a.vtk",
        "show a.json --out a.html --color size",
        "export --count 2 --dimension 2 --core 1 --out m.txt",
        "report table --against records.csv --format svg --out t",
    ):
        with Path("output").open("w", encoding="utf-8") as output, redirect_stdout(output):
            assert main(line.split()) == 0, line
        if "--json" in line:
            assert json.loads(Path("output").read_text(encoding="utf-8"))["count"] == 2, line


for part in (searching, checking, modelling, experimenting, commanding):
    part()
