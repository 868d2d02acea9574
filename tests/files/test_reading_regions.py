"""Regions as CAD and GIS programs save them. What is read never reaches beyond the drawing."""

import itertools
import json
import random

import ezdxf
import numpy as np
import pytest
import shapely
import trimesh

from ballpack import InputError
from ballpack.files.regions import read_region

ELL = [(100, 50), (900, 50), (900, 350), (500, 350), (500, 650), (100, 650)]
AREA = 800 * 300 + 400 * 300
FRAME = [(0, 0), (1000, 0), (1000, 700), (0, 700)]


def sides(ring):
    return list(zip(ring, [*ring[1:], ring[0]], strict=True))


def disc(x, y, radius):
    return shapely.Point(x, y).buffer(radius, quad_segs=4096)


def assert_just_inside(region, true):
    found = shapely.build_area(shapely.MultiLineString([[*r, r[0]] for r in region.rings]))
    assert true.buffer(1e-5).covers(found)
    assert found.covers(true.buffer(-0.06))


@pytest.fixture
def space():
    return ezdxf.new(setup=["linetypes"], units=ezdxf.units.MM).modelspace()


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.dxf", **how):
        if hasattr(content, "doc"):
            content.doc.saveas(tmp_path / name, **how)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_region(tmp_path / name)

    return read


def test_loose_lines_and_arcs_with_gaps_copies_and_captions(space, read):
    edges = [((100, 50), (600, 50)), ((400, 50), (900.02, 50)), *sides(ELL)[1:4]]
    edges += [((500, 650), (200, 650)), ((100, 550), (100, 50.05)), sides(ELL)[2][::-1]]
    random.Random(0).shuffle(edges)
    for start, end in edges:
        space.add_line(start, end)
    space.add_arc((200, 550), 100, 90, 180)
    for _ in range(2):
        space.add_circle((300, 200), 60)
    space.add_line((220, 200), (380, 200))
    space.add_line((900, 50), (900, 0))
    space.add_circle((700, 200), 80, {"linetype": "CENTER"})
    space.add_circle((700, 200), 70, {"layer": "A-ANNO"})
    space.doc.layers.add("old").off()
    space.add_circle((700, 200), 60, {"layer": "old"})
    space.add_text("Offcut 7").set_placement((600, 500))
    space.add_linear_dim((0, 0), (100, 50), (900, 50)).render()
    region, notes = read(space)
    true = shapely.Polygon(ELL) - (shapely.box(100, 550, 200, 650) - disc(200, 550, 100))
    assert_just_inside(region, true - disc(300, 200, 60))
    assert region.unit == "mm"
    assert all(word in notes[0] for word in ("800 × 600 mm", "area", "1 hole"))
    assert all(word in "".join(notes) for word in ("gaps", "1 TEXT", "2 open lines", "1 hidden"))


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_bulges_blocks_and_mirrors(space, read, form):
    space.add_lwpolyline([(0, 0, 0), (800, 0, 1), (800, 400, 0), (0, 400, -1)], "xyb", close=True)
    space.add_circle((-400, 100), 30, {"extrusion": (0, 0, -1)})
    space.doc.blocks.new("hole").add_polyline2d([(5, 0, 1), (15, 0, 1)], "xyb", close=True)
    space.doc.blocks.new("pair").add_blockref("hole", (0, 0)).grid((1, 2), (0, 20))
    space.add_blockref("pair", (600, 200), {"xscale": -4, "yscale": 4, "rotation": -90})
    true = (shapely.box(0, 0, 800, 400) | disc(800, 200, 200)) - disc(0, 200, 200)
    holes = disc(400, 100, 30) | disc(600, 240, 20) | disc(600, 320, 20)
    assert_just_inside(read(space, fmt=form)[0], true - holes)


@pytest.mark.parametrize("first", range(3))
@pytest.mark.parametrize("way", [1, -1])
def test_the_inside_is_found_wherever_a_ring_begins(space, read, first, way):
    corners = [(0, 0), (800, 0), (800, 600)][::way]
    corners = np.column_stack([corners, [0, 0, way]])
    space.add_lwpolyline(np.roll(corners, first, axis=0), "xyb", close=True)
    half = disc(400, 300, 500) & shapely.Polygon([(-800, -600), (1600, 1200), (-800, 1200)])
    assert_just_inside(read(space)[0], half | shapely.Polygon([(0, 0), (800, 0), (800, 600)]))


def test_splines_and_ellipses(space, read):
    wave = space.add_spline([(0, 400), (200, 480), (400, 330), (600, 450), (800, 400)])
    space.add_lwpolyline([(0, 400), (0, 0), (800, 0), (800, 400)])
    ellipse = space.add_ellipse((200, 150), (90, 40), 0.4)
    round_spline = space.add_circle((600, 150), 70).to_spline()
    wavy, *holes = (
        [p.vec2 for p in curve.flattening(5e-6)] for curve in (wave, ellipse, round_spline)
    )
    assert_just_inside(read(space)[0], shapely.Polygon([*wavy, (800, 0), (0, 0)], holes))


def test_holes_that_touch_each_other_and_the_edge(space, read):
    space.add_lwpolyline(FRAME, close=True)
    holes = [(100, 100, 100), (220, 260, 100), (900, 300, 100)]
    for x, y, radius in holes:
        space.add_circle((x, y), radius)
    true = shapely.Polygon(FRAME) - shapely.union_all([disc(*hole) for hole in holes])
    assert_just_inside(read(space)[0], true)


@pytest.mark.parametrize("sign", ["layer", "title block", "caption", "hole"])
def test_a_frame_is_left_out(space, read, sign):
    space.add_lwpolyline(ELL, close=True)
    for start, end in sides(FRAME):
        space.add_line(start, end, {"layer": "Border" if sign == "layer" else "0"})
    if sign == "title block":
        space.add_lwpolyline([(700, 0), (1000, 0), (1000, 40), (700, 40)], close=True)
    if sign in ("title block", "caption"):
        space.add_mtext("Scale 1:1").set_location((750, 20))
    if sign == "hole":
        space.add_lwpolyline([(200, 200), (210, 200), (210, 210), (200, 210)], close=True)
    region, notes = read(space)
    assert region.volume == pytest.approx(AREA - 100 * (sign == "hole"))
    assert "for a frame" in notes[1]


def add_cells(space, xs, ys):
    """A table of loose lines that meet end to end, with text in each cell."""
    for across, up in itertools.product(itertools.pairwise(xs), itertools.pairwise(ys)):
        for start, end in sides(
            shapely.box(across[0], up[0], across[1], up[1]).exterior.coords[1:]
        ):
            space.add_line(start, end)
        space.add_text("A").set_placement((across[0] + 2, up[0] + 2))


@pytest.mark.parametrize("frame", ["polyline", "joined", "double"])
def test_a_title_block_of_lines_that_branch_is_left_out(space, read, frame):
    space.add_lwpolyline(ELL, close=True)
    add_cells(space, [700, 850, 1000], [0, 20, 40])
    add_cells(space, [700, 800, 900], [500, 520, 540])
    if frame == "polyline":
        space.add_lwpolyline(FRAME, close=True)
    else:
        for start, end in itertools.pairwise([(1000, 40), *FRAME[2:], (0, 0), (700, 0)]):
            space.add_line(start, end)
    if frame == "double":
        outer = [(-10, -10), (1010, -10), (1010, 710), (-10, 710)]
        for start, end in [*sides(outer), *zip(outer, FRAME, strict=True)]:
            space.add_line(start, end)
    region, notes = read(space)
    assert region.volume == pytest.approx(AREA)
    assert "for a frame" in notes[1]


def test_a_sheet_that_lines_divide_is_refused(space, read):
    add_cells(space, [0, 700, 1000], [0, 700])
    space.add_circle((200, 500), 20)
    with pytest.raises(InputError, match="branches at"):
        read(space)


@pytest.mark.parametrize("layers", [("Border", "0"), ("0", "Contour")])
def test_slots_in_a_sheet_stay_holes(space, read, layers):
    space.add_lwpolyline(FRAME, close=True, dxfattribs={"layer": layers[0]})
    for x in (100, 300):
        slot = [(x, 100), (x + 50, 100), (x, 200)]
        space.add_lwpolyline(slot, close=True, dxfattribs={"layer": layers[1]})
    assert read(space)[0].volume == pytest.approx(695_000)


def test_a_sheet_with_a_window_is_no_frame(space, read):
    space.add_lwpolyline(FRAME, close=True)
    space.add_lwpolyline(ELL, close=True)
    region, notes = read(space)
    assert region.volume == pytest.approx(700_000 - AREA)
    assert 'layer "FRAME"' in notes[1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([ELL], r"open from \(100, 6?50\) to \(100, 6?50\)"),
        ([ELL[:4], [(500, 360), *ELL[4:], (100, 70)]], r"open from \(100, [57]0\)"),
        ([[*FRAME, (0, 0)], ELL], "open from"),
        ([[(0, 0), (900, 600), (900, 0), (0, 600), (0, 0)]], r"crosses itself at \(450, 300\)"),
        ([[*ELL, ELL[0]], [(0, 0), (150, 0), (150, 99), (0, 0)]], "crosses itself at"),
        ([*sides(ELL), [ELL[0], ELL[3]]], "branches at"),
    ],
)
def test_a_broken_outline_is_refused_with_the_place(space, read, lines, message):
    space.add_circle((200, 500), 20)
    for line in lines:
        space.add_lwpolyline(line)
    with pytest.raises(InputError, match=message):
        read(space)


def test_a_dxf_from_a_script_that_writes_no_subclass_markers(read):
    def polyline(layer, ring):
        return f"0 LWPOLYLINE 8 {layer} 70 1 " + " ".join(f"10 {x} 20 {y}" for x, y in ring)

    label = polyline("TEXT", [(200, 100), (300, 100), (300, 200)])
    tags = f"0 SECTION 2 ENTITIES {polyline('0', ELL)} {label} 0 ENDSEC 0 EOF"
    region, notes = read("\n".join(tags.split()))
    assert region.volume == AREA
    assert 'on layer "TEXT"' in notes[-1]


def test_a_block_that_holds_itself(space, read):
    space.doc.blocks.new("a").add_blockref("a", (1, 0))
    space.add_blockref("a", (0, 0))
    with pytest.raises(InputError, match="hold themselves"):
        read(space)


def test_svg(read):
    page = '<svg xmlns="http://www.w3.org/2000/svg" width="1000mm" height="700mm" viewBox="{}">'
    shapes = """
        <defs><marker><path d="M0 0 9 0 0 9z"/></marker></defs>
        <rect width="100%" height="100%" fill="white"/>
        <g transform="translate(50 25) scale(2)" fill="none" stroke="red">
          <path d="M0 0h200v75H100a50 50 0 0 1-50 50v25H0z"/>
          <ellipse cx="-50" cy="80" rx="10" ry="20" transform="scale(-1 .5)"/>
          <circle cx="150" cy="40" r="9" style="display:none"/><text x="5" y="9">7</text>
        </g></svg>"""
    region, notes = read(page.format("0 0 500 350") + shapes, "a.svg")
    corner = disc(300, 350, 200) & shapely.box(300, 350, 500, 550)
    true = shapely.box(100, 50, 900, 350) | shapely.box(100, 50, 300, 650) | corner
    assert_just_inside(region, true - disc(300, 210, 40))
    assert region.unit == "mm" and "2 mm" in notes[1]


RINGS = [[[0, 0], [8, 0], [8, 6], [0, 6], [0, 0]], [[2, 2], [3.5, 2], [2, 4], [2, 2]]]
WKT = "POLYGON ((0 0, 8 0, 8 6, 0 6, 0 0), (2 2, 3.5 2, 2 4, 2 2))"
FEATURES = [{"type": "Polygon", "coordinates": RINGS}, {"type": "Point", "coordinates": [1, 1]}]
FEATURES = [{"type": "Feature", "geometry": geometry} for geometry in FEATURES]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.wkt", f"SRID=3857;{WKT.lower()}\n"),
        ("a.txt", WKT),
        ("a.geojson", json.dumps({"type": "FeatureCollection", "features": FEATURES})),
        ("a.json", json.dumps(RINGS)),
        ("a.csv", "ring;X (mm);Y (cm)\na;0;0\na;8;0\na;8;0,6\na;0;0,6\nb;2;,2\nb;3,5;,2\nb;2;,4"),
        ("a.csv", "0,0\n8,0\n8,6\n0,6\n0,0\n2,2\n3.5,2\n2,4\n2,2"),
        ("a.txt", "# offcut\n0 0\n8 0\n8 6\n0 6\n\n2 2\n3.5 2\n2 4"),
        ("a.txt", "1 0 0\n1 8 0\n1 8 6\n1 0 6\n2 2 2\n2 3.5 2\n2 2 4"),
    ],
)
def test_polygons_as_text(read, name, text):
    region, notes = read(text, name)
    assert (region.volume, region.holes) == (pytest.approx(46.5), 1)
    assert "8 × 6" in notes[0]


def test_typed_wkt_and_objects():
    assert read_region(WKT)[0] == read_region(RINGS)[0] == read_region(shapely.from_wkt(WKT))[0]
    united, _ = read_region("MULTIPOLYGON (((0 0, 2 0, 2 2, 0 0)), ((0 0, 2 2, 0 2, 0 0)))")
    assert (united.volume, united.pieces) == (pytest.approx(4), 1)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.wkt", "POLYGON ((0 0, 8 0, 8 6))", r"open from \(8, 6\) to \(0, 0\)"),
        ("a.wkt", "LINESTRING (0 0, 8 0, 8 6)", r"open from \(8, 6\)"),
        ("a.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0), (5 5, 6 5, 5 6, 5 5))", "hole lies outside"),
        ("a.wkt", "POLYGON ((0 0, 1", "damaged"),
        ("a.csv", "x,y\n0,0\n4,4\n4,0\n0,4", r"crosses itself at \(2, 2\)"),
        ("a.csv", "0,0\n2,-1\n4,0\n\n4,4\n2,5\n0,4", "line 5: the empty line"),
        ("a.csv", "x,y,bulge\n0,0,1\n4,0,0\n0,4,0", "arcs"),
        ("a.csv", "x,y\n", "vertices"),
        ("a.geojson", '{"type": "Polygon"}', "damaged"),
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n0\nLINE", "cut off"),
        ("a.svg", "<svg><text>a</text></svg>", "no lines, arcs or curves, only 1 text"),
        ("a.svg", "<svg><path", "damaged"),
        ("a.stl", "solid\nendsolid", "no triangles"),
        ("a.dwg", "", "unknown extension"),
    ],
)
def test_a_bad_file_gets_one_line(read, name, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text, name)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply"])
def test_meshes_with_seams_and_flipped_faces(read, kind):
    corners = trimesh.creation.box([2, 3, 4]).triangles + 7
    corners[::3] = corners[::3, ::-1]
    corners[0] += 1e-6
    faces = np.arange(36).reshape(12, 3)

    def saved(faces):
        mesh = trimesh.Trimesh(corners.reshape(-1, 3), faces, process=False)
        return read(mesh.export(file_type=kind), f"a.{kind[:3]}")

    assert saved(faces)[0].volume == pytest.approx(24, rel=1e-5)
    with pytest.raises(InputError, match=r"leaks: 3 edges .* from \("):
        saved(faces[:-1])
