import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballpack import InputError, Packing, make_problem, verify
from ballpack.packing.contacts import find_contacts
from ballpack.packing.containers import container_from_record
from ballpack.packing.finish import certify
from ballpack.packing.neighbors import growth
from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.problem import Constraints
from ballpack.packing.proof import geometric_proof


def images(container, count, most):
    """Every pair (i, j) with every shift, each contact once."""
    steps = [range(-most, most + 1) if period else [0] for period in container.periods]
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        for shift in itertools.product(*steps):
            if i != j or shift > (0,) * len(shift):
                yield i, j, shift


def kind_by_fractions(packing):
    exact = np.vectorize(Fraction, otypes=[object])
    centers, radii, periods = map(
        exact, (packing.centers, packing.radii, packing.container.periods)
    )
    halves, gap = exact(packing.container.half_widths), Fraction(packing.gap)

    def fits(radii):
        inside = (abs(centers) + radii[:, None] <= halves)[:, periods == 0].all()
        return inside and all(
            sum((centers[i] - centers[j] - shift * periods) ** 2)
            >= (radii[i] + radii[j] + gap) ** 2
            for i, j, shift in images(packing.container, packing.count, 1)
        )

    return "exact" if fits(radii) else "tight" if fits(radii - radii / 10**12) else "invalid"


def random_cell(rng, count):
    dimension = rng.integers(2, 4)
    wraps = rng.permutation([True, *(rng.random(dimension - 1) < 0.7)])
    sides = rng.uniform(1, 3, dimension) * np.where(wraps, 1, 100)
    centers = rng.uniform(-0.5, 0.5, (count, dimension)) * np.where(wraps, sides, 1)
    radii = np.ones(count) if rng.random() < 0.5 else 10 ** rng.uniform(-2, 0, count)
    return {"sides": sides, "periodic": wraps}, centers, radii


@given(
    count=st.integers(1, 5),
    spare=st.sampled_from([-0.1, -3e-12, -1e-13, -2e-16, 0, 2e-16, 1e-15, 0.1]),
    gap=st.sampled_from([0, 1e-4]),
    seed=st.integers(0, 10**6),
)
def test_the_certificate_agrees_with_rational_arithmetic(count, spare, gap, seed):
    cell, centers, radii = random_cell(np.random.default_rng(seed), count)
    radii *= growth(centers, radii, make_problem(**cell).container.periods) * (1 - spare)
    gap = min(gap, radii.min())
    packing = Packing.of(make_problem(**cell, radii=radii - gap / 2, gap=gap), centers)
    assert verify(packing).kind == kind_by_fractions(packing)


@given(count=st.integers(1, 4), seed=st.integers(0, 10**6))
def test_near_pairs_are_all_the_images_within_reach(count, seed):
    cell, centers, radii = random_cell(np.random.default_rng(seed), count)
    box = make_problem(**cell).container
    expected = {
        (i, j, shift)
        for i, j, shift in images(box, count, 3)
        if math.dist(centers[i], centers[j] + shift * box.periods) <= radii[i] + radii[j] + 0.3
    }
    pairs, shifts = box.near_pairs(centers, radii, 0.3)
    assert sorted(expected) == sorted(
        (*pair, tuple(shift)) for pair, shift in zip(pairs.tolist(), shifts.tolist(), strict=True)
    )


def test_one_sphere_meets_its_own_images():
    def alone(side):
        return Packing.of(make_problem(sides=[2, side, 2], periodic=True), [[0.3, 7, 0]])

    assert verify(alone(2)).kind == "exact"
    assert verify(alone(math.nextafter(2, 0))).kind == "tight"
    assert (verify(alone(1.5)).worst_pair, verify(alone(1.5)).pair_gap) == ((0, 0), -0.5)
    assert verify(alone(1e-9)).kind == "invalid"
    contacts = find_contacts(alone(2))
    assert (len(contacts.pairs), len(contacts.wall), len(contacts.loose)) == (3, 0, 0)
    assert alone(2).density == pytest.approx(math.pi / 6)


@pytest.mark.parametrize(
    ("settings", "centers", "size", "half_width"),
    [
        ({"dimension": 2}, [[0, 0], [1.4, 1.4]], 1.4, 2**0.5),
        ({"dimension": 2, "gap": 2}, [[0, 0], [1.4, 1.4]], 1.4, 8**0.5),
        ({"sides": [4, 4]}, [[0, 0], [2, 0], [0, 2], [2, 2]], None, 2),
        ({"sides": [2, "auto"]}, [[0, 0], [1, 3**0.5]], 3**0.5, 3**0.5),
        ({"container": 1.5, "shape": "cylinder"}, [[0.5, 0, 0], [-0.5, 0, 3**0.5]], 3**0.5, 3**0.5),
    ],
)
def test_finishing_keeps_the_period_and_wraps_the_centres(settings, centers, size, half_width):
    noisy = centers + np.random.default_rng(0).normal(0, 1e-9, np.shape(centers))
    normalized = NormalizedProblem(make_problem(periodic=True, **settings))
    packing, certificate = certify(normalized, noisy, size)
    assert certificate.valid
    assert packing.container.half_widths[-1] == pytest.approx(half_width, abs=1e-6)
    assert (abs(packing.centers) <= packing.container.half_widths).all()


def test_a_gap_does_not_widen_the_open_wall_of_a_periodic_tube():
    tube = make_problem(height=9, periodic=True, gap=1)
    assert certify(NormalizedProblem(tube), np.zeros((1, 3)))[0].container_radius == 1


def test_a_pinned_sphere_is_in_the_way_across_the_boundary_too():
    cell = make_problem(sides=[10, 10], periodic=True)
    pinned = dataclasses.replace(cell, constraints=Constraints(pins={0: (4.5, 4.5)}))
    points = np.array([[-4.5, -4.5], [-4.5, 4.5], [-3.4, 4.5]])
    assert NormalizedProblem(pinned).problem.is_inside(points, 1.0).tolist() == [False, False, True]


@pytest.mark.parametrize("unequal", [False, True])
def test_the_worst_pair_among_thousands_may_lie_across_the_boundary(unequal):
    centers = (np.indices((50, 50)).reshape(2, -1).T - 24.5) * 2.001
    radii = 10 ** np.random.default_rng(0).uniform(-3 * unequal, 0, 2500)
    radii[[0, 49, 1000, 1001]] = 1
    centers[0, 1] -= 0.0005
    problem = make_problem(sides=[100.05] * 2, periodic=True, radii=radii)
    certificate = verify(Packing.of(problem, centers))
    assert (certificate.kind, certificate.worst_pair) == ("exact", (0, 49))
    assert certificate.pair_gap == pytest.approx(0.0005)


@pytest.mark.parametrize(
    ("settings", "wraps"),
    [
        ({"sides": [4, 5, 6], "periodic": "xz"}, [True, False, True]),
        ({"sides": [4, 5, 6], "periodic": ["Y"]}, [False, True, False]),
        ({"container_diameter": 4, "height": 9, "periodic": True}, [False, False, True]),
        ({"sides": [4, 5], "periodic": [False, False]}, None),
    ],
)
def test_the_axes_that_wrap_are_recorded(settings, wraps):
    container = make_problem(**settings).container
    assert container.record().get("periodic") == wraps
    assert container_from_record(container.record(), container.dimension) == container


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"container": 3, "periodic": True}, "a ball cannot be periodic"),
        ({"height": 3, "periodic": "x"}, "in z, but not in x"),
        ({"sides": [3, 3], "periodic": "z"}, "in x y, but not in z"),
        ({"sides": [3, 3], "periodic": [True]}, "1 entries for 2 axes"),
        ({"sides": [3, 3], "periodic": [0, 1]}, "name axes"),
    ],
)
def test_axes_that_cannot_wrap_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        make_problem(**settings)


def test_proofs_know_that_a_periodic_face_is_no_wall():
    def proof(side, count):
        return geometric_proof(make_problem(sides=[side, side], periodic=True), count)

    assert "own periodic image" in proof(1.99, 0)
    assert proof(2.82, 1)
    assert proof(2, 0) is proof(2.83, 1) is proof(3.87, 3) is None
