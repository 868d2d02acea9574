"""From settings, and any starting packing, to the problem that they state."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ...files.columns import names_centers
from ...files.contents import Keywords
from ...files.inputs import FILES, LENGTHS, LISTS, in_one_unit, read_files
from ...files.result import load
from ...packing import containers as shapes
from ...packing.errors import InputError
from ...packing.packing import Packing
from ...packing.problem import SPHERE_SETTINGS, Problem, make_problem
from ...packing.regions import Region
from ...packing.shape import OPEN, Container
from ...packing.units import factor
from .options import OPTIONS, STATING
from .settings import Settings

READING = ("columns", "format", "center")  # How to read the file of `start_from`.


class Stated(NamedTuple):
    settings: Settings  # With their lengths and their distribution in the problem's unit.
    problem: Problem
    number: int | None  # Of spheres, if the settings or the start give one.
    start: Packing | None
    start_scale: float  # From the start's lengths to the problem's.
    notes: list[str]


def read_problem(settings: Settings, opens: bool = False, free_radii: bool = False) -> Stated:
    """Read the files that the settings name.

    `opens` says that the task minimises a size, and `free_radii` that it chooses the radii.
    """
    start, count, problem = read_start(settings), settings.count, settings.problem
    if problem:
        for name in settings.given([*STATING, *["constraints"] * bool(problem.constraints)]):
            raise InputError(f"{name} is given beside a Problem, which has its own; keep one")
        has_sizes = problem.radius != 1 or problem.given_radii is not None
        if has_sizes and (free_radii or settings.distribution is not None):
            raise InputError("here the radii are to be chosen, so make the Problem without any")
    source = problem if problem and problem.unit else start
    settings, values, notes = converted(settings, source.unit if source else "")
    if start is None:
        return Stated(settings, problem or make_problem(**values), count, None, 1.0, notes)

    notes += [] if start is settings.start_from else getattr(start, "notes", ())
    if start.unit and values["unit"] != start.unit:
        notes.append(f"converted the starting packing from {start.unit} to {values['unit']}")
        start = _in_unit(start, values["unit"])
    implied = problem or values.get("region")
    dimension = implied.dimension if implied else len(values.get("sides", ())) or start.dimension
    if (dimension := values.setdefault("dimension", dimension)) != start.dimension:
        raise InputError(f"the starting packing is {start.dimension}-D, not {dimension}-D")
    if problem is None:
        if free_radii:  # Then the file's unit is the problem's.
            values["radius"] = start.radius
        elif not values.keys() & SPHERE_SETTINGS:
            values |= _spheres(values, count, start, opens, notes)
        problem = _completed(values, start, opens, notes)
    count = count or (start.count if problem.given_radii is None else None)
    scale = 1.0 if free_radii else _scale(problem, start)
    return Stated(settings, problem, count, start, scale, notes)


def converted(settings: Settings, unit: str) -> tuple[Settings, Keywords, list[str]]:
    """The settings in one unit, the keywords for `make_problem`, and notes.

    That is `unit`, unless the settings or their files name one.
    """
    read, on_files = read_files(settings.given(OPTIONS))
    has_unit = any(read[name].unit for name in FILES if name in read)
    read, notes = in_one_unit(read, "" if has_unit and not settings.problem else unit)
    values = {name: read[name] for name in STATING if name in read}
    lengths = {name: read[name] for name in (*LENGTHS, "distribution", "unit") if name in read}
    if "container_diameter" in values and "container" not in values:
        diameter = values.pop("container_diameter")
        values["container"] = diameter if shapes.is_auto(diameter) else diameter / 2
    for kind in values.keys() & LISTS:
        listed = values.pop(kind)
        values |= {"radii": listed.radii, "labels": listed.labels}
        lengths["list_unit"] = listed.source_unit
    return dataclasses.replace(settings, **lengths), values, on_files + notes


def _in_unit(packing: Packing, unit: str) -> Packing:
    scale = float(factor(packing.unit, unit))
    problem = dataclasses.replace(packing.problem.scaled(scale), unit=unit)
    if isinstance(packing.container, Region):
        problem = problem.within(packing.container.in_unit(unit))
    history = getattr(packing, "provenance", {})
    if any(map(history.get, ("left_out", "min_radius", "max_radius"))):  # More lengths to inherit.
        raise InputError(f"the starting packing is in {packing.unit}; give --unit {packing.unit}")
    return Packing.of(problem, packing.centers * scale)


def read_start(settings: Settings) -> Packing | None:
    source, reading = settings.start_from, settings.given(READING)
    if settings.given([*LISTS, "distribution"]) and not names_centers(settings.columns):
        reading.pop("columns", None)
    if source is None and reading:
        raise InputError(f"--{next(iter(reading))} is about the file of --start-from; give one")
    if source is None or isinstance(source, Packing):
        return source
    reading |= settings.given(["encoding"])
    if dimension := settings.dimension or len(settings.sides or ()):
        reading["dimension"] = dimension
    try:
        return load(source, **reading)
    except InputError:
        # The flags may state another problem than the file's, so they settle only what it cannot.
        if not (hints := settings.given(["radius", "diameter"])):
            raise
        return load(source, **reading, **hints)


def _spheres(
    values: Keywords, count: int | None, given: Packing, opens: bool, notes: list[str]
) -> Keywords:
    """The sizes of the starting packing, where the flags give none."""
    left_out = getattr(given, "provenance", {}).get("left_out")
    if not given.problem.equal or given.labels or left_out:
        return _whole_list(given, {} if opens else left_out or {}, count)
    if given.radius == 1 or given.problem.constraints or isinstance(given.container, Region):
        return {"radius": given.radius}
    sizes = shapes.as_settings(given.container.record())
    implied = [  # The logarithms of the radii at which the stated sizes keep the file's ratio.
        math.log(float(size) / own * given.radius)
        for name in sizes.keys() & values.keys() & set(shapes.SIZES)
        for size, own in zip(np.ravel(values[name]), np.ravel(sizes[name]), strict=True)
        if str(size) != "auto"
    ]
    if not implied:
        return {"radius": 1.0 if count else given.radius}
    radius, other = sorted([1.0, given.radius], key=lambda r: abs(math.log(r) - np.mean(implied)))
    notes.append(
        f"the radius is taken as {radius:.15g}, not {other:.15g}, which keeps ρ/r nearer to the "
        f"starting packing's {given.ratio:.6g}; --radius sets it"
    )
    return {"radius": radius}


def _whole_list(given: Packing, left_out: Any, count: int | None) -> Keywords:
    """Its spheres, and those for which the search that made it found no room."""
    try:
        radii = [*given.radii, *left_out.get("radii", ())]
        labels = [*given.labels, *left_out.get("labels", ())]
    except (AttributeError, TypeError):
        raise InputError('the starting packing\'s "left_out" is damaged; give --radii') from None
    if count is not None and count > len(radii):
        raise InputError(f"the starting packing lists only {len(radii):,} spheres; give --radii")
    return {"radii": radii[:count], "labels": labels[:count]}


def _completed(values: Keywords, given: Packing, opens: bool, notes: list[str]) -> Problem:
    """The problem of these keywords, with the starting packing's wherever they are silent."""
    spheres = make_problem(**{name: values.get(name) for name in SPHERE_SETTINGS})
    if (scale := _scale(spheres, given)) != 1:
        radii = f"from radius {given.radius:.15g} to {given.radius * scale:.15g}"
        notes.append(f"the starting packing is rescaled {radii}")
    own: Keywords = {"gap": given.gap * scale, "margin": given.margin * scale}
    own |= _container(values, given, scale, opens, notes)
    for name in ("gap", "margin", "core"):
        if own.get(name) and name not in values:
            notes.append(f"the {name} of {own[name]:.15g} is that of the starting packing")
    constraints = given.problem.constraints.scaled(scale)
    return dataclasses.replace(make_problem(**own | values), constraints=constraints)


def _scale(spheres: Problem, given: Packing) -> float:
    """The factor from the file's units to the problem's."""
    if spheres.equal or not given.count:
        return spheres.radius / given.radius if given.count or spheres.given_radii is None else 1.0
    if given.problem.equal and given.count > 1 and not spheres.first(given.count).equal:
        return 1.0  # Bare centres, whose one radius is a guess.
    first = spheres.radii(given.count)
    scale = float(first.max()) / given.radius
    if len(first) == given.count and np.allclose(first, scale * given.radii, atol=0):
        return scale
    is_a_choice = np.isin(given.radii, spheres.radii(int(spheres.max_count))).all()  # Of `--pick`.
    return 1.0 if is_a_choice else scale


def _container(
    values: Keywords, given: Packing, scale: float, opens: bool, notes: list[str]
) -> Keywords:
    named = values.keys() & {*shapes.SIZES, "region"}
    if isinstance(given.container, Region) and named <= {"region"} and "shape" not in values:
        return {"region": given.container.scaled(scale)}
    own = (opened(given) if opens else given.container).scaled(scale)
    if values.get("shape", own.shape) != own.shape or not named <= set(own.sizes):
        notes.append(f"only the centres of the starting packing are used, not {given.container}")
        return {}
    sizes = shapes.as_settings(own.record())
    # What the flags leave out is then the open size. A cube is stated by leaving out its sides.
    if opens and (named or "shape" in values or len(own.open_axes) == own.dimension):
        sizes = {name: size for name, size in sizes.items() if name not in own.sizes}
    if own.is_periodic and "periodic" not in values:
        notes.append("the container is periodic, as that of the starting packing is")
    if "sides" in sizes:
        sizes["sides"] = ["auto" if side == OPEN else side for side in sizes["sides"]]
    return {name: size for name, size in sizes.items() if size != OPEN}


def opened(packing: Packing) -> Container:
    """Its container, open where the search that made it was, or else where is most natural."""
    container, recorded = packing.container, getattr(packing, "provenance", {}).get("open_axes")
    chosen = [list(wall.axes) == recorded and not wall.inner for wall in container.walls]
    if not any(chosen):
        return container.opened()
    return container.resized(np.where(chosen, OPEN, container.lengths).tolist())
