"""A schedule is read when it is certain. Otherwise the refusal holds the --columns to give."""

import re

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballpack import InputError
from ballpack.files.sizes import read_sizes, write_sizes

RIGHT = [12.5, 12.5, 12.5, 8, 8]


@pytest.fixture
def read(tmp_path):
    def read(text, columns=None, **given):
        (tmp_path / "list.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_sizes(tmp_path / "list.csv", "diameters", columns, **given)

    return read


def diameters(sizes):
    return (2 * sizes.radii).round(9).tolist()


# fmt: off
HEADERS = [
    "Cable;Approx. O.D. (mm);Total Qty", "Part;Diameter;Q'ty req'd", "Tag;O/D mm;No. off",
    "Type;Overall dia. [mm];# of cables", "Item;OuterDiameter_mm;Number of pieces",
    "Wire;Diameter in mm;No. of wires", "Name;Outside Diameter, mm;Count", "Disc;Ø;pcs.",
    "Cable;Max. overall diameter (mm, approx.);Cable count", "Ref;Diameter (outer);Qty (ea)",
    "Bezeichnung;Außendurchmesser ca. mm;Stückzahl", "Kabeltyp;Aussen-Ø;Anzahl Kabel",
    "Ronde;Durchm. (mm);Menge", "Désignation;Diamètre extérieur (mm);Qté",
    "Câble;Ø ext.;Nombre de câbles", "Descripción;Diámetro exterior;Cant.",
    "Cavo;Diametro esterno;Q.tà", "Peça;Diâmetro externo (mm);Qtde", "Kabel;Buitendiameter;Aantal",
    "Nazwa;Średnica zewnętrzna [mm];Ilość", "Марка;Наружный диаметр, мм;Кол-во, шт.",
    "型号;外径(mm);数量", "品名;直径（mm）;本数", "품명;외경;수량", "Kaapeli;Ulkohalkaisija;Kpl",
    "Part;Blank dia;No. required", "Line;Pipe OD;Nos", "Part;Dia;Qty per kit", "Type;OD;Cables",
    "Ürün;Dış çap (mm);Adet", "Tên;Đường kính (mm);Qty", "Name;mm;Qty", "Name;Outer (mm);N",
    "Type;Diamètre;Nb", "Type;Diamètre;Nb de câbles", "Type;Fibre diameter;Number of fibres",
    "Type;Pin dia;Pin count", "Cable;Wire dia;No. of wires",
    "Type;Roller dia;Rollers",
]
CERTAIN = [
    *(f"{header} / a;12,5;3 / b;8;2" for header in HEADERS),
    # Other columns that look like a size or a quantity.
    "Tag,Cores,mm²,Length (m),OD,Qty,kg/km / a,4,2.5,30,12.5,3,210 / b,2,1.5,45,8,2,90",
    "Tag,No. of pairs,Bend radius (mm),Dia. (mm),Qty / a,4,50,12.5,3 / b,2,30,8,2",
    "Tag,No. of conductors,Conductor OD,Cable diameter,Qty / a,4,2,12.5,3 / b,2,1,8,2",
    "Size,R (Ω/km),U (V),Nom. OD (mm),Qty / 14,7.4,600,12.5,3 / 18,12,300,8,2",
    "Bearing,D (mm),B (mm),No. of balls,Qty / 686,12.5,4,9,3 / 683,8,3,7,2",
    "Bearing,Bore,OD,Width,Quantity / 686,6,12.5,4,3 / 683,3,8,3,2",
    "Line,DN,NPS,Sch,ID (mm),OD (mm),Wall (mm),Qty / a,8,1/4,40,9,12.5,1.7,3 / b,4,1/8,8,6,8,1,2",
    "No.,Material,Thickness,Diameter,Qty,Unit price,Amount / 1,Al,2,12.5,3,4,12 / 2,Fe,3,8,2,5,10",
    "Pos.;Typ;Aderzahl;Leiterdurchmesser;Ø außen;Stk / 10;a;3;1,4;12,5;3 / 20;b;2;1;8;2",
    "#,Part No.,OD (in),OD (mm),Qty / 1,4711,0.492,12.5,3 / 2,3020,0.315,8,2",
    "Cable no.,Cable OD,Cable core count,Qty / 4,12.5,7,3 / 2,8,2,2",
    "Line,NB,OD,Qty / a,8,12.5,3 / b,4,8,2",
    "radius,diameter,count / 6.25,12.5,3 / 4,8,2",
    "Cable #,OD,Cores,Year / 1,12.5,3,2020 / 2,12.5,4,2020 / 3,12.5,3,2021 / 4,8,2,2021 / 7,8,2,0",
    ",diameter / 0,12.5 / 1,12.5 / 2,12.5 / 3,8 / 4,8",
    # Cells.
    "Name,Size,Qty / a,Ø12.5 mm,3 pcs / b,~0.8 cm,2x",
    "Name,Diameter,Unit,Qty / a,12.5,mm,3 / b,0.8,cm,2",
    "Name,Diameter,Qty,UoM / a,12.5,3,pcs / b,8,2,ea",
    "Gauge,OD,Qty / #10,12.5,3 / # 12,8,2",
    "#10,12.5,3 / #12,8,2",
    "4G1.5,12.5,3 / 2x0.75,8,2",
    "3 pcs;12,5 mm / 2 pcs;8 mm",
    '"12,5" / "12,5" / "12,5" / 8 / 8',
    "Диаметр, мм / 12,5 / 12,5 / 12,5 / 8 / 8",
    "3 x 12.5 mm  # power / 2 × Ø8mm // data",
    "12,5 mm x 3 / 8 mm x 2",
    # The table's surroundings.
    "Project,4711, / Conduit diameter,50, / Name,OD,Qty / a,12.5,3 / b,8,2 / Checked by Kim,,",
    "Name,OD,Qty / Power,, / a,12.5,3 / Subtotal,,3 / Name,OD,Qty / b,8,2 / Yhteensä,,5",
    "Name,Diameter,,Qty / ,inner,outer, / a,10,12.5,3 / b,6,8,2",
    "Name,Length,OD,Qty / ,m,mm,pcs / a,10,12.5,3 / b,6,8,2",
    "| Name | OD | Qty | / |---|--:|--:| / | a | 12.5 | 3 | / | b | 8 | 2 |",
    "Cable name   Outer dia (mm)   Qty / main feed    12.5   3 / data 2    8   2",
    "# name diameter qty / a 12,5 3 / b 8 2  # spare",
    "Order 4711 / Rev 3 / Outer diameter, mm   Qty   Name / 12,5   3   x; y / 8   2   z",
    "Disc diameters|| / || / Name|OD|Qty / a|１２．５|3 / || / b|8|2 / Page 1 of 1||",
    "Sample;7 / Outer diameter, mm;qty / 12,5;3 / 8;2",
    "Diameters, final / qty OD / 3 12,5 / 2 8",
    "Outer diameter\tPart\tQty / 12.5\tDisc 1\t3 / 8\tDisc 2\t2",
    "main feed\t12.5\t3 / data\t8\t2",
    "Diameter / mm / 12,5 / 12,5 / 12,5 / 8 / 8",
    "sep=; / Name;OD;Qty;Note / a;12.5;3;1,2,3 / b;8;2",
]
# The text, and the --columns that its refusal offers.
UNCERTAIN = [
    ("Name,Min OD,Max OD,Qty / a,12,12.5,3 / b,7,8,2", "label,skip,diameter,quantity"),
    ("Name,Pipe OD,Over lagging (mm),Qty / a,12.5,20,3 / b,8,15,2", "label,diameter,skip,quantity"),
    ("Name,Diameter,Flange diameter,Qty / a,12.5,20,3 / b,8,15,2", "label,diameter,skip,quantity"),
    ("Name,Diameter,Radius,Qty / a,12.5,2,3 / b,8,1,2", "label,diameter,skip,quantity"),
    ("Name,Diameter,Jacket thickness,Qty / a,12.5,1,3 / b,8,1,2", "label,diameter,skip,quantity"),
    ("Name,Diameter,Overall,Qty / a,12.5,14,3 / b,8,9,2", "label,diameter,skip,quantity"),
    ("Name,OD,No. of lengths / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,Conductor diameter,Qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,Wire size,Qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,Pipe size (mm),Qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Wire list (AWG) / Name,Size,Qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,Size,Unit,Qty / a,12.5,AWG,3 / b,8,AWG,2", "label,diameter,skip,quantity"),
    ("Name,OD,Needed for tray / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,No. of runs / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,Qty per kit,Total qty / a,12.5,1,3 / b,8,1,2", "label,diameter,skip,quantity"),
    ("Name,OD,Qty,Sets / a,12.5,3,2 / b,8,2,2", "label,diameter,quantity,skip"),
    ("Name,Core OD,No. of cores / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,Qty per drum / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,Min order qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,Pack qty / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Name,OD,Qty in stock / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Cable,OD,No. of wires / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("d (mm),D (mm),Qty / 6,12.5,3 / 3,8,2", "skip,diameter,quantity"),
    ("Type,Drum diameter,No. of drums / a,12.5,3 / b,8,2", "label,diameter,quantity"),
    ("Jina;Kipenyo;Idadi / a;12,5;3 / b;8;2", "label,diameter,quantity"),
    ("a,12.5,4,3 / b,8,2,2", "label,diameter,skip,quantity"),
    ("name outer diameter qty / a 12.5 3 / b 8 2", "label,diameter,quantity"),
]
# fmt: on


@pytest.mark.parametrize("text", CERTAIN)
def test_a_certain_schedule_is_read_and_repeated(read, text):
    sizes = read(text)
    assert diameters(sizes) == RIGHT
    assert "read 3 of diameter 12.5, 2 of diameter 8" in sizes.notes[0]


@pytest.mark.parametrize("name", ["n", "Number", "Amount"])
def test_a_few_quantities_may_rise_by_chance(read, name):
    assert diameters(read(f"name,d,{name} / b,8,2 / a,12.5,3")) == RIGHT[::-1]


@pytest.mark.parametrize(("text", "columns"), UNCERTAIN)
def test_an_uncertain_one_is_refused_with_the_columns_to_give(read, text, columns):
    with pytest.raises(InputError, match=f"^[^\n]* --columns {columns}$"):
        read(text)
    assert diameters(read(text, columns)) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "Name,OD,Quantity (m) / a,12.5,30 / b,8,20",
        "Name,OD,Qty +10% / a,12.5,33 / b,8,22",
        "Name,OD,Qty / a,12.5,30 m / b,8,20 m",
        "Name,OD,No. of conductors / a,12.5,3 / b,8,2",
    ],
)
def test_a_length_is_no_quantity(read, text):
    with pytest.raises(InputError, match=r"--columns label,diameter,skip$"):
        read(text)
    assert diameters(read(text, ["label", "diameter", "-"])) == [12.5, 8]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("Name,OD,Qty,Unit / a,12.5,30,m / b,8,2,pcs", None, "does not count pieces"),
        ("2,5 / 3,5 / 1,2", None, "not clear which column"),
        ("1,12.5 / 2,8", None, "may number the rows"),
        ("Diameter,12.5 / Qty,3", None, "stand over columns"),
        ("Name,OD,Qty / a,12,5,3", None, "line 2: expected 3 values but found 4"),
        ("Name,OD,Qty / #old,12.5,3 / b,8,2", None, "line 2: it may be a row or a comment"),
        ("a,12.5,3 / Name,OD,Qty / b,8,2", None, "line 1: .*above the header"),
        ("Name;OD / a;1.200 / b;8,5", None, "line 2: .*ambiguous"),
        ("Name,Size,OD / a,4,TBD / b,6,TBD", None, 'line 2: "TBD" is not a number'),
        ("Tag,OD,Type / a,,power / b,8,data", None, "line 2: a value is missing"),
        ("3 x 1.5 mm²", None, "is not a size"),
        ("Name,OD,Qty / a,12.5,3", "label,diameter", "3 columns, but --columns names 2"),
        ("Name,OD,Qty / a,12.5,3", "label,diameter,quantiy", 'did you mean "quantity"'),
        ("Name,OD,Qty / a,12.5,3", "label,skip,quantity", "must name one diameter"),
    ],
)
def test_a_fault_is_named(read, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, columns)


def test_columns_decide(read):
    assert diameters(read("Name,OD,Qty / a,3,12", "skip,qty,r")) == [24] * 3
    assert diameters(read("2,5 / 3,5", "diameter")) == [2.5, 3.5]


def test_units(read):
    inches = 'Name,OD,Qty / a,"1 1/2""",1 / b,¾ in,1'
    assert diameters(read(inches)) == [1.5, 0.75]
    assert "in inches" in read(inches).notes[0]
    assert diameters(read(inches).in_unit("mm")) == [38.1, 19.05]
    assert read("All dimensions in inches / Name,OD / a,1.5").unit == "in"
    assert diameters(read("OD (mm),OD (in) / 12.7,0.5", unit="in")) == [0.5]
    assert diameters(read("OD (in),OD (mm) / 0.03,0.8")) == [0.8]
    assert diameters(read('OD,Qty / "1,250.5",1')) == [1250.5]
    assert diameters(read("OD / 12.7").in_unit("in")) == [12.7]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Issued", 2024])
    sheet = book.create_sheet("Tray 1")
    for row in [["Schedule"], [], [None, "Tag", "O.D.", "Qty"], [None, 7, 12.5, 3], [0, 9, "8", 2]]:
        sheet.append([None, *row[1:]] if len(row) > 1 else row)
    book.save(path := tmp_path / "a.xlsx")
    assert diameters(read_sizes(path, "diameters")) == RIGHT

    book.copy_worksheet(sheet)["D4"] = 1
    book.save(path)
    with pytest.raises(InputError, match=r"each hold a list.* sheet3: and .* sheet2:$"):
        read_sizes(path, "diameters")
    assert diameters(read_sizes(path, "diameters", "sheet3:label,diameter,qty")) == RIGHT[2:]
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="damaged"):
        read_sizes(path, "diameters")


def test_each_flag_of_a_question_gives_its_reading(read):
    text = "Name,Min OD,Max OD / a,12,12.5 / b,7,8"
    with pytest.raises(InputError) as refusal:
        read(text)
    flags = re.findall(r"--columns (\S+)", str(refusal.value))
    assert [diameters(read(text, flag)) for flag in flags] == [[12, 7], [12.5, 8]]


def test_a_mark_for_thousands_in_a_quantity(read):
    assert len(read("OD;Qty / 12,5;1.200").radii) == len(read('OD,Qty / 3,"1,200"').radii) == 1200


def test_a_blank_between_a_size_and_a_quantity_is_no_mark_for_thousands(read):
    assert diameters(read("diameter qty / 12 500")) == [12] * 500


def test_a_list_in_a_cyrillic_code_page(tmp_path):
    text = "Тип;Наружный диаметр, мм;Кол-во, шт.\nсиловой;12,5;3\nсигнальный;8;2"
    (path := tmp_path / "list.csv").write_bytes(text.encode("cp1251"))
    assert diameters(read_sizes(path, "diameters")) == RIGHT
    path.write_bytes("Nazwa;Średnica;Ilość\nrura;12,5;3\nwąż;8;2".encode("cp1250"))
    assert read_sizes(path, "diameters", encoding="cp1250").labels[-1] == "wąż"


@pytest.mark.parametrize("text", ["Ø12,5;3\nØ8;2", "3 × 12.5\n2 × 8", "d (µm);n\n12,5;3\n8;2"])
def test_a_western_list_with_hardly_a_word_is_not_cyrillic(tmp_path, text):
    (path := tmp_path / "list.csv").write_bytes(text.encode("cp1252"))
    sizes = read_sizes(path, "diameters")
    assert (diameters(sizes), "read as cp1252" in sizes.notes[-1]) == (RIGHT, True)


def test_what_a_workbook_shows_and_hides(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in [["Name", "OD", "Qty"], ["a", 12.5, 3], ["old", 20, 1], ["b", 8, 2]]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = '0.0" mm"'
    book.active.row_dimensions[3].hidden = True
    book.save(path)
    with pytest.raises(InputError, match="row 3 is hidden") as refusal:
        read_sizes(path, "diameters")
    whole, shown = (
        read_sizes(path, "diameters", flag)
        for flag in re.findall(r"--columns (\S+)", str(refusal.value))
    )
    assert (len(whole.radii), diameters(shown), shown.unit) == (6, RIGHT, "mm")

    book.active["B4"] = "=B2*2"
    book.save(path)
    with pytest.raises(InputError, match="line 4: a formula has no stored value"):
        read_sizes(path, "diameters", "all:")


LABELS = ["", "Total", "#1", "# a", "=A1", "mm", "12", 'a;4;"b"', "mm²", "Qty", "1|2|3", "4 pcs"]
LABELS += ["two\x0blines", "a\x01", "a\tb"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@given(
    st.lists(
        st.tuples(st.floats(1e-9, 1e9) | st.sampled_from([0.5625, 1.0]), st.sampled_from(LABELS)),
        min_size=1,
    )
)
def test_a_written_list_reads_back_exactly(tmp_path, suffix, spheres):
    radii, labels = zip(*spheres, strict=True)
    write_sizes(tmp_path / f"left{suffix}", radii, labels)
    sizes = read_sizes(tmp_path / f"left{suffix}", "diameters")
    assert (tuple(sizes.radii), sizes.labels) == (radii, labels if any(labels) else ())
