"""Results in words, for a person at a terminal."""

from collections.abc import Sequence

from ..files.result import Result
from ..packing.certificate import Certificate
from ..packing.types import Packing, norms
from ..runners.experiment import Experiment
from ..runners.experiment.table import summarize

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
    "model too large": "the model is too large for this solver; try --method auto",
}


def columns(rows: Sequence[Sequence[object]]) -> str:
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _headline(packing: Packing) -> str:
    spheres = f"{packing.count} sphere{'' if packing.count == 1 else 's'}"
    return (
        f"{spheres} of radius {packing.radius:.15g} "
        f"in a container of radius {packing.container_radius:.15g}"
    )


def search_summary(result: Result, saved: str | None) -> str:
    history, rows = result.provenance, []
    if history["task"] == "count":
        standing = f"the maximum: {result.proof}" if result.proof else "the best found"
        rows.append(("count", f"{result.count}, {standing}"))
    else:
        rows.append(("ratio", f"{result.ratio:.12f}, the best found"))
    rows.append(("density", f"{result.density:.6f}"))
    if "contacts" in history:
        rows.append(
            ("contacts", f"{history['contacts']}, and {history['wall_contacts']} with the wall")
        )
        rows.append(("loose spheres", str(history["loose_spheres"])))
    rows.append(("certificate", KINDS[result.certificate.kind]))
    rows.append(("found by", f"{history['stage']}, after {history['found_after']:.1f} s"))
    if history["solves"]:
        endings = ", ".join(f"{times} {reason}" for reason, times in history["solves"].items())
        rows.append((history["solver"], endings.replace("_", " ")))
    rows += [
        (key, history[key]) for key in ("polish", "failure") if history.get(key, "done") != "done"
    ]
    rows.append(("stopped", f"{STOPS[history['stopped']]}, after {history['seconds']:.1f} s"))
    rows.append(
        ("centres", f"saved in {saved}" if saved else "use --out FILE or --json to get them")
    )
    return f"{_headline(result)}\n{columns([(f'  {name}', text) for name, text in rows])}"


def _gap(gap: float) -> str:
    return f"overlap {-gap:.3e}" if gap < 0 else f"gap {gap:.3e}"


def verdict(packing: Packing, certificate: Certificate) -> str:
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
    return f"{_headline(packing)}\n{columns(rows)}"


def repair_summary(before: Packing, after: Result, path: str) -> str:
    moved = norms(after.centers - before.centers).max(initial=0.0)
    same = after.container_radius == before.container_radius
    container = "the same container" if same else f"a container of {after.container_radius:.15g}"
    return (
        f"wrote {path}: {after.certificate.kind}, in {container}; no centre moved over {moved:.3e}"
    )


def experiment_summary(experiment: Experiment, dry_run: bool) -> str:
    rows = experiment.rows
    if dry_run:
        keys = [*experiment.keys, "status"]
        table = columns([keys, *([row[key] for key in keys] for row in rows)])
        waiting = sum(row["status"] != "ok" for row in rows)
        return f"{table}\n{len(rows)} runs, {waiting} to do, into {experiment.out}"
    failures = [f"{row['status']}: {row['message']}" for row in rows if row["status"] != "ok"]
    lines = [columns(summarize(experiment.task, experiment.keys, rows))]
    lines += list(dict.fromkeys(failures))[:5]
    lines.append(
        f"{len(rows) - len(failures)} of {len(rows)} runs ok; see {experiment.out / 'results.csv'}"
    )
    lines += [f"plot: {path}" for path in experiment.plots]
    return "\n".join(lines)
