"""PNG, SVG and PDF figures: the packing with its marks, a heading and a legend."""

import textwrap
import warnings
from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from ..packing.record import Record
from ..packing.types import Floats, Mask
from . import words
from .painting import WALL, Discs, limits, paint, seen
from .scene import Coloring, Scene, View

FONT = "DejaVu Sans"  # It comes with matplotlib.
DOTS_FROM, TEXT_FROM = 2.5, 4.5  # Points: the least radius with contacts, and the least type.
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
STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "ballpack",
}
UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


class Lettering:
    """Finds installed fonts for these texts. An SVG's text is left to the viewer's fonts."""

    def __init__(self, texts: Iterable[str], embeds_fonts: bool = True) -> None:
        self.families = [FONT]
        self.are_truetype = True
        self._missing = _lacks(findfont(FONT), set().union(*texts)) if embeds_fonts else set()
        for font in sorted(fontManager.ttflist, key=lambda font: font.name):
            if self._missing and font.style == "normal" and "Last Resort" not in font.name:
                still = _lacks(font.fname, self._missing)
                if still != self._missing:
                    self.families.append(font.name)
                    self.are_truetype &= _is_truetype(font.fname)
                self._missing = still

    def __call__(self, text: str) -> str:
        """The text, with each character that no font has replaced by its code."""
        return "".join(f"[U+{ord(c):04X}]" if c in self._missing else c for c in text)


def _is_truetype(path: str) -> bool:
    """The other kind, CFF, has version 0.5 of this table."""
    table = FT2Font(path).get_sfnt_table("maxp")
    return table is not None and table["version"][0] == 1


def _lacks(path: str, characters: set[str]) -> set[str]:
    """Those of the characters that a font does not have."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date.
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}


def _name_circles(
    axes: Axes, scene: Scene, shown: Mask, paints: Floats, scale: float, spell: Lettering
) -> None:
    """Each circle gets its label if that fits, and else its number if that does."""
    labels, font = scene.record.labels, axes.title.get_fontproperties()
    for i in np.flatnonzero(shown & (scene.radii * scale * HEIGHT >= TEXT_FROM)):
        label = spell(words.printable(labels[i], LONGEST_NAME)) if labels else ""
        for name in filter(None, [label, str(i)]):
            width = text_to_path.get_text_width_height_descent(name, font, False)[0]
            size = scene.radii[i] * scale * min(HEIGHT, WIDTH * font.get_size() / max(width, 1))
            if size >= TEXT_FROM:
                (x, y), color = scene.centers[i], INK if paints[i] @ LUMA > 0.45 else "white"
                text = axes.text(x, y, name, size=min(size, TEXT_UP_TO), color=color)
                text.set(ha="center", va="center_baseline", clip_on=True)
                break


def draw_scene(
    axes: Axes, scene: Scene, window: Floats | None = None, spell: Lettering | None = None
) -> list[str]:
    """Draw on axes that have their final size, with names if there is a way to `spell` them.

    Returns which of the marks "contact" and "loose" it made.
    """
    coloring, kept, marks = scene.coloring(), scene.kept(scene.cut), []
    spheres, centers, radii = scene.with_images(kept)
    window = limits(scene.outline, centers, radii) if window is None else window
    paints = to_rgba_array([*coloring.colors, "none"])[coloring.classes, :3]
    if (pale := scene.pale & kept).any():
        paints[pale] += PALE * (1 - paints[pale])
        marks.append("loose")
    paint(axes, scene.outline, centers, radii, paints[spheres], window)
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
        marks.append("contact")
    if spell:
        _name_circles(axes, scene, kept & (off.max(axis=1) < 0), paints, scale, spell)
    return marks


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
    window = limits(scene.outline, *scene.with_images(kept)[1:])
    width, height = SIDE * np.ptp(window, axis=0) / np.ptp(window, axis=0).max()
    axes = figure.add_axes((0, 0, width, height))
    marks = draw_scene(axes, scene, window, spell)
    notes = [words.caption(scene.record), *words.remarks(scene.record)]
    if not kept.all():
        notes.append(f"Cut open: {kept.sum():,} are shown.")
    if SPECKS_FROM < np.ptp(window, axis=0).max() < SPECKS_UP_TO and kept.any():
        faulty = kept & scene.at_fault
        places = seen(scene.centers[faulty if faulty.any() else kept])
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
    heading = textwrap.fill(spell(words.heading(scene.record)), 70)
    figure.text(0, top + (len(lines) + 0.2) * LINE, heading, size=12.5)
    return figure


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> list[str]:
    scene = Scene(record, view)
    texts = [
        *(words.printable(label, LONGEST_NAME) for label in set(record.labels)),
        *words.remarks(record),
    ]
    spell = Lettering(texts, embeds_fonts=suffix != ".svg")
    fonts = {"font.family": [*spell.families, "sans-serif"], "font.sans-serif": spell.families}
    # matplotlib would embed a CFF font as if it were TrueType, which many viewers leave blank.
    embedding = {"pdf.fonttype": 42 if spell.are_truetype else 3}
    with style.context(["default", STYLE, fonts, embedding]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Only an SVG's, when it is measured.
        _compose(scene, spell).savefig(
            stream,
            format=suffix[1:],
            dpi=DPI,
            bbox_inches="tight",
            pad_inches=0.15,
            metadata=UNDATED.get(suffix),
        )
    return []
