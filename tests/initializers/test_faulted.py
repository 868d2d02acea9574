import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import ballpack
from ballpack.search.starts.cuts import faulted_cut, slipped


@given(rows=st.lists(st.integers(4, 9), min_size=3, max_size=3), parity=st.integers(0, 1))
@pytest.mark.parametrize(("planes", "faults"), [(1, 1), (4, 2)])
def test_a_fault_keeps_the_sites_apart_and_costs_a_third_of_a_step(planes, faults, rows, parity):
    sites = slipped(np.array(rows), parity, planes)
    assert pdist(sites).min() == pytest.approx(2**0.5)
    assert (np.ptp(sites, axis=0) < np.array(rows) - 1 + faults / 3 + 1e-9).all()


def test_each_fault_gains_about_half_a_layer():
    rows = np.full(3, 7)
    assert (len(slipped(rows, 0, 1)), len(slipped(rows, 0, 4))) == (190, 220)  # Of 172 without.


@pytest.mark.parametrize("count", [51, 190, 333])
def test_a_cut_has_its_count_within_the_box(count):
    problem = ballpack.make_problem(sides=[12, 13, 14])
    centers = faulted_cut(problem, count, np.random.default_rng(0))
    assert len(centers) == count
    assert problem.is_inside(centers, 1.0, 1e-4).all()


def test_the_search_finds_a_faulted_cube():
    result = ballpack.shrink(220, shape="box", starts=30, target=5.7141, quiet=True)
    assert result.ratio == pytest.approx(1 + 20 / 3 * 2**0.5 / 2, rel=1e-5)
