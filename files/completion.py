"""From a file's contents to a packing: the user's word, then the file's, then what the centres
imply. What they imply gets a note, and is named in the packing's `inferred`."""

import dataclasses
from operator import itemgetter
from typing import TypeVar

import numpy as np

from ..packing.containers import REGIONS, SHAPES, SIZES, make_container
from ..packing.errors import InputError, place
from ..packing.neighbors import closest_distance
from ..packing.packing import Placement
from ..packing.problem import Problem
from ..packing.record import Record, check_origin
from ..packing.shape import OPEN, Container
from ..packing.types import AXES, Floats, as_centers, norms
from .contents import AUTO, LAST_DIGITS, Contents, Hints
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
    # A size that was inferred before the file was written is settled by giving it now.
    given = {"radius": hints.radii, "container": hints.container.keys() & {"region", *SIZES}}
    contents.inferred = tuple(name for name in contents.inferred if not given.get(name))
    coordinates = _in_dimension(contents, hints)
    gap = contents.gap if hints.gap is None else hints.gap
    margin = contents.margin if hints.margin is None else hints.margin
    sizes, labels = _sizes(contents, hints)
    box = _take_cell(contents, hints, coordinates, None if sizes is None else sizes + margin)
    container = _container(contents, hints, coordinates.shape[1])
    origin = hints.origin or (contents.origin if container.shape == "box" else None) or "center"
    check_origin(origin, container)

    bounds = _stated_place(contents, hints, container, box)
    centers = coordinates if bounds is None else Placement(coordinates, bounds).centers
    if sizes is None:
        sizes = _inferred_radius(centers, Problem(container, gap=gap, margin=margin), notes)
        contents.inferred += ("radius",)
    radii = np.broadcast_to(sizes, len(centers))
    if hints.center == AUTO:
        center = _find_center(container, centers, radii)
        centers, bounds = centers - center, np.array([center, center])
        notes.append(f"took {place(center)} for the container's centre")
    elif bounds is None:
        notes += _lies_away(container, centers, radii)
    if container.open_axes:
        if (doubt := contents.doubts.get("container")) and not given["container"]:
            raise InputError(f"{doubt}; give --sides or --container, which may be auto")
        container = _inferred_container(container, centers, sizes + margin, notes)
        contents.inferred += ("container",)
    if not contents.constraints.pins and "boundary" not in contents.inferred:
        centers = container.wrap(centers)

    listed = radii if np.ndim(sizes) or labels else None
    own = (contents.constraints, margin, contents.unit)
    problem = Problem(container, _largest(sizes), gap, listed, labels, *own)
    record = kind.of(
        problem,
        centers,
        provenance=contents.provenance,
        ladder=() if hints.restate else contents.ladder,
        proof=contents.proof,
        notes=tuple(notes),
        origin=origin,
        inferred=tuple(dict.fromkeys(contents.inferred)),
    )
    record = record if bounds is None else record.placed(Placement(coordinates, bounds))
    return record if contents.is_ours or hints.radii else _with_one_radius(record)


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
    low, high = contents.cell.bounds[:, 2] if contents.cell else (0, 0)
    if is_flat and contents.may_be_flat and low < 0 < high and len(centers) > 1:
        contents.inferred += ("dimension",)
        contents.notes.append("every z is 0, so it was read as 2-D; for 3-D, give --dimension 3")
        dimension = 2
    elif is_flat and len(centers) > 3:
        contents.notes.append("every z is 0; if these are circles, give --dimension 2")
    may_drop_axes = not (centers[:, dimension:].any() or contents.constraints)
    if dimension > found or (dimension < found and not may_drop_axes):
        raise InputError(f"its centres have {found} coordinates, not {dimension}; see --columns")
    return centers[:, :dimension]


def _take_cell(
    contents: Contents, hints: Hints, centers: Floats, reaches: Floats | float | None
) -> Floats | None:
    """Make a simulation's box the container and return its bounds, unless another is stated."""
    cell, stated, given = contents.cell, contents.container, hints.container
    if cell is None:
        return None
    periodic = cell.periodic and cell.periodic[: centers.shape[1]]
    # Around a ball or a cylinder of ours, the box is only there because the format demands one.
    own = stated.get("shape", "ball" if "container" in stated else "box")
    if periodic and any(periodic) and own != "cylinder":
        own = "box"
    if "region" in given or hints.shape(own) != "box":
        contents.leaves_out(["its box"] * (own == "box"))
        return None

    bounds = cell.closed(centers, reaches)
    sides = bounds[1] - bounds[0]
    if np.isinf(cell.bounds[:, : len(sides)]).any() and "sides" not in given:
        contents.notes.append("its box has open sides; took them to lie just beyond the spheres")
        contents.inferred += ("container",)
    if contents.is_ours:  # Other programs print our sides with fewer digits.
        is_same = len(stated.get("sides", ())) == len(sides)
        is_same = is_same and np.allclose(sides, stated["sides"], rtol=PRINTED, atol=0)
        sides = np.array(stated["sides"]) if is_same else sides
    elif periodic is None and not given.keys() & {"periodic", "shape", "sides"}:
        # `verify` tries the other reading too, and asks if the verdicts differ.
        reach = closest_distance(centers) / 2 if reaches is None else reaches
        crosses = (np.minimum(centers - bounds[0], bounds[1] - centers).min(axis=1) < reach).any()
        periodic = (bool(crosses),) * len(sides)
        contents.inferred += ("boundary",)
        taken, other = "walls", "for periodic sides, give --periodic"
        if crosses:
            taken, other = "periodic sides, as spheres cross them", "for walls, give --shape box"
        contents.notes.append(f"took its box for the container, with {taken}; {other}")
    else:
        axes = " ".join(axis for axis, wraps in zip(AXES, periodic or (), strict=False) if wraps)
        contents.notes.append(f"took its box for the container{axes and f', periodic in {axes}'}")
    stated |= {"shape": "box", "sides": sides.tolist()}
    stated |= {} if periodic is None else {"periodic": periodic}
    stated.pop("container", None)
    return bounds


def _container(contents: Contents, hints: Hints, dimension: int) -> Container:
    """The file's sizes stay where the shape still takes them. A size that none gives is open."""
    stated, given = contents.container, hints.container
    is_sized = bool(given.keys() & {"shape", *SIZES})
    if "region" in given:
        is_other = stated.get("region", given["region"]) != given["region"]
        if is_other or stated.get("shape") in SHAPES:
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


def _stated_place(
    contents: Contents, hints: Hints, container: Container, box: Floats | None
) -> Floats | None:
    """The bounds of a `Placement`, if anything says that the container is not around the origin."""
    if hints.center is not None and container.shape in REGIONS:
        raise InputError("--center has no use with a region, which keeps its own coordinates")
    if hints.center == AUTO:
        return None
    if center := hints.center or contents.center:
        if len(center) != (dimension := container.dimension):
            raise InputError(f"--center needs {dimension} numbers here, not {len(center)}")
        return np.array([center, center]) if any(center) else None
    if box is None:
        if contents.origin == "corner" and "sides" in contents.container:
            box = np.outer([0, 2], make_container(contents.container).half_widths)
        elif contents.is_ours or "corner" not in (hints.origin, contents.origin):
            return None  # A file of ours would name any other origin.
        elif container.open_axes:
            raise InputError("coordinates from the corner need every side; give --sides")
        else:
            box = np.outer([0, 2], container.half_widths)
    if np.array_equal(box[0], -box[1]):
        return None
    is_container = np.array_equal(box[1] - box[0], container.record().get("sides", ()))
    return box if is_container else np.array([box.mean(axis=0)] * 2)


def _sizes(contents: Contents, hints: Hints) -> tuple[Floats | float | None, tuple[str, ...]]:
    given, count = hints.radii, len(contents.centers)
    if len(contents.labels) not in (0, count):
        raise InputError(f"there are {len(contents.labels)} labels for {count} spheres")
    if isinstance(given, Sizes):
        if len(given.radii) != count:
            raise InputError(f"it has {count} spheres, but {len(given.radii)} sizes are given")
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
    radius = (closest_distance(centers, problem.container.periods) - problem.gap) / 2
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
    closed = container.resized(needs)
    if len(container.sizes) == 1:  # One size sets all its open walls: a box is a cube.
        closed = container.closed_at(max(np.array(needs)[np.isinf(container.lengths)]))
    if (core := closed.core_wall) and core.radius >= closed.walls[0].radius:
        raise InputError(f"all its spheres lie in the core of radius {core.radius:g}")
    size = f"{closed.walls[0].radius:.12g}" if len(walls) == 1 else closed
    notes.append(f"no container is stated; inferred {size}, the smallest around the origin")
    return closed


def _with_one_radius(record: R) -> R:
    """Radii that differ in their last digits are one, unless that would change the verdict."""
    radii = record.radii
    if record.problem.equal or np.ptp(radii) > LAST_DIGITS * record.radius:
        return record
    radius = min(float(radii.min()), record.radius, key=lambda size: len(repr(size)))
    listed = np.full_like(radii, radius) if record.labels else None
    problem = dataclasses.replace(record.problem, radius=radius, given_radii=listed)
    notes = (*record.notes, f"the radii vary in their last digits only; took {radius} for all")
    one = dataclasses.replace(record, radius=radius, problem=problem, notes=notes)
    one = one.placed(record.placement)
    return one if one.certificate.kind == record.certificate.kind else record


def _middle(centers: Floats, radii: Floats) -> Floats:
    """The centre of the box around the spheres."""
    low, high = (centers - radii[:, None]).min(axis=0), (centers + radii[:, None]).max(axis=0)
    return np.asarray((low + high) / 2)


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
    return min(rounded, center, key=lambda at: _reaches(container, centers - at, radii).sum())


def _enclosing(centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest ball around the spheres."""
    from scipy.optimize import NonlinearConstraint, minimize  # Slow to import, and seldom needed.

    unit = float((norms(centers) + radii).max())
    centers, radii = centers / unit, radii / unit
    ball = np.zeros(centers.shape[1] + 1)  # Its centre, and then its radius.
    held: list[int] = []

    def room(ball: Floats) -> Floats:
        room: Floats = ball[-1] - radii[held] - norms(centers[held] - ball[:-1])
        return room

    for _ in range(ROUNDS):
        if (furthest := int((norms(centers - ball[:-1]) + radii).argmax())) in held:
            break
        held.append(furthest)
        start, inside = np.append(ball[:-1], 2.0), NonlinearConstraint(room, 0, np.inf)
        ball = minimize(itemgetter(-1), start, method="SLSQP", constraints=inside, tol=1e-15).x
    return ball[:-1] * unit


def _reaches(container: Container, centers: Floats, radii: Floats) -> Floats:
    """For each outer wall, the radius that would just hold the spheres."""
    return np.array([(wall.reach(centers) + radii).max() for wall in container.outer_walls])


def _lies_away(container: Container, centers: Floats, radii: Floats) -> list[str]:
    """A note, if they are clearly off centre at a wall that is open or does not hold them."""
    if not len(centers):
        return []
    point = _middle(centers, radii)
    reaches, centred = (_reaches(container, centers - at, radii) for at in (0.0, point))
    for wall, reach, least in zip(container.outer_walls, reaches, centred, strict=True):
        holds = wall.periodic or reach * (1 - 1e-3) <= wall.radius < OPEN
        if reach > AWAY * least and not holds:
            corner = "; if its corner is at the origin, give --origin corner"
            return [
                f"the spheres lie away from the origin, around {place(point)}; if their container "
                f"does too, give --center, or --center auto{corner * (container.shape == 'box')}"
            ]
    return []
