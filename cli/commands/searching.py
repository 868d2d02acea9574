"""The commands that use the model or the search."""

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ...api import functions
from ...files.formats import native
from ...files.result import Result
from ...runners.perform import perform
from ...runners.processes.signals import Interrupted
from ...runners.progress import Progress
from ...runners.run.saving import NotSaved
from ...runners.settings.values import make_settings
from ...runners.survey import survey
from ..summary import summary
from ..words import columns


def given_settings(arguments: Namespace, *others: str) -> dict[str, Any]:
    """The flags that are settings, by their keywords. `others` are the command's own."""
    own = {"command", "began", "json", "quiet", *others}
    given = {name: value for name, value in vars(arguments).items() if name not in own}
    if "solver_option" in given:
        given["solver_options"] = dict(given.pop("solver_option") or ())
    return given


def _handed_over(work: Callable[[], Result], out: object, as_json: bool) -> int:
    """The packing is printed however the work ends."""

    def show(result: Result, saved: object, whole: bool) -> None:
        if whole:
            native.write(result, sys.stdout.buffer)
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


def _search(arguments: Namespace) -> int:
    task, progress = arguments.command, Progress(arguments.quiet, notes=True)
    settings = functions.search_settings(task, given_settings(arguments))
    return _handed_over(
        lambda: perform(task, settings, progress, began=arguments.began),
        settings.out,
        arguments.json,
    )


count = shrink = _search


def polish(arguments: Namespace) -> int:
    options, progress = given_settings(arguments, "file"), Progress(arguments.quiet, notes=True)
    return _handed_over(
        lambda: functions.polish_with(arguments.file, options, progress, arguments.began),
        arguments.out,
        arguments.json,
    )


def export(arguments: Namespace) -> int:
    from ...runners.export import export  # Only this needs Pyomo here.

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
