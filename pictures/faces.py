"""A picture of what was read from a drawing: the region, the other faces, and what was left out."""

import html
import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from ..packing.types import Floats
from .canvas import Lettering, save_figure

REGION, OTHER, LEFT_OUT, INK = "#9ecae9", "#f1ede4", "#d1495b", "#1c2733"
SIDE = 8.0  # Inches of the picture's longer side.
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8" /><meta name="generator" content="ballpack" />
<meta name="viewport" content="width=device-width" /><title>{title}</title>
<style>svg {{ width: 100%; height: auto; max-height: 96vh }}</style>
{picture}</html>
"""


@dataclass(frozen=True)
class Reading:
    """A face is a list of closed rings: its outline, and its holes, which run the other way."""

    remarks: Sequence[str]  # The first is the heading.
    region: Sequence[Sequence[Floats]]
    others: Sequence[Sequence[Floats]]
    left_out: Sequence[Floats]
    flags: Sequence[str]  # Such as "--inside 20 30", the most important first.
    unit: str | None
    is_y_down: bool


def _compose(reading: Reading, spell: Lettering) -> Figure:
    rings = [ring for face in (*reading.region, *reading.others) for ring in face]
    vertices = np.vstack([*rings, *reading.left_out])
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    middle, sides = (low + high) / 2, 1.06 * np.maximum(high - low, (high - low).max() / 5)
    figure, inches = Figure(figsize=(1, 1)), SIDE * sides / sides.max()
    axes = figure.add_axes((0, 0, inches[0], inches[1]))
    (left, bottom), (right, top) = middle - sides / 2, middle + sides / 2
    axes.set(xlim=(left, right), ylim=(top, bottom) if reading.is_y_down else (bottom, top))
    axes.set_xlabel(reading.unit or "no unit")
    for faces, color in ((reading.others, OTHER), (reading.region, REGION)):
        paths = [Path.make_compound_path(*(Path(r, closed=True) for r in face)) for face in faces]
        axes.add_collection(PathCollection(paths, facecolor=color, edgecolor=INK, linewidth=0.7))
    axes.add_collection(LineCollection(reading.left_out, color=LEFT_OUT, linewidth=0.9))

    taken = np.empty((0, 2))  # Where there are labels, in inches.
    for flag in reading.flags:
        point = np.array(flag.split()[1:], dtype=float)
        at = point * SIDE / sides.max()
        step = next((s for s in (1, -1, 2, -2) if _is_free(at + np.array([0, 0.2 * s]), taken)), 0)
        if step:
            taken = np.vstack([taken, at + np.array([0, 0.2 * step])])
            axes.plot(*point, "o", color=INK, markersize=3)
            axes.annotate(
                flag,
                (point[0], point[1]),
                (0, 14.4 * step * (-1 if reading.is_y_down else 1)),
                textcoords="offset points",
                arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0},
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
                ha="center",
                va="center",
                size=8,
            )

    keys = [Patch(fc=REGION, ec=INK, label="the region")] * bool(reading.region)
    keys += [Patch(fc=OTHER, ec=INK, label="not in the region")] * bool(reading.others)
    lines = [Line2D([], [], color=LEFT_OUT, label="left out")] * bool(reading.left_out)
    axes.legend(handles=[*keys, *lines], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    text = "\n".join(textwrap.fill(spell(remark), 100) for remark in reading.remarks)
    figure.text(0, inches[1] + 0.15, text, size=10, va="bottom", linespacing=1.4, **spell.style)
    return figure


def _is_free(at: Floats, taken: Floats) -> bool:
    return not (np.abs(taken - at) < [1.2, 0.17]).all(axis=1).any()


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
