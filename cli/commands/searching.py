"""The commands that use the model or the search."""

import sys
from collections.abc import Sequence
from typing import Any

from ...api.tasks import polish_of, task_of
from ...files import formats
from ...files.result import Result, tell
from ...packing.containers import check_size
from ...packing.limits import DIMENSIONS
from ...runners.kernels import compile_ahead
from ...runners.progress import Progress
from ...runners.run import run
from ...runners.saving import NotSaved, check_outputs, files_read
from ...runners.signals import Interrupted
from ...runners.solving.survey import survey
from ...runners.stating.settings import make_settings
from ..summary import columns, summary


def search(
    name: str, began: float, quiet: bool = False, as_json: bool = False, **flags: Any
) -> int:
    """A task, or a polish. The packing is printed however the run ends."""
    task = polish_of(flags.pop("file"), flags) if name == "polish" else task_of(name, flags)
    try:
        _print(run(task, Progress(quiet, notes=True), began=began), task.settings.out, as_json)
    except Interrupted as interruption:
        _print(interruption.result, task.settings.out, as_json)
        return 130
    except NotSaved as failure:
        _print(failure.result, failure.rescue, as_json or not failure.rescue)
        raise
    return 0


def _print(result: Result, saved: object, as_json: bool) -> None:
    if as_json:
        formats.write(result, sys.stdout.buffer, ".json")
    else:
        print(summary(result, saved))
    sys.stdout.flush()


def export(**flags: Any) -> int:
    from ...runners.export import export  # Only this needs Pyomo here.

    check_outputs([flags["out"]], files_read(flags))
    tell(export(make_settings("shrink", flags)))
    print(f"wrote {flags['out']}")
    return 0


def solvers(names: Sequence[str] = ()) -> int:
    print(columns(findings := survey(names)))
    if not names:
        print("To check any other solver that Pyomo knows: ballpack solvers pyomo:NAME")
    return 3 if names and any(state != "working" for _, state, _ in findings) else 0


def compile(dimension: int | None = None, quiet: bool = False) -> int:
    dimensions = DIMENSIONS if dimension is None else [check_size("dimension", dimension)]
    print(f"{compile_ahead(dimensions, Progress(quiet))} kinds of search are compiled")
    return 0
