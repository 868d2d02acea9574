"""No packing is lost."""

import json
import tempfile
from pathlib import Path

import pytest

import ballpack
from ballpack.files import formats
from ballpack.runners import saving
from ballpack.runners.statement import state
from ballpack.runners.stating.settings import make_settings


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--solver-option max_itr=50", 2),
        ("--solver pyomo:nonesuch", 3),
        ("--initializer slow.py:wrong", 2),
    ],
)
def test_a_refused_command_touches_no_file(cli, octahedron, flags, status):
    Path("slow.py").write_text("import time\ndef wrong(*_):\n    time.sleep(0.5)\n    return []")
    octahedron.save("best.json")
    before = Path("best.json").read_bytes()
    assert cli(f"shrink --count 6 {flags} --out best.json")[0] == status
    assert (names(), Path("best.json").read_bytes()) == (["best.json", "slow.py"], before)


@pytest.mark.parametrize("suffix", ["json", "npz", "txt"])
def test_a_better_packing_is_kept_under_a_name_of_its_own(cli, octahedron, suffix):
    task = state("shrink", make_settings("shrink", {"count": 6, "out": f"best.{suffix}"}))
    worse = ballpack.Result(octahedron.centers / 0.3, 1, 3)
    for kept in (f"best.kept-1.{suffix}", f"best.kept-2.{suffix}"):
        octahedron.save(f"best.{suffix}")
        notes = []
        saving.Saver(task, notes.append).save_last(lambda: worse)
        assert kept in notes[0]
        assert ballpack.load(kept).ratio == pytest.approx(octahedron.ratio)
        assert ballpack.load(f"best.{suffix}").ratio == pytest.approx(3)


def test_a_packing_that_was_beaten_or_is_of_another_problem_is_replaced(cli, octahedron):
    octahedron.save("best.json")
    cli("shrink --count 6 --starts 4 --out best.json")
    assert ballpack.load("best.json").ratio < octahedron.ratio
    cli("count --container 2 --out best.json")
    assert names() == ["best.json"]


def test_a_start_of_another_problem_is_kept(cli, octahedron):
    octahedron.save("best.json")
    errors = cli("count --start-from best.json --container 0.1 --out ./best.json")[2]
    assert "best.kept-1.json" in errors
    assert (ballpack.load("best.kept-1.json").count, ballpack.load("best.json").count) == (6, 0)


@pytest.mark.parametrize("everywhere", [False, True])
def test_on_a_full_disk_the_packing_is_handed_over(cli, monkeypatch, tmp_path, everywhere):
    def save(result, path, *more, real=formats.save, **others):
        if everywhere or Path(path).name == "best.json":
            raise ballpack.InputError(f"cannot write {path}: No space left on device")
        return real(result, path, *more, **others)

    monkeypatch.setattr(formats, "save", save)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    status, output, errors = cli("count --container 2 --out best.json")
    assert (status, errors.count("\n"), "No space left" in errors) == (2, 1, True)
    if everywhere:
        assert (names(), json.loads(output)["count"]) == ([], 2)
    else:
        (rescue,) = names()
        assert (rescue in errors, ballpack.load(rescue).count) == (True, 2)
    with pytest.raises(saving.NotSaved) as failure:
        ballpack.count(2, out="best.json")
    assert failure.value.result.count == 2


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("wires.csv", "diameter\n2.5\n1.5\n", "shrink --diameters wires.csv --out ./wires.csv"),
        ("a.csv", "diameter\n2.5\n", "count --container 9 --diameters a.csv --left-out a.csv"),
        ("job.txt", "container = 2\n", "count --config job.txt --out job.txt"),
        ("sizes.txt", "2.5\n1.5\n", "export --radii sizes.txt --out sizes.txt"),
        ("six.csv", "radius\n" + "0.3\n" * 6, "convert best.json six.csv --radii six.csv"),
        ("best.html", "<p>My own page", "show best.json"),
    ],
)
def test_an_input_or_a_strangers_page_is_never_replaced(cli, octahedron, name, text, line):
    octahedron.save("best.json")
    Path(name).write_text(text)
    status, _, errors = cli(line)
    assert (status, errors.count("ballpack:"), Path(name).read_text()) == (2, 1, text)


def test_a_file_that_is_no_packing_is_kept_aside(cli):
    Path("notes.csv").write_text("who,what\nme,a list of chores\n")
    assert "notes.kept-1.csv" in cli("count --container 2 --out notes.csv")[2]
    assert "chores" in Path("notes.kept-1.csv").read_text()


def test_a_better_pck_of_an_unsorted_list_is_kept(cli):
    problem = ballpack.make_problem(container=5.00001, dimension=2, radii=[1, 3, 2])
    ballpack.Result.of(problem, [[1.3, 3.2], [-2.000001, 0], [3.000001, 0]]).save("best.pck")
    errors = cli("shrink --radii 1 3 2 --dimension 2 --time 1e-6 --out best.pck")[2]
    assert "held a better packing" in errors
    assert ballpack.load("best.kept-1.pck").ratio == pytest.approx(5.00001 / 3)
