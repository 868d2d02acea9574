"""Crystals strained until about `count` sites fill the room between any walls."""

import math
from collections.abc import Sequence

import numpy as np

from ..packing.problem import Problem
from ..packing.types import Floats
from .aligned import Layout, best_lines
from .crystals import Crystal, Pattern, special_points
from .defects import with_count, with_short_rows
from .estimates import typical_radius
from .region import has_room
from .request import all_unit
from .sites import MOST_ROWS, count_sites, rows_needed, sites

LINES = 128  # Row counts tried for each pattern in each orientation.
# Each share of the spheres that lacks a site costs so many shares of the volume. A cut draws one
# of these, so that most have vacancies, and some have spheres squeezed in.
SQUEEZES = (4.0, 12.0, 100.0, 100.0)
LUCK = 0.07  # Over √tries, the spread of the noise that lets a less promising crystal win.
FINALISTS = 6  # These are counted inside the true walls,
RESCALINGS = 4  # and scaled so many times along the axes that have no flat wall.
SHORT_ROWS = 0.25  # The share of cuts whose surplus sites go in a line defect, not in vacancies.
SAMPLES = 1_000


def strained_cut(
    problem: Problem, count: int, rng: np.random.Generator, tries: int, symmetric: bool
) -> Floats:
    """Surplus sites are left as random vacancies, and a few spheres too many are squeezed in."""
    radius = 1.0 if all_unit(problem) else typical_radius(problem, count)
    points = np.empty((0, problem.dimension))
    if has_room(problem, radius):
        strainer = _Strainer(problem, count, radius, rng, LUCK / math.sqrt(max(tries, 1)))
        if crystal := strainer.best(symmetric):
            points = sites(problem, crystal, radius)
        flat = np.flatnonzero(strainer.layout.flat)
        if len(points) > count and len(flat) and problem.is_plain and rng.random() < SHORT_ROWS:
            return with_short_rows(points, count, int(rng.choice(flat)), rng)
    return with_count(problem, points, count, rng, radius)


class _Strainer:
    def __init__(
        self, problem: Problem, count: int, radius: float, rng: np.random.Generator, luck: float
    ) -> None:
        self._problem, self._count, self._radius = problem, count, radius
        self._rng, self._luck, self._squeeze = rng, luck, float(rng.choice(SQUEEZES))
        self.layout = layout = Layout(problem, radius)
        samples = layout.low + layout.spans * rng.random((SAMPLES, problem.dimension))
        # The nodes that the whole box needs, given the share of it that is inside the walls.
        share = float(problem.is_inside(samples, radius, 1e-9).mean())
        self._nodes = count / share if share else math.inf

    def best(self, symmetric: bool) -> Crystal | None:
        rng, dimension = self._rng, self._problem.dimension
        if self._nodes == math.inf:  # The room is too thin for a crystal.
            return None
        options = []
        for pattern in self.layout.orientations():
            steps, merits = self._near_count(pattern)
            for line in best_lines(merits, 3):
                options.append((merits[line] * rng.normal(1, self._luck), pattern, steps[line]))
        options.sort(key=lambda option: -option[0])
        _, kinds, strains = zip(*options[:FINALISTS], strict=True)
        if symmetric:
            shifts = -rng.choice(special_points(dimension), len(kinds))
        else:
            shifts = 2 * rng.random((len(kinds), dimension))
        return self._best_inside(kinds, np.array(strains), shifts)

    def _merit(self, distances: Floats, filled: Floats) -> Floats:
        """About the distance between the spheres once they have relaxed."""
        penalty = self._squeeze * np.maximum(1 - filled, 0.0) / self._problem.dimension
        widest = 2 * float(self.layout.spans.max()) + 2  # A lone node has no neighbour.
        return np.asarray(np.minimum(distances, widest) * np.exp(-penalty) * filled.clip(0, 1))

    def _near_count(self, pattern: Pattern) -> tuple[Floats, Floats]:
        """Steps at which the box has about the nodes that it needs, and their merits."""
        layout = self.layout
        steps = layout.strains(pattern, self._rng, LINES)
        extra = self._rng.uniform(0.5, 1.5, steps.shape)  # Rounds the rows up or down.
        wide = max(int((layout.spans > 1).sum()), 1)
        for _ in range(3):
            held = layout.nodes(pattern, np.maximum(layout.spans / steps + 1, 1), whole=False)
            steps *= (held / self._nodes)[:, None] ** (1 / wide)
        rows = np.floor(layout.spans / steps + extra).clip(1)
        steps = layout.spread(rows, steps)
        for _ in range(0 if layout.flat.all() else 2):
            steps = self._rescaled(steps, layout.nodes(pattern, layout.rows(steps)) / self._nodes)
        filled = layout.nodes(pattern, layout.rows(steps)) / self._nodes
        return steps, self._merit(pattern.distance(steps), filled)

    def _rescaled(self, steps: Floats, filled: Floats) -> Floats:
        """Along the axes that have no flat wall, so that `filled` comes to 1."""
        scales = filled.clip(0.3, 3) ** (1 / max((~self.layout.flat).sum(), 1))
        return np.where(self.layout.flat, steps, steps * scales[:, None])

    def _best_inside(
        self, kinds: Sequence[Pattern], steps: Floats, shifts: Floats
    ) -> Crystal | None:
        best, winner = 0.0, None
        luck = self._rng.normal(1, self._luck, len(kinds))
        for _ in range(1 if self.layout.flat.all() else RESCALINGS):
            crystals = list(map(self.layout.crystal, kinds, steps, shifts))
            if max(rows_needed(self._problem, crystal) for crystal in crystals) > MOST_ROWS:
                break
            held = count_sites(self._problem, crystals, self._radius)
            distances = np.array(list(map(Pattern.distance, kinds, steps)))
            merits = self._merit(distances, held / self._count) * luck
            if merits.max() > best:
                best, winner = merits.max(), crystals[merits.argmax()]
            steps = self._rescaled(steps, held / (self._count + 1))
        return winner
