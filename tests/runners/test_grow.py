"""`grow`, against closed forms and the best known sums of radii."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import ballpack

ROOT2 = 2**0.5
TRIANGLE = [[5, 5], [6, 5], [5.5, 5 + 0.75**0.5]]


def grow(count=None, **options):
    result = ballpack.grow(count, **({"starts": 3, "workers": 1, "quiet": True} | options))
    assert result.certificate.kind == "exact"
    return result


def pinned(model):
    model.center[1, "x"].fix(0.25)
    model.center[1, "y"].fix(0.0)


def twice_as_large(model):
    @model.Constraint()
    def ratio(m):
        return m.radius[0] == 2 * m.radius[1]


def upper_half(model):
    @model.Constraint(model.spheres)
    def floor(m, i):
        return m.center[i, "y"] >= m.radius[i]


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize(
    ("count", "problem", "total"),
    [
        (2, {"sides": [1, 1]}, 2 - ROOT2),
        (2, {"sides": [1e-6, 1e-6]}, (2 - ROOT2) * 1e-6),
        (2, {"sides": [1.2, 1.2], "margin": 0.1, "gap": 0.1}, (ROOT2 - 0.1) / (1 + ROOT2)),
        (3, {"container": 1, "dimension": 2}, 3 / (1 + 2 / 3**0.5)),
        (4, {"container": 1}, 4 / (1 + 1.5**0.5)),
        (3, {"region": TRIANGLE}, 1.5 / (1 + 3**0.5)),
        (2, {"sides": [1, 1], "periodic": True}, 1 / ROOT2),
        (2, {"container": 1, "dimension": 2, "constraints": pinned}, 1),
        (1, {"container": 1, "dimension": 2, "constraints": upper_half}, 0.5),
        (2, {"sides": [1, 1], "constraints": twice_as_large}, 2 - ROOT2),
    ],
)
def test_closed_forms(count, problem, total, method):
    result = grow(count, method=method, **problem)
    assert (result.count, result.provenance["task"]) == (count, "grow")
    assert result.radii.sum() == pytest.approx(total, rel=1e-8)
    if problem.get("constraints") is pinned:
        assert result.centers[1].tolist() == [0.25, 0]
    if problem.get("constraints") is twice_as_large:
        assert result.radii[0] == pytest.approx(2 * result.radii[1], rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_the_other_objectives(method):
    equal = grow(5, sides=[1, 1], objective="equal", method=method, starts=6)
    assert set(equal.radii) == {equal.provenance["objective_value"]}
    assert equal.radius == pytest.approx((ROOT2 - 1) / 2, rel=1e-10)
    covered = grow(2, sides=[1, 1], objective="volume", method=method)
    assert sorted(covered.radii) == pytest.approx([1.5 - ROOT2, 0.5], rel=1e-9)
    assert covered.provenance["objective_value"] == pytest.approx(covered.density)


@pytest.mark.parametrize(("count", "record"), [(26, 2.635983084918), (32, 2.939572771206)])
def test_the_search_alone_reaches_packomanias_sums(count, record):
    result = grow(count, sides=[1, 1], target=record - 1e-9, starts=300)
    assert result.radii.sum() == pytest.approx(record, abs=1e-9)
    assert (result.provenance["stopped"], result.provenance["solves"]) == ("target", {})


def test_the_first_answer_is_a_lattice_that_touches():
    result = grow(26, sides=[1, 1], time=1e-3)
    assert result.provenance["stage"] == "plain lattice"
    assert result.radii.sum() > 2.2
    assert min(result.certificate.pair_gap, result.certificate.wall_gap) < 1e-12


def test_bounds_on_the_radii():
    result = grow(5, sides=[1, 1], min_radius=0.15, max_radius=0.23)
    assert 0.15 <= result.radii.min() < result.radii.max() <= 0.23
    assert result.radii.sum() > 5 * (ROOT2 - 1) / 2
    papers = grow(12, container=3, max_radius=1)  # M_12, which reaches λr.
    assert (papers.radii.tolist(), papers.provenance["stopped"]) == ([1] * 12, "proven")
    with pytest.raises(ballpack.InputError, match=r"no packing of 2 spheres of radius 0\.3"):
        grow(2, sides=[1, 1], min_radius=0.3)


def test_workers_change_nothing():
    one, two = (grow(12, sides=[2, 1], starts=10, seed=3, workers=n) for n in (1, 2))
    assert np.array_equal(one.centers, two.centers)
    assert one.provenance["starts"] == 10


def test_a_large_packing_gets_its_last_digits():
    result = grow(320, sides=[1, 1], starts=1)
    assert result.radii.sum() > 0.528 * 320**0.5
    gaps = np.linalg.norm(result.centers[:, None] - result.centers, axis=2)
    gaps -= result.radii[:, None] + result.radii - np.eye(320)
    assert np.median(gaps.min(axis=0)) < 1e-11


def test_continuing_and_polishing(cli):
    assert cli("grow --count 6 --sides 1 1 --starts 2 --workers 1 --out six.json")[0] == 0
    six = ballpack.load("six.json")
    assert json.loads(Path("six.json").read_text())["sum_of_radii"] == math.fsum(six.radii)
    assert grow(start_from="six.json", time=1e-3).radii.sum() >= six.radii.sum()
    assert grow(7, start_from=six, starts=1).radii.sum() > six.radii.sum()
    assert grow(5, start_from=six, sides=[3, 3], starts=1).radii.sum() > 3

    loose = ballpack.make_problem(sides=[1, 1], radii=0.99 * six.radii)
    ballpack.Result.of(loose, six.centers).save("loose.json")
    status, output, _ = cli("polish loose.json --objective sum --out polished.json")
    polished = ballpack.load("polished.json")
    assert (status, "sum of radii" in output) == (0, True)
    assert polished.radii.sum() == pytest.approx(six.radii.sum(), abs=1e-11)
    assert polished.provenance["gain"] == pytest.approx(1 / 0.99 - 1)
    assert polished.provenance["converged"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sides 1 1", "give --count"),
        ("--count 3", "every size"),
        ("--count 3 --sides 1 1 --margin 0.5", "no room"),
        ("--count 3 --sides 1 1 --min-radius 0.6", "none fits above 0.5"),
        ("--count 3 --sides 1 1 --min-radius 0.2 --max-radius 0.1", "--max-radius is 0.1"),
        ("--count 9 --sides 1 1 --min-radius 0.2", "exceed"),
        ("--count 100000000 --sides 1 1", "above the limit"),
    ],
)
def test_bad_input_is_one_line(cli, flags, words):
    status, _, errors = cli(f"grow {flags}")
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
