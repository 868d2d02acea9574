"""A picture of what was read from a drawing: the region, the other faces, and what was left out."""

import html
import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from .canvas import Lettering, save_figure

REGION, OTHER, LEFT_OUT, INK = "#9ecae9", "#f1ede4", "#d1495b", "#1c2733"
SIDE = 8.0  # Inches of the picture's longer side.
LABEL = np.array([1.2, 0.17])  # The inches that one takes up.
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8" /><meta name="generator" content="ballpack" />
<meta name="viewport" content="width=device-width" /><title>{title}</title>
<style>svg {{ width: 100%; height: auto; max-height: 96vh }}</style>
{picture}</html>
"""


@dataclass(frozen=True)
class Reading:
    """Its faces and lines are Shapely's."""

    remarks: Sequence[str]  # The first is the heading.
    region: Sequence[Any]
    others: Sequence[Any]
    left_out: Sequence[Any]
    flags: Sequence[str]  # Such as "--inside 20 30", the most important first.
    unit: str | None
    is_y_down: bool


def _compose(reading: Reading, spell: Lettering) -> Figure:
    box = shapely.total_bounds([*reading.region, *reading.others, *reading.left_out]).reshape(2, 2)
    sides = 1.06 * np.ptp(box, axis=0).clip(np.ptp(box, axis=0).max() / 5)
    xlim, ylim = box.mean(axis=0)[:, None] + np.outer(sides, [-0.5, 0.5])
    figure, inches = Figure(figsize=(1, 1)), SIDE * sides / sides.max()
    axes = figure.add_axes((0, 0, inches[0], inches[1]), xlabel=reading.unit or "no unit")
    axes.set(xlim=xlim, ylim=ylim[::-1] if reading.is_y_down else ylim)
    kinds = [(reading.region, REGION, "the region"), (reading.others, OTHER, "not in the region")]
    for faces, color, label in kinds:
        if len(faces):
            whole = shapely.multipolygons(faces)
            axes.add_artist(patch_from_polygon(whole, fc=color, ec=INK, lw=0.7, label=label))
    if lines := [*map(shapely.get_coordinates, reading.left_out)]:
        axes.add_collection(LineCollection(lines, color=LEFT_OUT, lw=0.9, label="left out"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _add_flags(axes, reading.flags)
    text = "\n".join(textwrap.fill(spell(remark), 100) for remark in reading.remarks)
    figure.text(0, inches[1] + 0.15, text, size=10, va="bottom", linespacing=1.4, **spell.style)
    return figure


def _add_flags(axes: Any, flags: Sequence[str]) -> None:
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


def write(reading: Reading, stream: BinaryIO, suffix: str) -> None:
    spell = Lettering(reading.remarks, embeds_fonts=suffix in (".png", ".pdf"))
    figure, picture = _compose(reading, spell), io.BytesIO()
    kind = ".svg" if suffix == ".html" else suffix
    save_figure(figure, picture, kind, spell.are_truetype, dpi=150, bbox_inches="tight")
    if suffix == ".html":
        svg = "<svg" + picture.getvalue().decode().partition("<svg")[2]
        stream.write(PAGE.format(title=html.escape(reading.remarks[0]), picture=svg).encode())
    else:
        stream.write(picture.getvalue())
