import dataclasses
import math

import numpy as np
import pytest

import ballpack
from ballpack import InputError, Packing, make_problem, verify
from ballpack.packing.problem import Constraints
from ballpack.runners.repair import repair

ELL = np.array([[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]], dtype=float)
IN_ELL = np.array([[1.0, 1], [3, 1], [1, 3]])


def test_it_says_what_grew():
    tube = make_problem(container=1, height=5.9)
    repaired = repair(Packing.of(tube, [[0, 0, z] for z in (-1.95, 0, 1.95)]))
    assert repaired.notes == (
        f"the spheres did not fit {tube.container}, so it grew to {repaired.container}",
    )
    assert repair(Packing([[0.999999, 0], [-1, 0]], 1, 3)).notes == ()


def test_a_square_stays_a_square():
    problem = make_problem(sides=[4, 4], radii=[1.01, 1.01, 0.5], margin=0.01)
    repaired = repair(Packing.of(problem, [[-1, -1], [1, -1], [0, 1]]))
    width, height = repaired.container.sides
    assert repaired.certificate.valid
    assert 4 <= width == height < 4.07


@pytest.mark.parametrize(
    ("settings", "centers", "scale"),
    [
        ({"region": ELL * 1.01}, IN_ELL, 1.01),
        *(
            ({"sides": [8**0.5 * s] * 2, "periodic": True}, np.eye(2) * 2**0.5, s)
            for s in (1.01, 0.999)
        ),
    ],
)
def test_a_container_stays_unless_it_must_grow(settings, centers, scale):
    problem = make_problem(**settings, radius=1 if scale < 1 else 1.009)
    noisy = scale * centers + np.random.default_rng(0).normal(0, 1e-3, centers.shape)
    repaired = repair(Packing.of(problem, noisy))
    assert verify(repaired).valid
    assert bool(repaired.notes) == (scale < 1)
    grown = repaired.container.half_widths / problem.container.half_widths
    assert grown == pytest.approx(max(1 / scale, 1), rel=1e-3)


def test_shrinking_takes_only_from_the_radii_at_fault():
    problem = make_problem(sides=[8, 8], radii=[1 + 1e-6, 1 + 1e-6, 0.5, 1], gap=0.5, margin=0.25)
    packing = Packing.of(problem, [[-1.25, 0], [1.25, 0], [0, 2.5], [0, -3]])
    repaired = repair(packing, shrink_radii=True)
    assert repaired.certificate.kind == verify(repaired).kind == "exact"
    assert [sum(repaired.radii[:2]), *repaired.radii[2:]] == pytest.approx(
        [2, 0.5, 0.75], abs=1e-14
    )
    assert (repaired.centers == packing.centers).all()
    assert repaired.container == problem.container
    assert "sum fell from 3.500002 to 3.2" in repaired.notes[0]


def test_one_radius_gives_way_for_all_that_overlap_it():
    problem = make_problem(sides=[9, 9], radii=[1, 1.1, 1, 1])
    packing = Packing.of(problem, [[-2, 0], [0, 0], [2, 0], [0, 2]])
    assert repair(packing, shrink_radii=True).radii == pytest.approx([1, 1, 1, 1], abs=1e-14)


@pytest.mark.parametrize(
    ("settings", "centers", "radius"),
    [
        ({"region": ELL}, [[1.0, 1], [2.8, 1]], 0.9),
        ({"sides": [1.5, 9], "periodic": True}, [[0, 0]], 0.75),
        ({"container": math.nextafter(2, 0)}, [[1, 0], [-1, 0]], 1),  # Tight, but not exact.
    ],
)
def test_equal_radii_shrink_alike(settings, centers, radius):
    packing = Packing.of(make_problem(dimension=2, **settings), centers)
    repaired = repair(packing, shrink_radii=True)
    assert (repaired.problem.equal, verify(repaired).kind) == (True, "exact")
    assert repaired.radius == pytest.approx(radius, abs=1e-14)


def test_no_radius_mends_a_centre_that_is_outside_or_off_its_pin():
    pinned = dataclasses.replace(
        make_problem(container=3), constraints=Constraints(pins={0: (1, 0, 0)})
    )
    for packing in (Packing([[4, 0]], 1, 3), Packing.of(pinned, [[0, 0, 0]])):
        with pytest.raises(InputError, match="no smaller radii"):
            repair(packing, shrink_radii=True)


def test_bare_centres_may_be_measured_from_a_corner():
    result = ballpack.repair([[1, 1], [5, 1]], sides=[10, 10], origin="corner")
    assert (result.centers.tolist(), result.origin) == ([[-4, -4], [0, -4]], "corner")
    with pytest.raises(ballpack.InputError, match="center"):
        ballpack.repair([[1, 1], [5, 1]], sides=[10, 10], center=[5, 5])


def test_a_container_grows_by_about_the_overlap():
    problem = make_problem(sides=[4, 3 + 11.25**0.5], radii=[2, 1], gap=0.5)
    top = problem.container.half_widths[1]
    overlapping = Packing.of(problem, [[3e-9, 2 - top - 1e-8], [-1 + 1e-8, top - 1 + 1e-8]])
    squeezed = make_problem(sides=[4, 2 * top - 1e-7], radii=[2, 1], gap=0.5)
    repaired = repair(Packing.of(squeezed, overlapping.centers))
    assert repaired.certificate.valid
    assert repaired.container.sides == pytest.approx(problem.container.sides, abs=1e-6)


def test_only_the_sides_that_must_grow_do():
    slab = make_problem(sides=[6, 1.9], periodic="x")
    width, height = repair(Packing.of(slab, [[-1.5, 0], [1.5, 0]])).container.sides
    assert (width, height) == (6, pytest.approx(2))


def test_centres_that_coincide_are_parted():
    repaired = repair(Packing([[0, 0, 0], [0, 0, 0], [2.5, 0, 0]], 1, 4))
    assert (repaired.certificate.valid, repaired.container_radius) == (True, 4)
