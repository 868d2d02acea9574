"""Every format carries every part of a problem, or refuses it by name."""

import csv
import dataclasses
import importlib.util
import json

import ase.io
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ballpack import InputError, Result, load, make_problem
from ballpack.files.formats import check_holds
from ballpack.packing.problem import Constraints
from ballpack.packing.walls import Quadric

LABELS = [
    "=1+1",
    "'=x",
    ' a, "b" ',
    "two\nlines",
    "#10",
    "Ø–\u00a0é",
    "",
    "007",
    "100%",
    "{1}",
    "a;b",
]
TABLES = ["a box of unequal sides", "a cylinder", "a core", "a gap", "labels"]
LACKS = {
    **{suffix: [] for suffix in (".json", ".npz")},
    **{suffix: ["constraints"] for suffix in (".csv", ".tsv", ".xyz")},
    **{suffix: [*TABLES, "constraints"] for suffix in (".pac", ".txt", ".pck")},
}


@st.composite
def packings(draw, plain):
    """Spheres in single file, and the parts of the problem that some format lacks."""
    dimension, count = draw(st.integers(2, 8)), draw(st.integers(1, 5))
    unit, parts = draw(st.sampled_from([1.0, 0.3, 1e-7, 1 / 3e-5])), set()

    def has(part):
        parts.update([part] * (not plain and draw(st.booleans())))
        return part in parts

    radii = draw(
        st.lists(st.floats(0.01, 1), min_size=count, max_size=count) | st.just([1] * count)
    )
    centers = np.random.default_rng(draw(st.integers(0, 99))).uniform(-1, 1, (count, dimension))
    centers[:, 0] = 3 + 2.5 * np.arange(count)
    if draw(st.booleans()):
        sizes = {"sides": [(33 if has(TABLES[0]) else 30) * unit] + [30 * unit] * (dimension - 1)}
    else:
        sizes = {"container": 15 * unit, "core": unit * has("a core")}
        sizes |= {"height": 9 * unit} if has("a cylinder") else {}
    labels = draw(st.permutations(LABELS))[:count] if has("labels") else ()
    problem = make_problem(
        **sizes,
        dimension=dimension,
        gap=0.1 * unit * has("a gap"),
        radii=np.multiply(radii, unit),
        labels=labels,
    )
    if has("constraints"):
        wall = Quadric.from_record(
            {"name": "cone", "terms": {"x*x": 1 / 3, "r*y": -0.1}}, dimension
        )
        own = Constraints((wall,), {count - 1: tuple(centers[-1] * unit)}, ("tie",))
        problem = dataclasses.replace(problem, constraints=own)
    return Result.of(problem, centers * unit), parts


@pytest.mark.parametrize("suffix", LACKS)
@settings(max_examples=25)
@given(data=st.data())
def test_a_format_round_trips_or_refuses_by_name(tmp_path, suffix, data):
    packing, parts = data.draw(packings(plain=data.draw(st.booleans())))
    path = tmp_path / f"a{suffix}"
    path.write_text("kept")
    lacking = [part for part in LACKS[suffix] if part in parts and part != "labels"]
    lacking += [f"{packing.dimension}-D"] * (suffix == ".xyz" and packing.dimension > 3)
    if lacking:
        with pytest.raises(InputError) as refusal:
            packing.save(path)
        assert all(part in str(refusal.value) for part in lacking)
        assert path.read_text() == "kept"
        return
    packing.save(path)
    read, order = load(path), np.arange(packing.count)
    labels = () if "labels" in LACKS[suffix] else packing.labels
    assert (read.certificate.kind, read.labels) == (packing.certificate.kind, labels)
    assert (read.problem.constraints, read.gap) == (packing.problem.constraints, packing.gap)
    if suffix not in (".txt", ".pck"):
        assert (read.container, read.notes) == (packing.container, ())
        assert (read.centers == packing.centers).all()
        assert (read.radii == packing.radii).all()
        return
    order = np.argsort(packing.radii, kind="stable") if suffix == ".pck" else order
    scale = packing.container_radius / read.container_radius
    assert read.container.shape == packing.container.shape
    assert read.centers * scale == pytest.approx(packing.centers[order], rel=1e-14, abs=0)
    assert read.radii * scale == pytest.approx(packing.radii[order], rel=1e-11, abs=0)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".csv", ".xyz", ".txt", ".pck"])
@pytest.mark.parametrize("sizes", [{"sides": [1, 1]}, {"container": 1, "dimension": 2}])
def test_a_container_that_holds_nothing(tmp_path, suffix, sizes):
    empty = Result.of(make_problem(**sizes, radius=3), [])
    empty.save(tmp_path / f"a{suffix}")
    read = load(tmp_path / f"a{suffix}")
    assert (read.count, read.radius, read.container) == (0, 3, empty.container)


def test_an_open_problem_is_checked_before_a_search(tmp_path):
    check_holds(tmp_path / "a.pck", make_problem(shape="box"))
    with pytest.raises(InputError, match="a box of unequal sides"):
        check_holds(tmp_path / "a.pck", make_problem(sides=[8, 8, "auto"]))
    with pytest.raises(InputError, match="unequal radii"):
        check_holds(tmp_path / "a.data", make_problem(radii=[1, 2]), "lammps-atomic")


def test_json_states_the_problem_and_a_damaged_statement_is_refused(tmp_path):
    Result.of(make_problem(container=3, height=20), [[0, 0, 0]]).save(tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["format"], document["dimension"], document["gap"]) == ("ballpack/4", 3, 0)
    assert document["container"] == {"shape": "cylinder", "radius": 3, "height": 20, "core": 0}
    for fault, message in [
        ({"container": {"shape": "cone", "radius": 1}}, "unknown shape"),
        ({"container": None}, 'needs "container"'),
        ({"dimension": 2}, "rows of 2"),
        ({"radii": [1, 2]}, "1 centres, but 2 radii"),
        ({"labels": ["a", "b"]}, "2 labels for 1"),
        ({"gap": -1}, "gap"),
        ({"pins": [{"sphere": 1, "center": [0, 0, 0]}]}, "sphere 1 is pinned"),
        ({"walls": [{"terms": {"w": 1}}]}, "term"),
    ]:
        (tmp_path / "b.json").write_text(json.dumps(document | fault))
        with pytest.raises(InputError, match=message):
            load(tmp_path / "b.json")


@pytest.fixture
def bed():
    problem = make_problem(container=4, height=6, radii=[1, 0.5, 2], labels=["=A1", "b c", "=A1"])
    return Result.of(problem, [[2.5, 0, 1], [0, 3, -2], [-1.5, 0.25, 0]])


def test_other_programs_read_sizes_and_labels(tmp_path, bed):
    for suffix in ("csv", "xyz", "vtk"):
        bed.save(tmp_path / f"a.{suffix}")
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [row["label"] for row in rows] == ["'=A1", "b c", "'=A1"]
    Result.of(make_problem(container=2, radii=[1], labels=["mm²"]), [[0, 0, 0]]).save(
        tmp_path / "b.csv"
    )
    assert (tmp_path / "b.csv").read_bytes().startswith(b"\xef\xbb\xbfx,")
    ase.io.write(tmp_path / "back.xyz", ase.io.read(tmp_path / "a.xyz"))
    back = load(tmp_path / "back.xyz")
    assert (back.container, back.labels) == (bed.container, bed.labels)
    mesh = meshio.read(tmp_path / "a.vtk")
    assert back.radii.tolist() == mesh.point_data["radius"].ravel().tolist() == [1, 0.5, 2]
    assert mesh.point_data["label"].ravel().tolist() == [0, 1, 0]


def test_lammps_data_for_spheres(tmp_path, bed, octahedron):
    bed.save(tmp_path / "a.data")
    head, rows = (tmp_path / "a.data").read_text().split("Atoms # sphere\n\n")
    assert "container=cylinder container_radius=4.0 container_height=6.0" in head
    assert "-3.0 3.0 zlo zhi" in head
    assert rows.splitlines()[1] == "2 1 1.0 1.0 0.0 3.0 -2.0 # b%20c"
    octahedron.save(tmp_path / "a.data", format="lammps-sphere")
    assert "Atoms # sphere\n\n1 1 0.6 1.0 " in (tmp_path / "a.data").read_text()


@pytest.mark.skipif(not importlib.util.find_spec("lammps"), reason="LAMMPS is not installed")
@pytest.mark.parametrize("dimension", [2, 3])
def test_lammps_reads_our_data_and_we_read_its_dump(tmp_path, bed, dimension):
    from lammps import lammps

    circles = Result.of(make_problem(sides=[8, 6], radius=1.5), [[2, 1], [-2, -1]])
    packing = bed if dimension == 3 else circles
    packing.save(tmp_path / "a.data", "lammps-sphere")
    simulation = lammps(cmdargs=["-log", "none", "-screen", "none"])
    simulation.commands_string(f"""
        dimension {dimension}
        atom_style sphere
        read_data {tmp_path}/a.data
        write_dump all custom {tmp_path}/a.dump id type x y z radius modify sort id
    """)
    simulation.close()
    read = load(tmp_path / "a.dump", dimension=dimension)
    assert (read.centers == packing.centers).all()
    assert (read.radii == packing.radii).all()
