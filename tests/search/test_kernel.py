import dataclasses
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import cdist

from ballpack import Packing, make_problem, verify
from ballpack.models import count_model, load_start
from ballpack.packing.budget import Budget
from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.problem import Constraints
from ballpack.packing.walls import Quadric
from ballpack.search.boundary import boundary_of
from ballpack.search.cluster import Hops, SoftSpheres
from ballpack.search.kernels.energy import ALWAYS, evaluate
from ballpack.search.kernels.grid import SKIN
from ballpack.search.kernels.minimize import WINDOW, minimize
from ballpack.search.kernels.workspace import Workspace, rows
from ballpack.search.space import SearchGeometry
from ballpack.search.starts.cuts import CUBIC, nearest_sites

BALL = SearchGeometry(make_problem(), 40)
# Each is compiled once, so there are few: the dimension, and whether the spheres are equal.
KINDS = [(2, True), (3, True), (5, True), (2, False)]


def twin(problem, centers, frozen=0):
    """The energy in plain NumPy, over all pairs."""
    radii = problem.radii(len(centers))
    overlaps = np.triu(np.maximum(radii[:, None] + radii - cdist(centers, centers), 0), 1)
    outside = np.minimum(problem.wall_gaps(centers[frozen:], radii[frozen:]), 0)
    return (overlaps[:, frozen:] ** 2).sum() + (outside**2).sum()


@st.composite
def clouds(draw):
    """An open problem whose mean radius is 1, some centres, and how many are frozen."""
    (dimension, equal), count = draw(st.sampled_from(KINDS)), draw(st.sampled_from([1, 9, 70, 260]))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    radii = 100 ** rng.random(count + 1)
    shapes = [
        {},
        {"core": 1.5},
        {"shape": "box"},
        {"height": 7},
        {"container": 5, "height": "auto"},
    ]
    problem = make_problem(
        dimension=dimension,
        radii=None if equal else radii / radii[:count].mean(),
        **draw(st.sampled_from(shapes)),
    )
    walls = [rng.normal(size=(dimension + 3,) * 2) for _ in range(draw(st.integers(0, 2)))]
    quadrics = tuple(Quadric.of("", wall) for wall in walls)
    width = 1.5 * count ** (1 / dimension) * draw(st.sampled_from([1.2, 2, 30]))
    centers = rng.uniform(-width, width, (count, dimension))
    return problem, quadrics, centers, draw(st.integers(0, count - 1))


def tables(problem, quadrics, count):

    problem = dataclasses.replace(problem, constraints=Constraints(quadrics))
    walls = boundary_of(problem, 1.0, np.zeros(problem.dimension), None)
    return problem, None if problem.equal else problem.radii(count), walls


@given(clouds())
def test_the_neighbour_list_matches_all_pairs(cloud):
    problem, _, centers, frozen = cloud
    system = Workspace(centers, *tables(problem, (), len(centers))[1:], frozen)
    evaluate(system, 4.0, ALWAYS, 0.0)
    listed = np.sort(system.pairs.ends[: system.pairs.used])
    radii = problem.radii(len(centers))
    near = np.triu(cdist(centers, centers) < radii[:, None] + radii + SKIN, 1)
    near[:, :frozen] = False
    assert sorted(listed.tolist()) == np.argwhere(near).tolist()


@given(clouds(), st.sampled_from([0.0, 0.04, 0.2]), st.sampled_from([0.004, 0.06]))
def test_the_energy_and_its_derivatives_match_the_twin_while_all_moves(cloud, margin, pace):
    problem, quadrics, centers, frozen = cloud
    problem, radii, walls = tables(problem, quadrics, len(centers))
    if problem.radius > 2.5:  # The twin knows nothing of a sphere that is too wide for a wall.
        return
    system, rng, size = Workspace(centers, radii, walls, frozen), np.random.default_rng(0), 4.0
    moving = rows(system.state, *centers.shape)
    for turn in range(8):
        moving[frozen:] += rng.normal(0, pace, moving[frozen:].shape)
        size += pace
        # The gap to a sharply curved wall can change faster than a sphere moves.
        leeway = ALWAYS if quadrics or not turn else SKIN / 2
        energy, force = evaluate(system, size, leeway, margin)
        assert energy == pytest.approx(twin(problem.closed_at(size), moving, frozen))

    step = np.vstack([0 * centers[:frozen], rng.normal(size=centers[frozen:].shape)])
    ends = [twin(problem.closed_at(size + h), moving + h * step, frozen) for h in (1e-6, -1e-6)]
    slope = (rows(system.gradient, *centers.shape) * step).sum() - force
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-4, abs=1e-9 * energy + 1e-6)


@given(
    seed=st.integers(0, 1000),
    dimension=st.sampled_from([2, 3, 5]),
    scale=st.sampled_from([1e-6, 1.0, 3e4]),
    shape=st.sampled_from(["ball", "shell", "box", "pipe"]),
    own=st.booleans(),
)
def test_the_model_the_kernel_and_the_certificate_agree_on_what_is_inside(
    seed, dimension, scale, shape, own
):

    rng = np.random.default_rng(seed)
    sizes = {
        "ball": {"container": 4 * scale},
        "shell": {"container": 5 * scale, "core": scale},
        "box": {"sides": list(rng.uniform(5, 9, dimension) * scale)},
        "pipe": {"container": 5 * scale, "height": 6 * scale, "core": scale / 2},
    }
    problem = make_problem(dimension=dimension, radius=scale, gap=scale / 4, **sizes[shape])
    dome = Quadric.from_record({"terms": {"y": scale, "x*x": -0.2, "r": scale}}, dimension)
    problem = dataclasses.replace(problem, constraints=Constraints((dome,) * own))
    frame, model = NormalizedProblem(problem), count_model(1, problem)
    space = SearchGeometry(frame.problem, 1)
    for center in rng.normal(0, 2.5 * scale / dimension**0.5, (8, 1, dimension)):
        packing = Packing.of(problem, center)
        load_start(model, packing)
        stated = model.component_data_objects(pyo.Constraint, active=True)
        cluster = SoftSpheres(
            space, space.inward(frame.reduce(center)), space.true_size, Budget(None)
        )
        in_model = all(row.slack() >= 0 for row in stated)
        assert verify(packing).valid == in_model == (cluster.strain()[0] == 0)


def test_the_minimiser_ends_where_scipy_cannot_improve():
    centers = np.random.default_rng(1).uniform(-2, 2, (40, 3))
    system = Workspace(centers, None, BALL.walls, 3)
    energy, size, _ = minimize(system, (4.0, 2.0, 4.0), 1e-7, 10_000, np.inf, WINDOW)
    ended = rows(system.state, 40, 3)
    assert (ended[:3] == centers[:3]).all()

    def enthalpy(x):
        moved = np.vstack([centers[:3], x[:-1].reshape(-1, 3)])
        return twin(BALL.problem.closed_at(x[-1]), moved, 3) + 2 * x[-1]

    end = np.append(ended[3:], size)
    assert enthalpy(end) == pytest.approx(energy + 2 * size)
    assert optimize.minimize(enthalpy, end, method="L-BFGS-B").fun > enthalpy(end) - 1e-8


def test_a_vacancy_is_found_and_costs_nothing_to_fill():
    crystal, rng = nearest_sites(CUBIC.placed(0.1), 600), np.random.default_rng(0)
    vacancy = np.linalg.norm(crystal - 1.5, axis=1).argmin()
    cluster = SoftSpheres(BALL, np.delete(crystal, vacancy, axis=0), 10.5, Budget(None))
    inner = np.flatnonzero(np.linalg.norm(cluster.centers, axis=1) < 4)
    holes, costs = cluster.holes(inner.repeat(10), rng)
    assert holes[costs.argmin()] == pytest.approx(crystal[vacancy], abs=0.05)
    (filled,) = cluster.costs(holes[[costs.argmin()]], +1)
    (forced,) = SoftSpheres(BALL, crystal, 10.5, Budget(None)).costs(crystal[[vacancy]] + 0.7, +1)
    assert filled < 1e-6 < 0.1 < forced


def test_a_walk_keeps_only_the_swaps_that_lose_no_more_than_allowed():
    space = SearchGeometry(make_problem(dimension=2, radii=np.linspace(0.5, 1.5, 20)), 20)
    rng = np.random.default_rng(0)
    cluster = SoftSpheres(space, rng.uniform(-3, 3, (20, 2)), 5.0, Budget(None))
    first, before = cluster.relax(0.05, 2000, 1e-4), cluster.centers.copy()
    pairs = rng.integers(20, size=(200, 2))
    refused = cluster.walk(0.05, 0.01, Hops(pairs, before[:0], np.full(200, -9.0)))
    assert refused == pytest.approx(first)
    assert (cluster.centers == before).all()
    last = cluster.walk(0.05, 0.01, Hops(pairs, before[:0], np.zeros(200)))
    assert last < first - space.barrier
    assert cluster.relax(0.05, 0) == pytest.approx(last)


def test_a_swap_is_kept_only_if_it_lowers_the_energy():
    radii = np.linspace(0.5, 1.5, 200)
    space = SearchGeometry(make_problem(dimension=2, radii=radii), 200)
    rng = np.random.default_rng(0)
    cluster = SoftSpheres(space, rng.uniform(-11, 11, (200, 2)), 15.0, Budget(None))
    kept = []
    for pair in itertools.islice(rng.permutation(200).reshape(-1, 2), 30):
        before, swapped = cluster.centers.copy(), cluster.centers.copy()
        swapped[pair] = before[pair[::-1]]
        kept.append(twin(space.container(15.0), swapped) < twin(space.container(15.0), before))
        cluster.try_swaps(pair[None], np.zeros(1))
        assert (cluster.centers == (swapped if kept[-1] else before)).all()
    assert 0 < sum(kept) < 30
