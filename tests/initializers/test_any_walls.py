import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

from ballpack import InputError
from ballpack.initializers import Request, distinct_starts, make_start
from ballpack.initializers.ascent import fill
from ballpack.initializers.lattice import full_size
from ballpack.initializers.room import bounds, points_inside
from ballpack.packing.types import Spheres

NAMES = ["lattice", "gaps", "random"]
SLAB = [{"x": 0.6, "z": 0.8, "r": -1}, {"x": -0.6, "z": -0.8, "r": -1, "1": 2}]  # No play.
FAR_BALL = {"x*x": -1, "y*y": -1, "z*z": -1, "x": 200, "r*r": 1, "r": -6, "1": 9 - 100**2}
CONE = [
    {"z*z": 0.25, "x*x": -1, "y*y": -1, "z*r": -(1.25**0.5), "r*r": 1.25},
    {"z": 1, "r": -(5**0.5)},
]


def heap(count, container_radius, rng, problem):
    return rng.normal(0, container_radius, (count, problem.dimension))


def assert_in_model(problem, start, count):
    assert start.centers.shape == (count, problem.dimension)
    assert ((start.radii >= 0) & (start.radii <= problem.radii(count))).all()
    assert problem.is_inside(start.centers, start.radii, 1e-11).all()
    first, second = np.triu_indices(count, 1)
    assert (pdist(start.centers) >= start.radii[first] + start.radii[second] - 1e-11).all()


@pytest.mark.parametrize("seed", range(16))
def test_every_start_lies_in_the_model(random_frame, seed):
    problem, count = random_frame(seed).problem, 3 + seed % 12
    for initializer in (*NAMES, heap):
        start = make_start(initializer, Request.of(problem, count, index=seed, divisions=1))
        assert_in_model(problem, start, count)
        assert start.radii.sum() > 0


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("walls", [SLAB, [FAR_BALL], CONE], ids=["slab", "far ball", "cone"])
def test_starts_find_a_small_room_in_a_large_ball(framed, name, walls):
    problem = framed(walls, container=110 if FAR_BALL in walls else 9).problem
    start = make_start(name, Request.of(problem, 8, divisions=1))
    assert_in_model(problem, start, 8)
    assert start.radii.mean() > 0.6


@pytest.mark.parametrize("name", NAMES)
def test_where_no_sphere_fits_the_radii_shrink(framed, name):
    thin = framed(sides=[0.5, 4, 4]).problem
    assert_in_model(thin, make_start(name, Request.of(thin, 3, divisions=1)), 3)
    nowhere = framed([{"z": 1, "1": -9}], container=3).problem
    assert not make_start(name, Request.of(nowhere, 3, divisions=1)).radii.any()


@pytest.mark.parametrize("name", NAMES)
def test_spheres_of_a_list_keep_their_order_and_with_room_their_size(framed, name):
    problem = framed(container=400, dimension=2, radii=[1, 100, 3, 50, 1, 100]).problem
    start = make_start(name, Request.of(problem, 5, divisions=1))
    assert start.radii == pytest.approx([0.01, 1, 0.03, 0.5, 0.01])


def test_the_lattices_repeat_after_their_distinct_starts(framed):
    problem = framed(container=3.3, dimension=5).problem
    period = distinct_starts("lattice", Request.of(problem, 70, divisions=2))
    first, *others, again = (
        make_start("lattice", Request.of(problem, 70, divisions=2, index=index)).centers
        for index in range(period + 1)
    )
    assert (first == again).all()
    assert not any((first == other).all() for other in others)


def largest_gap(problem, placed):
    """By brute force: polish the roomiest of many points, with every sphere and wall in sight."""

    def clearances(points):
        return np.vstack(
            [cdist(placed.centers, points) - placed.radii[:, None], problem.wall_gaps(points, 0)]
        )

    def polished(point):
        rows = {"type": "ineq", "fun": lambda x: clearances(x[None, :-1])[:, 0] - x[-1]}
        end = minimize(lambda x: -x[-1], [*point, 0], constraints=rows, method="SLSQP").x
        return clearances(end[None, :-1]).min()

    points = points_inside(problem, np.random.default_rng(1), 20_000, 0.0)
    return max(map(polished, points[np.argsort(-clearances(points).min(axis=0))[:48:8]]))


@pytest.mark.parametrize(
    "settings",
    [
        {"container": 4.3, "dimension": 2, "core": 0.9},
        {"sides": [7.3, 5.1]},
        {"sides": [4.5, 5.2, 3.9]},
        {"container": 2.6, "height": 4.4},
        {"container": 3.4, "core": 0.8},
        {"container": 2.6, "dimension": 4},
    ],
    ids=str,
)
def test_the_gap_filler_matches_brute_force(framed, settings):
    problem = framed(**settings).problem
    centers = full_size(problem, 1, 0, 99)
    placed = Spheres(centers, np.ones(len(centers)))
    for center, radius in itertools.islice(
        fill(problem, placed, [1.0] * 6, np.random.default_rng(0)), 6
    ):
        assert radius >= min(1, largest_gap(problem, placed)) - 1e-4
        placed = Spheres(np.vstack([placed.centers, center]), np.append(placed.radii, radius))
    assert_in_model(problem, placed, len(placed.radii))


def test_a_users_function_gets_the_problem_only_if_it_asks(framed):
    request = Request.of(framed(sides=[6, 4]).problem, 2)
    start = make_start(lambda count, _, rng, problem: np.eye(count, problem.dimension), request)
    assert (start.centers == np.eye(2)).all()
    with pytest.raises(InputError, match="3 coordinates, not 2"):
        make_start(lambda count, radius, rng: np.eye(3)[:count], request)


def test_bounds_are_tight_around_a_small_room(framed):
    problem = framed([FAR_BALL, {"z": 1, "r": -1}], container=1000).problem
    assert bounds(problem) == pytest.approx(np.array([[97, -3, 0], [103, 3, 3]]), abs=1e-4)


def test_points_are_uniform_in_a_shell_and_spread_where_there_is_no_play(framed):
    rng = np.random.default_rng(0)
    reach = np.linalg.norm(
        points_inside(framed(container=9, core=5, dimension=8).problem, rng, 4000), axis=1
    )
    assert np.quantile((reach**8 - 6**8) / (8**8 - 6**8), [0, 0.5, 1]) == pytest.approx(
        [0, 0.5, 1], abs=0.03
    )

    points = points_inside(framed(SLAB, container=9).problem, rng, 1000)
    assert points @ [0.6, 0, 0.8] == pytest.approx(np.ones(1000))
    assert points[:, 1].std() == pytest.approx(63**0.5 / 2, rel=0.1)
    assert len(points_inside(framed(container=3, core=1.5).problem, rng, 10)) == 0


@pytest.mark.parametrize("name", NAMES)
def test_the_first_spheres_of_a_list_may_be_equal_and_small(framed, name):
    problem = framed(container=9, radii=[1] * 6 + [4]).problem.first(6)
    start = make_start(name, Request.of(problem, 6, divisions=1))
    assert_in_model(problem, start, 6)
    assert start.radii == pytest.approx(0.25)
