"""The user's function has the last word: on every packing, at its own count, and on any proof."""

import contextlib
import dataclasses

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.special import erf

import ballpack
from ballpack import InputError, Packing, make_problem
from ballpack.constraints import checking, reading
from ballpack.packing.function import UserFunction
from ballpack.packing.types import Spheres
from ballpack.runners.solving import calls, formulation
from ballpack.runners.solving.job import Job, Start

QUICKLY = {"dimension": 2, "starts": 2, "quiet": True}


def each(rule):
    """The function that adds rule(model, i, x, y) for every circle."""

    def function(model):
        def row(m, i):
            return rule(m, i, m.center[i, "x"], m.center[i, "y"])

        model.own = pyo.Constraint(model.spheres, rule=row)

    return function


def pin_if_present(sphere, at):
    def function(model):
        for axis, value in zip(model.axes, at, strict=True) if sphere in model.spheres else ():
            model.center[sphere, axis].fix(value)

    return function


def under(function, problem, count=None, **how):
    """A job whose problem has what the function adds."""
    function = UserFunction.load(function)
    own = calls.read_constraints(function, problem, count).constraints
    return Job(dataclasses.replace(problem, constraints=own), function=function, **how)


@pytest.mark.parametrize(
    ("container", "at", "solver"), [(2.6, (0, 0), "ipopt"), (2.2, (0, -1.2), "scip")]
)
def test_a_pin_takes_no_room_before_its_sphere_exists(container, at, solver):
    result = ballpack.count(container, constraints=pin_if_present(3, at), solver=solver, **QUICKLY)
    assert result.count == 3


def hole_of(domain, bounds):
    def function(model):
        model.hole = pyo.Var(domain=domain, bounds=bounds, initialize=0)
        each(lambda m, i, x, y: x**2 + y**2 >= (m.hole + m.radius[i]) ** 2)(model)

    return function


def test_an_extra_variable_keeps_to_its_bounds_and_its_domain():
    result = ballpack.shrink(4, constraints=hole_of(pyo.Reals, (1.5, 9)), **QUICKLY)
    assert result.ratio == pytest.approx(3.5)
    function = UserFunction.load(hole_of(pyo.Integers, (1.5, 9)))
    whole = Job(make_problem(dimension=2), "scip", function=function)
    assert "is broken" in calls.broken_row(whole, result)
    with pytest.raises(InputError, match=r'"hole" no value within its bounds'):
        under(hole_of(pyo.Reals, (3, 2)), make_problem(dimension=2), 4)


def test_a_rule_for_the_last_spheres_is_read_or_refused(monkeypatch):
    monkeypatch.setattr(reading, "LARGEST", 50)
    problem = make_problem(radii=[1] * 80 + [0.5] * 3, dimension=2)
    small_below = each(lambda m, i, x, y: y <= 0 if m.radius[i].value < 1 else pyo.Constraint.Skip)
    assert under(small_below, problem, 83).problem.constraints.solver_only == ("own",)
    assert under(pin_if_present(82, (1, 2)), problem, 83).problem.constraints.pins == {82: (1, 2)}

    monkeypatch.setattr(reading, "MAX_MODEL", 60)  # Now it is read from a smaller model.
    job = under(small_below, problem, 83)
    row = Packing.of(problem.closed_at(99), np.column_stack([np.arange(-82, 83, 2), np.ones(83)]))
    assert not job.problem.constraints
    assert '"own[80]" is broken by 1' in calls.broken_row(job, row)
    monkeypatch.setattr(checking, "MAX_CHECKED", 82)
    with pytest.raises(InputError, match="cannot be checked for 83 spheres"):
        calls.broken_row(job, row)


def test_a_function_that_only_looks_for_the_pairs_gets_them():
    def spaced(model):
        if hasattr(model, "pairs"):
            model.own = pyo.Constraint(
                model.pairs, rule=lambda m, i, j: m.center[j, "x"] >= m.center[i, "x"]
            )

    def guarded(model):
        with contextlib.suppress(Exception):
            spaced(model)

    for function in (spaced, guarded):
        assert under(function, make_problem(), 20).problem.constraints.solver_only == ("own",)


def proof(function=None, container=1.9, count=2, **options):
    problem = make_problem(container=container, dimension=2)
    job = Job(problem, "scip", options)
    if function:
        job = under(function, problem, solver="scip")
    start = Spheres(np.zeros((count, 2)), np.zeros(count))
    return calls.solve(job.within(60), Start(start)).proof


def test_a_users_option_voids_the_proof_unless_it_only_limits_or_displays():
    assert proof(**{"limits/nodes": 10_000, "display/freq": 5})
    assert proof(**{"constraints/nonlinear/assumeconvex": True}) is None


def test_walls_allow_a_proof_only_if_they_are_the_same_at_every_count():
    def band(unless):
        skip = pyo.Constraint.Skip
        return each(lambda m, i, x, y: skip if len(m.spheres) == unless else x**2 + y**2 <= 0.25)

    assert proof(band(unless=None), container=4)
    assert proof(band(unless=9), container=4) is None
    assert proof(band(unless=99), container=14) is None


def test_scipys_functions_may_be_used_on_constants():
    result = ballpack.count(3, constraints=each(lambda m, i, x, y: y >= erf(0.5)), **QUICKLY)
    assert result.count and result.centers[:, 1].min() >= erf(0.5)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda m, i, x, y: min(x, y) <= 0, r"line \d+: min\(\), max\(\).*--region$"),
        (lambda m, i, x, y: float(x) <= 0, r"use pyo\.sqrt"),
    ],
)
def test_a_variable_in_plain_python_gets_plain_words(rule, words):
    with pytest.raises(InputError, match=words):
        under(each(rule), make_problem(container=3, dimension=2))


SHEET = make_problem(sides=[20, 14])
OUTSIDE_A_BAY = each(lambda m, i, x, y: pyo.sqrt((x - 6) ** 2 + (y - 3) ** 2) >= 6 + m.radius[i])


def test_the_floor_is_no_worse_than_any_shift_of_a_filtered_lattice():
    found = calls.filtered_lattice(under(OUTSIDE_A_BAY, SHEET))
    assert ballpack.verify(found) and np.hypot(*(found.centers - [6, 3]).T).min() >= 7
    column, row = np.mgrid[-9:9, -9:9].reshape(2, -1)
    shifts = np.random.default_rng(1).uniform(0, 4, (2, 200, 1))
    x, y = 2 * column + row % 2 + shifts[0], 3**0.5 * row + shifts[1]
    allowed = (abs(x) <= 9) & (abs(y) <= 6) & (np.hypot(x - 6, y - 3) >= 7)
    assert found.count >= allowed.sum(axis=1).max()


def test_a_pin_that_the_floor_reaches_stays_a_pin():
    def function(model):
        OUTSIDE_A_BAY(model)
        pin_if_present(2, (-8, -5))(model)

    found = calls.filtered_lattice(under(function, SHEET))
    assert found.count > 25 and found.problem.constraints.pins == {2: (-8, -5)}


def test_the_floor_follows_a_rule_that_changes_with_the_count():
    widening = each(lambda m, i, x, y: x >= len(m.spheres) - 20)
    found = calls.filtered_lattice(under(widening, SHEET))
    assert found.count >= 22 and found.centers[:, 0].min() >= found.count - 20
    found = calls.filtered_lattice(under(OUTSIDE_A_BAY, make_problem(dimension=2), 30), 30)
    assert found.count == 30 and np.hypot(*(found.centers - [6, 3]).T).min() >= 7


@pytest.mark.parametrize(
    ("function", "note"),
    [
        (OUTSIDE_A_BAY, None),
        (each(lambda m, i, x, y: x + m.center[0, "x"] <= -10), formulation.ALL_PAIRS_INSTEAD),
    ],
)
def test_a_start_deep_in_a_forbidden_zone_is_not_lost(function, note):
    job = under(function, SHEET)
    start = Spheres(np.mgrid[2:9:2, -1:6:2].reshape(2, -1).T * 1.0, np.full(16, 0.9))
    found = calls.solve(job.within(60), Start(start))
    assert (found.packing.count, found.note) == (16, note)


def drawn_rules(rng):
    """Pairs of a function, and the same rule in NumPy on the centres of any count."""
    level, sphere, count = rng.uniform(-1, 0.5), int(rng.integers(5)), int(rng.integers(3, 7))
    at, step = rng.uniform(-1, 1, 2).tolist(), rng.uniform(0.1, 0.3)

    def by_sphere(m):
        m.sides = pyo.Constraint(m.spheres, rule=lambda m, i: (-1) ** i * m.center[i, "x"] >= level)

    def by_count(m):
        m.hole = pyo.Constraint(
            m.spheres,
            rule=lambda m, i: sum(m.center[i, k] ** 2 for k in m.axes) >= 3 - step * len(m.spheres),
        )

    def at_one_count(m):
        for i in m.spheres if len(m.spheres) == count else ():
            m.center[i, "y"].setub(0.5)

    def extra(m):
        m.level = pyo.Var(bounds=(level - 0.5, 3), initialize=-9)
        m.above = pyo.Constraint(m.spheres, rule=lambda m, i: m.center[i, "y"] >= m.level)

    return [
        (by_sphere, lambda u: (-1) ** np.arange(len(u)) * u[:, 0] - level),
        (by_count, lambda u: (u**2).sum(axis=1) - 3 + step * len(u)),
        (at_one_count, lambda u: (0.5 - u[:, 1]) * (len(u) == count)),
        (pin_if_present(sphere, at), lambda u: -abs(u[sphere : sphere + 1] - at).ravel()),
        (extra, lambda u: u[:, 1] - level + 0.5),
    ]


def test_no_packing_breaks_a_drawn_function():
    answered = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        rules = drawn_rules(rng)
        chosen = [rules[at] for at in {seed % 5, int(rng.integers(5))}]

        def function(model, chosen=chosen):
            for add, _ in chosen:
                add(model)

        search = ballpack.shrink if seed % 2 else ballpack.count
        size = int(rng.integers(3, 7)) if seed % 2 else rng.uniform(2.4, 3.2)
        method = "paper" if seed % 3 else "auto"
        try:
            result = search(size, constraints=function, method=method, **QUICKLY | {"starts": 1})
        except InputError:
            continue
        answered += result.count > 0
        assert result.certificate.valid
        for _, slacks in chosen:
            assert slacks(result.centers).min(initial=0) >= -2e-8, seed
    assert answered >= 10
