"""Margins, periodic cells, regions and coordinates from a corner, through every format."""

import json
import re
from fractions import Fraction
from itertools import combinations
from urllib.parse import unquote

import ase
import ase.io
import numpy as np
import pytest

from ballpack import InputError, Result, load, make_problem
from ballpack.files.formats import save
from ballpack.packing.finish import certify_radii
from ballpack.packing.record import Rung

CENTERS = [[2.9, 0.3, 0.1], [-1.2, -1.9, 0.7], [0.1, 0.2, -1.0]]
ELL = [[10, 10], [18, 10], [18, 14], [14, 14], [14, 18], [10, 18]]
PACKINGS = {
    "margin": Result.of(make_problem(container=5, margin=0.25), CENTERS),
    "cell": Result.of(make_problem(sides=[6, 4.2, 5], periodic="xy", radii=[1, 0.5, 1]), CENTERS),
    "tube": Result.of(make_problem(container=4, height=3, periodic=True), CENTERS),
    "torus": Result.of(make_problem(sides=[6, 4], periodic=True), [[2.9, 0.3], [-1.2, -1.9]]),
    "corner": Result.of(make_problem(sides=[8, 6], radius=0.5), [[1.5, -2.5]], origin="corner"),
    "region": Result.of(make_problem(region=ELL, margin=0.5), [[12, 12], [12, 16]]),
}


def same(one, other):
    sizes = [(p.container, p.margin, p.origin, p.radii.tolist()) for p in (one, other)]
    return sizes[0] == sizes[1] and np.allclose(one.centers, other.centers, rtol=0, atol=1e-15)


@pytest.mark.parametrize("suffix", [".json", ".npz", ".csv", ".xyz", ".data"])
@pytest.mark.parametrize("name", PACKINGS)
def test_a_format_holds_it_or_says_what_it_loses(tmp_path, name, suffix):
    packing, path, given = PACKINGS[name], tmp_path / f"a{suffix}", {}
    notes = save(packing, path)
    if name == "region" and suffix not in (".json", ".npz"):
        assert "no place for a region" in notes[0]
        with pytest.raises(InputError, match="give --region"):
            load(path)
        given = {"region": ELL}
    read = load(path, **given)
    assert same(read, packing) and read.certificate.kind == "exact"
    assert len(read.notes) <= len(given)


@pytest.mark.parametrize("name", PACKINGS)
def test_the_record_tables_refuse_them(tmp_path, name):
    with pytest.raises(InputError, match=f"no place for .*({name}|periodic)"):
        PACKINGS[name].save(tmp_path / "a.pck")


def test_a_table_keeps_the_scale_of_a_region(tmp_path):
    region = PACKINGS["region"].container.scaled(2)
    Result.of(make_problem(region=region), [[24, 24]]).save(tmp_path / "a.csv")
    assert load(tmp_path / "a.csv", region=ELL).container == region


@pytest.mark.parametrize("name", ["cell", "tube", "torus"])
def test_ase_gets_the_cell_and_gives_it_back(tmp_path, name):
    packing = PACKINGS[name]
    packing.save(tmp_path / "a.xyz")
    atoms, dimension = ase.io.read(tmp_path / "a.xyz"), packing.dimension
    assert (atoms.pbc[:dimension] == (packing.container.periods > 0)).all()
    assert (atoms.cell.lengths()[:dimension] == 2 * packing.container.half_widths).all()
    atoms.wrap()
    ase.io.write(tmp_path / "b.xyz", atoms)
    assert same(load(tmp_path / "b.xyz"), packing)


CIRCLES = [[0.25, 0.25, 0.25], [0.75, 0.625, 0.125]]


@pytest.mark.parametrize(
    "document",
    [
        {"circles": CIRCLES, "sum_of_radii": 0.375},
        {"circles": [dict(zip("xyr", circle, strict=True)) for circle in CIRCLES]},
        [{"center": circle[:2], "radius": circle[2]} for circle in CIRCLES],
        {"centers": [c[:2] for c in CIRCLES], "radii": [0.25, 0.125], "sum_radii": 0.375},
        [[c[:2] for c in CIRCLES], [0.25, 0.125], 0.375],
    ],
)
def test_circles_in_the_unit_square(tmp_path, document):
    (tmp_path / "a.json").write_text(json.dumps(document))
    read = load(tmp_path / "a.json", sides=[1, 1], origin="corner")
    assert (read.certificate.kind, read.sum_of_radii) == ("exact", 0.375)
    assert same(load(tmp_path / "a.json", sides=[1, 1], center=[0.5, 0.5], origin="corner"), read)
    assert "--origin corner" in "".join(load(tmp_path / "a.json", sides=[1, 1]).notes)
    read.save(tmp_path / "a.csv")
    written = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=range(3))
    assert written.tolist() == CIRCLES


def test_grown_circles_stay_exact_from_the_corner(tmp_path):
    centers = np.random.default_rng(0).uniform(-0.45, 0.45, (30, 2))
    found = certify_radii(make_problem(sides=[1, 1]), centers, np.linspace(0.2, 0.3, 30))
    Result.certified(*found, {"task": "grow"}).save(tmp_path / "a.json", origin="corner")
    document = json.loads((tmp_path / "a.json").read_text())
    assert document["sum_of_radii"] == pytest.approx(found[0].sum_of_radii, abs=1e-13)
    circles = np.column_stack([document["centers"], document["radii"]])
    circles = [[*map(Fraction, circle)] for circle in circles]
    assert all(r <= min(x, y, 1 - x, 1 - y) for x, y, r in circles)
    for (x, y, r), (u, v, s) in combinations(circles, 2):
        assert (x - u) ** 2 + (y - v) ** 2 >= (r + s) ** 2


def test_a_corner_needs_a_box(tmp_path):
    with pytest.raises(InputError, match="is for a box"):
        PACKINGS["tube"].save(tmp_path / "a.csv", origin="corner")


@pytest.mark.parametrize("line", ["r 0.55", "# radius 0.55", "diameter,1.1", "# r = 0.55"])
@pytest.mark.parametrize("rows", ["0.5 0\n-0.5 0", "0.5 0 0 0\n-0.5 0 0 0", "1 .5 0 0\n2 -.5 0 0"])
def test_a_radius_above_the_rows_is_never_dropped(tmp_path, line, rows):
    (tmp_path / "a.txt").write_text(f"{line}\n{rows}")
    read = load(tmp_path / "a.txt", container=2)
    assert read.certificate.pair_gap == pytest.approx(-0.1)


SOLVED = "scip bounds F_5 by 4.9 r, which is less than 5 r"
GEOMETRIC = "of any 4 centres, two lie within 90° of each other and so are less than 2r apart"


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(("count", "ratio", "proof"), [(4, 2.5, SOLVED), (3, 2.25, GEOMETRIC)])
def test_an_edited_file_loses_its_proof(tmp_path, is_old, count, ratio, proof):
    turns = np.arange(count) * 2 * np.pi / count
    centers = (ratio - 1.01) * np.column_stack([np.cos(turns), np.sin(turns)])
    problem, path = make_problem(container=ratio, dimension=2), tmp_path / "a.json"
    history = {"provenance": {"settings": {}}, "ladder": (Rung(count + 1, count, 1, False),)}
    Result.of(problem, centers, proof=proof, **history).save(path)
    old = {"format": "ballpack/2", "certificate": {}}
    document = json.loads(path.read_text()) | (old if is_old else {})

    def edited(**keys):
        path.write_text(json.dumps(document | keys))
        return load(path)

    assert edited(centers=(-centers).tolist()).proof == proof
    fewer = {"count": count - 1, "centers": document["centers"][1:]}
    for keys in [
        fewer,
        fewer | {"density": (count - 1) / ratio**2},
        {"container": {"shape": "ball", "radius": 3}},
        {"container_radius": 3},
        {"radius": 0.5},
        {"radius": 0.5, "certificate": {}, "provenance": {}, "ratio": None, "density": None},
        {"centers": (centers / 2).tolist()},
    ]:
        assert edited(**keys).proof is None
        assert "proof was dropped" in edited(**keys).notes[-1]


def test_the_legend_of_a_vtk_file_is_whole(tmp_path):
    labels = ["", "电缆" * 40, *(f"cable number {n} of the harness" for n in range(12))]
    problem = make_problem(container=99, radii=[1] * 14, labels=labels)
    Result.of(problem, np.outer(range(14), [2, 0, 0])).save(tmp_path / "a.vtk")
    text = (tmp_path / "a.vtk").read_text()
    assert max(map(len, text.splitlines())) < 255
    legend = [""] * 14
    for number, part in re.findall(r"^(\d+)=(.*)", text, re.M):
        legend[int(number)] += unquote(part)
    assert legend == labels
