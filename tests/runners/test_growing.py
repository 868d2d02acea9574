"""One start of free radii."""

import dataclasses

import numpy as np
import pyomo.environ as pyo
import pytest

from ballpack import make_problem, verify
from ballpack.packing.function import UserFunction
from ballpack.packing.types import Spheres
from ballpack.runners.solving.calls import polish, read_constraints, solve
from ballpack.runners.solving.job import Growth, Job, Start

SQUARE = make_problem(sides=[1, 1])
CORNERS = np.array([[-0.3, -0.2], [0.2, 0.3], [-0.2, 0.3], [0.3, -0.2], [0, 0.01]])


def grown(count, growth=None, problem=SQUARE, function=None, scale=1.0):
    function = function and UserFunction.load(function)
    if function:
        own = read_constraints(function, problem, count, True).constraints
        problem = dataclasses.replace(problem, constraints=own)
    start = Spheres(CORNERS[:count] * scale, np.full(count, 0.05 * scale))
    packing = solve(
        Job(problem, growth=growth or Growth(), function=function), Start(start)
    ).packing
    assert verify(packing).kind == "exact"
    return packing


@pytest.mark.parametrize(
    ("count", "growth", "total"),
    [
        (2, Growth(), 2 - 2**0.5),
        (5, Growth("equal"), 5 * (2**0.5 - 1) / 2),
        (2, Growth("volume"), 2 - 2**0.5),
        (4, Growth(max_radius=0.21), 0.84),
        (4, Growth(min_radius=0.25), 1.0),
    ],
)
def test_the_radii_are_right_to_the_last_digit(count, growth, total):
    radii = grown(count, growth).radii
    assert radii.sum() == pytest.approx(total, abs=1e-13, rel=0)
    assert growth.min_radius <= radii.min() <= radii.max() <= (growth.max_radius or 1)


@pytest.mark.parametrize("unit", [1e-5, 1e4])
def test_a_gap_and_a_margin_are_kept_in_any_units(unit):
    problem = make_problem(sides=[unit, unit], gap=0.1 * unit, margin=0.05 * unit)
    radii = grown(4, Growth("equal"), problem, scale=unit).radii
    assert radii == pytest.approx([0.2 * unit] * 4, rel=1e-12, abs=0)


def test_circles_grow_in_a_region_and_in_a_periodic_cell():
    arrow = make_problem(region=np.array([[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]))
    assert grown(1, problem=arrow).radii[0] == pytest.approx(2 - 2**0.5, abs=1e-12, rel=0)
    cell = make_problem(sides=[1, 1], periodic=True)
    assert grown(2, problem=cell).radii.sum() == pytest.approx(0.5**0.5, abs=1e-12, rel=0)


def test_a_pinned_circle_grows_and_a_rule_on_radii_holds():
    def function(model):
        model.center[0, "x"].fix(-0.3)
        model.center[0, "y"].fix(-0.3)
        model.half = pyo.Constraint(expr=2 * model.radius[1] <= model.radius[0])
        model.radius[2].setub(0.15)

    packing = grown(3, function=function)
    assert packing.centers[0].tolist() == [-0.3, -0.3]
    assert packing.radii == pytest.approx([0.2, 0.1, 0.15], abs=1e-9)


def test_polish_gives_the_forces_between_free_radii():
    polished = polish(Job(SQUARE, growth=Growth()), grown(2))
    assert polished.facts["converged"] and polished.facts["optimality"] < 1e-8
    # Each radius gains 1 from the objective, and loses it to the pair and two walls.
    ((i, j, force),) = polished.facts["forces"]["pairs"]
    assert (i, j, force) == (0, 1, pytest.approx(1 / (1 + 2**0.5)))
