"""A formulation of one's own, a study of the starts, and watching a run."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ballpack
from ballpack import InputError
from ballpack.initializers import Request, make_start
from ballpack.models import count, count_model, load_start

EXAMPLES = Path(__file__).parents[2] / "examples"
PAPER = {"method": "paper", "workers": 1, "quiet": True}


def too_lenient(m, i, j):
    apart = sum((m.center[i, k] - m.center[j, k]) ** 2 for k in m.axes)
    return apart >= (m.radius[i] + m.radius[j]) ** 2 / 2


@pytest.mark.parametrize("name", ["distance", "shortfall", "volume"])
def test_the_example_formulations_find_twelve(name):
    file = EXAMPLES / "formulations" / f"{name}.py"
    assert ballpack.count(2.95, formulation=file, target=12, **PAPER).count == 12


@pytest.mark.parametrize(
    "problem", [{"container": 3.3}, {"sides": [8.2, 8.6], "periodic": True, "target": 17}]
)
def test_restating_the_rules_changes_nothing(problem):
    rules = SimpleNamespace(no_overlap=count.no_overlap, objective=count.total_radius)
    own, usual = (
        ballpack.count(**problem, starts=2, formulation=f, **PAPER) for f in (rules, None)
    )
    assert np.array_equal(own.centers, usual.centers)


@pytest.mark.parametrize("patches", ["off", "on"])
def test_a_wrong_rule_is_rejected_and_the_result_is_valid(patches):
    wrong = SimpleNamespace(no_overlap=too_lenient)
    result = ballpack.count(3.6, formulation=wrong, patches=patches, starts=2, **PAPER)
    assert ballpack.verify(result).valid and result.count <= 23  # The best known.
    assert any("rejected" in note for note in result.notes)


def test_grow_keeps_the_best_of_the_users_objective():
    first_only = SimpleNamespace(objective=lambda m: 10 * m.radius[0] - m.center[1, "x"])
    result = ballpack.grow(
        2, sides=[4, 4], min_radius=0.1, formulation=first_only, starts=4, **PAPER
    )
    assert result.provenance["objective_value"] == pytest.approx(20 + 1.9)
    assert result.radii == pytest.approx([2, 0.1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("def no_overlaps(m, i, j): pass", "has none of the functions"),
        ("def no_overlap(m, i, j):\n    return m.centre", "rules.py, line 2: AttributeError"),
    ],
)
def test_a_faulty_formulation_gets_one_line(cli, tmp_path, text, words):
    (tmp_path / "rules.py").write_text(text)
    status, _, errors = cli("count --container 3.3 --formulation rules.py --starts 1 --workers 1")
    assert status == 2 and words in errors and errors.count("\n") == 1


def test_only_solves_one_count_from_every_start():
    result = ballpack.count(5.9, 2, only=12, initializer="random", starts=4, **PAPER)
    rows = result.provenance["start_rows"]
    assert [(row["count"], row["start"]) for row in rows] == [(12, k) for k in (1, 2, 3, 4)]
    assert any(row["fits"] for row in rows[:-1])
    for row in rows:
        assert row["outcome"] == "solved" and row["iterations"] > 0
        assert row["sum_before"] < row["sum_after"] <= 24
        assert row["fits"] == (row["sum_after"] == 24)


def test_only_gives_up_no_start():
    rows = ballpack.count(4, only=36, starts=1, **PAPER).provenance["start_rows"]
    assert (rows[0]["outcome"], rows[0]["fits"]) == ("solved", False)


def test_a_high_limit_on_iterations_does_not_lengthen_the_rounds():
    how = PAPER | {"container": 4.3, "initializer": "gaps", "starts": 1, "only": 38}
    usual, capped = (ballpack.count(**how, solver_options=o) for o in ({}, {"max_iter": 3000}))
    assert capped.provenance["iterations"] == usual.provenance["iterations"] > 20


def test_a_skip_that_fails_costs_one_start():
    ladder = ballpack.count(3.3, starts=3, **PAPER).ladder
    beyond = [rung for rung in ladder if not rung.reached][1:]
    assert all(rung.starts == 1 for rung in beyond) and ladder[0].count < ladder[-1].count


def test_the_papers_draw_is_even_in_the_distance():
    def distances(name):
        starts = (make_start(name, Request(1, 11, index)) for index in range(300))
        return np.linalg.norm([start.centers[0] for start in starts], axis=1)

    assert distances("radial").mean() == pytest.approx(10 / 2, abs=0.5)
    assert distances("random").mean() == pytest.approx(10 * 3 / 4, abs=0.5)


def test_a_request_states_the_radius_as_the_model_does():
    load_start(
        model := count_model(5, 6, 2), start := make_start("lattice", Request(5, 6, radius=2))
    )
    assert start.radii == pytest.approx([radius.ub for radius in model.radius.values()])
    assert start.radii == pytest.approx([2] * 5)
    with pytest.raises(InputError, match="its own radii"):
        count_model(5, start.problem, 2)


@pytest.mark.parametrize("patches", ["off", "on"])
def test_watch_sees_the_iterates_and_the_multipliers(patches):
    seen = []

    def watch(model, iteration):
        seen.append(
            (iteration, model.total_radius(), max(map(abs, model.dual.values()), default=0))
        )

    ballpack.count(2.95, patches=patches, starts=1, target=12, watch=watch, **PAPER)
    iterations, sums, forces = np.transpose(seen)
    assert iterations.max() > 3 and np.ptp(sums) > 0.1 and forces.max() > 0.01


def test_every_solve_keeps_its_log(tmp_path, capfd):
    ballpack.count(2.6, only=8, starts=3, logs=tmp_path / "a" / "logs", log=True, **PAPER)
    logs = sorted((tmp_path / "a" / "logs").iterdir())
    assert len(logs) == 3 and all("Number of Iterations" in log.read_text() for log in logs)
    assert capfd.readouterr().out.count("Number of Iterations") >= 3


def test_ipopt_is_few_frames_from_count():
    ours, depths = str(Path(ballpack.__file__).parent), []

    def watch(model, iteration):
        frame, names = sys._getframe(), []
        while frame := frame.f_back:
            if (
                frame.f_code.co_filename.startswith(ours)
                and "tests" not in frame.f_code.co_filename
            ):
                names.append(frame.f_code.co_name)
        depths.append(names[names.index("_iterate") :])

    ballpack.count(4, only=33, starts=1, watch=watch, **PAPER)
    assert len(depths[0]) <= 15, depths[0]


def test_the_method_in_one_page_is_right():
    file = EXAMPLES / "paper.py"
    assert len(file.read_text("utf-8").splitlines()) <= 50
    most_spheres = runpy.run_path(str(file))["most_spheres"]
    assert [most_spheres(rho, 2).count for rho in (4.6, 5)] == [4, 6]


def test_the_example_of_a_block_runs(capsys):
    names = runpy.run_path(str(EXAMPLES / "bore.py"))
    assert ballpack.verify(names["packing"]).valid and "bore" in capsys.readouterr().out
