import itertools

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ballpack import make_problem
from ballpack.packing.budget import Budget
from ballpack.search.cluster import SoftSpheres
from ballpack.search.resize import best_holes
from ballpack.search.space import SearchCandidate, SearchGeometry
from ballpack.search.starts.cuts import CUBIC, nearest_sites
from ballpack.search.starts.strained import with_count
from ballpack.search.surface import CrystalSurface, split

CRYSTAL = nearest_sites(CUBIC.placed(0.1), 3000)


def surface_of(centers):
    space = SearchGeometry(make_problem(), len(centers))
    return CrystalSurface(
        space, SearchCandidate(centers, space.size_around(centers), ""), Budget(None)
    )


def test_a_sphere_thrown_into_the_core_is_fetched_back():
    surface = surface_of(CRYSTAL)
    surface.shell.centers[-1] = surface.core[0] + 0.1
    surface.resize(len(CRYSTAL), 0.01, np.random.default_rng(0))
    assert surface.count == len(CRYSTAL)
    assert not cKDTree(np.vstack([surface.core, surface.shell.centers])).query_pairs(1.5)


def test_only_a_hard_core_is_set_aside():
    assert not cKDTree(surface_of(CRYSTAL * 0.99).core).query_pairs(2 - 1e-12)
    assert len(surface_of(CRYSTAL * 0.99).core) > len(surface_of(CRYSTAL * 0.9).core) == 0


@pytest.mark.parametrize("parts", [2, 4, 14])
def test_patches_see_all_that_they_touch_and_never_share_a_mover(parts):
    centers = CRYSTAL[np.linalg.norm(CRYSTAL, axis=1) > 10]
    patches = split(
        centers, (np.arange(0), np.arange(len(centers))), parts, np.random.default_rng(0)
    )
    assert len(patches) == parts
    for holding, moving in patches:
        near = np.flatnonzero(cdist(centers, centers[moving]).min(axis=1) < 2.2)
        assert set(near) <= {*holding, *moving}
    for (_, one), (_, other) in itertools.combinations(patches, 2):
        assert cdist(centers[one], centers[other]).min() > 2.5


def test_no_hole_is_found_behind_a_thin_frozen_layer():
    space, reach = SearchGeometry(make_problem(), len(CRYSTAL)), np.linalg.norm(CRYSTAL, axis=1)
    shell = np.vstack([CRYSTAL[:1], CRYSTAL[reach > reach.max() - 1.5]])
    cluster = SoftSpheres(space, shell, reach.max() + 1, Budget(None), frozen=1)
    holes = best_holes(cluster, 50, 1.0, np.random.default_rng(0))
    assert space.depths(holes, cluster.size).max() < 3.5


def test_fetching_gives_up_on_a_sphere_that_keeps_falling_into_the_core():
    surface = surface_of(CRYSTAL)
    depths = surface.shell.space.depths
    surface.shell.space.depths = lambda x, size: np.append(depths(x, size)[:-1], 99.0)
    surface.resize(len(CRYSTAL), 0.01, np.random.default_rng(0))
    assert surface.count == len(CRYSTAL)


def test_a_compressed_core_gives_way_and_comes_back_hard():
    surface = surface_of(CRYSTAL)
    core, size = surface.core.copy(), surface.shell.size
    surface.compress(0.05)
    assert surface.shell.size < 0.995 * size
    assert surface.core == pytest.approx(core * surface.shell.size / size)
    surface.compress(0.0)
    assert surface.core == pytest.approx(core, abs=1e-13)


@pytest.mark.parametrize(("ratio", "change"), [(16.0, -1), (17.5, +1)])
def test_a_warm_round_brings_the_count_towards_what_fits(ratio, change):
    surface = surface_of(CRYSTAL)  # These spheres need a ratio of about 16.8.
    surface.round(0.03, 0.05, 10, False, np.random.default_rng(0), ratio)
    assert change * (surface.count - len(CRYSTAL)) > 50


def test_between_round_walls_a_start_has_its_vacancies_at_the_wall():
    problem = make_problem(container=17)
    kept = with_count(problem, CRYSTAL, 2900, np.random.default_rng(0))
    reaches = [np.sort(np.linalg.norm(each, axis=1)) for each in (kept, CRYSTAL)]
    assert reaches[0] == pytest.approx(reaches[1][:2900])
