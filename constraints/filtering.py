"""Finding places that a user's function allows, by trying them: a lattice's sites, or random ones.

The part of a lattice that obeys the function is an answer that needs no solver.
"""

import contextlib
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression
from scipy.spatial import cKDTree

from ..initializers.crystals import densest
from ..initializers.depth import are_inside
from ..initializers.room import points_inside
from ..initializers.sites import sites as sites_of
from ..models.values import set_values
from ..packing.certificate import verify
from ..packing.containers import Box
from ..packing.errors import InputError
from ..packing.function import UserFunction
from ..packing.limits import MAX_MODEL
from ..packing.normalized import NormalizedProblem
from ..packing.packing import Packing
from ..packing.problem import Problem
from ..packing.types import Floats, Indices, Mask, norms
from ..search.starts.estimates import unlisted, usual_size
from ..search.starts.first import DIVISIONS, fullest_start
from .checking import Solve, broken_row, load_packing, misses, tolerances
from .rows import Added, call, spheres_of

MAX_ROWS_TO_COMPARE = 10_000  # With more, only one lattice is filtered.
SHIFTS = 4_000  # Of a lattice, that are compared,
POINTS = 1_000_000  # as long as they have no more than this many sites in all.
ROOMY = 1 + 1e-9  # The spacing of a lattice that rounding cannot spoil.
GROWTH = 1.1  # Of an open size, from one lattice to the next.
SIZES = 40  # At most so many are tried,
SPARE_SITES = 500  # and none past the first with this many sites more than four for each sphere.
PLACES = 200  # Random ones, from which a sphere that breaks a row gets the emptiest allowed.


class Placer:
    """Tries the unpinned spheres of a function's model at places of the normalized problem."""

    def __init__(self, added: Added, normalized: NormalizedProblem) -> None:
        """The model must hold some packing already."""
        model, self._rows, self._unit = added.model, added.rows, normalized.unit
        spheres = normalized.unpinned(len(model.spheres)).tolist()
        self._centers = [[model.center[sphere, axis] for axis in model.axes] for sphere in spheres]
        self._allowed = tolerances(model, added.rows)
        ranks = {sphere: rank for rank, sphere in enumerate(spheres)}
        self._last_on: dict[int, list[int]] = defaultdict(list)  # Rows, by their last sphere.
        self._only_on: dict[int, list[int]] = defaultdict(list)  # Inequalities on one sphere.
        for index, tied in enumerate(spheres_of(model, [row.body for row in added.rows])):
            on = [ranks[sphere] for sphere in tied if sphere in ranks]
            self._last_on[max(on, default=-1)].append(index)
            if len(on) == 1 and not added.rows[index].is_equality:
                self._only_on[on[0]].append(index)

    def _holds(self, rows: list[int], sphere: int, place: Floats) -> bool:
        set_values(self._centers[sphere], place * self._unit)
        return bool((misses([self._rows[row] for row in rows]) <= self._allowed[rows]).all())

    def allows_first(self, places: Floats) -> Mask:
        """Where the first sphere obeys its own rows. It is quick, and a guide to the others."""
        arrays = {id(x): places[:, k] * self._unit for k, x in enumerate(self._centers[0])}
        allowed = np.ones(len(places), dtype=bool)
        for row in self._only_on.get(0, ()):
            # Such as an external function, which takes no arrays.
            with np.errstate(all="ignore"), contextlib.suppress(TypeError, ValueError):
                allowed &= evaluated(self._rows[row].body, arrays) >= 0
        return allowed

    def choose(self, sites: Floats) -> Floats:
        """Give each sphere in turn the next free site where it breaks no row with those before it.

        It stops at the first sphere for which there is none.
        """
        free, chosen = deque(range(len(sites))), []
        for sphere in range(len(self._centers)):
            for _ in range(len(free)):
                if self._holds(self._last_on[sphere], sphere, sites[free[0]]):
                    chosen.append(free.popleft())
                    break
                free.rotate(-1)
            else:
                break
        return sites[chosen]

    def relocate(self, problem: Problem, centers: Floats) -> tuple[Floats, Indices]:
        """Move each sphere that breaks a row of its own to an allowed place, and say which moved.

        A solver with move limits cannot bring a sphere out from deep in a forbidden zone.
        """
        centers, rng, moved = centers.copy(), np.random.default_rng(0), []
        for sphere, rows in self._only_on.items():
            if self._holds(rows, sphere, centers[sphere]):
                continue
            places = points_inside(problem, rng, PLACES, float(problem.radii(sphere + 1)[-1]))
            emptiest = places[np.argsort(-cKDTree(centers).query(places)[0])]
            allowed = (place for place in emptiest if self._holds(rows, sphere, place))
            if (place := next(allowed, None)) is not None:
                centers[sphere] = place
                moved.append(sphere)
        return centers, np.array(moved, dtype=np.intp)


def fullest_filtered(
    function: UserFunction, normalized: NormalizedProblem, solve: Solve
) -> Packing | None:
    """The most spheres on a lattice's sites that obey the function at their own count."""
    problem = unlisted(normalized.problem)
    sites = fullest_start(problem, DIVISIONS)
    most = int(min(len(sites), normalized.problem.max_count, MAX_MODEL))
    best, held, too_many, guesses = None, 0, most + 1, [most]
    while too_many - held > 1:
        count = next((n for n in guesses if held < n < too_many), (held + too_many) // 2)
        found = None
        with contextlib.suppress(InputError):  # It may lack a sphere that it names, or the pairs.
            added = call(function, normalized.stated, normalized.stated_count(count))
            load_packing(added, normalized.packing(np.resize(sites, (count, sites.shape[1]))))
            placer = Placer(added, normalized)
            chosen = placer.choose(sites)
            if count == most > len(chosen):  # Another lattice may suit the function better.
                others = _other_lattices(problem, sites, placer)
                for other in others if count + len(added.rows) <= MAX_ROWS_TO_COMPARE else ():
                    if len(more := placer.choose(other)) > len(chosen):
                        sites, chosen = other, more
                guesses = [len(chosen), len(chosen) + 1]  # Enough, unless the count has an effect.
            if len(chosen) == count:
                found = _checked(added, normalized.packing(chosen), solve)
        if found:
            best, held = found, count
        else:
            too_many = count
    return best


def _other_lattices(problem: Problem, fullest: Floats, placer: Placer) -> Iterator[Floats]:
    """The mirror images of the fullest, and the densest at the shift that suits the function."""
    dimension, (low, high) = problem.dimension, problem.container.bounds
    for flipped in (*np.eye(dimension, dtype=bool), True):
        mirrored = np.where(flipped, low + high - fullest, fullest)
        yield mirrored[problem.is_inside(mirrored, 1.0, 1e-12)]
    rng = np.random.default_rng(0)
    for turn in range(0 if problem.container.is_periodic else dimension):
        crystal = densest(dimension).turned(np.roll(np.arange(dimension), turn)).crystal()
        crystal = crystal.placed(0.0, ROOMY)
        around = Box(tuple((high - low + crystal.periods).tolist()))
        tries = min(SHIFTS, int(POINTS / dimension / around.volume_in(1.0)))
        if tries < 2:
            return
        nodes = sites_of(Problem(around), crystal) + (low + high) / 2
        # Half of the shifts along an axis put a row against one of its ends.
        ends = np.where(rng.random((tries, dimension)) < 0.5, low + ROOMY, high - ROOMY) - nodes[0]
        shifts = np.where(rng.random(ends.shape) < 0.5, ends, rng.random(ends.shape) * 1e3)
        half = crystal.periods / 2
        points = nodes + ((shifts + half) % crystal.periods - half)[:, None]
        flat = points.reshape(-1, dimension)
        allowed = are_inside(problem, flat, 1.0, 0.0, roughly=True) & placer.allows_first(flat)
        best = points[allowed.reshape(tries, -1).sum(axis=1).argmax()]
        yield best[problem.is_inside(best, 1.0)]


def evaluated(node: Any, arrays: dict[int, Floats]) -> Any:
    """A Pyomo expression, with an array of values for each of some variables."""
    if id(node) in arrays:
        return arrays[id(node)]
    if not (hasattr(node, "is_expression_type") and node.is_expression_type()):
        return pyo.value(node)
    values = [evaluated(argument, arrays) for argument in node.args]
    if isinstance(node, UnaryFunctionExpression):
        return getattr(np, re.sub("^a(?=sin|cos|tan)", "arc", node.getname()))(*values)
    return node._apply_operation(values)


def smallest_filtered(
    function: UserFunction, normalized: NormalizedProblem, stated_count: int, solve: Solve
) -> Packing | None:
    """So many spheres on a lattice's sites, in about the least container that allows it."""
    stated, count = normalized.stated, len(normalized.unpinned(stated_count))
    added, axes = call(function, stated, stated_count), list(stated.container.open_axes)
    for size in (usual_size(normalized.problem, count) * GROWTH ** np.arange(SIZES)).tolist():
        closed = NormalizedProblem(stated.closed_at(normalized.stated_size(size)))
        sites = fullest_start(unlisted(closed.problem), DIVISIONS)
        if len(sites) < count:
            continue
        sites = sites[np.argsort(norms(sites[:, axes]), kind="stable")]
        load_packing(added, closed.packing(sites[:count]))
        if len(chosen := Placer(added, closed).choose(sites)) == count:
            for packing in (normalized.packing(chosen, size), closed.packing(chosen)):
                if _checked(added, packing, solve):
                    return packing
        # A site obeys an equality only by chance, which a larger container does not improve.
        if len(sites) > 4 * count + SPARE_SITES or added.has_equalities(stated.constraints):
            break
    return None


def _checked(added: Added, packing: Packing, solve: Solve) -> Packing | None:
    return packing if verify(packing).valid and not broken_row(added, packing, solve) else None
