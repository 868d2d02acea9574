"""From a crystal's sites to exactly the count that is wanted."""

import numpy as np
from scipy.spatial import cKDTree

from ..packing.problem import Problem
from ..packing.types import Floats, norms
from .region import points_inside

PROBES = 12  # Random points for each sphere, among which the roomiest holes are sought.
MOST_PROBES = 100_000
SINGLY = 500  # More spheres than this are squeezed in by waves.
WAVES = 16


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


def with_count(
    problem: Problem, points: Floats, count: int, rng: np.random.Generator, radius: float = 1.0
) -> Floats:
    """Leave random vacancies, or squeeze spheres into the roomiest holes."""
    if len(points) >= count:
        return with_vacancies(points, count, rng)
    probes = points_inside(problem, rng, min(PROBES * count, MOST_PROBES + 2 * count), radius)
    if len(probes) < count:  # The walls leave no room, so any places will do.
        probes = rng.normal(size=(count, problem.dimension))
    probes = probes + rng.normal(0, 1e-6, probes.shape)  # In a room with no play they coincide.
    room = np.asarray(cKDTree(points).query(probes)[0])
    added, wave = [points], 1 if count - len(points) <= SINGLY else (count - len(points)) // WAVES
    for lacking in range(count - len(points), 0, -wave):
        if wave == 1:
            new = probes[[room.argmax()]]
            room = np.minimum(room, norms(probes - new))
        else:
            roomiest = np.argsort(-room)[: max(wave, len(probes) // PROBES)]
            new = probes[rng.choice(roomiest, min(wave, lacking), replace=False)]
            room = np.minimum(room, cKDTree(new).query(probes)[0])
        added.append(new)
    return np.vstack(added)
