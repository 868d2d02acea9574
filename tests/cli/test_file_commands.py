import json
from pathlib import Path

import pytest

from ballpack import load

PAIR = "7 4 3 3 2\n9 2 3 3 2\n"  # An id, a centre and a diameter, around (3, 3, 3).
READ = "--columns - x y z d --center 3 3 3"
BOX = {
    "format": "ballpack/2",
    "container": {"shape": "box", "sides": [4, 4]},
    "radii": [1, 0.5],
    "labels": ["a", "b"],
    "centers": [[-1, -1], [1, 1]],
}


@pytest.mark.parametrize(
    "flags",
    [READ, "--columns id,x,y,z,diameter --center auto", "--columns -,x,y,z,d --center 3,3,3"],
)
def test_flags_settle_what_a_file_leaves_open(cli, flags):
    Path("a.out").write_text(PAIR)
    status, output, errors = cli(f"verify a.out --format table {flags} --container 2 --json")
    figures = json.loads(output)
    assert (status, figures["kind"], figures["radius"]) == (0, "exact", 1)
    assert (figures["container_radius"], figures["density"]) == (2, 0.25)
    assert (figures["contacts"], figures["wall_contacts"], figures["loose_spheres"]) == (1, 2, 0)
    assert errors.splitlines() == [f"note: {note}" for note in figures["notes"]] != []


@pytest.mark.parametrize(
    ("flags", "container", "status"),
    [
        ("--sides 4 2 2", {"shape": "box", "sides": [4, 2, 2]}, 0),
        ("--sides 4 2 2 --gap 0.1", {"shape": "box", "sides": [4, 2, 2]}, 1),
        ("--height 2", {"shape": "cylinder", "radius": 3, "height": 2, "core": 0}, 0),
        ("--core 0.5", {"shape": "ball", "radius": 3, "core": 0.5}, 1),
        ("--core 0.5 --diameter 1", {"shape": "ball", "radius": 3, "core": 0.5}, 0),
        ("--dimension 2 --radii 1.5 0.5", {"shape": "ball", "radius": 3, "core": 0}, 0),
    ],
)
def test_flags_replace_the_files_problem(cli, flags, container, status):
    Path("a.csv").write_text("x,y,z,r,container_radius\n1,0,0,1,3\n-1,0,0,1,3")
    found, output, _ = cli(f"verify a.csv {flags} --json")
    assert (found, json.loads(output)["container"]) == (status, container)


def test_verify_checks_stored_walls_and_pins_and_names_the_rest(cli):
    floor = {"walls": [{"name": "floor", "terms": {"y": 1, "r": -1}}]}
    Path("a.json").write_text(json.dumps(BOX | floor | {"model_constraints": ["tie"]}))
    status, output, _ = cli("verify a.json")
    assert status == 1
    assert "worst at floor 0: overlap 2.000e+00" in " ".join(output.split())
    assert "not checked tie" in " ".join(output.split())
    Path("a.json").write_text(json.dumps(BOX | {"pins": [{"sphere": 1, "center": [1, 1.25]}]}))
    assert "worst at pin 1" in " ".join(cli("verify a.json")[1].split())


def test_spheres_in_a_heap_have_no_contacts(cli):
    Path("a.csv").write_text("x,y,z,r\n" + "0,0,0,1\n" * 50)
    assert json.loads(cli("verify a.csv --json")[1])["contacts"] is None


def test_convert_to_lammps_spheres(cli):
    Path("a.txt").write_text(PAIR)
    assert cli(f"convert a.txt a.data {READ} --to lammps-sphere")[0] == 0
    assert (
        Path("a.data")
        .read_text()
        .endswith("sphere\n\n1 1 2.0 1.0 1.0 0.0 0.0\n2 1 2.0 1.0 -1.0 0.0 0.0\n")
    )


def test_labels_are_left_out_with_a_note(cli):
    Path("a.json").write_text(json.dumps(BOX))
    assert "note: .pac has no place for labels" in cli("convert a.json a.pac")[2]
    assert load("a.pac").radii.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert a.json b.pck --gap 0.1", "a gap"),
        ("convert missing.json b.pck", "cannot read"),
        ("convert a.json locked.json", "read-only"),
        ("convert a.json b.xyzr", "only read"),
        ("convert a.json b.pck --to lammps-spere", 'did you mean "lammps-sphere"'),
        ("verify a.json --gap 0.1 --repair b.pck", "a gap"),
        ("verify a.json --repair locked.json", "read-only"),
        ("verify a.json --repair a.json --radius 1 --diameter 2", "keep one"),
        ("verify a.json --repair a.json --center 1 2 3", "needs 2 numbers"),
        ("verify a.json --columns r,d", "must name x, y"),
        ("verify a.json --sides 4 4 --container 3", "does not fit"),
    ],
)
def test_a_refused_command_touches_no_file(cli, line, message):
    for name in ("a.json", "b.pck", "locked.json"):
        Path(name).write_text(json.dumps(BOX))
    Path("locked.json").chmod(0o400)
    status, output, errors = cli(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.read_text() for path in Path().iterdir()] == [json.dumps(BOX)] * 3
