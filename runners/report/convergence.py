"""The best so far against time, with a panel for each problem."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...packing.types import Floats
from ..experiment.rows import Row
from . import style
from .study import Study
from .targets import RESOLUTION, shortfall

MOST_PANELS = 12
ACROSS = 3
LINEAR_WITHIN = 1e-3  # Per cent from the target. Farther out, the axis is logarithmic.


def convergence(study: Study) -> Figure | None:
    problems = list(study.problems([row for row in study.good if study.is_traced(row)]).items())
    if not problems:
        return None
    chosen = np.linspace(0, len(problems) - 1, min(len(problems), MOST_PANELS)).round().astype(int)
    across = 2 if len(chosen) == 4 else min(len(chosen), ACROSS)
    down = math.ceil(len(chosen) / across)
    figure = Figure(figsize=(max(7, 3.1 * across), max(4.2, 1 + 2.4 * down)), layout="constrained")
    for place, index in enumerate(chosen, start=1):
        name, rows = problems[index]
        axes = figure.add_subplot(down, across, place)
        style.dress(axes, style.text(name))
        _panel(study, rows, axes)
        axes.set_xlabel("seconds" if place > len(chosen) - across else "")
    some = f", on {len(chosen)} of {len(problems)} problems" if len(chosen) < len(problems) else ""
    title = f"best so far: median over the seeds, with the range{some}"
    figure.suptitle(title, fontsize=10, x=0.01, ha="left")
    figure.supylabel("spheres" if study.task == "count" else "% above the target", fontsize=10)
    style.add_legend(figure)
    return figure


def _panel(study: Study, rows: Sequence[Row], axes: Axes) -> None:
    goal, present = rows[0]["goal"], study.rivals(rows)
    end = 1.2 * max(2 * RESOLUTION, *(row["seconds"] for row in rows))
    for index, name in enumerate(study.rivals(study.rows)):
        if traces := [np.array(study.trace(row)) for row in present.get(name, [])]:
            begin = max(trace[0, 0] for trace in traces)  # From then on, each has an answer.
            moments = np.unique([end, *(max(at, begin) for each in traces for at in each[:, 0])])
            values = np.array([_best_at(trace, moments) for trace in traces])
            values = values if study.task == "count" else shortfall(study, values, goal)
            look, middle = style.look(index), np.median(values, axis=0)
            axes.step(moments, middle, where="post", label=style.text(name), **look)
            band = {"step": "post", "color": look["color"], "alpha": 0.15, "linewidth": 0}
            axes.fill_between(moments, values.min(axis=0), values.max(axis=0), **band)
    axes.axhline(goal if study.task == "count" else 0, color="grey", linewidth=0.8, zorder=1)
    style.log_x(axes, max(RESOLUTION, min(study.trace(row)[0][0] for row in rows)), end)
    if study.task == "count":
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    else:
        lowest, highest = axes.dataLim.intervaly
        axes.set_yscale("symlog", linthresh=LINEAR_WITHIN, linscale=0.7)
        axes.set_ylim(1.5 * lowest - LINEAR_WITHIN / 3, 1.5 * highest + LINEAR_WITHIN)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _best_at(trace: Floats, moments: Floats) -> Floats:
    return np.asarray(trace[np.searchsorted(trace[:, 0], moments, side="right") - 1, 1])
