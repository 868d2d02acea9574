"""The web page, in a browser."""

import base64
import io
import shutil

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from ballpack.files import viewer
from ballpack.packing.record import Record, Rung
from ballpack.packing.statement import make_problem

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
def tab():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        page = browser.new_page(viewport={"width": 700, "height": 400}, offline=True)
        page.trouble = []
        page.on("console", lambda said: said.type == "error" and page.trouble.append(said.text))
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or page.trouble.append(r))
        yield page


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
    page.click("#reset")
    assert (colors_of(picture(page))["blue"] != colors_of(pictures[0])["blue"]).mean() < 0.001
    page.fill("#cut", "0.5")
    assert page.inner_text("#shown") == "32 of 64 shown"
    for by in ("shell", "contacts", "radius"):
        page.select_option("#color", by)
        pictures.append(picture(page))
    assert len(set(pictures)) == 6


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
        "number 1", MARKUP, "2", "2 with circles, 2 with walls", "0, 2"
    ]  # fmt: skip
    assert MARKUP in page.inner_text("#figures")
    assert page.locator("#injected").count() == 0
    columns = np.nonzero(colors_of(saved(page))["purple"])[1]
    assert (columns.min(), columns.max()) == pytest.approx((12, MIDDLE[0]), abs=8)  # From the wall.
    page.uncheck("#forces")
    assert not colors_of(saved(page))["purple"].any()

    drag(page)  # In the plane, that moves the picture.
    page.mouse.click(MIDDLE[0] - 60, MIDDLE[1] + 30)
    assert "number 0" in page.inner_text("#chosen")


@pytest.mark.parametrize(
    "forces", [None, 3, [], {"pairs": 7, "walls": "x"}, {"pairs": [[0, 1, 10**400]]}]
)
def test_forces_that_make_no_sense_are_left_out(forces):
    assert '"forces":null' in viewer.page(cubic(2, provenance={"forces": forces}))


def test_skips_buried_spheres_and_leaves_no_hole(visit):
    page = visit(cubic(30))
    assert page.inner_text("h1").startswith("27,000 spheres")
    page.fill("#cut", "0")
    assert page.evaluate("view.spheres.geometry.instanceCount") < 22_000
    page.fill("#cut", "0.5")
    skipping = picture(page)
    page.evaluate("packing.flags.fill(0), recut()")
    assert np.abs(imread(io.BytesIO(skipping)) - imread(io.BytesIO(picture(page)))).mean() < 1e-3


def test_shows_inline_even_when_empty(visit):
    page = visit(viewer.inline_view(Record([], 1, 0.5)))
    assert page.frames[-1].inner_text("h1") == "0 spheres in a container of radius 0.5"


def test_a_gallery_steps_through_its_packings_by_count(visit):
    html = viewer.gallery([cubic(3), cubic(1), cubic(2)], MARKUP)
    assert len(html) < 1.05 * len(viewer.page(cubic(1)))
    page = visit(html)
    assert (page.inner_text("h2"), page.locator("#injected").count()) == (MARKUP, 0)
    assert page.inner_text("h1").startswith("1 sphere in")
    first = picture(page)
    page.fill("#step", "1")
    assert page.inner_text("h1") == "8 spheres in a box of sides 4 × 4 × 4"
    assert picture(page) != first
    page.click("#densities", position={"x": 270, "y": 50})
    assert page.inner_text("#shown") == "27 of 27 shown"
