import numpy as np
from scipy.spatial import cKDTree

from ballpack.initializers.cuts import fullest_cut
from ballpack.packing.budget import Budget
from ballpack.search.surface import Surface


def test_a_sphere_thrown_into_the_core_is_fetched_back():
    centers = fullest_cut(16)
    surface = Surface(centers, 16, Budget(None))
    surface.shell.centers[-1] = surface.core[0] + 0.1
    surface.resize(len(centers), 0.01, np.random.default_rng(0))
    assert surface.count == len(centers)
    assert not cKDTree(surface.centers).query_pairs(1.5)
