"""How soon and how often the rivals reach their targets."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from . import style
from .study import Study
from .targets import RESOLUTION, performance_ratios, times

SHARES = (-0.03, 1.03)


def time_to_target(study: Study) -> Figure:
    seconds = {name: times(rows) for name, rows in study.rivals(study.rows).items()}
    seconds = {name: [max(at, RESOLUTION) for at in each] for name, each in seconds.items()}
    longest = max(RESOLUTION, *(row["seconds"] for row in study.good))
    first = min(longest, *(at for each in seconds.values() for at in each))
    names = ("time to target", "seconds", "runs that have reached the target")
    return _shares(seconds, first / 1.5, longest * 1.2, *names)


def profile(study: Study) -> Figure | None:
    """Dolan and Moré's: on what share of the problems a rival is within τ of the fastest."""
    if not study.rival_keys:
        return None
    ratios = performance_ratios(study)
    widest = max((at for each in ratios.values() for at in each if at < math.inf), default=1.0)
    names = (
        "performance profile",
        "τ: time to target, over the fastest rival's",
        "problems within τ",
    )
    return _shares(ratios, 1.0, max(2.0, widest * 1.3), *names)


def _shares(
    values: Mapping[str, Sequence[float]], left: float, right: float, *names: str
) -> Figure:
    """For each rival, the share of its values that are at most x."""
    figure, axes = style.one_plot(*names)
    for index, (name, each) in enumerate(values.items()):
        steps = sorted(value for value in each if value < math.inf)
        shares = [done / max(len(each), 1) for done in range(len(steps) + 1)]
        x, y = [left / 2, *steps, right], [*shares, shares[-1]]
        axes.step(x, y, where="post", label=style.text(name), **style.look(index))
    style.log_x(axes, left, right)
    axes.set_ylim(*SHARES)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    style.add_legend(figure)
    return figure


def success(study: Study) -> Figure:
    """A square for each problem and rival, which says how many of its runs reached the target."""
    problems, rivals = study.problems(study.rows), study.rivals(study.rows)
    columns = problems | ({"all": study.rows} if len(problems) > 1 else {})
    cells = [[study.rivals(rows).get(rival, []) for rows in columns.values()] for rival in rivals]
    tallies = [[(sum(map(math.isfinite, times(c))), len(times(c))) for c in row] for row in cells]
    shares = [[won / made if made else math.nan for won, made in row] for row in tallies]

    figure = Figure(figsize=(7, min(1.9 + 0.45 * len(rivals), 12)), layout="constrained")
    axes = figure.subplots()
    squares = axes.pcolormesh(shares, vmin=0, vmax=1, cmap="Blues", edgecolors="white", lw=0.3)
    figure.colorbar(squares, format=PercentFormatter(1), aspect=10)
    for y, row in enumerate(tallies if len(columns) <= 12 and len(rivals) <= 24 else ()):
        for x, (won, made) in enumerate(row):
            color = "white" if won > 0.6 * made else "black"
            axes.text(x + 0.5, y + 0.5, f"{won}/{made}", color=color, ha="center", va="center")
    style.name_x(axes, *_ticks(list(columns), 12))
    places, names = _ticks(list(rivals), 24)
    axes.set_yticks(places, [style.text(name) for name in names])
    axes.invert_yaxis()
    axes.set_title("runs that reached the target", fontsize=10, loc="left")
    return figure


def _ticks(names: Sequence[str], most: int) -> tuple[list[float], list[str]]:
    chosen = range(len(names) - 1, -1, -math.ceil(len(names) / most))
    return [at + 0.5 for at in chosen], [names[at] for at in chosen]
