import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from ballpack import InputError
from ballpack.initializers import LATTICE_FROM, Request, distinct_starts, make_start
from ballpack.initializers.crystals import close_packed
from ballpack.initializers.gaps import fill_ball, touching_spheres
from ballpack.initializers.lattice import Lattice
from ballpack.initializers.sites import count_sites, sites
from ballpack.packing.problem import in_ball
from ballpack.search.starts.cuts import crystal_cut, fivefold_cut
from ballpack.search.starts.estimates import usual_count, usual_size
from ballpack.search.starts.first import paper_lattice


def assert_in_model(start, count, ratio):
    assert start.centers.shape == (count, 3)
    assert ((start.radii >= 0) & (start.radii <= 1)).all()
    assert (np.linalg.norm(start.centers, axis=1) + start.radii <= ratio + 1e-12).all()
    first, second = np.triu_indices(count, 1)
    assert (pdist(start.centers) >= start.radii[first] + start.radii[second] - 1e-12).all()


def heap(count, container_radius, rng):
    return rng.normal(0, container_radius, (count, 3))


@pytest.mark.parametrize("initializer", ["lattice", "gaps", "random", heap])
@settings(max_examples=10)
@given(ratio=st.floats(1, 5), fullness=st.floats(0, 0.7), index=st.integers(0, 30))
@example(ratio=1.0, fullness=0.0, index=0)
@example(ratio=3.0, fullness=0.5, index=0)
def test_every_start_lies_in_the_model(initializer, ratio, fullness, index):
    count = 3 + int(fullness * ratio**3)
    start = make_start(initializer, Request(count, ratio, index, divisions=2))
    assert_in_model(start, count, ratio)


@pytest.mark.parametrize("order", [(0, 1), (0, 1, 2), (0, 1, 2, 0, 2, 1)])
def test_an_inner_sphere_has_twelve_neighbours(order):
    crystal = close_packed(order).crystal().placed(np.array([0.3, 0.1, 0.7]))
    points = sites(in_ball(8.0), crystal)
    assert [len(points)] == count_sites(in_ball(8.0), [crystal]).tolist()
    assert pdist(points).min() == pytest.approx(2)
    for point in points[np.linalg.norm(points, axis=1) < 4.9]:
        assert np.isclose(np.linalg.norm(points - point, axis=1), 2).sum() == 12


def test_the_plain_lattice_holds_the_known_counts():
    assert [len(paper_lattice(in_ball(ratio), 6)) for ratio in (3.0, 5.0, 6.0, 10.0)] == [
        13,
        57,
        97,
        556,
    ]


def test_bisection_finds_the_largest_radius_and_offsets_come_best_first():
    lattice = Lattice(in_ball(4.0), 1, 40)
    largest = lattice.largest_radii(1e-6, lambda: None)
    assert (lattice.counts(lattice.offsets, largest) >= 40).all()
    assert (lattice.counts(lattice.offsets, largest + 2e-6) < 40).all()
    radii = [make_start("lattice", Request(40, 4.0, i, divisions=2)).radii[0] for i in range(27)]
    assert radii == sorted(radii, reverse=True)
    assert radii[0] > radii[-1]


def test_random_starts_cover_the_ball_and_shrink_by_the_papers_factor():
    start = make_start("random", Request(60, 5.0))
    assert (start.centers.min(axis=0) < -2).all()
    assert (start.centers.max(axis=0) > 2).all()
    steps = np.log(start.radii) / np.log(0.9)
    assert steps == pytest.approx(steps.round())
    assert steps.max() >= 1


def test_auto_follows_the_paper():
    for count, name in ((20, "random"), (LATTICE_FROM, "lattice")):
        request = Request(count, 10, divisions=1)
        assert (make_start("auto", request).centers == make_start(name, request).centers).all()


def test_tangency_handles_a_tetrahedron_coplanar_centres_and_a_circle():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 2**0.5
    inside = touching_spheres(np.column_stack([corners, np.ones(4)])[None])
    assert inside.radii == pytest.approx([1.5**0.5 - 1])

    flat = np.array([[3, 0, 0, 2], [-3, 0, 0, 2], [0, 0, 0, 1], [0, 7.5, 0, 5.5]])
    both = touching_spheres(flat[None])
    assert sorted(both.centers[:, 2]) == pytest.approx([-4, 4])

    square = np.array([[1, 1, 0, 1], [1, -1, 0, 1], [-1, 1, 0, 1], [-1, -1, 0, 1]], dtype=float)
    assert len(touching_spheres(square[None]).radii) == 0


@pytest.mark.parametrize(("ratio", "offset"), [(3.0, 0.0), (3.2, 0.5), (2.7, 0.5), (3.4, 0.2)])
def test_the_gap_filler_matches_brute_force_over_all_quadruples(ratio, offset):
    centers = sites(in_ball(ratio), close_packed((0, 1)).crystal().placed(offset))
    table = np.vstack([[0, 0, 0, -ratio], np.column_stack([centers, np.ones(len(centers))])])
    for center, radius in itertools.islice(fill_ball(centers, ratio, np.random.default_rng(0)), 12):
        gaps = touching_spheres(np.array(list(itertools.combinations(table, 4))))
        apart = np.linalg.norm(gaps.centers[:, None] - table[1:, :3], axis=2) - table[1:, 3]
        room = np.minimum(apart.min(axis=1), ratio - np.linalg.norm(gaps.centers, axis=1))
        assert radius == pytest.approx(min(1, gaps.radii[gaps.radii <= room + 1e-9].max()))
        table = np.vstack([table, [*center, radius]])


def symmetric_cut(problem, count, rng):
    return crystal_cut(problem, count, rng, symmetry=count)


@pytest.mark.parametrize("cut", [crystal_cut, symmetric_cut, lambda _, *rest: fivefold_cut(*rest)])
@settings(max_examples=10)
@given(count=st.integers(2, 1200), seed=st.integers(0, 100))
def test_a_cut_is_a_packing_of_the_count(cut, count, seed):
    centers = cut(in_ball(np.inf), count, np.random.default_rng(seed))
    assert centers.shape == (count, 3)
    assert pdist(centers).min() == pytest.approx(2)


def test_a_cut_of_few_spheres_never_lacks_a_site():
    rng = np.random.default_rng(0)
    for count in range(1, 80):
        assert len(crystal_cut(in_ball(np.inf), count, rng, tries=1)) == count


def test_a_users_mistake_is_named():
    with pytest.raises(InputError, match="gave 2 centres, not 5"):
        make_start(lambda *_: np.eye(3)[:2], Request(5, 3.0))
    with pytest.raises(InputError, match='did you mean "lattice"'):
        make_start("latice", Request(5, 3.0))


def test_a_request_follows_its_radius_when_that_is_replaced():
    request = dataclasses.replace(Request(5, 3.0), container_radius=4.0)
    assert request.problem.container_radius == 4.0


def test_only_the_lattices_run_out_of_starts():
    names = ("lattice", "gaps", "random", "auto", heap)
    assert [distinct_starts(name, Request(5, 3.0)) for name in names] == [
        343,
        343,
        None,
        None,
        None,
    ]
    assert distinct_starts("auto", Request(LATTICE_FROM, 10.0, divisions=1)) == 8


def test_the_usual_count_inverts_the_usual_size():
    for count in (7, 100, 54_321):
        assert usual_count(in_ball(usual_size(in_ball(np.inf), count))) == count
