"""The plots of a report and of a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..files.atomic import replacing
from ..packing.goal import COUNT
from ..pictures.canvas import Lettering, save_figure
from ..pictures.words import printable
from .inference import LEAST_RUNS, median
from .records import Entry
from .runs import ITERATIONS, TIME, Cost, Row, Run, group, in_words, key_in_words
from .study import Study

# Okabe and Ito's, which colour-blind readers can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "osD^vP*X"
LOG_TICKS = {4: (1, 1.5, 2, 3, 5, 7), 100: (1, 2, 5), math.inf: (1,)}  # By the axis's span.
LEGEND_UP_TO = 16
LEAST_GAP = 1e-3  # Per cent. Nearer to the target than this, a logarithmic axis is linear.
NAMES_ACROSS = 60  # Characters that fit under a plot.
LONGEST_NAME = 48  # Characters. A longer one would squeeze the plot out of its figure.
MOST_PANELS, ACROSS = 12, 3  # In the plot of convergence.
MOST_ROWS, MOST_COLUMNS = 30, 12  # That the plot of success labels.
SIDE_BY_SIDE_UP_TO = 8  # Sizes. Drawn at the same place, series that agree hide each other.
AXIS_NAMES = {"count": "spheres", "container": "container's radius"}
MEDIANS = f"median over the seeds, with its 95% interval (below {LEAST_RUNS} runs, the range)"
GAP = "% worse than the record"

Figures: TypeAlias = Iterable[tuple[str, Figure]]  # By the names of their files.


def study_figures(study: Study) -> Figures:
    yield "quality", _against_size(study, "density", "density")
    yield "answer", _against_size(study, study.goal.column, study.goal.name)
    yield "time", _against_size(study, "seconds", "seconds")
    if any(run.figures.get("record") for run in study.good):
        yield "gap", _against_size(study, "gap", GAP)
    if traced := [run for run in study.good if run.is_traced]:
        yield "convergence", _convergence(study, traced)
    yield "time-to-target", _time_to_target(study)
    yield "success", _success(study)
    for cost in study.costs if study.rival_keys else ():
        yield "profile-iterations" if cost == ITERATIONS else "profile", _profile(study, cost)


def _against_size(study: Study, column: str, name: str) -> Figure:
    """Along the problem's key with the most values, or else whatever is varied."""
    runs, keys = [run for run in study.good if run[column] is not None], study.problem_keys
    key = max(keys or study.varied or [""], key=lambda k: (len(group(runs, [k])), k in AXIS_NAMES))
    sizes = [size for (size,) in group(runs, [key])]
    is_numeric = all(isinstance(size, int | float) for size in sizes)
    sizes = sorted(sizes) if is_numeric else sizes
    side_by_side = len(sizes) <= SIDE_BY_SIDE_UP_TO or not is_numeric
    others = [other for other in study.varied if other != key]
    series, members = _styles(study.runs, others), group(runs, [key, *others])
    title = MEDIANS if len(group(study.runs, study.varied)) < len(study.runs) else ""
    figure = Figure(figsize=(7, 4), layout="constrained")
    across = AXIS_NAMES.get(key, key_in_words(key)) or runs[0]["packed_in"]
    axes = _dressed(figure.subplots(), title, _text(across), _text(name))
    for index, (values, look) in enumerate(series.items()):
        shift, points = 0.7 * ((index + 0.5) / len(series) - 0.5), []
        for at, size in enumerate(sizes):
            if found := [run[column] for run in members.get((size, *values), [])]:
                points.append([at + shift if side_by_side else size, *median(found)])
        x, middle, low, high = np.reshape(points, (-1, 4)).T
        look |= {"linestyle": "", "markersize": 6} if side_by_side else {"markersize": 3}
        axes.plot(x, middle, **look)
        axes.vlines(x, low, high, color=look["color"])
    if side_by_side:
        names = [_text(size) for size in sizes]
        slant = 30 * (len(names) * max(map(len, names), default=0) > NAMES_ACROSS)
        axes.set_xticks(range(len(names)), names, rotation=slant, ha="right" if slant else "center")
        axes.set_xlim(-0.5, len(sizes) - 0.5)
        axes.grid(False, axis="x")
    elif all(isinstance(size, int) for size in sizes):
        axes.locator_params("x", integer=True)
    if column == "count":
        axes.locator_params("y", integer=True, min_n_ticks=1)
    elif column == "seconds":
        axes.set_ylim(bottom=0)
    elif column == "gap":
        _gap_axis(axes)
    axes.ticklabel_format(axis="y", useOffset=False)
    return _with_legend(figure, others)


def _convergence(study: Study, traced: Sequence[Run]) -> Figure:
    problems = list(group(traced, study.problem_keys).values())
    chosen = np.linspace(0, len(problems) - 1, min(len(problems), MOST_PANELS)).round().astype(int)
    across = 2 if len(chosen) == 4 else min(len(chosen), ACROSS)
    down = math.ceil(len(chosen) / across)
    figure = Figure(figsize=(max(7, 3.1 * across), max(3.8, 1 + 2.4 * down)), layout="constrained")
    for place, index in enumerate(chosen, start=1):
        title = _text(problems[index][0].named(study.problem_keys))
        xlabel = "seconds" if place > len(chosen) - across else ""
        axes = _dressed(figure.add_subplot(down, across, place), title, xlabel)
        _panel(study, problems[index], axes)
    some = f", on {len(chosen)} of {len(problems)} problems" if len(chosen) < len(problems) else ""
    figure.suptitle(f"best so far{some}: {MEDIANS}", fontsize=10, x=0.01, ha="left")
    figure.supylabel(COUNT.name if study.goal == COUNT else "% worse than the target", fontsize=10)
    return _with_legend(figure, study.rival_keys)


def _panel(study: Study, runs: Sequence[Run], axes: Axes) -> None:
    target, rivals = Entry(runs[0]["goal"], 0.0, study.goal.sense), group(runs, study.rival_keys)
    end = 1.2 * max(2 * TIME.least, *(run["seconds"] for run in runs))
    for name, look in _styles(study.runs, study.rival_keys).items():
        if traces := [np.transpose(run.trace()) for run in rivals.get(name, [])]:
            begin = max(times[0] for times, _ in traces)  # From then on, each has an answer.
            moments = np.unique(np.hstack([end, *(times for times, _ in traces)]).clip(begin))
            bests = np.array([best[at.searchsorted(moments, "right") - 1] for at, best in traces])
            middle, low, high = median(bests if study.goal == COUNT else target.gap(bests))
            axes.step(moments, middle, where="post", markersize=0, **look)
            alpha = 0.4 / (2 + len(rivals))
            axes.fill_between(moments, low, high, step="post", fc=look["color"], alpha=alpha)
    axes.axhline(target.value if study.goal == COUNT else 0, color="grey", linewidth=0.8, zorder=1)
    _log_x(axes, max(TIME.least, min(run.trace()[0][0] for run in runs)), end)
    if study.goal == COUNT:
        axes.locator_params("y", nbins=5, integer=True, min_n_ticks=1)
    else:
        lowest, highest = axes.dataLim.intervaly
        axes.set_yscale("symlog", linthresh=LEAST_GAP, linscale=0.7)
        axes.set_ylim(1.5 * lowest - LEAST_GAP / 3, 1.5 * highest + LEAST_GAP)
        axes.yaxis.set_major_formatter("{x:g}")


def _time_to_target(study: Study) -> Figure:
    seconds = {name: TIME.of(runs) for name, runs in study.rivals.items()}
    longest = max(TIME.least, *(run["seconds"] for run in study.good))
    names = ("time to target", "seconds", "runs that have reached the target")
    return _shares(study, seconds, min(longest, *TIME.of(study.good)) / 1.5, longest * 1.2, *names)


def _profile(study: Study, cost: Cost) -> Figure:
    """Dolan and Moré's: in what share of the cases a rival is within a factor τ of the best."""
    ratios = study.performance_ratios(cost)
    widest = max((at for each in ratios.values() for at in each if at < math.inf), default=1.0)
    names = ("performance profile", f"τ: {cost.name} to target, over the best rival's")
    return _shares(study, ratios, 1.0, max(2.0, widest * 1.3), *names, "cases within τ")


def _shares(
    study: Study, values: Mapping[Any, Sequence[float]], left: float, right: float, *names: str
) -> Figure:
    """For each rival, the share of its values that are at most x."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = _dressed(figure.subplots(), *names)
    for name, look in _styles(study.runs, study.rival_keys).items():
        steps = sorted(value for value in values[name] if value < math.inf)
        shares = np.array([*range(len(steps) + 1), len(steps)]) / max(len(values[name]), 1)
        axes.step([left / 2, *steps, right], shares, where="post", markersize=0, **look)
    _log_x(axes, left, right)
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    return _with_legend(figure, study.rival_keys)


def _success(study: Study) -> Figure:
    """A row for each problem and a column for each rival, with how many runs reached the target."""
    lines = {_text(runs[0].named(study.problem_keys)): runs for runs in study.problems.values()}
    lines |= {"all": study.runs} if len(lines) > 1 else {}
    won, made = np.zeros((2, len(lines), len(study.rivals)), int)
    for y, runs in enumerate(lines.values()):
        rivals = group(runs, study.rival_keys)
        trials = [np.isfinite(TIME.of(rivals.get(name, []))) for name in study.rivals]
        won[y], made[y] = list(map(sum, trials)), list(map(len, trials))
    down, across = np.minimum(made.shape, (MOST_ROWS, MOST_COLUMNS))
    size = (max(7, 2 + 0.85 * across), 1.6 + 0.35 * down + 0.2 * len(study.rival_keys))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot(xlabel=", ".join(map(key_in_words, study.rival_keys)))
    axes.set_title("runs that reached the target", fontsize=10, loc="left")
    shares = np.ma.divide(won, made)
    squares = axes.pcolormesh(shares, vmin=0, vmax=1, cmap="Blues", edgecolors="white", lw=0.3)
    if (down, across) == made.shape:
        for (y, x), tries in np.ndenumerate(made):
            color = "white" if won[y, x] > 0.6 * tries else "black"
            axes.text(x + 0.5, y + 0.5, f"{won[y, x]}/{tries}", c=color, ha="center", va="center")
    else:  # There is no room for the numbers.
        figure.colorbar(squares, format=ticker.PercentFormatter(1), aspect=40, fraction=0.04)
    columns = [_listed(name, "\n") for name in study.rivals]
    for axis, names, most in ((axes.yaxis, list(lines), down), (axes.xaxis, columns, across)):
        shown = slice(None, None, -math.ceil(len(names) / most))
        axis.set_ticks(np.arange(len(names))[shown] + 0.5, names[shown], fontsize=9)
    axes.invert_yaxis()
    return figure


def density_curve(rows: Sequence[Row]) -> Figure:
    measured = [row for row in rows if row.get("verdict")]
    figure = Figure(figsize=(8, 5.6 if measured else 4.2), layout="constrained")
    heights, dot = [2, 1] if measured else [1], 3 if len(rows) <= 300 else 1
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    counts, densities = np.transpose([(r["count"], r["density"]) for r in rows if r["file"]])
    panels[0].plot(counts, densities, "o-", markersize=dot, linewidth=0.8, color=COLORS[0])
    _dressed(panels[0], "the best packing found for each count", "", "density")
    for at, verdict in enumerate(("reached", "missed", "beaten")):
        if points := [(row["count"], row["gap"]) for row in measured if row["verdict"] == verdict]:
            panels[1].plot(*np.transpose(points), MARKERS[at], c=COLORS[at], ms=dot, label=verdict)
    if measured:
        _gap_axis(_dressed(panels[1], "", "", GAP))
    panels[-1].set_xlabel("spheres")
    panels[-1].locator_params("x", integer=True)
    return _with_legend(figure, [])


def _styles(runs: Sequence[Run], keys: Sequence[str]) -> dict[Any, dict[str, Any]]:
    """For each combination of the keys. The first key has the colours, and the others the rest."""
    firsts, others, looks = list(group(runs, keys[:1])), list(group(runs, keys[1:])), {}
    for values in group(runs, keys):
        color = firsts.index(values[:1])
        form = others.index(values[1:]) if keys[1:] else color
        looks[values] = {
            "label": f" {_listed(values, ', ')}",  # Matplotlib hides one that begins with "_".
            "color": COLORS[color % len(COLORS)],
            "linestyle": DASHES[form % len(DASHES)],
            "marker": MARKERS[form % len(MARKERS)],
        }
    return looks


def _listed(values: Sequence[object], between: str) -> str:
    return between.join(_text(value) for value in values if value is not None)


def _text(value: object) -> str:
    """A user's words, which Matplotlib must not take for mathematics."""
    name, half = in_words(value), LONGEST_NAME // 2
    short = name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
    return printable(short, len(short)).replace("$", r"\$")


def _dressed(axes: Axes, title: str, xlabel: str, ylabel: str = "") -> Axes:
    axes.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    axes.set_title(title, fontsize=10, loc="left")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _log_x(axes: Axes, left: float, right: float) -> None:
    """With plain numbers for ticks."""
    axes.set(xscale="log", xlim=(left, right))
    ticks = next(ticks for span, ticks in LOG_TICKS.items() if right < span * left)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=ticks))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def _gap_axis(axes: Axes) -> None:
    """With a line at the record, and never so narrow that rounding looks like a gap."""
    axes.axhline(0, color="grey", linewidth=0.8, zorder=1)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -LEAST_GAP / 4), max(high, LEAST_GAP))


def _with_legend(figure: Figure, keys: Sequence[str]) -> Figure:
    """Under the plot, which keeps its height."""
    lines = (line for axes in figure.axes for line in axes.get_legend_handles_labels()[0])
    entries = {str(line.get_label()): line for line in lines}
    if 1 < len(entries) <= LEGEND_UP_TO:
        room = int(12 * figure.get_figwidth()) // (max(map(len, entries)) + 8)
        across, title = max(1, min(room, len(entries))), ", ".join(map(key_in_words, keys))
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(entries) / across))
        look: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 3, "title": title}
        figure.legend(handles=[*entries.values()], loc="outside lower center", ncols=across, **look)
    return figure


def save_all(figures: Figures, out: Path, formats: Sequence[str]) -> list[Path]:
    paths = []
    for name, figure in figures:
        texts = {each: each.get_text() for each in figure.findobj(Text)}
        for suffix in formats:
            spell = Lettering(texts.values(), suffix != "svg")
            for each, text in texts.items():
                each.set(text=spell(text), family=spell.families)
            paths.append(out / f"{name}.{suffix}")
            with replacing(paths[-1]) as stream:
                save_figure(figure, stream, f".{suffix}", spell.are_truetype, dpi=150)
    return paths
