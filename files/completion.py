"""From a file's contents to a packing: the user's word, then the file's, then what the centres
imply. Each guess gets a note."""

from typing import TypeVar

import numpy as np

from ..packing.containers import REGIONS, SHAPES, SIZES, make_container
from ..packing.errors import InputError
from ..packing.neighbors import nearest_neighbors, shortest_period
from ..packing.problem import Problem
from ..packing.record import Record, check_origin
from ..packing.shape import OPEN, Container
from ..packing.types import AXES, Floats, as_centers, norms
from .contents import AUTO, Contents, Hints
from .sizes import Sizes
from .text import check_count

R = TypeVar("R", bound=Record)
INFERRED_ROOM = 1e-13  # An inferred size gives way by this share, to be clear of the rounding.
ROUNDED = 1e-6  # And an inferred radius by up to this share, to be clear of a stated wall.
AWAY = 1.25  # A packing is clearly off centre when that makes it reach this many times further.
PRINTED = 1e-7  # Sides that differ by this share are one side, printed in two ways.
ROUNDS = 100  # Each adds the sphere that sticks out most. A few more than the dimension suffice.


def complete(kind: type[R], contents: Contents, hints: Hints) -> R:
    notes = contents.notes
    centers = _in_dimension(contents, hints)
    _take_cell(contents, hints, centers.shape[1])
    container = _container(contents, hints, centers.shape[1])
    origin = hints.origin or (contents.origin if container.shape == "box" else None) or "center"
    check_origin(origin, container)
    if (center := _stated_center(contents, hints, container, centers)) is not None:
        centers = centers - center
    if not contents.constraints.pins:
        centers = container.wrap(centers)
    gap = contents.gap if hints.gap is None else hints.gap
    margin = contents.margin if hints.margin is None else hints.margin
    sizes, labels = _sizes(contents, hints)
    if sizes is None:
        sizes = _inferred_radius(centers, Problem(container, gap=gap, margin=margin), notes)
    radii = np.broadcast_to(sizes, len(centers))
    if hints.center == AUTO:
        center = _find_center(container, centers, radii)
        centers = centers - center
        notes.append(f"took ({_in_words(center, 12)}) for the container's centre")
    elif center is None:
        notes += _lies_away(container, centers, radii)
    if container.open_axes:
        if "container" in contents.doubts and not hints.container.keys() & set(SIZES):
            raise InputError(
                f"{contents.doubts['container']}; give --container or --sides, or --container auto "
                "to infer it"
            )
        container = _inferred_container(container, centers, sizes + margin, notes)

    listed = radii if np.ndim(sizes) or labels else None
    problem = Problem(container, _largest(sizes), gap, listed, labels, contents.constraints, margin)
    ladder, proof = (
        (contents.ladder, contents.proof) if _is_as_stated(problem, contents) else ((), None)
    )
    history = {"provenance": contents.provenance, "ladder": ladder, "proof": proof}
    return kind.of(problem, centers, **history, notes=tuple(notes), origin=origin)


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
    is_flat = found == 3 and not centers[:, 2].any() and not (hints.dimension or contents.container)
    if is_flat and contents.cell is not None and len(centers) > 1:  # LAMMPS writes z = 0 in 2-D.
        contents.notes.append("every z is 0, so it was read as 2-D; for 3-D, give --dimension 3")
        dimension = 2
    elif is_flat and len(centers) > 3:
        contents.notes.append("every z is 0; if these are circles, give --dimension 2")
    if (
        dimension > found
        or centers[:, dimension:].any()
        or (dimension < found and contents.constraints)
    ):
        raise InputError(f"its centres have {found} coordinates, not {dimension}; see --columns")
    return centers[:, :dimension]


def _take_cell(contents: Contents, hints: Hints, dimension: int) -> None:
    """A simulation's box is the container if it is periodic, or if the user says that it is."""
    if contents.cell is None:
        return
    sides, stated = np.ptp(contents.cell[:, :dimension], axis=0), contents.container
    periodic, given = contents.periodic[:dimension], hints.container
    is_box = stated.get("shape", "box") == "box"
    if not any(periodic) and "shape" in stated:  # Our own file, whose keys say all.
        contents.cell = None
    elif not is_box:
        stated |= {"periodic": periodic, "height": sides[-1]}
        contents.cell = None
    elif (any(periodic) or given.get("periodic") or given.get("shape") == "box") and (
        hints.shape("box") == "box" and "region" not in given
    ):
        if "shape" not in stated:
            axes = " ".join(axis for axis, wraps in zip(AXES, periodic, strict=False) if wraps)
            contents.notes.append(
                f"took its box for the container{axes and f', periodic in {axes}'}"
            )
        elif np.allclose(sides, stated.get("sides", 0), rtol=PRINTED, atol=0):
            sides = np.array(stated["sides"])  # Other programs print the box with fewer digits.
        stated |= {"shape": "box", "sides": sides.tolist(), "periodic": periodic}
    else:
        contents.cell = None
        contents.notes.append(
            "not used: the box bounds; if they are walls, give --shape box, or else --periodic"
        )


def _container(contents: Contents, hints: Hints, dimension: int) -> Container:
    """The file's sizes stay where the shape still takes them. A size that none gives is open."""
    stated, given = contents.container, hints.container
    is_sized = bool(given.keys() & {"shape", *SIZES})
    if "region" in given:
        if (
            stated.get("region", given["region"]) != given["region"]
            or stated.get("shape") in SHAPES
        ):
            contents.notes.append("the region takes the place of the file's container")
        return make_container(given).scaled(contents.scale)
    if "region" in stated and not is_sized:
        return make_container({**given, "region": stated["region"]})
    if "region" in stated or stated.get("shape") in REGIONS:
        if not is_sized:
            raise InputError(f"it names a {stated['shape']} but does not hold it; give --region")
        contents.notes.append("the sizes that were given take the place of the file's region")
        contents.container = stated = {}
    own = make_container(stated | {"dimension": dimension if "periodic" in stated else None}).shape
    kind = SHAPES[hints.shape(own)]
    kept = {name: stated.get(name) for name in (*kind.sizes, *["core"] * kind.may_have_core)}
    if kind.shape == own:
        kept["periodic"] = stated.get("periodic")
    elif stated.keys() & set(SIZES):
        contents.notes.append(f"a {kind.shape} takes the place of the file's {own}")
    container = make_container({**kept, **given, "shape": kind.shape, "dimension": dimension})
    if container.carries_size:
        raise InputError("a period cannot be inferred from the centres; give --sides or --height")
    return container


def _stated_center(
    contents: Contents, hints: Hints, container: Container, centers: Floats
) -> Floats | None:
    """Where the container's centre is in the file's coordinates, if anything says so."""
    dimension = centers.shape[1]
    if hints.center is not None and container.shape in REGIONS:
        raise InputError("--center has no use with a region, which keeps its own coordinates")
    if hints.center == AUTO:
        return None
    if hints.center is not None:
        if len(hints.center) != dimension:
            raise InputError(f"--center needs {dimension} numbers here, not {len(hints.center)}")
        return np.array(hints.center)
    if contents.origin == "corner" and "sides" in contents.container:
        return make_container(contents.container).half_widths
    if "shape" in contents.container and contents.cell is None:
        return None  # Our own file, which would name any other origin.
    if contents.cell is not None:
        middle: Floats = contents.cell[:, :dimension].mean(axis=0)
        return middle
    if "corner" not in (hints.origin, contents.origin):
        return None
    if container.open_axes:
        raise InputError("coordinates from the corner need every side; give --sides")
    if (centers < 0).any() and (np.abs(centers) <= container.half_widths).all():
        contents.notes.append("its coordinates are from the box's centre, and were read so")
        return None
    return container.half_widths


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


def _inferred_radius(centers: Floats, problem: Problem, notes: list[str]) -> float:
    if not len(centers):
        notes.append("no radius is stated, and there is no sphere; took 1")
        return 1.0
    periods = problem.container.periods
    nearest = nearest_neighbors(centers, periods)[0].min() if len(centers) > 1 else np.inf
    radius = (float(min(nearest, shortest_period(periods))) - problem.gap) / 2
    if not 0 < radius < np.inf:
        raise InputError("it states no radius, and its centres imply none; give --radius")
    room = float(problem.room(centers).min())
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
    if contents.radii is None or not (contents.ladder or contents.proof):
        return False
    if contents.centers.shape[1] != problem.dimension:
        return False
    stated = make_container(contents.container | {"dimension": problem.dimension})
    radii = problem.radius if problem.given_radii is None else problem.given_radii
    same = (stated, contents.gap, contents.margin) == (
        problem.container,
        problem.gap,
        problem.margin,
    )
    return same and bool(np.all(radii == contents.radii))


def _middle(centers: Floats, radii: Floats) -> Floats:
    """The centre of the box around the spheres."""
    point: Floats = (
        (centers - radii[:, None]).min(axis=0) + (centers + radii[:, None]).max(axis=0)
    ) / 2
    return point


def _find_center(container: Container, centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest container of this shape around the spheres."""
    if not len(centers):
        return np.zeros(centers.shape[1])
    center = _middle(centers, radii)
    for wall in container.outer_walls:
        if len(axes := list(wall.axes)) > 1:
            center[axes] += _enclosing(centers[:, axes] - center[axes], radii)
    # A perfect fit around a round point needs that point to the last digit.
    rounded = center.round(6 - int(np.log10(radii.max())))
    return min(rounded, center, key=lambda point: _reach(container, centers - point, radii))


def _enclosing(centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest ball around the spheres."""
    from scipy.optimize import NonlinearConstraint, minimize  # Slow to import, and seldom needed.

    unit = float((norms(centers) + radii).max())
    centers, radii = centers / unit, radii / unit
    ball = np.zeros(centers.shape[1] + 1)  # Its centre, and then its radius.
    held: list[int] = []

    def size(ball: Floats) -> float:
        return float(ball[-1])

    def room(ball: Floats) -> Floats:
        room: Floats = ball[-1] - radii[held] - norms(centers[held] - ball[:-1])
        return room

    for _ in range(ROUNDS):
        if (furthest := int((norms(centers - ball[:-1]) + radii).argmax())) in held:
            break
        held.append(furthest)
        start, inside = np.append(ball[:-1], 2.0), NonlinearConstraint(room, 0, np.inf)
        ball = minimize(size, start, method="SLSQP", constraints=inside, tol=1e-15).x
    return ball[:-1] * unit


def _reach(container: Container, centers: Floats, radii: Floats) -> float:
    """The geometric mean, over the axes, of how far the spheres reach."""
    walls = container.outer_walls
    logs = [np.log((wall.reach(centers) + radii).max()) * len(wall.axes) for wall in walls]
    return float(np.exp(sum(logs) / centers.shape[1]))


def _lies_away(container: Container, centers: Floats, radii: Floats) -> list[str]:
    """A note, if they are clearly off centre at a wall that is open or does not hold them."""
    if not len(centers):
        return []
    point = _middle(centers, radii)
    for wall in (wall for wall in container.outer_walls if not wall.periodic):
        reach = (wall.reach(centers) + radii).max()
        centred = (wall.reach(centers - point) + radii).max()
        if reach > AWAY * centred and not reach * (1 - 1e-3) <= wall.radius < np.inf:
            return [
                f"the spheres lie away from the origin, around ({_in_words(point, 3)}); if their "
                "container does too, give its centre with --center, or --center auto"
                + "; if its corner is at the origin, give --origin corner"
                * (container.shape == "box")
            ]
    return []


def _in_words(point: Floats, digits: int) -> str:
    return ", ".join(f"{x + 0.0:.{digits}g}" for x in point)
