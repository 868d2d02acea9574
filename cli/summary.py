"""The result of a search or a polish, in a few lines."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from ..files.result import Result
from .words import KINDS, columns, headline

Rows: TypeAlias = Iterator[tuple[str, str]]

STOPS = {
    "time": "the time ran out",
    "starts": "the starts were used up",
    "target": "the target was reached",
    "proven": "no better answer exists",
    "interrupted": "interrupted",
    "memory": "the memory ran out",
    "converged": "the solver converged",
    "solver": "the solver did not converge",
    "model too large": "the model is too large for this solver; try --method auto",
}
# Any other stage is one of the compiled search's, unless it names the solver.
STAGES = {
    "geometry": "no search: nothing was placed",
    "plain lattice": "the plain lattice, before any search",
    "start-from": "the starting packing",
    "the given packing": "the given packing",
    "repair": "a correction of the given packing",
    "initializer": "the initializer, with no solve",
}
NAMED = 8  # Kinds of sphere that one line lists.


def summary(result: Result, saved: object) -> str:
    rows = [*_answer(result), *_quality(result), *_history(result.provenance)]
    rows.append(
        ("centres", f"saved in {saved}" if saved else "use --out FILE or --json to get them")
    )
    return f"{headline(result)}\n{columns([(f'  {name}', text) for name, text in rows])}"


def _answer(result: Result) -> Rows:
    history = result.provenance
    if history["task"] == "count":
        standing = f"the maximum: {result.proof}" if result.proof else "the best found"
        yield "count", f"{result.count}, {standing}"
    elif history["task"] == "polish":
        yield "ratio", f"{result.ratio:.12f}, from {history['ratio_before']:.12f}"
        yield "gain", f"{history['gain']:.3e} of the ratio"
        error = history["optimality"]
        words = (
            "unknown without multipliers"
            if error is None
            else f"its conditions hold to {error:.1e}"
        )
        yield "optimality", words
    else:
        yield "ratio", f"{result.ratio:.12f}, the best found"
        if len(result.container.walls[0].axes) > 1:
            yield "diameter", f"{2 * result.container_radius:.12g}, of the container"
    if history.get("left_out", {}).get("rows"):
        yield "left out", _left_out(history["left_out"])
    if "missed_target" in history:
        remedy = "--starts" if history["stopped"] == "starts" else "--time"
        more = (
            f"; a larger {remedy} searches on" if history["stopped"] in ("time", "starts") else ""
        )
        yield "target", f"{history['missed_target']:.12g} was missed{more}"


def _left_out(spheres: Mapping[str, Any]) -> str:
    rows, radii = spheres["rows"], spheres["radii"]
    each = zip(radii, spheres["labels"] or [""] * len(rows), strict=True)
    kinds = [
        f"{sum(1 for _ in group)} of radius {radius:.15g}"
        + (f" ({_printable(label)})" if label else "")
        for (radius, label), group in itertools.islice(itertools.groupby(each), NAMED + 1)
    ]
    which = f"sphere {rows[0]}" if len(rows) == 1 else f"spheres {rows[0]} to {rows[-1]}"
    more = ", and more" if len(kinds) > NAMED else ""
    return f"the last {len(rows)} ({which}, counting from 0): {', '.join(kinds[:NAMED])}{more}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)[:60]


def _quality(result: Result) -> Rows:
    history, certificate = result.provenance, result.certificate
    yield "density", f"{result.density:.6f}"
    if "contacts" in history:
        yield "contacts", f"{history['contacts']}, and {history['wall_contacts']} with the wall"
        yield "loose spheres", str(history["loose_spheres"])
    yield "certificate", KINDS[certificate.kind]
    if certificate.inexact and result.count:
        yield "", f"but {', '.join(certificate.inexact)}: checked in the model, to 1e-8"
    if "route" in history:
        yield "constraints", history["route"]


def _history(history: Mapping[str, Any]) -> Rows:
    stage, solver = history["stage"], history["solver"]
    finder = stage if stage.startswith(f"{solver} on") else f"the compiled search ({stage})"
    yield "found by", f"{STAGES.get(stage, finder)}, after {history['found_after']:.1f} s"
    if history["solves"]:
        endings = ", ".join(f"{times} {reason}" for reason, times in history["solves"].items())
        yield solver, endings.replace("_", " ")
    for key in ("polish", "failure"):
        if history.get(key, "done") != "done":
            yield key, history[key]
    if "trouble" in history:
        message = history["trouble"]["message"].removeprefix("nothing was searched: ")
        yield history["trouble"]["status"], message
    yield "stopped", f"{STOPS[history['stopped']]}, after {history['seconds']:.1f} s"
