"""A table's folder: the best packing for each count, what each cost, and their report."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..files.atomic import write_text
from ..files.result import Result
from ..files.text import read_text
from ..packing.errors import InputError
from ..packing.goal import RATIO, SUM_OF_RADII, Goal
from . import report
from .folder import MAX_BYTES, TABLE_STATE, valid_result
from .markup import Table
from .records import Records
from .runs import Row, Run

# The tasks that make tables, each with the figure that its records list.
LISTED_BY = {"shrink": RATIO, "grow": SUM_OF_RADII}
COLUMNS = ("count", "ratio", "density", "size", "status", "file", "certificate", "stage")
LEAST_PAGE_SECONDS = 0.5


@dataclass(frozen=True)
class PackingTable(report.Report):
    """`rows` are those of results.csv, and `packings` the results by their counts."""

    packings: dict[int, Result]
    out: Path
    improved: list[int]  # The counts whose rows this call made or bettered.

    @property
    def ok(self) -> bool:
        return all(row["status"] == "ok" for row in self.rows)


class StoredTable:
    """The files 2.json, 3.json and so on, and table.json."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.packings, self.unusable = folder, dict[int, Result](), list[Path]()
        for path in folder.glob("*.json"):
            if re.fullmatch(r"[1-9]\d*", path.stem):
                if (result := valid_result(path)) and result.count == int(path.stem):
                    self.packings[result.count] = result
                else:
                    self.unusable.append(path)
        self.at_first = dict(self.packings)
        self.task, self.passes = "shrink", 0  # The calls so far. Each draws its own seeds.
        self.efforts: dict[int, tuple[int, float]] = {}  # The runs and seconds of each count.
        self.constraints: str | None = None  # The fingerprint of those that no file can hold.
        self.region: str | None = None  # The hash of its region as read. The rows may predate it.
        with suppress(InputError, ValueError, TypeError, KeyError, AttributeError, OverflowError):
            state = json.loads(read_text(folder / TABLE_STATE, MAX_BYTES))
            self.task, self.passes = str(state.get("task", "shrink")), abs(int(state["passes"]))
            self.constraints, self.region = state["constraints"], state.get("region")
            for count, (runs, seconds, *_) in state["efforts"].items():
                self.efforts |= {int(count): (int(runs), float(seconds))} if runs else {}
        self.records: Records | None = None
        self.failures: dict[int, Run] = {}

    @property
    def goal(self) -> Goal:
        return LISTED_BY.get(self.task, RATIO)

    def write_state(self) -> None:
        state = {name: getattr(self, name) for name in ("task", "passes", "constraints", "region")}
        state = {
            "format": "ballpack-table/1",
            **state,
            "efforts": dict(sorted(self.efforts.items())),
        }
        write_text(self.folder / TABLE_STATE, json.dumps(state) + "\n")

    def improved(self) -> list[int]:
        return sorted(n for n, row in self.packings.items() if row is not self.at_first.get(n))

    def rows(self, counts: Collection[int] = ()) -> list[Row]:
        """Those of results.csv, for its packings and for these counts."""
        self.records = self.records and self.records.fitted(list(self.packings.values()))
        return [self._row(count) for count in sorted({*counts, *self.packings})]

    def _row(self, count: int) -> Row:
        packing, (runs, seconds) = self.packings.get(count), self.efforts.get(count, (0, 0.0))
        figure = getattr(packing, self.goal.column, None)
        row: Row = dict.fromkeys(COLUMNS) | {"count": count, "status": "pending"}
        row |= {"runs": runs, "seconds": round(seconds, 3), "message": "", self.goal.column: figure}
        row |= dict.fromkeys(("record", "gap", "verdict") if self.records else ())
        if packing:
            row.update(ratio=packing.ratio, density=packing.density, size=packing.container.size)
            row.update(status="ok", file=f"{count}.json", certificate=packing.certificate.kind)
            row.update(stage=packing.provenance.get("stage"))
            if figure and (entry := self.records and self.records.entry(packing)):
                row.update(record=entry.value, gap=entry.gap(figure), verdict=entry.verdict(figure))
        if failure := self.failures.get(count):
            row.update(status=failure.status, message=failure.message)
        return row

    def draw(
        self, rows: list[Row], out: Path, formats: Sequence[str], seconds: float = math.inf
    ) -> PackingTable:
        """Where the whole page would take more than `seconds`, it has only some of the rows."""
        from ..pictures.viewer import gallery

        forms = {"count": "d", self.goal.column: ".9f", "density": ".6f"}
        forms |= {"record": ".9f", "gap": "z.5f", "verdict": ""} if self.records else {}
        lines = [["gap %" if name == "gap" else name for name in forms]]
        for row in rows:
            lines.append(["" if row[n] is None else format(row[n], forms[n]) for n in forms])
        notes = list(self._notes(rows))
        summary = Table("The best packing found for each count.", 1, lines)
        files, packings = (
            report.write_summaries(out, [summary], notes),
            dict(sorted(self.packings.items())),
        )
        if packings:
            step = max(1, math.ceil(page_seconds(packings) / max(seconds, LEAST_PAGE_SECONDS)))
            files.append(out / "table.html")
            write_text(files[-1], gallery(list(packings.values())[::step], out.resolve().name))
            if step > 1:
                notes.append(
                    f"To keep to the time, table.html has one row in {step}. For all of them, "
                    f"run: ballpack report {out}"
                )
        if packings and report.can_plot(notes):
            from .plots import density_curve, save_all

            figure = density_curve([row for row in rows if row["file"]])
            files += save_all([("density", figure)], out, formats)
        return PackingTable(rows, [lines], notes, files, packings, out, self.improved())

    def _notes(self, rows: Sequence[Row]) -> Iterator[str]:
        if unsearched := sum(row["status"] == "ok" and not row["runs"] for row in rows):
            yield f"Rows with no search of their own yet: {unsearched}. Give more time."
        if not self.records:
            return
        verdicts = Counter(row["verdict"] for row in rows)
        tally = ", ".join(f"{verdicts[word]} {word}" for word in ("beaten", "reached", "missed"))
        if gaps := [row["gap"] for row in rows if row["gap"] is not None]:
            yield (
                f"Against {self.records.name}: {tally}; the gap is {sum(gaps) / len(gaps):z.5f}% "
                f"in the mean, and {max(gaps):z.5f}% at worst."
            )
        yield from self.records.remarks(gaps)


def redraw(folder: Path, out: Path, against: Path | None, formats: Sequence[str]) -> PackingTable:
    """From the folder alone."""
    if not (table := StoredTable(folder)).packings:
        raise InputError(f"the table in {folder} has no packing yet; use ballpack table")
    table.records = Records.read(against, table.goal) if against else None
    return table.draw(table.rows(), out, formats)


def page_seconds(counts: Collection[int]) -> float:
    """About how long it takes to make the page of these rows."""
    return len(counts) / 500 + sum(counts) / 150_000
