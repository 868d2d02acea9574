"""Models as objects: their parameters, their copies, and the constraints in a larger model."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

from ballpack import InputError, make_problem
from ballpack.initializers import Spheres
from ballpack.models import (
    break_symmetry,
    count_model,
    grow_model,
    limit_moves,
    load_start,
    packing_block,
    read_solution,
    shrink_model,
)
from ballpack.solvers import solve

TWO = Spheres(np.array([[0.1, 0, 0], [-0.1, 0.02, 0]]), np.full(2, 0.05))


@pytest.mark.parametrize(
    "build", [lambda: count_model(2, 3), lambda: grow_model(2, make_problem(container=3))]
)
def test_the_bounds_follow_the_container(build):
    model = build()
    model.container_radius = 0.4
    load_start(model, Spheres(TWO.centers, np.array([1.0, 0.0])))
    solve(model)
    assert read_solution(model).radii.sum() == pytest.approx(0.4, abs=1e-6)


def test_the_full_radius_is_a_parameter():
    load_start(model := count_model(2, 3), TWO)
    model.full_radius[1] = 1.7
    solve(model)
    assert read_solution(model).radii == pytest.approx([1, 1.7], abs=1e-6)


@pytest.mark.parametrize(
    "sizes",
    [
        {"sides": [3, 4]},
        {"container": 3, "height": 2.5, "core": 0.5, "dimension": 3},
        {"sides": [3, 3], "periodic": True},
        {"region": np.array([[-3, -2], [3, -2], [0, 2]])},
        {"region": np.array([[-2, -2], [2, -2], [2, 1], [1, 1], [1, 2], [-2, 2]])},
    ],
)
@pytest.mark.parametrize("copy", [lambda m: pickle.loads(pickle.dumps(m)), lambda m: m.clone()])
def test_every_model_can_be_copied(sizes, copy):
    problem = make_problem(**sizes)
    centers = 7 * TWO.centers[:, : problem.dimension]
    for model in (count_model(2, problem, pairs=[(0, 1)]), grow_model(2, problem, pairs=[(0, 1)])):
        load_start(model, Spheres(centers, TWO.radii))
        limit_moves(model, centers, 0.5)
        solve(twin := copy(model))
        assert model.radius[0].value == 0.05
        solve(model)
        assert twin.total_radius() == pytest.approx(model.total_radius())
    break_symmetry(model := shrink_model(3, make_problem(shape="box")))
    assert len(copy(model).flat_wall) == 18


def test_a_block_takes_the_users_sides_and_radii():
    m = pyo.ConcreteModel()
    m.width, m.depth, m.r = (pyo.Var(bounds=(0.1, 9), initialize=3) for _ in range(3))
    sheet = make_problem(shape="box", dimension=2, gap=0.5)
    m.discs = packing_block(2, sheet, radii=[m.r, 1.0], sides=[m.width, m.depth])
    m.enough = pyo.Constraint(expr=m.r >= 1)
    m.area = pyo.Objective(expr=m.width * m.depth)
    load_start(m.discs, Spheres(np.array([[-1, 0], [1, 0.1]]), np.ones(2)))
    for each in (pickle.loads(pickle.dumps(m)), m.clone(), m):
        assert solve(each).outcome == "converged"
        assert sorted([each.width(), each.depth()]) == pytest.approx([2, 4.5])


def test_no_sphere_of_a_block_swallows_its_container():
    m = pyo.ConcreteModel()
    m.rho = pyo.Var(bounds=(0.1, 9), initialize=0.2)
    m.one = packing_block(1, make_problem(), container=m.rho)
    m.smallest = pyo.Objective(expr=m.rho)
    solve(m)
    assert m.rho() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "leaves a size open"),
        ({"sides": [1, 2, 3]}, "has no sides"),
        ({"container": 3, "radii": [1]}, "1 radii"),
    ],
)
def test_a_block_that_is_not_whole_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        packing_block(2, make_problem(), **keywords)
