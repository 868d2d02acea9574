"""Redraws the pictures of the README, docs/pictures.md and the guide to cutting discs.

Each comes from a short search. `python tools/draw-docs.py tasks` draws only that group.
"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

import ballpack
from ballpack.pictures.figure import GREY, draw_scene
from ballpack.pictures.painting import paint, whole_window
from ballpack.pictures.scene import Scene, View

ROOT = Path(__file__).parents[1]
SEARCH = {"time": 6, "seed": 1, "workers": 1, "quiet": True}
OFFCUT = {"region": ROOT / "examples/offcut.dxf", "gap": 3, "margin": 10}
BLUE, ORANGE = "#56b4e9", "#e69f00"
WIRES = "label,diameter,quantity\npower,5.2,4\nmotor,3.6,6\ndata,2.4,10\nsense,1.6,14\n"


def cone(model):
    @model.Constraint(model.spheres)
    def funnel(m, i):
        x, y, z = (m.center[i, axis] for axis in m.axes)
        return x**2 + y**2 <= (6 + z / 2 - 1.12 * m.radius[i]) ** 2


def save_small(png: bytes, name: str) -> None:
    """With 256 colours, which is a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3).save(
        ROOT / "docs" / name, optimize=True
    )


def draw_tasks() -> None:
    """One square for each task, in the same colours, with no words."""
    packings = {
        "count": ballpack.count(diameter=110, **OFFCUT, **SEARCH),
        "shrink": ballpack.shrink(57, **SEARCH),
        "grow": ballpack.grow(26, sides=[1, 1], **SEARCH),
        "fill": ballpack.fill(
            sides=[9] * 3,
            periodic=True,
            distribution="lognormal:1,0.25",
            density=0.58,
            seed=1,
            quiet=True,
        ),
    }
    for name, packing in packings.items():
        figure = Figure(figsize=(2.5, 2.5))
        ranks = packing.radii.argsort().argsort() / packing.count
        colors = [BLUE if packing.problem.equal or rank < 0.7 else ORANGE for rank in ranks]
        axes, scene = figure.add_axes((0.02, 0.02, 0.96, 0.96)), Scene(packing, View(cut=0))
        paint(axes, scene, to_rgba_array(colors)[:, :3], whole_window(scene))
        figure.savefig(png := io.BytesIO(), dpi=160)
        save_small(png.getvalue(), f"{name}.png")


def draw_shapes() -> None:
    with TemporaryDirectory() as folder:
        (wires := Path(folder) / "wires.csv").write_text(WIRES)
        bundle = ballpack.shrink(diameters=wires, dimension=2, **SEARCH)
    bundle.save(ROOT / "docs/bundle.svg")
    panels = {
        "a ball, cut open": Scene(ballpack.load(ROOT / "records/2000.npz")),
        "a box": Scene(ballpack.count(sides=[13, 10, 9], **SEARCH), View(cut=0)),
        "a pipe, cut open": Scene(ballpack.count(8, height=15, core=2.4, **SEARCH)),
        "circles": Scene(ballpack.shrink(88, dimension=2, **SEARCH)),
        "a ring": Scene(ballpack.shrink(72, core=4, dimension=2, **SEARCH)),
        "a bundle of wires": Scene(bundle),
    }
    figure = Figure(figsize=(9, 6.2))
    grid = {
        "left": 0.01,
        "right": 0.99,
        "bottom": 0.05,
        "top": 0.99,
        "wspace": 0.08,
        "hspace": 0.14,
    }
    for axes, (title, scene) in zip(
        figure.subplots(2, 3, gridspec_kw=grid).flat, panels.items(), strict=True
    ):
        cell = axes.get_position()
        figure.text(
            (cell.x0 + cell.x1) / 2, cell.y0 - 0.03, title, ha="center", size=11, color=GREY
        )
        draw_scene(axes, scene)
    figure.savefig(png := io.BytesIO(), dpi=130)
    save_small(png.getvalue(), "shapes.png")


def show_small(packing: ballpack.Result, name: str) -> None:
    ballpack.show(packing, path := ROOT / "docs" / name, cut=0)
    save_small(path.read_bytes(), name)


def draw_constraint() -> None:
    show_small(ballpack.count(10, height=14, constraints=cone, **SEARCH), "constraint.png")


def draw_offcut() -> None:
    show_small(ballpack.count(diameter=85, **OFFCUT, **SEARCH), "guides/cut-discs.png")


PICTURES = {
    "tasks": draw_tasks,
    "shapes": draw_shapes,
    "constraint": draw_constraint,
    "offcut": draw_offcut,
}

if __name__ == "__main__":
    for picture in sys.argv[1:] or PICTURES:
        PICTURES[picture]()
