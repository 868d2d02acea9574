"""What a starting packing supplies of the problem."""

import dataclasses

import numpy as np
import pytest

import ballpack
from ballpack import InputError, Packing, make_problem
from ballpack.packing.problem import Constraints
from ballpack.packing.walls import Quadric
from ballpack.runners.statement import state
from ballpack.runners.stating.settings import make_settings

SMALL = Packing([[0, 0, 0], [0.2, 0, 0]], 0.1, 0.3)
PIPE = Packing.of(make_problem(container=5, height=8, core=1, gap=0.5), [[3, 0, 0], [-3, 0, 0]])
FLOOR = Quadric.from_record({"name": "floor", "terms": {"z": 1, "r": -1, "1": -0.5}}, 3)


def stated(task, given, **values):
    statement = state(task, make_settings(task, {"start_from": given, **values}))
    return statement.problem, " ".join(statement.notes)


def under(**constraints):
    problem = dataclasses.replace(make_problem(container=4), constraints=Constraints(**constraints))
    return Packing.of(problem, [[0, 0, 2]])


@pytest.mark.parametrize(("container", "radius"), [(0.3, 0.1), (0.5, 0.1), (3.5, 1)])
def test_the_radius_is_the_one_that_keeps_the_ratio(container, radius):
    problem, notes = stated("count", SMALL, container=container)
    assert problem.radius == radius
    assert f"the radius is taken as {radius}" in notes


def test_shrink_keeps_radius_1_and_says_that_it_rescales():
    problem, notes = stated("shrink", SMALL, count=3)
    assert problem.radius == 1
    assert "rescaled from radius 0.1 to 1" in notes
    assert stated("shrink", SMALL)[0].radius == 0.1


@pytest.mark.parametrize(
    ("task", "flags", "container"),
    [
        ("count", {}, "a cylinder of radius 5 and height 8 with a core of radius 1"),
        ("count", {"height": 9}, "a cylinder of radius 5 and height 9 with a core of radius 1"),
        ("count", {"radius": 2}, "a cylinder of radius 10 and height 16 with a core of radius 2"),
        ("shrink", {}, "a cylinder of radius 5 and height auto with a core of radius 1"),
        ("shrink", {"height": 9, "core": 0}, "a cylinder of radius auto and height 9"),
        ("shrink", {"shape": "box"}, "a box of sides auto × auto × auto"),
    ],
)
def test_the_file_supplies_what_the_flags_leave_unsaid(task, flags, container):
    problem, notes = stated(task, PIPE, **flags)
    assert str(problem.container) == container
    assert problem.gap == 0.5 * problem.radius
    assert ("only the centres" in notes) == ("shape" in flags)


def test_its_walls_and_pins_are_kept_at_any_scale():
    problem, notes = stated("count", under(walls=(FLOOR,), pins={0: (0, 0, 2)}), radius=2)
    assert "kept: floor, pins" in notes
    assert problem.constraints.pins == {0: (0, 0, 4)}
    assert problem.is_inside(np.array([[0, 0, 3.01], [0, 0, 2.99]]), 2.0).tolist() == [True, False]


@pytest.mark.parametrize(
    ("given", "flags", "message"),
    [
        (under(solver_only=("balance",)), {}, "balance, which no file can hold"),
        (SMALL, {"sides": [4, 4]}, "is 3-D, not 2-D"),
    ],
)
def test_what_cannot_be_continued_is_refused(given, flags, message):
    with pytest.raises(InputError, match=message):
        stated("count", given, **flags)


def test_the_readers_notes_reach_the_user(cli, tmp_path):
    (tmp_path / "bare.csv").write_text("x,y,z\n1,0,0\n-1,0,0\n")
    status, _, errors = cli("count --start-from bare.csv --quiet --target 2")
    notes = ballpack.load("bare.csv").notes
    assert status == 0
    assert notes
    assert all(note in errors for note in notes)
    assert ballpack.count(start_from="bare.csv", target=2).notes == notes


@pytest.mark.parametrize("periodic", [None, True])
def test_a_square_is_shrunk_as_a_square(periodic):
    given = Packing.of(make_problem(sides=[5, 5], periodic=periodic), [[-1, 0], [1, 0]])
    problem, notes = stated("shrink", given)
    assert problem.container == given.container.opened()
    assert ("periodic" in notes) == bool(periodic)


def test_a_choice_from_a_list_is_continued_at_its_own_size():
    given = Packing.of(make_problem(sides=[4.1, 2.1], radii=[1, 1]), [[-1.02, 0.03], [1.02, 0]])
    result = ballpack.count(start_from=given, radii=[1.5, 1, 1], pick=True, target=0.7, quiet=True)
    assert result.container == given.container
    assert np.array_equal(result.centers, given.centers)
    unequal = Packing.of(make_problem(container=9, radii=[2, 1]), [[3, 0, 0], [-3, 0, 0]])
    assert stated("count", unequal, radii=[3, 2, 1])[0].container_radius == 9
    assert stated("count", unequal, radii=[4, 2, 1])[0].container_radius == 18


def test_a_box_that_was_measured_from_its_corner_still_is(cli):
    cli("count --sides 4.5 2.5 --origin corner --target 2 --out a.json")
    for flags, origin in [
        ("", "corner"),
        ("--origin center", "center"),
        ("--container 3", "center"),
    ]:
        cli(f"count --start-from a.json --target 2 --out b.json {flags}")
        assert ballpack.load("b.json").origin == origin
