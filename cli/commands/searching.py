"""The commands that use the model or the search."""

import sys
from argparse import Namespace

from ...api import functions
from ...files.formats import native
from ...files.result import Result
from ...runners.processes.signals import Interrupted
from ...runners.survey import survey
from ..words import KINDS, columns, headline

STOPS = {
    "time": "the time ran out",
    "starts": "the starts were used up",
    "target": "the target was reached",
    "proven": "no better answer exists",
    "interrupted": "interrupted",
    "model too large": "the model is too large for this solver; try --method auto",
}


def _search(arguments: Namespace) -> int:
    given = dict(vars(arguments))
    task, as_json = given.pop("command"), given.pop("json")
    began = given.pop("began")
    given["solver_options"] = dict(given.pop("solver_option") or ())
    try:
        result, status = functions.search(task, given, began), 0
    except Interrupted as interruption:
        result, status = interruption.result, 130
    if as_json:
        native.write(result, sys.stdout.buffer)
    else:
        print(search_summary(result, saved=arguments.out))
    return status


count = shrink = _search


def export(arguments: Namespace) -> int:
    from ...models import count_model, export_model, shrink_model  # Only this needs Pyomo here.

    if arguments.container is None:
        model = shrink_model(arguments.count, arguments.radius)
    else:
        model = count_model(arguments.count, arguments.container, arguments.radius)
    export_model(model, arguments.out)
    print(f"wrote {arguments.out}")
    return 0


def solvers(arguments: Namespace) -> int:
    findings = survey(arguments.names)
    print(columns([[name, state, detail] for name, state, detail in findings]))
    if not arguments.names:
        print("To check any other solver that Pyomo knows: ballpack solvers pyomo:NAME")
    return 3 if arguments.names and any(state != "working" for _, state, _ in findings) else 0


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
    return f"{headline(result)}\n{columns([(f'  {name}', text) for name, text in rows])}"
