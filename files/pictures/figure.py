"""PNG, SVG and PDF for papers: the packing, its heading and its legend."""

import textwrap
import warnings
from typing import Any, BinaryIO

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from ...packing.record import Record
from ...packing.types import Floats
from . import words
from .colors import Coloring
from .lettering import Lettering
from .painting import WALL, limits, seen
from .panel import GREY, INK, LONGEST_NAME, draw_scene
from .scene import Scene, View

SIDE, DPI = 5.6, 170  # Inches of the picture's longer side, and a PNG's dots to the inch.
LINE = 0.2  # Inches from one line of the heading to the next.
SPECKS_FROM = 240.0  # Radii across. In a wider picture, a part is shown enlarged as well,
DETAIL, DETAIL_SIDE = 22.0, 2.6  # of this many radii, on this many inches.
SPECKS_UP_TO = 1e12  # Radii across. Further out, rounding would blur that part.
STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "ballpack",
    "pdf.fonttype": 42,
}
UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def _key(color: str, label: str, size: float = 9, edge: str = "none") -> Line2D:
    return Line2D([], [], ls="", marker="o", ms=size, mfc=color, mec=edge, mew=0.6, label=label)


def _legend(
    figure: Figure, at: Floats, coloring: Coloring, marks: list[str], spell: Lettering
) -> None:
    keys = [_key(*key) for key in zip(coloring.colors, coloring.labels, strict=True)]
    keys += [_key(INK, "contact", 3.4)] if "contact" in marks else []
    keys += [_key("#eef1f4", "loose (pale)", edge=GREY)] if "loose" in marks else []
    if keys:
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": tuple(at)}
        title = coloring.title.replace(", ", ",\n").replace("distance ", "distance\n")
        legend = figure.legend(
            keys,
            ["-"] * len(keys),
            title=title,
            frameon=False,
            alignment="left",
            handletextpad=0.2,
            **place,
        )
        for text, key in zip(legend.get_texts(), keys, strict=True):
            text.set_text(spell(str(key.get_label())))  # A legend would skip a leading "_".


def _compose(scene: Scene, spell: Lettering) -> Figure:
    """On a figure of one square inch, so that every place is in inches. Saving crops to fit."""
    figure, kept = Figure(figsize=(1, 1)), scene.kept(scene.cut)
    window = limits(scene.faces, scene.centers[kept], scene.radii[kept])
    width, height = SIDE * np.ptp(window, axis=0) / np.ptp(window, axis=0).max()
    axes = figure.add_axes((0, 0, width, height))
    marks = draw_scene(axes, scene, window, spell)
    notes = [words.caption(scene.record), *words.remarks(scene.record)]
    if not kept.all():
        notes.append(f"Cut open: {kept.sum():,} are shown.")
    if SPECKS_FROM < np.ptp(window, axis=0).max() < SPECKS_UP_TO and kept.any():
        places = seen(scene.centers[kept & scene.faults if scene.faults.any() else kept])
        places = places if len(places) else seen(scene.centers[kept])
        along = int(height > width)
        spot = places[places[:, along].argmax()] - (DETAIL / 2 - 3) * np.eye(2)[along]
        detail = spot + DETAIL / 2 * np.array([[-1], [1]])
        axes.add_artist(
            Rectangle(tuple(detail[0]), DETAIL, DETAIL, fill=False, ec=INK, clip_on=False)
        )
        axes = figure.add_axes((width + 0.3, (height - DETAIL_SIDE) / 2, DETAIL_SIDE, DETAIL_SIDE))
        marks += draw_scene(axes, scene, detail, spell)
        axes.add_artist(
            Rectangle(tuple(detail[0]), DETAIL, DETAIL, fill=False, ec=WALL, clip_on=False)
        )
        axes.set_title("the square, enlarged", size=9, color=GREY)
        width += 0.3 + DETAIL_SIDE
    _legend(figure, np.array([width + 0.1, height / 2]), scene.coloring(), marks, spell)

    top = max(height, height / 2 + (DETAIL_SIDE / 2 + LINE if len(figure.axes) > 1 else 0)) + LINE
    lines = [line for note in notes for line in textwrap.wrap(spell(note), 90)]
    for row, line in enumerate(reversed(lines)):
        figure.text(0, top + row * LINE, line, size=9.5, color=GREY)
    figure.text(0, top + (len(lines) + 0.2) * LINE, words.heading(scene.record), size=12.5)
    return figure


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    scene = Scene(record, view)
    texts = [
        *(words.printable(label, LONGEST_NAME) for label in set(record.labels)),
        *words.remarks(record),
    ]
    spell = Lettering(texts, embeds_fonts=suffix != ".svg")
    fonts = {"font.family": [*spell.families, "sans-serif"], "font.sans-serif": spell.families}
    with style.context(["default", STYLE | fonts]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Only an SVG's, when it is measured.
        _compose(scene, spell).savefig(
            stream,
            format=suffix[1:],
            dpi=DPI,
            bbox_inches="tight",
            pad_inches=0.15,
            metadata=UNDATED.get(suffix),
        )
