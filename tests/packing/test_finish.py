import numpy as np
import pytest

from ballpack import Packing, verify
from ballpack.initializers.stacking import cubic, nearest_points
from ballpack.packing.contacts import find_contacts
from ballpack.packing.finish import enclose, fit

THIRTEEN = nearest_points(cubic, np.zeros(3), 13)
NOISY = THIRTEEN + np.random.default_rng(0).normal(0, 1e-8, (13, 3))


@pytest.mark.parametrize(("radius", "container"), [(1, 3), (0.1, 0.3), (1e-9, 3e-9), (1e6, 3e6)])
def test_a_perfect_fit_survives_a_solvers_noise(radius, container):
    assert not verify(Packing(NOISY * radius, radius, container))
    packing, _ = fit(NOISY, radius, container)
    assert verify(packing).valid
    assert packing.container_radius == container


@pytest.mark.parametrize("container", [2.999999, 3 - 1e-10])
def test_a_near_miss_is_no_fit(container):
    assert fit(NOISY, 1, container) is None


@pytest.mark.parametrize("radius", [1e-9, 0.1, 7])
def test_enclosing_is_exact_and_wastes_nothing(radius):
    packing = enclose(THIRTEEN * 0.9, radius)
    assert verify(packing).kind == "exact"
    assert packing.ratio == pytest.approx(3, abs=1e-12)


def test_contacts_and_a_loose_sphere():
    corners = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) * 2.0
    caged = find_contacts(Packing(np.vstack([corners, [0, 0, 0]]), 1, 1 + 12**0.5))
    assert (len(caged.pairs), len(caged.wall), len(caged.loose)) == (0, 8, 9)
    jammed = find_contacts(enclose(THIRTEEN, 1))
    assert (len(jammed.pairs), len(jammed.wall), len(jammed.loose)) == (36, 12, 0)
