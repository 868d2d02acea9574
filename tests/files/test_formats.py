import io
import json
import pickle
import zipfile

import ase.io
import meshio
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ballpack import InputError, Result, load
from ballpack.packing.record import Rung

EXACT = [".json", ".csv", ".tsv", ".xyz", ".npz", ".pac"]
RESCALED = [".txt", ".pck"]
CELLS = np.indices((4, 4, 4)).reshape(3, -1).T - 2


def same(one, other):
    sizes = (one.radius, one.container_radius) == (other.radius, other.container_radius)
    return sizes and np.array_equal(one.centers, other.centers)


@pytest.mark.parametrize("suffix", EXACT)
@given(
    centers=st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 3), max_size=6),
    radius=st.floats(1e-30, 1e30),
    container=st.floats(1e-30, 1e30),
)
def test_every_number_survives_a_round_trip(tmp_path, suffix, centers, radius, container):
    assume(centers or suffix != ".pac")  # It has the radius only in the spheres' rows.
    result = Result(centers, radius, container)
    result.save(tmp_path / f"a{suffix}")
    assert same(load(tmp_path / f"a{suffix}"), result)


@pytest.mark.parametrize("suffix", RESCALED)
@given(count=st.integers(0, 60), radius=st.floats(1e-9, 1e6), shift=st.floats(0, 1))
def test_a_valid_packing_stays_valid_when_rescaled(tmp_path, suffix, count, radius, shift):
    centers = CELLS[:count] * radius * 2 + shift * radius
    reach = np.linalg.norm(centers, axis=1).max(initial=0) + radius
    packing = Result(centers * (1 + 2e-15), radius, reach * (1 + 4e-15))
    packing.save(tmp_path / f"a{suffix}")
    read = load(tmp_path / f"a{suffix}")
    assert (read.certificate.kind, read.container_radius) == ("exact", 1)
    assert read.ratio == pytest.approx(packing.ratio, rel=1e-14)
    assert read.centers == pytest.approx(packing.centers / packing.container_radius)


def test_json_keeps_the_history_but_not_a_false_certificate(tmp_path):
    path = tmp_path / "a.json"
    history = ({"method": "paper"}, (Rung(3, 2.7, 4, False),), "why")
    result = Result([[1, 0, 0], [-1, 0, 0]], 1, 2, *history)
    result.save(path)
    for other in ({"radius": 0.9}, {"container": 3}, {"gap": 0.1}, {"shape": "box"}):
        assert (load(path, **other).proof, load(path, **other).ladder) == (None, ())
    assert load(path, radius=1, container=2).proof == "why"
    read = load(path)
    assert (read.provenance, read.ladder, read.proof) == (
        result.provenance,
        result.ladder,
        result.proof,
    )
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"radius": 1.1}))
    assert load(path).certificate.kind == "invalid"


def test_the_first_format_version_opens(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"format": "ballpack/1", "count": 2, "radius": 1.0, "container_radius": 2.0, '
        '"centers": [[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]], "certificate": {"kind": "exact"}, '
        '"provenance": {"method": "paper"}, "proof": "why", '
        '"ladder": [{"count": 3, "best_sum": 2.7, "starts": 4, "reached": false}]}'
    )
    read = load(tmp_path / "a.json")
    assert (read.count, read.proof, read.provenance) == (2, "why", {"method": "paper"})
    assert read.ladder[0].best_sum == 2.7


def test_other_programs_read_our_files(tmp_path, octahedron):
    for name in ("a.xyz", "a.data", "a.vtk"):
        octahedron.save(tmp_path / name)
    atoms = ase.io.read(tmp_path / "a.xyz")
    assert (atoms.positions == octahedron.centers).all()
    assert (set(atoms.arrays["radius"]), atoms.info["container_radius"]) == ({0.3}, 0.7263)
    ase.io.write(tmp_path / "back.xyz", atoms)
    assert load(tmp_path / "back.xyz").centers == pytest.approx(octahedron.centers)

    particles = ase.io.read(tmp_path / "a.data", format="lammps-data")
    assert particles.positions == pytest.approx(octahedron.centers, rel=1e-15)
    mesh = meshio.read(tmp_path / "a.vtk")
    assert (mesh.points == octahedron.centers).all()
    assert set(mesh.point_data["radius"].ravel()) == {0.3}


@pytest.mark.parametrize("suffix", EXACT + RESCALED)
@settings(max_examples=30)
@given(data=st.data())
def test_damage_gives_a_clear_error_and_never_a_traceback(tmp_path, octahedron, suffix, data):
    path = tmp_path / f"a{suffix}"
    octahedron.save(path)
    clean = path.read_bytes()
    at = data.draw(st.integers(0, len(clean)))
    debris = st.sampled_from(
        [b"", b"\n", b",", b";", b" ", b"nan", b"e999", b"e200", b"#", b'"', b"-"]
    )
    patch = data.draw(debris | st.binary(max_size=3))
    path.write_bytes(clean[:at] + patch + clean[at + data.draw(st.sampled_from([0, 1, 9, 9999])) :])
    try:
        assert load(path).certificate.kind in ("exact", "tight", "invalid")
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("suffix", [*EXACT, ".txt"])
def test_a_file_cut_off_is_named(tmp_path, octahedron, suffix):
    path = tmp_path / f"a{suffix}"
    octahedron.save(path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]) or b"PK")
    with pytest.raises(InputError, match="cut off"):
        load(path)


def test_npz_never_unpickles_nor_believes_a_huge_header(tmp_path):
    np.savez(tmp_path / "a.npz", centers=np.array([print], dtype=object))
    with pytest.raises(InputError, match="nothing is unpickled"):
        load(tmp_path / "a.npz")
    (tmp_path / "a.npz").write_bytes(pickle.dumps(np.eye(3)))
    with pytest.raises(InputError, match=r"not a \.npz"):
        load(tmp_path / "a.npz")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 3)}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("centers.npy", header.getvalue())
    with pytest.raises(InputError, match="above the limit"):
        load(tmp_path / "a.npz")


def test_a_file_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as stream:
        stream.truncate(500_000_000)
    with pytest.raises(InputError, match="limit of 400 MB"):
        load(tmp_path / "a.csv")
