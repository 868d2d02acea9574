"""What a starting packing supplies of the problem: whatever the settings leave unsaid."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...packing import shapes
from ...packing.errors import InputError
from ...packing.packing import Packing
from ...packing.problem import Constraints, Problem
from ...packing.quadric import ONE
from ...packing.shapes import OPEN, Container
from ...packing.statement import SPHERE_SETTINGS, make_problem
from .values import auto_where_open


def inherited(stated: Mapping[str, Any], given: Packing, opens: bool) -> tuple[Problem, list[str]]:
    """The problem, and notes on what was chosen.

    `stated` has the keywords of `make_problem` that the user gave, and any "count". With `opens`,
    one size is to be left open.
    """
    values = {name: value for name, value in stated.items() if name != "count"}
    notes: list[str] = []
    dimension = values.setdefault("dimension", len(values.get("sides", ())) or given.dimension)
    if dimension != given.dimension:
        raise InputError(f"the starting packing is {given.dimension}-D, not {dimension}-D")
    if not values.keys() & SPHERE_SETTINGS:
        values |= _spheres(stated, given, opens, notes)
    scale = start_scale(
        make_problem(**{n: v for n, v in values.items() if n in SPHERE_SETTINGS}), given
    )
    if scale != 1:
        notes.append(
            f"the starting packing is rescaled from radius {given.radius:.15g} "
            f"to {given.radius * scale:.15g}"
        )
    if "gap" not in values and given.gap:
        values["gap"] = given.gap * scale
        notes.append(f"the gap of {values['gap']:.15g} is that of the starting packing")
    problem = make_problem(**_container(values, given, scale, opens, notes) | values)
    return dataclasses.replace(problem, constraints=_scaled(given, scale)), notes


def _spheres(
    stated: Mapping[str, Any], given: Packing, opens: bool, notes: list[str]
) -> dict[str, Any]:
    left_out = getattr(given, "provenance", {}).get("left_out")
    if not given.problem.equal or given.labels or left_out:
        return _whole_list(given, {} if opens else left_out or {}, stated.get("count"))
    if given.radius == 1 or given.problem.constraints:
        return {"radius": given.radius}
    sizes = _sizes(given.container)
    pairs = [
        (size, own)
        for name in sizes.keys() & stated.keys() & set(shapes.SIZES)
        for size, own in zip(np.ravel(stated[name]), np.ravel(sizes[name]), strict=True)
        if str(size) != "auto"
    ]
    if not pairs:
        return {"radius": 1.0 if "count" in stated else given.radius}
    # The radius at which the stated sizes would have the file's own ratio.
    implied = np.mean([math.log(float(size)) - math.log(own / given.radius) for size, own in pairs])
    radius = min(1.0, given.radius, key=lambda radius: abs(math.log(radius) - implied))
    other = given.radius if radius == 1 else 1.0
    notes.append(
        f"the radius is taken as {radius:.15g}, not {other:.15g}, which keeps ρ/r nearer to the "
        f"starting packing's {given.ratio:.6g}; --radius sets it"
    )
    return {"radius": radius}


def _whole_list(given: Packing, left_out: Any, count: int | None) -> dict[str, Any]:
    """Its spheres, and those for which the search that made it found no room."""
    try:
        radii = [*given.radii, *left_out.get("radii", ())]
        labels = [*given.labels, *left_out.get("labels", ())]
    except (AttributeError, TypeError):
        raise InputError('the starting packing\'s "left_out" is damaged; give --radii') from None
    if count is not None and count > len(radii):
        raise InputError(f"the starting packing lists only {len(radii):,} spheres; give --radii")
    return {"radii": radii[:count], "labels": labels[:count]}


def start_scale(spheres: Problem, given: Packing) -> float:
    """The factor from the file's units to the problem's."""
    if spheres.equal or not given.count:
        return spheres.radius / given.radius if given.count or spheres.listed is None else 1.0
    if given.problem.equal and given.count > 1 and not spheres.first(given.count).equal:
        return 1.0  # Bare centres, whose one radius is a guess.
    return float(spheres.radii(given.count).max()) / given.radius


def _sizes(container: Container) -> dict[str, Any]:
    """The settings that state it."""
    return {"container" if key == "radius" else key: v for key, v in container.record().items()}


def _container(
    values: Mapping[str, Any], given: Packing, scale: float, opens: bool, notes: list[str]
) -> dict[str, Any]:
    own = (opened(given) if opens else given.container).scaled(scale)
    named = values.keys() & set(shapes.SIZES)
    if values.get("shape", own.shape) != own.shape or not named <= set(own.sizes):
        notes.append(f"only the centres of the starting packing are used, not {given.container}")
        return {}
    sizes = _sizes(own)
    if opens and (named or "shape" in values):  # Then what the flags leave out is the open size.
        sizes = {name: size for name, size in sizes.items() if name not in own.sizes}
    if sizes.get("core") and "core" not in values:
        notes.append(f"the core of radius {sizes['core']:.15g} is that of the starting packing")
    return {name: auto_where_open(size) for name, size in sizes.items()}


def opened(packing: Packing) -> Container:
    """Its container, open where the search that made it was. Failing that, a ball's radius is
    open, a cube's side, any other box's last side, and a cylinder's height."""
    container = packing.container
    walls = container.outer_walls
    regular = len(container.sizes) == 1 and len({wall.radius for wall in walls}) == 1
    chosen = walls if regular else walls[-1:]
    recorded = getattr(packing, "provenance", {}).get("open_axes")
    chosen = tuple(wall for wall in walls if list(wall.axes) == recorded) or chosen
    return container.resized([OPEN if wall in chosen else wall.radius for wall in container.walls])


def _scaled(given: Packing, scale: float) -> Constraints:
    own = given.problem.constraints
    if scale == 1:
        return own
    change = np.eye(given.dimension + 3) / scale
    change[ONE, ONE] = 1.0
    walls = tuple(wall.substituted(change) for wall in own.walls)
    pins = {sphere: tuple(scale * x for x in at) for sphere, at in own.pins.items()}
    return dataclasses.replace(own, walls=walls, pins=pins)
