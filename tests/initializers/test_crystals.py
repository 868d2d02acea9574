import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from ballpack.initializers.crystals import densest, patterns, special_points
from ballpack.initializers.sites import count_sites, sites
from ballpack.packing.neighbors import closest_distance, point_tree
from ballpack.packing.problem import DENSEST, in_ball
from ballpack.packing.shape import ball_volume
from ballpack.search.starts.cuts import crystal_cut

KISSING = {2: 6, 3: 12, 4: 24, 5: 40, 6: 72, 7: 126, 8: 240}
SQUARED_DEPTH = {2: 4 / 3, 3: 2, 4: 2, 5: 5 / 2, 6: 8 / 3, 7: 3, 8: 2}  # Of the deepest hole.


@pytest.mark.parametrize("dimension", KISSING)
def test_the_lattices_are_the_densest_known(dimension):
    crystal = densest(dimension).crystal()
    points = sites(in_ball(3, 1, dimension), crystal)
    assert len(points) == 1 + KISSING[dimension]
    assert pdist(points).min() == pytest.approx(2)
    density = len(crystal.motif) * ball_volume(dimension) / crystal.periods.prod()
    assert density == pytest.approx(DENSEST[dimension])
    around_hole = sites(in_ball(3, 1, dimension), crystal.placed(-special_points(dimension)[1]))
    assert (around_hole**2).sum(axis=1).min() == pytest.approx(SQUARED_DEPTH[dimension])


@pytest.mark.parametrize("dimension", [2, 3, 4, 5, 6])
def test_a_pattern_knows_its_distance_under_any_strain(dimension):
    rng = np.random.default_rng(dimension)
    for pattern in patterns(dimension):
        steps = pattern.steps * rng.uniform(0.6, 1.2, dimension)
        points = sites(in_ball(4, 1, dimension), pattern.crystal(steps))
        assert pattern.distance(steps) == pytest.approx(closest_distance(points))


@pytest.mark.parametrize("seed", range(40))
def test_rows_find_the_sites_that_brute_force_does(random_frame, seed):
    problem, rng = random_frame(seed).problem, np.random.default_rng(seed)
    dimension, radius = problem.dimension, rng.uniform(0.3, 1)
    crystal = (
        densest(dimension).crystal().placed(rng.random(dimension), 0.8 if dimension < 5 else 1)
    )
    reach = (problem.container.half_widths / crystal.periods).astype(int) + 1
    cells = (
        np.array(list(itertools.product(*(range(-n - 1, n + 1) for n in reach))))
        if dimension < 7
        else None
    )
    found = sites(problem, crystal, radius)
    assert problem.is_inside(found, radius, 1e-12).all()
    assert count_sites(problem, [crystal, crystal], radius).tolist() == [len(found)] * 2
    if cells is not None:
        points = (cells[:, None] * crystal.periods + crystal.motif).reshape(-1, dimension)
        assert len(found) == problem.is_inside(points, radius).sum()


@pytest.mark.parametrize("seed", range(20))
def test_a_cut_has_the_count_and_no_two_centres_alike(random_frame, seed):
    problem, rng = random_frame(seed, is_open=seed % 2).problem, np.random.default_rng(seed)
    for symmetry, count in ((None, 30), (0, 2 + seed), (None, 1)):
        centers = crystal_cut(problem, count, rng, symmetry=symmetry)
        assert centers.shape == (count, problem.dimension)
        assert closest_distance(centers) > 0


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"dimension": 2}, 180),
        ({"dimension": 2}, 177),
        ({}, 108),
        ({}, 250),
        ({"dimension": 4}, 300),
    ],
)
def test_cuts_for_a_cube_fill_it_with_spheres_about_two_apart(framed, settings, count):
    problem, rng = framed(shape="box", **settings).problem, np.random.default_rng(0)
    cuts = [crystal_cut(problem, count, rng) for _ in range(8)]
    nearest = [point_tree(cut, None).query(cut, k=[2])[0] for cut in cuts]
    assert 1.9 < np.median([np.median(distances) for distances in nearest]) < 2.2
    assert all(np.ptp(np.ptp(cut, axis=0)) < 1e-5 for cut in cuts)
    assert len({cut.tobytes() for cut in cuts}) > 1 or count in (108, 180)
