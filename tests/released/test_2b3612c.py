"""What was written with and against release 2b3612c. That folder and this file never change."""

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

RELEASE = Path(__file__).with_name("2b3612c")
CENTERS = np.array(json.loads((RELEASE / "seven.json").read_text())["centers"])


@pytest.mark.parametrize("name", ["seven.json", "three.json", "none.json"])
def test_a_result_opens_whole_and_is_saved_as_it_was(name, tmp_path):
    stored, result = json.loads((RELEASE / name).read_text()), ballpack.load(RELEASE / name)
    assert result.centers.tolist() == stored["centers"]
    assert (result.provenance, result.proof) == (stored["provenance"], stored["proof"])
    assert [dataclasses.asdict(rung) for rung in result.ladder] == stored["ladder"]
    result.save(tmp_path / name)
    assert json.loads((tmp_path / name).read_text()) == stored


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xyz", "extxyz", "npz", "pac"])
def test_a_file_in_its_own_units(suffix):
    result = ballpack.load(RELEASE / f"seven.{suffix}")
    assert (result.radius, result.container_radius) == (0.3, 0.78)
    assert (result.centers == CENTERS).all()
    assert result.certificate.kind == "exact"


@pytest.mark.parametrize("suffix", ["txt", "pck"])
def test_a_file_in_a_container_of_radius_1(suffix):
    result = ballpack.load(RELEASE / f"seven.{suffix}")
    assert (result.radius, result.container_radius) == (pytest.approx(0.3 / 0.78), 1)
    assert (result.centers == CENTERS / 0.78).all()
    assert result.certificate.kind == "exact"


@pytest.mark.parametrize("suffix", ["csv", "xyz", "npz", "txt"])
def test_a_file_without_spheres(suffix):
    result = ballpack.load(RELEASE / f"none.{suffix}")
    assert (result.centers.shape, result.ratio) == ((0, 3), 0.5)


@pytest.mark.parametrize("name", ["experiment", "continued"])
def test_an_experiment_resumes_with_nothing_to_do(name, tmp_path):
    def results(folder):
        return {path.name: path.read_bytes() for path in folder.glob("*.json")}

    def table(folder):
        return list(csv.reader((folder / "results.csv").read_text().splitlines()))

    copy = shutil.copytree(RELEASE, tmp_path / "copy")
    assert ballpack.run(copy / f"{name}.toml", dry_run=True).ok
    assert ballpack.run(copy / f"{name}.toml").ok
    assert results(copy / name) == results(RELEASE / name)
    before = table(RELEASE / name)
    assert [row[: len(before[0])] for row in table(copy / name)] == before


def test_a_program_that_uses_every_public_name(tmp_path):
    run = subprocess.run(
        [sys.executable, RELEASE / "program.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
