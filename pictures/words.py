"""A packing in words, for pictures and summaries.

They use the user's terms: circles in the plane, and diameters where diameters were given.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..packing.packing import Packing
from ..packing.record import Record
from ..packing.regions import Region
from ..packing.types import AXES
from ..packing.walls import R
from .outlines import shown_axes, surface_of

NAMED = 8  # Kinds of sphere that one line lists.
KINDS = {
    "exact": "exact: nothing overlaps, by exact arithmetic",
    "tight": "tight: nothing overlaps by more than a trillionth of a radius",
    "invalid": "invalid: the faults are red",
}
# What found a result. Any other stage is one of the compiled search's, unless it names the solver.
STAGES = {
    "geometry": "no search: nothing was placed",
    "plain lattice": "a first arrangement, before any search",
    "filtered lattice": "a lattice without the places that the constraints forbid",
    "start-from": "the starting packing",
    "the given packing": "the given packing",
    "repair": "a correction of the given packing",
    "initializer": "the initializer, with no solve",
}


def printable(text: object, longest: int) -> str:
    """A user's text on one line, without what XML, fonts or UTF-8 cannot hold."""
    line = " ".join(str(text).split())
    line = line if len(line) <= longest else line[: longest - 1] + "…"
    return "".join("�" if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in line)


def _listed(names: Sequence[str]) -> str:
    names = [f"“{printable(name, 24)}”" for name in dict.fromkeys(names)]
    return ", ".join(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])


def _was_given(packing: Packing, *names: str) -> bool:
    """Whether the run that made it had one of these settings."""
    settings = getattr(packing, "provenance", {}).get("settings")
    return isinstance(settings, Mapping) and any(name in settings for name in names)


def unit_of(packing: Packing) -> str:
    return "µm" if packing.unit == "um" else printable(packing.unit, 20)


def counted(packing: Packing, count: int) -> str:
    """Such as "1 circle" or "27,000 spheres"."""
    number = f"{count:,}" if count >= 10_000 else count
    return f"{number} {packing.problem.noun}{'' if count == 1 else 's'}"


def size_word(packing: Packing) -> tuple[str, float]:
    """How the user gave the spheres' sizes, and the factor that turns a radius into that."""
    is_diameter = _was_given(packing, "diameter", "diameters", "distribution")
    if not _was_given(packing, "radius", "radii"):  # Its sizes may be an earlier packing's.
        is_diameter |= getattr(packing, "provenance", {}).get("size_word") == "diameter"
    return ("diameter", 2.0) if is_diameter else ("radius", 1.0)


def by_size(packing: Packing, radii: Sequence[float], labels: Sequence[str]) -> str:
    """Such as "4 of diameter 2.5 (power), 12 of diameter 1.5 (signal)"."""
    word, factor = size_word(packing)
    kinds = Counter(zip(radii, labels or [""] * len(radii), strict=True))
    named = [
        f"{many} of {word} {factor * radius:.15g}" + (f" ({printable(label, 60)})" if label else "")
        for (radius, label), many in list(kinds.items())[:NAMED]
    ]
    return ", ".join(named) + (", and more" if len(kinds) > NAMED else "")


def _sizes(packing: Packing, digits: int) -> str:
    """Such as "diameter 85" or "radii 1 to 3"."""
    word, factor = size_word(packing)
    if _was_given(packing, "distribution"):  # The extremes of a random draw need few digits.
        digits = min(digits, 4)
    largest = f"{factor * packing.radius:.{digits}g}"
    smallest = f"{factor * packing.radii.min(initial=packing.radius):.{digits}g}"
    if smallest == largest:
        return f"{word} {largest}"
    plural = "radii" if word == "radius" else "diameters"
    return f"{plural} {smallest} to {largest}"


def _in_unit(packing: Packing, length: str) -> str:
    """A region's description names the unit, which then goes without saying."""
    is_told = isinstance(packing.container, Region)
    return length if is_told else f"{length} {unit_of(packing)}".rstrip()


def _container(packing: Packing, digits: int) -> str:
    """Beside diameters, a container's radius is easily taken for one, so both are given."""
    container, is_diameter = packing.container, _was_given(packing, "container_diameter")
    text = container.describe(diameters=is_diameter or size_word(packing)[0] == "diameter")
    radius = "" if is_diameter else f" (radius {container.lengths[0]:.15g})"
    text = re.sub(r"diameter [^ ,]+", rf"\g<0>{radius}", text, count=1)
    decimals = r"(?<![\d,])\d+\.\d+(e[+-]\d+)?"
    text = re.sub(decimals, lambda found: f"{float(found[0]):.{digits}g}", text)
    lengths = r"(radius|diameter|height|sides) [\d.e+\- ×]*\d"
    return printable(re.sub(lengths, lambda found: _in_unit(packing, found[0]), text), 400)


def heading(packing: Packing, digits: int = 7) -> str:
    """Such as "19 circles of diameter 2, at least 0.5 apart, in a box of sides 12 × 10"."""
    if not packing.count and isinstance(packing.container, Region):  # As `show` draws a region.
        return _container(packing, digits)
    spheres = f"{counted(packing, packing.count)} of {_in_unit(packing, _sizes(packing, digits))}"
    gap, margin = (_in_unit(packing, f"{x:.{digits}g}") for x in (packing.gap, packing.margin))
    gap = f", at least {gap} apart," if packing.gap else ""
    margin = f", with a margin of {margin}" if packing.margin else ""
    return f"{spheres}{gap} in {_container(packing, digits)}{margin}"


def found_by(history: Mapping[str, Any]) -> str:
    """The stage of a run that made its result."""
    stage = str(history["stage"])
    is_solver = stage.startswith(f"{history.get('solver')} on")
    return STAGES.get(stage, stage if is_solver else f"the compiled search ({stage})")


def remarks(record: Record) -> list[str]:
    """What the picture alone would not tell, or would suggest wrongly."""
    problem, told = record.problem, []
    if record.dimension > 3:
        axes = "{}, {} and {}".format(*(AXES[axis] for axis in shown_axes(record.dimension)))
        told.append(f"A projection of {record.dimension}-D onto {axes}: spheres seem to overlap.")
    if own := problem.constraints.walls:
        told.append(f"Constrained by {_listed([wall.name for wall in own])}.")
    if problem.container.is_periodic:
        told.append(f"A {problem.noun} that crosses a periodic side continues at the opposite one.")
    inner = [*filter(None, [problem.container.core_wall]), *own]
    unseen = [wall.name for wall in inner if surface_of(wall, problem) is None]
    if names := [w.name for w in own if not w.matrix[R].any() and w.name not in unseen]:
        told.append(f"Only the centres are bound by {_listed(names)}.")
    if names := [*unseen, *problem.constraints.solver_only]:
        told.append(f"Not drawn: {_listed(names)}.")
    return told


def caption(record: Record) -> str:
    """The figures that fit under a heading."""
    problem, parts = record.problem, []
    if problem.is_ball and problem.equal and not record.gap:
        parts.append(f"ρ/r = {record.ratio:.8g}")
    parts += [] if problem.equal else [f"sum of the radii {record.sum_of_radii:.10g}"]
    parts += [] if problem.constraints.walls else [f"density {record.density:.4g}"]
    verdict = filter(None, [record.certificate.kind, record.certificate.caveat])
    return "  ·  ".join([*parts, f"certificate: {', but '.join(verdict)}"])


def key_figures(record: Record) -> list[tuple[str, str]]:
    """The names and values in the page's panel, but for those that do not apply."""
    problem, certificate = record.problem, record.certificate
    word, _, sizes = _sizes(record, 12).partition(" ")
    is_region, whole = isinstance(record.container, Region), " of the whole container"
    worst = min(certificate.pair_gap or 0.0, certificate.wall_gap or 0.0)
    figures = {
        "unit": unit_of(record),
        word: sizes,
        "sum of the radii": not problem.equal and f"{record.sum_of_radii:.13g}",
        "gap": record.gap and f"{record.gap:.12g}",
        "margin": record.margin and f"{record.margin:.12g}",
        "scale": is_region and record.container.size != 1 and f"{record.container.size:.12g}",
        "container": not is_region and _container(record, 12),
        "ρ/r" if problem.is_ball else "ratio": not is_region and f"{record.ratio:.12g}",
        "density": f"{record.density:.5g}{whole if problem.constraints.walls else ''}",
        "certificate": "; ".join(filter(None, [KINDS[certificate.kind], certificate.caveat])),
        "not certified": _listed(certificate.inexact),
        "worst overlap": not certificate.valid and f"{abs(worst):.3e}",
    }
    applying = [(name, value) for name, value in figures.items() if value]
    return [(name, printable(value, 400)) for name, value in [*applying, *_history(record)]]


def _history(record: Record) -> Iterator[tuple[str, object]]:
    """What the summary of its run said. A file may hold anything here."""
    history, trouble = record.provenance, record.provenance.get("trouble")
    if isinstance(trouble, Mapping):
        reason = str(trouble.get("message")).removeprefix("nothing was searched: ")
        yield "result", f"{trouble.get('status')}: {reason}"
    elif record.certificate.valid and record.proof:
        yield "result", f"the maximum: {record.proof}"
    elif record.certificate.valid and history.get("task") not in (None, "fill"):
        yield "result", "best found"
    if "missed_target" in history:
        yield "target", f"{history['missed_target']} was missed"
    if "stage" in history:
        yield "found by", found_by(history)
    told = ["method", "solver"] if history.get("solves") else []  # Else no solver ever ran.
    yield from ((key, history[key]) for key in [*told, "seed", "author"] if key in history)
