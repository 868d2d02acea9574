"""Scaling to a container of radius 1, as Packomania's formats demand, without losing validity."""

from ...packing.certificate import verify
from ...packing.errors import InputError
from ...packing.packing import Packing
from ...packing.record import Record
from ...packing.types import EPSILON


def in_unit_container(record: Record) -> Packing:
    """Dividing rounds the centres, so the radius gives way by the few last digits that takes."""
    centers = record.centers / record.container_radius
    scaled = Packing(centers, record.radius / record.container_radius, 1.0)
    if record.container_radius == 1 or not record.certificate.valid:
        return scaled
    for doublings in range(40):
        if verify(scaled).kind == "exact":
            return scaled
        scaled = Packing(centers, scaled.radius - EPSILON * 2**doublings, 1.0)
    raise InputError("this packing cannot be scaled to a container of radius 1 and stay valid")
