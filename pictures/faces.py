"""A picture of what was read from a drawing: the region, the other faces, and what was left out."""

import html
import io
import textwrap
from collections.abc import Callable
from typing import Any, BinaryIO, Protocol

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from .canvas import Lettering, save_figure

REGION, OTHER, LEFT_OUT, INK = "#9ecae9", "#f1ede4", "#d1495b", "#1c2733"
SIDE = 8.0  # Inches of the picture's longer side.
MAX_FLAGS = 30  # The largest faces get a point, and the flag that chooses them.
LABEL = np.array([1.2, 0.17])  # The inches that a flag takes up.
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8" /><meta name="generator" content="ballpack" />
<meta name="viewport" content="width=device-width" /><title>{title}</title>
<style>svg {{ width: 100%; height: auto; max-height: 96vh }}</style>
{picture}</html>
"""


class Reading(Protocol):
    """As the `Faces` of files/drawings/faces.py."""

    drawing: Any
    faces: Any
    chosen: Any
    doubt: str


def _draw(reading: Reading) -> Any:
    """Axes on a figure of one square inch, so that every place is in inches."""
    drawing, is_in = reading.drawing, reading.chosen & (not reading.doubt)
    left_out = [stroke.line for stroke in drawing.strokes if stroke.left_out]
    box = shapely.total_bounds([*reading.faces, *left_out]).reshape(2, 2)
    sides = 1.06 * np.ptp(box, axis=0).clip(np.ptp(box, axis=0).max() / 5)
    xlim, ylim = box.mean(axis=0)[:, None] + np.outer(sides, [-0.5, 0.5])
    width, height = SIDE * sides / sides.max()
    axes = Figure(figsize=(1, 1)).add_axes((0, 0, width, height))
    axes.set(xlim=xlim, ylim=ylim[::-1] if drawing.page else ylim, xlabel=drawing.unit or "no unit")
    for some, color, label in [(is_in, REGION, "the region"), (~is_in, OTHER, "not in the region")]:
        if some.any():
            whole = shapely.multipolygons(reading.faces[some])
            axes.add_artist(patch_from_polygon(whole, fc=color, ec=INK, lw=0.7, label=label))
    if lines := [*map(shapely.get_coordinates, left_out)]:
        axes.add_collection(LineCollection(lines, color=LEFT_OUT, lw=0.9, label="left out"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes


def _add_flags(axes: Any, flags: list[str]) -> None:
    """Each stands above or below its point, if the earlier ones have left it room."""
    style = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 8}
    style["arrowprops"] = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0}
    style["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    taken, to_inches = np.empty((0, 2)), axes.transData - axes.figure.dpi_scale_trans
    for flag in flags:
        point = np.array(flag.split()[1:], dtype=float)
        for step in np.outer([0.2, -0.2, 0.4, -0.4], [0, 1]):
            if (np.abs(taken - (at := to_inches.transform(point) + step)) > LABEL).any(1).all():
                taken = np.vstack([taken, at])
                axes.plot(*point, "o", color=INK, markersize=3)
                axes.annotate(flag, point, 72 * step, **style)
                break


def write(
    reading: Reading, flag: Callable[[Any], str], remarks: list[str], stream: BinaryIO, suffix: str
) -> None:
    """The first remark is the heading."""
    spell, axes = Lettering(remarks, embeds_fonts=suffix in (".png", ".pdf")), _draw(reading)
    _add_flags(axes, [*map(flag, reading.faces[:MAX_FLAGS])])
    text = "\n".join(textwrap.fill(spell(remark), 100) for remark in remarks)
    top = axes.get_position().y1 + 0.15
    axes.figure.text(0, top, text, size=10, va="bottom", linespacing=1.4, **spell.style)
    picture, kind = io.BytesIO(), ".svg" if suffix == ".html" else suffix
    save_figure(axes.figure, picture, kind, spell.are_truetype, dpi=150, bbox_inches="tight")
    data = picture.getvalue()
    if suffix == ".html":
        svg = data[data.index(b"<svg") :].decode()
        data = PAGE.format(title=html.escape(remarks[0]), picture=svg).encode()
    stream.write(data)
