"""The result of a search or a polish, in a few lines."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..files.result import Result
from ..packing.certificate import Certificate
from ..packing.packing import Packing
from ..pictures.words import by_size, found_by, heading
from ..runners.task import Rows
from ..runners.tasks import task_type

KINDS = {
    "exact": "exact: the stored numbers satisfy every inequality",
    "tight": "tight: a perfect fit, valid once r is reduced by at most 1e-12·r",
    "invalid": "invalid: not a packing",
}
STOPS = {
    "time": "the time ran out",
    "starts": "the starts were used up",
    "target": "the target was reached",
    "proven": "no better answer exists",
    "interrupted": "interrupted",
    "memory": "the memory ran out",
    "converged": "it converged",
    "solver": "the solver did not converge",
    "model too large": "the model is too large for this solver; try --method auto",
}
# How solves ended, where the solver's reason is not plain.
ENDINGS = {
    "acceptable_level": "solved to a looser tolerance",
    "climbed": "climbs by patches",
    "rejected": "rejected, as their spheres overlap or cross a wall",
    "given_up": "stopped early as the radii had ceased to grow",
    "worker_failed": "lost with a process that failed",
    "iteration_limit": "at the iteration limit",
    "objective_limit": "stopped once the bound was decided",
    "time_limit": "at the time limit",
}
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def columns(rows: Sequence[Sequence[object]]) -> str:
    """One line for each row, even if a user's text holds a line break or an escape code."""
    cells = [["" if cell is None else CONTROL.sub(" ", str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def verdict_in_words(certificate: Certificate) -> str:
    if certificate.kind == "invalid" and certificate.valid:
        words = f"within the tolerance of {certificate.tolerance:g}, but not exact"
    elif certificate.valid and certificate.caveat:
        return f"{certificate.kind}, but {certificate.caveat}"
    else:
        words = KINDS[certificate.kind]
    return "; ".join(filter(None, [words, certificate.caveat]))


def summary(result: Result, saved: object) -> str:
    answer = task_type(result.provenance["task"]).describe(result)
    centres = f"saved in {saved}" if saved else "use --out FILE or --json to get them"
    rows = [*answer, *_quality(result), *_history(result.provenance), ("centres", centres)]
    return headed(result, rows)


def headed(packing: Packing, rows: Iterable[tuple[str, str]]) -> str:
    return f"{heading(packing, digits=15)}\n{columns([(f'  {name}', text) for name, text in rows])}"


def _quality(result: Result) -> Rows:
    history, certificate = result.provenance, result.certificate
    if "missed_target" in history:
        limit = history["stopped"]
        more = f"; a larger --{limit} searches on" if limit in ("time", "starts") else ""
        yield "target", f"{history['missed_target']:.12g} was missed{more}"
    if result.count and history["settings"].keys() & {"radii", "diameters"}:
        yield "packed", by_size(result, result.radii.tolist(), result.labels)
    yield "density", f"{result.density:.6f}"
    if "contacts" in history:
        at_walls = f", and {history['wall_contacts']} with the wall" if result.problem.walls else ""
        yield "contacts", f"{history['contacts']} between {result.problem.noun}s{at_walls}"
        loose = history["loose_spheres"]
        yield f"loose {result.problem.noun}s", f"{loose}, which can still move" if loose else "none"
    yield "certificate", verdict_in_words(certificate)
    if certificate.inexact and result.count:
        yield "not exact", f"{', '.join(certificate.inexact)}: checked in the model, to 1e-8"
    if "route" in history:
        yield "constraints", history["route"]


def _history(history: Mapping[str, Any]) -> Rows:
    solver, trouble = history["solver"], history.get("trouble", {})
    yield "found by", f"{found_by(history)}, after {history['found_after']:.1f} s"
    if history["solves"]:
        endings = [f"{n} {ENDINGS.get(why, why)}" for why, n in history["solves"].items()]
        yield f"{solver} solves", ", ".join(endings).replace("_", " ")
    for key in ("polish", "failure"):
        if history.get(key, "done") != "done" and history[key] not in trouble.get("message", ""):
            yield key, history[key]
    if trouble:
        yield trouble["status"], trouble["message"].removeprefix("nothing was searched: ")
    yield "stopped", f"{STOPS[history['stopped']]}, after {history['seconds']:.1f} s"
