"""Our own JSON, the only format that keeps a result whole.

The paper's problem is "ballpack/1". All else is "ballpack/2", which a reader of the first refuses.
"""

import dataclasses
import itertools
import json
from typing import Any, BinaryIO

import numpy as np

from ...packing.errors import InputError, quoted
from ...packing.record import Record, Rung
from ...packing.types import as_centers
from ..reading.arrays import read_array, read_named
from ..reading.contents import Contents
from ..reading.hints import Hints
from ..tables.writing import slots, write_rows
from ..text import decode
from .statement import CONSTRAINT_KEYS, read_statement, write_statement

# Keys that follow from the others, or that have readers of their own.
APART = ("format", "ratio", "density", "certificate", "maximum", "proof", "provenance", "ladder")
LENGTHS = ("radius", "radii", "container_radius", "gap")
CLASSIC, GENERAL = "ballpack/1", "ballpack/2"


def write(record: Record, stream: BinaryIO, suffix: str = ".json") -> None:
    problem = record.problem
    head: dict[str, Any] = {
        "format": CLASSIC if problem.is_classic else GENERAL,
        "count": record.count,
        **({"radius": record.radius} if problem.equal else {}),
        **({"container_radius": record.container_radius} if problem.is_classic else {}),
        **({} if problem.is_classic else write_statement(problem)),
        "ratio": record.ratio,
        "density": record.density,
        "certificate": {"kind": record.certificate.kind},
        "maximum": record.proof is not None,
        "proof": record.proof,
        "provenance": dict(record.provenance),
        "ladder": [dataclasses.asdict(rung) for rung in record.ladder],
    }
    if record.count and problem.listed is not None and not problem.is_classic:
        head["radii"] = record.radii.tolist()
    if record.labels:
        head["labels"] = record.labels
    lines = [f' "{key}": {json.dumps(value)},\n' for key, value in head.items()]
    stream.write(("{\n" + "".join(lines) + ' "centers": [\n').encode())
    row = slots(record.dimension, ", ")
    write_rows(stream, record.centers[:-1], f"  [{row}],\n")
    write_rows(stream, record.centers[-1:], f"  [{row}]\n")
    stream.write(b" ]\n}\n")


def read(data: bytes, hints: Hints) -> Contents:
    document = parse(decode(data))
    if isinstance(document, list) and document and all(isinstance(d, dict) for d in document):
        keys = dict.fromkeys(key for sphere in document[:100] for key in sphere)
        document = {key: [sphere.get(key) for sphere in document] for key in keys}
    if not isinstance(document, dict):
        return read_array(_as_array(document), hints)
    if document.get("format", CLASSIC) not in (CLASSIC, GENERAL):
        raise InputError(
            f"its format is {quoted(document['format'])}, and this version of ballpack reads "
            f'"{CLASSIC}" and "{GENERAL}"'
        )
    contents = read_document(document, {}, hints)
    if document.get("format") == GENERAL and not (
        contents.container and contents.radii is not None
    ):
        raise InputError(f'"{GENERAL}" needs "container", and "radius" or "radii"')
    provenance, proof = document.get("provenance") or {}, document.get("proof")
    if not isinstance(provenance, dict) or not isinstance(proof, str | None):
        raise InputError('"provenance" must be an object, and "proof" text')
    return dataclasses.replace(
        contents, provenance=provenance, ladder=_ladder(document), proof=proof
    )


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
    apart = {*APART, *CONSTRAINT_KEYS, "dimension", *["container"] * is_stated}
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
