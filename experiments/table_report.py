"""A table's rows, and its summary, plot and page."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..files.atomic import write_text
from ..files.result import Result
from ..packing.errors import InputError
from ..packing.goal import RATIO, SUM_OF_RADII
from .executors import RunOutcome
from .markup import Lines, Table
from .records import Records
from .report import Report, can_plot, write_summaries
from .rows import Row
from .table_store import TableState, read_rows

# The tasks that make tables, each with the figure that its records list.
LISTED_BY = {"shrink": RATIO, "grow": SUM_OF_RADII}
COLUMNS = ("count", "ratio", "density", "size", "status", "file", "certificate", "stage")
AGAINST = ("record", "gap", "verdict")
LEAST_PAGE_SECONDS = 0.5


@dataclass(frozen=True)
class PackingTable:
    """`rows` are those of results.csv, and `packings` the results by their counts."""

    rows: list[Row]
    packings: dict[int, Result]
    out: Path
    improved: list[int]  # The counts whose rows this call made or bettered.
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)

    @property
    def lines(self) -> Lines:
        """A header and the rows, as summary.md has them."""
        figure = (SUM_OF_RADII if SUM_OF_RADII.column in self.rows[0] else RATIO).column
        forms = {"count": "d", figure: ".9f", "density": ".6f", "record": ".9f", "gap": "z.5f"}
        names = [name for name in (*forms, "verdict") if name in self.rows[0]]
        return [["gap %" if name == "gap" else name for name in names]] + [
            ["" if row[name] is None else format(row[name], forms.get(name, "")) for name in names]
            for row in self.rows
        ]


def make_rows(
    counts: Collection[int],
    packings: Mapping[int, Result],
    state: TableState,
    records: Records | None,
    failures: Mapping[int, RunOutcome],
) -> list[Row]:
    rows, goal = [], LISTED_BY.get(state.task, RATIO)
    for count in sorted(counts):
        (runs, seconds), packing = state.efforts.get(count, (0, 0.0)), packings.get(count)
        row: Row = dict.fromkeys(COLUMNS) | {"count": count, "status": "pending"}
        row |= {"runs": runs, "seconds": round(seconds, 3), "message": ""}
        row[goal.column] = figure = getattr(packing, goal.column, None)
        row |= dict.fromkeys(AGAINST if records else ())
        if packing:
            row |= {
                "ratio": packing.ratio,
                "density": packing.density,
                "size": packing.container.size,
                "status": "ok",
                "file": f"{count}.json",
                "certificate": packing.certificate.kind,
                "stage": packing.provenance.get("stage"),
            }
            if figure and (entry := records and records.entry(packing)):
                found = (entry.value, entry.gap(figure), entry.verdict(figure))
                row |= zip(AGAINST, found, strict=True)
        if failure := failures.get(count):
            row |= {"status": failure.status, "message": failure.message}
        rows.append(row)
    return rows


def redraw(folder: Path, out: Path, records: Records | None, formats: Sequence[str]) -> Report:
    """From the folder alone."""
    packings = read_rows(folder)[0]
    if not packings:
        raise InputError(f"the table in {folder} has no packing yet; use ballpack table")
    records = records and records.fitted(list(packings.values()))
    rows = make_rows(packings, packings, TableState.read(folder), records, {})
    table = write_outputs(PackingTable(rows, packings, out, []), records, formats)
    plots = [path for path in table.files if path.stem == "density"]
    return Report(rows, [table.lines], table.notes, table.files, plots)


def page_seconds(counts: Collection[int]) -> float:
    """About how long it takes to make the page of these rows."""
    return len(counts) / 500 + sum(counts) / 150_000


def write_outputs(
    table: PackingTable,
    records: Records | None,
    formats: Sequence[str] = ("png",),
    seconds: float = math.inf,
) -> PackingTable:
    """Where the whole page would take more than `seconds`, it has only some of the rows."""
    from ..pictures.viewer import gallery

    table.notes.extend(_notes(table.rows, records))
    summary = Table("The best packing found for each count.", 1, table.lines)
    table.files.extend(write_summaries(table.out, [summary], table.notes))
    if not table.packings:
        return table
    step = max(1, math.ceil(page_seconds(table.packings) / max(seconds, LEAST_PAGE_SECONDS)))
    shown, page = list(table.packings.values())[::step], table.out / "table.html"
    write_text(page, gallery(shown, table.out.resolve().name))
    table.files.append(page)
    if step > 1:
        table.notes.append(
            f"To keep to the time, {page.name} has {len(shown):,} of the rows. For all of them, "
            f"run: ballpack report {table.out}"
        )
    if can_plot(table.notes):
        from .plots import density_curve, save_all

        figure = density_curve([row for row in table.rows if row["file"]])
        table.files.extend(save_all([("density", figure)], table.out, formats))
    return table


def _notes(rows: Sequence[Row], records: Records | None) -> list[str]:
    notes = []
    if unsearched := sum(row["status"] == "ok" and not row["runs"] for row in rows):
        notes.append(f"Rows with no search of their own yet: {unsearched}. Give more time.")
    if records:
        gaps = [row["gap"] for row in rows if row["gap"] is not None]
        verdicts = Counter(row["verdict"] for row in rows)
        tally = ", ".join(f"{verdicts[word]} {word}" for word in ("beaten", "reached", "missed"))
        if gaps:
            mean = sum(gaps) / len(gaps)
            notes.append(
                f"Against {records.name}: {tally}; the gap is {mean:z.5f}% in the mean, "
                f"and {max(gaps):z.5f}% at worst."
            )
        notes += records.remarks(gaps)
    return notes
