"""NumPy's files: an archive of named arrays, or one table. Nothing is ever unpickled."""

import io
import json
import math
import zipfile
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...packing.errors import InputError
from ...packing.limits import MAX_FILE_BYTES
from ...packing.record import Record
from ..reading.arrays import read_array, read_named
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..tables.lines import check_count
from .native import parse, read_document
from .statement import write_statement

NUMERIC = ("centers", "radius", "radii", "container_radius", "the array")


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Beyond the paper's problem, `problem` holds the statement as JSON.

    Then `container_radius` is NaN unless it says all, lest a reader take the rest for a ball.
    """
    problem = record.problem
    arrays: dict[str, Any] = {
        "centers": record.centers,
        "radius": record.radius if problem.equal else record.radii,
        "container_radius": record.container_radius
        if problem.is_ball and not record.gap
        else np.nan,
    }
    if not problem.is_classic:
        arrays["problem"] = json.dumps(write_statement(problem))
    if not problem.equal:
        arrays["radii"] = record.radii
    if record.labels:
        arrays["labels"] = record.labels
    np.savez(stream, **arrays)


def read(data: bytes, hints: Hints) -> Contents:
    try:
        arrays = _arrays(data, hints.key)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can fail in any of zipfile, zlib and NumPy.
        raise InputError(f"it is cut off, or not a {hints.key} file ({error})") from None
    if list(arrays) in (["the array"], ["arr_0"]):
        return read_array(arrays.popitem()[1], hints)
    if not isinstance(statement := arrays.get("problem"), str) or not statement.startswith("{"):
        return read_named(arrays, hints)
    del arrays["problem"]
    arrays.pop("container_radius", None)
    return read_document(parse(statement), arrays, hints)


def _arrays(data: bytes, key: str) -> dict[str, Any]:
    if key == ".npy":
        array = _array(io.BytesIO(data), "the array", MAX_FILE_BYTES)
        fields = array.dtype.names
        return {n: _plain(array[n]) for n in fields} if fields else {"the array": _plain(array)}
    arrays, room = {}, MAX_FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            with archive.open(member) as stream:
                name = member.removesuffix(".npy")
                array = _array(stream, name, room) if name != member else np.array(None)
            arrays[name], room = _plain(array), room - array.nbytes
    return arrays


def _array(stream: IO[bytes], name: str, room: int) -> Any:
    """The header is checked first, since a small archive can claim a huge array."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if name in NUMERIC and (dtype.hasobject or not (dtype.kind in "fiu" or dtype.names)):
        raise InputError(f"{name} must hold real numbers, not {dtype}; nothing is unpickled")
    if dtype.hasobject:
        return np.array(None)
    if name in NUMERIC and shape:
        check_count(shape[0])
    if math.prod(shape) * max(dtype.itemsize, 8) > room:
        raise InputError(f"its arrays are above the limit of {MAX_FILE_BYTES // 10**6} MB")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _plain(array: Any) -> Any:
    """Numbers as doubles, and text as a string or a tuple of them."""
    if array.dtype.kind in "fiu":
        return array.astype(np.float64)
    if array.dtype.kind == "U" and array.ndim < 2:
        return tuple(array.tolist()) if array.ndim else str(array)
    return []
