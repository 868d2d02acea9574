import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.search.cluster import SoftSpheres
from ballpack.search.liquids import Orbits, cooling_steps, random_symmetry
from ballpack.search.mixtures import filled, fillers
from ballpack.search.space import SearchGeometry


@given(seed=st.integers(0, 10_000), dimension=st.integers(2, 8), count=st.integers(1, 60))
@pytest.mark.parametrize("shape", ["ball", "box", "cylinder"])
def test_a_symmetry_keeps_the_container_and_its_orbits(shape, seed, dimension, count):
    rng = np.random.default_rng(seed)
    sizes = {
        "ball": {"container": 5},
        "box": {"sides": rng.choice([6, 9], dimension).tolist()},
        "cylinder": {"container": 4, "height": 8},
    }
    problem = make_problem(dimension=dimension, **sizes[shape])
    powers, seeds = random_symmetry(problem.container, rng), rng.normal(size=(count, dimension))
    assert problem.room(seeds @ powers[1]) == pytest.approx(problem.room(seeds))
    orbits = Orbits(seeds, powers, rng)
    assert abs(len(orbits.centers) - count) < len(powers)
    shaken = orbits.centers + rng.normal(0, 0.01, orbits.centers.shape)
    orbits.restore(shaken)
    assert np.abs(shaken - orbits.centers).max() < 0.1
    assert cKDTree(shaken).query(shaken @ powers[1])[0].max() < 1e-12


def test_fillers_go_into_holes_and_move_nothing():
    problem = make_problem(dimension=2, radii=[10, 10, *[1] * 4])
    space, rng = SearchGeometry(problem, 6), np.random.default_rng(0)
    radii = space.radii(6)
    small = fillers(radii, 2, 0.2)
    assert small.tolist() == [False] * 2 + [True] * 4
    large = np.array([[1.0, 0], [-1, 0]]) * radii[0]
    cluster = SoftSpheres(space, large, 2 * radii[0], Budget(None), radii=radii[:2])
    cluster = filled(cluster, radii, ~small, rng)
    assert (cluster.centers[:2] == large).all()
    assert cluster.strain().max() < 1e-20


def test_attempts_with_more_work_may_cool_more_slowly():
    rng = np.random.default_rng(0)
    early, late = ([cooling_steps(200, work, rng) for _ in range(200)] for work in (6e3, 1e5))
    assert min(late) < max(early) <= 6e3 < max(late) / 10
