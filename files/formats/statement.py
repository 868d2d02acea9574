"""What the writers share: the container as columns or keys, and coordinates from a corner."""

import dataclasses
from typing import Any

import numpy as np

from ...packing.errors import InputError
from ...packing.goal import FREE_RADII, goal_of
from ...packing.record import Record
from ...packing.types import AXES, Floats


def size_columns(record: Record, origin_key: str = "origin") -> dict[str, Any]:
    """The problem but for its spheres, under the names that a table's reader knows."""
    problem, container = record.problem, record.container
    stated: dict[str, Any] = container.record() if container.walls else {"scale": container.size}
    sides = zip(AXES, stated.get("sides", ()), strict=False)
    sizes = {
        "container": container.shape,
        "container_radius": stated.get("radius"),
        "container_height": stated.get("height"),
        **{f"side_{axis}": side for axis, side in sides},
        "core_radius": stated.get("core"),
        "region_scale": stated.get("scale", 1) != 1 and stated["scale"],
        "periodic": "".join(AXES[axis] for axis in np.flatnonzero(container.periods)),
        "gap": problem.gap,
        "margin": problem.margin,
        origin_key: record.origin != "center" and record.origin,
        "unit": problem.unit,
    }
    return {name: size for name, size in sizes.items() if size}


def size_keys(record: Record, origin_key: str = "origin") -> str:
    """The same for a title line, where centres have three coordinates whatever the dimension."""
    keys: dict[str, Any] = {"radius": record.radius} if record.problem.equal else {}
    keys |= {} if record.dimension == 3 else {"dimension": record.dimension}
    keys |= size_columns(record, origin_key)
    return " ".join(f"{key}={value}" for key, value in keys.items()).replace("Å", "angstrom")


def box_around(record: Record) -> Floats:
    """The lowest and the highest corner around the container. Circles lie in a slab."""
    bounds = record.container.bounds + record.offset
    return np.column_stack([bounds, [-record.radius, record.radius]])[:, :3]


def as_written(record: Record) -> tuple[Record, list[str]]:
    """The record whose certificate is that of its `coordinates`, and notes on any change.

    Moving the origin rounds the centres. If that would spoil a valid packing, its radii shrink.
    """
    notes = []
    if record.origin == "corner" and record.problem.constraints:
        notes = ["your constraints are stated from the centre, and so are this file's coordinates"]
        record = record.with_origin("center")
    if record.placement and record.coordinates is record.placement.coordinates:
        return record, notes
    centers = record.coordinates - record.offset  # Unlike adding the offset, this is exact.
    if not record.placement and np.array_equal(centers, record.centers):
        return record, notes
    rounded = dataclasses.replace(record, centers=centers)
    before, after = record.certificate.kind, rounded.certificate.kind
    if before in (after, "invalid") or after == "exact":
        return rounded, notes
    cause = "moving the origin rounded the coordinates"
    if after == "tight" and goal_of(record) not in FREE_RADII:
        return rounded, [*notes, f"{cause}, so the file is tight, not exact"]
    from ...packing.finish import certify_radii  # Slow to import, and seldom needed here.

    if (shrunk := certify_radii(record.problem, centers, record.radii)) is None:
        raise InputError(f"{cause} to an invalid packing; save it from its own origin")
    mended = Record.certified(*shrunk, record.provenance).with_origin(record.origin)
    return mended, [*notes, f"{cause}, so the radii gave up their last digits"]
