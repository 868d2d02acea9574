"""What a drawing says of a packing."""

import re
import unicodedata

from ...packing.quadric import R
from ...packing.record import Record
from ...packing.types import AXES
from .surfaces import shown_axes, surface_of

KINDS = {
    "exact": "exact: nothing overlaps, by exact arithmetic",
    "tight": "tight: nothing overlaps by more than a trillionth of a radius",
    "invalid": "invalid: the faults are red",
}


def printable(text: object, longest: int) -> str:
    """A user's text on one line, without what XML, fonts or UTF-8 cannot hold."""
    line = " ".join(str(text).split())
    line = line if len(line) <= longest else line[: longest - 1] + "…"
    return "".join("�" if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in line)


def _listed(names: list[str]) -> str:
    names = [f"“{printable(name, 24)}”" for name in dict.fromkeys(names)]
    return ", ".join(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} more"])


def noun(record: Record) -> str:
    return "circle" if record.dimension == 2 else "sphere"


def heading(record: Record) -> str:
    """Such as "19 circles in a circle of radius 4.863703"."""
    container = re.sub(r"\d+\.\d+(e\S+)?", lambda m: f"{float(m[0]):.7g}", str(record.container))
    return f"{record.count:,} {noun(record)}{'' if record.count == 1 else 's'} in {container}"


def remarks(record: Record) -> list[str]:
    """What the eye would get wrong without being told."""
    problem, told = record.problem, []
    if record.dimension > 3:
        axes = "{}, {} and {}".format(*(AXES[axis] for axis in shown_axes(record.dimension)))
        told.append(f"A projection of {record.dimension}-D onto {axes}: spheres seem to overlap.")
    if own := problem.constraints.walls:
        told.append(f"Constrained by {_listed([wall.name for wall in own])}.")
    inner = problem.walls[len(problem.container.outer_walls) :]
    unseen = [wall.name for wall in inner if surface_of(wall, problem) is None]
    if names := [w.name for w in own if not w.matrix[R].any() and w.name not in unseen]:
        told.append(f"Only the centres are bound by {_listed(names)}.")
    if names := [*unseen, *problem.constraints.others]:
        told.append(f"Not drawn: {_listed(names)}.")
    return told


def caption(record: Record) -> str:
    """The figures that fit under a heading."""
    problem, parts = record.problem, []
    if problem.is_ball:
        is_bundle = not problem.equal or record.gap
        across = f"diameter {2 * record.container_radius:.7g}"
        parts.append(across if is_bundle else f"ρ/r = {record.ratio:.8g}")
    parts += [f"r = {record.radius:.7g}"] if problem.equal else []
    parts += [f"gap {record.gap:.7g}"] if record.gap else []
    parts += [] if problem.constraints.walls else [f"density {record.density:.4g}"]
    return "  ·  ".join([*parts, f"certificate: {record.certificate.kind}"])


def key_figures(record: Record) -> list[tuple[str, str]]:
    problem, certificate = record.problem, record.certificate
    smallest = "" if problem.equal else f"{record.radii.min():.12g} to "
    figures = [("radius", f"{smallest}{record.radius:.12g}")]
    figures += [("gap", f"{record.gap:.12g}")] if record.gap else []
    for name, size in record.container.record().items():
        if size and not isinstance(size, str):
            sizes = " × ".join(f"{s:.12g}" for s in (size if isinstance(size, list) else [size]))
            figures.append(("container" if name == "radius" else name, sizes))
    figures.append(("ρ/r" if problem.is_ball else "ratio", f"{record.ratio:.12g}"))
    whole = " of the whole container" if problem.constraints.walls else ""
    figures += [("density", f"{record.density:.5g}{whole}")]
    figures += [("certificate", KINDS[certificate.kind])]
    if certificate.inexact:
        figures.append(("not certified", _listed(list(certificate.inexact))))
    if not certificate.valid:
        worst = min(certificate.pair_gap or 0.0, certificate.wall_gap or 0.0)
        figures.append(("worst overlap", f"{abs(worst):.3e}"))
    elif record.proof or "task" in record.provenance:
        standing = f"the maximum: {record.proof}" if record.proof else "best found"
        figures.append(("standing", printable(standing, 400)))
    told = [key for key in ("method", "solver", "seed", "author") if key in record.provenance]
    return figures + [(key, printable(record.provenance[key], 200)) for key in told]
