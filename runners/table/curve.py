"""Density against the count, and beneath it the gap to any records."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..experiment.rows import Row
from ..report import style

VERDICTS = {"reached": 0, "missed": 1, "beaten": 2}  # Their places among the colours.


def density_curve(rows: Sequence[Row]) -> Figure:
    measured = [row for row in rows if row.get("verdict")]
    figure = Figure(figsize=(8, 5.6 if measured else 4.2), layout="constrained")
    heights = [2, 1] if measured else [1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    dot = 3 if len(rows) <= 300 else 1
    counts, densities = ([row[name] for row in rows] for name in ("count", "density"))
    panels[0].plot(counts, densities, "o-", markersize=dot, linewidth=0.8, color=style.COLORS[0])
    panels[0].set_ylabel("density")
    style.dress(panels[0], "the best packing found for each count")
    for verdict, index in VERDICTS.items():
        if points := [(row["count"], row["gap"]) for row in measured if row["verdict"] == verdict]:
            look = {"color": style.COLORS[index], "markersize": dot + 1, "label": verdict}
            panels[1].plot(*zip(*points, strict=True), style.marker(index), **look)
    if measured:
        style.gap_axis(panels[1])
        panels[1].set_ylabel("% above the record")
        style.dress(panels[1], "")
    panels[-1].set_xlabel("spheres")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    style.add_legend(figure)
    return figure
