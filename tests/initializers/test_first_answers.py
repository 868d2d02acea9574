import tracemalloc

import numpy as np
import pytest

from ballpack.initializers import Request, make_start
from ballpack.initializers.room import has_room
from ballpack.packing.finish import certify
from ballpack.search.starts.estimates import usual_count, usual_size
from ballpack.search.starts.first import fullest_start, paper_lattice, sized_start

CUBE = [{axis: sign, "r": -1, "1": 3.40005} for axis in "xyz" for sign in (1, -1)]
FAR_BALL = {"x*x": -1, "y*y": -1, "z*z": -1, "x": 200, "r*r": 1, "r": -10, "1": 25 - 100**2}
BALLS = zip(range(2, 9), (7, 13, 25, 41, 73, 127, 241), strict=True)


@pytest.mark.parametrize(
    ("settings", "papers", "fullest"),
    [
        *(({"container": 3, "dimension": dimension}, count, count) for dimension, count in BALLS),
        ({"sides": [4, 4, 4]}, 5, 8),
        ({"sides": [0.6, 0.4], "radius": 0.1}, 5, 6),
        ({"container": 1, "height": 10}, 5, 5),
        ({"container": 3, "core": 1}, 12, 12),
        ({"container": 9, "walls": CUBE}, 24, 40),
        ({"container": 11, "core": 9, "dimension": 2}, 6, 31),
        ({"sides": [1.9, 50, 50]}, 0, 0),
        ({"container": 3, "walls": [{"z": 1, "1": -9}]}, 0, 0),
    ],
    ids=str,
)
def test_known_counts(framed, settings, papers, fullest):
    frame = framed(**settings)
    for first, count in ((paper_lattice, papers), (fullest_start, fullest)):
        packing, _ = certify(frame, first(frame.problem, 6))
        assert packing.count == count


@pytest.mark.parametrize("seed", range(16))
def test_the_fullest_start_is_certified_and_no_worse_than_the_papers(random_frame, seed):
    frame = random_frame(seed)
    papers, fullest = paper_lattice(frame.problem, 1), fullest_start(frame.problem, 1)
    assert certify(frame, papers)
    assert certify(frame, fullest)
    assert len(fullest) >= max(len(papers), has_room(frame.problem))


@pytest.mark.parametrize("seed", range(16))
def test_the_smallest_start_is_certified(random_frame, seed):
    frame, count = random_frame(seed, is_open=True), 1 + seed
    found = sized_start(frame.problem, count)
    if found is None:
        assert frame.stated.constraints.walls
    else:
        assert certify(frame, *found)[0].count == count


def test_walls_that_do_not_scale_do_not_make_the_size_run_away(framed):
    frame = framed([FAR_BALL])
    assert 100 < certify(frame, *sized_start(frame.problem, 40))[0].container_radius <= 105.1
    assert sized_start(frame.problem, 200) is None
    assert 104 < usual_size(frame.problem, 200) < 110
    assert sized_start(framed([{"z": 1, "1": -9}, {"z": -1}]).problem, 1) is None


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_long_list_is_packed_sensibly(framed, dimension):
    radii = np.random.default_rng(0).uniform(0.01, 1, 2000)
    frame = framed(radii=radii, dimension=dimension)
    packing, _ = certify(frame, *sized_start(frame.problem, len(radii)))
    assert (radii**dimension).sum() / packing.container_radius**dimension > 0.3


@pytest.mark.parametrize(
    "settings",
    [
        {"sides": [2.5, 3, 30_000]},
        {"container": 100, "height": 2},
        {"container": 10_000, "core": 9_997.9, "dimension": 2},
    ],
    ids=["needle", "pancake", "ring"],
)
def test_a_thin_container_takes_little_memory(framed, settings):
    problem = framed(**settings).problem
    tracemalloc.start()
    count = len(fullest_start(problem, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count > 0.7 * usual_count(problem)
    assert peak < 60e6


@pytest.mark.parametrize(
    ("settings", "count", "best_known"),
    [
        ({"dimension": 2}, 91, 10.567),
        ({"shape": "box", "dimension": 2}, 110, 10.275),
        ({"shape": "box"}, 150, 5.181),
        ({"dimension": 4}, 300, 5.329),
        ({"dimension": 6}, 250, 3.597),
        ({"container": 1, "shape": "cylinder"}, 50, 50),
        ({"dimension": 2, "radii": np.arange(1, 51) / 50}, 50, 220.56 / 50),
    ],
)
def test_the_usual_size_is_near_the_best_known(framed, settings, count, best_known):
    problem = framed(**settings).problem
    size = usual_size(problem, count)
    assert size == pytest.approx(best_known, rel=0.04)
    assert usual_count(problem.closed_at(size * (1 + 1e-6))) == count


def test_a_users_walls_are_estimated_as_the_shape_that_they_make(framed):
    for walls, shape in (([FAR_BALL], {"container": 5}), (CUBE, {"sides": [6.8001] * 3})):
        estimate = usual_count(framed(walls, container=120).problem)
        assert estimate == pytest.approx(usual_count(framed(**shape).problem), rel=0.1)


def test_the_first_spheres_of_a_list_are_packed_at_their_own_size(framed):
    frame = framed(sides=[4, 4, "auto"], radii=[1] * 8 + [2])
    packing, _ = certify(frame, *sized_start(frame.problem, 8))
    assert packing.container.sides[2] < 4.1


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"sides": [2.6, 2.8, 5_000]}, 1 + int(4_998 / 3**0.5)),  # From corner to corner.
        ({"container": 1.5, "height": 870}, 502),
        ({"container": 1, "height": 6_000, "dimension": 8}, 3_000),
        ({"container": 1.5, "height": 87, "periodic": True}, 50),
        ({"container": 1, "height": 14, "periodic": True}, 7),
    ],
    ids=str,
)
def test_no_first_answer_is_worse_than_a_row_or_a_zigzag(framed, settings, count):
    frame = framed(**settings)
    assert certify(frame, fullest_start(frame.problem, 1))[0].count == count


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"container": 4_000, "radii": [4, 2, 1, 1]}, None),
        ({"sides": [3e4, 3e4], "radii": [1] * 600}, None),
        ({"sides": [2e4, 2e4, "auto"]}, 40),
        ({"core": 5e5}, 40),
    ],
    ids=["ball", "sheet", "slab", "core"],
)
def test_memory_follows_the_spheres_and_not_the_container(framed, settings, count):
    frame = framed(**settings)
    problem = frame.problem
    tracemalloc.start()
    found = sized_start(problem, count) if count else [paper_lattice(problem, 6)]
    closed = problem.closed_at(usual_size(problem, count) + 0.1) if count else problem
    start = make_start("lattice", Request.of(closed, len(found[0]), divisions=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert certify(frame, *found)[0].count == (count or problem.max_count)
    assert start.radii == pytest.approx(problem.radii(len(start.radii)))
    assert peak < 150e6
