"""A task from outside the package, with a goal of its own, in an experiment and its report."""

import pandas as pd
import pytest

import ballpack
from ballpack.packing.goal import Goal
from ballpack.runners.solving.job import Candidate
from ballpack.runners.stating.options import TASKS, TaskEntry
from ballpack.runners.task import Method, Task


@pytest.fixture
def lowest(monkeypatch):
    """How low can one sphere lie? Its figure is negative, and a lower one is better."""

    def at(task, height):
        return Candidate.of(ballpack.Packing.of(task.problem, [[0, 0, height]]), "dropped")

    def drop(task, solver, budget, best):
        yield at(task, -task.settings.starts).but(is_start=True)
        return "converged"

    class Lowest(Task):
        name, goal, expected = "lowest", Goal("height of the centre", -1, "level"), 1

        def objective(self, packing):
            return float(packing.centers[0, 2])

        def first_candidates(self, solver, budget):
            yield at(self, 0)

        def method(self):
            return Method(drop)

    monkeypatch.setitem(TASKS, "lowest", TaskEntry("drop a sphere", "--container 3", "container"))
    yield
    del Task.named["lowest"]


def test_it_runs_resumes_and_is_reported_by_its_own_goal(lowest, tmp_path, monkeypatch):
    config = {"task": "lowest", "out": tmp_path, "workers": 1}
    config |= {"grid": {"starts": [1, 2], "seed": [1, 2]}, "settings": {"container": 3}}
    assert ballpack.run(config, quiet=True).ok
    assert list(pd.read_csv(tmp_path / "results.csv").level) == [-1, -1, -2, -2]
    assert ballpack.run(config, dry_run=True).to_do == 0

    monkeypatch.undo()  # A report needs only the folder.
    report = ballpack.report(tmp_path, format="svg")
    header, *lines = report.tables[0]
    found = [(line[header.index("best level")], line[header.index("reached")]) for line in lines]
    assert found == [("-1", "0/2"), ("-2", "2/2")]
    assert "height of the centre" in (tmp_path / "answer.svg").read_text("utf-8")
