"""PNG, SVG and PDF figures: the packing with its marks, a heading and a legend."""

import textwrap
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from ..packing.record import Record
from ..packing.types import Floats, Mask
from . import words
from .canvas import FONT, Lettering, measurable, save_figure
from .painting import WALL, Discs, paint, seen, whole_window
from .scene import FAULT, Scene, View

DOTS_FROM, TEXT_FROM = 2.5, 4.5  # Points: the least radius with contacts, and the least type.
RING = 0.012  # The least radius of the ring round a fault, as a share of the picture.
PALE = 0.65  # The share of white in a loose circle.
INK, GREY = "#1c2733", "#566573"
HEIGHT, WIDTH, TEXT_UP_TO = 0.7, 1.7, 11.0  # Of a name: at most in radii, and in points.
LUMA = [0.3, 0.59, 0.11]  # How bright red, green and blue look.
LONGEST_NAME = 60  # Characters on a circle.
SIDE, DPI = 5.6, 170  # Inches of the picture's longer side, and a PNG's dots to the inch.
LINE = 0.2  # Inches from one line of the heading to the next.
SPECKS_FROM = 240.0  # Radii across. In a wider picture, a part is shown enlarged as well,
DETAIL, DETAIL_SIDE = 22.0, 2.6  # of this many radii, on this many inches.
SPECKS_UP_TO = 1e12  # Radii across. Further out, rounding would blur that part.


def _name_circles(
    axes: Axes, scene: Scene, shown: Mask, paints: Floats, scale: float, spell: Lettering
) -> None:
    """Each circle gets its label if that fits, and else its number if that does."""
    labels, font = scene.record.labels, FontProperties(family=FONT, size=10)
    for i in np.flatnonzero(shown & (scene.radii * scale * HEIGHT >= TEXT_FROM)):
        label = spell(words.printable(labels[i], LONGEST_NAME)) if labels else ""
        for name in filter(None, [label, str(i)]):
            width = text_to_path.get_text_width_height_descent(measurable(name), font, False)[0]
            size = scene.radii[i] * scale * min(HEIGHT, WIDTH * font.get_size() / max(width, 1))
            if size >= TEXT_FROM:
                (x, y), color = scene.centers[i], INK if paints[i] @ LUMA > 0.45 else "white"
                text = axes.text(x, y, name, size=min(size, TEXT_UP_TO), color=color)
                text.set(ha="center", va="center_baseline", clip_on=True)
                break


def draw_scene(
    axes: Axes, scene: Scene, window: Floats | None = None, spell: Lettering | None = None
) -> dict[str, Line2D]:
    """Draw on axes that have their final size, with names if there is a way to `spell` them.

    Returns the legend's keys for the marks that it made.
    """
    coloring, kept, marks = scene.coloring(), scene.kept(scene.cut), {}
    window = whole_window(scene) if window is None else window
    paints = to_rgba_array([*coloring.colors, "none"])[coloring.classes, :3]
    if (pale := scene.pale & kept).any():
        paints[pale] += PALE * (1 - paints[pale])
        marks["loose (pale)"] = _key("#eef1f4", edge=GREY)
    paint(axes, scene, paints, window)
    for i in scene.ringed:
        radius = max(scene.radii[i], RING * np.ptp(window, axis=0).max())
        for color, width in (("white", 1.6), (FAULT, 0.8)):
            ring = Circle(tuple(seen(scene.centers[i])), radius, fill=False, ec=color, lw=width)
            axes.add_artist(ring)
    if scene.is_flipped:
        axes.invert_yaxis()
    if not scene.is_flat:
        return marks
    axes.apply_aspect()
    scale = axes.transData.get_matrix()[0, 0] * 72 / axes.figure.dpi  # Points to a radius.
    off = np.abs(scene.centers - window.mean(axis=0)) - np.ptp(window, axis=0) / 2
    circles, points = scene.contact_dots()
    clear = (kept & (off.max(axis=1) < 2) & (scene.radii * scale >= DOTS_FROM))[circles]
    if clear.any():
        dots = np.minimum(0.13 * scene.radii[circles[clear]], 1.7 / scale)
        inks = np.tile(to_rgba_array(INK)[:, :3], (len(dots), 1))
        axes.add_artist(Discs(points[clear], dots, inks, flat=True))
        marks["contact"] = _key(INK, size=3.4)
    if spell:
        _name_circles(axes, scene, kept & (off.max(axis=1) < 0), paints, scale, spell)
    return marks


def _key(color: str, size: float = 9, edge: str = "none") -> Line2D:
    return Line2D([], [], ls="", marker="o", ms=size, mfc=color, mec=edge, mew=0.6)


def _legend(axes: Axes, scene: Scene, marks: dict[str, Line2D], spell: Lettering) -> None:
    """To the right of these axes."""
    coloring, marks = scene.coloring(), dict(sorted(marks.items()))
    if keys := [*map(_key, coloring.colors), *marks.values()]:
        legend = axes.legend(
            keys,
            ["-"] * len(keys),  # A legend would skip a label that starts with "_".
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            borderaxespad=1.2,
            handletextpad=0.2,
            fontsize=10,
            frameon=False,
            alignment="left",
        )
        legend.set_title(coloring.title.replace(", ", ",\n").replace("distance ", "distance\n"))
        legend.get_title().set(color=INK, size=10)
        for text, label in zip(legend.get_texts(), [*coloring.labels, *marks], strict=True):
            text.set(text=spell(label), color=INK)


def _compose(scene: Scene, spell: Lettering) -> Figure:
    """On a figure of one square inch, so that every place is in inches. Saving crops to fit."""
    figure, kept, window = Figure(figsize=(1, 1)), scene.kept(scene.cut), whole_window(scene)
    figure.set_layout_engine("none")
    width, height = SIDE * np.ptp(window, axis=0) / np.ptp(window, axis=0).max()
    axes = figure.add_axes((0, 0, width, height))
    marks = draw_scene(axes, scene, window, spell)
    notes = [words.caption(scene.record), *scene.remarks]
    if not kept.all():
        notes.append(f"Cut open: {kept.sum():,} are shown.")
    if SPECKS_FROM < np.ptp(window, axis=0).max() < SPECKS_UP_TO and kept.any():
        faulty = kept & scene.at_fault
        places = seen(scene.centers[faulty if faulty.any() else kept])
        along = int(height > width)
        spot = places[places[:, along].argmax()] - (DETAIL / 2 - 3) * np.eye(2)[along]
        detail = spot + DETAIL / 2 * np.array([[-1], [1]])
        axes = figure.add_axes((width + 0.3, (height - DETAIL_SIDE) / 2, DETAIL_SIDE, DETAIL_SIDE))
        marks |= draw_scene(axes, scene, detail, spell)
        axes.set_title("the square, enlarged", size=9, color=GREY)
        for panel, color in zip(figure.axes, (INK, WALL), strict=True):
            square = Rectangle(tuple(detail[0]), DETAIL, DETAIL, fill=False, clip_on=False)
            panel.add_artist(square).set(ec=color)
    _legend(axes, scene, marks, spell)

    top = max(height, height / 2 + (DETAIL_SIDE / 2 + LINE if len(figure.axes) > 1 else 0)) + LINE
    lines = [line for note in notes for line in textwrap.wrap(spell(note), 90)]
    for row, line in enumerate(reversed(lines)):
        figure.text(0, top + row * LINE, line, size=9.5, color=GREY)
    heading = textwrap.fill(spell(words.heading(scene.record)), 70)
    figure.text(0, top + (len(lines) + 0.2) * LINE, heading, size=12.5, color=INK)
    for text in figure.findobj(Text):
        text.set(**spell.style)
    return figure


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    scene = Scene(record, view)
    labels = [words.printable(label, LONGEST_NAME) for label in set(record.labels)]
    spell = Lettering([*labels, *scene.remarks, words.heading(record)], suffix != ".svg")
    cropped: dict[str, Any] = {"dpi": DPI, "bbox_inches": "tight", "pad_inches": 0.15}
    save_figure(_compose(scene, spell), stream, suffix, spell.are_truetype, **cropped)
    return []
