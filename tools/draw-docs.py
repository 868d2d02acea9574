"""Redraws the pictures of docs/pictures.md and the README, from short searches."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from PIL import Image

import ballpack
from ballpack.files.pictures.panel import GREY, draw_scene
from ballpack.files.pictures.scene import Scene, View

ROOT = Path(__file__).parents[1]
SEARCH = {"time": 6, "seed": 1, "workers": 1, "quiet": True}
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


def draw_shapes(bundle: ballpack.Result) -> None:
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


def main() -> None:
    with TemporaryDirectory() as folder:
        (wires := Path(folder) / "wires.csv").write_text(WIRES)
        bundle = ballpack.shrink(diameters=wires, dimension=2, **SEARCH)
    bundle.save(ROOT / "docs/bundle.svg")
    draw_shapes(bundle)
    path = ROOT / "docs/constraint.png"
    ballpack.show(ballpack.count(10, height=14, constraints=cone, **SEARCH), path, cut=0)
    save_small(path.read_bytes(), path.name)


if __name__ == "__main__":
    main()
