"""What the page says of a packing: its faults, its history, its sizes and its unit."""

import base64
import json
import re

import numpy as np
import pytest

import ballpack
from ballpack.packing.problem import make_problem
from ballpack.packing.record import Record
from ballpack.pictures import viewer, words
from ballpack.pictures.scene import Scene


def placed(centers, provenance=None, **problem):
    return Record.of(make_problem(**problem), centers, provenance=provenance or {})


def data_of(record):
    (text,) = re.findall(r'type="application/json">(.*?)</script>', viewer.page(record))
    return json.loads(text)["packings"][0]


def array(field):
    return np.frombuffer(base64.b64decode(field["bytes"]), f"<{field['type']}")


def test_every_fault_of_a_deep_intruder_among_thousands_is_listed():
    centers = np.indices([15] * 3).reshape(3, -1).T * 2.0 - 14
    centers[0] = [1, 1, 0]
    faults = data_of(placed(centers, sides=[30] * 3))["faults"]
    assert (faults["heading"], faults["arePartial"]) == ("4 faults. Choose one to see it.", False)
    assert all(text.startswith("Sphere 0 overlaps") for text in faults["worst"])


def test_the_list_of_a_pile_says_that_it_is_partial():
    centers = np.vstack(
        [np.random.default_rng(0).uniform(-1, 1, (3000, 3)), [[9, 0, 0], [9, 1.9, 0]]]
    )
    record = placed(centers, sides=[30] * 3)
    assert re.match(r"At least .* partial", data_of(record)["faults"]["heading"])
    assert Scene(record).at_fault.all()


def test_a_sphere_far_wider_than_its_cell_overlaps_its_own_image():
    faults = data_of(placed([[0, 0, 0]], sides=[0.001] * 3, periodic=True))["faults"]
    assert faults["worst"] == ["Sphere 0 overlaps its own image by 2"]
    assert faults["arePartial"]


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_overlap_or_a_force_across_a_periodic_side_is_drawn_from_both(dimension):
    centers = np.outer([-3.5, 2.8], np.eye(dimension)[0])
    history = {"forces": {"pairs": [[0, 1, 1.0]]}}
    record = placed(centers, history, sides=[8] * dimension, periodic=True)
    spheres, drawn, _ = Scene(record).with_images(np.ones(2, bool))
    assert (spheres.tolist(), drawn[2:, 0].tolist()) == ([0, 1, 0, 1], [4.5, -5.2])
    assert sorted(array(data_of(record)["forces"]["spheres"])[::2]) == [0, 1]


def test_sizes_that_a_solver_left_a_few_digits_apart_are_one_entry():
    radii = [1.00000049, 1.00000051, 1.0000005 - 1e-9, 0.5]
    coloring = Scene(
        placed(np.outer([-6, -2, 2, 6], [1, 0]), sides=[20, 4], radii=radii)
    ).coloring()
    assert coloring.labels == ["1  (×3)", "0.5  (×1)"]


def test_a_bed_names_no_solver_and_a_run_that_never_searched_is_not_the_best_found():
    history = {"method": "auto", "solver": "ipopt", "solves": {}, "stage": "plain lattice"}
    figures = dict(data_of(placed([[0, 0]], history | {"task": "fill"}, sides=[2, 2]))["figures"])
    assert not figures.keys() & {"solver", "method", "result"}
    trouble = {"status": "not searched", "message": "nothing was searched: the time ran out"}
    history |= {"task": "count", "trouble": trouble, "solves": {"optimal": 1}}
    figures = dict(data_of(placed([[0, 0]], history, sides=[2, 2]))["figures"])
    assert figures["result"] == "not searched: the time ran out"
    assert (figures["found by"], figures["solver"]) == (words.STAGES["plain lattice"], "ipopt")


def test_inferred_sizes_are_part_of_the_verdict(tmp_path):
    (tmp_path / "points.csv").write_text("x,y,z\n0,0,1\n0,0,-1\n")
    data = data_of(ballpack.load(tmp_path / "points.csv"))
    for verdict in (dict(data["figures"])["certificate"], data["caption"]):
        assert "the radius and the container were inferred" in verdict


@pytest.mark.parametrize(
    ("settings", "told"), [({}, "diameter 2"), ({"radius": 1}, "radius 1")], ids=["kept", "new"]
)
def test_a_later_run_keeps_the_word_for_the_sizes_that_it_inherits(settings, told):
    history = {"settings": settings, "size_word": "diameter"}
    assert f"circle of {told} in" in words.heading(placed([[0, 0]], history, sides=[2, 2]))


def test_a_heading_states_the_unit():
    record = placed([[0, 0, 0]], container=5, height=1e-5, core=1, gap=0.5, unit="um")
    assert words.heading(record) == (
        "1 sphere of radius 1 µm, at least 0.5 µm apart, in a cylinder of radius 5 µm and height "
        "1e-05 µm with a core of radius 1 µm"
    )
    assert words.heading(placed([], sides=[3, 4.5], unit="in")).endswith("sides 3 × 4.5 in")
