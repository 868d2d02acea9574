"""Starts and first answers in polygons, meshes and periodic cells, and in a user's own units."""

import dataclasses
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import trimesh

from ballpack import make_problem
from ballpack.initializers import Request, make_start
from ballpack.initializers.depth import are_inside
from ballpack.models import count_model, load_start
from ballpack.packing.finish import certify
from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.problem import Constraints, shrinkable
from ballpack.search.starts.cuts import crystal_cut
from ballpack.search.starts.estimates import usual_count, usual_size
from ballpack.search.starts.first import fullest_start, sized_start

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
TRIANGLE = np.array([[0, 0], [1, 0], [0.5, 3**0.5 / 2]])
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
INITIALIZERS = ["lattice", "gaps", "random"]


def first_count(**settings):
    normalized = NormalizedProblem(make_problem(**settings))
    return certify(normalized, fullest_start(normalized.problem, 2))[0].count


@pytest.mark.parametrize(
    "sizes", [{"radius": 0.25}, {"diameter": 0.85, "gap": 0.03, "margin": 0.1}]
)
def test_a_box_given_as_a_polygon_gets_the_boxs_count(sizes):
    polygon = SQUARE * [9.8, 7.5] @ TURN + [300, -70]
    assert first_count(region=polygon, **sizes) == first_count(sides=[9.8, 7.5], **sizes)


def test_a_box_given_as_triangles_gets_the_boxs_count():
    assert first_count(region=trimesh.creation.box([8, 6, 9.3])) == first_count(sides=[8, 6, 9.3])


def test_rows_follow_a_triangles_sides_from_its_corner():
    assert first_count(region=TRIANGLE @ TURN * (2 * 7 + 2 * 3**0.5 + 1e-9)) == 8 * 9 // 2


@pytest.mark.parametrize(
    ("sides", "count"),
    [([12, 4 * 3**0.5 + 1e-9], 24), ([6 * 2**0.5 + 1e-9] * 3, 108), ([2.1, 2.1], 1)],
)
def test_a_crystal_repeats_with_a_periodic_cell(sides, count):
    assert first_count(sides=sides, periodic=True) == count


@pytest.mark.parametrize(
    "settings",
    [
        {"region": ELL + 5, "gap": 0.3},
        {"region": [4 * SQUARE, SQUARE + 1], "radii": np.arange(1, 21), "margin": 2},
        {"periodic": True},
        {"periodic": True, "dimension": 2, "radii": np.arange(1, 21)},
        {"periodic": "xy", "sides": [5, 7, "auto"]},
        {"periodic": True, "shape": "cylinder", "container": 2.6},
    ],
    ids=["ell", "frame", "cube", "torus", "slab", "tube"],
)
def test_a_first_answer_of_shrink_comes_with_its_size(settings):
    normalized = NormalizedProblem(shrinkable(make_problem(**settings)))
    problem = normalized.problem
    packing, certificate = certify(normalized, *sized_start(problem, 20))
    assert (packing.count, certificate.kind) == (20, "exact")
    assert 0.9 < normalized.reduce_size(packing.container) / usual_size(problem, 20) < 1.4
    cut = crystal_cut(problem, 20, np.random.default_rng(0), tries=4)
    closed = problem.closed_at(usual_size(problem, 20))
    assert len(cut) == 20
    assert closed.is_inside(cut, 0.0).all()


def test_a_fine_mesh_is_filled_like_the_ball_that_it_stands_for():
    problem = make_problem(region=trimesh.creation.icosphere(4, 8.0))
    ball = make_problem(container=8)
    assert usual_count(problem) == pytest.approx(usual_count(ball), rel=0.01)
    centers = fullest_start(problem, 1)
    assert certify(NormalizedProblem(problem), centers)[1].kind == "exact"
    assert len(centers) > 0.95 * len(fullest_start(ball, 1))
    points = np.random.default_rng(0).uniform(-9, 9, (4_000, 3))
    assert (are_inside(problem, points, 1.0, 0.0) == problem.is_inside(points, 1.0)).all()


@pytest.mark.parametrize("name", INITIALIZERS)
@pytest.mark.parametrize(
    "settings",
    [
        {"region": 40 * ELL + 100, "radius": 9, "gap": 3, "margin": 2},
        {"region": trimesh.creation.box([4, 5, 6])},
        {"sides": [6.5, 7], "periodic": True},
        {"sides": [2.2, 1.5, 9], "periodic": True},
        {"container": 2.2, "height": 6, "periodic": True, "gap": 0.2},
    ],
    ids=["polygon", "mesh", "torus", "thin cell", "tube"],
)
def test_a_start_is_inside_and_clear_of_every_image(settings, name):
    problem = make_problem(**settings)
    start = make_start(name, Request.of(problem, 14, divisions=1))
    assert problem.is_inside(start.centers, start.radii, 1e-9).all()
    assert start.radii.mean() > 0.45 * problem.radius
    needed = start.radii[:, None] + start.radii + problem.gap
    for shift in itertools.product((-1, 0, 1), repeat=problem.dimension):
        moved = np.array(shift) * problem.container.periods
        gaps = np.linalg.norm(start.centers[:, None] - start.centers - moved, axis=2) - needed
        assert (gaps + (0 if moved.any() else 1e9) * np.eye(14)).min() > -1e-9


@pytest.mark.parametrize("name", INITIALIZERS)
@pytest.mark.parametrize(
    ("settings", "pins"),
    [
        ({"container": 3.6, "gap": 0.4}, {}),
        ({"container": 2.5, "gap": 1.0}, {}),
        ({"container": 9, "radius": 3}, {}),
        ({"sides": [90, 70], "margin": 4, "radii": np.linspace(4, 14, 16)}, {}),
        ({"container": 4.5, "dimension": 2, "gap": 0.1}, {3: (0.5, 1.0)}),
    ],
    ids=["gap", "crowded", "radius", "margin", "pin"],
)
def test_a_start_is_a_point_of_the_model_in_the_problems_unit(settings, pins, name):
    problem = dataclasses.replace(make_problem(**settings), constraints=Constraints(pins=pins))
    start, model = make_start(name, Request.of(problem, 15, divisions=1)), count_model(15, problem)
    load_start(model, start)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    assert min(row.slack() for row in rows) > -1e-8
    assert (start.radii <= problem.radii(15)).all()
    assert start.radii.sum() > (0.1 if problem.gap == 1 else 0.6) * problem.radii(15).sum()


def test_an_initializers_file_runs_once_until_it_is_edited(tmp_path, capsys):
    file = tmp_path / "mine.py"
    for word in ("old", "new"):
        file.write_text(f"print({word!r})\nblob = lambda n, size, rng: rng.normal(size=(n, 3))")
        for index in range(3):
            make_start(f"{file}:blob", Request(5, 3.0, index))
    assert capsys.readouterr().out.split() == ["old", "new"]


def test_the_usual_size_of_a_mesh_settles_no_close_call(monkeypatch):
    monkeypatch.delattr("ballpack.initializers.room.pull_inside")  # It took seconds at each size.
    ring = shrinkable(make_problem(region=trimesh.creation.annulus(2, 4, 9, sections=20)))
    assert 1 <= usual_size(ring, 2) < 1.3
