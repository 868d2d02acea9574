"""`count --pick`: which spheres of a list fill this container most?

Each start changes the best choice so far into one with a little more volume, and asks the compiled
search whether that fits. The gain that it asks for doubles after a success and shrinks otherwise.
"""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...packing.budget import Budget
from ...packing.errors import InputError
from ...packing.finish import CLOSE_CALL, certify
from ...packing.goal import DENSITY
from ...packing.normalized import NormalizedProblem, answers
from ...packing.packing import Packing
from ...packing.problem import Problem
from ...packing.types import Floats, Indices, Spheres
from ...search.starts.first import fullest_start
from ...search.starts.listed import choose_largest_first
from ..best import Best
from ..engines import open_search
from ..fast import usual_seconds
from ..solving.client import SolverClient
from ..solving.job import NOTHING, Candidate
from ..task import ROUNDING, Candidates, Method
from .count import Count, left_out, only_rows, possible_rows

FIRST_GAIN, MOST_GAIN = 0.02, 0.1  # Shares of the packed volume.
BACKING_OFF = 0.7  # The factor on the gain after a failure.
HOLES_UP_TO = 1_000  # The first answer looks for holes among at most so many spheres.
TRIES = 2  # The search's starts for one choice.
MOST_REMOVED = 3  # Spheres that usually make way for others,
ANEW = 0.1  # and the share of the choices that may drop any number.


class Pick(Count):
    """The spheres of the list that fill the most volume. They keep the list's order."""

    goal = DENSITY

    def check(self) -> None:
        if self.problem.given_radii is None:
            raise InputError("--pick chooses from a list of sizes; give --diameters or --radii")
        if self.settings.method == "paper":
            raise InputError("--pick needs the compiled search; leave out --method paper")
        if (self.settings.target or 0) > 1:
            raise InputError("with --pick, --target is a density, so it must be 1 or less")
        if self.problem.constraints.pins or self.problem.constraints.solver_only:
            raise InputError("--pick renumbers the spheres, so its constraints must all be walls")

    @property
    def _radii(self) -> Floats:
        return self.problem.radii(int(self.problem.max_count))

    def _spare(self, chosen: Indices) -> Indices:
        """The other rows whose spheres are not too large for the container, largest first."""
        return np.setdiff1d(possible_rows(self.problem), chosen, assume_unique=True)

    def _only(self, rows: Indices) -> Problem:
        return only_rows(self.problem, rows)

    def _rows_of(self, packing: Packing) -> Indices:
        """For each of its spheres, the first row of the list with that size and label.

        Raises `IndexError` if the list lacks one of them.
        """
        listed = _kinds(self._radii, self.problem.labels if packing.labels else ())
        packed = _kinds(packing.radii, packing.labels if self.problem.labels else ())
        free = defaultdict(list)
        for row, kind in reversed(list(enumerate(listed))):
            free[kind].append(row)
        return np.array([free[kind].pop() for kind in packed], dtype=np.intp)

    def _candidate(self, rows: Indices, centers: Floats, stage: str) -> Candidate | None:
        """From normalized centres for the first of these rows."""
        if (certified := certify(NormalizedProblem(self._only(rows)), centers)) is None:
            return None
        return self._in_list_order(rows[: len(centers)], certified[0].centers, stage)

    def _in_list_order(self, rows: Indices, centers: Floats, stage: str) -> Candidate:
        order = np.argsort(rows)
        return Candidate.of(Packing.of(self._only(rows[order]), centers[order]), stage)

    def first_candidates(self, solver: SolverClient, budget: Budget) -> Iterator[Candidate]:
        if self.given and self.given.count and self.given_scale == 1:
            with suppress(IndexError):  # It may be any choice from the list.
                rows = self._rows_of(self.given)
                yield self._in_list_order(rows, self.given.centers, "start-from")
        yield from super().first_candidates(solver, budget)  # From the top of the list.
        if len(rows := possible_rows(self.problem)):
            problem = NormalizedProblem(self._only(rows)).problem
            centers = fullest_start(problem, self.settings.divisions)
            if largest := self._candidate(rows, centers, "plain lattice"):
                yield largest
                if largest.packing and 0 < len(centers) <= HOLES_UP_TO:
                    yield self._with_holes_filled(largest.packing)
            yield self._with_holes_filled(Packing.of(self.problem, centers[:0]))

    def _with_holes_filled(self, packing: Packing) -> Candidate:
        """The rest join, largest first, each at the lowest place that has room."""
        rows, given = self._rows_of(packing), Spheres(packing.centers, packing.radii)
        spare = self._spare(rows)
        joined, centers = choose_largest_first(self.problem, self._radii[spare], given)
        rows, centers = np.append(rows, spare[joined]), np.vstack([packing.centers, centers])
        return self._in_list_order(rows, centers, "plain lattice")

    def method(self) -> Method:
        return Method(Pick._choose, _load_kernels)

    def _choose(self, solver: SolverClient, budget: Budget, best: Best) -> Candidates:
        settings, gain = self.settings, FIRST_GAIN
        rng, ends = np.random.default_rng(settings.seed), settings.deadline
        if not (settings.time or settings.starts):
            ends = budget.elapsed + max(usual_seconds(self, best), 3.0)
        with budget.until(ends) as stage:
            for _ in itertools.islice(itertools.count(), settings.starts):
                packing = best.packing
                assert packing is not None
                budget.activity = f"{packing.count:,} chosen"
                kept, rows = self._changed(packing, gain, rng)
                found = self._tried(rows, packing.centers[kept], int(rng.integers(2**31)), stage)
                yield (found or NOTHING).but(is_start=True)
                gain = min(max(2 * gain, 1e-3), MOST_GAIN) if found else gain * BACKING_OFF
                stage.check()
        return stage.reason or "starts"

    def _changed(
        self, packing: Packing, gain: float, rng: np.random.Generator
    ) -> tuple[Indices, Indices]:
        """A choice with more volume: the spheres of the packing that stay, and all of its rows."""
        volumes, chosen = self._radii**packing.dimension, self._rows_of(packing)
        wanted = volumes[chosen].sum() * (1 + max(gain * rng.random(), ROUNDING))
        most = len(chosen) if rng.random() < ANEW else min(len(chosen), MOST_REMOVED)
        kept = np.sort(rng.permutation(len(chosen))[rng.integers(most + 1) :])
        # Newcomers join from a random size downward, each that does not pass the volume wanted.
        spare = self._spare(chosen)
        spare = np.roll(spare, -rng.choice(np.unique(self._radii[spare], return_index=True)[1]))
        spare = np.append(spare, np.delete(chosen, kept))
        lacking, joining = wanted - volumes[chosen[kept]].sum(), np.zeros(len(spare), dtype=bool)
        for at, volume in enumerate(volumes[spare].tolist()):
            joining[at] = volume < lacking
            lacking -= volume * joining[at]
        if not joining.all():  # The smallest of the rest takes it past that volume.
            joining[np.where(joining, math.inf, volumes[spare]).argmin()] = True
        return kept, np.append(chosen[kept], spare[joining])

    def _tried(self, rows: Indices, known: Floats, seed: int, budget: Budget) -> Candidate | None:
        """The packing of these rows, if the search finds one. The first have `known` centres."""
        settings = dataclasses.replace(self.settings, seed=seed)
        trial = Count(problem=self._only(rows), settings=settings)
        given = trial.normalized.reduce(known) if len(known) else None
        with budget.until(budget.seconds) as stage, open_search(trial, stage, TRIES) as search:
            for found in search.most(lambda: len(rows) - 1, given, True):
                fits = len(found.centers) == len(rows) and found.size < 1 + CLOSE_CALL
                if fits and (candidate := self._candidate(rows, found.centers, found.stage)):
                    return candidate
        return None

    def proof(self, packing: Packing) -> str | None:
        if packing.count == len(self._radii):
            return f"every {self.problem.noun} of the list is packed"
        is_all = packing.count == len(possible_rows(self.problem))
        return "the rest are wider than the container" if is_all else None

    def is_answered_by(self, packing: Packing) -> bool:
        try:
            return answers(packing, self._only(self._rows_of(packing)))
        except IndexError:  # It has a sphere that the list has not.
            return False

    def facts(self, packing: Packing) -> dict[str, Any]:
        return {"left_out": left_out(self.problem, self._rows_of(packing))}


def _kinds(radii: Floats, labels: Sequence[str]) -> list[tuple[float, str]]:
    return list(zip(radii.tolist(), labels or [""] * len(radii), strict=True))


def _load_kernels(problem: Problem) -> None:
    """A choice from unequal spheres may be of equal ones."""
    from ...search.warmup import load_kernels

    load_kernels(problem)
    load_kernels(dataclasses.replace(problem, given_radii=None))
