"""The commands that use the model or the search."""

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ...api import functions, tasks
from ...files import formats
from ...files.result import Result
from ...packing.containers import check_size
from ...packing.limits import DIMENSIONS
from ...runners.kernels import compile_ahead
from ...runners.progress import Progress
from ...runners.run import run
from ...runners.saving import NotSaved, check_outputs, files_read
from ...runners.signals import Interrupted
from ...runners.solving.survey import survey
from ...runners.statement import state
from ...runners.stating.options import OPTIONS
from ...runners.stating.settings import make_settings
from ..summary import columns, summary


def given_settings(arguments: Namespace) -> dict[str, Any]:
    """The flags that are settings, by their keywords."""
    given = {name: v for name, v in vars(arguments).items() if name in (*OPTIONS, "config")}
    if "solver_options" in given:
        given["solver_options"] = dict(given["solver_options"] or ())
    return given


def _printed(work: Callable[[], Result], out: object, as_json: bool) -> int:
    """The packing is printed however the work ends."""

    def show(result: Result, saved: object, whole: bool) -> None:
        if whole:
            formats.write(result, sys.stdout.buffer, ".json")
        else:
            print(summary(result, saved))
        sys.stdout.flush()

    try:
        show(work(), out, as_json)
    except Interrupted as interruption:
        show(interruption.result, out, as_json)
        return 130
    except NotSaved as failure:
        show(failure.result, failure.rescue, as_json or not failure.rescue)
        raise
    return 0


def search(arguments: Namespace) -> int:
    task, progress = arguments.command, Progress(arguments.quiet, notes=True)
    settings = tasks.search_settings(task, given_settings(arguments))
    return _printed(
        lambda: run(state(task, settings), progress=progress, began=arguments.began),
        settings.out,
        arguments.json,
    )


def polish(arguments: Namespace) -> int:
    options, progress = given_settings(arguments), Progress(arguments.quiet, notes=True)
    return _printed(
        lambda: functions.polish_with(arguments.file, options, progress, arguments.began),
        arguments.out,
        arguments.json,
    )


def export(arguments: Namespace) -> int:
    from ...runners.export import export  # Only this needs Pyomo here.

    check_outputs([arguments.out], files_read(vars(arguments)))
    for note in export(make_settings("shrink", given_settings(arguments))):
        print(f"note: {note}", file=sys.stderr)
    print(f"wrote {arguments.out}")
    return 0


def solvers(arguments: Namespace) -> int:
    findings = survey(arguments.names)
    print(columns([[name, state, detail] for name, state, detail in findings]))
    if not arguments.names:
        print("To check any other solver that Pyomo knows: ballpack solvers pyomo:NAME")
    return 3 if arguments.names and any(state != "working" for _, state, _ in findings) else 0


def compile(arguments: Namespace) -> int:
    chosen = arguments.dimension
    dimensions = DIMENSIONS if chosen is None else [check_size("dimension", chosen)]
    print(f"{compile_ahead(dimensions, Progress(arguments.quiet))} kinds of search are compiled")
    return 0
