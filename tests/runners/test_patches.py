"""The paper's method a patch at a time, and the same for a user's own model."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.spatial.distance import pdist

import ballpack
from ballpack import InputError, make_problem, solve_in_rounds
from ballpack.initializers import Request, Spheres, make_start, stacking
from ballpack.models import count_model, load_start, read_solution, shrink_model
from ballpack.packing.packing import Packing
from ballpack.runners import zones
from ballpack.runners.solving import calls
from ballpack.runners.solving.job import Job, Start, Zone
from ballpack.search.starts.first import paper_lattice

BRIEFLY = {"method": "paper", "patches": "on", "starts": 1, "workers": 1, "quiet": True}
ELL = np.array([[0, 0], [21, 0], [21, 9.5], [9.5, 9.5], [9.5, 21], [0, 21]]) @ [
    [0.8, 0.6],
    [-0.6, 0.8],
]


@pytest.mark.parametrize(
    "problem",
    [
        {"container": 5},
        {"container": 9.4, "dimension": 2, "radius": 0.9, "gap": 0.2},
        {"sides": [7.5, 7.5, 7.5]},
        {"container": 3.7, "height": 9},
        {"region": ELL},
        {"sides": [8.7, 8.7, 8.7], "periodic": True},
    ],
)
def test_patches_beat_the_lattice_in_any_container(problem):
    lattice = ballpack.count(**problem, **BRIEFLY, target=1).count
    result = ballpack.count(**problem, **BRIEFLY, target=lattice + 1)
    assert result.count > lattice and ballpack.verify(result).valid
    assert result.provenance["stage"] == "ipopt on patches of M_λ"
    assert result.provenance["patches"] > 0


def test_zones_do_not_touch_and_the_core_stays():
    problem = make_problem(container=15)
    lattice = paper_lattice(problem, 6)
    surface = zones.Surface(Job(problem), Spheres(lattice, np.ones(len(lattice))))
    depths = 15 - np.linalg.norm(surface.centers, axis=1)
    assert depths[surface.movable].max() < 5.5 and depths[~surface.movable].min() > 3
    starts = [
        surface.start(zone, Zone(None, 50, 0, 1, 1))
        for zone in surface.cut(np.random.default_rng(0), 4)
    ]
    moving = [start.spheres.centers[start.zone.movable] for start in starts]
    assert len(moving) == 4 and sum(map(len, moving)) > 0.6 * surface.movable.sum()
    for at, one in enumerate(moving):
        for other in moving[:at]:
            assert np.linalg.norm(one[:, None] - other, axis=2).min() >= zones.BORDER


def test_no_other_stacking_scores_more_than_the_chosen_one():
    scores = np.random.default_rng(0).random((7, 3))
    stacks = [s for s in itertools.product(range(3), repeat=7) if np.diff(s).all()]
    best = max(stacks, key=lambda stack: scores[range(7), stack].sum())
    total, chosen = stacking._best_positions(scores)
    assert tuple(chosen) == best and total == pytest.approx(scores[range(7), best].sum())


@pytest.mark.parametrize("ball", [{"container": 12}, {"container": 11, "core": 3}])
def test_the_best_stacking_is_a_packing_about_as_full_as_the_papers_lattice(ball):
    problem = make_problem(**ball)
    centers = stacking.best_stacking(problem, np.random.default_rng(0))
    assert ballpack.verify(Packing.of(problem, centers)).valid
    assert len(centers) > 0.97 * len(paper_lattice(problem, 6))


def test_breathing_orders_a_random_start_better_than_plain_solves():
    problem = make_problem(container=5.5)

    def total_radius(rounds, is_fresh):
        zone = Zone(None, None, 0, 60, rounds, is_fresh)
        starts = [Start(Request(93, problem, index), zone=zone) for index in range(2)]
        return sum(calls.solve(Job(problem), start).closest.radii.sum() for start in starts)

    assert total_radius(60, is_fresh=True) > total_radius(8, is_fresh=False) + 0.2


def test_the_number_of_workers_changes_nothing():
    how = BRIEFLY | {"container": 5.5, "target": 88, "seed": 3}
    one, two = (ballpack.count(**how | {"workers": workers}) for workers in (1, 2))
    assert one.count >= 88 and np.array_equal(one.centers, two.centers)


def test_shrink_takes_room_away():
    lattice = ballpack.shrink(60, **BRIEFLY, target=99).ratio
    result = ballpack.shrink(60, **BRIEFLY | {"starts": 3}, target=lattice * 0.99)
    assert result.count == 60 and result.ratio <= lattice * 0.99
    assert result.certificate.kind == "exact"


def wavy(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "z"] - m.radius[i] >= 0.6 * pyo.sin(m.center[i, "x"]) - 2


def sorted_by_number(model):
    @model.Constraint(model.spheres)
    def apart(m, i):
        return m.center[i, "z"] >= 0 if i % 7 == 0 else pyo.Constraint.Skip


@pytest.mark.parametrize("function", [wavy, sorted_by_number])
def test_patches_obey_what_only_the_solver_can_take(function):
    how = BRIEFLY | {"container": 5.3, "constraints": function}
    filtered = ballpack.count(**how, target=1).count
    result = ballpack.count(**how, target=filtered + 2)
    x, _, z = result.centers.T
    obeyed = z - 1 - 0.6 * np.sin(x) + 2 if function is wavy else z[::7]
    assert result.count >= filtered + 2 and obeyed.min() > -1e-8


def test_a_list_keeps_its_order():
    radii = np.random.default_rng(0).uniform(0.7, 1, 90)
    how = BRIEFLY | {"container": 8, "dimension": 2, "radii": radii}
    first = ballpack.count(**how, target=1).count
    result = ballpack.count(**how, target=first + 2)
    assert result.count >= first + 2 and np.array_equal(result.radii, radii[: result.count])


def test_patches_that_cannot_be_had_are_refused():
    with pytest.raises(InputError, match="periodic side must be"):
        ballpack.count(sides=[5, 30], periodic=True, **BRIEFLY)


@pytest.mark.parametrize("patch", [None, 15])
def test_a_users_model_is_solved_with_every_pair_that_matters(patch):
    model = count_model(24, 2.5, pairs=[])
    model.center[7, "z"].setlb(-1.9)
    load_start(model, start := make_start("lattice", Request(24, 2.5)))
    solve_in_rounds(model, options={"max_iter": 3})  # It leaves some rows switched off.
    load_start(model, start)
    solve_in_rounds(model, patch=patch)
    spheres = read_solution(model)
    first, second = np.triu_indices(24, 1)
    assert (pdist(spheres.centers) - spheres.radii[first] - spheres.radii[second]).min() > -1e-6
    assert start.radii.sum() < spheres.radii.sum() < 19  # With no pairs it would be 24.
    assert model.center[7, "z"].bounds == (-1.9, None) and model.radius[0].ub == 1


def test_a_model_that_was_written_by_hand_is_solved():
    m = pyo.ConcreteModel()
    m.spheres, m.axes = pyo.Set(initialize=range(7)), pyo.Set(initialize=["x", "y"])
    m.pairs, m.radius = pyo.Set(dimen=2), pyo.Param(m.spheres, initialize=1.0)
    m.center, m.size = pyo.Var(m.spheres, m.axes), pyo.Var(bounds=(1, None), initialize=9)
    m.inside = pyo.Constraint(
        m.spheres, rule=lambda m, i: sum(m.center[i, k] ** 2 for k in m.axes) <= (m.size - 1) ** 2
    )
    m.no_overlap = pyo.Constraint(
        m.pairs,
        rule=lambda m, i, j: sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes) >= 9,
    )
    m.smallest = pyo.Objective(expr=m.size)
    turns = np.arange(6) * np.pi / 3 + [0, 0.1, 0, 0, 0.1, 0]
    load_start(m, Spheres(np.vstack([[0, 0], 7 * np.c_[np.cos(turns), np.sin(turns)]]), np.ones(7)))
    assert solve_in_rounds(m, gap=1).outcome == "converged"
    assert m.size.value == pytest.approx(4)


def test_what_cannot_be_solved_in_rounds_is_refused():
    with pytest.raises(InputError, match="no start"):
        solve_in_rounds(count_model(3, 3))
    with pytest.raises(InputError, match='no "spheres"'):
        solve_in_rounds(pyo.ConcreteModel())
    load_start(model := shrink_model(3), Spheres(3 * np.eye(3), np.ones(3)))
    with pytest.raises(InputError, match="radii that are variables"):
        solve_in_rounds(model, patch=2)
