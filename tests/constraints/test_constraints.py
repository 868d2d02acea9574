"""A user's constraints, by the search's route and by the solver's."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import ballpack

FUNCTIONS = """
def above_floor(model):
    model.floor = Constraint(model.spheres, rule=lambda m, i: m.center[i, "z"] >= m.radius[i])

def pinned(model):
    for axis, value in zip(model.axes, (0.5, 0.25, 0)):
        model.center[0, axis].fix(value)

def on_the_wall(model):
    def touches(m, i):
        return sum(m.center[i, k] ** 2 for k in m.axes) == (m.container_radius - m.radius[i]) ** 2
    model.touches = Constraint(model.spheres, rule=touches)

def no_room(model):
    above_floor(model)
    model.roof = Constraint(model.spheres, rule=lambda m, i: m.center[i, "z"] <= 1 - m.radius[i])

def mistaken(model):
    return model.centre

from pyomo.environ import Constraint
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(FUNCTIONS)
    return lambda name: f"{tmp_path / 'own.py'}:{name}"


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_walls_hold_and_are_certified(own, method, tmp_path):
    out = tmp_path / "half.json"
    result = ballpack.count(3, constraints=own("above_floor"), method=method, starts=2, out=out)
    assert result.count in (5, 6)  # Six are a perfect fit.
    assert result.centers[:, 2].min() >= 1 - 1e-12
    assert "floor" in result.provenance["route"]
    assert ballpack.shrink(start_from=out, starts=1, method=method).centers[:, 2].min() >= 1 - 1e-12


def test_a_pinned_sphere_stays(own):
    result = ballpack.shrink(4, constraints=own("pinned"), starts=3)
    assert (result.count, result.centers[0].tolist()) == (4, [0.5, 0.25, 0])


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_an_equality_takes_the_solvers_route(own, method):
    result = ballpack.shrink(12, constraints=own("on_the_wall"), method=method, starts=3)
    assert result.ratio == pytest.approx(1 + ((5 + 5**0.5) / 2) ** 0.5)  # The icosahedron.
    assert result.certificate.inexact == ("touches",)


def test_the_first_answer_obeys_an_equality_too(own, cli):
    flags = f"--constraints {own('on_the_wall')} --starts 2 --out a.json"
    output = cli(f"count --container 3 --dimension 2 {flags}")[1]
    result = ballpack.load("a.json")
    assert np.linalg.norm(result.centers, axis=1) == pytest.approx([2] * 6)
    assert "touches: checked in the model" in output
    assert result.proof is None


def test_no_room_is_none_for_count_and_an_error_for_shrink(own, cli):
    assert ballpack.count(4, constraints=own("no_room"), starts=2).count == 0
    status, _, errors = cli(
        f"shrink --count 3 --constraints {own('no_room')} --starts 2 --out a.json"
    )
    assert (status, errors.count("\n"), "no room" in errors) == (2, 1, True)
    assert not Path("a.json").exists()


def test_a_function_that_raises_is_reported_with_its_line(own, cli):
    status, _, errors = cli(f"count --container 3 --constraints {own('mistaken')}")
    assert (status, errors.count("\n"), "own.py, line 19" in errors) == (2, 1, True)


def test_walls_of_a_start_are_never_dropped_in_silence(own):
    half = ballpack.count(2.5, constraints=own("above_floor"), target=1)
    result = ballpack.count(start_from=half, constraints=own("pinned"), target=1, quiet=True)
    assert "floor" in result.notes[0]


def test_a_function_may_use_the_module_that_workers_put_off():
    def floor(model):
        import scipy.stats
        from scipy.stats import qmc

        height = scipy.stats.norm.ppf(0.5) * qmc.Halton(1).d
        model.floor = pyo.Constraint(
            model.spheres, rule=lambda m, i: m.center[i, "z"] >= height + m.radius[i]
        )

    result = ballpack.count(container=2.5, constraints=floor, starts=1, quiet=True)
    assert result.count > 0
    assert result.centers[:, 2].min() >= 1 - 1e-12
