import itertools

import numpy as np
import pytest

from ballpack import Packing, make_problem, verify
from ballpack.packing.contacts import find_contacts
from ballpack.packing.finish import certify
from ballpack.packing.normalized import NormalizedProblem

AROUND = [np.roll([a, b, 0], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
THIRTEEN = np.array([[0, 0, 0], *AROUND]) * 2**0.5
EIGHT = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
ZIGZAG = np.array([[(-1) ** k / 2, 0, (k - 2.5) * 3**0.5] for k in range(6)])


def finished(centers, noise=1e-8, **settings):
    noisy = centers + np.random.default_rng(0).normal(0, noise, centers.shape)
    return certify(NormalizedProblem(make_problem(**settings)), noisy)


@pytest.mark.parametrize(("radius", "container"), [(1, 3), (0.1, 0.3), (1e-9, 3e-9), (1e6, 3e6)])
def test_a_perfect_fit_survives_a_solvers_noise(radius, container):
    packing, _ = finished(THIRTEEN, radius=radius, container=container)
    assert verify(packing).valid
    assert packing.container_radius == container


@pytest.mark.parametrize(
    ("centers", "settings"),
    [
        (EIGHT, {"sides": [4, 4, 4]}),
        (EIGHT, {"sides": [4.5, 4.5, 4.5], "gap": 0.5}),
        (THIRTEEN[1:], {"container": 3, "core": 1}),
        (np.outer(range(-4, 5, 2), [0.0, 0, 1]), {"container": 1, "height": 10}),
    ],
)
def test_perfect_fits_between_other_walls(centers, settings):
    assert verify(finished(centers, **settings)[0]).valid


@pytest.mark.parametrize("container", [2.999999, 3 - 1e-10])
def test_a_near_miss_is_no_fit(container):
    assert finished(THIRTEEN, container=container) is None


@pytest.mark.parametrize("radius", [1e-9, 0.1, 7])
def test_an_open_ball_is_exact_and_wastes_nothing(radius):
    packing, _ = finished(THIRTEEN * 0.9, 0, radius=radius)
    assert verify(packing).kind == "exact"
    assert packing.ratio == pytest.approx(3, abs=1e-12)


@pytest.mark.parametrize(
    ("centers", "settings", "height"),
    [
        (ZIGZAG, {"shape": "cylinder", "container": 1.5}, 2 + 5 * 3**0.5),
        (EIGHT, {"sides": [4, 4, "auto"]}, 4),
        (THIRTEEN[1:], {"core": 1}, 6),
    ],
)
def test_an_open_size_beside_fixed_ones_is_exact(centers, settings, height):
    packing, _ = finished(centers, **settings)
    assert verify(packing).kind == "exact"
    assert 2 * packing.container.half_widths[-1] == pytest.approx(height, abs=1e-6)


def test_contacts_and_a_loose_sphere():
    def counts(packing):
        found = find_contacts(packing)
        return len(found.pairs), len(found.wall), len(found.loose)

    assert counts(Packing(np.vstack([2 * EIGHT, [0, 0, 0]]), 1, 1 + 12**0.5)) == (0, 8, 9)
    assert counts(finished(THIRTEEN, 0)[0]) == (36, 12, 0)
    assert counts(finished(EIGHT, sides=[4.5] * 3, gap=0.5)[0]) == (12, 8, 0)
    assert counts(Packing([[0, 0, 0]], 1, 1)) == (0, 1, 0)
    assert counts(Packing([], 1, 1)) == (0, 0, 0)


def test_a_layer_that_fits_perfectly_is_staggered_until_it_is_exact():
    angles = 0.1 + np.arange(6) * np.pi / 3
    layer = np.vstack(
        [[0, 0, 0], 2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])]
    )
    packing, _ = finished(layer, 0, shape="cylinder", container=3)
    assert verify(packing).kind == "exact"
    assert packing.container.height == pytest.approx(2, abs=2e-6)
