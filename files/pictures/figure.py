"""PNG and SVG for papers: shaded spheres, painted from back to front."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ...packing.record import Record
from ...packing.types import Floats
from .scene import FAULT, View, coloring, faults

TURN = Rotation.from_euler("yx", [28, 18], degrees=True)  # So that a cut is seen at an angle.
SKIN = 7.0  # In radii. Spheres further than this from every surface cannot be seen.
DISCS = 60_000  # To share among the spheres. More shade them more smoothly, in a larger SVG.
LIGHT = np.array([-0.36, 0.42])  # Where the highlight is on a sphere of radius 1.


def draw_spheres(
    axes: Axes, centers: Floats, radii: Floats, colors: ArrayLike, container_radius: float
) -> None:
    """Each sphere is a stack of discs that get smaller and brighter towards the light."""
    seen = TURN.apply(np.array(centers)) if len(centers) else centers
    order = np.argsort(seen[:, 2])
    seen, radii = seen[order], np.asarray(radii)[order]
    paint = np.broadcast_to(to_rgba_array(colors)[:, :3], seen.shape)[order]
    paint = paint * (0.85 + 0.15 * (seen[:, 2:] / container_radius).clip(-1, 1))

    layers = int(np.clip(DISCS // max(len(seen), 1), 3, 32))
    sizes = 1 - np.arange(layers) / layers
    light = np.sqrt(1 - sizes**2)[:, None]
    shades = paint[:, None] * (0.5 + 0.55 * light) + 0.4 * light**24
    offsets = seen[:, None, :2] + radii[:, None, None] * (1 - sizes)[:, None] * LIGHT
    widths = 2 * np.outer(radii, sizes).ravel()

    axes.add_patch(Circle((0, 0), container_radius, facecolor="#eef3f7", edgecolor="#8a9bab"))
    axes.add_collection(
        EllipseCollection(
            widths,
            widths,
            np.zeros_like(widths),
            units="xy",
            offsets=offsets.reshape(-1, 2),
            offset_transform=axes.transData,
            facecolors=shades.reshape(-1, 3).clip(0, 1),
            linewidths=0,
        )
    )
    limits = (-1.02 * container_radius, 1.02 * container_radius)
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set_axis_off()


def write(record: Record, stream: BinaryIO, suffix: str, view: View | None = None) -> None:
    view = view or View()
    centers, scheme = record.centers / record.radius, coloring(record, view.color)
    marked, reach = faults(record), np.linalg.norm(centers, axis=1)
    outermost = reach.max(initial=0.0)
    below_cut = outermost * (1 - 2 * view.cut_for(record.count)) + 1e-9 - centers[:, 2]
    shown = (below_cut >= 0) & (np.minimum(below_cut, outermost - reach) < SKIN)
    colors = to_rgba_array([*scheme.colors, FAULT])[np.where(marked, -1, scheme.classes)]

    figure = Figure(figsize=(7, 6), layout="constrained")
    axes = figure.subplots()
    draw_spheres(axes, centers[shown], np.ones(shown.sum()), colors[shown], record.ratio)
    spheres = f"{record.count:,} sphere{'' if record.count == 1 else 's'}"
    axes.set_title(f"{spheres}, ρ/r = {record.ratio:.8g}, {record.certificate.kind}")
    keys = [
        Patch(color=scheme.colors[k], label=scheme.labels[k]) for k in np.unique(scheme.classes)
    ]
    keys += [Patch(color=FAULT, label="overlaps")] if marked.any() else []
    title = scheme.title.replace(", ", ",\n").replace("from the c", "from\nthe c")
    figure.legend(handles=keys, title=title, loc="outside right center", frameon=False)
    figure.savefig(stream, format=suffix[1:], dpi=170)
