"""A simulation's box is the container, or a question.

The files in `written/` hold the three spheres of `written/lammps.in`, as LAMMPS 22 Jul 2025,
OVITO 3.18 and libAtoms' extxyz wrote them. ASE writes its own here.
"""

import importlib.util
from pathlib import Path

import ase
import ase.io
import numpy as np
import pytest

from ballpack import InputError, Result, load, make_problem, verify

WRITTEN = Path(__file__).with_name("written")
CENTERS = [[-4.75, 0, -2], [4.5, 0, -2], [0, 1, 1]]  # In a box of 10 × 4 × 6, periodic in x and y.
BOUNDS = "0 10 xlo xhi\n0 10 ylo yhi\n0 10 zlo zhi\n"
PROPERTIES = "Properties=species:S:1:pos:R:3:radius:R:1"


@pytest.fixture
def read(tmp_path):
    def read(name, text, **given):
        (tmp_path / name).write_text(text)
        return load(tmp_path / name, **given)

    return read


def data(*xs, title="LAMMPS data", head=BOUNDS):
    atoms = "".join(f"{n} 1 2 1 {x} 5 5\n" for n, x in enumerate(xs, start=1))
    return f"{title}\n\n{len(xs)} atoms\n1 atom types\n{head}\nAtoms # sphere\n\n{atoms}"


def xyz(keys):
    return f"2\n{keys} {PROPERTIES}\nX 0.2 5 5 1\nX 9.8 5 5 1\n"


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("lammps-triclinic.dump", {}),
        ("lammps-atom.dump", {"radius": 0.5}),
        ("lammps-triclinic.data", {"periodic": "xy"}),
        ("ovito.dump", {}),
        ("ovito.xyz", {}),
        ("ovito.data", {"periodic": "xy"}),
        ("extxyz.xyz", {}),
    ],
)
def test_the_files_that_other_programs_wrote(name, given):
    result = load(WRITTEN / name, **given)
    assert (result.container.sides, result.container.periodic) == ((10, 4, 6), (0, 1))
    assert result.centers == pytest.approx(np.array(CENTERS), abs=1e-5)
    assert (result.certificate.worst_pair, result.certificate.inferred) == ((0, 1), ())
    assert result.certificate.pair_gap == pytest.approx(-0.25)


@pytest.mark.parametrize("skew", [False, True])
@pytest.mark.parametrize("format", ["extxyz", "lammps-data"])
def test_the_files_that_ase_writes(tmp_path, format, skew):
    atoms = ase.Atoms("X3", np.add(CENTERS, [5, 2, 3]), cell=[10, 4, 6], pbc=[True, True, False])
    is_data, given = format != "extxyz", {"radius": 0.5}
    path = tmp_path / ("a.data" if is_data else "a.xyz")
    ase.io.write(path, atoms, format=format, **({"force_skew": skew} if is_data else {}))
    result = load(path, **given, periodic="xy" if is_data else None)
    assert (result.centers.tolist(), result.container.periods.tolist()) == (CENTERS, [10, 4, 0])
    assert result.certificate.pair_gap == -0.25


def test_a_side_that_follows_the_atoms_is_no_wall():
    result = load(WRITTEN / "lammps-open.dump", radius=0.25)
    assert (result.certificate.kind, result.certificate.inferred) == ("exact", ("container",))
    assert result.container.sides == pytest.approx((10, 4, 4.25), abs=1e-5)
    assert (
        load(WRITTEN / "lammps-open.dump", radius=1.25).certificate.wall_gap < -0.24
    )  # The floor.


def test_a_slanted_box_is_refused_unless_another_container_is_given(read):
    for name, text in [
        ("a.dump", (WRITTEN / "lammps-slanted.dump").read_text()),
        ("a.data", data(2, 8, head=BOUNDS + "1 0 0 xy xz yz\n")),
        ("a.xyz", xyz('Lattice="10 0 0 1 10 0 0 0 10"')),
    ]:
        with pytest.raises(InputError, match=r"slanted.*--container auto$"):
            read(name, text)
        assert read(name, text, container="auto").certificate.inferred == ("container",)


def test_a_silent_box_is_a_question_only_where_the_verdict_depends_on_it(read):
    assert read("a.data", data(2, 8)).container == make_problem(sides=[10] * 3).container
    overlapping = read("a.data", data(0.2, 9.8))
    assert (overlapping.certificate.kind, overlapping.container.sides) == ("invalid", (10,) * 3)
    with pytest.raises(InputError, match=r"give --periodic, or --shape box for walls$"):
        read("a.data", data(0.2, 5))
    assert read("a.data", data(0.2, 5), periodic=True).certificate.kind == "exact"
    assert read("a.data", data(0.2, 5), shape="box").certificate.wall_gap == pytest.approx(-0.8)

    soft = read("a.data", data(0.2, 2.1999))  # Both are invalid, until a tolerance is given.
    assert not verify(soft, tolerance=1e-5)
    with pytest.raises(InputError, match="walls or periodic sides"):
        verify(soft, tolerance=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        data(0.2, 9.8, head="# 0 20 xlo xhi\n" + BOUNDS),
        data(0.2, 9.8, head=BOUNDS.replace("xhi", "xhi # was 0 20 xlo xhi") + "# 1 0 0 xy xz yz"),
        data(0.2, 9.8, title="100 atoms, thinned"),
        data(0.2, 9.8, title="0 20 xlo xhi"),
        data(0.2, 9.8, title=""),
        data(0.2, 9.8).replace("Atoms # sphere", "Masses\n\n1 1\n\n\tAtoms  # sphere/kk"),
        data(0.2, 9.8).replace(" 5 5\n", " 5 5 0 -1 0 # a comment\n"),
    ],
)
def test_titles_and_comments_are_no_part_of_the_header(read, text):
    assert read("a.data", text, periodic=True).certificate.pair_gap == pytest.approx(-1.6)


@pytest.mark.parametrize(
    "keys",
    [
        'Lattice="10 0 0 0 10 0 0 0 10" pbc=[T, T, T]',
        'Lattice="10 0 0 0 10 0 0 0 10" pbc="1 1 1"',
        'Lattice="10 0 0 0 10 0 0 0 10" pbc=true',
        "Lattice=[[10, 0, 0], [0, 10, 0], [0, 0, 10]]",
        '"lattice" = {1.0d1 10 10} pbc={True False false}',
        "Lattice='10 10 10'",
        'Lattice="0 10 0 10 0 0 6e-16 0 10" pbc="F T F"',
        'Lattice="-10 0 0 0 10 0 0 0 10" Origin="10 0 0"',
        'Lattice="10 10 10" note="was \\"pbc=F\\" Lattice=[20, 20, 20]"',
    ],
)
def test_every_spelling_of_a_cell_in_extended_xyz(read, keys):
    result = read("a.xyz", xyz(keys))
    assert result.container.sides == (10, 10, 10)
    assert result.certificate.pair_gap == pytest.approx(-1.6)


def test_a_lattice_without_periodic_axes_has_walls(read):
    result = read("a.xyz", xyz('Lattice="10 10 10" pbc="F F F"'))
    assert result.certificate.wall_gap == pytest.approx(-0.8)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xyz", xyz('Lattice="10 10"'), "Lattice must be 3 or 9 numbers"),
        ("a.xyz", xyz('Lattice="10 10 10" pbc="yes"'), "pbc must be true or false"),
        ("a.xyz", xyz('pbc="T T T"'), "period cannot be inferred"),
        ("a.xyz", xyz('cell="10 10 10"'), '"cell" could be the container'),
        ("a.txt", "# periodic box 10 10 10\n0.2 5 5 1\n9.8 5 5 1", "could be the container"),
        ("a.json", '{"centers": [[0, 0]], "radius": 1, "cell": [4, 4]}', "could be the container"),
        ("a.data", data(2, 8).replace("0 10 xlo", "10 0 xlo"), "has no length"),
        ("a.dump", (WRITTEN / "ovito.dump").read_text().replace("ITEM: BOX", "BOX"), "damaged"),
    ],
)
def test_a_cell_that_cannot_be_read_is_never_replaced_by_a_ball(read, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(name, text)


@pytest.mark.parametrize("clump", ["", " -1"])
def test_yades_periodic_cell(read, clump):
    result = read("a.txt", f"##PERIODIC:: 4 4 4\n0.3 2 2 0.5{clump}\n3.7 2 2 0.5{clump}\n")
    assert result.certificate.pair_gap == pytest.approx(-0.4)


@pytest.mark.parametrize(("slab", "dimension"), [("-0.5 0.5", 2), ("0 9", 3)])
def test_a_flat_dump_is_circles_if_its_box_allows_that(read, slab, dimension):
    head = f"ITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS pp pp ff\n0 9\n0 9\n{slab}\n"
    text = f"{head}ITEM: ATOMS x y z radius\n1 1 0 1\n4 4 0 1"
    result = read("a.dump", text)
    assert (result.dimension, result.certificate.valid) == (dimension, dimension == 2)
    assert ("dimension" in result.certificate.inferred) == (dimension == 2)
    assert read("a.dump", text, dimension=3).dimension == 3


@pytest.mark.parametrize("periodic", [False, True])
def test_no_key_of_ours_collides_with_ovitos_origin(tmp_path, periodic):
    packing = Result.of(make_problem(sides=[8, 6, 4], periodic=periodic), [[1.5, -2, 0]])
    packing.save(path := tmp_path / "a.xyz", origin="corner")
    keys = ase.io.read(path).info
    assert ("origin" not in keys, "Origin" in keys) == (True, periodic)
    assert load(path).centers.tolist() == [[1.5, -2, 0]]
    if importlib.util.find_spec("ovito"):
        from ovito.io import import_file

        assert import_file(path).compute().particles.positions[0].tolist() == [5.5, 1, 2]


@pytest.mark.parametrize("name", ["a.txt", "a.dat", "a.csv"])
def test_a_lammps_file_keeps_its_box_under_any_name_and_below_any_remark(read, name):
    dump = "# From the second run.\n" + (WRITTEN / "ovito.dump").read_text()
    assert read(name, dump).container.sides == (10, 4, 6)
    assert read(name, data(0.2, 9.8)).container.sides == (10, 10, 10)
