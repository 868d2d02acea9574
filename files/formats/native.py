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
from contextlib import suppress
from typing import IO, Any, BinaryIO, TypeVar

import numpy as np
from numpy.lib import format as npy

from ...packing.containers import REGIONS, as_settings, check_size, container_from_record
from ...packing.errors import InputError, quoted
from ...packing.goal import FREE_RADII, goal_of
from ...packing.limits import MAX_FILE_BYTES
from ...packing.problem import Constraints, Problem, as_sizes
from ...packing.proof import geometric_proof
from ...packing.record import Record, Rung
from ...packing.types import as_centers
from ...packing.walls import Quadric
from ..contents import Contents, Hints
from ..layouts import ROWS, read_array, read_named
from ..text import check_count, decode, write_rows
from .statement import as_written

VERSIONS = ("ballpack/1", "ballpack/2", "ballpack/3", "ballpack/4")  # The last is written.
# Keys that follow from the others, or that have readers of their own.
APART = ("format", "certificate", "maximum", "proof", "provenance", "ladder", "dimension")
FIGURES = ("ratio", "density", "sum_of_radii")
LENGTHS = ("radius", "radii", "container_radius", "gap", "margin")
NUMERIC = ("centers", "radius", "radii", "container_radius", "the array")
CONSTRAINT_KEYS = ("walls", "pins", "model_constraints")
RETURNED = ("centers", "radii", "sum_of_radii")
KEPT_INFERRED = ("radius", "container")  # A file cannot make these any less of a guess.
R = TypeVar("R", bound=Record)


def write(record: Record, stream: BinaryIO, suffix: str = ".json") -> None:
    record, _ = as_written(record)
    is_ball = record.container.shape == "ball"
    head: dict[str, Any] = {
        "format": VERSIONS[-1],
        "count": record.count,
        **({"radius": record.radius} if record.problem.equal else {}),
        **({"container_radius": record.container_radius} if is_ball else {}),
        **_whole_statement(record),
        **{name: getattr(record, name) for name in FIGURES},
        "certificate": {
            "kind": record.certificate.kind,
            "inferred": [name for name in record.inferred if name in KEPT_INFERRED],
            "proven_for": _digest(record) if record.proof else None,
        },
        "maximum": record.proof is not None,
        "proof": record.proof,
        "provenance": dict(record.provenance),
        "ladder": [dataclasses.asdict(rung) for rung in record.ladder],
        **_lists(record),
    }
    stream.write(b"{\n")
    stream.writelines(f' "{key}": {json.dumps(value)},\n'.encode() for key, value in head.items())
    stream.write(b' "centers": [\n')
    centers = record.coordinates
    write_rows(stream, *centers[:-1].T, separator=", ", line="  [{}],\n")
    write_rows(stream, *centers[-1:].T, separator=", ", line="  [{}]\n")
    stream.write(b" ]\n}\n")


def _whole_statement(record: Record) -> dict[str, Any]:
    """`write_statement`, with a value for every key, and with the origin and the unit."""
    empty = dict.fromkeys(["dimension", "container"]) | {"gap": 0.0, "margin": 0.0}
    frame = {"origin": record.origin, "unit": record.unit or None}
    return empty | frame | dict.fromkeys(CONSTRAINT_KEYS, ()) | write_statement(record.problem)


def _lists(record: Record) -> dict[str, Any]:
    """The radii and the labels, if each sphere has its own."""
    is_listed = record.problem.given_radii is not None or goal_of(record) in FREE_RADII
    lists = {"radii": record.radii.tolist() if is_listed else None, "labels": record.labels}
    return {key: values for key, values in lists.items() if values}


def read(data: bytes, hints: Hints) -> Contents:
    document = _as_object(parse(decode(data, hints.encoding)))
    if not isinstance(document, dict):
        return read_array(_as_array(document), hints)
    if (version := document.get("format", VERSIONS[0])) not in VERSIONS:
        raise InputError(
            f"its format is {quoted(version)}, and this version of ballpack reads "
            f'"{VERSIONS[0]}" to "{VERSIONS[-1]}"'
        )
    contents = read_document(document, {}, hints)
    is_sized = "shape" in contents.container or "region" in contents.container
    if version != VERSIONS[0] and not (is_sized and contents.radii is not None):
        raise InputError(f'"{version}" needs "container", and "radius" or "radii"')
    provenance, proof = document.get("provenance") or {}, document.get("proof")
    if not isinstance(provenance, dict) or not isinstance(proof, str | None):
        raise InputError('"provenance" must be an object, and "proof" text')
    claims = {key: document.get(key) for key in ("format", *FIGURES)}
    if isinstance(certificate := document.get("certificate"), dict):
        claims["proven_for"] = certificate.get("proven_for")
        contents.inferred = tuple(n for n in KEPT_INFERRED if n in _listed(certificate, "inferred"))
    contents.ladder = tuple(map(_rung, _listed(document, "ladder")))
    return dataclasses.replace(contents, provenance=provenance, proof=proof, claims=claims)


def _as_object(document: Any) -> Any:
    """With a list for each key, in the place of an object for each sphere."""
    if isinstance(document, dict):
        for key in [key for key in document if key.lower() in ROWS and _are_objects(document[key])]:
            document |= _as_object(document.pop(key))
    elif _are_objects(document):
        keys = dict.fromkeys(key for sphere in document[:100] for key in sphere)
        return {key: [sphere.get(key) for sphere in document] for key in keys}
    elif isinstance(document, list) and len(document) <= 3:  # As a function returns them.
        is_pair = [getattr(_as_array(part), "ndim", None) for part in document[:2]] == [2, 1]
        return dict(zip(RETURNED, document, strict=False)) if is_pair else document
    return document


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _digest(record: Record) -> str:
    """Of the problem and the count, which are what a proof is about."""
    text = json.dumps([write_statement(record.problem), record.count])
    return hashlib.sha256(text.encode() + record.radii.tobytes()).hexdigest()[:16]


def with_checked_proof(record: R, claims: Mapping[str, Any]) -> R:
    """A stored proof stands only if it is about this very problem and count."""
    if record.proof is None:
        return record
    digest = claims.get("proven_for")
    holds = digest == _digest(record) if digest else _holds_without_digest(record, claims)
    if holds and record.certificate.valid:
        return record
    note = "its proof was dropped: the packing or the problem is not the one that it is about"
    dropped = dataclasses.replace(record, proof=None, ladder=(), notes=(*record.notes, note))
    return dropped.placed(record.placement)


def _holds_without_digest(record: Record, claims: Mapping[str, Any]) -> bool:
    """For the versions that stored none. Plain geometry is done again. A solver's bound cannot be,
    and a list may have lost a row, so those need the file to be as its run left it."""
    problem, history = record.problem, record.provenance
    bound = re.search(r"bounds F_(\d+) ", str(record.proof))
    if not bound and "left_out" not in history and problem.given_radii is None:
        return geometric_proof(problem, record.count) is not None
    try:
        settings = history["settings"]
        if claims["format"] == VERSIONS[-1] or not (
            all(math.isclose(claims[name], getattr(record, name)) for name in ("ratio", "density"))
            and all(settings.get(n) in (None, getattr(record, n)) for n in ("gap", "margin"))
            and (problem.constraints or not settings.get("constraints"))
        ):
            return False
        if bound:  # It counts the unpinned spheres. A restated problem has lost its ladder.
            unpinned = record.count - len(problem.constraints.pins)
            return int(bound[1]) == unpinned + 1 and bool(record.ladder)
        whole = as_sizes("radii", [*record.radii, *history["left_out"]["radii"]])
        return bool(geometric_proof(dataclasses.replace(problem, given_radii=whole), record.count))
    except (AttributeError, KeyError, TypeError, InputError):
        return False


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
    apart = {*APART, *FIGURES, *CONSTRAINT_KEYS, *["container"] * is_stated}
    if is_stated:  # A region may name the unit too. No other text may pass for one.
        word = document["container"].pop("unit", None)
        document["unit"] = document.get("unit") or word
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
    also = contents.container.get("container") if is_stated else None
    _read_statement(document, contents)
    if also and contents.container.get("container", also) != also:
        _take_edited_radius(contents, also, document.get("ratio"))
    if is_stated and contents.radii is not None and "radii" in arrays | values:
        contents.radii = np.broadcast_to(contents.radii, len(contents.centers))  # It was a list.
    return contents


def _take_edited_radius(contents: Contents, also: float, ratio: object) -> None:
    """A ball's radius stands in two keys. Where one was edited, the other still has the ratio."""
    radii = {"container": contents.container.pop("container"), "container_radius": also}
    largest = float(np.max(1.0 if contents.radii is None else contents.radii))
    edited = [key for key, radius in radii.items() if radius / largest != ratio]
    if len(edited) == 1:
        contents.container["container"] = radii[edited[0]]
        contents.notes.append(f'took the radius in "{edited[0]}", which was edited')
    else:
        contents.doubts["container"] = '"container" and "container_radius" disagree'


def _as_array(value: Any) -> Any:
    """A number, a list of them, or a list of rows. Anything else stays as it is."""
    items = value if isinstance(value, list) else [value]
    nested = bool(items) and {type(item) for item in items} == {list}
    kinds = set(map(type, itertools.chain.from_iterable(items) if nested else items))
    with suppress(ValueError, OverflowError):
        return np.array(value, dtype=np.float64) if kinds <= {int, float} else value
    return value


def _rung(rung: Any) -> Rung:
    try:
        return Rung(*(kind(rung[name]) for name, kind in Rung.__annotations__.items()))
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError('a rung of "ladder" needs count, best_sum, starts and reached') from None


def write_npz(record: Record, stream: BinaryIO, suffix: str) -> None:
    """The arrays are named as a result's attributes. `problem` holds the statement as JSON."""
    sizes = {name: getattr(record, name) for name in ("radius", "container_radius")}
    problem = json.dumps(_whole_statement(record))
    np.savez(stream, centers=record.coordinates, **sizes, problem=problem, **_lists(record))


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
    arrays.pop("container_radius", None)  # The statement has the whole container.
    if "radii" in arrays:
        arrays.pop("radius", None)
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
    """All but the spheres' sizes and labels. Stored digests are of this, so it must not change."""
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


def _read_statement(document: Mapping[str, Any], contents: Contents) -> None:
    """The inverse of `write_statement`, but for the gap and the margin, which are plain lengths."""
    count, dimension = contents.centers.shape
    if document.get("dimension") is not None:
        stated = check_size("dimension", document["dimension"])
        contents.centers = as_centers(contents.centers if count else [], dimension := stated)
    if isinstance(record := document.get("container"), Mapping):
        unit = {"unit": contents.unit} if contents.unit and record.get("shape") in REGIONS else {}
        container = container_from_record({"shape": "ball", **record, **unit}, dimension)
        is_region = not container.walls
        contents.container = {"region": container} if is_region else as_settings(container.record())
    walls, pins, others = (_listed(document, key) for key in CONSTRAINT_KEYS)
    pinned = dict(_pin(pin, dimension, count) for pin in pins)
    if len(pinned) < len(pins):
        raise InputError('a sphere is in "pins" twice')
    quadrics = tuple(Quadric.from_record(wall, dimension) for wall in walls)
    contents.constraints = Constraints(quadrics, pinned, tuple(map(str, others)))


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
