"""What all plots share. A rival looks the same in each, also when printed in grey."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...files.atomic import replacing
from .markup import printable

# Okabe and Ito's, which colour-blind readers can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP*X"
LOG_TICKS = {6: (1, 1.2, 1.5, 2, 3, 4, 5, 7), 100: (1, 2, 5), math.inf: (1,)}  # By the axis's span.
LEGEND_UP_TO = 16
LEAST_GAP = 1e-3  # Per cent.
NAMES_ACROSS = 60  # Characters that fit under a plot.
LONGEST_NAME = 48  # Characters. A longer one would squeeze the plot out of its figure.


def look(index: int) -> dict[str, Any]:
    return {"color": COLORS[index % len(COLORS)], "linestyle": DASHES[index % len(DASHES)]}


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def text(name: str) -> str:
    """A user's words, which Matplotlib must not take for mathematics."""
    half = LONGEST_NAME // 2
    short = name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
    return printable(short).replace("$", r"\$")


def one_plot(title: str, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=xlabel, ylabel=ylabel)
    dress(axes, title)
    return figure, axes


def dress(axes: Axes, title: str) -> None:
    axes.set_title(title, fontsize=10, loc="left")
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def log_x(axes: Axes, left: float, right: float) -> None:
    """With plain numbers for ticks."""
    axes.set_xscale("log")
    axes.set_xlim(left, right)
    ticks = next(ticks for span, ticks in LOG_TICKS.items() if right < span * left)
    axes.xaxis.set_major_locator(LogLocator(subs=ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def gap_axis(axes: Axes) -> None:
    """With a line at the record, and never so narrow that rounding looks like a gap."""
    axes.axhline(0, color="grey", linewidth=0.8, zorder=1)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -LEAST_GAP / 4), max(high, LEAST_GAP))


def name_x(axes: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    """Slanted, where the names would run into each other."""
    axes.set_xticks(places, [text(name) for name in names])
    if len(names) * max(map(len, names), default=0) > NAMES_ACROSS:
        for label in axes.get_xticklabels():
            label.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")


def add_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= zip(names, handles, strict=True)
    if 1 < len(entries) <= LEGEND_UP_TO:
        across = max(1, int(11 * figure.get_figwidth()) // (max(map(len, entries)) + 8))
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": min(across, len(entries))}
        figure.legend(entries.values(), entries, frameon=False, fontsize=9, **place)


def save(figure: Figure, path: Path) -> Path:
    # Journals refuse the Type 3 fonts that Matplotlib would otherwise put in a PDF.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with replacing(path) as stream:
            figure.savefig(stream, format=path.suffix[1:], dpi=150)
    return path
