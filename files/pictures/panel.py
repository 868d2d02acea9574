"""A scene on one matplotlib axes. In the plane it has contacts, loose circles and names."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.textpath import text_to_path

from ...packing.types import Floats, Mask
from . import words
from .discs import Discs
from .lettering import Lettering
from .painting import limits, paint
from .scene import Scene

DOTS_FROM, TEXT_FROM = 2.5, 4.5  # Points: the least radius with contacts, and the least type.
PALE = 0.65  # The share of white in a loose circle.
INK, GREY = "#1c2733", "#566573"
HEIGHT, WIDTH, TEXT_UP_TO = 0.7, 1.7, 11.0  # Of a name: at most in radii, and in points.
LUMA = [0.3, 0.59, 0.11]  # How bright red, green and blue look.
LONGEST_NAME = 60  # Characters on a circle.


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
    centers, radii = scene.centers[kept], scene.radii[kept]
    window = limits(scene.faces, centers, radii) if window is None else window
    paints = to_rgba_array([*coloring.colors, "none"])[coloring.classes, :3]
    if scene.is_flat and (loose := scene.touches.loose & kept).any():
        paints[loose] += PALE * (1 - paints[loose])
        marks.append("loose")
    paint(axes, scene.faces, centers, radii, paints[kept], window)
    if not scene.is_flat:
        return marks
    axes.apply_aspect()
    scale = axes.transData.get_matrix()[0, 0] * 72 / axes.figure.dpi  # Points to a radius.
    off = np.abs(scene.centers - window.mean(axis=0)) - np.ptp(window, axis=0) / 2
    points, sizes = scene.contact_points(kept & (off.max(axis=1) < 2))
    if (clear := sizes * scale >= DOTS_FROM).any():
        dots = np.minimum(0.13 * sizes[clear], 1.7 / scale)
        inks = np.tile(to_rgba_array(INK)[:, :3], (len(dots), 1))
        axes.add_artist(Discs(points[clear], dots, inks, flat=True))
        marks.append("contact")
    if spell:
        _name_circles(axes, scene, kept & (off.max(axis=1) < 0), paints, scale, spell)
    return marks
