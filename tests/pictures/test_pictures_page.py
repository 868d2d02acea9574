"""The web page, in a browser."""

import base64
import io
import shutil

import numpy as np
import pytest
import trimesh
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from ballpack.packing.problem import Constraints, Problem, make_problem
from ballpack.packing.record import Record, Rung
from ballpack.packing.regions import Polygon
from ballpack.packing.walls import Quadric
from ballpack.pictures import viewer

pytestmark = pytest.mark.xdist_group("browser")

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
MARKUP = "</script><b id=injected>bold</b> /* include page.css */"
MIDDLE = (187, 200)  # Of the canvas.


def cubic(side, **history):
    centers = np.indices([side] * 3).reshape(3, -1).T * 2.0 - (side - 1)
    return Record.of(make_problem(sides=[2 * side] * 3), centers, **history)


def colors_of(picture):
    red, green, blue = imread(io.BytesIO(picture))[..., :3].transpose(2, 0, 1)
    return {
        "red": (red > 2 * green) & (red > 2 * blue),
        "blue": (blue > 1.8 * red) & (green > red),
        "purple": (blue > 1.5 * green) & (red > 1.3 * green) & (blue > red),
        "drawn": red < 0.98,
    }


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def new_tab(browser, width, height, **device):
    page = browser.new_page(viewport={"width": width, "height": height}, offline=True, **device)
    page.trouble = []
    page.on("console", lambda said: said.type == "error" and page.trouble.append(said.text))
    page.on("pageerror", lambda error: page.trouble.append(error))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or page.trouble.append(r))
    return page


@pytest.fixture(scope="module")
def desktop(browser):
    return new_tab(browser, 700, 400)


@pytest.fixture
def tab(request, browser, desktop):
    if getattr(request, "param", None) != "phone":
        yield desktop
        return
    with new_tab(browser, 390, 700, has_touch=True, is_mobile=True) as phone:
        yield phone


@pytest.fixture
def visit(tab, tmp_path):
    """Open a page. Any console error or network request fails the test."""

    def open_page(shown):
        path = tmp_path / "page.html"
        path.write_text(shown if isinstance(shown, str) else viewer.page(shown), "utf-8")
        tab.goto(path.as_uri())
        tab.frames[-1].wait_for_selector("canvas[data-frames]")
        return tab

    tab.trouble.clear()
    yield open_page
    assert not tab.trouble


def picture(page):
    """What "Save image" would hold of the spheres and walls."""
    url = page.evaluate("view.draw(), view.canvas.toDataURL()")
    return base64.b64decode(url.partition(",")[2])


def saved(page):
    with page.expect_download() as download:
        page.click("#save")
    return download.value.path().read_bytes()


def drag(page):
    page.mouse.move(100, 300)
    page.mouse.down()
    page.mouse.move(160, 330)
    page.mouse.up()


def test_turns_zooms_cuts_recolours_and_resets(visit):
    page = visit(cubic(4, ladder=(Rung(60, 60.0, 1, True), Rung(65, 64.5, 9, False))))
    assert page.locator("#ladder circle").count() == 3  # With its own count.
    pictures = [picture(page)]
    assert colors_of(pictures[0])["blue"].mean() > 0.2
    for action in (lambda: drag(page), lambda: page.mouse.wheel(0, -500)):
        frames = page.get_attribute("#view", "data-frames")
        action()
        page.wait_for_selector(f'#view:not([data-frames="{frames}"])')
        pictures.append(picture(page))
    assert page.is_hidden("#chosen")  # A drag is no click.
    page.fill("#cut", "0.5")
    assert page.inner_text("#shown") == "32 of 64 shown"
    for by in ("shell", "contacts", "radius"):
        page.select_option("#color", by)
        pictures.append(picture(page))
    assert len(set(pictures)) == 6
    page.click("#reset")
    assert (page.input_value("#cut"), page.input_value("#color")) == ("0", "shell")
    assert (colors_of(picture(page))["blue"] != colors_of(pictures[0])["blue"]).mean() < 0.001


def test_works_by_keyboard(visit):
    page = visit(cubic(3, ladder=(Rung(27, 27.0, 1, True),)))
    assert page.is_hidden("#ladder")  # One rung is no curve.
    page.keyboard.press("Tab")
    assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
    assert "Arrow keys to turn" in page.inner_text("#hint")
    page.evaluate("window.before = view.eye, null")
    for key in ("ArrowUp", "+", "Enter"):
        page.keyboard.press(key)
    assert page.evaluate("[view.eye.angleTo(before), view.camera.zoom]") == pytest.approx(
        [np.pi / 18, 1.25]
    )
    chosen = page.evaluate("state.chosen")
    page.keyboard.press("n")
    assert f"number {chosen + 1}" in page.inner_text("#chosen")
    page.keyboard.press("Escape")
    assert page.is_hidden("#chosen")


def test_a_chosen_sphere_that_is_cut_away_goes(visit):
    page = visit(cubic(2))
    page.fill("#number", "0")
    page.keyboard.press("Enter")
    assert "-1, -1, -1" in page.inner_text("#chosen")
    page.fill("#cut", "0.5")
    assert page.is_hidden("#chosen")
    assert page.evaluate("state.chosen") == -1


def test_lists_the_faults_and_uncovers_the_chosen_one(visit):
    centers = cubic(5).centers.copy()
    centers[62, 0] += 0.25  # The middle one.
    centers[0, 2] -= 0.125
    page = visit(Record.of(cubic(5).problem, centers))
    faults = ["Sphere 62 overlaps 87 by 0.25", "Sphere 0 crosses the wall by 0.125"]
    assert page.locator("#faults button").all_inner_texts() == faults
    assert colors_of(picture(page))["red"][MIDDLE[::-1]]  # It is buried, and seen on opening.
    page.click("#faults button")
    assert colors_of(picture(page))["red"][200, [157, 217]].all()
    details = card(page)
    assert (details["overlaps"], "touches" in details) == ("87 by 0.25", False)
    page.keyboard.press("Escape")
    assert page.inner_text("#shown") == "125 of 125 shown"


def card(page):
    names, values = (page.locator(f"#chosen {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def find(page, text):
    page.fill("#number", text)
    page.keyboard.press("Enter")
    return page.inner_text("#found")


def test_finds_and_uncovers_any_sphere_by_number_or_label(visit):
    labels = ["Probe A" if i in (31, 62) else "500" if i == 3 else "bulk" for i in range(125)]
    problem = make_problem(sides=[10] * 3, radii=[1] * 125, labels=labels)
    page = visit(Record.of(problem, cubic(5).centers))
    for text, sphere, told in [
        ("62", 62, ""),
        ("500", 3, ""),
        ("probe", 31, "1 of 2"),
        ("probe", 62, "2 of 2"),
    ]:
        assert find(page, text).startswith(told)
        assert card(page)["sphere"] == f"number {sphere}"
        assert page.evaluate("view.pick(187, 200)") == sphere
    for text in ("125", "-1", "1.5", "nobody"):
        assert find(page, text).endswith("the numbers run from 0 to 124.")
        assert (page.input_value("#number"), page.is_hidden("#card")) == (text, True)

    page = visit(Record.of(make_problem(sides=[60, 4]), [[-29, 0], [29, 0]]))
    for sphere in (0, 1):  # The second is off the screen once the first is found.
        find(page, str(sphere))
        assert page.evaluate("[view.pick(187, 200), view.camera.zoom > 5]") == [sphere, True]


def test_a_fault_inside_a_larger_circle_or_far_away_is_seen_on_opening(visit):
    problem = make_problem(sides=[20, 20], radii=[1, 8, 1])
    page = visit(Record.of(problem, [[0, 0], [0, 0], [8.5, 8.5]]))
    assert page.evaluate("view.pick(187, 200)") == 0
    inside = imread(io.BytesIO(picture(page)))[200, 160:214, 0]
    assert inside.min() < 0.7 * inside.max()  # Its rim.

    page = visit(Record.of(make_problem(container=2), [[0, 0, 0], [1e7, 0, 0]]))
    colors = colors_of(picture(page))
    assert 0.02 < colors["red"].mean() < colors["drawn"].mean() / 2
    assert "Sphere 1 lies much further out" in page.inner_text("#remarks")
    page.click("#faults button")
    assert card(page)["centre"] == "10000000, 0, 0"


def test_a_card_fits_its_packing(visit):
    page = visit(Record.of(make_problem(container=9, dimension=5), [[1, 2, 3, 4, 5]]))
    find(page, "0")
    assert card(page)["centre"] == "1, 2, 3, 4, 5"
    page = visit(Record.of(make_problem(sides=[4, 4], periodic=True), [[-1, 0], [1, 0]]))
    find(page, "0")
    page.select_option("#color", "contacts")
    assert "wall" not in page.inner_text("body")
    assert page.locator("#color option").all_inner_texts()[0] == "contacts"


def test_a_rod_is_a_hole_in_a_polygon_and_an_svgs_y_runs_down(visit):
    rod = Quadric.from_record({"terms": {"x*x": 1, "y*y": 1, "r*r": -1, "r": -2, "1": -1}}, 2)
    sheet = Polygon([[[-5, -5], [5, -5], [5, 5], [-5, 5]]], page=(-5, -5, 10, 10))
    page = visit(Record.of(Problem(sheet, constraints=Constraints((rod,))), [[3, -3]]))
    colors = colors_of(saved(page))
    assert colors["drawn"][200, [187, 100]].tolist() == [False, True]
    rows, columns = np.nonzero(colors["blue"][:400])
    assert rows.max() < 200
    assert columns.min() > 187


def test_each_row_of_a_gallery_has_its_own_colouring_until_one_is_chosen(visit):
    unequal = Record.of(make_problem(sides=[9, 9, 9], radii=[1, 2]), [[-3, 0, 0], [1, 0, 0]])
    page = visit(viewer.gallery([cubic(1), unequal, cubic(2)], "rows"))
    page.fill("#step", "1")
    assert page.input_value("#color") == "size"
    page.select_option("#color", "contacts")
    page.fill("#step", "2")
    assert page.input_value("#color") == "contacts"
    assert page.get_attribute("#step", "aria-valuetext") == "8 spheres"


def test_controls_agree_with_the_picture_after_back(visit, tmp_path):
    page = visit(cubic(2))
    page.fill("#cut", "0.5")
    (tmp_path / "other.html").write_text("<link rel=icon href=data:,>")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    page.wait_for_selector("canvas[data-frames]")
    shown = {"0": "8 of 8 shown", "0.5": "4 of 8 shown"}[page.input_value("#cut")]
    assert page.inner_text("#shown") == shown


@pytest.mark.parametrize("tab", ["phone"], indirect=True)
def test_is_usable_on_a_phone(visit):
    page = visit(viewer.gallery([cubic(1), cubic(2)], "cubes"))
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.inner_text("#hint") == "Drag to turn, pinch to zoom, tap for details."
    page.tap("#view")
    picture_box = page.locator("#view").bounding_box()
    for control in ("#card", "#save", "#number", "#cut", "#step"):
        page.locator(control).scroll_into_view_if_needed()
        box = page.locator(control).bounding_box()
        assert picture_box["height"] <= box["y"] <= 700 - box["height"]
        assert page.locator("#view").bounding_box() == picture_box
    assert picture_box["y"] == 0
    page.tap("#close")
    assert page.is_hidden("#chosen")
    top = page.locator("#densities").bounding_box()["y"]
    touch = page.context.new_cdp_session(page)
    for kind, below in [
        ("touchStart", 90),
        ("touchMove", 50),
        ("touchMove", 10),
        ("touchEnd", None),
    ]:
        points = [{"x": 350, "y": top + below}] if below else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert page.inner_text("h1").startswith("1 sphere of")


def test_redraws_after_a_lost_graphics_context(visit):
    page = visit(cubic(2))
    before = picture(page)
    page.evaluate("window.gl = view.renderer.getContext().getExtension('WEBGL_lose_context')")
    page.evaluate("gl.loseContext()")
    page.wait_for_selector("#lost")
    frames = page.get_attribute("#view", "data-frames")
    page.evaluate("gl.restoreContext()")
    page.wait_for_selector(f'#view:not([data-frames="{frames}"])')
    assert picture(page) == before


def test_a_core_is_solid(visit):
    page = visit(Record.of(make_problem(container=4, height=9, core=2), [[0, 3, 0]]))
    looking = "eye => (view.look(new THREE.Vector3(...eye)), view.pick(187, 200))"
    assert [page.evaluate(looking, eye) for eye in ([0, 1, 0], [0, -1, 0], [0, 0, 1])] == [
        0,
        -1,
        -1,
    ]
    assert imread(io.BytesIO(picture(page)))[200, 187, :3] == pytest.approx(
        [0.75, 0.79, 0.84], abs=0.03
    )


def test_the_saved_image_has_its_words_and_forces_say_that_spheres_shrink(visit):
    page = visit(cubic(2, provenance={"task": "polish", "forces": {"pairs": [[0, 1, 1.0]]}}))
    assert "30% of their size" in page.inner_text("#shrunk")
    words = page.evaluate("caption($('#overlay').getContext('2d'), 374)[0].map((w) => w.text)")
    assert all(
        part in " ".join(words)
        for part in (page.inner_text("h1"), "30%", "from the wall", "wider is stronger")
    )
    assert colors_of(saved(page))["blue"][400:].any()  # The legend's key, below the picture.


def test_draws_regions_and_periodic_images(visit):
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    page = visit(Record.of(make_problem(region=[5 * square + 900, square + 900]), [[897, 897]]))
    hole, sheet, beyond = colors_of(saved(page))["drawn"][200, [187, 300, 368]]
    assert (hole, sheet, beyond) == (False, True, False)

    page = visit(Record.of(make_problem(sides=[6, 6], periodic="x"), [[2.9, 0]]))
    page.mouse.click(70, 200)
    assert "2.9, 0" in page.inner_text("#chosen")

    page = visit(Record.of(make_problem(region=trimesh.creation.box([9, 9, 9])), [[0, 0, 0]]))
    red = imread(io.BytesIO(picture(page)))[..., 0]
    assert (red < 0.98).mean() > 0.3
    assert (red[:150] < 0.6).sum() > 200  # Its edges, above the sphere.


def test_draws_the_true_container_and_its_faults(visit):
    page = visit(Record.of(make_problem(container=1, height=12), [[0, 0, 5.5], [0, 0, 0]]))
    assert "invalid" in page.inner_text("#figures")
    colors = colors_of(picture(page))
    rows, columns = np.nonzero(colors["drawn"])
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(6.2, abs=0.4)
    assert np.nonzero(colors["red"])[0].max() < np.nonzero(colors["blue"])[0].min()
    page.mouse.click(*MIDDLE)
    assert "number 1" in page.inner_text("#chosen")


def test_circles_show_their_details_and_forces_and_text_stays_text(visit):
    problem = make_problem(sides=[8, 4], radii=[1, 2, 1], labels=["a", MARKUP, "c"])
    nonsense = [[0, 9, 1], [-1, 0, 1], [0, 1, float("nan")], [0, 1, "x"], [0.5, 1, 1], None, [1]]
    forces = {"pairs": [[0, 1, 2.0], *nonsense], "walls": [[0, 2.0], [7, 1], {}]}
    history = {"task": "polish", "forces": forces, "author": MARKUP}
    page = visit(Record.of(problem, [[-3, 0], [0, 0], [3, 0]], provenance=history))
    page.mouse.click(*MIDDLE)
    assert page.locator("#chosen dd").all_inner_texts() == [
        "number 1", MARKUP, "2", "0, 0", "2 with circles, 2 with walls", "0, 2"
    ]  # fmt: skip
    assert MARKUP in page.inner_text("#figures")
    assert page.locator("#injected").count() == 0
    columns = np.nonzero(colors_of(saved(page))["purple"][:400])[1]
    assert (columns.min(), columns.max()) == pytest.approx((12, MIDDLE[0]), abs=8)  # From the wall.
    page.uncheck("#forces")
    assert not colors_of(saved(page))["purple"][:400].any()

    drag(page)  # In the plane, that moves the picture.
    page.mouse.click(MIDDLE[0] - 60, MIDDLE[1] + 30)
    assert "number 0" in page.inner_text("#chosen")


@pytest.mark.parametrize(
    "forces", [None, 3, [], {"pairs": 7, "walls": "x"}, {"pairs": [[0, 1, 10**400]]}]
)
def test_forces_that_make_no_sense_are_left_out(forces):
    assert '"forces":null' in viewer.page(cubic(2, provenance={"forces": forces}))


def test_skips_buried_spheres_and_leaves_no_hole(visit, monkeypatch):
    monkeypatch.setattr(viewer, "BURY_FROM", 1000)
    page = visit(cubic(22))
    assert page.inner_text("h1").startswith("10,648 spheres")
    page.fill("#cut", "0")
    assert page.evaluate("view.spheres.geometry.instanceCount") < 9_000
    page.fill("#cut", "0.5")
    skipping = picture(page)
    page.evaluate("packing.flags.fill(0), recut()")
    assert np.abs(imread(io.BytesIO(skipping)) - imread(io.BytesIO(picture(page)))).mean() < 1e-3


def test_shows_inline_even_when_empty(visit):
    page = visit(viewer.inline_view(Record([], 1, 0.5)))
    assert page.frames[-1].inner_text("h1") == "0 spheres of radius 1 in a container of radius 0.5"


def test_a_gallery_steps_through_its_packings_by_count(visit):
    html = viewer.gallery([cubic(3), cubic(1), cubic(2)], MARKUP)
    assert len(html) < 1.05 * len(viewer.page(cubic(1)))
    page = visit(html)
    assert (page.inner_text("h2"), page.locator("#injected").count()) == (MARKUP, 0)
    assert page.inner_text("h1").startswith("1 sphere of")
    first = picture(page)
    page.fill("#step", "1")
    assert page.inner_text("h1") == "8 spheres of radius 1 in a box of sides 4 × 4 × 4"
    assert picture(page) != first
    page.click("#densities", position={"x": 270, "y": 50})
    assert page.inner_text("#shown") == "27 of 27 shown"
