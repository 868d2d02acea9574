"""NumPy's archive of arrays: `centers`, `radius` and `container_radius`. Never unpickled."""

import io
import math
import zipfile
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...packing.errors import InputError
from ...packing.record import Record
from ...packing.types import Floats
from .contents import Contents, check_count


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    np.savez(
        stream,
        centers=record.centers,
        radius=record.radius,
        container_radius=record.container_radius,
    )


def read(data: bytes) -> Contents:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            centers, radii, containers = (
                _array(archive, name) for name in ("centers", "radius", "container_radius")
            )
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail in any of zipfile, zlib and NumPy.
        raise InputError(f"it is cut off, or not a .npz archive ({error})") from None
    if centers is None:
        raise InputError('it has no array named "centers"')
    return Contents(centers, _single(radii, "radii"), _single(containers, "containers"))


def _array(archive: zipfile.ZipFile, name: str) -> Floats | None:
    """The header is checked first, since a small archive can claim a huge array."""
    if f"{name}.npy" not in archive.namelist():
        return None
    with archive.open(f"{name}.npy") as member:
        old = npy.read_magic(member) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)
        if dtype.kind not in "fiu":
            raise InputError(f'"{name}" must hold real numbers, not {dtype}; nothing is unpickled')
        check_count(math.prod(shape) // 3)
        member.seek(0)
        return npy.read_array(member, allow_pickle=False).astype(np.float64)


def _single(values: Floats | None, what: str) -> float | None:
    if values is None or not values.size:
        return None
    if values.min() < values.max():
        raise InputError(f"unequal {what}: from {values.min()} to {values.max()}")
    return float(values.min())
