"""Starts between flat walls: a strained crystal with about `count` sites, and its defects."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ...initializers.crystals import Crystal, Pattern
from ...initializers.depth import depths
from ...initializers.request import all_unit
from ...initializers.room import has_room, points_inside, with_images
from ...initializers.sites import MOST_ROWS, count_sites, rows_needed, sites
from ...packing.problem import Problem
from ...packing.regions import Region
from ...packing.types import Floats, Spheres
from .estimates import typical_radius
from .layout import Layout, best_lines
from .places import thinned
from .regions import has_flat_walls, layout_in, planes, region_cut

PROBES = 12  # Random points for each sphere, among which the roomiest holes are sought.
MOST_PROBES = 100_000
CANDIDATES = 12  # The roomiest probes that a wave chooses from, for each sphere that lacks a site.
FIRST_WAVE = 2_000  # Probes at most. In a room that is far too small, every two of them are near.

# Each share of the spheres that lacks a site costs so many shares of the volume. A cut draws one
# of these, so that most have vacancies, and some have spheres squeezed in.
SQUEEZES = (4.0, 12.0, 100.0, 100.0)
LUCK = 0.07  # Over √tries, the spread of the noise that lets a less promising crystal win.
FINALISTS = 6  # These are counted inside the true walls,
RESCALINGS = 4  # and scaled so many times along the axes that have no flat wall.
SHORT_ROWS = 0.25  # The share of cuts whose surplus sites go in a line defect, not in vacancies.
SAMPLES = 1_000  # Measure the share of the box that lies inside the walls.
IN_ROWS = 0.7  # The share of cuts that go from wall to wall, in a region of right angles.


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
    return points[kept]


def with_count(
    problem: Problem, points: Floats, count: int, rng: np.random.Generator, radius: float = 1.0
) -> Floats:
    """Leave vacancies, or squeeze spheres into the roomiest holes."""
    if len(points) >= count and problem.dimension > 2 and not has_flat_walls(problem):
        # Between round walls, a vacancy deep inside would never be put to use.
        return points[np.sort(np.argsort(-depths(problem, points), kind="stable")[:count])]
    if len(points) >= count:
        return points[np.sort(rng.choice(len(points), count, replace=False))]
    probes = points_inside(problem, rng, min(PROBES * count, MOST_PROBES + 2 * count), radius)
    if len(probes) < count:  # The walls leave no room, so any places will do.
        probes = problem.container.bounds.mean(axis=0) + rng.normal(size=(count, problem.dimension))
    probes = probes + rng.normal(0, 1e-6, probes.shape)  # In a room with no play they coincide.
    while missing := count - len(points):  # In waves, as each sphere spoils the holes near it.
        around = with_images(problem, Spheres(points, np.ones(len(points))), 2.0).centers
        room = np.asarray(cKDTree(around).query(probes, distance_upper_bound=4 * radius)[0])
        roomiest = np.argsort(-room)[: min(CANDIDATES * missing, FIRST_WAVE + len(points))]
        apart = min(room[roomiest[0]], 2 * radius)
        holes = thinned(probes[roomiest[room[roomiest] > apart / 2]], apart)
        points = np.vstack([points, holes[:missing]])
    return points


def strained_cut(
    problem: Problem, count: int, rng: np.random.Generator, tries: int, check: Callable[[], None]
) -> Floats:
    """Surplus sites are left as vacancies, and a few spheres too many are squeezed in."""
    radius = 1.0 if all_unit(problem) else typical_radius(problem, count)
    points, region, layout = np.empty((0, problem.dimension)), problem.container, None
    if has_room(problem, radius) and isinstance(region, Region):
        frame = planes(region).frames[0]
        if frame.flat.all() and rng.random() < IN_ROWS * frame.share:
            layout = layout_in(region, frame, max(radius + problem.margin, 0.0))
        else:
            points = region_cut(problem, region, count, radius, rng, max(tries // 4, 2), check)
    elif has_room(problem, radius):
        layout = Layout.of(problem, radius)
    luck = LUCK / math.sqrt(max(tries, 1))
    if layout and (crystal := _widest_crystal(problem, layout, count, radius, luck, rng)):
        points, flat = sites(problem, crystal, radius), np.flatnonzero(layout.flat & ~layout.wraps)
        if (
            len(points) > count
            and len(flat)
            and problem.scales_freely
            and rng.random() < SHORT_ROWS
        ):
            turn = np.eye(problem.dimension) if layout.frame is None else layout.frame
            short = with_short_rows(points @ turn.T, count, int(rng.choice(flat)), rng) @ turn
            points = short if problem.is_inside(short, 0.0).all() else points  # It may span a hole.
    return with_count(problem, points, count, rng, radius)


def _widest_crystal(
    problem: Problem,
    layout: Layout,
    count: int,
    radius: float,
    luck: float,
    rng: np.random.Generator,
) -> Crystal | None:
    """With the pattern and the rows that keep `count` spheres furthest apart."""
    dimension, squeeze = problem.dimension, float(rng.choice(SQUEEZES))

    def merits(distances: Floats, filled: Floats) -> Floats:
        """About the distance between the spheres once they have relaxed."""
        penalty = squeeze * np.maximum(1 - filled, 0.0) / dimension
        widest = 2 * float(layout.spans.max()) + 2  # A lone node has no neighbour.
        return np.asarray(np.minimum(distances, widest) * np.exp(-penalty) * filled.clip(0, 1))

    samples = layout.low + layout.spans * rng.random((SAMPLES, dimension))
    samples = samples if layout.frame is None else samples @ layout.frame
    if not (share := float(problem.is_inside(samples, radius, 1e-9).mean())):
        return None  # The room is too thin for a crystal.
    options = []
    for pattern in layout.orientations():
        steps, filled = layout.holding(pattern, count / share, rng)
        promise = merits(pattern.distance(steps), filled)
        options += [
            (promise[k] * rng.normal(1, luck), pattern, steps[k]) for k in best_lines(promise, 3)
        ]
    _, kinds, strains = zip(
        *sorted(options, key=lambda option: -option[0])[:FINALISTS], strict=True
    )

    best, winner, steps = 0.0, None, np.array(strains)
    shifts, lucks = 2 * rng.random(steps.shape), rng.normal(1, luck, len(kinds))
    for _ in range(1 if layout.flat.all() else RESCALINGS):
        crystals = list(map(layout.crystal, kinds, steps, shifts))
        if max(rows_needed(problem, crystal) for crystal in crystals) > MOST_ROWS:
            break
        held = count_sites(problem, crystals, radius)
        found = merits(np.array(list(map(Pattern.distance, kinds, steps))), held / count) * lucks
        if found.max() > best:
            best, winner = found.max(), crystals[found.argmax()]
        steps = layout.rescaled(steps, held / (count + 1))
    return winner
