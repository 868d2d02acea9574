import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import cdist

from ballpack.initializers.stacking import cubic, nearest_points
from ballpack.packing.budget import Budget
from ballpack.search.cluster import Cluster
from ballpack.search.energy import evaluate
from ballpack.search.minimize import minimize
from ballpack.search.neighbors import REACH, SKIN, rebuild
from ballpack.search.regions import split
from ballpack.search.system import allocate


def twin(centers, container, frozen=0):
    """The energy and its gradient in plain NumPy, over all pairs."""
    lines = centers[:, None] - centers
    distance = np.linalg.norm(lines, axis=2) + 9 * np.eye(len(centers))
    overlap = np.maximum(2 - distance, 0)
    overlap[:frozen, :frozen] = 0
    reach = np.linalg.norm(centers, axis=1)
    outside = np.maximum(reach + 1 - container, 0)
    outside[:frozen] = 0
    gradient = 2 * centers * (outside / reach)[:, None]
    gradient -= 2 * ((overlap / distance)[..., None] * lines).sum(axis=1)
    return (overlap**2).sum() / 2 + outside @ outside, gradient[frozen:]


@st.composite
def clouds(draw):
    count, rng = draw(st.integers(1, 150)), np.random.default_rng(draw(st.integers(0, 1000)))
    width = count ** (1 / 3) * draw(st.sampled_from([1, 2, 30]))
    return rng.uniform(-width, width, (count, 3)), draw(st.integers(0, count - 1))


@given(clouds())
def test_the_neighbour_list_matches_all_pairs(cloud):
    centers, frozen = cloud
    system = allocate(centers, frozen)
    rebuild(system)
    listed = sorted(map(tuple, np.sort(system.pairs[: system.size[2]] // 3).tolist()))
    distance = cdist(centers, centers)
    pairs = itertools.combinations(range(len(centers)), 2)
    assert listed == [(i, j) for i, j in pairs if distance[i, j] < REACH and j >= frozen]


@given(clouds())
def test_the_energy_matches_its_twin_while_spheres_move(cloud):
    centers, frozen = cloud
    system, count, rng = allocate(centers, frozen), len(centers), np.random.default_rng(0)
    rebuild(system)
    for _ in range(12):
        system.centers[frozen:count] += rng.normal(0, 0.06, (count - frozen, 3))
        energy, gradient = twin(system.centers[:count], 4.0, frozen)
        assert evaluate(system, 4.0, SKIN / 2)[0] == pytest.approx(energy)
        assert system.gradient[3 * frozen : 3 * count] == pytest.approx(gradient.ravel(), abs=1e-9)


def test_the_minimiser_ends_where_scipy_cannot_improve():
    centers = np.random.default_rng(1).uniform(-2, 2, (40, 3))
    system = allocate(centers, 3)
    energy, container, _ = minimize(system, 4.0, 2.0, 1e-7, 10_000, np.inf)
    assert (system.centers[:3] == centers[:3]).all()

    def enthalpy(x):
        return twin(np.vstack([centers[:3], x[:-1].reshape(-1, 3)]), x[-1], 3)[0] + 2 * x[-1]

    end = np.append(system.centers[3:40], container)
    assert enthalpy(end) == pytest.approx(energy + 2 * container)
    assert optimize.minimize(enthalpy, end, method="L-BFGS-B").fun > enthalpy(end) - 1e-8


def test_a_vacancy_is_found_and_costs_nothing_to_fill():
    crystal, rng = nearest_points(cubic, np.full(3, 0.1), 600), np.random.default_rng(0)
    vacancy = np.linalg.norm(crystal, axis=1).argmin()
    cluster = Cluster(np.delete(crystal, vacancy, axis=0), 10.5, Budget(None))
    inner = cluster.centers[np.linalg.norm(cluster.centers, axis=1) < 4]
    holes, costs = cluster.holes(inner.repeat(10, axis=0), rng)
    assert holes[costs.argmin()] == pytest.approx(crystal[vacancy], abs=0.05)
    (filled,) = cluster.costs(holes[[costs.argmin()]], +1)
    (forced,) = Cluster(crystal, 10.5, Budget(None)).costs(crystal[[vacancy]] + 0.7, +1)
    assert filled < 1e-6 < 0.1 < forced


@pytest.mark.parametrize("parts", [2, 4, 14])
def test_regions_see_all_that_they_touch_and_never_share_a_mover(parts):
    centers = nearest_points(cubic, np.full(3, 0.1), 3000)
    centers = centers[np.linalg.norm(centers, axis=1) > 10]
    regions = split(centers, 0, parts, np.random.default_rng(0))
    for holding, moving in regions:
        near = np.flatnonzero(cdist(centers, centers[moving]).min(axis=1) < 2.2)
        assert set(near) <= {*holding, *moving}
    for (_, one), (_, other) in itertools.combinations(regions, 2):
        assert cdist(centers[one], centers[other]).min() > 2.5
