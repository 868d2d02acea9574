"""One solve from one start, and polish."""

import dataclasses
import math
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

import ballpack
from ballpack import InputError, Packing, Result, load, make_problem, verify
from ballpack.initializers import Request, make_start
from ballpack.packing.problem import Constraints
from ballpack.packing.types import Spheres
from ballpack.runners.solving import calls
from ballpack.runners.solving.calls import solve
from ballpack.runners.solving.job import Job, Start

SOLVERS = ["ipopt", "slsqp", "pounce", "scip"]


def answers(problem, count, solver="ipopt", **how):
    """From random starts whose radii are too small to be an answer themselves."""
    job = Job(problem, solver, **how)
    for index in range(5):
        closed = job.normalized.problem.closed_at(3.0)
        start = make_start("random", Request.of(closed, count, index=index))
        yield solve(job.within(60), Start(Spheres(start.centers, start.radii * 0.9)))


def polish(packing, solver="ipopt", seconds=math.inf, checkpoint=None, **how):
    job = Job(packing.problem.within(packing.container.opened()), solver, **how)
    return calls.polish(job.within(seconds), packing, checkpoint)


def test_the_calls_load_no_pyomo():
    code = "import sys, ballpack.runners.solving.calls; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("sizes", "count"),
    [
        ({"sides": [4, 4, 4]}, 8),
        ({"sides": [6, 4]}, 6),
        ({"container": 1, "height": 10}, 5),
        ({"container": 3, "core": 1}, 12),
    ],
)
def test_every_solver_finds_the_perfect_fits(solver, sizes, count):
    answer = next(a for a in answers(make_problem(**sizes), count, solver) if a.packing)
    assert answer.status and answer.packing.count == count and verify(answer.packing).valid


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("sizes", "count", "least"),
    [
        ({"container": 1.5, "shape": "cylinder"}, 6, (2 + 5 * 3**0.5) / 2),
        ({"radii": [1, 2, 3, 4], "dimension": 2}, 4, 7),
    ],
)
def test_every_solver_finds_the_smallest_containers(solver, sizes, count, least):
    options = {"limits/nodes": 30} if solver == "scip" else {}
    found = (
        a.packing
        for a in answers(make_problem(**sizes), count, solver, options=options)
        if a.packing
    )
    assert any(p.container.half_widths[-1] == pytest.approx(least, rel=1e-7) for p in found)


def test_near_pairs_are_solved_again_until_no_limit_holds():
    line = np.array([[3.0 * k - 6, 0.1 * (-1) ** k] for k in range(5)])
    answer = solve(Job(make_problem(dimension=2), pairs="near"), Start(Spheres(line, np.ones(5))))
    assert answer.status.outcome == "converged" and answer.packing.ratio < 3.0001


def test_a_hopeless_start_is_given_up():
    problem = make_problem(container=5)
    answer = solve(Job(problem, initializer="random"), Start(Request.of(problem, 72)))
    assert (answer.status.reason, answer.packing) == ("given_up", None)
    assert 69 < answer.rung[1] * 72 < 71.5


def test_the_users_options_beat_ours():
    problem = make_problem(container=3)
    status = next(answers(problem, 13, options={"max_iter": 2}, pairs="near")).status
    assert (status.reason, status.iterations) == ("iteration_limit", 2)


def test_a_global_bound_is_a_proof_only_where_it_holds():
    problem = make_problem(container=1.9)
    assert "scip bounds F_2" in next(answers(problem, 2, "scip")).proof
    absent = Constraints(pins={5: (0.0, 0.0, 0.9)})  # It is in the way, but not among the spheres.
    assert next(answers(dataclasses.replace(problem, constraints=absent), 1, "scip")).proof is None


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_polish_gives_the_forces_of_three_circles(solver):
    angles = np.array([0.02, 2.1, 4.2])
    given = Packing(2.4 * np.column_stack([np.cos(angles), np.sin(angles)]), 2, 4.5)
    polished = polish(given, solver)
    assert polished.facts["converged"] and polished.facts["optimality"] < 1e-5
    assert polished.packing.ratio == pytest.approx(1 + 2 / 3**0.5)
    pairs, walls = (np.array(polished.facts["forces"][kind]) for kind in ("pairs", "walls"))
    between = 1 / 3 / 3**0.5
    assert pairs == pytest.approx(
        np.array([[0, 1, between], [0, 2, between], [1, 2, between]]), 1e-4
    )
    assert walls == pytest.approx(np.array([[i, 1 / 3] for i in range(3)]), 1e-4)


def test_forces_are_in_the_stated_numbering():
    pinned = Constraints(pins={0: (0.0, 0.0)})
    problem = dataclasses.replace(make_problem(container=3.3, dimension=2), constraints=pinned)
    polished = polish(Packing.of(problem, [[0, 0], [2.2, 0]]))
    assert polished.packing.ratio == pytest.approx(3)
    one = pytest.approx(1, 1e-4)
    assert polished.facts["forces"] == {"pairs": [[0, 1, one]], "walls": [[1, one]]}


@pytest.mark.parametrize(
    ("sizes", "half_widths"),
    [
        ({"sides": [4, 4]}, [1 + 0.5**0.5] * 2),
        ({"sides": [3, 4]}, [1.5, 1 + 0.75**0.5]),
        ({"container": 1.5, "height": 3, "dimension": 2}, [1.5, 1 + 0.75**0.5]),
    ],
)
def test_polish_mends_an_overlap_and_chooses_the_open_size(sizes, half_widths):
    overlapping = Packing.of(make_problem(**sizes), [[-0.5, -0.86], [0.5, 0.86]])
    polished = polish(overlapping)
    assert verify(polished.packing).kind == "exact" and polished.facts["converged"]
    assert polished.packing.container.half_widths == pytest.approx(half_widths)


def test_a_polish_that_is_cut_short_says_so_and_loses_nothing():
    given = next(answers(make_problem(), 20)).packing
    given = Packing(given.centers * 1.01, 1, given.ratio * 1.01)
    for how in ({"seconds": 1e-6}, {"options": {"max_iter": 1}}):
        polished = polish(given, **how)
        assert (
            not polished.facts["converged"]
            and polished.packing.ratio < given.ratio
            and verify(polished.packing)
        )


def test_a_packing_of_no_spheres_is_not_polished():
    with pytest.raises(InputError, match="no spheres to polish"):
        ballpack.polish(ballpack.count(container=0.5))


ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


@pytest.mark.parametrize(
    ("sizes", "centers", "size", "least"),
    [
        ({"region": ELL}, [[1.2, 1.2], [4, 1.3], [1.3, 4]], 3, 2),
        ({"region": (ELL + 40) * 1000}, np.add([[1.2, 1.2], [4, 1.3], [1.3, 4]], 120), 3e-3, 2e-3),
        ({"region": ELL, "gap": 1, "margin": 0.5}, [[2, 2], [6, 2], [2, 6]], 4, 3),
        ({"periodic": True, "dimension": 2}, [[0, 0], [2, 1.7]], 2.5, 2**0.5),
        ({"periodic": True, "dimension": 2, "gap": 1}, [[0, 0]], 2.5, 1.5),
    ],
)
def test_regions_and_periodic_cells_are_polished(sizes, centers, size, least):
    problem = make_problem(**sizes)
    given = Packing.of(problem.within(problem.container.opened().closed_at(size)), centers)
    polished = polish(given)
    assert polished.packing.container.lengths[0] == pytest.approx(least, rel=1e-8)
    assert polished.facts["converged"] and polished.facts["optimality"] < 1e-5
    assert verify(polished.packing).kind == "exact"


def test_a_circle_slides_past_the_joints_of_a_wall():
    floor = [[0.25 * k, 0] for k in range(41)]
    problem = make_problem(region=[*floor, [10, 2.1], [5, 1.5], [0, 1]])
    start = Spheres(np.array([[1.0, 0.5]]), np.array([0.5]))
    assert solve(Job(problem), Start(start)).radii[0] > 0.98


def test_polish_leaves_each_gain_in_its_checkpoint(tmp_path):
    loose = Packing([[2, 0], [-1, 1.8], [-1, -1.7]], 1, 4)
    final = polish(loose, checkpoint=tmp_path / "gain").packing
    assert pickle.loads((tmp_path / "gain").read_bytes()).packing.ratio == final.ratio < 2.16


def test_ctrl_c_keeps_what_a_polish_has_gained(program, until, tmp_path):
    centers = 2.1 * np.mgrid[-3:4, -3:4, -3:4].reshape(3, -1).T
    centers += np.random.default_rng(0).uniform(-0.02, 0.02, centers.shape)
    Result(centers, 1, 12).save(tmp_path / "loose.json")
    run, out = program("polish loose.json --time 300 --out out.json"), tmp_path / "out.json"
    until(lambda: out.exists() and load(out).ratio < 11.5)
    run.process.send_signal(signal.SIGINT)
    assert run.finish()[0] == 130
    assert load(out).ratio < 11.5 and load(out).provenance["stopped"] == "interrupted"
