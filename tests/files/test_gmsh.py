"""Scripts for Gmsh: what they say, and what the real Gmsh makes of them."""

import importlib
import json
import re
import signal
from pathlib import Path

import numpy as np
import pytest

from ballpack import InputError, Result
from ballpack.files.formats import check_holds
from ballpack.packing.problem import make_problem
from ballpack.packing.regions import Polygon


@pytest.fixture(autouse=True)
def with_pipes_as_they_were():
    """Gmsh lets a closed pipe kill the process, which a later test's dying worker would then do."""
    yield
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)


def placed(centers, **problem):
    return Result.of(make_problem(**problem), centers)


def script_of(packing, folder):
    packing.save(folder / "a.geo")
    text = (folder / "a.geo").read_text("utf-8")
    rows = re.findall(r"(?:Sphere|Disk)\(\d+\) = {(.*)};", text)
    return text, np.array([json.loads(f"[{row}]") for row in rows])


@pytest.fixture
def mesh(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    try:
        return importlib.import_module("meshing").mesh
    except (ImportError, OSError) as error:  # Its library needs OpenGL's.
        pytest.skip(f"Gmsh does not load: {error}")


@pytest.mark.parametrize(
    ("packing", "solid"),
    [
        (placed([[12e-6, 3e-6, 1e-6]], sides=[3e-5] * 3, radius=5e-6, periodic=True), False),
        (placed([[0.2, 2.0003], [-1.3, 0]], sides=[6, 6], periodic=True), True),
        (placed([[2.2928, 2.2928]], sides=[6, 6], periodic=True), True),
        (
            placed(
                [[0, 0], [1e-9, 3**0.5 * 1e-9]],
                sides=[2e-9, 12**0.5 * 1e-9],
                radius=1e-9,
                periodic=True,
            ),
            True,
        ),
        (
            placed([[-1e5, 0], [1.001e5, 0.5e4]], sides=[6e5, 2.2e5], radius=1e5, periodic="x"),
            False,
        ),
        (placed([[1e-4, 1e-4]], region=[[0, 0], [5e-4, 0], [0, 5e-4]], radius=1e-4), False),
    ],
    ids=["microns", "grazing a face", "grazing a corner", "touching", "narrow", "region"],
)
def test_gmsh_meshes_it_with_matching_faces_and_no_slivers(mesh, packing, solid):
    found = mesh(packing, solid)
    assert found["faces_match"]
    assert found["quality"] > 0.05
    assert abs(found["void_error"]) < 0.02


def test_it_has_the_images_that_reach_into_the_cell(tmp_path):
    centers = [[2.5, 2.5, 0], [-2.2, 0, 1.5], [2.2, -2.2, -1.9]]
    text, spheres = script_of(placed(centers, sides=[6, 6, 6], periodic="xy"), tmp_path)
    assert spheres[:3].tolist() == [[*center, 1] for center in centers]  # Nothing had to change.
    # The first reaches round an edge of the cell, and the last only through its two faces.
    assert np.unique(spheres[:, 2], return_counts=True)[1].tolist() == [3, 4, 2]
    assert (text.count("Periodic Surface"), "Note" in text) == (2, False)
    assert "Mesh.ScalingFactor = 1.0;" in text


def test_a_shift_is_the_same_for_all_and_is_told(tmp_path, capsys):
    packing = placed([[0.2, 2.0003], [-1.3, 0]], sides=[6, 6], periodic=True)
    text, circles = script_of(packing, tmp_path)
    shift = json.loads("[{}]".format(*re.findall(r"shifted by \((.*)\)", text)))
    assert circles[:2, :2] == pytest.approx(packing.container.wrap(packing.centers + shift))
    assert "shifted" in capsys.readouterr().err


def test_a_users_text_is_never_a_command(tmp_path):
    region = Polygon([[[0, 0], [4, 0], [4, 4], [0, 4]]], unit='mm\r\nPrintf("ran");\x85//')
    text, _ = script_of(placed([[2, 2]], region=region), tmp_path)
    assert [line[:2] for line in text.splitlines() if "Printf" in line] == ["//"]


def test_it_follows_the_origin_and_takes_an_empty_container(tmp_path):
    packing = placed([[0, 1]], sides=[8, 6], periodic=True).with_origin("corner")
    text, circles = script_of(packing, tmp_path)
    assert circles.tolist() == [[4, 4, 0, 1]]
    assert "Rectangle(tag) = {0.0, 0.0, 0.0, 8.0, 6.0};" in text
    assert (
        "void() = container();" in script_of(placed([], sides=[8, 6], periodic=True), tmp_path)[0]
    )


def test_a_pile_is_refused(tmp_path):
    with pytest.raises(InputError, match="overlap"):
        script_of(placed([[0, 0, 0]], sides=[0.001] * 3, periodic=True), tmp_path)


def test_a_region_of_too_many_facets_is_refused_before_there_is_a_packing():
    turns = np.linspace(0, 2 * np.pi, 20_001, endpoint=False)
    problem = make_problem(region=9 * np.column_stack([np.cos(turns), np.sin(turns)]))
    with pytest.raises(InputError, match="20,000 facets"):
        check_holds(Path("a.geo"), problem)
