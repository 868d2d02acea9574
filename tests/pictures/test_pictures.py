"""What the drawings show: their geometry, their marks, and the files that hold them."""

import base64
import dataclasses
import io
import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import ezdxf
import matplotlib
import numpy as np
import pytest
import trimesh
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.image import imread

import ballpack
from ballpack.packing.problem import Constraints, make_problem
from ballpack.packing.record import Record
from ballpack.packing.regions import Polygon
from ballpack.packing.walls import Quadric
from ballpack.pictures import dxf, figure, mesh, words
from ballpack.pictures.canvas import Lettering
from ballpack.pictures.figure import draw_scene
from ballpack.pictures.painting import seen
from ballpack.pictures.scene import FAULT, PINNED, Scene, View

SVG = "{http://www.w3.org/2000/svg}"
LABELS = ["$a_1$ <b>&", "_電線 %%d ^I \\U+0041", "long " * 99, "nul\0\ud800"]
FLOOR = {"z": 1, "r": -1}
CONE = {"z*z": 1, "x*x": -1, "y*y": -1, "z*r": -(8**0.5), "r*r": 2}
ROD = {"x*x": 1, "y*y": 1, "r*r": -1, "r": -2, "1": -1}
FAR_BALL = {"x*x": -1, "y*y": -1, "z*z": -1, "x": 600, "1": 25 - 300**2, "r": -10, "r*r": 1}


SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
# Two pieces far from the origin. The first has a hole, and both rings run the same way.
SHEET = Polygon([SQUARE * 10 + 500, SQUARE * 4 + 503, SQUARE * 4 + [512, 500]], unit="mm")


def problem_of(walls=(), pins=None, **sizes):
    plain = make_problem(**sizes)
    own = [Quadric.from_record({"terms": terms}, plain.dimension) for terms in walls]
    return dataclasses.replace(plain, constraints=Constraints(tuple(own), pins or {}))


def placed(centers, *walls, **sizes):
    return Record.of(problem_of(*walls, **sizes), centers)


def crystal(**sizes):
    """All of the hexagonal or the cubic close packing that fits."""
    problem = problem_of(**sizes)
    steps = np.array([1, 3**0.5] if problem.dimension == 2 else [2**0.5] * 3) * (1 + 1e-9)
    reach = (problem.container.half_widths / steps).astype(int)
    grid = np.indices(2 * reach + 1).reshape(len(reach), -1).T - reach
    centers = grid[grid.sum(axis=1) % 2 == 0] * steps
    return Record.of(problem, centers[problem.is_inside(centers, 1.0)])


def bundle():
    """Three that touch each other and the wall, and one that is loose."""
    centers = [[-3, 0], [3, 0], [0, 4], [0, -4.2]]
    return placed(centers, container=6, dimension=2, radii=[3, 3, 2, 1], labels=LABELS)


def written(module, record, suffix, **view):
    module.write(record, stream := io.BytesIO(), suffix, View(**view))
    return stream.getvalue()


def svg_of(record, **view):
    root = ElementTree.fromstring(written(figure, record, ".svg", **view))
    return root, [text.text for text in root.iter(SVG + "text")]


@pytest.mark.parametrize(
    ("walls", "sizes", "low", "high", "area"),
    [
        ([], {"container": 3}, [-3] * 3, [3] * 3, 36 * np.pi),
        ([], {"sides": [2, 4, 2e4]}, [-1, -2, -1e4], [1, 2, 1e4], 16 + 24e4),
        ([], {"container": 1e4, "height": 2}, [-1e4, -1e4, -1], [1e4, 1e4, 1], 2e8 * np.pi),
        ([], {"container": 3, "height": 4, "core": 1}, [-3, -3, -2], [3, 3, 2], 48 * np.pi),
        ([FLOOR], {"container": 4}, [-4, -4, 0], [4, 4, 4], 48 * np.pi),
        ([CONE, FLOOR, {"1": 5, "z": -1}], {"container": 900}, [-5, -5, 0], [5] * 3, 189.6),
        ([FAR_BALL], {"container": 1e4}, [295, -5, -5], [305, 5, 5], 100 * np.pi),
        ([ROD], {"sides": [8, 8, 4]}, [-4, -4, -2], [4, 4, 2], 256 + 6 * np.pi),
        ([{a + "*" + a: -1, "1": 9} for a in "xyz"], {"container": 1e3}, [-3] * 3, [3] * 3, 216),
    ],
)
def test_the_faces_are_those_of_the_room_that_is_left(walls, sizes, low, high, area):
    scene = Scene(placed([np.add(low, high) / 2], walls, **sizes))
    assert scene.frame[0] == pytest.approx(np.array([low, high]), abs=0.03)
    sides = np.diff(np.vstack([face.pieces for face in scene.outline.faces]), axis=1)
    drawn = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2
    assert drawn == pytest.approx(area, rel=0.01)
    assert sum(face.is_solid for face in scene.outline.faces) == (ROD in walls or "core" in sizes)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_any_quadric_is_drawn_where_it_is(dimension, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(dimension + 3,) * 2)
    matrix[: seed // 2, :dimension] = matrix[:dimension, : seed // 2] = 0  # Degenerate kinds.
    matrix[-2], matrix[:, -2] = 0, 0
    walls = Constraints((Quadric.of("wall", matrix),))
    problem = dataclasses.replace(make_problem(container=4, dimension=dimension), constraints=walls)
    points = Scene(Record.of(problem, [])).outline.points
    assert np.abs(problem.wall_gaps(points, 0.0).min(axis=0)).max() < 0.05
    probes = random.uniform(-4, 4, (20_000, dimension))
    on_a_wall = probes[np.abs(problem.wall_gaps(probes, 0.0).min(axis=0)) < 0.01][:30]
    assert np.linalg.norm(on_a_wall[:, None] - points, axis=2).min(axis=1).max() < 0.6


@pytest.mark.parametrize(
    ("record", "at_fault"),
    [
        (placed([[0, 0, 0], [0, 0, 3.1]], sides=[4, 4, 8]), [1]),
        (placed([[1.9, 0, 0], [-3, 0, 0]], container=5, core=1), [0]),
        (placed([[0, 0, 0.9], [0, 0, 3]], [FLOOR], container=5), [0]),
        (placed([[0, 0, 0], [0, 0, 3]], (), {1: (0, 0, 2.5)}, container=5), [1]),
        (placed([[0, 0], [2.2, 0], [-3, 0]], container=5, dimension=2, gap=0.5), [0, 1]),
        (placed([[0, 0], [3.1, 0], [0, -5]], sides=[20, 20], radii=[3, 0.2, 1]), [0, 1]),
        (placed([[0, 0, 0]] * 3000 + [[3, 0, 0]], container=5), range(3000)),
        (placed([[0.5, 0], [-3.5, 0], [3.5, 0]], sides=[8, 4], periodic=True), [1, 2]),
        (placed([[0, 0]], sides=[1.9, 4], periodic="x"), [0]),
        (placed([[501.5, 501.5], [505, 505], [511, 509]], region=SHEET), [1, 2]),
        (placed([[0, 0], [2.9, 0]], sides=[8, 4], margin=0.2), [1]),
        (bundle(), []),
    ],
)
def test_faults_are_marked_at_every_kind_of_wall(record, at_fault):
    coloring = Scene(record).coloring("contacts")
    red = [i for i, kind in enumerate(coloring.classes) if coloring.colors[kind] == FAULT]
    assert red == list(at_fault)


def test_shells_are_counted_from_the_true_walls():
    row = np.outer(np.arange(-4, 5, 2), [1, 0, 0])
    for record in (
        placed(row, sides=[10, 30, 30]),
        placed(np.add(row, [300, 0, 0]), [FAR_BALL], container=1e3),
    ):
        assert Scene(record).coloring().classes.tolist() == [0, 1, 2, 1, 0]


def test_the_colouring_is_chosen_by_what_the_spheres_have():
    centers, sizes = bundle().centers, {"container": 6, "dimension": 2}
    assert Scene(bundle()).color == "label"
    unequal = Scene(placed(centers, radii=[3, 3, 2, 1], **sizes)).coloring()
    assert unequal.labels == ["3  (×2)", "2  (×1)", "1  (×1)"]
    with pytest.raises(ballpack.InputError, match="no labels"):
        Scene(placed(centers, **sizes), View("label"))
    row = np.outer(np.arange(300) * 2 - 299, [1, 0])
    many = placed(row, sides=[600, 2], radii=[1] * 300, labels=[f"W{k}" for k in range(300)])
    labels = Scene(many).coloring().labels
    assert (len(labels), labels[1][:7]) == (12, "W1, W13")


def test_a_flat_svg_has_true_circles_contacts_and_literal_labels():
    root, texts = svg_of(bundle())
    circles = [(float(c.get("r")), c.get("fill")) for c in root.iter(SVG + "circle")]
    assert [r / circles[3][0] for r, _ in circles[:4]] == pytest.approx([3, 3, 2, 1], rel=1e-3)
    assert len(circles) == 4 + 6
    assert circles[3][1] != Scene(bundle()).coloring().colors[3]  # It is pale.
    assert texts.count(LABELS[0]) == texts.count(LABELS[1]) == 2  # On its circle and in the legend.
    assert {"2", "nul��", "contact", "loose (pale)"} <= set(texts)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({}, "1 circle of radius 2, at least 0.5 apart, in a circle of radius 13.3"),
        (
            {"diameters": "a.csv"},
            "of diameter 4, at least 0.5 apart, in a circle of diameter 26.6 (r",
        ),
        (
            {"container_diameter": 26.6},
            "of radius 2, at least 0.5 apart, in a circle of diameter 26.6,",
        ),
    ],
)
def test_a_heading_uses_the_users_terms(settings, told):
    problem = make_problem(container=13.3, dimension=2, radius=2, gap=0.5, margin=1)
    heading = words.heading(Record.of(problem, [[0, 0]], provenance={"settings": settings}))
    assert told in heading
    assert heading.endswith("with a margin of 1")


def test_a_heading_rounds_sizes_and_keeps_separators():
    assert words.heading(placed([], container=1 / 3)).endswith("radius 0.3333333")
    assert words.heading(placed([], region=SQUARE * [100.55, 10])).endswith("area 1,005.5")


def pixels_at(record, points, **view):
    axes = Figure(figsize=(3, 3)).add_subplot()
    draw_scene(axes, Scene(record, View(**view)))
    (canvas := FigureCanvasAgg(axes.figure)).draw()
    x, y = axes.transData.transform(seen(np.array(points) / record.radius)).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-y, x, :3].astype(int)


def test_a_polygon_is_filled_except_for_its_holes():
    points = [[508.5, 508.5], [514, 502], [505, 505], [511, 502], [501.5, 501.5]]
    reds = pixels_at(placed(points[-1:], region=SHEET, radius=0.5), points)[:, 0]
    assert reds.tolist() == [0xF2, 0xF2, 255, 255, 0x56]


def test_the_region_of_an_svg_is_drawn_with_y_down():
    for page, is_down in [(None, False), ((0, 0, 9, 9), True)]:
        root, _ = svg_of(placed([[2, 2], [2, 7]], region=Polygon([9 * SQUARE], page=page)))
        first, second = (float(circle.get("cy")) for circle in root.iter(SVG + "circle"))
        assert (first < second) == is_down


def test_a_buried_fault_is_drawn_in_front():
    centers = crystal(container=6).centers.copy()
    middle = np.linalg.norm(centers, axis=1).argmin()
    centers[middle] += [0.1, 0, 0]
    red, green, _ = pixels_at(placed(centers, container=6), centers[[middle]])[0]
    assert red > 2 * green


def test_a_circle_continues_across_a_periodic_side_and_is_faded_beyond_it():
    record = placed([[2.8, 2.8]], sides=[6, 6], periodic=True)
    *inside, beyond = pixels_at(record, [[2.6, 2.6], [-2.7, 2.6], [-2.7, -2.7], [3.4, 2.6]])[:, 0]
    assert inside == [0x56] * 3
    assert 0xC0 < beyond < 0xE0
    pair = Scene(placed([[-2.5, 0], [1.5, 0]], sides=[6, 6], periodic=True))
    assert pair.contact_dots()[1] == pytest.approx(np.array([[2.5, 0]]))


def test_a_mesh_is_drawn_by_its_creases_and_silhouette():
    box = Scene(placed([[0, 0, 0]], region=trimesh.creation.box([4, 4, 4]).subdivide())).outline
    assert len(box.mesh.creases()) == 24  # Twelve edges in halves, and no diagonal.
    record = placed([[6, 0, 0]], region=trimesh.creation.torus(6, 2, 120, 60))
    ring = Scene(record).outline.mesh
    loops = [ring.vertices[loop] for loop in ring.silhouette(np.array([0, 0, 1]))]
    radii = sorted(np.hypot(*loop[:, :2].T).mean() for loop in loops)
    assert radii == pytest.approx([4, 8], abs=0.01)
    assert len(written(figure, record, ".svg")) < 150_000
    glass, sphere = pixels_at(record, [[-6, 0, 0], [6, 0, 0]])[:, 0]
    assert sphere < 150 < glass < 255


def test_a_pdf_does_not_embed_a_cff_font_as_truetype(tmp_path, monkeypatch):
    pen = T2CharStringPen(600, None)
    pen.moveTo((0, 0)), pen.lineTo((500, 0)), pen.lineTo((0, 500)), pen.closePath()
    font = FontBuilder(1000, isTTF=False)
    font.setupGlyphOrder(names := [".notdef", "han"])
    font.setupCharacterMap({ord("한"): "han"})
    font.setupCFF("AaaCff", {}, dict.fromkeys(names, pen.getCharString()), {})
    font.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Aaa Cff", "styleName": "Regular", "psName": "AaaCff"})
    font.setupOS2(), font.setupPost(), font.save(path := tmp_path / "cff.otf")
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fontManager.addfont(path)
    pdf = written(figure, placed([[0, 0]], sides=[2, 2], radii=[1], labels=["한"]), ".pdf")
    assert b"AaaCff" in pdf
    assert b"/FontFile2" not in pdf


def test_figures_neither_touch_nor_follow_matplotlibs_settings(monkeypatch):
    record, suffixes = bundle(), [".svg", ".pdf", ".png"]
    alone = [written(figure, record, suffix) for suffix in suffixes]
    theirs = {"text.color": "w", "font.size": 30, "font.family": "serif", "text.usetex": True}
    with matplotlib.rc_context(theirs | {"figure.facecolor": "k"}), warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        with monkeypatch.context() as patch, ThreadPoolExecutor(3) as threads:
            for name in ("__setitem__", "_set", "update"):
                patch.setattr(matplotlib.RcParams, name, lambda *_: pytest.fail("it was changed"))
            together = list(threads.map(lambda suffix: written(figure, record, suffix), suffixes))
    assert together == alone


def test_a_character_that_no_font_has_is_spelled_out():
    assert Lettering(["é\U0010fffd"])("é\U0010fffd") == "é[U+10FFFD]"


@pytest.mark.parametrize("sizes", [{"container": 20.2}, {"container": 76, "height": 2.1}])
def test_the_svg_of_5000_spheres_is_small_vector_art(sizes):
    record = crystal(**sizes)
    svg = written(figure, record, ".svg")
    assert record.count > 4000
    assert len(svg) < 600_000
    assert svg.count(b"<circle") > 500
    assert b"<image" not in svg


def test_a_pdf_is_small_vector_art():
    pdf = written(figure, placed([[-3, 0], [3, 0]], container=6, dimension=2, radius=3), ".pdf")
    assert b"/FontFile2" in pdf
    assert pdf.startswith(b"%PDF")
    assert len(pdf) < 40_000
    assert b"/Subtype /Image" not in pdf


def test_a_png_is_red_only_where_there_are_faults():
    for reach, is_red in [(1.0, False), (0.9, True)]:
        png = written(figure, Record([[reach, 0, 0], [-reach, 0, 0], [0, 0, 2.5]], 1, 4), ".png")
        red, green, blue = imread(io.BytesIO(png))[..., :3].transpose(2, 0, 1)
        assert (blue > 1.8 * red).mean() > 0.01
        assert (((red > 2 * green) & (red > 2 * blue)).mean() > 0.01) == is_red


@pytest.mark.parametrize(
    ("record", "told"),
    [
        (placed([[0] * 5], container=2, dimension=5), "A projection of 5-D onto x, y and x5"),
        (placed([[3, 0, 0, 0]], container=4, dimension=4, core=1), "Not drawn: “core”"),
        (crystal(container=1, height=900), "the square, enlarged"),
        (crystal(container=5, core=1.5), "Cut open"),
        (bundle(), "sum of the radii 9 "),
        (placed([[0, 0, 0]], sides=[4] * 3, periodic=True), "continues at the opposite one"),
        (Record([], 1, 0.5), "0 spheres of radius 1 in a container of radius 0.5"),
    ],
)
def test_a_picture_says_what_it_is(record, told):
    assert any(told in text for text in svg_of(record)[1])


def test_a_wall_without_r_is_said_to_bind_the_centres():
    record = placed([[0, 0, 0]], [{"z": 1}], container=3)
    assert "Only the centres are bound by “wall”." in words.remarks(record)


def test_a_rod_hides_the_sphere_behind_it_and_not_the_one_before(monkeypatch):
    monkeypatch.setattr("ballpack.pictures.scene.PALETTE", ["#ff0000"] * 2)
    centers = np.array([[0.8, -1.7, 0.68], [-0.8, 1.7, -0.68], [0, 0, 0]]) * 2
    centers[:, 2] += [3, -3, 0]
    centers[2] = [4, 2, 0]
    record = placed(centers, [ROD], {2: (4, 2, 0)}, sides=[12, 12, 14], radii=[0.5, 0.5, 0.8])
    before, behind, pinned = pixels_at(record, centers, cut=0) / 255
    assert before[0] > 2 * before[1]
    assert behind[2] >= behind[0] > 0.5
    assert pinned.max() < 0.5, f"{to_hex(pinned)} is not near {PINNED}"


def read_dxf(record):
    """The drawing, and its entities by layer."""
    drawing = ezdxf.read(io.StringIO(written(dxf, record, ".dxf").decode()))
    assert not drawing.audit().has_errors
    return drawing, drawing.modelspace().groupby("layer")


def test_a_dxf_shows_only_what_is_to_be_cut():
    drawing, layers = read_dxf(bundle())
    assert {name for name in layers if drawing.layers.get(name).is_on()} == {"CIRCLES", "CONTAINER"}
    assert all(layer.is_frozen() for layer in drawing.layers if layer.is_off())
    assert [circle.dxf.radius for circle in layers["CIRCLES"]] == [3, 3, 2, 1]
    assert [circle.dxf.radius for circle in layers["CONTAINER"]] == [6]
    assert len(drawing.modelspace().query("CIRCLE")) == 5
    assert [point.dxf.location for point in layers["LOOSE"]] == [(0, -4.2, 0)]
    assert (len(layers["CONTACTS"]), drawing.units) == (6, 0)
    labels = [text.dxf.text for text in layers["LABELS"]]
    assert labels[:2] == [LABELS[0], "_電線 %%%%%%d ^ I \\U+005CU+0041"]


def test_a_dxf_has_the_real_sheet_in_its_own_coordinates_and_unit():
    clamp = {"x": 1, "r": -1, "1": -500.3}
    drawing, layers = read_dxf(placed([[501.6, 501.5]], [clamp], region=SHEET, margin=0.4))
    assert drawing.units == ezdxf.units.MM
    assert all(ring.closed for ring in layers["CONTAINER"])
    assert np.array_equal([ring.get_points("xy") for ring in layers["CONTAINER"]], SHEET.rings)
    assert layers["CIRCLES"][0].dxf.center == (501.6, 501.5, 0)
    (line,) = layers["CONSTRAINTS"]
    assert np.sort(line.get_points("xy"), axis=0) == pytest.approx(
        np.array([[500.3, 500], [500.3, 510]])
    )


def test_drawings_and_models_follow_the_origin():
    _, layers = read_dxf(Record.of(make_problem(sides=[8, 4]), [[-3, 1]], origin="corner"))
    assert np.array_equal(layers["CONTAINER"][0].get_points("xy"), SQUARE * [8, 4])
    assert layers["CIRCLES"][0].dxf.center == (1, 3, 0)
    record = Record.of(make_problem(sides=[2, 2, 2]), [[0, 0, 0]], origin="corner")
    for suffix, low in {"stl": [0, 0, 0], "glb": [0, 0, -2]}.items():
        model = trimesh.load(io.BytesIO(written(mesh, record, f".{suffix}")), suffix)
        assert model.bounds == pytest.approx(np.array([low, np.add(low, 2)]), abs=1e-3)


def test_a_dxf_of_an_invalid_packing_comes_with_a_warning():
    (note,) = dxf.write(placed([[0, 0], [1, 0]], sides=[8, 4]), io.BytesIO(), ".dxf")
    assert "do not cut it" in note


@pytest.mark.parametrize(
    "record",
    [
        placed([[0, 0, 4]], [CONE], container=6),
        placed([[3e-8, 0, 0]], container=5e-8, height=4e-8, core=1e-8, radius=2e-8),
        placed([[0, 0, 0]], region=trimesh.creation.box([4, 4, 4])),
    ],
)
def test_gltf_has_what_the_khronos_validator_asks_for(record):
    tree = json.loads(written(mesh, record, ".gltf"))
    buffer = base64.b64decode(tree["buffers"][0]["uri"].partition(",")[2])
    assert len(tree["meshes"]) > 1
    for (primitive,) in (each["primitives"] for each in tree["meshes"]):
        for name, index in primitive["attributes"].items():
            accessor = tree["accessors"][index]
            view = tree["bufferViews"][accessor["bufferView"]]
            assert view["byteStride"] == 12
            rows = np.frombuffer(buffer, "<f4", 3 * accessor["count"], view["byteOffset"])
            lengths = np.linalg.norm(rows.reshape(-1, 3), axis=1)
            assert name != "NORMAL" or np.abs(lengths - 1).max() < 1e-5


def test_a_core_is_a_closed_solid_in_gltf():
    data = written(mesh, placed([], container=3, height=4, core=1), ".glb")
    walls = trimesh.load(io.BytesIO(data), "glb").geometry.values()
    assert min(wall.area for wall in walls if np.ptp(wall.vertices[:, 0]) < 3) == pytest.approx(
        10 * np.pi, rel=0.01
    )


@pytest.mark.parametrize(("resolution", "triangles"), [(None, 5120), (320, 320), (321, 1280)])
def test_stl_has_the_true_volume_and_normals_in_any_unit(resolution, triangles):
    record, stream = Record([[0, 0, 0]], 2e-8, 4e-8), io.BytesIO()
    (note,) = mesh.write(record, stream, ".stl", View(resolution=resolution))
    rows = np.frombuffer(stream.getvalue(), mesh.STL_TRIANGLE, offset=84)
    assert len(rows) == triangles
    assert np.linalg.norm(rows["normal"], axis=1) == pytest.approx(1)
    assert np.linalg.det(rows["corners"] / 2e-8).sum() / 6 == pytest.approx(4 / 3 * np.pi, rel=1e-5)
    assert f"true volume, in {triangles:,} triangles" in note


def test_the_coarsest_stl_of_a_bed_has_its_porosity():
    bed = crystal(sides=[12, 12, 12])
    solid = trimesh.load(io.BytesIO(written(mesh, bed, ".stl", resolution=20)), "stl")
    assert solid.volume / 12**3 == pytest.approx(bed.density, rel=1e-5)


def test_models_state_their_unit():
    record = placed([[0, 0, 0]], sides=[4, 4, 4], unit="mm")
    assert written(mesh, record, ".stl").startswith(b"ballpack UNITS=mm\0")
    world = trimesh.load(io.BytesIO(written(mesh, record, ".glb")), "glb")
    assert world.extents == pytest.approx([0.004] * 3)  # glTF is in metres.


def test_an_stl_that_single_precision_would_distort_is_refused():
    with pytest.raises(ballpack.InputError, match="single precision"):
        written(mesh, Record([[1e6, 0, 0]], 1, 2e6), ".stl")


@pytest.mark.parametrize(("count", "resolution"), [(1, 0), (1, 2.5), (1, 10**6), (9000, 5120)])
def test_a_resolution_out_of_reach_is_refused(count, resolution):
    with pytest.raises(ballpack.InputError, match="resolution"):
        written(mesh, Record(np.zeros((count, 3)), 1, 2), ".stl", resolution=resolution)


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_gltf_has_a_named_node_for_each_sphere_with_y_up(suffix):
    record = placed([[0, 0, 2], [0, 0, -1]], sides=[4, 6, 8], radii=[2, 1], labels=LABELS[:2])
    data = written(mesh, record, suffix)
    world = trimesh.load(io.BytesIO(data), suffix[1:])
    assert world.extents == pytest.approx([4, 8, 6], abs=1e-5)
    place, _ = world.graph[f"sphere 0 {LABELS[0]}"]
    assert (place[:3, 3].tolist(), place[0, 0]) == ([0, 2, 0], 2)
    assert suffix == ".glb" or all(
        b["uri"].startswith("data:") for b in json.loads(data)["buffers"]
    )


def test_stl_holds_every_sphere_as_a_closed_solid():
    record = placed([[0, 0, 2.1], [0, 0, -1]], container=9, radii=[2, 1])
    solid = trimesh.load(io.BytesIO(written(mesh, record, ".stl")), "stl")
    assert solid.is_watertight
    assert solid.volume == pytest.approx(12 * np.pi, rel=1e-5)
    assert solid.bounds[:, 2] == pytest.approx([-2, 4.1], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "shape", "told"),
    [
        ("a.stl", (mesh.MOST_SPHERES + 1, 3), "limit of 25,000"),
        ("a.dxf", (dxf.MOST_CIRCLES + 1, 2), "limit of 100,000"),
        ("a.glb", (1, 2), "2-D"),
        ("a.dxf", (1, 3), "3-D"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, told):
    with pytest.raises(ballpack.InputError, match=told):
        ballpack.show(ballpack.Packing(np.zeros(shape), 1, 2), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_model_that_would_be_empty_or_underflow_is_refused():
    with pytest.raises(ballpack.InputError, match="change units"):
        written(mesh, Record([[0, 0, 0]], 1e-60, 2e-60), ".stl")
    with pytest.raises(ballpack.InputError, match="no room"):
        written(mesh, placed([], [{"z": 1, "1": -9}], container=3), ".glb")
