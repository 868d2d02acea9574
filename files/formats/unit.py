"""Packomania's containers, which its files do not name: a ball of radius 1, or a cube of side 1."""

import dataclasses
from typing import Any

import numpy as np

from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.neighbors import closest_distance
from ...packing.packing import Packing
from ...packing.record import Record
from ...packing.shapes import make_container
from ...packing.types import EPSILON, Floats, norms
from ..reading.contents import Contents

REACHES = {"ball": 1.0, "box": 0.5}
# The first letters of its files' names, which tell the shape.
PREFIXES = {"cci": "ball", "ccin": "ball", "ssp": "ball", "hsp": "ball", "csq": "box", "scu": "box"}
TOUCHING = 1e-4  # Its packings touch the wall, to this much even when printed short.
PRINTED = 1e-11  # Radii that differ by less are one radius, printed to 12 decimals and to more.


def in_unit_container(record: Record) -> Packing:
    """Dividing rounds the centres, so the radii give way by the few last digits that takes."""
    shape = record.container.shape
    size = record.container_radius / REACHES[shape]
    container = make_container(unit_container(shape, record.dimension))
    centers, radius, radii = record.centers / size, record.radius / size, record.radii / size
    for doublings in range(-1, 40):
        loss = EPSILON * (2**doublings * 2 - 1)
        listed = None if record.problem.equal else radii - loss
        problem = dataclasses.replace(
            record.problem.within(container), radius=radius - loss, listed=listed
        )
        scaled = Packing.of(problem, centers)
        if size == 1 or not record.certificate.valid or verify(scaled).kind == "exact":
            return scaled
    raise InputError("this packing cannot be scaled to a container of size 1 and stay valid")


def unit_container(shape: str, dimension: int) -> dict[str, Any]:
    sizes = {"container": 1.0} if shape == "ball" else {"sides": [1.0] * dimension}
    return sizes | {"dimension": dimension}


def touched_shape(centers: Floats, radii: Floats | float | None) -> str | None:
    """The container whose wall the spheres just reach, if there is one."""
    if not len(centers) or np.abs(centers).max() > 1:
        return None
    if radii is None:
        radii = closest_distance(centers) / 2
    reaches = {"ball": norms(centers), "box": np.abs(centers).max(axis=1)}
    if len(centers) == 1:  # Alone, it may be anywhere in the ball.
        del reaches["box"]
    touched = (s for s, at in reaches.items() if abs((at + radii).max() - REACHES[s]) <= TOUCHING)
    return next(touched, None)


def ends_in_radii(values: Floats, radius: float | None) -> bool:
    """Whether rows of a centre end in a radius. The file may state the largest."""
    (count, width), last = values.shape, values[:, -1]
    if last.min() <= 0 or width <= (2 if count > 1 else 3):
        return False
    is_constant = count > 1 and width > 3 and last.min() == last.max()
    return bool(is_constant or (radius and abs(last.max() - radius) <= PRINTED))


def place(contents: Contents, shape: str | None) -> Contents:
    """In the container that is stated, or else that it touches, or else the ball."""
    centers, dimension = contents.centers, contents.centers.shape[1]
    known = shape if shape in REACHES else touched_shape(centers, contents.radii)
    contents.container = unit_container(known or "ball", dimension)
    note = f"read as Packomania's layout: {dimension}-D, in {make_container(contents.container)}"
    if not known and np.abs(centers).max(initial=0.0) < REACHES["box"]:
        note += "; for its square or cube, give --shape box"
    contents.notes.insert(0, note)
    return contents


def named_shape(stem: str) -> str | None:
    letters = stem.lower().rstrip("0123456789_-")
    return PREFIXES.get(letters) if letters != stem.lower() else None
