"""A user's function: what is read from it, the solver's route, and the check."""

import dataclasses
import functools
import importlib
import math
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from ballpack import InputError, Packing, make_problem, verify
from ballpack.models import count_model, load_start
from ballpack.packing.function import UserFunction
from ballpack.packing.types import Spheres
from ballpack.runners.solving.calls import broken_row, polish, read_constraints, solve
from ballpack.runners.solving.job import Job, Start

BALL = make_problem(container=3)
OPEN = make_problem()


def each(rule):
    """The function that adds this rule for every sphere, as "own"."""
    return lambda m: m.add_component("own", pyo.Constraint(m.spheres, rule=rule))


def once(rule):
    return lambda m: m.add_component("own", pyo.Constraint(expr=rule(m)))


def read(function, problem=BALL, count=None):
    return read_constraints(UserFunction.load(function), problem, count)


def terms(reading):
    return [wall.record()["terms"] for wall in reading.constraints.walls]


def packings(function, problem, count, starts=1, **how):
    """Solve from seeded starts that pay no heed to the function."""
    function = UserFunction.load(function)
    reading = read_constraints(function, problem, count if problem.is_open else None)
    job = Job(
        dataclasses.replace(problem, constraints=reading.constraints), function=function, **how
    )
    frame = job.normalized
    free = len(frame.unpinned(count))
    for seed in range(starts):
        centers = np.random.default_rng(seed).normal(0, free**0.3, (free, problem.dimension))
        radii = frame.problem.radii(free) * (1 if problem.is_open else 0.1)
        if found := solve(job.within(20), Start(Spheres(centers, radii))).packing:
            assert verify(found).valid
            yield found


def smallest(*arguments, **how):
    return min(packings(*arguments, **how), key=lambda packing: packing.ratio)


def squared(m, i):
    return sum(m.center[i, k] ** 2 for k in m.axes)


def floor(m, i):
    return m.center[i, "z"] >= m.radius[i]


def on_the_wall(m, i):
    return squared(m, i) == (m.container_radius - m.radius[i]) ** 2


def floor_by_list(m):
    m.own = pyo.ConstraintList()
    for i in m.spheres:
        m.own.add(m.radius[i] - m.center[i, "z"] <= 0)


def floor_by_blocks(m):
    m.parts = pyo.Block(m.spheres)
    for i in m.spheres:
        m.parts[i].own = pyo.Constraint(expr=floor(m, i))
    m.unused = pyo.Constraint(expr=m.center[0, "x"] == 1)
    m.unused.deactivate()


def pin(m, sphere=0, at=(0, 0, 0)):
    for k, value in zip(m.axes, at, strict=False):
        m.center[sphere, k].fix(value)


@pytest.mark.parametrize("function", [each(floor), floor_by_list, floor_by_blocks])
@pytest.mark.parametrize(("problem", "count"), [(BALL, None), (OPEN, 20)])
def test_a_wall_is_read_however_it_is_written(function, problem, count):
    reading = read(function, problem, count)
    assert terms(reading) == [{"z": 1, "r": -1}]
    assert not reading.constraints.solver_only
    assert "1 wall" in reading.route


def test_bounds_and_ranged_rows_are_walls():
    def slab(m):
        for i in m.spheres:
            m.center[i, "x"].setlb(-1)
        m.own = pyo.Constraint(m.spheres, rule=lambda m, i: (m.radius[i], m.center[i, "y"], 2))

    assert terms(read(slab)) == [{"x": 1, "1": 1}, {"y": 1, "r": -1}, {"y": -1, "1": 2}]


@pytest.mark.parametrize(("problem", "count"), [(BALL, None), (OPEN, 5)])
def test_the_container_stays_a_symbol(problem, count):
    lid = each(lambda m, i: m.center[i, "z"] <= m.container_radius / 2)
    assert terms(read(lid, problem, count)) == [{"z": -1, "rho": 0.5}]


def test_pins_are_read_from_fixed_values_and_from_equalities():
    def pins(m):
        pin(m, 0, (0, 0, 2))
        m.radius[0].fix(1)
        m.at = pyo.Constraint(m.axes, rule=lambda m, k: 2 * m.center[6, k] == -m.radius[6])

    for reading in (read(pins, make_problem(container=4)), read(pins, OPEN, 7)):
        assert reading.constraints.pins == {0: (0, 0, 2), 6: (-0.5, -0.5, -0.5)}
        assert not reading.constraints.solver_only
    assert read(pins).fewest == 7


@pytest.mark.parametrize(
    ("function", "why"),
    [
        (each(on_the_wall), "equality"),
        (each(lambda m, i: pyo.sqrt(squared(m, i)) >= 1), "neither linear nor quadratic"),
        (each(lambda m, i: m.center[i, "z"] >= -1 - i / 100), "not alike"),
        (each(lambda m, i: floor(m, i) if i < 20 else pyo.Constraint.Skip), "not alike"),
        (each(lambda m, i: m.center[i, "z"] >= -len(m.spheres)), "not alike"),
        (each(lambda m, i: m.center[i, "z"] >= len(m.spheres) % 2), "not alike"),
        (once(lambda m: floor(m, 3)), "not alike"),
        (once(lambda m: m.center[0, "x"] <= m.center[1, "x"]), "ties spheres"),
        (once(lambda m: sum(m.radius.values()) <= 10), "ties spheres"),
    ],
)
def test_all_else_takes_the_solvers_route(function, why):
    reading = read(function)
    assert (reading.constraints.walls, reading.constraints.solver_only) == ((), ("own",))
    assert '"own"' in reading.route and why in reading.route


def test_a_pin_that_moves_with_the_count_or_lacks_an_axis_is_no_pin():
    for function in (lambda m: pin(m, len(m.spheres) - 1), lambda m: pin(m, 0, [0])):
        constraints = read(function).constraints
        assert not constraints.pins and "center[*,x].fix" in constraints.solver_only


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda m: m.containment[0].deactivate(), '"containment"'),
        (lambda m: m.no_overlap.deactivate(), '"no_overlap"'),
        (lambda m: m.del_component("no_overlap"), '"no_overlap"'),
        (lambda m: m.total_radius.set_sense(pyo.minimize), '"total_radius"'),
        (lambda m: m.container_radius.set_value(9), '"container_radius"'),
        (lambda m: m.add_component("low", pyo.Objective(expr=m.center[0, "z"])), '"low"'),
        (lambda m: m.add_component("d", Disjunction(expr=[[floor(m, 0)]] * 2)), "Disjunct"),
        (lambda m: m.radius[0].fix(2), "--radii"),
        (lambda m: m.center[0, "x"].fix(), "finite number"),
        (lambda m: floor(m, 0), "no effect"),
        (lambda m: m.clone(), "no effect"),
        (lambda m: setattr(m, "own", floor(m, 0)), "no effect"),
        (each(lambda m, i: m.center[i, "z"] >= math.nan), "not finite"),
        (lambda m: pin(m, 0, (0, 0, 2.5)), "pinned sphere 0 reaches through"),
        (lambda m: (pin(m, 0), pin(m, 1, (1, 0, 0))), "spheres 0 and 1 overlap"),
        (lambda m: pin(m, 500), "KeyError"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(function, words):
    with pytest.raises(InputError, match=words):
        read(function)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def f(m):\n    g()\n\ndef g():\n    1 / 0\n", r"mine.py, line 5: ZeroDivisionError"),
        ("import nowhere\n", r"mine.py, line 1: ModuleNotFoundError"),
        ("\ndef f(m:\n", r"mine.py, line 2"),
        ("def f(m):\n    raise SystemExit(0)\n", r"line 2: SystemExit"),
        ("def other(m): pass\n", r'unknown function "f".*other'),
        ("def f(): pass\n", r"TypeError"),
    ],
)
def test_a_fault_in_the_file_is_one_line_with_its_place(tmp_path, capfd, text, words):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        read(f"{tmp_path}/mine.py:f")
    assert capfd.readouterr() == ("", "")


def test_a_function_travels_without_its_file_and_is_hashed_with_all_of_it(tmp_path, monkeypatch):
    path = tmp_path / "travels.py"
    text = "def level():\n    return 4\n\ndef f(x):\n    return x + level()\n"
    path.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    ways = [f"{path}:f", importlib.import_module("travels").f, "travels:f"]
    packed = [UserFunction.load(way) for way in ways]
    assert packed == [UserFunction.load(way) for way in ways]
    path.write_text(text + "# An edit.\n")
    assert packed[0].fingerprint != UserFunction.load(ways[0]).fingerprint
    path.unlink()
    code = "import pickle, sys; print([f(1) for f in pickle.load(sys.stdin.buffer)])"
    ran = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(packed), stdout=-1)
    assert ran.stdout.strip() == b"[5, 5, 5]"


def test_captured_values_are_hashed():
    functions = [functools.partial(pin, sphere=sphere) for sphere in (0, 1)]
    functions += [each(floor), each(on_the_wall)]
    assert len({UserFunction.load(function).fingerprint for function in functions}) == 4


@pytest.mark.parametrize(("count", "degrees"), [(12, 63.4349488229), (24, 43.6907671)])
def test_spheres_on_the_wall_make_the_icosahedron_and_the_snub_cube(count, degrees):
    found = smallest(each(on_the_wall), OPEN, count, starts=2)
    assert found.ratio == pytest.approx(1 + 1 / math.sin(math.radians(degrees / 2)), rel=1e-8)
    assert np.abs((found.centers**2).sum(axis=1) - (found.ratio - 1) ** 2).max() < 1e-8


def test_touching_the_wall_may_be_written_with_a_root():
    rule = each(lambda m, i: pyo.sqrt(squared(m, i)) + m.radius[i] == m.container_radius)
    assert smallest(rule, OPEN, 12).ratio == pytest.approx(1 + 2 * math.sin(0.4 * math.pi))
    assert smallest(rule, make_problem(container=3.7), 23, starts=2).count == 23


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3])
def test_a_bundle_is_balanced_in_any_units(unit):
    def balanced(m):
        @m.Constraint(m.axes)
        def balance(m, k):
            return sum(m.radius[i] ** 2 * m.center[i, k] for i in m.spheres) == 0

    wires = make_problem(radii=np.array([3, 2, 2, 1, 1, 1]) * unit, dimension=2, gap=unit / 10)
    found = smallest(balanced, wires, 6, starts=2)
    assert np.abs(found.radii**2 @ found.centers).max() < 1e-8 * unit**3
    assert found.container_radius < 6 * unit


@pytest.mark.parametrize("solver", ["ipopt", "slsqp", "pounce", "scip"])
def test_extra_variables_are_solved_for_and_checked(solver):
    def level(m):
        m.level = pyo.Var(bounds=(0.5, None))
        m.own = pyo.Constraint(m.spheres, rule=lambda m, i: m.center[i, "z"] == m.level)

    (found,) = packings(level, BALL, 3, solver=solver)
    assert np.ptp(found.centers[:, 2]) < 2e-8 and found.centers[0, 2] > 0.5 - 2e-8
    job = Job(BALL, solver, function=UserFunction.load(level))
    assert broken_row(job, found) is None
    low = Packing(found.centers * [1, 1, 0] + [0, 0, 0.499999], 1, 3)
    assert '"own[' in broken_row(job, low)


@pytest.mark.parametrize("pairs", ["all", "near"])
def test_rows_on_pairs_hold_for_all_pairs(pairs):
    def spaced(m):
        pin(m, 1, (0.5, 0, 0))

        @m.Constraint(m.pairs)
        def own(m, i, j):
            return sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes) >= 9

    found = smallest(spaced, OPEN, 14, pairs=pairs)
    distances = np.linalg.norm(found.centers[:, None] - found.centers, axis=2)
    assert distances[np.triu_indices(14, 1)].min() == pytest.approx(3, abs=1e-8)
    assert found.centers[1].tolist() == [0.5, 0, 0]
    with pytest.raises(InputError, match="up to 400"):
        read(spaced, OPEN, 500)


def test_a_row_may_ask_for_more_container_than_the_spheres_need():
    found = smallest(lambda m: m.container_radius.setlb(5), OPEN, 2)
    assert found.container_radius == pytest.approx(5, abs=1e-7)


def test_rows_that_leave_no_room_give_no_packing():
    assert not list(packings(once(lambda m: m.center[0, "x"] == 2.0001), BALL, 2))
    assert not list(packings(once(lambda m: sum(m.radius.values()) <= 2.99999), BALL, 3))


def test_the_check_is_at_the_packings_own_count_and_in_its_units():
    tiny = make_problem(container=3e-9, radius=1e-9)
    job = Job(tiny, function=UserFunction.load(once(lambda m: floor(m, len(m.spheres) - 1))))
    centers = np.array([[0, 0, 1e-9], [0, 0, -1e-9]])
    assert broken_row(job, Packing.of(tiny, centers[:1])) is None
    assert '"own" is broken by 2e-09' in broken_row(job, Packing.of(tiny, centers))


def test_polish_keeps_to_the_users_rows():
    found = smallest(each(on_the_wall), OPEN, 6)
    wide = Packing.of(found.problem.within(found.container.scaled(1.0001)), found.centers * 1.0001)
    opened = wide.problem.within(OPEN.container)
    polished = polish(Job(opened, function=UserFunction.load(each(on_the_wall))), wide).packing
    assert polished.ratio == pytest.approx(found.ratio)
    assert np.ptp(np.linalg.norm(polished.centers, axis=1)) < 1e-8
    with pytest.raises(InputError, match="--constraints"):
        polish(Job(opened), wide)


@pytest.mark.parametrize("seed", range(12))
def test_random_walls_hold_by_pyomos_own_evaluation(seed):
    random = np.random.default_rng(seed)
    dimension, unit, count = 2 + seed % 3, 10.0 ** random.integers(-2, 3), 5
    normal, middle = random.normal(size=(2, dimension)).tolist()
    stretch = random.uniform(0.7, 1.3, dimension).tolist()

    def walls(m):
        @m.Constraint(m.spheres)
        def plane(m, i):
            along = sum(a * m.center[i, k] for a, k in zip(normal, m.axes, strict=True))
            return along + m.radius[i] <= m.container_radius / 4

        @m.Constraint(m.spheres)
        def ellipsoid(m, i):
            parts = zip(stretch, middle, m.axes, strict=True)
            reach = sum((s * (m.center[i, k] - c * unit)) ** 2 for s, c, k in parts)
            return reach <= (7 * unit - m.radius[i]) ** 2

    sizes = {"container": 6 * unit} if seed % 2 else {"shape": ["ball", "box"][seed % 4 // 2]}
    radii = random.uniform(0.5, 1, count) * unit
    problem = make_problem(**sizes, dimension=dimension, radii=radii, gap=seed % 3 * unit / 10)
    found = smallest(walls, problem, count, pairs=["all", "near"][seed // 6])
    assert len(found.problem.constraints.walls) == 2 and not found.problem.constraints.solver_only

    model = count_model(count, problem.within(found.container))
    walls(model)
    load_start(model, found)
    for row in model.component_data_objects(pyo.Constraint):
        assert row.slack() >= -1e-12 * max(unit, unit**2), row.name
    job = Job(problem, function=UserFunction.load(walls))
    assert broken_row(job, found) is None
    assert broken_row(job, Packing.of(found.problem, found.centers + 9 * unit))
