"""What each command does. Each returns its exit status."""

import dataclasses
import json
import math
import sys
from argparse import Namespace
from pathlib import Path

from ..api import functions
from ..files.atomic import check_writable
from ..files.formats import find_format, load, native
from ..files.result import Result
from ..packing import certificate
from ..runners.signals import Interrupted
from ..runners.survey import survey
from . import reports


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
        print(reports.search_summary(result, saved=arguments.out))
    return status


count = shrink = _search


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
        print(reports.verdict(packing, verdict))
    if arguments.repair:
        repaired = functions.repair(packing)
        repaired.save(arguments.repair)
        line = reports.repair_summary(packing, repaired, arguments.repair)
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


def export(arguments: Namespace) -> int:
    from ..models import count_model, export_model, shrink_model  # Only this needs Pyomo here.

    if arguments.container is None:
        model = shrink_model(arguments.count, arguments.radius)
    else:
        model = count_model(arguments.count, arguments.container, arguments.radius)
    export_model(model, arguments.out)
    print(f"wrote {arguments.out}")
    return 0


def run(arguments: Namespace) -> int:
    experiment = functions.run(
        arguments.config,
        dry_run=arguments.dry_run,
        workers=arguments.workers,
        quiet=arguments.quiet,
    )
    print(reports.experiment_summary(experiment, arguments.dry_run))
    return 0 if experiment.ok or arguments.dry_run else 1


def solvers(arguments: Namespace) -> int:
    findings = survey(arguments.names)
    print(reports.columns([[name, state, detail] for name, state, detail in findings]))
    if not arguments.names:
        print("To check any other solver that Pyomo knows: ballpack solvers pyomo:NAME")
    return 3 if arguments.names and any(state != "working" for _, state, _ in findings) else 0
