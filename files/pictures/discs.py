"""Many discs as one matplotlib artist: flat, or shaded so that they look like spheres."""

import zlib
from typing import Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_hex
from matplotlib.path import Path
from PIL import Image, ImageDraw

from ...packing.types import Floats, Indices

LIGHT = np.array([-0.36, 0.42])  # Where the highlight is on a sphere of radius 1.
LAYERS = 64  # The most discs that shade one sphere, in a format without gradients.
DISCS, PDF_DISCS = 90_000, 10_000  # To share among the spheres there. In a PDF, each is 150 bytes.
VECTORS_UP_TO = 30_000  # Discs. More are specks, and go into an SVG or PDF as an image.
RIM, RIM_WIDTH = 0.55, 0.7  # A flat disc's outline: its brightness, and its most points.
PIXELS = 2_000  # Of the test for which spheres are hidden.


def shaded(paints: Floats, sizes: Floats) -> Floats:
    """Each paint's colour on discs of these sizes, which close in on the highlight."""
    light = np.sqrt(1 - sizes**2)[:, None]
    tones: Floats = (paints[:, None] * (0.54 + 0.56 * light)).clip(0, 1)
    tones += (1 - tones) * 0.7 * light**24
    return tones


def in_sight(places: Floats, radii: Floats, window: Floats) -> Indices:
    """Which discs show in the window, when each covers the earlier ones."""
    scale = PIXELS / (window[1] - window[0]).max()
    boxes = np.hstack([places - window[0] + side * radii[:, None] for side in (-1, 1)]) * scale
    near = np.flatnonzero((boxes[:, 2:] > 0).all(axis=1) & (boxes[:, :2] < PIXELS).all(axis=1))
    image = Image.new("I", (PIXELS, PIXELS), -1)
    pen = ImageDraw.Draw(image)
    for index, box in zip(near.tolist(), boxes[near].tolist(), strict=True):
        pen.ellipse(box, fill=index)
    seen = np.zeros(len(places) + 1, dtype=bool)
    seen[np.asarray(image)] = True
    return np.flatnonzero(seen[:-1])


class Discs(Artist):
    """In the order given. With a polygon to stay `within`, nothing is drawn outside it."""

    def __init__(
        self,
        places: Floats,
        radii: Floats,
        paints: Floats,
        flat: bool,
        within: Floats | None = None,
    ) -> None:
        super().__init__()
        self.places, self.radii, self.paints = places, radii, paints
        self.flat, self.within = flat, within
        self.set(rasterized=len(places) > VECTORS_UP_TO, in_layout=False, zorder=1)

    @allow_rasterization  # type: ignore[untyped-decorator]
    def draw(self, renderer: RendererBase) -> None:
        if not len(self.places):
            return
        self._scale = abs(float(self.get_transform().get_matrix()[0, 0]))
        if hasattr(renderer, "writer"):
            self._write_svg(renderer)
        else:
            self._stack(renderer)

    def _rim_width(self, point: float) -> float:
        """In points, given the size of one."""
        return min(RIM_WIDTH, 0.1 * float(np.median(self.radii)) * self._scale / point)

    def _stack(self, renderer: RendererBase) -> None:
        budget = PDF_DISCS if renderer.option_scale_image() else DISCS
        layers = 1 if self.flat else int(np.clip(budget // len(self.places), 3, LAYERS))
        sizes = 1 - np.arange(layers) / layers
        places = self.places[:, None] + np.outer(self.radii, 1 - sizes)[..., None] * LIGHT
        widths = 2 * np.outer(self.radii, sizes).ravel()
        tones = shaded(self.paints, sizes - 0.5 / layers).reshape(-1, 3)
        discs = EllipseCollection(
            widths,
            widths,
            np.zeros_like(widths),
            units="xy",
            offsets=places.reshape(-1, 2),
            offset_transform=self.get_transform(),
            facecolors=self.paints if self.flat else tones,
            edgecolors=RIM * self.paints if self.flat else "none",
            linewidths=self._rim_width(self.figure.dpi / 72) * self.flat,
        )
        discs.axes = self.axes
        discs.set(figure=self.figure, clip_box=self.get_clip_box())
        if self.within is not None:
            discs.set_clip_path(Path(self.within), self.get_transform())
        discs.draw(renderer)

    def _write_svg(self, renderer: Any) -> None:
        """matplotlib has no gradients, and spends 600 bytes on a circle. This spends 60."""
        svg, box = renderer.writer, self.get_clip_box()

        def on_page(points: Floats) -> Floats:
            x, y = self.get_transform().transform(points).T
            return np.column_stack([x, renderer.height - y])

        start = svg.start("g", {"stroke-width": f"{self._rim_width(1.0):.2g}"})
        to_data = self.get_transform().inverted().transform
        frame = None if box is None else to_data(box.corners()[[0, 1, 3, 2]])
        for polygon in (each for each in (frame, self.within) if each is not None):
            points = " ".join(f"{x:.2f},{y:.2f}" for x, y in on_page(polygon))
            name = f"within{zlib.crc32(points.encode()):x}-{len(self.places)}"
            svg.start("clipPath", id=name)
            svg.element("polygon", points=points)
            svg.end("clipPath")
            svg.start("g", {"clip-path": f"url(#{name})"})
        paints, paint_of = np.unique(self.paints, axis=0, return_inverse=True)
        styles = [self._style(renderer, paint) for paint in paints]
        circles = zip(on_page(self.places), self.radii * self._scale, paint_of.ravel(), strict=True)
        for (x, y), radius, paint in circles:
            svg.element("circle", cx=f"{x:.2f}", cy=f"{y:.2f}", r=f"{radius:.4g}", **styles[paint])
        svg.close(start)

    def _style(self, renderer: Any, paint: Floats) -> dict[str, str]:
        if self.flat:
            return {"fill": to_hex(tuple(paint)), "stroke": to_hex(tuple(RIM * paint))}
        svg, name = renderer.writer, f"s{to_hex(tuple(paint))[1:]}"
        if name not in (defined := vars(svg).setdefault("gradients", set())):
            defined.add(name)
            sizes = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.88, 0.96, 1])
            svg.start(
                "radialGradient",
                id=name,
                fx=f"{0.5 + LIGHT[0] / 2:g}",
                fy=f"{0.5 - LIGHT[1] / 2:g}",
            )
            for size, tone in zip(sizes, shaded(paint[None], sizes)[0], strict=True):
                svg.element("stop", attrib={"offset": f"{size:g}", "stop-color": to_hex(tone)})
            svg.end("radialGradient")
        return {"fill": f"url(#{name})"}
