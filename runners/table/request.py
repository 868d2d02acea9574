"""What a table is asked for, with everything checked before its folder is touched."""

import dataclasses
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...files.sizes import Sizes
from ...packing.errors import InputError, quoted, unknown, whole_number
from ...packing.problem import Problem
from ...packing.statement import SETTINGS
from ..constraints import read_function
from ..experiment.inputs import Inputs
from ..processes.workers import Pool
from ..settings.statement import check_feasible, state
from ..settings.values import Settings, make_settings
from ..solving.function import UserFunction

# The table decides the count, the start and the limits of each of its runs.
OPTIONS = (
    *SETTINGS,
    *("constraints", "method", "initializer", "solver", "solver_options", "time", "seed"),
    *("workers", "pairs", "divisions", "precision"),
)
MAX_ROWS = 2_000
MAX_SPHERES = 2_500_000  # In all rows together. Their files then take about 150 MB.
USUAL_SECONDS = 1.0  # For each count, where no time is given.
LEAST_SECONDS = 5.0


@dataclass(frozen=True)
class Request:
    counts: range
    problem: Problem  # With every sphere of a list, and the user's constraints.
    settings: Settings  # Those that all runs share.
    seconds: float
    workers: int | None
    notes: tuple[str, ...]

    @property
    def fingerprint(self) -> str | None:
        """Of constraints that the packings' files cannot hold."""
        own = self.settings.constraints
        return UserFunction.load(own).fingerprint if self.problem.constraints.others else None

    def settings_for(self, count: int, **own: Any) -> Settings:
        """With a list of sizes, row n is its first n spheres."""
        if (listed := self.problem.listed) is not None:
            own |= {"radii": Sizes(listed[:count], self.problem.labels[:count]), "diameters": None}
        return dataclasses.replace(self.settings, count=count, **own)


def make_request(counts: object, options: Mapping[str, Any]) -> Request:
    for name in options.keys() - set(OPTIONS):
        raise unknown("table setting", name, OPTIONS)
    given = make_settings("shrink", options)
    settings = (
        (inputs := Inputs()).read_in(dataclasses.replace(given, workers=1, time=None)).settings
    )
    sizes = settings.radii or settings.diameters
    wanted = read_counts(counts, len(sizes.radii) if sizes else None)
    stated = state("shrink", dataclasses.replace(settings, count=None if sizes else wanted[-1]))
    task = stated.task
    check_feasible(task, settings)
    if stated.function:
        with Pool(1) as pool:
            task = task.under(read_function(stated.function, task, pool).constraints)
    seconds = given.time or max(LEAST_SECONDS, USUAL_SECONDS * len(wanted))
    return Request(
        wanted, task.problem, settings, seconds, given.workers, (*inputs.notes, *stated.notes)
    )


def read_counts(given: object, listed: int | None = None) -> range:
    """From "2:200", a range, or the first and the last. `listed` is the length of a list."""
    if given is None and not listed:
        raise InputError("table needs its counts, such as --counts 2:200")
    first, last = (1, listed) if given is None else _ends(given)
    first, last = (whole_number("a count", end, least=1) for end in (first, last))
    if first > last:
        raise InputError(f"the counts run backwards, from {first} to {last}; give {last}:{first}")
    if listed and last > listed:
        raise InputError(f"the counts go up to {quoted(last)}, but the list has {listed:,} spheres")
    rows = last - first + 1
    if rows > MAX_ROWS or rows * (first + last) > 2 * MAX_SPHERES:
        raise InputError(
            f"the counts {first} to {quoted(last)} are above a table's limit of {MAX_ROWS:,} rows "
            f"and {MAX_SPHERES:,} spheres in all; split the range over several folders"
        )
    return range(first, last + 1)


def _ends(given: object) -> tuple[object, object]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, numbers.Integral):
        return given, given
    if isinstance(given, str):
        ends = re.fullmatch(r"\s*(-?\d{1,30})\s*(?:(?::|\.\.|-|–)\s*(-?\d{1,30})\s*)?", given)
        if ends:
            return int(ends[1]), int(ends[2] or ends[1])
    elif isinstance(given, range):
        if given and abs(given.step) == 1:
            return given[0], given[-1]
    elif isinstance(given, list | tuple) and given:
        first = whole_number("a count", given[0], least=1)
        pair = len(given) == 2 and isinstance(given, tuple)
        if pair or list(given) == list(range(first, first + len(given))):
            return first, given[-1]
    raise InputError(f"counts must be FIRST:LAST, such as 2:200, not {quoted(given)}")
