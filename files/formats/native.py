"""JSON and NumPy's archives: ours, which hold every part of a problem, and other people's."""

import dataclasses
import hashlib
import io
import json
import math
import operator
import re
import zipfile
from contextlib import suppress
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...packing.containers import REGIONS, as_settings, check_size, container_from_record
from ...packing.errors import InputError, quoted
from ...packing.goal import FREE_RADII, goal_of
from ...packing.limits import MAX_FILE_BYTES
from ...packing.problem import Constraints, Problem, as_sizes
from ...packing.proof import geometric_proof
from ...packing.record import Record, Rung
from ...packing.types import AXES, as_centers
from ...packing.walls import Quadric
from ..columns import meanings
from ..contents import Contents, Entry, Keywords, gather
from ..layouts import guess_columns
from ..text import check_count, decode, write_rows

VERSIONS = ("ballpack/1", "ballpack/2", "ballpack/3", "ballpack/4")  # The last is written.
FIGURES = ("ratio", "density", "sum_of_radii")
CONSTRAINTS = ("walls", "pins", "model_constraints")
HISTORY = ("format", "certificate", "maximum", "proof", "provenance", "ladder")
LENGTHS = ("radius", "radii", "container_radius", "gap", "margin")
KEPT_INFERRED = ("radius", "container")  # A file cannot make these any less of a guess.
CENTERS = re.compile(r"cent(er|re)s?|pos(itions)?|coord(inate)?s|points|xyz", re.I)
ROWS = {"circles": 2, "discs": 2, "disks": 2, "spheres": 3, "balls": 3}  # By their dimension.
KINDS: dict[type, str] = {list: "a list", dict: "an object", str: "text"}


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
        **{key: value for key, value in zip(CONSTRAINTS, lists, strict=True) if value},
    }


def parts_of(record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
    """The statement with every key; and the spheres' radius, or their radii and labels."""
    statement = write_statement(record.problem) | {"margin": float(record.margin)}
    statement |= {key: statement.get(key, []) for key in CONSTRAINTS}
    spheres: dict[str, Any] = {"radius": record.radius} if record.problem.equal else {}
    if record.count and (record.problem.given_radii is not None or goal_of(record) in FREE_RADII):
        spheres["radii"] = record.radii.tolist()
    spheres |= {"labels": record.labels} if record.labels else {}
    return statement | {"origin": record.origin, "unit": record.unit or None}, spheres


def write(record: Record, stream: BinaryIO, suffix: str) -> None:
    (statement, spheres), is_ball = parts_of(record), record.container.shape == "ball"
    head: dict[str, Any] = {
        "format": VERSIONS[-1],
        "count": record.count,
        **({"container_radius": record.container_radius} if is_ball else {}),
        **statement,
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
        **spheres,
    }
    stream.write(b"{\n")
    stream.writelines(f' "{key}": {json.dumps(value)},\n'.encode() for key, value in head.items())
    stream.write(b' "centers": [\n')
    write_rows(stream, *record.coordinates[:-1].T, separator=", ", line="  [{}],\n")
    write_rows(stream, *record.coordinates[-1:].T, separator=", ", line="  [{}]\n")
    stream.write(b" ]\n}\n")


def write_npz(record: Record, stream: BinaryIO, suffix: str) -> None:
    """The arrays are named as a result's attributes. `problem` holds the statement as JSON."""
    statement, arrays = parts_of(record)
    arrays |= {"radius": record.radius, "container_radius": record.container_radius}
    np.savez(stream, centers=record.coordinates, problem=json.dumps(statement), **arrays)


def _digest(record: Record) -> str:
    """Of the problem and the count, which are what a proof is about."""
    text = json.dumps([write_statement(record.problem), record.count])
    return hashlib.sha256(text.encode() + record.radii.tobytes()).hexdigest()[:16]


def proof_stands(record: Record, claims: dict[str, Any]) -> bool:
    """A stored proof stands only if it is about this very problem and count."""
    digest = claims.get("proven_for")
    with suppress(AttributeError, KeyError, TypeError, InputError):  # The history may be damaged.
        holds = digest == _digest(record) if digest else _holds_without_digest(record, claims)
        return holds and record.certificate.valid
    return False


def _holds_without_digest(record: Record, claims: dict[str, Any]) -> bool:
    """For the versions that stored none. Plain geometry is done again. A solver's bound cannot be,
    and a list may have lost a row, so those need the file to be as its run left it."""
    problem, history = record.problem, record.provenance
    bound = re.search(r"bounds F_(\d+) ", str(record.proof))
    if bound or "left_out" in history or problem.given_radii is not None:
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
        problem = dataclasses.replace(problem, given_radii=whole)
    return geometric_proof(problem, record.count) is not None


def parse(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = "the file is cut off" if error.pos >= len(error.doc.rstrip()) else error.msg
        raise InputError(f"line {error.lineno}: not valid JSON: {cause}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def read(data: bytes, given: Keywords) -> Contents:
    document = _as_object(parse(decode(data, given["encoding"])))
    if not isinstance(document, dict):
        return _read_rows(_as_array(document), given, [])
    if (version := document.get("format", VERSIONS[0])) not in VERSIONS:
        raise InputError(f'its format is {quoted(version)}; this ballpack reads "{VERSIONS[-1]}"')
    contents = read_document(document, given)
    if version != VERSIONS[0] and not contents.stated.keys() >= {"shape", "radius"}:
        raise InputError(f'"{version}" needs "container", and "radius" or "radii"')
    certificate = _get(document, "certificate", dict)
    contents.inferred = tuple(n for n in KEPT_INFERRED if n in _get(certificate, "inferred", list))
    contents.claims = certificate | {key: document.get(key) for key in ("format", *FIGURES)}
    contents.history = {
        "provenance": _get(document, "provenance", dict),
        "ladder": tuple(Rung(*each) for each in _objects(document, "ladder", Rung.__annotations__)),
        "proof": _get(document, "proof", str) or None,
    }
    return contents


def _get(document: dict[str, Any], key: str, kind: type) -> Any:
    if not isinstance(value := document.get(key), kind | None):
        raise InputError(f'"{key}" must be {KINDS[kind]}, not {quoted(value)}')
    return value or kind()


def _objects(document: dict[str, Any], key: str, fields: dict[str, Any]) -> list[list[Any]]:
    """The fields of each object in a list. `fields` has the function that converts each."""
    objects = _get(document, key, list)
    try:
        return [[convert(each[name]) for name, convert in fields.items()] for each in objects]
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError(f'each of "{key}" must be an object with {", ".join(fields)}') from None


def _as_object(document: Any) -> Any:
    """With a list for each key, in the place of an object for each sphere."""
    if isinstance(document, dict):
        for key in [key for key in document if key.lower() in ROWS and _are_objects(document[key])]:
            document |= _as_object(document.pop(key))
    elif _are_objects(document):
        keys = dict.fromkeys(key for sphere in document[:100] for key in sphere)
        return {key: [sphere.get(key) for sphere in document] for key in keys}
    elif isinstance(document, list) and [_depth(_as_array(x)) for x in document[:2]] == [2, 1]:
        return dict(zip(("centers", "radii", "sum_of_radii"), document, strict=False))
    return document


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _as_array(value: Any) -> Any:
    """A number, a list of them, or a list of rows. Anything else stays as it is."""
    with suppress(ValueError, TypeError, OverflowError):
        return value if isinstance(value, bool | str | None) else np.asarray(value, np.float64)
    return value


def _depth(value: Any) -> int | None:
    return value.ndim if isinstance(value, np.ndarray) else None


def read_document(document: dict[str, Any], given: Keywords) -> Contents:
    """The problem and the spheres. Any key that is not ours is read as a table's column is."""
    apart = {*HISTORY, *FIGURES, *CONSTRAINTS, "labels"}
    values = {k: _as_array(v) for k, v in document.items() if k not in apart and v is not None}
    for key in (key for key in LENGTHS if key in values and _depth(values[key]) is None):
        raise InputError(f"{key} must be in numbers, without quotes, not {quoted(values[key])}")
    if labels := _get(document, "labels", list):
        values["labels"] = tuple(map(str, labels))
    if isinstance(record := document.get("container"), dict):
        values["container"] = "ball"  # Which says that the file is ours, until its own is read.
        if unit := record.pop("unit", None):  # No text but a unit's may pass for a region's.
            values.setdefault("unit", unit)
    contents = _read_keys(values, given)
    stated, (count, dimension) = contents.stated, contents.centers.shape
    if "dimension" in values:
        dimension = check_size("dimension", document["dimension"])
        as_centers(contents.centers if count else [], dimension)
    if isinstance(record, dict):
        _take_container(contents, record, dimension, document.get("ratio"))
        if "radii" in values and "radius" in stated:  # It stays a list, even if all are equal.
            stated["radius"] = np.broadcast_to(stated["radius"], count)

    fields = {
        "sphere": operator.index,
        "center": lambda at: as_centers([at], dimension)[0].tolist(),
    }
    pins: dict[int, tuple[float, ...]] = {}
    for sphere, center in _objects(document, "pins", fields):
        if sphere in pins or not 0 <= sphere < count:
            raise InputError(f"sphere {sphere} is pinned twice, or is not among its {count}")
        pins[sphere] = tuple(center)
    walls = tuple(Quadric.from_record(wall, dimension) for wall in _get(document, "walls", list))
    others = tuple(map(str, _get(document, "model_constraints", list)))
    stated["constraints"] = Constraints(walls, pins, others)
    return contents


def _take_container(contents: Contents, record: dict[str, Any], dimension: int, ratio: Any) -> None:
    stated, also = contents.stated, contents.stated.pop("container", None)
    unit = {"unit": stated["unit"]} if stated["unit"] and record.get("shape") in REGIONS else {}
    container = container_from_record({"shape": "ball", **record, **unit}, dimension)
    stated |= as_settings(container.record()) if container.walls else {"region": container}
    stated |= {"shape": container.shape, "dimension": dimension}
    if also and (radius := stated.get("container", also)) != also:
        # A ball's radius stands in two keys. Where one was edited, the other still has the ratio.
        edited = [r for r in (radius, also) if r / np.max(stated.get("radius", 1.0)) != ratio]
        cause = '"container" and "container_radius" disagree'
        if len(edited) != 1:
            raise InputError(f"{cause}; correct one")
        stated["container"] = edited[0]
        contents.notes.append(f"{cause}; took {edited[0]}, which was edited")


def _read_keys(values: dict[str, Any], given: Keywords) -> Contents:
    """Numbers come as arrays, and labels as a tuple."""
    names = [*filter(CENTERS.fullmatch, values), *(name for name in values if name.lower() in ROWS)]
    # A "center" that has no rows is the container's.
    name = min(names, key=lambda name: (_depth(values[name]) != 2, name != "centers"), default="")
    rows = values.pop(name, None)
    keys = [*map(Entry, meanings(list(values)), values.values())]
    if given["columns"]:
        return _read_rows(rows, given, keys)
    if rows is None and not any(key.column.role == "y" for key in keys):
        raise InputError('it is not a packing: "centers" is missing')
    if rows is None:
        return gather(keys)
    width = (rows := as_centers(rows)).shape[1]
    dimension = width - (width - 1 == ROWS.get(name.lower()))
    contents = gather([*map(Entry, meanings([*AXES[:dimension], "radius"]), rows.T)], keys)
    if dimension < width:
        contents.notes.insert(0, f'read each row of "{name}" as a centre and a radius')
    elif width > 3 and (rows[:, -1] > 0).all() and "dimension" not in given:
        cause = f'the last column of "{name}" could be the radii, unless --dimension says no'
        contents.doubts.setdefault("radius", cause)
    return contents


def _read_rows(rows: Any, given: Keywords, keys: list[Entry]) -> Contents:
    """A table of numbers without names."""
    if _depth(rows) != 2 or not rows.size or rows.shape[1] > 100 or not np.isfinite(rows).all():
        raise InputError("expected a row of finite numbers for each sphere, all of one length")
    check_count(len(rows))
    notes: list[str] = []
    columns = given["columns"] or guess_columns(rows, given.get("dimension"), notes)
    if len(columns) != rows.shape[1]:
        raise InputError(f"it has {rows.shape[1]} columns, but --columns names {len(columns)}")
    contents = gather([*map(Entry, columns, rows.T)], keys)
    contents.notes[:0] = notes
    return contents


def read_npz(data: bytes, given: Keywords) -> Contents:
    try:
        arrays = _arrays(data, given["format"])
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can fail in any of zipfile, zlib and NumPy.
        raise InputError(f"it is cut off, or not a {given['format']} file ({error})") from None
    if list(arrays) == ["arr_0"]:
        return _read_rows(_as_array(arrays["arr_0"]), given, [])
    for name, array in arrays.items():
        arrays[name] = array if array.dtype.kind in "fiu" and name != "labels" else array.tolist()
    if str(arrays.get("problem")).startswith("{"):  # Ours, whose statement has the whole container.
        arrays |= parse(arrays.pop("problem")) | {"container_radius": None}
        arrays |= {"radius": None} if "radii" in arrays else {}  # Then it is only the largest.
    return read_document(arrays, given)


def _arrays(data: bytes, suffix: str) -> dict[str, Any]:
    if suffix == ".npy":
        array = _array(io.BytesIO(data), "arr_0", MAX_FILE_BYTES)
        return {name: array[name] for name in array.dtype.names or ()} or {"arr_0": array}
    arrays, archive, room = {}, zipfile.ZipFile(io.BytesIO(data)), MAX_FILE_BYTES
    for name in [name[:-4] for name in archive.namelist() if name.endswith(".npy")]:
        arrays[name] = _array(archive.open(f"{name}.npy"), name, room)
        room -= arrays[name].size * max(arrays[name].itemsize, 8)
    return arrays


def _array(stream: IO[bytes], name: str, room: int) -> Any:
    """The header is checked first, since a small archive can claim a huge array."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if math.prod(shape) * max(dtype.itemsize, 8) > room:
        raise InputError(f"its arrays are above the limit of {MAX_FILE_BYTES // 10**6} MB")
    if name in ("arr_0", "centers", *LENGTHS) and dtype.kind in "OcSU":
        raise InputError(f"{name} must hold real numbers, not {dtype}; nothing is unpickled")
    stream.seek(0)
    return np.array("an object") if dtype.hasobject else npy.read_array(stream, allow_pickle=False)
