import dataclasses
import json

import numpy as np
import pytest

import ballpack
from ballpack import InputError, Packing, make_problem
from ballpack.packing.normalized import NormalizedProblem
from ballpack.packing.problem import Constraints
from ballpack.packing.walls import Quadric
from ballpack.search.starts.first import fullest_start

FLOOR = Quadric.from_record({"name": "floor", "terms": {"z": 1, "r": -1}}, 3)
PROBLEMS = [
    make_problem(container=6),
    make_problem(sides=[9, 7], gap=0.25),
    make_problem(container=5, height=5, core=1, radius=0.9),
    make_problem(container=6, dimension=2, radii=[2, 1.5, 1, 1, 0.5]),
    dataclasses.replace(
        make_problem(container=5), constraints=Constraints((FLOOR,), {0: (0.0, 0.5, 1.5)})
    ),
]


def filled(problem, share):
    """A packing with this share of the container to spare."""
    walls = problem.container.walls
    inner = problem.container.resized([w.radius * (1 if w.inner else 1 - share) for w in walls])
    frame = NormalizedProblem(problem.within(inner))
    return frame.packing(fullest_start(frame.problem, 2)).centers


@pytest.mark.parametrize("noise", [1e-6, 0.03])
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: str(problem.container))
def test_repair_moves_little_and_keeps_the_problem(problem, noise):
    centers = filled(problem, 0.02)
    centers = centers + np.random.default_rng(0).normal(0, noise, centers.shape)
    repaired = ballpack.repair(Packing.of(problem, centers))
    assert ballpack.verify(repaired).valid
    assert (repaired.container, repaired.gap) == (problem.container, problem.gap)
    assert repaired.problem.constraints == problem.constraints
    assert np.abs(repaired.centers - centers).max() < 20 * noise


@pytest.mark.parametrize(
    ("problem", "centers", "ratio"),
    [
        (make_problem(container=1.9), [[0.9, 0, 0], [-0.9, 0, 0]], 2),
        (make_problem(sides=[3.99, 3.99]), [[1, 1], [1, -1], [-1, 1], [-1, -1]], 2),
        (make_problem(container=2.99, core=1), [[2, 0, 0], [-2, 0, 0]], 3),
    ],
)
def test_repair_grows_the_container_if_it_must(problem, centers, ratio):
    repaired = ballpack.repair(Packing.of(problem, centers))
    assert ballpack.verify(repaired).valid
    assert repaired.ratio == pytest.approx(ratio, rel=0.005)


def test_repair_refuses_what_it_could_break():
    problem = dataclasses.replace(PROBLEMS[0], constraints=Constraints(solver_only=("balance",)))
    with pytest.raises(InputError, match="could break balance"):
        ballpack.repair(Packing.of(problem, [[0.99, 0, 0], [-0.99, 0, 0]]))


def test_repair_takes_bare_centres_and_show_a_file(tmp_path):
    repaired = ballpack.repair([[0.999999, 0], [-0.999999, 0]])
    assert (repaired.dimension, repaired.ratio) == (2, pytest.approx(2))
    repaired.save(tmp_path / "two.json")
    ballpack.show(tmp_path / "two.json", tmp_path / "two.html")
    assert (tmp_path / "two.html").stat().st_size


def test_polish_reaches_the_local_optimum(cli, octahedron):
    octahedron.save("six.json")
    status, output, _ = cli("polish six.json --out six.json")
    polished = ballpack.load("six.json")
    assert status == 0
    assert (polished.ratio, polished.radius) == (pytest.approx(1 + 2**0.5), 0.3)
    history = polished.provenance
    assert history["gain"] == pytest.approx(1 - polished.ratio / octahedron.ratio)
    assert (history["converged"], history["contacts"], history["loose_spheres"]) == (True, 12, 0)
    assert len(history["forces"]["walls"]) == 6
    assert all(words in output for words in ("gain", "optimality", "converged"))
    assert json.loads(cli("polish six.json --json")[1])["ratio"] <= polished.ratio


def test_a_polish_that_does_not_converge_says_so(octahedron):
    result = ballpack.polish(octahedron, solver_options={"max_iter": 1}, quiet=True)
    assert not result.provenance["converged"]
    assert "did not converge" in result.notes[0]
    assert result.ratio <= octahedron.ratio
