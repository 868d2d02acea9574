"""The curves of an analysis, as one figure."""

import textwrap
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from matplotlib.figure import Figure

from ..packing.packing import Packing
from ..packing.types import Floats
from ..pictures.canvas import Lettering, save_figure
from ..pictures.words import heading, unit_of

BLUE, ORANGE = "#0072b2", "#d55e00"
TALLEST = 4.0  # The peak of g(r) at contact would flatten the rest, so it is cut off here.
TITLES = {
    "wall_profile": ("Porosity from the wall", "distance from the wall", "porosity"),
    "axis_profile": ("Porosity along the axis", None, "porosity"),
    "pair_correlation": ("Pair correlation", "distance between centres, r", "g(r)"),
    "sizes": ("Size distribution", "diameter", "share that is no wider"),
}


def draw(
    packing: Packing, tables: Mapping[str, Mapping[str, Floats]], porosity: float, stream: BinaryIO
) -> None:
    """A PNG with a panel for each of `Analysis.tables`. Equal spheres need none for their sizes."""
    names = [name for name in tables if name != "sizes" or len(tables[name]["diameter"]) > 1]
    rows, columns = (2, 2) if len(names) == 4 else (1, len(names))
    figure = Figure(figsize=(4.2 * columns, 3.1 * rows + 0.4), dpi=130, layout="constrained")
    spell = Lettering([heading(packing)])
    title = textwrap.fill(spell(heading(packing)), 48 * columns)
    figure.suptitle(title, fontsize=11, **spell.style)
    for at, name in enumerate(names):
        axes, (title, xlabel, ylabel) = figure.add_subplot(rows, columns, at + 1), TITLES[name]
        (position, x), *curves = tables[name].items()
        if name == "sizes":
            for (label, y), color in zip(curves, (BLUE, ORANGE), strict=True):
                steps = np.append(x[0], x), np.append(0, y)
                axes.step(*steps, where="post", color=color, label=label.replace("_", " "))
            axes.legend(frameon=False, loc="lower right")
        else:
            axes.plot(x, curves[0][1], color=BLUE, linewidth=1.2)
            mean = porosity if ylabel == "porosity" else 1.0
            axes.axhline(mean, color="0.4", linestyle="--", linewidth=0.8)
        axes.set_title(title, fontsize=10, loc="left")
        unit = f" ({spell(unit_of(packing))})" if packing.unit else ""
        axes.set_xlabel((xlabel or position) + unit, **spell.style)
        top = max(float(curves[0][1].max(initial=0.0)), 1.0)
        axes.set(ylabel=ylabel, ylim=(0, 1.03 * min(top, TALLEST)))
        if top > TALLEST:
            axes.set_title(f"its peak is {top:.3g}", fontsize=9, loc="right", color="0.4")
        axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, stream, ".png", dpi="figure")
