import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballpack import InputError, Packing, verify
from ballpack.search.starts.cuts import CUBIC, nearest_sites


def kind_by_fractions(packing):
    points = [[Fraction(x) for x in center] for center in packing.centers.tolist()]

    def fits(radius):
        room = Fraction(packing.container_radius) - radius
        inside = room >= 0 and all(sum(x * x for x in p) <= room**2 for p in points)
        return inside and all(
            sum((x - y) ** 2 for x, y in zip(p, q, strict=True)) >= 4 * radius**2
            for p, q in itertools.combinations(points, 2)
        )

    radius = Fraction(packing.radius)
    return "exact" if fits(radius) else "tight" if fits(radius - radius / 10**12) else "invalid"


@pytest.mark.parametrize("scale", [2.0**-500, 1.0, 2.0**400])
def test_tells_a_touch_from_an_overlap_of_one_last_place(scale):
    def kind(x, container):
        return verify(Packing([[0, 0, 0], [x * scale, 0, 0]], scale, container * scale)).kind

    assert kind(2.0, 3.0) == "exact"
    assert kind(math.nextafter(2.0, 0), 3.0) == "tight"
    assert kind(2.0, math.nextafter(3.0, 0)) == "tight"
    assert kind(2 - 3e-12, 3.0) == "invalid"
    assert kind(2.0, 3 - 2e-12) == "invalid"


def test_sees_what_floating_point_rounds_away():
    assert verify(Packing([[1, 1e-200, 0]], 1, 2)).kind == "tight"


@given(
    count=st.integers(1, 14),
    radius=st.sampled_from([1e-9, 0.1, 1.0, 3e6]),
    spread=st.sampled_from([-3e-12, -1e-12, -1e-15, 0, 2e-16, 1e-15, 1e-13]),
    room=st.sampled_from([-3e-12, -3e-13, -2e-16, 0, 2e-16, 1e-13]),
    seed=st.integers(0, 1000),
)
def test_agrees_with_rational_arithmetic(count, radius, spread, room, seed):
    offset = np.random.default_rng(seed).random(3)
    centers = nearest_sites(CUBIC.placed(offset), count) * radius * (1 + spread)
    container = (np.linalg.norm(centers, axis=1).max() + radius) * (1 + room)
    packing = Packing(centers, radius, container)
    assert verify(packing).kind == kind_by_fractions(packing)


def test_names_the_worst_pair_and_wall_gap():
    certificate = verify(Packing([[0, 0, 4.5], [0, 0, 0], [1.5, 0, 0]], 1, 5))
    assert (certificate.worst_pair, certificate.pair_gap) == ((1, 2), -0.5)
    assert (certificate.worst_sphere, certificate.wall_gap) == (0, -0.5)
    assert certificate.ratio == 7
    assert not certificate


def test_tolerance_forgives_but_does_not_certify():
    packing = Packing([[-0.9995, 0, 0], [0.9995, 0, 0]], 1, 2)
    assert not verify(packing, tolerance=1e-4).valid
    assert verify(packing, tolerance=1e-2).valid
    assert verify(packing, tolerance=1e-2).kind == "invalid"


def test_a_million_coincident_centres_are_judged_without_listing_their_pairs():
    certificate = verify(Packing(np.ones((1_000_000, 3)), 1, 10))
    assert (certificate.kind, certificate.pair_gap) == ("invalid", -2)


def test_no_spheres_fit_anywhere_and_one_does_not():
    assert verify(Packing([], 1, 0.5)).kind == "exact"
    assert verify(Packing([[0, 0, 0]], 1, 0.5)).kind == "invalid"


@pytest.mark.parametrize(
    "arguments", [([[0]], 1, 2), ([[0, 0, math.nan]], 1, 2), ([], 0, 2), ([], 1, math.inf)]
)
def test_a_packing_refuses_nonsense(arguments):
    with pytest.raises(InputError):
        Packing(*arguments)
