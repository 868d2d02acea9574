"""Regions as CAD and GIS programs save them. What is read never reaches beyond the drawing."""

import io
import itertools
import json
import random
import re
import shlex
import sys

import ezdxf
import numpy as np
import pytest
import shapely
import trimesh
from ezdxf.xclip import XClip
from PIL import Image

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


def readings(read, *file):
    """The area or volume that each flag of the question gives."""
    with pytest.raises(InputError, match=r"[Aa]dd, for .*: --[^;]*$") as question:
        read(*file)
    found = []
    for offer in re.findall(r": (--[^;]*)", str(question.value)):
        choices = {"inside": []}
        for name, *words in map(shlex.split, offer.split("--")[1:]):
            if name == "inside":
                choices[name].append([*map(float, words)])
            else:
                choices[name.replace("-", "_")] = words[0]
        found.append(read(*file, **choices)[0].volume)
    return found


def near(value):
    return pytest.approx(value, rel=1e-4)


@pytest.fixture
def space():
    return ezdxf.new(setup=["linetypes"], units=ezdxf.units.MM).modelspace()


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.dxf", fmt="asc", **choices):
        if hasattr(content, "doc"):
            content.doc.saveas(tmp_path / name, fmt=fmt)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_region(tmp_path / name, **choices)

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
def test_what_may_be_a_frame_is_a_question(space, read, sign):
    space.add_lwpolyline(ELL, close=True)
    for start, end in sides(FRAME):
        space.add_line(start, end, {"layer": "Border" if sign == "layer" else "0"})
    if sign == "title block":
        space.add_lwpolyline([(700, 0), (1000, 0), (1000, 40), (700, 40)], close=True)
    if sign in ("title block", "caption"):
        space.add_mtext("Scale 1:1").set_location((750, 20))
    if sign == "hole":
        space.add_lwpolyline([(200, 200), (210, 200), (210, 210), (200, 210)], close=True)
    assert near(AREA - 100 * (sign == "hole")) in readings(read, space)


def test_layers_that_are_named_frame_or_outline_settle_it(space, read):
    space.add_lwpolyline(ELL, close=True)
    space.add_text("Offcut 7").set_placement((750, 600))
    rectangle = space.add_lwpolyline(FRAME, close=True, dxfattribs={"layer": "FRAME"})
    assert read(space)[0].volume == near(AREA)
    rectangle.dxf.layer = "OUTLINE"
    assert read(space)[0].volume == near(700_000 - AREA)


def add_cells(space, xs, ys):
    """A table of loose lines that meet end to end, with text in each cell."""
    for across, up in itertools.product(itertools.pairwise(xs), itertools.pairwise(ys)):
        for start, end in sides(
            shapely.box(across[0], up[0], across[1], up[1]).exterior.coords[1:]
        ):
            space.add_line(start, end)
        space.add_text("A").set_placement((across[0] + 2, up[0] + 2))


@pytest.mark.parametrize("frame", ["polyline", "joined", "double"])
def test_a_title_block_of_lines_that_branch_is_a_question(space, read, frame):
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
    assert near(AREA) in readings(read, space)


def test_a_sheet_that_lines_divide_is_a_question(space, read):
    add_cells(space, [0, 700, 1000], [0, 700])
    space.add_circle((200, 500), 20)
    assert readings(read, space)[:3] == [near(488_743), near(698_743), near(210_000)]


@pytest.mark.parametrize(
    "layers", [("Border", "0"), ("0", "Contour"), ("Center plate", "Grid holes")]
)
def test_slots_in_a_sheet_stay_holes(space, read, layers):
    space.add_lwpolyline(FRAME, close=True, dxfattribs={"layer": layers[0]})
    for x in (100, 300):
        slot = [(x, 100), (x + 50, 100), (x, 200)]
        space.add_lwpolyline(slot, close=True, dxfattribs={"layer": layers[1]})
    assert read(space)[0].volume == pytest.approx(695_000)


def test_a_sheet_with_a_window_is_no_frame(space, read):
    space.add_lwpolyline(FRAME, close=True)
    space.add_lwpolyline(ELL, close=True)
    assert read(space)[0].volume == pytest.approx(700_000 - AREA)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([ELL], r"open from \(100, 6?50\) to \(100, 6?50\)"),
        ([ELL[:4], [(500, 360), *ELL[4:], (100, 70)]], r"open from \(100, [57]0\)"),
        ([[*FRAME, (0, 0)], ELL], "open from"),
        ([[(0, 0), (900, 600), (900, 0), (0, 600), (0, 0)]], r"cross or branch at \(450, 300\)"),
        ([[*ELL, ELL[0]], [(0, 0), (150, 0), (150, 99), (0, 0)]], "cross or branch at"),
        ([*sides(ELL), [ELL[0], ELL[3]]], "cross or branch at"),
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
    with pytest.raises(InputError, match="refers to itself"):
        read(space)


def sheet(space):
    """Of area 115,000."""
    space.add_lwpolyline([(0, 0), (400, 0), (400, 200), (300, 300), (0, 300)], close=True)
    return space


def test_a_counterbore_and_a_bite_are_questions(space, read):
    bore = sheet(space).add_circle((150, 150), 60)
    space.add_circle((150, 150), 50)
    assert readings(read, space)[0] == near(115_000 - np.pi * 60**2)
    bore.dxf.center = (0, 150)
    assert readings(read, space)[0] == near(115_000 - np.pi * (60**2 / 2 + 50**2))
    assert read(space, inside=[150, 150])[0].volume == pytest.approx(np.pi * 50**2, rel=1e-3)
    for point, message in [((900, 9), "no closed outline"), ((1, 2, 3), "needs 2 coordinates")]:
        with pytest.raises(InputError, match=message):
            read(space, inside=[point])


def test_threads_leaders_and_centre_marks_fall_away(space, read):
    for x in (100, 150):
        sheet(space).add_circle((x, 100), 8)
    space.add_arc((100, 100), 10, 90, 360)
    space.add_lwpolyline([(100, 100), (130, 60), (150, 100)])
    space.add_line((135, 103), (165, 103))
    assert read(space)[0].volume == near(115_000 - 2 * np.pi * 64)


def test_lines_that_overshoot_or_stop_short_make_an_outline(space, read):
    for line in [((-9, 0), (409, 0)), ((400, -9), (400, 309)), ((409, 300), (-9, 300))]:
        space.add_line(*line)
    space.add_line((0, 0.1), (0, 300 - 1e-12))
    space.add_circle((100, 100), 10)
    assert read(space)[0].volume == near(120_000 - 100 * np.pi)


def test_layers_choose_and_are_offered(space, read):
    sheet(space).add_lwpolyline(ELL, close=True, dxfattribs={"layer": "old part"})
    space.doc.layers.add("holes").off()
    space.add_circle((50, 50), 10, {"layer": "holes"})
    assert readings(read, space)[-2:] == [near(AREA), near(115_000)]
    assert read(space, layers=["0", "HOLES"])[0].volume == near(115_000 - 100 * np.pi)
    with pytest.raises(InputError, match='did you mean "holes"'):
        read(space, layers=["hole"])


def test_holes_in_a_dashed_outline_are_not_taken_for_the_region(space, read):
    space.add_lwpolyline(ELL, close=True, dxfattribs={"linetype": "DASHED"})
    assert read(space)[0].volume == near(AREA)
    for x in (200, 300):
        space.add_circle((x, 200), 10)
    assert readings(read, space)[0] == near(AREA - 200 * np.pi)


def test_dashes_are_judged_by_their_pattern(space, read):
    space.doc.linetypes.add("BORDER", [0.6, 0.5, -0.1])
    space.doc.linetypes.add("CENTERPIECE", [0.0])
    space.doc.blocks.new("ring").add_circle((0, 0), 15, {"linetype": "BYBLOCK"})
    sheet(space).add_blockref("ring", (50, 50), {"linetype": "BORDER"})
    space.add_circle((50, 50), 5, {"linetype": "CENTERPIECE"})
    assert read(space)[0].volume == pytest.approx(115_000 - 25 * np.pi, abs=0.1)


@pytest.mark.parametrize("turn", [6.28318531, 6.2832])
def test_an_ellipse_whose_turn_is_rounded_up(space, read, turn):
    sheet(space).add_ellipse((50, 50), (10, 0), 0.5).dxf.end_param = turn
    assert read(space)[0].volume == pytest.approx(115_000 - 50 * np.pi, abs=0.1)


def test_splines_that_are_closed_or_have_corners(space, read):
    sheet(space).add_spline([(10, 20), (20, 10), (30, 20), (20, 30)]).closed = True
    square = [(100, 100), (150, 100), (150, 150), (100, 150), (100, 100)]
    space.add_open_spline(square, degree=1)
    assert read(space)[0].volume == pytest.approx(115_000 - 2_500 - 305, abs=0.5)


def test_a_clipped_block_a_spatial_polyline_and_a_stretched_block(space, read):
    ring = [(0, 0, 5), (400, 0, 5), (400, 300, 5), (0, 300, 5)]
    space.add_polyline3d(ring, close=True, dxfattribs={"extrusion": (0, 0, -1)})
    pair = space.doc.blocks.new("pair")
    for x in (0, 50):
        pair.add_circle((x, 0), 10)
    XClip(space.add_blockref("pair", (50, 50))).set_block_clipping_path([(-20, -20), (20, 20)])
    space.doc.blocks.new("turned").add_blockref("pair", (0, 0), {"rotation": 90})
    space.add_blockref("turned", (200, 100), {"xscale": 2})
    ovals = [shapely.affinity.scale(disc(200, y, 10), 2, 1) for y in (100, 150)]
    true = shapely.box(0, 0, 400, 300) - shapely.union_all([disc(50, 50, 10), *ovals])
    assert_just_inside(read(space)[0], true)


def test_an_inverted_clip_hides_what_is_inside_it(space, read):
    pair = space.doc.blocks.new("pair")
    for x, radius in [(0, 10), (50, 20)]:
        pair.add_circle((x, 0), radius)
    clip = XClip(sheet(space).add_blockref("pair", (50, 50)))
    clip.set_block_clipping_path([(-10.5, -15), (20, 15)])
    clip.invert_clipping_path([(-99, -99), (99, 99)], ignore_acad_compatibility=True)
    assert read(space)[0].volume == near(115_000 - 400 * np.pi)


def test_a_hatch_is_the_outline_if_there_is_nothing_else(space, read):
    hatch = space.add_hatch()
    for ring in (FRAME, ELL):
        hatch.paths.add_polyline_path(ring)
    assert read(space)[0].volume == near(700_000 - AREA)


def test_a_missing_library_is_named_with_its_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(InputError, match=r"needs shapely; run pip install .*shapely"):
        read(WKT, "a.wkt")


@pytest.mark.parametrize("feature", ["tilted LWPOLYLINE", "REGION", "3DFACE"])
def test_what_is_not_supported_is_refused_by_name(space, read, feature):
    layer = {"layer": "odd"}
    if feature == "REGION":
        sheet(space).add_region(layer).sab = b"0"
    elif feature == "3DFACE":
        sheet(space).add_3dface([(0, 0), (9, 0), (9, 9)], layer)
    else:
        sheet(space).add_lwpolyline(ELL, dxfattribs=layer | {"extrusion": (0, 0.6, 0.8)})
    with pytest.raises(InputError, match=f'{feature} on layer "odd"'):
        read(space)
    assert read(space, layers=["0"])[0].volume == 115_000


def test_lines_in_a_tilted_plane_and_a_kind_that_ezdxf_does_not_know(space, read):
    for start, end in sides([(0, 0, 0), (80, 0, 0), (80, 32, 24), (0, 32, 24)]):
        space.add_line(start, end)
    with pytest.raises(InputError, match="tilted plane"):
        read(space)
    tags = "0 SECTION 2 ENTITIES 0 CIRCLE 8 a 40 1 0 AMPART 100 AcDbEntity 8 b 0 ENDSEC 0 EOF"
    with pytest.raises(InputError, match='AMPART on layer "b"'):
        read("\n".join(tags.split()))
    assert read("\n".join(tags.split()), layers=["a"])[0].volume == near(np.pi)


def test_units_of_a_dxf(space, read):
    sheet(space).doc.units = 14
    assert read(space)[0].in_unit("mm").volume == pytest.approx(115_000e4)
    for stated, unit, area in [("in", "in", 1), ("none", None, 1), ("px", "mm", (25.4 / 96) ** 2)]:
        region, _ = read(space, region_unit=stated)
        assert (region.unit, region.volume) == (unit, pytest.approx(115_000 * area))


def test_a_library_that_fails_is_named_and_the_file_is_not_blamed(space, read, monkeypatch):
    monkeypatch.setattr(shapely, "polygonize_full", None)
    with pytest.raises(InputError, match=f"shapely {shapely.__version__} failed") as refusal:
        read(sheet(space))
    assert "damaged" not in str(refusal.value)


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


def svg(body, page='width="200mm" height="100mm" viewBox="0 0 200 100"'):
    inkscape = 'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {inkscape} {page}>{body}</svg>'


CUT = 'fill="none" stroke="red"'
PLATE = f'<path d="M0 0h80v40H40v40H0z" {CUT}/>'  # Of area 4,800.
HOLE = 'cx="20" cy="20" r="10"'
WINDOW = 'd="M10 10h100v80H10z M30 30h40v40H30z"'
# What is painted, which a renderer shows.
PAINTED = {
    f"<path {WINDOW}/>": 8_000,
    f'<path {WINDOW} fill-rule="evenodd"/>': 6_400,
    '<path d="M20 0h20v60H20zM0 20h60v20H0z" fill-rule="evenodd"/>': 1_600,  # Four round a void.
    '<path d="M10 10h80l-80 80h80z"/>': 3_200,
    '<rect width="100" height="40"/><rect width="40" height="80" fill="red"/>': 5_600,
    '<rect width="90" height="90"/><rect x="9" y="9" width="9" height="9" fill="#fff"/>': 8_019,
    '<path d="M0 0h24v24H0z" fill="none"/><path d="M3 3h6v18H3zM15 3h6v18h-6z"/>': 216,
    '<rect x="10%" width="25%" height="50%"/><rect width="9" height="99" opacity="0"/>': 2_500,
    '<g clip-path="url(#c)" transform="translate(20)"><rect width="90" height="50"/></g>'
    '<clipPath id="c"><rect width="20" height="99" transform="scale(2)"/></clipPath>': 2_000,
    '<g class="a"><rect width="9" height="9"/><rect id="b" x="20" width="50" height="50"/></g>'
    "<style>#b { fill: blue } g.a > rect { fill: none }</style>": 2_500,
    '<symbol id="s" viewBox="0 0 2 2"><rect width="3" height="1"/></symbol>'
    '<use href="#s" x="30" y="10" width="60" height="40"/>': 1_000,
    '<svg x="50" width="40" height="20" viewBox="0 0 1 1" preserveAspectRatio="none">'
    '<rect width="50%" height="1"/></svg>': 400,
    '<switch><g requiredExtensions="x"/><ellipse cx="50" cy="50" rx="1in" ry="9"'
    ' transform="scale(.5) translate(60) skewX(9)"/><rect width="9" height="9"/></switch>': 96
    * 9
    * np.pi
    / 4,
}


@pytest.mark.parametrize("body", PAINTED)
def test_an_svg_without_cuts_is_what_a_renderer_paints(read, body):
    region, _ = read(svg(body), "a.svg")
    assert region.volume == pytest.approx(PAINTED[body], rel=1e-3)
    png = pytest.importorskip("resvg_py").svg_to_bytes(
        svg(body, 'viewBox="0 0 200 100"'), background="white", dpi=96, skip_system_fonts=True
    )
    shades = np.array(Image.open(io.BytesIO(png)).convert("RGB")).min(axis=2).ravel()
    ours = region.contains(np.mgrid[:200, :100].T.reshape(-1, 2) + 0.5)
    assert ours[shades == 0].all() and not ours[shades == 255].any()


@pytest.mark.parametrize(
    ("body", "hole"),
    [
        (f'<circle id="centerHole" {HOLE} {CUT}/>', (20, 20, 10)),
        (f'<circle {HOLE} {CUT} stroke-dasharray="0,0"/>', (20, 20, 10)),
        (f'<circle {HOLE} fill="white" stroke="black"/>', (20, 20, 10)),
        (f'<svg x="40" y="10"><circle cx="10" cy="10" r="5" {CUT}/></svg>', (50, 20, 5)),
        (
            f'<defs><symbol id="a" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" {CUT}/></symbol>'
            '</defs><use href="#a" x="10" y="10" width="20" height="20"/>',
            (20, 20, 10),
        ),
        (f'<circle {HOLE} {CUT} stroke-dasharray="2"/>', None),
        (f'<g opacity="0"><circle {HOLE} {CUT}/></g>', None),
        (f'<g inkscape:label="Engraving"><circle {HOLE} {CUT}/></g>', None),
        (f"<symbol><circle {HOLE} {CUT}/></symbol>", None),
        ('<path d="M0 0 40 20 80 0v40H40v40H0z"/>', None),
    ],
)
def test_the_cuts_of_an_svg(read, body, hole):
    true = shapely.box(0, 0, 80, 40) | shapely.box(0, 0, 40, 80)
    assert_just_inside(read(svg(PLATE + body), "a.svg")[0], true - disc(*hole) if hole else true)


def test_a_filled_sheet_with_stroked_holes_is_no_engraving(read):
    plate = f'<rect width="80" height="60" fill="grey" {{}}/><circle {HOLE} {CUT}/>'
    area = near(4_800 - 100 * np.pi)
    assert read(svg(plate.format('stroke="red"')), "a.svg")[0].volume == area
    assert readings(read, svg(plate.format("")), "a.svg")[0] == area


@pytest.mark.parametrize(
    ("page", "extent", "unit"),
    [
        ('width="20cm" height="100mm" viewBox="0 0 100 100"', [80, 80], "mm"),
        (
            'width="4in" height="2in" viewBox="0 0 100 100" preserveAspectRatio="none"',
            [3.2, 1.6],
            "in",
        ),
        ('width="72pt" height="72pt"', [80 * 25.4 / 96] * 2, "mm"),
        ('width="96" height="96"><a inkscape:document-units="cm"/', [80 * 2.54 / 96] * 2, "cm"),
        ('width="800" height="800" viewBox="0 0 100 100"', [80, 80], None),
        ("", [80, 80], None),
    ],
)
def test_the_unit_of_an_svg(read, page, extent, unit):
    region, _ = read(svg(PLATE, page), "a.svg")
    assert (list(2 * region.half_widths), region.unit) == (pytest.approx(extent), unit)


def test_the_pixels_of_an_old_inkscape_are_a_question(read):
    page = 'width="90mm" height="90mm" inkscape:version="0.48.4 r9939"'
    sizes = [near(4_800 * (25.4 / pixels) ** 2) for pixels in (90, 96)]
    assert readings(read, svg(PLATE, page), "a.svg") == sizes


@pytest.mark.parametrize(
    ("attribute", "name"),
    [
        ('mask="url(#m)"', "mask"),
        ('style="filter: blur(2px)"', "filter"),
        ('transform-origin="center"', "transform-origin"),
        ('clip-path="circle(5px)"', "circle"),
        ('x="2em"', "2em"),
        ('fill="var(--ink)"', "var"),
        ('transform="translate(5%)"', "translate"),
        ('clip-path="url(#c)"/><clipPath id="c"><text>A</text></clipPath><g', "text as a clip"),
        ('clip-path="url(#c)"><set attributeName="x"/></rect><g', "set"),
    ],
)
def test_features_of_an_svg_are_refused_by_name(read, attribute, name):
    with pytest.raises(InputError, match=f"{name}.* not supported"):
        read(svg(f'<rect width="9" height="9" {attribute}/>'), "a.svg")


def test_groups_of_an_svg_are_layers(read):
    body = f'<g id="a">{PLATE}</g><g inkscape:label="b c"><circle cx="80" r="9" {CUT}/></g>'
    assert readings(read, svg(body), "a.svg")[-2:] == [4_800, pytest.approx(81 * np.pi, 1e-3)]
    with pytest.raises(InputError, match="refers to itself"):
        read(svg('<g id="a"><use href="#a"/></g>'), "a.svg")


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
        ("a.geojson", json.dumps(FEATURES[0] | {"crs": {"type": "link"}}), '"crs" is not supp'),
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n0\nLINE", "cut off"),
        ("a.svg", "<svg><text>a</text></svg>", "no lines, arcs or curves, only 1 text"),
        ("a.svg", "<svg><path", "damaged"),
        ("a.stl", "solid\nendsolid", "no triangles"),
        ("a.3mf", "no archive", "damaged"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9", "damaged"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3", r"leaks: 3 edges .* from \("),
        ("a.obj", "v 0 0 0\nsurf 0 1 0 1 1", "free-form surface"),
        ("a.off", "OFF", "damaged"),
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
    region, notes = saved(faces[:-1])
    assert region.volume == pytest.approx(24, rel=1e-5) and "closed small holes" in notes[1]


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


def stl(*bodies):
    return trimesh.util.concatenate(bodies).export(file_type="stl"), "a.stl"


@pytest.mark.parametrize(
    ("boxes", "volume"),
    [
        ([((0, 0, 0), (20, 20, 20)), ((10, 5, 5), (30, 25, 25))], 13_750),
        ([((0, 20, 0), (60, 30, 10)), ((25, 0, -1), (35, 50, 11))], 11_000),
        ([((0, 0, 0), (9, 9, 9)), ((9, 1, 1), (12, 4, 4))], 756),
        ([((0, 0, 0), (10, 10, 10)), ((0, 0, 10), (10, 10, 20))], 2_000),
        ([((0, 0, 0), (10, 10, 10)), ((0, 0, 0), (20, 5, 10))], 1_500),
        ([((0, 0, 0), (9, 9, 9)), ((1, 1, 1), (3, 3, 3)), ((2, 2, 2), (12, 4, 4))], 734),
    ],
)
def test_bodies_are_united(read, boxes, volume):
    region, _ = read(*stl(*(box(*corners) for corners in boxes)))
    assert (region.volume, region.pieces) == (pytest.approx(volume), 1)


def test_an_obj_with_relative_indices_and_a_void(read):
    lines = []
    for body in (box((0, 0, 0), (10, 10, 10)), box((2, 2, 2), (7, 7, 7))):
        lines += ["o body", *("v {} {} {}".format(*vertex) for vertex in body.vertices)]
        lines += ["f {}//1 {}//1 {}//1".format(*face) for face in body.faces - 8]
    region, _ = read("\n".join(lines), "a.obj")
    assert (region.volume, region.holes) == (pytest.approx(875), 1)


@pytest.mark.parametrize("name", ["a.obj", "a.ply", "a.off"])
def test_concave_faces(read, name):
    ring = [(0, 0), (15, 0), (30, 0), (30, 30), (20, 30), (20, 10), (10, 10), (10, 30), (0, 30)]
    vertices = [f"{x} {y} {z}" for z in (0, 10) for x, y in ring]
    faces = [range(8, -1, -1), range(9, 18), *([a, b, b + 9, a + 9] for a, b in sides(range(9)))]
    counted = [" ".join(map(str, [len(face), *face])) for face in faces]
    ply = ["ply", "format ascii 1.0", "element vertex 18", *(f"property float {a}" for a in "xyz")]
    ply += ["element face 11", "property list uchar int vertex_indices", "end_header"]
    obj = [*(f"v {v}" for v in vertices), *("f " + " ".join(str(i + 1) for i in f) for f in faces)]
    header = ply if name == "a.ply" else ["OFF", "18 11 0"]
    region, _ = read("\n".join(obj if name == "a.obj" else header + vertices + counted), name)
    assert region.volume == pytest.approx(7_000)
    assert trimesh.Trimesh(region.vertices, region.faces).area == pytest.approx(2 * 700 + 1_600)


def test_concave_faces_of_a_binary_ply(read):
    dart = [(0, 0), (20, 10), (0, 20), (10, 10)]
    vertices = np.array([(x, y, z) for z in (0, 10) for x, y in dart], "<f4")
    faces = [(0, 3, 2, 1), (4, 5, 6, 7), *((a, b, b + 4, a + 4) for a, b in sides(range(4)))]
    header = ["ply", "format binary_little_endian 1.0", "element vertex 8"]
    header += [*(f"property float {axis}" for axis in "xyz"), "element face 6"]
    header += ["property list uchar uchar vertex_indices", "end_header\n"]
    counted = np.insert(faces, 0, 4, axis=1).astype("u1")
    region, _ = read("\n".join(header).encode() + vertices.tobytes() + counted.tobytes(), "a.ply")
    walls = 10 * shapely.Polygon(dart).length
    assert trimesh.Trimesh(region.vertices, region.faces).area == pytest.approx(200 + walls)


def test_a_box_without_its_lid_and_one_in_3mf(read):
    lidless = box((0, 0, 0), (30, 20, 10))
    region, _ = read(lidless.export(file_type="3mf"), "a.3mf")
    assert (region.volume, region.unit) == (pytest.approx(6_000), "mm")
    lidless.update_faces(lidless.face_normals[:, 2] < 0.5)
    assert read(*stl(lidless))[0].volume == pytest.approx(6_000)


def test_a_cup_is_a_question_even_if_it_is_tilted(read):
    profile = [(0, 0), (22, 0), (22, 60), (20, 60), (20, 2), (0, 2)]
    cup = trimesh.creation.revolve(profile, sections=24)
    cup.apply_transform(trimesh.transformations.euler_matrix(0.3, 0.2, 0.1))
    area = 12 * np.sin(np.pi / 12)  # Of the polygon of radius 1.
    assert readings(read, *stl(cup)) == [near(area * 400 * 58), near(cup.volume)]
    with pytest.raises(InputError, match="neither in the solid nor in a cavity"):
        read(*stl(cup), inside=[[99, 0, 0]])


def test_a_shallow_tray_is_a_question_and_an_angle_is_not(read):
    block = box((0, 0, 0), (100, 100, 10))
    tray = block.difference(box((2, 2, 2), (98, 98, 11)))
    assert readings(read, *stl(tray))[0] == near(96 * 96 * 8)
    angle = block.difference(box((10, 10, -1), (101, 101, 11)))
    assert read(*stl(angle))[0].volume == near(19_000)


def field(longitude, latitude):
    ring = shapely.box(longitude, latitude, longitude + 0.0125, latitude + 0.0072).exterior.coords
    return {"type": "Polygon", "coordinates": [[[*point, 9 * at] for at, point in enumerate(ring)]]}


def test_geojson_in_degrees(read):
    text = json.dumps(field(10, 55))
    assert readings(read, text, "a.geojson") == [near(641_108), near(9e-5)]
    region, _ = read(text, "a.geojson", measured=True)
    assert (region.unit, region.volume) == ("m", pytest.approx(641_108, abs=1))
    both = json.dumps({"type": "GeometryCollection", "geometries": [field(10, 55), field(11, 55)]})
    assert read(both, "a.geojson", measured=True, inside=[11.01, 55.001])[0].volume == near(641_108)
    assert read(json.dumps(field(500, 55)), "a.geojson", measured=True)[0].unit is None
    crs = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}}
    assert read(json.dumps(field(10, 55) | crs), "a.geojson")[0].unit == "m"
