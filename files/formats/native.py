"""JSON and NumPy's archives, the two formats that hold every part of a problem."""

import dataclasses
import hashlib
import io
import itertools
import json
import math
import re
import zipfile
from collections.abc import Mapping
from typing import IO, Any, BinaryIO, TypeVar

import numpy as np
from numpy.lib import format as npy

from ...packing.containers import check_size, container_from_record
from ...packing.errors import InputError, quoted
from ...packing.limits import MAX_FILE_BYTES
from ...packing.problem import Constraints, Problem
from ...packing.proof import geometric_proof
from ...packing.record import Record, Rung
from ...packing.types import as_centers
from ...packing.walls import Quadric
from ..contents import Contents, Hints
from ..layouts import ROWS, read_array, read_named
from ..text import check_count, decode, slots, write_rows
from .statement import as_written

# Keys that follow from the others, or that have readers of their own.
APART = ("format", "certificate", "maximum", "proof", "provenance", "ladder")
FIGURES = ("ratio", "density", "sum_of_radii")
LENGTHS = ("radius", "radii", "container_radius", "gap", "margin")
# The paper's problem; any other; and what a reader of the second would misread.
CLASSIC, GENERAL, EXTENDED = VERSIONS = ("ballpack/1", "ballpack/2", "ballpack/3")
R = TypeVar("R", bound=Record)
NUMERIC = ("centers", "radius", "radii", "container_radius", "the array")
CONSTRAINT_KEYS = ("walls", "pins", "model_constraints")


def write(record: Record, stream: BinaryIO, suffix: str = ".json") -> None:
    record, _ = as_written(record)
    problem, is_grown = record.problem, record.provenance.get("task") == "grow"
    statement = {} if problem.is_equal_3d_ball else _statement(record)
    head: dict[str, Any] = {
        "format": _version(record),
        "count": record.count,
        **({"radius": record.radius} if problem.equal else {}),
        **(statement or {"container_radius": record.container_radius}),
        "ratio": record.ratio,
        "density": record.density,
        **({"sum_of_radii": record.sum_of_radii} if is_grown else {}),
        "certificate": {"kind": record.certificate.kind},
        "maximum": record.proof is not None,
        "proof": record.proof,
        "provenance": dict(record.provenance),
        "ladder": [dataclasses.asdict(rung) for rung in record.ladder],
    }
    if record.proof and record.proof != geometric_proof(problem, record.count):
        head["certificate"]["proven_for"] = _digest(record)
    if record.count and (is_grown or (problem.given_radii is not None and statement)):
        head["radii"] = record.radii.tolist()
    if record.labels:
        head["labels"] = record.labels
    stream.write(b"{\n")
    stream.writelines(f' "{key}": {json.dumps(value)},\n'.encode() for key, value in head.items())
    stream.write(b' "centers": [\n')
    row, centers = slots(record.dimension, ", "), record.coordinates
    write_rows(stream, centers[:-1], f"  [{row}],\n")
    write_rows(stream, centers[-1:], f"  [{row}]\n")
    stream.write(b" ]\n}\n")


def _version(record: Record) -> str:
    container = record.container
    if record.margin or record.origin != "center" or container.is_periodic or not container.walls:
        return EXTENDED
    return CLASSIC if record.problem.is_equal_3d_ball else GENERAL


def _statement(record: Record) -> dict[str, Any]:
    origin = {} if record.origin == "center" else {"origin": record.origin}
    return write_statement(record.problem) | origin


def read(data: bytes, hints: Hints) -> Contents:
    document = _as_object(parse(decode(data)))
    if not isinstance(document, dict):
        return read_array(_as_array(document), hints)
    if (version := document.get("format", CLASSIC)) not in VERSIONS:
        raise InputError(
            f"its format is {quoted(version)}, and this version of ballpack reads "
            f'"{CLASSIC}" to "{VERSIONS[-1]}"'
        )
    contents = read_document(document, {}, hints)
    if version != CLASSIC and not (contents.container and contents.radii is not None):
        raise InputError(f'"{version}" needs "container", and "radius" or "radii"')
    provenance, proof = document.get("provenance") or {}, document.get("proof")
    if not isinstance(provenance, dict) or not isinstance(proof, str | None):
        raise InputError('"provenance" must be an object, and "proof" text')
    figures = {key: document[key] for key in FIGURES if key in document}
    if isinstance(certificate := document.get("certificate"), dict):
        figures["proven_for"] = certificate.get("proven_for")
    return dataclasses.replace(
        contents, provenance=provenance, ladder=_ladder(document), proof=proof, figures=figures
    )


def _as_object(document: Any) -> Any:
    """With a list for each key, in the place of an object for each sphere."""
    if isinstance(document, dict):
        for key in (key for key in document if key.lower() in ROWS and _are_objects(document[key])):
            return {name: document[name] for name in document if name != key} | _as_object(
                document[key]
            )
    elif _are_objects(document):
        keys = dict.fromkeys(key for sphere in document[:100] for key in sphere)
        return {key: [sphere.get(key) for sphere in document] for key in keys}
    elif isinstance(document, list) and 2 <= len(document) <= 3:  # As a function returns them.
        is_pair = [getattr(_as_array(part), "ndim", None) for part in document[:2]] == [2, 1]
        return (
            dict(zip(("centers", "radii", "sum_of_radii"), document, strict=False))
            if is_pair
            else document
        )
    return document


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _digest(record: Record) -> str:
    """Of the problem and the count, which are what a proof is about."""
    text = json.dumps([write_statement(record.problem), record.count])
    return hashlib.sha256(text.encode() + record.radii.tobytes()).hexdigest()[:16]


def with_checked_proof(record: R, figures: Mapping[str, Any]) -> R:
    """Without its proof, if the file was edited so that the proof is about something else."""
    if record.proof is None or (_is_as_proven(record, figures) and record.certificate.valid):
        return record
    note = "its proof was dropped: the packing or the problem is not the one that it is about"
    return dataclasses.replace(record, proof=None, ladder=(), notes=(*record.notes, note))


def _is_as_proven(record: Record, figures: Mapping[str, Any]) -> bool:
    if digest := figures.get("proven_for"):
        return bool(digest == _digest(record))
    for name in figures.keys() & set(FIGURES):
        is_number = isinstance(figures[name], int | float)
        if is_number and not math.isclose(figures[name], getattr(record, name), rel_tol=1e-12):
            return False
    problem, provenance, proof = record.problem, record.provenance, str(record.proof)
    if any(rung.reached and rung.count > record.count for rung in record.ladder):
        return False
    if bound := re.search(r"bounds F_(\d+) ", proof):  # A solver's, for the unpinned spheres.
        settings = provenance.get("settings")
        settings = settings if isinstance(settings, dict) else {}
        return (
            int(bound[1]) == record.count - len(problem.constraints.pins) + 1
            and settings.get("gap") in (None, problem.gap)
            and bool(problem.constraints or not settings.get("constraints"))
        )
    # Plain geometry can be done again, unless it is about spheres that the file does not list.
    if "task" not in provenance or "left_out" in provenance or "of the list" in proof:
        return True
    return geometric_proof(dataclasses.replace(problem, given_radii=None), record.count) is not None


def parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = "the file is cut off" if error.pos >= len(error.doc.rstrip()) else error.msg
        raise InputError(f"line {error.lineno}: not valid JSON: {cause}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def read_document(document: dict[str, Any], arrays: dict[str, Any], hints: Hints) -> Contents:
    """The problem and the spheres, some of which may come as `arrays`."""
    is_stated = isinstance(document.get("container"), dict)
    apart = {*APART, *FIGURES, *CONSTRAINT_KEYS, "dimension", *["container"] * is_stated}
    values = {key: _as_array(value) for key, value in document.items() if key not in apart}
    if "centers" in values and not isinstance(values["centers"], np.ndarray):
        as_centers(values["centers"])
        raise InputError("centers must be rows of numbers, without quotes")
    for key in LENGTHS:
        if not isinstance(values.get(key), np.ndarray | None):
            raise InputError(f"{key} must be in numbers, without quotes, not {quoted(values[key])}")
    if isinstance(labels := document.get("labels"), list):
        values["labels"] = tuple(map(str, labels))
    if is_stated:
        values["shape"] = "ball"  # Which says that the file is ours, until its own is read.
    contents = read_named(arrays | values, hints)
    read_statement(document, contents)
    if is_stated and contents.radii is not None and "radii" in arrays | values:
        contents.radii = np.broadcast_to(contents.radii, len(contents.centers))  # It was a list.
    return contents


def _as_array(value: Any) -> Any:
    """A number, a list of them, or a list of rows. Anything else stays as it is."""
    items = value if isinstance(value, list) else [value]
    nested = bool(items) and {type(item) for item in items} == {list}
    if not {type(x) for x in (itertools.chain.from_iterable(items) if nested else items)} <= {
        int,
        float,
    }:
        return value
    try:
        return np.array(value, dtype=np.float64)
    except (ValueError, OverflowError):
        return value


def _ladder(document: dict[str, Any]) -> tuple[Rung, ...]:
    try:
        return tuple(
            Rung(
                int(rung["count"]),
                float(rung["best_sum"]),
                int(rung["starts"]),
                bool(rung["reached"]),
            )
            for rung in document.get("ladder") or ()
        )
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError(
            'each rung of "ladder" needs count, best_sum, starts and reached'
        ) from None


def write_npz(record: Record, stream: BinaryIO, suffix: str) -> None:
    """Beyond the paper's problem, `problem` holds the statement as JSON.

    `container_radius` is NaN unless the container is a plain ball.
    """
    problem = record.problem
    arrays: dict[str, Any] = {
        "centers": record.coordinates,
        "radius": record.radius if problem.equal else record.radii,
        "container_radius": record.container_radius
        if problem.is_ball and not (record.gap or record.margin)
        else np.nan,
    }
    if not problem.is_equal_3d_ball:
        arrays["problem"] = json.dumps(_statement(record))
    if not problem.equal or record.provenance.get("task") == "grow":
        arrays["radii"] = record.radii
    if record.labels:
        arrays["labels"] = record.labels
    np.savez(stream, **arrays)


def read_npz(data: bytes, hints: Hints) -> Contents:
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


def write_statement(problem: Problem) -> dict[str, Any]:
    """All but the spheres' sizes and labels."""
    own = problem.constraints
    pins = [{"sphere": int(at), "center": [*map(float, own.pins[at])]} for at in sorted(own.pins)]
    lists = ([wall.record() for wall in own.walls], pins, list(own.solver_only))
    return {
        "dimension": problem.dimension,
        "gap": float(problem.gap),
        **({"margin": float(problem.margin)} if problem.margin else {}),
        "container": problem.container.record(),
        **{key: value for key, value in zip(CONSTRAINT_KEYS, lists, strict=True) if value},
    }


def read_statement(document: Mapping[str, Any], contents: Contents) -> None:
    """The inverse of `write_statement`, but for the gap and the margin, which are plain lengths."""
    count, dimension = contents.centers.shape
    if document.get("dimension") is not None:
        stated = check_size("dimension", document["dimension"])
        contents.centers = as_centers(contents.centers if count else [], dimension := stated)
    if isinstance(record := document.get("container"), Mapping):
        container = container_from_record({"shape": "ball", **record}, dimension)
        sizes = container.record() if container.walls else {"region": container}
        contents.container = {"container" if k == "radius" else k: v for k, v in sizes.items()}
    contents.constraints = _constraints(document, dimension, count)


def _constraints(document: Mapping[str, Any], dimension: int, count: int) -> Constraints:
    walls, pins, others = (_listed(document, key) for key in CONSTRAINT_KEYS)
    pinned = dict(_pin(pin, dimension, count) for pin in pins)
    if len(pinned) < len(pins):
        raise InputError('a sphere is in "pins" twice')
    quadrics = tuple(Quadric.from_record(wall, dimension) for wall in walls)
    return Constraints(quadrics, pinned, tuple(map(str, others)))


def _listed(document: Mapping[str, Any], key: str) -> list[Any]:
    if not isinstance(value := document.get(key) or [], list):
        raise InputError(f'"{key}" must be a list, not {quoted(value)}')
    return value


def _pin(pin: object, dimension: int, count: int) -> tuple[int, tuple[float, ...]]:
    if not isinstance(pin, Mapping) or type(pin.get("sphere")) is not int or "center" not in pin:
        raise InputError(f'a pin must be an object with "sphere" and "center", not {quoted(pin)}')
    if not 0 <= pin["sphere"] < count:
        raise InputError(f"sphere {pin['sphere']} is pinned, but there are {count} spheres")
    return pin["sphere"], tuple(as_centers([pin["center"]], dimension)[0].tolist())
