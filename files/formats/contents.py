"""What a reader found in a file, and filling in what the file left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...packing.errors import InputError
from ...packing.limits import MAX_STORED
from ...packing.neighbors import closest_distance
from ...packing.problem import Problem
from ...packing.record import Record, Rung
from ...packing.types import Floats, as_centers, norms

INFERRED_ROOM = 1e-13  # An inferred size gives way by this share, to be clear of the rounding.


@dataclass(frozen=True)
class Contents:
    centers: Floats
    radius: float | None = None
    container_radius: float | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    proof: str | None = None
    notes: tuple[str, ...] = ()
    problem: Problem | None = None


def check_count(count: int) -> None:
    if count > MAX_STORED:
        raise InputError(f"{count:,} spheres are above the limit of {MAX_STORED:,} for a file")


def complete(contents: Contents, radius: float | None, container: float | None) -> Record:
    centers, notes = as_centers(contents.centers), list(contents.notes)
    check_count(len(centers))
    if np.abs(centers).max(initial=0.0) > 1e153:
        raise InputError("a coordinate is above 1e153, so its square cannot be computed")
    radius = contents.radius if radius is None else radius
    container = contents.container_radius if container is None else container
    if radius is None and not len(centers):
        radius = 1.0
        notes.append("no radius is stated, and there is no sphere; took 1")
    if radius is None:
        radius = closest_distance(centers) / 2 * (1 - INFERRED_ROOM)
        if not 0 < radius < np.inf:
            raise InputError("it states no radius, and its centres imply none; give --radius")
        notes.append(f"no radius is stated; inferred {radius:.12g}, where the closest two touch")
    if container is None:
        container = (float(norms(centers).max(initial=0.0)) + radius) * (1 + INFERRED_ROOM)
        notes.append(
            f"no container is stated; inferred {container:.12g}, the smallest around the origin"
        )
    unchanged = (radius, container) == (contents.radius, contents.container_radius)
    history = (contents.ladder, contents.proof) if unchanged else ((), None)
    return Record(
        centers,
        radius,
        container,
        contents.provenance,
        *history,
        tuple(notes),
        problem=contents.problem,
    )  # type: ignore[arg-type]
