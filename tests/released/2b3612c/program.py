"""A user's program, written against 2b3612c. It uses every public name, flag and config key."""

import dataclasses
import json
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import ballpack
import ballpack.solvers.factory
from ballpack.cli import main
from ballpack.initializers import Request, Spheres, make_start
from ballpack.models import (
    break_symmetry,
    count_model,
    export_model,
    limit_moves,
    load_start,
    reachable_pairs,
    read_solution,
    shrink_model,
)
from ballpack.solvers import Status, solve


def blob(count, container_radius, rng):
    return rng.normal(0, container_radius / 2, (count, 3)), np.full(count, 0.5)


def searching():
    Path("base.toml").write_text("seed = 5\n[solver_options.ipopt]\nmax_iter = 400\n")
    most = ballpack.count(
        container=5, radius=2, method="paper", initializer=blob, solver="ipopt",
        solver_options={"tol": 1e-9}, starts=8, time=100, target=6, seed=1, workers=1,
        ladder="step", pairs="all", divisions=2, precision=1e-5, config="base.toml",
        out="most.json", quiet=True,
    )  # fmt: skip
    assert isinstance(most, ballpack.Result)
    assert (most.count, most.radius, most.container_radius, most.ratio) == (6, 2, 5, 2.5)
    assert (most.centers.shape, most.proof, most.notes) == ((6, 3), None, ())
    assert abs(most.density - 6 / 2.5**3) < 1e-12
    assert all(r.best_sum > 0 and r.starts > 0 and r.reached == (r.count < 7) for r in most.ladder)
    assert most.provenance.keys() >= {
        *("task", "method", "solver", "seed", "settings", "versions", "stage", "stopped"),
        *("seconds", "found_after", "solves"),
    }
    assert "iframe" in most._repr_html_()
    assert "apart" in ballpack.count(2, 1).proof

    smallest = ballpack.shrink(6, 2, start_from=most, starts=2, quiet=True)
    assert smallest.ratio < 2.4143
    assert smallest.provenance.keys() >= {"polish", "contacts", "wall_contacts", "loose_spheres"}
    smallest.save("six.csv")
    dataclasses.replace(smallest, provenance={"author": "ballpack's tests"}).save("six.pck")
    assert ballpack.load("six.pck").provenance["author"] == "ballpack's tests"


def checking():
    loaded = ballpack.load("six.csv", radius=2, container=5)
    assert ballpack.verify(dataclasses.replace(loaded, container_radius=4)).kind == "invalid"
    assert ballpack.verify(dataclasses.replace(loaded, radius=1)).pair_gap > 1.9
    close = ballpack.Packing(centers=[[0, 0, 0], [1.9999, 0, 0]], radius=1, container_radius=4)
    certificate = ballpack.verify(close, tolerance=1e-3)
    assert isinstance(certificate, ballpack.Certificate)
    assert (certificate.kind, certificate.valid, bool(certificate)) == ("invalid", True, True)
    assert (certificate.worst_pair, certificate.worst_sphere, certificate.ratio) == ((0, 1), 1, 3)
    assert certificate.pair_gap < 0 < certificate.wall_gap
    ballpack.show(ballpack.repair(packing=close), "two.html", color="contacts", cut=0.3)
    ballpack.show(packing=ballpack.Result(close.centers, 1, 4), out="two.svg", color="radius")


def modelling():
    request = Request(count=4, container_radius=3, index=0, seed=0, divisions=2, precision=1e-6)
    starts = [make_start(name, request) for name in ("auto", "lattice", "gaps", "random", blob)]
    start = Spheres(centers=starts[0].centers, radii=starts[0].radii / 2)
    pairs = reachable_pairs(centers=start.centers, move=1.0, radius=1)
    model = count_model(count=4, container_radius=3, radius=1, pairs=pairs)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    load_start(model=model, start=start)
    limit_moves(model=model, centers=start.centers, move=1.0)
    status = solve(model=model, solver="ipopt", options={"max_iter": 200}, time=100)
    assert isinstance(status, Status)
    assert (status.outcome, status.reason, status.bound) == ("converged", "solved", None)
    assert status.message
    assert status.iterations > 0
    assert read_solution(model=model).radii.min() > 0.999
    assert abs(pyo.value(model.total_radius) - 4) < 1e-5
    assert (list(model.axes), list(model.spheres)) == (["x", "y", "z"], [0, 1, 2, 3])
    assert all(model.no_overlap[i, j] in model.dual for i, j in model.pairs)
    assert model.containment[3].slack() > -1e-7

    model = shrink_model(count=4, radius=1, pairs=None)
    load_start(model, start)
    pyo.assert_optimal_termination(pyo.SolverFactory("ballpack_ipopt").solve(model))
    assert abs(pyo.value(model.container_radius) - 1 - 1.5**0.5) < 1e-6
    assert pyo.value(model.size) == pyo.value(model.container_radius)
    model = count_model(3, 2)
    break_symmetry(model=model)
    export_model(model=model, path="three.txt")
    assert "largest_first" in Path("three.txt").read_text()


def experimenting():
    config = {"out": "results", "grid": {"container": [0.5, 1]}, "settings": {"starts": 1}}
    assert ballpack.run(config, dry_run=True).rows[0]["status"] == "pending"
    experiment = ballpack.run(config=config, workers=1, quiet=True)
    assert (experiment.ok, experiment.out.name) == (True, "results")
    assert [row["count"] for row in experiment.rows] == [0, 1]
    assert list(experiment.rows[0])[:10] == [
        *("container", "count", "ratio", "seconds", "status", "file", "density"),
        *("certificate", "maximum", "message"),
    ]


def failing():
    assert issubclass(ballpack.InputError, ValueError)
    assert issubclass(ballpack.InputError, ballpack.BallpackError)
    assert issubclass(ballpack.SolverError, ballpack.BallpackError)
    assert issubclass(ballpack.Interrupted, KeyboardInterrupt)
    assert ballpack.__version__


def commanding():
    Path("grid.toml").write_text('out = "results"\ngrid.container = [1]\nsettings.starts = 1')
    search = (
        "--radius 2 --method auto --initializer gaps --solver ipopt --solver-option tol=1e-9 "
        "--starts 2 --time 100 --seed 1 --workers 1 --start-from most.json --ladder stride "
        "--pairs near --divisions 2 --precision 1e-5 --config base.toml --quiet"
    )
    for line in (
        f"count --container 5 --target 6 {search} --out a.json",
        f"shrink --count 6 --target 2.6 {search} --json",
        "verify a.json --radius 2 --container 6 --tolerance 1e-9 --repair b.xyz --json",
        "convert b.xyz b.data --radius 2 --container 6",
        "show b.xyz --out b.html --color shell --cut 0.5 --radius 2 --container 6",
        "export --count 3 --container 5 --radius 2 --out m.nl",
        "run grid.toml --dry-run --workers 1 --quiet",
        "solvers slsqp",
    ):
        with Path("output").open("w") as output, redirect_stdout(output):
            assert main(line.split()) == 0, line
        if "--json" in line:
            assert json.loads(Path("output").read_text())["count"] == 6
    assert "Atoms # atomic" in Path("b.data").read_text()


for part in (searching, checking, modelling, experimenting, failing, commanding):
    part()
