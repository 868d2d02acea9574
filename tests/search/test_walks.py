"""The walks for strips, for regions and about an axis."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.packing.problem import shrinkable
from ballpack.search import mixtures
from ballpack.search.cluster import Hops, SoftSpheres
from ballpack.search.grafting import Herd
from ballpack.search.liquids import graded, scattered, walk_about_an_axis
from ballpack.search.space import SearchGeometry


def test_a_move_to_a_hole_is_kept_if_it_shortens_the_strip():
    """The small circle goes from the end of the row to the notch between the large ones."""
    space = SearchGeometry(make_problem(sides=["auto", 2.5], radii=[1.25, 1.25, 0.5]), 3)
    row, holes = np.array([[-1.5, 0], [1, 0], [2.5, 0]]), np.array([[-2.9, 0], [-0.2, 0.95]])
    cluster = SoftSpheres(space, row, 3.0, Budget(None), radii=np.array([1.25, 1.25, 0.25]))
    cluster.walk(1e-4, 1e-3, Hops(np.array([[2, 4]]), holes, np.full(1, -1.0)))
    assert cluster.size == pytest.approx(2.75, abs=1e-3)
    assert cluster.walk(1e-4, 1e-3, Hops(np.array([[2, 4]]), holes, np.zeros(1))) < 2.501
    assert abs(cluster.centers[2, 0]) < 0.6


@pytest.mark.parametrize("periodic", [False, ["y"]])
def test_a_strip_in_proportion_is_the_same_strip_at_that_size(periodic):
    problem = make_problem(sides=["auto", 6], radii=np.linspace(0.5, 1, 20), periodic=periodic)
    space, rng = SearchGeometry(problem, 20), np.random.default_rng(0)
    centers, scaling = rng.uniform(-4, 4, (20, 2)), space.in_proportion(5.0)

    def energy(geometry, size):
        return SoftSpheres(geometry, centers, size, Budget(None)).strain().sum()

    assert (space.has_fixed_walls, scaling.has_fixed_walls) == (True, False)
    assert energy(scaling, 5.0) == pytest.approx(energy(space, 5.0))
    assert energy(scaling, 4.0) > energy(space, 4.0)


def test_an_annealing_returns_a_hard_packing_of_the_true_strip(monkeypatch):
    monkeypatch.setattr(mixtures, "SCALING_SHARE", 1.0)
    radii, rng = np.linspace(0.2, 1, 24), np.random.default_rng(0)
    problem = make_problem(sides=["auto", 5], radii=radii)
    space = SearchGeometry(problem, 24)
    mixture = mixtures.Mixture(space, 24, frozenset(), Budget(None), rng)
    found = space.found(mixture.search(scattered(space, 24, rng), True, 3, np.inf, np.inf))
    assert (pdist(found.centers) > pdist(radii[:, None], lambda a, b: a[0] + b[0]) - 1e-7).all()
    assert (abs(found.centers) + radii[:, None] < [found.size + 1e-7, 2.5 + 1e-7]).all()
    assert 0.82 < np.pi * (radii**2).sum() / (5 * 2 * found.size) < 0.88


def test_a_graded_start_has_the_large_circles_at_one_end_of_the_strip():
    radii = np.tile([1.0, 0.2, 0.2], 10)
    space = SearchGeometry(make_problem(sides=[4.1, "auto"], radii=radii), 30)
    along = graded(space, 30, np.random.default_rng(0)).centers[:, 1]
    assert along[radii == 1].min() > along[radii < 1].max()


def test_insertion_empties_a_pocket_that_is_too_small():
    """A circle in the narrow piece holds the scale at 1, though all three fit the other at 0.75."""
    pieces = [[(0, 0), (8, 0), (8, 2.7), (0, 2.7)], [(20, 0), (23, 0), (23, 2), (20, 2)]]
    space = SearchGeometry(shrinkable(make_problem(region=pieces)), 3)
    given = space.given(np.array([[1.5, 1.3], [5.0, 1.3], [21.5, 1.0]]), 1.0)
    cluster = SoftSpheres(space, given.centers, given.size, Budget(None))
    herd = Herd([cluster], np.random.default_rng(0))
    packed, size = herd.improve(20, [herd.insert])
    assert size < 0.8 * given.size
    assert space.found(packed.candidate("")).centers[:, 0].max() < 8


def test_grafting_joins_the_better_halves_of_two_packings():
    """Five circles fit a square of side 2 + 2√2 only as on a die. Each start has one such."""
    side = 2 + 2 * 2**0.5
    square, apart = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), np.array([30.0, 0.0])
    die = np.vstack([square, [0.5, 0.5]]) * (side - 2) + 1
    jam = np.array([(1, 1), (side / 2, 1), (side - 1, 1), (1, side / 2), (1, side - 1)])
    region = [side * square, side * square + apart]
    space = SearchGeometry(shrinkable(make_problem(region=region)), 10)

    def best_scale(grafts):
        halves = [np.vstack([left, right + apart]) for left, right in ((die, jam), (jam, die))]
        starts = [space.given(centers, 1.0) for centers in halves]
        clusters = [SoftSpheres(space, each.centers, each.size, Budget(None)) for each in starts]
        herd = Herd(clusters, np.random.default_rng(0))
        return space.found(herd.improve(20, [herd.graft] * grafts)[0].candidate("")).size

    assert best_scale(4) == pytest.approx(1, abs=1e-3)
    assert best_scale(0) > 1.05


def test_a_walk_about_an_axis_gives_a_symmetric_minimum():
    space, rng = SearchGeometry(make_problem(), 150), np.random.default_rng(0)
    start = scattered(space, 150, rng)
    seeds = SoftSpheres(space, start.centers, start.size, Budget(None))
    centers = walk_about_an_axis(seeds, rng).centers
    cos, sin = np.cos(2 * np.pi / 5), np.sin(2 * np.pi / 5)
    turned = centers @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
    assert abs(len(centers) - 150) < 5
    assert cKDTree(centers).query(turned)[0].max() < 0.2
