"""What earlier releases wrote, each in a folder named for its commit. Those files never change."""

import csv
import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ballpack

HERE = Path(__file__).parent
RECORD_TABLES = (".pac", ".pck", ".txt")  # They hold the shape alone, and may scale and sort.
WHOLE = (".csv", ".tsv", ".xyz", ".extxyz", ".npz", ".data", ".lmp", ".lammps")


def names(pattern):
    return sorted(path.relative_to(HERE).as_posix() for path in HERE.glob(pattern))


def twins(suffixes):
    """The files that hold the same packing as a JSON file beside them."""
    found = [name for suffix in suffixes for name in names(f"*/*{suffix}")]
    return [name for name in found if (HERE / name).with_suffix(".json").exists()]


def document(path):
    return json.loads(path.read_text("utf-8"))


def results(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json")}


def table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", names("*/*.json"))
def test_a_result_opens_whole_and_is_saved_with_all_that_it_held(name, tmp_path):
    stored, result = document(HERE / name), ballpack.load(HERE / name)
    assert (result.provenance, result.proof) == (stored["provenance"], stored["proof"])
    assert [dataclasses.asdict(rung) for rung in result.ladder] == stored["ladder"]
    assert (result.certificate.kind, result.notes) == (stored["certificate"]["kind"], ())

    result.save(tmp_path / "again.json")
    saved = document(tmp_path / "again.json")
    for key in stored.keys() - {"format", "certificate", "density"}:
        assert saved[key] == stored[key], key
    assert saved["density"] == pytest.approx(stored["density"], rel=1e-14)
    assert ballpack.load(tmp_path / "again.json").proof == stored["proof"]


@pytest.mark.parametrize("name", twins(WHOLE))
def test_a_file_that_holds_the_whole_problem(name):
    path = HERE / name
    same = ballpack.load(path.with_suffix(".json"))
    names_its_region = same.container.shape == "polygon" and path.suffix != ".npz"
    result = ballpack.load(path, region=path.with_suffix(".wkt") if names_its_region else None)
    assert (result.centers.tolist(), result.origin) == (same.centers.tolist(), same.origin)
    assert (result.radii.tolist(), result.labels) == (same.radii.tolist(), same.labels)
    assert (result.container, result.gap, result.margin) == (same.container, same.gap, same.margin)
    assert (result.ratio, result.certificate.kind) == (same.ratio, same.certificate.kind)
    assert result.problem.constraints == same.problem.constraints


@pytest.mark.parametrize("name", twins(RECORD_TABLES))
def test_a_file_in_a_record_tables_layout(name):
    result, same = ballpack.load(HERE / name), ballpack.load((HERE / name).with_suffix(".json"))
    assert (result.dimension, result.container.shape) == (same.dimension, same.container.shape)
    assert result.ratio == pytest.approx(same.ratio, rel=1e-12)
    for one, other in [(result.radii, same.radii), (result.centers, same.centers)]:
        scaled = np.sort(one, axis=0) / result.radius
        assert scaled == pytest.approx(np.sort(other, axis=0) / same.radius, abs=1e-12)
    assert result.certificate.valid


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_stored_walls_and_pins_are_still_checked(suffix):
    result = ballpack.load(HERE / f"640d4d7/walls.{suffix}")
    roomy = ballpack.load(HERE / f"640d4d7/walls.{suffix}", container=20).problem
    for sphere, place, valid in [(1, [9, 0], True), (1, [9, -0.1], False), (0, [9, 0], False)]:
        centers = result.centers.copy()
        centers[sphere] = place
        assert ballpack.verify(ballpack.Packing.of(roomy, centers)).valid == valid
    assert ballpack.load(HERE / "640d4d7/balanced.json").certificate.inexact == ("balance",)


@pytest.mark.parametrize("name", names("*/*.toml"))
def test_an_experiment_resumes_with_nothing_to_do(name, tmp_path, monkeypatch):
    monkeypatch.setattr("ballpack.experiments.report.can_plot", lambda notes: False)
    config = shutil.copytree((HERE / name).parent, tmp_path / "copy") / Path(name).name
    folder, stored = config.with_suffix(""), (HERE / name).with_suffix("")
    assert ballpack.run(config, dry_run=True).ok
    assert ballpack.run(config, quiet=True).ok
    assert results(folder) == results(stored)
    for row, before in zip(table(folder), table(stored), strict=True):
        density = float(before.pop("density"))  # That of `fill` is a key of its grid.
        assert float(row["density"]) == pytest.approx(density, rel=1e-14)
        assert {column: row[column] for column in before} == before


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("640d4d7/table", {"dimension": 2}),
        (
            "640d4d7/balanced-table",
            {"dimension": 2, "constraints": f"{HERE / '640d4d7/rules.py'}:balanced"},
        ),
        ("16a12ef/circles", {"dimension": 2}),
        ("16a12ef/sums", {"task": "grow", "sides": [1, 1]}),
    ],
)
def test_a_table_goes_on_and_no_row_gets_worse(name, flags, tmp_path):
    folder = shutil.copytree(HERE / name, tmp_path / "copy")
    before = table(folder)
    again = ballpack.table("2:3", out=folder, time=0.1, workers=1, quiet=True, **flags)
    for row, old in zip(again.rows, before, strict=True):
        assert row["count"] == int(old["count"])
        if "sum_of_radii" in old:
            assert row["sum_of_radii"] >= float(old["sum_of_radii"])
        else:
            assert row["ratio"] <= float(old["ratio"])
    assert table(folder)[0].keys() >= before[0].keys()
    assert not list(folder.glob("*.*-*.json"))  # None was set aside.


def test_a_program_that_follows_the_last_manual(tmp_path):
    command = [sys.executable, HERE / "16a12ef/program.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
