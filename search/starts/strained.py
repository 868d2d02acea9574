"""Starts between flat walls: a strained crystal with about `count` sites, and its defects."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...initializers.crystals import Crystal, Pattern, special_points
from ...initializers.depth import depths
from ...initializers.request import all_unit
from ...initializers.room import has_room, points_inside, with_images
from ...initializers.sites import MOST_ROWS, count_sites, rows_needed, sites
from ...packing.problem import Problem
from ...packing.regions import Region
from ...packing.types import Floats, Spheres, norms
from .estimates import typical_radius
from .layout import Layout, best_lines
from .regions import has_flat_walls, layout_in, planes, region_cut

PROBES = 12  # Random points for each sphere, among which the roomiest holes are sought.
MOST_PROBES = 100_000
SINGLY = 500  # More spheres than this are squeezed in by waves.
WAVES = 16
WIDE_OPEN = 4.0  # A wave takes all holes of this radius and more as equal, which is far quicker.

ROW_COUNTS = 128  # Row counts tried for each pattern in each orientation.
# Each share of the spheres that lacks a site costs so many shares of the volume. A cut draws one
# of these, so that most have vacancies, and some have spheres squeezed in.
SQUEEZES = (4.0, 12.0, 100.0, 100.0)
LUCK = 0.07  # Over √tries, the spread of the noise that lets a less promising crystal win.
FINALISTS = 6  # These are counted inside the true walls,
RESCALINGS = 4  # and scaled so many times along the axes that have no flat wall.
SHORT_ROWS = 0.25  # The share of cuts whose surplus sites go in a line defect, not in vacancies.
SAMPLES = 1_000  # Measure the share of the box that lies inside the walls.
IN_ROWS = 0.7  # The share of cuts that go from wall to wall, in a region of right angles.


def with_vacancies(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    return points[np.sort(rng.choice(len(points), count, replace=False))]


def with_short_rows(points: Floats, count: int, axis: int, rng: np.random.Generator) -> Floats:
    """A line defect: neighbouring rows along `axis` each lose a site, and spread out again."""
    rows = np.unique(np.delete(points, axis, axis=1).round(6), axis=0, return_inverse=True)[1]
    lengths, surplus = np.bincount(rows.ravel()), len(points) - count
    points, kept = points.copy(), np.ones(len(points), dtype=bool)
    first = rng.integers(len(lengths)) * rng.integers(2)  # Half of them begin at a wall.
    shortened = np.roll(np.flatnonzero(lengths > 2), -first)
    for row in shortened[:surplus]:
        members = np.flatnonzero(rows.ravel() == row)
        along = points[members, axis]
        points[members[1:], axis] = np.linspace(along.min(), along.max(), len(members) - 1)
        kept[members[0]] = False
    return with_vacancies(points[kept], count, rng)


def _distances(problem: Problem, points: Floats, probes: Floats, most: float) -> Floats:
    """From each probe to the nearest of the points or their periodic images, up to `most`."""
    around = with_images(problem, Spheres(points, np.ones(len(points))), 2.0)
    tree = cKDTree(around.centers)
    return np.minimum(tree.query(probes, distance_upper_bound=most)[0], most)


def with_count(
    problem: Problem, points: Floats, count: int, rng: np.random.Generator, radius: float = 1.0
) -> Floats:
    """Leave vacancies, or squeeze spheres into the roomiest holes."""
    if len(points) >= count and problem.dimension > 2 and not has_flat_walls(problem):
        # Between round walls, a vacancy deep inside would never be put to use.
        return points[np.sort(np.argsort(-depths(problem, points), kind="stable")[:count])]
    if len(points) >= count:
        return with_vacancies(points, count, rng)
    probes = points_inside(problem, rng, min(PROBES * count, MOST_PROBES + 2 * count), radius)
    if len(probes) < count:  # The walls leave no room, so any places will do.
        probes = problem.container.bounds.mean(axis=0) + rng.normal(size=(count, problem.dimension))
    probes = probes + rng.normal(0, 1e-6, probes.shape)  # In a room with no play they coincide.
    wrap = problem.container.wrap
    missing = count - len(points)
    # Where the crystal holds under half, there is little order for more waves to keep.
    wave = 1 if missing <= SINGLY else missing if missing > len(points) else missing // WAVES
    added, far = [points], np.inf if wave == 1 else WIDE_OPEN
    room = _distances(problem, points, probes, far)
    for lacking in range(missing, 0, -wave):
        if wave == 1:
            new = probes[[room.argmax()]]
            room = np.minimum(room, norms(wrap(probes - new)))
        else:
            roomiest = np.argsort(-room)[: max(wave, len(probes) // PROBES)]
            new = probes[rng.choice(roomiest, min(wave, lacking), replace=False)]
            room = np.minimum(room, _distances(problem, new, probes, far))
        added.append(new)
    return np.vstack(added)


def strained_cut(
    problem: Problem,
    count: int,
    rng: np.random.Generator,
    tries: int,
    check: Callable[[], None],
    symmetric: bool,
) -> Floats:
    """Surplus sites are left as vacancies, and a few spheres too many are squeezed in."""
    radius = 1.0 if all_unit(problem) else typical_radius(problem, count)
    points, region = np.empty((0, problem.dimension)), problem.container
    if not has_room(problem, radius):
        return with_count(problem, points, count, rng, radius)
    if isinstance(region, Region):
        frame = planes(region).frames[0]
        if not (frame.flat.all() and rng.random() < IN_ROWS * frame.share):
            points = region_cut(problem, region, count, radius, rng, max(tries // 4, 2), check)
            check()
            return with_count(problem, points, count, rng, radius)
        layout = layout_in(region, frame, max(radius + problem.margin, 0.0))
    else:
        layout = Layout.of(problem, radius)

    strainer = _Strainer(problem, layout, count, radius, rng, LUCK / math.sqrt(max(tries, 1)))
    if crystal := strainer.best(symmetric):
        points = sites(problem, crystal, radius)
    flat = np.flatnonzero(layout.flat & ~layout.wraps)
    if len(points) > count and len(flat) and problem.scales_freely and rng.random() < SHORT_ROWS:
        turn = np.eye(problem.dimension) if layout.frame is None else layout.frame
        shortened = with_short_rows(points @ turn.T, count, int(rng.choice(flat)), rng) @ turn
        if problem.is_inside(shortened, 0.0).all():  # A row may span a hole in a region.
            return shortened
    return with_count(problem, points, count, rng, radius)


class _Strainer:
    """Chooses the pattern and the rows that keep `count` spheres furthest apart."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        count: int,
        radius: float,
        rng: np.random.Generator,
        luck: float,
    ) -> None:
        self._problem, self.layout, self._count, self._radius = problem, layout, count, radius
        self._rng, self._luck, self._squeeze = rng, luck, float(rng.choice(SQUEEZES))
        samples = layout.low + layout.spans * rng.random((SAMPLES, problem.dimension))
        samples = samples if layout.frame is None else samples @ layout.frame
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
        steps = layout.strains(pattern, self._rng, ROW_COUNTS)
        extra = self._rng.uniform(0.5, 1.5, steps.shape)  # Rounds the rows up or down.
        wide = max(int((layout.spans > 1).sum()), 1)
        ends = ~layout.wraps  # Between walls there is one row more than there are steps.
        for _ in range(3):
            held = layout.nodes(pattern, np.maximum(layout.spans / steps + ends, 1), whole=False)
            steps *= (held / self._nodes)[:, None] ** (1 / wide)
        rows = layout.whole_rows(pattern, layout.spans / steps, extra + 0.5 * layout.wraps)
        steps = layout.spread(rows, steps)
        for _ in range(0 if layout.flat.all() else 2):
            steps = self._rescaled(
                steps, layout.nodes(pattern, layout.rows(pattern, steps)) / self._nodes
            )
        filled = layout.nodes(pattern, layout.rows(pattern, steps)) / self._nodes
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
