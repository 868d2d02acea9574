import dataclasses
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from ballpack import InputError, Packing, make_problem, verify
from ballpack.initializers import Request, make_start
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
from ballpack.packing.problem import Constraints
from ballpack.packing.types import Spheres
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


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_pairs_that_are_left_out_cannot_meet(dimension):
    random = np.random.default_rng(0)
    centers, radii = random.uniform(-3, 3, (60, dimension)), random.uniform(0.05, 2, 60)
    kept = set(map(tuple, reachable_pairs(centers, 0.25, radii).tolist()))
    for i, j in itertools.combinations(range(60), 2):
        closest = np.clip(0, centers[i] - centers[j] - 0.5, centers[i] - centers[j] + 0.5)
        assert ((i, j) in kept) == (np.linalg.norm(closest) < radii[i] + radii[j])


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


SHAPES = [
    {"container": 4, "dimension": 2, "core": 1},
    {"container": 3, "dimension": 5},
    {"sides": [6, 5, 7]},
    {"container": 4, "height": 5, "core": 0.5, "dimension": 4},
    {"container": 3, "height": 5, "dimension": 2},
    {"container": 4, "height": 5, "core": 0.5, "margin": 0.4},
    {"sides": [3, 4, 3], "periodic": "xy", "margin": 0.1},
    {"region": [[-4, -3], [4, -3], [4, 0], [0, 3], [-4, 3]], "margin": 0.2},
]


def is_feasible(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    bounded = all(r.value <= r.ub for r in model.radius.values() if hasattr(r, "ub"))
    return bounded and all(row.slack() >= 0 for row in rows)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_model_and_the_certificate_agree(shape):
    problem = make_problem(**shape, radii=[1, 0.5], gap=0.3)
    model, random, verdicts = count_model(2, problem), np.random.default_rng(0), set()
    for _ in range(100):
        centers = random.uniform(-0.7, 0.7, (2, problem.dimension)) * problem.container.half_widths
        packing = Packing.of(problem, centers)
        load_start(model, packing)
        verdicts.add((is_feasible(model), verify(packing).valid))
    assert verdicts == {(True, True), (False, False)}


def test_no_sphere_swallows_a_wall():
    problem = make_problem(container=1, height=9, radii=[3, 0.5])
    assert [r.ub for r in count_model(2, problem).radius.values()] == [1, 0.5]
    with pytest.raises(InputError, match="too thin"):
        shrink_model(2, make_problem(container=1, shape="cylinder", radii=[3, 0.5]))
    with pytest.raises(InputError, match="lists 2 spheres"):
        count_model(3, problem)


def test_the_open_size_is_the_variable():
    """Each side leaves some play. Without any, the solver's last digits would be chance."""
    model = shrink_model(2, make_problem(sides=[2.4, 3, "auto"]))
    load_start(model, Packing([[0.1, 0.1, 2], [-0.1, -0.1, -2]], 1, 9))
    assert (model.container_radius.value, model.open_size.value) == (1.2, pytest.approx(3))
    solve(model)
    assert 2 * pyo.value(model.size) == pytest.approx(2 + (4 - 0.4**2 - 1) ** 0.5)


@pytest.mark.parametrize("shape", [{"sides": [2.5, 3.5]}, {"container": 1.2, "height": 3}])
def test_breaking_symmetry_keeps_the_maximum(shape):
    problem = make_problem(**shape, radii=[0.3, 1, 1])
    cut, whole = count_model(3, problem), count_model(3, problem)
    break_symmetry(cut)
    solve(cut, "scip", {"limits/nodes": 200})
    maxima = []
    for index in range(4):
        load_start(whole, make_start("random", Request.of(problem, 3, index=index)))
        solve(whole)
        maxima.append(pyo.value(whole.total_radius))
    assert pyo.value(cut.total_radius) == pytest.approx(max(maxima))


def test_under_a_pin_the_centres_are_only_bounded():
    pinned = Constraints(pins={1: (0.0, 1.0, -1.0)})
    model = count_model(3, dataclasses.replace(make_problem(container=3), constraints=pinned))
    break_symmetry(model)
    assert {variable.bounds for variable in model.center.values()} == {(-3, 3)}
    assert [v.value for v in model.center.values() if v.fixed] == [0, 1, -1]
    assert model.nconstraints() == 6


@pytest.mark.parametrize(
    ("settings", "radii"),
    [
        ({}, [0.5, 1.5 - 2**0.5]),  # The sum is as large for any two on the diagonal.
        ({"objective": "volume"}, [0.5, 1.5 - 2**0.5]),
        ({"objective": "equal"}, [1 - 0.5**0.5] * 2),
        ({"objective": "volume", "min_radius": 0.2}, [1.8 - 2**0.5, 0.2]),
        ({"max_radius": 0.25}, [0.25, 0.25]),
    ],
)
def test_two_circles_grow_in_a_square(settings, radii):
    model = grow_model(2, make_problem(sides=[1, 1]), **settings)
    load_start(model, Spheres(np.array([[-0.1, -0.1], [0.3, 0.3]]), np.array([0.3, 0.1])))
    assert solve(model).outcome == "converged"
    found = read_solution(model).radii
    assert found.sum() == pytest.approx(sum(radii))
    assert not settings or found == pytest.approx(radii, rel=1e-6)


def test_with_a_cap_the_grow_model_is_the_papers():
    models = grow_model(4, make_problem(container=3), max_radius=0.5), count_model(4, 3, 0.5)
    rows = [[str(row.expr) for row in m.component_data_objects(pyo.Constraint)] for m in models]
    assert rows[0] == rows[1] and models[0].radius[3].bounds == (0, 0.5)
    with pytest.raises(InputError, match="no radius can be above 3"):
        grow_model(4, make_problem(container=3), min_radius=4)


ELL = [[0, 0], [8, 0], [8, 4], [4, 4], [4, 8], [0, 8]]


@pytest.mark.parametrize("shape", [{"region": ELL}, {"sides": [5, 6], "periodic": True}])
def test_within_move_limits_the_near_rows_are_enough(shape):
    problem, random = make_problem(**shape, gap=0.2, margin=0.1), np.random.default_rng(0)
    model, feasible = count_model(2, problem, pairs=[(0, 1)]), 0
    assert solve(model).outcome == "infeasible"  # It never solves without them.
    for _ in range(150):
        centers = problem.container.sample(random, 2)
        load_start(model, Spheres(centers, np.full(2, 0.5)))
        limit_moves(model, centers, 0.6)
        moved = Packing.of(problem, centers + random.uniform(-0.6, 0.6, (2, 2)))
        load_start(model, moved)
        feasible += is_feasible(model)
        assert verify(moved).valid or not is_feasible(model)
    assert feasible > 3


def test_a_region_that_no_model_holds_is_refused(tmp_path):
    problem = make_problem(region=ELL)
    for build in (count_model, shrink_model, grow_model):
        with pytest.raises(InputError, match="not convex"):
            build(3, problem)
    with pytest.raises(InputError, match="lacks its region"):
        export_model(count_model(3, problem, pairs=[]), tmp_path / "model.nl")


def test_a_convex_region_is_scaled_about_its_origin():
    model = shrink_model(1, make_problem(region=[[1, 1], [5, 1], [1, 4]], margin=0.5))
    load_start(model, Spheres(np.array([[4.0, 4.0]]), np.ones(1)))
    solve(model)
    assert pyo.value(model.container_radius) == pytest.approx(1.5)  # Its incircle has radius 1.
    assert read_solution(model).centers[0] == pytest.approx([3, 3])
