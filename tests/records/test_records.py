import csv
from pathlib import Path

import pytest

import ballpack

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "records"
ROWS = list(csv.DictReader((RECORDS / "index.csv").read_text().splitlines()))


def test_every_packing_is_listed_and_the_folder_stays_small():
    files = list(RECORDS.glob("*.npz"))
    assert files
    assert {path.stem for path in files} == {row["n"] for row in ROWS}
    assert sum(path.stat().st_size for path in files) <= 10_000_000


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["n"])
def test_it_is_exact_and_beats_its_row(row):
    packing = ballpack.load(RECORDS / f"{row['n']}.npz")
    assert (packing.count, packing.certificate.kind) == (int(row["n"]), "exact")
    assert packing.ratio == float(row["ours"])
    assert packing.ratio < float(row["published"]) * (1 - float(row["tolerance"]))
    assert f"| {packing.ratio:.9f} |" in (ROOT / "docs/records.md").read_text("utf-8")
