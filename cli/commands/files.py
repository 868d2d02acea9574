"""The commands that read a packing."""

import dataclasses
import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...files.atomic import check_writable
from ...files.formats import FORMATS, check_holds, format_key, writing_notes
from ...files.result import Result, load
from ...packing import certificate
from ...packing.certificate import Certificate
from ...packing.contacts import count_contacts
from ...packing.neighbors import DEEP
from ...packing.packing import Packing
from ...packing.statement import SETTINGS
from ...packing.types import norms
from ..words import KINDS, columns, headline

READING = ("columns", "format", "center", *SETTINGS)


def load_given(arguments: Namespace) -> Result:
    """The file that the flags of `add_file_flags` describe, with its notes told."""
    result = load(arguments.file, **{name: getattr(arguments, name) for name in READING})
    _tell(result.notes)
    return result


def _tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def _check_output(path: str, format: str | None = None) -> None:
    format_key(Path(path), "write", format)
    check_writable(Path(path))


def verify(arguments: Namespace) -> int:
    if arguments.repair:
        _check_output(arguments.repair)
    packing = load_given(arguments)
    if arguments.repair:
        check_holds(Path(arguments.repair), packing.problem)
    verdict = certificate.verify(packing, tolerance=arguments.tolerance)
    print(json.dumps(_figures(packing, verdict)) if arguments.json else _in_words(packing, verdict))
    if arguments.repair:
        from ...api import functions  # It brings the search, which a plain check need not load.

        repaired = functions.repair(packing)
        repaired.save(arguments.repair)
        _tell(writing_notes(arguments.repair, packing.problem))
        line = repair_summary(packing, repaired, arguments.repair)
        print(line, file=sys.stderr if arguments.json else sys.stdout)
    return 0 if verdict.valid else 1


def convert(arguments: Namespace) -> int:
    name = str(arguments.format).lower().lstrip(".")
    named = FORMATS.get(name) or FORMATS.get(f".{name}")
    if named and not named.reads and not arguments.to:  # It can only mean the output.
        arguments.to, arguments.format = arguments.format, None
    _check_output(arguments.out, arguments.to)
    packing = load_given(arguments)
    if not packing.certificate.valid:
        print("warning: this packing is invalid; see ballpack verify --repair", file=sys.stderr)
    packing.save(arguments.out, arguments.to)
    _tell(writing_notes(arguments.out, packing.problem, arguments.to))
    print(f"wrote {arguments.out}: {packing.count:,} spheres, {packing.certificate.kind}")
    return 0


def show(arguments: Namespace) -> int:
    from ...api import functions

    packing = load_given(arguments)
    out = arguments.out or Path(arguments.file).with_suffix(".html")
    functions.show(packing, out, color=arguments.color, cut=arguments.cut)
    print(f"wrote {out}")
    return 0


def _figures(packing: Result, verdict: Certificate) -> dict[str, Any]:
    # Spheres that lie deep in each other have no contacts to speak of, and very many pairs.
    is_piled = -(verdict.pair_gap or 0.0) > DEEP * packing.radii.min(initial=math.inf)
    contacts = ("contacts", "wall_contacts", "loose_spheres")
    figures = dataclasses.asdict(verdict) | {
        "valid": verdict.valid,
        "count": packing.count,
        "dimension": packing.dimension,
        "radius": packing.radius,
        **({} if packing.problem.equal else {"radii": packing.radii.tolist()}),
        "container_radius": packing.container.record().get("radius"),
        "container": packing.container.record(),
        "gap": packing.gap,
        "stated_ratio": packing.ratio,
        "density": packing.density,
        **(dict.fromkeys(contacts) if is_piled else count_contacts(packing)),
        "notes": packing.notes,
    }
    return {key: None if value == math.inf else value for key, value in figures.items()}


def _gap(gap: float) -> str:
    return f"overlap {-gap:.3e}" if gap < 0 else f"gap {gap:.3e}"


def _in_words(packing: Packing, verdict: Certificate) -> str:
    words = KINDS[verdict.kind]
    if verdict.kind == "invalid" and verdict.valid:
        words = f"within the tolerance of {verdict.tolerance:g}, but not exact"
    rows = [("  certificate", words)]
    if verdict.worst_pair and verdict.pair_gap is not None:
        one, other = verdict.worst_pair
        beyond = f", with the clearance of {packing.gap:g} counted in" if packing.gap else ""
        rows.append(("  worst pair", f"{one} and {other}: {_gap(verdict.pair_gap)}{beyond}"))
    if verdict.wall_gap is not None:
        wall = f"{verdict.worst_sphere}: {_gap(verdict.wall_gap)}"
        rows.append((f"  worst at {verdict.worst_wall}", wall))
        rows.append(("  ratio", f"{verdict.ratio:.12f} achieved, {packing.ratio:.12f} stated"))
    own = packing.problem.constraints
    checked = [*dict.fromkeys(wall.name for wall in own.walls)]
    checked += [f"pinned spheres ({len(own.pins)})"] if own.pins else []
    if checked:
        rows.append(("  also checked", ", ".join(checked)))
    if verdict.inexact:
        rows.append(
            ("  not checked", f"{', '.join(verdict.inexact)}: only the model can check that")
        )
    return f"{headline(packing)}\n{columns(rows)}"


def repair_summary(before: Packing, after: Result, path: str) -> str:
    moved = norms(after.centers - before.centers).max(initial=0.0)
    container = "the same container" if after.container == before.container else after.container
    return (
        f"wrote {path}: {after.certificate.kind}, in {container}; no centre moved over {moved:.3e}"
    )
