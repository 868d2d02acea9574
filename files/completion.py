"""From a file's contents to a packing: the user's word, then the file's, then what the centres
imply. What they imply gets a note, and is named in the packing's `inferred`.

Throughout, `given` has the user's keywords, under the same names as `Contents.stated`.
"""

from dataclasses import replace
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from ..packing.containers import REGIONS, SETTINGS, SHAPES, SIZES, make_container
from ..packing.errors import InputError, place
from ..packing.neighbors import closest_distance
from ..packing.packing import Placement
from ..packing.problem import Constraints, Problem
from ..packing.record import Record, check_origin
from ..packing.shape import OPEN, Container
from ..packing.types import Floats, as_centers, norms
from ..packing.units import factor
from .contents import LAST_DIGITS, Cell, Contents, Keywords
from .text import check_count

R = TypeVar("R", bound=Record)
INFERRED_ROOM = 1e-13  # An inferred size gives way by this share, to be clear of the rounding.
ROUNDED = 1e-6  # And an inferred radius by up to this share, to be clear of a stated wall.
AWAY = 1.25  # A packing is clearly off centre when that makes it reach this many times further.
PRINTED = 1e-7  # Sides that differ by this share are one side, printed in two ways.
ROUNDS = 100  # Each adds the sphere that sticks out most. A few more than the dimension suffice.


def complete(kind: type[R], contents: Contents, given: Keywords, unit: str) -> R:
    _convert(contents, unit)
    _check_spheres(contents, given)
    notes, settings = contents.notes, contents.stated | given
    sizes, labels = settings.get("radius"), settings.get("labels", ())
    gap, margin = settings.get("gap", 0.0), settings.get("margin", 0.0)
    constraints = settings.get("constraints", Constraints())
    # A size that was inferred before the file was written is settled by giving it now.
    settled = {*given, "container"} if given.keys() & {"region", *SIZES} else {*given}
    contents.inferred = tuple(name for name in contents.inferred if name not in settled)
    coordinates = _in_dimension(contents, given)
    box = _take_cell(contents, given, coordinates, None if sizes is None else sizes + margin)
    container = _container(contents, given, coordinates.shape[1])
    origin = (settings if container.shape == "box" else given).get("origin", "center")
    check_origin(origin, container)

    bounds = _stated_place(contents, given, container, box)
    centers = coordinates if bounds is None else Placement(coordinates, bounds).centers
    if sizes is None:
        sizes = _inferred_radius(centers, Problem(container, gap=gap, margin=margin), notes)
        contents.inferred += ("radius",)
    radii = np.broadcast_to(sizes, len(centers))
    if given.get("center") == "auto" and len(centers):
        center = _find_center(container, centers, radii)
        centers, bounds = centers - center, np.array([center, center])
        notes.append(f"took {place(center)} for the container's centre")
    elif bounds is None and container.walls and len(centers):
        notes += _lies_away(container, centers, radii)
    if container.open_axes:
        if (doubt := contents.doubts.get("container")) and "container" not in settled:
            raise InputError(f"{doubt}; give --sides or --container, which may be auto")
        container = _inferred_container(container, centers, sizes + margin, notes)
        contents.inferred += ("container",)
    if not constraints.pins and "boundary" not in contents.inferred:
        centers = container.wrap(centers)

    largest, listed = np.max(sizes, initial=0.0) or 1.0, radii if np.ndim(sizes) or labels else None
    problem = Problem(container, float(largest), gap, listed, labels, constraints, margin, unit)
    history = contents.history | {"inferred": tuple(dict.fromkeys(contents.inferred))}
    if given.keys() - {"center", "origin"}:  # The ladder is that of the file's own problem.
        history["ladder"] = ()
    record = kind.of(problem, centers, origin=origin, notes=tuple(notes), **history)
    record = record if bounds is None else record.placed(Placement(coordinates, bounds))
    return record if contents.is_ours or "radius" in given else _with_one_radius(record)


def _with_one_radius(record: R) -> R:
    """Radii that differ in their last digits are one, unless that would change the verdict."""
    if record.problem.equal or np.ptp(record.radii) > LAST_DIGITS * record.radius:
        return record
    radius = min(float(record.radii.min()), record.radius, key=lambda size: len(repr(size)))
    listed = np.full(record.count, radius) if record.labels else None
    problem = replace(record.problem, radius=radius, given_radii=listed)
    notes = (*record.notes, f"the radii vary in their last digits only; took {radius} for all")
    one = replace(record, radius=radius, problem=problem, notes=notes).placed(record.placement)
    return one if one.certificate.kind == record.certificate.kind else record


def _convert(contents: Contents, unit: str) -> None:
    """Bring its lengths to this unit. If it has none, they stay as they are."""
    stated, former = contents.stated, contents.stated.get("unit", "")
    if (scale := float(factor(former, unit))) == 1:
        return
    contents.notes.append(f"converted it from {former} to {unit}, which rounds its last digits")
    contents.centers = contents.centers * scale
    contents.history |= {"ladder": (), "proof": None}
    if cell := contents.cell:
        contents.cell = cell._replace(bounds=cell.bounds * scale)
    for name in stated.keys() & {*SIZES, "core", "radius", "gap", "margin"}:
        stated[name] = np.multiply(stated[name], scale)
    if "constraints" in stated:
        stated["constraints"] = stated["constraints"].scaled(scale)
    if "region" in stated:
        stated["region"] = stated["region"].in_unit(unit)


def _in_dimension(contents: Contents, given: Keywords) -> Floats:
    centers, stated = as_centers(contents.centers), contents.stated
    check_count(len(centers))
    if np.abs(centers).max(initial=0.0) > 1e153:
        raise InputError("a coordinate is above 1e153, so its square cannot be computed")
    found = centers.shape[1]
    dimension: int = (stated | given).get("dimension") or found
    if not len(centers):
        return np.empty((0, dimension))
    is_said = "dimension" in given or stated.keys() & SETTINGS
    if found == 3 and not is_said and not centers[:, 2].any():
        low, high = contents.cell.bounds[:, 2] if contents.cell else (0, 0)
        if low < 0 < high and len(centers) > 1:
            contents.inferred += ("dimension",)
            contents.notes.append("every z is 0, so read it as 2-D; for 3-D, give --dimension 3")
            dimension = 2
        elif len(centers) > 3:
            contents.notes.append("every z is 0; if these are circles, give --dimension 2")
    may_drop_axes = not (centers[:, dimension:].any() or stated.get("constraints"))
    if dimension > found or (dimension < found and not may_drop_axes):
        raise InputError(f"its centres have {found} coordinates, not {dimension}; see --columns")
    return centers[:, :dimension]


def _check_spheres(contents: Contents, given: Keywords) -> None:
    count, doubt = len(contents.centers), contents.doubts.get("radius")
    if np.ndim(given.get("radius", 0)) and len(given["radius"]) != count:
        raise InputError(f"it has {count} spheres, but {len(given['radius'])} sizes are given")
    if len(labels := contents.stated.get("labels", ())) not in (0, count):
        raise InputError(f"there are {len(labels)} labels for {count} spheres")
    if doubt and "radius" not in contents.stated | given:
        raise InputError(f"{doubt}; name it with --columns, or give --radius, which may be auto")


def _shape(given: Keywords, own: str) -> str:
    """The shape to use: the file's, unless the sizes that the user gave imply another."""
    fitting = [name for name, kind in SHAPES.items() if given.keys() & SIZES <= set(kind.sizes)]
    if given.get("periodic"):
        fitting = [name for name in fitting if name != "ball"]
    return str(given.get("shape", own if own in fitting else next(iter(fitting), "box")))


def _take_cell(contents: Contents, given: Keywords, centers: Floats, reaches: Any) -> Floats | None:
    """Make a simulation's box the container and return its bounds, unless another is stated."""
    cell, stated, dimension = contents.cell, contents.stated, centers.shape[1]
    if cell is None:
        return None
    periodic = cell.periodic and cell.periodic[:dimension]
    # Around a ball or a cylinder of ours, the box is only there because the format demands one.
    own = stated.get("shape", "ball" if "container" in stated else "box")
    if periodic and any(periodic) and own != "cylinder":
        own = "box"
    if "region" in given or _shape(given, own) != "box":
        contents.leaves_out(["its box"] * (own == "box"))
        return None

    bounds = _closed(cell, centers, reaches)
    sides, note = bounds[1] - bounds[0], "took its box for the container"
    if np.isinf(cell.bounds[:, :dimension]).any() and "sides" not in given:
        contents.notes.append("its box has open sides; took them to lie just beyond the spheres")
        contents.inferred += ("container",)
    if contents.is_ours:  # Other programs print our sides with fewer digits.
        ours = np.array(stated.get("sides", ()))
        sides = ours if len(ours) == dimension and np.allclose(sides, ours, PRINTED, 0) else sides
    elif periodic is None and not given.keys() & {"periodic", "shape", "sides"}:
        # `verify` tries the other reading too, and asks if the verdicts differ.
        low, high = _extent(centers, reaches)
        periodic = (bool((low < bounds[0]).any() or (high > bounds[1]).any()),) * dimension
        contents.inferred += ("boundary",)
        taken, other = ("periodic", "--shape box") if periodic[0] else ("walled", "--periodic")
        note += f", as {taken}; if that is wrong, give {other}"
    contents.notes += [] if contents.is_ours else [note]
    stated |= {"shape": "box", "sides": sides.tolist(), "container": None}
    stated |= {} if periodic is None else {"periodic": periodic}
    return bounds


def _closed(cell: Cell, centers: Floats, reaches: Any) -> Floats:
    """Its bounds along the centres' axes, with each open side just clear of the spheres."""
    if cell.is_slanted:
        raise InputError("its box is slanted; to check the spheres alone, give --container auto")
    if np.isinf(bounds := cell.bounds[:, : centers.shape[1]]).any():
        extent = _extent(centers, reaches)
        room = np.array([[-LAST_DIGITS], [LAST_DIGITS]]) * np.abs(extent).max()
        bounds = np.where(np.isinf(bounds), extent + room, bounds)
    if not (np.isfinite(bounds).all() and (bounds[0] < bounds[1]).all()):
        raise InputError("a side of its box has no length; give --container")
    return bounds


def _extent(centers: Floats, radii: Any) -> Floats:
    """The corners of the box around the spheres. Without `radii`, the closest two touch."""
    radii = np.reshape(closest_distance(centers) / 2 if radii is None else radii, (-1, 1))
    low = (centers - radii).min(axis=0, initial=np.inf)
    return np.array([low, (centers + radii).max(axis=0, initial=-np.inf)])


def _container(contents: Contents, given: Keywords, dimension: int) -> Container:
    """The file's sizes stay where the shape still takes them. A size that none gives is open."""
    stated = contents.stated
    flat = {"dimension": dimension if "periodic" in stated else None}
    own = stated.get("shape") or make_container(stated | flat).shape
    if "region" in given or (own in REGIONS and not given.keys() & {"shape", *SIZES}):
        if not (region := (stated | given).get("region")):
            raise InputError(f"it names a {own} but does not hold it; give --region")
        if stated.get("region", region) != region or stated.get("shape") in SHAPES:
            contents.notes.append("the region takes the place of the file's container")
        return make_container(given | {"region": region}).scaled(stated.get("scale", 1.0))
    kind = SHAPES[_shape(given, own)]
    kept = [*kind.sizes, *["core"] * kind.may_have_core, *["periodic"] * (kind.shape == own)]
    if kind.shape != own and (own in REGIONS or stated.keys() & SIZES):
        contents.notes.append(f"a {kind.shape} takes the place of the file's {own}")
    settings = {name: stated.get(name) for name in kept} | given
    container = make_container(settings | {"shape": kind.shape, "dimension": dimension})
    if container.carries_size:
        raise InputError("a period cannot be inferred from the centres; give --sides or --height")
    return container


def _stated_place(
    contents: Contents, given: Keywords, container: Container, box: Floats | None
) -> Floats | None:
    """The bounds of a `Placement`, if anything says that the container is not around the origin."""
    stated, center = contents.stated, (contents.stated | given).get("center")
    if "center" in given and container.shape in REGIONS:
        raise InputError("--center has no use with a region, which keeps its own coordinates")
    if center and center != "auto" and len(center) != container.dimension:
        raise InputError(f"--center needs {container.dimension} numbers here, not {len(center)}")
    origin = (stated if contents.is_ours else given | stated).get("origin")  # Ours would name it.
    if center:
        box = None if center == "auto" else np.array([center, center])
    elif box is None and origin == "corner":
        is_own = "origin" in stated and "sides" in stated
        box = np.outer([0, 1], stated["sides"] if is_own else 2 * container.half_widths)
        if not np.isfinite(box).all():
            raise InputError("coordinates from the corner need every side; give --sides")
    if box is None or np.array_equal(box[0], -box[1]):
        return None
    is_container = container.shape == "box" and (box[1] - box[0] == 2 * container.half_widths).all()
    return box if is_container else np.array([box.mean(axis=0)] * 2)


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


def lengths_needed(container: Container, centers: Floats, reaches: Floats | float) -> Floats:
    """The `lengths` that just hold these spheres. A core and a period stay, and so does a cube."""
    walls, lengths = container.walls, np.array(container.lengths)
    free = np.array([not (wall.inner or wall.periodic) for wall in walls])
    least = np.max(reaches, initial=0.0)
    needs = np.array([(wall.reach(centers) + reaches).max(initial=least) for wall in walls])
    if container.shape == "box":  # Sides that are equal stay so.
        needs = np.array([needs[free & (lengths == each)].max(initial=0.0) for each in lengths])
    return np.where(free, needs, lengths)


def _inferred_container(
    container: Container, centers: Floats, reaches: Floats | float, notes: list[str]
) -> Container:
    needs = lengths_needed(container, centers, reaches) * (1 + INFERRED_ROOM)
    lengths = np.where(np.isinf(container.lengths), needs, container.lengths)
    closed = container.resized(lengths.tolist())
    if (core := closed.core_wall) and core.radius >= lengths[0]:
        raise InputError(f"all its spheres lie in the core of radius {core.radius:g}")
    size = f"{lengths[0]:.12g}" if len(lengths) == 1 else closed
    notes.append(f"no container is stated; inferred {size}, the smallest around the origin")
    return closed


def _lies_away(container: Container, centers: Floats, radii: Floats) -> list[str]:
    """A note, if they are clearly off centre at a wall that is open or does not hold them."""
    point, lengths = _extent(centers, radii).mean(axis=0), np.array(container.lengths)
    needs, centred = (lengths_needed(container, centers - at, radii) for at in (0.0, point))
    if not ((needs > AWAY * centred) & ((needs > 1.001 * lengths) | (lengths == OPEN))).any():
        return []
    corner = "; if its corner is at the origin, give --origin corner"
    return [
        f"the spheres lie away from the origin, around {place(point)}; if their container "
        f"does too, give --center, or --center auto{corner * (container.shape == 'box')}"
    ]


def _find_center(container: Container, centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest container of this shape around the spheres."""
    center: Floats = _extent(centers, radii).mean(axis=0)
    if len(axes := list(container.walls[0].axes)) > 1:
        center[axes] += _enclosing(centers[:, axes] - center[axes], radii)
    # A perfect fit around a round point needs that point to the last digit.
    rounded = center.round(6 - int(np.log10(radii.max())))
    return min(rounded, center, key=lambda at: lengths_needed(container, centers - at, radii).sum())


def _enclosing(centers: Floats, radii: Floats) -> Floats:
    """The centre of the smallest ball around the spheres."""
    from scipy.optimize import NonlinearConstraint, minimize  # Slow to import, and seldom needed.

    unit = float((norms(centers) + radii).max())
    centers, radii = centers / unit, radii / unit
    ball = np.zeros(centers.shape[1] + 1)  # Its centre, and then its radius.
    held: list[int] = []

    def room(ball: Floats) -> Any:
        return ball[-1] - radii[held] - norms(centers[held] - ball[:-1])

    for _ in range(ROUNDS):
        if (furthest := int((norms(centers - ball[:-1]) + radii).argmax())) in held:
            break
        held.append(furthest)
        start, inside = np.append(ball[:-1], 2.0), NonlinearConstraint(room, 0, np.inf)
        ball = minimize(itemgetter(-1), start, method="SLSQP", constraints=inside, tol=1e-15).x
    return ball[:-1] * unit
