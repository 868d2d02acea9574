"""What is written for a region lies over its source, and `show` draws what was read."""

import io
import json

import ezdxf
import numpy as np
import pyproj
import pytest
import trimesh
from PIL import Image

import ballpack
from ballpack import InputError, Result, load, make_problem
from ballpack.cli import main
from ballpack.packing.regions import Mesh, Polygon

# An L whose long arm is at the top, on a page that does not begin at the origin.
SOURCE = """<svg xmlns="http://www.w3.org/2000/svg" width="200mm" height="100mm"
    viewBox="-10 4 400 200"><path d="M20 20h280v60H120v100H20z" fill="none" stroke="red"/></svg>"""


def packed(path, centers, **flags):
    return Result.of(make_problem(region=path, **flags), centers)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "a.svg").write_text(SOURCE)
    return tmp_path / "a.svg"


def test_a_dxf_from_an_svg_is_not_mirrored_even_after_saving(source, tmp_path):
    packed(source, [[135, 25]], radius=10).save(tmp_path / "a.json")
    load(tmp_path / "a.json").save(tmp_path / "cut.dxf")
    document = ezdxf.readfile(tmp_path / "cut.dxf")
    (circle,) = document.modelspace().query("CIRCLE")
    # 140 mm from the page's left edge, and 23 mm below its top.
    assert (document.units, circle.dxf.center) == (4, (140, 77, 0))
    corners = document.modelspace().query("LWPOLYLINE")[0].get_points("xy")
    assert sorted(y for x, y in corners if x == 155) == [62, 92]


@pytest.mark.parametrize("unit", ["mm", "in", "m"])
def test_an_svg_lies_over_its_source_in_a_renderer(source, tmp_path, unit):
    resvg = pytest.importorskip("resvg_py")

    def ink(text):
        text = text.replace('fill="none"', "").replace("stroke=", "fill=")
        png = resvg.svg_to_bytes(text, dpi=50.8, skip_system_fonts=True)  # Two pixels to the mm.
        return np.array(Image.open(io.BytesIO(png)).convert("RGBA"))

    mm = {"mm": 1, "in": 1 / 25.4, "m": 1e-3}[unit]
    packed(source, [[135 * mm, 25 * mm]], radius="10mm", unit=unit).save(tmp_path / "cut.svg")
    ours, theirs = ink((tmp_path / "cut.svg").read_text()), ink(SOURCE)
    assert np.array_equal(ours[..., 3] > 127, theirs[..., 3] > 127)
    assert np.argwhere(ours[..., 0] > 127).mean(axis=0) + 0.5 == pytest.approx([46, 280], abs=0.1)


def test_a_dxf_of_a_plain_sheet_has_the_problems_unit(tmp_path):
    Result.of(make_problem(sides=[9, 9], diameter="2in"), [[0, 0]]).save(tmp_path / "a.dxf")
    assert ezdxf.readfile(tmp_path / "a.dxf").units == 1


def test_centres_on_a_map_are_written_in_degrees(tmp_path):
    ring = [[10, 55], [10.0125, 55], [10.0125, 55.0072], [10, 55.0072], [10, 55]]
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    centers = np.array([[x, y] for x in (-0.2, 0.2) for y in (-0.2, 0.2)])
    result = packed(tmp_path / "a.geojson", centers, diameter="390m", unit="km")
    result.save(tmp_path / "a.json")
    load(tmp_path / "a.json").save(tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    points = np.array([feature["geometry"]["coordinates"] for feature in features])
    assert result.certificate.valid and features[0]["properties"]["radius"] == 0.195
    assert points.mean(axis=0) == pytest.approx([10.00625, 55.0036], abs=1e-6)
    assert pyproj.Geod(ellps="WGS84").inv(*points[0], *points[1])[2] == pytest.approx(400)


def test_show_draws_the_faces_of_a_drawing_that_is_a_question(tmp_path, capsys):
    space = ezdxf.new().modelspace()
    for radius in (100, 60, 50):
        space.add_circle((0, 0), radius)
    space.add_text("<script>", dxfattribs={"layer": "0"})
    space.add_circle((0, 0), 80, {"layer": "DIM"})
    space.doc.saveas(tmp_path / "a.dxf")
    for flags, is_read in [([], False), (["--inside", "-90", "0"], True)]:
        assert main(["show", str(tmp_path / "a.dxf"), *flags]) == 0
        page = (tmp_path / "a.html").read_text()
        assert page.count(">--inside") >= 3 and ">left out<" in page
        assert (">the region<" in page, "read a polygon" in capsys.readouterr().err) == (
            is_read,
        ) * 2


def test_show_takes_a_mesh_and_never_replaces_its_source(source, tmp_path):
    trimesh.creation.box().export(tmp_path / "a.stl")
    ballpack.show(tmp_path / "a.stl", tmp_path / "a.html", quiet=True)
    assert '"heading":"a mesh of 1' in (tmp_path / "a.html").read_text()
    with pytest.raises(InputError, match="would be replaced"):
        ballpack.show(source, source)


def test_sparse_regions_are_sampled_evenly():
    square, rng = np.array([[0, 0], [9, 0], [9, 9], [0, 9]]), np.random.default_rng(0)
    far = Polygon([square, 2 * square + 1e5]).sample(rng, 4_000)
    assert (far[:, 0] > 99).mean() == pytest.approx(0.8, abs=0.02)
    strip = Polygon([[[0, 0], [1, 0], [1e4 + 1, 1e4], [1e4, 1e4]]]).sample(rng, 4_000)
    assert np.histogram(strip[:, 1], 4)[0] == pytest.approx([1_000] * 4, rel=0.1)
    cube = trimesh.creation.box()
    pair = Mesh([*cube.vertices, *cube.vertices + 1e4], [*cube.faces, *cube.faces + 8])
    assert (pair.sample(rng, 2_000)[:, 2] > 9).mean() == pytest.approx(0.5, abs=0.04)


def test_many_points_among_many_holes():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    holes = [square + 0.5 + 2 * np.array(at) for at in np.ndindex(20, 20)]
    points = np.random.default_rng(0).uniform(-2, 42, (5_000, 2))
    true = (np.abs(points - 20) < 20).all(axis=1) & ~(np.abs(points % 2 - 1) < 0.5).all(axis=1)
    assert np.array_equal(Polygon([40 * square, *holes]).contains(points), true)
