from pathlib import Path

import pytest

import ballpack
from ballpack.files.result import Result
from ballpack.packing import goal as goals
from ballpack.packing.goal import Goal, goal_of

RELEASED = Path(__file__).parents[1] / "released"


def made_by(**provenance):
    return Result([[0, 0, 1], [0, 0, -1]], 1, 2, provenance=provenance)


def test_a_goal_of_ones_own_is_read_back_from_the_file(tmp_path):
    height = Goal("height of the top", -1, "top")
    made_by(task="lower", **height.facts(1.0)).save(tmp_path / "two.json")
    stored = ballpack.load(tmp_path / "two.json")
    assert goal_of(stored) == height
    assert height.value(stored) == 1.0
    assert height.is_better(0.9, 1.0)
    assert not height.is_better(0.9, 1.0, by=0.2)


@pytest.mark.parametrize(
    ("provenance", "goal"),
    [
        ({}, None),
        ({"task": "count"}, goals.COUNT),
        ({"task": "count", "settings": {"pick": True}}, goals.DENSITY),
        ({"task": "grow", "objective": "sum"}, goals.SUM_OF_RADII),
        ({"task": "grow", "objective": "equal"}, goals.OBJECTIVE),
        ({"task": "shrink", "goal": {"sense": "up"}}, goals.RATIO),
    ],
)
def test_a_result_without_its_goal_has_that_of_its_task(provenance, goal):
    assert goal_of(made_by(**provenance)) == goal


def test_a_released_result_gives_its_value():
    stored = ballpack.load(RELEASED / "640d4d7" / "table" / "2.json")
    assert goal_of(stored).value(stored) == pytest.approx(2)
