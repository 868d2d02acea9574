"""Reports: the summary and the plots of an experiment or a table, from its folder alone."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import write_text
from ..packing.errors import install_command
from . import summary
from .folder import check_own_files, make_folder
from .markup import Lines, Table, latex, markdown
from .records import Records
from .rivals import without_doubles
from .rows import Row
from .study import TOLERANCE, Study, with_targets

PLOT_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Report:
    """`rows` are those of results.csv, with each run's `goal` and `time_to_target`."""

    rows: list[Row]
    tables: list[Lines]  # Each a header and its rows, as summary.md has them.
    notes: list[str]  # What the folder lacks, and what to know before believing it.
    files: list[Path]  # All that was written.
    plots: list[Path]


def write_report(
    study: Study,
    folder: Path,
    formats: Sequence[str] = ("png",),
    records: Records | None = None,
    tolerance: float = TOLERANCE,
) -> Report:
    study = with_targets(study, records, tolerance)
    compared = without_doubles(study)
    tables, notes = summary.tables(compared), summary.caveats(compared)
    targets = (
        f"A problem's target is {f'its record in {records.name}, or else ' if records else ''}"
        "the one that its runs were given, or else the best that any of them found. An answer "
        f"within the share {tolerance:g} of it has reached it."
    )
    files = write_summaries(folder, tables, [targets, summary.METHODS, *notes])
    plots = []
    if compared.good and can_plot(notes):
        from .plots import save_all, study_figures

        plots = save_all(study_figures(compared), folder, formats)
    return Report(study.rows, [table.lines for table in tables], notes, [*files, *plots], plots)


def write_summaries(folder: Path, tables: Sequence[Table], notes: Sequence[str]) -> list[Path]:
    check_own_files(folder)
    make_folder(folder)
    paths = [folder / "summary.md", folder / "summary.tex"]
    write_text(paths[0], markdown(folder.resolve().name, tables, notes))
    write_text(paths[1], latex(tables, notes))
    return paths


def can_plot(notes: list[str]) -> bool:
    """If not, the notes gain the remedy."""
    if importlib.util.find_spec("matplotlib") is None:
        notes.append(f"For plots, run {install_command('plot')}.")
        return False
    return True
