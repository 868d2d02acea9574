"""No packing is lost."""

import json
import tempfile
from pathlib import Path

import pytest

import ballpack
from ballpack.runners.run import saving

pytestmark = pytest.mark.usefixtures("warm_workers")
HURRIED = "shrink --count 6 --time 1e-6"  # It ends with the plain lattice.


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
    for kept in (f"best.kept-1.{suffix}", f"best.kept-2.{suffix}"):
        octahedron.save(f"best.{suffix}")
        status, _, errors = cli(f"{HURRIED} --out best.{suffix} --quiet")
        assert (status, kept in errors) == (0, True)
        assert ballpack.load(kept).ratio == pytest.approx(octahedron.ratio)
        assert ballpack.load(f"best.{suffix}").ratio > octahedron.ratio * 1.001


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
    def save(result, path, real=ballpack.Result.save):
        if everywhere or Path(path).name == "best.json":
            raise ballpack.InputError(f"cannot write {path}: No space left on device")
        real(result, path)

    monkeypatch.setattr(ballpack.Result, "save", save)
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
