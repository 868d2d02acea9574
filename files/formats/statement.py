"""What the writers share: the container as columns or keys, and coordinates from a corner."""

import dataclasses
from typing import Any

import numpy as np

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.types import AXES


def size_columns(record: Record) -> dict[str, Any]:
    """The problem but for its spheres, under the names that a table's reader knows."""
    problem, container = record.problem, record.container
    if problem.is_equal_3d_ball:
        return {"container_radius": problem.container_radius}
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
        "origin": record.origin != "center" and record.origin,
    }
    return {name: size for name, size in sizes.items() if size}


def size_keys(record: Record) -> str:
    """The same for a title line, where centres have three coordinates whatever the dimension."""
    flat = {} if record.dimension == 3 else {"dimension": record.dimension}
    return " ".join(f"{key}={value}" for key, value in (flat | size_columns(record)).items())


def as_written(record: Record) -> tuple[Record, list[str]]:
    """The record for which `centers + offset` is exact and still valid, and notes on any change.

    Adding half of a side rounds a centre, and taking it off again is exact. So the certificate of
    the rounded centres is that of the file.
    """
    if record.origin == "center":
        return record, []
    if record.problem.constraints:
        note = "your constraints are stated from the centre, and so are this file's coordinates"
        return record.with_origin("center"), [note]
    centers = (record.centers + record.offset) - record.offset
    if np.array_equal(centers, record.centers):
        return record, []
    rounded = dataclasses.replace(record, centers=centers)
    before, after = record.certificate.kind, rounded.certificate.kind
    if before in (after, "invalid") or after == "exact":
        return rounded, []
    if after == "tight" and record.provenance.get("task") != "grow":
        return rounded, ["coordinates from the corner are rounded, so the file is tight, not exact"]
    from ...packing.finish import certify_radii  # Slow to import, and seldom needed here.

    if (shrunk := certify_radii(record.problem, centers, record.radii)) is None:
        raise InputError("coordinates from the corner would round this packing to an invalid one")
    note = "coordinates from the corner are rounded, so the radii gave up their last digits"
    return Record.certified(*shrunk, record.provenance).with_origin("corner"), [note]
