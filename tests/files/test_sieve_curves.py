"""A sieve sheet gives the curve that it states, or a refusal that ends in the flag to give."""

import re

import numpy as np
import openpyxl
import pytest

from ballpack import InputError
from ballpack.files.sieve import read_distribution

SHARES = np.linspace(0.01, 0.99, 25)
METRIC = "size,passing / 1,0 / 2,25 / 4,87.5 / 8,100"
AMERICAN = "size (mm),passing / 0.425,0 / 2,25 / 4.75,87.5 / 9.525,100"


@pytest.fixture
def read(tmp_path):
    def read(text, **given):
        (tmp_path / "curve.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_distribution(tmp_path / "curve.csv", **given)

    return read


def same(one, other):
    return one.by == other.by and np.allclose(one.quantiles(SHARES), other.quantiles(SHARES))


# fmt: off
AS_METRIC = [
    "8 1 / 4 0.875 / 2 0.25 / 1 0",
    "Sample 7 / Siebweite [mm];Durchgang [%] / 1,0;0 / 2,0;25,0 / 4,0;87,5 / 8,0;100",
    "Sieve No.,Opening (mm),Retained (g) / 3,8,0 / 5,4,50 / 10,2,250 / 18,1,100 / Pan,,0",
    "diameter,cumulative retained / 8,0% / 4,12.5% / 2,75% / 1,100%",
    "Sieve (mm),Retained (%),Passing (%) / 8,0,100 / 4,12.5,87.5 / 2,62.5,25 / 1,25,0 / Pan,0,",
    "Sieve size,% passing / 8 mm,100 / 4 mm,87.5 / 2 mm,25 / 1000 micron,0",
    "Sieve size\tPassing / 8 mm\t100 % / 4 mm\t87,5 % / 2 mm\t25 % / 1 mm\t0 %",
    "size passing / 8 mm 100 / 4 mm 87.5 / 2 mm 25 / 1 mm 0",
    "size (mm),Cumulative mass retained (g) / 8,0 / 4,5 / 2,30 / 1,40",
    "size,Mass of sieve (g),Sieve + soil retained (g),Mass retained (g) / 8,400,400,0 / "
    "4,400,450,50 / 2,390,640,250 / 1,380,480,100 / Pan,300,300,0 / Total,,,400",
    "size,Lower limit % passing,Sample % passing,Max passing / 1,0,0,5 / 2,9,25,40 / "
    "4,60,87.5,95 / 8,100,100,100",
    "size,retained (g),% retained / 8,0,0 / 4,50,12.5 / 2,250,62.5 / 1,100,25 / <1,0,0",
    "Size (mm),Size (in),Passing / 8,0.315,100 / 4,0.157,87.5 / 2,0.079,25 / 1,0.039,0",
    "Class (mm),Retained / 4-8,50 g / 2–4,250 g / 1 to 2,100 g",
    "Lab 3,, / Dry mass (g),400, / ,, / Sieve,Opening,Retained / No.,mm,g / ,8,0 / 5,4,50 / "
    "10,2,250 / 18,1,100 / Pan,,- / Loss,,0.4",
    "Tamis (mm);Refus cumulé (%) / 8;0 / 4;12,5 / 2;75 / 1;100",
    "Opening,Total weight retained (g) / 8,0 / 4,50 / 2,300 / 1,400 / Pan,400",
    "| No. | Size (mm) | Wgt. ret. | Cum. % ret. | / |---|---|---|---| / | 3 | 8 | 0 | 0 | / "
    "| 4 | 6 | | | / | 5 | 4 | 50 | 12.5 | / | 10 | 2 | 250 | 75 | / | 18 | 1 | 100 | 100 | / "
    "| Pan | — | 0 | |",
    "Size, mm;Passing, % / 1,0;0,0 / 2,0;25,0 / 4,0;87,5 / 8,0;100,0",
    "All sizes in mm / Sieve,retained / 8,0 / 4,50 / 2,250 / 1,100",
    "Sieve,passing / 8,100 / 4,87.5 / 2,25 / <1,0",
]
AS_AMERICAN = [
    "Sieve,Opening (mm),Retained (g) / 3/8 in,9.525,0 / #4,4.75,50 / #10,2,250 / #40,0.425,100",
    "Sieve,Opening (mm),Retained, / 3/8 in,9.525,0, / #4,4.75,50, / #10,2,250, / #40,0.425,100,",
    'Sieve,% passing / "3/8""",100 / #4,87.5 / #10,25 / #40,0',
    'Sieve size,% passing / 3/8",100 / No. 4,87.5 / No. 10,25 / No. 40,0',
    "Sieve,passing / 3/8 in (9.525 mm),100 / No. 4 (4.75 mm),87.5 / 10 mesh,25 / 425 µm (#40),0",
]
# fmt: on


@pytest.mark.parametrize("text", AS_METRIC + AS_AMERICAN)
def test_the_usual_ways_to_write_a_curve_agree(read, text):
    assert same(read(text), read(METRIC if text in AS_METRIC else AMERICAN))


@pytest.mark.parametrize(
    "text",
    [
        'Sieve size,retained / 3/8",0 / 4,50 / 10,250 / 40,100',
        "Mesh,passing / 3/8,100 / 4,87.5 / 10,25 / 40,0",
    ],
)
def test_bare_numbers_may_be_those_of_sieves(read, text):
    with pytest.raises(InputError, match="mesh number") as refusal:
        read(text)
    assert same(read(text, columns=str(refusal.value).split()[-1]), read(AMERICAN))


def test_sieve_numbers_are_asked_about_unless_only_openings_fit(read):
    text = "Sieve,Mass retained (g) / 4,0 / 10,30 / 20,30 / pan,0"
    with pytest.raises(InputError, match=r"--columns size,retained .* --columns mesh,retained$"):
        read(text)
    assert read(text, columns="mesh,retained").median == pytest.approx(2)
    assert read("Sieve,passing / 4,0 / 8,50 / 16,100").median == pytest.approx(8)


def test_two_samples_are_a_question(read):
    text = "size,A passing,B passing / 1,0,0 / 2,50,10 / 4,90,50 / 8,100,100"
    with pytest.raises(InputError, match="different curves") as refusal:
        read(text)
    flags = re.findall(r"--columns (\S+)", str(refusal.value))
    assert [read(text, columns=flag).median for flag in flags] == pytest.approx([4, 2])


def test_a_curve_by_number(read):
    text = "size (um),Number % passing / 4,100 / 2,70 / 1,30 / 0.5,0"
    assert (read(text).by, read(text).unit) == ("number", "um")
    assert (read(METRIC).by, read(METRIC, by="number").by) == ("volume", "number")
    with pytest.raises(InputError, match="is by number"):
        read(text, by="volume")


def test_a_workbook_with_shares_shown_in_per_cent(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Sieve", "Passing"], [8, 1], [4, 0.875], [2, 0.25], [1, 0]]:
        book.active.append(row)
    for size, share in book.active["A2:B5"]:
        size.number_format, share.number_format = '0.0" mm"', "0.0%"
    book.save(tmp_path / "curve.xlsx")
    curve = read_distribution(tmp_path / "curve.xlsx")
    assert same(curve, read(METRIC))
    assert curve.unit == "mm"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("size,passing / 1,50 / 2,40 / 4,100", "less would pass the size 2 than 1"),
        ("size,mass / 1,20 / 2,30 / 4,50", "only 50%.* --columns size,retained$"),
        ("size,mass (g) / 1,20 / 2,30 / 4,50", "running total.* --columns size,retained$"),
        ("size,retained / 1,100 / 2,75 / 4,0", "running total.* --columns size,cumulative$"),
        ("size,retained % / 1,20 / 2,50 / 4,0", "adds up to 70"),
        ("size,passing / 1,0 / 1,50 / 2,100", "listed twice"),
        ("size,passing / 1,0 / 2,lots", "line 3"),
        ("size,passing / 1,0 / -2,100", "line 3"),
        ("size,passing / #9,0 / #4,100", "line 2: .*no US sieve"),
        ("size,passing / 2,100", "two sizes"),
        ("radius,passing / 1,0 / 2,100", "no header"),
    ],
)
def test_an_unclear_curve_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
