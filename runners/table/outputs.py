"""What a table leaves for people: results.csv, the density curve, and a page of its packings."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...files.atomic import write_text
from ...files.result import Result
from ...packing.errors import InputError
from ..experiment.execute import Outcome
from ..experiment.folder import make_folder
from ..experiment.rows import Row
from ..report.markup import latex, markdown
from ..report.records import Records
from ..report.summary import Lines
from ..report.writing import Report, can_plot
from .effort import Effort, State
from .opening import read_rows

PAGE = "table.html"
COLUMNS = ("count", "ratio", "density", "size", "status", "file", "certificate", "stage")
AGAINST = ("record", "gap", "verdict")


@dataclass(frozen=True)
class Table:
    """`rows` are those of results.csv, and `packings` the results by their counts."""

    rows: list[Row]
    packings: dict[int, Result]
    out: Path
    improved: list[int]  # The counts whose rows this call made or bettered.
    notes: list[str]
    files: list[Path]

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)

    @property
    def lines(self) -> Lines:
        """A header and the rows, as summary.md has them."""
        forms = {"count": "d", "ratio": ".9f", "density": ".6f", "record": ".9f", "gap": "z.5f"}
        names = [name for name in (*forms, "verdict") if name in self.rows[0]]
        return [["gap %" if name == "gap" else name for name in names]] + [
            ["" if row[name] is None else format(row[name], forms.get(name, "")) for name in names]
            for row in self.rows
        ]


def make_rows(
    counts: Collection[int],
    packings: Mapping[int, Result],
    state: State,
    records: Records | None,
    failures: Mapping[int, Outcome],
) -> list[Row]:
    rows = []
    for count in sorted(counts):
        effort, packing = state.efforts.get(count, Effort()), packings.get(count)
        row: Row = dict.fromkeys(COLUMNS) | {"count": count, "status": "pending"}
        row |= {"runs": effort.runs, "seconds": round(effort.seconds, 3), "message": ""}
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
            if entry := records and records.entry(packing):
                found = (entry.ratio, entry.gap(packing.ratio), entry.verdict(packing.ratio))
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
    rows = make_rows(packings, packings, State.read(folder), records, {})
    make_folder(out)
    table = write_outputs(out, packings, rows, records, [], formats)
    plots = [path for path in table.files if path.stem == "density"]
    return Report(rows, [table.lines], table.notes, table.files, plots)


def write_outputs(
    folder: Path,
    packings: Mapping[int, Result],
    rows: list[Row],
    records: Records | None,
    improved: list[int],
    formats: Sequence[str] = ("png",),
) -> Table:
    from ...files.viewer import gallery

    ordered, title = dict(sorted(packings.items())), folder.resolve().name
    table = Table(rows, ordered, folder, improved, _notes(rows, records), [])
    texts = {
        "summary.md": markdown(title, [table.lines], table.notes),
        "summary.tex": latex([table.lines], table.notes),
    } | ({PAGE: gallery(list(ordered.values()), title)} if ordered else {})
    for name, text in texts.items():
        write_text(folder / name, text)
        table.files.append(folder / name)
    if ordered and can_plot(table.notes):
        from ..report.style import save
        from .curve import density_curve

        figure = density_curve([row for row in rows if row["file"]])
        table.files.extend(save(figure, folder / f"density.{suffix}") for suffix in formats)
    return table


def _notes(rows: Sequence[Row], records: Records | None) -> list[str]:
    notes = []
    if unsearched := sum(row["status"] == "ok" and not row["runs"] for row in rows):
        notes.append(f"{unsearched} rows have had no search of their own yet; give more time.")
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
