import csv
from pathlib import Path

import pytest

import ballpack
from ballpack.experiments.records import Entry, Records

RECORDS = Path(__file__).parents[2] / "records"
ROWS = list(csv.DictReader((RECORDS / "index.csv").read_text().splitlines()))
KEPT = [row for row in ROWS if row["file"]]
SUMS = RECORDS / "sum-of-radii"
SUM_ROWS = list(csv.DictReader((SUMS / "index.csv").read_text().splitlines()))
SHAPES = {"circles": (2, "ball"), "square": (2, "box"), "cube": (3, "box")}
SHAPES |= {"ball": (3, "ball"), "unequal-circles": (2, "ball"), "unequal-spheres": (3, "ball")}
SHAPES |= {f"ball-{dimension}d": (dimension, "ball") for dimension in (4, 5, 6)}


def test_every_packing_is_listed_and_the_folder_stays_small():
    files = list(RECORDS.rglob("*.npz"))
    assert files
    assert set(files) == {RECORDS / row["file"] for row in KEPT} | {
        SUMS / row["file"] for row in SUM_ROWS
    }
    assert [row for row in ROWS if row["verdict"] == "beaten"] == KEPT
    assert sum(path.stat().st_size for path in files) <= 12_800_000


@pytest.mark.parametrize("row", KEPT, ids=lambda row: row["file"])
def test_it_is_exact_and_beats_its_row(row):
    packing, count = ballpack.load(RECORDS / row["file"]), int(row["n"])
    assert (packing.count, packing.certificate.kind) == (count, "exact")
    assert (packing.dimension, packing.container.shape) == SHAPES[row["family"]]
    radii = range(1, count + 1) if row["family"].startswith("unequal") else [1] * count
    assert packing.radii.tolist() == list(radii)
    assert packing.ratio * packing.radius == float(row["ours"])
    assert float(row["ours"]) < float(row["published"]) * (1 - float(row["tolerance"]))


@pytest.mark.parametrize("row", SUM_ROWS, ids=lambda row: row["file"])
def test_a_sum_of_radii_is_exact_and_beats_its_row(row):
    packing = ballpack.load(SUMS / row["file"])
    assert (packing.count, packing.certificate.kind) == (int(row["n"]), "exact")
    entry = Entry.of_sum(float(row["published"]), float(row["precision"]))
    in_its_container = Records("", {(row["container"], packing.count): entry}).entry(packing)
    assert in_its_container.value == pytest.approx(entry.value, rel=1e-12)
    assert packing.sum_of_radii == float(row["ours"])
    assert entry.verdict(packing.sum_of_radii) == "beaten"
