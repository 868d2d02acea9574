"""The user's word, then the file's, and then what the centres imply. Each guess gets a note."""

from typing import Any

import numpy as np

from ...packing.errors import InputError
from ...packing.neighbors import closest_distance
from ...packing.problem import Problem
from ...packing.record import Record
from ...packing.shapes import OPEN, SHAPES, SIZES, Container, make_container
from ...packing.types import Floats, as_centers
from ..sizes import Sizes
from ..tables.lines import check_count
from .center import as_point, find_center, in_words, lies_away
from .contents import Contents
from .hints import AUTO, Hints

INFERRED_ROOM = 1e-13  # An inferred size gives way by this share, to be clear of the rounding.
ROUNDED = 1e-6  # And an inferred radius by up to this share, to be clear of a stated wall.


def complete(contents: Contents, hints: Hints) -> Record:
    notes = contents.notes
    centers = _in_dimension(contents, hints)
    container = _container(contents, hints, centers.shape[1])
    if isinstance(hints.center, tuple):
        centers = centers - as_point(hints.center, centers.shape[1])
    gap = contents.gap if hints.gap is None else hints.gap
    sizes, labels = _sizes(contents, hints)
    if sizes is None:
        sizes = _inferred_radius(centers, container, gap, notes)
    radii = np.broadcast_to(sizes, len(centers))
    if hints.center == AUTO:
        center = find_center(container, centers, radii)
        centers = centers - center
        notes.append(f"took ({in_words(center, 12)}) for the container's centre")
    elif hints.center is None:
        notes += lies_away(container, centers, radii)
    if container.open_axes:
        if "container" in contents.doubts and not hints.container.keys() & set(SIZES):
            raise InputError(
                f"{contents.doubts['container']}; give --container or --sides, or --container auto "
                "to infer it"
            )
        container = _inferred_container(container, centers, sizes, notes)

    listed = radii if np.ndim(sizes) or labels else None
    problem = Problem(container, _largest(sizes), gap, listed, labels, contents.constraints)
    history = (contents.ladder, contents.proof) if _is_as_stated(problem, contents) else ((), None)
    return Record.of(
        problem,
        centers,
        provenance=contents.provenance,
        ladder=history[0],
        proof=history[1],
        notes=tuple(notes),
    )


def _largest(sizes: Floats | float) -> float:
    return float(np.max(sizes, initial=0.0)) or 1.0


def _in_dimension(contents: Contents, hints: Hints) -> Floats:
    centers = as_centers(contents.centers)
    check_count(len(centers))
    if np.abs(centers).max(initial=0.0) > 1e153:
        raise InputError("a coordinate is above 1e153, so its square cannot be computed")
    found = centers.shape[1]
    dimension: int = hints.dimension or contents.container.get("dimension") or found
    if not len(centers):
        return np.empty((0, dimension))
    if (
        dimension > found
        or centers[:, dimension:].any()
        or (dimension < found and contents.constraints)
    ):
        raise InputError(f"its centres have {found} coordinates, not {dimension}; see --columns")
    return centers[:, :dimension]


def _container(contents: Contents, hints: Hints, dimension: int) -> Container:
    """The file's sizes stay where the shape still takes them. A size that none gives is open."""
    stated: dict[str, Any] = contents.container
    own = make_container(stated | {"dimension": None}).shape
    kind = SHAPES[hints.shape(own)]
    kept = {name: stated.get(name) for name in (*kind.sizes, *["core"] * kind.may_have_core)}
    if kind.shape != own and stated.keys() & set(SIZES):
        contents.notes.append(f"a {kind.shape} takes the place of the file's {own}")
    return make_container({**kept, **hints.container, "shape": kind.shape, "dimension": dimension})


def _sizes(contents: Contents, hints: Hints) -> tuple[Floats | float | None, tuple[str, ...]]:
    given, count = hints.radii, len(contents.centers)
    if len(contents.labels) not in (0, count):
        raise InputError(f"there are {len(contents.labels)} labels for {count} spheres")
    if isinstance(given, Sizes):
        if len(given.radii) != count:
            raise InputError(f"it has {count} spheres, but {len(given.radii)} sizes are given")
        contents.notes += given.notes
        return given.radii, given.labels or contents.labels
    if given is not None:
        if np.ndim(contents.radii) and np.ptp(np.asarray(contents.radii)):  # type: ignore[arg-type]
            contents.notes.append("one radius takes the place of the file's unequal ones")
        return None if isinstance(given, str) else given, contents.labels
    if contents.radii is None and "radius" in contents.doubts:
        raise InputError(
            f"{contents.doubts['radius']}; say what it is with --columns, or give --radius, or "
            "--radius auto to infer it"
        )
    return contents.radii, contents.labels


def _inferred_radius(centers: Floats, container: Container, gap: float, notes: list[str]) -> float:
    if not len(centers):
        notes.append("no radius is stated, and there is no sphere; took 1")
        return 1.0
    radius = (closest_distance(centers) - gap) / 2
    if not 0 < radius < np.inf:
        raise InputError("it states no radius, and its centres imply none; give --radius")
    room = float(Problem(container).room(centers).min())
    radius = (min(radius, room) if room > radius * (1 - ROUNDED) else radius) * (1 - INFERRED_ROOM)
    notes.append(f"no radius is stated; inferred {radius:.12g}, where the closest two touch")
    return radius


def _inferred_container(
    container: Container, centers: Floats, sizes: Floats | float, notes: list[str]
) -> Container:
    walls, least = container.walls, _largest(sizes)
    needs = [
        float((wall.reach(centers) + sizes).max(initial=least)) * (1 + INFERRED_ROOM)
        if wall.radius == OPEN
        else wall.radius
        for wall in walls
    ]
    if len(container.sizes) == 1:  # One size sets all its open walls: a box is a cube.
        closed = container.closed_at(
            max(n for n, w in zip(needs, walls, strict=True) if w.radius == OPEN)
        )
    else:
        closed = container.resized(needs)
    if (core := closed.core_wall) and core.radius >= closed.walls[0].radius:
        raise InputError(f"all its spheres lie in the core of radius {core.radius:g}")
    size = f"{closed.walls[0].radius:.12g}" if len(walls) == 1 else closed
    notes.append(f"no container is stated; inferred {size}, the smallest around the origin")
    return closed


def _is_as_stated(problem: Problem, contents: Contents) -> bool:
    """A proof and a ladder are about the file's own problem, and no other."""
    if contents.radii is None or len(contents.centers.T) != problem.dimension:
        return False
    stated = make_container(contents.container | {"dimension": problem.dimension})
    radii = problem.radius if problem.listed is None else problem.listed
    same_walls = (stated, contents.gap) == (problem.container, problem.gap)
    return same_walls and bool(np.all(radii == contents.radii))
