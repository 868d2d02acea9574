"""The plots of a report and of a table."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..files.atomic import replacing
from ..packing.goal import COUNT
from ..packing.types import Floats
from ..pictures.canvas import Lettering, save_figure
from . import inference
from .markup import printable
from .records import Entry
from .rivals import performance_ratios
from .rows import Row, group, in_words, key_in_words
from .study import ITERATIONS, TIME, Cost, Study

# Okabe and Ito's, which colour-blind readers can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vP*X"
LOG_TICKS = {6: (1, 1.2, 1.5, 2, 3, 4, 5, 7), 100: (1, 2, 5), math.inf: (1,)}  # By the axis's span.
LEGEND_UP_TO = 16
LEAST_GAP = 1e-3  # Per cent.
NAMES_ACROSS = 60  # Characters that fit under a plot.
LONGEST_NAME = 48  # Characters. A longer one would squeeze the plot out of its figure.
MOST_PANELS, ACROSS = 12, 3  # In the plot of convergence.
LINEAR_WITHIN = 1e-3  # Per cent from the target. Farther out, the axis is logarithmic.
SHARES = (-0.03, 1.03)  # The limits of an axis from 0 to 100%.
MOST_ROWS, MOST_COLUMNS = 30, 12  # That the plot of success labels.
SIDE_BY_SIDE_UP_TO = 8  # Sizes. Drawn at the same place, series that agree hide each other.
AXIS_NAMES = {"count": "spheres", "container": "container's radius"}
MEDIANS = (
    f"median over the seeds, with its 95% interval (below {inference.LEAST_RUNS} runs, the range)"
)
VERDICTS = {"reached": 0, "missed": 1, "beaten": 2}  # Their places among the colours.


def styles(rows: Sequence[Row], keys: Sequence[str]) -> dict[Any, dict[str, Any]]:
    """For each combination of the keys. The first key has the colours, and the others the rest."""
    firsts, others = list(group(rows, keys[:1])), list(group(rows, keys[1:]))
    looks = {}
    for values in group(rows, keys):
        color = firsts.index(values[:1])
        form = others.index(values[1:]) if keys[1:] else color
        looks[values] = {
            "label": f" {listed(values)}",  # Matplotlib hides one that begins with "_".
            "color": COLORS[color % len(COLORS)],
            "linestyle": DASHES[form % len(DASHES)],
            "marker": MARKERS[form % len(MARKERS)],
        }
    return looks


def listed(values: Sequence[object], between: str = ", ") -> str:
    return between.join(text(in_words(value)) for value in values if value is not None)


def text(name: str) -> str:
    """A user's words, which Matplotlib must not take for mathematics."""
    half = LONGEST_NAME // 2
    short = name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
    return printable(short).replace("$", r"\$")


def one_plot(title: str, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 4), layout="constrained")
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
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=ticks))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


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


def add_legend(figure: Figure, keys: Sequence[str] = ()) -> None:
    """Under the plot, which keeps its height."""
    lines = (line for axes in figure.axes for line in axes.get_legend_handles_labels()[0])
    entries = {line.get_label(): line for line in lines}
    if 1 < len(entries) <= LEGEND_UP_TO:
        room = int(12 * figure.get_figwidth()) // (max(len(str(name)) for name in entries) + 8)
        across = max(1, min(room, len(entries)))
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(entries) / across))
        look: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 9}
        title = ", ".join(map(key_in_words, keys))
        figure.legend(
            handles=list(entries.values()), ncols=across, title=title, handlelength=3, **look
        )


def save_all(
    figures: Iterable[tuple[str, Figure | None]], folder: Path, formats: Sequence[str]
) -> list[Path]:
    paths = []
    for name, figure in figures:
        for suffix in formats if figure else ():
            paths.append(folder / f"{name}.{suffix}")
            _save(figure, paths[-1])
    return paths


def _save(figure: Any, path: Path) -> None:
    texts = figure.findobj(Text)
    spell = Lettering([each.get_text() for each in texts], path.suffix != ".svg")
    for each in texts:
        each.set(text=spell(each.get_text()), family=spell.families)
    with replacing(path) as stream:
        save_figure(figure, stream, path.suffix, spell.are_truetype, dpi=150)


def study_figures(study: Study) -> Iterator[tuple[str, Figure | None]]:
    """By the names of their files. `None` is one that this study has nothing for."""
    yield "quality", _against_size(study, study.column("density"), "density")
    yield "answer", _against_size(study, study.answer, study.goal.name)
    yield "time", _against_size(study, "seconds", "seconds")
    yield "gap", gap(study)
    yield "convergence", convergence(study)
    yield "time-to-target", time_to_target(study)
    yield "success", success(study)
    for cost in study.costs if study.rival_keys else ():
        yield "profile-iterations" if cost == ITERATIONS else "profile", profile(study, cost)


def convergence(study: Study) -> Figure | None:
    problems = list(study.problems([row for row in study.good if study.is_traced(row)]).items())
    if not problems:
        return None
    chosen = np.linspace(0, len(problems) - 1, min(len(problems), MOST_PANELS)).round().astype(int)
    across = 2 if len(chosen) == 4 else min(len(chosen), ACROSS)
    down = math.ceil(len(chosen) / across)
    figure = Figure(figsize=(max(7, 3.1 * across), max(3.8, 1 + 2.4 * down)), layout="constrained")
    for place, index in enumerate(chosen, start=1):
        name, rows = problems[index]
        axes = figure.add_subplot(down, across, place)
        dress(axes, text(name))
        _panel(study, rows, axes)
        axes.set_xlabel("seconds" if place > len(chosen) - across else "")
    some = f", on {len(chosen)} of {len(problems)} problems" if len(chosen) < len(problems) else ""
    title = f"best so far{some}: {MEDIANS}"
    figure.suptitle(title, fontsize=10, x=0.01, ha="left")
    figure.supylabel(COUNT.name if study.goal == COUNT else "% worse than the target", fontsize=10)
    add_legend(figure, study.rival_keys)
    return figure


def _panel(study: Study, rows: Sequence[Row], axes: Axes) -> None:
    target, present = Entry(rows[0]["goal"], 0.0, study.goal.sense), study.rivals(rows)
    end = 1.2 * max(2 * TIME.least, *(row["seconds"] for row in rows))
    for name, look in styles(study.rows, study.rival_keys).items():
        if traces := [np.array(study.trace(row)) for row in present.get(name, [])]:
            begin = max(trace[0, 0] for trace in traces)  # From then on, each has an answer.
            moments = np.unique([end, *(max(at, begin) for each in traces for at in each[:, 0])])
            values = np.array([_best_at(trace, moments) for trace in traces])
            values = values if study.goal == COUNT else target.gap(values)
            middle, low, high = inference.median(values)
            axes.step(moments, middle, where="post", markersize=0, **look)
            alpha = 0.4 / (2 + len(present))
            axes.fill_between(moments, low, high, step="post", fc=look["color"], alpha=alpha)
    axes.axhline(target.value if study.goal == COUNT else 0, color="grey", linewidth=0.8, zorder=1)
    log_x(axes, max(TIME.least, min(study.trace(row)[0][0] for row in rows)), end)
    if study.goal == COUNT:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))
    else:
        lowest, highest = axes.dataLim.intervaly
        axes.set_yscale("symlog", linthresh=LINEAR_WITHIN, linscale=0.7)
        axes.set_ylim(1.5 * lowest - LINEAR_WITHIN / 3, 1.5 * highest + LINEAR_WITHIN)
        axes.yaxis.set_major_formatter("{x:g}")


def _best_at(trace: Floats, moments: Floats) -> Floats:
    return np.asarray(trace[np.searchsorted(trace[:, 0], moments, side="right") - 1, 1])


def time_to_target(study: Study) -> Figure:
    seconds = {name: TIME.of(rows) for name, rows in study.rivals(study.rows).items()}
    longest = max(TIME.least, *(row["seconds"] for row in study.good))
    first = min(longest, *(at for each in seconds.values() for at in each))
    names = ("time to target", "seconds", "runs that have reached the target")
    return _shares(study, seconds, first / 1.5, longest * 1.2, *names)


def profile(study: Study, cost: Cost) -> Figure:
    """Dolan and Moré's: in what share of the cases a rival is within a factor τ of the best."""
    ratios = performance_ratios(study, cost)
    widest = max((at for each in ratios.values() for at in each if at < math.inf), default=1.0)
    across = f"τ: {cost.name} to target, over the best rival's"
    return _shares(
        study, ratios, 1.0, max(2.0, widest * 1.3), "performance profile", across, "cases within τ"
    )


def _shares(
    study: Study, values: Mapping[Any, Sequence[float]], left: float, right: float, *names: str
) -> Figure:
    """For each rival, the share of its values that are at most x."""
    figure, axes = one_plot(*names)
    for name, look in styles(study.rows, study.rival_keys).items():
        each = values[name]
        steps = sorted(value for value in each if value < math.inf)
        shares = [done / max(len(each), 1) for done in range(len(steps) + 1)]
        x, y = [left / 2, *steps, right], [*shares, shares[-1]]
        axes.step(x, y, where="post", markersize=0, **look)
    log_x(axes, left, right)
    axes.set_ylim(*SHARES)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    add_legend(figure, study.rival_keys)
    return figure


def success(study: Study) -> Figure:
    """A row for each problem and a column for each rival, with how many runs reached the target."""
    problems, rivals = study.problems(study.rows), study.rivals(study.rows)
    lines = problems | ({"all": study.rows} if len(problems) > 1 else {})
    cells = [[study.rivals(rows).get(rival, []) for rival in rivals] for rows in lines.values()]
    tallies = [
        [(sum(map(math.isfinite, TIME.of(c))), len(TIME.of(c))) for c in row] for row in cells
    ]
    shares = [[won / made if made else math.nan for won, made in row] for row in tallies]

    across, down = min(len(rivals), MOST_COLUMNS), min(len(lines), MOST_ROWS)
    size = (max(7, 2 + 0.85 * across), 1.6 + 0.35 * down + 0.2 * len(study.rival_keys))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    squares = axes.pcolormesh(shares, vmin=0, vmax=1, cmap="Blues", edgecolors="white", lw=0.3)
    if (across, down) == (len(rivals), len(lines)):
        for y, row in enumerate(tallies):
            for x, (won, made) in enumerate(row):
                color = "white" if won > 0.6 * made else "black"
                axes.text(x + 0.5, y + 0.5, f"{won}/{made}", color=color, ha="center", va="center")
    else:  # There is no room for the numbers.
        figure.colorbar(squares, format=ticker.PercentFormatter(1), aspect=40, fraction=0.04)
    axes.set_yticks(*_ticks([text(name) for name in lines], MOST_ROWS), fontsize=9)
    axes.set_xticks(*_ticks([listed(each, "\n") for each in rivals], MOST_COLUMNS), fontsize=9)
    axes.set_xlabel(", ".join(map(key_in_words, study.rival_keys)))
    axes.invert_yaxis()
    axes.set_title("runs that reached the target", fontsize=10, loc="left")
    return figure


def _ticks(names: Sequence[str], most: int) -> tuple[list[float], list[str]]:
    chosen = range(len(names) - 1, -1, -math.ceil(len(names) / most))
    return [at + 0.5 for at in chosen], [names[at] for at in chosen]


def gap(study: Study) -> Figure | None:
    if all(row.get(study.column("gap")) is None for row in study.good):
        return None
    figure = _against_size(study, study.column("gap"), "% worse than the record")
    gap_axis(figure.axes[0])
    return figure


def _axis_key(study: Study) -> str:
    """The problem's key with the most values, or else whatever is varied."""
    keys = study.problem_keys or study.varied or [study.size]
    return max(keys, key=lambda key: (len(group(study.good, [key])), key in AXIS_NAMES))


def _against_size(study: Study, column: str, name: str) -> Figure:
    key, rows = _axis_key(study), [row for row in study.good if row[column] is not None]
    sizes = [size for (size,) in group(rows, [key])]
    numeric = all(isinstance(size, int | float) for size in sizes)
    sizes = sorted(sizes) if numeric else sizes
    side_by_side = len(sizes) <= SIDE_BY_SIDE_UP_TO or not numeric
    others = [other for other in study.varied if other != key]
    series, members = styles(study.rows, others), group(rows, others)
    title = MEDIANS if len(group(study.rows, study.varied)) < len(study.rows) else ""
    figure, axes = one_plot(title, AXIS_NAMES.get(key, key_in_words(key)), text(name))
    for index, (values, look) in enumerate(series.items()):
        runs = group(members.get(values, []), [key])
        found = {at: runs[size,] for at, size in enumerate(sizes) if (size,) in runs}
        shift = 0.7 * ((index + 0.5) / len(series) - 0.5)
        x = [at + shift if side_by_side else sizes[at] for at in found]
        medians = [inference.median([row[column] for row in each]) for each in found.values()]
        middle, low, high = np.reshape(medians, (-1, 3)).T
        look |= {"linestyle": "", "markersize": 6} if side_by_side else {"markersize": 3}
        axes.plot(x, middle, **look)
        axes.vlines(x, low, high, color=look["color"])
    if side_by_side:
        name_x(axes, range(len(sizes)), [in_words(size) for size in sizes])
        axes.set_xlim(-0.5, len(sizes) - 0.5)
        axes.grid(False, axis="x")
    elif all(isinstance(size, int) for size in sizes):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    if column == "count":
        axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    elif column == "seconds":
        axes.set_ylim(bottom=0)
    axes.ticklabel_format(axis="y", useOffset=False)
    add_legend(figure, others)
    return figure


def density_curve(rows: Sequence[Row]) -> Figure:
    measured = [row for row in rows if row.get("verdict")]
    figure = Figure(figsize=(8, 5.6 if measured else 4.2), layout="constrained")
    heights = [2, 1] if measured else [1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    dot = 3 if len(rows) <= 300 else 1
    counts, densities = ([row[name] for row in rows] for name in ("count", "density"))
    panels[0].plot(counts, densities, "o-", markersize=dot, linewidth=0.8, color=COLORS[0])
    panels[0].set_ylabel("density")
    dress(panels[0], "the best packing found for each count")
    for verdict, index in VERDICTS.items():
        if points := [(row["count"], row["gap"]) for row in measured if row["verdict"] == verdict]:
            look = {"color": COLORS[index], "markersize": dot + 1, "label": verdict}
            panels[1].plot(*zip(*points, strict=True), MARKERS[index], **look)
    if measured:
        gap_axis(panels[1])
        panels[1].set_ylabel("% worse than the record")
        dress(panels[1], "")
    panels[-1].set_xlabel("spheres")
    panels[-1].xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    add_legend(figure)
    return figure
