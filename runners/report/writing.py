"""From a folder to its summary and its plots."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...files.atomic import write_text
from ...packing.errors import install_command
from ..experiment.folder import make_folder
from ..experiment.rows import Row
from .markup import latex, markdown
from .records import Records
from .study import Study
from .summary import Lines, by_rival, by_setting, caveats
from .targets import TOLERANCE, with_targets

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
    brief: bool = False,
) -> Report:
    """A `brief` one has only the plots against size."""
    study = with_targets(study, records, tolerance)
    tables, notes = [t for t in (by_setting(study), by_rival(study)) if t], caveats(study)
    meaning = (
        f"A problem's target is {f'its record in {records.name}, or else ' if records else ''}"
        "the one that its runs were given, or else the best that any of them found. An answer "
        f"within the share {tolerance:g} of it has reached it."
    )
    make_folder(folder)
    summaries = [folder / "summary.md", folder / "summary.tex"]
    write_text(summaries[0], markdown(folder.resolve().name, tables, [meaning, *notes]))
    write_text(summaries[1], latex(tables, [meaning, *notes]))
    drawing = study.good and can_plot(notes)
    plots = _plots(study, folder, formats, brief) if drawing else []
    return Report(study.rows, tables, notes, [*summaries, *plots], plots)


def can_plot(notes: list[str]) -> bool:
    """If not, the notes gain the remedy."""
    if importlib.util.find_spec("matplotlib") is None:
        notes.append(f"For plots, run {install_command('plot')}.")
        return False
    return True


def _plots(study: Study, folder: Path, formats: Sequence[str], brief: bool) -> list[Path]:
    from . import convergence, races, sizes, style

    plots = {"quality": sizes.quality, "answer": sizes.answer, "time": sizes.time}
    more = {
        "gap": sizes.gap,
        "convergence": convergence.convergence,
        "time-to-target": races.time_to_target,
        "success": races.success,
        "profile": races.profile,
    }
    figures = ((name, draw(study)) for name, draw in (plots if brief else plots | more).items())
    return [
        style.save(figure, folder / f"{name}.{suffix}")
        for name, figure in figures
        if figure
        for suffix in formats
    ]
