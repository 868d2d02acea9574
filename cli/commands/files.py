"""The commands that read a packing."""

import dataclasses
import json
import math
import sys
from argparse import Namespace
from pathlib import Path

from ...api import functions
from ...files.atomic import check_writable
from ...files.formats import find_format
from ...files.result import Result, load
from ...packing import certificate
from ...packing.certificate import Certificate
from ...packing.packing import Packing
from ...packing.types import norms
from ..words import KINDS, columns, headline


def _load(arguments: Namespace) -> Result:
    result = load(arguments.file, radius=arguments.radius, container=arguments.container)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    return result


def verify(arguments: Namespace) -> int:
    if arguments.repair:
        find_format(Path(arguments.repair), "write")
        check_writable(Path(arguments.repair))
    packing = _load(arguments)
    verdict = certificate.verify(packing, tolerance=arguments.tolerance)
    if arguments.json:
        figures = dataclasses.asdict(verdict) | {"valid": verdict.valid, "count": packing.count}
        print(json.dumps({key: None if v == math.inf else v for key, v in figures.items()}))
    else:
        print(_in_words(packing, verdict))
    if arguments.repair:
        repaired = functions.repair(packing)
        repaired.save(arguments.repair)
        line = repair_summary(packing, repaired, arguments.repair)
        print(line, file=sys.stderr if arguments.json else sys.stdout)
    return 0 if verdict.valid else 1


def convert(arguments: Namespace) -> int:
    find_format(Path(arguments.out), "write")
    packing = _load(arguments)
    if not packing.certificate.valid:
        print("warning: this packing is invalid; see ballpack verify --repair", file=sys.stderr)
    packing.save(arguments.out)
    print(f"wrote {arguments.out}: {packing.count:,} spheres, {packing.certificate.kind}")
    return 0


def show(arguments: Namespace) -> int:
    packing = _load(arguments)
    out = arguments.out or Path(arguments.file).with_suffix(".html")
    functions.show(packing, out, color=arguments.color, cut=arguments.cut)
    print(f"wrote {out}")
    return 0


def _gap(gap: float) -> str:
    return f"overlap {-gap:.3e}" if gap < 0 else f"gap {gap:.3e}"


def _in_words(packing: Packing, certificate: Certificate) -> str:
    words = KINDS[certificate.kind]
    if certificate.kind == "invalid" and certificate.valid:
        words = f"within the tolerance of {certificate.tolerance:g}, but not exact"
    rows = [("  certificate", words)]
    if certificate.worst_pair and certificate.pair_gap is not None:
        one, other = certificate.worst_pair
        rows.append(("  worst pair", f"{one} and {other}: {_gap(certificate.pair_gap)}"))
    if certificate.wall_gap is not None:
        rows.append(
            ("  worst at wall", f"{certificate.worst_sphere}: {_gap(certificate.wall_gap)}")
        )
        rows.append(("  ratio", f"{certificate.ratio:.12f} achieved, {packing.ratio:.12f} stated"))
    return f"{headline(packing)}\n{columns(rows)}"


def repair_summary(before: Packing, after: Result, path: str) -> str:
    moved = norms(after.centers - before.centers).max(initial=0.0)
    same = after.container_radius == before.container_radius
    container = "the same container" if same else f"a container of {after.container_radius:.15g}"
    return (
        f"wrote {path}: {after.certificate.kind}, in {container}; no centre moved over {moved:.3e}"
    )
