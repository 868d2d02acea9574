"""Our own JSON, "ballpack/1": the only format that keeps a result whole."""

import dataclasses
import json
from typing import Any, BinaryIO

from ...packing.errors import InputError, positive_number, quoted, whole_number
from ...packing.record import Rung
from ...packing.types import as_centers
from ..result import Result
from ..text import decode
from .contents import Contents, check_count
from .rows import write_rows

FORMAT = "ballpack/1"


def write(result: Result, stream: BinaryIO, suffix: str = ".json") -> None:
    head: dict[str, Any] = {
        "format": FORMAT,
        "count": result.count,
        "radius": result.radius,
        "container_radius": result.container_radius,
        "ratio": result.ratio,
        "density": result.density,
        "certificate": {"kind": result.certificate.kind},
        "maximum": result.proof is not None,
        "proof": result.proof,
        "provenance": dict(result.provenance),
        "ladder": [dataclasses.asdict(rung) for rung in result.ladder],
    }
    lines = [f' "{key}": {json.dumps(value)},\n' for key, value in head.items()]
    stream.write(("{\n" + "".join(lines) + ' "centers": [\n').encode())
    write_rows(stream, result.centers[:-1], "  [{1}, {2}, {3}],\n")
    write_rows(stream, result.centers[-1:], "  [{1}, {2}, {3}]\n")
    stream.write(b" ]\n}\n")


def read(data: bytes) -> Contents:
    try:
        document = json.loads(decode(data))
    except json.JSONDecodeError as error:
        cause = "the file is cut off" if error.pos >= len(error.doc.rstrip()) else error.msg
        raise InputError(f"line {error.lineno}: not valid JSON: {cause}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict) or "centers" not in document:
        raise InputError('it is not a ballpack result: "centers" is missing')
    if document.get("format", FORMAT) != FORMAT:
        found = quoted(document["format"])
        raise InputError(f'its format is {found}, and this version of ballpack reads "{FORMAT}"')

    stated = whole_number("count", document["count"], least=0) if "count" in document else None
    check_count(stated or 0)
    rows = document["centers"]
    centers = as_centers(rows)
    if not {type(value) for row in rows for value in row} <= {float, int}:
        raise InputError("centers must be rows of three numbers, without quotes")
    if stated not in (None, len(centers)):
        raise InputError(f"the count is stated as {stated}, but there are {len(centers)} centres")
    radius, container = (
        None if document.get(key) is None else positive_number(key, document[key])
        for key in ("radius", "container_radius")
    )
    provenance, proof = document.get("provenance") or {}, document.get("proof")
    if not isinstance(provenance, dict) or not isinstance(proof, str | None):
        raise InputError('"provenance" must be an object, and "proof" text')
    return Contents(centers, radius, container, provenance, _ladder(document), proof)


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
