"""An input is never replaced by less than it held, and outputs that belong together agree."""

from pathlib import Path

import pytest

import ballpack
from ballpack.runners.saving import Saver
from ballpack.runners.statement import state
from ballpack.runners.stating.settings import make_settings

COLUMNS = "x,y,r,mass,batch\n-1,0,1,3.2,A\n0.99,0,1,3.3,B\n"
FRAMES = "2\nframe 0\nX 0 0 0\nX 2 0 0\n2\nframe 1\nX 0 0 0\nX 2.5 0 0\n"
VELOCITIES = Path(__file__).parents[1].joinpath("files/written/lammps.data").read_text()
TITLED = "# From the second rig.\nx,y,r\n-1,0,1\n0.99,0,1\n"
SHEET = {"region": "sheet.wkt", "diameters": "3x2", "out": "a.csv", "left_out": "rest.csv"}
BRIEF = "--starts 1 --workers 1"


def files():
    return {path.name: path.read_text() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("name", "text", "line", "loss"),
    [
        ("a.xyz", FRAMES, "convert a.xyz ./a.xyz --radius 1", "its earlier frames"),
        ("a.data", VELOCITIES, "convert a.data a.data --periodic", '"Velocities"'),
        ("a.csv", COLUMNS, "verify a.csv --container 2 --repair a.csv", '"mass", "batch"'),
        ("a.csv", COLUMNS, "polish a.csv --out a.csv", '"mass"'),
        ("a.csv", COLUMNS, f"shrink --start-from a.csv --out a.csv {BRIEF}", '"mass"'),
        (
            "a.csv",
            TITLED,
            "count --container 2 --radii 1 1 1 --start-from a.csv --left-out a.csv",
            "--start-from",
        ),
    ],
)
def test_an_input_that_holds_more_than_a_packing_is_refused_as_the_output(
    cli, name, text, line, loss
):
    Path(name).write_text(text)
    status, output, errors = cli(line)
    assert (status, output, files()) == (2, "", {name: text})
    assert loss in errors.splitlines()[-1]


def test_python_refuses_it_too(cli):
    Path("a.csv").write_text(COLUMNS)
    with pytest.raises(ballpack.InputError, match="would lose"):
        ballpack.repair("a.csv").save("a.csv")


@pytest.mark.parametrize(
    "line",
    [
        "verify a.csv --container 2 --repair a.csv",
        "convert a.csv a.csv --radius 0.5",
        f"shrink --start-from a.csv --out a.csv {BRIEF}",
    ],
)
def test_any_other_input_is_kept_aside(cli, line):
    Path("a.csv").write_text(TITLED.replace("0.99", "1") if "shrink" in line else TITLED)
    before = files()["a.csv"]
    assert "kept as a.kept-1.csv" in cli(line)[2]
    assert files()["a.kept-1.csv"] == before
    assert ballpack.load("a.csv").certificate.valid

    cli("convert a.csv a.csv")  # It is ours now, and nothing would be lost.
    cli(f"shrink --start-from a.csv --out a.csv {BRIEF}")
    assert len(files()) == 2


def test_a_page_that_was_not_named_replaces_only_our_own(cli, octahedron):
    octahedron.save("a.json")
    assert [cli("show a.json")[0] for _ in range(2)] == [0, 0]
    Path("a.html").write_text(mine := "<title>ballpack notes</title>")
    assert (cli("show a.json")[0], files()["a.html"]) == (2, mine)


def test_the_sheet_and_its_list_agree_whenever_the_run_is_killed(cli, monkeypatch):
    line = f"count --sides 4 2 --out sheet.csv --left-out rest.csv {BRIEF} --diameters"
    cli(f"{line} 1x2 1x1.99 5x1.98")
    totals = []

    def look_and(step):
        def watched(*arguments, **keywords):
            step(*arguments, **keywords)
            if Path("rest.csv").exists():
                radii = ballpack.make_problem(diameters="rest.csv").given_radii
                totals.append(ballpack.load("sheet.csv").sum_of_radii + radii.sum())

        return watched

    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, look_and(getattr(Path, name)))
    cli(f"{line} 3x1.9")
    assert {round(total, 9) for total in totals} == {6.945, 2.85}  # The old order, or the new.


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("shrink --count 30000 --time 600 --out a.stl", "limit of 25,000"),
        ("shrink --count 20 --time 600 --out a.csv --voxels 10", "--voxels is for"),
        ("shrink --count 20 --time 600 --out a.raw --voxels 1300", "lower --voxels"),
        ("count --sides 9 9 --time 600 --out a.raw --voxels 50000", "lower --voxels"),
    ],
)
def test_an_output_that_would_be_refused_is_refused_before_the_search(cli, line, cause):
    status, output, errors = cli(line)
    assert (status, output, cause in errors, files()) == (2, "", True, {})


def test_a_better_sheet_is_kept_with_its_list_and_an_equal_one_is_not(cli):
    Path("sheet.wkt").write_text("POLYGON ((0 0, 4.1 0, 4.1 2.1, 0 2.1, 0 0))")
    line = f"count --region sheet.wkt --diameters 3x2 --out a.csv --left-out rest.csv {BRIEF}"
    cli(line)
    cli(line)
    assert files().keys() == {"sheet.wkt", "a.csv", "rest.csv"}

    before, task = files(), state("count", make_settings("count", SHEET))
    rest = {"left_out": {"radii": [1, 1], "labels": []}}
    Saver(task, print).save(ballpack.Result.of(task.problem, [[1, 1]], provenance=rest))
    for name in ("a", "rest"):
        assert files()[f"{name}.kept-1.csv"] == before[f"{name}.csv"] != files()[f"{name}.csv"]
