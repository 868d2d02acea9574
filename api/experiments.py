"""The public functions that make many runs, or report on them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from ..experiments.experiment import Experiment, run_plan
from ..experiments.folder import TABLE_STATE
from ..experiments.plan import check_address, make_plan
from ..experiments.report import PLOT_FORMATS, Report, write_report
from ..experiments.study import TOLERANCE, read_study
from ..experiments.table import PackingTable, build_table, redraw
from ..packing.containers import length_or_zero
from ..packing.errors import InputError, choice, require
from ..runners.progress import Progress
from ..runners.stating.config import read_config
from ..runners.stating.options import FilePath
from ..runners.stating.settings import check_path, check_setting


def run(
    config: FilePath | Mapping[str, Any],
    *,
    dry_run: bool = False,
    workers: int | None = None,
    quiet: bool = False,
) -> Experiment:
    """Run an experiment, from a TOML file or a dictionary of the same form.

    Runs that an earlier call finished are kept. A run that fails is a row with that status.
    """
    plan, progress = make_plan(read_config(config)), Progress(quiet)
    if workers is not None:
        plan = dataclasses.replace(plan, workers=check_setting(plan.task, "workers", workers))
    return run_plan(plan, dry_run, progress)


def table(
    counts: str | range | tuple[int, int] | None = None,
    *,
    out: FilePath,
    task: str = "shrink",
    against: FilePath | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    **options: Any,
) -> PackingTable:
    """Keep the best packing found for each of `counts` in the folder `out`, by "shrink" or "grow".

    `counts` is "2:200", `range(2, 201)` or `(2, 200)`, and `time` is for the whole table. Another
    call only improves it. `against` is a table of records, which steers the time but no search.
    """
    folder, address = check_path("out", out), check_address(scheduler)
    records = None if against is None else check_path("against", against)
    return build_table(task, counts, options, folder, address, records, Progress(quiet))


def report(
    folder: FilePath,
    *,
    format: str | Sequence[str] | None = None,
    against: FilePath | None = None,
    tolerance: float = TOLERANCE,
    out: FilePath | None = None,
) -> Report:
    """Write an experiment's summary and plots from its folder, or into `out`. Nothing is run.

    `format` is "png", "svg" or "pdf", or several. `against` is a table of records, with the columns
    n and ratio, or n and sum. An answer within the share `tolerance` of its target has reached it.
    """
    formats = _formats(format)
    if (share := length_or_zero("tolerance", tolerance)) >= 1:
        raise InputError(f"tolerance is a share below 1, such as 0.001 for 0.1%, not {share:g}")
    source = check_path("folder", folder)
    target = source if out is None else check_path("out", out)
    records = None if against is None else check_path("against", against)
    if (source / TABLE_STATE).exists():
        return redraw(source, target, records, formats)
    return write_report(read_study(source), target, formats, records, share)


def _formats(given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return ["png"]
    require("matplotlib", "plot", "a plot")
    names = given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()
    names = [str(name).lstrip(".") for name in names or [""]]
    return list(dict.fromkeys(choice("plot format", name, PLOT_FORMATS) for name in names))
