"""The tables of an experiment's report, and what to know before believing them."""

import math
from collections import Counter
from collections.abc import Sequence

from . import inference
from .markup import INTERVAL, Table
from .rivals import SOLVER_KEYS, comparisons, steps_of
from .rows import UNFINISHED, Row, group, in_words, key_in_words
from .study import ITERATIONS, TIME, Study, gaps

FIRST_ANSWERS = ("plain lattice", "geometry")  # Stages that need no search.
METHODS = (
    "Intervals are at 95%: order statistics for a median, and Clopper-Pearson for a rate. Below "
    f"{inference.LEAST_RUNS} runs, a median's interval is only their range, which is less sure. A "
    "median to target counts the misses, so it exists only where most runs reached the target."
)
TESTS = (
    "Paired tests. A case is one problem with one seed, averaged over the other keys. p is that of "
    "Wilcoxon's two-sided signed-rank test, and Holm's p allows for the number of tests. It takes "
    f"{inference.LEAST_RUNS} untied cases for p to fall below 0.05."
)

Cells = list[tuple[str, str]]  # Each a heading, and one line's text under it.


def tables(study: Study) -> list[Table]:
    made = (_by_setting(study), _by_rival(study), _paired(study), _by_start(study))
    return [table for table in made if table]


def _table(caption: str, keys: int, lines: Sequence[Cells]) -> Table | None:
    """A column of intervals is left out where no line has one."""
    columns = [[cells[0][0], *(text for _, text in cells)] for cells in zip(*lines, strict=True)]
    columns = [each for each in columns if each[0] != INTERVAL or any(each[1:])]
    return Table(caption, keys, [*map(list, zip(*columns, strict=True))]) if lines else None


def _labels(row: Row, keys: Sequence[str]) -> Cells:
    return [(key_in_words(key), in_words(row[key])) for key in keys]


def _by_setting(study: Study) -> Table | None:
    keys, lines = [key for key in study.keys if key != "seed"], []
    for runs in group(study.rows, keys).values():
        good = [row for row in runs if row["status"] == "ok"]
        answers = [row[study.answer] for row in good]
        best = max(answers, key=lambda value: study.goal.sense * value, default=None)
        line = [*_labels(runs[0], keys), ("ok", f"{len(good)}/{len(runs)}")]
        line += [(f"best {study.answer}", in_words(best)), *_median(study.answer, answers, ".10g")]
        line += _median("s", [row["seconds"] for row in good], ".2f") + _success(study, runs)
        if "record" in runs[0]:
            behind = gaps(study, good)
            line += [("record", in_words(runs[0]["record"]))]
            line += [("best gap %", f"{min(behind):z.4f}" if behind else "")]
            line += _median("gap %", behind, "z.4f")
        lines.append(line)
    return _table("Each setting, over its seeds.", len(keys), lines)


def _by_rival(study: Study) -> Table | None:
    lines = []
    for runs in study.rivals(study.rows).values() if study.problem_keys else ():
        line = _labels(runs[0], study.rival_keys) + _success(study, runs)
        for name in ("solves", "iterations"):
            tallies = [row[name] for row in runs if row["file"] and row["status"] not in UNFINISHED]
            line.append((name, "" if None in tallies else str(sum(tallies))))
        line += _median("gap %", gaps(study, runs), "z.4f") if "record" in runs[0] else []
        lines.append(line)
    caption = "Each rival, over all problems and seeds."
    return _table(caption, len(study.rival_keys), lines) if study.rival_keys else None


def _paired(study: Study) -> Table | None:
    compared = [each for each in comparisons(study) if len(each.differences) > 1]
    p_values = [inference.paired_test(each.differences) for each in compared]
    raised = iter(inference.holm([p for p in p_values if p is not None]))
    lines = [
        [
            *(("key", key_in_words(key)), ("first", in_words(first)), ("second", in_words(second))),
            ("measure", measure),
            ("first better", str(sum(difference < 0 for difference in differences))),
            ("second better", str(sum(difference > 0 for difference in differences))),
            ("tied", str(differences.count(0))),
            ("p", "" if p is None else f"{p:.2g}"),
            ("Holm's p", "" if p is None else f"{next(raised):.2g}"),
        ]
        for (key, first, second, measure, differences), p in zip(compared, p_values, strict=True)
    ]
    return _table(TESTS, 4, lines)


def _by_start(study: Study) -> Table | None:
    """Only with `only`: a ladder picks its counts by what fitted, so its starts are no sample."""
    lines, runs = [], [row for row in study.good if study.setting(row, "only")]
    for members in group(runs, study.varied).values():
        starts = [each for row in members for each in study.history(row).get("start_rows", ())]
        line = _labels(members[0], study.varied)
        line += _rate("starts that fit", sum(each["fits"] for each in starts), len(starts))
        for name, form in (("sum_after", ".6g"), ("iterations", "g")):
            line += _median(name, [each[name] for each in starts if each[name] is not None], form)
        lines.append(line)
    return _table("The starts of each setting, as starts.csv lists them.", len(study.varied), lines)


def _success(study: Study, rows: Sequence[Row]) -> Cells:
    seconds = TIME.of(rows)
    cells = _rate("reached", sum(map(math.isfinite, seconds)), len(seconds))
    cells += _median("s to target", seconds, ".2f")
    if ITERATIONS in study.costs:
        cells += _median("iterations to target", ITERATIONS.of(rows), ".10g")
    return cells


def _rate(name: str, successes: int, trials: int) -> Cells:
    found = inference.rate(successes, trials) if trials > 1 else None
    interval = f"[{found.low:.0%}, {found.high:.0%}]" if found else ""
    return [(name, f"{successes}/{trials}"), (INTERVAL, interval)]


def _median(name: str, values: Sequence[float], form: str) -> Cells:
    found = inference.median(values or [math.inf])
    middle, low, high = (format(each, form) if each < math.inf else "∞" for each in found)
    interval = f"[{low}, {high}]" if len(values) > 1 and low != "∞" else ""
    return [(f"median {name}", "" if middle == "∞" else middle), (INTERVAL, interval)]


def caveats(study: Study) -> list[str]:
    """What the folder lacks, and what keeps its comparisons from meaning much."""
    notes, good = list(study.notes), study.good
    statuses = Counter(row["status"] for row in study.rows if row["status"] != "ok")
    for status in UNFINISHED:
        if number := statuses.pop(status, 0):
            notes.append(f"{number} of {len(study.rows)} runs are {status}, and are left out.")
    if statuses:
        kinds = ", ".join(f"{number} {status}" for status, number in statuses.items())
        notes.append(f"Runs that are not ok count as missing their target: {kinds}.")
    if untraced := sum(not study.history(row).get("trace") for row in good):
        notes.append(
            f"{untraced} of {len(good)} results are from a version that kept no trace and no "
            "iterations. They lack convergence curves, their time to target is their time to the "
            "best, and it may include loading libraries. Delete their files to run them again."
        )
    settings = group(good, study.varied).values()
    if alike := sum(
        len({steps_of(study, row) for row in runs}) == 1 < len(runs) for runs in settings
    ):
        notes.append(
            f"In {alike} of {len(settings)} settings, every seed took the same steps. Each run "
            "counts, but there the intervals of answers and rates are too narrow."
        )
    if study.rival_keys and (first := sum(row["stage"] in FIRST_ANSWERS for row in good)):
        notes.append(
            f"{first} of {len(good)} answers are the plain lattice, which needs no search."
        )
    idle = sum(not row["solves"] for row in good)
    if idle and any(key.partition(".")[0] in SOLVER_KEYS for key in study.rival_keys):
        notes.append(
            f"{idle} of {len(good)} runs never called the solver, which does all the work only "
            'with method = "paper".'
        )
    return notes
