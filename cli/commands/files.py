"""The commands that read a packing."""

import dataclasses
import json
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...files.formats import check_holds, format_key
from ...files.inputs import OF_REGION
from ...files.preview import is_region_file
from ...files.result import Result, load, tell
from ...packing import certificate
from ...packing.certificate import Certificate
from ...packing.contacts import count_contacts
from ...packing.errors import InputError
from ...packing.neighbors import DEEP
from ...packing.packing import Packing
from ...packing.regions import Region
from ...packing.types import norms
from ...pictures.words import counted
from ...runners.saving import check_outputs, files_read
from ...runners.stating.options import LOADING
from ...runners.task import Rows
from ..summary import headed, verdict_in_words

FIGURES = ("count", "dimension", "radius", "sum_of_radii", "gap", "margin", "density", "notes")
OUR_PAGE = b'<meta name="generator" content="ballpack" />'


def _load(
    file: str, flags: dict[str, Any], out: str | None = None, to: str | None = None
) -> Result:
    """The file that the flags describe, with its notes told. Any output is checked first."""
    if out:
        format_key(Path(out), "write", to)
        check_outputs([out], files_read(flags))
    tell((result := load(file, **{n: flags[n] for n in LOADING if n in flags})).notes)
    return result


def verify(file: str, repair: str | None = None, as_json: bool = False, **flags: Any) -> int:
    if (shrinks := "shrink_radii" in flags) and not repair:
        raise InputError("--shrink-radii is a way to repair; give --repair OUT too")
    packing = _load(file, flags, repair)
    if repair:
        check_holds(Path(repair), packing.problem, count=packing.count)
        packing.source.check_replaceable(Path(repair))
    verdict = certificate.verify(packing, tolerance=flags.get("tolerance", 0.0))
    findings = _findings(packing, verdict)
    print(json.dumps(_figures(packing, verdict)) if as_json else headed(packing, findings))
    if repair:
        from ...runners import repair as repairing  # A plain check is spared its slow import.

        repaired = repairing.repair(packing, shrinks)
        tell(repaired.notes[len(packing.notes) :])
        repaired.save(repair)
        line = f"wrote {repair}: {repaired.certificate.kind}, {_changes(packing, repaired)}"
        print(line, file=sys.stderr if as_json else None)
    return 0 if verdict.valid else 1


def convert(file: str, out: str, to: str | None = None, **flags: Any) -> int:
    (packing := _load(file, flags, out, to)).save(out, to, voxels=flags.get("voxels"))
    verdict = "; ".join(filter(None, [packing.certificate.kind, packing.certificate.caveat]))
    print(f"wrote {out}: {counted(packing, packing.count)}, {verdict}")
    return 0


def show(file: str, out: str | Path | None = None, **flags: Any) -> int:
    from ...api import functions

    shown = file if is_region_file(Path(file)) else _load(file, flags)
    out = out or _page_beside(Path(file))
    check_outputs([out], files_read(flags) | {"the packing": Path(file)})
    names = ["color", "cut", "resolution", *(OF_REGION if shown is file else ())]
    functions.show(shown, out, **{name: flags[name] for name in names if name in flags})
    print(f"wrote {out}")
    return 0


def _page_beside(packing: Path) -> Path:
    """The user did not name this file, so it is replaced only if it is one of our pages."""
    page = packing.with_suffix(".html")
    with suppress(OSError), page.open("rb") as stream:
        if OUR_PAGE not in stream.read(1000):
            raise InputError(f"{page} exists, and is not ballpack's; name the page with --out")
    return page


def analyze(file: str, out: str | None = None, as_json: bool = False, **flags: Any) -> int:
    from ...analysis import measures

    analysis = measures.analyze(_load(file, flags), tolerance=flags.get("tolerance"))
    written = analysis.save(out) if out else []
    print(json.dumps(analysis.record()) if as_json else analysis.summary())
    for path in written:
        print(f"wrote {path}", file=sys.stderr if as_json else None)
    return 0


def _figures(packing: Result, verdict: Certificate) -> dict[str, Any]:
    # Spheres that lie deep in each other have no contacts to speak of, and very many pairs.
    is_deep = -(verdict.pair_gap or 0.0) > DEEP * packing.radii.min(initial=math.inf)
    contacts = ("contacts", "wall_contacts", "loose_spheres")
    figures = dataclasses.asdict(verdict) | {
        "valid": verdict.valid,
        **{name: getattr(packing, name) for name in FIGURES},
        **({} if packing.problem.equal else {"radii": packing.radii.tolist()}),
        "container_radius": packing.container.record().get("radius"),
        "container": packing.container.record(),
        "stated_ratio": packing.ratio,
        **(dict.fromkeys(contacts) if is_deep else count_contacts(packing)),
        "unit": packing.unit or None,
    }
    return {key: None if value == math.inf else value for key, value in figures.items()}


def _gap(gap: float, name: str, required: float) -> str:
    beyond = f", with the {name} of {required:g} counted in" if required else ""
    return f"{'overlap' if gap < 0 else 'gap'} {abs(gap):.3e}{beyond}"


def _findings(packing: Packing, verdict: Certificate) -> Rows:
    own = packing.problem.constraints
    checked = list(dict.fromkeys(wall.name for wall in own.walls))
    yield "certificate", verdict_in_words(verdict)
    if verdict.worst_pair and verdict.pair_gap is not None:
        one, other = verdict.worst_pair
        pair = f"{one} and {'its own image' if one == other else other}"
        yield "worst pair", f"{pair}: {_gap(verdict.pair_gap, 'clearance', packing.gap)}"
    if verdict.wall_gap is not None:
        margin = 0 if verdict.worst_wall in checked else packing.margin
        gap = _gap(verdict.wall_gap, "margin", margin)
        yield f"worst at {verdict.worst_wall}", f"{verdict.worst_sphere}: {gap}"
        if not isinstance(packing.container, Region):
            yield "ratio", f"{verdict.ratio:.12f} achieved, {packing.ratio:.12f} stated"
    if not packing.problem.equal:
        yield "sum of the radii", f"{packing.sum_of_radii:.13g}"
    if checked := checked + ([f"pinned spheres ({len(own.pins)})"] if own.pins else []):
        yield "also checked", ", ".join(checked)
    if verdict.inexact:
        yield "not checked", f"{', '.join(verdict.inexact)}: only the model can check that"


def _changes(before: Packing, after: Packing) -> str:
    if after.sum_of_radii != before.sum_of_radii:
        return f"and the radii sum to {after.sum_of_radii:.13g}"
    moved = norms(after.container.wrap(after.centers - before.centers)).max(initial=0.0)
    container = "the same container" if after.container == before.container else after.container
    return f"in {container}; no centre moved over {moved:.3e}"
