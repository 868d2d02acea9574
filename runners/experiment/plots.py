"""Quality and time against size, with a series for each solver, initializer and so on."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...files.atomic import replacing
from ..settings.values import TASKS
from .table import QUALITY, Row, group

MARKERS = "osD^vP*X"
LEGEND_UP_TO = 16
FEW_SIZES = 8  # So few are set side by side, since series that agree would hide each other.


def draw_plots(task: str, keys: Sequence[str], rows: Sequence[Row], out: Path) -> list[Path]:
    rows = [row for row in rows if row["status"] == "ok"]
    plots = {
        out / "quality.png": ("density", "density"),
        out / "answer.png": (QUALITY[task], "spheres found" if task == "count" else "ρ/r found"),
        out / "time.png": ("seconds", "seconds"),
    }
    for path, (column, label) in plots.items():
        with replacing(path) as stream:
            _figure(task, keys, rows, column, label).savefig(stream, format="png", dpi=130)
    return list(plots)


def _figure(task: str, keys: Sequence[str], rows: Sequence[Row], column: str, label: str) -> Figure:
    size = "ratio" if task == "count" else "count"
    varied = [k for k in keys if k not in (TASKS[task], "seed") and len(group(rows, [k])) > 1]
    series, sizes = group(rows, varied), sorted({row[size] for row in rows})
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    few = len(sizes) <= FEW_SIZES
    for index, (names, members) in enumerate(series.items()):
        shift = 0.5 * ((index + 0.5) / len(series) - 0.5)
        by_size = sorted(group(members, [size]).items())
        x = [sizes.index(at) + shift if few else at for (at,), _ in by_size]
        values = [[row[column] for row in runs] for _, runs in by_size]
        name = ", ".join(f"{key} {value}" for key, value in zip(varied, names, strict=True))
        (line,) = axes.plot(
            x,
            [statistics.median(runs) for runs in values],
            marker=MARKERS[index % len(MARKERS)],
            markersize=6 if few else 3,
            linestyle="" if few else "-",
            label=name.replace("$", r"\$"),
        )
        axes.vlines(x, list(map(min, values)), list(map(max, values)), color=line.get_color())
    if few:
        axes.set_xticks(range(len(sizes)), [f"{at:.6g}" for at in sizes])
        axes.set_xlim(-0.5, max(len(sizes), 1) - 0.5)
    if column == "count":
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if column == "seconds":
        axes.set_ylim(bottom=0)
    axes.set(xlabel="ρ/r" if task == "count" else "spheres", ylabel=label)
    axes.set_title("median over the seeds, with the range", fontsize=10, loc="left")
    axes.grid(axis="y", alpha=0.3)
    if 1 < len(series) <= LEGEND_UP_TO:
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure
