import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from ballpack import InputError
from ballpack.initializers import Request, make_start
from ballpack.models import (
    count_model,
    export_model,
    load_start,
    reachable_pairs,
    read_solution,
    shrink_model,
)
from ballpack.solvers import solve


def test_the_model_is_exactly_the_papers():
    model = count_model(7, 3.0, 0.5)
    assert (model.nvariables(), len(model.no_overlap), len(model.containment)) == (28, 21, 7)
    assert model.nconstraints() == 28
    assert {variable.bounds for variable in model.radius.values()} == {(0, 0.5)}
    assert {variable.bounds for variable in model.center.values()} == {(None, None)}

    start = make_start("random", Request(7, 2.2))
    load_start(model, start)
    u, r = start.centers, start.radii
    assert pyo.value(model.total_radius) == pytest.approx(r.sum())
    assert model.no_overlap[2, 5].slack() == pytest.approx(
        sum((u[2] - u[5]) ** 2) - (r[2] + r[5]) ** 2
    )
    assert model.containment[4].slack() == pytest.approx((3 - r[4]) ** 2 - u[4] @ u[4])


def test_a_students_constraint_takes_effect():
    model = count_model(4, 3.0)
    model.floor = pyo.Constraint(model.spheres, rule=lambda m, i: m.center[i, "z"] >= 1)
    load_start(model, make_start("random", Request(4, 3.0)))
    assert solve(model).outcome == "converged"
    assert read_solution(model).centers[:, 2].min() >= 1 - 1e-8


def test_the_container_model_finds_the_tetrahedron():
    model = shrink_model(4, radius=2)
    load_start(model, make_start("random", Request(4, 5.0)))
    solve(model)
    assert pyo.value(model.container_radius) == pytest.approx(2 + 6**0.5)


def test_pairs_that_are_left_out_cannot_meet():
    centers = np.random.default_rng(0).uniform(-4, 4, (60, 3))
    kept = set(map(tuple, reachable_pairs(centers, 0.25).tolist()))
    for i, j in itertools.combinations(range(60), 2):
        closest = np.clip(0, centers[i] - centers[j] - 0.5, centers[i] - centers[j] + 0.5)
        assert ((i, j) in kept) == (np.linalg.norm(closest) < 2)


def test_too_many_pairs_are_refused():
    with pytest.raises(InputError, match="limit is 400"):
        count_model(100_000, 60)


def test_an_exported_model_is_solved_by_another_program(tmp_path):
    model = count_model(3, 2.1)
    load_start(model, make_start("random", Request(3, 2.1)))
    export_model(model, tmp_path / "model.nl")
    pounce = Path(sys.executable).with_name("pounce")
    subprocess.run([pounce, "model.nl", "-AMPL"], cwd=tmp_path, check=True, capture_output=True)
    assert "SolveSucceeded" in (tmp_path / "model.sol").read_text()

    export_model(model, tmp_path / "model.txt")
    text = (tmp_path / "model.txt").read_text()
    assert "total_radius: radius[0] + radius[1] + radius[2]" in text
    assert text.count("no_overlap") == text.count("containment") == 3
