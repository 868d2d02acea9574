import dataclasses
import itertools
import math
import re
import tomllib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ballpack import InputError, Packing, make_problem, verify
from ballpack.packing.errors import EXTRAS, install_command
from ballpack.packing.neighbors import growth, pairs_within
from ballpack.packing.normalized import NormalizedProblem, answers
from ballpack.packing.problem import (
    Constraints,
    check_closed,
    check_limits,
    check_open,
    drop_outermost,
)
from ballpack.packing.proof import geometric_proof, size_proof
from ballpack.packing.walls import Quadric


def constrained(problem, *walls, **others):
    quadrics = [Quadric.from_record({"terms": terms}, problem.dimension) for terms in walls]
    return dataclasses.replace(problem, constraints=Constraints(tuple(quadrics), **others))


def along(axis, dimension, length):
    return np.eye(dimension)[axis] * length


@pytest.mark.parametrize("scale", [2.0**-400, 1.0, 2.0**300])
@pytest.mark.parametrize("dimension", range(2, 9))
def test_a_touch_from_an_overlap_of_one_last_place_at_every_wall(dimension, scale):
    def stated(**sizes):
        sizes = {name: np.multiply(size, scale).tolist() for name, size in sizes.items()}
        return make_problem(dimension=dimension, radius=scale, **sizes)

    ball, far = stated(container=9), math.inf
    cases = [  # The problem, the axis, where a sphere touches, and which way is through.
        (ball, 1, 8, far),
        (stated(container=9, core=2), 1, 3, 0),
        (stated(sides=[20] * (dimension - 1) + [6]), -1, -2, -far),
        (stated(container=4, height=20), 0, 3, far),
        (stated(container=4, height=20, core=1), 0, 2, 0),
        (stated(container=4, height=20), -1, 9, far),
        (constrained(ball, {"y": 1, "r": -1, "1": -2 * scale}), 1, 3, 0),
        (constrained(ball, {"x*x": -1, "r*r": 1, "r*rho": -1, "rho*rho": 0.25}), 0, 3.5, far),
    ]
    for problem, axis, touch, through in cases:
        lengths = (touch, math.nextafter(touch, through), touch + 1e-11 * np.sign(through - touch))
        packings = [Packing.of(problem, [along(axis, dimension, x * scale)]) for x in lengths]
        assert [verify(packing).kind for packing in packings] == ["exact", "tight", "invalid"]


@given(seed=st.integers(0, 10_000), dimension=st.integers(2, 8), gap=st.sampled_from([0, 0.3]))
@settings(max_examples=60)
def test_unequal_spheres_agree_with_rational_arithmetic(seed, dimension, gap):
    rng = np.random.default_rng(seed)
    radii, centers = 100 ** rng.random(25), rng.normal(size=(25, dimension))
    centers *= (1 + rng.choice([-0.3, -3e-12, -1e-15, 0, 2e-16, 1e-15, 0.1])) / growth(
        centers, radii + gap / 2
    )
    problem = make_problem(container=1e9, dimension=dimension, radii=radii, gap=gap)
    certificate = verify(Packing.of(problem, centers))

    pairs = list(itertools.combinations(range(25), 2))
    points = [[Fraction(x) for x in center] for center in centers.tolist()]
    squared = [
        sum((a - b) ** 2 for a, b in zip(points[i], points[j], strict=True)) for i, j in pairs
    ]

    def fits(share):
        sums = [share * (Fraction(radii[i]) + Fraction(radii[j])) + Fraction(gap) for i, j in pairs]
        return all(distance >= least**2 for distance, least in zip(squared, sums, strict=True))

    tight = fits(1 - Fraction(1, 10**12))
    assert certificate.kind == ("exact" if fits(1) else "tight" if tight else "invalid")
    gaps = np.sqrt(np.array(squared, dtype=float)) - radii[pairs].sum(axis=1)
    assert certificate.pair_gap == pytest.approx(gaps.min() - gap, abs=1e-9)
    assert pairs_within(centers, radii, 40).tolist() == np.array(pairs)[gaps <= 40].tolist()


def test_a_heap_of_unequal_spheres_is_judged_without_listing_its_pairs():
    problem = make_problem(container=1e3, radii=np.linspace(1, 100, 100_000))
    assert verify(Packing.of(problem, np.zeros((100_000, 3)))).kind == "invalid"


def test_a_pinned_sphere_must_be_on_its_pin():
    problem = constrained(make_problem(container=5), pins={1: (2.0, 0.0, 0.0)})
    assert verify(Packing.of(problem, [[0, 0, 0], [2, 0, 0]])).kind == "exact"
    moved = verify(Packing.of(problem, [[0, 0, 0], [2.5, 0, 0]]))
    assert (moved.kind, moved.worst_wall, moved.wall_gap) == ("invalid", "pin", -0.5)


@given(seed=st.integers(0, 10_000))
def test_normalizing_keeps_the_same_packings(seed):
    rng = np.random.default_rng(seed)
    stated = make_problem(container=0.7, height=1.2, core=0.02, gap=0.08, radii=[0.1, 0.2, 0.05])
    cone = {"x*x": -1, "y*y": -1, "z*z": 0.5, "rho": 0.4, "r": -0.3}
    normalized = NormalizedProblem(constrained(stated, cone, pins={1: (0.3, 0.0, 0.1)}))
    radii = normalized.problem.radii(2)
    for centers in rng.uniform(-4, 4, (10, 2, 3)):
        fits = normalized.problem.is_inside(centers, radii).all() and growth(centers, radii) >= 1
        assert verify(normalized.packing(centers)).valid == fits
        assert normalized.reduce(normalized.packing(centers).centers) == pytest.approx(centers)


@pytest.mark.parametrize(
    ("count", "name", "threshold", "others"),
    [
        (0, "container", 1, {}),
        (1, "container", 2, {}),
        (2, "container", 1 + 2 / 3**0.5, {}),
        (3, "container", 1 + 1.5**0.5, {}),
        (4, "container", 1 + 2**0.5, {}),
        (3, "container", 1 + 2**0.5, {"dimension": 2}),
        (4, "container", 1 + 1.6**0.5, {"dimension": 4}),
        (9, "container", 1 + 2**0.5, {"dimension": 8}),
        (1, "container", 2.5, {"gap": 1}),
        (0, "container", 3, {"core": 1}),
        (2, "container", 5, {"radii": [1, 2, 3, 4], "dimension": 2}),
        (5, "height", 2 + 5 * 3**0.5, {"container": 1.5}),
        (0, "height", 2, {"container": 50}),
    ],
)
def test_geometry_rules_out_one_more_exactly_until_it_fits(count, name, threshold, others):
    assert geometric_proof(make_problem(**others, **{name: threshold - 1e-9}), count)
    assert geometric_proof(make_problem(**others, **{name: threshold}), count) is None


@pytest.mark.parametrize(
    ("stated", "count", "message"),
    [
        ({"sides": [4, 4], "container": 3}, None, "--container does not fit a box"),
        ({"sides": [4, 4], "height": 3}, None, "--sides does not fit a cylinder"),
        ({"shape": "ball", "height": 3}, None, "--height does not fit a ball"),
        ({"sides": [4, 4], "dimension": 3}, None, "2 sides contradict dimension 3"),
        ({"sides": [4, 4], "core": 1}, None, "a box has no core"),
        ({"sides": [4]}, None, "2 to 8 numbers"),
        ({"container": 3, "core": 3}, None, "fills the container"),
        ({"container": 3, "dimension": 9}, None, "at most 8"),
        ({"container": 3, "gap": -1}, None, "0 or more"),
        ({"container": 3, "radius": 1, "diameter": 2}, None, "keep one"),
        ({"height": 3}, None, "give --container and --height"),
        ({"container": 9, "dimension": 8}, None, "limit of 20,000 spheres in 8-D"),
        ({"sides": [2, 1e4, 1e4]}, None, "limit of 2,500,000"),
        ({"container": 3}, 5, "has them all"),
        ({"shape": "cylinder"}, 5, "give --container or --height"),
        ({"sides": [4, "auto", "auto"]}, 5, "only one side"),
        ({"sides": [1.9, "auto"]}, 5, "too thin"),
        ({"shape": "cylinder", "container": 3, "core": 1.5}, 5, "too thin"),
        ({"radii": []}, 0, "is empty"),
        ({"radii": [1, 0]}, 2, "number 2 is 0"),
        ({"radii": [1, 1e5]}, 2, "limit of 10,000"),
    ],
)
def test_a_bad_statement_is_refused(stated, count, message):
    with pytest.raises(InputError, match=message):
        problem = make_problem(**stated)
        (check_closed if count is None else check_open)(problem)
        check_limits(problem, count)


def test_ratio_and_density_of_other_shapes():
    cube = Packing.of(make_problem(sides=[6, 6, 6], diameter=1), [[0, 0, 0]])
    assert (cube.ratio, cube.density) == (6, pytest.approx(math.pi / 6 / 216))
    pipe = Packing.of(make_problem(container=4, height=1, core=2, radius=0.5), [[3, 0, 0]])
    assert (pipe.ratio, pipe.density) == pytest.approx((4, 1 / 72))


def test_a_packing_answers_its_problem_in_any_unit():
    packing = Packing.of(make_problem(sides=[0.8, 0.8, 0.5], radius=0.1), [[0, 0, 0]])
    assert answers(packing, make_problem(sides=[8, 8, "auto"]))
    assert answers(packing, make_problem(sides=[8, 8, 5], radii=[1, 7]))
    for other in ({"shape": "box"}, {"sides": [8, 9, "auto"]}, {}, {"sides": [8, 8, 5], "gap": 1}):
        assert not answers(packing, make_problem(**other))


def test_labels_may_be_an_array():
    assert make_problem(radii=[1, 2], labels=np.array(["a", "b"])).labels == ("a", "b")


def test_a_margin_counts_at_every_wall_and_in_proofs():
    def kind(x, margin):
        problem = make_problem(container=6, core=1, dimension=2, margin=margin)
        return verify(Packing.of(problem, [[x, 0]])).kind

    assert kind(2.5, 0.5) == kind(4.5, 0.5) == "exact"
    assert kind(2.4, 0.5) == kind(4.6, 0.5) == "invalid"
    assert geometric_proof(make_problem(container=6, core=1, margin=1.5), 0) is None
    assert "less its margin" in geometric_proof(make_problem(container=6, core=1, margin=1.51), 0)
    assert geometric_proof(make_problem(container=2.5, margin=0.5), 1) is None
    assert geometric_proof(make_problem(container=2.5, margin=0.51), 1)


@pytest.mark.parametrize(
    ("settings", "half"),
    [({"margin": 0.5, "gap": 3}, 1.5), ({"periodic": "y", "gap": 1, "margin": 2}, 1.5)],
)
def test_a_size_is_the_least_when_it_is_that_of_one_sphere(settings, half):
    problem = make_problem(sides=[9, "auto"], **settings)
    assert size_proof(problem, Packing.of(problem.closed_at(half), [[0, 0]]))
    assert size_proof(problem, Packing.of(problem.closed_at(half + 1e-9), [[0, 0]])) is None


def test_the_outermost_spheres_are_those_nearest_the_open_walls():
    centers = np.array([[0.0, 3], [9, 0], [0, -1]])
    assert drop_outermost(make_problem(sides=[20, "auto"]), centers, 2).tolist() == [
        [9, 0],
        [0, -1],
    ]
    assert drop_outermost(make_problem(dimension=2), centers, 2).tolist() == [[0, 3], [0, -1]]
    listed = make_problem(dimension=2, radii=[1, 2])
    assert drop_outermost(listed, centers, 2).tolist() == [[0, 3], [9, 0]]


@pytest.mark.parametrize(
    ("settings", "volume"),
    [({"sides": [2, 3, 4]}, 24), ({"container": 2, "height": 5, "core": 1}, 15 * np.pi)],
)
def test_a_container_knows_its_volume_and_samples_it_evenly(settings, volume):
    problem = make_problem(**settings)
    points = problem.container.sample(np.random.default_rng(0), 20_000)
    assert problem.container.volume == pytest.approx(volume)
    assert problem.is_inside(points, 0.0).all()
    inner = problem.container.inset(0.2)[0].volume
    assert problem.is_inside(points, 0.2).mean() == pytest.approx(inner / volume, abs=0.01)


def test_the_advice_for_an_extra_names_its_packages():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))

    def packages(extra):
        for needed in project["project"]["optional-dependencies"][extra]:
            name, *others = re.findall(r"[\w~=.-]+", re.split("[<>;]", needed)[0])
            yield from itertools.chain(*map(packages, others)) if name == "ballpack" else [name]

    for extra in EXTRAS:
        assert set(install_command(extra).split()) == {"pip", "install", *packages(extra)}


def test_scaling_a_problem_keeps_its_verdicts():
    floor = {"y": 1, "r": -1, "1": 0.5}
    stated = make_problem(sides=[6, 6], radii=[1, 0.5], gap=0.5, margin=0.25)
    problem = constrained(stated, floor, pins={0: (1.0, 1.0)})
    for center, fits in [
        ((-1, 0), True),
        ((-1, -0.1), False),
        ((-2.3, 1), False),
        ((-0.9, 1), False),
    ]:
        centers = np.array([(1, 1), center])
        assert verify(Packing.of(problem, centers)).valid == fits
        assert verify(Packing.of(problem.scaled(8), 8 * centers)).valid == fits
