import io
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

import ballpack
from ballpack.initializers.cuts import fullest_cut
from ballpack.packing.record import Rung

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
MARKUP = "</script><b id=injected>bold</b> /* include page.css */"
OVERLAPPING = ballpack.Result([[0.9, 0, 0], [-0.9, 0, 0], [0, 2.5, 0]], 1, 4)


def share_of(picture, color):
    red, green, blue = imread(io.BytesIO(picture))[..., :3].transpose(2, 0, 1)
    return {"red": (red > 2 * green) & (red > 2 * blue), "blue": blue > 1.8 * red}[color].mean()


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a packing's page. Any console error or network request fails the test."""
    page, trouble = browser.new_page(viewport={"width": 800, "height": 500}, offline=True), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request))

    def open_page(result, inline=False):
        path = tmp_path / "page.html"
        path.write_text(result._repr_html_(), "utf-8") if inline else result.save(path)
        page.goto(path.as_uri())
        (page.frames[-1]).wait_for_selector("canvas[data-frames]")
        return page

    yield open_page
    page.close()
    assert not trouble


@pytest.mark.xdist_group("browser")
class TestPage:
    def test_turns_zooms_cuts_and_recolours(self, visit):
        ladder = (Rung(50, 50.0, 1, True), Rung(56, 55.5, 9, False))
        page = visit(ballpack.Result(fullest_cut(5) * (1 + 1e-13), 1, 5, {}, ladder))
        assert page.locator("#ladder circle").count() == 3  # With its own count.
        pictures = [page.locator("canvas").screenshot()]
        assert share_of(pictures[0], "blue") > 0.2

        def drag():
            page.mouse.move(200, 200)
            page.mouse.down()
            page.mouse.move(260, 230)
            page.mouse.up()

        for action in (
            drag,
            lambda: page.mouse.wheel(0, -500),
            lambda: page.fill("#cut", "0.5"),
            lambda: page.select_option("#color", "contacts"),
            lambda: page.select_option("#color", "radius"),
        ):
            frames = page.get_attribute("canvas", "data-frames")
            action()
            page.wait_for_selector(f'canvas:not([data-frames="{frames}"])')
            pictures.append(page.locator("canvas").screenshot())
        assert len(set(pictures)) == 6

    def test_marks_overlaps(self, visit):
        page = visit(OVERLAPPING)
        assert "invalid" in page.inner_text("#figures")
        assert share_of(page.locator("canvas").screenshot(), "red") > 0.02

    def test_text_from_a_file_stays_text(self, visit):
        page = visit(ballpack.Result([], 1, 0.5, {"author": MARKUP}))
        assert MARKUP in page.inner_text("#figures")
        assert page.locator("#injected").count() == 0

    def test_shows_100_000_spheres(self, visit):
        page = visit(ballpack.Result(fullest_cut(52.5) * (1 + 1e-13), 1, 52.5))
        assert page.inner_text("h1").startswith("101,")
        assert share_of(page.locator("canvas").screenshot(), "blue") > 0.05

    def test_shows_inline(self, visit, octahedron):
        assert visit(octahedron, inline=True).frames[-1].inner_text("h1") == "6 spheres in a sphere"


def test_png_marks_overlaps_only_where_there_are_some(tmp_path, octahedron):
    for result in (octahedron, OVERLAPPING):
        result.save(tmp_path / "a.png")
        picture = (tmp_path / "a.png").read_bytes()
        assert share_of(picture, "blue") > 0.01
        assert (share_of(picture, "red") > 0.01) == (result is OVERLAPPING)


@pytest.mark.parametrize("color", ["shell", "contacts", "radius"])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_svg_is_vector_art(tmp_path, color, count):
    ballpack.show(ballpack.Packing(np.eye(3)[:count] * 2, 1, 3), tmp_path / "a.svg", color=color)
    tags = [
        element.tag.partition("}")[2] for element in ElementTree.parse(tmp_path / "a.svg").iter()
    ]
    assert "image" not in tags
    assert tags.count("path") + tags.count("use") > 30 * count
