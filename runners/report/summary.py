"""A study's runs, summed up over the seeds."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from ..experiment.rows import Row, group
from .study import Study, in_words
from .targets import times

Lines: TypeAlias = list[list[str]]  # A header, then the rows.

FIRST_ANSWERS = ("plain lattice", "geometry")  # Stages that need no search.


def by_setting(study: Study) -> Lines:
    """A line for each combination of all keys but the seed."""
    keys, quality = [key for key in study.keys if key != "seed"], study.quality
    against = "record" in study.rows[0]
    header = [*keys, "ok", f"best {quality}", f"median {quality}", "median s", *SUCCESS]
    lines = [header + ["record", "best gap %", "median gap %"] * against]
    for labels, members in group(study.rows, keys).items():
        good = [row for row in members if row["status"] == "ok"]
        line = [*map(in_words, labels), f"{len(good)}/{len(members)}"]
        line += _best_and_median([row[quality] for row in good], study.sign, ".10g")
        line += [_median([row["seconds"] for row in good], ".2f"), *_success(members)]
        if against:
            record = members[0]["record"]
            line += ["" if record is None else in_words(record)]
            line += _best_and_median(_gaps(good), 1, "z.4f")
        lines.append(line)
    return lines


def by_rival(study: Study) -> Lines:
    """A line for each of what is compared, over all problems. None, if nothing is."""
    if not study.rival_keys or not study.problem_keys:
        return []
    against = "record" in study.rows[0]
    lines = [[*study.rival_keys, *SUCCESS, "solves", "iterations", *["median gap %"] * against]]
    for labels, members in group(study.rows, study.rival_keys).items():
        line = [*map(in_words, labels), *_success(members)]
        line += [_total(members, "solves"), _total(members, "iterations")]
        lines.append(line + ([_median(_gaps(members), "z.4f")] if against else []))
    return lines


SUCCESS = ("reached", "median s to target")


def _success(rows: Sequence[Row]) -> list[str]:
    """The median counts the misses, so it exists only where most runs reached the target."""
    seconds = times(rows)
    return [f"{sum(map(math.isfinite, seconds))}/{len(seconds)}", _median(seconds, ".2f")]


def _gaps(rows: Sequence[Row]) -> list[float]:
    return [row["gap"] for row in rows if row["gap"] is not None]


def _total(rows: Sequence[Row], column: str) -> str:
    values = [row[column] for row in rows if row["file"]]
    return "" if None in values else str(sum(values))


def _median(values: Sequence[float], form: str) -> str:
    middle = statistics.median(values or [math.inf])
    return format(middle, form) if math.isfinite(middle) else ""


def _best_and_median(values: Sequence[float], sign: int, form: str) -> list[str]:
    best = format(min(values, key=lambda value: sign * value), form) if values else ""
    return [best, _median(values, form)]


def caveats(study: Study) -> list[str]:
    """What the folder lacks, and what keeps its comparisons from meaning much."""
    notes, good = list(study.notes), study.good
    statuses = Counter(row["status"] for row in study.rows if row["status"] != "ok")
    if pending := statuses.pop("pending", 0):
        notes.append(f"{pending} of {len(study.rows)} runs are pending, and are left out.")
    if statuses:
        kinds = ", ".join(f"{number} {status}" for status, number in statuses.items())
        notes.append(f"Runs that are not ok count as missing their target: {kinds}.")
    if untraced := sum(not study.is_traced(row) for row in good):
        notes.append(
            f"{untraced} of {len(good)} results are from a version that kept no trace and no "
            "iterations. They lack convergence curves, their time to target is their time to the "
            "best, and it may include loading libraries. Delete their files to run them again."
        )
    if study.rival_keys and (first := sum(row["stage"] in FIRST_ANSWERS for row in good)):
        notes.append(
            f"{first} of {len(good)} answers are the plain lattice, which needs no search."
        )
    return notes
