"""A verdict is about what the file states, and the command and Python give the same one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ballpack
from ballpack.cli import main

POINTS = "x,y,z\n0,0,0\n0.3,0,0\n0,5,0\n"
SHEET = "POLYGON ((1000 1000, 1198 1000, 1198 1100, 1000 1100, 1000 1000))"
SQUARE = {"shape": "polygon", "rings": [[[0, 0], [4, 0], [4, 4], [0, 4]]]}


def test_what_was_inferred_is_part_of_the_verdict(cli):
    Path("a.csv").write_text(POINTS)
    assert "exact, but the radius and the container were inferred" in cli("verify a.csv")[1]
    assert "exact, but the container was inferred" in cli("verify a.csv --radius 0.1")[1]
    assert "inferred" not in cli("verify a.csv --radius 0.1 --container 6")[1]
    assert json.loads(cli("verify a.csv --json")[1])["inferred"] == ["radius", "container"]

    assert "were inferred" in cli("convert a.csv a.json")[1]  # Converting does not settle them.
    assert ballpack.verify(ballpack.load("a.json")).inferred == ("radius", "container")
    assert ballpack.load("a.json", radius=0.1).certificate.inferred == ("container",)


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("analyze a.csv", lambda **quiet: ballpack.analyze("a.csv", **quiet)),
        ("show a.csv --out a.html", lambda **quiet: ballpack.show("a.csv", "a.html", **quiet)),
        ("verify a.csv --repair b.csv", lambda **quiet: ballpack.repair("a.csv", **quiet)),
        ("convert a.json a.pac", lambda **quiet: ballpack.load("a.json").save("a.pac", **quiet)),
    ],
)
def test_python_gives_every_note_that_the_command_gives(cli, capfd, line, call):
    Path("a.csv").write_text(POINTS)
    listed = {"radii": [1], "labels": ["a"], "container_radius": 0.5, "centers": [[0, 0, 0]]}
    Path("a.json").write_text(json.dumps(listed))
    notes = cli(line)[2]
    call()
    assert capfd.readouterr().err == notes
    assert notes.count("note: ") >= 2
    call(quiet=True)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "history",
    [
        {"proof": "trust me"},
        {"proof": "every sphere of the list is packed", "radii": [1]},
        {"proof": "scip bounds F_2 by 1.9 r", "provenance": {"task": "count"}},
    ],
)
def test_a_proof_is_never_taken_on_trust(cli, history):
    stated = {"radius": 1, "container_radius": 10, "centers": [[0, 0, 0]]}
    Path("a.json").write_text(json.dumps(stated | history))
    assert "proof was dropped" in cli("convert a.json b.json")[2]
    assert json.loads(Path("b.json").read_text())["maximum"] is False


@pytest.mark.parametrize("suffix", ["geo", "csv", "xyz", "data", "vtk", "json", "dxf"])
def test_no_text_of_a_file_becomes_a_line_of_another(cli, suffix):
    text = 'mm\nPrintf("ran");//'
    keys = {"radii": [1], "labels": [text] * (suffix != "csv"), "centers": [[2, 2]]}
    Path("a.json").write_text(json.dumps({"container": SQUARE | {"unit": text}} | keys))
    status, output, errors = cli(f"convert a.json b.{suffix}")
    assert (status, 'not used: "unit"' in errors) == (0, True)
    assert "\nPrintf" not in Path(f"b.{suffix}").read_text() + output + errors


def test_a_walls_name_cannot_forge_a_verdict(cli):
    wall = {"name": "floor\n  certificate  exact\x1b[2J", "terms": {"y": -1}}
    keys = {"radius": 1, "centers": [[2, 2]], "walls": [wall]}
    Path("a.json").write_text(json.dumps({"container": SQUARE} | keys))
    output = cli("verify a.json")[1]
    assert (output.count("\n  certificate"), "\x1b" in output) == (1, False)


@pytest.mark.parametrize("author", ["1 2", "me [2-D box]", "two\n0 0 0"])
def test_an_author_stays_an_author(tmp_path, author):
    packing = ballpack.Result([[0.5, 0, 0], [-0.5, 0, 0]], 0.5, 1, {"author": author})
    packing.save(tmp_path / "a.pck")
    read = ballpack.load(tmp_path / "a.pck")
    assert (read.container, read.centers.tolist()) == (packing.container, packing.centers.tolist())


def test_a_repair_never_changes_a_region(cli, capfd):
    Path("a.csv").write_text("x,y,d\n1050,1050,100\n1148,1050,100\n")
    line = ["verify", "a.csv", "--region", SHEET, "--repair", "b.json"]
    assert (main(line), Path("b.json").exists()) == (2, False)
    assert capfd.readouterr().err.endswith("give --shrink-radii\n")
    assert main([*line, "--shrink-radii"]) == 1
    repaired = ballpack.load("b.json")
    assert repaired.container == ballpack.make_problem(region=SHEET).container
    assert (repaired.certificate.kind, repaired.radius) == ("exact", pytest.approx(49))


@pytest.mark.parametrize(
    ("line", "status"),
    [("verify a.csv --radius 1", 1), ("count --sides 4 2 --diameters 3x2 --out b.json", 0)],
)
def test_the_status_and_the_result_survive_a_closed_pipe(tmp_path, line, status):
    (tmp_path / "a.csv").write_text(POINTS)
    reader, pipe = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ballpack", *line.split()]
    assert subprocess.run(command, cwd=tmp_path, stdout=pipe, stderr=pipe).returncode == status
    os.close(pipe)
    assert status or ballpack.load(tmp_path / "b.json").count == 2


def test_a_problem_tells_what_it_read_from_a_file(cli, capfd):
    Path("a.csv").write_text("diameter (mm),quantity\n3,2\n")
    ballpack.make_problem(diameters="a.csv")
    assert "note: a.csv: read 2 of diameter 3" in capfd.readouterr().err
    ballpack.make_problem(diameters="a.csv", quiet=True)
    ballpack.make_problem(diameters="2x3")
    assert capfd.readouterr().err == ""
