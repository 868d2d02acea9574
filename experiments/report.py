"""Reports: the tables of an experiment, what to know before believing them, and their files."""

import importlib.util
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import write_text
from ..packing.errors import install_command
from . import inference
from .folder import check_own_files, make_folder
from .inference import LEAST_RUNS
from .markup import INTERVAL, Cells, Lines, Table, latex, markdown
from .records import Entry, Records
from .runs import UNFINISHED, Row, Run, group, in_words, key_in_words
from .study import (
    ITERATIONS,
    SOLVER_IDLE,
    SOLVER_KEYS,
    TIME,
    TOLERANCE,
    Study,
    best_answer,
    gaps,
    reached,
    steps_of,
)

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


@dataclass(frozen=True)
class Report:
    """`rows` are those of results.csv, with each run's `goal` and `time_to_target`."""

    rows: list[Row]
    tables: list[Lines]  # Each a header and its rows, as summary.md has them.
    notes: list[str]  # What the folder lacks, and what to know before believing it.
    files: list[Path]  # All that was written.

    @property
    def plots(self) -> list[Path]:
        return [path for path in self.files if path.suffix[1:] in PLOT_FORMATS]


def write_report(
    whole: Study,
    folder: Path,
    formats: Sequence[str] = ("png",),
    against: Path | None = None,
    tolerance: float = TOLERANCE,
) -> Report:
    records = Records.read(against, whole.goal) if against else None
    whole.set_targets(records, tolerance)
    study = whole.without_doubles()
    made = (_by_setting(study), _by_rival(study), _paired(study), _by_start(study))
    tables, notes = [table for table in made if table.lines], [*study.notes, *_caveats(study)]
    targets = (
        f"A problem's target is {f'its record in {records.name}, or else ' if records else ''}"
        "the one that its runs were given, or else the best that any of them found. An answer "
        f"within the share {tolerance:g} of it has reached it."
    )
    files = write_summaries(folder, tables, [targets, METHODS, *notes])
    if study.good and can_plot(notes):
        from .plots import save_all, study_figures

        files += save_all(study_figures(study), folder, formats)
    return Report([run.row() for run in whole.runs], [each.lines for each in tables], notes, files)


def write_summaries(folder: Path, tables: Sequence[Table], notes: Sequence[str]) -> list[Path]:
    check_own_files(folder)
    make_folder(folder)
    write_text(folder / "summary.md", markdown(folder.resolve().name, tables, notes))
    write_text(folder / "summary.tex", latex(tables, notes))
    return [folder / "summary.md", folder / "summary.tex"]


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
        if "record" in runs[0].figures:
            line.append(("record", in_words(runs[0]["record"])))
            line.append(("best gap %", f"{min(gaps(runs)):z.4f}" if gaps(runs) else ""))
            line += _median("gap %", gaps(runs), "z.4f")
        lines.append(line)
    return Table.of("Each setting, over its seeds.", len(keys), lines)


def _by_rival(study: Study) -> Table:
    lines = []
    for runs in study.rivals.values() if study.problem_keys and study.rival_keys else ():
        line = _labels(runs, study.rival_keys) + _success(study, runs)
        for name in ("solves", "iterations"):
            tallies = [run[name] for run in runs if run.result and run.status not in UNFINISHED]
            line.append((name, "" if None in tallies else str(sum(tallies))))
        line += _median("gap %", gaps(runs), "z.4f") if "record" in runs[0].figures else []
        lines.append(line)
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
    return Table(TESTS, 4, lines if compared else [])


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
            distinct = {tuple(map(steps_of, a + b)): (a, b) for a, b in pairs}
            for measure, loss in losses.items():
                sample = pairs if measure == "time to target" else distinct.values()
                means = [
                    [statistics.fmean(loss[run] for run in side) for side in p] for p in sample
                ]
                # Rounded, so that the last digits of one packing make no win.
                yield (
                    (key_in_words(key), *one, *other, measure),
                    [round(b - a, 4) for a, b in means],
                )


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
    cells = _rate("reached", reached(runs)) + _median("s to target", TIME.of(runs), ".2f")
    if ITERATIONS in study.costs:
        cells += _median("iterations to target", ITERATIONS.of(runs), ".10g")
    return cells


def _rate(name: str, trials: Sequence[bool]) -> Cells:
    found = inference.rate(sum(trials), len(trials)) if len(trials) > 1 else None
    interval = f"[{found.low:.0%}, {found.high:.0%}]" if found else ""
    return [(name, f"{sum(trials)}/{len(trials)}"), (INTERVAL, interval)]


def _median(name: str, values: Sequence[float], form: str) -> Cells:
    found = inference.median(values or [math.inf])
    middle, low, high = (format(each, form) if each < math.inf else "∞" for each in found)
    interval = f"[{low}, {high}]" if len(values) > 1 and low != "∞" else ""
    return [(f"median {name}", "" if middle == "∞" else middle), (INTERVAL, interval)]


def _caveats(study: Study) -> Iterator[str]:
    """What the folder lacks, and what keeps its comparisons from meaning much."""
    statuses, good = Counter(run.status for run in study.runs if run.status != "ok"), study.good
    for status in UNFINISHED:
        if number := statuses.pop(status, 0):
            yield f"{number} of {len(study.runs)} runs are {status}, and are left out."
    if kinds := ", ".join(f"{number} {status}" for status, number in statuses.items()):
        yield f"Runs that are not ok count as missing their target: {kinds}."
    if untraced := sum(not run.history.get("trace") for run in good):
        yield (
            f"{untraced} of {len(good)} results are from a version that kept no trace and no "
            "iterations. They lack convergence curves, their time to target is their time to the "
            "best, and it may include loading libraries. Delete their files to run them again."
        )
    settings = group(good, study.varied).values()
    if alike := sum(len(set(map(steps_of, runs))) == 1 < len(runs) for runs in settings):
        yield (
            f"In {alike} of {len(settings)} settings, every seed took the same steps. Each run "
            "counts, but there the intervals of answers and rates are too narrow."
        )
    plain = sum(run["stage"] in ("plain lattice", "geometry") for run in good)
    if plain and study.rival_keys:
        yield f"{plain} of {len(good)} answers are the plain lattice, which needs no search."
    idle = sum(not run["solves"] for run in good)
    if idle and any(key.partition(".")[0] in SOLVER_KEYS for key in study.rival_keys):
        yield f"{idle} of {len(good)} runs never called {SOLVER_IDLE}."
