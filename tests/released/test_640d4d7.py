"""What was written with and against release 640d4d7. That folder and this file never change."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ballpack

RELEASE = Path(__file__).with_name("640d4d7")


def stored(name):
    return json.loads((RELEASE / name).read_text("utf-8"))


def results(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json")}


def table(folder):
    return list(csv.reader((folder / "results.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASE.glob("*.json")))
def test_a_result_opens_whole_and_is_saved_as_it_was(name, tmp_path):
    result = ballpack.load(RELEASE / name)
    assert stored(name)["format"] == "ballpack/2"
    assert result.centers.tolist() == stored(name)["centers"]
    assert result.provenance == stored(name)["provenance"]
    assert result.certificate.kind == "exact"
    result.save(tmp_path / name)
    assert json.loads((tmp_path / name).read_text("utf-8")) == stored(name)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_stored_walls_and_pins_are_still_checked(suffix):
    result = ballpack.load(RELEASE / f"walls.{suffix}")
    assert result.certificate.kind == "exact"
    roomy = ballpack.load(RELEASE / f"walls.{suffix}", container=20).problem
    for sphere, place, valid in [(1, [9, 0], True), (1, [9, -0.1], False), (0, [9, 0], False)]:
        centers = result.centers.copy()
        centers[sphere] = place
        assert ballpack.verify(ballpack.Packing.of(roomy, centers)).valid == valid
    assert ballpack.load(RELEASE / "balanced.json").certificate.inexact == ("balance",)


@pytest.mark.parametrize(
    "name",
    [f"some.{suffix}" for suffix in ("csv", "tsv", "xyz", "extxyz", "npz")]
    + [f"pipe.{suffix}" for suffix in ("csv", "xyz", "npz")],
)
def test_a_file_that_holds_the_whole_problem(name):
    result, same = (ballpack.load(RELEASE / each) for each in (name, f"{Path(name).stem}.json"))
    assert (result.centers == same.centers).all()
    assert (result.radii == same.radii).all()
    assert (result.container, result.gap, result.labels) == (same.container, same.gap, same.labels)
    assert result.certificate.kind == "exact"


@pytest.mark.parametrize("suffix", ["pac", "pck", "txt"])
@pytest.mark.parametrize("stem", ["bundle", "cube4"])
def test_a_file_in_a_record_tables_layout(stem, suffix):
    result, same = (ballpack.load(RELEASE / f"{stem}.{each}") for each in (suffix, "json"))
    assert (result.dimension, result.container.shape) == (same.dimension, same.container.shape)
    assert result.ratio == pytest.approx(same.ratio, rel=1e-12)
    assert np.sort(result.radii) / result.radius == pytest.approx(np.sort(same.radii) / same.radius)
    assert result.certificate.valid


@pytest.mark.parametrize("name", ["shapes", "constrained", "listed", "continued"])
def test_an_experiment_resumes_with_nothing_to_do(name, tmp_path):
    copy = shutil.copytree(RELEASE, tmp_path / "copy")
    assert ballpack.run(copy / f"{name}.toml", dry_run=True).ok
    assert ballpack.run(copy / f"{name}.toml").ok
    assert results(copy / name) == results(RELEASE / name)
    before = table(RELEASE / name)
    assert [row[: len(before[0])] for row in table(copy / name)] == before


@pytest.mark.parametrize(("name", "function"), [("table", None), ("balanced-table", "balanced")])
def test_a_table_goes_on_and_no_row_gets_worse(name, function, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    header, *before = table(folder)
    ratios = {int(row[0]): float(row[1]) for row in before}
    own = {"constraints": f"{RELEASE / 'rules.py'}:{function}"} if function else {}
    again = ballpack.table("2:3", out=folder, dimension=2, time=0.1, workers=1, quiet=True, **own)
    assert [row["count"] for row in again.rows] == list(ratios)
    assert all(row["ratio"] <= ratios[row["count"]] for row in again.rows)
    assert table(folder)[0][: len(header)] == header
    assert not list(folder.glob("*.*-*.json"))  # None was set aside.


def test_a_program_that_uses_every_public_name(tmp_path):
    run = subprocess.run(
        [sys.executable, RELEASE / "program.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
