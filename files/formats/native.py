"""Our own JSON, "ballpack/1": the only format that keeps a result whole."""

import dataclasses
import json
from typing import Any, BinaryIO

from ...packing.errors import InputError, positive_number, quoted, whole_number
from ...packing.problem import Problem
from ...packing.record import Record, Rung
from ...packing.shapes import container_from_record
from ...packing.types import as_centers
from ..text import decode
from .contents import Contents, check_count
from .rows import write_rows
from .statement import read_constraints, write_statement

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
    if not problem.equal or (problem.listed is not None and not problem.is_classic):
        head["radii"] = record.radii.tolist()
    if record.labels:
        head["labels"] = record.labels
    lines = [f' "{key}": {json.dumps(value)},\n' for key, value in head.items()]
    stream.write(("{\n" + "".join(lines) + ' "centers": [\n').encode())
    row = ", ".join(f"{{{axis + 1}}}" for axis in range(record.dimension))
    write_rows(stream, record.centers[:-1], f"  [{row}],\n")
    write_rows(stream, record.centers[-1:], f"  [{row}]\n")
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
        raise InputError('it is not a ballpack record: "centers" is missing')
    if document.get("format", CLASSIC) not in (CLASSIC, GENERAL):
        found = quoted(document["format"])
        raise InputError(f'its format is {found}, and this version of ballpack reads "{GENERAL}"')

    stated = whole_number("count", document["count"], least=0) if "count" in document else None
    check_count(stated or 0)
    rows = document["centers"]
    centers = as_centers(rows, document.get("dimension"))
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
    problem = None
    if document.get("format") == GENERAL or "labels" in document:
        dimension = centers.shape[1]
        walls = document.get("container", {"shape": "ball", "radius": container})
        problem = Problem(
            container_from_record(walls, dimension),
            radius or 1.0,
            document.get("gap", 0.0),
            document.get("radii"),
            tuple(document.get("labels", ())),
            read_constraints(document, dimension, len(centers)),
        )
        radius, container = problem.radius, problem.container_radius
    return Contents(centers, radius, container, provenance, _ladder(document), proof, (), problem)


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
