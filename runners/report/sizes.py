"""Answers and times against the problem, with a series for each solver, initializer and so on."""

import statistics
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..experiment.rows import group
from . import style
from .study import Study, in_words, named_groups

FEW_SIZES = 8  # So few are set side by side, since series that agree would hide each other.
AXIS_NAMES = {"count": "spheres", "container": "container's radius"}


def quality(study: Study) -> Figure:
    return _against_size(study, "density", "density")


def answer(study: Study) -> Figure:
    name = "spheres found" if study.task == "count" else "ratio found: container's size / r"
    figure = _against_size(study, study.quality, name)
    if study.task == "count":
        figure.axes[0].yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def time(study: Study) -> Figure:
    figure = _against_size(study, "seconds", "seconds")
    figure.axes[0].set_ylim(bottom=0)
    return figure


def gap(study: Study) -> Figure | None:
    if all(row.get("gap") is None for row in study.good):
        return None
    figure = _against_size(study, "gap", "% worse than the record")
    style.gap_axis(figure.axes[0])
    return figure


def _axis_key(study: Study) -> str:
    """The problem's key with the most values, or else whatever is varied."""
    keys = study.problem_keys or study.varied or ["ratio" if study.task == "count" else "count"]
    return max(keys, key=lambda key: (len(group(study.good, [key])), key in AXIS_NAMES))


def _against_size(study: Study, column: str, name: str) -> Figure:
    key, rows = _axis_key(study), [row for row in study.good if row[column] is not None]
    sizes = [size for (size,) in group(rows, [key])]
    numeric = all(isinstance(size, int | float) for size in sizes)
    sizes, side_by_side = (
        sorted(sizes) if numeric else sizes,
        len(sizes) <= FEW_SIZES or not numeric,
    )
    series = named_groups(study.rows, [other for other in study.varied if other != key])
    title = "median over the seeds, with the range" if "seed" in study.keys else ""
    figure, axes = style.one_plot(title, AXIS_NAMES.get(key, key), name)
    for index, (label, members) in enumerate(series.items()):
        runs = group([r for r in members if r["status"] == "ok" and r[column] is not None], [key])
        found = {at: runs[size,] for at, size in enumerate(sizes) if (size,) in runs}
        shift = 0.5 * ((index + 0.5) / len(series) - 0.5)
        x = [at + shift if side_by_side else sizes[at] for at in found]
        values = [[row[column] for row in each] for each in found.values()]
        look: dict[str, Any] = style.look(index) | ({"linestyle": ""} if side_by_side else {})
        look |= {"marker": style.marker(index), "markersize": 6 if side_by_side else 3}
        axes.plot(x, list(map(statistics.median, values)), label=style.text(label), **look)
        axes.vlines(x, list(map(min, values)), list(map(max, values)), color=look["color"])
    if side_by_side:
        style.name_x(axes, range(len(sizes)), [in_words(size) for size in sizes])
        axes.set_xlim(-0.5, len(sizes) - 0.5)
        axes.grid(False, axis="x")
    elif all(isinstance(size, int) for size in sizes):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    style.add_legend(figure)
    return figure
