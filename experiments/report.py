"""Reports: the tables of an experiment, and the files that hold a summary and its plots."""

import importlib.util
import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..files.atomic import write_text
from ..packing.errors import install_command
from . import inference
from .folder import check_own_files, make_folder
from .inference import LEAST_RUNS
from .markup import INTERVAL, Cells, Lines, Table, latex, markdown
from .records import Entry, Records
from .runs import ITERATIONS, TIME, UNFINISHED, Row, Run, best_answer, group, in_words, key_in_words
from .study import TOLERANCE, Study

PLOT_FORMATS = ("png", "svg", "pdf")
MISS_PENALTY = 10  # In a paired test, a miss costs this many times the most that any run spent.
ALL_PAIRS_UP_TO = 6  # A key with more values has each compared with its first alone.
METHODS = (
    "Intervals are at 95%: order statistics for a median, and Clopper-Pearson for a rate. Below "
    f"{LEAST_RUNS} runs, a median's interval is only their range, which is less sure. A "
    "median to target counts the misses, so it exists only where most runs reached the target."
)
TESTS = (
    "Paired tests. A case is one problem with one seed, averaged over the other keys. p is that of "
    "Wilcoxon's two-sided signed-rank test, and Holm's p allows for the number of tests. It takes "
    f"{LEAST_RUNS} untied cases for p to fall below 0.05."
)


@dataclass
class Report:
    """`rows` are those of results.csv, so `pandas.DataFrame(report.rows)` works."""

    out: Path
    rows: list[Row]
    notes: list[str] = field(default_factory=list)  # What to know before believing it.
    tables: list[Lines] = field(default_factory=list)  # As summary.md has them.
    files: list[Path] = field(default_factory=list)  # All that was written.

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)

    @property
    def plots(self) -> list[Path]:
        return [path for path in self.files if path.suffix[1:] in PLOT_FORMATS]

    def write_summaries(self, tables: Sequence[Table], *methods: str) -> None:
        check_own_files(self.out)
        make_folder(self.out)
        self.tables, notes = [table.lines for table in tables], [*methods, *self.notes]
        self.files += [self.out / "summary.md", self.out / "summary.tex"]
        write_text(self.files[-2], markdown(self.out.resolve().name, tables, notes))
        write_text(self.files[-1], latex(tables, notes))


def write_report(
    whole: Study,
    out: Path,
    formats: Sequence[str] = ("png",),
    against: Path | None = None,
    tolerance: float = TOLERANCE,
) -> Report:
    """Its rows also have each run's `goal` and `time_to_target`."""
    records = Records.read(against, whole.goal) if against else None
    whole.set_targets(records, tolerance)
    study = whole.without_doubles()
    report = Report(out, [run.row() for run in whole.runs], list(study.caveats()))
    tables = (_by_setting(study), _by_rival(study), _paired(study), _by_start(study))
    targets = (
        f"A problem's target is {f'its record in {records.name}, or else ' if records else ''}"
        "the one that its runs were given, or else the best that any of them found. An answer "
        f"within the share {tolerance:g} of it has reached it."
    )
    report.write_summaries([table for table in tables if len(table.lines) > 1], targets, METHODS)
    if study.good and can_plot(report.notes):
        from .plots import save_all, study_figures

        report.files += save_all(study_figures(study), out, formats)
    return report


def can_plot(notes: list[str]) -> bool:
    """If not, the notes gain the remedy."""
    if is_missing := importlib.util.find_spec("matplotlib") is None:
        notes.append(f"For plots, run {install_command('plot')}.")
    return not is_missing


def _by_setting(study: Study) -> Table:
    keys, answer, lines = [key for key in study.keys if key != "seed"], study.goal.column, []
    for runs in group(study.runs, keys).values():
        good = [run for run in runs if run.status == "ok"]
        answers = [run[answer] for run in good]
        line = [*_labels(runs, keys), ("ok", f"{len(good)}/{len(runs)}")]
        line += [(f"best {answer}", in_words(best_answer(good))), *_median(answer, answers, ".10g")]
        line += _median("s", [run["seconds"] for run in good], ".2f") + _success(study, runs)
        lines.append(line + _gaps(runs))
    return Table.of("Each setting, over its seeds.", len(keys), lines)


def _by_rival(study: Study) -> Table:
    lines = []
    for runs in study.rivals.values() if study.problem_keys and study.rival_keys else ():
        line = _labels(runs, study.rival_keys) + _success(study, runs)
        for name in ("solves", "iterations"):
            tallies = [run[name] for run in runs if run.result and run.status not in UNFINISHED]
            line.append((name, "" if None in tallies else str(sum(tallies))))
        lines.append(line + _gaps(runs)[2:])  # Over several problems, only their median.
    return Table.of("Each rival, over all problems and seeds.", len(study.rival_keys), lines)


def _by_start(study: Study) -> Table:
    """Only with `only`: a ladder picks its counts by what fitted, so its starts are no sample."""
    lines, keys = [], study.varied
    for runs in group((run for run in study.good if run.setting("only")), keys).values():
        starts = [start for run in runs for start in run.history.get("start_rows", ())]
        line = _labels(runs, keys) + _rate("starts that fit", [start["fits"] for start in starts])
        for name, form in (("sum_after", ".6g"), ("iterations", "g")):
            line += _median(name, [each[name] for each in starts if each[name] is not None], form)
        lines.append(line)
    return Table.of("The starts of each setting, as starts.csv lists them.", len(keys), lines)


def _paired(study: Study) -> Table:
    compared = [(names, leads) for names, leads in _comparisons(study) if len(leads) > 1]
    p_values = [inference.paired_test(leads) for _, leads in compared]
    raised = iter(inference.holm([p for p in p_values if p is not None]))
    lines = [["key", "first", "second", "measure", "first better", "second better", "tied"]]
    lines[0] += ["p", "Holm's p"]
    for (names, leads), p in zip(compared, p_values, strict=True):
        tally = sum(lead > 0 for lead in leads), sum(lead < 0 for lead in leads), leads.count(0)
        tested = ["", ""] if p is None else [f"{p:.2g}", f"{next(raised):.2g}"]
        lines.append([*map(in_words, (*names, *tally)), *tested])
    return Table(TESTS, 4, lines)


def _comparisons(study: Study) -> Iterator[tuple[tuple[object, ...], list[float]]]:
    """A key, two of its values and a measure, with the lead of the first value in each case.

    A case gives one lead, of the means over the other keys. The runs of a case share their seed,
    so to pair them one by one would count the same luck several times.
    """
    finished = [case for case in study.cases if all(run.status not in UNFINISHED for run in case)]
    losses = _losses(study, [run for case in finished for run in case])
    for key in study.rival_keys:
        cases = [group(case, [key]) for case in finished]
        values = [value for value in group(study.runs, [key]) if value != (None,)]
        for one, other in itertools.combinations(values, 2):
            if len(values) > ALL_PAIRS_UP_TO and one != values[0]:
                break
            pairs = [(case[one], case[other]) for case in cases if one in case and other in case]
            # Seeds that only repeat the steps of another are new evidence of nothing but the time.
            distinct = {tuple(run.steps for run in a + b): (a, b) for a, b in pairs}
            for measure, loss in losses.items():
                leads = []
                for sides in pairs if measure == "time to target" else distinct.values():
                    first, second = (statistics.fmean(loss[run] for run in side) for side in sides)
                    leads.append(round(second - first, 4))  # The last digits make no win.
                yield (key_in_words(key), *one, *other, measure), leads


def _losses(study: Study, runs: Sequence[Run]) -> dict[str, dict[Run, float]]:
    """How badly each run did by each measure, on scales where problems of all sizes weigh alike.

    An answer counts in per cent short of its target, and a failure as 100. Costs are logarithms.
    """
    answer, sense = study.goal.column, study.goal.sense
    short = {run: Entry(run["goal"], 0.0, sense).gap(run[answer]) for run in study.good}
    losses = {answer: dict.fromkeys(runs, 100.0) | short}
    for cost in study.costs:
        miss = MISS_PENALTY * max([cost.least, *(run[cost.total] for run in study.good)])
        logs = (math.log(min(spent, miss)) for spent in cost.of(runs))
        losses[f"{cost.name} to target"] = dict(zip(runs, logs, strict=True))
    return losses


def _labels(runs: Sequence[Run], keys: Sequence[str]) -> Cells:
    return [(key_in_words(key), in_words(runs[0].labels[key])) for key in keys]


def _success(study: Study, runs: Sequence[Run]) -> Cells:
    cells = _rate("reached", [seconds < math.inf for seconds in TIME.of(runs)])
    cells += _median("s to target", TIME.of(runs), ".2f")
    if ITERATIONS in study.costs:
        cells += _median("iterations to target", ITERATIONS.of(runs), ".10g")
    return cells


def _gaps(runs: Sequence[Run]) -> Cells:
    if "record" not in runs[0].figures:
        return []
    gaps = [run["gap"] for run in runs if run["gap"] is not None]
    best = ("best gap %", f"{min(gaps):z.4f}" if gaps else "")
    return [("record", in_words(runs[0]["record"])), best, *_median("gap %", gaps, "z.4f")]


def _rate(name: str, trials: Sequence[bool]) -> Cells:
    ends = inference.rate_interval(sum(trials), len(trials)) if len(trials) > 1 else None
    interval = f"[{ends[0]:.0%}, {ends[1]:.0%}]" if ends else ""
    return [(name, f"{sum(trials)}/{len(trials)}"), (INTERVAL, interval)]


def _median(name: str, values: Sequence[float], form: str) -> Cells:
    found = inference.median(values or [math.inf])
    middle, low, high = (format(each, form) if each < math.inf else "∞" for each in found)
    interval = f"[{low}, {high}]" if len(values) > 1 and low != "∞" else ""
    return [(f"median {name}", "" if middle == "∞" else middle), (INTERVAL, interval)]
